"""Revised well-being, after Verma and Vijay Venu: how much of the marginal probability stays marginal."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from spinrisk import _core
from spinrisk.base import checks
from spinrisk.base.checks import Floats
from spinrisk.base.errors import bad
from spinrisk.model.forecast_error import ForecastError
from spinrisk.model.outage import Ties
from spinrisk.risk.commitment.lead_time import Moment
from spinrisk.risk.kernel.levels import Levels, exact_levels, grid_levels, span_mw
from spinrisk.risk.kernel.loss_model import failing_from
from spinrisk.risk.kernel.refine import LEAST_RTOL, Bounds, relative_width

METHODS = ("conventional", "revised")

_LISTED_UNITS = 20
_LISTED_STATES = 2**27
_SEPARATE_LEVELS = 128
_FIRST_CELLS = 2048
_EXACT_STEPS_MW = (1.0, 0.5, 0.1, 0.05, 0.01)


@dataclass(frozen=True)
class Revision:
    factor: float
    required_reserve_mw: float | None
    ties: Ties

    @classmethod
    def checked(
        cls, method: str, enhancement_factor: float | None, required_reserve_mw: float | None, ties: Ties
    ) -> Revision | None:
        """None for the conventional method."""
        given = {"enhancement_factor": enhancement_factor, "required_reserve_mw": required_reserve_mw}
        amounts = {name: checks.megawatts(name, value) for name, value in given.items() if value is not None}
        if checks.choice("method", method, METHODS) == "conventional":
            if amounts:
                raise bad(next(iter(amounts)), 'belongs to method="revised"')
            return None
        if len(amounts) == 2:
            raise bad("enhancement_factor", "give this or required_reserve_mw, which sets it state by state")
        return cls(amounts.get("enhancement_factor", 1.0), amounts.get("required_reserve_mw"), ties)

    def marginal(self, moment: Moment, error: ForecastError | None, known: Bounds, risk: float, rtol: float) -> Bounds:
        """`known` bounds the answer already. Narrowing stops at `rtol`, or at the limits on memory and time."""
        count = len(moment.capacity_mw)
        if count <= _LISTED_UNITS and (levels := exact_levels(error, _LISTED_STATES >> max(count, 10))):
            return self._ask(moment, levels, None) or known
        levels = exact_levels(error, _SEPARATE_LEVELS)
        extent = max(moment.threshold_mw, 1e-3) + (0.0 if error is None else span_mw(error))
        exact_step = _exact_step(moment.capacity_mw) if levels else 0.0
        step = exact_step if exact_step * 30 * _FIRST_CELLS > extent else extent / _FIRST_CELLS
        lower, upper = known
        rtol, last_step = max(rtol, LEAST_RTOL / 2), math.inf
        for _ in range(12):
            slack = (1e-14 if step == exact_step else 0.02 * rtol) * max(lower, upper / count, 0.01 * risk)
            found = self._on_grid(moment, error, levels, step, slack)
            if found is None:
                step *= 2
                if step > 0.6 * last_step:
                    break
                continue
            lower, upper, last_step = max(lower, found[0]), min(upper, found[1]), step
            width = relative_width(lower, upper, 0.01 * risk)
            if width <= rtol or step == exact_step:
                break
            step = max(step * min(max(0.8 * rtol / width, 1 / 64), 0.5), exact_step)
        return min(lower, upper), max(lower, upper)

    def _on_grid(
        self, moment: Moment, error: ForecastError | None, levels: Levels | None, step: float, slack: float
    ) -> Bounds | None:
        if levels is not None:
            return self._ask(moment, levels, (step, np.ones(1), 0.0, slack))
        assert error is not None
        smear = grid_levels(error, step, slack)
        if smear is None:
            return None
        found = self._ask(moment, Levels(smear.mw[:1], np.ones(1)), (step, smear.probability, smear.radius_mw, slack))
        return found and (found[0], found[1] + smear.left_out)

    def _ask(self, moment: Moment, levels: Levels, grid: tuple[float, Floats, float, float] | None) -> Bounds | None:
        thresholds = list(zip((moment.threshold_mw - levels.mw).tolist(), levels.probability.tolist(), strict=True))
        tie_mw = -failing_from(0.0, self.ties)
        return _core.revised_marginal(
            moment.capacity_mw, moment.probability, thresholds, tie_mw, self.factor, self.required_reserve_mw, grid
        )


def _exact_step(capacity_mw: Floats) -> float:
    """A step that every capacity is a multiple of, or 0."""
    for step in _EXACT_STEPS_MW:
        steps = np.rint(capacity_mw / step)
        if np.abs(capacity_mw - steps * step).max() <= 1e-12:
            return step * max(int(np.gcd.reduce(steps.astype(np.int64))), 1)
    return 0.0
