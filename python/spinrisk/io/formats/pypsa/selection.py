"""Which snapshots and which buses of a PyPSA network are read."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from spinrisk.base import checks
from spinrisk.base.errors import bad, import_extra
from spinrisk.base.printing import some_of
from spinrisk.io.formats.pypsa.components import Components

_ELECTRIC = re.compile(r"^(?:|el|power|grid)$|(?<![a-z])(?:(?:hv)?[ad]c|e?[hml]v|kv)(?![a-z])|elec(?!trol)|voltage")


def check_network(network: Any) -> None:
    checks.instance("network", network, import_extra("pypsa", "pypsa").Network)
    if getattr(network, "has_scenarios", False):
        raise bad("network", "is stochastic: pass one scenario, from network.get_scenario(name)")


def steps_of(network: Any, snapshot: Any, *, needed_for: str = "") -> slice:
    """The one snapshot, or all."""
    if snapshot is None:
        if needed_for and len(network.snapshots) > 1:
            raise bad("snapshot", f"is needed for {needed_for}: the network has {len(network.snapshots):,}")
        return slice(None)
    try:
        places = np.atleast_1d(np.arange(len(network.snapshots))[network.snapshots.get_loc(snapshot)])
    except Exception:
        # pandas raises errors of several types, some its own, for a key that is not there.
        places = np.arange(0)
    if len(places) != 1:
        raise bad("snapshot", f"{snapshot!r} is not one of the network's snapshots")
    return slice(places[0], places[0] + 1)


def electric_buses(buses: Components, *, required: bool) -> set[str]:
    """Where no carrier is known as electricity and there is only one, it must be that."""
    carriers = buses.text("carrier")
    found = {name for name, own in zip(buses.names, carriers, strict=True) if _ELECTRIC.search(own.casefold())}
    if required and not found and len(set(carriers)) > 1:
        raise bad("buses", f"is needed to say which of the carriers {some_of(sorted(set(carriers)))} is electricity")
    return found or set(buses.names)
