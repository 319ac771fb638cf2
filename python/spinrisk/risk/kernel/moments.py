"""What lies beyond a threshold: `P(X >= x)`, and the means of `max(X - x, 0)` and of its square."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from spinrisk.base.checks import TIE_MW, Floats
from spinrisk.model.forecast_error import ForecastError
from spinrisk.risk.kernel.loss_model import NOTHING, LossModel, Moments, Spread
from spinrisk.risk.kernel.outcomes import TRIP
from spinrisk.risk.kernel.refine import refine, warn_wide

_LISTED_OUTCOMES = 1 << 17
_LISTED_OUTCOMES_WITH_NORMAL = 1 << 12
_LISTED_UNITS, _LISTING_STEPS = 100, 3e6
_CHECKS = 256
_FIRST_RTOL = 0.05
_LEAST_FLOOR = 1e-12
_MOST_SINGLE_TAILS = 256


class Beyond(NamedTuple):
    """Each bound on the excess is the integral of that bound on the tail, so its differences are bounds too."""

    tail_lower: Floats
    tail_upper: Floats
    excess_lower: Floats
    excess_upper: Floats
    square: Floats


def beyond(moments: Moments, x: Floats, *, tail_only: bool = False) -> Beyond:
    return Beyond._make(moments.beyond(x.ravel(), tail_only).reshape(5, *x.shape))


class Distribution:
    """A loss in closed form if it has few outcomes, and else bracketed by its curve.

    `shifts` is how many thresholds each question will have. Tails below `floor` may be rough. `rounding` is the
    relative error that arithmetic may add, which the figures do not include.
    """

    def __init__(self, losses: LossModel, *, shifts: int, rtol: float, floor: float) -> None:
        self._losses, self._rtol = losses, rtol
        room = _LISTED_OUTCOMES
        if losses.spread.total.normal_sd_mw:
            room = min(_LISTED_OUTCOMES_WITH_NORMAL, max(room // shifts, 16))
        listed = _listed(losses, room)
        self._exact, self._moments = listed is not None, listed or _bracketed(losses, rtol, floor)
        self.most_mw, self.rounding = self._moments.limits()

    def mean_tail(self, x: Floats, probability: Floats, *, sharp_to: float) -> tuple[Floats, Floats]:
        """As `tail`, but only as sharp as their mean along the last axis needs, with these weights."""
        lower, upper = self.tail(x)
        if sharp_to < math.inf:
            allowed = self._rtol * np.maximum(lower @ probability, sharp_to)[..., np.newaxis]
            width = (upper - lower) * probability
            rough = (width.sum(axis=-1, keepdims=True) > allowed) & (width > 0.02 * allowed / len(probability))
            lower[rough], upper[rough] = self.tail(x[rough], sharp_to=sharp_to)
        return lower, upper

    def beyond(self, x: Floats) -> Beyond:
        return beyond(self._moments, x)

    def tail(self, x: Floats, *, sharp_to: float = math.inf) -> tuple[Floats, Floats]:
        """Bounds on the tail. Down to a tail of `sharp_to` they meet `rtol`, even on a tie."""
        losses, rtol, (lower, upper) = self._losses, self._rtol, beyond(self._moments, x, tail_only=True)[:2]
        for shared in (True, False) if sharp_to < math.inf and not self._exact else ():
            rough = upper - lower > max(rtol, 1e-10) * np.maximum(lower, max(sharp_to, 1e-250))
            thresholds, place = np.unique(x[rough], return_inverse=True)
            if thresholds.size <= (8 if shared else 0):
                continue
            if shared:
                low, high = losses.curve(thresholds, rtol, top_mw=thresholds[-1], floor=sharp_to).at(thresholds)
            elif thresholds.size <= _MOST_SINGLE_TAILS:
                low, high, converged = losses.tails(thresholds, rtol)
                if not converged:
                    warn_wide(rtol)
            else:
                warn_wide(rtol)
                break
            lower[rough], upper[rough] = np.maximum(lower[rough], low[place]), np.minimum(upper[rough], high[place])
        return lower, upper


def _listed(losses: LossModel, room: int) -> Moments | None:
    if losses.outcomes is None:
        return losses.listed_moments(room)
    table = losses.compound_table(0.0, _LISTING_STEPS) if len(losses.weight_mw) <= _LISTED_UNITS else None
    if table is None or table[1] or len(table[0][0]) > room:
        return None
    units = ForecastError._make(0.0, ((table[0][0], np.minimum(table[0][1], 1.0)),))
    return LossModel(NOTHING, NOTHING, Spread(losses.spread.total + units)).listed_moments(room)


def _bracketed(losses: LossModel, rtol: float, floor: float) -> Moments:
    """From a curve that is refined until the excess meets `rtol` where the curve is roughest."""
    aims_mw = _spanning(losses, floor)

    def attempt(tolerance: float) -> tuple[Moments, float]:
        nonlocal aims_mw, floor
        curve = losses.curve(aims_mw, tolerance, floor=floor)
        moments = curve.moments()
        # If any need at all is rarer than the floor, its size still has to be known.
        needed = float(beyond(moments, np.array([TIE_MW])).tail_upper[0])
        floor = min(floor, max(0.5 * needed, _LEAST_FLOOR)) if needed else floor
        aims_mw = curve.roughest(floor, _CHECKS)
        at = beyond(moments, aims_mw)
        excess = _width(at.excess_lower, at.excess_upper).max() / max(rtol, 1e-8)
        # The kernel refines on the tail, which is far rougher than its integral if it has steps.
        roughness = np.quantile(_width(np.maximum(at.tail_lower, floor), at.tail_upper), 0.97)
        return moments, excess if excess <= 1 else excess * max(tolerance / max(roughness, 1e-300), 1.0)

    moments, met = refine(attempt, max(rtol, _FIRST_RTOL), aim=0.9, factors=(0, 1))
    if not met:
        warn_wide(rtol)
    return moments


def _spanning(losses: LossModel, floor: float) -> Floats:
    """Thresholds from below the mean to where the tail has most likely passed `floor`, and none of them round."""
    weight, chance, rest = losses.weight_mw, losses.probability, losses.spread.total
    mean, sd = weight @ chance + rest.mean_mw, math.sqrt(weight**2 @ (chance * (1 - chance)) + rest.sd_mw**2)
    top = mean - 0.6 * math.log(floor) * sd + 3 * weight[chance > 0].max(initial=0.0)
    if (outcomes := losses.outcomes) is not None:
        groups_mw = np.array([outcomes.mw[units, TRIP].sum() for units in outcomes.members])
        means, squares = (
            (outcomes.probability * outcomes.mw**power).sum(axis=(1, 2)) + outcomes.group_probability @ groups_mw**power
            for power in (1, 2)
        )
        worst = means + rest.mean_mw - 0.6 * math.log(floor) * np.sqrt(squares + rest.sd_mw**2)
        top = max(top, worst.max() + 3 * weight.max() + groups_mw.max(initial=0.0))
    share = (np.arange(_CHECKS) + 1 / math.pi) / _CHECKS
    return np.asarray((1 - share) * (mean - 2 * sd) + share * top)


def _width(lower: Floats, upper: Floats) -> Floats:
    return np.asarray((upper - lower) / np.maximum(upper, 1e-300))
