"""The factor on each failure rate at each step, as it is given and as it follows from the temperature."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from spinrisk.base.checks import Floats
from spinrisk.base.errors import InputError, Problem, bad
from spinrisk.base.printing import shown, some_of
from spinrisk.model.common_causes import EVERYTHING_ELSE
from spinrisk.model.conditions import MOST_FACTOR, Conditions
from spinrisk.results.timeline import when
from spinrisk.risk.kernel.hazards import Hazards
from spinrisk.studies.by_time import Join


class RateFactors:
    """For the units, then the groups, then the branches and links. Keys apply to them as those of the weather do."""

    def __init__(self, conditions: Conditions, hazards: Hazards) -> None:
        network, units, lines = hazards.model.network, hazards._unit_classes(), hazards._connection_classes()
        groups = [
            [key for keys in (*(units[i] for i in own), *(lines[i] for i in others)) for key in keys]
            for own, others in zip(hazards.members, hazards.connection_members, strict=True)
        ]
        self._names = [*hazards.fleet.names, *(group.name for group in hazards.model.groups)]
        self._names += [] if network is None else network._names
        self._classes, self._curves = [*units, *groups, *lines], list(conditions.temperature_factors.items())
        self._given = Join(conditions.rate_factor, 0.0, MOST_FACTOR) if conditions.rate_factor else None
        self._temperature = Join(conditions.temperature, -1e4, 1e4) if conditions.temperature else None
        self._by_factor: dict[tuple[int, ...], list[int]] = {}
        self._by_curve: dict[tuple[tuple[int, ...], tuple[int, ...]], list[int]] = {}
        if (series := conditions.rate_factor) is not None:
            for place, columns in enumerate(self._columns(series.names, series.file or series.field)):
                if columns:
                    self._by_factor.setdefault(columns, []).append(place)
        if (series := conditions.temperature) is not None:
            curves = self._columns(list(conditions.temperature_factors), "temperature_factors")
            thermometers = self._columns(series.names, series.file or series.field)
            for place, pair in enumerate(zip(thermometers, curves, strict=True)):
                if pair[1]:
                    self._by_curve.setdefault(pair, []).append(place)
            if lacking := [self._names[i] for pair, own in self._by_curve.items() if not pair[0] for i in own]:
                cause = f"has no temperature for {some_of(lacking)}; add one by name or area, or under '*' for the rest"
                raise InputError(series.problem(cause))

    def _columns(self, keys: Sequence[str], source: str) -> list[tuple[int, ...]]:
        """For each thing, that of its name; or else those of its kinds and areas; or else that of the rest."""
        classes = dict.fromkeys(key for own in self._classes for key in own)
        known = {EVERYTHING_ELSE, *self._names, *classes}
        if unknown := [key for key in keys if key not in known]:
            hint = f"the kinds and areas are {some_of(classes)}" if classes else "the fleet has no kind or area"
            raise bad(source, f"nothing here has the name, kind or area {some_of(unknown)}; {hint}")
        at = {key: column for column, key in enumerate(keys)}
        rest = (at[EVERYTHING_ELSE],) if EVERYTHING_ELSE in at else ()
        return [
            (at[name],) if name in at else tuple(sorted({at[key] for key in own if key in at})) or rest
            for name, own in zip(self._names, self._classes, strict=True)
        ]

    def at(self, time: list[str], problems: dict[int, list[Problem]]) -> Floats:
        """Where several columns or curves apply, the greatest factor does."""
        factors = np.ones((len(time), len(self._names)))
        if self._given is not None:
            given = self._given.at(time, problems)
            for columns, places in self._by_factor.items():
                factors[:, places] = given[:, columns].max(axis=1, keepdims=True)
        if self._temperature is not None:
            degrees, outside = self._temperature.at(time, problems), dict[int, Problem]()
            for (columns, curves), places in self._by_curve.items():
                each = [self._factor(degrees[:, c], curve, time, outside) for c in columns for curve in curves]
                factors[:, places] *= np.max(each, axis=0)[:, np.newaxis]
            for step, problem in outside.items():
                problems.setdefault(step, []).append(problem)
        return factors

    def _factor(self, degrees: Floats, curve: int, time: list[str], outside: dict[int, Problem]) -> Floats:
        """Rates climb fastest at the ends of such a table, so no factor is made up beyond them."""
        key, (points, factors) = self._curves[curve]
        for step in np.flatnonzero((degrees < points[0]) | (degrees > points[-1])).tolist():
            cause = (
                f"is {degrees[step]:g} at {when(time[step])}, but the factors for {shown(key)} run only from "
                f"{points[0]:g} to {points[-1]:g}; extend their table"
            )
            outside.setdefault(step, Problem(cause, field="temperature"))
        return np.asarray(np.interp(degrees, points, factors))
