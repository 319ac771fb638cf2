"""The cheapest dispatch within the ratings that meets the criterion on the network.

1. The cheapest dispatch within the ratings may meet it already.
2. The states that a dispatch fails are listed. A program then survives each or gives it up, within a `budget` of risk.
   It knows only some states, so its cost is a lower bound, and a solution that passes is the cheapest. This ends it on
   small networks, and wherever a few outages decide.
3. Where hundreds of double outages or a continuous forecast error decide, that program is weak. It then chooses only
   among the network's own failures. The search over `boxes` sees to the rest, and raises the bound.
4. If nothing meets the criterion, the program seeks the `safest` dispatch instead.
5. If the answer lacks the safety margin, the program seeks one that keeps it, whatever that costs.
"""

from __future__ import annotations

import math
import time
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spinrisk.decide.deliverability import Failure
from spinrisk.decide.dispatch.on_network.boxes import Boxes
from spinrisk.decide.dispatch.on_network.budget import SOME_CLEARANCE_MW, Budget
from spinrisk.decide.dispatch.on_network.problem import NetworkProblem
from spinrisk.decide.dispatch.on_network.program import GAP
from spinrisk.decide.dispatch.on_network.record import OPTIMAL_GAP, Record
from spinrisk.decide.dispatch.on_network.safest import seek_safest
from spinrisk.decide.dispatch.problem import Point

_FEW_CHOICES, _MOST_LISTED = 12, 600
_LISTING_ROUNDS, _GUIDED_ROUNDS, _CLEARING_ROUNDS = 40, 8, 4


class Outcome(NamedTuple):
    """The best dispatch or else the safest; a bound on the cost, which is infinite if nothing meets the criterion;
    whether the dispatch is the cheapest; and whether it keeps `safety_mw` on one bus and on the listed states."""

    point: Point
    bound: float
    is_cheapest: bool
    is_clear: bool = True


def search(problem: NetworkProblem) -> Outcome:
    first = problem.cheapest
    judged, bound = (
        problem.judge(first.loading_mw, first.online),
        -math.inf if problem.ratings.is_eased else first.bound,
    )
    if judged.point.risk > problem.max_risk:
        return _Search(Record(problem, bound, judged)).run()
    if problem.one_bus.keeps_safety(first.loading_mw, first.online):
        return Outcome(judged.point, bound, first.finished)
    return _Search(Record(problem, bound, judged)).cleared(judged.point, is_cheapest=first.finished)


class _Search:
    def __init__(self, record: Record) -> None:
        self._record, self._problem, self._listed = record, record.problem, record.listed
        self._is_settled = False

    def run(self) -> Outcome:
        problem, record = self._problem, self._record
        if problem.unavoidable.lower > problem.max_risk:
            record.prove(math.inf)
        self._list(gives_way=not record.is_small)
        if record.is_small:
            self._approach()
        self._guide()
        self._explore(0.5)
        if not record.is_small and self._goes_on() and self._is_beyond_boxes():
            self._approach()
            if self._listed.is_exact:
                self._list(gives_way=False)
        if record.best is None:
            self._explore(0.4)
            seek_safest(record)
        self._explore(1.0)
        is_cheapest = self._is_settled or record.is_within(OPTIMAL_GAP)
        if record.best is None:
            return Outcome(record.safest, record.bound, is_cheapest)
        return self.cleared(record.best, is_cheapest=is_cheapest)

    def cleared(self, answer: Point, *, is_cheapest: bool) -> Outcome:
        """Step 5."""
        problem, record, most = self._problem, self._record, self._problem.max_risk
        if not problem.one_bus.asks_safety or self._is_clear(answer):
            return Outcome(answer, record.bound, is_cheapest)
        clear = [point for point in record.answers if point is not answer and self._is_clear(point)]
        for _ in range(_CLEARING_ROUNDS):
            if not problem.has_time():
                break
            record.best, known = None, len(record.answers)
            program = Budget(record, most, record.is_small or self._listed.on_network(), rough=True)
            program.allow(most - max(record.unlisted, 0.0))
            program.clear_by(problem.settings.safety_mw)
            if (found := program.solve(problem.deadline(0.5), OPTIMAL_GAP / 2)).values is None:
                break
            point = program.weigh(found).point
            if point.risk > most or not self._is_clear(point):
                record.best = None
                record.learn()
                self._boxes.fit(found.loading_mw, found.online)
            if fresh := [point for point in record.answers[known:] if self._is_clear(point)]:
                clear += fresh
                break
        if not clear:
            return Outcome(answer, record.bound, is_cheapest, is_clear=False)
        record.best = min(clear, key=lambda point: point.cost_per_h)
        return Outcome(record.best, record.bound, record.is_within(OPTIMAL_GAP))

    def _is_clear(self, point: Point) -> bool:
        if any(point is other for other in self._record.unclear):
            return False
        return self._problem.one_bus.keeps_safety(point.loading_mw, point.online) or self._boxes.clears(point)

    @cached_property
    def _boxes(self) -> Boxes:
        return Boxes(self._record)

    def _goes_on(self) -> bool:
        return not (self._is_settled or self._record.is_within(OPTIMAL_GAP)) and self._problem.has_time()

    def _explore(self, share: float) -> None:
        if self._goes_on():
            self._boxes.explore(self._problem.deadline(share))

    def _list(self, *, gives_way: bool) -> None:
        """Step 2. If it is stuck on a tie, it goes on with a clearance, and proves no more."""
        problem, record, listed, most = self._problem, self._record, self._listed, self._problem.max_risk
        clearance_mw, end, before = 0.0, problem.deadline(0.45 if gives_way else 0.6), None
        for done in range(_LISTING_ROUNDS):
            is_stuck = before is (before := record.last)
            if not self._goes_on() or time.perf_counter() > end or len(listed.places) > _MOST_LISTED:
                return
            if is_stuck and (record.last.found.risk.lower <= most or not listed.is_exact):
                return
            states, cuts, needed = len(listed.places), len(listed), np.count_nonzero(listed.needed(most))
            failures = record.learn(widely=is_stuck or record.is_small)
            takes_all = listed.is_exact and (not gives_way or self._few_decide(failures, states))
            if not takes_all and np.count_nonzero(listed.needed(most)) == needed:
                return
            if done and len(listed) == cuts and (is_stuck or record.is_small):
                if clearance_mw:
                    return
                clearance_mw = max(problem.settings.safety_mw, SOME_CLEARANCE_MW)
            program = Budget(record, most, takes_all)
            program.allow(most)
            program.clear_by(clearance_mw)
            found = program.solve(end, GAP if record.is_small else 0.8 * OPTIMAL_GAP)
            record.prove(-math.inf if clearance_mw else found.bound)
            if found.values is None or program.weigh(found).point.risk <= most or not found.finished:
                self._is_settled = found.finished and record.best is not None and found.values is not None
                return

    def _is_beyond_boxes(self) -> bool:
        """Whether much of the last risk is the network's, and yet not of the kind that parts a box."""
        (point, _, found), listed, record = self._record.last, self._listed, self._record
        amounts = record.amounts(point.loading_mw, point.online)
        parted = (listed.masses * listed.of_connections()) @ listed.tail[listed.failing(amounts)[0]]
        return self._boxes.is_done or point.risk - found.one_bus.upper - parted > record.room / 10

    def _approach(self) -> None:
        """Step 2 for answers alone. The budget is corrected by what the last dispatch's risk turned out to be."""
        problem, record, most = self._problem, self._record, self._problem.max_risk
        spare, seen = problem.rtol * record.room / 4, set[int]()
        for _ in range(_GUIDED_ROUNDS):
            if not self._goes_on() or len(self._listed.places) > 2 * _MOST_LISTED:
                return
            record.learn(widely=record.is_small and len(self._listed.places) < _MOST_LISTED / 3)
            program, risk = Budget(record, most, True, rough=True), record.last.point.risk
            program.allow(most - spare - (risk - record.charged()) * min(most / risk if risk else 1.0, 1.0))
            program.clear_by(SOME_CLEARANCE_MW)
            if (found := program.solve(problem.deadline(0.25), OPTIMAL_GAP / 2)).values is None:
                return
            point = program.weigh(found).point
            if point.risk > most:
                spare = 2 * spare + (point.risk - most) * (id(point) in seen)
            elif id(point) in seen or point.risk > most - 4 * spare:
                return
            seen.add(id(point))

    def _few_decide(self, failures: list[Failure], known: int) -> bool:
        """Whether to survive a few new states, beside those that leave no choice, would do for the last dispatch."""
        most, places = self._problem.max_risk, self._listed.places
        chances = np.array([failure.probability for failure in failures if places[failure.state] >= known])
        saved = chances[chances > most].sum() + chances[chances <= most][:_FEW_CHOICES].sum()
        return bool(self._record.last.point.risk - saved <= most)

    def _guide(self) -> None:
        """Step 3, up to a first answer. Each failure leaves more of the criterion for one bus."""
        problem, record, listed, most = self._problem, self._record, self._listed, self._problem.max_risk
        share, tried = 0.9, None
        for _ in range(_GUIDED_ROUNDS):
            if record.best is not None or not self._goes_on():
                return
            cuts, program = len(listed), Budget(record, most, listed.on_network(), rough=True)
            program.allow(most - record.room + share * max(record.room - max(record.unlisted, 0), record.room / 4))
            found = program.solve(problem.deadline(0.2), 1e-2)
            if found.values is None or tried == (tried := (cuts, found.loading_mw.tobytes())):
                return
            self._boxes.fit(found.loading_mw, found.online)
            share *= 0.4 if len(listed) == cuts else 0.9
