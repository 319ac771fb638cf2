"""Finds the row of a series for each step of a schedule, with only the blocks that are near it in memory."""

from __future__ import annotations

from collections import Counter
from datetime import datetime
from typing import TypeVar

import numpy as np

from spinrisk.base.checks import Floats
from spinrisk.base.errors import InputError, Problem
from spinrisk.base.printing import shown
from spinrisk.model.series import Rows, Series
from spinrisk.results.timeline import clocks_may_change, seconds, when

_Row = TypeVar("_Row")


def moment(label: str) -> datetime | str:
    """A time with an offset never equals one without."""
    try:
        return datetime.fromisoformat(label) if label[4:5] == "-" else label
    except ValueError:
        return label


def in_turn(found: list[_Row], key: datetime | str, seen: Counter[datetime]) -> list[_Row]:
    """The hour that comes twice in autumn is matched in order."""
    if len(found) == 2 and isinstance(key, datetime) and clocks_may_change(key):
        seen[key] += 1
        return found[seen[key] - 1 :][:1]
    return found


def _positions(labels: list[str]) -> Floats:
    """On a line, so that a block has a span. Labels that are neither dates nor numbers all share one place."""
    return np.nan_to_num([float(label) if label.isdecimal() else seconds(label) for label in labels])


class Join:
    """One pass finds each block's span, and the faults of the whole file. A second follows the schedule.

    If that has to turn back, the series is read once more and kept.
    """

    def __init__(self, series: Series, least: Floats | float, most: Floats | float) -> None:
        self.series = series
        self._least, self._most = (np.broadcast_to(limit, len(series.names)) for limit in (least, most))
        spans, ends, filled = [], list[str](), np.zeros(len(series.names), dtype=bool)
        for rows in series.blocks():
            places = _positions(rows.time)
            spans.append((places.min(), places.max()))
            ends = [ends[0] if ends else rows.time[0], rows.time[-1]]
            filled |= ~np.isnan(rows.values).all(axis=0)
        if not filled.all():
            raise InputError(series.problem(f"holds no number for {shown(series.names[int(filled.argmin())])}"))
        self._spans, self._span = np.array(spans).T, f"its rows run from {when(ends[0])} to {when(ends[1])}"
        self._coming, self._read_count, self._keeps_all = series.blocks(), 0, False
        self._blocks: dict[int, Rows] = {}
        self._rows: dict[datetime | str, list[tuple[Rows, int]]] = {}
        self._seen: Counter[datetime] = Counter()

    def at(self, time: list[str], problems: dict[int, list[Problem]]) -> Floats:
        """Steps x names. A step that the series does not settle has NaN, and gets a problem."""
        self._load(np.sort(_positions(time)))
        series, values = self.series, np.full((len(time), len(self.series.names)), np.nan)
        causes: dict[int, list[Problem]] = {}
        for step, label in enumerate(time):
            found = in_turn(self._rows.get(key := moment(label), []), key, self._seen)
            if not found:
                causes[step] = [series.problem(f"has no row for {when(label)}; {self._span}")]
            elif len(found) > 1:
                causes[step] = [series.problem(f"has {len(found)} rows for {when(label)}")]
            elif unread := found[0][0].problems.get(found[0][1]):
                causes[step] = unread
            else:
                values[step] = found[0][0].values[found[0][1]]
        wrong = ~((values >= self._least) & (values <= self._most))
        for step in np.flatnonzero(wrong.any(axis=1)).tolist():
            found_wrong = causes.get(step) or [self._wrong(values[step], int(wrong[step].argmax()), time[step])]
            problems.setdefault(step, []).extend(found_wrong)
            values[step] = np.nan
        return values

    def _wrong(self, values: Floats, column: int, label: str) -> Problem:
        value, where = values[column], f"for {shown(self.series.names[column])} at {when(label)}"
        if np.isnan(value):
            return self.series.problem(f"has no value {where}")
        limit = f"below {self._least[column]:g}" if value < self._least[column] else f"above {self._most[column]:g}"
        return self.series.problem(f"has {value:g} {where}, which is {limit}")

    def _load(self, places: Floats) -> None:
        within = np.searchsorted(places, self._spans[1], "right") - np.searchsorted(places, self._spans[0], "left")
        needed = set(np.flatnonzero(within).tolist())
        if needed <= self._blocks.keys():
            return
        if min(needed - self._blocks.keys()) < self._read_count:
            self._coming, self._read_count, self._keeps_all = self.series.blocks(), 0, True
        if not self._keeps_all:
            # The block before stays, for the hour that comes twice.
            self._blocks = {n: rows for n, rows in self._blocks.items() if n in needed or n + 1 in needed}
        while self._read_count < (self._spans.shape[1] if self._keeps_all else max(needed) + 1):
            if (rows := next(self._coming, None)) is None:
                raise InputError(self.series.problem("has changed since the study began"))
            if self._keeps_all or self._read_count in needed:
                self._blocks[self._read_count] = rows
            self._read_count += 1
        self._rows = {}
        for _, rows in sorted(self._blocks.items()):
            for row, label in enumerate(rows.time):
                self._rows.setdefault(moment(label), []).append((rows, row))
