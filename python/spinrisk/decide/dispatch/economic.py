"""Economic dispatch: the cheapest loadings that serve a load, with no regard to risk."""

from __future__ import annotations

from bisect import bisect_left
from typing import TYPE_CHECKING

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import MAX_MW, TIE_MW, Floats
from spinrisk.base.errors import bad
from spinrisk.decide.dispatch.unit_limits import output_range
from spinrisk.model.cost import Costs
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.fleet import Fleet
from spinrisk.model.keywords import LeadTimeKeywords, takes_model
from spinrisk.model.priority import interruptible
from spinrisk.model.risk_model import DEFAULT_MODEL, Index, RiskModel

if TYPE_CHECKING:
    from typing_extensions import Unpack


@takes_model(Index.ECONOMIC_DISPATCH)
def economic_dispatch(
    fleet: Fleet, *, load_mw: float, model: RiskModel = DEFAULT_MODEL, **_: Unpack[LeadTimeKeywords]
) -> Dispatch:
    r"""The cheapest loadings that serve a load with every unit running, with no regard to risk. Exact, not iterated.

    .. math:: \min \sum_i c_i(P_i) \quad \text{with} \quad \sum_i P_i = L

    Each loading :math:`P_i` is between the unit's minimum and its capacity. None gives more than is available, nor a
    store more than it can keep up for the lead time. Units whose incremental cost is flat and equal share their part
    in proportion to their ranges. An interruptible load that has no cost stays offline.

    Parameters
    ----------
    fleet
        The `Fleet` of running units, with convex costs :math:`c_i`.
    load_mw
        The load :math:`L`, MW. It is an error if the units cannot give it.
    model, lead_time_h
        The assumptions: see `RiskModel`.

    Returns
    -------
    Dispatch
        The loadings.

    Examples
    --------
    >>> dispatch = sr.economic_dispatch(sr.Fleet([100] * 3, 4, min_mw=20, cost_per_mwh=[10, 20, 30]), load_mw=170)
    >>> dispatch.loading_mw.tolist(), dispatch.cost_per_h
    ([100.0, 50.0, 20.0], 2600.0)
    """
    checks.instance("fleet", fleet, Fleet)
    load = checks.number("load_mw", load_mw, at_least=-MAX_MW, at_most=MAX_MW)
    loads, offline = interruptible(fleet), None
    if loads.any() and not loads.all():
        fleet, offline = fleet[~loads], fleet[loads]
    return Dispatch(fleet, cheapest_loading(fleet._costs, load, *output_range(fleet, model)), offline=offline)


def cheapest_loading(costs: Costs, load_mw: float, low_mw: Floats, high_mw: Floats) -> Floats:
    """The loadings of least cost that sum to the load, each within limits inside the unit's own range."""
    costs.require_convex()
    least, most = float(low_mw.sum()), float(high_mw.sum())
    if load_mw > most + TIE_MW:
        raise bad("load_mw", f"{load_mw:.10g} MW is more than the {most:.10g} MW that the units can give")
    if load_mw < least - TIE_MW:
        raise bad("load_mw", f"{load_mw:.10g} MW is less than the units' minimum output of {least:.10g} MW")

    low, high = low_mw[costs.unit], high_mw[costs.unit]
    start = np.clip(costs.start_mw, low, high)
    length = np.clip(costs.end_mw, low, high) - start
    first_price = costs.slope + 2 * costs.curvature * (start - costs.start_mw)
    last_price = first_price + 2 * costs.curvature * length
    flat = last_price <= first_price
    rise = np.where(flat, 1.0, last_price - first_price)

    def supply(price: float, *, flat_taken: bool) -> Floats:
        reached = price >= first_price if flat_taken else price > first_price
        return length * np.where(flat, reached, np.clip(price - first_price, 0.0, rise) / rise)

    # Supply is linear in the price between the segments' end prices, and jumps at a flat segment's price.
    need = load_mw - least
    prices = np.unique(np.concatenate([first_price, last_price]))
    place = bisect_left(prices, need, hi=len(prices) - 1, key=lambda p: supply(p, flat_taken=True).sum())
    below, above = supply(prices[place], flat_taken=False), supply(prices[place], flat_taken=True)
    if place > 0 and below.sum() > need:
        below, above = supply(prices[place - 1], flat_taken=True), below
    span = above.sum() - below.sum()
    share = min(max((need - below.sum()) / span, 0.0), 1.0) if span > 0 else 0.0
    taken = np.add.reduceat(below + share * (above - below), costs.first)
    loading: Floats = np.minimum(low_mw + taken, high_mw)
    return loading
