"""What is at each bus of a pandapower network: its load, its shunts, and the reactive power of its units."""

from __future__ import annotations

import json
from typing import Any

import numpy as np

from spinrisk.base.checks import MAX_MW, TIE_MW, Floats
from spinrisk.base.errors import warn
from spinrisk.base.printing import some_of
from spinrisk.io.formats.circuits import Row, warn_of
from spinrisk.io.formats.pandapower import tables
from spinrisk.io.formats.pandapower.per_unit import PerUnit
from spinrisk.io.formats.pandapower.tables import FILE, INFEEDS, column, in_service, outcome, scaled

_PHASES_MVAR = ("q_a_mvar", "q_b_mvar", "q_c_mvar")
_BY_VOLTAGE = ("const_z_percent", "const_i_percent", *(f"const_{law}_{of}_percent" for law in "zi" for of in "pq"))


def bus_rows(net: Any, per_unit: PerUnit, lost_mw: Floats) -> list[Row]:
    """A row for each of pandapower's buses. `lost_mw` is load to add."""
    names = list(tables.bus_names(net).values())
    load_mw, load_mvar = _loads(net)
    load_mw += per_unit.shunt_mw + lost_mw
    live = column(net.bus, "in_service", 0) == 1
    sources = tables.supplying_buses(net)
    supplied = tables.island(net, sources).holds(net.bus.index) if sources else live
    if (dark := live & ~supplied & (abs(load_mw) > TIE_MW)).any():
        warn(
            f"{FILE}: no slack supplies bus {some_of(np.array(names)[dark])}, "
            f"so {load_mw[dark].sum():,.6g} MW of load is left out, as in pandapower's results"
        )
    wards = sum(at_buses(net, table, column(net[table], "qz_mvar", 0)) for table in ("ward", "xward"))
    fields: dict[str, Any] = {
        "names": names,
        "load_mw": load_mw * supplied,
        "load_mvar": load_mvar * supplied,
        "shunt_mvar": per_unit.shunt_mvar - wards,
        "area": [_zone(zone) for zone in net.bus.get("zone", [None] * len(names))],
        **_voltage_control(net),
    }
    points = map(_point, net.bus.get("geo", [None] * len(names)))
    return [{key: values[place] for key, values in fields.items()} | point for place, point in enumerate(points)]


def at_buses(net: Any, table: str, values: Any, end: str = "bus") -> Floats:
    """The sum at each bus, over the elements in service."""
    kept = in_service(net, table, end)
    places = net.bus.index.get_indexer(net[table][end][kept])
    return np.bincount(places, np.broadcast_to(values, len(kept))[kept], len(net.bus)).astype(np.float64)


def _loads(net: Any) -> tuple[Floats, Floats]:
    """A ward that injects is a unit, and so no load. An OPF sets the loads that are controllable."""
    load, motor, uneven = net.load, net.motor, net.asymmetric_load
    set_points = {name: scaled(load, name) for name in ("p_mw", "q_mvar")}
    chosen = (column(load, "controllable", 0) == 1) & bool(net.get("OPF_converged"))
    taken = [np.where(chosen, outcome(net, "load", name, given), given) for name, given in set_points.items()]
    motor_mw = scaled(motor, "pn_mech_mw") * column(motor, "loading_percent") / column(motor, "efficiency_percent")
    drawn = {
        "load": taken,
        "motor": [motor_mw, motor_mw * np.tan(np.arccos(column(motor, "cos_phi")))],
        "asymmetric_load": [scaled(uneven, "p_a_mw", "p_b_mw", "p_c_mw"), scaled(uneven, *_PHASES_MVAR)],
    }
    for table, (sign, _) in INFEEDS.items():
        drawn[table] = [(-tables.infeed_mw(net, table)).clip(0), -sign * scaled(net[table], "qs_mvar", *_PHASES_MVAR)]
    varies = np.any([column(load, name, 0) != 0 for name in _BY_VOLTAGE], axis=0) & in_service(net, "load")
    warn_of(FILE, (f"load {index}" for index in load.index[varies]), "the load is taken at a voltage of 1")
    mw, mvar = np.sum([[at_buses(net, table, part) for part in parts] for table, parts in drawn.items()], axis=0)
    return mw, mvar


def _voltage_control(net: Any) -> dict[str, Floats]:
    """A gen or an ext_grid holds a voltage, and a controllable sgen at its bus helps. Other units keep their Mvar."""
    holders = ("gen", "ext_grid")
    count = sum(at_buses(net, table, 1.0) for table in holders)
    total = sum(at_buses(net, table, column(net[table], "vm_pu", 1)) for table in holders)
    fields = {"voltage_pu": total / np.where(count > 0, count, np.nan)}
    helps = column(net.sgen, "controllable", 0) == 1
    helps &= ~np.isnan(fields["voltage_pu"])[net.bus.index.get_indexer(net.sgen["bus"])]
    for side in ("min", "max"):
        limit, fixed = column(net.sgen, f"{side}_q_mvar"), scaled(net.sgen, "q_mvar")
        mvar = at_buses(net, "sgen", np.where(helps & ~np.isnan(limit), limit, fixed))
        mvar -= at_buses(net, "storage", scaled(net.storage, "q_mvar"))
        mvar += sum(at_buses(net, table, column(net[table], f"{side}_q_mvar")) for table in holders)
        fields[f"{side}_mvar"] = np.where(abs(mvar) < MAX_MW, mvar, np.nan)
    return fields


def _zone(zone: object) -> str | None:
    """pandapower's converters write an area's number as a float."""
    return (f"{zone:g}" if isinstance(zone, (float, np.floating)) and np.isfinite(zone) else tables.text(zone)) or None


def _point(geo: Any) -> Row:
    """From a GeoJSON point. A busbar that is drawn as a line has the middle of its points."""
    try:
        points = np.array((json.loads(geo) if isinstance(geo, str) else geo)["coordinates"], dtype=np.float64)
        x, y = np.atleast_2d(points).mean(axis=0)[:2]
    except (TypeError, ValueError, LookupError):
        return {}
    return {"x": x, "y": y}
