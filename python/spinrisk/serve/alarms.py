"""The log of alarms: what has changed that an operator should know of."""

from __future__ import annotations

import re
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import compress
from typing import Any, Literal, TypeAlias

import numpy as np

from spinrisk.base.printing import listed, printable, show_mw
from spinrisk.serve.clock import iso
from spinrisk.serve.journal.store import ALARMS_IN_MEMORY, Alarm
from spinrisk.serve.situation import Situation
from spinrisk.serve.streams import Streams

Level: TypeAlias = Literal["alarm", "warning", "info"]

_LONGEST = 1000
_QUIET_S, _KINDS_REMEMBERED = 60.0, 20
_FIGURE = re.compile(r"(?<![\w'])-?\d[\d.,]*(e[-+]?\d+)?")


class AlarmLog:
    """`unwritten` are those that the journal does not have yet."""

    def __init__(self, earlier: Iterable[Alarm], streams: Streams, clock: Callable[[], float]) -> None:
        self.entries, self._streams, self._clock = deque(earlier, ALARMS_IN_MEMORY), streams, clock
        self.unwritten: deque[Alarm] = deque(maxlen=ALARMS_IN_MEMORY)
        self._said: dict[str, float] = {}

    @property
    def last_number(self) -> int:
        return self.entries[-1].number if self.entries else 0

    def add(self, level: Level, message: str) -> None:
        text = printable(message[:_LONGEST]) + "..." * (len(message) > _LONGEST)
        alarm = Alarm(self.last_number + 1, self._clock(), level, text)
        self.entries.append(alarm)
        self.unwritten.append(alarm)
        self._streams.publish("alarm", lambda: as_dict(alarm))

    def add_seldom(self, level: Level, message: str) -> None:
        """For what may come with every update: once a minute, whatever its figures, and only so many kinds."""
        now, kind = time.monotonic(), _FIGURE.sub("", message[:_LONGEST])
        self._said = {said: when for said, when in self._said.items() if now - when < _QUIET_S}
        if kind not in self._said and len(self._said) < _KINDS_REMEMBERED:
            self._said[kind] = now
            self.add(level, message)


def as_dict(alarm: Alarm) -> dict[str, Any]:
    return alarm._asdict() | {"time": iso(alarm.time)}


def switchings(before: Situation, after: Situation) -> Iterator[tuple[Level, str]]:
    old, new = before.units, after.units
    names, capacity = new.rated.names, new.fleet.capacity_mw
    changes: list[tuple[Level, str, tuple[str, ...], Any]] = [
        ("info", "Restored", names, old.tripped & ~new.tripped),
        ("info", "Started", names, new.online & ~old.online),
        ("info", "Stopped", names, old.online & ~new.online & ~new.unavailable),
        ("alarm", "Fell to no output, with no word of why", names, new.silent & ~old.silent),
    ]
    if before.network is not None and after.network is not None:
        branches, was, now = after.network.network._names, before.network.in_service, after.network.in_service
        changes += [
            ("info", "Back in service", branches, now & ~was),
            ("alarm", "Out of service", branches, was & ~now),
        ]
    for level, what, among, which in changes:
        if which.any():
            yield level, f"{what}: {listed(tuple(compress(among, which)))}"
    if (trips := new.tripped & ~old.tripped).any():
        lost_mw = show_mw(round(float(old.loading_mw[trips].sum()), 1))
        yield "alarm", f"Tripped: {listed(new.rated._names_of(trips))}, from {lost_mw} MW"
    for level, what, which in (
        ("warning", "Derated", capacity < old.fleet.capacity_mw),
        ("info", "Capacity regained", capacity > old.fleet.capacity_mw),
    ):
        if parts := tuple(f"{names[unit]} to {show_mw(capacity[unit])} MW" for unit in np.flatnonzero(which)):
            yield level, f"{what}: {listed(parts)}"
    if (weather := after.monitor.model.weather) != before.monitor.model.weather:
        yield "info", "Weather: " + listed(tuple(f"{own.name} {own.probability:.0%}" for own in weather))
