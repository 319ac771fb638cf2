"""The monitor's advice on a network."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import compress

from spinrisk.base.checks import TIE_MW, Flags
from spinrisk.decide.dispatch.problem import UnservedError, margin_mw
from spinrisk.decide.dispatch.settings import Settings
from spinrisk.decide.realtime import network_alarms as alarms
from spinrisk.decide.realtime.network_judge import NetworkJudge
from spinrisk.decide.realtime.network_orders import Choice, NetworkOrders
from spinrisk.decide.realtime.network_search import OrdersOnNetwork
from spinrisk.decide.realtime.network_states import NetworkStates
from spinrisk.decide.realtime.orders import Order
from spinrisk.decide.realtime.timing import timed
from spinrisk.decide.realtime.unit_states import UnitStates
from spinrisk.results.advice import Advice, NetworkAdvice
from spinrisk.risk.kernel.outages import Outages
from spinrisk.risk.kernel.refine import warn_wide
from spinrisk.risk.network.response import NetworkResponse

_MATTERS = 0.1
"""The network's causes are named if it adds this share of the risk, or of the criterion."""


@dataclass(frozen=True)
class NetworkAdviser:
    """Each update gives a new one. `standing` is the last order, until a hold, a switching or a derate."""

    response: NetworkResponse
    states: NetworkStates
    rtol: float
    standing: Order | None = None
    pace: float = 1.0

    @classmethod
    def of(cls, outages: Outages, rtol: float) -> NetworkAdviser:
        response = NetworkResponse(outages)
        response.prepare()
        return cls(response, NetworkStates.of(response.network), rtol)

    def at(self, outages: Outages, states: NetworkStates) -> NetworkAdviser:
        response = self.response if outages is self.response.outages else NetworkResponse(outages, warns=False)
        is_same = response is self.response and (states.in_service == self.states.in_service).all()
        return replace(self, response=response, states=states, standing=self.standing if is_same else None)

    def advise(
        self,
        units: UnitStates,
        load_mw: float,
        settings: Settings,
        subset: Callable[[Flags], Outages],
        cushion_mw: float,
        *,
        may_hold: bool,
    ) -> tuple[Advice, NetworkAdviser]:
        """`may_hold` says that the loadings are near enough to the load."""
        deadline = time.perf_counter() + (settings.time_limit_s or math.inf)
        (now, judge), standing = self.present(units, load_mw, settings, may_hold=may_hold), self.standing
        if now.action == "hold":
            return now, self._next(judge, None)
        orders = OrdersOnNetwork(units, load_mw, settings, deadline, subset, judge)
        assert now.network is not None
        now = replace(now, network=replace(now.network, unavoidable_risk=orders.unavoidable()))

        def chosen(limits: Settings) -> tuple[Choice, NetworkOrders]:
            own = OrdersOnNetwork(units, load_mw, limits, deadline, subset, judge)
            choices = NetworkOrders(units, load_mw, limits, judge, own, deadline)
            return choices.best(cushion_mw, may_hold=may_hold, standing=standing), choices

        if standing is not None and abs(float(standing.target_mw.sum()) - load_mw) > cushion_mw + TIE_MW:
            standing = None
        try:
            choice, choices = chosen(settings)
        except UnservedError as error:
            now, found = _with(now, [error.problems[0].message]), None
            with suppress(UnservedError):
                found = None if settings.interval_min is None else chosen(replace(settings, interval_min=None))
            if found is None or found[0].faults.unmet_on_one_bus:
                return _with(now, orders.next_step()), self._next(judge, None)
            choice, choices = found
        return self._explained(now, judge, orders, choices, choice, units), self._next(judge, choice.order)

    def present(
        self, units: UnitStates, load_mw: float, settings: Settings, *, may_hold: bool
    ) -> tuple[Advice, NetworkJudge]:
        """With no decision: it is an alarm unless it is to hold."""
        judge, outages = NetworkJudge(self.response, self.states, load_mw, settings, self.pace), self.response.outages

        def subset(some: Flags) -> Outages:
            return outages.for_part(outages.fleet[some])

        if settings.avoidable_only:
            OrdersOnNetwork(units, load_mw, settings, math.inf, subset, judge).unavoidable()
            judge.aim_at(settings)
        now = self._present(judge, units, load_mw)
        if may_hold and now.meets_criterion and not now.message:
            now = replace(now, action="hold", covered_in_min=0.0, met_in_min=0.0)
        return now, judge

    def _next(self, judge: NetworkJudge, standing: Order | None) -> NetworkAdviser:
        return replace(self, standing=standing, pace=judge.next_pace())

    def _present(self, judge: NetworkJudge, units: UnitStates, load_mw: float) -> Advice:
        loading, flows, max_risk = units.loading_mw, judge.flows, judge.max_risk
        verdict, strain = judge(loading, units.online), flows.of(loading)
        risk, uncovered = verdict.risk, load_mw - float(loading.sum())
        if not verdict.found.converged:
            warn_wide(self.rtol, risk.lower, risk.upper, verdict.found.why_wide)
        matters = risk.value - verdict.found.one_bus.value > _MATTERS * min(risk.value, max_risk)
        network = NetworkAdvice(
            one_bus=verdict.found.one_bus,
            out=tuple(compress(self.states.network._names, ~self.states.in_service)),
            intact=verdict.intact,
            causes=verdict.causes if matters else (),
            overloads=flows.overloads(strain),
            islands=flows.islands(strain),
            unavoidable_risk=judge.unavoidable,
        )
        margin = margin_mw(self.response.outages, loading, units.online)
        shortfall, met = uncovered if uncovered > TIE_MW else 0.0, verdict.upper <= max_risk
        now = Advice(risk, met, load_mw, shortfall, margin, "alarm", risk_until_met=risk, network=network)
        return _with(now, alarms.of_the_present(verdict, strain, flows))

    def _explained(
        self,
        now: Advice,
        judge: NetworkJudge,
        orders: OrdersOnNetwork,
        choices: NetworkOrders,
        choice: Choice,
        units: UnitStates,
    ) -> Advice:
        flows, faults, said = judge.flows, choice.faults, []
        before = flows.of(units.loading_mw)
        if choice.order is None:
            now = replace(now, covered_in_min=0.0, met_in_min=0.0 if now.meets_criterion else None)
            why = orders.verdict(proved=choices.is_impossible) if faults.unmet else "no way to relieve this was found"
            said += [f"{why}, so no move is advised", *(orders.next_step() if faults.unmet else ())]
        else:
            assert now.network is not None
            after = replace(
                now.network,
                one_bus_after=choice.verdict.found.one_bus,
                overloads_after=flows.overloads(choice.strain),
                islands_after=flows.islands(choice.strain),
            )
            confidence, order = self.response.outages.model.confidence, choices.settled(choice)
            now = timed(replace(now, network=after), orders, order, lambda *at: judge(*at).risk, confidence)
            if faults.strains:
                worse = alarms.strained(choice.strain.worse_than(before), flows)
                said.append(
                    f"the move strains the network, and no other was found to cover the load: after it, {worse}"
                )
            elif faults.overloaded:
                said.append(f"after the move, {alarms.strained(choice.strain, flows)}")
            elif not before.is_clear:
                said.append("the move relieves the network")
            worst = choice.verdict.risk if faults.raises_risk else now.risk_until_met or now.risk
            if worst.upper_at(confidence) > judge.max_risk and judge.is_above(worst, now.risk):
                when = "" if faults.raises_risk else ", until the started units join"
                said.append(f"the move raises the risk from {now.risk.value:.3g} to {worst.value:.3g}{when}")
        if faults.unmet:
            unavoidable = orders.unavoidable().lower
            said += alarms.of_the_risk(choice.verdict, choices.max_risk, unavoidable, moved=choice.order is not None)
        return _with(now, said)


def _with(advice: Advice, said: list[str]) -> Advice:
    """Anything said makes it an alarm."""
    message = "; ".join(filter(None, [advice.message, *said]))
    return replace(advice, action="alarm", message=message) if said else advice
