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
    """A group that trips together for each label that two or more units share.

    A unit that stands alone is in no group. It is an error if no two share a label.

    Parameters
    ----------
    fleet
        The `Fleet`.
    by
        "bus", "area" or "kind"; or a label for each unit, such as its station, with None for a unit in no group.
    rate_per_year
        Trips of each whole group in 8760 hours.

    Returns
    -------
    tuple of OutageGroup
        For `RiskModel(groups=...)`, with names such as "bus 101" or "station Aston".

    Examples
    --------
    >>> fleet = sr.Fleet([100, 100, 50], 4, bus=[101, 101, 102])
    >>> [(group.name, group.members) for group in sr.groups_by(fleet, "bus", rate_per_year=0.1)]
    [('bus 101', ('G1', 'G2'))]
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
