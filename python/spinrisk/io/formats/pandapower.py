"""The sources in one island of a pandapower network: gen, sgen, ext_grid and storage, then other infeeds."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import Any, Literal, overload

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import MAX_MW, TIE_MW, Floats
from spinrisk.base.errors import bad, import_extra
from spinrisk.base.printing import some_of
from spinrisk.io.fleet.completion import Additions, as_dispatch, complete
from spinrisk.io.fleet.draft import Draft
from spinrisk.io.formats.islands import CHOOSE, Island, add_infeeds, find_island, name_injections
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.fleet import Fleet

_TABLES = ("gen", "sgen", "ext_grid", "storage")
_AC_BRANCHES = ("line", "trafo", "trafo3w", "impedance", "tcsc", "switch")
_INFEEDS = {
    "ward": (-1, ["ps_mw", "pz_mw"]),
    "xward": (-1, ["ps_mw", "pz_mw"]),
    "asymmetric_sgen": (1, ["p_a_mw", "p_b_mw", "p_c_mw"]),
}
"""The sign of an injection, and the columns that add up to the set point."""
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
    supplement: Any = None,
    failure_rate_per_year: float | None = None,
    ramp_mw_per_min: float | None = None,
) -> Fleet | Dispatch:
    """The units in service, or with `kind="dispatch"` their loadings in the last power flow or OPF.

    pandapower has no failure rates or ramps: give them as for `read_fleet`. A unit's classes are its table
    and its `type`. One without a name of its own is named after its place, as in 'gen 3'.

    The units are those of the supplied island with the most load, or of the islands that `buses` lie in.
    """
    checks.choice("kind", kind, ("fleet", "dispatch"))
    checks.instance("net", net, import_extra("pandapower", "pandapower").pandapowerNet)
    additions = Additions(supplement, failure_rate_per_year, ramp_mw_per_min)
    places = [(table, index) for table in _TABLES for index in net[table].index]
    draft = Draft("the pandapower network", _names(net, places))
    kinds = [_text(value) for table in _TABLES for value in net[table].get("type", [None] * len(net[table]))]
    draft.classes = [[table, *filter(None, [label])] for (table, _), label in zip(places, kinds, strict=True)]
    limits = np.hstack([_limits(net[table], table) for table in _TABLES])
    draft["min_mw"], draft["capacity_mw"], draft["responds"] = limits
    _read_costs(net, draft, places)
    in_service = np.hstack([_in_service(net, table) for table in _TABLES])
    if kind == "dispatch":
        draft["loading_mw"], draft["online"] = np.hstack([_results(net, table) for table in _TABLES])
    island = _island(net, buses)
    inside = np.hstack([island.holds(net[table]["bus"]) for table in _TABLES])
    island.name_the_rest(draft.file, [draft.names[index] for index in np.flatnonzero(in_service & ~inside)], CHOOSE)
    draft.take(np.flatnonzero(in_service & inside))
    add_infeeds(draft, [*_infeeds(net, island), *_dc_lines(net, island)])
    name_injections(draft.file, _other_injections(net, island))
    state = complete(draft, additions)
    return state.fleet if kind == "fleet" else as_dispatch(state, draft.file)


def _text(value: object) -> str:
    """A missing entry may be None, NaN or pandas' NA."""
    return str(value).strip() if isinstance(value, (str, int, np.integer)) else ""


def _names(net: Any, places: list[tuple[str, int]]) -> list[str]:
    given = [_text(name) for table in _TABLES for name in net[table]["name"]]
    counts = Counter(given)
    return [
        name if name and counts[name] == 1 else f"{table} {index}"
        for name, (table, index) in zip(given, places, strict=True)
    ]


def _column(frame: Any, name: str, default: float = np.nan) -> Floats:
    if name not in frame:
        return np.full(len(frame), default)
    values = frame[name].astype("Float64").to_numpy(dtype=np.float64, na_value=np.nan)
    return np.where(np.isnan(values), default, values)


def _in_service(net: Any, table: str, end: str = "bus") -> Any:
    buses = net.bus.reindex(net[table][end])
    return (_column(net[table], "in_service", 1) == 1) & (_column(buses, "in_service", 0) == 1)


def _limits(frame: Any, table: str) -> Floats:
    """The least and the greatest output, and whether the unit responds."""
    least, most = _column(frame, "min_p_mw"), _column(frame, "max_p_mw")
    set_point = _column(frame, "p_mw") * _column(frame, "scaling", 1)
    responds = (_column(frame, "controllable", table == "gen") == 1) | (table == "ext_grid")
    if table == "storage":
        # Storage counts charging as positive. How long it could hold an output is not known.
        least, most, set_point, responds = -most, -least, -set_point, np.zeros(len(frame), dtype=bool)
    # pandapower's converters write 1e9 for 'no limit'.
    least, most = np.where(least <= -MAX_MW, np.nan, least), np.where(most >= MAX_MW, np.inf, most)
    fixed = ~responds & ~np.isfinite(most)
    most = np.where(fixed, np.maximum(set_point, 0), np.where(np.isnan(most), np.inf, most))
    least = np.where(fixed, np.minimum(set_point, 0), least)
    # A capacity cannot be negative, and headroom up to 0 is more than a unit with a negative limit has.
    return np.array([least, np.maximum(most, 0), np.where(responds & (most >= 0), np.nan, 0)], dtype=np.float64)


def _results(net: Any, table: str) -> Floats:
    """Loadings and commitment. A unit on a bus that the solution left without supply is offline."""
    frame = net[table]
    if not _is_solved(net, table):
        raise bad("net", "has no results for its units: solve it first, with runpp or runopp")
    loading = _column(net[f"res_{table}"].reindex(frame.index), "p_mw") * (-1 if table == "storage" else 1)
    online = ~np.isnan(_column(net.res_bus.reindex(frame["bus"]), "va_degree"))
    # A power flow gives every unit but the slack its set point.
    due = (_column(frame, "p_mw", 0) * _column(frame, "scaling", 1) != 0) & (_column(frame, "slack", 0) == 0)
    due &= online & (not net.get("OPF_converged"))
    switched = np.where(_in_service(net, table), due & (loading == 0), abs(loading) > TIE_MW)
    if switched.any():
        names = some_of(f"{table} {index}" for index in frame.index[switched])
        raise bad("net", f"has results from before a change to {names}: solve it again")
    return np.array([np.where(online, loading, 0.0), online], dtype=np.float64)


def _is_solved(net: Any, table: str) -> bool:
    results = net.get(f"res_{table}")
    converged = net.get("converged") or net.get("OPF_converged")
    return bool(converged and results is not None and net[table].index.isin(results.index).all())


def _outcome(net: Any, table: str, column: str, set_point: Floats) -> Floats:
    """A column of the results if there are any, and else the set point."""
    if not _is_solved(net, table):
        return set_point
    return _column(net[f"res_{table}"].reindex(net[table].index), column, 0)


def _island(net: Any, chosen: Any) -> Island:
    """pandapower supplies only an island with a slack."""
    graph = import_extra("pandapower.topology", "pandapower").create_nxgraph(net)
    slacks = [*net.ext_grid["bus"][_in_service(net, "ext_grid")]]
    slacks += [*net.gen["bus"][_in_service(net, "gen") & (_column(net.gen, "slack", 0) == 1)]]
    load = _column(net.load, "p_mw", 0) * _column(net.load, "scaling", 1) * _in_service(net, "load")
    return find_island(
        net.bus.index[_column(net.bus, "in_service", 0) == 1],
        [(start, end) for start, end, (table, _) in graph.edges(keys=True) if table in _AC_BRANCHES],
        sources=slacks or [bus for table in _TABLES for bus in net[table]["bus"][_in_service(net, table)]],
        loads_mw=zip(net.load["bus"], load, strict=True),
        chosen=chosen,
    )


def _infeeds(net: Any, island: Island) -> Iterator[tuple[str, str, float]]:
    for table, (sign, columns) in _INFEEDS.items():
        frame = net[table]
        set_point = np.sum([_column(frame, name, 0) for name in columns], axis=0) * _column(frame, "scaling", 1)
        power = sign * _outcome(net, table, "p_mw", set_point) * (_in_service(net, table) & island.holds(frame["bus"]))
        yield from ((f"{table} {index}", table, mw) for index, mw in zip(frame.index, power, strict=True))


def _dc_lines(net: Any, island: Island) -> Iterator[tuple[str, str, float]]:
    """A line with both ends in the island is a branch like any other."""
    frame = net.dcline
    sent = _column(frame, "p_mw", 0)
    arriving = abs(sent) * (1 - _column(frame, "loss_percent", 0) / 100) - _column(frame, "loss_mw", 0)
    for end, other, receives in (("to", "from", sent > 0), ("from", "to", sent < 0)):
        feeds = island.holds(frame[f"{end}_bus"]) & ~island.holds(frame[f"{other}_bus"])
        power = -_outcome(net, "dcline", f"p_{end}_mw", -arriving * receives)
        power *= feeds & _in_service(net, "dcline", f"{other}_bus")
        yield from ((f"dcline {index}", "dcline", mw) for index, mw in zip(frame.index, power, strict=True))


def _other_injections(net: Any, island: Island) -> list[str]:
    """Any other element at a bus, such as a negative load or a converter. All count what they take as positive."""
    names = []
    for table, frame in net.items():
        if table not in (*_TABLES, *_INFEEDS) and "bus" in getattr(frame, "columns", ()) and f"res_{table}" in net:
            taken = _outcome(net, table, "p_mw", _column(frame, "p_mw", 0))
            feeds = (taken < -TIE_MW) & _in_service(net, table) & island.holds(frame["bus"])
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
