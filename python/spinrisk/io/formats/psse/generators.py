"""The generators of a PSS/E RAW case."""

from __future__ import annotations

from itertools import count

import numpy as np

from spinrisk.io.fleet.draft import ColumnUse, Draft
from spinrisk.io.formats.case_islands import CaseBuses, DcLine, keep_islands, leave_out_loads
from spinrisk.io.formats.psse.case import RawCase, column, dc_line_name, windings_in_service
from spinrisk.io.source import Source

_COLUMNS = {
    "I": ("bus", ""),
    "ID": ("name", "after the bus"),
    "PG": ("loading_mw", ""),
    "STAT": ("online", ""),
    "PT": ("capacity_mw", ""),
    "PB": ("min_mw", ""),
    "WMOD": ("responds", "a renewable machine holds no margin"),
}
_NO_LIMIT_MW = 9999.0
"""What PSS/E writes for PT, and negated for PB, where none was entered."""


def read_psse(source: Source, encoding: str | None, *, every_island: bool) -> Draft:
    """Machine 2 at bus 101 is '101_2'."""
    case = RawCase(source, encoding)
    units, properties = case["generators"], case.properties("generator")
    if not units:
        raise source.error("has no generators")
    more = [properties.get(unit["uid"], {}) for unit in units]
    names = _names([unit["bus"] for unit in units], [own.get("psse_eqid") for own in more])
    draft = Draft(case.file, names, case.rows([unit["bus"] for unit in units]), buses=[str(u["bus"]) for u in units])
    draft.columns = [ColumnUse(heading, field, remark) for heading, (field, remark) in _COLUMNS.items()]
    draft.notes.append("A PSS/E RAW case. It has no failure data, ramps or costs.")
    online, most, least = column(units, "in_service") == 1, column(units, "pmax"), column(units, "pmin")
    draft["loading_mw"], draft["online"] = np.where(online, column(units, "pg"), 0.0), online
    draft["capacity_mw"] = np.where(most == _NO_LIMIT_MW, np.inf, most)
    draft["min_mw"] = np.where(least == -_NO_LIMIT_MW, np.nan, least)
    renewable = np.array([own.get("psse_wmod", "0") != "0" for own in more])
    draft["responds"] = np.where(renewable | (most == 0), 0, np.nan)
    draft.classes = [["renewable"] if flag else [] for flag in renewable]
    way_out = "To read all, give the network"
    keep_islands(draft, _buses(case), column(units, "bus"), every=every_island, way_out=way_out)
    leave_out_loads(draft)
    return draft


def _names(buses: list[int], identifiers: list[str | None]) -> list[str]:
    """powerio leaves out an ID that is the lowest number not yet used at its bus."""
    names: list[str] = []
    used = set[str]()
    for bus, identifier in zip(buses, identifiers, strict=True):
        free = (name for number in count(1) if (name := f"{bus}_{number}") not in used)
        names.append(f"{bus}_{identifier.strip()}" if identifier else next(free))
        used.add(names[-1])
    return names


def _buses(case: RawCase) -> CaseBuses:
    closed = [(branch["from"], branch["to"]) for branch in case["branches"] if branch["in_service"]]
    closed += [(switch["from"], switch["to"]) for switch in case["switches"] if switch["closed"]]
    for transformer in case["transformers_3w"]:
        ends = [w["bus"] for w, on in zip(transformer["windings"], windings_in_service(transformer), strict=True) if on]
        closed += [(start, end) for start in ends for end in ends if start < end]
    return CaseBuses(
        column(case["buses"], "id"),
        np.array([bus["kind"] != "ISOLATED" for bus in case["buses"]]),
        case.at_buses("loads", "p"),
        case.at_buses("shunts", "g"),
        closed,
        [DcLine(dc_line_name(dc), dc["from"], dc["to"], dc["pf"], dc["pt"]) for dc in case["hvdc"] if dc["in_service"]],
    )
