"""Which outages fail because of the network, what they shed and where, and which limits bind."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from spinrisk.results.network import BranchRisk, BusShed, NetworkExplanation, Shedding
from spinrisk.risk.kernel.outages import allowed_shed_mw
from spinrisk.risk.network.snapshot import Correction, NetworkRisk, Snapshot, State

_LISTED = 4096
_SAMPLED = 10_000
_LEAST_SHOWN_MW = 1e-5


def explain_network(snapshot: Snapshot, found: NetworkRisk, top: int, shortfall_mw: float) -> NetworkExplanation:
    """`found` has its failures listed. `shortfall_mw` is the expected shortfall on one bus.

    That shortfall is spread over the loads in proportion. A state in which the network sheds more counts with its
    own least shed instead.
    """
    singles, allowed = snapshot.singles(), allowed_shed_mw(snapshot.outages.model)
    others = [*map(_sorted, found.failures), *(state for state, _ in snapshot.likeliest(_LISTED))]
    listed = list(dict.fromkeys([State(), *singles, *others]))
    drawn, weight = snapshot.draw_others(listed, _SAMPLED)
    states, share = listed + drawn, snapshot.bus_load_mw / max(snapshot.load_mw, 1e-300)

    by_bus, spread_mw, total_mw = np.zeros(len(share)), shortfall_mw, shortfall_mw
    branches: defaultdict[int, list[float]] = defaultdict(lambda: [0.0, 0.0])
    failures: list[tuple[float, int, Correction]] = []
    alone: set[State] = set()
    for place, correction in snapshot.sheddings(states, allowed).items():
        state = states[place]
        chance = snapshot.probability(state) if place < len(listed) else weight
        short_mw, is_the_networks = max(-snapshot.room_mw(state), 0.0), not snapshot.fails_on_one_bus(state)
        if correction.shed_mw <= (allowed if is_the_networks else short_mw + _LEAST_SHOWN_MW):
            continue
        total_mw += chance * (correction.shed_mw - short_mw)
        placed_mw = sum(correction.by_bus_mw.values())
        spread_mw += chance * ((0.0 if placed_mw else correction.shed_mw) - short_mw)
        for bus, mw in correction.by_bus_mw.items():
            by_bus[bus] += chance * mw * correction.shed_mw / (placed_mw or 1.0)
        if is_the_networks:
            if place <= len(singles):
                alone.add(state)
            for role, connections in enumerate((_to_blame(state, alone), set(correction.limits))):
                for index in connections:
                    branches[index][role] += chance
            if place < len(listed):
                failures.append((chance, place, correction))
    by_bus += max(spread_mw, 0.0) * share

    failures.sort(key=lambda failure: (-failure[0], -failure[2].shed_mw))
    network = snapshot.network
    described = {
        place: describe(snapshot, states[place], correction)
        for rank, (_, place, correction) in enumerate(failures)
        if rank < top or place <= len(singles)
    }
    ranked = sorted(branches.items(), key=lambda entry: (-max(entry[1]), entry[0]))
    return NetworkExplanation(
        one_bus=found.one_bus,
        std_error=found.risk.std_error,
        intact=described.get(0),
        single_outages=tuple(state for place, state in described.items() if 0 < place <= len(singles)),
        outages=tuple(described.values())[:top],
        expected_shed_mw=total_mw,
        buses=tuple(
            BusShed(network.buses.names[bus], float(by_bus[bus]))
            for bus in np.argsort(-by_bus, kind="stable").tolist()
            if by_bus[bus] > 0
        ),
        branches=tuple(BranchRisk(network._names[index], *chances) for index, chances in ranked),
    )


def likeliest_failures(snapshot: Snapshot, found: NetworkRisk, top: int) -> tuple[Shedding, ...]:
    """A quick answer, from those that the walk has listed."""
    states = [_sorted(state) for state in found.failures[: 4 * top]]
    described = [describe(snapshot, states[place], shed) for place, shed in snapshot.failing(states).items()]
    return tuple(sorted(described, key=lambda state: -state.probability)[:top])


def describe(snapshot: Snapshot, state: State, correction: Correction) -> Shedding:
    network = snapshot.network
    units = tuple(snapshot.outages.fleet.names[unit] for unit in state.units)
    branches = tuple(network._names[index] for index in state.connections)
    shed = sorted(correction.by_bus_mw.items(), key=lambda entry: -entry[1])
    return Shedding(
        name=snapshot.name(state) or "nothing",
        units=units,
        branches=branches,
        probability=snapshot.probability(state),
        shed_mw=correction.shed_mw,
        shed_by_bus_mw={network.buses.names[bus]: mw for bus, mw in shed if mw > _LEAST_SHOWN_MW},
        limits=tuple(network._names[index] for index in dict.fromkeys(correction.limits)),
        stranded_mw=max(snapshot.room_mw(state) + correction.shed_mw, 0.0),
    )


def _to_blame(state: State, alone: set[State]) -> Sequence[int]:
    """A branch is not blamed for being out beside something that fails alone."""
    if State() in alone:
        return ()
    enough = [index for index in state.connections if State((), (index,)) in alone]
    return enough if enough or any(State((unit,), ()) in alone for unit in state.units) else state.connections


def _sorted(state: State) -> State:
    return State(tuple(sorted(state.units)), tuple(sorted(state.connections)))
