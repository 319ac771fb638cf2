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

    Parameters
    ----------
    contingencies : ContingencyTable, Fleet, Dispatch or None
        A table; or the committed units, whose outages count to all orders; or None for the forecast error alone. With a
        network in the model it is a dispatch, and stands for the table of `network_contingencies`.
    reserve_mw : float
        The reserve, MW.
    prices : ReservePrices
        What idle reserve and lost load cost, and what served energy is worth.
    load_mw : float, optional
        The load, MW. It serves only to give the risk per MWh.
    rtol : float
        The greatest relative width of the bounds.
    model : RiskModel, optional
        The assumptions. Those that are keywords too, such as `lead_time_h`, win over it.

    Returns
    -------
    ReserveRisk

    Examples
    --------
    >>> prices = sr.ReservePrices(reserve_per_mwh=10, lost_load_per_mwh=1000)
    >>> events = sr.ContingencyTable([0.95, 0.05], [0, 100])
    >>> risk = sr.reserve_risk(events, reserve_mw=60, prices=prices)
    >>> round(risk.net_risk), round(risk.not_meeting_load.shed_mw)
    (2570, 40)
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
    """The net risk of `reserve_risk` against the amount of reserve, and its minimum.

    Parameters
    ----------
    contingencies : ContingencyTable, Fleet, Dispatch or None
        What can be lost, as in `reserve_risk`.
    prices : ReservePrices
        What idle reserve and lost load cost, and what served energy is worth.
    reserve_mw : array_like, optional
        The reserves, MW. By default they span a fitting range.
    rtol : float
        The greatest relative width of the bounds.
    model : RiskModel, optional
        The assumptions. Those that are keywords too, such as `lead_time_h`, win over it.

    Returns
    -------
    ReserveCurve

    Examples
    --------
    >>> prices = sr.ReservePrices(reserve_per_mwh=10, lost_load_per_mwh=1000)
    >>> events = sr.ContingencyTable([0.95, 0.05], [0, 100])
    >>> curve = sr.reserve_curve(events, prices=prices, reserve_mw=[0, 60])
    >>> curve.net_risk.round().tolist(), round(curve.optimum_mw)
    ([5000.0, 2570.0], 100)
    """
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
    """What one more MW of reserve is worth: the loss-of-load probability times the value of lost load.

    Parameters
    ----------
    contingencies : ContingencyTable, Fleet, Dispatch or None
        What can be lost, as in `reserve_risk`.
    lost_load_per_mwh : float
        The value of lost load, money per MWh.
    reserve_mw : array_like, optional
        The reserves, MW. By default they span a fitting range.
    rtol : float
        The greatest relative width of the bounds. On the default points it holds down to a probability of 1e-4.
    model : RiskModel, optional
        The assumptions. Those that are keywords too, such as `lead_time_h`, win over it.

    Returns
    -------
    ReserveDemandCurve

    Examples
    --------
    >>> events = sr.ContingencyTable([0.95, 0.05], [0, 100])
    >>> curve = sr.reserve_demand_curve(events, lost_load_per_mwh=1000, reserve_mw=[60, 120])
    >>> curve.price_per_mwh.round().tolist()
    [50.0, 0.0]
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
