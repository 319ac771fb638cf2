"""The transfer method on a network. It is judged on the network's risk, and makes no move that overloads a branch."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from spinrisk.base.checks import TIE_MW, Flags, Floats
from spinrisk.decide.dispatch.on_network.problem import NetworkProblem
from spinrisk.decide.dispatch.problem import DispatchProblem

_LEAST_STEP = 0.01
"""Of `step_mw`: a pair that the ratings leave less room for is passed over."""


class TransfersOnNetwork(DispatchProblem):
    """The problem as that method sees it."""

    is_slow = True

    def __init__(self, problem: NetworkProblem) -> None:
        vars(self).update(vars(problem.on_one_bus(problem.max_risk)))
        self._network = problem

    def out_of_time(self) -> bool:
        return not self._network.has_time()

    def serves(self, online: Flags) -> bool:
        return self._network.economic(online) is not None

    def economic(self, online: Flags) -> Floats:
        loading = self._network.economic(online)
        assert loading is not None
        return loading

    def allows(self, loading_mw: Floats) -> bool:
        return super().allows(loading_mw) and self._network.ratings.allows(loading_mw)

    def risk(self, loading_mw: Floats, online: Flags) -> float:
        return self._network.judge(loading_mw, online).point.risk

    def transfers(
        self, loading_mw: Floats, knee_mw: Floats, low_mw: Floats, high_mw: Floats
    ) -> Iterator[tuple[int, int, float]]:
        """Of the pairs that the ratings leave room for, the one that costs least. The links stay as they begin."""
        ratings, step_mw, moves = self._network.ratings, self.settings.step_mw, self.fleet.responds
        floor, ceiling, tie_mw = knee_mw.clip(low_mw), knee_mw.clip(None, high_mw), ratings.tie_mw(loading_mw)
        while not self.out_of_time():
            sources, sinks = (
                np.flatnonzero(moves & (room > TIE_MW)) for room in (loading_mw - floor, ceiling - loading_mw)
            )
            amount = np.minimum.outer((loading_mw - floor)[sources], (ceiling - loading_mw)[sinks]).clip(None, step_mw)
            least = np.minimum(amount, _LEAST_STEP * step_mw)
            for row in ratings.rows:
                mw, change = (
                    row.per_unit @ loading_mw + row.per_tie @ tie_mw,
                    row.per_unit[sinks] - row.per_unit[sources, np.newaxis],
                )
                room = np.where(change > 0, row.most_mw - mw, mw - row.least_mw).clip(0)
                amount = np.minimum(
                    amount, np.divide(room, np.abs(change), out=amount.copy(), where=np.abs(change) > 1e-9)
                )
            if not (amount >= least).any():
                return
            now, below, above = (self.costs.per_unit(loading_mw + mw) for mw in (0, -10 * TIE_MW, 10 * TIE_MW))
            price = np.where(amount >= least, (above - now)[sinks] - (now - below)[sources, np.newaxis], np.inf)
            pair = np.unravel_index(price.argmin(), price.shape)
            source, sink, step = int(sources[pair[0]]), int(sinks[pair[1]]), float(amount[pair])
            moved = loading_mw.copy()
            moved[[source, sink]] += -step, step
            if not ratings.note(moved, tie_mw):
                loading_mw[:] = moved
                yield source, sink, step
