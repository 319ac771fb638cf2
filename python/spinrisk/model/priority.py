"""The order in which units are committed."""

from __future__ import annotations

from typing import Any

import numpy as np

from spinrisk.model.checks import TIE_MW, Indices
from spinrisk.model.fleet import Fleet


def running_first(fleet: Fleet, committed: Any) -> tuple[Indices, int]:
    """The committed units' positions and then the others', each in priority order; and how many are committed."""
    running = np.sort(fleet._select(committed, "committed"))
    return np.concatenate([running, np.setdiff1d(np.arange(len(fleet)), running)]), len(running)


def starting_order(fleet: Fleet, committed: Any, load_mw: float) -> tuple[Indices, int]:
    """As `running_first`. With none committed, the start is the fewest units whose capacity is above the load."""
    if committed is not None:
        return running_first(fleet, committed)
    enough = int(np.searchsorted(np.cumsum(fleet.capacity_mw), load_mw + TIE_MW, side="right")) + 1
    return np.arange(len(fleet)), min(enough, len(fleet))


def first_units(fleet: Fleet, order: Indices, count: int) -> Fleet:
    """The first of those positions, as a fleet in priority order."""
    chosen = np.sort(order[:count])
    return fleet[:count] if chosen[-1] == count - 1 else fleet[chosen.tolist()]
