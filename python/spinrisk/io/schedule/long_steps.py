"""Which step each row of a long schedule belongs to, and the order of the steps."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any

import numpy as np

from spinrisk.base.checks import Indices
from spinrisk.base.errors import InputError, Problem
from spinrisk.io.tables.cells.clock_change import repeated_hours
from spinrisk.io.tables.cells.numbers import CellError
from spinrisk.io.tables.cells.times import Clock
from spinrisk.io.tables.stream import Batch
from spinrisk.results.timeline import clocks_may_change


class LongSteps:
    """Numbers the steps as they appear. An hour that the clocks repeat makes two steps with one label."""

    def __init__(self, clock: Clock, file: str) -> None:
        self._clock, self._file = clock, file
        self._steps: dict[tuple[str, bool], int] = {}
        """By the label, and whether it is the second pass."""
        self._written: dict[Any, int] = {}
        self._at_night: dict[int, str] = {}
        self._rows_at_night: dict[str, Counter[int]] = {}

    def of(self, batch: Batch, units: Sequence[int]) -> Indices:
        parts = [batch.columns[column] for column in self._clock.columns]
        written: Sequence[Any] = parts[0] if len(parts) == 1 else list(zip(*parts, strict=True))
        row = 0
        for time in dict.fromkeys(written):
            if time not in self._written:
                row = written.index(time, row)
                self._written[time] = self._step([column[row] for column in batch.columns], batch.lines[row])
        steps = np.array(list(map(self._written.__getitem__, written)), dtype=np.intp)
        for row in np.flatnonzero(np.isin(steps, list(self._at_night))).tolist():
            if units[row] >= 0:
                label = self._at_night[int(steps[row])]
                counts = self._rows_at_night.setdefault(label, Counter())
                counts[units[row]] += 1
                if counts[units[row]] > 1:
                    steps[row] = self._steps.setdefault((label, True), len(self._steps))
        return steps

    def _step(self, cells: Sequence[str], line: int) -> int:
        try:
            label = self._clock.label(cells)
            moment = _dated(label)
            at_night = moment is not None and clocks_may_change(moment)
            again = at_night and bool((stamp := self._clock.stamp(cells)) and stamp.fold)
        except CellError as error:
            # A row with no time could belong to any step, so it cannot be made to spoil just its own.
            raise InputError(Problem(str(error), self._file, line, field="time")) from None
        step = self._steps.setdefault((label, again), len(self._steps))
        if at_night and not again:
            self._at_night[step] = label
        return step

    def in_order(self) -> tuple[list[str], Indices]:
        """The labels, and each step's place among them.

        Steps go in order of time if they are all dates or all numbers, else as they first appear.
        """
        self._written.clear()
        nights = repeated_hours(datetime.fromisoformat(label) for label, again in self._steps if again)
        resumes = {str(moment): times[-1] for times in nights.values() for moment in times}
        # Unless the clocks went back, and so for every unit, a second row is a fault in the first one's step.
        faulty = {
            label
            for label, counts in self._rows_at_night.items()
            if max(counts.values()) > 1 and (label not in resumes or min(counts.values()) == 1)
        }
        steps = [(label, again) for label, again in self._steps if not (again and label in faulty)]

        def by_clock(step: tuple[str, bool]) -> Any:
            moment = datetime.fromisoformat(step[0])
            return resumes.get(step[0], moment) if step[1] else moment, step[1], moment

        for key in (lambda step: float(step[0]), by_clock, _by_day_and_number):
            with suppress(ValueError, TypeError):
                steps = sorted(steps, key=key)
                break
        places = {step: place for place, step in enumerate(steps)}
        place_of = [places[label, again and label not in faulty] for label, again in self._steps]
        return [label for label, _ in steps], np.array(place_of, dtype=np.intp)


def _dated(label: str) -> datetime | None:
    try:
        return datetime.fromisoformat(label) if label[4:17:3] == "-- ::" else None
    except ValueError:
        return None


def _by_day_and_number(step: tuple[str, bool]) -> tuple[str, int]:
    """Periods too few to show how long they are keep labels such as '2024-06-01 7'."""
    match = re.fullmatch(r"(\d{4}-\d\d-\d\d) (\d{1,6})", step[0])
    if match is None:
        raise ValueError
    return match[1], int(match[2])
