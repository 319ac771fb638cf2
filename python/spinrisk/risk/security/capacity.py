"""Breaches that turn on capacity alone: a shortage, and the loss of N-1."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from spinrisk.base.checks import Floats
from spinrisk.model.standby import StandbyUnit
from spinrisk.results.risk import Risk
from spinrisk.risk.commitment.lead_time import Outlook, Stage
from spinrisk.risk.kernel.loss_model import LossModel
from spinrisk.risk.kernel.refine import Bounds, between
from spinrisk.risk.security.watch import TIME_RESOLUTION
from spinrisk.risk.well_being.largest_survivor import unhealthy

_MAX_SPLITS = 2000
_ROUGH = 0.05
_SAMPLED_SHARES = np.union1d(np.linspace(0, 1, 129), np.geomspace(1e-6, 1, 97))


def loses_n_minus_1(losses: LossModel, rtol: float) -> Bounds:
    """The chance of being short now, or after the trip of the largest unit that is left."""
    lower, upper = unhealthy(losses, np.zeros(1), 0.9 * rtol, 0.0)
    return float(lower[0]), float(upper[0])


class CapacityWatch:
    """For a breach that no outage can cure.

    A running unit's chance of being out only grows, but a standby unit's may rise and fall. So a stretch of time
    is cleared by giving every unit its worst chance within it, and is halved if that is not enough.
    """

    def __init__(self, whole: Outlook, bounds: Callable[[LossModel, float], Bounds], rtol: float) -> None:
        self._bounds, self._rtol, self._end_h = bounds, rtol, whole.end_h
        self._samples: dict[str, tuple[Floats, Floats]] = {}

    def risk(self, outlook: Outlook, stage: Stage, time_h: float) -> Risk:
        return between(*self._bounds(outlook.at(time_h, stage.ready), self._rtol))

    def holds(self, outlook: Outlook, limit: float) -> bool:
        ends_hold = all(self._clear(outlook, stage, stage.end_h, stage.end_h, limit) for stage in outlook.stages)
        return ends_hold and self.first_breach(outlook, limit) is None

    def first_breach(self, outlook: Outlook, limit: float) -> float | None:
        """Never later than the true one. If the search runs out of steps, the first time that it could not clear."""
        splits = 0
        for stage in outlook.stages:
            pending = [(stage.start_h, stage.end_h)]
            while pending:
                start, end = pending.pop()
                if self._clear(outlook, stage, start, end, limit):
                    continue
                splits += 1
                if end - start <= TIME_RESOLUTION * outlook.end_h or splits > _MAX_SPLITS:
                    return start
                pending += [((start + end) / 2, end), (start, (start + end) / 2)]
        return None

    def _clear(self, outlook: Outlook, stage: Stage, start_h: float, end_h: float, limit: float) -> bool:
        worst = []
        for unit in stage.ready:
            if isinstance(unit, StandbyUnit):
                times, down = self._sampled(unit)
                inside = float(down[(times > start_h) & (times < end_h)].max(initial=0.0))
                worst.append(max(inside, outlook.down(unit, start_h), outlook.down(unit, end_h)))
        moment = outlook.at(end_h, stage.ready, worst)
        lower, upper = self._bounds(moment, max(self._rtol, _ROUGH))
        return upper <= limit or (lower <= limit and self._bounds(moment, self._rtol)[1] <= limit)

    def _sampled(self, unit: StandbyUnit) -> tuple[Floats, Floats]:
        if unit.name not in self._samples:
            times = unit.ready_min / 60 + _SAMPLED_SHARES * (self._end_h - unit.ready_min / 60)
            self._samples[unit.name] = times, unit._down(times)
        return self._samples[unit.name]
