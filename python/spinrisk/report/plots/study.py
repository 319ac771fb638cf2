"""A study over time. A long one is drawn in stretches of steps, each by its extremes."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from spinrisk.base import checks
from spinrisk.base.errors import bad
from spinrisk.report.plots.canvas import BLUE, GREEN, INK, ORANGE, PURPLE, RED, SKY, axes, legend
from spinrisk.report.plots.risk_axis import RiskAxis
from spinrisk.report.plots.time_axis import TimeAxis
from spinrisk.results.study import Study, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PALE_RED = "#f0c7a6"


def risk_over_time(study: Study, *, ax: Axes | None = None) -> Axes:
    """The upper bound on the response risk against the criterion, on a log scale.

    The scale spans at most ten decades below the peak or the criterion. A lower risk is drawn on its floor.
    With a network, the risk on one bus is drawn beside it.

    Parameters
    ----------
    study
        A `Study`.
    ax
        The Matplotlib axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> fleet = sr.Fleet([100] * 3, 8.76, ramp_mw_per_min=4, cost_per_mwh=[10, 20, 30])
    >>> schedule = sr.Schedule.from_arrays(fleet, [[50, 50, 50], [95, 50, 10]])
    >>> ax = sr.plot.risk_over_time(sr.study(schedule, max_risk=1e-4))
    >>> ax.figure.savefig("risk.svg")
    """
    timeline = checks.instance("study", study, Study)._timeline
    ax = axes(ax)
    time = TimeAxis.of(ax, study)
    least, most = timeline.least["cgrr_upper"], timeline.most["cgrr_upper"]
    commitment = timeline.most.get("commitment_risk", np.zeros(0))
    one_bus = timeline.most.get("cgrr_one_bus", np.zeros(0))
    shown = np.concatenate([least, most, one_bus, np.sort(commitment[commitment > 0])[-1:]])
    scale = RiskAxis(ax, shown, study.max_risk)
    least, most = scale.fit(least), scale.fit(most)
    name = "CGRR" if timeline.width == 1 else "highest CGRR"
    if study.network is None:
        time.line(most, color=BLUE, label=name, zorder=3)
    else:
        basis = "upper bound" if study._confidence is None else f"{percent(study._confidence)} limit"
        is_sampled = study.network.sampled_count > 0
        time.line(most, color=BLUE, linewidth=1.7, label=basis if is_sampled else "with the network", zorder=3)
        if is_sampled:
            time.line(scale.fit(timeline.most["cgrr"]), color=BLUE, linestyle=":", label="estimate", zorder=3)
        time.line(scale.fit(one_bus), color=INK, linewidth=0.6, label="on one bus", zorder=3.5)
        time.mark("intact", color=RED, marker="^", label="sheds when intact")
    if timeline.width > 1:
        time.band(least, most, color=SKY, alpha=0.4, label="down to the lowest")
    if commitment.size:
        time.line(scale.fit(commitment), color=PURPLE, linewidth=0.9, label="commitment risk")
    if (limit := scale.criterion()) is not None:
        foot = np.fmax(least, limit) if timeline.width > 1 else np.full(len(most), limit)
        time.band(foot, np.fmax(most, limit), color=_PALE_RED, zorder=2)
    time.mark("bad", color=INK, label="bad step")
    legend(ax)
    return ax


def healthy_over_time(study: Study, *, ax: Axes | None = None) -> Axes:
    """The chance that the units can serve the load and still lose the largest of them.

    Parameters
    ----------
    study
        A `Study` that was run with `well_being=True`.
    ax
        The Matplotlib axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> fleet = sr.Fleet([100] * 3, 8.76, ramp_mw_per_min=4, cost_per_mwh=[10, 20, 30])
    >>> schedule = sr.Schedule.from_arrays(fleet, [[50, 50, 50], [95, 50, 10]])
    >>> sr.plot.healthy_over_time(sr.study(schedule, well_being=True)).get_ylabel()
    'probability'
    """
    timeline = checks.instance("study", study, Study)._timeline
    if "healthy" not in timeline.least:
        raise bad("study", "has no well-being: run it with well_being=True")
    ax = axes(ax)
    time = TimeAxis.of(ax, study)
    least = timeline.least["healthy"]
    time.line(least, color=GREEN, label="healthy" if timeline.width == 1 else "lowest healthy", zorder=3)
    if timeline.width > 1:
        time.band(least, timeline.most["healthy"], color=GREEN, alpha=0.2, label="up to the highest")
    ax.set_ylabel("probability")
    legend(ax)
    return ax


def margin_over_time(study: Study, *, ax: Axes | None = None) -> Axes:
    """The regulating margin against the most that one trip takes: a unit's loading and its own margin.

    Parameters
    ----------
    study
        A `Study`.
    ax
        The Matplotlib axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> fleet = sr.Fleet([100] * 3, 8.76, ramp_mw_per_min=4, cost_per_mwh=[10, 20, 30])
    >>> schedule = sr.Schedule.from_arrays(fleet, [[50, 50, 50], [95, 50, 10]])
    >>> sr.plot.margin_over_time(sr.study(schedule)).get_ylabel()
    'MW'
    """
    timeline = checks.instance("study", study, Study)._timeline
    ax = axes(ax)
    time = TimeAxis.of(ax, study)
    least = timeline.least["margin_mw"]
    time.line(least, color=BLUE, label="margin" if timeline.width == 1 else "lowest margin", zorder=3)
    if timeline.width > 1:
        time.band(least, timeline.most["margin_mw"], color=SKY, alpha=0.4, label="up to the highest")
    time.line(timeline.most["largest_loss_mw"], color=ORANGE, linewidth=1.5, label="largest loss", zorder=4)
    time.mark("exposed", color=RED, label="one trip is too many")
    ax.set_ylim(0, 1.05 * ax.get_ylim()[1])
    ax.set_ylabel("MW")
    legend(ax)
    return ax


def repair_over_time(study: Study, *, ax: Axes | None = None) -> Axes:
    """What it costs to bring each step above the criterion down to it.

    Parameters
    ----------
    study
        A `Study` that was run with the `repair` "redispatch" or "schedule".
    ax
        The Matplotlib axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> fleet = sr.Fleet([100] * 3, 8.76, ramp_mw_per_min=4, cost_per_mwh=[10, 20, 30])
    >>> schedule = sr.Schedule.from_arrays(fleet, [[50, 50, 50], [95, 50, 10]])
    >>> sr.plot.repair_over_time(sr.study(schedule, max_risk=1e-4, repair="redispatch")).get_ylabel()
    'cost per hour'
    """
    timeline = checks.instance("study", study, Study)._timeline
    if study.repairs is None:
        raise bad("study", "has no repairs: run it with repair")
    if study.replanned is not None:
        raise bad("study", "was repaired as a whole: draw that with plot.plan(study.replanned.plan)")
    ax = axes(ax)
    time = TimeAxis.of(ax, study)
    least, most = np.fmin(timeline.least["repair_cost_per_h"], 0), np.fmax(timeline.most["repair_cost_per_h"], 0)
    time.band(least, most, color=GREEN, label="cost of repair" if timeline.width == 1 else "highest cost of repair")
    time.mark("unrepaired", color=RED, label="not repaired")
    span = most.max() - least.min() or 1.0
    ax.set_ylim(least.min() - 0.07 * span, least.min() + 1.05 * span)
    ax.set_ylabel("cost per hour")
    legend(ax)
    return ax
