"""The kernel's question turned round: what loss is passed with no more than a given probability?"""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from functools import partial

import numpy as np

from spinrisk import _core
from spinrisk.base.checks import Floats
from spinrisk.model.forecast_error import ForecastError
from spinrisk.risk.kernel.loss_model import make_spread

_EXACT_UNITS = 20
_LEAST_RTOL = 1e-5
_NOISE_MW = 1e-9
_SERIES_TERMS = 4


class Quantiles:
    """Quantiles of the loss, at one level of risk, for any weights of the same units."""

    def __init__(
        self,
        probability: Floats,
        forecast_error: ForecastError | None,
        risk: float,
        top_mw: float,
        deadline: float = math.inf,
    ) -> None:
        """No quantile is looked for above `top_mw`, and no bracket is narrowed after the `deadline`."""
        self.deadline = deadline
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
            above, unsure = int(np.count_nonzero(lower > self.risk)), int(np.count_nonzero(upper > self.risk))
            if unsure < len(upper) or span >= min(most, self.top_mw):
                break
            span = min(2 * span, self.top_mw)
        low = origin + max(above - 1, 0) * step - _NOISE_MW
        high = origin + unsure * step + _NOISE_MW if unsure < len(upper) else math.inf
        high = min(high, most + 1e-7) if not self.smooth else high
        self._span_mw = min(max(1.5 * min(high, span), 1e-3 * self.top_mw), self.top_mw)
        return Quantile(self, weight_mw, min(low, high), high, origin, step, upper)

    def passed(self, weight_mw: Floats, threshold_mw: float, least_rtol: float = 0.0) -> bool | None:
        """Whether the loss reaches the threshold with more than the risk. None if the bounds cannot tell."""
        least_rtol = max(least_rtol, _LEAST_RTOL * max(10.0 if self.smooth else 1.0, len(weight_mw) / 20))
        rtol = max(0.1, least_rtol)
        while True:
            lower, upper, converged = _core.tail(weight_mw, self.probability, self.spread, threshold_mw, rtol, "auto")
            if lower > self.risk or upper <= self.risk:
                return lower > self.risk
            if not converged or rtol <= least_rtol or time.perf_counter() > self.deadline:
                return None
            rtol = max(min(rtol / 8, (upper - lower) / upper / 2), least_rtol)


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
        passed, steepness = partial(self.family.passed, self.weight_mw), self._steepness()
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

    def _steepness(self) -> float:
        """The share by which a smooth tail falls in a MW, which tells how closely it must be known. Else 0."""
        if not self.family.smooth or self.high_mw == math.inf:
            return 0.0
        cell = int((self.high_mw - self.origin_mw) / self.step_mw)
        before, after = self.tail[np.clip([cell - 2, cell + 2], 0, len(self.tail) - 1)]
        return math.log(before / after) / (4 * self.step_mw) if before > after > 0 else 0.0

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
