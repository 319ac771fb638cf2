"""Linear estimates of the margin that a step needs, and of its expected shortfall, near a point.

Both are right at the point. Elsewhere they guide the search and prove nothing. To first order in an event's chance p,
it adds p x T(R - L) to the tail T at the margin R, where L is what it takes. That is made linear in L, and in whether
its unit runs.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from spinrisk.base.checks import TIE_MW, Floats
from spinrisk.decide.plan.aims.need import Need
from spinrisk.decide.plan.aims.one_bus import CEILING, OUTPUT, RUNNING, OneBus
from spinrisk.decide.plan.point import Point
from spinrisk.risk.kernel.loss_model import NOTHING, Curve, LossModel

_WINDOW = 0.04
"""The tail has steps, so its slope is taken over this share of the margin, each way."""
_LEAST_SHARE = 2e-4
_FINEST_MW, _NEAR = 2e-3, 0.995


def needed_mw(losses: LossModel, risk: float, rtol: float) -> tuple[float, Curve]:
    """A margin that the loss reaches with no more than the risk, and nearly the least. Also a rough tail."""
    top_mw = 2 * max(losses.threshold_mw, float(losses.weight_mw.max()), 1.0)
    while True:
        curve = losses.curve(NOTHING, 1.0, top_mw=top_mw)
        (low, high), most = curve.quantile(risk), curve.extent()[2]
        if high < 0.9 * top_mw or top_mw > 2 * most or top_mw > 1e10:
            break
        top_mw *= 2
    high = min(high, top_mw)
    low = max(low, min(high, 0.0))
    while high - low > _FINEST_MW:
        middle = (low + high) / 2
        if (upper := losses.at(middle).tail(rtol)[1]) > risk:
            low = middle
        elif upper >= _NEAR * risk:
            return middle, curve
        else:
            high = middle
    return max(high, 0.0), curve


def margin_estimate(bus: OneBus, point: Point, risk: float, rtol: float, pad: float) -> Need:
    """The margin must pass the quantile of the loss, by the share `pad`."""
    need_mw, curve = needed_mw(bus.losses(point), risk, rtol)
    window = _WINDOW * need_mw + 2 * curve.extent()[0]

    def around(mw: Floats) -> tuple[Floats, Floats]:
        below, above = curve.at(mw - window)[1], curve.at(mw + window)[1]
        return (below + above) / 2, (below - above) / (2 * window)

    level, density = (float(own[0]) for own in around(np.array([need_mw])))

    def effect(lost_mw: Floats, chances: Floats) -> tuple[Floats, Floats]:
        scale, (tail, slope) = chances / max(density, 1e-300), around(need_mw - lost_mw)
        most_mw = np.maximum(lost_mw - need_mw, 0.0) + 0.25 * lost_mw
        return np.clip(scale * (tail - level), 0.0, most_mw), np.clip(scale * slope, 0.0, 1.0)

    return _through(bus, point, effect, 1.0, need_mw * (1 + pad))


def shortfall_estimate(bus: OneBus, point: Point, shortfall_mw: float, risk: float) -> Need:
    """What it is short by is the expected shortfall, which is known at the point, as is the risk."""
    reserve_mw, losses = float(point.margin_mw[bus.step]), bus.losses(point)
    curve = losses.curve(np.array([reserve_mw]), 0.05, top_mw=reserve_mw + 1.0)

    def effect(lost_mw: Floats, chances: Floats) -> tuple[Floats, Floats]:
        slope = chances * np.maximum(np.mean(curve.at(reserve_mw - lost_mw + TIE_MW), axis=0), risk)
        return np.minimum(slope, risk) * lost_mw, np.minimum(slope, risk)

    return _through(bus, point, effect, risk, shortfall_mw + risk * reserve_mw, floor=0.0)


def _through(
    bus: OneBus,
    point: Point,
    effect: Callable[[Floats, Floats], tuple[Floats, Floats]],
    per_reserve: float,
    value: float,
    floor: float = _LEAST_SHARE,
) -> Need:
    """`effect` gives what events add to the value, and its slope. A unit that is off is taken at full output."""
    amounts, running = np.array(point.amounts(bus.step)), point.running[bus.step]
    if_on = amounts / np.where(running > 0, running, 1.0)
    if_on[np.ix_([CEILING, OUTPUT], running == 0)], if_on[RUNNING] = bus.most_mw[running == 0], 1.0
    own = 3 * bus.count
    lost_mw = np.append(bus.lost_mw(if_on)[:own], bus.lost_mw(amounts)[own:])
    added, slope = effect(lost_mw, bus.chances)
    slope *= (slope > floor) & ((lost_mw > 0) | (np.arange(len(slope)) >= 2 * bus.count))
    terms = bus.terms_of(slope)
    terms[RUNNING] += (added - slope * lost_mw)[:own].reshape(3, bus.count).sum(axis=0)
    # More margin on a unit never hurts.
    terms *= np.minimum(1.0, per_reserve / np.maximum(terms[CEILING], 1e-300))
    terms[RUNNING, np.abs(terms[RUNNING]) < floor] = 0.0
    return Need.of(bus.step, per_reserve, -terms, value - math.fsum((terms * amounts).ravel()))
