"""The part of a network that can be taken as one bus. Margin in one island is no help to another."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from spinrisk.base.checks import TIE_MW, Flags, Indices
from spinrisk.base.errors import bad, warn
from spinrisk.base.printing import some_of
from spinrisk.io.fleet.draft import Draft
from spinrisk.model.network import Network

CHOOSE = "To read another island, or several as one, name a bus of each in buses=[...]"


@dataclass(frozen=True)
class Island:
    buses: frozenset[Hashable]
    load_outside_mw: float = 0.0
    asked_for: bool = False
    is_network: bool = False

    def holds(self, buses: Iterable[Hashable]) -> Flags:
        return np.array([bus in self.buses for bus in buses], dtype=bool)

    def name_the_rest(self, file: str, units: Sequence[str], way_out: str) -> None:
        """Warn of the units and the load that are not in the island, unless the user chose it."""
        rest = [some_of(units)] if units else []
        rest += [f"{self.load_outside_mw:,.6g} MW of load"] if self.load_outside_mw > TIE_MW else []
        if rest and self.is_network:
            warn(f"{file}: the Network lacks the bus of {rest[0]}: left out")
        elif rest and not self.asked_for:
            warn(
                f"{file}: only the AC island with the most load is read, and the risk elsewhere is not assessed. "
                f"Left out: {', and '.join(rest)}. {way_out}"
            )


def find_island(
    buses: Iterable[Hashable],
    branches: Iterable[tuple[Hashable, Hashable]],
    *,
    sources: Iterable[Hashable],
    loads_mw: Iterable[tuple[Hashable, float]],
    chosen: Any = None,
) -> Island:
    """The islands of the `chosen` buses; else, of those with a source, the one with the most load.

    `buses` are those in service. A branch, a source or a load at any other is passed over.
    """
    places = {bus: place for place, bus in enumerate(dict.fromkeys(buses))}
    labels = _labels(len(places), [(places[a], places[b]) for a, b in branches if a in places and b in places])
    load, fed = np.zeros((2, len(places) + 1))
    for bus, mw in loads_mw:
        load[labels[places[bus]] if bus in places else -1] += max(mw, 0)
    for bus in sources:
        fed[labels[places[bus]] if bus in places else -1] += 1
    if chosen is None:
        kept = np.lexsort((-fed[:-1], -load[:-1], fed[:-1] == 0))[:1]
    else:
        kept = np.unique(labels[[places[bus] for bus in _known(chosen, places)]])
    inside = frozenset(bus for bus, within in zip(places, np.isin(labels, kept), strict=True) if within)
    return Island(inside, float(np.delete(load[:-1], kept).sum()), chosen is not None)


def island_of(network: Network, bus_names: Mapping[Any, str], *, chosen: Any) -> Island:
    """The buses that a Network has, whatever joins them. `bus_names` gives its name for each of the source's."""
    if chosen is not None:
        raise bad("buses", "does not go with a Network, which says itself which buses are read")
    inside = frozenset(bus for bus, name in bus_names.items() if name in network._bus_positions)
    if not inside:
        raise bad("network", f"has none of the buses {some_of(bus_names.values())}")
    return Island(inside, is_network=True)


def add_infeeds(draft: Draft, infeeds: Sequence[tuple[str, str, float]]) -> None:
    """Add each (name, class, MW) that brings power into the island as a unit that can trip and holds no margin."""
    for name, kind, mw in infeeds:
        if mw > TIE_MW:
            fixed = {"capacity_mw": mw, "min_mw": mw, "loading_mw": mw, "online": 1, "responds": 0, "cost_per_mwh": 0}
            draft.values = {key: np.append(values, fixed.get(key, np.nan)) for key, values in draft.values.items()}
            draft.spoiled = {key: np.append(flags, False) for key, flags in draft.spoiled.items()}
            draft.names, draft.lines = [*draft.names, name], [*draft.lines, None]
            draft.classes, draft.curves = [*draft.classes, [kind]], [*draft.curves, None]
            draft.buses, draft.areas = [*draft.buses, None], [*draft.areas, None]


def name_injections(file: str, names: Sequence[str]) -> None:
    if names:
        warn(
            f"{file}: the power that comes from {some_of(names)} is taken never to fail. "
            "Make a generator of any that can trip"
        )


def _labels(count: int, ends: list[tuple[int, int]]) -> Indices:
    if not ends:
        return np.arange(count)
    from scipy.sparse import coo_array, csgraph

    graph = coo_array((np.ones(len(ends)), tuple(np.array(ends, dtype=np.int32).T)), shape=(count, count))
    return np.asarray(csgraph.connected_components(graph, directed=False)[1], dtype=np.intp)


def _known(chosen: Any, buses: Collection[Hashable]) -> list[Hashable]:
    listed = list(chosen) if isinstance(chosen, Iterable) and not isinstance(chosen, str) else [chosen]
    if unknown := [str(bus) for bus in listed if not isinstance(bus, Hashable) or bus not in buses]:
        raise bad("buses", f"the network has no bus {some_of(unknown)} in service")
    if not listed:
        raise bad("buses", "names no bus")
    return listed
