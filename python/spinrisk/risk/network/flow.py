"""DC power flow."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import Flags, Floats, Indices
from spinrisk.base.errors import bad
from spinrisk.base.printing import show_mw
from spinrisk.model.capability import output_mw
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.network import MAX_FACTORS, Network
from spinrisk.results.power_flow import PowerFlow
from spinrisk.risk.network.grid import components, own_grid, shared_grid
from spinrisk.risk.network.response import bus_loads

_MOST_IMBALANCE = 0.1
_SINGULAR = 1e-9


def power_flow(dispatch: Dispatch, network: Network, *, outages: bool = False) -> PowerFlow:
    """The DC flows of a dispatch, with the links at their `flow_mw` and the bus loads scaled to match the loading.

    An island whose supply is more than 10% off its load is an error.

    Parameters
    ----------
    dispatch
        The `Dispatch`, whose units each have a `bus`.
    network
        The `Network`.
    outages
        Also give the flows after each branch's outage, before any corrective action.

    Returns
    -------
    PowerFlow
        The MW on each branch.

    Examples
    --------
    >>> network = sr.Network(sr.Buses(["west", "east"], [0, 100]), sr.Branches(["west", "west"], "east", [0.1, 0.3]))
    >>> sr.power_flow(sr.Dispatch(sr.Fleet([200], 4, bus="west"), [100]), network).flow_mw.round().tolist()
    [75.0, 25.0]
    """
    checks.instance("network", network, Network)
    bus, count = network._buses_of(checks.instance("dispatch", dispatch, Dispatch).fleet), len(network.branches)
    flow, rows = flows_mw(network, bus, dispatch.loading_mw), None
    if checks.instance("outages", outages, bool):
        if count * count > MAX_FACTORS:
            raise bad("outages", f"gives a flow for each pair of branches, and {count:,} branches are too many")
        rows = np.empty((count, count))
        own_grid(network, np.flatnonzero(~network._in_service).tolist()).fill_after_each(flow, rows)
        checks.frozen(rows)
    rating = network._ratings_mw("normal")
    return PowerFlow(network.branches.names, checks.frozen(flow), checks.frozen(np.abs(flow) / rating), rows)


def flows_mw(
    network: Network,
    bus: Indices,
    loading_mw: Floats,
    bus_load_mw: Floats | None = None,
    in_service: Flags | None = None,
) -> Floats:
    """What is left over in an island, such as its own losses, is absorbed by its loads."""
    in_service = network._in_service if in_service is None else in_service
    count, buses, (start, end) = len(network.branches), len(network.buses), network._ends
    load, embedded = bus_loads(network, bus, loading_mw, 0.0, bus_load_mw)
    carried = network.links.flow_mw * in_service[count:]
    supply = np.bincount(bus, output_mw(loading_mw), buses) + embedded
    supply += np.bincount(end[count:], carried, buses) - np.bincount(start[count:], carried, buses)
    island = components(buses, start[:count][in_service[:count]], end[:count][in_service[:count]])
    supplied, taken = np.bincount(island, supply), np.bincount(island, load)
    if (astray := np.flatnonzero(np.abs(supplied - taken) > _MOST_IMBALANCE * taken + 1e-3)).size:
        first = astray[np.argmin(np.bincount(island)[astray])]
        raise bad(
            "dispatch",
            f"the island of bus {network.buses.names[int(np.argmax(island == first))]!r} is out of balance: its units "
            f"and links give {show_mw(supplied[first])} MW for a load of {show_mw(taken[first])} MW",
        )
    scale = np.divide(supplied, taken, out=np.zeros(len(taken)), where=taken > 0)
    return own_grid(network, np.flatnonzero(~in_service).tolist()).flow(supply - load * scale[island])


def switched_flow(network: Network, opened: Indices) -> Callable[[Floats], Floats]:
    """The flows from injections that balance each island, with these branches open and, if it can be, no new factors.

    An open branch is a closed one, with a transfer between its ends of what it carries.
    """
    grid = shared_grid(network, opened.tolist())
    if grid is None or not network.branches.reactance_pu[opened].all():
        return own_grid(network, opened.tolist()).flow
    opened = np.setdiff1d(opened, np.fromiter(network.__dict__["_grid"][0], np.intp))
    if not opened.size:
        return grid.flow
    buses, shifted = np.arange(len(network.buses)), grid.flow(np.zeros(len(network.buses)))
    ends = network._ends[:, opened].T
    factors = np.array([grid.flow(1.0 * (buses == a) - (buses == b)) - shifted for a, b in ends]).T
    # Branches that split an island make this singular. Balanced islands send nothing over them.
    left, sizes, right = np.linalg.svd(np.eye(len(opened)) - factors[opened])
    inverse = right.T * np.divide(1.0, sizes, out=np.zeros(len(sizes)), where=sizes > _SINGULAR) @ left.T

    def flow_mw(injection_mw: Floats) -> Floats:
        closed = grid.flow(injection_mw)
        flow: Floats = closed + factors @ (inverse @ closed[opened])
        flow[opened] = 0.0
        return flow

    return flow_mw
