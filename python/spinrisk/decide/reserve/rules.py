"""The usual rules for reserve, beside the optimum."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spinrisk.base.printing import Table, show_mw
from spinrisk.decide.reserve.sizing import Criteria
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.fleet import Fleet
from spinrisk.model.reserve_prices import ReservePrices
from spinrisk.model.risk_model import Index, RiskModel
from spinrisk.results.reserve import ReserveRisk, ReserveRule, show_money
from spinrisk.results.reserve_curves import ReserveCurve, ReserveDemandCurve
from spinrisk.results.result import Result
from spinrisk.risk.reserve.cost import Rates, ReserveCost
from spinrisk.risk.reserve.curves import demand_curve
from spinrisk.risk.reserve.requirement import Contingencies, Requirement

_USUAL_COVERAGE = 0.99
_CONTINGENCIES_SHOWN = 8
_DEMAND_POINTS_SHOWN = 13


@dataclass(frozen=True, repr=False, eq=False)
class ReserveComparison(Result):
    """`reserve_mw` is that of the first rule. `meets_criterion` and `cost` are about it."""

    reserve_mw: float
    meets_criterion: bool | None
    rules: tuple[ReserveRule, ...]
    cost: ReserveRisk | None
    curve: ReserveCurve | None
    demand_curve: ReserveDemandCurve | None

    def _tables(self) -> list[Table]:
        headers = ["rule", "reserve MW", "loss of load"]
        rows = [[rule.label, show_mw(rule.reserve_mw), f"{rule.loss_of_load.upper:.4g}"] for rule in self.rules]
        for header, field, show in (
            ("cost to hold", "holding_cost", show_money),
            ("net risk", "net_risk", show_money),
            ("its deviation", "net_risk_sd", show_money),
            ("per MWh", "net_risk_per_mwh", "{:.4g}".format),
        ):
            if getattr(self.rules[0], field) is not None:
                headers.append(header)
                rows = [[*row, show(getattr(rule, field))] for row, rule in zip(rows, self.rules, strict=True)]
        verdict = {None: "", True: ", which meets the criterion", False: ", which does NOT meet the criterion"}
        tables = [Table(f"Reserve: {show_mw(self.reserve_mw)} MW{verdict[self.meets_criterion]}", headers, rows)]
        tables += self.cost._tables(_CONTINGENCIES_SHOWN) if self.cost else []
        return tables + (self.demand_curve._tables(_DEMAND_POINTS_SHOWN) if self.demand_curve else [])


def compare_rules(
    contingencies: Contingencies,
    *,
    criteria: Criteria,
    prices: ReservePrices | None,
    lost_load_per_mwh: float | None,
    reserve_mw: float | None,
    load_mw: float | None,
    load_percents: Sequence[float],
    model: RiskModel,
    rtol: float,
) -> ReserveComparison:
    """Every rule that the inputs allow, led by `reserve_mw`, or else by the reserve that the criteria give."""
    model._require(Index.RESERVE)
    is_upward = model.direction == "up"
    rates = None if prices is None else Rates.of(prices, model, load_mw)
    need = Requirement(contingencies, model, rtol, criteria.smallest(rates))
    cost = None if rates is None else ReserveCost(need, rates)
    asked, usual = criteria != Criteria(), Criteria(coverage=_USUAL_COVERAGE)
    amounts = [] if reserve_mw is None else [("given", "as given", reserve_mw)]
    if asked:
        sizing = replace(criteria, coverage=_USUAL_COVERAGE) if cost is None and not criteria.coverage else criteria
        amounts.append(("criterion", _label(sizing, need, cost), sizing.size(need, cost)))
    if cost is not None:
        amounts.append(("optimum", "least net risk", cost.optimum_mw))
    if criteria.coverage is None and (cost is not None or not asked):
        amounts.append(("coverage", _label(usual, need, None), usual.size(need, None)))
    if need.largest_mw > 0:
        amounts.append(("largest_unit", "largest unit" if is_upward else "largest consumer", need.largest_mw))
    if need.exposure is not None and (group_mw := float(need.exposure.groups_mw.max(initial=0.0))) > 0:
        amounts.append(("largest_group", "largest group", group_mw))
    if load_mw is not None:
        amounts += [("load_percent", f"{share:g}% of load", load_mw * share / 100) for share in load_percents]
        units = need.exposure.fleet if need.exposure and is_upward and isinstance(contingencies, Fleet) else None
        if units is not None and (spare := float(units.capacity_mw.sum()) - load_mw) >= 0:
            amounts.append(("committed", "capacity less load", spare))
    if model.network is not None and isinstance(contingencies, Dispatch):
        amounts.append(("committed", "the running units' margin", float(contingencies.margin_mw(model=model).sum())))
    chosen = amounts[0][2]
    wanted = cost is not None or lost_load_per_mwh is not None
    points = need.round_points(max(mw for _, _, mw in amounts)) if wanted else np.zeros(0)
    return ReserveComparison(
        chosen,
        criteria.met_by(chosen, need, cost) if asked else None,
        tuple(_assess(*amount, need, cost) for amount in amounts),
        None if cost is None else cost.risk(chosen),
        None if cost is None else cost.curve(points),
        None if lost_load_per_mwh is None else demand_curve(need, points, lost_load_per_mwh),
    )._under(model)


def _label(criteria: Criteria, need: Requirement, cost: ReserveCost | None) -> str:
    parts = [] if criteria.coverage is None else [f"{100 * criteria.coverage:.10g}% covered"]
    if criteria.max_net_risk is not None:
        parts.append(f"net risk up to {show_money(criteria.max_net_risk)}")
    label = ", ".join(parts or ["least net risk"]) + (
        ", at least the largest unit" if criteria.at_least_largest else ""
    )
    return label if criteria.met_by(criteria.size(need, cost), need, cost) else f"{label} (out of reach)"


def _assess(rule: str, label: str, reserve_mw: float, need: Requirement, cost: ReserveCost | None) -> ReserveRule:
    loss_of_load = need.risk_at(reserve_mw)
    if cost is None:
        return ReserveRule(rule, label, reserve_mw, loss_of_load)
    value, _, upper, sd = (float(column[0]) for column in cost.totals(np.array([reserve_mw])))
    holding = cost.rates.idle * reserve_mw
    return ReserveRule(rule, label, reserve_mw, loss_of_load, holding, value, upper, sd, cost.per_mwh(value))
