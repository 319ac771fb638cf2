"""A history whose forecasts are in one file and whose outcomes are in another."""

from __future__ import annotations

from datetime import date, datetime
from typing import Any, NamedTuple

import numpy as np

from spinrisk.base.checks import Floats
from spinrisk.base.errors import InputError, Problem, Problems, warn
from spinrisk.base.printing import some_of
from spinrisk.io.source import FilePath
from spinrisk.io.tables.cells.clock_change import repeated_hours
from spinrisk.io.tables.cells.time_headings import marks_end
from spinrisk.io.tables.cells.times import is_time_heading
from spinrisk.io.tables.column_map import ColumnMap
from spinrisk.io.tables.column_roles import commonest_step, megawatts, stem
from spinrisk.io.tables.options import TableFormat
from spinrisk.io.tables.table import InputTable, read_table


class History(NamedTuple):
    """NaN is a gap."""

    name: str
    forecast_mw: Floats
    actual_mw: Floats
    time: np.ndarray[Any, Any] | None = None


class _Series(NamedTuple):
    file: str
    headings: list[str]
    total_mw: Floats
    time: np.ndarray[Any, Any] | None
    """In order, and `total_mw` with it."""
    repeated: dict[date, list[datetime]]
    """The times that come twice, on each night when the clocks go back."""
    ends: bool
    """Whether the file marks the end of each interval. `time` is the start even so."""


Opened = list[tuple[InputTable, dict[int, str]]]
"""Tables, each with the role that its columns were taken for."""


def read_pair(
    forecast_path: FilePath, actual_path: FilePath, table_format: TableFormat, mapping: ColumnMap, opened: Opened
) -> History:
    """Each outcome with the forecast for the interval that it falls in."""
    forecast = _read(forecast_path, "forecast_mw", table_format, mapping, opened)
    actual = _read(actual_path, "actual_mw", table_format, mapping, opened)
    name = f"{forecast.file} and {actual.file}"

    def misaligned(cause: str) -> InputError:
        return InputError(Problem(f"the history is misaligned: {cause}", name))

    single = len(forecast.headings) == len(actual.headings) == 1
    if not single and sorted(map(stem, forecast.headings)) != sorted(map(stem, actual.headings)):
        raise misaligned(
            f"the forecasts are of {some_of(forecast.headings)}, the outcomes of {some_of(actual.headings)}"
        )
    if forecast.time is None or actual.time is None:
        if forecast.time is not None or actual.time is not None:
            raise misaligned("only one of the files has a time column")
        if len(forecast.total_mw) != len(actual.total_mw):
            raise misaligned(
                f"{len(forecast.total_mw):,} forecasts for {len(actual.total_mw):,} outcomes, and no times"
            )
        return History(name, forecast.total_mw, actual.total_mw)
    if not np.isin(forecast.time, actual.time).any():
        spans = (f"{series[0]} to {series[-1]}" for series in (forecast.time, actual.time))
        raise misaligned("no time is in both files: the forecasts run from {}, the outcomes from {}".format(*spans))
    late = actual.time[0] - forecast.time[0]
    ending, other, late, step = (
        (forecast, actual, late, _step(actual.time))
        if forecast.ends
        else (actual, forecast, -late, _step(forecast.time))
    )
    if ending.ends and not other.ends and late == step:
        warn(
            f"the times of {ending.file} mark the end of each interval, and those of {other.file} are taken as its "
            "start; if they too mark the end, head them 'Interval Ending'"
        )
    nights = forecast.repeated.keys() & actual.repeated.keys()
    forecast_time, forecast_mw, _ = _unfolded(forecast, forecast.time, nights)
    actual_time, actual_mw, on_the_clock = _unfolded(actual, actual.time, nights)
    interval = np.maximum(np.searchsorted(forecast_time, actual_time, side="right") - 1, 0)
    since = actual_time - forecast_time[interval]
    inside = (since >= np.timedelta64(0, "s")) & (since < _step(forecast_time))
    dropped = len(actual.time) - len(actual_time)
    unanswered = np.full(len(forecast.time) - len(np.unique(interval[inside])) + dropped, np.nan)
    matched = np.where(inside, forecast_mw[interval], np.nan)
    time = np.append(on_the_clock, np.full(len(unanswered), on_the_clock[-1]))
    return History(name, np.append(matched, unanswered), np.append(actual_mw, unanswered), time)


def _unfolded(series: _Series, time: np.ndarray[Any, Any], nights: set[date]) -> tuple[Any, Floats, Any]:
    """The series on a clock that does not go back on these nights, and then its times as they were.

    On other nights, the repeated hour is left out.
    """
    again = np.append(False, time[1:] == time[:-1])
    kept, steady = ~again, time.copy()
    for night in nights:
        first, last = (np.datetime64(series.repeated[night][end]) for end in (0, -1))
        second_pass = again & (time >= first) & (time <= last)
        steady[second_pass | (time > last)] += np.timedelta64(1, "h")
        kept |= second_pass
    order = np.argsort(steady[kept], kind="stable")
    return steady[kept][order], series.total_mw[kept][order], time[kept][order]


def _read(path: FilePath, role: str, table_format: TableFormat, mapping: ColumnMap, opened: Opened) -> _Series:
    table = read_table(path, table_format, known=lambda heading: heading in mapping or is_time_heading(heading))
    problems = Problems(table.file)
    others = sorted(set(range(len(table.headings))).difference(table.time_columns, table.measure_columns))
    named = {c: mapping.meaning(table.headings[c], table.headings) for c in others if table.headings[c] in mapping}
    chosen = [column for column, meaning in named.items() if meaning == role]
    columns = chosen or [c for c in others if c not in named and (table.headings[c] or not table.is_empty(c))]
    opened.append((table, dict.fromkeys(table.time_columns, "time") | dict.fromkeys(columns, role)))
    if not columns:
        raise InputError(Problem("has no column of megawatts", table.file))
    total = np.sum([megawatts(table, column, problems) for column in columns], axis=0)
    time = table.times(problems) if table.time_columns else None
    problems.raise_any()
    # Columns that the user chose need not have the same names in both files.
    headings = [role] if chosen else [table.headings[column] for column in columns]
    if time is None:
        return _Series(table.file, headings, total, None, {}, False)
    # In a file that runs backwards, the first of two equal times is the later.
    order = np.lexsort((np.arange(len(time)) * (-1 if time[0] > time[-1] else 1), time))
    again = order[1:][time[order][1:] == time[order][:-1]]
    repeated = repeated_hours(moment for moment in time[again].tolist() if isinstance(moment, datetime))
    explained = np.array([moment for times in repeated.values() for moment in times], dtype=time.dtype)
    for index in again[~np.isin(time[again], explained)][:100]:
        cause = f"the history is misaligned: {time[index]} comes twice; if the clocks changed, give UTC or offsets"
        problems.add(cause, row=table.lines[index])
    problems.raise_any()
    ends = marks_end(table.headings[column] for column in table.time_columns)
    return _Series(table.file, headings, total[order], time[order], repeated, ends)


def _step(time: np.ndarray[Any, Any]) -> Any:
    step = commonest_step(time)
    return np.timedelta64(1, "s") if step is None else step
