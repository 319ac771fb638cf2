"""Revised well-being, after Verma and Vijay Venu: how much of the marginal probability stays marginal."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import Floats
from spinrisk.base.errors import bad
from spinrisk.model.risk_model import RiskModel
from spinrisk.risk.kernel.conditions import MOST_CONDITIONS, ROUNDING, conditions
from spinrisk.risk.kernel.loss_model import NOTHING, Levels, LossModel
from spinrisk.risk.kernel.outages import tie_mw
from spinrisk.risk.kernel.outcomes import DERATE, TRIP
from spinrisk.risk.kernel.refine import LEAST_RTOL, NO_USE, Bounds, refine, relative_width

METHODS = ("conventional", "revised")

_LISTED_UNITS = 20
_LISTED_STATES = 2**27
_SEPARATE_LEVELS = 128
_FIRST_CELLS = 2048
_UNIT_CELLS, _UNIT_CONDITIONS = 1e7, 10_000
"""With derates, groups or weather: limits on the units times the cells of the first grid, and times the conditions."""
_EXACT_STEPS_MW = (1.0, 0.5, 0.1, 0.05, 0.01)

_OVERCOUNT_SHARE = 0.4
"""Of the width that is allowed."""
_STRIDES = (1 / 256, 0.5)

_Derates: TypeAlias = tuple[Floats, Floats]
_Grid: TypeAlias = tuple[bool, float, Floats, float, float]


@dataclass
class _Part:
    """What is known of one part of the answer, and from how fine a grid."""

    is_overcount: bool
    upper: float
    lower: float = 0.0
    step_mw: float = math.inf
    is_stuck: bool = False

    @property
    def width(self) -> float:
        return self.upper - self.lower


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
        if (outcomes := losses.outcomes) is None:
            return self._independent(losses, (NOTHING, NOTHING), known, risk, rtol)
        lower, upper, left, allowed = 0.0, 0.0, 1.0, 0.0
        for count, (chance, probability, left) in enumerate(conditions(outcomes), 1):
            given = losses._replace(probability=probability[:, TRIP], outcomes=None)
            derates, most = (outcomes.mw[:, DERATE], probability[:, DERATE]), min(known[1] / chance, 1.0)
            # A rare condition may be rough: its width counts against a floor, as it does against the risk.
            floor = max(100 * allowed / (0.6 * max(rtol, LEAST_RTOL) * chance * count**1.5), 0.1 * risk)
            floor, cells = min(floor, 1e3 / max(rtol, LEAST_RTOL)), _UNIT_CELLS / len(probability) / count**1.5
            own = self._independent(given, derates, (0.0, most), floor, 0.6 * rtol, max(cells, _FIRST_CELLS))
            lower, upper = lower + chance * own[0], upper + chance * own[1]
            allowed = 0.1 * max(rtol * max(lower, 0.01 * risk), 0.5 * (upper - lower))
            if left <= allowed or count >= min(MOST_CONDITIONS, _UNIT_CONDITIONS / len(probability)):
                break
        upper = min((upper + left) * (1 + ROUNDING), known[1])
        return min(max(lower * (1 - ROUNDING), known[0]), upper), upper

    def _independent(
        self,
        losses: LossModel,
        derates: _Derates,
        known: Bounds,
        risk: float,
        rtol: float,
        most_cells: float = math.inf,
    ) -> Bounds:
        """The core bounds a gross part and a small overcount. Each gets a grid of its own, as fine as it needs."""
        count, spread = len(losses.weight_mw) + int(np.count_nonzero(derates[1])), losses.spread
        if count <= _LISTED_UNITS and (levels := spread.exact_levels(_LISTED_STATES >> max(count, 10))):
            return self._ask(losses, derates, levels, None) or known
        levels = spread.exact_levels(_SEPARATE_LEVELS)
        extent = max(losses.threshold_mw, 1e-3) + spread.span_mw
        exact_step = _exact_step(np.append(losses.weight_mw, derates[0] * (derates[1] > 0))) if levels else 0.0
        first = exact_step if exact_step * 30 * _FIRST_CELLS > extent else extent / _FIRST_CELLS
        finest, rtol = max(exact_step, extent / most_cells), max(rtol, LEAST_RTOL / 2)
        gross, overcount = _Part(False, upper=count), _Part(True, upper=count)

        def bounds() -> Bounds:
            lower, upper = max(gross.lower - overcount.upper, known[0]), min(gross.upper - overcount.lower, known[1])
            return max(min(lower, upper), 0.0), max(lower, upper)

        def attempt(part: _Part, allowed: float, wanted: float) -> tuple[None, float]:
            """On that step, or on the nearest that the limits allow."""
            lower, upper = bounds()
            for step in (wanted * 2**doublings for doublings in range(12)):
                if step >= part.step_mw or (step > 0.6 * part.step_mw and step > wanted):
                    break
                slack = (1e-14 if step == exact_step else 0.01 * rtol) * max(lower, upper / count, 0.01 * risk)
                if found := self._on_grid(losses, derates, levels, (part.is_overcount, step), slack):
                    part.lower, part.upper, part.step_mw = max(part.lower, found[0]), min(part.upper, found[1]), step
                    part.is_stuck = step > wanted or step <= finest
                    return None, NO_USE if part.is_stuck else part.width / allowed
            part.is_stuck = True
            return None, NO_USE

        def narrow(part: _Part, allowed: float) -> None:
            if part.width > allowed and not part.is_stuck:
                step = max(part.step_mw * min(max(0.8 * allowed / part.width, _STRIDES[0]), _STRIDES[1]), finest)
                refine(partial(attempt, part, allowed), step, rounds=8, aim=0.8, factors=_STRIDES, finest=finest)

        attempt(gross, 1.0, max(first, finest))
        # The more units, the less the overcount matters.
        attempt(overcount, 1.0, max(first * (1 if first == exact_step else min(max(count / 200, 1), 4)), finest))
        # The upper bound first stands for the answer, since the lower one may still be far too small.
        for side in (1, 0, 0):
            if relative_width(*bounds(), 0.01 * risk) > rtol:
                allowed = rtol * max(bounds()[side], 0.01 * risk, 1e-270)
                narrow(overcount, max(_OVERCOUNT_SHARE * allowed, allowed - gross.width))
                narrow(gross, max(allowed - overcount.width, 0.25 * overcount.width))
        return bounds()

    def _on_grid(
        self, losses: LossModel, derates: _Derates, levels: Levels | None, on: tuple[bool, float], slack: float
    ) -> Bounds | None:
        """`on` is whether the overcount is asked, and the step."""
        if levels is not None:
            return self._ask(losses, derates, levels, (*on, np.ones(1), 0.0, slack))
        # A part of a state is worth at most the number of units.
        count = len(losses.weight_mw)
        if (smear := losses.spread.grid_levels(on[1], slack / count)) is None:
            return None
        grid = (*on, smear.probability, smear.radius_mw, slack)
        found = self._ask(losses, derates, Levels(smear.mw[:1], np.ones(1)), grid)
        return found and (found[0], found[1] + smear.left_out * count)

    def _ask(self, losses: LossModel, derates: _Derates, levels: Levels, grid: _Grid | None) -> Bounds | None:
        return losses.revised_marginal(levels, self.tie_mw, (self.factor, self.required_reserve_mw), grid, derates)


def _exact_step(capacity_mw: Floats) -> float:
    """A step that every capacity is a multiple of, or 0."""
    for step in _EXACT_STEPS_MW:
        steps = np.rint(capacity_mw / step)
        if np.abs(capacity_mw - steps * step).max() <= 1e-12:
            return step * max(int(np.gcd.reduce(steps.astype(np.int64))), 1)
    return 0.0
