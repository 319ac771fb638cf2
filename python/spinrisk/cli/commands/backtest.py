"""`spinrisk backtest`: whether a model fitted on one part of a history would have been right about the rest."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from spinrisk.base.errors import bad
from spinrisk.cli.options.common import Json, Plot
from spinrisk.cli.options.fleet import FleetSource, column_meanings
from spinrisk.cli.options.forecast_error import history_paths
from spinrisk.cli.options.history import Confidence, HistoryOptions
from spinrisk.cli.options.overwrite import Writes
from spinrisk.cli.output import print_json
from spinrisk.history.backtest import SPLIT, backtest_of
from spinrisk.history.forecasts import COVERAGE, NOTICE_H, backtest_forecast_error
from spinrisk.history.rates import CONFIDENCE, check_confidence
from spinrisk.io.uncertainty.forecast_error import read_forecast_history
from spinrisk.model.forecast_history import NEAR_HOURS, NEAREST_SHARE, moment_s
from spinrisk.report.plots.backtest import backtest, reserve_held
from spinrisk.report.plots.canvas import check_plot_path, save_plot
from spinrisk.results.history.backtest import Backtest


@dataclass(frozen=True)
class MeteredFleet(FleetSource):
    fleet_name: Annotated[
        str, typer.Argument(metavar="FLEET", help="With --history: a fleet file, rts79 or rbts.", show_default=False)
    ] = ""


@dataclass(frozen=True)
class ForecastOptions:
    load_history: Annotated[
        str | None,
        typer.Option(
            "--load-history", metavar="FILE", help="Test a load's forecast error. Two files: FORECAST,ACTUAL."
        ),
    ] = None
    generation_history: Annotated[
        str | None, typer.Option("--generation-history", metavar="FILE", help="The same for wind or sun.")
    ] = None
    error_columns: Annotated[
        list[str] | None,
        typer.Option("--error-column", metavar="HEADING=NAME", help="Say which column is forecast_mw or actual_mw."),
    ] = None
    coverage: Annotated[
        float, typer.Option("--coverage", metavar="SHARE", help="Of the errors, for the reserve to meet.")
    ] = COVERAGE
    window_days: Annotated[
        float | None, typer.Option("--error-window", metavar="DAYS", help="Judge an error from so many days before it.")
    ] = None
    near_hours: Annotated[
        float, typer.Option("--near-hours", metavar="H", help="Of those, the steps this near its hour; 12 for all.")
    ] = NEAR_HOURS
    nearest_share: Annotated[
        float,
        typer.Option("--nearest-share", metavar="SHARE", help="Of those, the ones nearest its forecast; 1 for all."),
    ] = NEAREST_SHARE
    notice_h: Annotated[
        float, typer.Option("--notice", metavar="H", help="A day is sized from what was known so long before it.")
    ] = NOTICE_H
    plot_reserve: Annotated[
        Path | None,
        typer.Option("--plot-reserve", metavar="FILE", help="Also draw the reserve and the errors over time."),
        Writes,
    ] = None


def command(
    source: MeteredFleet,
    metered: HistoryOptions,
    forecasts: ForecastOptions,
    split: Annotated[
        str, typer.Option("--split", metavar="WHEN", help="Test from this date and time on, or after this share.")
    ] = str(SPLIT),
    sizes_mw: Annotated[
        list[float] | None, typer.Option("--size", metavar="MW", help="Count what is above this. May be repeated.")
    ] = None,
    level: Confidence = CONFIDENCE,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Fit on the first part of a history, and count how the rest bears it out.

    With FLEET and --history it tests failure rates. With --load-history or --generation-history, forecast error.

    \b
    Example:
      spinrisk backtest units.csv --history metered.csv --plot losses.png
      spinrisk backtest --load-history load.csv --split 2024-01-01
    """
    given = [path for path in (metered.history, forecasts.load_history, forecasts.generation_history) if path]
    if len(given) != 1:
        raise bad("--history", "give one of it, --load-history and --generation-history")
    confidence, when = check_confidence(level), _share_or_time(split)
    for path in (plot, forecasts.plot_reserve):
        check_plot_path(path)
    result: Backtest
    if metered.history:
        if not source.fleet_name:
            raise bad("--history", "needs a FLEET")
        if forecasts != ForecastOptions():
            raise bad("--history", "tests failure rates, so the options for forecast error do not apply")
        result = backtest_of(metered.read(source), when, sizes_mw or None, confidence)
    else:
        if source != MeteredFleet(table=source.table) or metered != HistoryOptions():
            raise bad("FLEET", "and its options do not apply to a backtest of forecast error")
        history = read_forecast_history(
            *history_paths(given[0]),
            kind="load" if forecasts.load_history else "generation",
            columns=column_meanings("--error-column", forecasts.error_columns),
            **source.table.keywords(),
        )
        names = ("coverage", "window_days", "near_hours", "nearest_share", "notice_h")
        options = {name: getattr(forecasts, name) for name in names}
        result = backtest_forecast_error(
            history, split=when, sizes_mw=sizes_mw or None, confidence=confidence, **options
        )
    for path, draw in ((plot, backtest), (forecasts.plot_reserve, reserve_held)):
        if path is not None:
            save_plot(path, draw, result)
    if as_json:
        print_json(result)
    else:
        from spinrisk.report.terminal import print_blocks

        print_blocks([result._verdict(), *result._shown()])


def _share_or_time(text: str) -> float | str:
    with suppress(ValueError):
        return float(text)
    moment_s("--split", text)
    return text
