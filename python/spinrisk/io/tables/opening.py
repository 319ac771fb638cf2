"""Finds the table in a text file, a workbook or a Parquet file."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterator

from spinrisk.io.limits import MAX_TITLE_ROWS
from spinrisk.io.source import Source
from spinrisk.io.tables.cells.numbers import MERGED, looks_like_number
from spinrisk.io.tables.delimited import TextRows
from spinrisk.io.tables.layout import Known, Layout, Row, earlier_table, find_layout
from spinrisk.io.tables.options import TableFormat, option
from spinrisk.io.tables.parquet import ParquetRows
from spinrisk.io.tables.stream import TableStream


def open_table(source: Source, table_format: TableFormat, known: Known, *, line_by_line: bool = False) -> TableStream:
    """The table in a file. Of a workbook's sheets, it is the one with known headings."""
    if source.is_parquet:
        return ParquetRows(source, table_format)
    table = (
        _open_sheet(source, table_format, known)
        if source.is_workbook
        else TextRows(source, table_format, known, line_by_line)
    )
    if (earlier := earlier_table(table.layout, known)) is not None:
        cause = f"starts a table, and row {table.layout.header.line} another: join them under one header"
        raise source.error(cause, row=earlier.line)
    return table


def _open_sheet(source: Source, table_format: TableFormat, known: Known) -> TableStream:
    from spinrisk.io.tables.workbook import read_sheets

    book = read_sheets(source, source.sheet or table_format.sheet)
    sheets = {
        name: [Row(line, cells) for line, cells in enumerate(sheet.rows, 1) if any(cells)]
        for name, sheet in book.items()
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
    table.unmerge(book[names[0]].merged)
    table.notes.insert(0, f"Sheet {names[0]!r} of a workbook.")
    return table


class HeldRows(TableStream):
    """A worksheet. A number that it holds as text may be in any country's spelling."""

    plain_point = False

    def __init__(self, file: str, layout: Layout | None, table_format: TableFormat, rows: list[Row]) -> None:
        super().__init__(file, layout, table_format)
        self.held = [row for row in rows if row.line > self.layout.last_line]

    def unmerge(self, ranges: list[tuple[tuple[int, int], tuple[int, int]]]) -> None:
        """A word that is merged over rows is true of each. A number may be each row's, or their sum."""
        lines = [row.line for row in self.held]
        for (first, column), (last, _) in ranges:
            start, stop = bisect_left(lines, first + 1), bisect_right(lines, last + 1)
            if stop - start > 1 and lines[start] == first + 1:
                top, *below = (row.cells for row in self.held[start:stop])
                for cells in below if column < min(map(len, (top, *below))) else ():
                    cells[column] = MERGED if looks_like_number(top[column]) else top[column]

    def _raw_rows(self) -> Iterator[Row]:
        return iter(self.held)
