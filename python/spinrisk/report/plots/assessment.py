"""The pictures in the report of one dispatch."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from spinrisk.base.checks import Flags, Floats
from spinrisk.report.plots.canvas import BLUE, GREEN, GREY, INK, RED, axes, legend, literal
from spinrisk.report.plots.risk_axis import RiskAxis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LOSSES_SHOWN = 10


def risk_over_lead_time(hours: Floats, upper: Floats, max_risk: float | None, *, ax: Axes | None = None) -> Axes:
    ax = axes(ax)
    scale = RiskAxis(ax, upper, max_risk)
    ax.plot(hours * 60, scale.fit(upper), color=BLUE, marker="o", markevery=[-1], clip_on=False, label="CGRR")
    scale.criterion()
    ax.set_xlim(0, hours[-1] * 60)
    ax.set_xlabel("minutes until help arrives")
    legend(ax)
    return ax


def largest_losses(
    names: Sequence[str],
    loading_mw: Floats,
    margin_mw: Floats,
    can_fail: Flags,
    total: float,
    label: str,
    *,
    ax: Axes | None = None,
) -> Axes:
    """What each of the largest trips takes, against the `total` margin of all units."""
    ax = axes(ax)
    ranks = np.argsort(-(loading_mw + margin_mw), kind="stable")
    shown = ranks[can_fail[ranks]][:_LOSSES_SHOWN]
    rows = np.arange(len(shown))
    ax.barh(rows, loading_mw[shown], color=BLUE, label="its loading")
    ax.barh(rows, margin_mw[shown], left=loading_mw[shown], color=GREEN, label="its own margin")
    ax.axvline(total, color=RED, linestyle="--", linewidth=1.5, label="margin of all units")
    ax.set_yticks(rows, [literal(names[unit], 18) for unit in shown.tolist()], color=INK)
    ax.tick_params(axis="y", color=GREY, length=0)
    ax.grid(False, axis="y")
    ax.invert_yaxis()
    ax.set_xlim(min(1.05 * total, 0), 1.05 * max(total, (loading_mw + margin_mw)[shown].max(), 1.0))
    ax.set_xlabel(label)
    legend(ax)
    return ax
