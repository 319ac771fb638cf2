"""The one reader behind every table input: CSV, TSV and xlsx, however they were saved.

    table = read_table(path, TableFormat(), known=lambda heading: squash(heading) in {"load", "forecast"})
    problems = Problems(table.file)
    column = table.find("load", "demand")        # None if there is none; table.headings lists them all
    load_mw = table.megawatts(column, problems)  # NaN for a blank, NA, MISSING or EMPTY
    times = table.times(problems)                # datetime64[s]
    problems.raise_any()

`known` says whether a heading is one that the caller looks for. It tells the header from title rows, and
picks a workbook's sheet. Columns are given by position. A cell that cannot be read adds a problem with its
row and heading, and reads as a gap, so that all of a file's problems can be raised at once.
`table_file.open_table` gives the same rows one at a time.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from datetime import timezone
from functools import cache, cached_property
from typing import Any

import numpy as np

from spinrisk.base.checks import Flags, Floats
from spinrisk.base.errors import InputError, Problem, Problems, warn
from spinrisk.base.printing import shown
from spinrisk.io.fleet.quantities import FORMAT_COLUMN
from spinrisk.io.limits import MAX_CELLS, MAX_PROBLEMS
from spinrisk.io.source import FilePath, Source
from spinrisk.io.tables.cells import numbers as cells
from spinrisk.io.tables.cells.measures import (
    MW,
    PERCENT,
    Unit,
    find_unit,
    is_percent,
    measure_applies,
    power_in,
    split_brackets,
    split_power,
    squash,
)
from spinrisk.io.tables.cells.numbers import AmbiguousCellError, CellError
from spinrisk.io.tables.cells.text import cell_text
from spinrisk.io.tables.cells.times import Clock, is_time_heading
from spinrisk.io.tables.layout import Known
from spinrisk.io.tables.opening import open_table
from spinrisk.io.tables.options import TableFormat
from spinrisk.io.tables.stream import TableStream
from spinrisk.io.tables.summary_rows import find_summaries

__all__ = ["InputTable", "TableFormat", "read_table", "squash"]

_COMMENT = re.compile(r"\s*(#(?!\s?\d(?!\d*[-/.:]\d))|//)")


def read_table(
    path: FilePath | Source,
    table_format: TableFormat | None = None,
    *,
    known: Known = is_time_heading,
    max_rows: int = MAX_CELLS,
) -> InputTable:
    """A whole table, with at least one row."""
    source = path if isinstance(path, Source) else Source(path)
    source.require_small()
    return InputTable(open_table(source, table_format or TableFormat(), known), max_rows)


class InputTable:
    """`rows` holds the cells as written, `lines` each row's number in the file."""

    def __init__(self, stream: TableStream, max_rows: int = MAX_CELLS) -> None:
        self._stream = stream
        self.file = stream.file
        self.headings = stream.headings
        self.notes = stream.notes
        self.delimiter = stream.delimiter
        self.rows: list[list[str]] = []
        self.lines: list[int] = []
        self.names: Sequence[str] | None = None
        """The unit that each row is about, if the caller sets it. Problems then name it."""
        self.dismissed: set[int] = set()
        """The columns that the user has said to ignore, or has given a meaning, if the caller sets it."""
        self.measures_used: set[int] = set()
        """The columns of units of measure that `megawatts` has applied."""
        stream.held_whole = True
        problems = Problems(self.file)
        limit = min(max_rows, MAX_CELLS // len(self.headings))
        too_long = Problem(
            f"has more rows than the limit of {limit:,}: keep only the rows and columns needed", self.file
        )
        if stream.surely_exceeds(limit):
            raise InputError(too_long)
        for count, row in enumerate(stream.rows()):
            if count == limit:
                raise InputError(too_long)
            if row.fault is not None and len(problems.found) < MAX_PROBLEMS:
                problems.add(row.fault, row=row.line)
            self.rows.append(row.cells)
            self.lines.append(row.line)
        if not self.rows:
            problems.add("has no rows below its header", row=stream.layout.header.line)
        problems.raise_any()
        self.first_short_line = stream.first_short_line
        """Of the rows that end early. Their last cells count as empty."""
        self._leave_out_summaries()

    def _leave_out_summaries(self) -> None:
        def numbers(column: int) -> Floats:
            written = next(filter(None, (cells.unit_of(row[column]) for row in self.rows[:100])), None)
            return self.numbers(column, Problems(), unit=written, given=written)

        found = find_summaries(self.rows, numbers, self._stream.step_column)
        found = [place for place in found if not self.is_own_row(place)]
        for place in found[:1]:
            label = next((c for c in self.rows[place] if not (cells.is_gap(c) or c.strip()[0].isdigit())), "")
            self._stream.leave_out_summary(self.lines[place], "" if cells.looks_like_number(label) else label)
        for place in reversed(found):
            del self.rows[place], self.lines[place]

    def is_own_row(self, place: int) -> bool:
        """Whether spinrisk wrote it, so that it is a unit whatever its name."""
        row = self.rows[place]
        versioned = FORMAT_COLUMN in self.headings and not cells.is_gap(row[self.headings.index(FORMAT_COLUMN)])
        return versioned or row[0] in self._stream.unit_names

    def refuse_commented_rows(self, problems: Problems) -> None:
        """A row of data behind a comment mark may be meant to count or not, unless every row starts so."""
        struck = (p for p, row in enumerate(self.rows) if row[0].lstrip()[:1] in "#/" and _COMMENT.match(row[0]))
        places = list(struck) if self.delimiter is not None else []
        for place in places[:100] if len(places) < len(self) else ():
            problems.add("starts like a comment, but holds numbers: remove the row or its mark", row=self.lines[place])

    def __len__(self) -> int:
        return len(self.rows)

    def find(self, *names: str) -> int | None:
        """The column for the first of these names that is there, whatever its case, spacing and unit."""
        keys = [
            {squash(text) for text in (heading, split_brackets(heading)[0], split_power(heading)[0])}
            for heading in self.headings
        ]
        for name in names:
            found = [column for column, heading in enumerate(self.headings) if heading == name]
            found = found or [column for column, key in enumerate(keys) if squash(name) in key]
            if len(found) > 1:
                listed = ", ".join(shown(self.headings[column]) for column in found)
                raise InputError(Problem(f"has several columns for {name!r}: {listed}", self.file))
            if found:
                return found[0]
        return None

    def text(self, column: int) -> list[str]:
        return [cell_text(row[column]) for row in self.rows]

    def is_empty(self, column: int) -> bool:
        return all(cells.is_gap(row[column]) for row in self.rows)

    def filled(self, column: int) -> Flags:
        return np.array([not cells.is_gap(row[column]) for row in self.rows])

    def megawatts(
        self, column: int, problems: Problems, *, required: bool = False, finite: bool = True, given: Unit | None = None
    ) -> Floats:
        """Amounts of power, in the unit that the cell, `given`, the heading or a column of units states, or in MW."""
        heading = self.headings[column]
        own = given or power_in(heading)
        values = self.numbers(column, problems, required=required, unit=MW, given=own or MW, finite=finite)
        measures = [c for c in self.measure_columns if measure_applies(self.headings[c], heading)]
        self.measures_used.update(measures)
        if not measures and self._stream.stated_unit is None:
            return values
        bare = np.array([cells.unit_of(row[column]) is None for row in self.rows]) & (np.abs(values) > 0)
        for measure in measures:
            texts = np.array(self.text(measure))
            for text in set(texts[bare].tolist()):
                unit, where = find_unit(text), bare & (texts == text)
                if unit is None or unit != (own or unit):
                    cause = f"is in {own.text}, but {text} is its unit" if own and unit else "has no unit"
                    problems.add(
                        f"{cause} in the column {shown(self.headings[measure])}: correct that column, or ignore it",
                        row=self.lines[where.argmax()],
                        field=heading,
                    )
                elif own is None:
                    values[where] = [unit.convert(value, MW) for value in values[where].tolist()]
        if not measures and self._stream.stated_unit is not None and bare.any():
            line, text = self._stream.stated_unit
            if own is None:
                cause = f"has no unit, and row {line} speaks of {text}: add kW, MW or GW to the heading"
                problems.add(cause, field=heading)
            elif own == MW and power_in(heading) is None:
                warn(f"{self.file}: {shown(heading)} is read as MW, as asked, though row {line} speaks of {text}")
        return values

    @cached_property
    def measure_columns(self) -> list[int]:
        """The columns that give each row's unit of power, as 'Unit' may with 'GW'."""
        headed = (c for c, heading in enumerate(self.headings) if c not in self.dismissed and measure_applies(heading))
        return [c for c in headed if (units := self.units_in(c)) and all(unit.fits(MW) for unit in units)]

    def units_in(self, column: int) -> set[Unit]:
        """Empty unless the column holds units of measure and nothing else."""
        units: set[Unit] = set()
        seen: set[str] = set()
        for row in self.rows:
            if (cell := row[column]) not in seen and not cells.is_gap(cell):
                seen.add(cell)
                text = cell_text(cell)
                # A lone 'A' or 'y' is more likely a name or a yes than a year.
                if (unit := find_unit(text) if len(text) > 1 or text in "%W" else None) is None:
                    return set()
                units.add(unit)
        return units

    def numbers(
        self,
        column: int,
        problems: Problems,
        *,
        required: bool = False,
        unit: Unit | None = None,
        given: Unit | None = None,
        finite: bool = True,
    ) -> Floats:
        """NaN for a gap, which is a problem if `required`.

        With `unit`, values are converted to it from the unit written in the cell, or else from `given`.
        Without, a cell that holds a unit is a problem.
        """
        marks = cache(lambda: self._marks(column))
        plain_point = self._stream.plain_point

        def read(cell: str) -> float:
            value, own = cells.read_number(cell, marks, plain_point=plain_point)
            if finite and math.isinf(value):
                raise CellError(f"{shown(cell)} is not a finite number")
            if own == PERCENT and given is not None and given.exponents[3] and not given.fits(PERCENT):
                # Under 'Ramp (%/min)', 2% is 2% a minute.
                value, own = value if is_percent(given.text) else value / 100, None
            if own is not None and (unit is None or not own.fits(unit)):
                wanted = f" of {unit.text}: give it in that unit" if unit else ": give it with no unit"
                raise CellError(f"{shown(cell)} is not a number{wanted}")
            written = own or given
            if unit is None or value == 0 or math.isnan(value):
                return value
            if written is None:
                raise CellError(f"{shown(cell)} has no unit, though other cells of its column have one")
            return written.convert(value, unit)

        return self.read_column(column, read, problems, required=required)

    def flags(self, column: int, problems: Problems, *, required: bool = False) -> Floats:
        """1 for yes, 0 for no, NaN for a gap."""
        return self.read_column(column, cells.read_flag, problems, required=required)

    def read_column(
        self, column: int, read: Callable[[str], float], problems: Problems, *, required: bool = False
    ) -> Floats:
        read_once = cache(read)

        def read_row(row: Sequence[str]) -> float:
            cell = row[column]
            # An Exact is equal to the same text typed in, but is read differently.
            value = read(cell) if isinstance(cell, cells.Exact) else read_once(cell)
            if required and math.isnan(value):
                raise CellError("is missing")
            return value

        # A column of plain, sound cells, as most are, needs no record of rows.
        written = [row[column] for row in self.rows]
        if set(map(type, written)) == {str}:
            with suppress(CellError):
                values = np.array(list(map(read_once, written)), dtype=np.float64)
                if not (required and np.isnan(values).any()):
                    return values
        return np.array(self.read_rows(read_row, math.nan, self.headings[column], problems), dtype=np.float64)

    def read_rows(self, read: Callable[[Sequence[str]], Any], gap: Any, field: str, problems: Problems) -> list[Any]:
        """What `read` makes of each row, or `gap` and a problem where it raises CellError."""
        values = []
        room, asked = MAX_PROBLEMS, False
        for index, row in enumerate(self.rows):
            try:
                values.append(read(row))
            except CellError as error:
                values.append(gap)
                ambiguous = isinstance(error, AmbiguousCellError)
                if room and not (ambiguous and asked):
                    name = self.names[index] or None if self.names else None
                    problems.found.append(Problem(str(error), self.file, self.lines[index], name, field))
                    room, asked = room - 1, asked or ambiguous
        return values

    @property
    def time_columns(self) -> list[int]:
        """A time column, or Date and Hour, or Year, Month, Day and Period. Empty if there is none."""
        return self._clock.columns

    def times(self, problems: Problems) -> np.ndarray[Any, np.dtype[np.datetime64]]:
        """When each row's interval starts, in UTC if it has an offset. NaT after a problem."""
        if not self.time_columns:
            raise InputError(Problem("has no time column", self.file))

        def read(row: Sequence[str]) -> Any:
            moment = self._clock.moment(row)
            if moment is None:
                raise AmbiguousCellError(
                    f"{shown(self._clock.as_written(row))} is not a date and time such as 2020-07-05 18:00"
                )
            return math.floor((moment if moment.tzinfo else moment.replace(tzinfo=timezone.utc)).timestamp())

        return np.array(self.read_rows(read, None, "time", problems), dtype="datetime64[s]")

    def time_labels(self, problems: Problems) -> list[str]:
        """Each row's time as a schedule labels it. With no time column, rows count from 1."""
        if not self.time_columns:
            return [str(row) for row in range(1, len(self) + 1)]
        return self.read_rows(self._clock.label, "", "time", problems)

    @cached_property
    def _clock(self) -> Clock:
        return Clock(self.headings, lambda: iter(self.rows), self._stream.format.date_order)

    def _marks(self, column: int) -> set[str]:
        """A column's own numbers speak first, then the whole table's."""
        if self._stream.format.decimal is not None:
            return {self._stream.format.decimal}
        return cells.marks_shown(_distinct(row[column] for row in self.rows)) or self._all_marks

    @cached_property
    def _all_marks(self) -> set[str]:
        return cells.marks_shown(_distinct(cell for row in self.rows for cell in row) - set(self.names or ()))


def _distinct(texts: Iterable[str]) -> set[str]:
    return {text for text in texts if not isinstance(text, cells.Exact)}
