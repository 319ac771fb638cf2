"""An index made of several tails meets `rtol` only if each tail meets something tighter."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias, TypeVar

from spinrisk.risk.kernel.loss_model import check_rtol, warn_wide

Bounds: TypeAlias = tuple[float, float]

LEAST_RTOL = 1e-9
"""Rounding alone can leave a difference of tails this wide."""

_T = TypeVar("_T")


def relative_width(lower: float, upper: float, floor: float = 0.0) -> float:
    return (upper - lower) / max(lower, floor, 1e-270)


def narrowed(attempt: Callable[[float], tuple[_T, float]], rtol: float, rounds: int = 4) -> _T:
    """`attempt(tolerance)` gives a result and its relative width. The tolerance falls until that meets `rtol`."""
    tolerance = check_rtol(rtol)
    tried = []
    for _ in range(rounds):
        result, width = attempt(tolerance)
        if width <= max(rtol, LEAST_RTOL):
            return result
        tried.append((result, width))
        if tolerance < 0.01 * LEAST_RTOL:
            break
        tolerance *= min(max(0.6 * rtol / width, 1e-3), 0.4)
    warn_wide(rtol)
    return min(tried, key=lambda pair: pair[1])[0]
