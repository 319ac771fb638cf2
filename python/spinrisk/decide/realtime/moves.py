"""Moves that need no search: the least that covers the load, and an earlier order again."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from spinrisk.base.checks import TIE_MW, Flags, Floats
from spinrisk.decide.dispatch.settings import Settings
from spinrisk.decide.dispatch.unit_limits import Assumptions, loading_limits, priced, spread_note
from spinrisk.decide.realtime.orders import SAFE_AT_CHEAPEST, Order, Orders
from spinrisk.decide.realtime.unit_states import UnitStates
from spinrisk.model.capability import ramp_mw_per_min
from spinrisk.model.dispatch import Dispatch
from spinrisk.results.decision import Decision

_LEAST = "This is the least move that covers the load: the running units share it by their ramp rates."


class Moves:
    """Each is an `Order` whose decision has yet to be judged."""

    def __init__(self, states: UnitStates, load_mw: float, settings: Settings, orders: Orders) -> None:
        self._model = orders.model
        self._states, self._load_mw, self._settings, self._delivery = states, load_mw, settings, orders.delivery

    def present(self) -> Dispatch | None:
        states = self._states
        return self._dispatch(states.loading_mw, states.online) if states.online.any() else None

    def least(self, like: Decision) -> Order | None:
        """Of the running units. None if they cannot carry the load."""
        states = self._states
        target = self._covering(states.loading_mw, states.online)
        return None if target is None else self._order(like, target, states.online, (_LEAST,))

    def again(self, order: Order) -> Order | None:
        """An earlier order, fitted to the present load and to what the units can reach now."""
        states = self._states
        if (states.online & ~order.units).any() or (order.units & states.unavailable).any():
            return None
        if (target := self._covering(order.target_mw, order.units)) is None:
            return None
        fitted = self._order(order.decision, target, order.units, order.decision.assumptions)
        return replace(fitted, cushion_mw=order.cushion_mw, cushion_cost_per_h=order.cushion_cost_per_h)

    def _covering(self, from_mw: Floats, units: Flags) -> Floats | None:
        """The units share what is missing or spare by their ramp rates, each up to its limit."""
        states, fleet, load_mw = self._states, self._states.fleet, self._load_mw
        if not units.any():
            return None
        part, target = fleet[units], np.zeros(len(fleet))
        given = states.online[units], states.loading_mw[units], load_mw, self._model, self._settings
        low, high = loading_limits(part, *given, Assumptions())
        loading, speed = np.clip(from_mw[units], low, high), np.minimum(ramp_mw_per_min(part), part.capacity_mw)
        while abs(missing := load_mw - float(loading.sum())) > TIE_MW:
            free = speed * (loading < high if missing > 0 else loading > low)
            if not free.any():
                return None
            loading = np.clip(loading + missing * free / free.sum(), low, high)
        target[units] = loading
        return target

    def _dispatch(self, loading_mw: Floats, units: Flags) -> Dispatch:
        """The loadings have been checked, and any overload warned of."""
        fleet, idle = self._states.fleet, ~units & ~self._states.unavailable
        offline = fleet[idle] if fleet.start_probability is not None and idle.any() else None
        return Dispatch._unchecked(priced(fleet[units]), loading_mw[units], offline)

    def _order(self, like: Decision, target_mw: Floats, units: Flags, notes: tuple[str, ...]) -> Order:
        fleet, started = self._states.fleet, units & ~self._states.online
        dispatch = self._dispatch(target_mw, units)
        start_cost = 0.0 if fleet.start_cost is None else float(np.nansum(fleet.start_cost[started]))
        outdated = SAFE_AT_CHEAPEST, None if start_cost else spread_note(self._settings)
        decision = replace(
            like,
            dispatch=dispatch,
            cost_per_h=dispatch.cost_per_h + start_cost / self._settings.run_time_h,
            status="feasible",
            cost_lower_bound=None,
            started=fleet._names_of(started),
            start_cost=start_cost,
            steps=(),
            stages=(),
            assumptions=tuple(note for note in notes if note not in outdated),
        )
        return Order(decision, target_mw, units, self._delivery.covered_in_min(units), 0.0)
