"""The events that speak of the model: a group that trips or comes back, and a change in the weather."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from spinrisk.base.errors import Problems, bad
from spinrisk.base.printing import listed
from spinrisk.model.common_causes import Weather
from spinrisk.model.fleet import Fleet
from spinrisk.model.risk_model import RiskModel


def with_members(field: str, groups: Any, units: Any, branches: Any, fleet: Fleet, model: RiskModel) -> tuple[Any, Any]:
    """The units and the branches that an update names, and the members of these groups."""
    if groups is None:
        return units, branches
    known, problems, members = {group.name: group.members for group in model.groups}, Problems(), list[str]()
    for name in _as_list(groups):
        if isinstance(name, str) and name in known:
            members += known[name]
        else:
            problems.add(f"{name!r} is not a group of the model, which has {_names(known)}", field=field)
    problems.raise_any()
    units = [*_as_list(units), *(name for name in members if name in fleet._positions)]
    if model.network is not None:
        branches = [*_as_list(branches), *(name for name in members if name in model.network._positions)]
    return units, branches


def in_weather(model: RiskModel, chances: Any) -> RiskModel:
    """With these probabilities of its scenarios, and none for the others."""
    if not hasattr(chances, "items"):
        raise bad("weather", "must be a probability by the name of each scenario")
    known, problems = [scenario.name for scenario in model.weather], Problems()
    for name in chances:
        if name not in known:
            problems.add(f"{name!r} is not a scenario of the model, which has {_names(known)}", field="weather")
    weather = tuple(
        problems.take(Weather, own.name, probability=chances.get(own.name, 0.0), rate_factor=own.rate_factor)
        for own in model.weather
    )
    problems.raise_any()
    return model if weather == model.weather else model.replace(weather=weather)


def _as_list(given: Any) -> list[Any]:
    if given is None:
        return []
    return list(given) if isinstance(given, Iterable) and not isinstance(given, (str, Mapping)) else [given]


def _names(names: Iterable[str]) -> str:
    return listed(tuple(names)) if names else "none"
