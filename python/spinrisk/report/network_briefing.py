"""What a network adds to an assessment, in an operator's words."""

from __future__ import annotations

from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

import numpy as np

from spinrisk.base.errors import InputError
from spinrisk.base.printing import Table, listed, show_mw
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.network import Network
from spinrisk.results.network import NetworkExplanation, Shedding
from spinrisk.results.network_study import share_of
from spinrisk.results.risk import Risk
from spinrisk.results.study import apart, percent

_SHOWN = 10
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Overload:
    name: str
    flow_mw: float
    normal_mw: float


@dataclass(frozen=True)
class IntactFlows:
    """The branches above their normal ratings with nothing out, the worst first; or why the flows are unknown."""

    overloads: tuple[Overload, ...] | None
    reason: str = ""
    idle_links: bool = False

    @staticmethod
    def of(dispatch: Dispatch, network: Network) -> IntactFlows:
        from spinrisk.risk.network.flow import power_flow

        if not len(network.branches):
            return IntactFlows(())
        try:
            flows = power_flow(dispatch, network)
        except InputError as error:
            return IntactFlows(None, error.problems[0].message)
        share, normal = flows.share_of_rating, network._ratings_mw("normal")
        above = [i for i in np.argsort(-share, kind="stable").tolist() if share[i] > 1 + _ROUNDING]
        overloads = tuple(Overload(flows.names[i], float(flows.flow_mw[i]), float(normal[i])) for i in above)
        return IntactFlows(overloads, idle_links=bool((network.links.in_service & (network.links.flow_mw == 0)).any()))

    def blocks(self) -> list[Table | str]:
        if self.overloads is None:
            return [f"The flows with nothing out were not checked against the normal ratings, since {self.reason}."]
        if not self.overloads:
            return []
        rows = [
            (o.name, f"{abs(o.flow_mw):,.1f}", show_mw(o.normal_mw), f"{abs(o.flow_mw) / o.normal_mw:.1%}")
            for o in self.overloads[:_SHOWN]
        ]
        title, headers = "Above the normal rating now, with nothing out", ("branch", "MW", "MW rating", "of its rating")
        words = "An overload that a corrective dispatch can relieve is not counted in the risk."
        if self.idle_links:
            words += " These flows have each link at its scheduled flow, which for some is 0."
        return [Table(title, headers, rows, rows_left_out=len(self.overloads) - len(rows)), words]


def intact_shed(state: Shedding) -> str:
    where = f", at bus {listed(tuple(state.shed_by_bus_mw), 3)}" if state.shed_by_bus_mw else ""
    cause = (
        f"The limits that bind: {listed(state.limits, 5)}." if state.limits else "It is cut off from enough generation."
    )
    return f"With nothing out, the network already sheds {show_mw(state.shed_mw)} MW of load{where}. {cause}"


def what_is_proven(risk: Risk) -> str:
    lower, upper = _rounded(risk.lower, ROUND_FLOOR), _rounded(risk.upper, ROUND_CEILING)
    bounds = f"The risk is proven to lie from {lower} to {upper}."
    if risk.std_error is None:
        return f"{bounds} Nothing in it is sampled."
    return (
        f"{bounds} The states that the proof did not reach were sampled, so {risk.value:.3g} is an estimate, with a "
        f"standard error of {risk.std_error:.2g}."
    )


def _rounded(bound: float, way: str) -> str:
    """Outward, so that it is still a bound."""
    return f"{float(Context(4, way).create_decimal(repr(float(bound)))):.4g}"


def judgement(risk: Risk, confidence: float | None, max_risk: float) -> str:
    """What the verdict rests on, and whether the proof alone would give another."""
    limit = risk.upper_at(confidence)
    if limit < risk.upper and confidence is not None:
        words = f"The verdict rests on {apart(limit, max_risk)}, the limit at {percent(confidence)} confidence."
        return words + (
            " The proven bound alone does not meet the criterion." if limit <= max_risk < risk.upper else ""
        )
    words = f"The verdict rests on the proven upper bound, {apart(limit, max_risk)}."
    if risk.value <= max_risk < limit:
        way = "a smaller --rtol narrows the bounds" if risk.std_error is None else "--confidence judges on the sample"
        words += " The estimate is within the criterion" + (
            f", and {way}." if confidence is None or risk.std_error is None else "."
        )
    return words


def network_facts(risk: Risk, added: NetworkExplanation) -> list[tuple[str, str]]:
    more = max(risk.value - added.one_bus.value, 0.0)
    singles, shed = added.single_outages, f"about {added.expected_shed_mw:.3g} MW"
    rows = [
        ("Risk on one bus", f"{added.one_bus.value:.4g}, if any margin could reach any load"),
        ("Added by the network", f"{more:.4g}, {share_of(more, risk.value)} of the risk" if more else "nothing"),
        ("Expected load shed", f"{shed}, as a mean over all outcomes" if added.expected_shed_mw else "none"),
    ]
    if added.intact is None:
        worst = max(singles, key=lambda state: state.shed_mw, default=None)
        words = "none" if worst is None else f"{len(singles):,}; {worst.name} sheds the most, {worst.shed_mw:,.1f} MW"
        rows.append(("Single outages that fail only on the network", words))
    return rows
