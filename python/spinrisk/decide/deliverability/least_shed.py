"""The LP of a state's least shed, over angles and flows. Only its prices are wanted."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from spinrisk.base.checks import Flags, Floats
from spinrisk.model.network import Network
from spinrisk.risk.network.grid import UNLIMITED_MW

_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "solver": "simplex",
    "presolve": "off",
    "simplex_dual_edge_weight_strategy": 1,
    "dual_feasibility_tolerance": 1e-9,
}
_EASING_COST = 1e4
"""Of undoing a phase shift, which may overload a branch whatever is shed. That it can be keeps the LP feasible."""


class LeastShed:
    """It keeps its basis from one state to the next. Solve it on a thread that is not the host's.

    The columns are each bus's supply and shed, the flows, the angles, and the eased shifts. The rows are the
    buses' balances and the branches' laws.
    """

    def __init__(self, network: Network, in_service: Flags) -> None:
        import highspy
        from scipy.sparse import coo_array

        self._buses, self._lines = buses, lines = len(network.buses), len(network.branches)
        (start, end), (least, most), rating = network._ends, network._link_range_mw, network._ratings_mw()
        self._least = np.append(-rating, least.clip(-UNLIMITED_MW))
        self._most = np.append(rating, most.clip(None, UNLIMITED_MW))
        self._shift = -np.radians(network.branches.shift_deg) * network.base_mva
        bus, law, flow = np.arange(buses), buses + np.arange(lines), 2 * buses + np.arange(len(start))
        angle = 2 * buses + len(start)
        entries = [(bus, bus, 1.0), (bus, buses + bus, 1.0), (start, flow, -1.0), (end, flow, 1.0)]
        entries += [(law, angle + start[:lines], -1.0), (law, angle + end[:lines], 1.0)]
        shifted = np.tile(law[self._shift != 0], 2)
        eased = len(shifted)
        halves = np.split(shifted, 2), np.split(angle + buses + np.arange(eased), 2), (1.0, -1.0)
        entries += zip(*halves, strict=True)
        rows, columns = (np.concatenate([entry[axis] for entry in entries]) for axis in (0, 1))
        values = np.concatenate([np.full(len(places), value) for places, _, value in entries])
        matrix = coo_array(
            (
                np.append(values, network.branches.reactance_pu),
                (np.append(rows, law), np.append(columns, flow[:lines])),
            ),
            shape=(buses + lines, angle + buses + eased),
        ).tocsc()
        matrix.eliminate_zeros()
        cost = np.repeat([0.0, 1.0, 0.0, _EASING_COST], [buses, buses, len(start) + buses, eased])
        lower = np.concatenate([np.zeros(2 * buses), self._least, np.full(buses, -math.inf), np.zeros(eased)])
        upper = np.concatenate([np.zeros(2 * buses), self._most, np.full(buses + eased, math.inf)])
        sides = np.append(np.zeros(buses), self._shift)
        self._highs = highs = highspy.Highs()
        for name, value in _OPTIONS.items():
            highs.setOptionValue(name, value)
        none = np.empty(0, np.int32)
        highs.addRows(len(sides), sides, sides, 0, none, none, np.empty(0))
        highs.addCols(len(cost), cost, lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
        self._idle, self._open = {*np.flatnonzero(~in_service).tolist()}, set[int]()
        self._load_mw, self._solved = np.zeros(buses), highspy.HighsModelStatus.kOptimal

    def prices(self, supply_mw: Floats, load_mw: Floats, opened: Sequence[int]) -> tuple[float, Floats] | None:
        """The least shed, and what a MW at each bus would save of it. None if HiGHS reaches no verdict."""
        highs, buses, wanted = self._highs, self._buses, self._idle.union(opened)
        for index in wanted ^ self._open:
            is_open = index in wanted
            highs.changeColBounds(2 * buses + index, *((0, 0) if is_open else (self._least[index], self._most[index])))
            if index < self._lines:
                slack = math.inf if is_open else 0.0
                highs.changeRowBounds(buses + index, self._shift[index] - slack, self._shift[index] + slack)
        for bus in np.flatnonzero(load_mw != self._load_mw).tolist():
            highs.changeRowBounds(bus, load_mw[bus], load_mw[bus])
        self._open, self._load_mw, most = wanted, load_mw, np.append(supply_mw, load_mw)
        highs.changeColsBounds(len(most), np.arange(len(most), dtype=np.int32), np.zeros(len(most)), most)
        for _ in range(2):
            highs.run()
            if highs.getModelStatus() == self._solved:
                return highs.getObjectiveValue(), np.array(highs.getSolution().row_dual[:buses])
            highs.clearSolver()
        return None
