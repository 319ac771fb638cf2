"""Whether a count is beyond chance, and the parts and sizes that a backtest compares."""

from __future__ import annotations

import math
import numbers
from bisect import bisect_left
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from scipy.special import betainc, gammaincc

from spinrisk.base import checks
from spinrisk.base.checks import Floats
from spinrisk.base.errors import bad
from spinrisk.model.forecast_history import moment_s
from spinrisk.results.history.backtest import Count

_SIZES = 8


def poisson_count(means: Floats, observed: int, confidence: float) -> Count:
    """Of events that come one by one, where the mean is any of these, all equally likely."""
    return _count(lambda count: float(gammaincc(count + 1, means).mean()), float(means.mean()), observed, confidence)


def clustered_count(mean: float, dispersion: float, observed: int, confidence: float) -> Count:
    """Of events that come in runs, so that the variance is `dispersion` times the mean: a negative binomial."""
    if dispersion <= 1 + 1e-9 or mean == 0:
        return poisson_count(np.array([mean]), observed, confidence)
    size = mean / (dispersion - 1)
    return _count(lambda count: float(betainc(size, count + 1, 1 / dispersion)), mean, observed, confidence)


def _count(at_most: Callable[[int], float], mean: float, observed: int, confidence: float) -> Count:
    tail = (1 - confidence) / 2
    lower, upper = (bisect_left(range(1 << 31), level, key=at_most) for level in (tail, 1 - tail))
    at_least = 1 - at_most(observed - 1) if observed else 1.0
    return Count(mean, lower, upper, observed, min(1.0, 2 * max(min(at_most(observed), at_least), 0.0)))


def within_chance(counts: Iterable[Count], confidence: float) -> bool:
    """The allowance for a false alarm is shared among the counts."""
    chances = [count.p_value for count in counts]
    return min(chances) * len(chances) >= 1 - confidence


def split_s(split: Any, first_s: float, last_s: float) -> float:
    """When the second part begins, from a date or a share of the span."""
    if isinstance(split, numbers.Real):
        at_s = first_s + checks.number("split", split, above=0, at_most=1) * (last_s - first_s)
    else:
        at_s = moment_s("split", split)
    if not first_s < at_s < last_s:
        raise bad("split", f"must leave some of the history on each side, and {split} does not")
    return at_s


def sizes_up_to(largest_mw: float, given: Any) -> Floats:
    """Those that are given, or round ones from 0."""
    if given is not None:
        return np.unique(checks.series("sizes_mw", given, at_least=0))
    if largest_mw <= 0:
        return np.zeros(1)
    decade = 10.0 ** math.floor(math.log10(largest_mw / _SIZES))
    step = next(decade * factor for factor in (1, 2, 5, 10) if decade * factor * _SIZES >= largest_mw)
    return np.arange(0, largest_mw, step, dtype=np.float64)
