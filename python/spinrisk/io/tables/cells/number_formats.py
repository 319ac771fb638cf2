"""What a workbook's number format adds to the number that a cell stores: a percent sign, a unit or a scale."""

from __future__ import annotations

import re
from decimal import Decimal
from typing import NamedTuple
from xml.etree import ElementTree

from spinrisk.io.tables.cells.measures import find_unit, unit
from spinrisk.io.tables.cells.numbers import SCALED, Exact

_BUILT_IN = {"9": "0%", "10": "0.00%"}
_TOKEN = re.compile(r'"([^"]*)"|\\(.)|[_*].|\[[^\]]*\]|(.)', re.DOTALL)
_MONEY = unit("money")


class Display(NamedTuple):
    """A cell shows its number times ten to this power, and then this unit."""

    power: int
    unit: str

    def apply(self, number: str) -> str:
        if not self.unit:
            return SCALED
        return Exact(f"{repr(float(Decimal(number).scaleb(self.power))).removesuffix('.0')} {self.unit}")


def read_displays(styles_xml: bytes) -> dict[int, Display]:
    """By the number of the cell style, for the styles that change what a number means."""
    styles = ElementTree.fromstring(styles_xml)
    codes = _BUILT_IN | {f.get("numFmtId", ""): f.get("formatCode", "") for f in styles.iterfind("{*}numFmts/*")}
    displays = {key: _display(code) for key, code in codes.items()}
    used = (displays.get(style.get("numFmtId", "")) for style in styles.iterfind("{*}cellXfs/*"))
    return {number: display for number, display in enumerate(used) if display is not None}


def _display(code: str) -> Display | None:
    """The first section speaks for all: the others only dress negative numbers and zero."""
    digits = words = ""
    for quoted, escaped, bare in _TOKEN.findall(code[:255].replace("General", "0")):
        if bare == ";":
            break
        digits += bare
        words += quoted + escaped + bare.strip("0#?.,")
    # Each comma after the last digit divides by 1000.
    power = 2 * digits.count("%") - 3 * sum(map(len, re.findall(r"[0#?](,+)(?![0#?,])", digits)))
    words = words.strip()
    found = find_unit(words) if re.search("[0#?]", digits) else None
    if found is None or (found == _MONEY and not power):
        return Display(power, "") if power else None
    return Display(power, words)
