"""Well-known files that are no tables, told by how they start, so that a refusal can say what the file is."""

from __future__ import annotations

import re
from typing import Literal

_EXPORT = "export its units as a table (CSV or xlsx)"
_CASE = f"which spinrisk does not read: {_EXPORT}, or convert it to a MATPOWER .m case"
_BINARY = {
    rb"\xd0\xcf\x11\xe0": "is an old .xls workbook, or one with a password: save it as .xlsx or CSV",
    rb"\x1f\x8b|BZh[1-9]1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a": "is compressed: unpack it first",
    rb"%PDF-": "is a PDF document, not a table",
    rb"MATLAB (5\.0|7\.3) MAT": "is a binary .mat file: save the case as a .m file",
    rb"\x89HDF|CDF[\x01\x02\x05]": "is a binary HDF5 or netCDF file; for a PyPSA network use from_pypsa",
    rb"PAR1\x15": "is a Parquet file, but text is needed here",
    rb"ARROW1\x00": "is an Arrow file: save it as Parquet or CSV, or load it with pandas and pass the frame",
    rb"SQLite format 3\x00": "is an SQLite database: export the table as CSV",
    rb"\x80[\x02-\x05]": "is a Python pickle, which spinrisk never loads: save the table as CSV",
}
_RAW = (
    r"\A@!IC,|^ *0 */ *END OF (BUS|SYSTEM-WIDE) DATA"
    r"|\A *[01][ ,]+\d[\d.]*[ ,\d.]*(/.*)?\r?\n.*\n.*\n *\d+[ ,]+'"
)
_MATPOWER = r"^(function mpc\b|mpc\.\w+ *=)"
_FOREIGN = {
    r'\A\s*\{[\s\S]*"caseid"\s*:\s*\{\s*"fields"': f"is a PSS/E RAWX case, {_CASE}",
    r"^BUS DATA FOLLOWS": f"is a case in the IEEE common format, {_CASE}",
    r"\Atitle\s[\s\S]*^solution parameters": f"is a PSLF EPC case, {_CASE}",
    r"\A##C \d{4}\.\d\d\.\d\d": f"is a UCTE case, {_CASE}",
    r"^\$\$General;": f"is a PowerFactory DGS file, {_CASE}",
    r"^DATA \(\w+, *\[": f"is a PowerWorld auxiliary file, {_CASE}",
    r"\A\s*<[\s\S]*iec\.ch/TC57": f"is a CIM or CGMES model, {_CASE}",
    r'\A\s*\{\s*"_module": *"pandapower': "is a pandapower network: load it there, and use from_pandapower",
    r"\A\s*<(?i:!doctype html|html|table)\b": "is a web page: open it in a spreadsheet, and save it as .xlsx or CSV",
    r"\A\s*<\?xml\b": "is an XML document: save the table as .xlsx or CSV",
    r"\Aversion https://git-lfs": "is a Git LFS pointer, not the data: fetch the file with git lfs pull",
}
_FLEETS_ONLY = {
    _MATPOWER: "is a MATPOWER case, but a table (CSV or xlsx) is needed here",
    _RAW: "is a PSS/E RAW case, but a table (CSV or xlsx) is needed here",
    r'\A\s*(\[\s*)?\{\s*"': "is JSON, but a table (CSV or xlsx) is needed here",
}


def binary_format(head: bytes) -> str | None:
    return next((cause for start, cause in _BINARY.items() if re.match(start, head)), None)


def case_format(name: str, start: str) -> Literal["matpower", "psse"] | None:
    """By the file's first lines, or by its extension unless those show another tool's format."""
    if not start or text_format(start, table_needed=False):
        return None
    if name.lower().endswith(".m") or re.search(_MATPOWER, start, re.MULTILINE):
        return "matpower"
    header = name.lower().endswith(".raw") and re.match(r" *[01][ ,]+\d", start)
    return "psse" if header or re.search(_RAW, start[:4000], re.MULTILINE) else None


def text_format(start: str, *, table_needed: bool) -> str | None:
    """A fleet may be a MATPOWER or PSS/E case or a pglib-uc file, so those are named only if `table_needed`."""
    signs = _FOREIGN | _FLEETS_ONLY if table_needed else _FOREIGN
    return next((cause for sign, cause in signs.items() if re.search(sign, start[:4000], re.MULTILINE)), None)
