"""Reads named columns over time. A wide table is streamed, and a long one is held as numbers."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from spinrisk.base.checks import Floats
from spinrisk.base.errors import InputError, Problem
from spinrisk.base.printing import shown, some_of
from spinrisk.io.schedule.blocks import plain_numbers
from spinrisk.io.source import Source
from spinrisk.io.tables.cells.labels import read_label
from spinrisk.io.tables.cells.measures import MW, Unit, find_unit, split_brackets, squash
from spinrisk.io.tables.cells.numbers import AmbiguousCellError, CellError, is_gap, read_number
from spinrisk.io.tables.cells.times import Clock, is_time_heading
from spinrisk.io.tables.column_map import ColumnMap, renamed
from spinrisk.io.tables.frames import FrameRows, is_frame
from spinrisk.io.tables.opening import open_table
from spinrisk.io.tables.options import TableFormat
from spinrisk.io.tables.stream import Batch, TableStream
from spinrisk.model.series import Held, Rows, Series

_KEYS = {"unit", "name", "unitname", "generator", "genuid", "duid", "store", "kind", "area", "zone", "region"}
_DROP = "leave a column out with --condition-column 'HEADING=' (columns= in Python)"
_SUFFIX = re.compile(r"(.+)[ _]([kmg]wh?)", re.IGNORECASE)
_CELLS_AT_ONCE, _MOST_ROWS = 50_000, 1024


class SeriesTable:
    """Values are given in `unit`; with None they are bare numbers."""

    def __init__(self, field: str, table: Any, table_format: TableFormat, mapping: ColumnMap, unit: Unit | None):
        self._field, self._unit = field, unit
        self._stream: TableStream
        if is_frame(table):
            self._stream = FrameRows(table, f"the {field} frame", table_format, index_heading="")
        else:
            self._stream = open_table(
                Source(table),
                table_format,
                lambda heading: is_time_heading(heading) or heading in mapping or squash(heading) in _KEYS,
                line_by_line=True,
            )
        stream, given = self._stream, renamed(self._stream.headings, mapping)
        dropped = [column for column, heading in enumerate(given) if heading is None]
        self._clock = Clock([heading or "" for heading in given], stream.cells, stream.format.date_order, dropped)
        self._size = max(1, min(_MOST_ROWS, _CELLS_AT_ONCE // len(given)))
        if (first := next(stream.batches(self._size), None)) is None:
            raise self._error("has no rows below its header")
        own = {c: heading for c, heading in enumerate(given) if heading is not None and c not in self._clock.columns}
        for column in (c for c, heading in own.items() if not heading and not all(map(is_gap, first.columns[c]))):
            raise self._error(f"column {column + 1} has values but no heading")
        self._key = next((column for column, heading in own.items() if squash(heading) in _KEYS), None)
        self._columns = {c: self._split(heading) for c, heading in own.items() if heading and c != self._key}
        if not self._columns:
            raise self._error("has no column of values beside its time")
        if self._key is not None and (len(self._columns) > 1 or not self._clock.columns):
            raise self._error(f"has a column {shown(own[self._key])}, so it needs a time and just one more; {_DROP}")
        self.headings = [own[column] for column in self._columns]
        """Those of the columns of values."""

    def series(self, key_of: Callable[[str], str] = str) -> Series:
        """`key_of` gives the key that a name stands for."""
        if self._key is None:
            names, blocks = [name for name, _ in self._columns.values()], self._blocks
        else:
            names, rows = self._pivoted(self._key)
            blocks = Held(rows)
        keys = tuple(map(key_of, names))
        if len(set(keys)) < len(keys):
            raise self._error(f"has two columns for {some_of({key: 0 for key in keys if keys.count(key) > 1})}")
        return Series(self._field, keys, blocks, self._stream.file)

    def _error(self, message: str, row: int | None = None) -> InputError:
        return InputError(Problem(message, self._stream.file, row))

    def _split(self, heading: str) -> tuple[str, Unit | None]:
        """'B1 (kWh)' or 'B1_kwh' as the name and the unit of measure."""
        name, inside = split_brackets(heading)
        if inside is None and (suffixed := _SUFFIX.fullmatch(heading)):
            name, inside = suffixed[1], suffixed[2]
        found = find_unit(inside or "")
        if found is None or not (found.exponents[0] or found.exponents[3]):
            return heading, self._unit
        if self._unit is None or not found.fits(self._unit):
            wanted = "plain numbers" if self._unit is None else self._unit.text
            raise self._error(f"the column {shown(heading)} is in {found.text}, but must be in {wanted}")
        return name, found

    def _blocks(self) -> Iterator[Rows]:
        done = 0
        for batch in self._stream.batches(self._size):
            yield self._read(batch, done)
            done += len(batch.lines)

    def _read(self, batch: Batch, done: int) -> Rows:
        """A row whose time cannot be read is for no step, so it stops the reading."""
        time = [str(done + row + 1) for row in range(len(batch.lines))]
        for row, cells in enumerate(zip(*batch.columns, strict=True) if self._clock.columns else ()):
            try:
                time[row] = self._clock.label(cells)
            except CellError as error:
                raise InputError(Problem(str(error), self._stream.file, batch.lines[row], field="time")) from None
        problems = {row: [Problem(fault, self._stream.file, batch.lines[row])] for row, fault in batch.faults.items()}
        values = [self._numbers(batch, column, given, problems) for column, (_, given) in self._columns.items()]
        return Rows(time, np.column_stack(values), problems)

    def _numbers(self, batch: Batch, column: int, given: Unit | None, problems: dict[int, list[Problem]]) -> Floats:
        cells: Sequence[str] = batch.columns[column]
        if given == self._unit and (values := plain_numbers(self._stream, cells, MW)) is not None:
            return values
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            try:
                values[row] = self._number(cell, given)
            except CellError as error:
                problem = Problem(str(error), self._stream.file, batch.lines[row], field=self._stream.headings[column])
                if isinstance(error, AmbiguousCellError):
                    raise InputError(problem) from None
                problems.setdefault(row, []).append(problem)
        return values

    def _number(self, cell: str, given: Unit | None) -> float:
        value, own = read_number(cell, self._stream.marks, plain_point=self._stream.plain_point)
        if math.isnan(value):
            raise CellError("is missing")
        if own is not None and (self._unit is None or not own.fits(self._unit)):
            raise CellError(f"{shown(cell)} is not a {f'number of {self._unit.text}' if self._unit else 'bare number'}")
        written = own or given
        return written.convert(value, self._unit) if written and self._unit else value

    def _pivoted(self, key: int) -> tuple[list[str], Rows]:
        names: dict[str, int] = {}
        steps: dict[str, int] = {}
        parts, problems = [], dict[int, list[Problem]]()
        for batch in self._stream.batches(self._size):
            rows, labels = self._read(batch, 0), [read_label(cell) or "" for cell in batch.columns[key]]
            if not all(labels):
                raise self._error("has no name", batch.lines[labels.index("")])
            step = [steps.setdefault(label, len(steps)) for label in rows.time]
            parts.append((np.array([step, [names.setdefault(label, len(names)) for label in labels]]), rows.values))
            for row, found in rows.problems.items():
                problems.setdefault(step[row], []).extend(found)
        places, grid = np.hstack([part[0] for part in parts]), np.full((len(steps), len(names)), np.nan)
        grid[tuple(places)] = np.concatenate([part[1][:, 0] for part in parts])
        time, keys = list(steps), list(names)
        cells, times = np.unique(places[0] * len(keys) + places[1], return_counts=True)
        for row, column in (divmod(cell, len(keys)) for cell in cells[times > 1].tolist()):
            again = Problem(f"gives {shown(keys[column])} more than once at {time[row]}", self._stream.file)
            problems.setdefault(row, []).append(again)
        return keys, Rows(time, grid, problems)
