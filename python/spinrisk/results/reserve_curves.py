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
    """The net risk at each of `reserve_mw`, with its bounds and standard deviation.

    `optimum_mw` is the minimum over all reserves, to a kilowatt, wherever the points lie.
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
    """The loss-of-load probability at each of `reserve_mw`, and that times the value of lost load."""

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
