"""The real-time loop's answer to one update."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

from spinrisk.model.decision import Decision
from spinrisk.model.result import Result, Table, plain, show_mw
from spinrisk.model.risk import Risk


@dataclass(frozen=True, repr=False)
class Advice(Result):
    """The risk if nothing is done, and what to do.

    `risk` is that of the present loadings, with `shortfall_mw` of the margin already spent on the load that they do
    not cover. `action` is "hold", "redispatch", "start", or "alarm" if no way to meet the criterion was found.
    `decision` is None for "hold", and for a load that the units cannot carry at all, which `message` explains.
    """

    risk: Risk
    meets_criterion: bool
    load_mw: float
    shortfall_mw: float
    margin_mw: float
    action: Literal["hold", "redispatch", "start", "alarm"]
    decision: Decision | None = None
    message: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """With the decision in brief: its set points by unit name, and its figures."""
        decision, brief = self.decision, None
        if decision is not None:
            dispatch = decision.dispatch
            brief = {
                "status": decision.status,
                "meets_criterion": decision.meets_criterion,
                "risk": dict(vars(decision.risk)),
                "cost_per_h": plain(decision.cost_per_h),
                "cost_lower_bound": decision.cost_lower_bound,
                "started": list(decision.started),
                "loading_mw": dict(zip(dispatch.fleet.names, dispatch.loading_mw.tolist(), strict=True)),
                "assumptions": list(decision.assumptions),
            }
        return vars(self) | {"risk": dict(vars(self.risk)), "decision": brief}

    def _tables(self) -> list[Table]:
        rows = [
            ("load, MW", show_mw(self.load_mw)),
            ("not yet covered, MW", show_mw(self.shortfall_mw)),
            ("margin, MW", show_mw(self.margin_mw)),
            ("risk, upper bound", f"{self.risk.upper:.7g}"),
            ("criterion", "met" if self.meets_criterion else "NOT MET"),
        ]
        title = f"Advice: {self.action}" + ("" if self.message is None else f" ({self.message})")
        return [Table(title, (), rows), *([] if self.decision is None else self.decision._tables())]
