"""A monitor's whole state as plain values, and the monitor again."""

from __future__ import annotations

from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from spinrisk.base.printing import plain
from spinrisk.decide.realtime.causes import in_weather
from spinrisk.decide.realtime.monitor import Monitor, _lapsed, _off_call
from spinrisk.risk.kernel.outages import Outages

_FLAGS = ("online", "tripped", "silent")
_SCALARS = ("load_mw", "forecast", "lost")
_LEVELS = ("capacity_mw", "min_mw", "available_mw", "energy_mwh")


def saved(monitor: Monitor) -> dict[str, Any]:
    units = monitor._states
    state = {name: plain(getattr(units, name)) for name in (*_FLAGS, "loading_mw", *_SCALARS)}
    state |= {"ordered_mw": monitor._ordered_mw, "steady_mw": monitor._steady_mw}
    if units.fleet is not units.rated:
        state["fleet"] = {name: plain(getattr(units.fleet, name)) for name in _LEVELS}
    if monitor.model.weather:
        state["weather"] = {scenario.name: scenario.probability for scenario in monitor.model.weather}
    if monitor._network is not None:
        own = monitor._network.states
        state["network"] = {name: plain(getattr(own, name)) for name in ("in_service", "load_mw", "with_losses")}
    return state


def restored(fresh: Monitor, state: dict[str, Any]) -> Monitor:
    """`fresh` has the same fleet and model, and has had no update."""
    monitor, rated = copy(fresh), fresh._states.rated
    units = monitor._states = replace(
        fresh._states,
        fleet=rated.replace(**state["fleet"]) if "fleet" in state else rated,
        loading_mw=_one_each(state["loading_mw"], float, len(rated)),
        **{name: _one_each(state[name], bool, len(rated)) for name in _FLAGS},
        **{name: state[name] for name in _SCALARS},
    )
    monitor._ordered_mw, monitor._steady_mw = state["ordered_mw"], state["steady_mw"]
    model = in_weather(fresh.model, state["weather"]) if "weather" in state else fresh.model
    monitor._outages = Outages(_off_call(units.fleet, _lapsed(units)), model, fresh._outages.spread)
    monitor._subsets = {}
    if (adviser := fresh._network) is not None:
        own, stored = adviser.states, state["network"]
        states = replace(
            own,
            in_service=_one_each(stored["in_service"], bool, len(own.in_service)),
            load_mw=_one_each(stored["load_mw"], float, len(own.load_mw)),
            with_losses=stored["with_losses"],
        )
        monitor._network = adviser.at(monitor._outages, states)
    return monitor


def _one_each(values: list[Any], kind: type, count: int) -> Any:
    return np.array(values, dtype=kind).reshape(count)
