"""The response risk by the number of units that trip or derate, where units have more than two outcomes."""

from __future__ import annotations

import numpy as np

from spinrisk.base.checks import TIE_MW, Floats
from spinrisk.results.risk import Risk
from spinrisk.risk.kernel.loss_model import LossModel
from spinrisk.risk.kernel.outcomes import SILENT, Outcomes

_FEW_UNITS = 100
_HIGHEST_ORDERS = 5, 2
"""For few units, and for many."""
_NEGLIGIBLE_SHARE = 1e-6
_ROUGH = 0.25


def without_groups(losses: LossModel) -> tuple[float, LossModel]:
    """The chance that no group trips, and the losses if none does."""
    outcomes = losses.outcomes
    assert outcomes is not None
    matter = np.array([losses.weight_mw[members].any() for members in outcomes.members], dtype=bool)
    weights = outcomes.scenarios * (1 - outcomes.group_probability[:, matter]).prod(axis=1)
    total, none = float(weights.sum()), outcomes.group_probability[:, :0]
    alone = outcomes._replace(
        scenarios=weights / total if total else outcomes.scenarios, group_probability=none, members=()
    )
    return total, losses._replace(outcomes=alone)


def by_order(losses: LossModel, risk: Risk, rtol: float) -> list[float]:
    """For losses with no groups: the part from exactly 0, 1, ... outages, with any failures to respond besides."""
    parts: list[float] = []
    for order in range(_HIGHEST_ORDERS[len(losses.weight_mw) > _FEW_UNITS] + 1):
        parts.append(_part(losses, order, risk.value, rtol))
        if losses.spread or risk.value - sum(parts) <= max(_NEGLIGIBLE_SHARE * risk.value, risk.upper - risk.lower):
            break
    return parts


def _part(losses: LossModel, order: int, whole: float, rtol: float) -> float:
    """Each outage is made to take a toll that nothing else reaches, which rules out all lower orders.

    Its odds are also multiplied by a rarity, which leaves the higher orders less than that in all.
    The error is about `rtol` of the `whole` risk.
    """
    outcomes = losses.outcomes
    assert outcomes is not None
    rarity = max(1e-3 * max(rtol, 1e-12) * whole, 1e-40)
    is_outage = np.arange(outcomes.mw.shape[1]) != SILENT
    chances = outcomes.probability * np.where(is_outage, rarity * (order > 0), 1.0)
    intact = np.maximum(1 - outcomes.probability.sum(axis=2), 0.0)
    totals = intact + chances.sum(axis=2)
    weights = outcomes.scenarios * totals.prod(axis=1)
    if not (weight := float(weights.sum())):
        return 0.0
    chances /= np.where(totals > 0, totals, 1.0)[:, :, np.newaxis]
    rare = outcomes._replace(scenarios=weights / weight, probability=chances)
    if order == 0:
        return _scaled(losses._replace(outcomes=rare), weight, whole, rtol)
    silent_mw = outcomes.mw[:, SILENT] @ outcomes.probability[:, :, SILENT].any(axis=0)
    toll = np.ceil(max(silent_mw + (order - 1) * outcomes.mw.max() - losses.threshold_mw, 0.0)) + 1
    rare = rare._replace(mw=outcomes.mw + toll * is_outage, margin_mw=None)
    tolled = losses._replace(outcomes=rare, threshold_mw=losses.threshold_mw + order * toll)
    return max(_scaled(tolled, weight / rarity**order, whole, rtol) - _quiet(outcomes, intact, order), 0.0)


def _scaled(losses: LossModel, scale: float, whole: float, rtol: float) -> float:
    """The tail times `scale`. One that is a small part of the `whole` need not be narrow."""
    lower, upper = losses.bounds(_ROUGH)
    if scale * (upper - lower) > 0.25 * rtol * whole:
        lower, upper = losses.bounds(max(rtol, 0.25 * rtol * whole / (scale * upper)))
    return scale * 0.5 * (lower + upper) if lower else 0.0


def _quiet(outcomes: Outcomes, intact: Floats, order: int) -> float:
    """The chance of so many outages with all of the margin lost and no loading, which is no failure."""
    if outcomes.margin_mw is None:
        return 0.0
    quiet = outcomes.probability * (np.abs(outcomes.mw - outcomes.margin_mw[:, np.newaxis]) <= TIE_MW)
    stays = quiet[:, :, SILENT] + intact * (outcomes.margin_mw <= TIE_MW)
    goes = np.delete(quiet, SILENT, axis=2).sum(axis=2)
    counts = np.outer(np.arange(order + 1) == 0, outcomes.scenarios)
    for stay, go in zip(stays.T, goes.T, strict=True):
        counts = counts * stay + np.vstack([np.zeros_like(go), counts[:-1] * go])
    return float(counts[-1].sum())
