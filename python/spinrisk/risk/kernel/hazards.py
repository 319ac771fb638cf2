"""The chance of each thing that can befall a fleet and its network, in each kind of weather."""

from __future__ import annotations

from functools import cached_property, partial

import numpy as np

from spinrisk.base.checks import HOURS_PER_YEAR, Flags, Floats
from spinrisk.base.errors import InputError, Problem, warn
from spinrisk.base.printing import some_of
from spinrisk.model.common_causes import EVERYTHING_ELSE
from spinrisk.model.fleet import Fleet
from spinrisk.model.risk_model import RiskModel
from spinrisk.risk.kernel.chances import chances, rate_factors, scenario_chances


class Hazards:
    """Each array of chances has a row for each scenario."""

    def __init__(self, fleet: Fleet, model: RiskModel) -> None:
        self.fleet, self.model, self.scenarios = fleet, model, scenario_chances(model)
        self._repair_h = partial(fleet._require, "repair_time_h", 'outage_model="repairable"')

    @cached_property
    def unit_factors(self) -> Floats:
        return rate_factors(self.model, self.fleet.names, self._unit_classes)

    def trips(self, rate_per_h: Floats, hours: float) -> Floats:
        problem = partial(self._unit_problem, "failure_rate_per_year")
        return chances(self.model, rate_per_h * self.unit_factors, hours, self._repair_h, problem)

    def derates(self, trips: Floats, hours: float) -> Floats:
        """A unit trips or derates, not both."""
        given, problem = self.fleet.derate_rate_per_year, partial(self._unit_problem, "derate_rate_per_year")
        if given is None:
            return np.zeros_like(trips)
        rate = np.nan_to_num(given) * self.unit_factors / HOURS_PER_YEAR
        alone = chances(self.model, rate, hours, self._repair_h, problem)
        return np.minimum(alone, 1 - trips) if self.model.outage_model == "linear" else alone * (1 - trips)

    def groups(self, hours: float) -> Floats:
        """A group is not repaired within the lead time. In the weather it is of the kinds and areas of its members."""
        groups = self.model.groups
        rate = np.array([group.rate_per_year for group in groups]) * self._group_factors / HOURS_PER_YEAR

        def problem(cause: str, index: int) -> Problem:
            return Problem(cause, field=f"group {groups[index].name!r}, rate_per_year")

        return chances(self.model, rate, hours, lambda _: np.full(len(groups), np.inf), problem)

    def connections(self, in_service: Flags) -> Floats:
        """The chance that each branch and link, if in service now, is out on its own at the end of the lead time."""
        model, network, field = self.model, self.model.network, "failure_rate_per_year"
        if network is None:
            return np.zeros((len(self.scenarios), 0))
        way_out = "give branch_failure_rate_per_year (--branch-failure-rate), which may be 0"
        rate = np.where(in_service, network._require(field, way_out, in_service), 0.0) / HOURS_PER_YEAR
        repair_h = partial(network._require, "repair_time_h", 'outage_model="repairable" needs it')
        return chances(
            model,
            rate * self._connection_factors,
            model.lead_time_h,
            repair_h,
            lambda why, i: network._problem(why, i, field),
        )

    @cached_property
    def members(self) -> tuple[list[int], ...]:
        """The positions of each group's units."""
        places = self.fleet._positions
        return tuple([places[name] for name in group.members if name in places] for group in self.model.groups)

    @cached_property
    def connection_members(self) -> tuple[list[int], ...]:
        places = {} if self.model.network is None else self.model.network._positions
        return tuple([places[name] for name in group.members if name in places] for group in self.model.groups)

    def check_names(self) -> None:
        """Warn of each member and each key of the weather that stands for nothing here."""
        model, units = self.model, self.fleet._positions
        connections = {} if model.network is None else model.network._positions
        members = dict.fromkeys(name for group in model.groups for name in group.members)
        if shared := [name for name in members if name in units and name in connections]:
            raise InputError(Problem(f"{name!r} names both a unit and a branch", field="groups") for name in shared)
        unchecked = dict.fromkeys(
            n for group in model.groups if not group._is_checked_for(units) for n in group.members
        )
        if unknown := [name for name in unchecked if name not in units and name not in connections]:
            what = "units" if model.network is None else "units, branches or links"
            warn(f"members of groups are passed over, since they are not among the {what} here: {some_of(unknown)}")
        keys = dict.fromkeys(k for own in model.weather if not own._is_checked_for(units) for k in own._keys)
        if unused := [key for key in keys if key not in self.weather_keys]:
            warn(f"rate factors of the weather apply to no name, kind or area here: {some_of(unused)}")

    @cached_property
    def weather_keys(self) -> set[str]:
        """All that a rate factor can be given for."""
        model = self.model
        names = (*self.fleet.names, *(model.network._names if model.network else ()), *(g.name for g in model.groups))
        return {EVERYTHING_ELSE, *names}.union(*self._unit_classes(), *self._connection_classes())

    @cached_property
    def _connection_factors(self) -> Floats:
        assert self.model.network is not None
        return rate_factors(self.model, self.model.network._names, self._connection_classes)

    @cached_property
    def _group_factors(self) -> Floats:
        def classes() -> list[list[str]]:
            units, connections = self._unit_classes(), self._connection_classes()
            return [
                [key for keys in (*(units[i] for i in own), *(connections[i] for i in lines)) for key in keys]
                for own, lines in zip(self.members, self.connection_members, strict=True)
            ]

        return rate_factors(self.model, [group.name for group in self.model.groups], classes)

    def _unit_problem(self, field: str, cause: str, index: int) -> Problem:
        return Problem(cause, unit=self.fleet.names[index], field=field)

    def _unit_classes(self) -> list[list[str]]:
        fleet, network, none = self.fleet, self.model.network, [None] * len(self.fleet)
        of_bus = {} if network is None else dict(zip(network.buses.names, network.buses.area or (), strict=False))
        columns = zip(fleet.kind or none, fleet.area or none, fleet.bus or none, strict=True)
        return [_classes(kind, area or of_bus.get(bus or "")) for kind, area, bus in columns]

    def _connection_classes(self) -> list[list[str]]:
        if (network := self.model.network) is None:
            return []
        kinds = (*(network.branches.kind or [None] * len(network.branches)), *["link"] * len(network.links))
        area = network.buses.area or [None] * len(network.buses)
        return [_classes(kind, area[a], area[b]) for kind, a, b in zip(kinds, *network._ends.tolist(), strict=True)]


def _classes(kind: str | None, *areas: str | None) -> list[str]:
    kinds = [] if kind is None else [kind, *(part.strip() for part in kind.split(","))]
    return [key for key in (*kinds, *areas) if key]
