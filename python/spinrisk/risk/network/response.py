"""The step from a fleet, its loadings and a network to what the core is asked."""

from __future__ import annotations

import importlib
from functools import cached_property
from typing import Any

import numpy as np

from spinrisk import _core
from spinrisk.base.checks import TIE_MW, Flags, Floats, Indices
from spinrisk.base.errors import bad, warn
from spinrisk.base.printing import some_of
from spinrisk.model.capability import output_mw
from spinrisk.model.network import Network
from spinrisk.risk.kernel.outages import Outages, allowed_shed_mw
from spinrisk.risk.network.events import Events
from spinrisk.risk.network.grid import own_grid, shared_grid
from spinrisk.risk.network.library import Library
from spinrisk.risk.network.snapshot import Snapshot

_ERROR_CELLS = 60_000
_ERROR_LEFT_OUT = 1e-40


class NetworkResponse:
    """A fleet on its model's network, checked once for any loadings. It never changes, so threads may share one."""

    def __init__(self, outages: Outages, *, warns: bool = True) -> None:
        if outages.model.network is None:
            raise bad("network", "the model has none")
        self.outages, self.network = outages, outages.model.network
        self.bus = self.network._buses_of(outages.fleet)
        outages.hazards.connections(self.network._in_service)
        branches = self.network.branches
        is_switch = (branches.reactance_pu == 0) & (branches._filled("failure_rate_per_year") == 0)
        unlimited = np.flatnonzero(np.isinf(self.network._ratings_mw()) & branches.in_service & ~is_switch)
        if unlimited.size and warns:
            names = some_of(self.network.branches.names[index] for index in unlimited)
            warn(f"branches with no rating are taken to have no limit: {names}")

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_error"}

    @cached_property
    def _error(self) -> _core.ErrorLevels:
        return _core.ErrorLevels(*self.outages.spread.fine_levels(_ERROR_CELLS, _ERROR_LEFT_OUT))

    def prepare(self) -> None:
        """Do the set-up now, and not in the first call of a loop."""
        importlib.import_module("highspy")
        out = np.flatnonzero(~self.network._in_service).tolist()
        if shared_grid(self.network, out) is None:
            own_grid(self.network, out)

    def at(
        self,
        loading_mw: Floats,
        online: Flags | None = None,
        *,
        shortfall_mw: float = 0.0,
        ramp_left: Floats | None = None,
        bus_load_mw: Floats | None = None,
        in_service: Flags | None = None,
    ) -> Snapshot:
        """One moment. The bus loads, and which connections are in service, are the network's own unless given."""
        network, outages = self.network, self.outages
        loading = loading_mw if online is None else np.where(online, loading_mw, 0.0)
        stakes = outages.stakes(loading, online, ramp_left)
        one_bus = outages.response_of(stakes, shortfall_mw)
        in_service = network._in_service if in_service is None else in_service
        load, embedded = bus_loads(network, self.bus, loading, shortfall_mw, bus_load_mw)
        total, sources = float(load.sum()), np.flatnonzero(embedded)
        events = Events(outages, network, stakes, in_service, len(sources))
        # With no load yet, an error still has to fall somewhere.
        share = load if total > 0 else np.maximum(network.buses.load_mw, 0.0) + 1e-300
        units = (
            np.concatenate([self.bus, sources]),
            np.concatenate([output_mw(loading), embedded[sources]]),
            np.concatenate([stakes.ceiling_mw, embedded[sources]]),
        )
        out, library = np.flatnonzero(~in_service).tolist(), Library(network)
        of_trips, of_faults = ([(event.limits, event.opens) for event in others] for others in events.others)
        scheduled = np.concatenate([np.zeros(len(network.branches)), network.links.flow_mw])
        amounts = total, one_bus.threshold_mw, allowed_shed_mw(outages.model)
        rest = (
            (of_trips, of_faults),
            scheduled,
            share / share.sum(),
            amounts,
            one_bus.spares_quiet,
            self._error,
            library,
        )
        grid, judges = shared_grid(network, out), []
        for chances in zip(events.trips, events.faults, strict=True):
            judge = None if grid is None else _core.Judge.make(grid, out, units, chances, *rest)
            judge = judge or _core.Judge.make(own_grid(network, out), out, units, chances, *rest)
            assert judge is not None
            judges.append(judge)
        return Snapshot(
            outages, network, events, judges, one_bus, in_service, output_mw(loading), load, float(embedded.sum())
        )


def bus_loads(
    network: Network, bus: Indices, loading_mw: Floats, shortfall_mw: float = 0.0, given_mw: Floats | None = None
) -> tuple[Floats, Floats]:
    """The load at each bus, and the generation that negative loads stand for, scaled to match the total loading.

    A unit that pumps or charges is a load at its own bus.
    """
    given = network.buses.load_mw if given_mw is None else given_mw
    pumping = np.bincount(bus, output_mw(-loading_mw), len(given)).astype(np.float64)
    net_mw = float(loading_mw.sum()) + shortfall_mw
    if net_mw <= TIE_MW:
        pumped = float(pumping.sum())
        return pumping * (max(pumped + net_mw, 0.0) / pumped if pumped else 0.0), np.zeros(len(given))
    if given.sum() <= TIE_MW:
        raise bad(
            "network", f"its loads sum to {given.sum():g} MW, so they cannot be scaled to {net_mw:g} MW of loading"
        )
    scaled = given * (net_mw / given.sum())
    return np.maximum(scaled, 0.0) + pumping, np.maximum(-scaled, 0.0)
