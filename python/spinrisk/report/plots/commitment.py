"""Risk through the lead time, and well-being."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from spinrisk.base import checks
from spinrisk.base.printing import listed
from spinrisk.report.plots.canvas import BLUE, GREEN, GREY, INK, ORANGE, RED, SKY, axes, legend, literal
from spinrisk.results.commitment import Commitment
from spinrisk.results.lead_time import BREACHES, AreaRisk, SecurityFunction
from spinrisk.results.well_being import WellBeing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LABELLED_PERIODS = 8
_DECADES = 1e-12


def area_risk(result: AreaRisk, *, ax: Axes | None = None) -> Axes:
    """Risk per hour in each period, so that each bar's area is its partial risk.

    Parameters
    ----------
    result
        An `AreaRisk`.
    ax
        The Matplotlib axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> smelter = sr.InterruptibleLoad("smelter", load_mw=30, ready_min=30)
    >>> result = sr.area_risk(sr.Fleet([100, 100], 8.76), load_mw=120, standby=[smelter])
    >>> sr.plot.area_risk(result).get_ylabel()
    'mean risk per hour'
    """
    checks.instance("result", result, AreaRisk)
    ax = axes(ax)
    periods = [period for period in result.periods if period.end_h > period.start_h]
    for place, period in enumerate(periods):
        hours = period.end_h - period.start_h
        label = f"{period.partial_risk.value:.3g}"
        label += f" with {literal(listed(period.joining, 2), 24)}" if period.joining else " before any help"
        few = len(periods) <= _LABELLED_PERIODS
        ax.bar(
            period.start_h,
            period.partial_risk.value / hours,
            hours,
            align="edge",
            color=(BLUE, SKY, GREEN, ORANGE)[place % 4],
            hatch="//" if few and place >= 4 else None,
            edgecolor="white",
            label=label if few else None,
        )
    if periods:
        end, alone = periods[-1].end_h, result.risk_without_standby.value
        ax.hlines(alone / end, 0, end, color=GREY, linestyle="--", label=f"{alone:.3g} without standby")
        ax.set_xlim(0, end)
        ax.legend(framealpha=0.9, edgecolor="none", loc="center right")
    ax.set(xlabel=f"time, h (the area is {result.risk.value:.4g})", ylabel="mean risk per hour")
    ax.set_ylim(bottom=0)

    return ax


def security_function(result: SecurityFunction, *, ax: Axes | None = None) -> Axes:
    """The upper bound over time, with the limit and its first breach.

    Parameters
    ----------
    result
        A `SecurityFunction`.
    ax
        The Matplotlib axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> result = sr.security_function(sr.cases.rbts()[:5], load_mw=111, lead_time_h=4, max_risk=1e-5)
    >>> sr.plot.security_function(result).get_xlabel()
    'time, h'
    """
    checks.instance("result", result, SecurityFunction)
    ax = axes(ax)
    order = np.argsort(result.times_h, kind="stable")
    marker = "o" if len(order) < 20 else None
    ax.plot(result.times_h[order], result.upper[order], color=BLUE, marker=marker, label="security function")
    if result.max_risk is not None:
        ax.axhline(result.max_risk, color=RED, linestyle="--", label=f"limit, {result.max_risk:g}")
    if result.first_breach_h is not None:
        ax.axvline(result.first_breach_h, color=INK, linestyle=":", label=f"passed at {result.first_breach_h:.3g} h")
    ax.set(xlabel="time, h", ylabel=f"chance of {BREACHES[result.breach]}")
    ax.set_ylim(bottom=0)
    legend(ax)
    return ax


def well_being(result: WellBeing | Commitment, *, ax: Axes | None = None) -> Axes:
    """The three probabilities on a log scale: as bars or, for a commitment, step by step.

    Parameters
    ----------
    result
        A `WellBeing` or a `Commitment`.
    ax
        The Matplotlib axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> sr.plot.well_being(sr.well_being(sr.cases.rbts()[:5], load_mw=111)).get_xlabel()
    'probability'
    """
    if isinstance(result, Commitment):
        return _steps(result, axes(ax))
    checks.instance("result", result, WellBeing)
    ax = axes(ax)
    values = [result.at_risk, result.marginal, result.healthy]
    floor = max(min(value for value in values if value > 0) / 10, _DECADES)
    bars = ax.barh(["at risk", "marginal", "healthy"], np.maximum(values, floor), color=[RED, ORANGE, GREEN])
    ax.bar_label(bars, [f"{value:.6g}" if value > 1e-280 else "0" for value in values], padding=4)
    ax.set(xscale="log", xlim=(floor, 1), xlabel="probability")
    return ax


def _steps(result: Commitment, ax: Axes) -> Axes:
    units = [step.units for step in result.steps]
    risk = np.array([step.well_being.at_risk for step in result.steps])
    unhealthy = risk + [step.well_being.marginal for step in result.steps]
    ax.plot(units, np.maximum(unhealthy, 1e-30), color=ORANGE, marker="s", label="not healthy")
    ax.plot(units, np.maximum(risk, 1e-30), color=RED, marker="o", label="at risk")
    if result.min_healthy is not None and result.min_healthy < 1:
        ax.axhline(1 - result.min_healthy, color=ORANGE, linestyle="--", label="health criterion")
    if result.max_risk:
        ax.axhline(result.max_risk, color=RED, linestyle="--", label="risk criterion")
    ax.set(yscale="log", xlabel="units committed", ylabel="probability", xlim=(units[0] - 0.5, units[-1] + 0.5))
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    legend(ax)
    return ax
