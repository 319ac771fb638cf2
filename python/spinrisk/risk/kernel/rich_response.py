"""The response risk for any loadings, where the core's own two-state loop does not do."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from spinrisk.base.checks import MAX_MW, TIE_MW, Flags, Floats
from spinrisk.model.dispatch import OVERLOAD_SHARE
from spinrisk.risk.kernel.loss_model import LossModel, Rows


class RichResponse:
    """It answers as `PreparedResponse` does. `losses` gives a row's loss model and its margin."""

    def __init__(
        self,
        capacity_mw: Floats,
        losses: Callable[[Floats, Flags | None, Floats | None], tuple[LossModel, float]],
        rtol: float,
    ) -> None:
        self._capacity_mw, self._losses, self._rtol = capacity_mw, losses, rtol

    def upper(self, loading_mw: Any, online: Any) -> None:
        """There is no short cut past the checks."""

    def rows(self, loadings_mw: Floats, online: Flags | None, ramp_left: Floats | None = None) -> Rows:
        loadings = np.atleast_2d(loadings_mw if online is None else np.where(online, loadings_mw, 0.0))
        masks, lefts = (None if given is None else np.atleast_2d(given) for given in (online, ramp_left))
        sound = ((loadings >= -MAX_MW) & (loadings <= self._capacity_mw * (1 + OVERLOAD_SHARE) + TIE_MW)).all(axis=1)
        figures, converged = np.full((3, len(loadings)), np.nan), True
        for row in np.flatnonzero(sound).tolist():
            losses, margin_mw = self._losses(loadings[row], *(None if a is None else a[row] for a in (masks, lefts)))
            lower, upper, is_narrow = losses.tail(self._rtol)
            figures[:, row], converged = (lower, upper, margin_mw), converged and is_narrow
        return Rows(
            figures[0], figures[1], figures[2], bool((loadings[sound] > self._capacity_mw + TIE_MW).any()), converged
        )
