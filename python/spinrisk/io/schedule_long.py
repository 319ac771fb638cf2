"""A schedule with a row for each step and unit, in any order.

The rows are read once, into a temporary file. Only the steps' times stay in memory.
"""

from __future__ import annotations

import re
import tempfile
import threading
import weakref
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import repeat
from typing import Any

import numpy as np

from spinrisk.io.cells import AmbiguousCellError, CellError, is_gap, shown
from spinrisk.io.csv_text import cell_text
from spinrisk.io.grid import Block, Grid, UnitFinder, plain_mark, read_value
from spinrisk.io.limits import MAX_PROBLEMS
from spinrisk.io.long_columns import LongColumns
from spinrisk.io.table_stream import Batch, TableStream
from spinrisk.io.units import MW, Unit, find_unit
from spinrisk.model.checks import Flags, Floats
from spinrisk.model.errors import InputError, Problem, Problems, warn

_RECORD = np.dtype([("step", "i8"), ("unit", "i4"), ("line", "i8"), ("loading_mw", "f8"), ("online", "i1")])
_ROWS_AT_ONCE = 16_384
_NOT_PLAIN = re.compile(r"[^-+0-9.,eE ]")
_UNKNOWN = -1


class LongRows:
    """`fields` are the values that the table gives: 'loading_mw', 'online' or both."""

    def __init__(self, stream: TableStream, headings: Sequence[str | None], find: UnitFinder, *, flags: bool) -> None:
        self.file = stream.file
        self.names = find.names
        self.present = np.zeros(len(find.names), dtype=bool)
        self._stream, self._find = stream, find
        self._columns = LongColumns(stream, headings, find, flags=flags)
        self.fields = self._columns.fields
        self._steps: dict[str, int] = {}
        self._step_written: dict[Any, int] = {}
        self._unit_written: dict[str, int] = {}
        self._problems: dict[int, list[Problem]] = {}
        self._spill = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._spill.close)
        self._lock = threading.Lock()
        self._batches: list[tuple[int, int]] = []
        self._read()
        self._sort()

    def _read(self) -> None:
        problems = Problems(self.file)
        for batch in self._stream.batches(_ROWS_AT_ONCE):
            records = np.zeros(len(batch.lines), dtype=_RECORD)
            records["line"] = batch.lines
            records["step"] = self._steps_of(batch)
            records["unit"] = self._units_of(batch, problems)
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
        self._step_written.clear()
        gaps = len(self._steps) * int(self.present.sum()) - sum(count for _, count in self._batches)
        if gaps > 0:
            warn(f"{self.file} has no row for a unit at a step in {gaps:,} cases; there the unit is offline")

    def _steps_of(self, batch: Batch) -> list[int]:
        clock, known = self._columns.clock, self._step_written
        parts = [batch.columns[column] for column in clock.columns]
        written: Sequence[Any] = parts[0] if len(parts) == 1 else list(zip(*parts, strict=True))
        row = 0
        for time in dict.fromkeys(written):
            if time not in known:
                row = written.index(time, row)
                try:
                    label = clock.label([column[row] for column in batch.columns])
                except CellError as error:
                    # A row with no time could belong to any step, so it cannot be made to spoil just its own.
                    raise InputError(Problem(str(error), self.file, batch.lines[row], field="time")) from None
                known[time] = self._steps.setdefault(label, len(self._steps))
        return list(map(known.__getitem__, written))

    def _units_of(self, batch: Batch, problems: Problems) -> list[int]:
        names, known = batch.columns[self._columns.name], self._unit_written
        for name in set(names).difference(known):
            unit = self._find(cell_text(name))
            if unit is not None:
                known[name] = unit
        units = list(map(known.get, names, repeat(_UNKNOWN)))
        for row, name in enumerate(names if _UNKNOWN in units else ()):
            if name not in known and row not in batch.faults and len(problems.found) < MAX_PROBLEMS:
                known[name] = _UNKNOWN
                problems.add(f"{shown(name)} is not a unit of the fleet", row=batch.lines[row])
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
        text = "".join(cells)
        if len(measures) > 1 or _NOT_PLAIN.search(text):
            return None
        mark = plain_mark(self._stream, points="." in text, commas="," in text)
        if mark is None:
            return None
        try:
            plain = cells if mark == "." else map(str.replace, cells, repeat(","), repeat("."))
            values, given = np.array(list(map(float, plain))), self._given(*measures)
        except ValueError:
            return None
        return given.convert(values, MW) if np.isfinite(values).all() else None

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
                values.append(0.0)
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
        """Steps go in order of time if they are all dates or all numbers, else as they first appear."""
        self.time = list(self._steps)
        for key in (float, datetime.fromisoformat):
            try:
                self.time = sorted(self._steps, key=key)
                break
            except (ValueError, TypeError):
                continue
        self._step_at = np.array([self._steps[label] for label in self.time], dtype=np.intp)
        self._place_of = np.argsort(self._step_at)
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
        block.lines = lines.max(axis=1).tolist()
        for place, step in enumerate(self._step_at[start:stop].tolist()):
            if step in self._problems:
                block.problems[place] = list(self._problems[step])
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

    def blocks(self, steps: int) -> Iterator[Block]:
        count = len(self.rows.time)
        for start in range(0, count, steps):
            yield self.rows.block(self.field, start, min(start + steps, count))
