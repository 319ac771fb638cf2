"""Figures over any number of steps, held in a bounded number of equal stretches."""

from __future__ import annotations

import math
from collections.abc import Sequence
from datetime import datetime

import numpy as np

from spinrisk.base.checks import Floats

_EPOCH = datetime(1970, 1, 1)
MOST_SINGLE_STEPS = 1024
MOST_STRETCHES = 256
"""With more, a year's stretches are shorter than a day, and the daily cycle turns a plot into noise."""


def seconds(label: str, step_h: float | None = None) -> float:
    """Seconds since 1970, or NaN if the label is no date. A time with no offset is taken as UTC.

    With `step_h`, a number counts steps of that length.
    """
    if step_h and label.isdecimal():
        return 3600 * step_h * int(label)
    try:
        moment = datetime.fromisoformat(label if label[4:5] == "-" else "")
    except ValueError:
        return math.nan
    return moment.timestamp() if moment.tzinfo else (moment - _EPOCH).total_seconds()


def when(time: str) -> str:
    """A step's label within a sentence."""
    return f"step {time}" if time.isdecimal() else time


def clocks_may_change(moment: datetime) -> bool:
    """Whether a time with no offset is in the small hours of a Sunday in spring or autumn."""
    return moment.weekday() == 6 and moment.hour <= 4 and moment.month in (3, 4, 9, 10, 11) and not moment.tzinfo


def step_hours(opening: Sequence[str], last: str, count: int) -> float | None:
    """The usual length of the opening steps, if `count` steps of that length fill the whole span within 1%.

    An hour more or less is allowed where the clocks may have changed.
    """
    gaps = np.diff([seconds(label) for label in opening])
    gaps = np.sort(gaps[gaps > 0])
    if gaps.size == 0:
        return None
    step, span = float(gaps[gaps.size // 2]), seconds(last) - seconds(opening[0])
    off = abs(span - step * (count - 1))
    if off == 3600:
        dated = [label for label in opening if not math.isnan(seconds(label))]
        off *= not any(clocks_may_change(datetime.fromisoformat(label)) for label in dated)
    return step / 3600 if off <= 0.01 * span else None


class Timeline:
    """The `least` and the `most` of each named figure in each stretch of `width` steps, so no peak is lost.

    The width doubles whenever the stretches would be too many. NaN stands for a stretch with no figure.
    """

    def __init__(self) -> None:
        self.width = 1
        self.step_count = 0
        self.time: list[str] = []
        """The label of each stretch's first step."""
        self.least: dict[str, Floats] = {}
        self.most: dict[str, Floats] = {}

    def add(self, time: Sequence[str], figures: dict[str, Floats]) -> None:
        """Append steps. Each call must give the same figures."""
        first, self.step_count = self.step_count, self.step_count + len(time)
        held = np.arange(len(self.time)) * self.width
        while self.step_count > max(MOST_STRETCHES * self.width, MOST_SINGLE_STEPS):
            self.width *= 2
            self.time = self.time[::2]
        self.time += time[-first % self.width :: self.width]
        stretch = np.concatenate([held, np.arange(first, self.step_count)]) // self.width
        starts = np.flatnonzero(np.diff(stretch, prepend=-1))
        for name, values in figures.items():
            for extremes, pick in ((self.least, np.fmin), (self.most, np.fmax)):
                extremes[name] = pick.reduceat(np.concatenate([extremes.get(name, []), values]), starts)
