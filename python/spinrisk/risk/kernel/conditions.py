"""Units are independent once the weather and the tripped groups are given. This lists such conditions in turn."""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from spinrisk.base.checks import Floats
from spinrisk.risk.kernel.outcomes import TRIP, Outcomes

MOST_CONDITIONS = 2000
ROUNDING = 1e-13
"""A limit on the relative error of a condition's chance, and of a sum over conditions."""


class Condition(NamedTuple):
    """`probability` is that of each unit's outcomes given it, and `left` the chance of all conditions still to come."""

    chance: float
    probability: Floats
    left: float


class _Events:
    """The groups that can trip in one scenario, likeliest first."""

    def __init__(self, outcomes: Outcomes, scenario: int) -> None:
        self._members, self._given = outcomes.members, outcomes.probability[scenario]
        chance = outcomes.group_probability[scenario] * [bool(units) for units in outcomes.members]
        self._order = np.argsort(-chance, kind="stable")[: np.count_nonzero(chance)].tolist()
        self.chance = chance[self._order].tolist()
        self.none, self.some = [1.0], [0.0]
        """The chance that none, and that some, of the events from each one on happen."""
        for own in reversed(self.chance):
            self.none.append((1 - own) * self.none[-1])
            self.some.append(own + (1 - own) * self.some[-1])
        self.none.reverse()
        self.some.reverse()

    def given(self, happened: tuple[int, ...]) -> Floats:
        probability, units = (
            self._given.copy(),
            [unit for place in happened for unit in self._members[self._order[place]]],
        )
        probability[units] = 0.0
        probability[units, TRIP] = 1.0
        return np.asarray(probability)


def conditions(outcomes: Outcomes) -> Iterator[Condition]:
    """All, roughly the likeliest first."""
    events = [_Events(outcomes, scenario) for scenario in range(len(outcomes.scenarios))]
    # An entry stands for the states with these events before a place, and some event from there on; or at -1, any.
    pending: list[tuple[float, int, tuple[int, ...], int, float]]
    pending = sorted((-own, s, (), -1, own) for s, own in enumerate(outcomes.scenarios.tolist()) if own)
    while pending:
        _, scenario, happened, place, before = heapq.heappop(pending)
        own = events[scenario]
        branches = [(happened, before)]
        if place >= 0:
            branches = [((*happened, place), before * own.chance[place]), (happened, before * (1 - own.chance[place]))]
        for so_far, chance in branches:
            if mass := chance * own.some[place + 1]:
                heapq.heappush(pending, (-mass, scenario, so_far, place + 1, chance))
        if chance := branches[0][1] * own.none[place + 1]:
            yield Condition(chance, own.given(branches[0][0]), -sum(entry[0] for entry in pending))
