"""All that a search on a network has found so far."""

from __future__ import annotations

import math

import numpy as np

from spinrisk.base.checks import Flags, Floats
from spinrisk.decide.deliverability import Failure
from spinrisk.decide.dispatch.on_network.contingencies import Contingencies
from spinrisk.decide.dispatch.on_network.problem import Judged, NetworkProblem
from spinrisk.decide.dispatch.problem import Point

OPTIMAL_GAP = 1e-3
_NEW_STATES, _FEW_EVENTS = 30, 16


class Record:
    """`best` is the cheapest dispatch that meets the criterion, and none that does costs less than `bound`."""

    def __init__(self, problem: NetworkProblem, bound: float, first: Judged) -> None:
        self.problem, self.bound, self.last, self.safest = problem, bound, first, first.point
        self.listed = Contingencies(problem.moment, problem.choices)
        self.is_small = bool(np.count_nonzero(problem.moment.states.chances.any(axis=0)) <= _FEW_EVENTS)
        """All the states that matter can be listed."""
        self.room = max(problem.max_risk - problem.unavoidable.lower, 0.0)
        """The part of the criterion that there is a choice about."""
        self.best: Point | None = None
        self.answers: list[Point] = []
        """All that have met the criterion."""
        self.unclear: list[Point] = []
        """Those that clear a listed state by less than `safety_mw`."""
        self.unlisted = problem.rtol * problem.max_risk
        """About what the network adds beyond the listed states, with the width of the bounds, near the criterion."""

    @property
    def cost_per_h(self) -> float:
        return math.inf if self.best is None else self.best.cost_per_h

    def is_within(self, gap: float) -> bool:
        """Whether the bound is that near to the best cost, or shows that there is none."""
        if self.best is None:
            return self.bound == math.inf
        return self.cost_per_h - self.bound <= gap * abs(self.cost_per_h) + 1e-9

    def prove(self, bound: float) -> None:
        self.bound = max(self.bound, min(bound, self.cost_per_h))

    def amounts(self, loading_mw: Floats, online: Flags) -> Floats:
        """Of the free units."""
        return np.array(self.problem.moment.amounts(loading_mw, online))[:, self.problem.choices.free.units]

    def weigh(self, loading_mw: Floats, online: Flags) -> Judged:
        """For a dispatch within the ratings. Of two whose risks are alike, the cheaper counts as the safer."""
        self.last = judged = self.problem.judge(loading_mw, online)
        point, alike = judged.point, 1 + self.problem.rtol
        self.answers += [point] * (point.risk <= self.problem.max_risk)
        if point.risk <= self.problem.max_risk and point.cost_per_h < self.cost_per_h:
            self.best, self.bound = point, min(self.bound, point.cost_per_h)
        if point.risk < self.safest.risk * (alike if point.cost_per_h < self.safest.cost_per_h else 1 / alike):
            self.safest = point
        self._calibrate()
        return judged

    def learn(self, *, one_bus: bool = True, widely: bool = False) -> list[Failure]:
        """Lists the likeliest states that the `last` dispatch fails. `widely`, it tries those near the listed too."""
        listed, trial = self.listed, self.last.trial
        rung, on_one_bus = listed.failing(self.amounts(trial.loading_mw, trial.online))
        count = _NEW_STATES + len(listed.places) // 2
        tried = [*listed.places, *listed.next_to(rung < listed.rungs, count)] if widely else []
        count += int(np.count_nonzero(rung < (listed.rungs if one_bus else on_one_bus)))
        failures = trial.failures(count, tried, one_bus=one_bus)
        listed.add(failures, trial.amounts)
        self._calibrate()
        return failures

    def charged(self) -> float:
        """About what the listed states come to at the `last` dispatch."""
        listed, point = self.listed, self.last.point
        return float(
            listed.masses @ listed.likely_tail[listed.failing(self.amounts(point.loading_mw, point.online))[0]]
        )

    def _calibrate(self) -> None:
        (point, _, found), most = self.last, self.problem.max_risk
        if found.one_bus.lower <= most and (point.risk <= 2 * most or not found.converged):
            listed = self.listed.added_risk(self.amounts(point.loading_mw, point.online))
            self.unlisted = point.risk - found.one_bus.lower - listed
