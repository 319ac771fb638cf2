"""The cheapest dispatch in a box under linear demands on the margin: a linear program, kept warm in HiGHS.

Solve it on a thread of its own: the first solve on a thread fixes the thread count of all later ones, the host's too.
"""

from __future__ import annotations

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import highspy
import numpy as np

from spinrisk.base.checks import Floats
from spinrisk.decide.dispatch.optimal.free_units import Box, FreeUnits

Columns: TypeAlias = "np.typing.NDArray[np.int32]"

WHOLE = 1e-7
"""A unit this near to running, or to being off, is taken to be so."""

# Scaling and steepest-edge weights are made afresh for each new row, and cost more than a warm solve.
_QUICK = {
    "solver": "simplex",
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,
    "primal_feasibility_tolerance": 1e-8,
}
_CAREFUL = {
    "presolve": "on",
    "simplex_scale_strategy": 2,
    "simplex_dual_edge_weight_strategy": -1,
    "primal_feasibility_tolerance": 1e-7,
}
_IDLE_CUTS = 24
_INFEASIBLE = (highspy.HighsModelStatus.kInfeasible, highspy.HighsModelStatus.kUnboundedOrInfeasible)


@dataclass(frozen=True, eq=False)
class Cut:
    """Total margin >= `base_mw` + `shares` . weights + clearance."""

    shares: Floats
    base_mw: float


class Credit(NamedTuple):
    """What any other rows pay for each unit's running, loading and margin; and what they add to the dual value."""

    prices: Floats
    constant: float


class Solution(NamedTuple):
    """`running` may be a fraction, which scales the unit's loading, margin and weight."""

    loading_mw: Floats
    weight_mw: Floats
    running: Floats
    margin_mw: float
    cost: float
    energy_price: float
    cut_prices: Floats
    credit: Credit | None = None


class UnsolvedError(Exception):
    """HiGHS ran out of time, or reached no verdict."""


class Relaxation:
    """A unit is a blend of its cost points whose parts sum to `running`, the tightest linear model of a start.

    The columns are each unit's running, loading and features; the clearance; and the parts.
    """

    def __init__(self, free: FreeUnits) -> None:
        self._free = free
        self._count = count = len(free.units)
        self._rows: list[Cut] = []
        self._highs = highs = highspy.Highs()
        self._set({"output_flag": False, "threads": 1, **_QUICK})

        blocks = [np.ones_like(free.point_mw), free.point_mw, *free.features]
        self._balance = sums = len(blocks) * count
        sides = np.append(np.zeros(sums), free.load_mw)
        none = np.empty(0, np.int32)
        highs.addRows(sums + 1, sides, sides, 0, none, none, np.empty(0))
        for column in range(sums):
            rows = [column, sums] if count <= column < 2 * count else [column]
            highs.addCol(0.0, -math.inf, math.inf, len(rows), rows, [-1.0, 1.0][: len(rows)])
        highs.addCol(0.0, 0.0, 0.0, 0, none, np.empty(0))
        owner = np.nonzero(free.real)[0]
        parts, depth = len(owner), len(blocks)
        highs.addCols(
            parts,
            free.point_cost[free.real],
            np.zeros(parts),
            np.full(parts, math.inf),
            parts * depth,
            np.arange(parts, dtype=np.int32) * depth,
            (owner[:, np.newaxis] + count * np.arange(depth)).astype(np.int32).ravel(),
            np.column_stack([block[free.real] for block in blocks]).ravel(),
        )
        self._bounded = np.append(np.arange(2 * count), sums).astype(np.int32)
        self._in_cut = np.append(np.add.outer(np.array(free.in_cuts) * count, np.arange(count)), sums).astype(np.int32)
        self._active: set[Cut] = set()
        self._read = sums
        """How many columns' values are wanted."""

    def enter(self, box: Box, clearance_mw: float) -> None:
        low, high = box.low_mw * box.may, box.high_mw * box.may
        lower = np.concatenate([box.must, np.where(box.must, low, np.minimum(low, 0.0)), [clearance_mw]])
        upper = np.concatenate([box.may, np.where(box.must, high, np.maximum(high, 0.0)), [clearance_mw]])
        self._highs.changeColsBounds(len(lower), self._bounded, lower, upper)

    def solve(self, cuts: Sequence[Cut]) -> Solution | None:
        """None if no dispatch in the box meets the cuts."""
        highs, count, first = self._highs, self._count, self._balance + 1
        self._activate(cuts)
        status = self._run()
        for solver in ("simplex", "ipm"):
            if status != highspy.HighsModelStatus.kOptimal and status not in _INFEASIBLE:
                highs.clearSolver()
                self._set({**_CAREFUL, "solver": solver})
                status = self._run()
                self._set(_QUICK)
        if status in _INFEASIBLE:
            return None
        if status != highspy.HighsModelStatus.kOptimal:
            raise UnsolvedError
        found = highs.getSolution()
        self._values, duals = np.array(found.col_value[: self._read]), found.row_dual
        values = self._values[: self._balance].reshape(-1, count)
        prices = dict(zip(self._rows, duals[first:], strict=True))
        weight_mw, margin_mw = self._free.solved(values[1], values[0], values[2:])
        solution = Solution(
            loading_mw=values[1],
            weight_mw=weight_mw,
            running=values[0],
            margin_mw=margin_mw,
            cost=highs.getObjectiveValue() + self._free.fixed_cost,
            energy_price=duals[self._balance],
            cut_prices=np.array([max(prices[cut], 0.0) for cut in cuts]),
        )
        # Idle rows are slack after a solve, so the basis survives their removal.
        if len(self._rows) > len(cuts) + _IDLE_CUTS:
            idle = [first + place for place, cut in enumerate(self._rows) if cut not in self._active]
            highs.deleteRows(len(idle), np.array(idle, np.int32))
            self._rows = [cut for cut in self._rows if cut in self._active]
        return solution

    def _set(self, options: Mapping[str, object]) -> None:
        for option, value in options.items():
            self._highs.setOptionValue(option, value)

    def _run(self) -> highspy.HighsModelStatus:
        left = self._free.problem.deadline - time.perf_counter()
        if left <= 0:
            raise UnsolvedError
        if left < math.inf:
            self._highs.setOptionValue("time_limit", self._highs.getRunTime() + left)
        self._highs.run()
        status: highspy.HighsModelStatus = self._highs.getModelStatus()
        return status

    def _activate(self, cuts: Sequence[Cut]) -> None:
        wanted = set(cuts)
        for row, cut in enumerate(self._rows, self._balance + 1):
            if (cut in wanted) != (cut in self._active):
                self._highs.changeRowBounds(row, self._row(cut)[2] if cut in wanted else -math.inf, math.inf)
        held = set(self._rows)
        for cut in cuts:
            if cut not in held:
                columns, values, least = self._row(cut)
                self._highs.addRow(least, math.inf, len(values), columns, values)
                self._rows.append(cut)
        self._active = wanted

    def _row(self, cut: Cut) -> tuple[Columns, Floats, float]:
        factors, constant = self._free.row(cut.shares)
        return self._in_cut, np.append(factors, -1.0), cut.base_mw - self._free.fixed_margin_mw - constant
