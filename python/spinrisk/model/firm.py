"""The capacity that can be counted on. For a unit that does not respond, such as a wind farm, that is its output."""

from __future__ import annotations

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import TIE_MW, Floats
from spinrisk.base.errors import warn
from spinrisk.base.printing import listed
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.fleet import Fleet


def firm_fleet(system: Fleet | Dispatch, field: str = "fleet") -> Fleet:
    """A dispatch tells each unit's output. A fleet does not, so the units that would need it are named."""
    if isinstance(system, Dispatch):
        return held_at_output(system.fleet, system.loading_mw)
    fleet = checks.instance(field, system, Fleet)
    if not fleet.responds.all():
        unknown = ~fleet.responds & (fleet.capacity_mw > fleet.min_mw + TIE_MW)
        if names := tuple(fleet.names[unit] for unit in np.flatnonzero(unknown)):
            warn(
                f"the whole capacity of {listed(names)} counts as firm, though they do not respond and their output "
                "is not known; give their loading_mw (in Python, a Dispatch in place of the fleet)"
            )
    return fleet


def held_at_output(fleet: Fleet, loading_mw: Floats) -> Fleet:
    """The fleet in which each unit that does not respond can give its present output, no more and no less."""
    if fleet.responds.all():
        return fleet
    output = np.maximum(loading_mw, 0.0)
    limits = {name: np.where(fleet.responds, getattr(fleet, name), output) for name in ("capacity_mw", "min_mw")}
    return fleet.replace(**limits)


def as_commitment(fleet: Fleet, loading_mw: Floats) -> tuple[Fleet, float]:
    """Running units with their output plus their headroom as capacity, and the load, which includes any pumping."""
    output = np.maximum(loading_mw, 0.0)
    capacity = output + np.maximum(fleet.capacity_mw - loading_mw, 0.0) * fleet.responds
    least = np.where(fleet.responds, np.minimum(fleet.min_mw, output), output)
    return fleet.replace(capacity_mw=capacity, min_mw=least), float(output.sum())
