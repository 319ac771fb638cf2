"""The columns of RTS-GMLC's gen.csv, which other tables have adopted: costs from heat rates and fuel prices."""

from __future__ import annotations

import re

import numpy as np

from spinrisk.base.checks import Floats
from spinrisk.base.errors import Problems
from spinrisk.io.fleet.draft import ColumnUse, Draft
from spinrisk.io.fleet.response import hold_until_limited
from spinrisk.io.tables.cells.measures import FRACTION, split_brackets, squash
from spinrisk.io.tables.table import InputTable
from spinrisk.model.cost import QUADRATIC_FIELDS

_RESPONDING_TYPES = ("CT", "CC", "STEAM", "CSP")
_LIMITED_TYPES = ("WIND", "PV", "HYDRO", "ROR", "STORAGE")
_PRICE = "fuelpricemoneypermmbtu"
_MMBTU_PER_MWH = 1e-3
"""In a heat rate of 1 Btu/kWh."""


@np.errstate(all="ignore")
def read_costs(table: InputTable, free: list[int], draft: Draft, problems: Problems) -> None:
    """Cost curves and start costs, if the free columns give them and no other column has."""
    at = {squash(split_brackets(table.headings[column])[0]): column for column in free}
    at |= {squash(table.headings[column]): column for column in free}
    if not at.keys() >= {_PRICE, "outputpct0", "hravg0"}:
        return

    def read(key: str, field: str, remark: str) -> Floats:
        draft.columns[at[key]] = ColumnUse(table.headings[at[key]], field, remark)
        share = FRACTION if key.startswith("outputpct") else None
        return table.numbers(at[key], problems, unit=share, given=share)

    price = read(_PRICE, "cost_curve", "also for start_cost")
    heat = next((key for key in at if re.fullmatch("startheatcoldmm?btu", key)), None)
    if heat is not None and "start_cost" not in draft.values:
        draft["start_cost"] = price * read(heat, "start_cost", "times the fuel price")
        if "nonfuelstartcostmoney" in at:
            draft["start_cost"] += read("nonfuelstartcostmoney", "start_cost", "added")
    if any(draft.curves) or any(name in draft.values for name in QUADRATIC_FIELDS):
        return
    shares = [read("outputpct0", "cost_curve", "a fraction of capacity")]
    rates = [read("hravg0", "cost_curve", "average, Btu/kWh")]
    while at.keys() >= {f"outputpct{len(shares)}", f"hrincr{len(shares)}"}:
        rates.append(read(f"hrincr{len(shares)}", "cost_curve", "incremental, Btu/kWh"))
        shares.append(read(f"outputpct{len(shares)}", "cost_curve", "a fraction of capacity"))
    running = read("vom", "cost_curve", "added for each MWh") if "vom" in at else np.zeros(len(draft))
    draft.add_for(np.any(np.array(shares) > 1.001, axis=0), "Output_pct", "must be a fraction, at most 1")
    capacity = draft["capacity_mw"]
    points_mw = np.array(shares) * capacity
    slopes = np.array(rates) * _MMBTU_PER_MWH * price + running
    draft.curves = list(map(_curve, points_mw.T.tolist(), slopes.T.tolist(), capacity.tolist()))


def _curve(points_mw: list[float], slopes: list[float], capacity_mw: float) -> list[list[float]] | None:
    """Unused points are NA or 0. The first slope is the average from no output."""
    curve = [[0.0, 0.0]]
    for mw, slope in zip(points_mw, slopes, strict=True):
        if mw > curve[-1][0] + 1e-6:
            curve.append([mw, curve[-1][1] + (mw - curve[-1][0]) * slope])
    if len(curve) == 1 and capacity_mw > 1e-6:
        curve.append([capacity_mw, capacity_mw * slopes[0]])
    if not np.isfinite([points_mw[0], slopes[0], *curve[-1]]).all():
        return None
    return curve[1:] if len(curve) > 2 and points_mw[0] > 1e-6 else curve


def is_rts_gmlc(table: InputTable, name_column: int) -> bool:
    return squash(table.headings[name_column]) == "genuid"


def apply_rts_gmlc_conventions(table: InputTable, draft: Draft) -> None:
    """An MTTF of 0 means that failures are not modelled, and only some types of unit hold reserve.

    The system's reserves.csv lets wind and PV hold reserve too. They, hydro and the battery do so here only once
    their available output or their charge is given.
    """
    kind = table.find("unit type")
    if kind is None or "mttf_h" not in draft.values:
        return
    unmodelled = draft["mttf_h"] == 0
    draft["mttf_h"] = np.where(unmodelled, np.inf, draft["mttf_h"])
    draft["repair_time_h"] = np.where(unmodelled, np.nan, draft["repair_time_h"])
    draft.notes.append(f"As in RTS-GMLC, the {unmodelled.sum():,} units with an MTTF of 0 do not fail.")
    if "responds" not in draft.values:
        types = [text.upper() for text in table.text(kind)]
        limited = np.isin(types, _LIMITED_TYPES)
        draft["responds"] = np.where(limited, np.nan, np.isin(types, _RESPONDING_TYPES))
        hold_until_limited(draft, limited)
        draft.columns[kind] = ColumnUse(table.headings[kind], "responds", "also a class")
        draft.notes.append(
            f"{', '.join(_RESPONDING_TYPES)} units respond. {', '.join(_LIMITED_TYPES)} units do so only with an "
            "available_mw or an energy_mwh. storage.csv is read if the folder is given in place of gen.csv."
        )
