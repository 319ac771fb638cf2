"""Groups that trip together, made from what units have in common."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence

from spinrisk.base import checks
from spinrisk.base.errors import Problems, bad
from spinrisk.model.common_causes import OutageGroup
from spinrisk.model.fields import LABELS, read_labels
from spinrisk.model.fleet import Fleet


def groups_by(fleet: Fleet, by: str | Iterable[str | int | None], *, rate_per_year: float) -> tuple[OutageGroup, ...]:
    """A group for each "bus", "area" or "kind" that two or more units share, named as in "bus 101".

    `by` may also be a label for each unit, such as its station, with None for a unit that is in no group.
    """
    checks.instance("fleet", fleet, Fleet)
    if isinstance(by, str):
        return labelled_groups(fleet, by, getattr(fleet, checks.choice("by", by, LABELS)), rate_per_year)
    problems = Problems()
    labels = read_labels("by", by, fleet.names, problems)
    problems.raise_any()
    return labelled_groups(fleet, "station", labels, rate_per_year)


def labelled_groups(
    fleet: Fleet, what: str, labels: Sequence[str | None] | None, rate_per_year: float
) -> tuple[OutageGroup, ...]:
    """A unit that stands alone is in no group, since its own rate counts every trip that takes only it."""
    rate = checks.number("rate_per_year", rate_per_year, at_least=0, at_most=1e15)
    members = defaultdict(list)
    for name, label in zip(fleet.names, labels or (), strict=False):
        if label is not None:
            members[label].append(name)
    shared = {label: names for label, names in members.items() if len(names) > 1}
    if not shared:
        raise bad(what, f"{'no two units share one' if members else 'no unit has one'}, so there is no group to make")
    whole = frozenset(fleet.names)
    return tuple(
        OutageGroup(f"{what} {label}", members=names, rate_per_year=rate)._checked_on(whole)
        for label, names in shared.items()
    )
