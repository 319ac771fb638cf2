"""The work that the core leaves to libraries: the LPs of hard states, and the factors of unusual topologies."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from spinrisk.base.checks import Floats
from spinrisk.base.errors import InputError
from spinrisk.model.network import Network
from spinrisk.risk.network.grid import make_grid

_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "solver": "simplex",
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 0,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
    "simplex_iteration_limit": 20_000,
}
_BY_ROWS, _MINIMISE = 2, 1


class Library:
    """Each LP is solved from cold, so that its answer does not depend on those before it."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._highs: Any = None
        # The first solve on a thread fixes the thread count of all later ones, and that must not be the host's.
        self._thread = ThreadPoolExecutor(1, "spinrisk-lp")

    def solve(self, *program: Any) -> tuple[list[float], list[float]] | None:
        return self._thread.submit(self._solve, *program).result()

    def grid_without(self, out: list[int]) -> object:
        try:
            return make_grid(self._network, out)
        except InputError:
            return None

    def _solve(
        self,
        cost: Floats,
        lower: Floats,
        upper: Floats,
        row_lower: Floats,
        row_upper: Floats,
        starts: Any,
        columns: Any,
        values: Floats,
    ) -> tuple[list[float], list[float]] | None:
        import highspy

        if self._highs is None:
            self._highs = highspy.Highs()
            for name, value in _OPTIONS.items():
                self._highs.setOptionValue(name, value)
        highs, sizes = self._highs, (len(cost), len(row_lower), len(values))
        limits, continuous = (lower, upper, row_lower, row_upper), np.zeros(len(cost), dtype=np.int32)
        highs.passModel(*sizes, _BY_ROWS, _MINIMISE, 0.0, cost, *limits, starts, columns, values, continuous)
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        solution = highs.getSolution()
        return solution.col_value, solution.row_dual
