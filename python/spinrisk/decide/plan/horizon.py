"""What is to be planned: the steps, the limits of the units, and the state before the first step."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spinrisk.base.checks import Flags, Floats, Indices
from spinrisk.model.capability import offline_mw
from spinrisk.model.fleet import Fleet
from spinrisk.model.risk_model import RiskModel
from spinrisk.risk.kernel.outages import Outages


class Before(NamedTuple):
    """Each unit one step before the first."""

    online: Flags
    loading_mw: Floats
    steps: Floats
    """For how many steps it has been on, or off."""
    most_rise_mw: Floats
    """To rise further into the first step would use ramp that is held as margin now."""


class Movement(NamedTuple):
    """How each unit may change from one step to the next. Infinity is no limit."""

    rise_mw: Floats
    fall_mw: Floats
    start_mw: Floats
    """Its greatest loading in its first step."""
    stop_mw: Floats
    """Its greatest loading in its last step."""
    up_steps: Indices
    down_steps: Indices


class Stores(NamedTuple):
    """The whole loss of a round trip is taken on charging."""

    units: Indices
    size_mwh: Floats
    efficiency: Floats
    first_mwh: Floats
    last_mwh: Floats
    """What each should hold after the last step."""


@dataclass(frozen=True)
class Horizon:
    """Tables are steps x units. In the `outages` of each step, stores are full: `Point` allows for what they hold."""

    fleet: Fleet
    step_h: float
    outages: list[Outages]
    load_mw: Floats
    bus_load_mw: Floats | None
    reserve_mw: Floats
    """The least margin that is asked for, whatever the risk."""
    least_mw: Floats
    most_mw: Floats
    must_run: Flags
    may_run: Flags
    movement: Movement
    stores: Stores
    before: Before | None
    """Without it, the first step is free and has no starts."""

    def __len__(self) -> int:
        return len(self.load_mw)

    @property
    def model(self) -> RiskModel:
        return self.outages[0].model

    @cached_property
    def reach_mw(self) -> Floats:
        return self.outages[0].capability.reach_mw

    @cached_property
    def on_call_mw(self) -> Floats:
        """What each unit adds to the margin while it is off."""
        return np.array([offline_mw(own.fleet, own.model) for own in self.outages])

    @property
    def ramp_share(self) -> float:
        """A rise of 1 MW from one step to the next uses this much of a unit's reach."""
        return self.model.response_time_min / (60 * self.step_h)

    @cached_property
    def start_cost(self) -> Floats:
        given = self.fleet.start_cost
        return np.zeros(len(self.fleet)) if given is None else np.nan_to_num(given)

    @cached_property
    def held(self) -> tuple[Flags, Flags]:
        """Where each unit must run, and where it may, once its minimum times are counted in.

        An outage overrides a minimum up time, and a minimum down time overrides an order to run.
        """
        must, may, move = self.must_run.copy(), self.may_run.copy(), self.movement
        count = len(self.fleet)
        on_for, off_for, may_be_on = np.zeros(count), np.zeros(count), np.zeros(count, dtype=bool)
        if (before := self.before) is not None:
            on_for = np.where(before.online, move.up_steps - before.steps, 0)
            off_for = np.where(before.online, 0, move.down_steps - before.steps)
            may_be_on = before.online
        for step in range(len(self)):
            off_for = np.where(may_be_on & ~may[step], move.down_steps, off_for)
            may[step] &= off_for <= 0
            must[step] = (must[step] | (on_for > 0)) & may[step]
            on_for, off_for = np.where(may[step], on_for - 1, 0), off_for - 1
            may_be_on = must[step] | (may_be_on & may[step])
        return must, may

    def part(self, steps: slice, before: Before | None, stored_mwh: Floats) -> Horizon:
        tables = ("outages", "load_mw", "bus_load_mw", "reserve_mw", "least_mw", "most_mw", "must_run", "may_run")
        parts = {name: table[steps] for name in tables if (table := getattr(self, name)) is not None}
        return replace(self, before=before, stores=self.stores._replace(first_mwh=stored_mwh), **parts)
