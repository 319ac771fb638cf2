"""Rows that sum up the others: Total, Average, Max, Count and the like. Every table leaves them out, with a warning.

Among times the label is enough, and `Total` always is. Among names, where a unit may be called Max or Total Donges,
the row's numbers must bear the label out.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from spinrisk.base.checks import Floats
from spinrisk.io.tables.cells.numbers import is_gap, looks_like_number
from spinrisk.io.tables.cells.text import tidy
from spinrisk.io.tables.cells.times import is_time_heading, looks_like_time

_SUMS = "(sub|grand)?totals?|totale|totaal|sum|suma|summe|somme|gesamt|all units"
_STATISTICS = "average|avg|mean|median|count|std|st(d|andard)?[. ]*dev(iation)?"
_LIMITS = "p? ?(max|min)(imum)?|peak|capacity|nameplate|rating|mcr"
_SCOPE = "(sub|grand|hourly|daily|weekly|monthly|annual|yearly|weighted|overall|system|fleet|installed)[ -]"

TOTAL_WORD = re.compile(rf"\b({_SUMS})\b", re.IGNORECASE)
_AVERAGE_WORD = re.compile(r"\b(average|avg)\b", re.IGNORECASE)
_LABEL = re.compile(
    rf"({_SCOPE})?((?P<sure>{_SUMS}|{_STATISTICS})|{_LIMITS})\.?( ?[(\[].*[)\]]| [kmg]wh?)? ?:?", re.IGNORECASE
)
_STEP = re.compile(r"[a-z]{0,4}[ -]?\d[\d.,]*", re.IGNORECASE)
_MOST_WORK = 20_000_000
"""Candidates times rows."""


def _label(cell: str) -> re.Match[str] | None:
    # Most names end in a digit, and no label does.
    return None if cell[:80][-1:].isdigit() else _LABEL.fullmatch(_words(cell))


def is_summary_label(cell: str) -> bool:
    return _label(cell) is not None


def is_never_a_name(cell: str) -> bool:
    """'Average' is no unit's name, though 'Peak' may be."""
    match = _label(cell)
    return match is not None and match["sure"] is not None


def is_step(heading: str, cell: str) -> bool:
    """Whether a row's label is a time or the number of a step, so that no row of its table has a name."""
    text = tidy(cell)[:80]
    numbered = _STEP.fullmatch(text) and is_time_heading(heading) if heading else text.isdigit()
    return bool(numbered) or looks_like_time(text)


def find_summaries(
    rows: Sequence[Sequence[str]], numbers: Callable[[int], Floats], step_column: int | None
) -> list[int]:
    """The rows whose numbers sum up all the other rows, or the group just above or below."""
    labels = _candidates(rows, step_column)
    places = sorted(labels)
    ordinary = np.ones(len(rows), dtype=bool)
    ordinary[places] = False
    numbers, found = cache(numbers), []
    for before, place, after in zip([-1, *places], places, [*places[1:], len(rows)], strict=False):
        start, label = labels[place]
        columns = [c for c in range(start, len(rows[place])) if looks_like_number(rows[place][c])]
        own = np.array([numbers(column)[place] for column in columns])
        for group in (ordinary, slice(before + 1, place), slice(place + 1, after)) if columns else ():
            if _bears_out(label, own, np.array([numbers(column)[group] for column in columns])):
                found.append(place)
                break
    return found


def _words(cell: str) -> str:
    return tidy(cell[:80]).replace("_", " ")


def _candidates(rows: Sequence[Sequence[str]], step_column: int | None) -> dict[int, tuple[int, str | None]]:
    """For each row that may be a summary, the column where its numbers start and its label: '' if that is blank."""
    found: dict[int, tuple[int, str | None]] = {}
    used = [c for c in range(len(rows[0])) if not all(is_gap(row[c]) for row in rows[:3])] or [0]
    worded = [c for c in used if c in used[:3] or not all(looks_like_number(row[c]) for row in rows[:3])]
    for column in worded:
        texts = {row[column] for row in rows if not row[column][:1].isdigit()}
        labels = {text: text for text in texts if suggests_summary(text)}
        if column == used[0]:
            untimed = (text for text in texts if column == step_column and not re.search(r"\d", text))
            labels = dict.fromkeys((*untimed, *filter(is_gap, texts)), "") | labels
        here = {p: labels[row[column]] for p, row in enumerate(rows) if row[column] in labels} if labels else {}
        if len(here) <= min(1000, max(_MOST_WORK // len(rows), 10), len(rows) - 2):
            for place, label in here.items():
                if label or all(is_gap(cell) or looks_like_number(cell) for cell in rows[place][column + 1 :]):
                    found[place] = column + 1, label
    # In a table of nothing but numbers, a total has no label at all.
    bare = step_column is None and all(looks_like_number(rows[-1][column]) for column in used)
    if bare and not found and len(rows) > 3 and len(used) > 1:
        found[len(rows) - 1] = 0, None
    return found


def suggests_summary(cell: str) -> bool:
    words = _words(cell)
    labelled = _label(cell) and words.casefold() != "peak"
    return not cell.startswith("'") and bool(labelled or TOTAL_WORD.search(words) or _AVERAGE_WORD.search(words))


def _bears_out(label: str | None, own: Floats, others: Floats) -> bool:
    """`others` has a row for each of the columns that `own` has a number in."""
    known = ~np.isnan(others)
    if others.shape[1] < 2 or not known.any(axis=1).all():
        return False
    with np.errstate(all="ignore"):
        # A summary is often rounded to the digits that it shows.
        rounding = np.select([np.round(own, digits) == own for digits in range(4)], [0.5, 0.05, 0.005, 0.0005])
        tolerance = np.clip(rounding, 1e-4 * np.abs(own), 0.05 * np.abs(own))
        count, total = known.sum(axis=1), np.nansum(others, axis=1)
        least, most = np.nanmin(others, axis=1), np.nanmax(others, axis=1)
        is_sum, is_mean = (np.abs(own - value) <= tolerance for value in (total, total / count))
        # Averages of every kind, weighted ones too, lie among the values.
        among = (own >= least - tolerance) & (own <= most + tolerance)
        if not label:
            return bool(own.any() and (is_sum.all() or (label == "" and is_mean.all() and (least < most).any())))
        if TOTAL_WORD.search(_words(label)):
            return bool((is_sum | among).all() and (is_sum & ~among).any())
        squares = np.nansum((others - (total / count)[:, None]) ** 2, axis=1)
        middle = [np.median(row[given]) for row, given in zip(others, known, strict=True)]
        rest = (total, total / count, least, most, middle, count, *(np.sqrt(squares / n) for n in (count, count - 1)))
        return any(bool((np.abs(own - value) <= tolerance).all()) for value in rest)
