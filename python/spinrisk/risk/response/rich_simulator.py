"""The simulator for a fleet in which more can happen than that units trip alone.

It is given the units as they stand and the chance of each event. The core works out what each event takes, so nothing
here comes from the loss model that `cgrr` uses.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from spinrisk.base.checks import HOURS_PER_YEAR, TIE_MW, Flags, Floats
from spinrisk.base.errors import InputError, Problem
from spinrisk.model.capability import offline_mw, ramp_mw_per_min, sustained_mw
from spinrisk.risk.kernel.chances import decay_per_h
from spinrisk.risk.kernel.loss_model import Simulator
from spinrisk.risk.kernel.outages import Outages


def rich_simulator(
    outages: Outages, loading_mw: Floats, online: Flags | None, *, recovery: bool, **how: Any
) -> Simulator:
    fleet, model, none = outages.fleet, outages.model, np.zeros(len(outages.fleet))
    running, is_up = np.ones(len(fleet), dtype=bool) if online is None else online, model.direction == "up"
    loading = loading_mw if is_up else -loading_mw
    held = np.minimum(loading, sustained_mw(fleet, model.lead_time_h)) if is_up else loading
    starts_mw, gap_mw = offline_mw(fleet, model) * ~running * is_up, float((loading - held).sum())
    if recovery:
        _refuse_recovery(outages, starts_mw)
    ramp, error = ramp_mw_per_min(fleet) * running, outages.spread.total
    can_trip = running if is_up else loading > 0
    members = [[unit for unit in group if is_up or can_trip[unit]] for group in outages.hazards.members]
    derated_mw = none if fleet.derated_mw is None else np.nan_to_num(fleet.derated_mw)
    chances = _chances(outages, running, can_trip)
    decays = _decays_per_h(outages, chances) / 60 if recovery else np.zeros_like(chances)
    scenarios = list(zip(outages.hazards.scenarios.tolist(), chances, decays, strict=True))
    return Simulator(
        (held, outages.capability.capacity_mw, ramp, none, none),
        lead_time_min=60 * model.lead_time_h,
        response_time_min=model.response_time_min,
        failing_shortfall_mw=outages.tie_mw,
        error_sources=error.sources,
        error_sd_mw=error.normal_sd_mw,
        recovery=recovery,
        more=(derated_mw, starts_mw, members, gap_mw if gap_mw > TIE_MW else 0.0, scenarios),
        **how,
    )


def _chances(outages: Outages, running: Flags, can_trip: Flags) -> Floats:
    """By scenario, of independent events: the units' trips, their derates, their silences, and the groups' trips."""
    fleet, (trips, derates, groups) = outages.fleet, outages.chances_at(outages.model.lead_time_h)
    # A derate that is drawn beside a trip has no effect, so it is drawn at its chance if there is no trip.
    derates = np.minimum(np.divide(derates, 1 - trips, out=np.zeros_like(trips), where=trips < 1), 1.0)
    responds, starts = (
        1.0 if given is None else np.nan_to_num(given, nan=1.0)
        for given in (fleet.response_probability, fleet.start_probability)
    )
    silent = np.broadcast_to(1 - np.where(running, responds, starts), trips.shape)
    return np.hstack([trips * can_trip, derates * can_trip * (outages.model.direction == "up"), silent, groups])


def _decays_per_h(outages: Outages, chances: Floats) -> Floats:
    """Of the density of each event's time, in the same order."""
    fleet, model, factors = outages.fleet, outages.model, outages.hazards.unit_factors
    derates = 0.0 if fleet.derate_rate_per_year is None else np.nan_to_num(fleet.derate_rate_per_year) / HOURS_PER_YEAR
    own = [decay_per_h(model, rate * factors, outages._repair_h) for rate in (outages.rate_per_h, derates)]
    hazard = -np.log1p(-np.minimum(chances[:, 3 * len(fleet) :], 1 - 1e-16))
    groups = hazard * (model.outage_model != "linear") / max(model.lead_time_h, 1e-12)
    return np.hstack([*own, np.zeros_like(factors), groups])


def _refuse_recovery(outages: Outages, starts_mw: Floats) -> None:
    reasons = {}
    if "energy_mwh" in outages.fleet._features:
        reasons["energy_mwh"] = "what a store can keep up would depend on when it picks up load"
    if starts_mw.any():
        reasons["start_probability"] = "when an offline unit is called is not modelled"
    if reasons:
        raise InputError(
            Problem(f"cannot be combined with {name}: {why}", field="recovery") for name, why in reasons.items()
        )
