"""How fast units were seen to rise, and how much of their margin they gave after the largest trips."""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from spinrisk.base.checks import Flags, Floats
from spinrisk.history.shapes import LEAST_LOSS, STOPPED, Records, Spans
from spinrisk.model.fleet import Fleet

_LEAST_RISE, _BINS_PER_E, _BINS = 0.01, 50, 260
_FEWEST_TIMES, _RARELY = 5, 0.002
_LOSSES_KEPT = 200
_LEAST_ASKED = 0.02
"""Of capacity. A smaller call is lost in a unit's ordinary moves."""
_ENOUGH = 0.5


class Rises:
    """For each unit, how often it rose by each amount in `steps` while running. The periods do not overlap."""

    def __init__(self, count: int, steps: int) -> None:
        self.steps = steps
        self._counts = np.zeros((count, _BINS), dtype=np.int64)
        self._periods = np.zeros(count, dtype=np.int64)

    def add(self, x: Floats, usable: Flags, start: int, stop: int, first_row: int) -> None:
        start += -(start + first_row) % self.steps
        now, before = slice(start, stop, self.steps), slice(start - self.steps, stop - self.steps, self.steps)
        rise, both = x[now] - x[before], usable[now] & usable[before]
        self._periods += both.sum(axis=0, dtype=np.int32)
        places = np.flatnonzero(both & (rise > _LEAST_RISE))
        bins = np.log(rise.ravel()[places].astype(np.float32) / np.float32(_LEAST_RISE)) * _BINS_PER_E
        cells = places % x.shape[1] * _BINS + np.clip(bins.astype(np.intp), 0, _BINS - 1)
        self._counts += np.bincount(cells, minlength=self._counts.size).reshape(self._counts.shape)

    def per_step(self) -> Floats:
        """The pace that each unit reached in one period of 500, and at least five times. It is rounded down."""
        reached = self._counts[:, ::-1].cumsum(axis=1) >= np.maximum(_FEWEST_TIMES, _RARELY * self._periods)[:, None]
        rise = _LEAST_RISE * np.exp((_BINS - 1 - reached.argmax(axis=1)) / _BINS_PER_E)
        return np.where(reached.any(axis=1), rise / self.steps, np.nan)


class Delivery(NamedTuple):
    """For each unit, summed over trips."""

    asked_count: Floats
    met_count: Floats
    asked_mw: Floats
    given_mw: Floats


class Reactions:
    """Keeps every unit's output before and after the largest falls. With steps too long for that, `ramps` is None."""

    def __init__(self, fleet: Fleet, spans: Spans, response_min: float) -> None:
        self._fleet, self._spans = fleet, spans
        steps = int(60 * response_min / spans.step_s + 1e-9)
        self.steps = steps if steps >= 2 else 0
        self.ramps = Rises(len(fleet), steps) if self.steps else None
        self._kept: list[tuple[float, int, int, Floats]] = []

    def add(self, x: Floats, unread: Records, stops: Records, first_row: int) -> None:
        if not self.steps:
            return
        lost = stops["level"] * self._fleet.capacity_mw[stops["unit"]]
        sudden = np.flatnonzero((stops["level"] >= LEAST_LOSS) & (stops["peak"] < stops["level"] + LEAST_LOSS))
        least = self._kept[-1][0] if len(self._kept) == _LOSSES_KEPT else 0.0
        for place in sudden[lost[sudden] > least].tolist():
            row, unit = int(stops["row"][place]), int(stops["unit"][place])
            if x[row + self.steps, unit] <= STOPPED:
                rows = [row - self._spans.sudden, row + self.steps]
                pair = np.where(unread[rows] > 0, np.nan, x[rows])
                self._kept.append((float(lost[place]), row + first_row, unit, pair))
        self._kept.sort(key=lambda kept: (-kept[0], kept[1]))
        del self._kept[_LOSSES_KEPT:]

    def ramp_mw_per_min(self) -> Floats:
        if self.ramps is None:
            return np.full(len(self._fleet), np.nan)
        return self.ramps.per_step() * self._fleet.capacity_mw * 60 / self._spans.step_s

    def delivery(self, trips: Collection[tuple[int, int]]) -> Delivery:
        """`trips` are rows and units. Each loss is asked of the running units in proportion to their margins."""
        fleet, sums, seen = self._fleet, np.zeros((4, len(self._fleet))), set[int]()
        ramp = self.ramp_mw_per_min()
        if fleet.ramp_mw_per_min is not None:
            ramp = np.where(np.isnan(fleet.ramp_mw_per_min), ramp, fleet.ramp_mw_per_min)
        reach_mw = np.nan_to_num(ramp) * self.steps * self._spans.step_s / 60
        for _, row, unit, pair in self._kept:
            if (row, unit) not in trips or row in seen:
                continue
            seen.add(row)
            before, after = pair * fleet.capacity_mw
            lost = before[[other for _, at, other, _ in self._kept if at == row and (at, other) in trips]].sum()
            able = (pair > STOPPED).all(axis=0) & fleet.responds
            margin = np.where(able, np.clip(fleet.capacity_mw - before, 0, reach_mw), 0.0)
            if lost > 0 and margin.any():
                asked = margin * min(1.0, lost / margin.sum())
                given = np.nan_to_num(after - before)
                counts = able & (asked >= _LEAST_ASKED * fleet.capacity_mw)
                sums += np.array([np.ones(len(fleet)), given >= _ENOUGH * asked, asked, given]) * counts
        return Delivery(*sums)
