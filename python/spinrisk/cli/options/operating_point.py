"""The options that say which units run, and at what loading."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spinrisk.base import checks
from spinrisk.base.errors import InputError, bad, warn
from spinrisk.base.printing import some_of
from spinrisk.cli.options.common import Load, Units
from spinrisk.decide.commitment.n_minus_1 import commit_n_minus_1
from spinrisk.decide.dispatch.economic import economic_dispatch
from spinrisk.io.fleet.completion import FleetState
from spinrisk.model.capability import held_at_output
from spinrisk.model.dispatch import Dispatch, firm_fleet
from spinrisk.model.fleet import Fleet
from spinrisk.model.priority import require_room


@dataclass(frozen=True)
class OperatingPoint:
    load_mw: Load = None
    units: Units = None

    def committed(self, state: FleetState, lead_time_h: float) -> Fleet:
        """Those of `_chosen`, with the capacity that can be counted on."""
        chosen = firm_fleet(self._chosen(state, lead_time_h))
        if self.load_mw is not None:
            require_room(chosen, checks.number("load_mw", self.load_mw))
        return chosen

    def _chosen(self, state: FleetState, lead_time_h: float) -> Fleet:
        """The first --units; else those that N-1 needs for --load; else those that the file has online."""
        fleet = firm(state)
        if self.units is not None:
            able = committable(fleet, state)
            chosen = able[: checks.whole("--units", self.units, at_least=1, at_most=len(able))]
        elif self.load_mw is not None:
            chosen = commit_n_minus_1(committable(fleet, state), load_mw=self.load_mw, lead_time_h=lead_time_h)
        elif state.online is not None and not state.online.any():
            raise bad("online", "no unit is online")
        else:
            return fleet if state.online is None else fleet[state.online]
        self._name_changes(state, fleet, chosen)
        return chosen

    def _name_changes(self, state: FleetState, fleet: Fleet, chosen: Fleet) -> None:
        """Of the units that the file has running or offline, and the priority list does not."""
        if state.online is not None:
            running, idle = state.online, ~state.online
        elif state.loading_mw is not None:
            running, idle = state.loading_mw > 0, np.zeros(len(fleet), dtype=bool)
        else:
            return
        is_chosen, matters = np.isin(fleet.names, chosen.names), fleet.capacity_mw > 0
        changes = [
            f"{words}: {some_of(names)}"
            for words, names in (
                (
                    "It starts these, counted as running though the file has them offline",
                    fleet._names_of(idle & is_chosen & matters),
                ),
                ("It stops these, though the file has them running", fleet._names_of(running & ~is_chosen & matters)),
            )
            if names
        ]
        if not changes:
            return
        if self.load_mw is not None and state.loading_mw is not None:
            changes.append(
                "To judge the file's own loadings against a load, use `dispatch --load MW --interval MIN`, "
                "or send load_mw to `watch`"
            )
        flag = "--load" if self.units is None else "--units"
        warn(". ".join([f"{flag} replaces the file's commitment by the priority list", *changes]))

    def dispatch(self, state: FleetState, lead_time_h: float) -> Dispatch:
        """The committed units, loaded economically for --load, or else as the file has them."""
        if self.load_mw is not None:
            running = self.committed(state, lead_time_h)
            return state.with_offline(economic_dispatch(running, load_mw=self.load_mw, lead_time_h=lead_time_h))
        names = self._chosen(state, lead_time_h).names
        if state.no_dispatch:
            raise InputError(state.no_dispatch)
        if state.loading_mw is None:
            raise bad("loading_mw", "the fleet has no loadings: give --load MW, or add a loading_mw column")
        return state.loaded(state.fleet[names], state.loading_mw[state.fleet._select(names)])


def committable(fleet: Fleet, state: FleetState) -> Fleet:
    """An offline block that is on call, all or nothing, may be an interruptible load, which serves no load."""
    own = state.fleet
    if own.start_probability is None:
        return fleet
    blocks = (own.start_probability > 0) & (own.min_mw >= own.capacity_mw)
    blocks &= True if state.online is None else ~state.online
    return fleet if blocks.all() else fleet[~blocks]


def firm(state: FleetState) -> Fleet:
    """Every unit of the file. One that does not respond stays at its loading, if the file gives that."""
    return state.fleet if state.loading_mw is None else held_at_output(state.fleet, state.loading_mw)
