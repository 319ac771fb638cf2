"""A table in a delimited text file."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice, repeat
from typing import TextIO

from spinrisk.io.file_kinds import text_format
from spinrisk.io.limits import MAX_TITLE_ROWS
from spinrisk.io.source import Source
from spinrisk.io.tables.cells.text import unquoted
from spinrisk.io.tables.layout import Known, Layout, Row, filled, find_layout
from spinrisk.io.tables.options import TableFormat
from spinrisk.io.tables.stream import Batch, TableStream

_DELIMITERS = ",;\t|"
_SAMPLE_CHARACTERS = 300_000
_BLOCK = 1 << 20
_LINES_BLOCK = 1 << 16
_CELLS_SOON_READ = 2_000_000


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
        if cause := text_format("".join(sample), table_needed=True):
            raise source.error(cause)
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

    def surely_exceeds(self, rows: int) -> bool:
        if rows * len(self.headings) < _CELLS_SOON_READ or self.source.size <= rows * len(self.headings):
            return False
        no_row = re.compile(rf"\n[{re.escape(self.delimiter)} \r]*(?=[\n#])")
        with self.body() as (file, _):
            while rows >= 0 and (text := file.read(_BLOCK) + file.readline()):
                # A line break inside quotes ends no row.
                text = "x".join(text.split('"')[::2])
                text = text if "\n" in text else text.replace("\r", "\n")
                rows -= text.count("\n") - len(no_row.findall("\n" + text))
        return rows < 0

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


def bare_lines(file: TextIO) -> Iterator[list[str]]:
    """The lines without their ends, many at a time, which is several times as fast as asking the file for each."""
    while text := file.read(_LINES_BLOCK) + file.readline():
        if "\r" in text:
            text = text.replace("\r\n", "\n").replace("\r", "\n")
        lines = text.split("\n")
        yield lines if lines[-1] else lines[:-1]
