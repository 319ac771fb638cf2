"""A vertical log scale for risks, which may be 0 or span hundreds of decades."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from spinrisk.base.checks import Floats
from spinrisk.report.plots.canvas import RED

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DECADES = 10


class RiskAxis:
    """It shows the peak and the criterion, and at most ten decades below the lesser of the two."""

    def __init__(self, ax: Axes, risks: Floats, max_risk: float | None) -> None:
        self._ax, self._max_risk = ax, max_risk
        figures = np.append(risks, max_risk or 0.0)
        positive = figures[figures > 0] if (figures > 0).any() else np.array([10.0**-_DECADES, 1.0])
        self._floor = float(max(positive.min(), min(positive.max(), max_risk or 1) * 10.0**-_DECADES) / 2)
        ax.set_yscale("log")
        ax.set_ylim(self._floor / 1.2, 2 * max(positive.max(), self._floor * 10))
        ax.set_ylabel("probability")

    def fit(self, risks: Floats) -> Floats:
        """A risk below the scale is drawn on its floor."""
        return np.maximum(risks, self._floor)

    def criterion(self) -> float | None:
        """Draw the criterion, if there is one, and give its height."""
        if self._max_risk is None:
            return None
        height, label = max(self._max_risk, self._floor), f"criterion {self._max_risk:g}"
        self._ax.axhline(height, color=RED, linestyle="--", linewidth=1.2, label=label, zorder=4)
        return height
