"""A schedule with a row for each step and unit, in any order.

The rows are read once, into a temporary file. Only the steps' times stay in memory.
"""

from __future__ import annotations

import tempfile
import threading
import weakref
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import islice
from typing import Any

import numpy as np

from spinrisk.io.cells import AmbiguousCellError, CellError, shown
from spinrisk.io.csv_text import cell_text
from spinrisk.io.grid import Block, Grid, UnitFinder, read_value
from spinrisk.io.limits import MAX_PROBLEMS
from spinrisk.io.table_stream import TableStream
from spinrisk.io.times import Clock
from spinrisk.io.units import MW, Unit, find_unit, split_brackets, split_power, squash
from spinrisk.model.checks import Flags
from spinrisk.model.errors import InputError, Problem, Problems, warn

_WORDS = {
    "unit": "unitname generatorname genname genuid childname name generator gen unit duid unitid resource id",
    "loading_mw": "loading generation dispatch output power mw p pg setpoint kw gw value",
    "online": "online commitment committed status on onoff unitsgenerating",
}
_RECORD = np.dtype([("step", "i8"), ("unit", "i4"), ("line", "i8"), ("loading_mw", "f8"), ("online", "i1")])
_ROWS_AT_ONCE = 16_384


def is_long_heading(heading: str) -> bool:
    return any(_key(heading) in words.split() for words in _WORDS.values())


def find_role(role: str, headings: Sequence[str | None], find: UnitFinder) -> int | None:
    keys = [_key(heading) if heading and find(heading) is None else "" for heading in headings]
    return next((keys.index(word) for word in _WORDS[role].split() if word in keys), None)


def _key(heading: str) -> str:
    return squash(split_power(split_brackets(heading)[0])[0] or heading)


class LongRows:
    """`fields` are the values that the table gives: 'loading_mw', 'online' or both."""

    def __init__(self, stream: TableStream, headings: Sequence[str | None], find: UnitFinder, *, flags: bool) -> None:
        self.file = stream.file
        self.names = find.names
        self.present = np.zeros(len(find.names), dtype=bool)
        self._stream, self._find = stream, find
        self._name_column = find_role("unit", headings, find) or 0
        taken = [self._name_column, *(column for column, heading in enumerate(headings) if heading is None)]
        self._clock = Clock([heading or "" for heading in headings], stream.cells, stream.format.date_order, taken)
        loading, online = (find_role(role, headings, find) for role in ("loading_mw", "online"))
        if flags and online is None and loading is not None and _key(headings[loading] or "") == "value":
            online = loading
        if not self._clock.columns or (online if flags else loading) is None:
            wanted = "'online' or 'status'" if flags else "'MW' or 'generation'"
            cause = f"has a column of unit names, so it needs a time column and one such as {wanted}"
            raise InputError(Problem(cause, self.file, stream.layout.header.line or None))
        self.fields: dict[str, tuple[int, Unit | None]] = {}
        if loading is not None and not flags:
            self.fields["loading_mw"] = loading, self._unit_of(loading, headings)
        if online is not None:
            self.fields["online"] = online, None
        self._steps: dict[str, int] = {}
        self._problems: dict[int, list[Problem]] = {}
        self._spill = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._spill.close)
        self._lock = threading.Lock()
        self._batches: list[tuple[int, int]] = []
        self._read()
        self._sort()

    def _unit_of(self, column: int, headings: Sequence[str | None]) -> Unit:
        """From the heading, or from a column that gives the unit of measure on every row."""
        heading = headings[column] or ""
        texts = [split_brackets(heading)[1] or heading]
        for other, cell in enumerate(next(self._stream.cells(), [])):
            if other != self._name_column and squash(headings[other] or "") in ("unit", "units", "uom"):
                texts.insert(0, cell)
        unit = split_power(heading)[1] or next(filter(None, map(find_unit, texts)), MW)
        if not unit.fits(MW):
            raise InputError(Problem(f"is in {unit.text}, which is not power", self.file, field=heading))
        return MW if unit == MW else unit

    def _read(self) -> None:
        problems = Problems(self.file)
        unknown: set[str] = set()
        rows = self._stream.rows()
        while batch := list(islice(rows, _ROWS_AT_ONCE)):
            steps: dict[tuple[str, ...], int] = {}
            units: dict[str, int | None] = {}
            records = []
            for line, cells, fault in batch:
                written, cell = tuple(cells[c] for c in self._clock.columns), cells[self._name_column]
                if written not in steps:
                    steps[written] = self._step(cells, line)
                if cell not in units:
                    units[cell] = self._find(cell_text(cell))
                step, unit = steps[written], units[cell]
                if fault is not None:
                    self._spoil(step, Problem(fault, self.file, line))
                elif unit is None and cell not in unknown and len(unknown) < MAX_PROBLEMS:
                    unknown.add(cell)
                    problems.add(f"{shown(cell)} is not a unit of the fleet", row=line)
                if unit is not None:
                    records.append((step, unit, line, *self._values(cells, step, unit, line)))
            array = np.array(records, dtype=_RECORD)
            self.present[array["unit"]] = True
            self._batches.append((self._spill.tell(), len(array)))
            self._spill.write(array.tobytes())
        problems.raise_any()
        gaps = len(self._steps) * int(self.present.sum()) - sum(count for _, count in self._batches)
        if gaps > 0:
            warn(f"{self.file} has no row for a unit at a step in {gaps:,} cases; there the unit is offline")

    def _step(self, cells: Sequence[str], line: int) -> int:
        # A row with no time could belong to any step, so it cannot be made to spoil just its own.
        try:
            return self._steps.setdefault(self._clock.label(cells), len(self._steps))
        except CellError as error:
            raise InputError(Problem(str(error), self.file, line, field="time")) from None

    def _values(self, cells: Sequence[str], step: int, unit: int, line: int) -> list[float]:
        values = [0.0, 0.0]
        for field, (column, given) in self.fields.items():
            try:
                values[field == "online"] = read_value(self._stream, cells[column], given)
            except CellError as error:
                problem = Problem(str(error), self.file, line, self.names[unit], field)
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
