"""Bounds on healthy, marginal and at risk, made into one result that sums to 1."""

from __future__ import annotations

import math

from spinrisk.results.well_being import WellBeing
from spinrisk.risk.kernel.refine import Bounds, relative_width

_ROUNDING = 2.3e-16
_FLOOR = 0.01
_UNDERFLOW = 1e-280
"""The kernel adds less than this to each upper bound, even that of an impossible event."""


def three_states(
    healthy: Bounds, marginal: Bounds, at_risk: Bounds, least_risk: float = 0.0
) -> tuple[WellBeing, float]:
    """The result, and its relative width as `rtol` judges it.

    A probability found as a difference cannot be known to a share of itself however small it is. So the healthy
    one counts as at least 0.01, and the marginal one as at least 0.01 of the risk.
    """
    marginal = _within(marginal, 0.0, 1 - at_risk[0])
    healthy = _within(healthy, *complement(marginal[0] + at_risk[0], marginal[1] + at_risk[1]))
    risk = 0.5 * (at_risk[0] + at_risk[1])
    values = [*_fill([healthy, marginal], 1 - risk), risk]
    if abs(math.fsum(values) - 1) > 1e-14:
        values = _fill([healthy, marginal, at_risk], 1.0)
    values[:2] = [
        value if value > _UNDERFLOW else low for value, low in zip(values, (healthy[0], marginal[0]), strict=False)
    ]
    width = max(
        relative_width(*healthy, _FLOOR),
        relative_width(*marginal, _FLOOR * at_risk[0]),
        relative_width(*at_risk, least_risk),
    )
    return WellBeing(values[0], values[1], values[2], *healthy, *marginal, *at_risk), width


def complement(lower: float, upper: float) -> Bounds:
    return max(1 - upper - _ROUNDING * (upper > 0), 0.0), min(max(1 - lower + _ROUNDING * (lower != 1), 0.0), 1.0)


def _within(bounds: Bounds, least: float, most: float) -> Bounds:
    return min(max(bounds[0], least), most), min(max(bounds[1], least), most)


def _fill(bounds: list[Bounds], total: float) -> list[float]:
    """Values the same share of the way through their bounds, as near to the total as those allow."""
    room = math.fsum(upper - lower for lower, upper in bounds)
    share = (total - math.fsum(lower for lower, _ in bounds)) / room if room > 1e-14 else 0.5
    return [min(max(lower + share * (upper - lower), lower), upper) for lower, upper in bounds]
