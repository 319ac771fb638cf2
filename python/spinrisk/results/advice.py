"""The real-time loop's answer to one update."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

from spinrisk.base.printing import Table, plain, show_mw
from spinrisk.results.decision import Decision
from spinrisk.results.result import Result
from spinrisk.results.risk import Risk


@dataclass(frozen=True, repr=False)
class Advice(Result):
    """The risk if nothing is done, and what to do.

    `risk` is that of the present loadings, with `shortfall_mw` of the margin already spent on the load that they do
    not cover. `action` is "hold", "redispatch", "start", or "alarm", which `message` explains: no way to meet the
    criterion was found, or load stays uncovered for longer than the response time. `decision` is None for "hold", and
    for a load that the units cannot carry at all.

    If the decision is followed, the load can be covered in `covered_in_min` and the criterion is met in `met_in_min`;
    None means never. The worst risk on the way is `risk_until_met`. The decision meets the criterion even with
    `cushion_mw` less margin, which adds `cushion_cost_per_h` to its cost.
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
        return {
            name: brief if name == "decision" else plain(value) for name, value in vars(self).items()
        } | self._stated()

    def _tables(self) -> list[Table]:
        rows = [
            ("load, MW", show_mw(self.load_mw)),
            ("not yet covered, MW", show_mw(self.shortfall_mw)),
            ("margin, MW", show_mw(self.margin_mw)),
            ("risk, upper bound", f"{self.risk.upper:.7g}"),
            ("criterion", "met" if self.meets_criterion else "NOT MET"),
        ]
        if self.met_in_min and self.risk_until_met is not None:
            rows += [
                ("met in, minutes", f"{self.met_in_min:.3g}"),
                ("risk until then", f"{self.risk_until_met.upper:.7g}"),
            ]
        if self.cushion_mw:
            rows.append((f"cost an hour of a {self.cushion_mw:.3g} MW cushion", f"{self.cushion_cost_per_h:,.2f}"))
        title = f"Advice: {self.action}" + ("" if self.message is None else f" ({self.message})")
        return [Table(title, (), rows), *([] if self.decision is None else self.decision._tables())]
