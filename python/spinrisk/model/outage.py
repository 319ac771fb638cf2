"""From failure rates to the probability of an outage within a time."""

from __future__ import annotations

from typing import Literal, TypeAlias, get_args

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import HOURS_PER_YEAR, Floats
from spinrisk.base.errors import InputError, Problem
from spinrisk.model.fleet import Fleet

OutageModel: TypeAlias = Literal["linear", "exponential", "repairable"]
Ties: TypeAlias = Literal["fail", "pass"]

OUTAGE_MODELS = get_args(OutageModel)
TIES = get_args(Ties)


def failure_rate_per_h(fleet: Fleet) -> Floats:
    """The rate of the outages that cannot be postponed."""
    return fleet.failure_rate_per_year * (1 - fleet.postponable_share) / HOURS_PER_YEAR


def outage_probability(fleet: Fleet, lead_time_h: float, outage_model: OutageModel = "linear") -> Floats:
    """The chance that each unit, running now, is out at the end of the lead time."""
    checks.instance("fleet", fleet, Fleet)
    hours = checks.number("lead_time_h", lead_time_h, at_least=0, at_most=1e9)
    checks.choice("outage_model", outage_model, OUTAGE_MODELS)
    rate = failure_rate_per_h(fleet)
    if outage_model == "exponential":
        return -np.expm1(-rate * hours)
    if outage_model == "repairable":
        fails = rate > 0
        repair_h = np.where(fails, fleet._require("repair_time_h", 'outage_model="repairable"', fails), 0.0)
        repair_rate = 1 / np.maximum(repair_h, 1e-100)
        settled = np.where(repair_h > 0, rate / (rate + repair_rate), 0.0)
        return settled * -np.expm1(-(rate + repair_rate) * hours)
    linear = rate * hours
    if linear.max() <= 1:
        return linear
    beyond = np.flatnonzero(linear > 1 + 1e-12)
    if beyond.size:
        raise InputError(
            Problem(
                f"rate x time is {linear[index]:.4g} over {hours:g} h, which is no probability; "
                'use outage_model="exponential"',
                unit=fleet.names[index],
                field="failure_rate_per_year",
            )
            for index in beyond
        )
    return np.minimum(linear, 1.0)
