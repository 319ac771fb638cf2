"""Columns that a reader has no use for. One that could change the answer is named; one that would, is refused."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from enum import Enum
from typing import NamedTuple

from spinrisk.base.errors import Problems, warn
from spinrisk.base.printing import shown
from spinrisk.io.tables.cells import numbers
from spinrisk.io.tables.cells.measures import MW, squash, unit
from spinrisk.io.tables.table import InputTable

_ASSUMED_UNITS = {MW, unit("h")}
_ABOUT_ELSE = re.compile("currency|horizon|resolution|interval|frequency", re.IGNORECASE)


class Doubt(Enum):
    NONE = 0
    WARN = 1
    REFUSE = 2
    """To ignore the column would lower a risk."""


class Hint(NamedTuple):
    pattern: str
    """Of squashed headings."""
    gives: str
    judge: Callable[[int], Doubt]
    """Given the column."""
    way_out: str = "map it to its meaning"


def doubt_ignored(
    table: InputTable, columns: Iterable[int], hints: Sequence[Hint], option: str, problems: Problems
) -> None:
    """The first hint that raises a doubt about a column speaks for it. `option` is the one that maps columns."""
    for column in columns:
        heading = table.headings[column]
        if column in table.measures_used or table.is_empty(column):
            continue
        if table.units_in(column) - _ASSUMED_UNITS and not _ABOUT_ELSE.search(heading):
            cause = "holds units of measure that cannot be applied: put each in the heading or the cell of its value"
            problems.add(f"{cause}, and map this column to ignore with {option}", field=heading)
            continue
        for hint in hints:
            doubt = hint.judge(column) if re.search(hint.pattern, squash(heading[:200])) else Doubt.NONE
            advice = f"may give {hint.gives}: {hint.way_out}, or map it to ignore with {option}"
            if doubt is Doubt.REFUSE:
                problems.add(f"is not understood, but {advice}", field=heading)
            elif doubt is Doubt.WARN:
                warn(f"{table.file}: the column {shown(heading)} is ignored, but {advice}")
            if doubt is not Doubt.NONE:
                break


def if_numbers(table: InputTable, doubt: Doubt, *, harmless: float | None = None) -> Callable[[int], Doubt]:
    """A judge that doubts a column of numbers, unless all are the `harmless` one. With words among them, it warns."""

    def judge(column: int) -> Doubt:
        texts = {text for text in table.text(column) if not numbers.is_gap(text)}
        if not all(map(numbers.looks_like_number, texts)):
            return Doubt.WARN if any(map(numbers.looks_like_number, texts)) else Doubt.NONE
        same = harmless is not None and (table.numbers(column, Problems()) == harmless)[table.filled(column)].all()
        return Doubt.NONE if same else doubt

    return judge


def scale_hint(table: InputTable) -> Hint:
    judge = if_numbers(table, Doubt.REFUSE, harmless=1)
    return Hint("^(scal(e|ing)(factor)?|multiplier)$", "a factor for the other columns", judge, "apply it to them")
