"""Revised well-being, after Verma and Vijay Venu: how much of the marginal probability stays marginal."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import Floats
from spinrisk.base.errors import bad
from spinrisk.model.risk_model import RiskModel
from spinrisk.risk.kernel.conditions import ROUNDING, conditions, two_state
from spinrisk.risk.kernel.loss_model import Levels, LossModel
from spinrisk.risk.kernel.outages import tie_mw
from spinrisk.risk.kernel.outcomes import Outcomes
from spinrisk.risk.kernel.refine import LEAST_RTOL, NO_USE, Bounds, refine, relative_width

METHODS = ("conventional", "revised")

_LISTED_UNITS = 20
_LISTED_STATES = 2**27
_SEPARATE_LEVELS = 128
_FIRST_CELLS = 2048
_MOST_CONDITIONS, _MOST_WORK = 4000, 2e6
"""The work for a condition is counted as the square of the number of units."""
_EXACT_STEPS_MW = (1.0, 0.5, 0.1, 0.05, 0.01)


@dataclass(frozen=True)
class Revision:
    factor: float
    required_reserve_mw: float | None
    tie_mw: float

    @classmethod
    def checked(
        cls, method: str, enhancement_factor: float | None, required_reserve_mw: float | None, model: RiskModel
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
        return cls(amounts.get("enhancement_factor", 1.0), amounts.get("required_reserve_mw"), tie_mw(model))

    def marginal(self, losses: LossModel, known: Bounds, risk: float, rtol: float) -> Bounds:
        """`known` bounds the answer already. Narrowing stops at `rtol`, or at the limits on memory and time."""
        if losses.outcomes is not None:
            return self._over_conditions(losses, losses.outcomes, known, risk, rtol)
        count, spread = len(losses.weight_mw), losses.spread
        if count <= _LISTED_UNITS and (levels := spread.exact_levels(_LISTED_STATES >> max(count, 10))):
            return self._ask(losses, levels, None) or known
        levels = spread.exact_levels(_SEPARATE_LEVELS)
        extent = max(losses.threshold_mw, 1e-3) + spread.span_mw
        exact_step = _exact_step(losses.weight_mw) if levels else 0.0
        (lower, upper), rtol, last_step = known, max(rtol, LEAST_RTOL / 2), math.inf

        def attempt(wanted: float) -> tuple[None, float]:
            """On that step, or on the nearest that the limits allow."""
            nonlocal lower, upper, last_step
            for step in (wanted * 2**doublings for doublings in range(12)):
                if step > 0.6 * last_step and step > wanted:
                    break
                slack = (1e-14 if step == exact_step else 0.02 * rtol) * max(lower, upper / count, 0.01 * risk)
                if found := self._on_grid(losses, levels, step, slack):
                    lower, upper, last_step = max(lower, found[0]), min(upper, found[1]), step
                    return None, relative_width(lower, upper, 0.01 * risk) / rtol if step == wanted else NO_USE
            return None, NO_USE

        first = exact_step if exact_step * 30 * _FIRST_CELLS > extent else extent / _FIRST_CELLS
        refine(attempt, first, rounds=12, aim=0.8, factors=(1 / 64, 0.5), finest=exact_step)
        return min(lower, upper), max(lower, upper)

    def _over_conditions(
        self, losses: LossModel, outcomes: Outcomes, known: Bounds, risk: float, rtol: float
    ) -> Bounds:
        """Given the weather, the groups that trip and the units that derate, the units have two states again."""
        lower, upper, left, work = 0.0, 0.0, 1.0, 0
        for count, condition in enumerate(conditions(outcomes, with_derates=True), 1):
            given, chance, left = two_state(losses, condition), condition.chance, condition.left
            allowed = 0.05 * rtol * max(lower, 0.01 * risk) / count
            most = float(given.unhealthy(np.zeros(1), 0.2, 0.0)[1][0])
            own: Bounds = (0.0, most)
            if chance * most > allowed / count**0.5:
                own = self.marginal(given, own, risk, max(0.5 * rtol, allowed / count**0.5 / (chance * most)))
            lower, upper, work = lower + chance * own[0], upper + chance * own[1], work + len(given.weight_mw) ** 2
            if left <= 0.3 * rtol * max(lower, 0.01 * risk) or count == _MOST_CONDITIONS or work > _MOST_WORK:
                break
        upper = min((upper + left) * (1 + ROUNDING), known[1])
        return min(max(lower * (1 - ROUNDING), known[0]), upper), upper

    def _on_grid(self, losses: LossModel, levels: Levels | None, step: float, slack: float) -> Bounds | None:
        if levels is not None:
            return self._ask(losses, levels, (step, np.ones(1), 0.0, slack))
        smear = losses.spread.grid_levels(step, slack)
        if smear is None:
            return None
        found = self._ask(losses, Levels(smear.mw[:1], np.ones(1)), (step, smear.probability, smear.radius_mw, slack))
        return found and (found[0], found[1] + smear.left_out)

    def _ask(self, losses: LossModel, levels: Levels, grid: tuple[float, Floats, float, float] | None) -> Bounds | None:
        return losses.revised_marginal(levels, self.tie_mw, (self.factor, self.required_reserve_mw), grid)


def _exact_step(capacity_mw: Floats) -> float:
    """A step that every capacity is a multiple of, or 0."""
    for step in _EXACT_STEPS_MW:
        steps = np.rint(capacity_mw / step)
        if np.abs(capacity_mw - steps * step).max() <= 1e-12:
            return step * max(int(np.gcd.reduce(steps.astype(np.int64))), 1)
    return 0.0
