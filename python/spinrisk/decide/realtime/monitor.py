"""The real-time loop: each change in the system gives the risk and the action to take."""

from __future__ import annotations

import importlib
import math
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import TIE_MW, Flags, Floats
from spinrisk.base.printing import show_mw
from spinrisk.decide.dispatch.problem import SAFETY_MW, STEP_MW, Settings, UnservedError
from spinrisk.decide.realtime.orders import Order, Orders
from spinrisk.decide.realtime.unit_states import Plant
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.fleet import Fleet
from spinrisk.model.forecast_error import ForecastError
from spinrisk.model.outage import OutageModel, Ties, outage_probability
from spinrisk.results.advice import Advice
from spinrisk.results.decision import Method
from spinrisk.results.risk import Risk
from spinrisk.risk.kernel.loss_model import RTOL, Losses, failing_from, warn_wide
from spinrisk.risk.kernel.refine import LEAST_RTOL, relative_width
from spinrisk.risk.response.evaluator import Evaluator

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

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
        lead_time_h: float = 1.0,
        response_time_min: float = 10.0,
        outage_model: OutageModel = "linear",
        ties: Ties = "fail",
        forecast_error: ForecastError | None = None,
        rtol: float = RTOL,
    ) -> None:
        self._settings = replace(Settings.of(locals()), real_time=True)
        self._deadband_mw = checks.megawatts("deadband_mw", deadband_mw)
        self._cushion_mw = None if cushion_mw is None else checks.megawatts("cushion_mw", cushion_mw)
        # What the fleet lacks must show now, and the solver must load now: not in the first emergency.
        Evaluator(fleet, **self._settings.risk_options)
        fleet._costs.require_convex()
        if method == "optimal":
            importlib.import_module("spinrisk.decide.dispatch.optimal.branch_and_bound")
        self._probability = outage_probability(fleet, lead_time_h, outage_model)
        self._reach_mw = fleet._reach_mw(response_time_min)
        none = np.zeros(len(fleet), bool)
        self._plant = Plant(fleet, fleet, none, none, np.zeros(len(fleet)), 0.0, False, none)
        self._subsets: dict[bytes, tuple[Fleet, Fleet]] = {}
        if dispatch is not None:
            names = checks.instance("dispatch", dispatch, Dispatch).fleet.names
            fleet._select(names, "dispatch")
            loading = dict(zip(names, dispatch.loading_mw.tolist(), strict=True))
            self._plant = self._plant.after(None, loading, None, None, names, None, None, 0.0)
        if load_mw is not None:
            self._plant = self._plant.after(load_mw, None, None, None, None, None, None, 0.0)
        self._ordered_mw: float | None = None
        """The load of an order that no loadings have answered yet."""
        self._steady_mw: float | None = float(self._plant.loading_mw.sum())
        """The load that the loadings are meant to stand at."""

    @property
    def fleet(self) -> Fleet:
        """All units, with their capacities as derated."""
        return self._plant.fleet

    @property
    def loading_mw(self) -> dict[str, float]:
        """The running units and their present loadings."""
        plant = self._plant
        return dict(compress(zip(plant.fleet.names, plant.loading_mw.tolist(), strict=True), plant.online))

    @property
    def tripped(self) -> tuple[str, ...]:
        """The units that cannot start until they are restored."""
        return tuple(compress(self._plant.fleet.names, self._plant.tripped))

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
        before = self._plant
        plant = before.after(load_mw, loading_mw, trip, restore, start, stop, derate_mw, self._deadband_mw)
        load, steady = plant.present_load_mw, self._steady_mw
        if loading_mw is not None and self._ordered_mw is not None:
            steady = self._ordered_mw
        if (before.online & ~plant.online).any() or plant.fleet is not before.fleet:
            steady = None
        settled = steady is not None and abs(load - steady) <= self._deadband_mw + TIE_MW
        advice = self._advise(plant, load, settled or not (plant.forecast or plant.lost or steady is None))
        self._plant = plant
        if advice.action == "hold":
            self._ordered_mw, self._steady_mw = None, steady if settled else load
        else:
            self._ordered_mw, self._steady_mw = load, None
        return advice

    def __repr__(self) -> str:
        plant = self._plant
        counts = f"{plant.online.sum()} of {len(plant.fleet)} units running, {plant.tripped.sum()} tripped"
        return f"Monitor({counts}, max_risk={self._settings.max_risk:g})"

    def _advise(self, plant: Plant, load_mw: float, settled: bool) -> Advice:
        """`settled` loadings were meant for this load, so that what parts them from it is noise."""
        settings, capacity = self._settings, plant.fleet.capacity_mw
        deadline = time.perf_counter() + (settings.time_limit_s or math.inf)
        loading = plant.output_mw
        risk, shortfall, margin = self._risk(capacity, loading, plant.online, load_mw)
        met = risk.upper <= settings.max_risk
        now = Advice(risk, met, load_mw, shortfall, margin, "alarm", risk_until_met=risk)
        cushion = self._cushion_mw
        if cushion is None:
            cushion = _CUSHION_SHARE * math.sqrt(capacity**2 @ plant.online)
        astray = max(abs(load_mw - float(loading.sum())), float((plant.loading_mw - loading).max()))
        if met and astray <= max(self._deadband_mw, cushion * settled) + TIE_MW:
            return replace(now, action="hold", covered_in_min=0.0, met_in_min=0.0)
        present, subset = replace(plant, loading_mw=loading), partial(self._subset, plant.fleet)
        orders = Orders(present, load_mw, settings, deadline, subset)
        try:
            return self._timed(now, orders, orders.best(cushion), capacity)
        except UnservedError as error:
            now = replace(now, message=error.problems[0].message)
        if settings.interval_min is not None:
            orders = Orders(present, load_mw, replace(settings, interval_min=None), deadline, subset)
            with suppress(UnservedError):
                if (order := orders.best(cushion)).decision.meets_criterion:
                    return self._timed(now, orders, order, capacity)
        return now

    def _timed(self, now: Advice, orders: Orders, order: Order, capacity_mw: Floats) -> Advice:
        """The advice with its decision, how long that takes, and the risk on the way."""
        decision, delivery, risks = order.decision, orders.delivery, [now.risk]
        arrivals = delivery.wait_min[order.units & (delivery.wait_min > 0)]
        for minutes in {arrivals.min(), arrivals.max()} if arrivals.size else ():
            on_the_way = delivery.just_before(minutes, order.target_mw, order.units)
            risks.append(self._risk(capacity_mw, *on_the_way, now.load_mw)[0])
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

    def _risk(
        self, capacity_mw: Floats, loading_mw: Floats, online: Flags, load_mw: float
    ) -> tuple[Risk, float, float]:
        """The risk, with the load that is not covered taken from the margin; that shortfall; and the margin."""
        options = self._settings.risk_options
        margin = np.minimum(np.maximum(capacity_mw - loading_mw, 0.0), self._reach_mw) * online
        total, uncovered = float(margin.sum()), load_mw - float(loading_mw.sum())
        shortfall = uncovered if uncovered > TIE_MW else 0.0
        threshold = failing_from(total - shortfall, options["ties"])
        losses = Losses(np.maximum(loading_mw, 0.0) + margin, self._probability, options["forecast_error"])
        deadline = time.perf_counter() + (self._settings.time_limit_s or math.inf) / 5
        risk = losses.tail_by(deadline, threshold if shortfall else max(threshold, TIE_MW), options["rtol"])
        if relative_width(risk.lower, risk.upper) > max(options["rtol"], LEAST_RTOL):
            warn_wide(options["rtol"], risk.lower, risk.upper)
        return risk, shortfall, total

    def _subset(self, fleet: Fleet, units: Flags) -> Fleet:
        """A part of the fleet is kept from one update to the next, with the costs that it has worked out."""
        key = units.tobytes()
        if key not in self._subsets or self._subsets[key][0] is not fleet:
            if len(self._subsets) >= 4:
                self._subsets.clear()
            self._subsets[key] = fleet, fleet[units]
        return self._subsets[key][1]
