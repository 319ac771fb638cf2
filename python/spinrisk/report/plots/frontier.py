"""Cost against risk."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from spinrisk.base import checks
from spinrisk.report.plots.canvas import BLUE, GREY, ORANGE, RED, axes, legend
from spinrisk.results.frontier import Frontier

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def frontier(result: Frontier, *, ax: Axes | None = None) -> Axes:
    """The cost of meeting each criterion, on a log scale of risk, with the lower bounds and the risks reached.

    Parameters
    ----------
    result
        A `Frontier`.
    ax
        The Matplotlib axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> fleet = sr.Fleet([100] * 3, 8.76, ramp_mw_per_min=4, cost_per_mwh=[10, 20, 30])
    >>> result = sr.frontier(sr.Dispatch(fleet, [100, 50, 0]), max_risk=[1e-2, 1e-4])
    >>> sr.plot.frontier(result).get_ylabel()
    'cost an hour'
    """
    checks.instance("result", result, Frontier)
    ax = axes(ax)
    criteria, cost = result.max_risk, result.cost_per_h
    # Between two criteria, what meets the stricter one is known to serve.
    ax.step(criteria, cost, "o-", where="pre", color=BLUE, markersize=4, label="cost of the criterion", zorder=3)
    ax.plot(result.risk, cost, "x", color=ORANGE, label="risk reached", zorder=4)
    bounds = np.array([np.nan if d.cost_lower_bound is None else d.cost_lower_bound for d in result.decisions])
    if np.isfinite(bounds).any():
        ax.step(criteria, bounds, where="post", color=GREY, linestyle=":", label="lower bound")
    if (unmet := criteria[np.isnan(cost)]).size:
        ax.plot(unmet, np.full(unmet.size, 0.97), "v", color=RED, transform=ax.get_xaxis_transform(), label="not met")
    if (criteria > 0).any():
        ax.set_xscale("log", nonpositive="mask")
    ax.yaxis.set_major_formatter("{x:,.10g}")
    ax.set_xlabel("response risk")
    ax.set_ylabel("cost an hour")
    legend(ax)
    return ax
