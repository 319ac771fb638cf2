"""The real-time loop's answer to one update."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

from spinrisk.base.printing import Table, listed, plain, show_mw
from spinrisk.results.decision import Decision
from spinrisk.results.network import Shedding, shedding_table
from spinrisk.results.power_flow import Island, Overload
from spinrisk.results.result import Result
from spinrisk.results.risk import Risk


@dataclass(frozen=True)
class NetworkAdvice:
    """The network's part in the advice. The fields that end in `_after` are of the decision, and None without one.

    `one_bus` is the risk without the network, and `out` the branches and links that are out of service. `intact` is
    None unless load is shed with nothing more out. `causes` are the likeliest outages that fail only because of the
    network, if that adds a tenth of the risk or of the criterion. `islands` are those that are out of balance.
    `unavoidable_risk` is the part that no dispatch can remove. A plain hold does not need it, and has None.
    """

    one_bus: Risk
    out: tuple[str, ...]
    intact: Shedding | None
    causes: tuple[Shedding, ...]
    overloads: tuple[Overload, ...]
    islands: tuple[Island, ...]
    one_bus_after: Risk | None = None
    overloads_after: tuple[Overload, ...] | None = None
    islands_after: tuple[Island, ...] | None = None
    unavoidable_risk: Risk | None = None

    def _tables(self) -> list[Table]:
        flows = [
            (line.name, when, show_mw(round(abs(line.flow_mw), 2)), show_mw(line.rating_mw))
            for when, lines in (("now", self.overloads), ("after", self.overloads_after or ()))
            for line in lines
        ]
        tables = [
            shedding_table(self.causes if self.intact is None else (self.intact,)),
            Table("Flows above normal ratings", ("branch", "when", "MW", "rating"), flows, text_columns=(0, 1)),
        ]
        return [table for table in tables if table.rows]


@dataclass(frozen=True, repr=False)
class Advice(Result):
    """The risk if nothing is done, and what to do: the answer of `Monitor.update`.

    Attributes
    ----------
    risk, meets_criterion
        The `Risk` of the present loadings, with `shortfall_mw` of the margin already spent, and whether it is within
        the criterion. On a network, every risk is the network's.
    load_mw, shortfall_mw, margin_mw
        The load, the part of it that the loadings do not cover, and the total margin, in MW.
    action, message
        "hold", "redispatch", "start", or "alarm", which the message explains. It is an alarm if load stays uncovered
        for longer than the response time, or if the criterion cannot be met: the message then says whether that is
        proved, and names any slower units whose start would meet it. On a network it is an alarm too if a branch is
        above its normal rating or an island out of balance, now or after the decision, or if the decision raises the
        risk above the criterion.
    decision
        The `Decision` to follow. It is None for "hold", for a load that the units cannot carry at all, and for an
        alarm on a network where it is best to hold.
    covered_in_min, met_in_min
        If the decision is followed, the minutes until the load can be covered, and until the criterion is met. None
        means never.
    risk_until_met
        The worst `Risk` on the way.
    cushion_mw, cushion_cost_per_h
        The decision meets the criterion even with so many MW less margin, which adds so much money an hour to its cost.
    network
        None on one bus. Otherwise the risk on `one_bus`, the branches that are `out`, the likeliest `causes` on the
        network, and any `overloads` or `islands` out of balance. Its fields that end in `_after` are of the decision.

    Examples
    --------
    >>> fleet = sr.Fleet([100] * 3, 8.76, ramp_mw_per_min=10, cost_per_mwh=[10, 20, 30])
    >>> advice = sr.Monitor(fleet, dispatch=sr.Dispatch(fleet, [80, 50, 20]), max_risk=1e-4).update(load_mw=180)
    >>> advice.action, advice.shortfall_mw, round(advice.covered_in_min, 1)
    ('redispatch', 30.0, 1.0)
    """

    risk: Risk
    meets_criterion: bool
    load_mw: float
    shortfall_mw: float
    margin_mw: float
    action: Literal["hold", "redispatch", "start", "alarm"]
    decision: Decision | None = None
    message: str | None = None
    covered_in_min: float | None = None
    met_in_min: float | None = None
    risk_until_met: Risk | None = None
    cushion_mw: float = 0.0
    cushion_cost_per_h: float = 0.0
    network: NetworkAdvice | None = None

    def to_dict(self) -> dict[str, Any]:
        """With the decision in brief: its set points by unit name, and its figures."""
        decision, brief = self.decision, None
        if decision is not None:
            dispatch = decision.dispatch
            brief = {
                "status": decision.status,
                "meets_criterion": decision.meets_criterion,
                "risk": decision.risk.to_dict(),
                "cost_per_h": plain(decision.cost_per_h),
                "cost_lower_bound": decision.cost_lower_bound,
                "started": list(decision.started),
                "loading_mw": dict(zip(dispatch.fleet.names, dispatch.loading_mw.tolist(), strict=True)),
                "assumptions": list(decision.assumptions),
            }
        fields = {name: brief if name == "decision" else plain(value) for name, value in vars(self).items()}
        if self.network is None:
            fields.pop("network", None)
        return fields | self._stated()

    def _tables(self) -> list[Table]:
        rows = [
            ("load, MW", show_mw(self.load_mw)),
            ("not yet covered, MW", show_mw(self.shortfall_mw)),
            ("margin, MW", show_mw(self.margin_mw)),
            ("risk, upper bound", f"{self.risk.upper:.7g}"),
            ("criterion", "met" if self.meets_criterion else "NOT MET"),
        ]
        if self.network is not None:
            rows.insert(4, ("of which on one bus", f"{self.network.one_bus.upper:.7g}"))
            if (unavoidable := self.network.unavoidable_risk) is not None:
                rows.insert(5, ("of which unavoidable, at least", f"{unavoidable.lower:.7g}"))
            rows += [("out of service", listed(self.network.out))] if self.network.out else []
        if self.met_in_min and self.risk_until_met is not None:
            rows += [
                ("met in, minutes", f"{self.met_in_min:.3g}"),
                ("risk until then", f"{self.risk_until_met.upper:.7g}"),
            ]
        if self.cushion_mw:
            rows.append((f"cost an hour of a {self.cushion_mw:.3g} MW cushion", f"{self.cushion_cost_per_h:,.2f}"))
        title = f"Advice: {self.action}" + ("" if self.message is None else f" ({self.message})")
        parts = [part._tables() for part in (self.network, self.decision) if part is not None]
        return [Table(title, (), rows), *(table for tables in parts for table in tables)]
