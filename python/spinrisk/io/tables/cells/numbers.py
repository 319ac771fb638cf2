"""Numbers and yes/no values as people write them in cells."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable, Iterable

from spinrisk.base.printing import shown
from spinrisk.io.tables.cells.measures import Unit, find_unit
from spinrisk.io.tables.cells.text import tidy
from spinrisk.io.tables.options import option


class Exact(str):
    """A number from a workbook or a data frame, as `repr` writes it. No decimal mark applies to it.

    A space and a unit follow if the cell's format shows one.
    """

    __slots__ = ()


class CellError(ValueError):
    """Why one cell cannot be read. The caller adds the place."""


class AmbiguousCellError(CellError):
    """The cell has two readings, and an option settles it for the whole file."""


UNCALCULATED = "(a formula with no saved value)"
SCALED = "(a number scaled by its format)"
MERGED = "(a number merged over rows)"
_UNREADABLE = {
    UNCALCULATED: "is a formula with no saved value: recalculate the workbook in a spreadsheet, and save it",
    SCALED: "has a number format that shows another amount than the cell holds: give it a plain format",
    MERGED: "shares a merged number with the row above: give each row its own",
}
"""What stands in for a workbook's cell that has no sure value, and why."""

_GAPS = {"", "-", "--", "\u2013", "\u2014", "?", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none"}
_GAPS |= {"missing", "empty", "<na>"}
_YES = {"yes", "y", "true", "t", "on", "online", "x", "✓", "in service", "committed", "running"}
_YES |= {"ja", "oui", "si", "sí", "sim", "wahr", "vrai", "verdadero"}
_NO = {"no", "n", "false", "f", "off", "offline", "out", "out of service", "nein", "non", "não"}
_NO |= {"falsch", "faux", "falso"}

_WHOLE = re.compile(r"-?[0-9]{1,300}")
_NUMBER = re.compile(
    r"(?P<sign>[-+]?)[$€£]? ?(?P<digits>[0-9.,](?:[0-9.,]|[ '\u2019](?=[0-9]))*)"
    r"(?P<exponent>[eE][-+]?[0-9]+)?(?P<minus>-?) ?(?P<unit>.*)",
    re.DOTALL,
)
_SPELLINGS = {
    mark: re.compile(
        rf"(?:[0-9]*|[1-9][0-9]{{0,2}}([{other} '\u2019])(?:[0-9]{{2,3}}\1)*[0-9]{{3}})(?:[{mark}][0-9]*)?"
    )
    for mark, other in (".,", ",.")
}
_FLAG_NOISE = 1e-4


def is_gap(cell: str) -> bool:
    """Whether a cell is blank or says that it has no value."""
    return tidy(cell).casefold() in _GAPS


def looks_like_number(cell: str) -> bool:
    parts = _split(cell)
    return parts is not None and (not parts[3] or find_unit(parts[3]) is not None)


def unit_of(cell: str) -> Unit | None:
    """The unit written after a number, as in '20 MW'."""
    parts = None if cell[-1:].isdigit() else _split(cell)
    return None if parts is None else find_unit(parts[3])


def marks_shown(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove: '1.5' and '1,200.5' prove the point, '1,200' nothing."""
    shown: set[str] = set()
    for cell in cells:
        if ("." in cell or "," in cell) and not isinstance(cell, Exact):
            parts = _split(cell)
            if parts is not None and (not parts[3] or find_unit(parts[3])):
                readings = {"."} if parts[2] and "," not in cell else set(_readings(parts[1]))
                shown |= readings if len(readings) == 1 else set()
    return shown


def read_number(cell: str, marks: Callable[[], set[str]], *, plain_point: bool) -> tuple[float, Unit | None]:
    """A cell's value, NaN for a gap, and the unit written after it.

    `marks` gives the decimal marks that the file is known to use. Unless it is known to use just one,
    '1.200' is 1.2 only if `plain_point`.
    """
    if isinstance(cell, Exact) or _WHOLE.fullmatch(cell):
        number, _, suffix = cell.partition(" ")
        return float(number), find_unit(suffix) if suffix else None
    parts = _split(cell)
    if parts is None:
        if is_gap(cell):
            return math.nan, None
        if tidy(cell).casefold().removeprefix("+") in ("inf", "infinity", "∞"):
            return math.inf, None
        raise CellError(_UNREADABLE.get(cell) or f"{shown(cell)} is not a number")
    sign, digits, exponent, suffix = parts
    unit = find_unit(suffix)
    readings = _readings(digits)
    if not readings or (suffix and unit is None):
        raise CellError(f"{shown(cell)} is not a number")
    if "." in digits or "," in digits:
        known = marks()
        if len(known) == 1:
            readings = {mark: text for mark, text in readings.items() if mark in known}
        elif "," not in digits and (plain_point or exponent) and "." in readings:
            readings = {".": readings["."]}
        elif known and "." not in readings:
            raise AmbiguousCellError(
                f"{shown(cell)} has a decimal comma, but other numbers have a point: "
                f"write them alike, or use {option('decimal')}"
            )
        if not readings:
            raise CellError(f"{shown(cell)} is not a number with the decimal mark {min(known)!r}")
        if len(readings) > 1:
            low, high = sorted(map(float, readings.values()))
            raise AmbiguousCellError(
                f"{shown(cell)} may be {low:g} or {high:g}: name the decimal mark with {option('decimal')}"
            )
    return float(sign + next(iter(readings.values())) + exponent), unit


def read_flag(cell: str) -> float:
    """1 for yes, 0 for no, NaN for a gap."""
    word = tidy(cell).casefold()
    if word in _GAPS:
        return math.nan
    if word in _YES or word in _NO:
        return float(word in _YES)
    parts = _split(cell)
    if parts is not None and not parts[3] and not re.fullmatch(r"1,000", word):
        for text in _readings(parts[1]).values():
            value = float(parts[0] + text + parts[2])
            # Solvers give a commitment as 0.9999999.
            for flag in (0.0, 1.0):
                if abs(value - flag) <= _FLAG_NOISE:
                    return flag
    raise CellError(_UNREADABLE.get(cell) or f"{shown(cell)} is neither yes (1, true, on) nor no (0, false, off)")


def read_curve(cell: str) -> list[list[float]] | None:
    """Points written as (8 1085.78) (20 2298.06), or as a JSON list of pairs."""
    if is_gap(cell):
        return None
    pairs = re.findall(r"[(\[]([^()\[\]]*)[)\]]", cell)
    try:
        if re.sub(r"[(\[][^()\[\]]*[)\]]", "", cell).strip("[](),; \t"):
            raise ValueError
        points = [[float(word) for word in pair.replace(",", " ").split()] for pair in pairs]
        if not points or any(len(point) != 2 or not all(map(math.isfinite, point)) for point in points):
            raise ValueError
    except ValueError:
        raise CellError(f"{shown(cell)} is not a list of (MW cost) points such as (8 1085.5) (20 2298)") from None
    return points


def _split(cell: str) -> tuple[str, str, str, str] | None:
    """The sign, the digits with their marks, the exponent, and what follows."""
    text = cell.strip()
    if len(text) > 400:
        return None
    if not text.isascii():
        # A raised footnote digit is no part of the number.
        if re.match(r"[^A-Za-z]*[²³¹\u2070-\u209f¼-¾\u2150-\u215f\u2460-\u249b]", text):
            return None
        text = unicodedata.normalize("NFKC", tidy(text)).replace("\u2212", "-")
    bracketed = text.startswith("(") and text.endswith(")")
    match = _NUMBER.fullmatch(text[1:-1] if bracketed else text)
    if match is None or not match["digits"].strip(".,"):
        return None
    signs = match["sign"] + match["minus"] + "-" * bracketed
    suffix = match["unit"]
    if len(signs) > 1 or (suffix and not (suffix[0].isalpha() or suffix[0] in "%/$€£")):
        return None
    return signs, match["digits"], match["exponent"] or "", suffix


def _readings(digits: str) -> dict[str, str]:
    """The digits as Python writes them, under each decimal mark that they allow."""
    return {
        mark: re.sub(f"[^0-9{mark}]", "", digits).replace(",", ".")
        for mark, spelling in _SPELLINGS.items()
        if spelling.fullmatch(digits)
    }
