"""Well-being, state by state."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

from spinrisk.base.printing import ROWS_SHOWN, Table, counted, listed, show_mw
from spinrisk.results.result import Result


@dataclass(frozen=True)
class JudgedState:
    """One row of `WellBeingStates`.

    Attributes
    ----------
    out, derated : tuple of str
        The units that are out, and those that run with less than their capacity.
    capacity_mw, load_mw, reserve_mw : float
        The capacity that is left, the load with its forecast error, and their difference, MW.
    probability : float
        The chance of just this state, at this load.
    condition : {"healthy", "marginal", "at_risk"}
        Its class by the conventional method.
    mf1 : float
        The share of its running units whose loss it would survive.
    mf2 : float
        How near it comes to covering its largest unit, from 0 to 1.
    healthy_share, marginal_share : float
        How the revised method splits its probability: MF1 x MF2, and the rest. Both are 0 if it is at risk.
    """

    out: tuple[str, ...]
    derated: tuple[str, ...]
    capacity_mw: float
    load_mw: float
    reserve_mw: float
    probability: float
    condition: Literal["healthy", "marginal", "at_risk"]
    mf1: float
    mf2: float
    healthy_share: float
    marginal_share: float


@dataclass(frozen=True, repr=False)
class WellBeingStates(Result):
    """The states of the running units, with what each adds to the revised well-being.

    Attributes
    ----------
    states : tuple of JudgedState
        The likeliest first. Each has `out`, `derated`, `capacity_mw`, `load_mw`, `reserve_mw`, `probability`,
        `condition`, `mf1`, `mf2`, `healthy_share` and `marginal_share`.
    healthy, marginal, at_risk : float
        The revised probabilities, summed over the listed states. Each may be too low by up to `left_out`.
    left_out : float
        The probability of the states that are not listed.

    Examples
    --------
    >>> table = sr.well_being_states(sr.cases.rbts()[:5], load_mw=111, lead_time_h=4)
    >>> len(table), round(table.healthy, 6), table.left_out
    (32, 0.991384, 0.0)
    """

    states: tuple[JudgedState, ...]
    healthy: float
    marginal: float
    at_risk: float
    left_out: float

    def __len__(self) -> int:
        return len(self.states)

    def _tables(self, shown: int = ROWS_SHOWN) -> list[Table]:
        has_levels = len({state.load_mw for state in self.states}) > 1
        rows = [
            (
                listed((*state.out, *(f"{name} derated" for name in state.derated))) or "none",
                *map(show_mw, (state.capacity_mw, *[state.load_mw] * has_levels, state.reserve_mw)),
                f"{state.probability:.6e}",
                state.condition.replace("_", " "),
                *(f"{share:.4g}" for share in (state.mf1, state.mf2, state.healthy_share, state.marginal_share)),
            )
            for state in self.states[:shown]
        ]
        amounts = ("MW in", *["load MW"] * has_levels, "reserve MW")
        headers = ("units out", *amounts, "probability", "class", "MF1", "MF2", "healthy", "marginal")
        conventional = [
            math.fsum(state.probability for state in self.states if state.condition == condition)
            for condition in ("healthy", "marginal", "at_risk")
        ]
        sums = {"conventional": conventional, "revised": [self.healthy, self.marginal, self.at_risk]}
        title = f"Sums over {counted(len(self), 'state')}"
        if self.left_out:
            title += f"; the others, with a probability of {self.left_out:.3g}, are left out and could add to any"
        return [
            Table("States of the running units", headers, rows, (0, len(amounts) + 2), len(self) - len(rows)),
            Table(
                title,
                ("method", "healthy", "marginal", "at risk"),
                [(method, *(f"{chance:.10g}" for chance in own)) for method, own in sums.items()],
            ),
        ]
