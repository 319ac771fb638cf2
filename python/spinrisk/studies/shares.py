"""The share of one step's risk that would go if each unit could not fail, fast enough for hundreds of steps.

With T the tail of all units and A that of the others, a unit of weight w and chance p = 1 - q has
T(x) = q A(x) + p A(x - w). At threshold t, the risk that goes is then p (A(t - w) - T(t)) / q. The same equation
bounds A(t - w) by T at t - w and t - 2w, so one curve serves most units. The rest are asked about singly.
"""

from __future__ import annotations

import numpy as np

from spinrisk.base.checks import Floats
from spinrisk.risk.kernel.loss_model import LossModel

_RTOL = 1e-2
_CURVE_RTOL = 0.2
"""Narrowing a whole curve costs more than asking about the few units that it leaves in doubt."""
_WIDEST_SHARE = 2e-3
_FEW_UNITS = 20


def risk_shares(losses: LossModel, risk: float) -> Floats:
    """`risk` is the tail at the threshold, and is above 0. Each share is right to about half a point in 100."""
    weight, chance = losses.weight_mw, losses.probability * (losses.weight_mw > 0)
    if np.count_nonzero(chance) <= _FEW_UNITS or chance.max() > 0.5:
        up_lower, up_upper, out_lower, out_upper = losses.given_each(_RTOL)
        return np.clip(0.5 * chance * (out_lower + out_upper - up_lower - up_upper) / risk, 0.0, 1.0)
    once, spared = losses.threshold_mw - weight, 1 - chance
    curve = losses.curve(once[chance > 0], _CURVE_RTOL, top_mw=losses.threshold_mw, floor=risk)
    lower, upper = curve.at(once)
    lower = np.maximum(lower - chance * curve.at(once - weight)[1] / spared, 0.0) / spared
    others = 0.5 * (lower + upper)
    loose = chance * (upper - lower) > np.maximum(_WIDEST_SHARE * risk, _RTOL * chance * lower)
    for unit in np.flatnonzero(loose).tolist():
        if loose[unit]:
            rest = losses._replace(probability=losses.probability * (np.arange(len(weight)) != unit))
            alike = (weight == weight[unit]) & (chance == chance[unit])
            others[alike], loose[alike] = rest.at(float(once[unit])).risk(_RTOL).value, False
    shares: Floats = np.clip(chance * (others - risk) / spared / risk, 0.0, 1.0)
    return shares
