"""The monitor's orders, found on the network."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from spinrisk.base.checks import Flags
from spinrisk.decide.deliverability import Moment
from spinrisk.decide.dispatch.on_network.decision import decided, starts_on_network
from spinrisk.decide.dispatch.on_network.problem import NetworkProblem, unavoidable_risk
from spinrisk.decide.dispatch.problem import DispatchProblem, UnservedError
from spinrisk.decide.dispatch.settings import Settings
from spinrisk.decide.dispatch.transfer_rule import commit_in_order
from spinrisk.decide.realtime.network_judge import NetworkJudge
from spinrisk.decide.realtime.orders import SAFE_AT_CHEAPEST, Order, Orders
from spinrisk.decide.realtime.unit_states import UnitStates
from spinrisk.results.risk import Risk
from spinrisk.risk.kernel.outages import Outages

_ONLY_TO_REPORT = 0.4
"""Of the work on a risk."""
_RISKS_FOR_A_CUSHION = 5
"""With no time for so many more risks, no cushion is sought."""


class OrdersOnNetwork(Orders):
    """Each risk of an order is left with the `judge`, which then need not work it out again."""

    def __init__(
        self,
        states: UnitStates,
        load_mw: float,
        settings: Settings,
        deadline: float,
        subset: Callable[[Flags], Outages],
        judge: NetworkJudge,
    ) -> None:
        super().__init__(states, load_mw, judge.model, settings, deadline, subset)
        self._judge = judge

    def unavoidable(self) -> Risk:
        """With every start and move that the settings allow. It is kept with the judge."""
        judge = self._judge
        if judge.unavoidable is None:
            judge.unavoidable = Risk(0.0, 0.0, 0.0)
            with suppress(UnservedError):
                problem, given = self._whole_problem(0.0, 1.0), judge.situation
                moment = Moment(problem.outages, self._load_mw, given.bus_load_mw, given.in_service)
                effort = given.effort and given.effort * (1.0 if self._settings.avoidable_only else _ONLY_TO_REPORT)
                limits = problem.high_mw, problem.may_run, self._settings, effort
                judge.unavoidable = unavoidable_risk(moment, *limits)
        return judge.unavoidable

    def best(self, cushion_mw: float) -> Order:
        self.unavoidable()
        if not cushion_mw or time.perf_counter() + _RISKS_FOR_A_CUSHION * self._judge.longest_s < self._deadline:
            return super().best(cushion_mw)
        order = super().best(0.0)
        notes = (*order.decision.assumptions, "There was no time to seek a cushion, so this dispatch has none.")
        return replace(order, decision=replace(order.decision, assumptions=notes))

    def _economic(self, cushion_mw: float) -> Order | None:
        if not self._states.online.any():
            return None
        problem = self._placed(self._problem(self._states.online, cushion_mw, 0.2))
        running = problem.one_bus.committed
        if problem.economic(running) is None:
            return None
        if problem.judge(problem.cheapest.loading_mw, running).point.risk > problem.max_risk:
            return None
        if not problem.one_bus.keeps_safety(problem.cheapest.loading_mw, running):
            return None
        problem.one_bus.assumptions.append(SAFE_AT_CHEAPEST)
        order = self._decided(problem)
        if cushion_mw and problem.ratings.rows:
            # The cushion also keeps flows from their ratings, which has a cost.
            bound = self._placed(self._problem(self._states.online, 0.0, 0.2)).cheapest.bound
            decision = replace(order.decision, cost_lower_bound=min(bound, order.decision.cost_per_h))
            order = replace(order, decision=decision, cushion_cost_per_h=max(decision.cost_per_h - bound, 0.0))
        return None if self.is_late(order) else order

    def _starts(self, problem: DispatchProblem) -> tuple[str, ...] | None:
        return starts_on_network(problem, self._judge.situation)

    def _order(self, problem: DispatchProblem) -> Order:
        return self._decided(self._placed(problem))

    def _placed(self, problem: DispatchProblem) -> NetworkProblem:
        return NetworkProblem(problem, self._judge.situation, self.unavoidable())

    def _decided(self, problem: NetworkProblem) -> Order:
        states, one_bus, first = self._states, problem.one_bus, problem.cheapest
        before = one_bus.present() or one_bus.dispatch(first.loading_mw, first.online)
        decision, judged, kept = decided(
            problem, commit_in_order, before, self._judge(states.loading_mw, states.online).risk
        )
        order = self._over_the_fleet(replace(decision, network=None), one_bus.settings.cushion_mw * kept)
        self._judge.keep(order.target_mw, order.units, judged.trial.snapshot, judged.found)
        return order
