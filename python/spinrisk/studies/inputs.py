"""Gives each chunk of a schedule its inputs over time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from spinrisk.base.checks import MAX_MW, Flags, Floats, Indices
from spinrisk.base.errors import InputError, Problem, bad, warn
from spinrisk.base.printing import some_of
from spinrisk.io.schedule.blocks import UnitFinder
from spinrisk.model.common_causes import EVERYTHING_ELSE
from spinrisk.model.conditions import ERROR_COLUMNS, Conditions
from spinrisk.model.fleet import Fleet
from spinrisk.model.risk_model import RiskModel
from spinrisk.model.schedule import Chunk, StepInputs
from spinrisk.model.series import Series
from spinrisk.results.timeline import when
from spinrisk.risk.kernel.hazards import Hazards
from spinrisk.studies.by_time import Join
from spinrisk.studies.rates import RateFactors
from spinrisk.studies.storage import Stores

_ROUNDING_SHARE = 0.01
"""Of its capacity, a loading may pass what is available by this much with no warning."""


class Inputs:
    """`fleet` is the schedule's, with a stand-in for each figure that a series gives. `fixed` has a gap there."""

    def __init__(self, conditions: Conditions, fleet: Fleet, model: RiskModel) -> None:
        self._conditions, self.fleet, self.fixed = conditions, fleet, fleet
        self._available: list[tuple[Join, Indices]] = []
        self._energy: tuple[Join, Indices] | None = None
        self._stores: Stores | None = None
        self._rates: RateFactors | None = None
        self._error: Join | None = None
        self._above, self._above_from = np.zeros(len(fleet), dtype=bool), ""
        if conditions.available_mw:
            self._add_available(conditions.available_mw)
        self._add_stores(conditions, model)
        if conditions.rate_factor or conditions.temperature:
            self._rates = RateFactors(conditions, Hazards(fleet, model))
        if (series := conditions.forecast_error) is not None:
            if "scale" in series.names and model.forecast_error is None:
                raise InputError(series.problem("has a scale, but the model has no forecast error to scale"))
            self._error = Join(series, *np.array([ERROR_COLUMNS[name] for name in series.names]).T)
        self.vary = any((self._available, self._energy, self._stores, self._rates, self._error))

    def _units(self, series: Series, taken: Flags) -> Indices:
        found = list(map(UnitFinder(self.fleet), series.names))
        if unknown := [name for name, unit in zip(series.names, found, strict=True) if unit is None]:
            way_out = "; rename or drop a column with --condition-column (columns= in Python)" if series.file else ""
            raise InputError(series.problem(f"the fleet has no unit named {some_of(unknown)}{way_out}"))
        units = np.array(found, dtype=np.intp)
        if twice := self.fleet._names_of(np.bincount(units, minlength=len(taken)) + taken > 1):
            raise InputError(series.problem(f"gives {some_of(twice)} a second time"))
        taken[units] = True
        return units

    def _add_available(self, each: tuple[Series, ...]) -> None:
        given = np.zeros(len(self.fleet), dtype=bool)
        for series in each:
            units = self._units(series, given)
            self._available.append((Join(series, 0.0, MAX_MW), units))
        self._limit("available_mw", given)

    def _limit(self, field: str, given: Flags) -> None:
        """Once it is known what limits it, a unit holds a margin, if it has a ramp."""
        fleet = self.fleet
        ramps = np.zeros(len(fleet), dtype=bool) if fleet.ramp_mw_per_min is None else fleet.ramp_mw_per_min > 0
        if names := fleet._names_of(given & ~ramps):
            warn(f"with no ramp rate, these units hold no margin, whatever their {field}: {some_of(names)}")
        own, responds = getattr(fleet, field), fleet.responds | (given & ramps)
        self.fleet = fleet.replace(responds=responds, **{field: with_values(own, given, fleet.capacity_mw)})
        self.fixed = self.fixed.replace(responds=responds, **{field: with_values(own, given, np.nan)})

    def _add_stores(self, conditions: Conditions, model: RiskModel) -> None:
        """What a store holds has no bearing on the downward risk, so it is not followed there."""
        fleet, given = self.fleet, np.zeros(len(self.fleet), dtype=bool)
        units = None if conditions.energy_mwh is None else self._units(conditions.energy_mwh, given)
        follows = ~given & (False if fleet.energy_mwh is None else ~np.isnan(fleet.energy_mwh))
        size = _by_unit(fleet, "storage_mwh", conditions.storage_mwh, given | follows)
        efficiency = _by_unit(fleet, "charge_efficiency", conditions.charge_efficiency, follows)
        if follows.any() and model.direction == "up":
            self._stores = Stores(fleet, np.flatnonzero(follows), size[follows], efficiency[follows])
        if conditions.energy_mwh is not None and units is not None:
            self._energy = Join(conditions.energy_mwh, 0.0, np.fmin(size[units] * (1 + 1e-9), 1e15)), units
            self._limit("energy_mwh", given)

    def joined_to(self, chunks: Iterator[Chunk]) -> Iterator[Chunk]:
        return self._joined_to(chunks) if self.vary else chunks

    def _joined_to(self, chunks: Iterator[Chunk]) -> Iterator[Chunk]:
        for chunk in chunks:
            problems: dict[int, list[Problem]] = {}
            inputs = StepInputs(
                self._available_mw(chunk, problems),
                self._energy_mwh(chunk, problems),
                None if self._rates is None else self._rates.at(chunk.time, problems),
                self._forecast_error(chunk, problems),
            )
            yield replace(chunk, inputs=inputs, input_problems=problems)
        if self._stores is not None:
            self._stores.finish()
        if names := self.fleet._names_of(self._above):
            warn(
                f"the loading of {some_of(names)} is above what is available, first at {when(self._above_from)}; "
                "it is taken as delivered, with no margin; check that both files are in MW and on the same clock"
            )

    def _available_mw(self, chunk: Chunk, problems: dict[int, list[Problem]]) -> Floats | None:
        if not self._available or self.fleet.available_mw is None:
            return None
        available = np.tile(self.fleet.available_mw, (len(chunk.time), 1))
        for join, units in self._available:
            available[:, units] = join.at(chunk.time, problems)
        above = chunk.loading_mw > available + _ROUNDING_SHARE * self.fleet.capacity_mw
        above[list(chunk.problems)] = False
        above &= available < self.fleet.capacity_mw
        if above.any():
            self._above |= above.any(axis=0)
            self._above_from = self._above_from or chunk.time[int(above.any(axis=1).argmax())]
        return available

    def _energy_mwh(self, chunk: Chunk, problems: dict[int, list[Problem]]) -> Floats | None:
        if self._stores is None and self._energy is None:
            return None
        energy = np.full(chunk.loading_mw.shape, np.nan)
        if self._stores is not None:
            energy[:, self._stores.units] = self._stores.through(chunk)
        if self._energy is not None:
            energy[:, self._energy[1]] = self._energy[0].at(chunk.time, problems)
        return energy

    def _forecast_error(self, chunk: Chunk, problems: dict[int, list[Problem]]) -> Floats | None:
        if self._error is None:
            return None
        error = np.tile([0.0, 0.0, 1.0], (len(chunk.time), 1))
        error[:, list(map(list(ERROR_COLUMNS).index, self._error.series.names))] = self._error.at(chunk.time, problems)
        return error

    def words(self) -> dict[str, str]:
        return self._conditions._words() | ({} if self._stores is None else self._stores.words())


def with_values(column: Floats | None, units: Flags, values: Floats | float) -> list[float | None]:
    """A field of the fleet with these units' values put in."""
    merged = np.where(units, values, np.nan if column is None else column)
    return [None if np.isnan(value) else value for value in merged.tolist()]


def _by_unit(fleet: Fleet, field: str, given: dict[str, float], stores: Flags) -> Floats:
    """NaN where none is given."""
    names = {*fleet._names_of(stores), *([EVERYTHING_ELSE] if stores.any() else [])}
    if unknown := [name for name in given if name not in names]:
        which = "no unit is a store" if unknown == [EVERYTHING_ELSE] else f"{some_of(unknown)} is no store"
        raise bad(field, f"{which} that it could apply to; a store has an energy_mwh in the fleet")
    return by_store(fleet, given)


def by_store(fleet: Fleet, given: dict[str, float]) -> Floats:
    return np.array([given.get(name, given.get(EVERYTHING_ELSE, np.nan)) for name in fleet.names])
