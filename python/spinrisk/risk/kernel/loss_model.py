"""The one question under every index: how likely is the lost weight to reach a threshold?"""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from spinrisk import _core
from spinrisk.base import checks
from spinrisk.base.checks import TIE_MW, Floats, Indices
from spinrisk.base.errors import bad, warn
from spinrisk.model.forecast_error import ForecastError
from spinrisk.model.outage import TIES, Ties
from spinrisk.results.risk import Risk

RTOL = 1e-3

_NO_SPREAD = _core.Spread([], 0.0)


class _Limit(threading.local):
    deadline = math.inf


_LIMIT = _Limit()


@contextmanager
def until(deadline: float) -> Iterator[None]:
    """In this block a long call of the core raises TimeoutError at that time, as `time.perf_counter` counts it."""
    outer, _LIMIT.deadline = _LIMIT.deadline, deadline
    _core.set_time_limit(deadline - time.perf_counter())
    try:
        yield
    finally:
        _LIMIT.deadline = outer
        _core.set_time_limit(outer - time.perf_counter())


def check_rtol(rtol: object) -> float:
    return checks.number("rtol", rtol, at_least=0, at_most=1)


def failing_from(reserve_mw: float, ties: Ties) -> float:
    """The threshold for the kernel: the least loss that fails a system with this reserve."""
    return reserve_mw - TIE_MW if checks.choice("ties", ties, TIES) == "fail" else reserve_mw + TIE_MW


def between(lower: float, upper: float) -> Risk:
    return Risk(0.5 * (lower + upper), lower, upper)


def warn_wide(rtol: float, lower: float | None = None, upper: float | None = None) -> None:
    which = "some bounds are" if lower is None else f"the bounds, {lower:.6g} to {upper:.6g}, are"
    warn(f"{which} wider than rtol={rtol:g}: narrower ones would pass the limits on memory or time")


def make_spread(forecast_error: ForecastError | None, terms: Sequence[tuple[Floats, Floats]] = ()) -> _core.Spread:
    if forecast_error is None:
        return _core.Spread(terms, 0.0) if terms else _NO_SPREAD
    checks.instance("forecast_error", forecast_error, ForecastError)
    return _core.Spread([*terms, *forecast_error.sources], forecast_error.normal_sd_mw)


@dataclass(frozen=True, eq=False)
class Losses:
    """A random sum in MW of independent parts.

    Unit j loses `weight_mw[j]` with `probability[j]`. Each of `terms` is a pair of arrays, the amounts it may
    lose (of either sign) and their probabilities. The forecast error is added last.

    Thresholds are taken as they stand, `sum >= threshold`; `failing_from` builds the rule on ties into one.
    """

    weight_mw: Floats
    probability: Floats
    forecast_error: ForecastError | None = None
    terms: Sequence[tuple[Floats, Floats]] = ()

    @cached_property
    def _parts(self) -> tuple[Floats, Floats, _core.Spread]:
        return self.weight_mw, self.probability, make_spread(self.forecast_error, self.terms)

    def tail(
        self,
        threshold_mw: float,
        rtol: float = RTOL,
        engine: Literal["auto", "enumeration", "convolution"] = "auto",
    ) -> Risk:
        lower, upper, converged = _core.tail(*self._parts, threshold_mw, check_rtol(rtol), engine)
        if not converged:
            warn_wide(rtol, lower, upper)
        return between(lower, upper)

    def tail_by(
        self, deadline: float, threshold_mw: float, rtol: float, enough: Callable[[Risk], bool] | None = None
    ) -> Risk:
        """Bounds that are as narrow as the time allows, up to `rtol` or until they are `enough`. It never warns."""
        if enough is None:
            with suppress(TimeoutError), until((time.perf_counter() + deadline) / 2):
                return between(*_core.tail(*self._parts, threshold_mw, rtol, "auto")[:2])
        with until(math.inf):
            first = self.curve(np.empty(0), 1.0, top_mw=threshold_mw).at(np.array([threshold_mw]))
        risk, tolerance = between(float(first[0][0]), float(first[1][0])), 2.0
        with suppress(TimeoutError), until(deadline):
            while tolerance > max(rtol, 1e-10) and time.perf_counter() < deadline and not (enough and enough(risk)):
                tolerance = max(tolerance / 8, rtol)
                lower, upper, _ = _core.tail(*self._parts, threshold_mw, tolerance, "auto")
                risk = between(max(lower, risk.lower), min(upper, risk.upper))
        return risk

    def tails(self, thresholds_mw: Floats, rtol: float = RTOL) -> tuple[Floats, Floats]:
        """Lower and upper bounds at each threshold."""
        lower, upper, converged = _core.tails(*self._parts, thresholds_mw, check_rtol(rtol))
        if not converged:
            warn_wide(rtol)
        return lower, upper

    def curve(self, checks_mw: Floats, rtol: float = RTOL, *, top_mw: float = math.inf, floor: float = 0.0) -> Curve:
        """The tail at every threshold up to `top_mw`, or to where it is far below `floor`.

        The bounds always hold. They are narrowed until they meet `rtol` at nearly all of `checks_mw`, where a
        probability below `floor` counts as `floor`.
        """
        return Curve(*_core.curve(*self._parts, top_mw, checks_mw, check_rtol(rtol), floor))

    def given_each(self, threshold_mw: float, rtol: float = RTOL) -> tuple[Floats, Floats, Floats, Floats]:
        """For each unit: the lower and upper bounds on the tail if it stays up, then those if it fails."""
        return _core.without_each(*self._parts, threshold_mw, check_rtol(rtol))

    def by_order(self, threshold_mw: float, max_order: int) -> tuple[list[float], Risk]:
        """The tail's part from exactly 0, 1, ... failures, and their sum with bounds on the whole tail."""
        order = min(checks.whole("max_order", max_order, at_least=0), len(self.weight_mw))
        parts, lower, upper = _core.by_order(*self._units_only("max_order"), threshold_mw, order)
        return parts, Risk(min(max(math.fsum(parts), lower), upper), lower, upper)

    def likeliest(self, threshold_mw: float, count: int) -> list[tuple[list[int], float]]:
        """Up to `count` states that reach the threshold, likeliest first: the units out, and the probability."""
        return _core.likeliest(*self._units_only("contingencies"), threshold_mw, count)

    def table(self) -> tuple[Floats, Floats, Floats] | None:
        """Each amount that can be lost, its probability and its tail. None if there are too many to list."""
        return _core.outage_table(*self._units_only("copt"))

    def _units_only(self, field: str) -> tuple[Floats, Floats]:
        if self.terms or self.forecast_error is not None:
            raise bad(field, "counts unit outages only, so it cannot be combined with a forecast error")
        return self.weight_mw, self.probability


@dataclass(frozen=True, eq=False)
class Curve:
    """`lower[k]` and `upper[k]` bound the tail for thresholds in the cell that ends at `origin + k * step`."""

    origin_mw: float
    step_mw: float
    most_mw: float
    lower: Floats
    upper: Floats

    def at(self, thresholds_mw: Floats) -> tuple[Floats, Floats]:
        """Bounds on `P(sum >= threshold)`."""
        cell = self._cell(thresholds_mw)
        last = len(self.lower) - 1
        lower = np.where(cell <= last, self.lower[np.minimum(cell, last)], 0.0)
        possible = thresholds_mw <= self.most_mw
        return lower * possible, self.upper[np.minimum(cell, last)] * possible

    def excess(self, thresholds_mw: Floats) -> tuple[Floats, Floats]:
        """Bounds on the mean amount by which the sum passes each threshold: the integral of the tail."""
        last = len(self.lower) - 1
        cell = np.minimum(self._cell(thresholds_mw), last)
        to_edge = np.maximum(self.origin_mw + cell * self.step_mw - thresholds_mw, 0.0)
        lower, upper = (
            tail[cell] * to_edge + self.step_mw * np.append(np.cumsum(tail[:0:-1])[::-1], 0.0)[cell]
            for tail in (self.lower, self.upper)
        )
        end = np.maximum(self.origin_mw + last * self.step_mw, thresholds_mw)
        return lower, upper + self.upper[last] * np.maximum(self.most_mw - end, 0.0)

    def _cell(self, thresholds_mw: Floats) -> Indices:
        cell = np.ceil((thresholds_mw - self.origin_mw) / self.step_mw)
        return np.clip(cell, 0, len(self.lower)).astype(np.intp)
