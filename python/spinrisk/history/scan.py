"""One pass over a history. It keeps each fall of output and a few sums for each unit, and never the readings."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import chain

import numpy as np

from spinrisk.base.checks import Flags, Floats
from spinrisk.history import shapes
from spinrisk.history.meter import Meter, Stretch
from spinrisk.history.response import Reactions, Rises
from spinrisk.history.shapes import STOPPED, Records, Spans
from spinrisk.model.fleet import Fleet
from spinrisk.model.schedule import _idle_band_mw

_LEVELS = 20
_PROBED_EVERY = 17
"""Steps. It shares no factor with an hour or a day, so the probes fall at all times."""


def running_above(fleet: Fleet) -> Floats:
    """The share of capacity that meter noise does not reach."""
    capacity = fleet.capacity_mw
    return np.asarray(np.divide(_idle_band_mw(fleet)[1], capacity, out=np.ones(len(fleet)), where=capacity > 0))


class Scan:
    """A missing reading holds the one before it, so a fall that it hides shows when readings come back."""

    def __init__(self, meter: Meter, response_min: float, progress: Callable[[float], object] | None = None) -> None:
        self.meter, self.fleet, self.spans = meter, meter.fleet, Spans.of(meter.step_s)
        count, spans = len(self.fleet), self.spans
        self.minimum, self._noise = shapes.minimum_of(self.fleet), running_above(self.fleet)
        self.least_loss = shapes.least_loss_of(self.fleet)
        self.stated_reach = shapes.stated_reach(self.fleet, meter.step_s)
        self.moves = Rises(count, 1 if spans.sudden == 2 else spans.sudden)
        self.reactions = Reactions(self.fleet, spans, response_min)
        self._back = spans.recent + 2 * spans.sudden + self.reactions.steps
        self._ahead = spans.lasting + spans.sudden + self.reactions.steps
        self._running, self._hidden = np.zeros((2, count), dtype=np.int64)
        self._probed = np.zeros((count, _LEVELS), dtype=np.int64)
        self._found: tuple[list[Records], ...] = [], [], []
        self._x, self._unread = np.full((self._back, count), np.nan), np.zeros((self._back, count), dtype=np.int32)
        self._time, self._at_s, self._first_row = [""] * self._back, np.full(self._back, np.nan), -self._back

        for stretch in _at_least(meter.stretches(spans.recent + 1), self._back):
            self._running += (stretch.share > self._noise).sum(axis=0, dtype=np.int32)
            self._add(stretch, hold=True)
            if progress is not None and stretch.share_read is not None:
                progress(stretch.share_read)
        end = np.full((self._ahead, count), np.nan)
        self._add(Stretch([""] * self._ahead, end[:, 0], end, None), hold=False)
        self.stops, self.drops, self.starts = (_by_unit(np.concatenate(parts)) for parts in self._found)
        self._found = ()

    @property
    def running_h(self) -> Floats:
        return np.asarray(self._running * (self.spans.step_s / 3600))

    @property
    def in_view(self) -> Floats:
        """The share of each unit's running time in which a trip would not have passed for a planned stop."""
        return np.asarray(1 - self._hidden / (self._probed.sum(axis=1) + 1.0))

    def share_above(self, level: Floats) -> Floats:
        """The share of each unit's running time that it spent above its own level."""
        part = np.clip(np.arange(1, _LEVELS + 1) - level[:, np.newaxis] * _LEVELS, 0, 1)
        return np.asarray(((part * self._probed).sum(axis=1) + 1) / (self._probed.sum(axis=1) + 1))

    def _add(self, stretch: Stretch, *, hold: bool) -> None:
        held = len(self._x)
        x = np.concatenate([self._x, stretch.share])
        unread = np.zeros(x.shape, dtype=np.int32)
        unread[:held] = self._unread
        if hold:
            _hold(x[held - 1 :], unread[held - 1 :])
        time, at_s = self._time + stretch.time, np.concatenate([self._at_s, stretch.at_s])
        done = max(len(x) - self._ahead - self._back, 0)
        if done:
            self._look(x, unread, time, at_s)
        self._x, self._unread, self._time, self._at_s = x[done:].copy(), unread[done:].copy(), time[done:], at_s[done:]
        self._first_row += done

    def _look(self, x: Floats, unread: Records, time: list[str], at_s: Floats) -> None:
        start, stop, spans, on = self._back, len(x) - self._ahead, self.spans, x > STOPPED
        stops = shapes.find_stops(x, on, start, stop, spans)
        rows, units = stops["row"], stops["unit"]
        distinct, place = np.unique(rows, return_inverse=True)
        stops["running"] = on[distinct - 1].sum(axis=1)[place]
        stops["unread"] = shapes.around(unread, rows, units, np.arange(-spans.sudden, 0)).max(axis=1)
        stops["all_unread"] = (2 * (unread[distinct - 1] > 0).sum(axis=1) > x.shape[1])[place]
        tail = (x[rows, units] > self._noise[units]) & (x[rows + 1, units] <= self._noise[units])
        self.reactions.add(x, unread, stops, self._first_row)

        drops = shapes.find_drops(x, on, start, stop, spans)
        gaps = shapes.around(unread, drops["row"], drops["unit"], np.arange(-spans.sudden, spans.sudden + 1))
        drops = drops[~gaps.any(axis=1) & ~(drops["steepest"] <= self.stated_reach[drops["unit"]])]

        for found, labelled in ((stops, rows + tail), (drops, drops["row"])):
            found["at_s"], found["time"] = at_s[labelled], [time[row] for row in labelled.tolist()]
        for kept, found in zip(self._found, (stops, drops, shapes.find_starts(x, on, start, stop)), strict=True):
            found["row"] += self._first_row
            kept.append(found)
        read = unread == 0
        on &= read
        for rises in (self.moves, self.reactions.ramps):
            if rises is not None:
                rises.add(x, on, start, stop, self._first_row)
        self._probe(x, read, start, stop)

    def _probe(self, x: Floats, read: Flags, start: int, stop: int) -> None:
        """Asks of a sample of steps whether a trip in the next would be told from a planned stop."""
        first = start + -(start + self._first_row) % _PROBED_EVERY
        part = slice(first, stop, _PROBED_EVERY)
        rows, units = np.nonzero((x[part] > self._noise) & read[part])
        rows = first + rows * _PROBED_EVERY
        level, pace = x[rows, units], shapes.pace_into(x, rows, units, self.spans)
        hidden, low = level < self.least_loss[units], np.flatnonzero(level - pace <= self.minimum[units])
        peak = shapes.peak_before(x, rows[low], units[low], self.spans)
        hidden[low] |= shapes.is_winding_down(level[low], pace[low], peak, self.minimum[units[low]])
        cells = units * _LEVELS + np.minimum(level * _LEVELS, _LEVELS - 1).astype(np.intp)
        self._probed += np.bincount(cells, minlength=self._probed.size).reshape(self._probed.shape)
        self._hidden += np.bincount(units[hidden], minlength=len(self.fleet))


def _at_least(stretches: Iterator[Stretch], steps: int) -> Iterator[Stretch]:
    """Short ones are joined, or most of the work would go into the steps that are carried over."""
    for first in stretches:
        held, count = [first], len(first.time)
        while count < steps and (more := next(stretches, None)) is not None:
            held.append(more)
            count += len(more.time)
        if len(held) == 1:
            yield first
        else:
            time, at_s, share, share_read = zip(*held, strict=True)
            yield Stretch(list(chain(*time)), np.concatenate(at_s), np.concatenate(share), share_read[-1])


def _hold(x: Floats, unread: Records) -> None:
    """Fills the gaps below the first row in place, and counts for each how many steps it has lasted."""
    units = np.flatnonzero(np.isnan(x[1:]).any(axis=0))
    if units.size:
        part, rows = x[:, units], np.arange(len(x), dtype=np.int32)[:, np.newaxis]
        source = np.maximum.accumulate(np.where(np.isnan(part), 0, rows), axis=0)
        x[:, units] = np.take_along_axis(part, source, axis=0)
        unread[:, units] = rows - source + (source == 0) * unread[0, units]


def _by_unit(found: Records) -> Records:
    return found[np.lexsort((found["row"], found["unit"]))]
