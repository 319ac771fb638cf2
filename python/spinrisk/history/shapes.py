"""What output looks like around a fall. All levels are shares of capacity, and all paces are shares a step."""

from __future__ import annotations

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from spinrisk.base.checks import Flags, Floats, Indices
from spinrisk.model.fleet import Fleet

Records: TypeAlias = "np.ndarray[Any, Any]"

STOPPED = 0.05
"""At or below this a unit has stopped. Averaging can leave a tail of a few percent after a trip."""
LEAST_LOSS = 0.15
LEAST_DERATE = 0.2
DESCENT = 0.1
"""A unit that was this much higher in the last hour is on its way down."""
_UNSTATED_MINIMUM = 0.5
_FADES_FROM = 0.35
_STEADY = 0.25
"""Of a derate's depth: how far output may move just before it and just after."""
_LOOKS_BACK = 24

_PLACE = [("row", "i8"), ("unit", "i4")]
_FALL = [*_PLACE, ("at_s", "f8"), ("time", "O")]
STOP = np.dtype(
    [
        *_FALL,
        *((name, "f4") for name in ("level", "pace", "last", "last_pace", "peak")),
        ("running", "i4"),
        ("unread", "i4"),
        ("all_unread", "?"),
    ]
)
DROP = np.dtype([*_FALL, *((name, "f4") for name in ("level", "left", "steepest"))])
START = np.dtype([*_PLACE, ("first", "f4"), ("level", "f4")])


class Spans(NamedTuple):
    """Lengths of time, in steps."""

    step_s: float
    sudden: int
    """A trip is over in this: a minute, or the two steps that it takes in a history of means."""
    lasting: int
    """A derate holds for this."""
    recent: int
    """A planned stop shows in this."""

    @staticmethod
    def of(step_s: float) -> Spans:
        return Spans(step_s, *(max(least, math.ceil(s / step_s)) for least, s in ((2, 60), (2, 600), (3, 3600))))


def minimum_of(fleet: Fleet) -> Floats:
    """The level from which a planned stop may open the breaker."""
    stated = np.divide(fleet.min_mw, fleet.capacity_mw, out=np.zeros(len(fleet)), where=fleet.min_mw > 0)
    return np.where(stated > 0, np.clip(1.1 * stated, LEAST_LOSS, 0.7), _UNSTATED_MINIMUM)


def least_loss_of(fleet: Fleet) -> Floats:
    """A stop from below this is no trip. Wind and sun can fade from well above it."""
    return np.where(fleet.responds | (fleet.min_mw > 0), LEAST_LOSS, _FADES_FROM)


def stated_reach(fleet: Fleet, step_s: float) -> Floats:
    """How far each unit can ramp in a step. NaN where the fleet gives no ramp."""
    if fleet.ramp_mw_per_min is None:
        return np.full(len(fleet), np.nan)
    known = (fleet.ramp_mw_per_min > 0) & (fleet.capacity_mw > 0)
    return np.where(known, fleet.ramp_mw_per_min * step_s / 60 / np.where(known, fleet.capacity_mw, 1), np.nan)


def around(x: Floats, rows: Indices, units: Indices, offsets: Any) -> Floats:
    """A row for each place, and a column for each offset."""
    return np.asarray(x[rows[:, np.newaxis] + np.asarray(offsets), units[:, np.newaxis]])


def pace_into(x: Floats, rows: Indices, units: Indices, spans: Spans) -> Floats:
    """How fast output was falling into these rows."""
    now, (near, far) = x[rows, units], (spans.sudden // 2, spans.sudden)
    return np.fmax(np.fmax((x[rows - near, units] - now) / near, (x[rows - far, units] - now) / far), 0.0)


def peak_before(x: Floats, rows: Indices, units: Indices, spans: Spans) -> Floats:
    """In the last hour."""
    earlier = np.unique(np.linspace(0, spans.recent, _LOOKS_BACK).round().astype(np.intp))
    return np.asarray(np.fmax.reduce(around(x, rows, units, -earlier), axis=1))


def is_winding_down(level: Any, travel: Any, peak: Any, minimum: Floats) -> Flags:
    """Whether a unit on its way down is at its minimum once it has fallen by `travel`."""
    return np.asarray((peak - level >= DESCENT) & (level - travel <= minimum))


def find_stops(x: Floats, on: Flags, start: int, stop: int, spans: Spans) -> Records:
    """Each first step at rest after a run. `level` is from before a sudden fall, and `last` the reading before."""
    rows, units = _places(on[start - 1 : stop - 1] & (x[start:stop] <= STOPPED), start)
    span = around(x, rows, units, np.arange(-spans.sudden, 0))
    found = np.zeros(len(rows), dtype=STOP)
    found["row"], found["unit"], found["level"], found["last"] = rows, units, span.max(axis=1), span[:, -1]
    found["pace"], found["last_pace"] = (pace_into(x, rows - back, units, spans) for back in (spans.sudden, 1))
    found["peak"] = np.fmax(peak_before(x, rows - spans.sudden, units, spans), found["level"])
    return found[(span[:, 0] > STOPPED) & (found["peak"] >= LEAST_LOSS)]


def find_starts(x: Floats, on: Flags, start: int, stop: int) -> Records:
    """Only those that jump."""
    rows, units = _places(on[start:stop] & (x[start - 1 : stop - 1] <= STOPPED), start)
    found = np.zeros(len(rows), dtype=START)
    found["row"], found["unit"], found["first"] = rows, units, x[rows, units]
    found["level"] = np.fmax(x[rows, units], x[rows + 1, units])
    return found[found["level"] >= LEAST_LOSS]


def find_drops(x: Floats, on: Flags, start: int, stop: int, spans: Spans) -> Records:
    """Sudden falls from one steady level to another. One fall may be found at several steps in a row."""
    k = spans.sudden
    rows, units = _places((x[start - k : stop - k] - x[start:stop] >= LEAST_DERATE) & on[start:stop], start)
    level, left = x[rows - k, units], x[rows, units]
    slack = _STEADY * (level - left)[:, np.newaxis]
    before = np.abs(around(x, rows - k, units, [-(k // 2), -k]) - level[:, np.newaxis]) <= slack
    after = around(x, rows, units, [k // 2, k])
    later = around(x, rows, units, np.unique(np.linspace(1, spans.lasting, 8).round().astype(np.intp)))
    steady = before & (np.abs(after - left[:, np.newaxis]) <= slack) & (after > STOPPED)
    kept = steady.all(axis=1) & (later <= left[:, np.newaxis] + 2 * slack).all(axis=1)
    found = np.zeros(int(kept.sum()), dtype=DROP)
    found["row"], found["unit"], found["level"] = rows[kept], units[kept], level[kept]
    found["left"] = np.minimum(left, after[:, 0])[kept]
    falls = -np.diff(around(x, rows[kept], units[kept], np.arange(-k, 1)), axis=1)
    # Over seconds a single step is mostly noise, so the whole fall counts.
    found["steepest"] = falls.max(axis=1) if k == 2 else falls.mean(axis=1)
    return found


def _places(marked: Flags, start: int) -> tuple[Indices, Indices]:
    rows, units = np.divmod(np.flatnonzero(marked), marked.shape[1])
    return rows + start, units
