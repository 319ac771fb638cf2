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
_DECIMALS = 9


def explain_network(snapshot: Snapshot, found: NetworkRisk, top: int, shortfall_mw: float) -> NetworkExplanation:
    """`found` has its failures listed. `shortfall_mw` is the expected shortfall on one bus.

    That shortfall is spread over the loads in proportion. A state in which the network sheds more counts with its
    own least shed instead.
    """
    singles, allowed = snapshot.singles(), allowed_shed_mw(snapshot.outages.model)
    others = [*found.failures, *(state for state, _ in snapshot.likeliest(_LISTED))]
    listed = list(dict.fromkeys([State(), *singles, *others]))
    drawn, weight = snapshot.draw_others(listed, _SAMPLED)
    states, share = listed + drawn, snapshot.bus_load_mw / max(snapshot.load_mw, 1e-300)

    by_bus, spread_mw, total_mw = np.zeros(len(share)), shortfall_mw, shortfall_mw
    branches: defaultdict[int, list[float]] = defaultdict(lambda: [0.0, 0.0])
    failures: dict[int, Correction] = {}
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
            for role, connections in enumerate(
                (_to_blame(snapshot, state, alone), _limits(snapshot, state, correction))
            ):
                for index in connections:
                    branches[index][role] += chance
            if place < len(listed):
                failures[place] = correction
    by_bus += max(spread_mw, 0.0) * share

    network, needed = snapshot.network, {*snapshot.events.without_needless([states[place] for place in failures])}
    chances = {p: snapshot.events.probability(states[p], any_response=True) for p in failures if states[p] in needed}
    likeliest = sorted(chances, key=lambda place: (_rank(chances[place], failures[place].shed_mw), states[place]))
    described = {
        place: describe(snapshot, states[place], failures[place])
        for rank, place in enumerate(likeliest)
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
        branches=tuple(BranchRisk(network._names[index], *both) for index, both in ranked),
    )


def likeliest_failures(snapshot: Snapshot, found: NetworkRisk, top: int) -> tuple[Shedding, ...]:
    """A quick answer, from those that the walk has listed."""
    return failures_among(snapshot, snapshot.events.without_needless(found.failures)[: 4 * top])[:top]


def failures_among(snapshot: Snapshot, states: Sequence[State]) -> tuple[Shedding, ...]:
    """Those that fail only because of the network, and not for a needless failure to respond; likeliest first."""
    failing = {states[place]: correction for place, correction in snapshot.failing(states).items()}
    described = (describe(snapshot, state, failing[state]) for state in snapshot.events.without_needless([*failing]))
    return tuple(sorted(described, key=lambda state: (_rank(state.probability, state.shed_mw), state.name)))


def _rank(probability: float, shed_mw: float) -> tuple[float, float]:
    """Rounding does not decide between equals."""
    return -float(f"{probability:.12e}"), -round(shed_mw, _DECIMALS)


def describe(snapshot: Snapshot, state: State, correction: Correction) -> Shedding:
    network, events = snapshot.network, snapshot.events
    units = tuple(snapshot.outages.fleet.names[unit] for unit in events.ceilings_mw(state))
    branches = tuple(network._names[index] for index in events.opened(state))
    shed = sorted(correction.by_bus_mw.items(), key=lambda entry: -entry[1])
    return Shedding(
        name=snapshot.name(state) or "nothing",
        units=units,
        branches=branches,
        probability=events.probability(state, any_response=True),
        shed_mw=round(correction.shed_mw, _DECIMALS),
        shed_by_bus_mw={network.buses.names[bus]: mw for bus, mw in shed if mw > _LEAST_SHOWN_MW},
        limits=tuple(network._names[index] for index in _limits(snapshot, state, correction)),
        stranded_mw=round(max(snapshot.room_mw(state) + correction.shed_mw, 0.0), _DECIMALS),
    )


def _to_blame(snapshot: Snapshot, state: State, alone: set[State]) -> Sequence[int]:
    """A branch is not blamed for being out beside something that fails alone."""
    if State() in alone:
        return ()
    enough = tuple(index for index in state.connections if State((), (index,)) in alone)
    is_enough = enough or any(State((unit,), ()) in alone for unit in state.units)
    return snapshot.events.opened(State((), enough) if is_enough else state)


def _limits(snapshot: Snapshot, state: State, correction: Correction) -> list[int]:
    """With each branch that binds, those beside it that reach their ratings at the same angle."""
    if not correction.limits:
        return []
    network, limits, opened = snapshot.network, dict.fromkeys(correction.limits), snapshot.events.opened(state)
    for index in [*limits]:
        limits |= dict.fromkeys(twin for twin in network._twins.get(index, ()) if snapshot.in_service[twin])
    return [index for index in limits if index not in opened]
