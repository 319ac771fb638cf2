"""Slow, obvious twins: every state of a small fleet, judged as the papers word it."""

import math
from itertools import product

import numpy as np

TIE_MW = 1e-6


def states(probability):
    """Every state as a row of which units are out, and its probability."""
    probability = np.asarray(probability, dtype=float)
    out = np.array(list(product([False, True], repeat=len(probability))))
    return out, np.where(out, probability, 1 - probability).prod(axis=1)


def tail(weight, probability, threshold, terms=()):
    out, chance = states(probability)
    lost = out @ np.asarray(weight, dtype=float)
    for amounts, chances in terms:
        lost, chance = np.add.outer(lost, amounts).ravel(), np.outer(chance, chances).ravel()
    return math.fsum(chance[lost >= threshold])


def response_states(dispatch, lead_time_h=1, response_time_min=10, ties="fail"):
    """For every state: the units out, its probability, its shortfall, and whether it fails."""
    fleet, loading = dispatch.fleet, dispatch.loading_mw
    margin = np.minimum(fleet.ramp_mw_per_min * response_time_min, fleet.capacity_mw - loading)
    margin = np.where(fleet.responds, np.maximum(margin, 0), 0)
    out, chance = states(fleet.failure_rate_per_year * (1 - fleet.postponable_share) * lead_time_h / 8760)
    shortfall = out @ np.maximum(loading, 0) - ~out @ margin
    disturbed = out @ (np.maximum(loading, 0) + margin) > TIE_MW
    return (
        out,
        chance,
        shortfall,
        disturbed & (shortfall >= -TIE_MW if ties == "fail" else shortfall > TIE_MW),
    )


def cgrr(dispatch, **options):
    _, chance, _, fails = response_states(dispatch, **options)
    return math.fsum(chance[fails])


def cgrr_with_error(dispatch, error, ties):
    """For no error, or one discrete one."""
    _, chance, shortfall, _ = response_states(dispatch)
    ((amounts, chances),) = error.sources if error else (([0], [1]),)
    short = np.add.outer(shortfall, amounts)
    disturbed = short - shortfall[0] >= TIE_MW
    return math.fsum(np.outer(chance, chances)[disturbed & (short >= -TIE_MW if ties == "fail" else short > TIE_MW)])


def assert_holds(risk, truth, rtol=1e-9):
    """The bounds contain the truth, up to the twin's own rounding, and meet the tolerance."""
    assert risk.lower <= risk.value <= risk.upper
    assert risk.lower <= truth * (1 + 4e-15), (risk, truth)
    assert truth * (1 - 4e-15) <= risk.upper, (risk, truth)
    assert risk.upper - risk.lower <= rtol * risk.lower + 1e-279, risk
