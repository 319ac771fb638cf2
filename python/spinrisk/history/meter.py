"""A history's readings on an even clock, as shares of capacity, with NaN for whatever is missing."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import datetime
from itertools import chain
from typing import NamedTuple

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import Floats
from spinrisk.base.errors import InputError, Problem, bad, warn
from spinrisk.base.printing import counted, some_of
from spinrisk.model.schedule import Readings, Schedule
from spinrisk.results.timeline import clocks_may_change, seconds

LONGEST_STEP_S = 3600.0
_CELLS_AT_ONCE = 300_000
_LEAST_SHARE, _MOST_SHARE = -1e6, 1.5
_FEW_STEPS = 20


class Stretch(NamedTuple):
    """Consecutive steps. One that the history skips has an empty label."""

    time: list[str]
    at_s: Floats
    share: Floats
    share_read: float | None


class Meter:
    """Reads the history once. Its counts are complete when `stretches` has ended."""

    def __init__(self, history: Schedule, step_min: float | None) -> None:
        self.fleet = checks.instance("history", history, Schedule).fleet
        self.file = history._paths[0] if history._paths else None
        readings = history._readings(min(max(_CELLS_AT_ONCE // len(self.fleet), 64), 8192))
        first = next(readings)
        self._readings = chain([first], readings)
        at_s = np.array([seconds(label) for label in first.time])
        self.is_dated = not np.isnan(at_s).all()
        self.step_s = self._step(at_s[~np.isnan(at_s)], step_min)
        capacity = self.fleet.capacity_mw
        self._per_mw = np.divide(1.0, capacity, out=np.zeros(len(capacity)), where=capacity > 0)
        self.step_count = self.skipped_count = self.missing_count = 0
        self.first_time = self.last_time = ""
        self.first_s = self.last_s = np.nan
        self._dropped = 0
        self._too_high = np.zeros(len(capacity), dtype=bool)
        self._problem: Problem | None = None

    def _step(self, at_s: Floats, step_min: float | None) -> float:
        given = None if step_min is None else 60 * checks.number("step_min", step_min, above=0)
        if not self.is_dated:
            if given is None:
                raise bad("step_min", "is needed, as the history has no dates and times: give --step MIN")
            step = given
        else:
            apart = np.diff(at_s)
            if (apart < 0).sum() > (apart > 0).sum():
                raise self._error("runs backwards in time: sort it with the earliest step first")
            if not (apart > 0).any():
                raise self._error("needs at least two steps with different times")
            step = _usual(apart)
            if given is not None and abs(given - step) > 0.01 * step:
                raise bad("step_min", f"is {step_min:g}, but the history's times are {step / 60:g} minutes apart")
        if step > LONGEST_STEP_S * 1.01:
            raise self._error(f"has steps of {step / 60:g} minutes; a trip can be seen only in steps of up to an hour")
        return step

    def _error(self, cause: str) -> InputError:
        return InputError(Problem(cause, self.file, field=None if self.file else "history"))

    def stretches(self, longest_gap: int) -> Iterator[Stretch]:
        """Up to `longest_gap` steps stand for each run that is skipped."""
        for readings in self._readings:
            time, at_s, mw, apart = self._in_order(readings)
            if not time:
                continue
            share = mw * self._per_mw
            if (wild := (share > _MOST_SHARE) | (share < _LEAST_SHARE)).any():
                self._too_high |= wild.any(axis=0)
                share[wild] = np.nan
            self._problem = self._problem or readings.problem
            self.missing_count += int(np.count_nonzero(np.isnan(mw)))
            if not self.step_count:
                self.first_time, self.first_s = time[0], float(at_s[0])
            self.step_count += len(time)
            self.last_time, self.last_s = time[-1], float(at_s[-1])
            skipped = np.maximum(np.rint(np.nan_to_num(apart) / self.step_s) - 1, 0).astype(np.intp)
            self.skipped_count += int(skipped.sum())
            whole = Stretch(time, at_s, share, readings.share_read)
            yield from _spread(whole, np.minimum(skipped, longest_gap)) if skipped.any() else [whole]

    def _in_order(self, readings: Readings) -> tuple[list[str], Floats, Floats, Floats]:
        """Without the rows whose time cannot be read or comes again, and with the seconds since the row before."""
        time, mw = readings.time, readings.mw
        if not self.is_dated:
            counts = np.arange(self.step_count, self.step_count + len(time), dtype=np.float64)
            return time, counts * self.step_s, mw, np.full(len(time), self.step_s)
        at_s = np.array([seconds(label) for label in time])
        rows = np.flatnonzero(~np.isnan(at_s))
        apart = np.diff(at_s[rows], prepend=self.last_s)
        for place in np.flatnonzero(apart <= 0).tolist():
            label = time[rows[place]]
            if abs(apart[place] + 3600 - self.step_s) < 1 and clocks_may_change(datetime.fromisoformat(label)):
                apart[place] = self.step_s
            elif apart[place] < 0:
                raise self._error(f"goes back in time at {label}: sort it with the earliest step first")
        rows, apart = rows[apart != 0], apart[apart != 0]
        if len(rows) > _FEW_STEPS and abs(_usual(apart) / self.step_s - 1) > 0.25:
            raise self._error(
                f"has steps of {self.step_s / 60:g} minutes at first, but of {_usual(apart) / 60:g} by "
                f"{time[rows[-1]]}: give each part on its own"
            )
        if len(rows) == len(time):
            return time, at_s, mw, apart
        self._dropped += len(time) - len(rows)
        return [time[row] for row in rows.tolist()], at_s[rows], mw[rows], apart

    def announce(self) -> None:
        """One warning for each kind of reading that was not used."""
        place = self.file or "the history"
        if self.missing_count or self.skipped_count:
            counts = ((self.missing_count, "reading"), (self.skipped_count, "whole step"))
            first = "" if self._problem is None else f" (the first: {self._problem})"
            lacking = " and ".join(counted(count, what) for count, what in counts if count)
            warn(f"{place} lacks {lacking}, which are no running time{first}")
        if self._dropped:
            warn(f"{place}: left out {counted(self._dropped, 'row')} whose time is unreadable or comes twice")
        if names := self.fleet._names_of(self._too_high):
            wild = "more than 50% above capacity, or vastly below zero,"
            warn(f"{place}: readings {wild} are taken as missing, for {some_of(names)}")


def _usual(apart_s: Floats) -> float:
    ordered = np.sort(apart_s[apart_s > 0])
    return float(ordered[(len(ordered) - 1) // 2])


def _spread(stretch: Stretch, skipped: checks.Indices) -> Iterator[Stretch]:
    """With so many empty steps before each row, in parts that stay small however much is skipped."""
    places = np.cumsum(skipped + 1) - 1
    count, size = int(places[-1]) + 1, 2 * len(places)
    for start in range(0, count, size):
        length = min(size, count - start)
        rows = np.flatnonzero((places >= start) & (places < start + length))
        time, at_s, share = [""] * length, np.full(length, np.nan), np.full((length, stretch.share.shape[1]), np.nan)
        at_s[places[rows] - start], share[places[rows] - start] = stretch.at_s[rows], stretch.share[rows]
        for row in rows.tolist():
            time[places[row] - start] = stretch.time[row]
        yield Stretch(time, at_s, share, stretch.share_read)
