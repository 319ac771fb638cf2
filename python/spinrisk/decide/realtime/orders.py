"""The decision for one update of the monitor: in time to cover the load where that can be, and with a cushion."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from spinrisk.base.checks import Flags, Floats
from spinrisk.decide.dispatch.decision import decide
from spinrisk.decide.dispatch.problem import Settings, Task, UnservedError
from spinrisk.decide.dispatch.transfer_rule import commit_in_order
from spinrisk.decide.realtime.delivery import Delivery
from spinrisk.decide.realtime.unit_states import Plant
from spinrisk.model.fleet import Fleet
from spinrisk.results.decision import Decision

_ROUNDING_MIN = 1e-9


@dataclass(frozen=True)
class Order:
    """A decision with its loadings over the whole fleet, and the cushion that it keeps."""

    decision: Decision
    target_mw: Floats
    units: Flags
    covered_in_min: float
    cushion_mw: float
    cushion_cost_per_h: float = 0.0


class Orders:
    """`subset` gives a part of the plant's fleet. All the searches together end at the `deadline`."""

    def __init__(
        self, plant: Plant, load_mw: float, settings: Settings, deadline: float, subset: Callable[[Flags], Fleet]
    ) -> None:
        self._plant, self._load_mw, self._settings = plant, load_mw, settings
        self._deadline, self._subset = deadline, subset
        self.delivery = Delivery(plant.fleet, plant.online, plant.loading_mw, load_mw)
        self._required = np.zeros(len(plant.fleet), bool)

    def is_late(self, order: Order) -> bool:
        return bool(order.covered_in_min > self._settings.risk_options["response_time_min"] + _ROUNDING_MIN)

    def best(self, cushion_mw: float) -> Order:
        """Raises UnservedError if the units cannot carry the load."""
        if cushion_mw and (order := self._economic(cushion_mw)):
            return order
        bare = self._economic(0.0) or self._searched(0.0, 0.5 if cushion_mw else 0.8)
        if self.is_late(bare):
            bare = self._hastened(bare)
        if not (cushion_mw and bare.decision.meets_criterion):
            return bare
        order = self._searched(cushion_mw, 1.0)
        slower = self.is_late(order) and order.covered_in_min > bare.covered_in_min + _ROUNDING_MIN
        if slower or not order.cushion_mw:
            note = f"No dispatch was found that keeps a cushion of {cushion_mw:.3g} MW, so this one has none."
            return replace(bare, decision=replace(bare.decision, assumptions=(*bare.decision.assumptions, note)))
        bound = bare.decision.cost_lower_bound
        decision = replace(order.decision, cost_lower_bound=bound and min(bound, order.decision.cost_per_h))
        extra = max(decision.cost_per_h - bare.decision.cost_per_h, 0.0)
        return replace(order, decision=decision, cushion_cost_per_h=extra)

    def _economic(self, cushion_mw: float) -> Order | None:
        """The economic dispatch of the running units, if it is safe and they cover the load in time."""
        if not self._plant.online.any():
            return None
        task = self._task(self._plant.online, cushion_mw, 0.2)
        running = task.committed
        if not task.serves(running) or task.risk(task.economic(running), running) > self._settings.max_risk:
            return None
        task.assumptions.append("No start was weighed: the running units are safe at their cheapest.")
        order = self._order(task)
        return None if self.is_late(order) else order

    def _searched(self, cushion_mw: float, time_share: float) -> Order:
        if self._plant.unavailable.all():
            raise UnservedError("every unit has tripped")
        return self._order(self._task(~self._plant.unavailable, cushion_mw, time_share))

    def _hastened(self, late: Order) -> Order:
        """The cheapest starts are too slow. Where others cover the load sooner, those are required."""
        plant, delivery, minutes = self._plant, self.delivery, self._settings.risk_options["response_time_min"]
        standby = ~plant.online & ~plant.unavailable & plant.fleet.responds
        standby &= delivery.wait_min <= self._settings.start_window_min
        soonest = max(delivery.covered_in_min(plant.online | standby), minutes) + _ROUNDING_MIN
        if soonest >= late.covered_in_min:
            return late
        self._required = delivery.quick_starts(standby, soonest)
        try:
            order = self._searched(0.0, 0.6)
        except UnservedError:
            order = late
        if order.covered_in_min < late.covered_in_min:
            return order
        self._required = np.zeros_like(standby)
        return late

    def _task(self, units: Flags, cushion_mw: float, time_share: float) -> Task:
        plant, left_s = self._plant, max(self._deadline - time.perf_counter(), 1e-3)
        limit_s = None if left_s == math.inf else time_share * left_s
        settings = replace(self._settings, time_limit_s=limit_s, cushion_mw=cushion_mw)
        fleet, required = self._subset(units), self._required[units]
        return Task(fleet, plant.online[units], plant.loading_mw[units], self._load_mw, settings, required)

    def _order(self, task: Task) -> Order:
        decision, kept = decide(task, commit_in_order, task.present())
        fleet, chosen = self._plant.fleet, decision.dispatch
        places = [fleet._positions[name] for name in chosen.fleet.names]
        target, units = np.zeros(len(fleet)), np.zeros(len(fleet), bool)
        target[places], units[places] = chosen.loading_mw, True
        return Order(decision, target, units, self.delivery.covered_in_min(units), task.settings.cushion_mw * kept)
