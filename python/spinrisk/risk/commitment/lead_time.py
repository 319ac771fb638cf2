"""The committed units, and the help that has been called, at any time within the lead time."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np

from spinrisk.base import checks
from spinrisk.base.errors import InputError, Problem, warn
from spinrisk.base.printing import listed
from spinrisk.model.capability import usable_fleet
from spinrisk.model.dispatch import Dispatch, firm_fleet, left_on_call
from spinrisk.model.fleet import Fleet
from spinrisk.model.priority import doubt_room
from spinrisk.model.risk_model import RiskModel
from spinrisk.model.standby import InterruptibleLoad, Standby, StandbyUnit, check_standby, is_ready
from spinrisk.risk.kernel.loss_model import LossModel
from spinrisk.risk.kernel.outages import Outages
from spinrisk.risk.kernel.supply import beside, lost_capacity


class OfflineUnit(NamedTuple):
    """A unit with a `start_probability`, which is called at time 0 as standby is."""

    name: str
    ready_min: float


Help: TypeAlias = Standby | OfflineUnit


@dataclass(frozen=True)
class Stage:
    """From one arrival of help to the next. `ready` is all that has arrived."""

    start_h: float
    end_h: float
    ready: tuple[Help, ...]


@dataclass(frozen=True, eq=False)
class Outlook:
    """Make one with `checked`. Copies with other units or another load share what was worked out for the rest."""

    outages: Outages
    load_mw: float
    stages: tuple[Stage, ...]
    too_late: tuple[str, ...]
    _with_offline: Outages
    """The running units, and then those on call."""
    _standby: tuple[Standby, ...]
    _down: dict[tuple[str, float], float] = field(default_factory=dict)

    @classmethod
    def checked(
        cls, system: Fleet | Dispatch, load_mw: float, standby: Iterable[Standby] | None, model: RiskModel
    ) -> Outlook:
        return cls.to_choose_from(system, load_mw, standby, model).naming_late()

    @classmethod
    def to_choose_from(
        cls, system: Fleet | Dispatch, load_mw: float, standby: Iterable[Standby] | None, model: RiskModel
    ) -> Outlook:
        """What comes too late depends on the units that are chosen, so call `naming_late` on that choice."""
        hours = model.lead_time_h
        fleet, load = usable_fleet(firm_fleet(system), hours), checks.megawatts("load_mw", load_mw)
        offline = system.offline if isinstance(system, Dispatch) else None
        whole = fleet if offline is None else fleet._joined(usable_fleet(offline, hours))
        called = called_beside(whole, standby)
        stages, late = _stages((*called, *_on_call(whole, len(fleet))), hours)
        outages = Outages(whole, model)
        return cls(outages.of(fleet), load, stages, late, outages, called)

    def naming_late(self) -> Outlook:
        """Itself, after one warning for all the help that comes too late."""
        if self.too_late:
            warn(f"left out, as not ready before the lead time of {self.end_h:g} h is over: {listed(self.too_late)}")
        return self

    @property
    def fleet(self) -> Fleet:
        return self.outages.fleet

    @property
    def end_h(self) -> float:
        return self.outages.model.lead_time_h

    def running(self) -> Outlook:
        """Itself, once it is settled that all its units run."""
        doubt_room(self.fleet, self.load_mw)
        return self

    @property
    def has_standby(self) -> bool:
        return bool(self.stages[-1].ready)

    def of(self, fleet: Fleet) -> Outlook:
        """With only these of its units running. The others are on call if they have a `start_probability`."""
        outages, offline = self.outages.of(fleet), left_on_call(self._with_offline.fleet, fleet)
        if offline is None:
            return dataclasses.replace(self, outages=outages, _with_offline=outages)
        whole = fleet._joined(offline)
        stages, late = _stages((*self._standby, *_on_call(whole, len(fleet))), self.end_h)
        return dataclasses.replace(self, outages=outages, stages=stages, too_late=late, _with_offline=outages.of(whole))

    def down(self, unit: StandbyUnit, time_h: float) -> float:
        if (unit.name, time_h) not in self._down:
            self._down[unit.name, time_h] = unit.down_probability(time_h)
        return self._down[unit.name, time_h]

    def at(self, time_h: float, ready: tuple[Help, ...] = (), down: list[float] | None = None) -> LossModel:
        """`down` takes the place of the ready units' own chances of being down."""
        if started := [item.name for item in ready if isinstance(item, OfflineUnit)]:
            whole = self._with_offline
            offline = np.arange(len(whole.fleet)) >= len(self.fleet)
            losses = lost_capacity(whole, time_h, offline, np.isin(whole.fleet.names, started))
        else:
            losses = lost_capacity(self.outages, time_h)
        if units := [item for item in ready if isinstance(item, StandbyUnit)]:
            chances = np.array(down or [self.down(unit, time_h) for unit in units])
            losses = beside(losses, np.array([unit.capacity_mw for unit in units]), chances)
        return losses.at(float(losses.weight_mw.sum()) - self.load_given(ready) + self.outages.tie_mw)

    def load_given(self, ready: tuple[Help, ...]) -> float:
        return self.load_mw - sum(item.load_mw for item in ready if isinstance(item, InterruptibleLoad))

    def names(self, ready: tuple[Help, ...]) -> list[str | None]:
        """Of the units in what `at` gives. One that is on call, but has not started yet, has None."""
        started = {item.name for item in ready if isinstance(item, OfflineUnit)}
        on_call = self._with_offline.fleet.names[len(self.fleet) :] if started else ()
        standby = (item.name for item in ready if isinstance(item, StandbyUnit))
        return [*self.fleet.names, *(name if name in started else None for name in on_call), *standby]


def called_beside(fleet: Fleet, standby: Iterable[Standby] | None) -> tuple[Standby, ...]:
    """The checked standby. A unit that is in the fleet too would be counted twice."""
    called = check_standby(standby)
    twice = [item.name for item in called if isinstance(item, StandbyUnit) and item.name in fleet._positions]
    if twice:
        cause = "is in the fleet as well, so it would count twice; rename it or take it out of one"
        raise InputError(Problem(cause, unit=name, field="standby") for name in twice)
    return called


def _on_call(whole: Fleet, running: int) -> list[OfflineUnit]:
    if whole.start_probability is None or whole.start_time_min is None:
        return []
    units = running + np.flatnonzero(whole.start_probability[running:] > 0)
    return [OfflineUnit(whole.names[unit], float(whole.start_time_min[unit])) for unit in units.tolist()]


def _stages(called: Iterable[Help], hours: float) -> tuple[tuple[Stage, ...], tuple[str, ...]]:
    """And the names of what comes too late."""
    ordered = sorted(called, key=lambda item: item.ready_min)
    in_time = [item for item in ordered if item.ready_min == 0 or item.ready_min / 60 < hours * (1 - 1e-12)]
    starts = sorted({0.0, *(item.ready_min / 60 for item in in_time)})
    stages = tuple(
        Stage(start, end, tuple(item for item in in_time if is_ready(item.ready_min, start)))
        for start, end in zip(starts, [*starts[1:], hours], strict=True)
    )
    return stages, tuple(item.name for item in ordered[len(in_time) :])
