"""All that a search on a network has found so far."""

from __future__ import annotations

import math

import numpy as np

from spinrisk.base.checks import Flags, Floats
from spinrisk.decide.deliverability import Failure
from spinrisk.decide.dispatch.on_network.contingencies import Contingencies
from spinrisk.decide.dispatch.on_network.problem import Judged, NetworkProblem
from spinrisk.decide.dispatch.problem import Point

_NEW_STATES = 30


class Record:
    """`best` is the cheapest dispatch that meets the criterion, and none that does costs less than `bound`."""

    def __init__(self, problem: NetworkProblem, bound: float) -> None:
        self.problem, self.bound = problem, bound
        self.listed = Contingencies(problem.moment, problem.choices)
        self.best: Point | None = None
        self.safest: Point | None = None
        self.unlisted = problem.rtol * problem.max_risk
        """About what the network adds beyond the listed states, with the width of the bounds, near the criterion."""

    @property
    def cost_per_h(self) -> float:
        return math.inf if self.best is None else self.best.cost_per_h

    def is_within(self, gap: float) -> bool:
        """Whether the bound is that near to the best cost, or shows that there is none."""
        return self.bound == math.inf or self.cost_per_h - self.bound <= gap * abs(self.bound) + 1e-9

    def prove(self, bound: float) -> None:
        self.bound = max(self.bound, min(bound, self.cost_per_h))

    def amounts(self, loading_mw: Floats, online: Flags) -> Floats:
        """Of the free units."""
        return np.array(self.problem.moment.amounts(loading_mw, online))[:, self.problem.choices.free.units]

    def weigh(self, loading_mw: Floats, online: Flags) -> Judged:
        """For a dispatch within the ratings."""
        problem = self.problem
        point = (judged := problem.judge(loading_mw, online)).point
        if point.risk <= problem.max_risk and point.cost_per_h < self.cost_per_h:
            self.best = point
            self.bound = min(self.bound, point.cost_per_h)
        if (other := self.safest) is None or _rank(point, other, problem.rtol) < _rank(other, point, problem.rtol):
            self.safest = point
        self._calibrate(judged)
        return judged

    def learn(self, judged: Judged, *, one_bus: bool = True, widely: bool = False) -> list[Failure]:
        """Lists the likeliest states that it fails. `widely`, it also tries those that are next to the listed ones."""
        listed, trial = self.listed, judged.trial
        rung, on_one_bus = listed.failing(self.amounts(trial.loading_mw, trial.online))
        count = _NEW_STATES + len(listed.places) // 2
        near = listed.next_to(rung < listed.rungs, count) if widely else []
        tried = [*listed.places, *near] if widely else []
        count += np.count_nonzero(rung < (listed.rungs if one_bus else on_one_bus))
        failures = trial.failures(int(count), tried, one_bus=one_bus)
        listed.add(failures, trial.amounts)
        self._calibrate(judged)
        return failures

    def _calibrate(self, judged: Judged) -> None:
        point, found = judged.point, judged.found
        if found.one_bus.lower <= self.problem.max_risk and (
            point.risk <= 2 * self.problem.max_risk or not found.converged
        ):
            listed = self.listed.added_risk(self.amounts(point.loading_mw, point.online))
            self.unlisted = point.risk - found.one_bus.lower - listed


def _rank(point: Point, other: Point, rtol: float) -> tuple[bool, float]:
    """Of two risks that are alike, the cheaper is the better."""
    return point.risk > other.risk * (1 + rtol), point.cost_per_h
