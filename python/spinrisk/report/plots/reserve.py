"""The cost-based risk against the reserve."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from spinrisk.base import checks
from spinrisk.report.plots.canvas import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, SKY, axes, legend, literal
from spinrisk.results.reserve_curves import ReserveCurve

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def reserve_curve(curve: ReserveCurve, *, marks_mw: Mapping[str, float] | None = None, ax: Axes | None = None) -> Axes:
    """The net risk against the reserve, and its minimum.

    Parameters
    ----------
    curve
        A `ReserveCurve`.
    marks_mw
        Other reserves to show, such as those of the usual rules, in MW by name.
    ax
        The Matplotlib axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> prices = sr.ReservePrices(reserve_per_mwh=10, lost_load_per_mwh=5000)
    >>> curve = sr.reserve_curve(prices=prices, forecast_error=sr.ForecastError.normal(100))
    >>> sr.plot.reserve_curve(curve, marks_mw={"three deviations": 300}).get_xlabel()
    'reserve, in MW'
    """
    checks.instance("curve", curve, ReserveCurve)
    marks = {str(name): checks.megawatts("marks_mw", mw) for name, mw in (marks_mw or {}).items()}
    ax = axes(ax)
    order = np.argsort(curve.reserve_mw)
    reserve, risk, least = curve.reserve_mw[order], curve.net_risk[order], curve.optimum_net_risk
    ax.fill_between(reserve, curve.net_risk_lower[order], curve.net_risk_upper[order], color=SKY, linewidth=0)
    ax.plot(reserve, risk, color=BLUE, label="net risk", zorder=3)
    label = f"least, at {curve.optimum_mw:,.1f} MW"
    ax.plot(curve.optimum_mw, least, "o", color=INK, label=label, zorder=4, clip_on=False)
    for (name, mw), colour, dashes in zip(
        marks.items(), cycle((ORANGE, GREEN, PURPLE, GREY)), cycle(("--", ":", "-."))
    ):
        ax.axvline(mw, color=colour, linestyle=dashes, linewidth=1.4, label=literal(name, 24))
    # Lost load can make the left end a thousand times the rest, which would flatten the minimum.
    rise = 4 * max(risk[-1] - least, 0.25 * abs(least))
    if 0 < rise < risk.max() - least:
        ax.set_ylim(least - 0.08 * rise, least + rise)
    ax.yaxis.set_major_formatter("{x:,.10g}")
    ax.set_xlabel("reserve, in MW")
    ax.set_ylabel("net risk over the lead time, in money")
    legend(ax)
    return ax
