"""A forecast error as a list of levels, for the indices that are not one tail of a sum."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from spinrisk.base.checks import Floats
from spinrisk.model.forecast_error import ForecastError

_MAX_CELLS = 4e6
_MAX_UPDATES = 4e9


@dataclass(frozen=True, eq=False)
class Levels:
    """With each `probability`, the error is within `radius_mw` of that entry of `mw`, which rises.

    With the chance `left_out` it is somewhere else.
    """

    mw: Floats
    probability: Floats
    radius_mw: float = 0.0
    left_out: float = 0.0


def exact_levels(error: ForecastError | None, most: int) -> Levels | None:
    """Every outcome. None if the error is continuous, or has more than `most`."""
    mw, probability = np.zeros(1), np.ones(1)
    if error is None:
        return Levels(mw, probability)
    if error.normal_sd_mw > 0:
        return None
    for amounts, chances in error.sources:
        if len(mw) * len(amounts) > _MAX_CELLS:
            return None
        mw, place = np.unique(np.add.outer(mw, amounts).ravel(), return_inverse=True)
        probability = np.bincount(place, np.outer(probability, chances).ravel()).astype(np.float64).clip(None, 1.0)
    return Levels(mw, probability) if len(mw) <= most else None


def span_mw(error: ForecastError) -> float:
    """About how wide a range the error covers."""
    return max(16 * error.normal_sd_mw + sum(float(mw[-1] - mw[0]) for mw, _ in error.sources), 1e-6)


def grid_levels(error: ForecastError, step_mw: float, slack: float) -> Levels | None:
    """Levels one step apart that leave out no more than about `slack`. None if the step is too fine."""
    if span_mw(error) / step_mw > _MAX_CELLS:
        return None
    cells, origin, radius, left_out = np.ones(1), 0.0, 0.0, 0.0
    if error.normal_sd_mw > 0:
        from scipy.special import ndtr, ndtri

        per_sd = error.normal_sd_mw / step_mw
        side = math.ceil(-ndtri(min(max(slack, 1e-280), 1e-6) / 2) * per_sd)
        beyond = ndtr(-(np.arange(side + 1) + 0.5) / per_sd)
        half = beyond[:-1] - beyond[1:]
        cells = np.concatenate([half[::-1], [1 - 2 * beyond[0]], half])
        origin, radius, left_out = -side * step_mw, step_mw / 2, 2 * float(beyond[-1])
    for mw, chances in error.sources:
        steps = np.rint((mw - mw[0]) / step_mw)
        radius += float(np.abs(mw - mw[0] - steps * step_mw).max())
        origin += float(mw[0])
        source = np.bincount(steps.astype(np.intp), chances)
        shifts = np.flatnonzero(source)
        if len(shifts) * len(cells) > _MAX_UPDATES:
            return None
        # Shifted sums keep the far tail, which an FFT would drown in noise.
        total = np.zeros(len(cells) + len(source) - 1)
        for shift in shifts:
            total[shift : shift + len(cells)] += source[shift] * cells
        cells = total
    return Levels(origin + step_mw * np.arange(len(cells)), cells.clip(None, 1.0), radius, left_out)


def fine_levels(error: ForecastError | None, cells: float, slack: float) -> Levels:
    """The exact levels, or else a grid of about this many cells, or as near to that as the limits allow."""
    levels = exact_levels(error, int(_MAX_CELLS))
    cells = min(cells, _MAX_CELLS / 2)
    while levels is None:
        assert error is not None
        levels, cells = grid_levels(error, span_mw(error) / cells, slack), cells / 2
    return levels


def load_classes(error: ForecastError | None, most: int = 101, classes: int = 15) -> Levels:
    """The outcomes if there are at most `most`; else classes over 3.5 deviations either way, each at its own mean."""
    levels = exact_levels(error, most)
    if levels is not None:
        return levels
    assert error is not None
    fine = fine_levels(error, 20_000, 1e-12)
    place = np.digitize(fine.mw, error.mean_mw + error.sd_mw * np.linspace(-3.5, 3.5, classes + 1)[1:-1])
    chance, moment = np.bincount(place, fine.probability), np.bincount(place, fine.probability * fine.mw)
    return Levels(np.round(moment[chance > 0] / chance[chance > 0], 9) + 0.0, chance[chance > 0] / chance.sum())
