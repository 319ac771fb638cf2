"""A table read a row at a time, from a text file, a workbook or rows in memory."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from spinrisk.io.cells import looks_like_number, marks_shown
from spinrisk.io.csv_text import TOTAL, tidy
from spinrisk.io.layout import NOTE, Layout, Row, filled, is_remark
from spinrisk.io.limits import MAX_COLUMNS
from spinrisk.io.table_format import TableFormat
from spinrisk.io.units import squash
from spinrisk.model.errors import InputError, Problem, warn

_STATED_UNIT = re.compile(r"(?:^|\bin |[(\[]|: ?)([kg]w|p\.u|pu|per[ -]unit)\b", re.IGNORECASE)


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
        self._total_seen = False
        self._units_doubted = False
        for title in layout.above:
            self._doubt_units(title)
        if layout.above:
            self.notes.append(f"The header is row {layout.header.line}; the rows above it are ignored.")
        if layout.last_line != layout.header.line:
            self.notes.append(f"Row {layout.last_line} gives the units.")

    def rows(self) -> Iterator[Row]:
        """Each data row, with exactly one cell for each heading."""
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
            if TOTAL.fullmatch(content[0]):
                if not self._total_seen:
                    warn(f"{self.file}: rows labelled {tidy(content[0])!r}, as row {row.line} is, are left out")
                self._total_seen = True
                return None
        if self.delimiter and row.fault is None and any(map(self._holds_rows, cells)):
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

    def _holds_rows(self, cell: str) -> bool:
        if "\n" not in cell and "\r" not in cell:
            return False
        rows = [line.split(self.delimiter) for line in cell.splitlines()[1:]]
        return any(len(row) >= max(2, len(self.headings) - 1) and any(map(looks_like_number, row)) for row in rows)

    def _doubt_units(self, aside: Row) -> None:
        """A title or a footnote may say what the numbers are in."""
        for match in filter(None, map(_STATED_UNIT.search, aside.cells)):
            stated = squash(match[1])
            if not self._units_doubted and not any(stated in squash(heading) for heading in self.headings):
                self._units_doubted = True
                warn(
                    f"{self.file}: row {aside.line} speaks of {match[1]}, but power is read as MW "
                    "unless a heading or a cell gives another unit"
                )

    def may_be_aside(self, first: str) -> bool:
        """A quick test on a row's first cell. If false, the row is data."""
        if not first[:1].isalnum() or first == self.layout.header.cells[0]:
            return True
        return not first[0].isdigit() and bool(TOTAL.fullmatch(first) or NOTE.match(first[:200]))

    @cached_property
    def _marks(self) -> set[str]:
        if self.format.decimal is not None:
            return {self.format.decimal}
        shown: set[str] = set()
        seen = 0
        for row in self._raw_rows():
            shown |= marks_shown(row.cells)
            seen += len(row.cells)
            if shown and seen > 5000:
                break
        return shown

    def marks(self) -> set[str]:
        """The decimal mark that was given, or those that the first telling rows prove."""
        return self._marks

    def _raw_rows(self) -> Iterator[Row]:
        raise NotImplementedError
