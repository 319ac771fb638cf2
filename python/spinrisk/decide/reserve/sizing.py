"""How much reserve to hold."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from spinrisk.base import checks
from spinrisk.base.errors import bad
from spinrisk.model.keywords import CapacityKeywords, takes_model
from spinrisk.model.reserve_prices import ReservePrices
from spinrisk.model.risk_model import DEFAULT_MODEL, Index, RiskModel
from spinrisk.results.reserve import ReserveSize
from spinrisk.risk.kernel.refine import RTOL
from spinrisk.risk.reserve.cost import Rates, ReserveCost
from spinrisk.risk.reserve.requirement import Contingencies, Requirement, least_mw

if TYPE_CHECKING:
    from typing_extensions import Unpack


# 99 of 100 equal outcomes must count as 0.99, though the bound on them is padded for rounding.
_ROUNDING = 1e-9
# Where load margins put a share out of reach, the probability only nears its least value.
_NEAR_ENOUGH = 1e-6


@takes_model(Index.RESERVE)
def size_reserve(
    contingencies: Contingencies = None,
    *,
    coverage: float | None = None,
    max_net_risk: float | None = None,
    at_least_largest: bool = False,
    prices: ReservePrices | None = None,
    load_mw: float | None = None,
    rtol: float = RTOL,
    model: RiskModel = DEFAULT_MODEL,
    **_: Unpack[CapacityKeywords],
) -> ReserveSize:
    """The least reserve, to a kilowatt, that is proven to meet the criteria given.

    Give `coverage`, `prices` or both. With prices and no criterion, the reserve is the one of least net risk.

    Parameters
    ----------
    contingencies
        A `ContingencyTable`; a `Fleet` of committed units, whose outages count to all orders; or None for the forecast
        error alone. With a network in the model it is a `Dispatch`.
    coverage
        The probability, such as 0.99, with which the reserve must meet forecast error and outages together.
    max_net_risk
        A limit on the cost-based risk of `reserve_risk`, in money over the lead time. It needs `prices`.
    at_least_largest
        Hold no less than the largest unit, or a table's largest trip.
    prices
        The `ReservePrices`.
    load_mw
        The load, MW. It serves only to give the risk per MWh.
    rtol
        The greatest relative width of the risk's bounds.
    model, lead_time_h, outage_model, ties, forecast_error
        The assumptions: see `RiskModel`.

    Returns
    -------
    ReserveSize
        The reserve in MW, its risk, and whether it meets the criteria.

    Examples
    --------
    A normal error is below 2.33 standard deviations 99 times in 100.

    >>> round(sr.size_reserve(coverage=0.99, forecast_error=sr.ForecastError.normal(100)).reserve_mw)
    233
    """
    criteria = Criteria.of(coverage, max_net_risk, at_least_largest, priced=prices is not None)
    if coverage is None and prices is None:
        raise bad("coverage", "give a share to cover, such as 0.99, or prices to find the reserve of least net risk")
    rates = None if prices is None else Rates.of(prices, model, load_mw)
    need = Requirement(contingencies, model, rtol, criteria.smallest(rates))
    cost = None if rates is None else ReserveCost(need, rates)
    reserve_mw = criteria.size(need, cost)
    risk = None if cost is None else cost.risk(reserve_mw)
    loss_of_load = need.risk_at(reserve_mw) if risk is None else risk.loss_of_load
    return ReserveSize(reserve_mw, criteria.met_by(reserve_mw, need, cost), loss_of_load, risk)


@dataclass(frozen=True)
class Criteria:
    coverage: float | None = None
    max_net_risk: float | None = None
    at_least_largest: bool = False

    @classmethod
    def of(
        cls, coverage: float | None, max_net_risk: float | None, at_least_largest: bool, *, priced: bool
    ) -> Criteria:
        if coverage is not None and not 0 < (coverage := checks.number("coverage", coverage)) < 1:
            raise bad("coverage", f"must be a share above 0 and below 1, such as 0.99, not {coverage:g}")
        if max_net_risk is not None:
            max_net_risk = checks.number("max_net_risk", max_net_risk)
            if not priced:
                raise bad("max_net_risk", "is an amount of money, so it needs prices")
        if not isinstance(at_least_largest, (bool, np.bool_)):
            raise bad("at_least_largest", f"must be True or False, not {at_least_largest!r}")
        return cls(coverage, max_net_risk, bool(at_least_largest))

    def smallest(self, rates: Rates | None) -> float:
        """The least probability on which the size will turn."""
        return min(self._allowed, 1.0 if rates is None else rates.break_even)

    def size(self, need: Requirement, cost: ReserveCost | None) -> float:
        """The least reserve that meets them all. Failing that, the coverage comes before the net risk."""
        reserve_mw = need.largest_mw if self.at_least_largest else 0.0
        if self.coverage is not None:
            best = need.risk_at(need.most_mw, sharp_to=math.inf).upper
            target = self._allowed if best <= self._allowed else best * (1 + _NEAR_ENOUGH)
            reserve_mw = least_mw(
                lambda mw: need.risk_at(mw, sharp_to=math.inf).upper <= target, reserve_mw, need.most_mw
            )
        if cost is not None and self.max_net_risk is not None:
            return least_mw(lambda mw: self._affordable(mw, cost), reserve_mw, cost.optimum_mw)
        return max(reserve_mw, cost.optimum_mw) if cost is not None and self.coverage is None else reserve_mw

    def met_by(self, reserve_mw: float, need: Requirement, cost: ReserveCost | None) -> bool:
        return (
            (not self.at_least_largest or reserve_mw >= need.largest_mw)
            and (self.coverage is None or need.risk_at(reserve_mw).upper <= self._allowed)
            and (cost is None or self._affordable(reserve_mw, cost))
        )

    @property
    def _allowed(self) -> float:
        return 1.0 if self.coverage is None else (1 - self.coverage) * (1 + _ROUNDING)

    def _affordable(self, reserve_mw: float, cost: ReserveCost) -> bool:
        return self.max_net_risk is None or bool(cost.totals(np.array([reserve_mw])).upper[0] <= self.max_net_risk)
