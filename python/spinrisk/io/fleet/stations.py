"""Rows that stand for several units: by a count, or by a make-up such as '4 x 100'."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from spinrisk.base.errors import InputError, Problem
from spinrisk.base.printing import shown
from spinrisk.io.fleet.draft import ColumnUse, Draft
from spinrisk.io.tables.column_map import MAP_OPTION
from spinrisk.io.tables.table import InputTable
from spinrisk.model.fleet import MAX_UNITS

_TERM = re.compile(r"(?:(\d{1,6}) ?[x\u00d7*] ?)?(\d{1,9}(?:[.,]\d{1,9})?) ?(?:MW)?", re.IGNORECASE)
_BETWEEN_TERMS = re.compile(r"\s*(?:[+;&\n]|\band\b|,\s|,(?=\d+ ?[x\u00d7*]))\s*", re.IGNORECASE)
_SHARED = (
    *("capacity_mw", "min_mw", "ramp_mw_per_min", "cost_per_h", "start_cost"),
    *("available_mw", "derated_mw", "energy_mwh", "storage_mwh"),
)
_ROUNDING = 0.02


def find_make_up(table: InputTable, free: Sequence[int], draft: Draft) -> int | None:
    """The free column in which some cell lists units that add up to the row's capacity, or should."""
    for column in free:
        of_units = re.search("unit|capacity|config|mw|size", table.headings[column], re.IGNORECASE)
        for text, capacity in zip(table.text(column), draft["capacity_mw"].tolist(), strict=True):
            terms = _terms(text) if re.search(r"[xX\u00d7*+]", text) else []
            if sum(count for count, _ in terms) > 1 and (of_units or _adds_up(terms, capacity)):
                draft.columns[column] = ColumnUse(table.headings[column], "count", "the units of each station")
                return column
    return None


def split_stations(table: InputTable, column: int, draft: Draft) -> None:
    """Each unit takes its share of the station's amounts."""
    heading, counts = table.headings[column], []
    shares: list[float] = []
    advice = f"give a row to each unit, or map the column to ignore with {MAP_OPTION}"
    for index, (text, capacity) in enumerate(zip(table.text(column), draft["capacity_mw"].tolist(), strict=True)):
        terms = _terms(text)
        total = sum(count * size for count, size in terms)
        if sum(count for count, _ in terms) < 2:
            if re.search(r"\d ?[xX\u00d7*] ?\d", text) and not terms:
                draft.add(f"{shown(text)} is not a list of units such as '2 x 100 + 1 x 50': {advice}", index, heading)
            terms, total = [(1, 1.0)], 1.0
        elif not _adds_up(terms, capacity):
            draft.add(f"{shown(text)} does not add up to the capacity of {capacity:g} MW: {advice}", index, heading)
        elif draft["loading_mw"][index] > 0:
            draft.add(f"a station's loading does not say which of its units run: {advice}", index, heading)
        counts.append(sum(count for count, _ in terms))
        _check_count(draft, len(shares) + counts[-1])
        shares += [size / (total or 1) for count, size in terms for _ in range(count)]
    _repeat(draft, counts)
    for name in draft.values.keys() & _SHARED:
        # Rounded, so that a third of 300 MW is 100 MW.
        draft[name] = np.round(draft[name] * shares, 9)
    if "cost_per_mw2h" in draft.values:
        draft["cost_per_mw2h"] /= np.where(shares, shares, 1)
    draft.curves = [
        curve and (np.array(curve) * share).tolist() for curve, share in zip(draft.curves, shares, strict=True)
    ]


def repeat_counted(draft: Draft) -> None:
    """A row with a count of 3 stands for NAME_1, NAME_2 and NAME_3, each with the row's amounts."""
    given = draft.values.pop("count")
    wrong = ~(given == np.round(given))
    draft.add_for(wrong & ~draft.is_spoiled(["count"]), "count", "must be a whole number of units")
    counts = np.minimum(np.where(wrong, 1, given), MAX_UNITS + 1).astype(np.intp).tolist()
    _check_count(draft, sum(counts))
    _repeat(draft, counts)


def _terms(text: str) -> list[tuple[int, float]]:
    """How many units of what size. Empty unless the whole text is such a list."""
    matches = [_TERM.fullmatch(part) for part in _BETWEEN_TERMS.split(text[:500])]
    terms = [(int(match[1] or 1), float(match[2].replace(",", "."))) for match in matches if match]
    return terms if len(terms) == len(matches) else []


def _adds_up(terms: list[tuple[int, float]], capacity_mw: float) -> bool:
    return abs(sum(count * size for count, size in terms) - capacity_mw) <= _ROUNDING * capacity_mw


def _check_count(draft: Draft, units: int) -> None:
    if units > MAX_UNITS:
        raise InputError(Problem(f"adds up to more than the limit of {MAX_UNITS:,} units", draft.file))


def _repeat(draft: Draft, counts: list[int]) -> None:
    names = [
        f"{name}_{copy}" if count > 1 and name else name
        for name, count in zip(draft.names, counts, strict=True)
        for copy in range(1, count + 1)
    ]
    draft.classes = [[*labels, name] for labels, name in zip(draft.classes, draft.names, strict=True)]
    draft.take(np.repeat(np.arange(len(draft)), counts))
    draft.names = names
