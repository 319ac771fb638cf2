"""The columns of a pandapower network as arrays, and the names and islands of its elements."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from spinrisk.base.checks import Flags, Floats
from spinrisk.base.errors import import_extra
from spinrisk.io.formats.islands import Island, find_island

FILE = "the pandapower network"
UNITS = ("gen", "sgen", "ext_grid", "storage")
CONNECTIONS = ("line", "trafo", "trafo3w", "impedance", "switch", "dcline")
_AC_BRANCHES = ("line", "trafo", "trafo3w", "impedance", "tcsc", "switch")
INFEEDS = {
    "ward": (-1, ["ps_mw", "pz_mw"]),
    "xward": (-1, ["ps_mw", "pz_mw"]),
    "asymmetric_sgen": (1, ["p_a_mw", "p_b_mw", "p_c_mw"]),
}
"""The sign of an injection, and the columns that add up to the set point."""


def text(value: object) -> str:
    """A missing entry may be None, NaN or pandas' NA."""
    return str(value).strip() if isinstance(value, (str, int, np.integer)) else ""


def names(net: Any, tables: Sequence[str]) -> dict[tuple[str, int], str]:
    """By table and index: the element's own name if no other has it, and else its place, as in 'gen 3'."""
    given = {(table, index): text(name) for table in tables for index, name in net[table]["name"].items()}
    places = {place: "{} {}".format(*place) for place in given}
    while True:
        counts = Counter(given.values())
        settled = {place: name if name and counts[name] == 1 else places[place] for place, name in given.items()}
        if settled == given:
            return settled
        given = settled


def bus_names(net: Any) -> dict[int, str]:
    return {index: name for (_, index), name in names(net, ["bus"]).items()}


def column(frame: Any, name: str, default: float = np.nan) -> Floats:
    if name not in frame:
        return np.full(len(frame), default)
    values = frame[name].astype("Float64").to_numpy(dtype=np.float64, na_value=np.nan)
    return np.where(np.isnan(values), default, values)


def scaled(frame: Any, *columns: str) -> Floats:
    """The sum of some set points, times `scaling`."""
    return np.asarray(np.sum([column(frame, name, 0) for name in columns], axis=0) * column(frame, "scaling", 1))


def in_service(net: Any, table: str, end: str = "bus") -> Flags:
    buses = net.bus.reindex(net[table][end])
    return np.asarray((column(net[table], "in_service", 1) == 1) & (column(buses, "in_service", 0) == 1))


def is_solved(net: Any, table: str) -> bool:
    results = net.get(f"res_{table}")
    converged = net.get("converged") or net.get("OPF_converged")
    return bool(converged and results is not None and net[table].index.isin(results.index).all())


def outcome(net: Any, table: str, name: str, set_point: Floats) -> Floats:
    """A column of the results if there are any, and else the set point."""
    if not is_solved(net, table):
        return set_point
    return column(net[f"res_{table}"].reindex(net[table].index), name, 0)


def infeed_mw(net: Any, table: str) -> Floats:
    """What each element of one of the INFEEDS injects."""
    sign, columns = INFEEDS[table]
    return sign * outcome(net, table, "p_mw", scaled(net[table], *columns)) * in_service(net, table)


def dc_line_mw(net: Any, end: str) -> Floats:
    """What each DC line brings to its "from" or its "to" bus. That is negative at the end that sends."""
    frame = net.dcline
    sent = column(frame, "p_mw", 0)
    arriving = abs(sent) * (1 - column(frame, "loss_percent", 0) / 100) - column(frame, "loss_mw", 0)
    receives = sent > 0 if end == "to" else sent <= 0
    return -outcome(net, "dcline", f"p_{end}_mw", np.where(receives, -arriving, abs(sent)))


def supplying_buses(net: Any) -> list[int]:
    """pandapower supplies only an island with a slack. With no slack at all, any unit will do."""
    slacks = [*net.ext_grid["bus"][in_service(net, "ext_grid")]]
    slacks += [*net.gen["bus"][in_service(net, "gen") & (column(net.gen, "slack", 0) == 1)]]
    return slacks or [bus for table in UNITS for bus in net[table]["bus"][in_service(net, table)]]


def island(net: Any, chosen: Any) -> Island:
    graph = import_extra("pandapower.topology", "pandapower").create_nxgraph(net)
    return find_island(
        net.bus.index[column(net.bus, "in_service", 0) == 1],
        [(start, end) for start, end, (table, _) in graph.edges(keys=True) if table in _AC_BRANCHES],
        sources=supplying_buses(net),
        loads_mw=zip(net.load["bus"], scaled(net.load, "p_mw") * in_service(net, "load"), strict=True),
        chosen=chosen,
    )
