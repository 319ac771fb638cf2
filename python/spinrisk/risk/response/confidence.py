"""The standard error and confidence interval of a mean of scores from 0 to 1.

Both allow for a kind of sample that has not turned up yet, which is what the usual formulas miss in a rare event.
"""

from __future__ import annotations

import math

import numpy as np

from spinrisk.base.checks import Floats

_TAIL = 0.025
_NORMAL_FROM = 1e7
_GAMMA_FROM = 1e7


def std_error(count: float, total: float, squares: float) -> float:
    """The usual standard error, with one unseen score of 1 added in quadrature, so that it is never 0."""
    return math.sqrt(max(squares - total * total / count, 0.0) + 1) / count


def interval(count: Floats, total: Floats, squares: Floats) -> tuple[Floats, Floats]:
    """A 95% interval. Where all scores are 0 or 1, it is Clopper and Pearson's.

    Each limit is a quantile of the mean of the scores and one more, 0 or 1, under flat Dirichlet weights. That
    mean is taken to have a beta distribution.
    """
    return _limit(count + 1, total, squares, _TAIL), _limit(count + 1, total + 1, squares + 1, 1 - _TAIL)


def _limit(count: Floats, total: Floats, squares: Floats, level: float) -> Floats:
    from scipy import special

    mean = np.minimum(total / count, 1.0)
    with np.errstate(all="ignore"):
        # How far the variance falls short of the most that scores with this mean can have.
        shortfall = np.maximum(total - squares, 0.0) / (total * (1 - mean))
        size = (count + 1) / (1 - shortfall) - 1
        a, b = mean * size, (1 - mean) * size
        small, sign = np.minimum(a, b), np.where(a <= b, 1.0, -1.0)
        # The beta quantile is slow and rough for huge shapes, where its limiting forms are as good as exact.
        normal = mean + special.ndtri(level) * np.sqrt(mean * (1 - mean) / (size + 1))
        tail = special.gammaincinv(small, 0.5 + sign * (level - 0.5))
        gamma = np.where(a <= b, tail / (tail + b), a / (tail + a))
        lopsided = np.maximum(a, b) > _GAMMA_FROM * np.maximum(small, 1)
        exact = ~(lopsided | (small > _NORMAL_FROM))
        beta = special.betaincinv(np.where(exact, a, 1.0), np.where(exact, b, 1.0), level)
        quantile = np.where(exact, beta, np.where(lopsided, gamma, normal))
    return np.where((mean > 0) & (mean < 1) & (shortfall < 1), quantile, mean)
