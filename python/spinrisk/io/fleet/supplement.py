"""A second table that adds to a fleet's data, by unit name or by class."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from spinrisk.base.errors import warn
from spinrisk.base.printing import some_of
from spinrisk.io.fleet.draft import Draft
from spinrisk.io.fleet.failure_data import FAILURE, REPAIR
from spinrisk.io.fleet.outcomes import CHARGE, RESPONSE, SIZE, START
from spinrisk.io.tables.cells.text import loose
from spinrisk.model.cost import QUADRATIC_FIELDS

_BY_NAME = 1_000_000
# A value for one member of a group replaces what the unit had for any of them.
_GROUPS = (
    FAILURE,
    REPAIR,
    CHARGE,
    SIZE,
    RESPONSE,
    START,
    ("ramp_mw_per_min", "ramp_share_per_min"),
    ("min_mw", "min_share"),
    (*QUADRATIC_FIELDS, "cost_curve"),
)


def apply_supplement(draft: Draft, extra: Draft) -> None:
    """A row for a unit's name wins over a row for its class, and either wins over the unit's own data."""
    draft.problems += extra.problems
    found = len(extra.problems)
    extra.values.pop("count", None)
    gives_kinds = any(name and labels for name, labels in zip(extra.names, extra.classes, strict=True))
    if not (any(extra.names) or any(extra.classes)):
        extra.add("needs a column of unit names or of classes (type, fuel, carrier)")
    elif not (
        extra.values or extra.spoiled or any(extra.curves) or any(extra.buses) or any(extra.areas) or gives_kinds
    ):
        extra.add(f"has no column that spinrisk can use, among {some_of(c.heading for c in extra.columns)}")
    else:
        matches = _match(draft, extra)
        for (rank, units), labels in zip(matches, extra.classes, strict=True):
            for index in units if rank == _BY_NAME else ():
                draft.classes[index] = [*draft.classes[index], *labels]
        # Curves and texts take part as the number of a row that holds them.
        for name, texts in _texts(extra).items():
            rows = {text: row for row, text in enumerate(texts) if text is not None}
            extra[name] = [np.nan if text is None else rows[text] for text in texts]
        extra["cost_curve"] = [np.nan if curve is None else row for row, curve in enumerate(extra.curves)]
        grouped = {name for group in _GROUPS for name in group}
        for group in (*_GROUPS, *((name,) for name in extra.values if name not in grouped)):
            _apply(draft, extra, matches, group)
    draft.problems += extra.problems[found:]


def _texts(draft: Draft) -> dict[str, list[str | None]]:
    return {"bus": draft.buses, "area": draft.areas}


def _match(draft: Draft, extra: Draft) -> list[tuple[int, list[int]]]:
    """For each row of the second table, how specific it is and the units that it is for."""
    exact = {name: [index] for index, name in enumerate(draft.names)}
    by_name, by_class = defaultdict(list), defaultdict(set)
    for index, (name, labels) in enumerate(zip(draft.names, draft.classes, strict=True)):
        by_name[loose(name)].append(index)
        for label in labels:
            for part in {label, *label.split(",")}:
                by_class[loose(part)].add(index)
    matches, idle = [], []
    for name, labels in zip(extra.names, extra.classes, strict=True):
        if name and (named := exact.get(name) or by_name.get(loose(name))):
            match = _BY_NAME, named
        elif name:
            match = 1_000, sorted(by_class.get(loose(name), ()))
        else:
            members = [by_class.get(loose(label), set()) for label in labels] or [set()]
            match = len(labels), sorted(set.intersection(*members))
        matches.append(match)
        idle += [] if match[1] else [name or " ".join(labels)]
    if idle:
        classes = dict.fromkeys(label for labels in draft.classes for label in labels)
        hint = f"; its classes are {some_of(classes)}" if classes and not any(extra.names) else ""
        warn(f"{extra.file}: no unit of {draft.file} matches {some_of(idle)}{hint}")
    return matches


def _apply(draft: Draft, extra: Draft, matches: list[tuple[int, list[int]]], group: tuple[str, ...]) -> None:
    given = np.array([extra[name] for name in group]).T
    spoiled = extra.is_spoiled(group)
    chosen = np.full(len(draft), -1)
    level = np.full(len(draft), -1)
    rows = np.flatnonzero(~np.isnan(given).all(axis=1) | spoiled).tolist()
    for row in sorted(rows, key=lambda row: -matches[row][0]):
        rank, units = matches[row][0], np.array(matches[row][1], dtype=np.intp)
        for rival in np.unique(chosen[units[level[units] == rank]]).tolist():
            if not np.array_equal(given[row], given[rival], equal_nan=True):
                name = draft.names[units[chosen[units] == rival][0]]
                extra.add(f"gives unit {name!r} another value than row {extra.lines[rival]} does", row, group[0])
        fresh = units[chosen[units] < 0]
        chosen[fresh], level[fresh] = row, rank
    taken = chosen >= 0
    if not taken.any():
        return
    draft.spoil(group[0], taken & spoiled[chosen])
    for place, name in enumerate(group):
        if name == "cost_curve":
            for index in np.flatnonzero(taken).tolist():
                draft.curves[index] = extra.curves[chosen[index]]
        elif name in _texts(draft):
            for index in np.flatnonzero(taken).tolist():
                _texts(draft)[name][index] = _texts(extra)[name][chosen[index]]
        else:
            draft[name] = np.where(taken, given[chosen, place], draft[name])
