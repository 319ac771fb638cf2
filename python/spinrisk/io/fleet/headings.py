"""Works out what one heading of a fleet table means."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import dataclass, replace

from spinrisk.io.fleet.quantities import NAME_HEADINGS, NEVER_BARE, QUANTITIES, Quantity
from spinrisk.io.tables.cells.measures import Unit, find_unit, split_brackets, squash

_QUALIFIER = re.compile(r"^(?:generator|unit|gen|net|installed|rated)|(?<=capacity)net")
_LONGEST_HEADING = 120

_YEAR = re.compile(r"[ _]\(?(?:FY ?)?(?:19|20)\d\d(?:[-/](?:20)?\d\d)?\)?(?![^\W_])")
_WARMTH = re.compile(r"(from )?(cold|warm|hot)", re.IGNORECASE)

OWN_NAME, USUAL, WEAK, DATED = range(4)


@dataclass(frozen=True)
class Meaning:
    quantity: str
    rank: int
    """Of two columns for one quantity, the lower rank is used."""
    unit: Unit | None = None
    """What its bare numbers are in."""
    written: str = ""
    """The unit as the heading gives it."""
    needs_unit: bool = False


def _index() -> dict[str, list[tuple[Quantity, int, bool]]]:
    stems = defaultdict(list)
    for quantity in QUANTITIES.values():
        for words, rank, assumed in (
            (quantity.assumed, USUAL, True),
            (quantity.weak, WEAK, True),
            (quantity.marked, USUAL, False),
        ):
            for word in words.split():
                stems[word].append((quantity, rank, assumed))
    return dict(stems)


_STEMS = _index()
_NEED_A_UNIT = ("forced_outage_rate", "start_failure", "response_failure")
_OWN_NAMES = {squash(name): QUANTITIES[name] for name in QUANTITIES if name not in _NEED_A_UNIT}
_NAME_RANKS = {word: rank for rank, word in enumerate(NAME_HEADINGS.split())}


def understand(heading: str, cell_unit: Unit | None = None) -> Meaning | None:
    """`cell_unit` is a unit written in the column's cells, as in '20 MW'."""
    if len(heading) > _LONGEST_HEADING:
        return None
    key, (outside, inside) = squash(heading), split_brackets(heading)
    stem = squash(outside)
    if stem in _NAME_RANKS:
        return Meaning("name", _NAME_RANKS[stem])
    if (own := _OWN_NAMES.get(key) or _OWN_NAMES.get(stem)) is not None:
        also = find_unit(inside or "")
        if key in _OWN_NAMES or own.unit is None or also == own.unit:
            return Meaning(own.name, OWN_NAME, own.unit)
    for text in dict.fromkeys((key, _QUALIFIER.sub("", key))):
        for length in range(len(text), 0, -1):
            for quantity, rank, assumed in _STEMS.get(text[:length], ()):
                rest = text[length:]
                if quantity.unit is None:
                    if not rest or rest == squash(inside or ""):
                        return Meaning(quantity.name, rank)
                elif not rest and cell_unit is not None:
                    if cell_unit.fits(quantity.unit):
                        return Meaning(quantity.name, rank, None, cell_unit.text)
                elif not rest:
                    if not assumed and quantity.name in NEVER_BARE:
                        return None
                    return Meaning(quantity.name, rank, quantity.unit if assumed else None, "", not assumed)
                elif (unit := _unit_after(heading, rest, quantity.unit)) is not None:
                    return Meaning(quantity.name, rank, unit, _ending(heading, rest))
    return _dated(heading, cell_unit) or _start_from(heading, cell_unit)


def _start_from(heading: str, cell_unit: Unit | None) -> Meaning | None:
    """The time of a cold, a warm or a hot start."""
    plain = re.sub(r"[(\[]\s*[)\]]", "", _WARMTH.sub("", heading))
    if plain == heading:
        return None
    # 'Cold start (h)' is a time, but 'Cold start' alone may be a cost.
    timed = understand(re.sub(r"(?i)start([ _-]?up)?", "start time", plain), cell_unit)
    meaning = understand(plain, cell_unit) or (timed if timed and not timed.needs_unit else None)
    return replace(meaning, rank=WEAK) if meaning and meaning.quantity == "start_time_min" else None


def _dated(heading: str, cell_unit: Unit | None) -> Meaning | None:
    """A capacity or a price may be that of a year, as in 'SRMC 2016-17'. 'Output 2016' is no loading."""
    undated = _YEAR.sub("", heading)
    meaning = None if undated == heading else understand(undated, cell_unit)
    if meaning is None or not (meaning.quantity == "capacity_mw" or meaning.quantity.startswith("cost")):
        return None
    return replace(meaning, rank=DATED)


def has_strange_unit(heading: str) -> bool:
    """Whether it would be understood but for what is in its brackets, as in 'Pmin (p.u. of base)'."""
    outside, inside = split_brackets(heading)
    meaning = None if inside is None else understand(outside)
    return meaning is not None and meaning.rank < WEAK and len(outside) > 1


def _unit_after(heading: str, rest: str, wanted: Unit) -> Unit | None:
    # The s of 'Start times' is not a second.
    if len(rest) == 1 and not re.search(r"[\W_]\w\W*$", heading):
        return None
    spellings = [rest, f"money{rest}", f"mw{rest}"] if rest.startswith("per") else [rest]
    return next((unit for unit in map(find_unit, spellings) if unit is not None and unit.fits(wanted)), None)


def _ending(heading: str, rest: str) -> str:
    ends = (heading[start:] for start in reversed(range(len(heading))))
    return next((end for end in ends if squash(end) == rest), rest).strip(" )]}")
