"""What a fleet table says of a unit in words: its kind, its area, and any column to group units by."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from spinrisk.base.errors import InputError, Problem
from spinrisk.base.printing import shown, some_of
from spinrisk.io.fleet.draft import Draft
from spinrisk.io.tables.cells.labels import read_label
from spinrisk.io.tables.cells.measures import squash
from spinrisk.io.tables.cells.text import loose

_AREA_HEADINGS = "area weatherzone weatherarea areaname areaid areano zone zonename zoneid region regionname regionid"
_AREA_RANKS = {word: rank for rank, word in enumerate(_AREA_HEADINGS.split())}


def area_rank(heading: str) -> int | None:
    """None unless the heading names an area. Of two columns, the one with the lower rank is used."""
    return _AREA_RANKS.get(squash(heading[:200]))


def kinds_of(draft: Draft) -> list[str | None]:
    """Each unit's classes, with commas between them."""
    spelled = _first_spellings(label for labels in draft.classes for label in labels)
    return [", ".join(dict.fromkeys(spelled[own] for own in labels if own.strip())) or None for labels in draft.classes]


def in_one_spelling(labels: Sequence[str | None]) -> list[str | None]:
    """Else 'North' and 'north' would be two areas, and the weather or a group would miss the units of one."""
    spelled = _first_spellings(filter(None, labels))
    return [spelled[label] if label else None for label in labels]


def _first_spellings(labels: Iterable[str]) -> dict[str, str]:
    first: dict[str, str] = {}
    return {label: first.setdefault(loose(label), label) for label in dict.fromkeys(labels)}


def column_labels(draft: Draft, heading: str, flag: str = "--group-by") -> list[str | None]:
    """Each unit's cell under a heading. The units of a row with a count share theirs."""
    table = draft.table
    if table is None or (column := table.find(heading)) is None:
        others = "" if table is None else f", nor one of the columns {some_of(filter(None, table.headings))}"
        raise InputError(Problem(f"{shown(heading)} is not bus, area or kind{others}", draft.file, field=flag))
    cells = dict(zip(table.lines, table.rows, strict=True))
    return in_one_spelling([None if line is None else read_label(cells[line][column]) for line in draft.lines])
