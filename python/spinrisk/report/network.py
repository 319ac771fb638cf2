"""The sections that a network adds to a report."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from spinrisk.base.printing import Table, listed
from spinrisk.model.network import Network
from spinrisk.report.page import Picture, Section
from spinrisk.report.plots.bus_layout import bus_places, is_mapped
from spinrisk.report.plots.network import LEAST_MARKED, network
from spinrisk.results.explanation import Explanation
from spinrisk.results.network_study import NetworkStudy
from spinrisk.results.study import NetworkWorstStep, Study

_READING = (
    "“Limit” names the branches and links whose ratings bind; “cut off” means that the load is parted from enough "
    "generation, so that no redispatch helps."
)
_SPLIT = (
    "Each state's total shed is the least possible, but its split among the buses is one choice of possibly several: "
    "where load could as well be shed at another bus, the figures do not show that one bus is weaker."
)
_DC_LIMITS = (
    "Flows are DC: there are no losses, voltages or reactive power, and no limits of stability or frequency beyond the "
    "ratings. Corrective action is taken to be the best possible, and complete within the response time; any unit can "
    "be turned down to zero. Until then no overload trips a branch, so there are no cascades. An island survives if it "
    "can balance. Branches fail independently, but for any groups and weather, and none is switched to help. So the "
    "true risk may well be higher."
)


def dc_limits() -> Section:
    return Section("What the network model leaves out", [_DC_LIMITS])


def assessed_network(explanation: Explanation, grid: Network) -> list[Section]:
    assert explanation.network is not None
    tables = explanation.network._tables()
    outages = [table for table in tables if table.headers[0] == "out"]
    words = (
        f"Each state sheds this much even after the best corrective dispatch. {_READING} Stranded reserve is what the "
        "running units could still give, but for the network."
    )
    estimates = "These are estimates, from the likeliest states and a sample of the others."
    rest = [table for table in reversed(tables) if table not in outages]
    return [
        Section("Where the risk is", _drawing(explanation, grid)),
        *(Section(table.title, [words, replace(table, title="")]) for table in outages),
        Section("The branches and buses that carry the risk", [estimates, _SPLIT, *rest] if rest else []),
    ]


def studied_network(study: Study, added: NetworkStudy, grid: Network) -> list[Section]:
    traced = (
        "These count every single outage and the likeliest multiple ones, at the forecast load: "
        f"{added.traced_share:.0%} of the risk that the network adds. A state counts for each branch that is out or at "
        "its limit in it."
    )
    singles = added._singles()
    words = (
        "With one of these out, load is shed whatever the corrective dispatch, though the margin would do on one bus."
    )
    carriers: list[str | Table] = [traced, added._carriers(study.mean_cgrr), added._buses()]
    if added.buses:
        carriers.insert(-1, _SPLIT)
    return [
        Section("Where the risk is", _drawing(study, grid)),
        Section(singles.title, [words, replace(singles, title="")] if singles.rows else []),
        Section("The branches and buses that carry the risk", carriers if added.branches or added.buses else []),
    ]


def worst_on_network(study: Study) -> list[str | Table]:
    rows = [
        (
            "" if place else step.time,
            state.name,
            f"{state.probability:.3e}",
            f"{state.shed_mw:,.1f}",
            listed(tuple(state.shed_by_bus_mw), 2),
            listed(state.limits, 2) or "cut off",
        )
        for step in study.worst_steps
        if isinstance(step, NetworkWorstStep)
        for place, state in enumerate(step.network_contingencies)
    ]
    title = "The likeliest ways in which they fail because of the network"
    headers = ("time", "out", "probability", "MW shed", "at buses", "limit")
    return [Table(title, headers, rows, (0, 1, 4, 5)), _READING] if rows else []


def _drawing(result: Explanation | Study, grid: Network) -> list[str | Picture]:
    words = (
        "A wider line carries more risk, and a larger circle more expected shed. The greatest few are named, a branch "
        f"with the most that its outage alone sheds. What is under {LEAST_MARKED:.0%} of the greatest is not marked. "
        "The circles show one way to shed the least, of possibly several. "
        + ("Buses stand at their coordinates." if is_mapped(grid) else "The layout shows connections, and is no map.")
    )
    places = bus_places(grid)
    shape = float(np.ptp(places.imag) / max(np.ptp(places.real), 0.1))
    tallest = 1.3 if len(places) <= 12 else 2.2
    picture = Picture(
        "The network, with the branches that carry risk and the buses that lose load",
        partial(network, result),
        height=float(np.clip(0.35 + 2.2 * shape, 0.8, tallest)),
    )
    return [words, picture]
