"""The starts and loadings that serve the load within the normal ratings, as a mixed-integer program."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spinrisk.base.checks import Flags, Floats, Indices
from spinrisk.decide.deliverability import Moment
from spinrisk.decide.dispatch.on_network.ratings import Ratings
from spinrisk.decide.dispatch.on_network.solver import Solver
from spinrisk.decide.dispatch.optimal.free_units import FreeUnits
from spinrisk.decide.dispatch.problem import DispatchProblem

GAP = 3e-5


class Choices:
    """The free units, with their `Amounts` at each point of their costs. What the others give is `fixed_amounts`."""

    def __init__(self, problem: DispatchProblem, moment: Moment) -> None:
        scale = max(abs(problem.cost_per_h(problem.high_mw, problem.committed)), 1e-6)
        self.free = free = FreeUnits(problem, scale * GAP / 12)
        self.fixed_mw = problem.low_mw * free._fixed
        self.fixed_amounts = np.array(moment.amounts(self.fixed_mw, free._fixed))
        every = np.ones(len(free.units), bool)
        each = [np.array(moment.amounts(*free.whole(column, every)))[:, free.units] for column in free.point_mw.T]
        self.point_amounts = np.stack(each, axis=-1)
        """Amounts x units x points."""

    def most(self, terms: Floats) -> float:
        """At least what these terms, over the free units' amounts, come to in any dispatch."""
        each = np.einsum("aj,ajp->jp", terms, self.point_amounts).max(axis=1)
        return float(np.where(self.free.root.must, each, each.clip(0)).sum())

    def least(self, terms: Floats) -> float:
        """At most what these terms, over the free units' amounts, come to in any dispatch that serves the load."""
        free, worth = self.free, np.einsum("aj,ajp->jp", terms, self.point_amounts)
        found = -math.inf
        for price in (0.0, float(terms[0].max())):
            each = (worth - price * free.point_mw).min(axis=1)
            found = max(found, price * free.load_mw + float(np.where(free.root.must, each, each.clip(None, 0)).sum()))
        return found


class Found(NamedTuple):
    """No solution costs less than `bound`. With no `values` the other arrays mean nothing."""

    values: Floats | None
    loading_mw: Floats
    online: Flags
    bound: float
    finished: bool


class Program:
    """A unit is a blend of its points, whose parts sum to 1 if it runs. With `elastic`, the limits give way at a cost,
    and nothing else has one."""

    def __init__(
        self, choices: Choices, ratings: Ratings, online: Flags | None = None, *, elastic: bool = False
    ) -> None:
        self.choices, self._ratings, self._elastic, self._held = choices, ratings, elastic, 0
        self.solver = solver = Solver()
        free = choices.free
        must, may = (free.root.must, free.root.may) if online is None else (online[free.units],) * 2
        none = np.full(len(must), math.inf)
        running = solver.columns(must, may, whole=bool((must != may).any()))
        self.amounts = np.array([*(solver.columns(0.0, none) for _ in range(3)), running])
        self._loading, self._ties = solver.columns(-none, none), solver.columns(ratings.least_mw, ratings.most_mw)
        self._all_ceilings = solver.columns(0.0, math.inf)
        self._parts = np.zeros(free.real.shape, np.intp)
        self._parts[free.real] = solver.columns(0.0, np.ones(free.real.sum()))
        for sums, factors in zip([*self.amounts, self._loading], [*choices.point_amounts, free.point_mw], strict=True):
            solver.rows(
                0, 0, np.column_stack([self._parts, sums]), np.column_stack([factors * free.real, -np.ones(len(must))])
            )
        solver.row(0, 0, (self.amounts[0], 1.0), (self._all_ceilings, -1.0))
        solver.row(free.load_mw, free.load_mw, (self._loading, 1.0))
        for unit in np.flatnonzero((free.root.low_mw < 0) & (free.root.high_mw > 0)):
            pumps, parts, mw = (
                solver.columns(0, 1, whole=True),
                self._parts[unit],
                free.point_mw[unit] * free.real[unit],
            )
            solver.row(-math.inf, 0, (parts, mw < 0), (pumps, -1.0))
            solver.row(-math.inf, 1, (parts, mw > 0), (pumps, 1.0))
        if online is None and free.problem.outages.is_plain:
            # Units that are alike in all ways start in order.
            pairs = np.stack([free._twins[:, :-1], free._twins[:, 1:]], axis=-1).reshape(-1, 2)
            solver.rows(0, math.inf, running[pairs[pairs[:, 0] != pairs[:, 1]]], [1.0, -1.0])
        if not elastic:
            self.minimise_cost()

    def minimise_cost(self) -> None:
        free = self.choices.free
        self.solver.minimise(self._parts[free.real], free.point_cost[free.real], free.fixed_cost)

    def demand(self, terms: Floats, need_mw: float, *others: tuple[Indices, Floats]) -> None:
        """The terms are over the free units' amounts. Most ceilings are worth the same, which keeps the row short."""
        common, terms = float(terms[0].max()), terms * self.choices.point_amounts.any(axis=2)
        if np.count_nonzero(terms[0] == common) < len(terms[0]) / 2:
            common = 0.0
        terms[0] -= common
        self.solver.row(need_mw, math.inf, (self.amounts, terms), (self._all_ceilings, common), *others)

    def solve(self, deadline: float = math.inf, gap: float = GAP) -> Found:
        """It adds the branches' rows as they are needed."""
        free, ratings, bound = self.choices.free, self._ratings, -math.inf
        while True:
            for place, row in enumerate(ratings.rows[self._held :], self._held):
                mw = float(row.per_unit @ self.choices.fixed_mw)
                terms = [(self._loading, row.per_unit[free.units]), (self._ties, row.per_tie)]
                terms += [ratings.slack(self.solver, place)] if self._elastic else []
                self.solver.row(row.least_mw - mw, row.most_mw - mw, *terms)
            self._held = len(ratings.rows)
            values, own, finished = self.solver.run(deadline - time.perf_counter(), gap)
            bound = max(bound, own - free.sag)
            if values is None:
                return Found(None, self.choices.fixed_mw, free.problem.committed, bound, finished)
            running = values[self.amounts[3]] > 0.5
            loading, online = free.whole(free.balanced(values[self._loading], running), running)
            if not ratings.note(loading, values[self._ties]):
                return Found(values, loading, online, bound, finished)

    def tie_mw(self, found: Found) -> Floats:
        assert found.values is not None
        return found.values[self._ties]


def cheapest(choices: Choices, ratings: Ratings, deadline: Callable[[], float]) -> Found:
    """With no regard to risk. If no dispatch keeps the limits, they are first eased by as little as can be."""
    found = Program(choices, ratings).solve(deadline())
    if found.values is not None or not ratings.rows:
        return found
    program = Program(choices, ratings, elastic=True)
    if (least := program.solve(deadline(), 1e-3)).values is None:
        return found
    if (ratings.excess_mw(least.loading_mw, program.tie_mw(least)) > 1e-6).any():
        ratings.ease(least.loading_mw, program.tie_mw(least))
        again = Program(choices, ratings).solve(deadline())
        least = least if again.values is None else again
    return least._replace(bound=found.bound)
