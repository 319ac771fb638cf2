"""The program in which each listed state is either survived, or given up and charged to a budget of risk."""

from __future__ import annotations

import math

import numpy as np

from spinrisk.base.checks import Flags, Floats, Indices
from spinrisk.decide.dispatch.on_network.problem import Judged
from spinrisk.decide.dispatch.on_network.program import Found, Program
from spinrisk.decide.dispatch.on_network.record import Record

SOME_CLEARANCE_MW = 1e-3
_LEAST_CLEARANCES_MW = SOME_CLEARANCE_MW, 5e-5, 1.5e-6
_NEGLIGIBLE = 1e-7
"""Of the criterion."""
_HEAVIEST = 30
_SCALE = 1e3
"""The criterion, in the solver's units."""


class Budget(Program):
    """It must survive what `max_risk` leaves no choice about, and has the choice for the `optional` states.

    If it is `rough`, it proves nothing: it charges likely risks and not least ones, and may give up light states in
    part. It asks for no clearance until told to.
    """

    def __init__(self, record: Record, max_risk: float, optional: Flags | bool, *, rough: bool = False) -> None:
        super().__init__(record.problem.choices, record.problem.ratings)
        self._record, self._unit, listed, solver = record, max_risk / _SCALE or 1.0, record.listed, self.solver
        self._clearance, self.safety_mw = solver.columns(0.0, 0.0), record.problem.settings.safety_mw
        needed, rungs = listed.needed(max_risk), np.arange(listed.rungs)
        counted = (np.outer(listed.masses, listed.tail) > _NEGLIGIBLE * max_risk).sum(axis=1)
        top = np.where(optional, np.maximum(counted, needed), needed)
        is_open = (needed[:, np.newaxis] <= rungs) & (rungs < top[:, np.newaxis])
        is_whole, gives_up = is_open.copy(), np.full(is_open.shape, -1)
        if rough:
            lighter = np.argsort(-np.outer(listed.masses, listed.tail[:-1]) * is_open, axis=None, kind="stable")
            is_whole.flat[lighter[_HEAVIEST * (1 + 2 * record.is_small) :]] = False
        for which, whole in ((is_whole, True), (is_open & ~is_whole, False)):
            gives_up[which] = solver.columns(0.0, np.ones(which.sum()), whole=whole)
        self._demand_survival(top, gives_up)
        # What fails at one rung fails at the next, and with one more event.
        lesser, greater = listed.nested()
        for first, second in ((gives_up[:, :-1], gives_up[:, 1:]), (gives_up[lesser], gives_up[greater])):
            pairs = np.column_stack([first.ravel(), second.ravel()])
            solver.rows(-math.inf, 0, pairs[(pairs >= 0).all(axis=1)], [1.0, -1.0])
        tail = listed.likely_tail if rough else listed.tail
        self._gives_up, self._risks = gives_up[is_open], np.outer(listed.masses, -np.diff(tail))[is_open]
        self._anyway = float(listed.masses * optional @ tail[top]) * rough

    def _demand_survival(self, top: Indices, gives_up: Indices) -> None:
        """A row for each cut, at its state's `top` rung. Each rung that is given up takes a step off the need."""
        state, terms, need, _ = self._record.listed.table
        for cut in np.flatnonzero(top[state]).tolist():
            own, least = gives_up[state[cut]], self.choices.least(terms[cut]) - max(self.safety_mw, SOME_CLEARANCE_MW)
            if (most := need[cut, top[state[cut]] - 1]) > least:
                steps = np.diff(need[cut].clip(least), prepend=least)[own >= 0]
                self.demand(terms[cut], most, (own[own >= 0], steps), (self._clearance, -np.ones(1)))

    def allow(self, risk: float) -> None:
        if self._risks.sum() > (risk := max(risk - self._anyway, 0.0)):
            self.solver.row(-math.inf, risk / self._unit, (self._gives_up, self._risks / self._unit))

    def clear_by(self, mw: float) -> None:
        self.solver.limit(self._clearance, mw, mw)

    def minimise_risk(self) -> None:
        self.solver.minimise(self._gives_up, self._risks / self._unit)

    def risk_of(self, values: Floats) -> float:
        return float(self._risks @ values[self._gives_up]) + self._anyway

    def weigh(self, found: Found) -> Judged:
        """With the same starts and the same states given up, it first clears the others by as much as it can."""
        assert found.values is not None
        self.solver.settle(found.values)
        for mw in (max(self.safety_mw, _LEAST_CLEARANCES_MW[1]), *_LEAST_CLEARANCES_MW):
            self.clear_by(mw)
            if (cleared := self.solve()).values is not None:
                found = cleared
                break
        judged = self._record.weigh(found.loading_mw, found.online)
        self._record.unclear += [judged.point] * (mw < self.safety_mw)
        return judged
