"""Tolerances, and the one loop that works harder until bounds meet them."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TypeAlias, TypeVar

from spinrisk.base import checks
from spinrisk.base.errors import warn
from spinrisk.model.risk_model import RiskModel
from spinrisk.results.risk import Risk

Bounds: TypeAlias = tuple[float, float]


class _Default(float):
    """A tolerance that the user did not choose."""


RTOL: float = _Default(1e-3)
NETWORK_RTOL = 1e-2
LEAST_RTOL = 1e-9
"""Rounding alone can leave a difference of tails this wide."""
NO_USE = math.nan
"""The excess of an attempt that cannot be bettered."""

_T = TypeVar("_T")


def refine(
    attempt: Callable[[float], tuple[_T, float]],
    first: float,
    *,
    rounds: int = 4,
    aim: float = 0.6,
    factors: tuple[float, float] = (1e-3, 0.4),
    finest: float = 0.0,
) -> tuple[_T, bool]:
    """The best result, and whether it is narrow enough.

    `attempt(setting)` gives a result and its excess: its width as a multiple of what is allowed. The setting is a
    tolerance or a step, with which the width falls about in proportion. So each round multiplies it by `aim` over the
    excess, kept within the `factors`, down to the `finest`.
    """
    setting, best, least = first, None, math.inf
    for _ in range(rounds):
        result, excess = attempt(setting)
        if excess <= 1:
            return result, True
        if best is None or excess <= least:
            best, least = [result], excess
        if math.isnan(excess) or setting <= finest:
            break
        setting = max(setting * min(max(aim / excess, factors[0]), factors[1]), finest)
    assert best is not None
    return best[0], False


def narrowed(attempt: Callable[[float], tuple[_T, float]], rtol: float, rounds: int = 4) -> _T:
    """For an index made of several tails. `attempt(tolerance)` gives a result and its relative width."""

    def judged(tolerance: float) -> tuple[_T, float]:
        result, width = attempt(tolerance)
        return result, width / max(rtol, LEAST_RTOL)

    result, met = refine(judged, check_rtol(rtol), rounds=rounds, finest=0.01 * LEAST_RTOL)
    if not met:
        warn_wide(rtol)
    return result


def check_rtol(rtol: object) -> float:
    return checks.number("rtol", rtol, at_least=0, at_most=1)


def rtol_under(model: RiskModel, rtol: object) -> float:
    """The tolerance, checked. Left at its default, it is wider with a network."""
    return NETWORK_RTOL if model.network is not None and isinstance(rtol, _Default) else check_rtol(rtol)


def relative_width(lower: float, upper: float, floor: float = 0.0) -> float:
    return (upper - lower) / max(lower, floor, 1e-270)


def between(lower: float, upper: float) -> Risk:
    return Risk(0.5 * (lower + upper), lower, upper)


def reported(lower: float, upper: float, rtol: float) -> Risk:
    """With a warning if the bounds are too wide."""
    if relative_width(lower, upper) > max(rtol, LEAST_RTOL):
        warn_wide(rtol, lower, upper)
    return between(lower, upper)


def warn_wide(rtol: float, lower: float | None = None, upper: float | None = None, cause: str | None = None) -> None:
    which = "some bounds are" if lower is None else f"the bounds, {lower:.6g} to {upper:.6g}, are"
    warn(f"{which} wider than rtol={rtol:g}: {cause or 'narrower ones would pass the limits on memory or time'}")
