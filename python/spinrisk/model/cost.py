"""Running costs: quadratic or piecewise linear for each unit, held in one form that covers both."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import Floats, Indices
from spinrisk.base.errors import InputError, Problems, bad

QUADRATIC_FIELDS = ("cost_per_h", "cost_per_mwh", "cost_per_mw2h")

# Points printed to a few digits make a straight curve sag by about this share of its slope.
_SLOPE_NOISE = 1e-5


def read_curves(
    curves: Any, quadratic: Sequence[Floats | None], names: Sequence[str], problems: Problems
) -> tuple[Floats | None, ...] | None:
    """Each unit's checked (MW, money per hour) points, or None where it has none."""
    if curves is None:
        return None
    if not isinstance(curves, (list, tuple, np.ndarray)) or len(curves) != len(names):
        problems.add(f"must hold a list of points, or None, for each of {len(names)} units", field="cost_curve")
        return None
    checked: list[Floats | None] = []
    for index, (name, curve) in enumerate(zip(names, curves, strict=True)):
        points = None
        if curve is not None:
            try:
                points = _read_curve(curve)
            except InputError as error:
                problems.add(error.problems[0].message, unit=name, field="cost_curve")
            if any(column is not None and not np.isnan(column[index]) for column in quadratic):
                problems.add("the unit also has a quadratic cost; give one", unit=name, field="cost_curve")
        checked.append(points)
    return tuple(checked) if any(points is not None for points in checked) else None


def _read_curve(curve: object) -> Floats:
    points = checks.floats("cost_curve", curve).copy()
    if points.ndim != 2 or points.shape[1] != 2 or len(points) == 0:
        raise InputError("must be a list of (MW, money per hour) points")
    if not (np.abs(points) <= 1e15).all():
        raise InputError("must hold finite numbers, none beyond 1e15")
    if (np.diff(points[:, 0]) < 1e-9).any():
        raise InputError("the MW of its points must rise")
    return checks.frozen(points)


class Costs:
    """The fleet's costs as segments that tile each unit's range from its minimum to its capacity.

    On segment s, which belongs to `unit[s]` and runs from `start_mw[s]` to `end_mw[s]`, the cost at a
    loading x MW past the start is `start_cost_per_h[s] + slope[s] * x + curvature[s] * x**2`. A quadratic
    unit has one segment. Outside a unit's range, and beyond a curve's points, the end segments go on.
    """

    def __init__(
        self,
        names: tuple[str, ...],
        min_mw: Floats,
        capacity_mw: Floats,
        quadratic: Sequence[Floats | None],
        curves: Sequence[Floats | None] | None,
    ) -> None:
        terms = np.array([np.full(len(names), np.nan) if column is None else column for column in quadratic])
        curves = curves or (None,) * len(names)
        lacking = [i for i in np.flatnonzero(np.isnan(terms).all(axis=0)).tolist() if curves[i] is None]
        if len(lacking) == len(names):
            raise bad("cost_per_mwh", "the fleet has no costs (quadratic, or a cost_curve), and they are needed")
        problems = Problems()
        for index in lacking:
            problems.add("has no cost, and it is needed", unit=names[index], field="cost_per_mwh")
        problems.raise_any()

        rows: list[tuple[float, ...]] = []
        limits = zip(min_mw.tolist(), capacity_mw.tolist(), strict=True)
        for index, ((low, high), (a, b, c), curve) in enumerate(
            zip(limits, np.nan_to_num(terms).T.tolist(), curves, strict=True)
        ):
            if curve is None:
                rows.append((index, low, high, a + b * low + c * low**2, b + 2 * c * low, c))
            else:
                rows += [(index, *segment, 0.0) for segment in _linear_segments(curve, low, high)]
        table = checks.frozen(np.array(rows).T.copy())
        self.names = names
        self.unit: Indices = table[0].astype(np.intp)
        self.start_mw: Floats = table[1]
        self.end_mw: Floats = table[2]
        self.start_cost_per_h: Floats = table[3]
        self.slope: Floats = table[4]
        self.curvature: Floats = table[5]
        self.first: Indices = np.searchsorted(self.unit, np.arange(len(names)))
        """Each unit's first segment."""

    def per_unit(self, loading_mw: Floats) -> Floats:
        """Each unit's cost per hour at its loading."""
        segment = self._segment(loading_mw)
        past = loading_mw - self.start_mw[segment]
        return self.start_cost_per_h[segment] + (self.slope[segment] + self.curvature[segment] * past) * past

    def require_convex(self) -> None:
        """Refuse curves whose incremental cost falls: equal increments no longer mean least cost there."""
        before, after = self.slope[:-1], self.slope[1:]
        falls = (self.unit[1:] == self.unit[:-1]) & (after < before - _SLOPE_NOISE * (1 + np.abs(before)))
        problems = Problems()
        for s in np.flatnonzero(falls):
            problems.add(
                f"the incremental cost falls from {before[s]:g} to {after[s]:g} at {self.end_mw[s]:g} MW; "
                "dispatch needs a convex curve",
                unit=self.names[self.unit[s]],
                field="cost_curve",
            )
        problems.raise_any()

    def _segment(self, loading_mw: Floats) -> Indices:
        if len(self.unit) == len(self.first):
            return self.first
        at = loading_mw[self.unit]
        entered = at >= self.start_mw
        passed: Indices = np.add.reduceat(entered, self.first, dtype=np.intp)
        return self.first + np.maximum(passed - 1, 0)


def _linear_segments(curve: Floats, low: float, high: float) -> list[tuple[float, float, float, float]]:
    """(start MW, end MW, cost at the start, slope) of each piece of a curve from low to high."""
    mw, cost = curve.T
    if len(mw) == 1:
        return [(low, high, cost[0], 0.0)]
    slopes = np.diff(cost) / np.diff(mw)
    inner = mw[1:-1]
    segments = []
    for start, end in pairwise([low, *inner[(inner > low) & (inner < high)], high]):
        piece = np.searchsorted(inner, start, side="right")
        segments.append((start, end, cost[piece] + slopes[piece] * (start - mw[piece]), slopes[piece]))
    return segments
