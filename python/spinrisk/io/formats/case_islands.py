"""What the buses and branches of a power-flow case say of its units: which can help, and whether they meet the load."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spinrisk.base.checks import TIE_MW, Flags, Floats
from spinrisk.base.errors import warn
from spinrisk.base.printing import show_mw
from spinrisk.io.fleet.draft import Draft
from spinrisk.io.formats.islands import Island, add_infeeds, find_island, name_injections

_ROUNDING, _SHORTFALL, _LOSSES = 0.001, 0.01, 0.15
"""Shares of the load: PG may fall short by the first unremarked and by the second at most, or exceed it by the last."""
_LARGE_INJECTION = 0.1
"""Share of the largest unit. Real cases have many small negative loads."""


class DcLine(NamedTuple):
    name: str
    start: float
    end: float
    sent_mw: float
    received_mw: float


@dataclass(frozen=True)
class CaseBuses:
    """Buses go by their numbers. Only the branches and DC lines in service are listed; None joins all the buses."""

    number: Floats
    live: Flags
    load_mw: Floats
    shunt_mw: Floats
    branches: list[tuple[float, float]] | None
    dc_lines: list[DcLine]


def keep_islands(draft: Draft, case: CaseBuses, at: Floats, *, every: bool, way_out: str) -> None:
    """`at` is each unit's bus. Unless `every` island is kept, DC lines into the one that is become units."""
    number, load = case.number, case.load_mw
    if every or case.branches is None:
        island = Island(frozenset(number[case.live].tolist()))
    else:
        island = find_island(
            number[case.live].tolist(),
            case.branches,
            sources=at[draft["online"] == 1].tolist(),
            loads_mw=zip(number.tolist(), load.tolist(), strict=True),
        )
    inside, isolated = island.holds(at.tolist()), np.isin(at, number[~case.live])
    draft.warn_for(isolated, "the bus is isolated: left out")
    island.name_the_rest(draft.file, [draft.names[index] for index in np.flatnonzero(~inside & ~isolated)], way_out)
    draft.take(np.flatnonzero(inside))

    # A DC line with both ends in the island is a branch like any other.
    infeeds = [
        (line.name, "dcline", line.received_mw if line.end in island.buses else -line.sent_mw)
        for line in case.dc_lines
        if not every and (line.start in island.buses) != (line.end in island.buses)
    ]
    within, exports = island.holds(number.tolist()), -sum(min(mw, 0) for _, _, mw in infeeds)
    _name_negative_loads(draft, number[within], load[within])
    add_infeeds(draft, infeeds)
    if not draft.no_dispatch:
        _check_balance(draft, load[within].sum() + exports, case.shunt_mw[within].sum())


def leave_out_loads(draft: Draft) -> None:
    draft.leave_out(is_load(draft["min_mw"], draft["capacity_mw"]), "PMIN is below 0 and PMAX not above, as for a load")


def is_load(least_mw: Floats, most_mw: Floats) -> Flags:
    """A generator that can only consume."""
    return np.asarray(~(least_mw >= 0) & (most_mw <= 0))


def bus_name(number: float) -> str:
    return repr(float(number)).removesuffix(".0")


def _name_negative_loads(draft: Draft, buses: Floats, load: Floats) -> None:
    if (load < 0).any():
        draft.notes.append(f"Negative loads bring {show_mw(-load[load < 0].sum())} MW, which is taken never to fail.")
    capacity = draft["capacity_mw"]
    large = -load > _LARGE_INJECTION * capacity[np.isfinite(capacity)].max(initial=0)
    name_injections(draft.file, [f"PD at bus {bus:.0f}" for bus in buses[large]])


def _check_balance(draft: Draft, load: float, shunt: float) -> None:
    """A case made for an OPF may hold any PG at all, and a low one would show margin that is not there."""
    on = draft["online"] == 1
    loading = draft["loading_mw"][on]
    supply, demand = loading[loading > 0].sum(), load - loading[loading < 0].sum()
    if demand <= TIE_MW:
        return
    sums = f"PG sums to {show_mw(supply)} MW for a load of {show_mw(demand + shunt)} MW"
    # What a shunt takes varies with the voltage.
    short, over = 1 - (supply - shunt + 0.2 * abs(shunt)) / demand, (supply - shunt) / demand - 1
    midway = np.allclose(loading, (draft["min_mw"] + draft["capacity_mw"])[on] / 2, atol=1e-3)
    if short > _SHORTFALL or over > _LOSSES:
        draft.no_dispatch = f"{sums}, so it is no solution"
    elif midway and len(set(loading)) > 3 and abs(over) > _ROUNDING:
        draft.no_dispatch = f"{sums}, with every unit midway between its limits, so it is no solution"
    elif short > _ROUNDING:
        warn(f"{draft.file}: {sums}, so its headroom is overstated by the difference")
