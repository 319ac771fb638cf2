"""The kernel's question turned round: what loss is passed with no more than a given probability?"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from spinrisk import _core
from spinrisk.model.checks import Floats
from spinrisk.model.forecast_error import ForecastError
from spinrisk.risk.kernel import make_spread

_EXACT_UNITS = 20
_LEAST_RTOL = 1e-5
_NOISE_MW = 1e-9
_SERIES_TERMS = 4


class Quantiles:
    """Quantiles of the loss, at one level of risk, for any weights of the same units."""

    def __init__(self, probability: Floats, forecast_error: ForecastError | None, risk: float, top_mw: float) -> None:
        """No quantile is looked for above `top_mw`."""
        self.probability, self.risk, self.top_mw = probability, risk, top_mw
        self.spread = make_spread(forecast_error)
        self.smooth = forecast_error is not None and forecast_error.normal_sd_mw > 0
        self._span_mw = top_mw / 4
        odds = np.minimum(probability / np.maximum(1 - probability, 1e-300), 0.5)
        self._orders = np.arange(1, _SERIES_TERMS + 1)[:, np.newaxis]
        self._series = -((-odds) ** self._orders)

    def of(self, weight_mw: Floats) -> Quantile:
        """A first bracket, from one coarse table."""
        span = self._span_mw
        while True:
            origin, step, most, lower, upper = _core.curve(
                weight_mw, self.probability, self.spread, span, np.empty(0), 1.0, 0.0
            )
            above, unsure = np.count_nonzero(lower > self.risk), np.count_nonzero(upper > self.risk)
            if unsure < len(upper) or span >= min(most, self.top_mw):
                break
            span = min(2 * span, self.top_mw)
        low = origin + max(above - 1, 0) * step - _NOISE_MW
        high = origin + unsure * step + _NOISE_MW if unsure < len(upper) else math.inf
        high = min(high, most + 1e-7) if not self.smooth else high
        self._span_mw = min(max(1.5 * min(high, span), 1e-3 * self.top_mw), self.top_mw)
        return Quantile(self, weight_mw, min(low, high), high, origin, step, upper)

    def passed(self, weight_mw: Floats, threshold_mw: float) -> bool | None:
        """Whether the loss reaches the threshold with more than the risk. None if the bounds cannot tell."""
        rtol = 0.1
        while rtol >= _LEAST_RTOL:
            lower, upper, converged = _core.tail(weight_mw, self.probability, self.spread, threshold_mw, rtol, "auto")
            if lower > self.risk or upper <= self.risk:
                return lower > self.risk
            if not converged or len(weight_mw) * _LEAST_RTOL > 20 * rtol:
                break
            rtol = min(rtol / 8, (upper - lower) / upper / 2)
        return None


@dataclass
class Quantile:
    """The loss reaches `low_mw` with more than the risk, and `high_mw` with no more. Both are proven."""

    family: Quantiles
    weight_mw: Floats
    low_mw: float
    high_mw: float
    origin_mw: float
    step_mw: float
    tail: Floats

    def narrow(self, width_mw: float, against_mw: float) -> None:
        """Halve the bracket down to this width, or until it is narrow beside its distance from `against_mw`."""
        while against_mw < self.high_mw < math.inf:
            low, high = self.low_mw, self.high_mw
            if high - low <= max(width_mw, 0.05 * (low - against_mw)):
                return
            middle = (low + high) / 2
            passed = self.family.passed(self.weight_mw, middle)
            if passed is None:
                # The quantile is all but here, so each side may still be brought in.
                near = max(width_mw / 2, (high - low) / 16)
                if self.family.passed(self.weight_mw, middle - near):
                    self.low_mw = max(low, middle - near)
                if self.family.passed(self.weight_mw, middle + near) is False:
                    self.high_mw = min(high, middle + near)
                return
            self.low_mw, self.high_mw = (middle, high) if passed else (low, middle)

    def shares(self, window_mw: float) -> Floats:
        """An estimate of each unit's chance of being out, given a loss within the window round the quantile.

        It is how fast the quantile grows with the unit's weight.
        """
        family, weight = self.family, self.weight_mw
        start, end = self.low_mw - window_mw, (self.high_mw if self.high_mw < math.inf else self.low_mw) + window_mw
        chance = family.probability
        if end - start < 2 * self.step_mw and not family.smooth and np.count_nonzero(weight * chance) <= _EXACT_UNITS:
            first, last = (_core.without_each(weight, chance, family.spread, edge, 1e-3) for edge in (start, end))
            out, up = chance * (first[3] - last[3]), (1 - chance) * (first[1] - last[1])
            return np.clip(out / np.maximum(out + up, 1e-300), 0.0, 1.0)
        # The table less one unit is an alternating series in the whole table, shifted by that unit's weight.
        pad = 2 * self.step_mw
        edges = (np.array([start - pad, end + pad]) - self.origin_mw) / self.step_mw
        cells = np.arange(len(self.tail))
        shift = family._orders * (weight / self.step_mw)
        first_tail, last_tail = np.interp(edges[:, np.newaxis, np.newaxis] - shift, cells, self.tail)
        whole = np.interp(edges, cells, self.tail)
        within = whole[0] - whole[1] if whole[0] > whole[1] else max(whole[0], 1e-300)
        shares: Floats = np.clip((family._series * (first_tail - last_tail)).sum(axis=0) / within, 0.0, 1.0)
        return shares
