"""The buses of a MATPOWER case, as far as its fleet depends on them."""

from __future__ import annotations

import numpy as np

from spinrisk.base.checks import Floats
from spinrisk.io.fleet.draft import Draft
from spinrisk.io.formats.case_islands import CaseBuses, DcLine, bus_name, keep_islands
from spinrisk.io.formats.matpower.case import ISOLATED, Case


def place_units(draft: Draft, case: Case, at: Floats, *, every_island: bool) -> None:
    """`at` is each unit's bus. A case without a bus matrix is one island, and its PG cannot be checked."""
    draft.buses = [None if np.isnan(bus) else bus_name(bus) for bus in at.tolist()]
    number, kind, load, shunt = case.matrix("bus", {"BUS_I": 1, "BUS_TYPE": 2, "PD": 3, "GS": 5}, needed=2).T
    if not len(number):
        return
    draft.add_for(~np.isin(at, number) & ~np.isnan(at), "GEN_BUS", "is not in the bus matrix")
    if draft.problems:
        return
    branches = case.matrix("branch", {"F_BUS": 1, "T_BUS": 2, "BR_STATUS": 11}, needed=11).tolist()
    closed = [(start, end) for start, end, status in branches if status > 0] if "branch" in case.fields else None
    columns = {"F_BUS": 1, "T_BUS": 2, "BR_STATUS": 3, "PF": 4, "LOSS0": 16, "LOSS1": 17}
    dc_lines = [
        DcLine(f"dcline {row}", start, end, sent, sent * (1 - share) - loss)
        for row, (start, end, status, sent, loss, share) in enumerate(case.matrix("dcline", columns, needed=4), 1)
        if status > 0
    ]
    if "PD" in case.by_code:
        draft.no_dispatch = f"code at line {case.by_code['PD']} changes the load, so PG may not meet it"
    buses = CaseBuses(number, kind != ISOLATED, load * case.load_factor, shunt, closed, dc_lines)
    way_out = "To read another island, save it alone with MATPOWER's extract_islands; to read all, give the network"
    keep_islands(draft, buses, at, every=every_island, way_out=way_out)
