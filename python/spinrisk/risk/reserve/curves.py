"""What a reserve costs and what it is worth: at one amount, and as curves."""

from __future__ import annotations

from typing import TYPE_CHECKING

from spinrisk.base import checks
from spinrisk.base.checks import Floats
from spinrisk.model.keywords import CapacityKeywords, takes_model
from spinrisk.model.reserve_prices import MAX_PRICE, ReservePrices
from spinrisk.model.risk_model import DEFAULT_MODEL, Index, RiskModel
from spinrisk.results.reserve import ReserveRisk
from spinrisk.results.reserve_curves import ReserveCurve, ReserveDemandCurve
from spinrisk.risk.kernel.refine import RTOL
from spinrisk.risk.reserve.cost import Rates, ReserveCost
from spinrisk.risk.reserve.requirement import SHOWN_DOWN_TO, Contingencies, Requirement

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from typing_extensions import Unpack


@takes_model(Index.RESERVE)
def reserve_risk(
    contingencies: Contingencies = None,
    *,
    reserve_mw: float,
    prices: ReservePrices,
    load_mw: float | None = None,
    rtol: float = RTOL,
    model: RiskModel = DEFAULT_MODEL,
    **_: Unpack[CapacityKeywords],
) -> ReserveRisk:
    """The cost-based risk of holding this reserve for the lead time.

    `contingencies` is a `ContingencyTable`, or a `Fleet` of committed units, whose outages count to all orders,
    or None for the forecast error alone. With a network in the model it is a `Dispatch`, and stands for the table of
    `network_contingencies`. `load_mw` serves only to give the risk per MWh.
    """
    reserve, rates = checks.megawatts("reserve_mw", reserve_mw), Rates.of(prices, model, load_mw)
    need = Requirement(contingencies, model, rtol, rates.break_even)
    return ReserveCost(need, rates).risk(reserve)


@takes_model(Index.RESERVE)
def reserve_curve(
    contingencies: Contingencies = None,
    *,
    prices: ReservePrices,
    reserve_mw: ArrayLike | None = None,
    rtol: float = RTOL,
    model: RiskModel = DEFAULT_MODEL,
    **_: Unpack[CapacityKeywords],
) -> ReserveCurve:
    """The net risk of `reserve_risk` at each of `reserve_mw` (by default, over a fitting range), and its minimum."""
    points, rates = _points(reserve_mw), Rates.of(prices, model)
    need = Requirement(contingencies, model, rtol, rates.break_even)
    cost = ReserveCost(need, rates)
    return cost.curve(need.round_points(cost.optimum_mw) if points is None else points)


@takes_model(Index.RESERVE)
def reserve_demand_curve(
    contingencies: Contingencies = None,
    *,
    lost_load_per_mwh: float,
    reserve_mw: ArrayLike | None = None,
    rtol: float = RTOL,
    model: RiskModel = DEFAULT_MODEL,
    **_: Unpack[CapacityKeywords],
) -> ReserveDemandCurve:
    """The loss-of-load probability times the value of lost load, at each of `reserve_mw`.

    By default the points span a fitting range, and `rtol` holds down to a probability of 1e-4.
    """
    points = _points(reserve_mw)
    value = checks.number("lost_load_per_mwh", lost_load_per_mwh, at_least=0, at_most=MAX_PRICE)
    need = Requirement(contingencies, model, rtol)
    if points is None:
        return demand_curve(need, need.round_points(), value)
    return demand_curve(need, points, value, sharp_to=0.0)


def demand_curve(
    need: Requirement, reserves_mw: Floats, lost_load_per_mwh: float, *, sharp_to: float = SHOWN_DOWN_TO
) -> ReserveDemandCurve:
    lower, upper = need.loss_of_load(reserves_mw, sharp_to=sharp_to)
    middle = 0.5 * (lower + upper)
    return ReserveDemandCurve(*map(checks.frozen, (reserves_mw, lost_load_per_mwh * middle, middle, lower, upper)))


def _points(reserve_mw: ArrayLike | None) -> Floats | None:
    return None if reserve_mw is None else checks.series("reserve_mw", reserve_mw, at_least=0)
