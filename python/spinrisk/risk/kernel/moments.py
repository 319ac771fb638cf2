"""What lies beyond a threshold: `P(X >= x)`, and the means of `max(X - x, 0)` and of its square.

A sum with few outcomes has them in closed form. Any other is bracketed by the kernel's curve.
"""

from __future__ import annotations

import math
from typing import NamedTuple, Protocol

import numpy as np

from spinrisk.base.checks import TIE_MW, Floats
from spinrisk.risk.kernel.loss_model import Curve, Losses, warn_wide

BATCH = 1 << 17
"""Array entries worked on at a time. It limits the memory, and the wait for Ctrl-C."""

_EPSILON = 2.0**-52
_LISTED_UNITS = 20
_LISTED_MW = 10_000
_LISTED_OUTCOMES = 1 << 17
_LISTED_OUTCOMES_WITH_NORMAL = 1 << 12
_NORMAL_REACH = 39.0
_CHECKS = 256
_FIRST_RTOL = 0.05
_PASSES = 4
_LEAST_FLOOR = 1e-12
_MOST_SINGLE_TAILS = 256


class Beyond(NamedTuple):
    tail_lower: Floats
    tail_upper: Floats
    excess_lower: Floats
    excess_upper: Floats
    square: Floats


class Distribution(Protocol):
    """Each bound on the excess is the integral of that bound on the tail, so its differences are bounds too."""

    most_mw: float
    rounding: float
    """The relative error that arithmetic may add. The figures do not include it."""

    def beyond(self, x: Floats) -> Beyond: ...

    def tail(self, x: Floats, *, sharp_to: float = math.inf) -> tuple[Floats, Floats]:
        """Bounds on the tail. Down to a tail of `sharp_to` they meet `rtol`, even on a tie."""


def distribution_of(losses: Losses, *, shifts: int, rtol: float, floor: float) -> Distribution:
    """`shifts` is how many thresholds each question will have. Tails below `floor` may be rough."""
    error = losses.forecast_error
    sd_mw = error.normal_sd_mw if error is not None else 0.0
    room = min(_LISTED_OUTCOMES_WITH_NORMAL, max(BATCH // shifts, 16)) if sd_mw else _LISTED_OUTCOMES
    listed = _list_outcomes(losses, room)
    if listed is None:
        return _Bracket(losses, rtol, floor)
    amounts, chances = listed
    return _Bells(amounts, chances, sd_mw) if sd_mw else _Steps(amounts, _summed_from_top(chances))


def _list_outcomes(losses: Losses, room: int) -> tuple[Floats, Floats] | None:
    weight, error = losses.weight_mw, losses.forecast_error
    terms = list(error.sources) if error is not None else []
    if weight.size:
        whole = weight.sum() <= _LISTED_MW and not (weight % 1).any()
        table = Losses(weight, losses.probability).table() if whole or weight.size <= _LISTED_UNITS else None
        if table is None:
            return None
        terms.append(table[:2])
    amounts, chances = terms.pop() if terms else (np.zeros(1), np.ones(1))
    for more_mw, more in terms:
        if len(amounts) * len(more) > room and min(len(amounts), len(more)) > 1:
            return None
        amounts, place = np.unique(np.add.outer(amounts, more_mw).ravel(), return_inverse=True)
        chances = np.bincount(place, np.outer(chances, more).ravel()).astype(np.float64)
    smooth = error is not None and error.normal_sd_mw > 0
    return None if smooth and len(amounts) > room else (amounts, chances)


def _summed_from_top(values: Floats) -> Floats:
    return np.cumsum(values[::-1])[::-1]


class _Steps:
    """A discrete distribution, from its rising points and its tail at each."""

    def __init__(self, points_mw: Floats, tail: Floats) -> None:
        gap = np.diff(points_mw)
        excess = np.append(_summed_from_top(gap * tail[1:]), 0.0)
        square = np.append(_summed_from_top(gap * (2 * excess[1:] + gap * tail[1:])), 0.0)
        self._points = points_mw
        self._tail, self._excess, self._square = (np.append(column, 0.0) for column in (tail, excess, square))
        self.most_mw = float(points_mw[-1])
        self.rounding = _EPSILON * (len(points_mw) + 4096)

    def beyond(self, x: Floats) -> Beyond:
        place = np.searchsorted(self._points, x)
        gap = self._points.take(place, mode="clip") - x
        tail, further = self._tail[place], self._excess[place]
        excess = further + gap * tail
        return Beyond(tail, tail, excess, excess, self._square[place] + gap * (further + excess))

    def tail(self, x: Floats, *, sharp_to: float = math.inf) -> tuple[Floats, Floats]:
        tail = self._tail[np.searchsorted(self._points, x)]
        return tail, tail


class _Bells:
    """A normal distribution around each of some outcomes."""

    def __init__(self, centres_mw: Floats, chances: Floats, sd_mw: float) -> None:
        self._centres, self._chances, self._sd = centres_mw, chances, sd_mw
        self.most_mw = float(centres_mw[-1]) + _NORMAL_REACH * sd_mw
        self.rounding = _EPSILON * (len(centres_mw) + 8192)

    def beyond(self, x: Floats) -> Beyond:
        tail, excess, square = self._moments(x, 3)
        return Beyond(tail, tail, excess, excess, square)

    def tail(self, x: Floats, *, sharp_to: float = math.inf) -> tuple[Floats, Floats]:
        tail = self._moments(x, 1)[0]
        return tail, tail

    def _moments(self, x: Floats, count: int) -> Floats:
        from scipy.special import ndtr

        flat, sd = x.ravel(), self._sd
        moments, stride = np.empty((count, flat.size)), max(BATCH // len(self._centres), 1)
        for start in range(0, flat.size, stride):
            above = self._centres - flat[start : start + stride, np.newaxis]
            z = np.clip(above, -_NORMAL_REACH * sd, _NORMAL_REACH * sd) / sd
            each = [ndtr(z)]
            if count > 1:
                each.append(np.maximum(above * each[0] + sd / math.sqrt(2 * math.pi) * np.exp(-0.5 * z * z), 0.0))
                each.append(np.maximum(above * each[1] + sd * sd * each[0], 0.0))
            for moment, values in zip(moments, each, strict=True):
                moment[start : start + stride] = (values * self._chances).sum(axis=1)
        return moments.reshape(count, *x.shape)


class _Bracket:
    """The kernel's curve, as a discrete distribution either side of the true one."""

    def __init__(self, losses: Losses, rtol: float, floor: float) -> None:
        self._losses, self._rtol = losses, rtol
        aims_mw, aim_rtol = _spread_over(losses, floor), max(rtol, _FIRST_RTOL)
        for _ in range(_PASSES):
            curve = losses.curve(aims_mw, aim_rtol, floor=floor)
            self._take(curve)
            # If any need at all is rarer than the floor, its size still has to be known.
            needed = float(self.beyond(np.array([TIE_MW])).tail_upper[0])
            floor = min(floor, max(0.5 * needed, _LEAST_FLOOR)) if needed else floor
            aims_mw = _risers(curve, floor)
            at = self.beyond(aims_mw)
            width = _width(at.excess_lower, at.excess_upper).max()
            if width <= max(rtol, 1e-8):
                return
            # The kernel refines on the tail, which is far rougher than its integral if it has steps.
            roughness = np.quantile(_width(np.maximum(at.tail_lower, floor), at.tail_upper), 0.97)
            aim_rtol = float(np.clip(0.9 * min(roughness, aim_rtol) * rtol / width, 0, 1))
        warn_wide(rtol)

    def _take(self, curve: Curve) -> None:
        points = np.minimum(curve.origin_mw + curve.step_mw * np.arange(len(curve.lower)), curve.most_mw)
        self._lower, self._upper = _Steps(points, curve.lower), _Steps(points, curve.upper)
        self._left_off = float(curve.upper[-1])
        self.most_mw, self.rounding = curve.most_mw, self._upper.rounding

    def beyond(self, x: Floats) -> Beyond:
        lower, upper = self._lower.beyond(x), self._upper.beyond(x)
        left_off_mw = np.maximum(self.most_mw - np.maximum(x, self._upper.most_mw), 0.0)
        return Beyond(
            lower.tail_lower,
            np.maximum(upper.tail_upper, self._left_off * (x <= self.most_mw)),
            lower.excess_lower,
            upper.excess_upper + self._left_off * left_off_mw,
            0.5 * (lower.square + upper.square),
        )

    def tail(self, x: Floats, *, sharp_to: float = math.inf) -> tuple[Floats, Floats]:
        lower, upper = self.beyond(x)[:2]
        for shared in (True, False):
            rough = upper - lower > max(self._rtol, 1e-10) * np.maximum(lower, max(sharp_to, 1e-250))
            thresholds, place = np.unique(x[rough], return_inverse=True)
            if shared and thresholds.size > 8:
                better = self._losses.curve(thresholds, self._rtol, top_mw=thresholds[-1], floor=sharp_to).at(
                    thresholds
                )
            elif shared or not thresholds.size:
                continue
            elif thresholds.size <= _MOST_SINGLE_TAILS:
                better = self._losses.tails(thresholds, self._rtol)
            else:
                warn_wide(self._rtol)
                break
            lower[rough] = np.maximum(lower[rough], better[0][place])
            upper[rough] = np.minimum(upper[rough], better[1][place])
        return lower, upper


def _spread_over(losses: Losses, floor: float) -> Floats:
    """Thresholds from below the mean to where the tail has most likely passed `floor`, and none of them round."""
    weight, chance, error = losses.weight_mw, losses.probability, losses.forecast_error
    mean = weight @ chance + (error.mean_mw if error is not None else 0.0)
    sd = math.sqrt(weight**2 @ (chance * (1 - chance)) + (error.sd_mw**2 if error is not None else 0.0))
    top = mean - 0.6 * math.log(floor) * sd + 3 * weight[chance > 0].max(initial=0.0)
    share = (np.arange(_CHECKS) + 1 / math.pi) / _CHECKS
    return np.asarray((1 - share) * (mean - 2 * sd) + share * top)


def _risers(curve: Curve, floor: float) -> Floats:
    """Thresholds down to a tail of `floor`, most of them where the bounds are furthest apart."""
    end = max(int(np.count_nonzero(curve.upper >= floor)), 1)
    width = np.cumsum(1 - curve.lower[:end] / curve.upper[:end])
    cells = np.searchsorted(width, width[-1] * np.linspace(0, 1, _CHECKS))
    return np.asarray(curve.origin_mw + (cells - 1 / math.pi) * curve.step_mw)


def _width(lower: Floats, upper: Floats) -> Floats:
    return np.asarray((upper - lower) / np.maximum(upper, 1e-300))
