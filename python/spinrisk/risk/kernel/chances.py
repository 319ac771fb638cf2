"""From rates to probabilities: by the outage model, and in each kind of weather."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from spinrisk.base.checks import Flags, Floats
from spinrisk.base.errors import InputError, Problem
from spinrisk.model.common_causes import EVERYTHING_ELSE
from spinrisk.model.risk_model import RiskModel


def decay_per_h(model: RiskModel, rate_per_h: Floats, repair_h: Callable[[Flags], Floats]) -> Floats:
    """Each outage probability grows as rate x exp(-decay x time). `repair_h` is asked for those that can fail."""
    if model.outage_model == "repairable":
        fails = rate_per_h > 0
        needed = np.asarray(np.atleast_2d(fails).any(axis=0))
        return rate_per_h + 1 / np.where(fails, np.maximum(repair_h(needed), 1e-100), np.inf)
    return rate_per_h if model.outage_model == "exponential" else np.zeros_like(rate_per_h)


def chances(
    model: RiskModel,
    rate_per_h: Floats,
    hours: float,
    repair_h: Callable[[Flags], Floats],
    problem: Callable[[str, int], Problem],
) -> Floats:
    """The chance of being out after that long. The rates may have a row for each scenario."""
    if model.outage_model != "linear":
        decay = decay_per_h(model, rate_per_h, repair_h)
        # What is repaired in no time is never out.
        settled = np.divide(rate_per_h, decay, out=np.zeros_like(decay), where=(rate_per_h > 0) & (decay < 1e100))
        return np.asarray(settled * -np.expm1(-decay * hours))
    linear = rate_per_h * hours
    if linear.max(initial=0) <= 1:
        return linear
    most = np.atleast_2d(linear).max(axis=0)
    cause = 'rate x time is {:.4g} over {:g} h, which is no probability; use outage_model="exponential"'
    if problems := [problem(cause.format(most[i], hours), i) for i in np.flatnonzero(most > 1 + 1e-12).tolist()]:
        raise InputError(problems)
    return np.minimum(linear, 1.0)


def scenario_chances(model: RiskModel) -> Floats:
    given = np.array([scenario.probability for scenario in model.weather] or [1.0])
    return np.asarray(given / given.sum())


def rate_factors(model: RiskModel, names: Sequence[str], classes: Callable[[], Sequence[Sequence[str]]]) -> Floats:
    """Scenarios x things. `classes` gives the kinds and areas of each."""
    factors, known = np.ones((len(model.weather) or 1, len(names))), None
    for row, scenario in zip(factors, model.weather, strict=False):
        given = scenario.rate_factor
        if not isinstance(given, dict):
            row[:] = given
            continue
        known, rest = known or classes(), given.get(EVERYTHING_ELSE, 1.0)
        row[:] = [
            given[name] if name in given else max((given[key] for key in keys if key in given), default=rest)
            for name, keys in zip(names, known, strict=True)
        ]
    return factors
