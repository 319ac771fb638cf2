"""HiGHS, on a thread of its own: the first solve on a thread fixes the thread count of all later ones.

The calling thread waits, reports progress and answers Ctrl-C.
"""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy.sparse import csr_array

from spinrisk.base.checks import Floats, Indices
from spinrisk.decide.plan.program import ABSENT, Program

_STATUS = highspy.HighsModelStatus
_OPTIONS = {"output_flag": False, "threads": 1, "mip_feasibility_tolerance": 1e-6}
_TICK_S = 0.1


@dataclass(frozen=True)
class Clock:
    """`tick` is called now and then while HiGHS works."""

    deadline: float
    tick: Callable[[], object]

    @property
    def left_s(self) -> float:
        return max(self.deadline - time.perf_counter(), 0.0)


class Solved(NamedTuple):
    values: Floats | None
    bound: float
    """No solution costs less. It is infinite if there is none."""
    is_done: bool


class Solver:
    """Rows that the program gains later are taken in at the next solve, which starts from the last basis."""

    def __init__(self, program: Program, clock: Clock, *, whole: bool) -> None:
        self.program, self._clock, self._whole, self._block_count = program, clock, whole, 0
        self._highs, self._stops_at = highspy.Highs(), math.inf
        self._set(_OPTIONS)
        cost, lower, upper, is_whole = program.columns
        none = np.empty(0, np.int32)
        self._highs.addCols(len(cost), cost, lower, upper, 0, np.zeros(len(cost), np.int32), none, np.empty(0))
        if whole:
            places = np.flatnonzero(is_whole).astype(np.int32)
            self._highs.changeColsIntegrality(len(places), places, np.ones(len(places), np.uint8))
            self._whole = bool(len(places))
            self._highs.cbMipInterrupt.subscribe(self._stop_if_enough)

    def limit(self, columns: Indices, lower: Floats | float, upper: Floats | float) -> None:
        kept = columns != ABSENT
        sides = (np.broadcast_to(side, columns.shape)[kept].astype(np.float64) for side in (lower, upper))
        self._highs.changeColsBounds(int(kept.sum()), columns[kept].astype(np.int32), *sides)

    def price(self, columns: Indices, cost: Floats | float) -> None:
        kept = columns != ABSENT
        costs = np.broadcast_to(cost, columns.shape)[kept].astype(np.float64)
        self._highs.changeColsCost(int(kept.sum()), columns[kept].astype(np.int32), costs)

    @property
    def duals(self) -> Floats:
        return np.array(self._highs.getSolution().row_dual)

    def solve(
        self,
        seconds: float = math.inf,
        *,
        gap: float = 0.0,
        enough: float = math.inf,
        start: tuple[Indices, Floats] | None = None,
        patience_s: float = 0.0,
    ) -> Solved:
        """A MILP also stops once its bound is `enough`. While it has no solution, it may take `patience_s`."""
        highs = self._highs
        self._take_rows()
        if start is not None:
            highs.setSolution(len(start[0]), start[0].astype(np.int32), start[1].astype(np.float64))
        self._enough, self._stops_at = enough, time.perf_counter() + seconds
        limit_s = max(seconds, patience_s) + (0.0 if self._whole else highs.getRunTime())
        self._set({"time_limit": limit_s, "mip_rel_gap": gap})
        status = self._run()
        if status in (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible):
            return Solved(None, math.inf, True)
        info, is_done = highs.getInfo(), status == _STATUS.kOptimal
        if not self._whole and not is_done:
            return Solved(None, -math.inf, False)
        has_values = is_done or info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        bound = info.mip_dual_bound if self._whole else info.objective_function_value
        is_sound = is_done or status in (_STATUS.kTimeLimit, _STATUS.kInterrupt)
        values = np.array(highs.getSolution().col_value) if has_values else None
        return Solved(values, bound if is_sound and math.isfinite(bound) else -math.inf, is_done)

    def _stop_if_enough(self, event: Any) -> None:
        found = event.data_out
        is_late = time.perf_counter() > self._stops_at and math.isfinite(found.mip_primal_bound)
        event.interrupt(is_late or found.mip_dual_bound >= self._enough)

    def _run(self) -> highspy.HighsModelStatus:
        worker = threading.Thread(target=self._highs.run, name="spinrisk-milp")
        worker.start()
        try:
            while worker.is_alive():
                worker.join(_TICK_S)
                self._clock.tick()
        except BaseException:
            self._enough = -math.inf
            self._set({"time_limit": 0.0})
            raise
        status: highspy.HighsModelStatus = self._highs.getModelStatus()
        return status

    def _set(self, options: dict[str, Any]) -> None:
        for option, value in options.items():
            self._highs.setOptionValue(option, value)

    def _take_rows(self) -> None:
        blocks, self._block_count = self.program.blocks[self._block_count :], len(self.program.blocks)
        if not blocks:
            return
        firsts = np.cumsum([0, *(len(block.lower) for block in blocks)])
        rows = np.concatenate([block.row + first for block, first in zip(blocks, firsts, strict=False)])
        _, columns, factors, lower, upper = map(np.concatenate, zip(*blocks, strict=True))
        matrix = csr_array((factors, (rows, columns)), shape=(len(lower), self.program.column_count))
        matrix.eliminate_zeros()
        entries = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32), matrix.data
        self._highs.addRows(len(lower), lower, upper, matrix.nnz, *entries)
