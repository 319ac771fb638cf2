"""The units joined into one program: the balance of each step, its total margin, and the demands on that."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from spinrisk.base.checks import Flags, Floats, Indices
from spinrisk.decide.deliverability import IntactFlows, Row
from spinrisk.decide.plan.aims.need import LEAST_CLEARANCE_MW, Need
from spinrisk.decide.plan.horizon import Horizon
from spinrisk.decide.plan.point import NOISE_MW, Point
from spinrisk.decide.plan.program import ABSENT, Program, taken
from spinrisk.decide.plan.units import Units

_MOST_BRANCHES_AT_ONCE = 20


class Give(NamedTuple):
    """Columns that let a step miss a demand that cannot be met. They are shut unless a solver opens them."""

    columns: Indices
    step: Indices
    weight: Floats
    """How much worse a MW of each is than a MW of margin that is missing."""


class System:
    """`flows` has those of each step, on a network. The program only ever gains rows that every plan must meet."""

    def __init__(self, horizon: Horizon, flows: Sequence[IntactFlows], cost_error: float) -> None:
        self.horizon, self._flows, self.program = horizon, flows, Program()
        self.units = units = Units(horizon, self.program, cost_error)
        every, add = np.ones(len(horizon), dtype=bool), self.program.add_columns
        self.reserve, self.short, self._over = add(every), add(every, upper=0.0), add(every, upper=0.0)
        self.lost = add(every, 1.0)
        """The cost of the load that is expected to be lost."""
        self._unbalanced: list[tuple[int, Indices]] = []
        self._ties = np.zeros((len(horizon), 0), np.intp)
        self._limited = set[tuple[int, int]]()
        self._balances = self._balance_islands() if flows else self._balance_one_bus()
        self._reserve_rows = self.program.add_rows(
            every,
            [(1.0, units.margin), (-horizon.on_call_mw, units.on), (-1.0, self.reserve)],
            *[-horizon.on_call_mw.sum(axis=1)] * 2,
        )
        self.program.add_rows(horizon.reserve_mw > 0, [(1.0, self.reserve), (1.0, self.short)], horizon.reserve_mw)
        steps = np.arange(len(horizon))
        parts: list[tuple[Indices, Any, float]] = [(columns, step, 100.0) for step, columns in self._unbalanced]
        parts += [(self._over, steps, 10.0), (self.short, steps, 1.0), (units.unfilled, len(horizon) - 1, 0.02)]
        self.give = Give._make(map(np.concatenate, zip(*(np.broadcast_arrays(*part) for part in parts), strict=True)))
        self.choices = np.concatenate([units.on.ravel(), units.pumps[units.pumps != ABSENT]])

    def _balance_one_bus(self) -> list[list[tuple[int, float]]]:
        none = np.zeros(0)
        rows = (Row(0, np.ones(len(self.horizon.fleet)), none, mw, mw) for mw in self.horizon.load_mw.tolist())
        return [[(self._balance(step, row), 1.0)] for step, row in enumerate(rows)]

    def _balance_islands(self) -> list[list[tuple[int, float]]]:
        least, most = (np.array([getattr(own, f"tie_{end}_mw") for own in self._flows]) for end in ("least", "most"))
        self._ties = self.program.add_columns(np.ones(least.shape, dtype=bool), 0.0, least, most)
        return [
            [(self._balance(step, row), row.most_mw / (load_mw or 1.0)) for row in flows.balances()]
            for step, (flows, load_mw) in enumerate(zip(self._flows, self.horizon.load_mw.tolist(), strict=True))
        ]

    def _balance(self, step: int, row: Row) -> int:
        give = self.program.add_columns(np.ones(2, dtype=bool), upper=0.0)
        self._unbalanced.append((step, give))
        return self._add_flow(step, row, np.array([1.0, -1.0]), give, row.least_mw, row.most_mw)

    def _add_flow(self, step: int, row: Row, signs: Floats, give: Indices, least_mw: float, most_mw: float) -> int:
        factors = row.per_unit, row.per_unit * self.horizon.fleet.min_mw, row.per_tie, signs
        columns = self.units.above[step], self.units.on[step], self._ties[step], give
        return self.program.add_row(np.concatenate(factors), np.concatenate(columns), least_mw, most_mw)

    def limit_flows(self, point: Point, also: Program) -> Flags:
        """Hold each branch that the point overloads to its rating, here and in a copy. Tells which steps had one."""
        found, first = np.zeros(len(self.horizon), dtype=bool), len(self.program.blocks)
        for step, flows in enumerate(self._flows):
            broken = flows.broken(point.running[step] * point.loading_mw[step], point.tie_mw[step])
            for row in [row for row in broken if (step, row.place) not in self._limited][:_MOST_BRANCHES_AT_ONCE]:
                self._limited.add((step, row.place))
                self._add_flow(step, row, np.ones(1), self._over[[step]], row.least_mw, np.inf)
                self._add_flow(step, row, -np.ones(1), self._over[[step]], -np.inf, row.most_mw)
                found[step] = True
        also.blocks += self.program.blocks[first:]
        also.row_count += len(self.program.blocks) - first
        return found

    def strains_mw(self, point: Point) -> tuple[Floats, Floats]:
        """At each step, the most by which a branch is above its normal rating, and an island out of balance."""
        worst = np.zeros((2, len(self.horizon)))
        for step, flows in enumerate(self._flows):
            settings = point.loading_mw[step], point.tie_mw[step]
            worst[0, step] = (np.abs(flows.flow_mw(*settings)) - flows.rating_mw).max(initial=0.0)
            worst[1, step] = np.abs(flows.surplus_mw(*settings)).max()
        worst *= worst > 10 * NOISE_MW
        return worst[0], worst[1]

    def require(self, program: Program, needs: Iterable[Need], clearance_mw: float) -> None:
        for need in needs:
            self.unless(program, need, clearance_mw, ABSENT, 0.0)

    def unless(self, program: Program, need: Need, clearance_mw: float, column: int, relief_mw: float) -> None:
        """The need, eased by `relief_mw` times the column."""
        units, step, (ceiling, output, pumping, running) = self.units, need.step, need.terms
        clearance_mw = max(clearance_mw - LEAST_CLEARANCE_MW * (not need.ties_fail), 0.0)
        output, cleared = output + ceiling, clearance_mw * need.cleared
        running = running + output * self.horizon.fleet.min_mw[need.units] - cleared
        tables = units.margin, units.above, units.pumping, units.on
        ends = [self.reserve[step], (self.lost if need.is_cost else self.short)[step], column]
        program.add_row(
            np.concatenate([ceiling, output, output + pumping, running, [need.per_reserve, 1.0, relief_mw]]),
            np.concatenate([*(table[step, need.units] for table in tables), ends]),
            need.least + (0.0 if need.is_cost or need.cleared.any() else clearance_mw),
        )

    def point(self, values: Floats, *, whole: bool = True) -> Point:
        return Point(self.horizon, *self.units.read(values, whole=whole), taken(values, self._ties))

    def choices_of(self, point: Point) -> Floats:
        """The values of the whole-number columns at a point."""
        running = np.maximum(point.running, self.units.must) * self.horizon.held[1]
        return np.concatenate([running.ravel(), (point.loading_mw < 0)[self.units.pumps != ABSENT]])

    @property
    def more_load(self) -> Indices:
        """Columns that each add to the load of one island at one step."""
        return np.array([columns[1] for _, columns in self._unbalanced])

    def prices(self, duals: Floats) -> tuple[Floats, Floats]:
        """Of a MWh more load, shared as the load is, and of a MW of margin for an hour that cannot fail."""
        energy = np.array([sum(duals[row] * share for row, share in rows) for rows in self._balances])
        return energy / self.horizon.step_h, np.maximum(duals[self._reserve_rows], 0.0) / self.horizon.step_h
