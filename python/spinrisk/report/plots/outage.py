"""The capacity outage probability table."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from spinrisk.base import checks
from spinrisk.report.plots.canvas import BLUE, ORANGE, SKY, axes, legend
from spinrisk.results.outage_table import OutageTable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEAST_SHOWN = 1e-12
_MOST_DOTS = 300


def outage_table(table: OutageTable, *, ax: Axes | None = None) -> Axes:
    """The chance of each amount of capacity out, or more, on a log scale down to 1e-12.

    Parameters
    ----------
    table
        An `OutageTable`, from `copt`.
    ax
        The Matplotlib axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> sr.plot.outage_table(sr.copt(sr.cases.rbts())).get_xlabel()
    'capacity out, MW (of 240)'
    """
    checks.instance("table", table, OutageTable)
    ax = axes(ax)
    rows = slice(max(int(np.count_nonzero(table.cumulative >= _LEAST_SHOWN)) + 1, 3))
    out, cumulative = table.outage_mw[rows], table.cumulative[rows]
    # Between two rows, the chance of that much or more is the later row's.
    ax.step(out, cumulative, where="pre", color=BLUE, label="this much or more", zorder=3)
    if table.step_mw is not None:
        ax.step(out, table.cumulative_lower[rows], where="pre", color=SKY, linewidth=1, label="its lower bound")
    if len(out) <= _MOST_DOTS:
        ax.plot(out, table.probability[rows], "o", color=ORANGE, markersize=3.5, label="just this much", zorder=4)
    ax.set_yscale("log")
    ax.set_ylim(cumulative[-1] / 3, 2)
    ax.set_xlabel(f"capacity out, MW (of {table.capacity_mw:,.6g})")
    ax.set_ylabel("probability")
    legend(ax)
    return ax
