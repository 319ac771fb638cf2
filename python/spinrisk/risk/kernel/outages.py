"""The step from a fleet and a `RiskModel` to a loss model. Each assumption takes effect here, or in `capability`."""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import HOURS_PER_YEAR, TIE_MW, Flags, Floats
from spinrisk.base.errors import Problem
from spinrisk.base.immutable import kept
from spinrisk.model.capability import Capability, offline_mw, output_mw, sustained_mw
from spinrisk.model.fleet import Fleet
from spinrisk.model.risk_model import RiskModel
from spinrisk.risk.kernel.chances import chances, decay_per_h
from spinrisk.risk.kernel.hazards import Hazards
from spinrisk.risk.kernel.loss_model import NO_SPREAD, LossModel, PreparedResponse, Spread
from spinrisk.risk.kernel.outcomes import Outcomes
from spinrisk.risk.kernel.rich_response import RichResponse

NO_SHED_MW = 1e-4
"""To shed less than this is to shed nothing."""


def spread_of(model: RiskModel) -> Spread:
    """What is lost besides the units' trips. Downward, that is the forecast error's other tail."""
    error = model.forecast_error
    return NO_SPREAD if error is None else Spread(error if model.direction == "up" else error._mirrored())


def tie_mw(model: RiskModel) -> float:
    """A loss fails from the reserve plus this."""
    return -TIE_MW if model.ties == "fail" else TIE_MW


def allowed_shed_mw(model: RiskModel) -> float:
    """A state fails on the network if it must shed more."""
    return max(model.min_shed_mw, NO_SHED_MW)


@kept
def _unpostponed_per_h(fleet: Fleet) -> Floats:
    return fleet.failure_rate_per_year * (1 - fleet.postponable_share) / HOURS_PER_YEAR


class Stakes(NamedTuple):
    """What each unit stands to lose at one moment. Downward, read consumption for output."""

    ceiling_mw: Floats
    """What its trip takes."""
    margin_mw: Floats
    """What it takes by failing to respond, or to start."""
    derate_mw: Floats
    """What a derate takes, if it responds."""
    silent: Floats
    """The chance that it fails to respond, or to start."""
    can_trip: Flags
    """On its own. An offline unit cannot, nor downward one that generates."""
    in_groups: Flags
    gap_mw: float
    """Output that stores cannot keep up until help arrives."""


class Outages:
    """How a fleet can fail under a model, whatever its loadings.

    With a `spread`, which takes the place of the model's own, it is taken to be made from one that has been checked.
    """

    def __init__(self, fleet: Fleet, model: RiskModel, spread: Spread | None = None) -> None:
        self.fleet, self.model = checks.instance("fleet", fleet, Fleet), model
        self.spread = spread_of(model) if spread is None else spread
        self.tie_mw = tie_mw(model)
        self.is_plain = not (fleet._features or model.groups or model.weather or model.direction == "down")
        """Each unit gives its whole margin or trips, alone."""
        if spread is None and (model.groups or model.weather):
            self.hazards.check_names()

    def of(self, fleet: Fleet) -> Outages:
        """For other units, with what was worked out for the rest of the model."""
        return self if fleet is self.fleet else Outages(fleet, self.model, self.spread)

    def for_part(self, fleet: Fleet) -> Outages:
        """For some of these units. Each group keeps the weather that it has with all of them."""
        part = self.of(fleet)
        if self.model.groups and self.model.weather:
            part.hazards._group_factors = self.hazards._group_factors
        return part

    @cached_property
    def capability(self) -> Capability:
        return Capability.of(self.fleet, self.model)

    @cached_property
    def hazards(self) -> Hazards:
        return Hazards(self.fleet, self.model)

    @cached_property
    def probability(self) -> Floats:
        """The chance that each unit, running now, has tripped on its own by the end of the lead time."""
        return self.probability_at(self.model.lead_time_h)

    @property
    def traits(self) -> tuple[Floats, ...]:
        """Units that are equal in all of these can be exchanged with no effect on any risk."""
        return *self.capability, self.probability

    def losses(self, weight_mw: Floats, threshold_mw: float = math.inf) -> LossModel:
        """Of trips alone, with their groups and their weather."""
        if not (self.model.groups or self.model.weather):
            return LossModel(weight_mw, self.probability, self.spread, threshold_mw)
        none, every = np.zeros(len(weight_mw)), np.ones(len(weight_mw), dtype=bool)
        return self.losses_of(Stakes(weight_mw, none, none, none, every, every, 0.0), threshold_mw)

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
        if not self.is_plain:
            return self.response_of(self.stakes(loading_mw, online, ramp_left), shortfall_mw)
        margin = self.capability.with_ramp_left(ramp_left).margin_mw(loading_mw)
        weight = self.capability.ceiling_mw(loading_mw, margin)
        if online is not None:
            margin, weight = margin * online, weight * online
        return LossModel(weight, self.probability, self.spread, self._threshold_mw(margin, shortfall_mw))

    def _threshold_mw(self, margin_mw: Floats, shortfall_mw: float) -> float:
        threshold = float(margin_mw.sum()) - shortfall_mw + self.tie_mw
        # With no margin at all, something must still be lost before the response can fail.
        return threshold if shortfall_mw else max(threshold, TIE_MW)

    def stakes(self, loading_mw: Floats, online: Flags | None = None, ramp_left: Floats | None = None) -> Stakes:
        fleet, model, none = self.fleet, self.model, np.zeros(len(self.fleet))
        running = np.ones(len(fleet), dtype=bool) if online is None else online
        loading = np.where(running, loading_mw if model.direction == "up" else -loading_mw, 0.0)
        margin = self.capability.with_ramp_left(ramp_left).margin_mw(loading) * running
        output = output_mw(loading)
        silent = none if fleet.response_probability is None else np.nan_to_num(1 - fleet.response_probability)
        if model.direction == "down":
            return Stakes(output + margin, margin, none, silent, output > 0, output > 0, 0.0)
        held = np.minimum(output, sustained_mw(fleet, model.lead_time_h))
        derate = (
            none if fleet.derated_mw is None else np.nan_to_num(np.minimum(loading, held) + margin - fleet.derated_mw)
        )
        if fleet.start_probability is not None and online is not None:
            margin = np.where(running, margin, offline_mw(fleet, model))
            silent = np.where(running, silent, np.nan_to_num(1 - fleet.start_probability))
        gap = float((output - held).sum())
        derate = np.clip(derate, 0.0, held + margin) * running
        return Stakes(
            held + margin, margin, derate, silent, running, np.ones_like(running), gap if gap > TIE_MW else 0.0
        )

    def response_of(self, stakes: Stakes, shortfall_mw: float = 0.0) -> LossModel:
        spent_mw = shortfall_mw + stakes.gap_mw
        threshold, holds = self._threshold_mw(stakes.margin_mw, spent_mw), stakes.margin_mw > TIE_MW
        by_trip, by_derate = (np.abs(mw - stakes.margin_mw) <= TIE_MW for mw in (stakes.ceiling_mw, stakes.derate_mw))
        can_be_quiet = (stakes.silent > 0) | (by_trip & stakes.in_groups) | by_derate
        spares = not spent_mw and self.tie_mw < 0 and bool(holds.any() and can_be_quiet[holds].all())
        return self.losses_of(stakes, threshold, quiet_margin_mw=stakes.margin_mw if spares else None)

    def losses_of(
        self,
        stakes: Stakes,
        threshold_mw: float = math.inf,
        hours: float | None = None,
        quiet_margin_mw: Floats | None = None,
    ) -> LossModel:
        """Over so many hours, or else the lead time. To lose all of `quiet_margin_mw` and no more is no failure."""
        trips, derates, groups = self.lead_time_chances if hours is None else self.chances_at(hours)
        trips, derates = trips * stakes.can_trip, derates * (stakes.derate_mw > 0)
        silent, hazards = stakes.silent * (stakes.margin_mw > 0), self.hazards
        if len(trips) == 1 and quiet_margin_mw is None and not (groups.size or derates.any() or silent.any()):
            return LossModel(stakes.ceiling_mw, trips[0], self.spread, threshold_mw)
        amounts = stakes.ceiling_mw, stakes.derate_mw, stakes.margin_mw, np.maximum(stakes.derate_mw, stakes.margin_mw)
        odds = trips, derates * (1 - silent), np.maximum(1 - trips - derates, 0.0) * silent, derates * silent
        members = hazards.members
        if not stakes.in_groups.all():
            members = tuple([unit for unit in group if stakes.in_groups[unit]] for group in members)
        outcomes = Outcomes(
            hazards.scenarios, np.stack(amounts, axis=-1), np.stack(odds, axis=-1), groups, members, quiet_margin_mw
        )
        return LossModel(stakes.ceiling_mw, outcomes.out_probability, self.spread, threshold_mw, outcomes)

    def single_losses_mw(self, loading_mw: Floats) -> Floats:
        """What each unit's trip takes. One that cannot fail takes nothing."""
        capability = self.capability
        if self.model.direction == "down":
            return capability.ceiling_mw(-loading_mw) * (self.probability > 0) * (loading_mw < 0)
        return capability.ceiling_mw(loading_mw) * (self.probability > 0)

    def prepared_response(self, rtol: float) -> PreparedResponse | RichResponse:
        if self.is_plain:
            return PreparedResponse(self.capability, self.probability, self.spread, self.tie_mw, rtol)
        # What the fleet lacks must show now.
        self._row(np.zeros(len(self.fleet)), np.zeros(len(self.fleet), dtype=bool), None)
        return RichResponse(self.fleet.capacity_mw, self._row, rtol)

    def _row(self, loading_mw: Floats, online: Flags | None, ramp_left: Floats | None) -> tuple[LossModel, float]:
        stakes = self.stakes(loading_mw, online, ramp_left)
        return self.response_of(stakes), float(stakes.margin_mw.sum()) - stakes.gap_mw

    def supply(self, amounts_mw: Floats, probability: Floats, needed_mw: float) -> LossModel:
        """Units that each give an amount, or are out, fail if what is left is no more than is needed."""
        return LossModel(amounts_mw, probability, self.spread, float(amounts_mw.sum()) - needed_mw + self.tie_mw)

    @property
    def rate_per_h(self) -> Floats:
        """The rate of the outages that cannot be postponed, before any weather."""
        return _unpostponed_per_h(self.fleet)

    @cached_property
    def decay_per_h(self) -> Floats:
        return decay_per_h(self.model, self.rate_per_h, self._repair_h)

    def _repair_h(self, units: Flags) -> Floats:
        return self.fleet._require("repair_time_h", 'outage_model="repairable"', units)

    def probability_at(self, hours: float) -> Floats:
        """With weather, the mean over its scenarios."""
        if self.model.weather:
            return np.asarray(np.minimum(self.hazards.scenarios @ self.hazards.trips(self.rate_per_h, hours), 1.0))
        return chances(self.model, self.rate_per_h, hours, self._repair_h, self._problem)

    def _problem(self, cause: str, index: int) -> Problem:
        return Problem(cause, unit=self.fleet.names[index], field="failure_rate_per_year")

    def chances_at(self, hours: float) -> tuple[Floats, Floats, Floats]:
        """Of each unit's trip, of its derate, and of each group's trip, with a row for each scenario."""
        trips = self.hazards.trips(self.rate_per_h, hours)
        return trips, self.hazards.derates(trips, hours), self.hazards.groups(hours)

    @cached_property
    def lead_time_chances(self) -> tuple[Floats, Floats, Floats]:
        return self.chances_at(self.model.lead_time_h)
