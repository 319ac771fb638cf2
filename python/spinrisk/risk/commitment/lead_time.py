"""The committed units, and the help that has been called, at any time within the lead time."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from spinrisk.base import checks
from spinrisk.base.errors import InputError, Problem, warn
from spinrisk.base.printing import listed
from spinrisk.model.dispatch import Dispatch, firm_fleet
from spinrisk.model.fleet import Fleet
from spinrisk.model.priority import doubt_room
from spinrisk.model.risk_model import RiskModel
from spinrisk.model.standby import InterruptibleLoad, Standby, StandbyUnit, check_standby, is_ready
from spinrisk.risk.kernel.loss_model import LossModel
from spinrisk.risk.kernel.outages import Outages


@dataclass(frozen=True)
class Stage:
    """From one arrival of help to the next. `ready` is all that has arrived."""

    start_h: float
    end_h: float
    ready: tuple[Standby, ...]


@dataclass(frozen=True, eq=False)
class Outlook:
    """Make one with `checked`. Copies with other units or another load share what was worked out for the rest."""

    outages: Outages
    load_mw: float
    stages: tuple[Stage, ...]
    too_late: tuple[str, ...]
    _down: dict[tuple[str, float], float] = field(default_factory=dict)

    @classmethod
    def checked(
        cls, system: Fleet | Dispatch, load_mw: float, standby: Iterable[Standby] | None, model: RiskModel
    ) -> Outlook:
        fleet, load, hours = firm_fleet(system), checks.megawatts("load_mw", load_mw), model.lead_time_h
        called = called_beside(fleet, standby)
        in_time = tuple(item for item in called if item.ready_min == 0 or item.ready_min / 60 < hours * (1 - 1e-12))
        late = tuple(item.name for item in called[len(in_time) :])
        if late:
            warn(f"left out, as not ready before the lead time of {hours:g} h is over: {listed(late)}")
        starts = sorted({0.0, *(item.ready_min / 60 for item in in_time)})
        stages = tuple(
            Stage(start, end, tuple(item for item in in_time if is_ready(item, start)))
            for start, end in zip(starts, [*starts[1:], hours], strict=True)
        )
        return cls(Outages(fleet, model), load, stages, late)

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
        return dataclasses.replace(self, outages=self.outages.of(fleet))

    def down(self, unit: StandbyUnit, time_h: float) -> float:
        if (unit.name, time_h) not in self._down:
            self._down[unit.name, time_h] = unit.down_probability(time_h)
        return self._down[unit.name, time_h]

    def at(self, time_h: float, ready: tuple[Standby, ...] = (), down: list[float] | None = None) -> LossModel:
        """`down` takes the place of the ready units' own chances of being down."""
        capacity, probability = self.fleet.capacity_mw, self.outages.probability_at(time_h)
        units = [item for item in ready if isinstance(item, StandbyUnit)]
        if units:
            capacity = np.append(capacity, [unit.capacity_mw for unit in units])
            probability = np.append(probability, down or [self.down(unit, time_h) for unit in units])
        load = self.load_mw - sum(item.load_mw for item in ready if isinstance(item, InterruptibleLoad))
        return self.outages.supply(capacity, probability, load)


def called_beside(fleet: Fleet, standby: Iterable[Standby] | None) -> tuple[Standby, ...]:
    """The checked standby. A unit that is in the fleet too would be counted twice."""
    called = check_standby(standby)
    twice = [item.name for item in called if isinstance(item, StandbyUnit) and item.name in fleet._positions]
    if twice:
        cause = "is in the fleet as well, so it would count twice; rename it or take it out of one"
        raise InputError(Problem(cause, unit=name, field="standby") for name in twice)
    return called
