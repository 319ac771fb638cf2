"""The network of a MATPOWER case. The columns are those of `idx_bus`, `idx_brch` and `idx_dcline`."""

from __future__ import annotations

import numpy as np

from spinrisk.base.checks import MAX_MW, Floats
from spinrisk.base.errors import warn
from spinrisk.base.printing import show_mw
from spinrisk.io.fleet.draft import ColumnUse
from spinrisk.io.formats.case_islands import bus_name, is_load
from spinrisk.io.formats.matpower.case import ISOLATED, SAVE, Case, read_case
from spinrisk.io.formats.matpower.matlab_text import evaluate, matrix_rows
from spinrisk.io.network.draft import NetworkDraft, Rows, add_voltage_control, check_size_of, kind_of
from spinrisk.io.source import Source
from spinrisk.io.tables.cells.numbers import CellError

_Columns = dict[str, tuple[int, str | None, str]]
"""Each column's place, the field that it gives, and a remark."""

_BUS: _Columns = {
    "BUS_I": (1, "name", ""),
    "BUS_TYPE": (2, "in_service", "4 is isolated"),
    "PD": (3, "load_mw", ""),
    "QD": (4, "load_mvar", ""),
    "GS": (5, "load_mw", "added, as in MATPOWER's DC power flow"),
    "BS": (6, "shunt_mvar", ""),
    "BUS_AREA": (7, "area", ""),
    "BASE_KV": (10, "kind", "of the branches"),
}
_BRANCH: _Columns = {
    "F_BUS": (1, "from_bus", ""),
    "T_BUS": (2, "to_bus", ""),
    "BR_R": (3, "resistance_pu", ""),
    "BR_X": (4, "reactance_pu", "times TAP"),
    "BR_B": (5, "charging_pu", ""),
    "RATE_A": (6, "normal_mw", "0 is none"),
    "RATE_B": (7, "long_mw", "0 is none"),
    "RATE_C": (8, "short_mw", "0 is none"),
    "TAP": (9, "tap", "0 is a line"),
    "SHIFT": (10, "shift_deg", ""),
    "BR_STATUS": (11, "in_service", ""),
    "ANGMIN": (12, None, "limits on angles are not kept to"),
    "ANGMAX": (13, None, "limits on angles are not kept to"),
}
_DC_LINE: _Columns = {
    "F_BUS": (1, "from_bus", ""),
    "T_BUS": (2, "to_bus", ""),
    "BR_STATUS": (3, "in_service", ""),
    "PF": (4, "flow_mw", ""),
    "PMIN": (10, "reverse_limit_mw", "with the opposite sign"),
    "PMAX": (11, "limit_mw", ""),
    "LOSS0": (16, None, "a link has no loss"),
    "LOSS1": (17, None, "a link has no loss"),
}
_GEN = {"GEN_BUS": 1, "PG": 2, "QG": 3, "QMAX": 4, "QMIN": 5, "VG": 6, "GEN_STATUS": 8, "PMAX": 9, "PMIN": 10}
_ENDLESS = ("RATE_A", "RATE_B", "RATE_C", "ANGMIN", "ANGMAX", "PMIN", "PMAX", "QMIN", "QMAX")
_SET_FLOWS = ("BR_X", "RATE_A", "RATE_B", "RATE_C", "TAP", "SHIFT")


def read_matpower_network(source: Source, encoding: str | None) -> NetworkDraft:
    """Every row is kept, in order. The branch in row 12, from bus 107 to bus 203, is 'B12:107-203'."""
    case = read_case(source, encoding)
    lines = {
        name: [line for line, _ in matrix_rows(case.fields[name])] if name in case.fields else []
        for name in ("bus", "branch", "dcline")
    }
    if not lines["bus"] or "branch" not in case.fields:
        raise source.error(f"has no matrix mpc.{'branch' if lines['bus'] else 'bus'}, so it gives no network")
    check_size_of(source.name, *map(len, lines.values()))
    if "PD" in case.by_code:
        raise source.error(f"sets the loads by code, which is never run: {SAVE}", row=case.by_code["PD"])
    if "if" in case.unread:
        warn(f"{source.name}: the limits on interfaces in mpc.if are not kept to")
    base_mva = _base_mva(case)
    bus, branch = _read(case, "bus", _BUS, needed=3), _read(case, "branch", _BRANCH, needed=11)
    buses = _buses(case, bus, lines["bus"])
    branches = _branches(case, branch, lines["branch"], dict(zip(bus["BUS_I"], bus["BASE_KV"], strict=True)))
    _name_angle_limits(branches, branch, base_mva)
    links = [_links(case, lines["dcline"])] if lines["dcline"] else []
    draft = NetworkDraft(source.name, buses, [branches], links, base_mva)
    draft.switch_off(bus["BUS_TYPE"] == ISOLATED)
    return draft


def _base_mva(case: Case) -> float:
    if "baseMVA" not in case.unread:
        raise case.source.error("has no mpc.baseMVA")
    statement = case.unread["baseMVA"]
    try:
        return evaluate("".join(statement.value.split()))
    except CellError as error:
        raise case.source.error(f"baseMVA: {error}", row=statement.line) from None


def _read(case: Case, name: str, columns: _Columns, needed: int) -> dict[str, Floats]:
    """A column that code changes is refused if flows depend on it, and is otherwise left out."""
    matrix = case.matrix(name, {label: about[0] for label, about in columns.items()}, needed=needed, endless=_ENDLESS)
    values = dict(zip(columns, matrix.T, strict=True))
    changed = {
        label: case.changed.get((name, label)) or case.changed.get((name, str(place)))
        for label, (place, _, _) in columns.items()
    }
    for label in filter(changed.get, _SET_FLOWS):
        raise case.source.error(f"sets {label} by code, which is never run: {SAVE}", row=changed[label])
    for label, line in changed.items():
        if line and label != "PD":
            warn(f"{case.source.name}: code at line {line} sets {label}, and is never run, so that column is left out")
            values[label] = np.full(len(matrix), np.nan)
    return values


def _rows(case: Case, names: list[str], lines: list[int], columns: _Columns) -> Rows:
    uses = [ColumnUse(label, field, remark) for label, (_, field, remark) in columns.items()]
    return Rows(case.source.name, names, lines, columns=uses)


def _buses(case: Case, bus: dict[str, Floats], lines: list[int]) -> Rows:
    rows = _rows(case, list(map(bus_name, bus["BUS_I"])), lines, _BUS)
    rows["load_mw"] = bus["PD"] * case.load_factor + bus["GS"]
    rows["load_mvar"], rows["shunt_mvar"] = bus["QD"], bus["BS"]
    rows.labels["area"] = [bus_name(area) if area > 0 else None for area in bus["BUS_AREA"]]
    gen = dict(zip(_GEN, case.matrix("gen", _GEN, needed=10, endless=_ENDLESS).T, strict=True))
    on, loads = gen["GEN_STATUS"] > 0, is_load(gen["PMIN"], gen["PMAX"])
    for index in np.flatnonzero(on & loads).tolist():
        here = bus["BUS_I"] == gen["GEN_BUS"][index]
        rows["load_mw"] -= here * gen["PG"][index]
        rows["load_mvar"] -= here * gen["QG"][index]
    if (on & loads).any():
        taken = show_mw(-gen["PG"][on & loads].sum())
        warn(f"{rows.file}: dispatchable loads take {taken} MW, which counts as firm load at their buses")
    units = on & ~loads
    at = list(map(bus_name, gen["GEN_BUS"][units]))
    add_voltage_control(rows, at, gen["VG"][units], gen["QMIN"][units], gen["QMAX"][units])
    return rows


def _connections(case: Case, prefix: str, data: dict[str, Floats], lines: list[int], columns: _Columns) -> Rows:
    starts, ends = (list(map(bus_name, data[end])) for end in ("F_BUS", "T_BUS"))
    names = [f"{prefix}{row}:{start}-{end}" for row, (start, end) in enumerate(zip(starts, ends, strict=True), 1)]
    rows = _rows(case, names, lines, columns)
    rows.labels = {"from_bus": [*starts], "to_bus": [*ends]}
    rows["in_service"] = data["BR_STATUS"] > 0
    return rows


def _branches(case: Case, branch: dict[str, Floats], lines: list[int], kv: dict[float, float]) -> Rows:
    rows = _connections(case, "B", branch, lines, _BRANCH)
    tap = branch["TAP"]
    rows.add_for(tap < 0, "TAP", "must not be negative")
    rows["reactance_pu"], rows["tap"] = branch["BR_X"] * np.where(tap > 0, tap, 1), np.where(tap > 0, tap, np.nan)
    rows["resistance_pu"], rows["charging_pu"], rows["shift_deg"] = branch["BR_R"], branch["BR_B"], branch["SHIFT"]
    for label in ("RATE_A", "RATE_B", "RATE_C"):
        rows[str(_BRANCH[label][1])] = np.where((branch[label] == 0) | (branch[label] == np.inf), np.nan, branch[label])
    voltages = ([kv.get(bus, 0) for bus in branch[end]] for end in ("F_BUS", "T_BUS"))
    rows.labels["kind"] = list(map(kind_of, *voltages, ((tap > 0) | (branch["SHIFT"] != 0)).tolist()))
    return rows


def _name_angle_limits(rows: Rows, branch: dict[str, Floats], base_mva: float) -> None:
    """Those that could bind before the ratings do. MATPOWER takes 0 for none, and no flow is stable past 90 degrees."""
    limits = np.abs([branch["ANGMIN"], branch["ANGMAX"]])
    tightest = np.where((limits > 0) & (limits < 90), limits, np.inf).min(axis=0)
    highest = np.maximum(rows["normal_mw"], np.fmax(np.fmax(rows["long_mw"], rows["short_mw"]), 0))
    with np.errstate(all="ignore"):
        reach = np.degrees(highest * np.abs(rows["reactance_pu"]) / base_mva) + np.abs(rows["shift_deg"])
    binding = np.isfinite(tightest) & ~(reach <= tightest) & (rows["in_service"] == 1)
    rows.warn_for(binding, "ANGMIN or ANGMAX may bind before the rating does, and is not kept to")


def _links(case: Case, lines: list[int]) -> Rows:
    line = _read(case, "dcline", _DC_LINE, needed=11)
    rows = _connections(case, "DC", line, lines, _DC_LINE)
    on = rows["in_service"] == 1
    rows["limit_mw"], rows["reverse_limit_mw"] = np.clip(line["PMAX"], 0, MAX_MW), np.clip(0 - line["PMIN"], 0, MAX_MW)
    rows["flow_mw"] = line["PF"]
    rows.add_for(line["PMIN"] > line["PMAX"], "PMIN", "is above PMAX")
    rows.warn_for(on & ((line["PMIN"] > 0) | (line["PMAX"] < 0)), "the least flow is not kept to: a link may stop")
    rows.warn_for(on & ((line["LOSS0"] != 0) | (line["LOSS1"] != 0)), "the losses are left out: a link has none")
    return rows
