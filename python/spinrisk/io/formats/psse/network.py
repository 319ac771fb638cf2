"""The network of a PSS/E RAW case."""

from __future__ import annotations

import numpy as np

from spinrisk.base.errors import warn
from spinrisk.base.printing import show_mw
from spinrisk.io.formats.case_islands import is_load
from spinrisk.io.formats.psse.case import RawCase, Record, column, dc_line_name, windings_in_service
from spinrisk.io.network.draft import NetworkDraft, Rows, add_voltage_control, check_size_of, distinct, kind_of
from spinrisk.io.source import Source

_RATINGS = {"normal_mw": "rate_a", "long_mw": "rate_b", "short_mw": "rate_c"}
_FLOW_CONTROL = ("active_flow", "asymmetric_active_flow")


def read_psse_network(source: Source, encoding: str | None) -> NetworkDraft:
    """Circuit 2 from bus 101 to bus 102 is '101-102-2'. A three-winding transformer is a bus and three branches."""
    case = RawCase(source, encoding)
    triples = case["transformers_3w"]
    count = len(case["branches"]) + len(case["switches"]) + 3 * len(triples)
    check_size_of(case.file, len(case["buses"]) + len(triples), count, len(case["hvdc"]))
    kv = {bus["id"]: bus["base_kv"] for bus in case["buses"]}
    stars = distinct(_name([winding["bus"] for winding in t["windings"]], t) for t in triples)
    records = [_branch(branch, kv) for branch in case["branches"]] + [_switch(switch) for switch in case["switches"]]
    records += [winding for t, star in zip(triples, stars, strict=True) for winding in _windings(t, star, kv)]
    draft = NetworkDraft(case.file, _buses(case, stars), [_branches(case, records)], [_links(case)], case.base_mva)
    draft.switch_off(np.array([bus["kind"] == "ISOLATED" for bus in case["buses"]] + [False] * len(stars)))
    return draft


def _name(buses: list[int], record: Record) -> str:
    extras = record["extras"]
    return "-".join([*map(str, buses), str(extras.get("id") or extras.get("psse_ckt") or "1").strip()])


def _buses(case: RawCase, stars: list[str]) -> Rows:
    buses, units = case["buses"], [unit for unit in case["generators"] if unit["in_service"]]
    rows = Rows(case.file, [str(bus["id"]) for bus in buses] + stars)
    rows.notes.append("A PSS/E RAW case. Loads and shunts are taken at a voltage of 1.")
    areas = {bus["id"]: str(bus["area"]) for bus in buses}
    rows.labels["area"] = [*areas.values(), *(areas[t["windings"][0]["bus"]] for t in case["transformers_3w"])]
    load, numbers = case.at_buses("loads", "p") + case.at_buses("shunts", "g"), column(buses, "id")
    consumes = is_load(column(units, "pmin"), column(units, "pmax"))
    for index in np.flatnonzero(consumes).tolist():
        load -= (numbers == units[index]["bus"]) * units[index]["pg"]
    if taken := -column(units, "pg")[consumes].sum():
        warn(f"{case.file}: machines that only consume take {show_mw(taken)} MW, which counts as firm load")
    for name, values in (
        ("load_mw", load),
        ("load_mvar", case.at_buses("loads", "q")),
        ("shunt_mvar", case.at_buses("shunts", "b")),
    ):
        rows[name] = np.pad(values, (0, len(stars)))
    places = [bus.get("location") or {} for bus in buses] + [{} for _ in stars]
    rows["x"], rows["y"] = column(places, "x"), column(places, "y")
    at = [str(unit["bus"]) for unit in units]
    add_voltage_control(rows, at, column(units, "vg"), column(units, "qmin"), column(units, "qmax"))
    return rows


def _branch(branch: Record, kv: dict[int, float]) -> Record:
    ends = [branch["from"], branch["to"]]
    kind = kind_of(kv[ends[0]], kv[ends[1]], branch["tap"] != 0)
    return branch | {"name": _name(ends, branch), "kind": kind, "length": branch["extras"].get("psse_len")}


def _switch(switch: Record) -> Record:
    name = _name([switch["from"], switch["to"]], switch)
    own = {"name": name, "kind": "switch", "x": switch["extras"].get("psse_xpu", 0), "in_service": switch["closed"]}
    return switch | own | {"rate_a": switch.get("thermal_rating")}


def _windings(transformer: Record, star: str, kv: dict[int, float]) -> list[Record]:
    """The impedances are between windings 1 and 2, 2 and 3, and 3 and 1. One arm of their star may be negative."""
    levels = sorted((kv[winding["bus"]] for winding in transformer["windings"]), reverse=True)
    kind = f"{'/'.join(f'{level:g}' for level in levels)} kV transformer" if all(levels) else "transformer"
    arms = []
    for place, (winding, on) in enumerate(zip(transformer["windings"], windings_in_service(transformer), strict=True)):
        after, opposite, before = (transformer["z"][(place + step) % 3] for step in range(3))
        # What is left of a difference that should be zero would be a huge susceptance.
        impedance = {key: round((after[key] + before[key] - opposite[key]) / 2, 14) for key in ("r", "x")}
        own = {"name": f"{star}:{place + 1}", "from": winding["bus"], "to": star, "kind": kind, "in_service": on}
        table = transformer["extras"].get(f"psse_tab{place + 1}")
        arms.append(winding | impedance | own | {"extras": {"psse_tab": table}})
    return arms


def _branches(case: RawCase, records: list[Record]) -> Rows:
    lines = case.rows([record["from"] for record in records if record.get("tap") == 0])
    rows = Rows(case.file, distinct(r["name"] for r in records), lines + [None] * (len(records) - len(lines)))
    for field, key in (("from_bus", "from"), ("to_bus", "to"), ("kind", "kind")):
        rows.labels[field] = [str(record[key]) for record in records]
    for field, key in (("resistance_pu", "r"), ("charging_pu", "b"), ("shift_deg", "shift"), ("in_service",) * 2):
        rows[field] = column(records, key)
    for field, key in (*_RATINGS.items(), ("tap", "tap")):
        rows[field] = np.where(column(records, key) == 0, np.nan, column(records, key))
    rows["reactance_pu"] = column(records, "x") * np.nan_to_num(rows["tap"], nan=1)
    # The format leaves the unit of LEN to the user.
    if (column(records, "length") > 0).any():
        rows.notes.append("LEN has no unit, so lengths are not read; a supplement can give them.")
    corrected = np.array([bool(record["extras"].get("psse_tab")) for record in records], dtype=bool)
    rows.warn_for(corrected, "the table of impedance corrections is not applied")
    controls = [record.get("control") or {} for record in records]
    steered = [control.get("mode") in _FLOW_CONTROL and control["enabled"] for control in controls]
    rows.warn_for(np.array(steered, dtype=bool), "the phase shift stays at its present angle, and controls no flow")
    return rows


def _links(case: RawCase) -> Rows:
    lines = case["hvdc"]
    rows = Rows(case.file, distinct(map(dc_line_name, lines)))
    rows.labels = {f"{end}_bus": [str(line[end]) for line in lines] for end in ("from", "to")}
    rows["flow_mw"] = rows["limit_mw"] = column(lines, "pf")
    rows["reverse_limit_mw"], rows["in_service"] = 0, column(lines, "in_service")
    rows.warn_for(
        rows["in_service"] == 1,
        "the case gives no limit, so the link carries up to its scheduled power, one way and with no loss; "
        "a supplement can give its rating",
    )
    return rows
