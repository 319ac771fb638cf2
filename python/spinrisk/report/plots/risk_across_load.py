"""Risk against load under N-1 and economic dispatch: Nepal and Karki's Figure 3."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from spinrisk.base import checks
from spinrisk.report.plots.canvas import BLUE, ORANGE, RED, axes, legend
from spinrisk.results.frontier import RiskAcrossLoad

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def risk_across_load(result: RiskAcrossLoad, *, ax: Axes | None = None) -> Axes:
    """The risk at each load and the suggested criterion. The scale is logarithmic if the risks differ widely.

    Parameters
    ----------
    result
        A `RiskAcrossLoad`.
    ax
        The Matplotlib axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> result = sr.risk_across_load(sr.cases.rts79(), load_mw=np.arange(1500, 2500, 50))
    >>> sr.plot.risk_across_load(result).get_xlabel()
    'load, MW'
    """
    checks.instance("result", result, RiskAcrossLoad)
    ax = axes(ax)
    order = np.argsort(result.load_mw)
    marker = "o" if len(order) < 50 else ""
    ax.plot(result.load_mw[order], result.risk[order], marker=marker, color=BLUE, label="economic dispatch")
    ax.plot(result.limit_load_mw, result.limit_risk, ".-", color=ORANGE, linewidth=1, label="at the N-1 limit")
    ax.axhline(result.criterion, color=RED, linestyle="--", linewidth=1, label=f"criterion {result.criterion:.4g}")
    ax.plot(result.typical_load_mw, result.criterion, "o", color=RED, label="typical load")
    if result.risk.max() > 20 * result.risk.min() > 0:
        ax.set_yscale("log")
    else:
        ax.ticklabel_format(axis="y", useOffset=False)
    ax.set_xlabel("load, MW")
    ax.set_ylabel("response risk")
    legend(ax)
    return ax
