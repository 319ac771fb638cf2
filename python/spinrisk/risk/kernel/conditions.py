"""Units are independent once the weather and the tripped groups are given. This lists such conditions in turn."""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from spinrisk.base.checks import Floats
from spinrisk.risk.kernel.loss_model import LossModel
from spinrisk.risk.kernel.outcomes import DERATE, TRIP, Outcomes

ROUNDING = 1e-13
"""A limit on the relative error of a condition's chance, and of a sum over conditions."""


class Condition(NamedTuple):
    """`probability` is that of each unit's outcomes given it, and `left` the chance of all conditions still to come."""

    chance: float
    scenario: int
    probability: Floats
    left: float


class _Events:
    """The groups that can trip in one scenario, and perhaps the derates, likeliest first."""

    def __init__(self, outcomes: Outcomes, scenario: int, with_derates: bool) -> None:
        self._members, self._given = outcomes.members, outcomes.probability[scenario]
        chance = outcomes.group_probability[scenario] * [bool(units) for units in outcomes.members]
        if with_derates:
            chance = np.append(chance, self._given[:, DERATE])
            trips = self._given[:, TRIP] / np.maximum(1 - self._given[:, DERATE], 1e-300)
            self._given = np.zeros_like(self._given)
            self._given[:, TRIP] = np.minimum(trips, 1.0)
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
        probability, groups = self._given.copy(), len(self._members)
        # The groups come last, since they take even a unit that has derated.
        for event in sorted((self._order[place] for place in happened), reverse=True):
            units, outcome = (self._members[event], TRIP) if event < groups else ([event - groups], DERATE)
            probability[units] = 0.0
            probability[units, outcome] = 1.0
        return probability


def conditions(outcomes: Outcomes, *, with_derates: bool = False) -> Iterator[Condition]:
    """All, roughly the likeliest first. `with_derates` settles those too, for units that only trip or derate."""
    events = [_Events(outcomes, scenario, with_derates) for scenario in range(len(outcomes.scenarios))]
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
            yield Condition(chance, scenario, own.given(branches[0][0]), -sum(entry[0] for entry in pending))


def two_state(losses: LossModel, condition: Condition) -> LossModel:
    """Given a condition that settles the derates. A unit that has derated to nothing is out."""
    assert losses.outcomes is not None
    derate_mw = losses.outcomes.mw[:, DERATE] * condition.probability[:, DERATE]
    is_out = (derate_mw > 0) & (derate_mw >= losses.weight_mw)
    derate_mw[is_out] = 0.0
    trips, threshold_mw = np.maximum(condition.probability[:, TRIP], is_out), losses.threshold_mw - derate_mw.sum()
    return LossModel(losses.weight_mw - derate_mw, trips, losses.spread, float(threshold_mw))
