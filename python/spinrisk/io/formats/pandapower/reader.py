"""The sources in a pandapower network: gen, sgen, ext_grid and storage, then other infeeds."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Literal, overload

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import MAX_MW, TIE_MW, Floats
from spinrisk.base.errors import bad, import_extra
from spinrisk.base.printing import some_of
from spinrisk.io.fleet.completion import Additions, as_dispatch, complete
from spinrisk.io.fleet.draft import Draft
from spinrisk.io.fleet.response import hold_until_limited
from spinrisk.io.formats.islands import CHOOSE, Island, add_infeeds, island_of, name_injections
from spinrisk.io.formats.pandapower import tables
from spinrisk.io.formats.pandapower.tables import (
    CONNECTIONS,
    FILE,
    INFEEDS,
    UNITS,
    column,
    in_service,
    is_solved,
    outcome,
    text,
)
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.fleet import Fleet
from spinrisk.model.network import Network

_Infeed = tuple[str, str, float, str]
"""Name, class, MW and bus."""
_TERMS = {"cp0_eur": "cost_per_h", "cp1_eur_per_mw": "cost_per_mwh", "cp2_eur_per_mw2": "cost_per_mw2h"}


@overload
def from_pandapower(net: Any, *, kind: Literal["fleet"] = "fleet", **options: Any) -> Fleet: ...
@overload
def from_pandapower(net: Any, *, kind: Literal["dispatch"], **options: Any) -> Dispatch: ...
def from_pandapower(  # type: ignore[misc]
    net: Any,
    *,
    kind: str = "fleet",
    buses: Any = None,
    network: Network | None = None,
    supplement: Any = None,
    failure_rate_per_year: float | None = None,
    ramp_mw_per_min: float | str | None = None,
    response_probability: float | None = None,
) -> Fleet | Dispatch:
    """The units in service in a pandapower network.

    A unit's classes are its table and its `type`. One without a name of its own is named after its place, as in
    "gen 3". pandapower has no failure rates or ramps, so give them here.

    Parameters
    ----------
    net
        The `pandapowerNet`.
    kind
        "fleet", or "dispatch" for the loadings in the last power flow or OPF.
    buses
        Read the islands that these buses lie in. By default it is the supplied island with the most load.
    network
        The `Network` from `network_from_pandapower`. The units are then those of all its islands, and its links are
        no units.
    supplement, failure_rate_per_year, ramp_mw_per_min, response_probability
        The data that the source lacks: see `read_fleet`.

    Returns
    -------
    Fleet or Dispatch
        As `kind` says.

    Examples
    --------
    >>> import pandapower as pp
    >>> net = pp.create_empty_network()
    >>> _ = pp.create_gen(net, pp.create_bus(net, 110), p_mw=80, max_p_mw=100, slack=True, name="coal")
    >>> fleet = sr.from_pandapower(net, failure_rate_per_year=8, ramp_mw_per_min="2%")
    >>> fleet.names, fleet.ramp_mw_per_min.tolist()
    (('coal',), [2.0])
    """
    checks.choice("kind", kind, ("fleet", "dispatch"))
    checks.instance("net", net, import_extra("pandapower", "pandapower").pandapowerNet)
    additions = Additions(
        supplement, failure_rate_per_year, ramp_mw_per_min, network=network, response_probability=response_probability
    )
    names, bus_names = tables.names(net, UNITS), tables.bus_names(net)
    places = list(names)
    draft = Draft(FILE, list(names.values()), buses=[bus_names.get(bus) for t in UNITS for bus in net[t]["bus"]])
    kinds = [text(value) for table in UNITS for value in net[table].get("type", [None] * len(net[table]))]
    draft.classes = [[table, *filter(None, [label])] for (table, _), label in zip(places, kinds, strict=True)]
    limits = np.hstack([_limits(net[table], table) for table in UNITS])
    draft["min_mw"], draft["capacity_mw"], draft["responds"] = limits
    stores = np.array([table == "storage" for table, _ in places], dtype=bool)
    draft["energy_mwh"] = np.nan
    draft["energy_mwh"][stores] = _stored_mwh(net.storage)
    hold_until_limited(draft, stores)
    _read_costs(net, draft, places)
    running = np.hstack([in_service(net, table) for table in UNITS])
    if kind == "dispatch":
        draft["loading_mw"], draft["online"] = np.hstack([_results(net, table) for table in UNITS])
    island = tables.island(net, buses) if network is None else island_of(network, bus_names, chosen=buses)
    inside = np.hstack([island.holds(net[table]["bus"]) for table in UNITS])
    island.name_the_rest(draft.file, [draft.names[index] for index in np.flatnonzero(running & ~inside)], CHOOSE)
    draft.take(np.flatnonzero(running & inside))
    for name, label, mw, bus in (*_infeeds(net, island, bus_names), *_dc_lines(net, island, bus_names, network)):
        if mw > TIE_MW:
            add_infeeds(draft, [(name, label, mw)])
            draft.buses[-1] = bus
    name_injections(draft.file, _other_injections(net, island))
    state = complete(draft, additions)
    return state.fleet if kind == "fleet" else as_dispatch(state, draft.file)


def _limits(frame: Any, table: str) -> Floats:
    """The least and the greatest output, and whether the unit responds."""
    least, most = column(frame, "min_p_mw"), column(frame, "max_p_mw")
    set_point = column(frame, "p_mw") * column(frame, "scaling", 1)
    responds = (column(frame, "controllable", table == "gen") == 1) | (table == "ext_grid")
    if table == "storage":
        # Storage counts charging as positive.
        least, most, set_point = -most, -least, -set_point
        responds &= most < MAX_MW
    # pandapower's converters write 1e9 for 'no limit'.
    least, most = np.where(least <= -MAX_MW, np.nan, least), np.where(most >= MAX_MW, np.inf, most)
    fixed = ~responds & ~np.isfinite(most)
    most = np.where(fixed, np.maximum(set_point, 0), np.where(np.isnan(most), np.inf, most))
    least = np.where(fixed, np.minimum(set_point, 0), least)
    # A capacity cannot be negative, and headroom up to 0 is more than a unit with a negative limit has.
    return np.array([least, np.maximum(most, 0), np.where(responds & (most >= 0), np.nan, 0)], dtype=np.float64)


def _stored_mwh(frame: Any) -> Floats:
    """What lies above the least energy. NaN without a state of charge."""
    share, size = column(frame, "soc_percent") / 100, column(frame, "max_e_mwh")
    if (wrong := (share < 0) | (share > 1)).any():
        names = some_of(f"storage {index}" for index in frame.index[wrong])
        raise bad("net", f"the soc_percent of {names} is not from 0 to 100")
    return np.maximum(share * np.where(np.isfinite(size), size, np.nan) - column(frame, "min_e_mwh", 0), 0)


def _results(net: Any, table: str) -> Floats:
    """Loadings and commitment. A unit on a bus that the solution left without supply is offline."""
    frame = net[table]
    if not is_solved(net, table):
        raise bad("net", "has no results for its units: solve it first, with runpp or runopp")
    loading = column(net[f"res_{table}"].reindex(frame.index), "p_mw") * (-1 if table == "storage" else 1)
    online = ~np.isnan(column(net.res_bus.reindex(frame["bus"]), "va_degree"))
    # A power flow gives every unit but the slack its set point.
    due = (column(frame, "p_mw", 0) * column(frame, "scaling", 1) != 0) & (column(frame, "slack", 0) == 0)
    due &= online & (not net.get("OPF_converged"))
    switched = np.where(in_service(net, table), due & (loading == 0), abs(loading) > TIE_MW)
    if switched.any():
        names = some_of(f"{table} {index}" for index in frame.index[switched])
        raise bad("net", f"has results from before a change to {names}: solve it again")
    return np.array([np.where(online, loading, 0.0), online], dtype=np.float64)


def _infeeds(net: Any, island: Island, bus_names: dict[int, str]) -> Iterator[_Infeed]:
    for table in INFEEDS:
        for (index, bus), mw in zip(net[table]["bus"].items(), tables.infeed_mw(net, table), strict=True):
            if bus in island.buses:
                yield (f"{table} {index}", table, mw, bus_names[bus])


def _dc_lines(net: Any, island: Island, bus_names: dict[int, str], network: Network | None) -> Iterator[_Infeed]:
    """A line with both ends in the island is a branch like any other."""
    frame, names = net.dcline, tables.names(net, CONNECTIONS)
    linked = np.array([network is not None and names["dcline", i] in network.links.names for i in frame.index], bool)
    for end, other in (("to", "from"), ("from", "to")):
        feeds = island.holds(frame[f"{end}_bus"]) & ~island.holds(frame[f"{other}_bus"]) & ~linked
        feeds &= in_service(net, "dcline", f"{other}_bus")
        for (index, bus), mw in zip(
            frame[f"{end}_bus"][feeds].items(), tables.dc_line_mw(net, end)[feeds], strict=True
        ):
            yield (f"dcline {index}", "dcline", mw, bus_names[bus])


def _other_injections(net: Any, island: Island) -> list[str]:
    """Any other element at a bus, such as a negative load or a converter. All count what they take as positive."""
    names = []
    for table, frame in net.items():
        if table not in (*UNITS, *INFEEDS) and "bus" in getattr(frame, "columns", ()) and f"res_{table}" in net:
            taken = outcome(net, table, "p_mw", column(frame, "p_mw", 0))
            feeds = (taken < -TIE_MW) & in_service(net, table) & island.holds(frame["bus"])
            names += [f"{table} {index}" for index in frame.index[feeds]]
    return names


def _read_costs(net: Any, draft: Draft, places: list[tuple[str, int]]) -> None:
    at = {place: index for index, place in enumerate(places) if place[0] != "storage"}
    for field in _TERMS.values():
        draft[field] = np.nan
    for row in net.poly_cost.itertuples():
        if (index := at.get((row.et, row.element))) is not None:
            for term, field in _TERMS.items():
                draft[field][index] = getattr(row, term)
    for row in net.pwl_cost.itertuples():
        if row.power_type != "p" or (index := at.get((row.et, row.element))) is None or not len(row.points):
            continue
        # Each area is (from MW, to MW, cost per MWh), and the first is priced from no output.
        curve = [[row.points[0][0], row.points[0][0] * row.points[0][2]]]
        for low, high, slope in row.points:
            if low != curve[-1][0]:
                draft.add("its areas do not follow on from each other", index, "pwl_cost")
            curve.append([high, curve[-1][1] + (high - low) * slope])
        draft.curves[index] = curve
