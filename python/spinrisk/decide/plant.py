"""The state of the units in the real-time loop, and the events that change it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from spinrisk.model import checks
from spinrisk.model.checks import MAX_MW, TIE_MW, Flags, Floats
from spinrisk.model.dispatch import check_loadings
from spinrisk.model.errors import InputError, Problems
from spinrisk.model.fields import per_unit
from spinrisk.model.fleet import Fleet


@dataclass(frozen=True)
class Plant:
    """`rated` is the fleet as built and `fleet` as derated. `load_mw` follows the loadings until a `forecast`."""

    rated: Fleet
    fleet: Fleet
    online: Flags
    tripped: Flags
    loading_mw: Floats
    load_mw: float
    forecast: bool

    def after(
        self, load_mw: Any, loading_mw: Any, trip: Any, restore: Any, start: Any, stop: Any, derate_mw: Any
    ) -> Plant:
        """The new state, or an error that lists all that is wrong with the events."""
        names, problems = self.rated.names, Problems()
        load = self.load_mw
        if load_mw is not None:
            try:
                load = checks.megawatts("load_mw", load_mw)
            except InputError as error:
                problems.found += error.problems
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

        if loading_mw is not None:
            self._read_loadings(loading_mw, loading, problems)
            # Telemetry outranks the record: a loaded unit is running, unless it is known to be out.
            joined = (np.abs(loading) > TIE_MW) & ~online
            for unit in joined.nonzero()[0].tolist():
                if tripped[unit] or unit in stops:
                    cause = "it has tripped and was not restored" if tripped[unit] else "this update stops it"
                    problems.add(f"is {loading[unit]:g} MW, but {cause}", unit=names[unit], field="loading_mw")
            online |= joined
            loading[~online] = 0.0
        fleet = self.fleet if derate_mw is None else self._derated(derate_mw, problems)
        forecast = self.forecast or load_mw is not None
        if not forecast and loading_mw is not None:
            # What is lost in this very update still has to be made up.
            total = float(loading.sum())
            load = max(load, total) if trips or stops else total
        if not forecast and not online.any() and not load and not problems.found:
            problems.add("is needed: there is no forecast yet, and no unit is running", field="load_mw")
        problems.raise_any()
        return Plant(self.rated, fleet, online, tripped, loading, load, forecast)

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
            problems.add("is not in the fleet", unit=name, field=field)
        return place

    def _by_name(self, field: str, amounts: Any, problems: Problems, at_least: float) -> Iterator[tuple[int, float]]:
        for name, amount in amounts.items():
            place = self._place(field, name, problems)
            try:
                number = checks.number(field, amount, at_least=at_least, at_most=MAX_MW)
            except InputError as error:
                problems.add(error.problems[0].message, unit=str(name), field=field)
            else:
                if place is not None:
                    yield place, number

    def _read_loadings(self, given: Any, loading: Floats, problems: Problems) -> None:
        if hasattr(given, "items"):
            for unit, amount in self._by_name("loading_mw", given, problems, -MAX_MW):
                loading[unit] = amount
        elif not isinstance(given, Iterable) or (isinstance(given, np.ndarray) and given.ndim == 0):
            problems.add("must be MW by unit name, or a list with a value for each unit", field="loading_mw")
        elif isinstance(given, list) and any(isinstance(amount, bool) for amount in given):
            problems.add("must hold numbers, not true or false", field="loading_mw")
        elif (array := per_unit("loading_mw", given, self.rated.names, problems)) is not None:
            loading[:] = array
        # A derated unit may take a while to come down, so only its rating tells a false reading.
        check_loadings(self.rated, loading, problems)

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
        return rated.replace(capacity_mw=capacity, min_mw=np.minimum(rated.min_mw, capacity))
