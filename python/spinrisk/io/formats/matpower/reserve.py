"""What a MATPOWER case lets each unit add after a loss: its ramp columns, and `mpc.reserves`."""

from __future__ import annotations

import re

import numpy as np

from spinrisk.base.checks import Floats
from spinrisk.io.fleet.draft import CAP_HOLDS_MIN, ColumnUse, Draft
from spinrisk.io.fleet.failure_data import SUPPLY
from spinrisk.io.formats.matpower.case import SAVE, Case


def read_ramp(draft: Draft, case: Case, per_minute: Floats, in_10: Floats, in_30: Floats) -> None:
    """Each column binds at its own time and a unit has one rate, so the slowest is the one that keeps them all."""
    repeated = (per_minute > 0) & (per_minute == in_10) & (in_10 == in_30) & np.isfinite(in_10)
    rates = {"RAMP_AGC": per_minute, "RAMP_10": in_10 / 10, "RAMP_30": in_30 / 30}
    for name, rate in rates.items():
        draft.add_for(rate < 0, name, "must not be negative")
    ramp = np.fmin.reduce([np.where((rate > 0) & np.isfinite(rate), rate, np.nan) for rate in rates.values()])
    if re.search(r"RTS_?GMLC", case.name, re.IGNORECASE):
        # That system's own table of generators shows the figure to be MW/min.
        ramp = np.where(repeated, per_minute, ramp)
        draft.warn_for(repeated, "RAMP_10 and RAMP_30 merely repeat RAMP_AGC in RTS-GMLC, so all are taken as MW/min")
    else:
        draft.warn_for(
            repeated & (in_30 < draft["capacity_mw"]),
            "the three ramp columns are equal, and RAMP_30 binds as MW in 30 minutes. If MW/min is meant, "
            f"set RAMP_10 and RAMP_30 to 0, or give the ramps in {SUPPLY}",
        )
    draft["ramp_mw_per_min"] = ramp


def read_reserves(draft: Draft, case: Case) -> None:
    """A unit in no zone holds no reserve. `qty` has a row for every unit, or for every unit that is in a zone."""
    if "reserves" in case.by_code:
        draft["responds"] = 0
        draft.warn_for(
            np.ones(len(draft), dtype=bool),
            f"code at line {case.by_code['reserves']} sets the limits on reserve, so no margin is counted: {SAVE}",
        )
        return
    zones, given = case.matrix("reserves.zones"), case.matrix("reserves.qty").ravel()
    if zones.size and zones.shape[1] != len(draft):
        draft.add(f"has {zones.shape[1]} columns for {len(draft)} generators", field="reserves.zones")
        return
    zoned = np.asarray(zones.any(axis=0)) if zones.size else np.ones(len(draft), dtype=bool)
    cap = np.full(len(draft), np.inf)
    if len(given) in (len(draft), zoned.sum()):
        cap[zoned] = given[zoned] if len(given) == len(draft) else given
    elif len(given):
        draft.add(f"has {len(given)} entries for {zoned.sum()} generators in a zone", field="reserves.qty")
    draft.add_for(cap < 0, "reserves.qty", "must not be negative")
    draft["responds"] = np.where(zoned & (cap > 0), draft["responds"], 0)
    if zones.size:
        draft.columns.append(ColumnUse("reserves.zones", "responds", "no for a unit in no zone"))
    binds = (cap > 0) & (cap < draft["capacity_mw"] - np.fmin(draft["min_mw"], draft["loading_mw"]))
    if binds.any():
        draft.columns.append(ColumnUse("reserves.qty", "ramp_mw_per_min", f"at most this in {CAP_HOLDS_MIN} minutes"))
        draft["reserve_cap_mw"] = np.where(binds, cap, np.nan)
        draft.warn_for(
            binds,
            f"the ramp is held to reserves.qty in {CAP_HOLDS_MIN} minutes. Over a longer response time, the margin "
            "keeps to that cap only at the case's own PG",
        )
