"""Tells which of the falls in a history were trips, derates, planned stops and faults of the meter."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.special import bdtrc, gammainc

from spinrisk.base.checks import HOURS_PER_YEAR, Flags, Floats, Indices
from spinrisk.history.scan import Scan
from spinrisk.history.shapes import DESCENT, LEAST_LOSS, Records, is_winding_down
from spinrisk.results.history.events import EventKind, HistoryEvent

ROUTINE_PER_YEAR = 100.0
"""No plant trips this often for each year that it runs, so falls that are more frequent are how it is operated."""
_SIGNIFICANT = 0.01
_SAME_LEVEL = 0.6
_SAME_PACE = 1.5
_MOMENT_S = 120.0
_MANY_UNITS = 3
_WHOLE_BY_CHANCE = 0.2
_LOW_LOAD = 0.3
"""Where the fleet gives no minimum, a unit is taken to open its breaker from a steady load of up to this."""
_FULL_LOAD = 0.9
_DEEPEST_DERATE = 0.5
_UNSEEN_RAMP = 2.0
_BEYOND_RAMP, _WELL_BEYOND_RAMP = 1.25, 2.0


class Verdict(NamedTuple):
    applies: Flags
    kind: EventKind
    doubtful: bool
    reason: str


class Fall(NamedTuple):
    """An event with its place in the history. `row` is -1 for one that only a log has."""

    event: HistoryEvent
    unit: int
    at_s: float
    row: int


class Judge:
    """`pools` numbers each unit's class. `values` is "instants", "means", or None to tell from the trips."""

    def __init__(self, scan: Scan, pools: Indices, values: str | None) -> None:
        self._scan, self._pools, self._count = scan, pools, len(scan.fleet)
        stops, self._seen_reach = scan.stops, np.nan_to_num(scan.moves.per_step())
        self._reach = np.where(np.isnan(scan.stated_reach), self._seen_reach, scan.stated_reach)
        self._low_load = np.where(scan.fleet.min_mw > 0, scan.minimum, _LOW_LOAD)
        again = _follows(stops, scan.spans.recent) & (stops["level"] < LEAST_LOSS)
        self._stops = stops[~again]
        self._faults = self._meter_faults()
        self._sound = ~np.any([fault.applies for fault in self._faults], axis=0)
        self.values, self._is_told = values or self._values(), values is not None
        self.unclear = np.zeros(self._count, dtype=bool)
        """The units whose planned stops look just like trips at this length of step."""
        self.shows_derates = np.ones(self._count, dtype=bool)
        self.falls = sorted([*self._judged_stops(), *self._judged_drops()], key=lambda fall: (fall.row, fall.unit))

    def _meter_faults(self) -> list[Verdict]:
        """No unit comes back from a trip at once to where it was, but its meter does."""
        stops, starts, spans = self._stops, self._scan.starts, self._scan.spans
        keys, later = _keys(stops), np.append(_keys(starts), np.iinfo(np.int64).max)
        self._next_start = following = np.searchsorted(later, keys)
        steps_off = later[following] - keys
        returns = (later[following] >> 40 == stops["unit"]) & (later[following] < np.append(keys[1:], later[-1]))
        first, level = (np.append(starts[name], 0)[following] for name in ("first", "level"))
        big, soon = stops["level"] >= LEAST_LOSS, steps_off <= spans.recent
        returns &= big & (level >= _SAME_LEVEL * stops["level"])
        at_once = returns & (np.minimum(first, stops["last"]) >= _SAME_LEVEL * stops["level"])
        together, back = (_alike(stops["row"], own) for own in (big, returns))
        most = big & (together >= _MANY_UNITS) & (2 * together > stops["running"])
        in_step = _alike((stops["row"] << 24) + np.minimum(steps_off, 1 << 23), at_once) >= _MANY_UNITS
        brief = steps_off * spans.step_s <= max(spans.step_s, _MOMENT_S)
        self._bounces, self._most = at_once & soon, most
        ends = most & (together >= stops["running"]) & (stops["row"] > starts["row"].max(initial=0))
        return [
            Verdict(
                (most & (2 * back >= together)) | (at_once & in_step & soon),
                "glitch",
                False,
                "many units read zero, and came back at once",
            ),
            Verdict(ends, "glitch", False, "every unit reads zero from here on"),
            Verdict(at_once & brief, "glitch", False, "it read zero for a moment"),
            Verdict(
                stops["all_unread"] & (stops["unread"] > spans.recent),
                "glitch",
                False,
                "it stopped during a long gap in the history",
            ),
        ]

    def _values(self) -> str:
        """In a history of instants, the last reading before a trip is the full loading."""
        stops = self._stops[self._sound]
        clean = stops[(stops["level"] > self._scan.minimum[stops["unit"]]) & (stops["peak"] < stops["level"] + DESCENT)]
        whole = int((clean["last"] > 0.9 * clean["level"]).sum())
        plain = 3 * whole > len(clean) and bdtrc(whole - 1, len(clean), _WHOLE_BY_CHANCE) < 1e-3
        return "instants" if plain else "means"

    def _judged_stops(self) -> list[Fall]:
        scan, stops, span = self._scan, self._stops, self._scan.spans.sudden
        units, peak, last = stops["unit"], stops["peak"], stops["last"]
        minimum, reach = self._low_load[units], self._reach[units]
        if self.values == "instants" and span == 2:
            level, pace, steps = last, stops["last_pace"], np.ones(len(stops))
            could = level - minimum <= reach
        elif span == 2:
            level, pace = stops["level"], stops["pace"]
            steps = 0.5 + last / level
            # A run-down leaves energy in its last step, which a trip early in that step does not.
            most = _BEYOND_RAMP * reach
            could = (level - minimum <= most) & (level**2 - minimum**2 <= 2 * most * last)
            could |= (np.maximum(level - last, last - minimum) <= reach) & (not self._is_told)
        else:
            level, pace, steps = stops["level"], stops["pace"], np.full(len(stops), span)
            could = level - minimum <= reach * span
        small, planned = level < scan.least_loss[units], is_winding_down(level, pace * steps, peak, scan.minimum[units])
        if span == 2:
            # It came down to zero at much the pace that it had before.
            planned |= (peak - level >= DESCENT) & (np.maximum(level - last, last) <= _SAME_PACE * pace)
        sudden = self._sound & ~small & ~planned
        slowing = is_winding_down(level, 2 * pace * np.maximum(steps, 1), peak, minimum)

        quick = self._quick()
        self.unclear = quick & self._routine(units[sudden], quick)
        usual = sudden & ~self.unclear[units] & (could | slowing)
        habit = self._routine(units[usual], ~self.unclear)
        verdicts = [
            *self._faults,
            Verdict(planned, "stop", False, "it ran down first"),
            Verdict(small, "stop", False, "it was at a low load"),
            Verdict(self.unclear[units], "unclear", False, "its planned stops are as quick as a trip at this step"),
            Verdict(usual & habit[units], "stop", False, "it often stops in this way"),
            Verdict(self._most, "trip", True, "most units read zero at once"),
            Verdict(stops["unread"] > 0, "trip", True, "readings are missing just before"),
            Verdict(self._bounces, "trip", True, "it was soon back where it had been"),
            Verdict(level <= minimum, "trip", True, "it was at its minimum, as before a planned stop"),
            Verdict(slowing, "trip", True, "it was already coming down"),
            Verdict(could, "trip", True, "it could have ramped down in the time"),
            Verdict(sudden, "trip", False, "it fell to zero faster than it can ramp"),
        ]
        return self._falls(stops, verdicts, level, np.zeros(len(stops)))

    def _quick(self) -> Flags:
        """The units that can leave full load as suddenly as a trip. With no ramp rate given, their starts show it."""
        scan, starts = self._scan, self._scan.starts
        starts = starts[~np.isin(np.arange(len(starts)), self._next_start[~self._sound])]
        jump = np.zeros(self._count)
        np.maximum.at(jump, starts["unit"], starts["level"])
        reach = self._reach * scan.spans.sudden
        reach = np.where(np.isnan(scan.stated_reach), np.maximum(reach, jump), reach)
        return np.asarray(reach >= _FULL_LOAD - self._low_load)

    def _routine(self, units: Indices, among: Flags) -> Flags:
        """Whether these falls are too many to be failures, for each unit or for those like it in its class."""
        counts = np.bincount(units, minlength=self._count) * among
        most = self._scan.running_h * among * ROUTINE_PER_YEAR / HOURS_PER_YEAR

        def too_many(count: Any, expected: Any) -> Flags:
            return np.asarray((count >= _MANY_UNITS) & (gammainc(np.maximum(count, 1), expected) < _SIGNIFICANT))

        pooled = too_many(np.bincount(self._pools, counts), np.bincount(self._pools, most))
        return np.asarray(among & (too_many(counts, most) | pooled[self._pools]))

    def _judged_drops(self) -> list[Fall]:
        scan = self._scan
        # What a unit was seen to do is less than it can.
        reach = np.maximum(self._reach, self._seen_reach) * np.where(np.isnan(scan.stated_reach), _UNSEEN_RAMP, 1)
        drops = scan.drops[~_follows(scan.drops, 2 * scan.spans.sudden)]
        drops = drops[drops["steepest"] > _BEYOND_RAMP * reach[drops["unit"]]]
        slow = _BEYOND_RAMP * reach * (1 if scan.spans.sudden == 2 else scan.spans.sudden) < _DEEPEST_DERATE
        self.shows_derates = slow & ~self._routine(drops["unit"], slow)
        drops = drops[self.shows_derates[drops["unit"]]]
        sure = drops["steepest"] > _WELL_BEYOND_RAMP * reach[drops["unit"]]
        verdicts = [
            Verdict(sure, "derate", False, "it fell much faster than it can ramp"),
            Verdict(~sure, "derate", True, "it fell a little faster than it can ramp"),
        ]
        return self._falls(drops, verdicts, drops["level"], drops["left"])

    def _falls(self, found: Records, verdicts: list[Verdict], level: Floats, left: Floats) -> list[Fall]:
        """The first verdict that applies to a fall is the one that it gets."""
        fleet, chosen = self._scan.fleet, np.argmax([verdict.applies for verdict in verdicts], axis=0)
        lost_mw, left_mw = (np.round(own * fleet.capacity_mw[found["unit"]], 2) for own in (level - left, left))
        columns = (found["unit"], found["time"], lost_mw, left_mw, chosen, found["at_s"], found["row"])
        return [
            Fall(HistoryEvent(fleet.names[unit], time, lost, kept, *verdicts[verdict][1:]), unit, at_s, row)
            for unit, time, lost, kept, verdict, at_s, row in zip(*(c.tolist() for c in columns), strict=True)
        ]


def _keys(found: Records) -> Indices:
    return np.asarray((found["unit"].astype(np.int64) << 40) + found["row"])


def _follows(found: Records, steps: int) -> Flags:
    """Whether each comes within so many steps of the one before it, of the same unit."""
    return np.diff(_keys(found), prepend=-steps - 1) <= steps


def _alike(keys: Indices, marked: Flags) -> Floats:
    """For each, how many of those with its key are marked."""
    distinct, place = np.unique(keys, return_inverse=True)
    return np.bincount(place, marked, len(distinct)).astype(np.float64)[place]
