"""The step from a fleet and a `RiskModel` to a loss model. Each assumption takes effect here, or in `capability`."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import HOURS_PER_YEAR, TIE_MW, Flags, Floats
from spinrisk.base.errors import InputError, Problem
from spinrisk.base.immutable import kept
from spinrisk.model.capability import Capability
from spinrisk.model.fleet import Fleet
from spinrisk.model.risk_model import RiskModel
from spinrisk.risk.kernel.loss_model import NO_SPREAD, LossModel, PreparedResponse, Spread

NO_SHED_MW = 1e-4
"""To shed less than this is to shed nothing."""


def spread_of(model: RiskModel) -> Spread:
    """What is lost besides the units' trips."""
    return NO_SPREAD if model.forecast_error is None else Spread(model.forecast_error)


def tie_mw(model: RiskModel) -> float:
    """A loss fails from the reserve plus this."""
    return -TIE_MW if model.ties == "fail" else TIE_MW


def allowed_shed_mw(model: RiskModel) -> float:
    """A state fails on the network if it must shed more."""
    return max(model.min_shed_mw, NO_SHED_MW)


def _decay_per_h(model: RiskModel, rate_per_h: Floats, repair_h: Callable[[Flags], Floats]) -> Floats:
    if model.outage_model == "repairable":
        fails = rate_per_h > 0
        return rate_per_h + 1 / np.where(fails, np.maximum(repair_h(fails), 1e-100), np.inf)
    return rate_per_h if model.outage_model == "exponential" else np.zeros_like(rate_per_h)


def _grown(rate_per_h: Floats, decay_per_h: Floats, hours: float) -> Floats:
    # What is repaired in no time is never out.
    lasting = (rate_per_h > 0) & (decay_per_h < 1e100)
    settled = np.divide(rate_per_h, decay_per_h, out=np.zeros_like(rate_per_h), where=lasting)
    return np.asarray(settled * -np.expm1(-decay_per_h * hours))


def _linear(rate_per_h: Floats, hours: float, problem: Callable[[str, int], Problem]) -> Floats:
    linear = rate_per_h * hours
    if linear.max(initial=0) <= 1:
        return linear
    cause = 'rate x time is {:.4g} over {:g} h, which is no probability; use outage_model="exponential"'
    if problems := [problem(cause.format(linear[i], hours), i) for i in np.flatnonzero(linear > 1 + 1e-12).tolist()]:
        raise InputError(problems)
    return np.minimum(linear, 1.0)


@kept
def _unpostponed_per_h(fleet: Fleet) -> Floats:
    return fleet.failure_rate_per_year * (1 - fleet.postponable_share) / HOURS_PER_YEAR


class Outages:
    """How a fleet can fail under a model, whatever its loadings. A `spread` takes the place of the model's own."""

    def __init__(self, fleet: Fleet, model: RiskModel, spread: Spread | None = None) -> None:
        self.fleet, self.model = checks.instance("fleet", fleet, Fleet), model
        self.spread = spread_of(model) if spread is None else spread
        self.tie_mw = tie_mw(model)

    def of(self, fleet: Fleet) -> Outages:
        """For other units, with what was worked out for the rest of the model."""
        return self if fleet is self.fleet else Outages(fleet, self.model, self.spread)

    @cached_property
    def capability(self) -> Capability:
        return Capability.of(self.fleet, self.model)

    @cached_property
    def probability(self) -> Floats:
        """The chance that each unit, running now, is out at the end of the lead time."""
        return self.probability_at(self.model.lead_time_h)

    @property
    def traits(self) -> tuple[Floats, ...]:
        """Units that are equal in all of these can be exchanged with no effect on any risk."""
        return *self.capability, self.probability

    def losses(self, weight_mw: Floats, threshold_mw: float = math.inf) -> LossModel:
        return LossModel(weight_mw, self.probability, self.spread, threshold_mw)

    def response(
        self,
        loading_mw: Floats,
        online: Flags | None = None,
        shortfall_mw: float = 0.0,
        ramp_left: Floats | None = None,
    ) -> LossModel:
        """The response fails if the margin that survives is no more than the loading that is lost.

        That is the same as losing (loading + margin) of at least the total margin. A shortfall is spent from it.
        """
        margin = self.capability.with_ramp_left(ramp_left).margin_mw(loading_mw)
        weight = self.capability.ceiling_mw(loading_mw, margin)
        if online is not None:
            margin, weight = margin * online, weight * online
        threshold = float(margin.sum()) - shortfall_mw + self.tie_mw
        # With no margin at all, something must still be lost before the response can fail.
        return self.losses(weight, threshold if shortfall_mw else max(threshold, TIE_MW))

    def single_losses_mw(self, loading_mw: Floats, ramp_left: Floats | None = None) -> Floats:
        """What each unit's trip takes. One that cannot fail takes nothing."""
        return self.capability.with_ramp_left(ramp_left).ceiling_mw(loading_mw) * (self.probability > 0)

    def prepared_response(self, rtol: float) -> PreparedResponse:
        return PreparedResponse(self.capability, self.probability, self.spread, self.tie_mw, rtol)

    def supply(self, amounts_mw: Floats, probability: Floats, needed_mw: float) -> LossModel:
        """Units that each give an amount, or are out, fail if what is left is no more than is needed."""
        return LossModel(amounts_mw, probability, self.spread, float(amounts_mw.sum()) - needed_mw + self.tie_mw)

    @property
    def rate_per_h(self) -> Floats:
        """The rate of the outages that cannot be postponed."""
        return _unpostponed_per_h(self.fleet)

    @cached_property
    def decay_per_h(self) -> Floats:
        """Each outage probability grows as rate x exp(-decay x time)."""
        repair_h = partial(self.fleet._require, "repair_time_h", 'outage_model="repairable"')
        return _decay_per_h(self.model, self.rate_per_h, repair_h)

    def probability_at(self, hours: float) -> Floats:
        if self.model.outage_model != "linear":
            return _grown(self.rate_per_h, self.decay_per_h, hours)
        names = self.fleet.names
        return _linear(
            self.rate_per_h, hours, lambda why, i: Problem(why, unit=names[i], field="failure_rate_per_year")
        )

    def connection_probability(self, in_service: Flags) -> Floats:
        """The chance that each branch and link, if in service now, is out at the end of the lead time."""
        model, network, field = self.model, self.model.network, "failure_rate_per_year"
        assert network is not None
        way_out = "give branch_failure_rate_per_year (--branch-failure-rate), which may be 0"
        rate = np.where(in_service, network._require(field, way_out, in_service), 0.0) / HOURS_PER_YEAR
        if model.outage_model == "linear":
            return _linear(rate, model.lead_time_h, lambda why, index: network._problem(why, index, field))
        repair_h = partial(network._require, "repair_time_h", 'outage_model="repairable" needs it')
        return _grown(rate, _decay_per_h(model, rate, repair_h), model.lead_time_h)
