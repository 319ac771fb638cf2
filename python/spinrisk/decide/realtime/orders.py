"""The decision for one update of the monitor: in time to cover the load where that can be, and with a cushion."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from spinrisk.base.checks import Flags, Floats
from spinrisk.decide.dispatch.decision import decide
from spinrisk.decide.dispatch.next_step import next_step, starts_on_one_bus
from spinrisk.decide.dispatch.problem import DispatchProblem, UnservedError
from spinrisk.decide.dispatch.settings import Settings
from spinrisk.decide.dispatch.transfer_rule import commit_in_order
from spinrisk.decide.dispatch.unit_limits import most_mw, safety_note, too_depleted
from spinrisk.decide.realtime.delivery import Delivery
from spinrisk.decide.realtime.unit_states import UnitStates
from spinrisk.model.priority import interruptible
from spinrisk.model.risk_model import RiskModel
from spinrisk.model.wind_and_sun import unknown_supply
from spinrisk.results.decision import Decision
from spinrisk.risk.kernel.outages import Outages

SAFE_AT_CHEAPEST = "No start was weighed: the running units are safe at their cheapest."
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
    """`subset` gives the outages of a part of the fleet. All the searches together end at the `deadline`."""

    def __init__(
        self,
        states: UnitStates,
        load_mw: float,
        model: RiskModel,
        settings: Settings,
        deadline: float,
        subset: Callable[[Flags], Outages],
    ) -> None:
        self._states, self._load_mw, self._settings = states, load_mw, settings
        self.model, self._deadline, self._subset = model, deadline, subset
        self.delivery = Delivery(
            states.fleet, states.online, states.loading_mw, load_mw, most_mw(states.fleet, model, states.loading_mw)
        )
        self._required = np.zeros(len(states.fleet), bool)

    @property
    def standby(self) -> Flags:
        """The units that can start in time."""
        states, in_time = self._states, self.delivery.wait_min <= self._settings.start_window_min(self.model)
        able = states.fleet.responds & ~interruptible(states.fleet) & ~too_depleted(states.fleet, self.model)
        return ~states.online & ~states.unavailable & able & in_time & ~unknown_supply(states.fleet)

    def is_late(self, order: Order) -> bool:
        return bool(order.covered_in_min > self.model.response_time_min + _ROUNDING_MIN)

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
        unclear = safety_note(self._settings)
        if unclear in order.decision.assumptions and unclear not in bare.decision.assumptions:
            return bare
        if slower or not order.cushion_mw:
            note = f"No dispatch was found that keeps a cushion of {cushion_mw:.3g} MW, so this one has none."
            return replace(bare, decision=replace(bare.decision, assumptions=(*bare.decision.assumptions, note)))
        bound = bare.decision.cost_lower_bound
        decision = replace(order.decision, cost_lower_bound=bound and min(bound, order.decision.cost_per_h))
        extra = max(decision.cost_per_h - bare.decision.cost_per_h, 0.0)
        return replace(order, decision=decision, cushion_cost_per_h=extra)

    def verdict(self, *, proved: bool) -> str:
        """For a criterion that is not met."""
        interval = self._settings.interval_min
        within = "" if interval is None else f" within {interval:g} minutes"
        if proved:
            return f"it is proved that no dispatch{within} meets the criterion"
        return f"no way to meet the criterion{within} was found (it is not proved impossible)"

    def next_step(self) -> list[str]:
        """What would meet the criterion, if there is anything to say."""
        states, kept = self._states, ~self._states.unavailable
        if not kept.any():
            return []
        outages, running = self._subset(kept), states.online[kept]

        def pose(settings: Settings, barred: Flags) -> DispatchProblem:
            return DispatchProblem(outages, running, states.loading_mw[kept], self._load_mw, settings, barred=barred)

        step = next_step(outages, ~running, self._settings, self._deadline, pose, self._starts)
        return [] if step is None else [step]

    def _starts(self, problem: DispatchProblem) -> tuple[str, ...] | None:
        return starts_on_one_bus(problem)

    def _economic(self, cushion_mw: float) -> Order | None:
        """The economic dispatch of the running units, if it is safe and they cover the load in time."""
        if not self._states.online.any():
            return None
        problem = self._problem(self._states.online, cushion_mw, 0.2)
        running = problem.committed
        if not problem.serves(running) or problem.risk(problem.economic(running), running) > self._settings.max_risk:
            return None
        if not problem.keeps_safety(problem.economic(running), running):
            return None
        problem.assumptions.append(SAFE_AT_CHEAPEST)
        order = self._order(problem)
        return None if self.is_late(order) else order

    def _searched(self, cushion_mw: float, time_share: float) -> Order:
        return self._order(self._whole_problem(cushion_mw, time_share))

    def _whole_problem(self, cushion_mw: float, time_share: float) -> DispatchProblem:
        if self._states.unavailable.all():
            raise UnservedError("every unit has tripped")
        return self._problem(~self._states.unavailable, cushion_mw, time_share)

    def _hastened(self, late: Order) -> Order:
        """The cheapest starts are too slow. Where others cover the load sooner, those are required."""
        states, delivery, minutes = self._states, self.delivery, self.model.response_time_min
        standby = self.standby
        soonest = max(delivery.covered_in_min(states.online | standby), minutes) + _ROUNDING_MIN
        if soonest >= late.covered_in_min:
            return late
        self._required = delivery.quick_starts(standby, soonest)
        try:
            order = self._searched(0.0, 0.6)
        except UnservedError:
            order = late
        if order.covered_in_min < late.covered_in_min:
            if order.decision.status == "impossible" != late.decision.status:
                # The proof holds only with the required starts.
                return replace(order, decision=replace(order.decision, status="not_found"))
            return order
        self._required = np.zeros_like(standby)
        return late

    def _problem(self, units: Flags, cushion_mw: float, time_share: float) -> DispatchProblem:
        states, left_s = self._states, max(self._deadline - time.perf_counter(), 1e-3)
        limit_s = None if left_s == math.inf else time_share * left_s
        settings = replace(self._settings, time_limit_s=limit_s, cushion_mw=cushion_mw)
        counted, barred = units, None
        if (chance := states.fleet.start_probability) is not None:
            counted = units | ((chance > 0) & ~states.unavailable)
            barred = ~units[counted]
        given = states.online[counted], states.loading_mw[counted], self._load_mw, settings
        return DispatchProblem(self._subset(counted), *given, self._required[counted], barred)

    def _order(self, problem: DispatchProblem) -> Order:
        decision, kept = decide(problem, commit_in_order, problem.present())
        return self._over_the_fleet(decision, problem.settings.cushion_mw * kept)

    def _over_the_fleet(self, decision: Decision, cushion_mw: float) -> Order:
        fleet, chosen = self._states.fleet, decision.dispatch
        places = [fleet._positions[name] for name in chosen.fleet.names]
        target, units = np.zeros(len(fleet)), np.zeros(len(fleet), bool)
        target[places], units[places] = chosen.loading_mw, True
        return Order(decision, target, units, self.delivery.covered_in_min(units), cushion_mw)
