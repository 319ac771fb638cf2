"""The committed units, and the help that has been called, at any time within the lead time."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from spinrisk import _core
from spinrisk.base import checks
from spinrisk.base.checks import Floats
from spinrisk.base.errors import InputError, Problem, warn
from spinrisk.base.printing import listed
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.firm import firm_fleet
from spinrisk.model.fleet import Fleet
from spinrisk.model.forecast_error import ForecastError
from spinrisk.model.outage import TIES, OutageModel, Ties, outage_probability
from spinrisk.model.priority import doubt_room
from spinrisk.model.standby import InterruptibleLoad, Standby, StandbyUnit, check_standby, is_ready
from spinrisk.risk.kernel.loss_model import failing_from, make_spread

_NO_ERROR = make_spread(None)


@dataclass(frozen=True)
class Stage:
    """From one arrival of help to the next. `ready` is all that has arrived."""

    start_h: float
    end_h: float
    ready: tuple[Standby, ...]


@dataclass(frozen=True, eq=False)
class Moment:
    """The kernel's question at one time. Its bounds may be wider than asked: the caller judges the final ones."""

    capacity_mw: Floats
    probability: Floats
    threshold_mw: float
    spread: _core.Spread

    def risk(self, rtol: float) -> tuple[float, float]:
        return _core.tail(self.capacity_mw, self.probability, self.spread, self.threshold_mw, rtol, "auto")[:2]

    def risk_given(self, errors_mw: Floats, rtol: float) -> tuple[Floats, Floats]:
        """The risk if the forecast error turns out to be each of these."""
        return _core.tails(self.capacity_mw, self.probability, _NO_ERROR, self.threshold_mw - errors_mw, rtol)[:2]


@dataclass(frozen=True, eq=False)
class Outlook:
    """Make one with `checked`. Copies with other units or another load share what was worked out for the rest."""

    fleet: Fleet
    load_mw: float
    lead_time_h: float
    outage_model: OutageModel
    ties: Ties
    forecast_error: ForecastError | None
    spread: _core.Spread
    stages: tuple[Stage, ...]
    too_late: tuple[str, ...]
    _down: dict[tuple[str, float], float] = field(default_factory=dict)

    @classmethod
    def checked(
        cls,
        fleet: Fleet | Dispatch,
        load_mw: float,
        lead_time_h: float,
        standby: Iterable[Standby] | None,
        outage_model: OutageModel,
        ties: Ties,
        forecast_error: ForecastError | None,
    ) -> Outlook:
        fleet = firm_fleet(fleet)
        checks.choice("ties", ties, TIES)
        load = checks.megawatts("load_mw", load_mw)
        hours = checks.number("lead_time_h", lead_time_h, at_least=0, at_most=1e9)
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
        return cls(fleet, load, hours, outage_model, ties, forecast_error, make_spread(forecast_error), stages, late)

    def running(self) -> Outlook:
        """Itself, once it is settled that all its units run."""
        doubt_room(self.fleet, self.load_mw)
        return self

    @property
    def has_standby(self) -> bool:
        return bool(self.stages[-1].ready)

    def of(self, fleet: Fleet) -> Outlook:
        return dataclasses.replace(self, fleet=fleet)

    def down(self, unit: StandbyUnit, time_h: float) -> float:
        if (unit.name, time_h) not in self._down:
            self._down[unit.name, time_h] = unit.down_probability(time_h)
        return self._down[unit.name, time_h]

    def at(self, time_h: float, ready: tuple[Standby, ...] = (), down: list[float] | None = None) -> Moment:
        """`down` takes the place of the ready units' own chances of being down."""
        capacity, probability = self.fleet.capacity_mw, outage_probability(self.fleet, time_h, self.outage_model)
        units = [item for item in ready if isinstance(item, StandbyUnit)]
        if units:
            capacity = np.append(capacity, [unit.capacity_mw for unit in units])
            probability = np.append(probability, down or [self.down(unit, time_h) for unit in units])
        load = self.load_mw - sum(item.load_mw for item in ready if isinstance(item, InterruptibleLoad))
        return Moment(capacity, probability, failing_from(float(capacity.sum()) - load, self.ties), self.spread)


def called_beside(fleet: Fleet, standby: Iterable[Standby] | None) -> tuple[Standby, ...]:
    """The checked standby. A unit that is in the fleet too would be counted twice."""
    called = check_standby(standby)
    twice = [item.name for item in called if isinstance(item, StandbyUnit) and item.name in fleet._positions]
    if twice:
        cause = "is in the fleet as well, so it would count twice; rename it or take it out of one"
        raise InputError(Problem(cause, unit=name, field="standby") for name in twice)
    return called
