"""How long units take to start and to ramp: when the load is covered, and where they stand on the way."""

from __future__ import annotations

import math

import numpy as np

from spinrisk.base.checks import TIE_MW, Flags, Floats
from spinrisk.model.capability import output_mw, ramp_mw_per_min, start_min
from spinrisk.model.fleet import Fleet


class Delivery:
    """From the present loadings. A started unit joins at its minimum after its start time, and then ramps."""

    def __init__(
        self, fleet: Fleet, online: Flags, loading_mw: Floats, load_mw: float, most_mw: Floats | None = None
    ) -> None:
        self._fleet, self._online, self._load_mw = fleet, online, load_mw
        self._uncovered_mw = load_mw - float(loading_mw.sum()) - TIE_MW
        self._ramp = ramp_mw_per_min(fleet)
        self._origin_mw = np.where(online, loading_mw, output_mw(fleet.min_mw))
        self._joins_mw = self._origin_mw * ~online
        most_mw = fleet.capacity_mw if most_mw is None else most_mw
        self._room_mw = np.maximum(most_mw - self._origin_mw, 0.0) * (self._ramp > 0)
        self.wait_min: Floats = start_min(fleet) * ~online

    def covered_in_min(self, units: Flags) -> float:
        """How soon these units can carry the load, each ramping flat out. Infinite if they never can."""
        if self._uncovered_mw <= 0:
            return 0.0
        # The output is piecewise linear in time. It jumps as a unit joins, and bends as one reaches its capacity.
        wait, ramp = self.wait_min[units], self._ramp[units]
        times = np.concatenate([wait, wait + self._minutes(self._room_mw)[units]])
        order = np.argsort(times, kind="stable")
        times, slope = times[order], np.concatenate([ramp, -ramp])[order].cumsum()
        gained = np.concatenate([self._joins_mw[units], np.zeros(len(wait))])[order]
        gained[1:] += slope[:-1] * np.diff(times)
        short = self._uncovered_mw - gained.cumsum()
        if not short.size or short[-1] > 0:
            return math.inf
        end = int(np.argmax(short <= 0))
        ramped = times[end - 1] + short[end - 1] / slope[end - 1] if end and slope[end - 1] > 1e-12 else math.inf
        return float(min(ramped, times[end]))

    def quick_starts(self, standby: Flags, minutes: float) -> Flags:
        """The first of the standby units, in priority order, with which the load is covered in that time."""
        elapsed = minutes - self.wait_min
        gives = (self._joins_mw + np.minimum(self._room_mw, self._ramp * elapsed)) * (elapsed >= 0)
        short = self._uncovered_mw - float(gives[self._online].sum())
        room = self._load_mw - float(np.where(self._ramp > 0, self._fleet.min_mw, self._origin_mw)[self._online].sum())
        chosen = np.zeros(len(standby), bool)
        for unit in np.flatnonzero(standby & (gives > 0)).tolist():
            if short > 0 and self._joins_mw[unit] <= room:
                chosen[unit], short, room = True, short - gives[unit], room - self._joins_mw[unit]
        return chosen

    def reached_in_min(self, target_mw: Floats, units: Flags) -> float:
        """When the last of these units stands at its target."""
        return float((self.wait_min + self._minutes(np.abs(target_mw - self._origin_mw)))[units].max())

    def just_before(self, minutes: float, target_mw: Floats, units: Flags) -> tuple[Floats, Flags]:
        """The loadings and the running units on the way to the target. No unit backs off before others replace it."""
        running = self._online | (units & (self.wait_min < minutes))
        reach = self._ramp * np.maximum(minutes - self.wait_min, 0.0)
        move = np.clip(target_mw - self._origin_mw, -reach, reach) * running
        loading, down = (self._origin_mw + np.maximum(move, 0.0)) * running, np.maximum(-move, 0.0)
        share = np.clip((loading.sum() - self._load_mw) / max(down.sum(), TIE_MW), 0.0, 1.0)
        return loading - share * down, running

    def _minutes(self, mw: Floats) -> Floats:
        minutes: Floats = np.divide(mw, self._ramp, out=np.zeros_like(mw), where=self._ramp > 0)
        return minutes
