"""The states of the units' capacity one by one, for what has to look at each: a table, or a user's own test."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import Flags, Floats
from spinrisk.base.errors import bad
from spinrisk.risk.kernel.loss_model import Levels, LossModel, Spread
from spinrisk.risk.kernel.outcomes import DERATE
from spinrisk.risk.kernel.supply import outcomes_of

_MOST_LEVELS = 1000
_MOST_STATES = 1_000_000


class UnitState(NamedTuple):
    """Positions of units, rising."""

    out: tuple[int, ...]
    derated: tuple[int, ...]


class CapacityEvents:
    """A loss of capacity as events that are independent in each scenario: units' outages, derates, and groups' trips.

    They are numbered in that order. Several sets of events can give one state, as when a unit trips with its group too.
    """

    def __init__(self, losses: LossModel) -> None:
        outcomes = outcomes_of(losses)
        self.scenarios, self._members = outcomes.scenarios, [frozenset(units) for units in outcomes.members]
        self._whole_mw, self._derated_mw = losses.weight_mw, losses.weight_mw - outcomes.mw[:, DERATE]
        # A derate that leaves nothing is an outage, and so is a failure to start.
        is_partial = np.zeros(outcomes.mw.shape, dtype=bool)
        is_partial[:, DERATE] = self._derated_mw > 0
        self._derates = (outcomes.probability * is_partial).sum(axis=2)
        self._outages = np.minimum((outcomes.probability * ~is_partial).sum(axis=2), 1.0)
        self._groups = outcomes.group_probability

    @property
    def chances(self) -> Floats:
        """Scenarios x events. Beside an outage a derate changes nothing, so it has the chance that it has without."""
        derates = np.minimum(self._derates / np.maximum(1 - self._outages, 1e-300), 1.0)
        return np.hstack([self._outages, derates, self._groups])

    def state(self, events: Iterable[int]) -> UnitState:
        """Events with numbers past its own are passed over."""
        count, out, derated = len(self._whole_mw), set[int](), set[int]()
        for event in events:
            if event < 2 * count:
                (out if event < count else derated).add(event % count)
            elif event - 2 * count < len(self._members):
                out |= self._members[event - 2 * count]
        return UnitState(tuple(sorted(out)), tuple(sorted(derated - out)))

    def left_mw(self, state: UnitState) -> Floats:
        left, derated = self._whole_mw.copy(), list(state.derated)
        left[derated], left[list(state.out)] = self._derated_mw[derated], 0.0
        return left

    def probability(self, state: UnitState) -> float:
        """By all the sets of events that give it."""
        out, derated = frozenset(state.out), list(state.derated)
        rest = np.maximum(1 - self._outages - self._derates, 0.0)
        rest[:, derated], rest[:, list(out)] = self._derates[:, derated], 1.0
        # By the units that groups have taken so far.
        taken: dict[frozenset[int], Floats] = {frozenset(): self.scenarios * rest.prod(axis=1)}
        for members, trips in zip(self._members, self._groups.T, strict=True):
            before, taken = taken, {units: chance * (1 - trips) for units, chance in taken.items()}
            for units, chance in before.items() if members <= out else ():
                taken[units | members] = taken.get(units | members, 0.0) + chance * trips
        return sum(float(chance @ self._outages[:, list(out - units)].prod(axis=1)) for units, chance in taken.items())


def likeliest_sets(scenarios: Floats, chances: Floats, count: int) -> list[tuple[float, int, Sequence[int]]]:
    """Up to `count` of the likeliest: each with its probability, its scenario and the events that happen."""
    found = [
        (weight * chance, scenario, events)
        for scenario, (weight, own) in enumerate(zip(scenarios.tolist(), chances, strict=True))
        if weight
        for events, chance in LossModel(np.ones(len(own)), own, threshold_mw=0.0).likeliest(count)
    ]
    return [*sorted(found, key=lambda entry: -entry[0])[:count]]


def possible_sets(scenarios: Floats, chances: Floats) -> int:
    """How many `likeliest_sets` there are in all."""
    uncertain: Flags = (chances > 0) & (chances < 1)
    return sum(1 << count for count in uncertain[scenarios > 0].sum(axis=1).tolist())


def load_levels(spread: Spread) -> Levels:
    """The outcomes of the forecast error."""
    levels = spread.exact_levels(_MOST_LEVELS)
    if levels is None:
        raise bad(
            "forecast_error",
            f"each state has one load, so the error must have at most {_MOST_LEVELS:,} outcomes; put it in steps, "
            "as with ForecastError.normal(sd_mw, steps=7) or --error-steps 7",
        )
    return levels


def check_max_states(value: object, field: str = "max_states") -> int:
    return checks.whole(field, value, at_least=1, at_most=_MOST_STATES)
