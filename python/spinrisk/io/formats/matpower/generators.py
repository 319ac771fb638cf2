"""The generators of a MATPOWER case. The columns are those of MATPOWER's `idx_gen` and `idx_cost`."""

from __future__ import annotations

import math
from itertools import islice

import numpy as np

from spinrisk.base.checks import Floats
from spinrisk.base.errors import warn
from spinrisk.io.fleet.draft import ColumnUse, Draft
from spinrisk.io.fleet.response import are_stores, hold_until_limited
from spinrisk.io.formats.case_islands import leave_out_loads
from spinrisk.io.formats.matpower.case import LABELS, SAVE, Case, read_case
from spinrisk.io.formats.matpower.islands import place_units
from spinrisk.io.formats.matpower.matlab_text import Assignment, evaluate, matrix_rows, text_rows, within_range
from spinrisk.io.formats.matpower.reserve import read_ramp, read_reserves
from spinrisk.io.formats.pglib_uc import distinct_points
from spinrisk.io.source import Source
from spinrisk.io.tables.cells.numbers import CellError
from spinrisk.model.cost import QUADRATIC_FIELDS
from spinrisk.model.fleet import MAX_UNITS

_COLUMNS = {
    "PG": (2, "loading_mw", ""),
    "GEN_STATUS": (8, "online", "above 0"),
    "PMAX": (9, "capacity_mw", ""),
    "PMIN": (10, "min_mw", ""),
    "RAMP_AGC": (17, "ramp_mw_per_min", "the slowest of the three is used; 0 is unknown"),
    "RAMP_10": (18, "ramp_mw_per_min", "converted from MW in 10 minutes"),
    "RAMP_30": (19, "ramp_mw_per_min", "converted from MW in 30 minutes"),
}
_PIECEWISE, _POLYNOMIAL = 1, 2


def read_matpower(source: Source, encoding: str | None, *, every_island: bool) -> Draft:
    case = read_case(source, encoding)
    found = case.fields
    rows = list(islice(matrix_rows(found["gen"]), MAX_UNITS + 1))
    if not 0 < len(rows) <= MAX_UNITS:
        raise source.error(f"gen must have from 1 to {MAX_UNITS:,} rows", row=found["gen"].line)
    width = len(rows[0][1])
    for line, entries in rows:
        if len(entries) != width or width < 10:
            wanted = "at least 10" if width < 10 else f"{width}, as the first has"
            raise source.error(f"this row of gen has {len(entries)} entries; it needs {wanted}", row=line)
    draft = Draft(source.name, [f"G{row}" for row in range(1, len(rows) + 1)], [line for line, _ in rows])
    draft.notes.append("A MATPOWER case. Its network serves to find islands and to check PG.")
    _read_labels(draft, case)

    def column(name: str) -> Floats:
        place, field, remark = _COLUMNS[name]
        if place > width:
            return np.zeros(len(rows))
        draft.columns.append(ColumnUse(name, field, remark))
        values = np.array([_number(draft, entries[place - 1], i, name) for i, (_, entries) in enumerate(rows)])
        draft.spoil(field, np.isnan(values))
        return values

    loading, online = column("PG"), column("GEN_STATUS") > 0
    draft["loading_mw"], draft["online"] = np.where(online, loading, 0.0), online
    draft["capacity_mw"] = column("PMAX")
    # A synchronous condenser has no ramp, and needs none.
    draft["responds"] = np.where(draft["capacity_mw"] == 0, 0, np.nan)
    if (stores := are_stores(draft)).any():
        hold_until_limited(draft, stores)
    least = column("PMIN")
    draft["min_mw"] = np.where(least == -math.inf, np.nan, least)
    read_ramp(draft, case, column("RAMP_AGC"), column("RAMP_10"), column("RAMP_30"))
    read_reserves(draft, case)
    if "gencost" in found:
        _read_costs(draft, found["gencost"])
    buses = [_number(draft, entries[0], index, "GEN_BUS") for index, (_, entries) in enumerate(rows)]
    draft.columns.append(ColumnUse("GEN_BUS", "bus"))
    place_units(draft, case, np.array(buses), every_island=every_island)
    leave_out_loads(draft)
    return draft


def _number(draft: Draft, entry: str, index: int, field: str) -> float:
    try:
        value = within_range(evaluate(entry))
        if math.isnan(value) and not field.startswith("RAMP"):
            raise CellError("must be a number, not NaN")
    except CellError as error:
        draft.add(str(error), index, field)
        return math.nan
    return value


def _read_labels(draft: Draft, case: Case) -> None:
    """Every text is a class, but for the first in a row of gen_name. RTS-GMLC puts the type and the fuel there."""
    for key in LABELS:
        if key in case.by_code:
            warn(f"{draft.file}: code at line {case.by_code[key]} sets {key}, and is never run: {SAVE}")
        if key not in case.fields:
            continue
        rows = text_rows(case.fields[key])
        if len(rows) == 1 and len(draft) > 1:
            rows = [[text] for text in rows[0]]
        if len(rows) != len(draft):
            draft.add(f"has {len(rows)} entries for {len(draft)} generators", field=key)
            continue
        if key == "gen_name":
            names = [row[0] for row in rows]
            if all(names) and len(set(names)) == len(names):
                draft.columns.append(ColumnUse(key, "name"))
                draft.names, rows = names, [row[1:] for row in rows]
            else:
                draft.notes.append("The names in gen_name are not distinct, so they serve as classes.")
        if any(rows):
            draft.columns.append(ColumnUse(key, "class"))
            draft.classes = [[*labels, *filter(None, row)] for labels, row in zip(draft.classes, rows, strict=True)]


def _read_costs(draft: Draft, gencost: Assignment) -> None:
    """A second set of rows, if there is one, prices reactive power."""
    rows = list(islice(matrix_rows(gencost), 2 * len(draft) + 1))
    if len(rows) not in (0, len(draft), 2 * len(draft)):
        draft.add(f"must have a row, or two, for each of {len(draft)} generators", field="gencost")
        return
    draft.columns.append(ColumnUse("gencost", "cost", "polynomial or piecewise linear, and start_cost"))
    terms = np.full((len(draft), 4), np.nan)
    unfit = np.zeros(len(draft), dtype=bool)
    gen_lines = draft.lines
    draft.lines = [line for line, _ in rows]
    for index, (_, entries) in enumerate(rows[: len(draft)]):
        values = [_number(draft, entry, index, "gencost") for entry in entries]
        if any(map(math.isnan, values)):
            continue
        model, start, _, count = (*values, math.nan, math.nan, math.nan)[:4]
        size = count * (2 if model == _PIECEWISE else 1)
        if model not in (_PIECEWISE, _POLYNOMIAL) or not (count.is_integer() and 0 <= size <= len(values) - 4):
            draft.add("needs MODEL 1 or 2, STARTUP, SHUTDOWN, NCOST and then the NCOST terms", index, "gencost")
            continue
        data = values[4 : 4 + int(size)]
        terms[index, 3] = start
        if model == _PIECEWISE:
            draft.curves[index] = distinct_points([data[at : at + 2] for at in range(0, len(data), 2)])
            continue
        rising = [*reversed(data), 0.0, 0.0, 0.0]
        unfit[index] = any(rising[3:]) or rising[2] < 0
        terms[index, :3] = np.nan if unfit[index] else rising[:3]
    draft.lines = gen_lines
    for place, name in enumerate((*QUADRATIC_FIELDS, "start_cost")):
        draft[name] = terms[:, place]
    draft.warn_for(unfit, "the cost is not a convex polynomial of degree 2 or less, and is not read")
