"""The choices that the optimal method has: the units that can move or start, and boxes of their loadings."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from spinrisk.base.checks import TIE_MW, Flags, Floats, Indices
from spinrisk.decide.dispatch.problem import DispatchProblem
from spinrisk.model.capability import output_mw
from spinrisk.risk.kernel.quantile import Quantiles

_MOST_POINTS = 200
_POINTS_IN_ALL = 12_000


class Box(NamedTuple):
    """A unit `must` run, or `may`; if it does, its loading is from `low_mw` to `high_mw`."""

    low_mw: Floats
    high_mw: Floats
    must: Flags
    may: Flags

    def started_or_not(self, unit: int) -> tuple[Box, Box]:
        chosen = np.arange(len(self.must)) == unit
        return self._replace(must=self.must | chosen), self._replace(may=self.may & ~chosen)


class FreeUnits:
    """Arrays here run over the free units only. The others add constants, and their weights to the loss.

    Each unit's cost is sampled in a row of `point_mw` and `point_cost`, padded with its last point. Margin and
    weight are linear between the points. The chords lie above the true costs by no more than `sag` in all.
    """

    def __init__(self, problem: DispatchProblem, allowed_sag: float) -> None:
        self._choose(problem)
        self._sample_costs(allowed_sag)
        self._margin, self._weight = self.capability.margin_mw, self.capability.ceiling_mw
        self.can_fail: Flags = problem.outages.probability[self.units] > 0
        self._fixed_weight = problem.outages.capability.ceiling_mw(problem.low_mw)
        self.fixed_margin_mw = problem.margin_mw(problem.low_mw, self._fixed)
        # Without negative loadings the lost loading is the loading, and needs no column or row of its own.
        self.features = [self._margin(self.point_mw.T).T] + [output_mw(self.point_mw)] * bool(
            self.root.low_mw.min() < 0
        )
        """What the cuts are linear in, at each point."""
        self.in_cuts = [2, 3 if len(self.features) > 1 else 1]
        """The blocks of the relaxation's columns that a `row` is over."""
        self._twins = self._find_twins([trait[self.units] for trait in problem.outages.traits])

    def _choose(self, problem: DispatchProblem) -> None:
        movable = np.where(problem.committed, problem.high_mw > problem.low_mw, problem.may_run)
        movable[problem.may_run.argmax()] |= not movable.any()
        self.problem, self.units, self._fixed = problem, np.flatnonzero(movable), ~movable & problem.committed
        self.capability = problem.outages.capability.select(movable)
        self.flat_from_mw = np.maximum(self.capability.knee_mw, 0.0)
        """Above this loading no weight changes."""
        may = np.ones(len(self.units), bool)
        self.root = Box(problem.low_mw[movable], problem.high_mw[movable], problem.must_run[movable], may)
        self.fixed_cost = problem.cost_per_h(problem.low_mw, self._fixed)
        self.load_mw = problem.load_mw - float(problem.low_mw[self._fixed].sum())

    def _corners_mw(self) -> Floats:
        """For each unit, the loadings at which its margin or a weight bends."""
        return self.capability.knee_mw[:, np.newaxis]

    def at(self, loading_mw: Floats, running: Floats | Flags) -> tuple[Floats, float]:
        """The weights, and the total margin."""
        margin_mw = float(self._margin(loading_mw)[running > 0].sum()) + self.fixed_margin_mw
        return self._weight(loading_mw) * running, margin_mw

    def solved(self, loading_mw: Floats, running: Floats, features: Floats) -> tuple[Floats, float]:
        """The same for a solution of the relaxation."""
        lost = features[1] if len(features) > 1 else loading_mw
        return np.maximum(lost + features[0], 0.0), float(features[0].sum()) + self.fixed_margin_mw

    def row(self, shares: Floats) -> tuple[Floats, float]:
        """Their margin less `shares` . weights: a factor on each column that is in the cuts, and a constant."""
        return np.array([1 - shares, -shares]), 0.0

    def priced(self, loading_mw: Floats, prices: Floats, margin_price: float) -> tuple[Floats, Floats, Floats, float]:
        """At each of these points: the margin, the lost loading and the charge for the weights; and a constant.

        A unit that is off is worth 0.
        """
        margin, lost = self._margin(loading_mw.T).T, output_mw(loading_mw)
        return margin, lost, prices[:, np.newaxis] * (margin + lost), 0.0

    def own_shares(self, shares: Floats) -> Floats:
        return shares[self.units]

    def quantiles(self, deadline: float) -> Quantiles:
        settings = self.problem.settings
        top = 2 * float(self.all_weights(self.weight_range(self.root)[1]).sum()) + settings.safety_mw + 1
        return Quantiles(self.problem.outages, settings.max_risk, top, deadline)

    def exactly(self, quantiles: Quantiles, weight_mw: Floats) -> Quantiles:
        """The quantiles for one dispatch, where those for a whole box are stricter."""
        return quantiles

    def exposed(self, quantiles: Quantiles, box: Box) -> bool:
        """Whether no dispatch in the box can meet the criterion on a tie that would otherwise fail.

        With no margin at all, a dispatch is still safe from a loss of nothing. So a clearance can be asked for only
        where even the least weights of the box lose something too often.
        """
        return bool(quantiles.passed(self.all_weights(self.weight_range(box)[0]), TIE_MW))

    def weight_range(self, box: Box) -> tuple[Floats, Floats]:
        """Weight never rises with a negative loading, and never falls with a positive one."""
        least = self._weight(np.minimum(np.maximum(box.low_mw, 0.0), box.high_mw))
        return least * box.must, np.maximum(self._weight(box.low_mw), self._weight(box.high_mw)) * box.may

    def all_weights(self, weight_mw: Floats) -> Floats:
        weights = self._fixed_weight.copy()
        weights[self.units] = weight_mw
        return weights

    def whole(self, loading_mw: Floats, running: Flags) -> tuple[Floats, Flags]:
        """The loading and the commitment of every unit of the problem."""
        loading, online = self.problem.low_mw.copy(), self.problem.committed.copy()
        loading[self.units], online[self.units] = loading_mw * running, running
        return loading, online

    def balanced(self, loading_mw: Floats, running: Flags) -> Floats:
        """The solver's loadings, rid of its rounding: within their limits, and summing to the load."""
        low, high = self.root.low_mw * running, self.root.high_mw * running
        loading = np.minimum(np.maximum(loading_mw, low), high)
        missing = self.load_mw - loading.sum()
        unit = np.minimum(high - loading, loading - low).argmax()
        loading[unit] = min(max(loading[unit] + missing, low[unit]), high[unit])
        return loading

    def evened(self, loading_mw: Floats, online: Flags) -> Floats:
        """The loadings of the whole problem, with those of like running units replaced by their mean."""
        loading = loading_mw.copy()
        for row in self._twins:
            twins = self.units[np.unique(row)]
            if (twins := twins[online[twins]]).size:
                loading[twins] = loading[twins].mean()
        return np.where(online, loading.clip(self.problem.low_mw, self.problem.high_mw), 0.0)

    def cost_at(self, loading_mw: Floats) -> Floats:
        """Along the chords."""
        return np.interp(loading_mw + self._offset_mw, self._line_mw, self._line_cost)

    def ordered(self, box: Box) -> Box | None:
        """Units that are alike in all ways may be taken to start, and to be loaded, in order. None if none is left."""
        low, high, must, may = box.low_mw.copy(), box.high_mw.copy(), box.must.copy(), box.may.copy()
        twins, backward = self._twins, self._twins[:, ::-1]
        must[backward] = np.logical_or.accumulate(must[backward], axis=1)
        may[twins] = np.logical_and.accumulate(may[twins], axis=1)
        high[twins] = np.minimum.accumulate(high[twins], axis=1)
        floors = np.maximum.accumulate(np.where(must, low, -np.inf)[backward], axis=1)
        low[backward] = np.maximum(low[backward], floors)
        empty = low > high
        may &= ~empty
        return None if (must & ~may).any() else Box(low, np.where(empty, low, high), must, may)

    def _sample_costs(self, allowed_sag: float) -> None:
        problem, costs, count = self.problem, self.problem.costs, len(self.units)
        ends = np.append(costs.first, len(costs.unit))
        most = max(4, min(_MOST_POINTS, _POINTS_IN_ALL // count))
        rows, self.sag = [], 0.0
        for unit, low, high, corners in zip(self.units.tolist(), *self.root[:2], self._corners_mw(), strict=True):
            points = [low, high, *corners, 0.0, *costs.start_mw[ends[unit] : ends[unit + 1]]]
            curvature = costs.curvature[ends[unit]]
            if curvature > 0 and high > low:
                pieces = int(min(most, 1 + (high - low) * np.sqrt(curvature * count / (4 * allowed_sag))))
                points += np.linspace(low, high, pieces + 1)[1:-1].tolist()
                self.sag += curvature * ((high - low) / pieces) ** 2 / 4
            rows.append(sorted({min(max(point, low), high) for point in points}))
        width = max(map(len, rows))
        self.point_mw = np.array([row + row[-1:] * (width - len(row)) for row in rows])
        self.real = np.arange(width) < np.array([len(row) for row in rows])[:, np.newaxis]

        loading, columns = problem.low_mw.copy(), []
        for column in self.point_mw.T:
            loading[self.units] = column
            columns.append(costs.per_unit(loading)[self.units])
        self.point_cost = (
            np.array(columns).T + (problem.start_cost[self.units] / problem.settings.run_time_h)[:, np.newaxis]
        )
        # With the units laid end to end, one interpolation serves them all.
        self._offset_mw = np.cumsum(self.root.high_mw - self.root.low_mw + 1) - self.root.high_mw
        self._line_mw = (self.point_mw + self._offset_mw[:, np.newaxis])[self.real]
        self._line_cost = self.point_cost[self.real]

    def _find_twins(self, traits: list[Floats]) -> Indices:
        """A row for each set of like units, padded with its last."""
        groups, outages = defaultdict(list), self.problem.outages
        if outages.model.network is not None:
            traits = [*traits, outages.model.network._buses_of(outages.fleet)[self.units].astype(np.float64)]
        for place, row in enumerate(np.column_stack([*traits, self.root.must, self.point_mw, self.point_cost])):
            groups[row.tobytes()].append(place)
        alike = [group for group in groups.values() if len(group) > 1] or [[0]]
        width = max(map(len, alike))
        return np.array([group + group[-1:] * (width - len(group)) for group in alike])
