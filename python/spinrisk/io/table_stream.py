"""A table read a row at a time, from a text file, a workbook or rows in memory."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from itertools import islice, repeat
from typing import NamedTuple, TextIO

from spinrisk.io.cells import marks_shown
from spinrisk.io.csv_text import TOTAL, tidy, unquoted
from spinrisk.io.layout import NOTE, Known, Layout, Row, filled, find_layout, is_remark
from spinrisk.io.limits import MAX_COLUMNS, MAX_TITLE_ROWS
from spinrisk.io.source import Source
from spinrisk.io.table_format import TableFormat, option
from spinrisk.model.errors import InputError, Problem, warn

_DELIMITERS = ",;\t|"
_SAMPLE_CHARACTERS = 300_000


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
    formats_percentages = False
    """Whether it comes from a workbook in which some cells show 0.05 as 5%."""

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
        if layout.titles:
            self.notes.append(f"The header is row {layout.header.line}; the rows above it are ignored.")
        if layout.last_line != layout.header.line:
            self.notes.append(f"Row {layout.last_line} gives the units.")

    def rows(self) -> Iterator[Row]:
        """Each data row, with exactly one cell for each heading."""
        for row in self._raw_rows():
            if (fitted := self.fit(row)) is not None:
                yield fitted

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
                return None
            if TOTAL.fullmatch(content[0]):
                if not self._total_seen:
                    warn(f"{self.file}: rows labelled {tidy(content[0])!r}, as row {row.line} is, are left out")
                self._total_seen = True
                return None
        if len(cells) == width:
            return row
        fault = row.fault
        extra = cells[width:]
        if self.first_short_line is None and self.delimiter and any(self.headings[len(cells) :]):
            self.first_short_line = row.line
        if self.delimiter is not None and (filled(extra) or len(extra) > self.layout.spare):
            fault = f"has {len(cells)} cells for {width} headings; a {self.delimiter!r} in a value needs quotes"
        return Row(row.line, cells[:width] + [""] * (width - len(cells)), fault)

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


class HeldRows(TableStream):
    """A worksheet. A number that it holds as text may be in any country's spelling."""

    plain_point = False

    def __init__(self, file: str, layout: Layout | None, table_format: TableFormat, rows: list[Row]) -> None:
        super().__init__(file, layout, table_format)
        self.held = [row for row in rows if row.line > self.layout.last_line]

    def _raw_rows(self) -> Iterator[Row]:
        return iter(self.held)


class TextRows(TableStream):
    """A delimited text file. With `line_by_line`, a stray quote spoils its own row and no other."""

    delimiter: str

    def __init__(self, source: Source, table_format: TableFormat, known: Known, line_by_line: bool) -> None:
        self.source = source
        self._line_by_line = line_by_line
        with source.text(table_format.encoding) as file:
            source.require_short_lines()
            sample = _first_lines(file)
            encoding = file.encoding
        declared = re.fullmatch(r'"?sep=([^\w"\r\n])"?[,;\t]*\s*', sample[0]) if sample else None
        if declared:
            sample[0] = "\n"
        delimiters = table_format.delimiter or (declared[1] if declared else _DELIMITERS)
        present = [mark for mark in delimiters if any(mark in line for line in sample)]
        # A delimiter that the file lacks stands for a table of one column.
        absent = [mark for mark in delimiters if mark not in present][:1]
        layouts = {mark: find_layout(list(_split(sample, mark, 0)), known) for mark in present + absent}
        self.delimiter = max(layouts, key=lambda mark: _merit(layouts[mark]))
        super().__init__(source.name, layouts[self.delimiter], table_format)
        self.plain_point = self.delimiter == ","
        self._body_line = _end_of_row(sample, self.delimiter, self.layout.last_line)
        self.notes.insert(0, f"Text in {encoding}, with {self.delimiter!r} between cells.")

    @contextmanager
    def body(self) -> Iterator[tuple[TextIO, int]]:
        """The file after its header, and the number of lines read so far."""
        with self.source.text(self.format.encoding) as file:
            yield file, sum(1 for _ in islice(file, self._body_line))

    def split_lines(self, lines: Iterable[str], lines_before: int) -> Iterator[Row]:
        """A row for each line."""
        for number, line in enumerate(lines, lines_before + 1):
            if '"' in line:
                yield from _split([line], self.delimiter, number - 1)
            else:
                yield Row(number, line.rstrip("\r\n").split(self.delimiter))

    def batches(self, size: int) -> Iterator[Batch]:
        if not self._line_by_line:
            yield from super().batches(size)
            return
        with self.body() as (file, before):
            while lines := list(islice(file, size)):
                if (columns := self._plain_columns(lines)) is not None:
                    yield Batch(range(before + 1, before + 1 + len(lines)), columns, {})
                elif rows := list(filter(None, map(self.fit, self.split_lines(lines, before)))):
                    yield Batch.of(rows)
                before += len(lines)

    def _plain_columns(self, lines: list[str]) -> Sequence[Sequence[str]] | None:
        """None unless every line is a data row as wide as the header."""
        width, text = len(self.headings), "".join(lines)
        if self.delimiter == " " or set(map(str.count, lines, repeat(self.delimiter))) != {width - 1}:
            return None
        cells = text.replace("\r\n", "\n").replace("\r", "\n").replace("\n", self.delimiter).split(self.delimiter)
        columns = [cells[column : width * len(lines) : width] for column in range(width)]
        for place, column in enumerate(columns if '"' in text else ()):
            bare = {cell: unquoted(cell) for cell in set(column)}
            if None in bare.values():
                return None
            columns[place] = [bare[cell] or "" for cell in column]
        return None if any(map(self.may_be_aside, set(columns[0]))) else columns

    def _raw_rows(self) -> Iterator[Row]:
        with self.body() as (file, before):
            yield from (self.split_lines(file, before) if self._line_by_line else _split(file, self.delimiter, before))


def open_table(source: Source, table_format: TableFormat, known: Known, *, line_by_line: bool = False) -> TableStream:
    """The table in a file. Of a workbook's sheets, it is the one with known headings."""
    if not source.is_workbook:
        return TextRows(source, table_format, known, line_by_line)
    from spinrisk.io.workbook import formats_percentages, read_sheets

    sheets = {
        name: [Row(line, cells) for line, cells in enumerate(rows, 1) if any(cells)]
        for name, rows in read_sheets(source, source.sheet or table_format.sheet).items()
    }
    layouts = {
        name: layout
        for name, rows in sheets.items()
        if (layout := find_layout(rows[: 2 * MAX_TITLE_ROWS], known)) is not None
    }
    if not layouts:
        raise source.error("is empty")
    enough = min(2, max(layout.known for layout in layouts.values()))
    names = [name for name, layout in layouts.items() if layout.known >= enough]
    if len(names) > 1:
        raise source.error(
            f"has tables on the sheets {', '.join(map(repr, names))}: choose one with {option('sheet')}, "
            f"or add #{names[0]} to the file's name"
        )
    table = HeldRows(source.name, layouts[names[0]], table_format, sheets[names[0]])
    table.formats_percentages = formats_percentages(source)
    table.notes.insert(0, f"Sheet {names[0]!r} of a workbook.")
    return table


def _first_lines(file: TextIO) -> list[str]:
    lines: list[str] = []
    size = content = 0
    for line in islice(file, 10_000):
        lines.append(line)
        size += len(line)
        content += bool(line.strip())
        if content >= 2 * MAX_TITLE_ROWS or (size > _SAMPLE_CHARACTERS and content >= 8):
            break
    return lines


def _merit(layout: Layout | None) -> tuple[float, ...]:
    if layout is None:
        return (-1,)
    width = len(filled(layout.headings))
    return layout.known, width > 1, layout.regular, width


def _split(lines: Iterable[str], delimiter: str, lines_before: int) -> Iterator[Row]:
    """Rows, each numbered by its first line."""
    ended = False

    def watched() -> Iterator[str]:
        nonlocal ended
        yield from lines
        ended = True

    reader = csv.reader(watched(), delimiter=delimiter, skipinitialspace=True)
    while not ended:
        line = lines_before + reader.line_num + 1
        try:
            cells = next(reader)
        except StopIteration:
            return
        except csv.Error as error:
            yield Row(line, ["?"], f"cannot be split into cells: {error}")
        else:
            # The reader asks for a line beyond the last only while it is inside quotes.
            yield Row(line, cells, "has a quote that is never closed" if ended else None)


def _end_of_row(sample: Sequence[str], delimiter: str, first_line: int) -> int:
    """A heading may hold line breaks."""
    later = (row.line - 1 for row in _split(sample, delimiter, 0) if row.line > first_line)
    return next(later, len(sample))
