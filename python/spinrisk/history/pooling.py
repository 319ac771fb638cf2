"""Rates from few events: each unit leans on its class, and each class on the fleet.

A unit's events are a Poisson process in its running time. The rates within a class follow a gamma distribution, whose
mean and spread are integrated out on a grid. The class's mean has a log-normal prior around the fleet's usual rate.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import gammainc, gammaln

from spinrisk.base.checks import Floats, Indices

_SHAPES = np.geomspace(0.2, 1.5, 9) ** -2
"""The rates within a class differ by 20% to 150% of their mean."""
_CLASS_SPREAD = 1.2
"""The deviation of the logarithm of a class's mean, before its own events are seen."""
_POINTS, _NODES = 81, 128
_HALVINGS = 10
_UNITS_AT_ONCE = 1000


class Intervals(NamedTuple):
    value: Floats
    lower: Floats
    upper: Floats


class _Class(NamedTuple):
    """The weight of each mean, down the rows, with each of the shapes."""

    mean: Floats
    weight: Floats

    def quantile(self, level: Floats | float) -> Floats:
        weight = self.weight.sum(axis=1)
        return np.asarray(np.exp(np.interp(level, weight.cumsum() - weight / 2, np.log(self.mean[:, 0]))))

    def picked(self, levels: Floats) -> tuple[Floats, Floats]:
        """The mean and the shape at each of these levels of the cumulative weight."""
        cells = np.minimum(np.searchsorted(self.weight.T.ravel().cumsum(), levels), self.weight.size - 1)
        return self.mean[cells % _POINTS, 0], _SHAPES[cells // _POINTS]


class Pooled:
    """What is known of each rate, per year. `pools` numbers the units' classes from 0. Some unit must have run."""

    def __init__(self, counts: Floats, years: Floats, pools: Indices) -> None:
        self._counts, self._years, self._pools = counts, years, pools
        events, time = np.bincount(pools, counts), np.bincount(pools, years)
        seen = time > 0
        centre = float(np.average(np.log((events[seen] + 0.5) / time[seen]), weights=time[seen]))
        self._classes = [_posterior(counts[pools == own], years[pools == own], centre) for own in range(len(time))]
        self.class_means = np.array([(own.weight * own.mean).sum() for own in self._classes])
        self.means = np.zeros(len(counts))
        for own, units in self._parts():
            each = (_SHAPES + counts[units, None, None]) / (_SHAPES / own.mean + years[units, None, None])
            self.means[units] = (own.weight * each).sum(axis=(1, 2))

    def _parts(self) -> Iterator[tuple[_Class, Indices]]:
        for index, own in enumerate(self._classes):
            members = np.flatnonzero(self._pools == index)
            for start in range(0, len(members), _UNITS_AT_ONCE):
                yield own, members[start : start + _UNITS_AT_ONCE]

    def class_quantiles(self, level: float) -> Floats:
        return np.array([own.quantile(level) for own in self._classes])

    def quantiles(self, level: float) -> Floats:
        """Each unit's rate follows a mixture of gamma distributions, which is solved by halving."""
        found = np.zeros(len(self._counts))
        for own, units in self._parts():
            mean, shape = own.picked((np.arange(_NODES) + 0.5) / _NODES)
            shapes, rates = shape + self._counts[units, None], shape / mean + self._years[units, None]
            low, width = np.log(self.means[units]) - 15, 21.0
            at_low, at_high = np.zeros(len(units)), np.ones(len(units))
            for _ in range(_HALVINGS):
                width /= 2
                chance = gammainc(shapes, rates * np.exp(low + width)[:, None]).mean(axis=1)
                below = chance < level
                low, at_low, at_high = (
                    low + width * below,
                    np.where(below, chance, at_low),
                    np.where(below, at_high, chance),
                )
            found[units] = np.exp(low + width * (level - at_low) / (at_high - at_low))
        return found

    def draws(self, count: int, random: np.random.Generator) -> Iterator[tuple[Indices, Floats]]:
        """Some units at a time, with a row of rates for each draw. The units of a class share its mean in a draw."""
        levels = random.random((len(self._classes), count))
        for own, units in self._parts():
            mean, shape = (column[:, None] for column in own.picked(levels[self._pools[units[0]]]))
            yield units, random.gamma(shape + self._counts[units]) / (shape / mean + self._years[units])


def _posterior(counts: Floats, years: Floats, centre: float) -> _Class:
    """The grid closes in on the means that have any weight."""
    counts, years = counts[years > 0], years[years > 0]
    fixed = (gammaln(_SHAPES + counts[:, None]) - gammaln(_SHAPES)).sum(axis=0)
    low, high = centre - 12, centre + 12
    for _ in range(3):
        logs = np.linspace(low, high, _POINTS)[:, None]
        scale = np.exp(logs) / _SHAPES
        score = fixed + counts.sum() * np.log(scale) - 0.5 * ((logs - centre) / _CLASS_SPREAD) ** 2
        for start in range(0, len(years), _UNITS_AT_ONCE):
            part = slice(start, start + _UNITS_AT_ONCE)
            score -= ((_SHAPES + counts[part, None, None]) * np.log1p(scale * years[part, None, None])).sum(axis=0)
        likely = np.flatnonzero(score.max(axis=1) > score.max() - 16)
        low, high = logs[max(likely[0] - 1, 0), 0], logs[min(likely[-1] + 1, _POINTS - 1), 0]
    weight = np.exp(score - score.max())
    return _Class(np.exp(logs), weight / weight.sum())


def intervals(sure: Pooled, every: Pooled, confidence: float) -> tuple[Intervals, Intervals]:
    """Of the units and of the classes. The estimate and the upper end count doubtful events, and the lower does not."""
    tail = (1 - confidence) / 2

    def around(value: Floats, lower: Floats, upper: Floats) -> Intervals:
        return Intervals(value, np.minimum(lower, value), np.maximum(upper, value))

    return (
        around(every.means, sure.quantiles(tail), every.quantiles(1 - tail)),
        around(every.class_means, sure.class_quantiles(tail), every.class_quantiles(1 - tail)),
    )
