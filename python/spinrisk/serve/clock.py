"""Times as the service writes them, and ages that no change of the clock can shorten."""

from __future__ import annotations

import time
from datetime import datetime, timedelta
from typing import NamedTuple

_EPOCH = datetime(1970, 1, 1)


def iso(seconds: float) -> str:
    return (_EPOCH + timedelta(seconds=seconds)).isoformat(timespec="milliseconds") + "Z"


def in_words(seconds: float) -> str:
    for size, unit in ((86400, "days"), (3600, "hours"), (60, "minutes")):
        if seconds >= 2 * size:
            return f"{seconds // size:.0f} {unit}"
    return f"{seconds:.0f} s"


class Instant(NamedTuple):
    """By both clocks: the wall's can be set back, and the steady one stops while the machine sleeps."""

    wall: float
    steady: float

    @classmethod
    def now(cls) -> Instant:
        return cls(time.time(), time.monotonic())

    @classmethod
    def at(cls, wall: float) -> Instant:
        """From before a restart. If it lies ahead, the clock is wrong by at least that much, which counts as age."""
        return cls(wall, time.monotonic() - abs(time.time() - wall))

    @property
    def age_s(self) -> float:
        return max(time.time() - self.wall, time.monotonic() - self.steady)
