"""All that can happen on a network at one moment, as independent events; and the states that they make."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from spinrisk.base.checks import Flags, Floats
from spinrisk.model.network import Network
from spinrisk.risk.kernel.loss_model import LossModel
from spinrisk.risk.kernel.outages import Outages, Stakes

Cause: TypeAlias = Literal["trip", "derate", "respond", "start", "group", "connection"]


class State(NamedTuple):
    """The events that have happened: those that befall units alone, and those that open connections.

    Each kind is numbered from the outages of single units or connections, at their positions, on to the others.
    """

    units: Sequence[int] = ()
    connections: Sequence[int] = ()

    @property
    def order(self) -> int:
        return len(self.units) + len(self.connections)

    def sorted(self) -> State:
        return State(tuple(sorted(self.units)), tuple(sorted(self.connections)))


class Event(NamedTuple):
    """It leaves some units a ceiling in MW, and opens some connections. Of several ceilings the lowest holds."""

    name: str
    limits: list[tuple[int, float]]
    opens: list[int]
    cause: tuple[Cause, int]
    """With the position of the unit, the group or the connection."""

    @property
    def is_outage(self) -> bool:
        """A failure to respond or to start is none: it does nothing until something else happens."""
        return self.cause[0] not in ("respond", "start")


class Events:
    """`trips` and `faults` are the chances of the two kinds, with a row for each scenario of the weather.

    `embedded` is how many sources that cannot fail are numbered after the fleet's units.
    """

    def __init__(self, outages: Outages, network: Network, stakes: Stakes, in_service: Flags, embedded: int) -> None:
        self._names, self._network, self._ceilings = outages.fleet.names, network, stakes.ceiling_mw.tolist()
        hazards, (trips, derates, groups) = outages.hazards, outages.lead_time_chances
        self.scenarios = hazards.scenarios
        trips = trips * (stakes.can_trip & (stakes.ceiling_mw > 0))
        columns = [trips, np.zeros((len(trips), embedded))], [hazards.connections(in_service)]
        self.others: tuple[list[Event], list[Event]] = [], []

        def add(event: Event, chances: Floats) -> None:
            if chances.any():
                self.others[bool(event.opens)].append(event)
                columns[bool(event.opens)].append(chances[:, np.newaxis])

        for unit in np.flatnonzero(stakes.derate_mw > 0).tolist():
            # Beside a trip a derate changes nothing, so it is independent with the chance that it has without one.
            chances = np.minimum(derates[:, unit] / np.maximum(1 - trips[:, unit], 1e-300), 1.0)
            left_mw = self._ceilings[unit] - float(stakes.derate_mw[unit])
            add(Event(f"{self._names[unit]} derates", [(unit, left_mw)], [], ("derate", unit)), chances)
        for unit in np.flatnonzero(stakes.silent * stakes.margin_mw > 0).tolist():
            cause: Cause = "respond" if stakes.can_trip[unit] else "start"
            left_mw = self._ceilings[unit] - float(stakes.margin_mw[unit])
            event = Event(f"{self._names[unit]} fails to {cause}", [(unit, left_mw)], [], (cause, unit))
            add(event, np.full(len(trips), stakes.silent[unit]))
        for (place, group), units, lines, chances in zip(
            enumerate(outages.model.groups), hazards.members, hazards.connection_members, groups.T, strict=True
        ):
            limits = [(unit, 0.0) for unit in units if self._ceilings[unit] > 0]
            event = Event(group.name, limits, [line for line in lines if in_service[line]], ("group", place))
            add(event, chances * bool(event.limits or event.opens))
        self.trips, self.faults = np.hstack(columns[0]), np.hstack(columns[1])
        self._first_other = len(self._names) + embedded, len(in_service)

    def _event(self, kind: int, index: int) -> Event:
        if index >= self._first_other[kind]:
            return self.others[kind][index - self._first_other[kind]]
        if kind:
            return Event(self._network._names[index], [], [index], ("connection", index))
        return Event(self._names[index], [(index, 0.0)], [], ("trip", index))

    def by_cause(self) -> dict[tuple[Cause, int], tuple[int, int]]:
        """The kind and the number of each event that can happen."""
        return {
            self._event(kind, index).cause: (kind, index)
            for kind, chances in enumerate((self.trips, self.faults))
            for index in np.flatnonzero(chances.any(axis=0)).tolist()
        }

    def of(self, state: State) -> list[Event]:
        return [self._event(kind, index) for kind in (1, 0) for index in state[kind]]

    def name(self, state: State) -> str:
        return " + ".join(event.name for event in self.of(state))

    def ceilings_mw(self, state: State) -> dict[int, float]:
        """Of the units that the state limits."""
        left: dict[int, float] = {}
        for event in self.of(state):
            left |= {unit: min(mw, left.get(unit, mw)) for unit, mw in event.limits}
        return left

    def lost_mw(self, state: State) -> float:
        if not any(self.others):
            return float(sum(self._ceilings[unit] for unit in state.units))
        return float(sum(self._ceilings[unit] - mw for unit, mw in self.ceilings_mw(state).items()))

    def units_out(self, state: State) -> list[int]:
        """Those that trip, alone or with a group."""
        events = (event for event in self.of(state) if event.is_outage)
        return [*dict.fromkeys(unit for event in events for unit, mw in event.limits if mw == 0)]

    def opened(self, state: State) -> list[int]:
        return [*dict.fromkeys(line for index in state.connections for line in self._event(1, index).opens)]

    def _places(self, state: State) -> list[int]:
        return [*state.units, *(self.trips.shape[1] + index for index in state.connections)]

    def _state(self, places: Sequence[int]) -> State:
        count = self.trips.shape[1]
        return State(tuple(p for p in places if p < count), tuple(p - count for p in places if p >= count))

    @cached_property
    def _chances(self) -> Floats:
        return np.hstack([self.trips, self.faults])

    @cached_property
    def _is_outage(self) -> Flags:
        flags = np.ones(self._chances.shape[1], dtype=bool)
        flags[self._first_other[0] : self.trips.shape[1]] = [event.is_outage for event in self.others[0]]
        return flags

    def _odds(self, counted: Flags) -> list[tuple[float, list[float], set[int]]]:
        """For each scenario: the chance that only what is sure to happen does; each event's odds; and the sure ones."""
        sure = (self._chances == 1) & counted
        stays = np.where(sure | ~counted, 1.0, 1 - self._chances)
        none, odds = (self.scenarios * stays.prod(axis=1)).tolist(), (self._chances / stays).tolist()
        return [*zip(none, odds, ({*np.flatnonzero(row).tolist()} for row in sure), strict=True)]

    @cached_property
    def _both_odds(self) -> list[list[tuple[float, list[float], set[int]]]]:
        return [self._odds(counted) for counted in (np.ones_like(self._is_outage), self._is_outage)]

    def probability(self, state: State, *, any_response: bool = False) -> float:
        """That just this happens; or, for `any_response`, this and no other outage, whoever else fails to respond."""
        places, scenarios = self._places(state), self._both_odds[any_response]
        return sum(none * math.prod(odds[p] for p in places) for none, odds, sure in scenarios if sure.issubset(places))

    def singles(self) -> list[State]:
        """Each outage that can happen, alone."""
        return [self._state([place]) for place in np.flatnonzero(self._chances.any(axis=0) & self._is_outage).tolist()]

    def likeliest(self, count: int, *, outages_only: bool = False) -> list[tuple[State, float]]:
        """States of any kind, with their probabilities, likeliest first. With weather, that order is a rough one."""
        mean = np.minimum(self.scenarios @ self._chances, 1.0) * (self._is_outage if outages_only else 1.0)
        found = LossModel(np.ones(len(mean)), mean, threshold_mw=0.0).likeliest(count)
        states = [(self._state(sorted(places)), chance) for places, chance in found]
        if len(self.scenarios) == 1:
            return states
        return [(state, self.probability(state, any_response=outages_only)) for state, _ in states]

    def without_needless(self, failing: Sequence[State]) -> list[State]:
        """Of states that fail, those in which each failure to respond may be needed."""
        if self._is_outage.all():
            return [*failing]
        known: dict[frozenset[int], list[frozenset[int]]] = {}
        parts = [frozenset(self._places(state)) for state in failing]
        keys = [frozenset(place for place in own if self._is_outage[place]) for own in parts]
        for key, own in zip(keys, parts, strict=True):
            known.setdefault(key, []).append(own)
        return [
            state
            for state, key, own in zip(failing, keys, parts, strict=True)
            if not any(other < own for other in known[key])
        ]
