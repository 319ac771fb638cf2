"""The search for one horizon.

Two kinds of program take turns. A relaxation holds only what every plan must meet, and gives the bound. One with
estimates proposes commitments. Each commitment is then dispatched, and judged by the kernel.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from spinrisk.base.checks import Flags, Floats, Indices
from spinrisk.base.errors import bad
from spinrisk.decide.plan.aims.aim import Aim
from spinrisk.decide.plan.aims.need import Need
from spinrisk.decide.plan.dispatching import Candidate, dispatch, stuck
from spinrisk.decide.plan.point import NOISE_MW, Point
from spinrisk.decide.plan.program import Program
from spinrisk.decide.plan.solver import Clock, Solved, Solver
from spinrisk.decide.plan.system import System

_LP_ROUNDS, _MOST_REPAIRS = 4, 8
_NEAR_STEPS = 2
_SMALL_SHARE, _MOST_FREED = 0.3, 2500


class Found(NamedTuple):
    best: Candidate
    bound: float
    """No plan that meets the aim costs less. It is infinite if there is none, or below 0 if nothing is known."""
    strains_mw: tuple[Floats, Floats]


class Search:
    def __init__(self, aim: Aim, clock: Clock) -> None:
        self.aim, self.clock, self.gap = aim, clock, aim.goal.gap
        flows = [moment.intact for moment in aim.moments]
        self.system = System(aim.horizon, flows, max(self.gap / 20, 1e-6))
        self.best: Candidate | None = None
        self.bound = -math.inf
        self._every = np.ones(len(aim.horizon), dtype=bool)
        self._forgiven = np.zeros(len(self.system.give.columns))
        """How far each give is open, since no commitment was found that does without it."""

    def run(self, start: Point | None) -> Found:
        if start is not None:
            self._settle(start, self._estimates(start), repairs=2)
        relaxed = None if self._is_done() else self._from_rounding()
        if relaxed is not None and self.best is not None and not self._is_done():
            self._near_best(relaxed)
        tried, goes_on = None, True
        while goes_on and not self._is_done():
            goes_on = self._from_relaxation()
            if not self._is_done() and self.aim.needs_estimates and tried is not self.best:
                self._from_estimates(None, 0.3 if goes_on else 0.8)
                tried = self.best
        if self.best is None:
            raise bad("fleet", "HiGHS could not solve the plan; look for sizes or costs that are far out of scale")
        return Found(self.best, self.bound, self.system.strains_mw(self.best.point))

    @property
    def _enough(self) -> float:
        """A bound that proves the best plan good enough."""
        best = self.best
        return best.cost - self.gap * abs(best.cost) if best is not None and best.is_sound else math.inf

    @property
    def _patience_s(self) -> float:
        """How long to wait for any commitment at all."""
        return math.inf if self.best is None else 0.0 if self.best.is_sound else 0.9 * self.clock.left_s

    def _is_done(self) -> bool:
        return self.best is not None and (self.clock.left_s == 0 or self.bound >= self._enough)

    def _estimates(self, point: Point, steps: Flags | None = None) -> list[Need]:
        wanted = np.flatnonzero(self._every if steps is None else steps).tolist()
        return [need for step in wanted for need in self.aim.estimates(point, step, 0)]

    def _program(self, needs: list[Need], clearance_mw: float) -> Program:
        program = self.system.program.copy()
        self.system.require(program, [*self.aim.certain, *needs], clearance_mw)
        return program

    def _from_rounding(self) -> Floats | None:
        """A first bound from the LP, and a first plan that keeps its whole choices. Gives all its choices."""
        system, aim, needs, values = self.system, self.aim, list[Need](), None
        program, seconds = self._program([], aim.least_clearance_mw), self.clock.left_s
        solver = Solver(program, self.clock, whole=False)
        for _ in range(_LP_ROUNDS):
            solved = solver.solve(self.clock.left_s - seconds / 2)
            self.bound = self.bound if needs else max(self.bound, solved.bound)
            if solved.values is None:
                break
            values, point = solved.values, system.point(solved.values, whole=False)
            more = self._estimates(point)
            if not system.limit_flows(point, program).any() and not more:
                break
            system.require(program, more, aim.goal.safety_mw)
            needs = needs[-len(more) :] + more
        relaxed = None if values is None else values[system.choices]
        fixed = None if relaxed is None else _agreed(relaxed, relaxed.round())
        if (first := self._commit(needs, fixed, None, 0.3)) is not None:
            self._settle(first, self._estimates(first), needs)
        return relaxed

    def _near_best(self, relaxed: Floats) -> None:
        """Keep the choices that the LP and the best plan share, but free small units where a large one differs."""
        assert self.best is not None
        horizon, point = self.aim.horizon, self.best.point
        fixed = _agreed(relaxed, self.system.choices_of(point))
        table = fixed[: point.running.size].reshape(point.running.shape)
        differs_mw = (np.isnan(table) * horizon.most_mw).max(axis=1, keepdims=True)
        small = (horizon.most_mw < _SMALL_SHARE * differs_mw) & horizon.held[1] & ~self.system.units.must
        if small.sum() <= _MOST_FREED:
            table[small] = np.nan
        self._from_estimates(fixed, 0.25)

    def _from_relaxation(self) -> bool:
        """Raise the bound, and try the relaxation's own commitment. False if another turn is not worth taking."""
        system, aim = self.system, self.aim
        if self.bound == math.inf:
            return False
        program = self._program([], aim.least_clearance_mw)
        aim.relax(system, program)
        solver, share = Solver(program, self.clock, whole=True), 0.75 if aim.needs_estimates else 0.97
        gap, row_count = self.gap * (0.5 if aim.needs_estimates else 0.9), system.program.row_count
        start = None if self.best is None else self._start(self.best.point)
        solved = solver.solve(share * self.clock.left_s, gap=gap, enough=self._enough, start=start)
        self.bound = max(self.bound, solved.bound)
        if solved.values is None or self.bound >= self._enough:
            return False
        point = system.point(solved.values)
        system.limit_flows(point, program)
        unsettled = aim.judge(point, solved.values[system.lost]).unsettled
        relied_on = [need for step in np.flatnonzero(~unsettled).tolist() for need in aim.relied_on(point, step)]
        has_learned = aim.learn(point, unsettled)
        self._settle(point, relied_on + self._estimates(point, unsettled))
        return solved.is_done and (has_learned or system.program.row_count > row_count)

    def _from_estimates(self, fixed: Floats | None, share: float) -> None:
        assert self.best is not None
        needs = self._estimates(self.best.point)
        if (point := self._commit(needs, fixed, self.best.point, share)) is not None:
            self._settle(point, self._estimates(point), needs)

    def _start(self, point: Point | None) -> tuple[Indices, Floats] | None:
        return None if point is None else (self.system.choices, self.system.choices_of(point))

    def _settle(
        self, point: Point, needs: list[Need], earlier: list[Need] | None = None, repairs: int = _MOST_REPAIRS
    ) -> None:
        """Dispatch the point's commitment, and change that near the steps where it is not enough."""
        system, kept = self.system, [*(earlier or ())]
        for attempt in range(repairs + 1):
            found = self._offer(system.choices_of(point), needs)
            if found is None:
                return
            lacking = stuck(system, np.maximum(found.given - self._forgiven - 10 * NOISE_MW, 0.0))
            if not lacking.any():
                if self.aim.needs_estimates and self.clock.left_s and found.cost <= self._worth_polishing():
                    self._offer(system.choices_of(found.point), self._estimates(found.point))
                return
            if attempt == repairs or self.clock.left_s == 0 or found.cost > self._worth_polishing():
                return
            self.aim.learn(found.point, lacking)
            kept += [need for need in needs if lacking[need.step]] + self._estimates(found.point)
            near = np.convolve(lacking, np.ones(2 * _NEAR_STEPS + 1))[_NEAR_STEPS:-_NEAR_STEPS] > 0
            fixed = system.choices_of(found.point)
            fixed[: point.running.size][near.repeat(point.running.shape[1])] = fixed[point.running.size :] = np.nan
            if (better := self._commit(kept, fixed, None, 0.3)) is None:
                return
            point, needs = better, self._estimates(better)

    def _worth_polishing(self) -> float:
        best = self.best
        return best.cost + 1e-3 * abs(best.cost) if best is not None and best.is_sound else math.inf

    def _offer(self, choices: Floats, needs: list[Need]) -> Candidate | None:
        found = dispatch(self.system, self.aim, choices, needs, self.clock, self._worth_polishing())
        if found is not None and (self.best is None or found.rank < self.best.rank):
            self.best = found
        return found

    def _commit(self, needs: list[Need], fixed: Floats | None, start: Point | None, share: float) -> Point | None:
        """A commitment that meets the needs: with the `fixed` choices if it can, and missing as little as it must."""
        program, choices = self._program(needs, self.aim.goal.safety_mw), self.system.choices

        def attempt(fixed: Floats | None, start: Point | None) -> Solved:
            solver = Solver(program, self.clock, whole=True)
            solver.limit(self.system.give.columns, 0.0, self._forgiven)
            if fixed is not None:
                made = ~np.isnan(fixed)
                solver.limit(choices[made], fixed[made], fixed[made])
            # The first plan should come soon, and a small program can be solved closely.
            gap = self.gap * (2.0 if self._enough == math.inf else 0.5 if fixed is None else 0.2)
            seconds = share * self.clock.left_s
            return solver.solve(seconds, gap=gap, start=self._start(start), patience_s=self._patience_s)

        solved = attempt(fixed, start)
        if solved.bound == math.inf and fixed is not None:
            solved = attempt(None, start)
        if solved.bound == math.inf and (least := self._least_missed(program)) is not None:
            solved = attempt(None, least)
            return least if solved.values is None else self.system.point(solved.values)
        return None if solved.values is None else self.system.point(solved.values)

    def _least_missed(self, program: Program) -> Point | None:
        """Open the gives as little as any commitment allows, whatever it costs."""
        solver, give = Solver(program, self.clock, whole=True), self.system.give
        solver.price(np.arange(program.column_count), 0.0)
        solver.price(give.columns, give.weight)
        solver.limit(give.columns, 0.0, math.inf)
        solved = solver.solve(0.3 * self.clock.left_s, gap=1e-4, patience_s=self._patience_s)
        if solved.values is None and self.best is None:
            raise bad("fleet", "no schedule keeps the units' own limits: check the initial state and what must run")
        if solved.values is None:
            return None
        missed = solved.values[give.columns]
        self._forgiven = (missed + NOISE_MW) * (missed > 1e-7)
        return self.system.point(solved.values)


def _agreed(relaxed: Floats, whole: Floats) -> Floats:
    """NaN where they differ."""
    return np.where(np.abs(relaxed - whole) < 1e-6, whole, np.nan)
