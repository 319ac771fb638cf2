"""The state of the units in the real-time loop, and the events that change it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import MAX_MW, TIE_MW, Flags, Floats
from spinrisk.base.errors import InputError, Problems, warn
from spinrisk.base.printing import listed
from spinrisk.decide.dispatch.unit_limits import within_available
from spinrisk.model.capability import output_mw
from spinrisk.model.dispatch import check_loadings
from spinrisk.model.fields import FIELDS, per_unit
from spinrisk.model.fleet import Fleet
from spinrisk.model.schedule import is_idle

NOT_A_UNIT = "is not in the fleet"


@dataclass(frozen=True)
class UnitStates:
    """`rated` is the fleet as built and `fleet` as derated, with what is available and stored now.

    Until a `forecast`, `load_mw` is the last sum of all the loadings, but not while `lost` output is to be made up.
    A `silent` unit fell to no output with no word of a trip or a stop. Where the risk is `downward`, a surplus that a
    trip leaves stands too.
    """

    rated: Fleet
    fleet: Fleet
    online: Flags
    tripped: Flags
    loading_mw: Floats
    load_mw: float
    forecast: bool
    silent: Flags
    lost: bool = False
    downward: bool = False

    @property
    def unavailable(self) -> Flags:
        return self.tripped | self.silent

    @property
    def present_load_mw(self) -> float:
        return self.load_mw if self.forecast or self.downward else max(self.load_mw, float(self.output_mw.sum()))

    @property
    def output_mw(self) -> Floats:
        return _output_mw(self.rated, self.fleet, self.loading_mw)

    def after(
        self,
        load_mw: Any,
        loading_mw: Any,
        trip: Any,
        restore: Any,
        start: Any,
        stop: Any,
        derate_mw: Any,
        levels: Mapping[str, Any],
        deadband_mw: float,
    ) -> UnitStates:
        """The new state, or an error that lists all that is wrong with the events. `levels` are by field."""
        names, problems = self.rated.names, Problems()
        load = self.load_mw if load_mw is None else problems.take(checks.megawatts, "load_mw", load_mw) or 0.0
        online, tripped, loading = self.online.copy(), self.tripped.copy(), self.loading_mw.copy()
        trips, returns, starts, stops = (
            self._named(field, units, problems)
            for field, units in (("trip", trip), ("restore", restore), ("start", start), ("stop", stop))
        )
        for unit in sorted({*trips} & {*returns, *starts} | {*starts} & {*stops}):
            problems.add("is both taken out and brought in by one update", unit=names[unit])
        for unit in returns:
            tripped[unit] = False
        for unit in starts:
            if tripped[unit]:
                problems.add("has tripped, and must be restored first", unit=names[unit], field="start")
            online[unit] = True
        for unit in trips:
            tripped[unit] = True
        for unit in trips + stops:
            online[unit], loading[unit] = False, 0.0

        silent, measured, fallen = self.silent.copy(), False, np.zeros(len(names), bool)
        for unit in trips + returns + starts + stops:
            silent[unit] = False
        if loading_mw is not None:
            given = self._read_loadings(loading_mw, loading, problems)
            # Telemetry outranks the record: a loaded unit is running, unless it is known to be out.
            idle = is_idle(loading, self.rated)
            for unit in np.flatnonzero(~idle & ~online).tolist():
                if tripped[unit] or unit in stops:
                    cause = "it has tripped and was not restored" if tripped[unit] else "this update stops it"
                    problems.add(f"is {loading[unit]:g} MW, but {cause}", unit=names[unit], field="loading_mw")
            if (fallen := online & idle).any():
                fallen &= ~is_idle(self.loading_mw, self.rated) & ~is_idle(output_mw(self.fleet.min_mw), self.rated)
                fallen &= self.rated.responds
            online, silent = (online | ~idle) & ~fallen, (silent & idle) | fallen
            loading[~online] = 0.0
            measured = bool(given[online].all())
        fleet = self.fleet if derate_mw is None else self._derated(derate_mw, problems)
        for field, amounts in levels.items():
            fleet = fleet if amounts is None else self._with_level(fleet, field, amounts, problems)
        forecast, lost = self.forecast or load_mw is not None, self.lost
        if not forecast:
            becalmed = (within_available(fleet, loading) < within_available(self.fleet, loading)).any()
            if trips or stops or fallen.any() or becalmed or (fleet.capacity_mw < self.fleet.capacity_mw).any():
                load, lost = self.present_load_mw, True
            total = float(loading.sum())
            if measured and not lost:
                load = total
            short = load - float(_output_mw(self.rated, fleet, loading).sum())
            lost = lost and (abs(short) if self.downward else short) > deadband_mw + TIE_MW
        if not forecast and not online.any() and not load and not problems.found:
            problems.add("is needed: there is no forecast yet, and no unit is running", field="load_mw")
        problems.raise_any()
        if fallen.any():
            which = listed(self.rated._names_of(fallen))
            warn(f"no output from {which}, so not counted as running or as help until a loading or an event says more")
        return UnitStates(self.rated, fleet, online, tripped, loading, load, forecast, silent, lost, self.downward)

    def _named(self, field: str, units: Any, problems: Problems) -> list[int]:
        if units is None:
            return []
        names = list(units) if isinstance(units, Iterable) and not isinstance(units, (str, Mapping)) else [units]
        places = (self._place(field, name, problems) for name in names)
        return [place for place in places if place is not None]

    def _place(self, field: str, name: object, problems: Problems) -> int | None:
        if not isinstance(name, str):
            problems.add(f"must name units as text, not as a {type(name).__name__}", field=field)
            return None
        place = self.rated._positions.get(name)
        if place is None:
            problems.add(NOT_A_UNIT, unit=name, field=field)
        return place

    def _by_name(self, field: str, amounts: Any, problems: Problems, at_least: float) -> Iterator[tuple[int, float]]:
        places = self.rated._positions
        for name, amount in amounts.items():
            if type(amount) is float and at_least <= amount <= MAX_MW and name in places:
                yield places[name], amount
                continue
            place = self._place(field, name, problems)
            try:
                number = checks.number(field, amount, at_least=at_least, at_most=MAX_MW)
            except InputError as error:
                problems.add(error.problems[0].message, unit=str(name), field=field)
            else:
                if place is not None:
                    yield place, number

    def _read_loadings(self, given: Any, loading: Floats, problems: Problems) -> Flags:
        """Puts them in `loading`, and returns which units have one."""
        read = np.full(len(loading), not hasattr(given, "items"))
        if hasattr(given, "items"):
            for unit, amount in self._by_name("loading_mw", given, problems, -MAX_MW):
                loading[unit], read[unit] = amount, True
        elif not isinstance(given, Iterable) or (isinstance(given, np.ndarray) and given.ndim == 0):
            problems.add("must be MW by unit name, or a list with a value for each unit", field="loading_mw")
        elif isinstance(given, list) and any(isinstance(amount, bool) for amount in given):
            problems.add("must hold numbers, not true or false", field="loading_mw")
        elif (array := per_unit("loading_mw", given, self.rated.names, problems)) is not None:
            loading[:] = array
        # A derated unit may take a while to come down, so only its rating tells a false reading.
        check_loadings(self.rated, loading, problems)
        return read

    def _derated(self, given: Any, problems: Problems) -> Fleet:
        if not hasattr(given, "items"):
            problems.add("must be the capacity left, in MW by unit name", field="derate_mw")
            return self.fleet
        rated, capacity = self.rated, self.fleet.capacity_mw.copy()
        for unit, amount in self._by_name("derate_mw", given, problems, 0.0):
            if amount > rated.capacity_mw[unit] + TIE_MW:
                cause = f"{amount:g} MW is above the rated capacity of {rated.capacity_mw[unit]:g} MW"
                problems.add(cause, unit=rated.names[unit], field="derate_mw")
            capacity[unit] = min(amount, rated.capacity_mw[unit])
        if (capacity == self.fleet.capacity_mw).all():
            return self.fleet
        return self.fleet.replace(capacity_mw=capacity, min_mw=np.minimum(rated.min_mw, capacity))

    def _with_level(self, fleet: Fleet, field: str, given: Any, problems: Problems) -> Fleet:
        if not hasattr(given, "items"):
            problems.add(f"must be {FIELDS[field].unit} by unit name", field=field)
            return fleet
        old = np.full(len(fleet), np.nan) if getattr(fleet, field) is None else getattr(fleet, field)
        new = old.copy()
        for unit, amount in self._by_name(field, given, problems, 0.0):
            new[unit] = amount
        if np.array_equal(new, old, equal_nan=True):
            return fleet
        return fleet.replace(**{field: np.where(np.isnan(new), np.array(None), new)})


def _output_mw(rated: Fleet, derated: Fleet, loading_mw: Floats) -> Floats:
    """Output above a derated capacity, or above what is available, counts as lost already."""
    loading_mw = within_available(derated, loading_mw)
    if derated is rated:
        return loading_mw
    capacity = derated.capacity_mw
    return np.where(capacity < rated.capacity_mw, np.minimum(loading_mw, capacity), loading_mw)
