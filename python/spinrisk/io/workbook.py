"""The cells of an xlsx workbook. python-calamine reads them, once the limits are known to hold."""

from __future__ import annotations

import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from xml.etree import ElementTree

from spinrisk.io.cells import Exact
from spinrisk.io.limits import MAX_CELLS, MAX_UNPACKED_BYTES
from spinrisk.io.source import Source
from spinrisk.model.errors import InputError

_CELL = rb"<(?:\w{1,20}:)?c\s(?=[^<>]{0,300}?\br=[\"']([A-Za-z]{1,9})([0-9]{1,12})[\"'])"
_FILLED = re.compile(_CELL + rb"[^<>]{0,400}(?<!/)>")
_ERROR = re.compile(_CELL + rb"[^<>]{0,300}?\bt=[\"']e[\"']")
_NOT_COMPUTED = re.compile(
    _CELL + rb"(?![^<>]{0,300}\bt=\"str\")[^<>]{0,400}><f[^<>]{0,300}>[^<]{0,9000}</f>(?:<v ?/>|<v></v>)?</c>"
)


def read_sheets(source: Source, wanted: str | None) -> dict[str, list[list[str]]]:
    """The rows of the wanted sheet, or else of every visible one."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    source.require_small()
    with _as_input_error(source), source.binary() as file:
        with zipfile.ZipFile(file) as archive:
            faults = _survey(source, archive)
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
        found = {}
        for name in names:
            values = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            rows = found[name] = [[as_cell(value) for value in row] for row in values]
            for (row, column), text in faults.get(name, {}).items():
                rows += [[] for _ in range(row + 1 - len(rows))]
                rows[row] += [""] * (column + 1 - len(rows[row]))
                rows[row][column] = text
        return found


def formats_percentages(source: Source) -> bool:
    """Whether any cell style shows a percentage. Formats 9 and 10 are the built-in ones."""
    with _as_input_error(source), source.binary() as file, zipfile.ZipFile(file) as archive:
        if "xl/styles.xml" not in archive.namelist():
            return False
        styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    custom = {f.get("numFmtId") for f in styles.iterfind(".//{*}numFmt") if "%" in f.get("formatCode", "")}
    return any(style.get("numFmtId") in {"9", "10", *custom} for style in styles.iterfind("{*}cellXfs/*"))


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


def _survey(source: Source, archive: zipfile.ZipFile) -> dict[str, dict[tuple[int, int], str]]:
    """Enforce the limits. Returns each sheet's cells that calamine would pass off as empty."""
    if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise source.error(f"unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6} MB")
    if "xl/workbook.xml" not in archive.namelist():
        raise source.error("is an archive, but not an xlsx workbook: unpack it, or save it as .xlsx or CSV")
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    faults: dict[str, dict[tuple[int, int], str]] = {}
    cells = 0
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        target = next(targets[value] for key, value in sheet.attrib.items() if key.endswith("}id"))
        content = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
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
        faults[sheet.get("name", "")] = {
            (int(row) - 1, _column_number(letters) - 1): text
            for pattern, sign, text in (
                (_ERROR, b'"e"', "#ERROR!"),
                (_NOT_COMPUTED, b"</f>", "(a formula with no saved value)"),
            )
            if sign in content
            for letters, row in pattern.findall(content)
            if int(row) <= rows
        }
    return faults


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters.upper():
        number = 26 * number + letter - ord("A") + 1
    return number
