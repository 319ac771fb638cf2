"""Reads a forecast error: a table of errors and their probabilities, or a history of forecast and outcome."""

from __future__ import annotations

import re
from collections.abc import Mapping
from operator import itemgetter
from typing import Literal, TypeAlias

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import Flags
from spinrisk.base.errors import InputError, Problem, Problems, warn
from spinrisk.base.printing import counted
from spinrisk.io.fleet.draft import ColumnUse
from spinrisk.io.source import FilePath
from spinrisk.io.tables.cells.measures import squash
from spinrisk.io.tables.cells.times import is_time_heading
from spinrisk.io.tables.column_map import ColumnMap
from spinrisk.io.tables.column_roles import ColumnRoles, check_all_used, check_meanings, megawatts, probabilities, stem
from spinrisk.io.tables.ignored_columns import Doubt, Hint, if_numbers
from spinrisk.io.tables.options import TableFormat
from spinrisk.io.tables.table import InputTable, read_table
from spinrisk.io.uncertainty.history_pair import History, Opened, read_pair
from spinrisk.io.word_columns import marked_rows_hint
from spinrisk.model.forecast_error import ForecastError
from spinrisk.model.forecast_history import ForecastHistory

Kind: TypeAlias = Literal["load", "generation"]

_ROLES = ("forecast_mw", "actual_mw", "error_mw", "probability")
_QUANTITY = "a quantity that may be the outcome"
_WEIGH = "make a table of errors and probabilities"
_WORDS = {
    "probability": "probab|^prob$|^p$|^chance$|^likelihood$",
    "error_mw": "error|deviation",
    "forecast_mw": "forecast|predict|dayahead|hourahead|scheduled|expected",
    "actual_mw": "actual|outcome|outturn|observed|measured|metered|reali[sz]ed|realtime",
    _QUANTITY: "demand|load|generation|output|wind|solar",
}


def read_forecast_error(
    path: FilePath,
    actual_path: FilePath | None = None,
    *,
    kind: Kind = "load",
    columns: Mapping[str, str | None] | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    sheet: str | None = None,
) -> ForecastError:
    r"""Read a forecast error, from a history or from a table of its outcomes.

    Each step of a history is equally likely. Steps with a gap are skipped, and counted in a warning.

    Parameters
    ----------
    path
        A history with the columns `forecast_mw` and `actual_mw`, or a table of `error_mw` and `probability`.
    actual_path
        A second file with the outcomes, if `path` has only the forecasts. The two are joined by time, and the columns
        of each are summed.
    kind
        What a history is of: a "load", or "generation" such as wind. It sets the sign of the error.
    columns
        Maps headings to those four names, or to None to drop them.
    encoding, delimiter, decimal, date_order, sheet
        How the file is written, where it does not show that itself: see `read_fleet`.

    Returns
    -------
    ForecastError
        In MW, positive where more generation is needed than was forecast.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("wind.csv").write_text("forecast_mw,actual_mw\n300,270\n280,290\n")
    >>> error = sr.read_forecast_error("wind.csv", kind="generation")
    >>> error.mean_mw, error.sd_mw
    (10.0, 20.0)
    """
    checks.choice("kind", kind, ("load", "generation"))
    reader = ErrorReader(TableFormat(encoding, delimiter, decimal, date_order, sheet), columns)
    error = reader.either(path, kind) if actual_path is None else reader.history(path, actual_path, kind)
    reader.finish()
    return error


def read_forecast_history(
    path: FilePath,
    actual_path: FilePath | None = None,
    *,
    kind: Kind = "load",
    columns: Mapping[str, str | None] | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    sheet: str | None = None,
) -> ForecastHistory:
    r"""Read forecasts and their outcomes, with their times.

    Parameters
    ----------
    path
        A table with dates and times, and the columns `forecast_mw` and `actual_mw`.
    actual_path, kind, columns
        As for `read_forecast_error`.
    encoding, delimiter, decimal, date_order, sheet
        How the file is written, where it does not show that itself: see `read_fleet`.

    Returns
    -------
    ForecastHistory
        For the error of a coming step, and for `backtest_forecast_error`.

    Examples
    --------
    >>> from pathlib import Path
    >>> rows = "time,forecast_mw,actual_mw\n2030-03-01 00:00,1900,1935\n2030-03-01 01:00,1850,1822\n"
    >>> _ = Path("load.csv").write_text(rows)
    >>> history = sr.read_forecast_history("load.csv")
    >>> (history.actual_mw - history.forecast_mw).tolist()
    [35.0, -28.0]
    """
    checks.choice("kind", kind, ("load", "generation"))
    reader = ErrorReader(TableFormat(encoding, delimiter, decimal, date_order, sheet), columns)
    history = reader.dated(path, actual_path, kind)
    reader.finish()
    return history


class ErrorReader:
    """Reads any number of files with one map of columns, each of whose headings must be in one of them."""

    def __init__(self, table_format: TableFormat, columns: Mapping[str, str | None] | None) -> None:
        self._format = table_format
        self._mapping = ColumnMap(columns)
        check_meanings(self._mapping, _ROLES)
        self._opened: Opened = []

    def table(self, path: FilePath) -> ForecastError:
        return _discrete(self._open(path))

    def history(self, path: FilePath, actual_path: FilePath | None, kind: Kind) -> ForecastError:
        return _empirical(self._steps(path, actual_path, dated=False), kind)

    def dated(self, path: FilePath, actual_path: FilePath | None, kind: Kind) -> ForecastHistory:
        found = _without_gaps(self._steps(path, actual_path, dated=True))
        if found.time is None:
            raise InputError(Problem("has no time column, so its recent steps and their hours are unknown", found.name))
        return ForecastHistory(found.time, found.forecast_mw, found.actual_mw, kind=kind)

    def _steps(self, path: FilePath, actual_path: FilePath | None, *, dated: bool) -> History:
        if actual_path is None:
            return _history(self._open(path), dated=dated)
        return read_pair(path, actual_path, self._format, self._mapping, self._opened)

    def either(self, path: FilePath, kind: Kind) -> ForecastError:
        roles = self._open(path)
        if not roles.all("probability") and (roles.all("forecast_mw") or not roles.all("error_mw")):
            return _empirical(_history(roles, dated=False), kind)
        if kind == "generation":
            cause = "is a table of errors, where positive always means that more generation is needed: leave out kind"
            raise InputError(Problem(cause, roles.table.file))
        return _discrete(roles)

    def finish(self) -> None:
        check_all_used(self._mapping)

    def how_read(self) -> list[tuple[str, list[ColumnUse], list[str]]]:
        """Each file so far, with the use of its columns and notes on the whole."""
        return [
            (
                table.file,
                [ColumnUse(heading, roles.get(column)) for column, heading in enumerate(table.headings)],
                [*table.notes, f"It has {counted(len(table), 'row')}."],
            )
            for table, roles in self._opened
        ]

    def _open(self, path: FilePath) -> ColumnRoles:
        def known(heading: str) -> bool:
            return heading in self._mapping or is_time_heading(heading) or _guess(heading) is not None

        roles = ColumnRoles(read_table(path, self._format, known=known), self._mapping, _guess, "--error-column")
        self._opened.append((roles.table, roles.used))
        return roles


def _guess(heading: str) -> str | None:
    if is_time_heading(heading) or re.search("(time|date|timestamp)$", stem(heading).replace("realtime", "")):
        return None
    # The brackets may hold the word that matters, as in 'Load (forecast)'.
    texts = (stem(heading), squash(heading))
    return next((role for role, words in _WORDS.items() if any(re.search(words, text) for text in texts)), None)


def _discrete(roles: ColumnRoles) -> ForecastError:
    table, problems = roles.table, Problems(roles.table.file)
    errors = megawatts(table, roles.require("error_mw"), problems, required=True)
    chances = probabilities(table, roles.require("probability"), problems)
    signs = Hint("direction|^sign$|^side$|^sense$", "the errors' signs", lambda _: Doubt.WARN, "put them in the errors")
    roles.doubt_rest(problems, signs, marked_rows_hint(table))
    problems.raise_any()
    return ForecastError.discrete(errors, chances)


def _history(roles: ColumnRoles, *, dated: bool) -> History:
    table, problems = roles.table, Problems(roles.table.file)
    forecast = megawatts(table, roles.require("forecast_mw"), problems)
    actual = megawatts(table, roles.only(roles.all("actual_mw") or roles.all(_QUANTITY), "actual_mw"), problems)
    weights = Hint(
        "^(weight|count|frequency|occurrences)$", "weights", if_numbers(table, Doubt.WARN, harmless=1), _WEIGH
    )
    roles.doubt_rest(problems, weights, marked_rows_hint(table))
    fresh = _fresh_steps(table, problems)
    time = table.times(problems)[fresh] if dated and table.time_columns else None
    problems.raise_any()
    return History(table.file, forecast[fresh], actual[fresh], time)


def _fresh_steps(table: InputTable, problems: Problems) -> Flags:
    """False for a row that repeats an earlier one. A few times may come twice, as when the clocks go back."""
    fresh = np.ones(len(table), dtype=bool)
    columns = [c for c, heading in enumerate(table.headings) if is_time_heading(heading) and c not in table.dismissed]
    first = " ".join(table.rows[0][column] for column in columns)
    if not (re.search(r"\d[-/. ]\w+[-/. ]\d", first) and (":" in first or len(columns) > 1)):
        return fresh
    seen: dict[object, int] = {}
    for place, time in enumerate(map(itemgetter(*columns), table.rows)):
        earlier = seen.setdefault(time, place)
        fresh[place] = earlier == place or table.rows[earlier] != table.rows[place]
    if not fresh.all():
        line = table.lines[fresh.argmin()]
        warn(f"{table.file}: rows that repeat an earlier one, as row {line} does, are left out: {(~fresh).sum():,}")
    if fresh.sum() > 1.5 * len(seen):
        cause = (
            "most times come more than once, as for several areas, whose errors add up: give their sum in one row, "
            "or to pool the rows map the time to ignore with --error-column (columns= in Python)"
        )
        problems.add(cause, field=table.headings[columns[0]])
    return fresh


def _empirical(history: History, kind: Kind) -> ForecastError:
    known = _without_gaps(history)
    return ForecastError.empirical(known.forecast_mw, known.actual_mw, kind=kind)


def _without_gaps(history: History) -> History:
    file, forecast_mw, actual_mw, time = history
    known = ~(np.isnan(forecast_mw) | np.isnan(actual_mw))
    if not known.any():
        raise InputError(Problem("the history is empty: no step has both a forecast and an outcome", file))
    if not known.all():
        warn(f"{file}: skipped {int((~known).sum()):,} of {known.size:,} steps of the history, which have gaps")
    return History(file, forecast_mw[known], actual_mw[known], None if time is None else time[known])
