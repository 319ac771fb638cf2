"""A plan: who runs when, its margin against the largest loss, and its risk against the criterion."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from spinrisk.base import checks
from spinrisk.base.errors import import_extra
from spinrisk.report.plots.canvas import BLUE, INK, ORANGE, RED, axes, legend, literal
from spinrisk.report.plots.risk_axis import RiskAxis
from spinrisk.report.plots.time_axis import TimeAxis
from spinrisk.results.plan import Plan
from spinrisk.results.timeline import Timeline

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZE_IN = (9.0, 9.0)
_MOST_UNITS = 32


def plan(result: Plan, *, ax: Axes | None = None) -> Axes:
    """Three panels: who runs when, the margin against the largest loss, and the risk against the criterion.

    The first has the largest of the units that run, with those that start or stop taken before the rest.

    Parameters
    ----------
    result
        A `Plan`.
    ax
        The Matplotlib axes whose place the panels take. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The first panel. The others are among its figure's axes.

    Examples
    --------
    >>> fleet = sr.Fleet([100] * 3, 8.76, min_mw=20, ramp_mw_per_min=10, cost_per_mwh=[10, 20, 30])
    >>> top = sr.plot.plan(sr.plan(fleet, load_mw=[80, 150], step_h=1, max_risk=1e-4))
    >>> top.figure.savefig("plan.svg")
    """
    steps, is_new = checks.instance("result", result, Plan).steps, ax is None
    frame = axes(ax)
    figure, place = frame.figure, frame.get_subplotspec()
    if is_new:
        figure.set_size_inches(SIZE_IN)  # type: ignore[union-attr]
    assert place is not None
    grid = place.subgridspec(3, 1, height_ratios=(3, 1, 1))
    frame.remove()
    top, middle, bottom = (axes(figure.add_subplot(cell)) for cell in (grid[0], grid[1], grid[2]))
    timeline = Timeline()
    figures = {name: steps[name] for name in ("margin_mw", "largest_loss_mw", "cgrr_upper")}
    timeline.add(steps["time"].tolist(), figures | {"unmet": 1.0 * ~steps["meets_criterion"]})
    times = [TimeAxis(own, timeline, len(result.online), steps["time"][-1]) for own in (top, middle, bottom)]
    _who_runs(top, result, times[0], timeline.width)
    times[1].line(timeline.least["margin_mw"], color=BLUE, label="margin")
    times[1].line(timeline.most["largest_loss_mw"], color=ORANGE, linewidth=1.5, label="largest loss")
    middle.set(ylim=(0, 1.05 * middle.get_ylim()[1]), ylabel="MW")
    scale = RiskAxis(bottom, timeline.most["cgrr_upper"], result.max_risk)
    times[2].line(scale.fit(timeline.most["cgrr_upper"]), color=BLUE, label="risk, upper bound", zorder=5)
    scale.criterion()
    times[2].mark("unmet", color=RED, marker="^", label="unmet step")
    for own in (top, middle):
        own.set_xlabel("")
    for own in (middle, bottom):
        legend(own)
    return top


def _who_runs(ax: Axes, result: Plan, time: TimeAxis, width: int) -> None:
    fleet, online = result.fleet, result.online
    ran = np.flatnonzero(online.any(axis=0) & (fleet.capacity_mw > 0))
    switches = ~online.all(axis=0) & (fleet.min_mw > 0)
    shown = sorted(
        ran, key=lambda unit: (~switches[unit] | ~fleet.responds[unit], ~fleet.responds[unit], -fleet.capacity_mw[unit])
    )
    shown = sorted(shown[:_MOST_UNITS], key=lambda unit: (-online[:, unit].sum(), -fleet.capacity_mw[unit]))
    firsts, runs = np.arange(0, len(online), width), 1.0 * online[:, shown]
    sums = (np.add.reduceat(table, firsts) for table in (result.loading_mw[:, shown] / fleet.capacity_mw[shown], runs))
    share = 100 * next(sums) / np.where((count := next(sums)) > 0, count, np.nan)
    colours = import_extra("matplotlib.colors", "report").LinearSegmentedColormap.from_list("", ["#b9dcf2", BLUE, INK])
    style = {
        "cmap": colours.with_extremes(under=ORANGE),
        "vmin": 0,
        "vmax": 100,
        "edgecolors": "white",
        "linewidth": 0.3 * (len(firsts) <= 100),
    }
    mesh = ax.pcolormesh(time.edges, np.arange(len(shown) + 1) - 0.5, share.T, **style)
    ax.set_yticks(range(len(shown)), [literal(fleet.names[unit], 24) for unit in shown], fontsize=7)
    ax.set_ylim(max(len(shown), 1) - 0.5, -0.5)
    ax.grid(False)
    which = f"; {len(shown)} of the {len(ran):,} units that run" if len(ran) > len(shown) else ""
    label = "loading, % of capacity; blank is off" + "; orange is charging" * bool((share < 0).any()) + which
    ax.figure.colorbar(mesh, ax=ax, location="top", aspect=60, shrink=0.7, pad=0.01, label=label)
