"""The rule of thumb: commit until the largest unit could be lost."""

from __future__ import annotations

import numpy as np

from spinrisk.model import checks
from spinrisk.model.checks import TIE_MW
from spinrisk.model.errors import bad
from spinrisk.model.fleet import Fleet


def commit_n_minus_1(fleet: Fleet, *, load_mw: float) -> Fleet:
    """The fewest units, in priority order, whose spinning reserve is at least their largest capacity."""
    checks.instance("fleet", fleet, Fleet)
    load = checks.megawatts("load_mw", load_mw)
    firm = np.cumsum(fleet.capacity_mw) - np.maximum.accumulate(fleet.capacity_mw)
    enough = np.flatnonzero(firm >= load - TIE_MW)
    if enough.size == 0:
        raise bad(
            "load_mw",
            f"N-1 cannot be met at {load:.10g} MW: the fleet has {fleet.capacity_mw.sum():.10g} MW, "
            f"and {firm[-1]:.10g} MW without its largest unit",
        )
    return fleet[: enough[0] + 1]
