"""The choices that the optimal method has: the units that can move or start, and boxes of their loadings."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from spinrisk.base.checks import Flags, Floats, Indices
from spinrisk.decide.dispatch.problem import Task
from spinrisk.model.outage import outage_probability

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


class Space:
    """Arrays here run over the free units only. The others add constants, and their weights to the loss.

    Each unit's cost is sampled in a row of `point_mw` and `point_cost`, padded with its last point. Margin and
    weight are linear between the points. The chords lie above the true costs by no more than `sag` in all.
    """

    def __init__(self, task: Task, allowed_sag: float) -> None:
        fleet, options = task.fleet, task.settings.risk_options
        free = (task.high_mw > task.low_mw) | ~task.committed
        free[0] |= not free.any()
        self.task = task
        self.units: Indices = np.flatnonzero(free)
        self.capacity_mw, self.reach_mw = fleet.capacity_mw[free], task.reach_mw[free]
        self.knee_mw = self.capacity_mw - self.reach_mw
        self.root = Box(task.low_mw[free], task.high_mw[free], task.must_run[free], np.ones(len(self.units), bool))
        self.probability = outage_probability(fleet, options["lead_time_h"], options["outage_model"])

        fixed_margin = task.margin_mw(task.low_mw, ~free)
        self._fixed_weight = np.maximum(task.low_mw, 0.0) + fixed_margin
        self.fixed_margin_mw = float(fixed_margin.sum())
        self.fixed_cost = task.cost_per_h(task.low_mw, ~free)
        self.load_mw = task.load_mw - float(task.low_mw[~free].sum())
        self._sample_costs(allowed_sag)
        self.point_margin_mw = self.margin(self.point_mw.T).T
        self.point_lost_mw = np.maximum(self.point_mw, 0.0)
        self._twins = self._find_twins()

    def margin(self, loading_mw: Floats) -> Floats:
        return np.minimum(np.maximum(self.capacity_mw - loading_mw, 0.0), self.reach_mw)

    def weight(self, loading_mw: Floats) -> Floats:
        return np.maximum(loading_mw, 0.0) + self.margin(loading_mw)

    def weight_range(self, box: Box) -> tuple[Floats, Floats]:
        """Weight never rises with a negative loading, and never falls with a positive one."""
        least = self.weight(np.minimum(np.maximum(box.low_mw, 0.0), box.high_mw))
        return least * box.must, np.maximum(self.weight(box.low_mw), self.weight(box.high_mw)) * box.may

    def all_weights(self, weight_mw: Floats) -> Floats:
        weights = self._fixed_weight.copy()
        weights[self.units] = weight_mw
        return weights

    def whole(self, loading_mw: Floats, running: Flags) -> tuple[Floats, Flags]:
        """The loading and the commitment of every unit of the task."""
        loading, online = self.task.low_mw.copy(), self.task.committed.copy()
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
        """The loadings of the whole task, with those of like running units replaced by their mean."""
        loading = loading_mw.copy()
        for row in self._twins:
            twins = self.units[np.unique(row)]
            if (twins := twins[online[twins]]).size:
                loading[twins] = loading[twins].mean()
        return np.where(online, loading.clip(self.task.low_mw, self.task.high_mw), 0.0)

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
        task, costs, count = self.task, self.task.costs, len(self.units)
        ends = np.append(costs.first, len(costs.unit))
        most = max(4, min(_MOST_POINTS, _POINTS_IN_ALL // count))
        rows, self.sag = [], 0.0
        for unit, low, high, knee in zip(self.units.tolist(), *self.root[:2], self.knee_mw, strict=True):
            points = [low, high, knee, 0.0, *costs.start_mw[ends[unit] : ends[unit + 1]]]
            curvature = costs.curvature[ends[unit]]
            if curvature > 0 and high > low:
                pieces = int(min(most, 1 + (high - low) * np.sqrt(curvature * count / (4 * allowed_sag))))
                points += np.linspace(low, high, pieces + 1)[1:-1].tolist()
                self.sag += curvature * ((high - low) / pieces) ** 2 / 4
            rows.append(sorted({min(max(point, low), high) for point in points}))
        width = max(map(len, rows))
        self.point_mw = np.array([row + row[-1:] * (width - len(row)) for row in rows])
        self.real = np.arange(width) < np.array([len(row) for row in rows])[:, np.newaxis]

        loading, columns = task.low_mw.copy(), []
        for column in self.point_mw.T:
            loading[self.units] = column
            columns.append(costs.per_unit(loading)[self.units])
        self.point_cost = np.array(columns).T + (task.start_cost[self.units] / task.settings.run_time_h)[:, np.newaxis]
        # With the units laid end to end, one interpolation serves them all.
        self._offset_mw = np.cumsum(self.root.high_mw - self.root.low_mw + 1) - self.root.high_mw
        self._line_mw = (self.point_mw + self._offset_mw[:, np.newaxis])[self.real]
        self._line_cost = self.point_cost[self.real]

    def _find_twins(self) -> Indices:
        """A row for each set of like units, padded with its last."""
        traits = (self.capacity_mw, self.reach_mw, self.probability[self.units], self.root.must)
        groups = defaultdict(list)
        for place, row in enumerate(np.column_stack([*traits, self.point_mw, self.point_cost])):
            groups[row.tobytes()].append(place)
        alike = [group for group in groups.values() if len(group) > 1] or [[0]]
        width = max(map(len, alike))
        return np.array([group + group[-1:] * (width - len(group)) for group in alike])
