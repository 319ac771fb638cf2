"""What the buses and branches of a MATPOWER case say of its units: which can help, and whether PG meets the load."""

from __future__ import annotations

import numpy as np

from spinrisk.base.checks import TIE_MW, Floats
from spinrisk.base.errors import warn
from spinrisk.base.printing import show_mw
from spinrisk.io.fleet.draft import Draft
from spinrisk.io.formats.islands import Island, add_infeeds, find_island, name_injections
from spinrisk.io.formats.matpower.case import Case

_ISOLATED = 4
_ROUNDING, _SHORTFALL, _LOSSES = 0.001, 0.01, 0.15
"""Shares of the load: PG may fall short by the first unremarked and by the second at most, or exceed it by the last."""
_LARGE_INJECTION = 0.1
"""Share of the largest unit. Real cases have many small negative loads."""


def keep_one_island(draft: Draft, case: Case, at: Floats) -> None:
    """`at` is each unit's bus. A case without a bus matrix is one island, and its PG cannot be checked."""
    number, kind, load, shunt = case.matrix("bus", {"BUS_I": 1, "BUS_TYPE": 2, "PD": 3, "GS": 5}, needed=2).T
    if not len(number):
        return
    load, live = load * case.load_factor, kind != _ISOLATED
    draft.add_for(~np.isin(at, number) & ~np.isnan(at), "GEN_BUS", "is not in the bus matrix")
    if draft.problems:
        return
    if "branch" in case.fields:
        branches = case.matrix("branch", {"F_BUS": 1, "T_BUS": 2, "BR_STATUS": 11}, needed=11)
        island = find_island(
            number[live].tolist(),
            branches[branches[:, 2] > 0, :2].tolist(),
            sources=at[draft["online"] == 1].tolist(),
            loads_mw=zip(number.tolist(), load.tolist(), strict=True),
        )
    else:
        island = Island(frozenset(number[live].tolist()))
    inside, isolated = island.holds(at.tolist()), np.isin(at, number[~live])
    draft.warn_for(isolated, "the bus is isolated: left out")
    others = [draft.names[index] for index in np.flatnonzero(~inside & ~isolated)]
    island.name_the_rest(draft.file, others, "To read another island, save it alone with MATPOWER's extract_islands")
    draft.take(np.flatnonzero(inside))

    within, links = island.holds(number.tolist()), _dc_lines(case, island)
    exports = -sum(min(mw, 0) for _, _, mw in links)
    _name_negative_loads(draft, number[within], load[within])
    add_infeeds(draft, links)
    if "PD" in case.by_code:
        draft.no_dispatch = f"code at line {case.by_code['PD']} changes the load, so PG may not meet it"
    else:
        _check_balance(draft, load[within].sum() + exports, shunt[within].sum())


def _dc_lines(case: Case, island: Island) -> list[tuple[str, str, float]]:
    """What each line with one end in the island brings in. One with both ends in it is a branch like any other."""
    columns = {"F_BUS": 1, "T_BUS": 2, "BR_STATUS": 3, "PF": 4, "LOSS0": 16, "LOSS1": 17}
    return [
        (f"dcline {row}", "dcline", sent * (1 - share) - loss if end in island.buses else -sent)
        for row, (start, end, status, sent, loss, share) in enumerate(case.matrix("dcline", columns, needed=4), 1)
        if status > 0 and (start in island.buses) != (end in island.buses)
    ]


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
