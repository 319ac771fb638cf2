"""Response risk and response well-being: equations 45 to 74 of Fotuhi-Firuzabad and Billinton."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import Floats
from spinrisk.base.errors import InputError, Problem, bad
from spinrisk.model.capability import output_mw
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.keywords import RequiredMarginKeywords, takes_model
from spinrisk.model.risk_model import DEFAULT_MODEL, Index, RiskModel
from spinrisk.model.standby import InterruptibleLoad, Standby, StandbyUnit
from spinrisk.results.well_being import WellBeing
from spinrisk.risk.commitment.lead_time import called_beside
from spinrisk.risk.kernel.loss_model import LossModel
from spinrisk.risk.kernel.outages import Outages, Stakes
from spinrisk.risk.kernel.refine import LEAST_RTOL, NO_USE, RTOL, Bounds, narrowed
from spinrisk.risk.kernel.supply import beside
from spinrisk.risk.well_being.compound_response import compound_health
from spinrisk.risk.well_being.three_states import three_states

if TYPE_CHECKING:
    from typing_extensions import Unpack


_ROUGH = 0.05
_FAR_OFF = 5
LEAST_RISK = 1e-30
_EXACT_UNITS = 20


@takes_model(Index.RESPONSE_WELL_BEING)
def response_well_being(
    dispatch: Dispatch,
    *,
    required_margin_mw: float,
    standby: Iterable[Standby] | None = None,
    rtol: float = RTOL,
    model: RiskModel = DEFAULT_MODEL,
    **_: Unpack[RequiredMarginKeywords],
) -> WellBeing:
    """Whether the units can deliver the required margin within the response time, in which they may also fail.

    At risk, the response risk, is that the response left is no more than the required margin. A healthy state
    also makes up the loading that it has lost, and could make up that of any one running unit.

    Parameters
    ----------
    dispatch : Dispatch
        The running units and their loadings. Its `offline` units respond too, if they start.
    required_margin_mw : float
        The response that must be exceeded, MW.
    standby : list of StandbyUnit and InterruptibleLoad, optional
        Rapid-start units and interruptible loads respond if they are ready in time.
    rtol : float
        The greatest relative width of the bounds.
    model : RiskModel, optional
        The assumptions. A forecast error draws on the response first.

    Returns
    -------
    WellBeing

    Examples
    --------
    >>> fleet = sr.Fleet([100, 100, 50, 50], 87.6, ramp_mw_per_min=[1, 4, 2, 2])
    >>> state = sr.response_well_being(sr.Dispatch(fleet, [90, 70, 20, 10]), required_margin_mw=55)
    >>> round(state.at_risk, 6)
    0.001675
    """
    checks.instance("dispatch", dispatch, Dispatch)
    required = checks.megawatts("required_margin_mw", required_margin_mw)
    responders = Responders(Outages(dispatch._whole[0], model), standby, len(dispatch.fleet))
    return responders.well_being(dispatch.loading_mw, required, rtol)


class Responders:
    """All that can respond, set up once for any number of loadings. The first so many units are `running`."""

    def __init__(self, outages: Outages, standby: Iterable[Standby] | None, running: int) -> None:
        self._outages, self._online = outages, np.arange(len(outages.fleet)) < running
        self.capability = outages.capability.select(self._online)
        called, minutes = called_beside(outages.fleet, standby), outages.model.response_time_min
        if called and outages.model.direction == "down":
            raise bad("standby", "gives no downward response; take it out")
        rapid = [
            unit
            for unit in called
            if isinstance(unit, StandbyUnit) and unit.kind == "rapid_start" and unit.ready_min < minutes
        ]
        if lacking := [unit.name for unit in rapid if unit.ramp_mw_per_min is None]:
            cause = "is missing, and the response of a rapid-start unit needs it"
            raise InputError(Problem(cause, unit=name, field="ramp_mw_per_min") for name in lacking)
        self._rapid_mw = np.array(
            [min(unit.capacity_mw, (unit.ramp_mw_per_min or 0.0) * (minutes - unit.ready_min)) for unit in rapid]
        )
        self._down = np.array([unit.down_probability(minutes / 60) for unit in rapid])
        self.interrupted_mw = sum(
            load.load_mw for load in called if isinstance(load, InterruptibleLoad) and load.ready_min <= minutes
        )
        self._probability = np.append(outages.probability_at(minutes / 60), self._down)
        self._spinning = np.arange(len(self._probability)) < len(outages.fleet)

    @property
    def rapid_start(self) -> LossModel:
        """Of the response of the rapid-start units alone."""
        return LossModel(self._rapid_mw, self._down)

    def response_mw(self, loading_mw: Floats) -> float:
        """Equation 74: the margins and the interrupted load, less the mean of what fails to respond or to start."""
        mean_mw = float(self._margins(loading_mw).sum() - self._rapid_mw @ self._down) + self.interrupted_mw
        if self._outages.is_plain:
            return mean_mw
        stakes = self._stakes(loading_mw)
        return mean_mw - float(stakes.margin_mw @ stakes.silent)

    def risk(self, loading_mw: Floats, required_mw: float, tolerance: float) -> Bounds:
        losses = self.margin_losses(loading_mw, required_mw)
        # Many small margins and a short time often give a risk like 1e-90, whose digits are dear and of no use.
        if len(self._probability) > _EXACT_UNITS:
            lower, upper = losses.bounds(1e6)
            if upper - lower <= tolerance * max(lower, LEAST_RISK):
                return lower, upper
            tolerance *= max(LEAST_RISK / upper, 1.0)
        return losses.bounds(tolerance)

    def well_being(self, loading_mw: Floats, required_mw: float, rtol: float) -> WellBeing:
        def attempt(tolerance: float) -> tuple[WellBeing, float]:
            risk = self.risk(loading_mw, required_mw, tolerance)
            healthy, marginal = self._walk(loading_mw, loading_mw, required_mw, tolerance, risk[0])
            state, width = three_states(healthy, marginal, risk, LEAST_RISK)
            # So far off, it stopped at the limits, and another try would only reach them again.
            is_stuck = not self._outages.is_plain and width > _FAR_OFF * max(rtol, LEAST_RTOL)
            return state, NO_USE if is_stuck else width

        return narrowed(attempt, rtol, rounds=3)

    def least_unhealthy(self, first_mw: Floats, last_mw: Floats, required_mw: float) -> float:
        """A lower bound on the chance of not being healthy, all along a path of transfers between these two.

        Along it each unit's loss only grows, and so does the total response. This pairs the least with the most.
        """
        healthy, marginal = self._walk(first_mw, last_mw, required_mw, _ROUGH, 0.0)
        return max(1 - healthy[1], marginal[0])

    def _walk(
        self, losing_mw: Floats, covering_mw: Floats, required_mw: float, tolerance: float, risk: float
    ) -> list[Bounds]:
        """Healthy and marginal, with the losses of one set of loadings and the total response of another."""
        spread, margins = self._outages.spread, self._margins(losing_mw)
        spare, total = self._spare_mw(covering_mw, required_mw), self._spare_mw(covering_mw, 0.0)
        levels = spread.fine_levels(200 / max(tolerance, LEAST_RTOL), max(1e-4 * tolerance * risk, 1e-40))
        tolerance *= 0.5 if levels.radius_mw else 0.9
        if self._outages.is_plain:
            output = np.append(output_mw(losing_mw), np.zeros(len(self._rapid_mw)))
            losses = LossModel(margins, self._probability, spread, spare)
            found = losses.response_health(output, self._spinning, total, levels, tolerance)
        else:
            stakes = self._stakes(losing_mw)
            # What the stores cannot keep up is a loading that is sure to be lost.
            ceilings = beside(self._with_rapid(stakes, spare), np.array([stakes.gap_mw]), np.ones(1))
            spinning = np.append(stakes.can_trip, np.zeros(len(self._rapid_mw) + 1, dtype=bool))
            found = compound_health(ceilings, np.append(margins, 0.0), spinning, total, levels, tolerance, risk)
        return [(max(lower - levels.left_out, 0.0), upper + levels.left_out) for lower, upper in found]

    def _margins(self, loading_mw: Floats) -> Floats:
        own = self.capability.margin_mw(loading_mw) if self._outages.is_plain else self._stakes(loading_mw).margin_mw
        return np.append(own, self._rapid_mw)

    def _spare_mw(self, loading_mw: Floats, required_mw: float) -> float:
        return float(self._margins(loading_mw).sum()) - (required_mw - self.interrupted_mw) + self._outages.tie_mw

    def _stakes(self, loading_mw: Floats) -> Stakes:
        return self._outages.stakes(np.append(loading_mw, np.zeros(len(self._online) - len(loading_mw))), self._online)

    def _with_rapid(self, stakes: Stakes, threshold_mw: float) -> LossModel:
        hours = self._outages.model.response_time_min / 60
        return beside(self._outages.losses_of(stakes, threshold_mw, hours), self._rapid_mw, self._down)

    def margin_losses(self, loading_mw: Floats, required_mw: float) -> LossModel:
        """Of margin alone."""
        if self._outages.is_plain:
            needed_mw = required_mw - self.interrupted_mw
            return self._outages.supply(self._margins(loading_mw), self._probability, needed_mw)
        stakes = self._stakes(loading_mw)
        margins = stakes._replace(ceiling_mw=stakes.margin_mw, derate_mw=np.minimum(stakes.derate_mw, stakes.margin_mw))
        return self._with_rapid(margins, self._spare_mw(loading_mw, required_mw))
