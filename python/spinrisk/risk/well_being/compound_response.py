"""Response health where units derate, fail to respond or to start, trip in groups, or depend on the weather."""

from __future__ import annotations

import numpy as np

from spinrisk.base.checks import Flags, Floats
from spinrisk.risk.kernel.conditions import ROUNDING, conditions
from spinrisk.risk.kernel.loss_model import Levels, LossModel
from spinrisk.risk.kernel.outcomes import TRIP
from spinrisk.risk.kernel.refine import Bounds
from spinrisk.risk.kernel.supply import outcomes_of

_MOST_CONDITIONS = 2000


def compound_health(
    ceilings: LossModel,
    margin_mw: Floats,
    spinning: Flags,
    total_mw: float,
    levels: Levels,
    rtol: float,
    risk: float,
) -> tuple[Bounds, Bounds]:
    """Healthy and marginal, by one walk over the states for each kind of weather and set of tripped groups.

    `ceilings` tells what each unit can lose of its loading and margin together, and has the margin to spare.
    """
    outcomes, output_mw = outcomes_of(ceilings), np.maximum(ceilings.weight_mw - margin_mw, 0.0)
    found, left, allowed = np.zeros((2, 2)), 1.0, 0.0
    for count, (chance, _, probability, left) in enumerate(conditions(outcomes), 1):
        partial: dict[tuple[int, float], float] = {}
        for unit, outcome in np.argwhere(probability > 0).tolist():
            if outcome != TRIP:
                loss = unit, float(outcomes.mw[unit, outcome])
                partial[loss] = min(partial.get(loss, 0.0) + float(probability[unit, outcome]), 1.0)
        margins = LossModel(margin_mw, probability[:, TRIP], threshold_mw=ceilings.threshold_mw)
        tolerance = max(0.7 * rtol, allowed / (chance * count**1.5))
        losses = [(*loss, own) for loss, own in partial.items()]
        found += chance * np.array(margins.response_health(output_mw, spinning, total_mw, levels, tolerance, losses))
        (healthy, _), (marginal, most) = found.tolist()
        # Once a walk has met its limit on time, more work on the rest would not show.
        allowed = 0.1 * max(rtol * min(max(healthy, 0.01), max(marginal, 0.01 * risk)), most - marginal)
        if left <= allowed or count == _MOST_CONDITIONS:
            break
    lower, upper = (
        (found[:, 0] * (1 - ROUNDING)).tolist(),
        np.minimum((found[:, 1] + left) * (1 + ROUNDING), 1).tolist(),
    )
    return (lower[0], upper[0]), (lower[1], upper[1])
