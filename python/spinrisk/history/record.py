"""The events of a history and the hours in which they could be seen, as found or as the user gives them."""

from __future__ import annotations

import math
import os
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, get_args

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import Flags, Floats
from spinrisk.base.errors import InputError, Problem, Problems, bad, warn
from spinrisk.base.printing import counted, shown, some_of
from spinrisk.history.meter import Meter
from spinrisk.history.scan import Scan
from spinrisk.history.verdicts import Fall, Judge
from spinrisk.io.history.events import read_events
from spinrisk.io.tables.frames import is_frame
from spinrisk.model.fields import read_labels
from spinrisk.model.fleet import Fleet
from spinrisk.model.schedule import Schedule
from spinrisk.results.history.events import EventKind, HistoryEvent
from spinrisk.results.timeline import seconds

FAILURES: tuple[EventKind, ...] = ("trip", "derate")
_SAME_EVENT_S = 1800.0


class Record:
    """`in_view` has, for trips and for derates, the share of each unit's running time in which one would count."""

    def __init__(
        self,
        history: Schedule,
        *,
        events: Any,
        outage_log: Any,
        classes: Any,
        values: str | None,
        step_min: float | None,
        response_min: float,
        progress: Callable[[float], object] | None,
    ) -> None:
        self.fleet = fleet = checks.instance("history", history, Schedule).fleet
        if values is not None:
            checks.choice("values", values, ("instants", "means"))
        checks.progress(progress)
        if events is not None and outage_log is not None:
            raise bad("outage_log", "takes the place of a list of events: give one or the other")
        field, source = ("events", events) if outage_log is None else ("outage_log", outage_log)
        given = None if source is None else _given(fleet, field, source)
        labels = _labels(fleet, classes)
        self.class_names = tuple(dict.fromkeys(labels))
        places = {name: place for place, name in enumerate(self.class_names)}
        self.pools = np.array([places[label] for label in labels])
        self.history, self.meter = history, Meter(history, step_min)
        self.scan = scan = Scan(self.meter, response_min, progress)
        self.meter.announce()
        if not scan.running_h.any():
            raise InputError(Problem("shows no unit running, so it says nothing of failures", self.meter.file))
        judge = Judge(scan, self.pools, values)
        self.values = judge.values
        self.falls = judge.falls if given is None else self._placed(field, given, judge.falls)
        self.unclear = self._with(self.falls, "unclear")
        if outage_log is None:
            # To count the hours of those that happened not to stop would lower the rate of their class.
            unresolved = np.bincount(self.pools, self.unclear)[self.pools] > 0
            self.unclear |= judge.unclear & ~self._with(judge.falls, "unclear") & (unresolved | (given is None))
        self._settle_unclear()
        self.is_logged = outage_log is not None
        self.in_view: dict[EventKind, Floats] = {
            "trip": np.where(self.unclear, 0.0, 1.0 if self.is_logged else scan.in_view),
            "derate": np.where(judge.shows_derates | self._with(self.falls, "derate") | self.is_logged, 1.0, 0.0),
        }
        if self.is_logged:
            self._compare_log(judge.falls)

    def counted(self, kind: EventKind) -> list[Fall]:
        return [fall for fall in self.falls if fall.event.kind == kind and self.in_view[kind][fall.unit] > 0]

    def _with(self, falls: Iterable[Fall], kind: EventKind) -> Flags:
        found = np.zeros(len(self.fleet), dtype=bool)
        found[[fall.unit for fall in falls if fall.event.kind == kind]] = True
        return found

    def _settle_unclear(self) -> None:
        """A unit's own trips cannot be counted while some of its stops are unclear, unless there is nothing else."""
        fleet, minutes = self.fleet, self.meter.step_s / 60
        if not self.unclear.any():
            return
        names = some_of(fleet._names_of(self.unclear))
        cause = f"in steps of {minutes:g} min, planned stops look just like trips for {names}"
        remedy = "shorter steps or an outage log would tell them apart"
        if not self.scan.running_h[~self.unclear].any():
            warn(f"{cause}; each counts as a doubtful trip, so the rates may be far too high: {remedy}")
            self.falls = [
                fall._replace(event=replace(fall.event, kind="trip", doubtful=True))
                if fall.event.kind == "unclear"
                else fall
                for fall in self.falls
            ]
            self.unclear[:] = False
            return
        warn(f"{cause}, so their rates are not their own: {remedy}")
        if names_left := fleet._names_of(self.unclear & self._with(self.falls, "trip")):
            warn(f"the trips of {some_of(names_left)} do not count until none of the unit's stops is marked unclear")

    def _placed(self, field: str, given: list[HistoryEvent], found: list[Fall]) -> list[Fall]:
        """Each takes what it lacks from the nearest fall of its unit's output."""
        meter, problems = self.meter, Problems()
        of_unit: defaultdict[int, list[Fall]] = defaultdict(list)
        for fall in found:
            of_unit[fall.unit].append(fall)
        labelled = {(fall.unit, fall.event.time): fall for fall in found}
        placed: dict[tuple[int, float, str], Fall] = {}
        outside, unseen = 0, []
        for event in given:
            unit, at_s = self.fleet._positions[event.unit], seconds(event.time)
            match = labelled.get((unit, event.time))
            if not meter.is_dated:
                step = float(event.time) - 1 if event.time.isdecimal() else math.nan
                at_s = match.at_s if match else step * meter.step_s
            if math.isnan(at_s):
                what = "date and time" if meter.is_dated else "step of the history, which has no dates"
                problems.add(f"{shown(event.time)} is no {what}", unit=event.unit, field=field)
            elif not meter.first_s - meter.step_s <= at_s <= meter.last_s + meter.step_s:
                outside += 1
            else:
                match = match or _nearest(of_unit[unit], at_s, max(2 * meter.step_s, _SAME_EVENT_S))
                unseen += [f"{event.unit} at {event.time}"] * (match is None and event.kind == "trip")
                filled = self._filled(event, unit, match, field, problems)
                placed.setdefault(
                    (unit, at_s, event.kind), Fall(filled, unit, at_s, -1 if match is None else match.row)
                )
        problems.raise_any()
        span = f"the history, which runs from {meter.first_time} to {meter.last_time}"
        if given and not placed:
            raise bad(field, f"has no event within {span}")
        if outside:
            warn(f"left out {counted(outside, 'event')} outside {span}")
        if twice := len(given) - outside - len(placed):
            warn(f"left out {counted(twice, 'event')} that another repeats")
        if unseen:
            warn(f"these trips count, but the output shows no fall near them; check the clocks: {some_of(unseen)}")
        return sorted(placed.values(), key=lambda fall: (fall.at_s, fall.unit))

    def _filled(
        self, event: HistoryEvent, unit: int, match: Fall | None, field: str, problems: Problems
    ) -> HistoryEvent:
        capacity, lost, left = float(self.fleet.capacity_mw[unit]), event.lost_mw, event.left_mw
        if math.isnan(left) and event.kind != "derate":
            left = 0.0
        elif math.isnan(left):
            left = match.event.left_mw if match and match.event.kind == "derate" else max(capacity - lost, 0.0)
            if math.isnan(left):
                problems.add(f"the derate at {event.time} needs lost_mw or left_mw", unit=event.unit, field=field)
        if math.isnan(lost):
            lost = match.event.lost_mw if match else max(capacity - left, 0.0)
        return replace(event, lost_mw=lost, left_mw=left)

    def _compare_log(self, found: list[Fall]) -> None:
        """A log is believed, but one that covers only part of the fleet or of the time would lower the rates."""
        logged = {(fall.unit, fall.row) for fall in self.falls}
        sure = (fall for fall in found if fall.event.kind == "trip" and not fall.event.doubtful)
        if missed := [f"{own.event.unit} at {own.event.time}" for own in sure if (own.unit, own.row) not in logged]:
            warn(f"the output shows trips that the log lacks, and they do not count: {some_of(missed)}")
        ran, named = set(self.pools[self.scan.running_h > 0].tolist()), {self.pools[fall.unit] for fall in self.falls}
        if silent := [self.class_names[pool] for pool in sorted(ran - named)]:
            warn(f"the log has no event for {some_of(silent)}; if it does not cover them, their rates are too low")


def _nearest(falls: list[Fall], at_s: float, within_s: float) -> Fall | None:
    place = bisect_left(falls, at_s, key=lambda fall: fall.at_s)
    near = [fall for fall in falls[max(place - 1, 0) : place + 1] if abs(fall.at_s - at_s) <= within_s]
    return min(near, key=lambda fall: abs(fall.at_s - at_s), default=None)


def _given(fleet: Fleet, field: str, source: Any) -> list[HistoryEvent]:
    if isinstance(source, (str, os.PathLike)) or is_frame(source):
        return list(read_events(fleet, source))
    if not isinstance(source, Iterable):
        raise bad(field, f"must be a file, a frame or a list of HistoryEvent, not a {type(source).__name__}")
    events = [checks.instance(field, event, HistoryEvent) for event in source]
    for event in events:
        checks.choice(f"{field}, kind", event.kind, get_args(EventKind))
        fleet._select(checks.instance(f"{field}, unit", event.unit, str), field)
        for name, amount in (("lost_mw", event.lost_mw), ("left_mw", event.left_mw)):
            if amount == amount:
                checks.megawatts(f"{field}, {name}", amount)
    return [replace(event, time=str(event.time)) for event in events]


def _labels(fleet: Fleet, classes: Any) -> list[str]:
    problems = Problems()
    if isinstance(classes, str):
        raise bad("classes", "must be a list with a label for each unit")
    labels = fleet.kind if classes is None else read_labels("classes", classes, fleet.names, problems)
    problems.raise_any()
    return [label or "no class" for label in labels] if labels and any(labels) else ["all units"] * len(fleet)
