"""Figures against the amount of reserve."""

from __future__ import annotations

from dataclasses import dataclass

from spinrisk.base.checks import Floats
from spinrisk.base.printing import Table, show_mw
from spinrisk.results.reserve import show_money
from spinrisk.results.result import Result

_POINTS_SHOWN = 21


@dataclass(frozen=True, repr=False, eq=False)
class ReserveCurve(Result):
    """The net risk against the amount of reserve.

    Attributes
    ----------
    reserve_mw : numpy.ndarray
        The reserves, MW.
    net_risk, net_risk_lower, net_risk_upper, net_risk_sd : numpy.ndarray
        At each, money: the net risk, proven bounds on it, and its standard deviation.
    optimum_mw, optimum_net_risk : float
        The minimum over all reserves, to a kilowatt, wherever the points lie; and the net risk there.

    Examples
    --------
    >>> prices = sr.ReservePrices(reserve_per_mwh=10, lost_load_per_mwh=1000)
    >>> events = sr.ContingencyTable([0.95, 0.05], [0, 100])
    >>> curve = sr.reserve_curve(events, prices=prices)
    >>> round(curve.optimum_mw), round(curve.optimum_net_risk)
    (100, 950)
    """

    reserve_mw: Floats
    net_risk: Floats
    net_risk_lower: Floats
    net_risk_upper: Floats
    net_risk_sd: Floats
    optimum_mw: float
    optimum_net_risk: float

    def _tables(self) -> list[Table]:
        title = f"Net risk against reserve: least at {show_mw(self.optimum_mw)} MW, {show_money(self.optimum_net_risk)}"
        columns = (self.net_risk, self.net_risk_upper, self.net_risk_sd)
        rows = [
            (show_mw(self.reserve_mw[point]), *(show_money(column[point]) for column in columns))
            for point in _thinned(len(self.reserve_mw), _POINTS_SHOWN)
        ]
        headers = ("reserve MW", "net risk", "at most", "standard deviation")
        return [Table(title, headers, rows, (), len(self.reserve_mw) - len(rows))]


@dataclass(frozen=True, repr=False, eq=False)
class ReserveDemandCurve(Result):
    """What one more MW of reserve is worth, against the amount that is held.

    Attributes
    ----------
    reserve_mw : numpy.ndarray
        The reserves, MW.
    price_per_mwh : numpy.ndarray
        The loss-of-load probability times the value of lost load, money per MWh.
    loss_of_load, loss_of_load_lower, loss_of_load_upper : numpy.ndarray
        That probability, and proven bounds on it.

    Examples
    --------
    >>> events = sr.ContingencyTable([0.95, 0.05], [0, 100])
    >>> curve = sr.reserve_demand_curve(events, lost_load_per_mwh=1000, reserve_mw=[60, 120])
    >>> curve.loss_of_load.round(2).tolist()
    [0.05, 0.0]
    """

    reserve_mw: Floats
    price_per_mwh: Floats
    loss_of_load: Floats
    loss_of_load_lower: Floats
    loss_of_load_upper: Floats

    def _tables(self, shown: int = _POINTS_SHOWN) -> list[Table]:
        rows = [
            (show_mw(self.reserve_mw[point]), f"{self.loss_of_load[point]:.4g}", show_money(self.price_per_mwh[point]))
            for point in _thinned(len(self.reserve_mw), shown)
        ]
        headers = ("reserve MW", "loss-of-load probability", "price per MWh")
        return [Table("Reserve demand curve", headers, rows, (), len(self.reserve_mw) - len(rows))]


def _thinned(count: int, most: int) -> range:
    """Evenly spaced points, at a round stride."""
    strides = (digit * 10**power for power in range(9) for digit in (1, 2, 5))
    return range(0, count, next(stride for stride in strides if count <= most * stride))
