"""The decision for one update on a network: to hold, the order that stands, or a new one."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from spinrisk.base.checks import TIE_MW
from spinrisk.decide.dispatch.settings import Settings
from spinrisk.decide.realtime.flows import Strain
from spinrisk.decide.realtime.moves import Moves
from spinrisk.decide.realtime.network_judge import NetworkJudge, Verdict
from spinrisk.decide.realtime.network_search import OrdersOnNetwork
from spinrisk.decide.realtime.orders import Order
from spinrisk.decide.realtime.unit_states import UnitStates
from spinrisk.results.decision import Status

_WORTH_A_CHANGE = 0.9
"""Among choices with the same faults, a later one must cut the risk or the overloads to this share."""


class Faults(NamedTuple):
    """The gravest first, so that the lesser of two is the better."""

    late: bool
    strains: bool
    raises_risk: bool
    unmet: bool
    unmet_on_one_bus: bool
    overloaded: bool


@dataclass(frozen=True)
class Choice:
    """With no `order`, it is to hold."""

    order: Order | None
    verdict: Verdict
    strain: Strain
    faults: Faults

    def beats(self, other: Choice) -> bool:
        if self.faults != other.faults:
            return self.faults < other.faults
        if self.faults.strains or self.faults.overloaded:
            if self.strain.total_mw < _WORTH_A_CHANGE * other.strain.total_mw:
                return True
            if self.strain.total_mw * _WORTH_A_CHANGE > other.strain.total_mw:
                return False
        return self.faults.unmet and self.verdict.risk.value < _WORTH_A_CHANGE * other.verdict.risk.value


class NetworkOrders:
    def __init__(
        self,
        states: UnitStates,
        load_mw: float,
        settings: Settings,
        judge: NetworkJudge,
        orders: OrdersOnNetwork,
        deadline: float,
    ) -> None:
        self._states, self.max_risk, self._judge, self._orders = states, judge.max_risk, judge, orders
        self._deadline = deadline
        self._searched: Order | None = None
        self._moves = Moves(states, load_mw, settings, orders)
        self._now, self._strain = judge(states.loading_mw, states.online), judge.flows.of(states.loading_mw)
        self._best: Choice | None = None
        self._tried: list[Order] = []

    def best(self, cushion_mw: float, *, may_hold: bool, standing: Order | None) -> Choice:
        """To hold comes first, and then the order that stands. Another must be clearly better.

        Raises UnservedError if the units cannot carry the load.
        """
        if may_hold:
            self._best = Choice(None, self._now, self._strain, self._faults(self._now, self._strain, late=False))
        if standing is not None and (again := self._moves.again(standing)) is not None:
            self._weigh(again)
        if self._best is None or any(self._best.faults):
            self._searched = self._orders.best(cushion_mw)
            self._weigh(self._searched)
            # An order that falls short may be no better than one that moves less.
            falls_short = self._best is not None and self._best.order is self._searched and any(self._best.faults)
            if falls_short and self._has_time() and (least := self._moves.least(self._searched.decision)):
                self._weigh(least)
        assert self._best is not None
        return self._best

    @property
    def is_impossible(self) -> bool:
        """Whether it is proved that no dispatch meets the criterion."""
        by_search = self._searched is not None and self._searched.decision.status == "impossible"
        return by_search or self._orders.unavoidable().lower > self.max_risk

    def settled(self, choice: Choice) -> Order:
        """Its order, with the figures of this update."""
        assert choice.order is not None
        order, met = choice.order, not choice.faults.unmet
        decision, notes = order.decision, order.decision.assumptions
        unmet: Status = "impossible" if self.is_impossible else "not_found"
        is_fresh = order is self._searched
        status: Status = (
            decision.status if is_fresh and decision.meets_criterion == met else "feasible" if met else unmet
        )
        if order.cushion_mw and not (met and (is_fresh or self._keeps_cushion(order))):
            notes += ("No cushion is proven on the network.",) * met
            order = replace(order, cushion_mw=0.0, cushion_cost_per_h=0.0)
        decision = replace(
            decision,
            risk=choice.verdict.risk,
            meets_criterion=met,
            status=status,
            before=self._moves.present() or decision.before,
            assumptions=tuple(dict.fromkeys(notes)),
            unavoidable_risk=self._orders.unavoidable(),
        )
        return replace(order, decision=decision)

    def _weigh(self, order: Order) -> None:
        if any(_are_alike(order, other) for other in self._tried):
            return
        self._tried.append(order)
        verdict, strain = self._judge(order.target_mw, order.units), self._judge.flows.of(order.target_mw)
        choice = Choice(order, verdict, strain, self._faults(verdict, strain, late=self._orders.is_late(order)))
        if self._best is None or choice.beats(self._best):
            self._best = choice

    def _faults(self, verdict: Verdict, strain: Strain, *, late: bool) -> Faults:
        return Faults(
            late,
            not strain.worse_than(self._strain).is_clear,
            verdict.upper > self.max_risk and self._judge.is_above(verdict.risk, self._now.risk),
            verdict.upper > self.max_risk,
            verdict.found.one_bus.upper > self.max_risk,
            not strain.is_clear,
        )

    def _has_time(self) -> bool:
        """For one more risk, and then for those on the way to the best order so far."""
        order = None if self._best is None else self._best.order
        waits = set() if order is None else set(self._orders.delivery.wait_min[order.units].tolist()) - {0.0}
        return time.perf_counter() + (1.2 + min(len(waits), 2)) * self._judge.longest_s < self._deadline

    def _keeps_cushion(self, order: Order) -> bool:
        return self._has_time() and self._judge(order.target_mw, order.units, order.cushion_mw).upper <= self.max_risk


def _are_alike(order: Order, other: Order) -> bool:
    return bool((order.units == other.units).all() and np.abs(order.target_mw - other.target_mw).max() <= TIE_MW)
