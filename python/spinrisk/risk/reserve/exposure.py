"""What the committed units can lose, which reserve must make up; and downward, what their consumers can."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spinrisk.base.checks import Floats
from spinrisk.base.errors import warn
from spinrisk.base.printing import some_of
from spinrisk.model.capability import Capability, output_mw, usable_fleet
from spinrisk.model.dispatch import Dispatch, firm_fleet
from spinrisk.model.fleet import Fleet
from spinrisk.model.risk_model import RiskModel
from spinrisk.risk.kernel.outages import Outages, Stakes
from spinrisk.risk.kernel.outcomes import DERATE, TRIP
from spinrisk.risk.kernel.supply import lost_capacity, outcomes_of

_NO_RAMP_LIMIT = 1e15


class Events(NamedTuple):
    names: tuple[str, ...]
    probability: Floats
    tripped_mw: Floats


class Exposure:
    """`fleet` has the capacity that can be counted on. A trip also takes the reserve that the unit could hold."""

    def __init__(self, system: Fleet | Dispatch, model: RiskModel) -> None:
        self._model, hours = model, model.lead_time_h
        if model.direction == "up":
            self.fleet = usable_fleet(firm_fleet(system), hours)
            self.losses = lost_capacity(_outages(self.fleet, system, model), hours)
            return
        self.fleet = usable_fleet(system.fleet if isinstance(system, Dispatch) else system, hours)
        drawn_mw, none = output_mw(-_loading_mw(system)), np.zeros(len(self.fleet))
        unlimited = Capability.of(
            self.fleet.replace(ramp_mw_per_min=_NO_RAMP_LIMIT), model.replace(response_time_min=1)
        )
        draws = drawn_mw > 0
        stakes = Stakes(unlimited.ceiling_mw(drawn_mw) * draws, none, none, none, draws, draws, 0.0)
        self.losses = _outages(self.fleet, system, model).losses_of(stakes)

    @property
    def groups_mw(self) -> Floats:
        """What each group takes."""
        members = () if self.losses.outcomes is None else self.losses.outcomes.members
        return np.array([self.losses.weight_mw[units].sum() for units in members])

    def singles(self) -> Events:
        """No outage, and each trip, derate and group with nothing else. Downward, only what takes some load."""
        outcomes, names, whole_mw = outcomes_of(self.losses), self.fleet.names, self.losses.weight_mw
        count, derates = len(names), np.flatnonzero(outcomes.probability[:, :, DERATE].any(axis=0))
        tripping, rows = outcomes.group_probability * (self.groups_mw > 0), []
        for units, groups in zip(outcomes.probability, tripping, strict=True):
            quiet = np.append(np.maximum(1 - units.sum(axis=1), 0.0), 1 - groups)
            before, after = (np.cumprod(np.append(1.0, order)) for order in (quiet, quiet[::-1]))
            own = np.append(units[:, TRIP], groups)
            alone, derated = before[:-1] * own * after[-2::-1], (before[:-1] * after[-2::-1])[:count] * units[:, DERATE]
            rows.append(np.concatenate([before[-1:], alone, derated[derates]]))
        labels = ["no outage", *names, *(group.name for group in self._model.groups)]
        labels += [f"{names[unit]} derates" for unit in derates.tolist()]
        tripped_mw = np.concatenate([[0.0], whole_mw, self.groups_mw, outcomes.mw[derates, DERATE]])
        shown = np.flatnonzero((tripped_mw > 0) | (np.arange(len(labels)) <= count * (self._model.direction == "up")))
        return Events(tuple(labels[i] for i in shown), (outcomes.scenarios @ np.array(rows))[shown], tripped_mw[shown])


def _outages(fleet: Fleet, system: Fleet | Dispatch, model: RiskModel) -> Outages:
    """A group may name a unit that is offline."""
    return Outages(system._whole[0] if isinstance(system, Dispatch) else fleet, model).of(fleet)


def _loading_mw(system: Fleet | Dispatch) -> Floats:
    if isinstance(system, Dispatch):
        return system.loading_mw
    if names := system._names_of((system.min_mw < 0) & (system.capacity_mw > 0)):
        warn(
            f"counted as drawing all that they can, since their loading is not known: {some_of(names)}; give their "
            "loading_mw (in Python, a Dispatch in place of the fleet)"
        )
    return system.min_mw
