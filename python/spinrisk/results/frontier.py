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
    """What each level of risk costs, from `frontier`. Its arrays hold a figure for each decision.

    Attributes
    ----------
    decisions
        A `Decision` for each criterion, from the loosest to the strictest.

    Examples
    --------
    >>> fleet = sr.Fleet([100] * 3, 8.76, ramp_mw_per_min=4, cost_per_mwh=[10, 20, 30])
    >>> found = sr.frontier(sr.Dispatch(fleet, [100, 50, 0]), max_risk=[1e-2, 1e-4, 1e-10])
    >>> found.risk.round(6).tolist(), found.decisions[-1].status
    ([0.001999, 3e-06, nan], 'impossible')
    """

    decisions: tuple[Decision, ...]

    @property
    def max_risk(self) -> Floats:
        """The criteria, as probabilities."""
        return np.array([decision.max_risk for decision in self.decisions])

    @property
    def risk(self) -> Floats:
        """The upper bound of the risk reached; NaN where the criterion is not met."""
        return np.array([d.risk.upper if d.meets_criterion else np.nan for d in self.decisions])

    @property
    def cost_per_h(self) -> Floats:
        """The cost, in money an hour; NaN where the criterion is not met."""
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
    """The response risk at each load under N-1 commitment and economic dispatch, from `risk_across_load`.

    Each commitment is at its weakest at the most load that N-1 allows it. The line through those points is the risk
    that the old practice accepted.

    Attributes
    ----------
    load_mw
        The loads, MW.
    units, margin_mw, risk, cost_per_h
        At each load: how many units run, their margin in MW, the upper bound of the risk, and the money an hour.
    limit_load_mw, limit_risk
        The points of that line: the most MW that N-1 allows each commitment, and the risk there.
    typical_load_mw, criterion
        A load in MW, and the line's value at it, which is the suggested criterion.

    Examples
    --------
    >>> found = sr.risk_across_load(sr.cases.rts79(), load_mw=[1700, 1995])
    >>> found.units.tolist(), found.risk.round(4).tolist()
    ([12, 13], [0.0018, 0.0027])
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
        """Plain values, fit for `json.dumps`, with `share_above`."""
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
