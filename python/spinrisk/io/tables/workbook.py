"""The cells of an xlsx workbook. python-calamine reads them, once the limits are known to hold."""

from __future__ import annotations

import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from typing import NamedTuple
from xml.etree import ElementTree

from spinrisk.base.errors import InputError
from spinrisk.io.limits import MAX_CELLS, MAX_UNPACKED_BYTES
from spinrisk.io.source import Source
from spinrisk.io.tables.cells.number_formats import Display, read_displays
from spinrisk.io.tables.cells.numbers import UNCALCULATED, Exact

_STYLES = "xl/styles.xml"
_CELL = rb"<(?:\w{1,20}:)?c\s(?=[^<>]{0,300}?\br=[\"']([A-Za-z]{1,9})([0-9]{1,12})[\"'])"
_FILLED = re.compile(_CELL + rb"[^<>]{0,400}(?<!/)>")
_ERROR = re.compile(_CELL + rb"[^<>]{0,300}?\bt=[\"']e[\"']")
_FORMULA = (
    _CELL + rb"(?![^<>]{0,300}\bt=\"(?:str|b|s)\")[^<>]{0,400}><f(?:[^<>]{0,300}/>|[^<>]{0,300}>[^<]{0,9000}</f>)"
)
_NO_VALUE = re.compile(_FORMULA + rb"(?:<v ?/>|<v></v>)?</c>")
_ZERO_VALUE = re.compile(_FORMULA + rb"<v>0</v>")
_TO_BE_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)|calc(OnSave|Completed)=["'](0|false)""")
_STYLED = re.compile(_CELL + rb"[^<>]{0,300}?\bs=[\"']([0-9]{1,9})[\"']")


class Sheet(NamedTuple):
    rows: list[list[str]]
    merged: list[tuple[tuple[int, int], tuple[int, int]]]
    """The first and the last (row, column) of each merged range."""


def read_sheets(source: Source, wanted: str | None) -> dict[str, Sheet]:
    """The wanted sheet, or else every visible one. A number has the unit that its format shows."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    source.require_small()
    with _as_input_error(source), source.binary() as file, zipfile.ZipFile(file) as archive:
        parts = _survey(source, archive)
        file.seek(0)
        book = CalamineWorkbook.from_filelike(file)
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        if wanted is None:
            names = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
        else:
            names = [sheet.name for sheet in sheets if sheet.name.casefold() == wanted.casefold()]
            if not names:
                listed = ", ".join(repr(sheet.name) for sheet in sheets)
                raise source.error(f"has no sheet {wanted!r}; its sheets are {listed}")
        displays = read_displays(archive.read(_STYLES)) if _STYLES in archive.namelist() else {}
        stale = _TO_BE_CALCULATED.search(archive.read("xl/workbook.xml")) is not None
        found = {}
        for name in names:
            sheet, content = book.get_sheet_by_name(name), archive.read(parts[name])
            rows = [[as_cell(value) for value in row] for row in sheet.to_python(skip_empty_area=False)]
            _show_formats(rows, content, displays)
            _mark_faults(rows, content, stale)
            found[name] = Sheet(rows, sheet.merged_cell_ranges or [])
        return found


def _show_formats(rows: list[list[str]], content: bytes, displays: dict[int, Display]) -> None:
    for match in _STYLED.finditer(content) if displays else ():
        if (display := displays.get(int(match[3]))) is not None:
            row, column = _place(match)
            cell = rows[row][column] if 0 <= row < len(rows) and column < len(rows[row]) else ""
            if isinstance(cell, Exact) and " " not in cell:
                rows[row][column] = display.apply(cell)


def _mark_faults(rows: list[list[str]], content: bytes, stale: bool) -> None:
    """calamine passes these cells off as empty, or as 0.

    A program that writes formulas but cannot calculate them saves 0, and marks the workbook as `stale`.
    """
    for pattern, present, text in (
        (_ERROR, b'"e"' in content, "#ERROR!"),
        (_NO_VALUE, b"</f>" in content, UNCALCULATED),
        (_ZERO_VALUE, stale and b"</f>" in content, UNCALCULATED),
    ):
        for match in pattern.finditer(content) if present else ():
            # Only a filled cell is known to lie within the limits.
            if _FILLED.match(content, match.start()):
                row, column = _place(match)
                rows += [[] for _ in range(row + 1 - len(rows))]
                rows[row] += [""] * (column + 1 - len(rows[row]))
                rows[row][column] = text


def _place(cell: re.Match[bytes]) -> tuple[int, int]:
    return int(cell[2]) - 1, _column_number(cell[1]) - 1


def as_cell(value: object) -> str:
    """A typed value as the text of a cell."""
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, float):
        return Exact(repr(float(value)).removesuffix(".0"))
    if isinstance(value, datetime) and abs(value.microsecond - 500_000) > 498_000 and value.year < 9999:
        # A spreadsheet holds a time as a fraction of a day, so 18:00 may come back as 17:59:59.999.
        value = (value + timedelta(milliseconds=2)).replace(microsecond=0)
    return str(value)


@contextmanager
def _as_input_error(source: Source) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        # A damaged archive fails in many ways, among them a Rust panic, which is not an Exception.
        raise source.error(f"is not a readable xlsx workbook: {error}") from None


def _survey(source: Source, archive: zipfile.ZipFile) -> dict[str, str]:
    """Enforce the limits. Returns each sheet's part of the archive."""
    if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise source.error(f"unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6} MB")
    if "xl/workbook.xml" not in archive.namelist():
        raise source.error("is an archive, but not an xlsx workbook: unpack it, or save it as .xlsx or CSV")
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    parts = {}
    cells = 0
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        target = next(targets[value] for key, value in sheet.attrib.items() if key.endswith("}id"))
        part = parts[sheet.get("name", "")] = target[1:] if target.startswith("/") else f"xl/{target}"
        content = archive.read(part)
        rows, columns = 0, {b"A"}
        for match in _FILLED.finditer(content):
            columns.add(match[1])
            rows = max(rows, int(match[2]))
        cells += rows * max(map(_column_number, columns))
        if cells > MAX_CELLS:
            raise source.error(
                f"spans more than the limit of {MAX_CELLS:,} cells; "
                f"look for a stray cell far out on sheet {sheet.get('name')!r}"
            )
    return parts


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters.upper():
        number = 26 * number + letter - ord("A") + 1
    return number
