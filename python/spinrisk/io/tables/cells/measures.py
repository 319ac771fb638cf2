"""Units of measure as people write them in headings and cells."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache
from typing import TypeVar

from spinrisk.base.checks import HOURS_PER_YEAR, Floats

_Amount = TypeVar("_Amount", float, Floats)

_SYMBOLS = str.maketrans({"/": "per", "%": "percent", "#": "no"} | dict.fromkeys("$€£¥₹", "money"))
_POWER = {"w": Fraction(1, 10**6), "kw": Fraction(1, 1000), "mw": Fraction(1), "gw": Fraction(1000)}
_POWER |= {"mwe": Fraction(1), "megawatt": Fraction(1), "megawatts": Fraction(1)}
_HOURS = {
    word: Fraction(hours)
    for words, hours in (
        ("s sec secs second seconds", Fraction(1, 3600)),
        ("min mins minute minutes", Fraction(1, 60)),
        ("h hr hrs hour hours", 1),
        ("d day days", 24),
        ("wk week weeks", 168),
        ("a y yr yrs year years annum", int(HOURS_PER_YEAR)),
    )
    for word in words.split()
}
_SHARE = dict.fromkeys(("percent", "pct"), Fraction(1, 100)) | dict.fromkeys(
    ("fraction", "frac", "pu", "perunit"), Fraction(1)
)
_MONEY = re.compile(r"(k?)(?:money|usd|usmoney|eur|euro|gbp|cad|aud|chf|inr|jpy|cny|dollars?)")
_EVENTS = re.compile(r"1?|f|no|occ|occurrences|fail|failures|trips|outages|events|times")
_BRACKETS = re.compile(r"(.*?)[(\[{]([^()\[\]{}]*)[)\]}]\s*", re.DOTALL)


@dataclass(frozen=True)
class Unit:
    """`scale` times a product of MW, hours, money and shares, with these exponents."""

    scale: Fraction
    exponents: tuple[int, int, int, int]
    text: str = field(default="", compare=False)

    def fits(self, other: Unit) -> bool:
        return self.exponents == other.exponents

    def convert(self, value: _Amount, target: Unit) -> _Amount:
        ratio = self.scale / target.scale
        return value * ratio.numerator / ratio.denominator


def squash(text: str) -> str:
    """A heading without its case, spaces and punctuation: 'Ramp (MW/min)' is 'rampmwpermin'."""
    folded = unicodedata.normalize("NFKC", text).casefold().translate(_SYMBOLS)
    # A negative exponent, as in 'yr^-1', must not read as a digit.
    return re.sub(r"[\W_]+", "", re.sub(r"(?<![a-z])([a-z]+)\^?[-\u2212]1\b", r"per\1", folded))


@lru_cache(maxsize=1024)
def find_unit(text: str) -> Unit | None:
    """The unit that a text such as 'MW/h', '$/MWh', 'failures per year' or '%' stands for."""
    if not 0 < len(text) <= 60:
        return None
    key = squash(text).removeprefix("in")
    top, *below = re.split("per(?!cent|unit)", key)
    scale, exponents = Fraction(1), [0, 0, 0, 0]
    if money := _MONEY.fullmatch(top):
        scale, exponents[2] = Fraction(1000 if money[1] else 1), 1
    elif top in _SHARE:
        scale, exponents[3] = _SHARE[top], 1
    elif physical := _physical(top):
        scale, exponents[0], exponents[1] = physical
    elif not (below and _EVENTS.fullmatch(top)):
        return None
    for part in below:
        if part == "start" and money:
            continue
        count = re.match(r"[1-9][0-9]{0,5}|", part)
        digits = count[0] if count else ""
        physical = _physical(part[len(digits) :])
        if physical is None:
            return None
        scale /= physical[0] * int(digits or 1)
        exponents[0] -= physical[1]
        exponents[1] -= physical[2]
    return Unit(scale, (exponents[0], exponents[1], exponents[2], exponents[3]), text.strip())


def unit(text: str) -> Unit:
    """A unit that spinrisk itself names."""
    found = find_unit(text)
    if found is None:
        raise KeyError(text)
    return found


def is_percent(text: str) -> bool:
    """Whether a unit such as '%' or 'pct/min' counts in hundredths."""
    return squash(text).removeprefix("in").startswith(("percent", "pct"))


def split_brackets(heading: str) -> tuple[str, str | None]:
    """'Capacity (MW)' as 'Capacity' and 'MW'."""
    match = _BRACKETS.fullmatch(heading) if len(heading) < 500 else None
    return (match[1].strip(), match[2]) if match else (heading, None)


def split_power(heading: str) -> tuple[str, Unit | None]:
    """'Load (kW)' or 'load_kw' as its name and its unit of power; any other heading whole, and None."""
    stem, inside = split_brackets(heading)
    if inside is None:
        stem, _, inside = heading.replace("_", " ").rpartition(" ")
        stem = heading[: len(stem)].strip()
        if len(inside) < 2:
            return heading, None
    found = find_unit(inside)
    return (stem, found) if found is not None and found.fits(MW) else (heading, None)


def power_in(heading: str) -> Unit | None:
    """The unit of power anywhere in a heading, as in 'GW forecast' or 'loadGW'."""
    match = re.search(r"(?i:(?<![a-z])[kmg]w)(?![A-Za-z/])|(?<=[a-z])(?:kW|[MG]W)$", heading)
    return split_power(heading)[1] or (find_unit(match[0]) if match else None)


def measure_applies(heading: str, to: str | None = None) -> bool:
    """Whether units of measure under this heading are those of the column `to`, or of any column.

    'Unit' speaks for all columns, and 'Forecast unit' for those whose heading starts with 'Forecast'.
    """
    match = re.fullmatch("(.*?)(units?(ofmeasure(ment)?)?|uom|measure|einheit)|", squash(heading[:200]))
    return match is not None and (to is None or squash(to).startswith(match[1] or ""))


def _physical(word: str) -> tuple[Fraction, int, int] | None:
    """The scale, and the exponents of power and time."""
    if word in _HOURS:
        return _HOURS[word], 0, 1
    if word in _POWER:
        return _POWER[word], 1, 0
    match = re.fullmatch(r"([kmg]w)(2?)(h|hr)?", word)
    if match is None:
        return None
    power = 2 if match[2] else 1
    return _POWER[match[1]] ** power, power, 1 if match[3] else 0


MW = unit("MW")
PERCENT = unit("%")
FRACTION = unit("fraction")
