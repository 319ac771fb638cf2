"""The flows with nothing more out, as linear rows over the units' loadings and the flows that can be set."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spinrisk.base.checks import Flags, Floats, Indices
from spinrisk.model.network import Network
from spinrisk.risk.network.flow import switched_flow
from spinrisk.risk.network.grid import UNLIMITED_MW, components, loops_without_reactance

OVERLOAD_MW = 1e-4
"""A flow that is no further than this above its rating is within it."""
_NOISE = 1e-11


class Row(NamedTuple):
    """`least_mw <= per_unit @ loading_mw + per_tie @ tie_mw <= most_mw`. `place` is that of its branch or island."""

    place: int
    per_unit: Floats
    per_tie: Floats
    least_mw: float
    most_mw: float


class IntactFlows:
    """DC flows against normal ratings. Loadings are signed, and 0 for a unit that is off.

    The ties are the flows that can be set, from `tie_least_mw` to `tie_most_mw`: first every link, held at 0 if it is
    out, and then any branches that close a loop with no reactance. `ties` has their positions among the connections.
    What an island is out of balance by is taken up by its loads.
    """

    def __init__(self, network: Network, bus: Indices, net_load_mw: Floats, in_service: Flags) -> None:
        count, buses, (start, end) = len(network.branches), len(network.buses), network._ends
        closed, rating = in_service[:count], network._ratings_mw("normal")
        closing = np.flatnonzero(loops_without_reactance(network, closed)[0])
        self.ties = np.concatenate([np.arange(count, len(in_service)), closing])
        least, most = network._link_range_mw
        self.tie_least_mw = np.append(least, -rating[closing]).clip(-UNLIMITED_MW) * in_service[self.ties]
        self.tie_most_mw = np.append(most, rating[closing]).clip(None, UNLIMITED_MW) * in_service[self.ties]
        self.rating_mw = np.where(closed, rating, np.inf)
        self.island = island = components(buses, start[:count][closed], end[:count][closed])
        """Of each bus. Links do not join islands."""
        self.island_load_mw = np.bincount(island, net_load_mw)
        self._bus, self._from, self._to = bus, start[self.ties], end[self.ties]
        self._balanced_flow = switched_flow(network, np.flatnonzero(~closed))
        self._net_load_mw, self._shifted_mw = net_load_mw, self._balanced_flow(np.zeros(buses))
        taken = np.maximum(net_load_mw, 0.0) + 1e-300
        self._share = taken / np.bincount(island, taken)[island]
        self._factors: Floats | None = None
        self._fed, self._column = np.unique(np.concatenate([bus, self._from, self._to]), return_inverse=True)
        self._fixed_mw = self._flow(-net_load_mw)

    def balances(self) -> list[Row]:
        """An equality for each island. Together they make the loadings sum to the load."""
        of_unit, of_start, of_end = self.island[self._bus], self.island[self._from], self.island[self._to]
        return [
            Row(own, 1.0 * (of_unit == own), 1.0 * (of_end == own) - (of_start == own), mw, mw)
            for own, mw in enumerate(self.island_load_mw.tolist())
        ]

    def surplus_mw(self, loading_mw: Floats, tie_mw: Floats) -> Floats:
        """What each island's units and ties give beyond its load."""
        return np.asarray(np.bincount(self.island, self._injection(loading_mw, tie_mw)), dtype=np.float64)

    def flow_mw(self, loading_mw: Floats, tie_mw: Floats) -> Floats:
        """Of each branch."""
        flow, is_branch = self._flow(self._injection(loading_mw, tie_mw)), self.ties < len(self.rating_mw)
        flow[self.ties[is_branch]] = tie_mw[is_branch]
        return flow

    def broken(self, loading_mw: Floats, tie_mw: Floats) -> list[Row]:
        """The rows of the branches that these settings overload, the worst first."""
        over = np.abs(self.flow_mw(loading_mw, tie_mw)) - self.rating_mw
        return [self.row(branch) for branch in np.argsort(-over)[: np.count_nonzero(over > OVERLOAD_MW)].tolist()]

    def row(self, branch: int) -> Row:
        """It keeps the branch within its normal rating, either way."""
        if self._factors is None:
            buses = np.arange(len(self.island))
            self._factors = np.array([self._flow(1.0 * (buses == bus)) - self._shifted_mw for bus in self._fed]).T
            self._factors[np.abs(self._factors) < _NOISE] = 0.0
        units, start, end = np.split(self._factors[branch][self._column], np.cumsum([len(self._bus), len(self.ties)]))
        rating, fixed = float(self.rating_mw[branch]), float(self._fixed_mw[branch])
        return Row(branch, units, end - start + (self.ties == branch), -rating - fixed, rating - fixed)

    def _injection(self, loading_mw: Floats, tie_mw: Floats) -> Floats:
        places, mw = np.concatenate([self._bus, self._from, self._to]), np.concatenate([loading_mw, -tie_mw, tie_mw])
        return np.bincount(places, mw, len(self.island)) - self._net_load_mw

    def _flow(self, injection_mw: Floats) -> Floats:
        return self._balanced_flow(injection_mw - self._share * np.bincount(self.island, injection_mw)[self.island])
