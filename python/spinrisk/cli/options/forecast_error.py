"""The options that give a forecast error. All that are given are independent, and add up."""

from __future__ import annotations

import math
import operator
import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import TYPE_CHECKING, Annotated

import typer

from spinrisk.base import checks
from spinrisk.base.errors import Problems, bad
from spinrisk.cli.options.fleet import column_meanings
from spinrisk.cli.options.tables import TableOptions
from spinrisk.model.forecast_error import ForecastError

if TYPE_CHECKING:
    from spinrisk.io.uncertainty.forecast_error import ErrorReader, Kind


@dataclass(frozen=True)
class ErrorSource:
    error_sd_mw: Annotated[
        list[float] | None,
        typer.Option("--error-sd", metavar="MW", help="Add a normal forecast error with this deviation."),
    ] = None
    error_steps: Annotated[
        str | None,
        typer.Option(
            "--error-steps",
            metavar="N",
            help="Cut the normal error into an odd number of steps, or the classic seven: classic.",
        ),
    ] = None
    error_tables: Annotated[
        list[str] | None,
        typer.Option(
            "--error-table",
            metavar="FILE",
            help="Add the error_mw and probability in this table. Positive: more is needed.",
        ),
    ] = None
    load_histories: Annotated[
        list[str] | None,
        typer.Option(
            "--load-history",
            metavar="FILE",
            help="Add the errors of a load's forecast_mw and actual_mw. Two files: FORECAST,ACTUAL.",
        ),
    ] = None
    generation_histories: Annotated[
        list[str] | None,
        typer.Option("--generation-history", metavar="FILE", help="The same for wind, sun or other generation."),
    ] = None
    error_columns: Annotated[
        list[str] | None,
        typer.Option(
            "--error-column",
            metavar="HEADING=NAME",
            help="Say which column of those files is forecast_mw, actual_mw, error_mw or probability.",
        ),
    ] = None
    error_window_days: Annotated[
        float | None, typer.Option("--error-window", metavar="DAYS", help="Use only the last days of each history.")
    ] = None
    error_at: Annotated[
        str | None,
        typer.Option("--error-at", metavar="TIME", help="Use the recent errors before this time, near its hour."),
    ] = None
    error_forecasts_mw: Annotated[
        list[float] | None,
        typer.Option(
            "--error-forecast",
            metavar="MW",
            help="Use the recent errors of forecasts near this. Once for each history, loads first.",
        ),
    ] = None
    table: TableOptions = TableOptions()  # noqa: RUF009

    def read(self, reader: ErrorReader | None = None) -> ForecastError | None:
        parts = [*self._normal(), *self._from_files(reader)]
        return reduce(operator.add, parts) if parts else None

    def _normal(self) -> list[ForecastError]:
        steps = self.error_steps
        if not self.error_sd_mw:
            if steps is not None:
                raise bad("--error-steps", "needs --error-sd")
            return []
        sd_mw = math.hypot(*(checks.megawatts("--error-sd", sd) for sd in self.error_sd_mw))
        if steps == "classic":
            return [ForecastError.seven_steps(sd_mw)]
        if steps is not None and not (steps.isdecimal() and len(steps) <= 5 and int(steps) % 2):
            raise bad("--error-steps", f"must be classic or an odd number below 100,000, not {steps!r}")
        return [ForecastError.normal(sd_mw, steps=None if steps is None else int(steps))]

    def reader(self) -> ErrorReader:
        from spinrisk.io.uncertainty.forecast_error import ErrorReader

        return ErrorReader(self.table.format(), column_meanings("--error-column", self.error_columns))

    def _from_files(self, reader: ErrorReader | None) -> list[ForecastError]:
        histories = self._histories()
        if not (self.error_tables or self.load_histories or self.generation_histories):
            if self.error_columns:
                raise bad("--error-column", "needs --error-table, --load-history or --generation-history")
            return []
        reader, problems = reader or self.reader(), Problems()
        parts = [problems.take(reader.table, path) for path in self.error_tables or ()]
        parts += [problems.take(self._error_of, reader, *history) for history in histories]
        problems.raise_any()
        reader.finish()
        return parts

    def _histories(self) -> list[tuple[str, Kind, float | None]]:
        """Each with the forecast that its error is wanted for."""
        found: list[tuple[str, Kind]] = [(text, "load") for text in self.load_histories or ()]
        found += [(text, "generation") for text in self.generation_histories or ()]
        for flag, value in (("--error-window", self.error_window_days), ("--error-at", self.error_at)):
            if value is not None and not found:
                raise bad(flag, "needs --load-history or --generation-history")
        levels: Sequence[float | None] = self.error_forecasts_mw or [None] * len(found)
        if len(levels) != len(found):
            raise bad("--error-forecast", f"must be given once for each history, of which there are {len(found)}")
        return [(*history, level) for history, level in zip(found, levels, strict=True)]

    def _error_of(self, reader: ErrorReader, text: str, kind: Kind, forecast_mw: float | None) -> ForecastError:
        days = self.error_window_days
        if days is None and self.error_at is None and forecast_mw is None:
            return reader.history(*history_paths(text), kind)
        window = None if days is None else checks.number("--error-window", days, above=0)
        return reader.dated(*history_paths(text), kind).error(self.error_at, forecast_mw, window_days=window)


def history_paths(text: str) -> tuple[str, str | None]:
    """One file, or two with a comma between them. A comma may also be part of a name."""

    def exists(path: str) -> bool:
        return os.path.exists(path) or os.path.exists(path.rpartition("#")[0])

    splits = [(text[:place], text[place + 1 :]) for place, mark in enumerate(text) if mark == ","]
    if os.path.exists(text) or not splits:
        return text, None
    found = next((pair for pair in splits if all(map(exists, pair))), None)
    return found or ((text, None) if exists(text) else splits[0])
