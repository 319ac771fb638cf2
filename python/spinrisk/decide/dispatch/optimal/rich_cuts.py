"""The cuts of `cuts`, for units with several outcomes.

For any shares g, let c_jk be the most that g . w_j, less the unit's loss in outcome k, can be anywhere in the box. Then
in every state the loss is at least g . w - sum_j c_jk. So Q(w) >= Q(v) - sum_j c_j0 + g . w, where outcome 0 loses
nothing and v_jk = c_j0 - c_jk. Weights are linear between their points, so each c is found among those and at "off".
That needs no weight to be concave or to rise, and no two units to be independent.
"""

from __future__ import annotations

import numpy as np

from spinrisk.base.checks import Floats
from spinrisk.decide.dispatch.optimal.free_units import Box
from spinrisk.decide.dispatch.optimal.pricing import Pricing
from spinrisk.decide.dispatch.optimal.relaxation import Cut, Solution
from spinrisk.decide.dispatch.optimal.rich_units import NO_START, RichUnits
from spinrisk.risk.kernel.outcomes import SILENT, TRIP
from spinrisk.risk.kernel.quantile import Quantile

_AT_END = 1e-6


def broken_rich_cuts(
    free: RichUnits,
    box: Box,
    solution: Solution,
    pricing: Pricing,
    need: Quantile,
    spare_mw: float,
    precision_mw: float,
) -> list[Cut]:
    """As `broken_cuts`."""
    short = need.low_mw - spare_mw
    if short <= precision_mw / 2:
        return []
    weights, cuts = free.weights_in(box), []
    for trial in _trials(free, box, solution, pricing, free.own_shares(need.shares(short / 2)).reshape(5, -1)):
        shares = trial.round(5).ravel() * free.can_fail
        table, most = least_losses(free, box, weights, shares)
        against = spare_mw + most - float(shares @ solution.weight_mw)
        quantile = need.family.of(table)
        quantile.narrow(precision_mw, against + precision_mw / 4)
        depth = quantile.low_mw - against
        if depth > max(precision_mw / 4, 0.02 * short):
            cuts.append(Cut(shares, quantile.low_mw - most))
        if depth > 0.3 * short:
            break
    return cuts


def least_losses(free: RichUnits, box: Box, weights: Floats, shares: Floats) -> tuple[Floats, float]:
    """The table v, and the sum of c_j0."""
    own = shares.reshape(5, -1).T[:, np.newaxis] - free.takes
    on = (own[:, :, :NO_START] @ weights.transpose(1, 0, 2)).max(axis=2)
    off = own[:, :, NO_START] * free.off_mw[:, np.newaxis]
    most = np.maximum(np.where(box.may[:, np.newaxis], on, -np.inf), np.where(box.must[:, np.newaxis], -np.inf, off))
    losses = np.maximum(most[:, -1:] - most, 0.0)
    return free.table(np.minimum(losses, losses[:, :1])), float(most[:, -1].sum())


def _trials(free: RichUnits, box: Box, solution: Solution, pricing: Pricing, slopes: Floats) -> list[Floats]:
    """The share of a trip is hedged as for two outcomes. The other outcomes share what that leaves."""
    count = len(free.units)
    least, most = (edge[:count] for edge in free.weight_range(box))
    width = np.maximum(most - least, 1e-12)
    place = ((solution.weight_mw[:count] - least) / width).clip(0.0, 1.0)
    top, bottom = place > 1 - _AT_END, place < _AT_END
    hedged = ((pricing.hedged_weights() - least) / width).clip(0.0, 1.0) if pricing.margin_price > 0 else place
    own = slopes[TRIP]
    mixed = np.where(top, np.maximum(own, hedged), np.where(bottom, np.minimum(own, hedged), own))
    trials = []
    for trip in (mixed, hedged, np.where(top | bottom, place, own)):
        shares = slopes.copy()
        shares[:NO_START] *= np.minimum((1 - trip) / np.maximum(1 - own, 1e-9), 1.0)
        shares[TRIP] = trip
        trials.append(shares)
    # At its least loading a unit costs the cut nothing if it is taken not to respond, and at its most, to trip.
    span = np.maximum(box.high_mw - box.low_mw, 1e-12)
    at, silent = (solution.loading_mw - box.low_mw) / span, free.can_fail.reshape(5, -1)[SILENT] & box.must
    if free.problem.outages.model.direction == "down":
        at = 1 - at
    for kind, units in ((SILENT, silent & (at < _AT_END)), (TRIP, silent & (at > 1 - _AT_END))):
        trials[-1][:NO_START, units] = np.eye(NO_START)[kind][:, np.newaxis]
    return [*trials, slopes]
