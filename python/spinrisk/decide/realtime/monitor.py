"""The real-time loop: each change in the system gives the risk and the action to take."""

from __future__ import annotations

import importlib
import math
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import compress
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import TIE_MW, Flags, Floats
from spinrisk.base.errors import InputError, Problem
from spinrisk.decide.dispatch.problem import UnservedError, margin_mw, spent_mw
from spinrisk.decide.dispatch.settings import OPTION_CHECKS, SAFETY_MW, STEP_MW, Settings
from spinrisk.decide.dispatch.unit_limits import priced
from spinrisk.decide.realtime.causes import in_weather, with_members
from spinrisk.decide.realtime.network_states import NetworkStates, after_events
from spinrisk.decide.realtime.orders import Order, Orders
from spinrisk.decide.realtime.timing import timed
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

    from spinrisk.decide.realtime.network_advice import NetworkAdviser


_CUSHION_SHARE = 0.015
"""Of the root sum of squares of the running capacities: three deviations, if each unit strays by 0.5% of its own."""
_NETWORK_EVENTS = ("trip_branch", "restore_branch", "bus_load_mw", "area_load_mw")


class Moment(NamedTuple):
    """What an update leaves, before any risk or advice. `steady_mw` is the load to stand at, if it is to hold."""

    states: UnitStates
    switched: NetworkStates | None
    cushion_mw: float
    is_near: bool
    steady_mw: float | None


class Monitor:
    """Follows a fleet through its updates, and answers each with the risk and what to do.

    It only advises: the state changes when an update says so. Loadings that meet the criterion and are near the load
    are left alone. Otherwise the advice is the economic dispatch of the running units if that is safe, and else the
    decision of `schedule`. With a network in the model, every risk is the network's, and decisions keep the intact
    flows within their normal ratings. It is not for sharing between threads.

    Parameters
    ----------
    fleet
        The `Fleet` of running and standby units, with ramp rates and convex costs.
    max_risk
        The criterion, a probability.
    dispatch
        The `Dispatch` at the outset. Without one, no unit is running.
    load_mw
        The forecast at the outset, MW.
    deadband_mw
        Safe loadings that are within so many MW of the load are left alone.
    cushion_mw
        Advice meets the criterion even with so many MW less margin, and while the load stands the loadings may stray
        from it by that much. By default it allows for each unit straying by 0.5% of its capacity.
    method, interval_min, run_time_h, step_mw, safety_mw, rtol, avoidable_only
        As for `schedule`.
    time_limit_s
        Seconds for each update. None is no limit.
    model, lead_time_h, response_time_min, outage_model, ties, forecast_error
        The assumptions: see `RiskModel`.

    Examples
    --------
    >>> fleet = sr.Fleet([100] * 4, 8.76, ramp_mw_per_min=10, cost_per_mwh=[10, 20, 30, 40], start_time_min=2)
    >>> monitor = sr.Monitor(fleet, dispatch=sr.Dispatch(fleet[:3], [80, 50, 20]), max_risk=1e-4)
    >>> monitor.update(load_mw=150).action
    'hold'
    >>> advice = monitor.update(trip=["G2"])
    >>> advice.action, advice.decision.started, monitor.tripped
    ('start', ('G4',), ('G2',))
    """

    _network: NetworkAdviser | None = None

    @takes_model(Index.MONITOR, OPTION_CHECKS)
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
        avoidable_only: bool = False,
        model: RiskModel = DEFAULT_MODEL,
        **_: Unpack[ResponseKeywords],
    ) -> None:
        self._settings = Settings(
            max_risk,
            method,
            interval_min,
            step_mw,
            safety_mw,
            time_limit_s,
            rtol,
            run_time_h,
            avoidable_only,
            real_time=True,
        ).under(model, rtol)
        self._deadband_mw = checks.megawatts("deadband_mw", deadband_mw)
        self._cushion_mw = None if cushion_mw is None else checks.megawatts("cushion_mw", cushion_mw)
        # What the fleet lacks must show now, and the solver must load now: not in the first emergency.
        self._outages = Outages(fleet, model)
        self._outages.prepared_response(self._settings.rtol)
        priced(fleet)._costs.require_convex()
        if method == "optimal":
            importlib.import_module("spinrisk.decide.dispatch.optimal.branch_and_bound")
        if model.network is not None:
            from spinrisk.decide.realtime import network_advice

            self._network = network_advice.NetworkAdviser.of(self._outages, self._settings.rtol)
        none = np.zeros(len(fleet), bool)
        self._states = UnitStates(
            fleet, fleet, none, none, np.zeros(len(fleet)), 0.0, False, none, downward=model.direction == "down"
        )
        self._subsets: dict[bytes, Outages] = {}
        if dispatch is not None:
            names = checks.instance("dispatch", dispatch, Dispatch).fleet.names
            fleet._select(names, "dispatch")
            if dispatch.offline is not None:
                fleet._select(dispatch.offline.names, "dispatch.offline")
            loading = dict(zip(names, dispatch.loading_mw.tolist(), strict=True))
            self._states = self._states.after(None, loading, None, None, names, None, None, {}, 0.0)
        if load_mw is not None:
            self._states = self._states.after(load_mw, None, None, None, None, None, None, {}, 0.0)
        self._ordered_mw: float | None = None
        """The load of an order that no loadings have answered yet."""
        self._steady_mw: float | None = float(self._states.loading_mw.sum())
        """The load that the loadings are meant to stand at."""

    @property
    def model(self) -> RiskModel:
        """The `RiskModel` that it works under, with the weather as last updated."""
        return self._outages.model

    @property
    def fleet(self) -> Fleet:
        """All units, with their capacities as derated, and what is available and stored now."""
        return self._states.fleet

    @property
    def loading_mw(self) -> dict[str, float]:
        """The running units' present loadings in MW, by name."""
        states = self._states
        return dict(compress(zip(states.fleet.names, states.loading_mw.tolist(), strict=True), states.online))

    @property
    def tripped(self) -> tuple[str, ...]:
        """The units that cannot start until they are restored."""
        return tuple(compress(self._states.fleet.names, self._states.tripped))

    @property
    def branches_out(self) -> tuple[str, ...]:
        """The branches and links that are out of service."""
        if self._network is None:
            return ()
        return tuple(compress(self._network.states.network._names, ~self._network.states.in_service))

    @property
    def bus_load_mw(self) -> dict[str, float]:
        """The MW that each bus takes at the present load, by name. It is empty with no network."""
        if self._network is None:
            return {}
        states = self._network.states
        return dict(zip(states.network.buses.names, states.bus_mw(self._states.present_load_mw).tolist(), strict=True))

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
        available_mw: Mapping[str, float] | None = None,
        energy_mwh: Mapping[str, float] | None = None,
        trip_group: Iterable[str] | None = None,
        restore_group: Iterable[str] | None = None,
        weather: Mapping[str, float] | None = None,
        trip_branch: Iterable[str] | None = None,
        restore_branch: Iterable[str] | None = None,
        bus_load_mw: Mapping[str, float] | ArrayLike | None = None,
        area_load_mw: Mapping[str, float] | None = None,
    ) -> Advice:
        """Take in what has changed; all else stands. After an error the state is as it was.

        Until the first forecast, the load is the sum of the loadings when an update gives them all, and never less
        than that sum. Output lost to a trip, a stop or a derate stays a shortfall until loadings cover it.

        Parameters
        ----------
        load_mw
            The new forecast, MW. On a network, given alone, it scales every bus.
        loading_mw
            MW by name for some units, or a list for all. A unit with a loading is running.
        trip, restore
            The names of units that are out, and of tripped ones that are on standby again.
        start, stop
            The names of units that have come on line, and that have gone to standby.
        derate_mw
            By name, the MW of capacity that a unit has left. Its rated capacity lifts the derate.
        available_mw, energy_mwh
            By name, the MW that wind, sun or water now allow, and the MWh that a store now holds.
        trip_group, restore_group
            The names of the model's groups, which stand for all their members.
        weather
            By name, new probabilities for the model's scenarios: 0 for any left out.
        trip_branch, restore_branch
            The names of branches and links that go out of service, and that come back.
        bus_load_mw, area_load_mw
            MW by name for some buses, or a list for all; and MW by area. They move the load by as much as they
            change, unless the update gives the load too: then the other buses share the rest.

        Returns
        -------
        Advice
            The risk if nothing is done, and what to do.
        """
        return self._answer(self._take(locals()))

    def _take(self, given: Mapping[str, Any]) -> Moment:
        """`given` has the keywords of `update`. The new state owes nothing to earlier advice, but `is_near` does."""
        before, network, switched, get = self._states, self._network, None, given.get
        load_mw, loading_mw = get("load_mw"), get("loading_mw")
        model = self.model if get("weather") is None else in_weather(self.model, get("weather"))
        trip, trip_branch = with_members(
            "trip_group", get("trip_group"), get("trip"), get("trip_branch"), before.fleet, model
        )
        restore, restore_branch = with_members(
            "restore_group", get("restore_group"), get("restore"), get("restore_branch"), before.fleet, model
        )
        levels = {"available_mw": get("available_mw"), "energy_mwh": get("energy_mwh")}
        events = load_mw, loading_mw, trip, restore, get("start"), get("stop"), get("derate_mw"), levels
        on_network = trip_branch, restore_branch, get("bus_load_mw"), get("area_load_mw")
        if network is not None:
            states, switched = after_events(before, network.states, events, *on_network, self._deadband_mw)
        elif all(value is None for value in on_network):
            states = before.after(*events, self._deadband_mw)
        else:
            keys = (key for key, value in zip(_NETWORK_EVENTS, on_network, strict=True) if value is not None)
            raise InputError(Problem("needs a network in the model (--network)", field=key) for key in keys)
        load, steady = states.present_load_mw, self._steady_mw
        if loading_mw is not None and self._ordered_mw is not None:
            steady = self._ordered_mw
        if (before.online & ~states.online).any() or _is_cut(before, states):
            steady = None
        settled = steady is not None and abs(load - steady) <= self._deadband_mw + TIE_MW
        lapsed = _lapsed(states)
        if states.fleet is not before.fleet or model is not self.model or lapsed != _lapsed(before):
            self._outages, self._subsets = Outages(_off_call(states.fleet, lapsed), model, self._outages.spread), {}
        cushion, is_noise = self._cushion(states), settled or not (states.forecast or states.lost or steady is None)
        is_near = _astray_mw(states, load) <= max(self._deadband_mw, cushion * is_noise) + TIE_MW
        return Moment(states, switched, cushion, is_near, steady if settled else load)

    def _answer(self, moment: Moment) -> Advice:
        """The risk and the advice. Only now does the state change."""
        (states, switched, cushion, is_near, _), network = moment, self._network
        load = states.present_load_mw
        if network is None or switched is None:
            advice = self._advise(states, load, cushion, is_near)
        else:
            advice, self._network = network.at(self._outages, switched).advise(
                replace(states, loading_mw=states.output_mw),
                load,
                self._settings,
                self._subset,
                cushion,
                may_hold=is_near,
            )
        self._settle(moment, advice.action == "hold" or (network is not None and is_near and advice.decision is None))
        if advice.decision is not None:
            advice.decision._under(self.model)
        return advice._under(self.model)

    def _settle(self, moment: Moment, holds: bool) -> None:
        self._states = moment.states
        self._ordered_mw, self._steady_mw = (None, moment.steady_mw) if holds else (moment.states.present_load_mw, None)

    def __repr__(self) -> str:
        states = self._states
        counts = f"{states.online.sum()} of {len(states.fleet)} units running, {states.tripped.sum()} tripped"
        return f"Monitor({counts}, max_risk={self._settings.max_risk:g})"

    def _cushion(self, states: UnitStates) -> float:
        if self._cushion_mw is not None:
            return self._cushion_mw
        return _CUSHION_SHARE * math.sqrt(states.fleet.capacity_mw**2 @ states.online)

    def _advise(self, states: UnitStates, load_mw: float, cushion: float, is_near: bool) -> Advice:
        """On one bus. Loadings that are near the load are left alone if they are safe."""
        settings = self._settings
        deadline = time.perf_counter() + (settings.time_limit_s or math.inf)
        if (now := self._present(states, load_mw, is_near)).action == "hold":
            return now
        present = replace(states, loading_mw=states.output_mw)
        orders = Orders(present, load_mw, self.model, settings, deadline, self._subset)
        try:
            return self._timed(now, orders, orders.best(cushion))
        except UnservedError as error:
            now = replace(now, message=error.problems[0].message)
        if settings.interval_min is not None:
            later = Orders(present, load_mw, self.model, replace(settings, interval_min=None), deadline, self._subset)
            with suppress(UnservedError):
                if (order := later.best(cushion)).decision.meets_criterion:
                    return self._timed(now, later, order)
        return replace(now, message="; ".join(filter(None, [now.message, *orders.next_step()])))

    def _present(self, states: UnitStates, load_mw: float, is_near: bool) -> Advice:
        """On one bus, with no decision: it is an alarm unless it is to hold."""
        risk, shortfall, margin = self._risk(states.output_mw, states.online, load_mw)
        met = risk.upper <= self._settings.max_risk
        if met and is_near:
            return Advice(risk, met, load_mw, shortfall, margin, "hold", None, None, 0.0, 0.0, risk)
        return Advice(risk, met, load_mw, shortfall, margin, "alarm", risk_until_met=risk)

    def _timed(self, now: Advice, orders: Orders, order: Order) -> Advice:
        """The advice with its decision, how long that takes, and the risk on the way."""
        return timed(now, orders, order, lambda loading, online: self._risk(loading, online, now.load_mw)[0], None)

    def _risk(self, loading_mw: Floats, online: Flags, load_mw: float) -> tuple[Risk, float, float]:
        """The risk, with the load that is not covered taken from the margin; that shortfall; and the margin.

        Downward it is a surplus that is taken from the margin.
        """
        uncovered, rtol = load_mw - float(loading_mw.sum()), self._settings.rtol
        shortfall = uncovered if uncovered > TIE_MW else 0.0
        deadline = time.perf_counter() + (self._settings.time_limit_s or math.inf) / 5
        spent = spent_mw(self.model, load_mw, loading_mw)
        bounds = self._outages.response(loading_mw, online, spent).bounds_by(deadline, rtol)
        return reported(*bounds, rtol), shortfall, margin_mw(self._outages, loading_mw, online)

    def _subset(self, units: Flags) -> Outages:
        """A part of the fleet is kept from one update to the next, with the costs that it has worked out."""
        if (key := units.tobytes()) not in self._subsets:
            if len(self._subsets) >= 4:
                self._subsets.clear()
            self._subsets[key] = self._outages.for_part(self._outages.fleet[units])
        return self._subsets[key]


def _is_cut(before: UnitStates, states: UnitStates) -> bool:
    """Whether a capacity has changed, or what is now available takes away some output."""
    if states.fleet is before.fleet:
        return False
    derated = (states.fleet.capacity_mw != before.fleet.capacity_mw).any()
    return bool(derated or (states.output_mw < states.loading_mw).any())


def _lapsed(states: UnitStates) -> list[int]:
    """The units that would be on call, if they were not out."""
    chance = states.fleet.start_probability
    return [] if chance is None else np.flatnonzero((chance > 0) & states.unavailable).tolist()


def _off_call(fleet: Fleet, units: list[int]) -> Fleet:
    if not units or fleet.start_probability is None:
        return fleet
    chance = fleet.start_probability.copy()
    chance[units] = 0.0
    return fleet.replace(start_probability=chance)


def _astray_mw(states: UnitStates, load_mw: float) -> float:
    """How far the loadings are from the load, or any of them above a derated capacity."""
    loading = states.output_mw
    return max(abs(load_mw - float(loading.sum())), float((states.loading_mw - loading).max()))
