"""The flows of any loadings on the network as it is switched, without factoring it again."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spinrisk.base.checks import Floats, Indices
from spinrisk.decide.realtime.network_states import NetworkStates
from spinrisk.model.capability import output_mw
from spinrisk.results.power_flow import Island, Overload
from spinrisk.risk.network.flow import switched_flow
from spinrisk.risk.network.grid import components
from spinrisk.risk.network.response import bus_loads

_ROUNDING_MW = 0.01
_LOSSES = 0.05
"""Of an island's load: an imbalance that its own losses may explain."""


class Strain(NamedTuple):
    """Each branch's flow, and the MW above its normal rating. Each island's surplus, if losses cannot explain it."""

    flow_mw: Floats
    excess_mw: Floats
    surplus_mw: Floats

    @property
    def is_clear(self) -> bool:
        return not (self.excess_mw.any() or self.surplus_mw.any())

    def worse_than(self, other: Strain) -> Strain:
        """Only the overloads and the imbalances that have grown."""
        return Strain(
            self.flow_mw,
            self.excess_mw * (self.excess_mw > other.excess_mw + _ROUNDING_MW * (other.excess_mw > 0)),
            self.surplus_mw * (np.abs(self.surplus_mw) > np.abs(other.surplus_mw) + _ROUNDING_MW),
        )

    @property
    def total_mw(self) -> float:
        return float(self.excess_mw.sum() + np.abs(self.surplus_mw).sum())


class Flows:
    """The links carry their `flow_mw`, unless they are needed to balance the islands that they join."""

    def __init__(self, states: NetworkStates, bus: Indices) -> None:
        self._states, self._network, self._bus = states, states.network, bus
        network, count = states.network, len(states.network.branches)
        closed, (start, end) = states.in_service[:count], network._ends[:, :count]
        self._opened, self._rating_mw = np.flatnonzero(~closed), network._ratings_mw("normal")
        self._island = components(len(network.buses), start[closed], end[closed])
        self._main = int(np.bincount(self._island, np.abs(states.load_mw)).argmax())

    def of(self, loading_mw: Floats) -> Strain:
        network, island, buses = self._network, self._island, len(self._island)
        load, embedded = bus_loads(network, self._bus, loading_mw, 0.0, self._states.load_mw)
        supply = np.bincount(self._bus, output_mw(loading_mw), buses) + embedded
        start, end = network._ends[:, len(network.branches) :]
        carried = self._link_mw(np.bincount(island, supply - load).astype(np.float64))
        supply += np.bincount(end, carried, buses) - np.bincount(start, carried, buses)
        supplied, taken = np.bincount(island, supply), np.bincount(island, load)
        scale = np.divide(supplied, taken, out=np.zeros(len(taken)), where=taken > 0)
        flow = self._flow_mw(supply * (taken > 0)[island] - load * scale[island])
        excess, surplus = np.abs(flow) - self._rating_mw, (supplied - taken).astype(np.float64)
        # What the others lack, the main island has to spare.
        surplus[self._main] = 0.0
        surplus[np.abs(surplus) <= _LOSSES * taken + _ROUNDING_MW] = 0.0
        return Strain(flow, np.where(excess > _ROUNDING_MW, excess, 0.0), surplus)

    def overloads(self, strain: Strain) -> tuple[Overload, ...]:
        """The worst first."""
        over, names = np.flatnonzero(strain.excess_mw), self._network.branches.names
        over = over[np.argsort(-strain.excess_mw[over] / self._rating_mw[over], kind="stable")]
        return tuple(Overload(names[i], float(strain.flow_mw[i]), float(self._rating_mw[i])) for i in over.tolist())

    def islands(self, strain: Strain) -> tuple[Island, ...]:
        names, astray = self._network.buses.names, np.flatnonzero(strain.surplus_mw)
        return tuple(
            Island(tuple(names[bus] for bus in np.flatnonzero(self._island == i)), float(strain.surplus_mw[i]))
            for i in astray[np.argsort(-np.abs(strain.surplus_mw[astray]), kind="stable")]
        )

    def _link_mw(self, surplus_mw: Floats) -> Floats:
        network, count = self._network, len(self._network.branches)
        working, (least, most) = self._states.in_service[count:], network._link_range_mw
        carried, (start, end) = network.links.flow_mw * working, self._island[network._ends[:, count:]]
        if (joins := np.flatnonzero(working & (start != end) & (least < most))).size:
            from scipy.optimize import lsq_linear

            sends, columns = np.zeros((len(surplus_mw), len(joins))), np.arange(len(joins))
            sends[start[joins], columns], sends[end[joins], columns] = 1.0, -1.0
            room = least[joins] - carried[joins], most[joins] - carried[joins]
            carried[joins] += lsq_linear(sends, surplus_mw - sends @ carried[joins], room, method="bvls").x
        return carried

    @cached_property
    def _flow_mw(self) -> Callable[[Floats], Floats]:
        return switched_flow(self._network, self._opened)
