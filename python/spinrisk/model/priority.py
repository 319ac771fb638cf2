"""The order in which units are committed. A unit whose minimum output the load has no room for is passed over."""

from __future__ import annotations

from typing import Any

import numpy as np

from spinrisk.base.checks import TIE_MW, Flags, Indices
from spinrisk.base.errors import bad, warn
from spinrisk.base.immutable import kept
from spinrisk.model.cost import QUADRATIC_FIELDS
from spinrisk.model.fleet import Fleet


def costless(fleet: Fleet) -> Flags:
    given = [~np.isnan(column) for name in QUADRATIC_FIELDS if (column := getattr(fleet, name)) is not None]
    curves = np.array([curve is not None for curve in fleet.cost_curve or [None] * len(fleet)])
    return np.asarray(~np.any([*given, curves], axis=0))


@kept
def interruptible(fleet: Fleet) -> Flags:
    """Blocks on call that have no price. They are kept for a failure, and never called to carry load."""
    if fleet.start_probability is None:
        return np.zeros(len(fleet), bool)
    return (fleet.start_probability > 0) & (fleet.min_mw >= fleet.capacity_mw - TIE_MW) & costless(fleet)


def running_first(fleet: Fleet, committed: Any, load_mw: float) -> tuple[Indices, int]:
    """The committed units' positions and then those of the others that fit; and how many are committed."""
    order = [] if committed is None else np.sort(fleet._select(committed, "committed")).tolist()
    count, room = len(order), load_mw + TIE_MW - float(fleet.min_mw[order].sum())
    others = np.setdiff1d(np.flatnonzero(~interruptible(fleet)), order).astype(np.intp)
    for unit, least in zip(others.tolist(), fleet.min_mw[others].tolist(), strict=True):
        if least <= room:
            order.append(unit)
            room -= least
    if not order:
        raise bad("load_mw", f"{load_mw:.10g} MW is less than the minimum output of every unit")
    return np.array(order, dtype=np.intp), count


def starting_order(fleet: Fleet, committed: Any, load_mw: float) -> tuple[Indices, int]:
    """As `running_first`. With none committed, the start is the fewest units whose capacity is above the load."""
    order, count = running_first(fleet, committed, load_mw)
    if committed is not None:
        require_room(first_units(fleet, order, count), load_mw)
        return order, count
    enough = int(np.searchsorted(np.cumsum(fleet.capacity_mw[order]), load_mw + TIE_MW, side="right")) + 1
    return order, min(enough, len(order))


def first_units(fleet: Fleet, order: Indices, count: int) -> Fleet:
    """The first of those positions, as a fleet in priority order."""
    chosen = np.sort(order[:count])
    return fleet[:count] if chosen[-1] == count - 1 else fleet[chosen.tolist()]


def require_room(running: Fleet, load_mw: float) -> None:
    if cause := _no_room(running, load_mw):
        raise bad("load_mw", cause)


def doubt_room(running: Fleet, load_mw: float) -> None:
    if cause := _no_room(running, load_mw):
        warn(f"a load of {cause}, so they cannot all run, and the risk of those that can is higher")


def _no_room(running: Fleet, load_mw: float) -> str:
    least = float(running.min_mw.sum())
    if load_mw < least - TIE_MW:
        return f"{load_mw:.10g} MW is less than the units' minimum output of {least:.10g} MW"
    return ""
