"""What a lower risk costs at one load, and what risk past practice ran at each load."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from spinrisk.base.checks import Floats, Indices
from spinrisk.base.printing import ROWS_SHOWN, Table, show_mw
from spinrisk.results.decision import Decision
from spinrisk.results.result import Result


@dataclass(frozen=True, repr=False)
class Frontier(Result):
    """A decision for each criterion, from the loosest to the strictest. The arrays hold a figure for each."""

    decisions: tuple[Decision, ...]

    @property
    def max_risk(self) -> Floats:
        return np.array([decision.max_risk for decision in self.decisions])

    @property
    def risk(self) -> Floats:
        """The upper bound of the risk reached; NaN where the criterion is not met."""
        return np.array([d.risk.upper if d.meets_criterion else np.nan for d in self.decisions])

    @property
    def cost_per_h(self) -> Floats:
        """NaN where the criterion is not met."""
        return np.array([d.cost_per_h if d.meets_criterion else np.nan for d in self.decisions])

    def _tables(self) -> list[Table]:
        rows = [
            (
                f"{d.max_risk:.6g}",
                *((f"{d.risk.upper:.6g}", f"{d.cost_per_h:,.2f}") if d.meets_criterion else ("", "")),
                "" if d.gap is None else f"{d.gap:.4%}",
                d.status,
                ", ".join(d.started[:6]) + ", ..." * (len(d.started) > 6) if d.meets_criterion else "",
            )
            for d in self.decisions[:ROWS_SHOWN]
        ]
        title = f"Cost against risk at {show_mw(self.decisions[0].dispatch.load_mw)} MW"
        headers = ("criterion", "risk", "cost an hour", "gap", "status", "starts")
        return [Table(title, headers, rows, text_columns=(4, 5), rows_left_out=len(self.decisions) - len(rows))]


@dataclass(frozen=True, repr=False)
class RiskAcrossLoad(Result):
    """The upper bound of the response risk at each load, under N-1 commitment and economic dispatch.

    Each commitment is at its weakest at the most load that N-1 allows it: `limit_load_mw`, with `limit_risk`. The line
    through those points is the risk that the old practice accepted, and `criterion` is its value at `typical_load_mw`.
    """

    load_mw: Floats
    units: Indices
    margin_mw: Floats
    risk: Floats
    cost_per_h: Floats
    limit_load_mw: Floats
    limit_risk: Floats
    typical_load_mw: float
    criterion: float

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"share_above": self.share_above}

    @property
    def share_above(self) -> float:
        """The share of the loads at which the old practice fails the criterion."""
        return float(np.mean(self.risk > self.criterion))

    def _tables(self) -> list[Table]:
        summary = [
            (f"criterion, for a typical {show_mw(self.typical_load_mw)} MW", f"{self.criterion:.7g}"),
            ("least risk", f"{self.risk.min():.7g}"),
            ("median risk", f"{np.median(self.risk):.7g}"),
            ("greatest risk", f"{self.risk.max():.7g}"),
            ("loads above the criterion", f"{self.share_above:.1%}"),
        ]
        counts = np.unique(self.units)
        rows = []
        for count in counts[:ROWS_SHOWN]:
            load, risk = self.load_mw[self.units == count], self.risk[self.units == count]
            rows.append(
                (f"{count:,}", show_mw(load.min()), show_mw(load.max()), f"{risk.min():.7g}", f"{risk.max():.7g}")
            )
        headers = ("units", "from MW", "to MW", "least risk", "greatest risk")
        return [
            Table(f"Risk under N-1 and economic dispatch, at {len(self.load_mw):,} loads", (), summary),
            Table("By commitment", headers, rows, text_columns=(), rows_left_out=len(counts) - len(rows)),
        ]
