"""A table read a row at a time, from a text file, a workbook or rows in memory."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from spinrisk.base.errors import InputError, Problem, warn
from spinrisk.base.printing import shown
from spinrisk.io.fleet.quantities import FORMAT_COLUMN
from spinrisk.io.limits import MAX_COLUMNS, MAX_TITLE_ROWS
from spinrisk.io.tables.cells.measures import split_power, squash
from spinrisk.io.tables.cells.numbers import looks_like_number, marks_shown
from spinrisk.io.tables.cells.text import TOTAL, tidy
from spinrisk.io.tables.cells.times import is_time_heading
from spinrisk.io.tables.layout import NOTE, Layout, Row, filled, is_remark
from spinrisk.io.tables.options import TableFormat
from spinrisk.io.tables.summary_rows import is_step, is_summary_label

_STATED_UNIT = re.compile(
    r"(?:^|\bin |[(\[]|: ?)([kg]wh?|p\.u|pu|per[ -]unit)\b|(%|percent) of (?:capacity|pmax|rat|nameplate)",
    re.IGNORECASE,
)


class Batch(NamedTuple):
    """Consecutive data rows, held by column."""

    lines: Sequence[int]
    columns: Sequence[Sequence[str]]
    faults: dict[int, str]
    """By the row's place in the batch."""

    @staticmethod
    def of(rows: Sequence[Row]) -> Batch:
        faults = {place: row.fault for place, row in enumerate(rows) if row.fault}
        return Batch([row.line for row in rows], list(zip(*(row.cells for row in rows), strict=True)), faults)


class TableStream:
    """The header is found at once. `rows()` then gives the data rows, as often as it is called."""

    delimiter: str | None = None
    """None unless the table is a text file."""
    plain_point = True
    """Whether 1.200 is 1.2 unless the table shows otherwise, as where commas part the cells."""
    unit_names: frozenset[str] = frozenset()
    """Labels that are known to name units, whatever they suggest."""

    def __init__(self, file: str, layout: Layout | None, table_format: TableFormat) -> None:
        if layout is None:
            raise InputError(Problem("is empty", file))
        if len(layout.headings) > MAX_COLUMNS:
            raise InputError(Problem(f"has more columns than the limit of {MAX_COLUMNS:,}", file))
        self.file = file
        self.layout = layout
        self.headings = layout.headings
        self.format = table_format
        self.notes: list[str] = []
        """How the file was read, for `spinrisk check`."""
        self.first_short_line: int | None = None
        self.stated_unit: tuple[int, str] | None = None
        """The row of a title or a footnote that names a unit of measure other than MW, and that unit."""
        self.held_whole = False
        """If so, `stated_unit` is left for the holder, who knows which columns are of power."""
        self._summary_seen = False
        if layout.above:
            self.notes.append(f"The header is row {layout.header.line}; the rows above it are ignored.")
        if layout.last_line != layout.header.line:
            self.notes.append(f"Row {layout.last_line} gives the units.")

    def rows(self) -> Iterator[Row]:
        """Each data row, with exactly one cell for each heading."""
        for title in self.layout.above:
            self._doubt_units(title)
        for row in self._raw_rows():
            if (fitted := self.fit(row)) is not None:
                yield fitted

    def surely_exceeds(self, rows: int) -> bool:
        """Whether it can tell, without splitting its rows, that it has more than so many."""
        return False

    def cells(self) -> Iterator[list[str]]:
        return (row.cells for row in self.rows())

    def batches(self, size: int) -> Iterator[Batch]:
        """The same rows, at most `size` at a time."""
        rows = self.rows()
        while batch := list(islice(rows, size)):
            yield Batch.of(batch)

    def fit(self, row: Row) -> Row | None:
        """A row cut or padded to the header's width. None if it holds no data."""
        cells, width = row.cells, len(self.headings)
        if self.may_be_aside(cells[0] if cells else ""):
            content = filled(cells)
            if not content or is_remark(content) or cells == self.layout.header.cells:
                self._doubt_units(row)
                return None
            summary = TOTAL.fullmatch(content[0]) or self._is_summary_among_steps(cells, content[0])
            if summary and content[0] not in self.unit_names:
                self.leave_out_summary(row.line, content[0])
                return None
        breaks = self.delimiter and row.fault is None and not "".join(cells).isprintable()
        if breaks and any(map(self._holds_rows, cells)):
            row = row._replace(fault="has a stray quote, which joins the next rows to it")
        if len(cells) == width:
            return row
        fault = row.fault
        extra = cells[width:]
        if self.first_short_line is None and self.delimiter and any(self.headings[len(cells) :]):
            self.first_short_line = row.line
        if self.delimiter is not None and (filled(extra) or len(extra) > self.layout.spare):
            fault = f"has {len(cells)} cells for {width} headings; a {self.delimiter!r} in a value needs quotes"
        return Row(row.line, cells[:width] + [""] * (width - len(cells)), fault)

    def leave_out_summary(self, line: int, label: str) -> None:
        if not self._summary_seen:
            which = f"rows labelled {shown(label)}, as row {line} is," if label else f"row {line} and others like it"
            warn(f"{self.file}: {which} sum up the rest, and are left out")
        self._summary_seen = True

    def _is_summary_among_steps(self, cells: list[str], label: str) -> bool:
        if not is_summary_label(label) or self.step_column is None:
            return False
        column = cells.index(label)
        return column <= self.step_column or any(map(is_time_heading, self.headings[column : column + 1]))

    @cached_property
    def _first_cells(self) -> list[str]:
        """Of the first row that is neither a remark nor labelled as a summary."""
        for row in islice(self._raw_rows(), MAX_TITLE_ROWS):
            if (content := filled(row.cells)) and not (is_remark(content) or is_summary_label(content[0])):
                return row.cells
        return []

    @cached_property
    def step_column(self) -> int | None:
        """The column with which the rows start, if it holds times or the numbers of steps."""
        for column, (heading, cell) in enumerate(zip(self.headings, self._first_cells, strict=False)):
            if tidy(cell):
                return column if is_step(heading, cell) and FORMAT_COLUMN not in self.headings else None
        return None

    def _holds_rows(self, cell: str) -> bool:
        if "\n" not in cell and "\r" not in cell:
            return False
        rows = [line.split(self.delimiter) for line in cell.splitlines()[1:]]
        return any(len(row) >= max(2, len(self.headings) - 1) and any(map(looks_like_number, row)) for row in rows)

    def _doubt_units(self, aside: Row) -> None:
        """A title or a footnote may say what the numbers are in."""
        for match in filter(None, map(_STATED_UNIT.search, aside.cells)):
            text = match[1] or match[2]
            if self.stated_unit is not None:
                return
            placed = any(squash(text) in squash(cell) for cell in (*self.headings, *self._first_cells))
            if self.held_whole and (not placed or squash(text) in ("kw", "gw")):
                self.stated_unit = aside.line, text
            elif not placed and not any(split_power(heading)[1] for heading in self.headings):
                cause = (
                    f"speaks of {text}, but the columns would be read as MW: "
                    "put each one's unit (kW, MW or GW) in its heading or in a row of units, or remove these words"
                )
                raise InputError(Problem(cause, self.file, aside.line))

    def may_be_aside(self, first: str) -> bool:
        """A quick test on a row's first cell. If false, the row is data."""
        if not first[:1].isalnum() or first == self.layout.header.cells[0]:
            return True
        return not first[0].isdigit() and bool(
            TOTAL.fullmatch(first) or is_summary_label(first) or NOTE.match(first[:200])
        )

    @cached_property
    def _marks(self) -> set[str]:
        if self.format.decimal is not None:
            return {self.format.decimal}
        marks: set[str] = set()
        seen = 0
        for row in self._raw_rows():
            marks |= marks_shown(row.cells)
            seen += len(row.cells)
            if marks and seen > 5000:
                break
        return marks

    def marks(self) -> set[str]:
        """The decimal mark that was given, or those that the first telling rows prove."""
        return self._marks

    def _raw_rows(self) -> Iterator[Row]:
        raise NotImplementedError
