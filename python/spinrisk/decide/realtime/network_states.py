"""The state of the network in the real-time loop: what is in service, and where the load is."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import MAX_MW, TIE_MW, Flags, Floats
from spinrisk.base.errors import InputError, Problem, Problems, bad
from spinrisk.base.printing import show_mw
from spinrisk.decide.realtime.unit_states import NOT_A_UNIT, UnitStates
from spinrisk.model.network import Network

_MOST_LOSSES = 0.25
"""A wider gap between the load and its buses suggests a wrong unit of measure."""


@dataclass(frozen=True)
class NetworkStates:
    """Only the shares of `load_mw` matter. The system's load is `with_losses` times what the buses take."""

    network: Network
    in_service: Flags
    load_mw: Floats
    with_losses: float = 1.0

    @classmethod
    def of(cls, network: Network) -> NetworkStates:
        if network.buses.load_mw.sum() <= TIE_MW:
            raise bad("network", f"its loads sum to {network.buses.load_mw.sum():g} MW, so they have no shares")
        return cls(network, network._in_service, network.buses.load_mw)

    def bus_mw(self, total_mw: float) -> Floats:
        """What each bus takes at this system load."""
        return self.load_mw * (total_mw / self.with_losses / float(self.load_mw.sum()))

    def switched(self, trip: Any, restore: Any, problems: Problems) -> NetworkStates:
        trips, returns = self._named("trip_branch", trip, problems), self._named("restore_branch", restore, problems)
        for index in sorted({*trips} & {*returns}):
            problems.add(f"{self.network._names[index]!r} is also restored by this update", field="trip_branch")
        in_service = self.in_service.copy()
        in_service[trips], in_service[returns] = False, True
        return replace(self, in_service=in_service)

    def read_loads(self, by_bus: Any, by_area: Any, problems: Problems) -> Floats:
        """The MW at each bus that the update speaks of, and NaN at the others."""
        buses = self.network.buses
        given = np.full(len(buses), np.nan)
        if hasattr(by_bus, "items"):
            for name, amount in by_bus.items():
                mw = problems.take(
                    checks.number, f"bus_load_mw, bus {name!r}", amount, at_least=-MAX_MW, at_most=MAX_MW
                )
                if name not in self.network._bus_positions:
                    problems.add(_unknown(name, "a bus"), field="bus_load_mw")
                elif mw is not None:
                    given[self.network._bus_positions[name]] = mw
        elif isinstance(by_bus, list) and any(isinstance(amount, bool) for amount in by_bus):
            problems.add("must hold numbers, not true or false", field="bus_load_mw")
        elif by_bus is not None and (loads := problems.take(checks.floats, "bus_load_mw", by_bus)) is not None:
            if loads.shape == given.shape and (np.abs(loads) <= MAX_MW).all():
                given[:] = loads
            else:
                cause = f"must be MW by bus name, or a list with a finite value for each of {len(buses):,} buses"
                problems.add(cause, field="bus_load_mw")
        if hasattr(by_area, "items"):
            for name, amount in by_area.items():
                problems.take(self._share_out, name, amount, given)
        elif by_area is not None:
            problems.add("must be MW by area name", field="area_load_mw")
        return given

    def loaded(self, given_mw: Floats, total_mw: float, *, fixed: bool) -> tuple[NetworkStates, float]:
        """With these bus loads, and the system's load, which they move from `total_mw` unless that is `fixed`.

        The other buses then share what is left of it. If none of them has a load, what is left is losses.
        """
        named = ~np.isnan(given_mw)
        loads = np.where(named, given_mw, self.bus_mw(total_mw))
        if fixed and (others_mw := float(self.load_mw[~named].sum())) > TIE_MW:
            left_mw = total_mw / self.with_losses - float(given_mw[named].sum())
            if left_mw < -TIE_MW:
                cause = (
                    f"the buses given take {show_mw(-left_mw)} MW more than the whole load of {show_mw(total_mw)} MW"
                )
                raise bad("bus_load_mw", cause)
            loads[~named] = self.load_mw[~named] * (max(left_mw, 0.0) / others_mw)
        if (taken_mw := float(loads.sum())) <= TIE_MW or (fixed and total_mw <= TIE_MW):
            cause = f"would leave a load of {show_mw(total_mw if fixed else taken_mw)} MW, which has no shares by bus"
            raise bad("bus_load_mw", cause)
        if not fixed:
            return replace(self, load_mw=loads), taken_mw * self.with_losses
        if abs(total_mw / taken_mw - 1) > _MOST_LOSSES:
            cause = f"the buses take {show_mw(taken_mw)} MW of a load of {show_mw(total_mw)} MW"
            raise bad("bus_load_mw", f"{cause}, and losses cannot explain more than {_MOST_LOSSES:.0%}")
        return replace(self, load_mw=loads, with_losses=total_mw / taken_mw), total_mw

    def is_whole(self, given_mw: Floats) -> bool:
        """Whether every bus that has a load is given."""
        return not self.load_mw[np.isnan(given_mw)].any()

    def _share_out(self, area: Any, amount: Any, given_mw: Floats) -> None:
        """The buses of the area that are not given share the rest of its load."""
        buses, field = self.network.buses, f"area_load_mw, area {area!r}"
        if area is None or area not in (buses.area or ()):
            raise bad("area_load_mw", _unknown(area, "an area"))
        inside = np.array([own == area for own in buses.area or ()])
        left_mw = checks.megawatts(field, amount) - float(np.nansum(given_mw[inside]))
        rest = inside & np.isnan(given_mw)
        # An area whose load has been zero gets the network's own shares back.
        shares = self.load_mw[rest] if self.load_mw[rest].sum() > TIE_MW else buses.load_mw[rest]
        if left_mw < -TIE_MW:
            raise bad(field, f"is {show_mw(-left_mw)} MW less than bus_load_mw gives for its buses")
        if left_mw > TIE_MW and shares.sum() <= TIE_MW:
            raise bad(field, f"no bus is left with a load, to take a share of {show_mw(left_mw)} MW")
        given_mw[rest] = shares * (left_mw / shares.sum() if left_mw > TIE_MW else 0.0)

    def _named(self, field: str, given: Any, problems: Problems) -> list[int]:
        if given is None:
            return []
        names = list(given) if isinstance(given, Iterable) and not isinstance(given, (str, Mapping)) else [given]
        places = []
        for name in names:
            if isinstance(name, str) and name in self.network._positions:
                places.append(self.network._positions[name])
            else:
                problems.add(_unknown(name, "a branch or link"), field=field)
        return places


def after_events(
    units: UnitStates,
    network: NetworkStates,
    unit_events: tuple[Any, Any, Any, Any, Any, Any, Any, Any],
    trip: Any,
    restore: Any,
    by_bus: Any,
    by_area: Any,
    deadband_mw: float,
) -> tuple[UnitStates, NetworkStates]:
    """Both new states, or an error that lists all that is wrong. `unit_events` are those of `UnitStates.after`."""
    problems, load_mw, loading_mw = Problems(), *unit_events[:2]
    network = network.switched(trip, restore, problems)
    given = network.read_loads(by_bus, by_area, problems)
    speaks, is_whole = not np.isnan(given).all(), network.is_whole(given)
    # The loads of all the buses are a forecast, so they may be the first word of the load.
    known = replace(units, forecast=True) if is_whole and loading_mw is None and not units.online.any() else units
    try:
        after = known.after(*unit_events, deadband_mw)
    except InputError as error:
        problems.found += [_with_hint(problem, network.network) for problem in error.problems]
    problems.raise_any()
    if not speaks:
        return after, network
    metered = loading_mw is not None and not (after.forecast or after.lost)
    if metered and hasattr(loading_mw, "items"):
        metered = all(name in loading_mw for name in after.fleet._names_of(after.online))
    fixed = load_mw is not None or metered
    network, total_mw = network.loaded(given, after.present_load_mw, fixed=fixed)
    return after if fixed else replace(after, load_mw=total_mw, forecast=after.forecast or is_whole), network


def _with_hint(problem: Problem, network: Network) -> Problem:
    if problem.message == NOT_A_UNIT and problem.field in ("trip", "restore") and problem.unit in network._positions:
        return replace(problem, message=f"{NOT_A_UNIT}; for the branch or link, use {problem.field}_branch")
    return problem


def _unknown(name: object, noun: str) -> str:
    if isinstance(name, str):
        return f"{name!r} is not {noun} of the network"
    return f"must name {noun} as text, not as a {type(name).__name__}"
