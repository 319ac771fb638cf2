"""The chance of not being healthy, where units derate, trip in groups, or depend on the weather.

The states are parted by which unit is the largest survivor, and at what size. Within each part the units and groups
are still independent, so it is one tail. The parts fall off fast, and those that cannot show stay in the upper bound.
"""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from spinrisk.base.checks import Floats
from spinrisk.risk.kernel.conditions import ROUNDING
from spinrisk.risk.kernel.loss_model import LossModel
from spinrisk.risk.kernel.outcomes import DERATE, TRIP, Outcomes

_MOST_PARTS = 500
_WHOLE = -1


def unhealthy(losses: LossModel, more_mw: Floats, rtol: float, scale: float) -> tuple[Floats, Floats]:
    """As `LossModel.unhealthy`, for units that trip or derate."""
    if losses.outcomes is None:
        return losses.unhealthy(more_mw, rtol, scale)
    bounds, left = np.zeros((2, len(more_mw))), 1.0
    for count, (part, largest_mw, left) in enumerate(_parts(losses.outcomes), 1):
        chance, allowed = part.chance, 0.1 * rtol * max(float(bounds[0].min(initial=1.0)), scale)
        given = losses._replace(outcomes=part.outcomes())
        tolerance = max(0.7 * rtol, min(allowed / (chance * count**2), 1.0))
        bounds += chance * np.array(given.tails(losses.threshold_mw - more_mw - largest_mw, tolerance)[:2])
        if left <= 0.1 * allowed or count == _MOST_PARTS:
            break
    return bounds[0] * (1 - ROUNDING), np.minimum((bounds[1] + left) * (1 + ROUNDING), 1.0)


class _States(NamedTuple):
    """Some of the states. Its `scenarios` sum to their chance, and all else is given that one of them holds."""

    given: Outcomes

    @property
    def chance(self) -> float:
        return float(self.given.scenarios.sum())

    def outcomes(self) -> Outcomes:
        return self.given._replace(scenarios=self.given.scenarios / self.chance)

    def by_group(self, group: int) -> tuple[_States, _States]:
        """Those in which it holds, and those in which it trips."""
        given, groups = self.given, self.given.group_probability.copy()
        trips, groups[:, group] = given.group_probability[:, group], 0.0
        held = given._replace(scenarios=given.scenarios * (1 - trips), group_probability=groups)
        probability = given.probability.copy()
        probability[:, given.members[group]] = 0.0
        probability[:, given.members[group], TRIP] = 1.0
        return _States(held), _States(held._replace(scenarios=given.scenarios * trips, probability=probability))

    def by_unit(self, unit: int, outcome: int) -> tuple[_States, _States]:
        """Those in which it has that outcome, and those in which it has a worse one."""
        given = self.given
        own, worse = given.probability.copy(), given.probability.copy()
        own[:, unit] = 0.0
        if outcome == _WHOLE:
            chance = np.maximum(1 - given.probability[:, unit].sum(axis=1), 0.0)
        else:
            chance, own[:, unit, outcome], worse[:, unit, outcome] = given.probability[:, unit, outcome], 1.0, 0.0
        rest = worse[:, unit].sum(axis=1)
        worse[:, unit] /= np.where(rest > 0, rest, 1.0)[:, np.newaxis]
        return (
            _States(given._replace(scenarios=given.scenarios * chance, probability=own)),
            _States(given._replace(scenarios=given.scenarios * rest, probability=worse)),
        )


def _parts(outcomes: Outcomes) -> Iterator[tuple[_States, float, float]]:
    """Each part, the size of its largest survivor, and the chance of all the parts still to come."""
    whole_mw, derates = outcomes.mw[:, TRIP], np.flatnonzero(outcomes.probability[:, :, DERATE].any(axis=0))
    sizes = [(mw, unit, _WHOLE) for unit, mw in enumerate(whole_mw.tolist())]
    sizes += [(float(whole_mw[unit] - outcomes.mw[unit, DERATE]), unit, DERATE) for unit in derates.tolist()]
    sizes = sorted((size for size in sizes if size[0] > 0), key=lambda size: -size[0])
    order = itertools.count()
    pending = [(-1.0, next(order), 0, _States(outcomes))]

    def postpone(states: _States, place: int) -> None:
        if states.chance:
            heapq.heappush(pending, (-states.chance, next(order), place, states))

    while pending:
        *_, place, states = heapq.heappop(pending)
        while place < len(sizes) and (states.given.probability[:, sizes[place][1], TRIP] == 1).all():
            place += 1
        largest_mw = 0.0
        if place < len(sizes):
            largest_mw, unit, outcome = sizes[place]
            for group in np.flatnonzero(states.given.group_probability.any(axis=0)).tolist():
                if unit in outcomes.members[group]:
                    states, tripped = states.by_group(group)
                    postpone(tripped, place + 1)
            states, worse = states.by_unit(unit, outcome)
            postpone(worse, place + 1)
        if states.chance:
            yield states, largest_mw, -sum(entry[0] for entry in pending)
