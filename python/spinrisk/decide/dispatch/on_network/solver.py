"""A linear program in HiGHS, with or without whole numbers."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeAlias, TypeVar

import highspy
import numpy as np

from spinrisk.base.checks import Flags, Floats, Indices

Values: TypeAlias = "Floats | Flags | float"
_T = TypeVar("_T")
# These programs are small, and most heuristics and the restarts cost more than they save.
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "mip_abs_gap": 1e-9,
    "mip_feasibility_tolerance": 1e-7,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 0,
}
_INFEASIBLE = highspy.HighsModelStatus.kInfeasible, highspy.HighsModelStatus.kUnboundedOrInfeasible


def apart(job: Callable[[], _T], stop: Callable[[], object]) -> _T:
    """The first solve on a thread fixes the thread count of all later ones, and that must not be the host's.

    Ctrl-C reaches the caller alone, who then has to `stop` the job.
    """
    with ThreadPoolExecutor(1, "spinrisk-search") as thread:
        outcome = thread.submit(job)
        try:
            return outcome.result()
        finally:
            if not outcome.done():
                stop()


class Solved(NamedTuple):
    """`values` are None if none were found. `bound` is infinite if none exist."""

    values: Floats | None
    bound: float
    finished: bool


class Solver:
    """It minimises."""

    def __init__(self) -> None:
        self._highs, self._whole, self._stopped = highspy.Highs(), np.empty(0, np.int32), threading.Event()
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)
        stopped = self._stopped
        self._highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(stopped.is_set()))

    def columns(self, least: Values, most: Values, cost: Values = 0.0, *, whole: bool = False) -> Indices:
        least, most, cost = (np.ravel(each).astype(np.float64) for each in np.broadcast_arrays(least, most, cost))
        places, none = self._highs.getNumCol() + np.arange(len(cost)), np.empty(0, np.int32)
        self._highs.addCols(len(cost), cost, least, most, 0, none, none, np.empty(0))
        if whole:
            self._whole = np.append(self._whole, places).astype(np.int32)
            self._highs.changeColsIntegrality(len(places), places.astype(np.int32), np.ones(len(places), np.uint8))
        return np.asarray(places)

    def row(self, least: float, most: float, *terms: tuple[Indices, Values]) -> None:
        """Each term is some columns and their factors."""
        columns = np.concatenate([np.ravel(own) for own, _ in terms]).astype(np.int32)
        factors = np.concatenate([np.ravel(np.zeros(np.shape(own)) + factor) for own, factor in terms])
        used = np.abs(factors) > 1e-9
        self._highs.addRow(least, most, np.count_nonzero(used), columns[used], factors[used])

    def rows(self, least: float, most: float, columns: Indices, factors: Floats | Sequence[float]) -> None:
        """One for each row of these tables."""
        factors = np.zeros(columns.shape) + factors
        used, count = np.abs(factors) > 1e-9, len(columns)
        starts = (used.sum(axis=1).cumsum() - used.sum(axis=1)).astype(np.int32)
        sides = np.full(count, least), np.full(count, most)
        self._highs.addRows(count, *sides, used.sum(), starts, columns[used].astype(np.int32), factors[used])

    def limit(self, columns: Indices, least: Values, most: Values) -> None:
        sides = (np.zeros(len(columns)) + side for side in (least, most))
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), *sides)

    def minimise(self, columns: Indices, cost: Values, constant: float = 0.0) -> None:
        """In place of any earlier aim."""
        every = np.zeros(self._highs.getNumCol())
        every[columns] = cost
        self._highs.changeColsCost(len(every), np.arange(len(every), dtype=np.int32), every)
        self._highs.changeObjectiveOffset(constant)

    def settle(self, values: Floats) -> None:
        """Fixes the whole numbers, which leaves a linear program."""
        whole, self._whole = self._whole, self._whole[:0]
        self.limit(whole.astype(np.intp), values[whole].round(), values[whole].round())
        self._highs.changeColsIntegrality(len(whole), whole, np.zeros(len(whole), np.uint8))

    def run(self, limit_s: float = math.inf, gap: float = 0.0) -> Solved:
        highs, is_whole = self._highs, bool(self._whole.size)
        highs.setOptionValue("time_limit", max(limit_s, 1e-3) if is_whole else math.inf)
        highs.setOptionValue("mip_rel_gap", gap)
        apart(highs.run, self._stopped.set)
        status, info = highs.getModelStatus(), highs.getInfo()
        if status in _INFEASIBLE:
            return Solved(None, math.inf, True)
        finished = status == highspy.HighsModelStatus.kOptimal
        has_values = finished or info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        is_bounded = finished or (is_whole and status == highspy.HighsModelStatus.kTimeLimit)
        bound = info.mip_dual_bound if is_whole else info.objective_function_value
        values = np.array(highs.getSolution().col_value) if has_values else None
        return Solved(values, bound if is_bounded and math.isfinite(bound) else -math.inf, finished)
