"""The relaxation of the search over boxes, with rows for the ratings and for the states that must be survived."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spinrisk.base.checks import Floats, Indices
from spinrisk.decide.dispatch.on_network.record import Record
from spinrisk.decide.dispatch.optimal.free_units import Box, FreeUnits
from spinrisk.decide.dispatch.optimal.relaxation import Columns, Credit, Cut, Relaxation, Solution

_ROUNDING_MW = 1e-6
_AT_ONCE = 12


@dataclass(frozen=True, eq=False)
class _Limit(Cut):
    """`shares` . (running, loading, margin) + `per_tie` . ties >= `base_mw`, with the clearance if it `clears`."""

    per_tie: Floats
    clears: bool


class NetworkRelaxation(Relaxation):
    """Its own rows join as they are broken, and their prices come back as the solution's `credit`."""

    def __init__(self, free: FreeUnits, record: Record) -> None:
        super().__init__(free)
        self._listed, self._ratings = record.listed, record.problem.ratings
        self._fixed_mw, highs, ratings = record.problem.choices.fixed_mw, self._highs, self._ratings
        count, none = len(ratings.least_mw), np.empty(0, np.int32)
        self._ties = highs.getNumCol() + np.arange(count)
        highs.addCols(count, np.zeros(count), ratings.least_mw, ratings.most_mw, 0, none, none, np.empty(0))
        self._read = highs.getNumCol()
        self._columns = np.concatenate([np.arange(3 * self._count), self._ties, [self._balance]]).astype(np.int32)
        self._of_ratings: list[_Limit] = []
        self._of_states: dict[tuple[int, int], _Limit] = {}
        self._held: list[tuple[int, int]] = []
        self._kept, self._clearance_mw = np.zeros(0, np.intp), 0.0
        low, high = np.minimum(free.root.low_mw, 0.0), np.maximum(free.root.high_mw, 0.0)
        slope = low / np.maximum(high - low, 1e-300)
        self._most_pumping = np.array([-slope * high, slope])
        """The chord above a unit's pumping, over its running and its loading."""
        self.amounts = np.zeros((4, self._count))
        """Those of the last solution."""

    def keep(self, rungs: Indices) -> None:
        """For each state, how many rungs it must survive."""
        self._kept, state = rungs, self._listed.table[0]
        self._held = [
            (cut, count) for cut, count in self._held if state[cut] < len(rungs) and count == rungs[state[cut]]
        ]

    def kept(self) -> Indices:
        return np.append(self._kept, np.zeros(len(self._listed.places) - len(self._kept), np.intp))

    def enter(self, box: Box, clearance_mw: float) -> None:
        super().enter(box, clearance_mw)
        self._clearance_mw = clearance_mw

    def solve(self, cuts: Sequence[Cut]) -> Solution | None:
        while True:
            self._add_ratings()
            limits = [*self._of_ratings, *(self._of_states[key] for key in self._held)]
            if (solution := super().solve([*cuts, *limits])) is None:
                return None
            running, loading, margin = self._values[: 3 * self._count].reshape(3, -1)
            pumping = np.maximum(-loading, 0.0)
            self.amounts = np.array([loading + pumping + margin, loading + pumping, pumping, running])
            whole = self._fixed_mw.copy()
            whole[self._free.units] = loading
            if not (self._add_states() | self._ratings.note(whole, self._values[self._ties])):
                prices, own = np.split(solution.cut_prices, [len(cuts)])
                return solution._replace(cut_prices=prices, credit=self._credit(limits, own))

    def _add_ratings(self) -> None:
        for row in self._ratings.rows[len(self._of_ratings) // 2 :]:
            factors, mw = np.zeros((3, self._count)), float(row.per_unit @ self._fixed_mw)
            factors[1] = row.per_unit[self._free.units]
            self._of_ratings.append(_Limit(factors, row.least_mw - mw, row.per_tie, False))
            self._of_ratings.append(_Limit(-factors, mw - row.most_mw, -row.per_tie, False))

    def _add_states(self) -> bool:
        state, terms, need, on_one_bus = self._listed.table
        rungs = self.kept()[state] * ~on_one_bus
        short = need[np.arange(len(state)), rungs - 1] + self._clearance_mw - np.tensordot(terms, self.amounts)
        broken = np.flatnonzero((rungs > 0) & (short > _ROUNDING_MW))
        keys = ((cut, int(rungs[cut])) for cut in broken[np.argsort(-short[broken])].tolist())
        new = [key for key in keys if key not in self._held][:_AT_ONCE]
        for cut, count in new:
            if (cut, count) not in self._of_states:
                ceiling, output, pumping, running = terms[cut]
                factors, per_pumping = np.array([running, ceiling + output, ceiling]), ceiling + output + pumping
                factors[:2] += np.maximum(per_pumping, 0.0) * self._most_pumping
                factors[1] -= np.minimum(per_pumping, 0.0) * (self.amounts[2] > 0)
                # The search's least clearance is just above 0, and the cut has allowed for that already.
                least_mw = need[cut, count - 1] - _ROUNDING_MW
                self._of_states[cut, count] = _Limit(factors, least_mw, np.zeros(len(self._ties)), True)
        self._held += new
        return bool(new)

    def _credit(self, limits: list[_Limit], prices: Floats) -> Credit:
        factors, per_tie, constant = np.zeros((3, self._count)), np.zeros(len(self._ties)), 0.0
        for place in np.flatnonzero(prices).tolist():
            limit, price = limits[place], float(prices[place])
            factors, per_tie, constant = (
                factors + price * limit.shares,
                per_tie + price * limit.per_tie,
                constant + price * limit.base_mw,
            )
        constant -= float(np.maximum(per_tie * self._ratings.least_mw, per_tie * self._ratings.most_mw).sum())
        return Credit(factors, constant)

    def _row(self, cut: Cut) -> tuple[Columns, Floats, float]:
        if not isinstance(cut, _Limit):
            return super()._row(cut)
        return self._columns, np.concatenate([cut.shares.ravel(), cut.per_tie, [-1.0 * cut.clears]]), cut.base_mw
