"""The cheapest dispatch within the ratings that meets the criterion on the network.

1. The cheapest dispatch within the ratings may meet it already.
2. The states that a dispatch fails are listed. A program then survives each or gives it up, within a budget of risk.
   It knows only some states, so its cost is a lower bound, and a solution that passes is the cheapest. This ends it on
   small networks, and wherever a few outages decide.
3. Where hundreds of double outages or a continuous forecast error decide, that program is weak. It then chooses only
   among the network's own failures, and the search over `boxes` sees to the rest, and raises the bound.
4. If nothing meets the criterion, the program seeks the least risk instead.
"""

from __future__ import annotations

import math
import time
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spinrisk.base.checks import Flags, Indices
from spinrisk.decide.deliverability import Failure
from spinrisk.decide.dispatch.on_network.boxes import Boxes
from spinrisk.decide.dispatch.on_network.problem import Judged, NetworkProblem
from spinrisk.decide.dispatch.on_network.program import Found, Program
from spinrisk.decide.dispatch.on_network.record import Record
from spinrisk.decide.dispatch.problem import Point

OPTIMAL_GAP = 1e-3
_EXACT_GAP = 1e-4
_FEW_EVENTS, _FEW_CHOICES, _WHOLE_CHOICES, _MOST_LISTED = 16, 12, 30, 600
_LISTING_ROUNDS, _GUIDED_ROUNDS, _SAFEST_ROUNDS = 40, 6, 6
_LEAST_CLEARANCES_MW = 1e-3, 5e-5, 1.5e-6
_NEARLY_AS_SAFE = 1.005


class Outcome(NamedTuple):
    """The best dispatch or else the safest; a bound on the cost, which is infinite if nothing meets the criterion;
    whether the dispatch is the cheapest; and whether it keeps `safety_mw` on the listed states."""

    point: Point
    bound: float
    is_cheapest: bool
    is_clear: bool = True


def search(problem: NetworkProblem) -> Outcome:
    first = problem.cheapest
    loading = first.loading_mw
    if problem.one_bus.cost_per_h(loading, first.online) > first.bound and problem.one_bus.serves(first.online):
        # The program's costs are sampled, and these are exact.
        exact = problem.one_bus.economic(first.online)
        loading = exact if problem.ratings.allows(exact) else loading
    judged, bound = problem.judge(loading, first.online), -math.inf if problem.ratings.is_eased else first.bound
    if judged.point.risk <= problem.max_risk:
        return Outcome(judged.point, bound, first.finished)
    return _Search(problem, bound, judged).run()


class _Search:
    def __init__(self, problem: NetworkProblem, bound: float, first: Judged) -> None:
        self.problem, self.record = problem, Record(problem, bound)
        self._listed, self._last = self.record.listed, self.record.weigh(first.point.loading_mw, first.point.online)
        self._is_small = np.count_nonzero(problem.moment.states.chances.any(axis=0)) <= _FEW_EVENTS
        self._is_settled, self._began = False, time.perf_counter()
        self._unclear: list[Point] = []

    def run(self) -> Outcome:
        problem, record, one_bus = self.problem, self.record, self.problem.one_bus
        if problem.unavoidable.lower > problem.max_risk:
            record.prove(math.inf)
        self._list(gives_way=True)
        self._guide()
        if self._goes_on(OPTIMAL_GAP):
            self._boxes.explore(lambda: self._after(0.6) if record.best is None else one_bus.deadline)
        if self._goes_on(OPTIMAL_GAP) and self._listed.is_exact and len(self._listed.places) < _MOST_LISTED:
            self._list(gives_way=False)
        if record.best is None:
            self._seek_safest()
            if self._goes_on(OPTIMAL_GAP):
                self._boxes.explore(lambda: one_bus.deadline)
        point = record.best or record.safest
        assert point is not None
        is_cheapest = self._is_settled or record.is_within(OPTIMAL_GAP)
        return Outcome(point, record.bound, is_cheapest, not any(point is other for other in self._unclear))

    @cached_property
    def _boxes(self) -> Boxes:
        return Boxes(self.record)

    def _goes_on(self, gap: float) -> bool:
        return not (self._is_settled or self.record.is_within(gap)) and self.problem.has_time()

    def _after(self, share: float) -> float:
        """When that much of the search's time has gone."""
        return self._began + share * (self.problem.one_bus.deadline - self._began)

    def _deadline(self, share: float) -> float:
        """When that much of what is left has gone, but for the time to judge a dispatch."""
        now = time.perf_counter()
        return now + share * (self.problem.one_bus.deadline - self.problem.longest_s - now)

    def _list(self, *, gives_way: bool) -> None:
        """Step 2. Once it is stuck on a tie or on the width of the bounds, it asks for more, and proves no more."""
        problem, record, listed = self.problem, self.record, self._listed
        budget, clearance_mw, widely = problem.max_risk, 0.0, False
        for done in range(_LISTING_ROUNDS):
            if not self._goes_on(_EXACT_GAP) or (
                gives_way and not self._is_small and time.perf_counter() > self._after(0.4)
            ):
                return
            known = len(listed), np.count_nonzero(listed.needed(problem.max_risk))
            failures = record.learn(self._last, widely=widely or self._is_small)
            takes_all = listed.is_exact and (not gives_way or self._is_small or self._few_decide(failures))
            if not takes_all and np.count_nonzero(listed.needed(problem.max_risk)) == known[1]:
                return
            if done and len(listed) == known[0]:
                if not (widely or self._is_small):
                    widely = True
                    continue
                if clearance_mw or self._last.found.risk.lower <= problem.max_risk:
                    budget *= min(problem.max_risk / self._last.point.risk, 1 - problem.rtol / 4)
                clearance_mw = max(problem.settings.safety_mw, _LEAST_CLEARANCES_MW[0])
            optional = np.full(len(listed.places), takes_all)
            program, clearance = self._program(optional, budget, clearance_mw)
            found = program.solve(self._deadline(0.3 if gives_way else 1.0))
            if not clearance_mw:
                record.prove(found.bound)
            if found.values is None or found.bound >= record.cost_per_h - _EXACT_GAP * abs(found.bound):
                self._is_settled = found.finished and record.best is not None and budget == problem.max_risk
                return
            self._last = self._cleared(program, clearance, found)
            if self._last.point.risk <= problem.max_risk or not found.finished:
                self._is_settled = found.finished and budget == problem.max_risk
                return

    def _few_decide(self, failures: list[Failure]) -> bool:
        """Whether to survive a few states, beside those that leave no choice, would do for the last dispatch."""
        chances, most = np.array([failure.probability for failure in failures]), self.problem.max_risk
        return bool(
            self._last.point.risk - chances[chances > most].sum() - chances[chances <= most][:_FEW_CHOICES].sum()
            <= most
        )

    def _program(
        self, optional: Flags, budget: float, clearance_mw: float, whole: int | None = None
    ) -> tuple[Program, Indices]:
        problem, program = self.problem, Program(self.problem.choices, self.problem.ratings)
        most_mw = max(problem.settings.safety_mw, _LEAST_CLEARANCES_MW[0])
        gives_up, risks, clearance = self._listed.put(
            program, problem.max_risk, optional, safety_mw=most_mw, whole=whole
        )
        if risks.sum() > budget:
            program.solver.row(-math.inf, 1e3, (gives_up, 1e3 * risks / budget))
        program.solver.limit(clearance, clearance_mw, clearance_mw)
        return program, clearance

    def _cleared(self, program: Program, clearance: Indices, found: Found) -> Judged:
        """With the same starts and the same states given up, it clears the others by as much as it can."""
        assert found.values is not None
        program.solver.settle(found.values)
        safety_mw = self.problem.settings.safety_mw
        for mw in (max(safety_mw, _LEAST_CLEARANCES_MW[1]), *_LEAST_CLEARANCES_MW):
            program.solver.limit(clearance, mw, mw)
            if (cleared := program.solve()).values is not None:
                found = cleared
                break
        judged = self.record.weigh(found.loading_mw, found.online)
        if mw < safety_mw:
            self._unclear.append(judged.point)
        return judged

    def _guide(self) -> None:
        """Step 3, up to a first answer. Each failure leaves more of the criterion for one bus."""
        problem, record, listed, share = self.problem, self.record, self._listed, 0.9
        for _ in range(_GUIDED_ROUNDS):
            if record.best is not None or not self._goes_on(OPTIMAL_GAP):
                return
            known, budget = len(listed), share * max(problem.max_risk - max(record.unlisted, 0), problem.max_risk / 4)
            found = self._program(listed.on_network(), budget, 0.0, _WHOLE_CHOICES)[0].solve(self._deadline(0.2), 1e-3)
            if found.values is None:
                return
            self._boxes.fit(found.loading_mw, found.online)
            share *= 0.4 if len(listed) == known else 0.9

    def _seek_safest(self) -> None:
        """Step 4. Of the dispatches with about the least risk over the listed states, it takes the cheapest."""
        problem, record, listed = self.problem, self.record, self._listed
        present = problem.one_bus.present_mw
        if present is not None and self._is_allowed(present) and problem.has_time():
            record.weigh(present, problem.one_bus.committed)
        for done in range(_SAFEST_ROUNDS):
            if not problem.has_time(1.5) or record.best is not None:
                return
            known, safest = len(listed), record.safest
            assert safest is not None
            if safest.risk <= problem.unavoidable.lower * (1 + 2 * problem.rtol):
                return
            record.learn(self._last, widely=self._is_small)
            if done and len(listed) == known:
                return
            program, every = Program(problem.choices, problem.ratings), np.ones(len(listed.places), bool)
            mw = max(problem.settings.safety_mw, _LEAST_CLEARANCES_MW[0])
            gives_up, risks, clearance = listed.put(program, safest.risk, every, safety_mw=mw, whole=_WHOLE_CHOICES)
            program.solver.limit(clearance, _LEAST_CLEARANCES_MW[1], _LEAST_CLEARANCES_MW[1])
            program.solver.minimise(gives_up, 1e3 * risks / safest.risk)
            if (least := program.solve(self._deadline(0.3), problem.rtol)).values is None:
                return
            risk = float(risks @ least.values[gives_up])
            program.solver.row(
                -math.inf, 1e3 * _NEARLY_AS_SAFE * risk / safest.risk + 1e-6, (gives_up, 1e3 * risks / safest.risk)
            )
            program.minimise_cost()
            found = program.solve(self._deadline(0.3), 1e-2)
            self._last = self._cleared(program, clearance, least if found.values is None else found)
            if self._last.point.risk <= risk * (1 + 5 * problem.rtol) or (
                done > 1 and record.safest is safest and not self._is_small
            ):
                return

    def _is_allowed(self, loading_mw: np.ndarray) -> bool:
        one_bus, online = self.problem.one_bus, self.problem.one_bus.committed
        within = ((one_bus.low_mw <= loading_mw) & (loading_mw <= one_bus.high_mw))[online].all()
        serves = abs(loading_mw[online].sum() - one_bus.load_mw) <= 1e-6 and (one_bus.must_run == online).all()
        return bool(within and serves and self.problem.ratings.allows(loading_mw * online))
