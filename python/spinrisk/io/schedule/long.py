"""A schedule with a row for each step and unit, in any order.

The rows are read once, into a temporary file. Only the steps' times stay in memory.
"""

from __future__ import annotations

import tempfile
import threading
import weakref
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import repeat
from typing import Any

import numpy as np

from spinrisk.base.checks import Flags, Floats
from spinrisk.base.errors import InputError, Problem, Problems, warn
from spinrisk.base.printing import shown
from spinrisk.io.fleet.draft import ColumnUse
from spinrisk.io.limits import MAX_PROBLEMS
from spinrisk.io.schedule.blocks import Block, Grid, UnitFinder, plain_numbers, read_value
from spinrisk.io.schedule.long_columns import LongColumns
from spinrisk.io.schedule.long_steps import LongSteps
from spinrisk.io.schedule.unknown_units import SKIP_OPTION, UnknownUnits, readable
from spinrisk.io.tables.cells.measures import MW, Unit, find_unit
from spinrisk.io.tables.cells.numbers import AmbiguousCellError, CellError, is_gap
from spinrisk.io.tables.cells.text import cell_text
from spinrisk.io.tables.stream import Batch, TableStream

_RECORD = np.dtype([("step", "i8"), ("unit", "i4"), ("line", "i8"), ("loading_mw", "f8"), ("online", "i1")])
_ROWS_AT_ONCE = 16_384
_UNKNOWN = -1


class LongRows:
    """`fields` are the values that the table gives: 'loading_mw', 'online' or both."""

    def __init__(
        self, stream: TableStream, headings: Sequence[str | None], find: UnitFinder, *, flags: bool, skip: bool
    ) -> None:
        self.file = stream.file
        self.names = find.names
        self.present = np.zeros(len(find.names), dtype=bool)
        self._stream, self._find = stream, find
        self._columns = LongColumns(stream, headings, find, flags=flags)
        self.fields = self._columns.fields
        self._steps = LongSteps(self._columns.clock, self.file)
        self._unknown = UnknownUnits() if skip else None
        self._unit_written: dict[str, int] = {}
        self._problems: dict[int, list[Problem]] = {}
        self._spill = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._spill.close)
        self._lock = threading.Lock()
        self._batches: list[tuple[int, int]] = []
        self._read()
        self._sort()
        self._announce()

    def how_read(self) -> tuple[list[ColumnUse], list[str]]:
        columns = self._columns
        roles = dict.fromkeys(columns.clock.columns, "time") | {column: name for name, column in self.fields.items()}
        roles |= {columns.name: "unit"} | ({} if columns.measure is None else {columns.measure: "unit of measure"})
        uses = [ColumnUse(heading, roles.get(column)) for column, heading in enumerate(self._stream.headings)]
        return uses, [*self._stream.notes, f"A long table, with rows for {self.present.sum():,} units."]

    def _read(self) -> None:
        problems = Problems(self.file)
        for batch in map(self._data_of, self._stream.batches(_ROWS_AT_ONCE)):
            if not batch.lines:
                continue
            self._columns.watch(batch)
            records = np.zeros(len(batch.lines), dtype=_RECORD)
            records["line"] = batch.lines
            records["unit"] = units = self._units_of(batch, problems)
            records["step"] = self._steps.of(batch, units)
            for row, fault in batch.faults.items():
                self._spoil(int(records["step"][row]), Problem(fault, self.file, batch.lines[row]))
            for field in self.fields:
                plain = self._plain_loadings(batch) if field == "loading_mw" else None
                records[field] = self._values(batch, field, records) if plain is None else plain
            records = records[records["unit"] != _UNKNOWN]
            self.present[records["unit"]] = True
            self._batches.append((self._spill.tell(), len(records)))
            try:
                self._spill.write(records.tobytes())
            except OSError as error:
                raise InputError(
                    Problem(f"cannot be sorted in a temporary file: {error.strerror}", self.file)
                ) from None
        problems.raise_any()
        if self._batches and not self.present.any():
            raise InputError(Problem("no row names a unit of the fleet", self.file))

    def _announce(self) -> None:
        self._columns.announce()
        if self._unknown is not None:
            self._unknown.announce(self.file, len(self.time))
        gaps = len(self.time) * int(self.present.sum()) - sum(count for _, count in self._batches)
        if gaps > 0:
            warn(f"{self.file} has no row for a unit at a step in {gaps:,} cases; there the unit is offline")

    def _data_of(self, batch: Batch) -> Batch:
        """Without the rows that have no unit, time or value, such as the line that ends one of AEMO's reports."""
        used = [batch.columns[c] for c in (self._columns.name, *self._columns.clock.columns, *self.fields.values())]
        if all(used[0]):
            return batch
        kept = [row for row, cells in enumerate(zip(*used, strict=True)) if any(cells) or row in batch.faults]
        faults = {place: batch.faults[row] for place, row in enumerate(kept) if row in batch.faults}
        return Batch([batch.lines[row] for row in kept], [[c[row] for row in kept] for c in batch.columns], faults)

    def _units_of(self, batch: Batch, problems: Problems) -> list[int]:
        names, known = batch.columns[self._columns.name], self._unit_written
        for name in set(names).difference(known):
            unit = self._find(cell_text(name))
            if unit is not None:
                known[name] = unit
        units = list(map(known.get, names, repeat(_UNKNOWN)))
        skipped: defaultdict[tuple[str, str], list[str]] = defaultdict(list)
        cells, measures = batch.columns[next(iter(self.fields.values()))], self._measures(batch)
        for row, name in enumerate(names if _UNKNOWN in units else ()):
            if name in known or row in batch.faults:
                continue
            if self._unknown is not None and name.strip():
                skipped[name, measures[row]].append(cells[row])
            elif len(problems.found) < MAX_PROBLEMS:
                known[name] = _UNKNOWN
                advice = f"; {SKIP_OPTION} leaves out all such" if name.strip() and not problems.found else ""
                problems.add(f"{shown(name)} is not a unit of the fleet{advice}", row=batch.lines[row])
        if self._unknown is not None:
            for (name, measure), written in skipped.items():
                loading = np.zeros(0)
                with suppress(CellError):
                    if "loading_mw" in self.fields:
                        loading = readable(self._stream, written, self._given(measure))
                self._unknown.add(cell_text(name), loading)
        return units

    def _given(self, measure: str) -> Unit:
        if is_gap(measure):
            return self._columns.given
        unit = find_unit(measure)
        if unit is None or not unit.fits(MW):
            raise AmbiguousCellError(f"is in {shown(measure)}, which is not power")
        return MW if unit == MW else unit

    def _measures(self, batch: Batch) -> Sequence[str]:
        return [""] * len(batch.lines) if self._columns.measure is None else batch.columns[self._columns.measure]

    def _plain_loadings(self, batch: Batch) -> Floats | None:
        """None unless the cells are nothing but numbers, all in one unit."""
        cells, measures = batch.columns[self.fields["loading_mw"]], set(self._measures(batch))
        try:
            return plain_numbers(self._stream, cells, self._given(*measures)) if len(measures) == 1 else None
        except CellError:
            return None

    def _values(self, batch: Batch, field: str, records: np.ndarray[Any, Any]) -> list[float]:
        read: dict[tuple[str, type, str], float] = {}
        values = []
        for row, (cell, measure) in enumerate(
            zip(batch.columns[self.fields[field]], self._measures(batch), strict=True)
        ):
            key = cell, type(cell), measure
            try:
                if key not in read:
                    read[key] = read_value(self._stream, cell, None if field == "online" else self._given(measure))
                values.append(read[key])
            except CellError as error:
                values.append(0.0 if field == "online" else np.nan)
                step, unit = int(records["step"][row]), int(records["unit"][row])
                if unit != _UNKNOWN:
                    problem = Problem(str(error), self.file, batch.lines[row], self.names[unit], field)
                    if isinstance(error, AmbiguousCellError):
                        raise InputError(problem) from None
                    self._spoil(step, problem)
        return values

    def _spoil(self, step: int, problem: Problem) -> None:
        found = self._problems.setdefault(step, [])
        if not found or (len(found) < 10 and len(self._problems) < MAX_PROBLEMS):
            found.append(problem)

    def _sort(self) -> None:
        self.time, self._place_of = self._steps.in_order()
        self._problems_at: dict[int, list[Problem]] = {}
        for step, found in self._problems.items():
            self._problems_at.setdefault(int(self._place_of[step]), []).extend(found)
        self._spans = []
        for batch in self._batches:
            places = self._place_of[self._load(*batch)["step"]]
            self._spans.append((places.min(initial=len(self.time)), places.max(initial=-1)))

    def _load(self, offset: int, count: int) -> np.ndarray[Any, Any]:
        with self._lock:
            self._spill.seek(offset)
            return np.frombuffer(self._spill.read(count * _RECORD.itemsize), dtype=_RECORD)

    def block(self, field: str, start: int, stop: int) -> Block:
        shape = stop - start, len(self.names)
        block = Block(self.time[start:stop], [], np.zeros(shape), {}, stop / len(self.time))
        lines = np.zeros(shape, dtype=np.int64)
        counts = np.zeros(shape, dtype=np.int64)
        for batch, (first, last) in zip(self._batches, self._spans, strict=True):
            if first < stop and last >= start:
                records = self._load(*batch)
                places = self._place_of[records["step"]] - start
                inside = (places >= 0) & (places < shape[0])
                at = places[inside], records["unit"][inside]
                block.values[at] = records[field][inside]
                lines[at] = records["line"][inside]
                np.add.at(counts, at, 1)
        block.unread = np.isnan(block.values)
        block.values[block.unread] = 0
        block.lines = lines.max(axis=1).tolist()
        block.problems = {
            at - start: list(self._problems_at[at]) for at in range(start, stop) if at in self._problems_at
        }
        for place, unit in np.argwhere(counts > 1).tolist():
            cause = f"has {counts[place, unit]} rows for {block.time[place]}"
            problem = Problem(cause, self.file, int(lines[place, unit]), self.names[unit])
            block.problems.setdefault(place, []).append(problem)
        return block


@dataclass
class LongGrid(Grid):
    """One of a long table's fields."""

    rows: LongRows
    field: str

    def __post_init__(self) -> None:
        self.file: str = self.rows.file
        self.present: Flags = self.rows.present

    def how_read(self) -> tuple[list[ColumnUse], list[str]]:
        return self.rows.how_read()

    def blocks(self, steps: int) -> Iterator[Block]:
        count = len(self.rows.time)
        for start in range(0, count, steps):
            yield self.rows.block(self.field, start, min(start + steps, count))
