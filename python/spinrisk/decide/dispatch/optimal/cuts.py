"""Linear demands on the margin that hold in a whole box, and where to split a box when they are not enough.

The criterion says that the total margin must pass Q(w), the quantile of the loss for the weights w. Take shares g
from 0 to 1, a box in which a <= w <= b, and v = a + g (b - a). Every contingency loses under w at least its loss
under v less g . (b - w). So Q(w) >= Q(v) - g . (b - w), from one quantile of the kernel, whatever the number of
units or the forecast error. Any shares give a true cut. It is exact when they mark the contingency that decides
the quantile, as they come to do once the box is small.
"""

from __future__ import annotations

import numpy as np

from spinrisk.decide.dispatch.optimal.free_units import Box, FreeUnits
from spinrisk.decide.dispatch.optimal.pricing import Pricing
from spinrisk.decide.dispatch.optimal.relaxation import WHOLE, Cut, Solution
from spinrisk.risk.kernel.quantile import Quantile

_AT_END = 1e-6
_LEAST_WIDTH_MW = 1e-5


def broken_cuts(
    free: FreeUnits,
    box: Box,
    solution: Solution,
    pricing: Pricing,
    need: Quantile,
    spare_mw: float,
    precision_mw: float,
) -> list[Cut]:
    """Cuts that the solution breaks. `need` is its quantile, and `spare_mw` its margin less the clearance."""
    short = need.low_mw - spare_mw
    if short <= precision_mw / 2:
        return []
    least, most = free.weight_range(box)
    width = np.maximum(most - least, 1e-12)
    place = ((solution.weight_mw - least) / width).clip(0.0, 1.0)
    top, bottom = place > 1 - _AT_END, place < _AT_END
    slopes = free.own_shares(need.shares(short / 2))
    # A unit at an end of its range costs the cut nothing if its share is at that end too, but then it is the
    # relaxation's way round the cut. The hedged shares go as far as the prices will keep the unit in place.
    hedged = ((pricing.hedged_weights() - least) / width).clip(0.0, 1.0) if pricing.margin_price > 0 else place
    mixed = np.where(top, np.maximum(slopes, hedged), np.where(bottom, np.minimum(slopes, hedged), slopes))
    cuts = []
    for trial in (mixed, hedged, np.where(top | bottom, place, slopes)):
        shares = trial.round(5) * free.can_fail
        against = spare_mw + float(shares @ (most - solution.weight_mw))
        quantile = need.family.of(free.all_weights(least + shares * (most - least)))
        quantile.narrow(precision_mw, against + precision_mw / 4)
        depth = quantile.low_mw - against
        if depth > max(precision_mw / 4, 0.02 * short):
            cuts.append(Cut(shares, quantile.low_mw - float(shares @ most)))
        if depth > 0.3 * short:
            break
    return cuts


def split(free: FreeUnits, box: Box, solution: Solution, need: Quantile, short_mw: float) -> tuple[Box, Box] | None:
    """Halves the box where the relaxation is furthest from the truth. None if it is as good as a point."""
    undecided = box.may & ~box.must
    partly = np.minimum(solution.running, 1 - solution.running) * undecided
    if partly.max() > WHOLE:
        idling = np.abs(free.point_cost[:, 0] - solution.energy_price * free.point_mw[:, 0])
        at_stake = np.where(partly > WHOLE, partly * idling, -1.0)
        if at_stake.max() >= short_mw * solution.cut_prices.sum():
            return box.started_or_not(int(at_stake.argmax()))

    least, most = free.weight_range(box)
    weight, width = solution.weight_mw.clip(least, most), np.maximum(most - least, 1e-12)
    shares = free.own_shares(need.shares(2 * max(short_mw, 0.0))).clip(0.05, 0.95)
    doubt = ((weight - least) * (most - weight) / width + 0.1 * width) * np.sqrt(shares * (1 - shares))
    end = 0.2
    if not free.problem.outages.is_plain:
        # With several weights no share is exact even at an end of its range, so what the shares give away counts too.
        doubt += (shares * (most - weight) + (1 - shares) * (weight - least)) * np.sqrt(shares * (1 - shares))
        end = 0.3
    doubt[(width < _LEAST_WIDTH_MW) | ~free.can_fail] = 0
    doubt = doubt.reshape(-1, len(partly)).sum(axis=0)
    if doubt.max() <= 0:
        return box.started_or_not(int(partly.argmax())) if partly.max() > WHOLE else None
    unit = int(doubt.argmax())
    if undecided[unit]:
        return box.started_or_not(unit)
    low, high = box.low_mw[unit], min(box.high_mw[unit], free.flat_from_mw[unit])
    at = min(max(solution.loading_mw[unit], low + end * (high - low)), high - end * (high - low))
    chosen = np.arange(len(partly)) == unit
    above, below = np.where(chosen, at, box.low_mw), np.where(chosen, at, box.high_mw)
    return box._replace(low_mw=above), box._replace(high_mw=below)
