"""The generators of a MATPOWER case. The columns are those of MATPOWER's `idx_gen` and `idx_cost`."""

from __future__ import annotations

import math
import re
from itertools import islice

import numpy as np

from spinrisk.io.cells import CellError
from spinrisk.io.draft import ColumnUse, Draft
from spinrisk.io.matlab_text import Assignment, assignments, evaluate, first_strings, matrix_rows
from spinrisk.io.pglib_uc import distinct_points
from spinrisk.io.source import Source
from spinrisk.model.checks import Floats
from spinrisk.model.cost import QUADRATIC_FIELDS
from spinrisk.model.fleet import MAX_UNITS

_COLUMNS = {
    "PG": (2, "loading_mw", ""),
    "GEN_STATUS": (8, "online", "above 0"),
    "PMAX": (9, "capacity_mw", ""),
    "PMIN": (10, "min_mw", ""),
    "RAMP_AGC": (17, "ramp_mw_per_min", "where RAMP_10 is 0"),
    "RAMP_10": (18, "ramp_mw_per_min", "converted from MW in 10 minutes; 0 is unknown"),
    "RAMP_30": (19, "ramp_mw_per_min", "converted from MW in 30 minutes, where the others are 0"),
}
_TARGET = re.compile(r"(?<![\w.])(\w+\.)?(gen|gencost|gen_name|gentype|genfuel)\b")
_PIECEWISE, _POLYNOMIAL = 1, 2
_ISOLATED = "4"


def read_matpower(source: Source, encoding: str | None) -> Draft:
    found = _literals(source, encoding)
    rows = list(islice(matrix_rows(found["gen"]), MAX_UNITS + 1))
    if not 0 < len(rows) <= MAX_UNITS:
        raise source.error(f"gen must have from 1 to {MAX_UNITS:,} rows", row=found["gen"].line)
    width = len(rows[0][1])
    for line, entries in rows:
        if len(entries) != width or width < 10:
            wanted = "at least 10" if width < 10 else f"{width}, as the first has"
            raise source.error(f"this row of gen has {len(entries)} entries; it needs {wanted}", row=line)
    draft = Draft(source.name, [f"G{row}" for row in range(1, len(rows) + 1)], [line for line, _ in rows])
    draft.notes.append("A MATPOWER case. Only its generators are read.")
    _read_labels(draft, found)

    def column(name: str) -> Floats:
        place, field, remark = _COLUMNS[name]
        if place > width:
            return np.zeros(len(rows))
        draft.columns.append(ColumnUse(name, field, remark))
        values = np.array([_number(draft, entries[place - 1], i, name) for i, (_, entries) in enumerate(rows)])
        draft.spoil(field, np.isnan(values))
        return values

    loading, online = column("PG"), column("GEN_STATUS") > 0
    if "bus" in found:
        isolated = {bus[0] for _, bus in matrix_rows(found["bus"]) if bus[1:2] == [_ISOLATED]}
        cut_off = online & np.array([entries[0] in isolated for _, entries in rows])
        draft.warn_for(cut_off, "the bus is isolated, so they are not online")
        online &= ~cut_off
    draft["loading_mw"], draft["online"] = np.where(online, loading, 0.0), online
    draft["capacity_mw"] = column("PMAX")
    # A synchronous condenser has no ramp, and needs none.
    draft["responds"] = np.where(draft["capacity_mw"] == 0, 0, np.nan)
    least = column("PMIN")
    draft["min_mw"] = np.where(least == -math.inf, np.nan, least)
    _read_ramp(draft, column("RAMP_AGC"), column("RAMP_10"), column("RAMP_30"))
    if "gencost" in found:
        _read_costs(draft, found["gencost"])
    draft.leave_out((least < 0) & (draft["capacity_mw"] <= 0), "PMIN is below 0 and PMAX not above, as for a load")
    return draft


def _literals(source: Source, encoding: str | None) -> dict[str, Assignment]:
    found: dict[str, Assignment] = {}
    case = None
    for assignment in assignments(source, encoding):
        target, value = assignment.target[:1000], assignment.value.strip()
        if target.rpartition(".")[2] == "bus" and value.startswith("["):
            found["bus"] = assignment
        match = _TARGET.search(target)
        if target.startswith("function") or (match is None and target != case):
            continue
        literal = value[:1] + value[-1:] in ("[]", "{}") and match is not None and match[0] == target
        if match is not None and match[2] not in ("gen", "gencost"):
            found |= {match[2]: assignment} if literal else {}
        elif match is None or match[2] in found or not literal or re.search(r"[\[\]{}']", value[1:-1]):
            raise source.error(
                "sets the generator data by code, which is never run: load the case in MATPOWER and "
                "write it out with savecase",
                row=assignment.line,
            )
        else:
            found[match[2]] = assignment
            case = (match[1] or "").rstrip(".") or None
    if "gen" not in found:
        raise source.error("is not a MATPOWER case: it has no matrix mpc.gen")
    return found


def _number(draft: Draft, entry: str, index: int, field: str) -> float:
    try:
        value = evaluate(entry)
        if math.isnan(value) and not field.startswith("RAMP"):
            raise CellError("must be a number, not NaN")
    except CellError as error:
        draft.add(str(error), index, field)
        return math.nan
    return value


def _read_labels(draft: Draft, found: dict[str, Assignment]) -> None:
    for key in ("gen_name", "gentype", "genfuel"):
        texts = first_strings(found[key]) if key in found else None
        if texts is None:
            continue
        if len(texts) != len(draft) and len(draft) > 1:
            draft.add(f"has {len(texts)} entries for {len(draft)} generators", field=key)
        elif key != "gen_name":
            draft.columns.append(ColumnUse(key, "class"))
            draft.classes = [[*labels, text] for labels, text in zip(draft.classes, texts or [""], strict=False)]
        elif texts and all(texts) and len(set(texts)) == len(texts):
            draft.columns.append(ColumnUse(key, "name"))
            draft.names = texts[: len(draft)]
        else:
            draft.columns.append(ColumnUse(key, None, "its names are not distinct"))


def _read_ramp(draft: Draft, per_minute: Floats, in_10: Floats, in_30: Floats) -> None:
    """RAMP_10 is the column for spinning reserve, so it comes first."""
    repeated = (per_minute > 0) & (per_minute == in_10) & (in_10 == in_30) & np.isfinite(in_10)
    draft.warn_for(repeated, "RAMP_10 and RAMP_30 merely repeat RAMP_AGC, so all are taken as MW/min")
    for name, ramp in (
        ("RAMP_10", np.where(repeated, 0, in_10 / 10)),
        ("RAMP_AGC", per_minute),
        ("RAMP_30", in_30 / 30),
    ):
        draft.add_for(ramp < 0, name, "must not be negative")
        draft.fill("ramp_mw_per_min", np.where((ramp > 0) & np.isfinite(ramp), ramp, np.nan))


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
