"""The step from a fleet and a `RiskModel` to a loss model. Each assumption takes effect here, or in `capability`."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import HOURS_PER_YEAR, TIE_MW, Flags, Floats
from spinrisk.base.errors import Problems
from spinrisk.base.immutable import kept
from spinrisk.model.capability import Capability
from spinrisk.model.fleet import Fleet
from spinrisk.model.risk_model import RiskModel
from spinrisk.risk.kernel.loss_model import NO_SPREAD, LossModel, PreparedResponse, Spread


def spread_of(model: RiskModel) -> Spread:
    """What is lost besides the units' trips."""
    return NO_SPREAD if model.forecast_error is None else Spread(model.forecast_error)


def tie_mw(model: RiskModel) -> float:
    """A loss fails from the reserve plus this."""
    return -TIE_MW if model.ties == "fail" else TIE_MW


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

    def response(self, loading_mw: Floats, online: Flags | None = None, shortfall_mw: float = 0.0) -> LossModel:
        """The response fails if the margin that survives is no more than the loading that is lost.

        That is the same as losing (loading + margin) of at least the total margin. A shortfall is spent from it.
        """
        margin = self.capability.margin_mw(loading_mw)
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
        rate, fails = self.rate_per_h, self.rate_per_h > 0
        if self.model.outage_model == "repairable":
            repair_h = self.fleet._require("repair_time_h", 'outage_model="repairable"', fails)
            return rate + 1 / np.where(fails, np.maximum(repair_h, 1e-100), np.inf)
        return rate if self.model.outage_model == "exponential" else np.zeros_like(rate)

    def probability_at(self, hours: float) -> Floats:
        rate = self.rate_per_h
        if self.model.outage_model != "linear":
            decay = self.decay_per_h
            # A unit that is repaired in no time is never out.
            settled = np.divide(rate, decay, out=np.zeros_like(rate), where=(rate > 0) & (decay < 1e100))
            return np.asarray(settled * -np.expm1(-decay * hours))
        linear = rate * hours
        if linear.max() <= 1:
            return linear
        problems = Problems()
        for index in np.flatnonzero(linear > 1 + 1e-12):
            cause = f"rate x time is {linear[index]:.4g} over {hours:g} h, which is no probability"
            problems.add(
                f'{cause}; use outage_model="exponential"', unit=self.fleet.names[index], field="failure_rate_per_year"
            )
        problems.raise_any()
        return np.minimum(linear, 1.0)
