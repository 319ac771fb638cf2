"""A pandapower network as a Network."""

from __future__ import annotations

from typing import Any

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import MAX_MW, TIE_MW, Floats
from spinrisk.base.errors import bad, import_extra
from spinrisk.io.formats.circuits import Row, columns, lossy_link, warn_of
from spinrisk.io.formats.pandapower import tables
from spinrisk.io.formats.pandapower.branches import BranchRows, star_point
from spinrisk.io.formats.pandapower.buses import at_buses, bus_rows
from spinrisk.io.formats.pandapower.per_unit import per_unit
from spinrisk.io.formats.pandapower.tables import CONNECTIONS, FILE, INFEEDS, UNITS, column, in_service
from spinrisk.io.network.completion import Rates
from spinrisk.io.network.reader import NetworkReader
from spinrisk.io.tables.options import TableFormat
from spinrisk.model.network import Network, Rating
from spinrisk.model.network_parts import Branches, Buses, Links

_LEFT_OUT = {
    "no flow is modelled, so they are left out": (
        "tcsc line_dc vsc vsc_stacked vsc_bipolar b2b_vsc bi_vsc load_dc source_dc"
    ),
    "the voltage is not held in the check by AC power flow": "svc ssc xward dcline",
    "the control is not run: taps and set points stay as they are": "controller",
}


def network_from_pandapower(
    net: Any,
    *,
    rating: Rating = "long",
    branch_failure_rate_per_year: Rates = None,
    branch_failure_rate_per_km_year: Rates = None,
    supplement: Any = None,
) -> Network:
    """Every bus, line, transformer, impedance and bus-bus switch of a pandapower network, and each DC line as a link.

    An element without a name of its own is named after its place, as in "line 3".

    Parameters
    ----------
    net
        The `pandapowerNet`.
    rating, branch_failure_rate_per_year, branch_failure_rate_per_km_year, supplement
        The rating to keep to, and the failure rates that pandapower lacks: see `read_network`.

    Returns
    -------
    Network
        For a `RiskModel`. Pass it to `from_pandapower` as `network`, for the units of all islands.

    Examples
    --------
    >>> import pandapower as pp
    >>> net = pp.create_empty_network()
    >>> west, east = pp.create_buses(net, 2, 110)
    >>> _ = pp.create_ext_grid(net, west), pp.create_load(net, east, p_mw=50)
    >>> _ = pp.create_line(net, west, east, length_km=60, std_type="149-AL1/24-ST1A 110.0")
    >>> lines = sr.network_from_pandapower(net, branch_failure_rate_per_km_year=0.005).branches
    >>> lines.names, lines.failure_rate_per_year.round(2).tolist()
    (('line 0',), [0.3])
    """
    checks.instance("net", net, import_extra("pandapower", "pandapower").pandapowerNet)
    if not len(net.bus):
        raise bad("net", "has no bus")
    _check_buses(net)
    converted = per_unit(net)
    links, lost_mw = _links(net)
    buses = bus_rows(net, converted, lost_mw)
    fed = sum(at_buses(net, table, 1.0) for table in (*UNITS, *INFEEDS)) + np.zeros(len(buses))
    used = {row["names"] for row, units in zip(buses, fed, strict=True) if units or row["load_mw"]}
    used |= {link[end] for link in links for end in ("from_bus", "to_bus")}
    branches = BranchRows(net, converted.branches, used).rows
    for why, kinds in _LEFT_OUT.items():
        frames = {table: net[table] for table in kinds.split() if table in net}
        warn_of(FILE, (f"{t} {i}" for t, f in frames.items() for i in f.index[column(f, "in_service", 1) == 1]), why)
    read = Network(
        Buses(**columns([*buses, *_star_points(net, buses)])),
        Branches(**columns(branches)) if branches else None,
        Links(**columns(links)) if links else None,
        rating=rating,
        base_mva=net.sn_mva,
    )
    rates = branch_failure_rate_per_year, branch_failure_rate_per_km_year
    return NetworkReader(TableFormat(), None).complete(read, FILE, supplement, *rates)


def _check_buses(net: Any) -> None:
    for table in (*CONNECTIONS, *UNITS, *INFEEDS, "load", "shunt"):
        frame = net[table]
        ends = [frame[end] for end in ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus") if end in frame]
        ends += [frame["element"][frame["et"] == "b"]] if table == "switch" else []
        for end in ends:
            if len(unknown := end[~end.isin(net.bus.index)]):
                raise bad("net", f"{table} {unknown.index[0]} is at bus {unknown.iloc[0]}, which is not in net.bus")


def _star_points(net: Any, buses: list[Row]) -> list[Row]:
    names, places = tables.names(net, CONNECTIONS), net.bus.index.get_indexer(net.trafo3w["hv_bus"])
    return [
        {key: buses[place].get(key) for key in ("area", "x", "y")}
        | {"names": star_point(names["trafo3w", index]), "load_mw": 0.0, "load_mvar": 0.0, "shunt_mvar": 0.0}
        for index, place in zip(net.trafo3w.index, places, strict=True)
    ]


def _links(net: Any) -> tuple[list[Row], Floats]:
    """The DC lines, and their losses at each bus. As in pandapower's OPF, a line carries power one way only."""
    frame, buses, names = net.dcline, tables.bus_names(net), tables.names(net, CONNECTIONS)
    closed = in_service(net, "dcline", "from_bus") & in_service(net, "dcline", "to_bus")
    at_from, at_to = (tables.dc_line_mw(net, end) * closed for end in ("from", "to"))
    forward = np.where(abs(at_from - at_to) > TIE_MW, at_to > at_from, column(frame, "p_mw", 0) >= 0)
    sent, lost = -np.where(forward, at_from, at_to), -(at_from + at_to)
    most, efficiency = column(frame, "max_p_mw"), 1 - column(frame, "loss_percent", 0) / 100
    fixed_loss, rows = column(frame, "loss_mw", 0), []
    for place, index in enumerate(frame.index):
        limit = abs(sent[place]) if np.isnan(most[place]) else min(abs(most[place]), MAX_MW)
        row = lossy_link(limit, 0.0, sent[place], lost[place] - fixed_loss[place], efficiency[place])
        if not forward[place]:
            row = {"limit_mw": 0.0, "reverse_limit_mw": row["limit_mw"], "flow_mw": -row["flow_mw"]}
        ends = {end: buses[frame[end].iloc[place]] for end in ("from_bus", "to_bus")}
        rows.append(row | ends | {"names": names["dcline", index], "in_service": bool(closed[place])})
    own = np.array([row["names"] for row in rows])
    warn_of(FILE, own[closed & np.isnan(most)], "there is no max_p_mw, so the present flow is the limit")
    lossy = closed & ((efficiency < 1) | (fixed_loss > 0))
    warn_of(FILE, own[lossy], "the present loss is a fixed load at the end that receives")
    return rows, at_buses(net, "dcline", lost * forward, "to_bus") + at_buses(
        net, "dcline", lost * ~forward, "from_bus"
    )
