"""What a backtest expected, against what happened."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from spinrisk.base import checks
from spinrisk.base.errors import bad
from spinrisk.report.plots.canvas import BLUE, GREY, INK, RED, SKY, axes, legend
from spinrisk.report.plots.time_axis import TimeAxis
from spinrisk.results.history.backtest import Backtest, ErrorBacktest
from spinrisk.results.study import percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ON_A_LINEAR_SCALE = 100


def backtest(result: Backtest, *, ax: Axes | None = None) -> Axes:
    """The losses or the forecast errors above each size: those expected, the range of chance, and those that came.

    Parameters
    ----------
    result
        A `Backtest` of either kind.
    ax
        The Matplotlib axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> fleet = sr.Fleet([400], 0, min_mw=150, ramp_mw_per_min=4)
    >>> history = sr.Schedule.from_arrays(fleet, ([[350]] * 900 + [[0]] * 100) * 10)
    >>> sr.plot.backtest(sr.backtest_rates(history, step_min=5)).get_ylabel()
    'losses above that size'
    """
    rows = checks.instance("result", result, Backtest).exceedances
    size, expected, lower, upper, observed = np.array(
        [(row.above_mw, row.expected, row.lower, row.upper, row.observed) for row in rows]
    ).T
    ax, outside, headroom = axes(ax), (observed < lower) | (observed > upper), 1.15
    ax.vlines(size, lower, upper, color=SKY, alpha=0.5, linewidth=12, label=f"{percent(result.confidence)} by chance")
    ax.plot(size, expected, color=BLUE, marker="_", markersize=12, label="expected")
    for shown, color, marker, label in ((~outside, INK, "o", "happened"), (outside, RED, "D", "outside that range")):
        if shown.any():
            ax.plot(size[shown], observed[shown], marker, color=color, label=label, clip_on=False, zorder=3)
    if max(upper.max(), observed.max()) > _MOST_ON_A_LINEAR_SCALE:
        ax.set_yscale("symlog", linthresh=10)
        headroom = 2.0
        ax.yaxis.set_major_formatter("{x:,.0f}")
    else:
        ax.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    ax.set_ylim(0, headroom * max(upper.max(), observed.max(), 1))
    ax.set(xlabel="size, MW", ylabel=f"{result._WHAT} above that size")
    legend(ax)
    return ax


def reserve_held(result: Backtest, *, ax: Axes | None = None) -> Axes:
    """The reserve that a backtest of forecast error sized for each step, and the errors that it met or missed.

    Parameters
    ----------
    result
        The `Backtest` from `backtest_forecast_error`.
    ax
        The Matplotlib axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> time = np.arange("2030-01-01", "2030-03-01", dtype="datetime64[h]")
    >>> forecast = np.resize([100, 500], len(time))
    >>> wind = sr.ForecastHistory(time, forecast, 0.9 * forecast, kind="generation")
    >>> sr.plot.reserve_held(sr.backtest_forecast_error(wind, split="2030-02-25")).get_ylabel()
    'MW more than forecast'
    """
    if not isinstance(result, ErrorBacktest):
        raise bad("result", f"must come from backtest_forecast_error, not be a {type(result).__name__}")
    ax, least, most = axes(ax), result._timeline.least, result._timeline.most
    time = TimeAxis(ax, result._timeline, result.step_count, result.last_time)
    time.band(np.zeros(len(most["error_mw"])), np.maximum(most["error_mw"], 0), color=GREY, alpha=0.5, label="error")
    if result._timeline.width > 1:
        time.band(least["reserve_mw"], most["reserve_mw"], color=SKY, alpha=0.35)
    time.line(most["reserve_mw"], color=BLUE, label="reserve")
    ax.axhline(result.fixed_reserve_mw, color=INK, linestyle="--", linewidth=1, label="fixed, as good")
    middles = 0.5 * (time.edges[1:] + time.edges[:-1])
    ax.plot(middles, most["missed_mw"], "D", color=RED, markersize=3.5, label="not covered")
    ax.set_ylabel("MW more than forecast")
    legend(ax)
    return ax
