"""The decision for one update on a network: orders are found on one bus, and then judged on the network."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from spinrisk.base.checks import TIE_MW
from spinrisk.decide.dispatch.settings import Settings
from spinrisk.decide.realtime.flows import Strain
from spinrisk.decide.realtime.moves import Moves
from spinrisk.decide.realtime.network_judge import NetworkJudge, Verdict
from spinrisk.decide.realtime.orders import SAFE_AT_CHEAPEST, Order, Orders
from spinrisk.decide.realtime.unit_states import UnitStates
from spinrisk.results.decision import Status

_ROUNDS = 3
_SEARCH_SHARE = 0.4
"""Of the time that is left, for each search on one bus."""
_HEADROOM = 1.1
"""What the network adds may grow by this factor before an order stops meeting the criterion."""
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
        if self.faults.strains:
            return self.strain.total_mw < _WORTH_A_CHANGE * other.strain.total_mw
        return self.faults.unmet and self.verdict.risk.value < _WORTH_A_CHANGE * other.verdict.risk.value


class NetworkOrders:
    """`search(max_risk, deadline)` gives the best order on one bus. It raises UnservedError if there is none."""

    def __init__(
        self,
        states: UnitStates,
        load_mw: float,
        settings: Settings,
        judge: NetworkJudge,
        orders: Orders,
        search: Callable[[float, float], Order],
        deadline: float,
    ) -> None:
        self._states, self.max_risk, self._judge, self._orders = states, settings.max_risk, judge, orders
        self._search, self._deadline = search, deadline
        self._moves = Moves(states, load_mw, settings, orders)
        self._now, self._strain = judge(states.loading_mw, states.online), judge.flows.of(states.loading_mw)
        self._best: Choice | None = None
        self._tried: list[Order] = []
        self.passed_over: Choice | None = None
        """The first that met the criterion, but strained the network."""

    def best(self, *, may_hold: bool, standing: Order | None) -> Choice:
        """To hold comes first, and then the order that stands. Another must be clearly better."""
        if may_hold:
            self._best = Choice(None, self._now, self._strain, self._faults(self._now, self._strain, late=False))
        if standing is not None and (again := self._moves.again(standing)) is not None:
            self._weigh(again)
        if self._best is None or any(self._best.faults):
            for order in self._candidates():
                self._weigh(order)
                if self._best is not None and not (any(self._best.faults) and self._has_time()):
                    break
        assert self._best is not None
        return self._best

    def settled(self, choice: Choice) -> Order:
        """Its order, with the network's figures and no claim that holds only on one bus."""
        assert choice.order is not None
        order, met = choice.order, not choice.faults.unmet
        decision = order.decision
        # The network only adds to a risk, so what is proven against the whole criterion on one bus holds on it.
        is_proven = decision.max_risk == self.max_risk
        status: Status = "feasible" if met else "not_found"
        if is_proven and decision.status == ("optimal" if met else "impossible"):
            status = decision.status
        notes = [note for note in decision.assumptions if met or note != SAFE_AT_CHEAPEST]
        if order.cushion_mw and not (met and self._keeps_cushion(order)):
            notes += ["No cushion is proven on the network."] if met else []
            order = replace(order, cushion_mw=0.0, cushion_cost_per_h=0.0)
            status = "feasible" if met else status
        decision = replace(
            decision,
            risk=choice.verdict.risk,
            meets_criterion=met,
            status=status,
            max_risk=self.max_risk,
            cost_lower_bound=decision.cost_lower_bound if is_proven and met else None,
            before=self._moves.present() or decision.before,
            risk_before=self._now.risk,
            steps=(),
            stages=(),
            assumptions=tuple(dict.fromkeys(notes)),
        )
        return replace(order, decision=decision)

    def _candidates(self) -> Iterator[Order]:
        """Each search leaves room for what the network added to the order before it."""
        allowed, least = self._left_by(self._now), None
        others: list[Order] = []
        for _ in range(_ROUNDS):
            now = time.perf_counter()
            order = self._search(allowed, now + _SEARCH_SHARE * max(self._deadline - now, 0.0))
            least = least or self._moves.least(order.decision)
            moves = [order, *self._moves.parts(order), *filter(None, [least])]
            moves = [*filter(None, map(self._balanced, moves)), *moves]
            clear = [move for move in moves if self._is_clear(move)]
            yield from clear[:1]
            left = self._left_by(self._judge(clear[0].target_mw, clear[0].units)) if clear else allowed
            # The least move comes before the middling ones, in case the time runs out.
            others += [*clear[:0:-1], *(move for move in (order,) if not self._is_clear(move))]
            if left >= allowed or not order.decision.meets_criterion:
                break
            allowed = left
        yield from others
        # With no clear way to cover the load, the smaller moves may at least strain the network less.
        if self._best is not None and self._best.faults.strains:
            yield from reversed(moves)

    def _left_by(self, verdict: Verdict) -> float:
        """The criterion for one bus. It is the whole, if the network leaves nothing of that."""
        most, added = self.max_risk, verdict.added
        return most if added >= most else max(most - _HEADROOM * added, (most - added) / 2)

    def _balanced(self, order: Order) -> Order | None:
        flows = self._judge.flows
        return self._moves.balanced(order, flows.units_astray(flows.of(order.target_mw)))

    def _is_clear(self, order: Order) -> bool:
        return self._judge.flows.of(order.target_mw).worse_than(self._strain).is_clear

    def _weigh(self, order: Order) -> None:
        if any(_are_alike(order, other) for other in self._tried):
            return
        self._tried.append(order)
        verdict, strain = self._judge(order.target_mw, order.units), self._judge.flows.of(order.target_mw)
        choice = Choice(order, verdict, strain, self._faults(verdict, strain, late=self._orders.is_late(order)))
        if self.passed_over is None and choice.faults.strains and not choice.faults.unmet:
            self.passed_over = choice
        if self._best is None or choice.beats(self._best):
            self._best = choice

    def _faults(self, verdict: Verdict, strain: Strain, *, late: bool) -> Faults:
        return Faults(
            late,
            not strain.worse_than(self._strain).is_clear,
            self._judge.is_above(verdict.risk, self._now.risk),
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
