"""The kernel's question turned round: what loss is passed with no more than a given probability?"""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from functools import partial

import numpy as np

from spinrisk.base.checks import Floats
from spinrisk.risk.kernel.loss_model import NOTHING, Curve, LossModel
from spinrisk.risk.kernel.outages import Outages
from spinrisk.risk.kernel.refine import NO_USE, refine

_EXACT_UNITS = 20
_LEAST_RTOL = 1e-5


class Quantiles:
    """Quantiles of the loss, at one level of risk, for any weights of the same units."""

    def __init__(self, outages: Outages, risk: float, top_mw: float, deadline: float = math.inf) -> None:
        """No quantile is looked for above `top_mw`, and no bracket is narrowed after the `deadline`."""
        self.outages, self.risk, self.top_mw, self.deadline = outages, risk, top_mw, deadline
        self.smooth = outages.spread.total.normal_sd_mw > 0
        self._span_mw = top_mw / 4

    def losses(self, weight_mw: Floats, threshold_mw: float = math.inf) -> LossModel:
        return self.outages.losses(weight_mw, threshold_mw)

    def tail(self, weight_mw: Floats, threshold_mw: float, rtol: float) -> tuple[float, float, bool]:
        return self.losses(weight_mw, threshold_mw).tail(rtol)

    def of(self, weight_mw: Floats) -> Quantile:
        """A first bracket, from one coarse table."""
        span, losses = self._span_mw, self.losses(weight_mw)
        while True:
            curve = losses.curve(NOTHING, 1.0, top_mw=span)
            (low, high), most = curve.quantile(self.risk), curve.extent()[2]
            if high < math.inf or span >= min(most, self.top_mw):
                break
            span = min(2 * span, self.top_mw)
        high = min(high, most + 1e-7) if not self.smooth else high
        self._span_mw = min(max(1.5 * min(high, span), 1e-3 * self.top_mw), self.top_mw)
        return Quantile(self, weight_mw, min(low, high), high, curve)

    def passed(self, weight_mw: Floats, threshold_mw: float, least_rtol: float = 0.0) -> bool | None:
        """Whether the loss reaches the threshold with more than the risk. None if the bounds cannot tell."""

        def attempt(rtol: float) -> tuple[bool | None, float]:
            lower, upper, converged = self.tail(weight_mw, threshold_mw, rtol)
            if lower > self.risk or upper <= self.risk:
                return lower > self.risk, 0.0
            in_vain = not converged or time.perf_counter() > self.deadline
            return None, NO_USE if in_vain else max(8.0, 2 * rtol * upper / (upper - lower))

        finest = max(least_rtol, _LEAST_RTOL * max(10.0 if self.smooth else 1.0, len(weight_mw) / 20))
        return refine(attempt, max(0.1, finest), rounds=12, aim=1, factors=(0, 1), finest=finest)[0]

    def shares(self, quantile: Quantile, start_mw: float, end_mw: float) -> Floats:
        weight, chance, step_mw = quantile.weight_mw, self.outages.probability, quantile.curve.extent()[0]
        if end_mw - start_mw >= 2 * step_mw or self.smooth or np.count_nonzero(weight * chance) > _EXACT_UNITS:
            return quantile.curve.shares(weight, chance, start_mw, end_mw)
        first, last = (self.losses(weight, edge).given_each(1e-3) for edge in (start_mw, end_mw))
        out, up = chance * (first[3] - last[3]), (1 - chance) * (first[1] - last[1])
        return np.clip(out / np.maximum(out + up, 1e-300), 0.0, 1.0)


@dataclass
class Quantile:
    """The loss reaches `low_mw` with more than the risk, and `high_mw` with no more. Both are proven."""

    family: Quantiles
    weight_mw: Floats
    low_mw: float
    high_mw: float
    curve: Curve

    def narrow(self, width_mw: float, against_mw: float) -> None:
        """Halve the bracket down to this width, or until it is narrow beside its distance from `against_mw`."""
        passed = partial(self.family.passed, self.weight_mw)
        # How fast a smooth tail falls tells how closely it must be known.
        steepness = self.curve.steepness(self.high_mw) if self.family.smooth and self.high_mw < math.inf else 0.0
        while against_mw < self.high_mw < math.inf and time.perf_counter() < self.family.deadline:
            low, high = self.low_mw, self.high_mw
            if high - low <= max(width_mw, 0.05 * (low - against_mw)):
                return
            middle, near = (low + high) / 2, max(0.45 * width_mw, (high - low) / 8)
            least_rtol = steepness * near / 2
            verdict = passed(middle, least_rtol)
            if verdict is not None:
                self.low_mw, self.high_mw = (middle, high) if verdict else (low, middle)
                continue
            # The quantile is all but here, so each side may still be brought in.
            if passed(middle - near, least_rtol):
                self.low_mw = middle - near
            if passed(middle + near, least_rtol) is False:
                self.high_mw = middle + near
            if not steepness or self.high_mw - self.low_mw > 0.8 * (high - low):
                return

    def shares(self, window_mw: float) -> Floats:
        """An estimate of each unit's chance of being out, given a loss within the window round the quantile.

        It is how fast the quantile grows with the unit's weight.
        """
        start, end = self.low_mw - window_mw, (self.high_mw if self.high_mw < math.inf else self.low_mw) + window_mw
        return self.family.shares(self, start, end)
