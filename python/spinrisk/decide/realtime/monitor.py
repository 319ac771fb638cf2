"""The real-time loop: each change in the system gives the risk and the action to take."""

from __future__ import annotations

import importlib
import math
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import TIE_MW, Flags, Floats
from spinrisk.base.printing import show_mw
from spinrisk.decide.dispatch.problem import UnservedError
from spinrisk.decide.dispatch.settings import OPTION_CHECKS, SAFETY_MW, STEP_MW, Settings
from spinrisk.decide.realtime.orders import Order, Orders
from spinrisk.decide.realtime.unit_states import UnitStates
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.fleet import Fleet
from spinrisk.model.keywords import ResponseKeywords, takes_model
from spinrisk.model.risk_model import DEFAULT_MODEL, Index, RiskModel
from spinrisk.results.advice import Advice
from spinrisk.results.decision import Method
from spinrisk.results.risk import Risk
from spinrisk.risk.kernel.outages import Outages
from spinrisk.risk.kernel.refine import RTOL, reported

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from typing_extensions import Unpack


_CUSHION_SHARE = 0.015
"""Of the root sum of squares of the running capacities: three deviations, if each unit strays by 0.5% of its own."""


class Monitor:
    """Follows a fleet through its updates. It only advises: the state changes when an update says so.

    `dispatch` is the state at the outset, and `load_mw` the forecast; without a dispatch no unit is running. Loadings
    that meet the criterion and are within `deadband_mw` of the load are left alone. Otherwise the advice is the
    economic dispatch of the running units if that is safe, and else the decision of `schedule`, whose options the
    others are. Advice aims `cushion_mw` inside the criterion, and while the load stands the loadings may then stray
    from it by that much. By default the cushion allows for each unit straying by 0.5% of its capacity.
    It is not for sharing between threads.
    """

    @takes_model(Index.DECISION, OPTION_CHECKS)
    def __init__(
        self,
        fleet: Fleet,
        *,
        max_risk: float,
        dispatch: Dispatch | None = None,
        load_mw: float | None = None,
        deadband_mw: float = 0.5,
        cushion_mw: float | None = None,
        method: Method = "optimal",
        interval_min: float | None = None,
        run_time_h: float = 1.0,
        step_mw: float = STEP_MW,
        safety_mw: float = SAFETY_MW,
        time_limit_s: float | None = 1.0,
        rtol: float = RTOL,
        model: RiskModel = DEFAULT_MODEL,
        **_: Unpack[ResponseKeywords],
    ) -> None:
        self._settings = Settings(
            max_risk, method, interval_min, step_mw, safety_mw, time_limit_s, rtol, run_time_h, real_time=True
        )
        self._deadband_mw = checks.megawatts("deadband_mw", deadband_mw)
        self._cushion_mw = None if cushion_mw is None else checks.megawatts("cushion_mw", cushion_mw)
        # What the fleet lacks must show now, and the solver must load now: not in the first emergency.
        self._outages = Outages(fleet, model)
        self._outages.prepared_response(self._settings.rtol)
        fleet._costs.require_convex()
        if method == "optimal":
            importlib.import_module("spinrisk.decide.dispatch.optimal.branch_and_bound")
        none = np.zeros(len(fleet), bool)
        self._states = UnitStates(fleet, fleet, none, none, np.zeros(len(fleet)), 0.0, False, none)
        self._subsets: dict[bytes, Outages] = {}
        if dispatch is not None:
            names = checks.instance("dispatch", dispatch, Dispatch).fleet.names
            fleet._select(names, "dispatch")
            loading = dict(zip(names, dispatch.loading_mw.tolist(), strict=True))
            self._states = self._states.after(None, loading, None, None, names, None, None, 0.0)
        if load_mw is not None:
            self._states = self._states.after(load_mw, None, None, None, None, None, None, 0.0)
        self._ordered_mw: float | None = None
        """The load of an order that no loadings have answered yet."""
        self._steady_mw: float | None = float(self._states.loading_mw.sum())
        """The load that the loadings are meant to stand at."""

    @property
    def model(self) -> RiskModel:
        return self._outages.model

    @property
    def fleet(self) -> Fleet:
        """All units, with their capacities as derated."""
        return self._states.fleet

    @property
    def loading_mw(self) -> dict[str, float]:
        """The running units and their present loadings."""
        states = self._states
        return dict(compress(zip(states.fleet.names, states.loading_mw.tolist(), strict=True), states.online))

    @property
    def tripped(self) -> tuple[str, ...]:
        """The units that cannot start until they are restored."""
        return tuple(compress(self._states.fleet.names, self._states.tripped))

    def update(
        self,
        *,
        load_mw: float | None = None,
        loading_mw: Mapping[str, float] | ArrayLike | None = None,
        trip: Iterable[str] | None = None,
        restore: Iterable[str] | None = None,
        start: Iterable[str] | None = None,
        stop: Iterable[str] | None = None,
        derate_mw: Mapping[str, float] | None = None,
    ) -> Advice:
        """Take in what has changed; all else stands. After an error the state is as it was.

        `load_mw` is the new forecast. `loading_mw` is by name for some units, or a list for all; a unit with a loading
        is running. `trip` takes units out until `restore` makes them standby units again. `start` and `stop` report
        a unit on or off line. `derate_mw` is the capacity that a unit has left; its rating lifts the derate.

        Until the first forecast, the load is the sum of the loadings when an update gives them all, and never less
        than that sum. Output lost to a trip, a stop or a derate stays a shortfall until loadings cover it.
        """
        before = self._states
        states = before.after(load_mw, loading_mw, trip, restore, start, stop, derate_mw, self._deadband_mw)
        load, steady = states.present_load_mw, self._steady_mw
        if loading_mw is not None and self._ordered_mw is not None:
            steady = self._ordered_mw
        if (before.online & ~states.online).any() or states.fleet is not before.fleet:
            steady = None
        settled = steady is not None and abs(load - steady) <= self._deadband_mw + TIE_MW
        if states.fleet is not self._outages.fleet:
            self._outages, self._subsets = self._outages.of(states.fleet), {}
        advice = self._advise(states, load, settled or not (states.forecast or states.lost or steady is None))
        self._states = states
        if advice.action == "hold":
            self._ordered_mw, self._steady_mw = None, steady if settled else load
        else:
            self._ordered_mw, self._steady_mw = load, None
        if advice.decision is not None:
            advice.decision._under(self.model)
        return advice._under(self.model)

    def __repr__(self) -> str:
        states = self._states
        counts = f"{states.online.sum()} of {len(states.fleet)} units running, {states.tripped.sum()} tripped"
        return f"Monitor({counts}, max_risk={self._settings.max_risk:g})"

    def _advise(self, states: UnitStates, load_mw: float, settled: bool) -> Advice:
        """`settled` loadings were meant for this load, so that what parts them from it is noise."""
        settings, capacity = self._settings, states.fleet.capacity_mw
        deadline = time.perf_counter() + (settings.time_limit_s or math.inf)
        loading = states.output_mw
        risk, shortfall, margin = self._risk(loading, states.online, load_mw)
        met = risk.upper <= settings.max_risk
        cushion = self._cushion_mw
        if cushion is None:
            cushion = _CUSHION_SHARE * math.sqrt(capacity**2 @ states.online)
        astray = max(abs(load_mw - float(loading.sum())), float((states.loading_mw - loading).max()))
        if met and astray <= max(self._deadband_mw, cushion * settled) + TIE_MW:
            return Advice(risk, met, load_mw, shortfall, margin, "hold", None, None, 0.0, 0.0, risk)
        now = Advice(risk, met, load_mw, shortfall, margin, "alarm", risk_until_met=risk)
        present = replace(states, loading_mw=loading)
        orders = Orders(present, load_mw, self.model, settings, deadline, self._subset)
        try:
            return self._timed(now, orders, orders.best(cushion))
        except UnservedError as error:
            now = replace(now, message=error.problems[0].message)
        if settings.interval_min is not None:
            orders = Orders(present, load_mw, self.model, replace(settings, interval_min=None), deadline, self._subset)
            with suppress(UnservedError):
                if (order := orders.best(cushion)).decision.meets_criterion:
                    return self._timed(now, orders, order)
        return now

    def _timed(self, now: Advice, orders: Orders, order: Order) -> Advice:
        """The advice with its decision, how long that takes, and the risk on the way."""
        decision, delivery, risks = order.decision, orders.delivery, [now.risk]
        arrivals = delivery.wait_min[order.units & (delivery.wait_min > 0)]
        for minutes in {arrivals.min(), arrivals.max()} if arrivals.size else ():
            on_the_way = delivery.just_before(minutes, order.target_mw, order.units)
            risks.append(self._risk(*on_the_way, now.load_mw)[0])
        if arrivals.size and (bridged := now.load_mw - float(order.target_mw[delivery.wait_min == 0].sum())) > TIE_MW:
            note = f"Until the started units join, the others must carry up to {bridged:,.1f} MW above these loadings."
            decision = replace(decision, assumptions=(*decision.assumptions, note))
        worst, alarms = max(risks, key=lambda risk: risk.upper), [now.message] if now.message else []
        if orders.is_late(order):
            alarms.append(
                f"{show_mw(now.shortfall_mw)} MW of load is not covered, and ramping flat out will take "
                f"{order.covered_in_min:.3g} minutes"
            )
        met_in_min = None
        if decision.meets_criterion:
            late = worst.upper > self._settings.max_risk
            met_in_min = delivery.reached_in_min(order.target_mw, order.units) if late else 0.0
            if alarms and late:
                alarms.append(
                    f"the criterion is met in {met_in_min:.3g} minutes, at a risk of {worst.upper:.3g} till then"
                )
        else:
            alarms.append("no way to meet the criterion was found")
        return replace(
            now,
            action="alarm" if alarms else "start" if decision.started else "redispatch",
            decision=decision,
            message="; ".join(alarms) or None,
            covered_in_min=order.covered_in_min,
            met_in_min=met_in_min,
            risk_until_met=worst,
            cushion_mw=order.cushion_mw,
            cushion_cost_per_h=order.cushion_cost_per_h,
        )

    def _risk(self, loading_mw: Floats, online: Flags, load_mw: float) -> tuple[Risk, float, float]:
        """The risk, with the load that is not covered taken from the margin; that shortfall; and the margin."""
        uncovered, rtol = load_mw - float(loading_mw.sum()), self._settings.rtol
        shortfall = uncovered if uncovered > TIE_MW else 0.0
        deadline = time.perf_counter() + (self._settings.time_limit_s or math.inf) / 5
        bounds = self._outages.response(loading_mw, online, shortfall).bounds_by(deadline, rtol)
        return reported(*bounds, rtol), shortfall, float(self._outages.capability.margin_mw(loading_mw)[online].sum())

    def _subset(self, units: Flags) -> Outages:
        """A part of the fleet is kept from one update to the next, with the costs that it has worked out."""
        if (key := units.tobytes()) not in self._subsets:
            if len(self._subsets) >= 4:
                self._subsets.clear()
            self._subsets[key] = self._outages.of(self._outages.fleet[units])
        return self._subsets[key]
