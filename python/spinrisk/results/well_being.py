"""The three probabilities of a well-being analysis."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from spinrisk.base.printing import Table
from spinrisk.results.result import Result


@dataclass(frozen=True, repr=False)
class WellBeing(Result):
    """Three probabilities that sum to 1. Judge a criterion on `at_risk_upper` and `healthy_lower`.

    Attributes
    ----------
    healthy, marginal, at_risk : float
        The chance of a state that could lose one more unit, of one that is served but could not, and of one that fails.
    healthy_lower, healthy_upper, marginal_lower, marginal_upper, at_risk_lower, at_risk_upper : float
        Proven bounds on each.

    Examples
    --------
    >>> state = sr.well_being(sr.cases.rbts()[:5], load_mw=111, lead_time_h=4)
    >>> state.healthy_lower > 0.99 and state.at_risk_upper < 1e-4
    True
    """

    healthy: float
    marginal: float
    at_risk: float
    healthy_lower: float
    healthy_upper: float
    marginal_lower: float
    marginal_upper: float
    at_risk_lower: float
    at_risk_upper: float

    def _meets(self, max_risk: float | None, min_healthy: float | None) -> bool:
        safe = max_risk is None or self.at_risk_upper <= max_risk
        return safe and (min_healthy is None or self.healthy_lower >= min_healthy)

    def _stated(self) -> dict[str, Any]:
        """`to_dict` gives the numbers alone, from which the same result can be made again."""
        return {}

    def _tables(self, title: str = "Well-being") -> list[Table]:
        rows = [
            (state.replace("_", " "), *(f"{getattr(self, state + end):.10g}" for end in ("", "_lower", "_upper")))
            for state in ("healthy", "marginal", "at_risk")
        ]
        return [Table(title, ("state", "probability", "lower", "upper"), rows)]
