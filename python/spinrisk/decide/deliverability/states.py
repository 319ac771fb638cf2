"""The states of a network, numbered in a way that depends neither on the loadings nor on which units run."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate
from typing import TypeAlias, get_args

import numpy as np

from spinrisk.base.checks import Flags, Floats
from spinrisk.risk.kernel.outages import Outages
from spinrisk.risk.network.events import Cause

Outage: TypeAlias = tuple[int, ...]
"""The numbers of the events that have happened, in rising order."""


class States:
    """Events that are independent, given the weather. `chances` has a row for each scenario and a column for each.

    A unit has four: its trip, its derate and its failure to respond, which do nothing while it is off, and its failure
    to start, which does nothing while it runs. Then come the groups and the connections. Events that open connections
    are faults. More events never cure a failure, unless they are faults.
    """

    def __init__(self, outages: Outages, in_service: Flags) -> None:
        fleet, hazards, (trips, derates, groups) = outages.fleet, outages.hazards, outages.lead_time_chances
        self._outages, self.scenarios = outages, hazards.scenarios
        silent, stays_off = (
            np.zeros_like(trips) + (0.0 if chance is None else np.nan_to_num(1 - chance))
            for chance in (fleet.response_probability, fleet.start_probability)
        )
        # Beside a trip a derate changes nothing, so it is independent with the chance that it has without one.
        derates = np.minimum(derates / np.maximum(1 - trips, 1e-300), 1.0)
        blocks = trips, derates, silent, stays_off, groups, hazards.connections(in_service)
        self.chances = np.hstack(blocks)
        self.first: dict[Cause, int] = dict(
            zip(get_args(Cause), accumulate((block.shape[1] for block in blocks), initial=0), strict=False)
        )
        """The number of each cause's first event. That of a unit, a group or a connection follows by its position."""
        self.causes: list[tuple[Cause, int]] = [
            (cause, place) for cause, block in zip(self.first, blocks, strict=True) for place in range(block.shape[1])
        ]
        self._opens = [[line for line in lines if in_service[line]] for lines in hazards.connection_members]
        self.is_fault = np.arange(len(self.causes)) >= self.first["connection"]
        self.is_fault[self.first["group"] : self.first["connection"]] = [bool(lines) for lines in self._opens]

    def opened(self, state: Outage) -> tuple[int, ...]:
        """The connections that it takes out."""
        lines = set[int]()
        for cause, place in map(self.causes.__getitem__, state):
            lines.update([place] if cause == "connection" else self._opens[place] if cause == "group" else ())
        return tuple(sorted(lines))

    def befalls(self, state: Outage) -> dict[int, set[Cause]]:
        """What happens to each unit that it touches."""
        found = defaultdict[int, set[Cause]](set)
        for cause, place in map(self.causes.__getitem__, state):
            for unit in self._outages.hazards.members[place] if cause == "group" else [place] * (cause != "connection"):
                found[unit].add(cause)
        return found

    def chance(self, state: Outage) -> float:
        """That all of this happens, and whatever else."""
        return float(self.scenarios @ self.chances[:, list(state)].prod(axis=1))

    def masses(self, states: Sequence[Outage]) -> Floats:
        """For distinct states, probabilities that may be summed: a dispatch's risk is at least that of those it fails.

        Each state stands for itself and for states with the same faults and further events, of which none is counted
        twice. So a state's mass falls as more are listed, and is its own probability once all are.
        """
        by_faults = defaultdict[Outage, list[int]](list)
        for place, state in sorted(enumerate(states), key=lambda entry: -len(entry[1])):
            by_faults[tuple(event for event in state if self.is_fault[event])].append(place)
        masses, faults = np.zeros(len(states)), np.flatnonzero(self.is_fault)
        for own, places in by_faults.items():
            stays = 1 - self.chances[:, faults]
            stays[:, np.searchsorted(faults, own)] = self.chances[:, list(own)]
            events = sorted({event for place in places for event in states[place]}.difference(own))
            column = {event: index for index, event in enumerate(events)}
            has = np.zeros((len(places), len(events)))
            for row, place in enumerate(places):
                has[row, [column[event] for event in states[place] if event in column]] = 1.0
            for weight, chances in zip(self.scenarios * stays.prod(axis=1), self.chances[:, events], strict=True):
                masses[places] += weight * _first_to_happen(has, chances)
        return masses * (1 - 1e-12)


def _first_to_happen(has: Floats, chances: Floats) -> Floats:
    """For each row, at most the chance that all its events happen, and not all those of any row above it."""
    logs = np.log(np.maximum(chances, 1e-300))
    if len(has) == 1:
        return np.exp(has @ logs)
    lacks, above = 1 - has, np.tri(len(has), k=-1, dtype=bool)
    barred = (((lacks @ has.T == 1) & above) @ has > 0) * lacks
    # By Harris's inequality, to miss several sets of events is at least as likely as if they were independent.
    others = np.where(above & (barred @ has.T == 0), np.exp((lacks * logs) @ has.T), 0.0)
    return np.asarray(np.exp(has @ logs) * (1 - barred * chances).prod(axis=1) * (1 - others).prod(axis=1))
