"""A recommended dispatch, and how it was reached."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from spinrisk.base.checks import TIE_MW, Floats
from spinrisk.base.printing import ROWS_SHOWN, Table, listed, plain, show_mw
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.risk_model import RiskModel
from spinrisk.results.network import Shedding, shedding_table
from spinrisk.results.power_flow import Island, Overload
from spinrisk.results.result import Result
from spinrisk.results.risk import Risk

Method: TypeAlias = Literal["optimal", "transfer"]
Status: TypeAlias = Literal["optimal", "feasible", "impossible", "stalled", "not_found"]

VERDICTS = {
    "optimal": "met at the least cost",
    "feasible": "met",
    "impossible": "NOT MET: proved impossible",
    "stalled": "NOT MET: no transfer is left, which does not prove it impossible",
    "not_found": "NOT MET: none found in time, which does not prove it impossible",
}


class Step(NamedTuple):
    """One transfer of load, and the upper bound of the risk after it (None if it was not evaluated)."""

    from_unit: str
    to_unit: str
    amount_mw: float
    risk: float | None


class Stage(NamedTuple):
    """One pass through Nepal and Karki's Figure 4: an economic dispatch, or the transfers that follow it."""

    action: Literal["economic", "transfer"]
    units: int
    started: tuple[str, ...]
    margin_mw: float
    risk: float
    cost_per_h: float


@dataclass(frozen=True)
class NetworkDecision:
    """The network at the decision's loadings, with the links set to `link_mw`.

    `one_bus` is the risk without it, and `causes` are the likeliest outages that fail only because of it. The branches
    `at_rating` carry just their normal rating. There are `overloads`, or `islands` out of balance, only if no dispatch
    was found without any.
    """

    one_bus: Risk
    causes: tuple[Shedding, ...]
    at_rating: tuple[str, ...]
    overloads: tuple[Overload, ...]
    islands: tuple[Island, ...]
    link_mw: dict[str, float]

    def _tables(self) -> list[Table]:
        rows = [(f"link {name}", f"set to {show_mw(mw)} MW") for name, mw in self.link_mw.items()]
        rows += [(listed(self.at_rating), "at the normal rating")] * bool(self.at_rating)
        rows += [
            (line.name, f"OVERLOADED: {show_mw(abs(line.flow_mw))} MW against {show_mw(line.rating_mw)}")
            for line in self.overloads
        ]
        rows += [
            (f"island of {listed(island.buses)}", f"OUT OF BALANCE by {show_mw(island.surplus_mw)} MW")
            for island in self.islands
        ]
        tables = [Table("The network after the decision", (), rows, text_columns=(0, 1)), shedding_table(self.causes)]
        return [table for table in tables if table.rows]


@dataclass(frozen=True, repr=False)
class Decision(Result):
    """A recommended dispatch, from `redispatch`, `schedule` or a `Monitor`.

    Attributes
    ----------
    dispatch, risk
        The recommended `Dispatch` and its `Risk`. If the criterion is not met, they are of the safest attempt.
    cost_per_h
        Money an hour: the running cost, plus `start_cost` spread over the run time.
    meets_criterion
        Whether the risk is within `max_risk`. On a network, the intact flows must be within their normal ratings too.
    status
        If it is met, "optimal" or "feasible" (a cheaper one may exist). If not, "impossible" (proved), "stalled" (no
        transfer is left) or "not_found" (the search ended with no proof).
    method, max_risk, avoidable_only, response_time_min
        As they were asked for.
    cost_lower_bound
        No dispatch that meets the criterion costs less an hour. It is None for the transfer method, and where no such
        dispatch exists.
    started, start_cost
        The names of the units to start, and the money that starting them costs.
    before, risk_before
        The present `Dispatch`, and the `Risk` of serving the load from it: what its loadings do not cover is taken from
        its margin. Without present loadings, it is the committed units' economic dispatch, or as near to the load as
        they can come.
    steps
        Each transfer: `from_unit`, `to_unit`, `amount_mw`, and the upper bound of the `risk` after it, or None.
    stages
        Each pass of the transfer method in `schedule`: its `action`, its count of `units`, those `started`, and its
        `margin_mw`, `risk` and `cost_per_h`.
    assumptions
        Sentences on whatever was assumed, such as a missing start cost.
    unavoidable_risk
        On a network, the part of the risk that no dispatch can remove. With `avoidable_only`, the criterion is for
        the rest.
    network
        None on one bus. Otherwise the risk on `one_bus`, the likeliest `causes` on the network, the branches
        `at_rating`, the MW to set on each link as `link_mw`, and any `overloads` or `islands` out of balance.
    next_step
        If the criterion is not met, a sentence on what would meet it: the slower units to start, with their start
        times, or a longer interval. Otherwise None. A `Monitor` says this in its advice's `message` instead.

    Examples
    --------
    >>> dispatch = sr.economic_dispatch(sr.cases.rts79()[:13], load_mw=1995)
    >>> decision = sr.redispatch(dispatch, max_risk=0.002698, method="transfer")
    >>> decision.status, len(decision.steps), round(decision.cost_per_h - decision.before.cost_per_h)
    ('feasible', 71, 667)
    """

    dispatch: Dispatch
    risk: Risk
    cost_per_h: float
    meets_criterion: bool
    status: Status
    method: Method
    max_risk: float
    cost_lower_bound: float | None
    started: tuple[str, ...]
    start_cost: float
    before: Dispatch
    risk_before: Risk
    steps: tuple[Step, ...]
    stages: tuple[Stage, ...]
    response_time_min: float
    assumptions: tuple[str, ...]
    unavoidable_risk: Risk | None = None
    avoidable_only: bool = False
    network: NetworkDecision | None = None
    next_step: str | None = None

    @property
    def gap(self) -> float | None:
        """The share of the cost that a better dispatch could save, at most. None with no bound, or if it is not met."""
        if self.cost_lower_bound is None or not self.meets_criterion:
            return None
        scale = max(abs(self.cost_per_h), abs(self.cost_lower_bound))
        return (self.cost_per_h - self.cost_lower_bound) / scale if scale else 0.0

    def to_dict(self) -> dict[str, Any]:
        """Plain values, fit for `json.dumps`, with the `gap`. The fields for a network are left out on one bus."""
        records = {name: [plain(row._asdict()) for row in getattr(self, name)] for name in ("steps", "stages")}
        on_call = {} if self.dispatch.offline is None else {"on_call": list(self.dispatch.offline.names)}
        fields = super().to_dict()
        for name in ("unavoidable_risk", "avoidable_only", "network") if self.unavoidable_risk is None else ():
            del fields[name]
        return fields | records | {"gap": self.gap} | on_call

    @property
    def _most_risk(self) -> float:
        """The criterion, as a limit on the whole risk."""
        return self.max_risk + (self.unavoidable_risk.lower if self.avoidable_only and self.unavoidable_risk else 0.0)

    @property
    def _model(self) -> RiskModel:
        return self.model or RiskModel(response_time_min=self.response_time_min)

    def _before_by_unit(self, model: RiskModel) -> tuple[Floats, Floats]:
        """The earlier loading and margin of each unit of `dispatch`; NaN for a unit that is started."""
        fleet = self.dispatch.fleet
        places = [fleet._positions[name] for name in self.before.fleet.names]
        loading, margin = np.full((2, len(fleet)), np.nan)
        loading[places] = self.before.loading_mw
        margin[places] = self.before.margin_mw(model=model)
        return loading, margin

    def _tables(self, units_shown: int = ROWS_SHOWN) -> list[Table]:
        tables = [self._summary(), self._units(units_shown)]
        if self.next_step is not None:
            tables.append(Table(f"Next step: {self.next_step}", (), ()))
        if self.network is not None:
            tables += self.network._tables()
        if self.stages:
            tables.append(self._stages())
        if self.assumptions:
            tables.append(Table("Assumptions", (), [(line,) for line in self.assumptions]))
        return tables

    def _summary(self) -> Table:
        pair = (self.before, self.dispatch)
        rows = [
            ("units", *(f"{len(side.fleet):,}" for side in pair)),
            ("load, MW", *[show_mw(self.dispatch.load_mw)] * 2),
            ("margin, MW", *(show_mw(side.margin_mw(model=self._model).sum()) for side in pair)),
            ("risk, upper bound", f"{self.risk_before.upper:.7g}", f"{self.risk.upper:.7g}"),
            ("cost an hour", f"{self.before.cost_per_h:,.2f}", f"{self.cost_per_h:,.2f}"),
        ]
        if (level := self._model.confidence) is not None and (self.risk.std_error or self.risk_before.std_error):
            limits = (f"{risk.upper_at(level):.7g}" for risk in (self.risk_before, self.risk))
            rows.insert(4, (f"at {100 * level:.10g}% confidence", *limits))
        if self.unavoidable_risk is not None:
            rows.insert(4, ("of which unavoidable, at least", "", f"{self.unavoidable_risk.lower:.7g}"))
        if self.network is not None:
            rows.insert(4, ("of which on one bus", "", f"{self.network.one_bus.upper:.7g}"))
        if abs(uncovered := self.dispatch.load_mw - self.before.load_mw) >= 500 * TIE_MW:
            rows.insert(2, ("not yet covered, MW" if uncovered > 0 else "surplus, MW", show_mw(abs(uncovered)), ""))
        if self.before.offline or self.dispatch.offline:
            rows.insert(1, ("units on call", *(f"{len(side.offline or ()):,}" for side in pair)))
        if self.start_cost:
            rows.append(("of which starts", "", f"{self.cost_per_h - self.dispatch.cost_per_h:,.2f}"))
        if self.cost_lower_bound is not None:
            rows.append(("lower bound on the cost", "", f"{self.cost_lower_bound:,.2f}"))
        if self.gap is not None:
            rows.append(("gap", "", f"{self.gap:.4%}"))
        if self.method == "transfer":
            rows.append(("steps", "", f"{len(self.steps):,}"))
        part = " on the avoidable risk" * self.avoidable_only
        title = f"Criterion {self.max_risk:g}{part}, {self.method} method: {VERDICTS[self.status]}"
        return Table(title, ("", "before", "after"), rows)

    def _units(self, most: int) -> Table:
        fleet, after = self.dispatch.fleet, self.dispatch.loading_mw
        before, margin_before = self._before_by_unit(self._model)
        margin = self.dispatch.margin_mw(model=self._model)
        change = after - np.nan_to_num(before)
        shown = np.sort(np.argsort(np.where(np.isnan(before), -np.inf, -np.abs(change)), kind="stable")[:most])
        rows = [
            (
                fleet.names[i],
                show_mw(fleet.capacity_mw[i]),
                "off" if np.isnan(before[i]) else show_mw(before[i]),
                show_mw(after[i]),
                "" if abs(change[i]) < 500 * TIE_MW else "+" * bool(change[i] > 0) + show_mw(change[i]),
                "" if np.isnan(before[i]) else show_mw(margin_before[i]),
                show_mw(margin[i]),
            )
            for i in shown
        ]
        headers = ("unit", "capacity", "before", "after", "change", "margin before", "margin after")
        title = "Loadings, MW" if len(rows) == len(fleet) else "Loadings of the units that move most, MW"
        return Table(title, headers, rows, rows_left_out=len(fleet) - len(rows))

    def _stages(self) -> Table:
        rows = [
            (
                "economic dispatch" if stage.action == "economic" else "transfer",
                ", ".join(stage.started),
                f"{stage.units:,}",
                show_mw(stage.margin_mw),
                f"{stage.risk:.7g}",
                f"{stage.cost_per_h:,.2f}",
            )
            for stage in self.stages[:ROWS_SHOWN]
        ]
        headers = ("stage", "starts", "units", "margin, MW", "risk", "cost an hour")
        return Table("Stages", headers, rows, text_columns=(0, 1), rows_left_out=len(self.stages) - len(rows))
