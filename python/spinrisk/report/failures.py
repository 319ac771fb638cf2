"""What can go wrong in a fleet under a model, in words."""

from __future__ import annotations

import numpy as np

from spinrisk.base.checks import Floats
from spinrisk.base.printing import counted, show_mw
from spinrisk.model.fleet import Fleet
from spinrisk.model.risk_model import RiskModel

_CAUSES_LISTED = 12


def failure(model: RiskModel, fleet: Fleet | None, has_offline: bool = False) -> str:
    """The event whose chance is the response risk on one bus."""
    features, minutes = () if fleet is None else fleet._features, f"{model.response_time_min:g} minutes"
    is_up, silent = model.direction == "up", "response_probability" in features
    causes = {
        "trips" if is_up else "loads, pumps or exports that drop off": True,
        "derates": is_up and "derate_rate_per_year" in features,
        "stores that run out": is_up and "energy_mwh" in features,
        "forecast error": model.forecast_error is not None,
    }
    *others, last = (cause for cause, counts in causes.items() if counts)
    lost = f"{', '.join(others)} and {last}" if others else last
    if not is_up:
        units = "units that respond" if silent else "running units"
        return f"{lost} leave more surplus than the {units} can ramp down in {minutes}"
    units = "running units that respond" if silent else "other running units"
    units += ", and the offline ones that start," * has_offline
    return f"{lost} take more than the {units} can make up in {minutes}"


def dependence(model: RiskModel) -> str:
    if model.groups and model.weather:
        return "units share the weather and trip in groups, and otherwise fail independently"
    if model.weather:
        return "units share the weather, and fail independently in each scenario"
    return "units trip in groups, and otherwise fail independently" if model.groups else "units fail independently"


def common_causes(model: RiskModel) -> list[tuple[str, str]]:
    """A row for each of the first groups and scenarios."""
    groups = [
        (f"group “{own.name}”", f"{own.rate_per_year:g} a year: {_some(list(own.members))}") for own in model.groups
    ]
    weather = [
        (f"weather “{own.name}”", f"probability {own.probability:g}, rates {_factors(own.rate_factor)}")
        for own in model.weather
    ]
    return groups[:_CAUSES_LISTED] + weather[:_CAUSES_LISTED]


def _factors(given: float | dict[str, float]) -> str:
    if not isinstance(given, dict):
        return f"times {given:g}"
    return _some([f"times {factor:g} for {'the rest' if key == '*' else key}" for key, factor in given.items()])


def _some(parts: list[str]) -> str:
    more = len(parts) - _CAUSES_LISTED
    return ", ".join(parts[:_CAUSES_LISTED]) + (f" and {more:,} more" if more > 0 else "")


def features(fleet: Fleet, model: RiskModel) -> list[tuple[str, str]]:
    """A row for each thing, besides a trip, that the fleet's data allows for."""

    def given(name: str) -> Floats:
        column = getattr(fleet, name)
        return np.zeros(0) if column is None else np.asarray(column[~np.isnan(column)])

    def span(values: Floats) -> str:
        return " to ".join(dict.fromkeys(f"{value:g}" for value in (values.min(), values.max())))

    rows, is_up = [], model.direction == "up"
    if len(chances := given("response_probability")):
        rows.append(
            ("failure to respond", f"{counted(len(chances), 'unit')}, responding with probability {span(chances)}")
        )
    else:
        rows.append(("failure to respond", "none: each running unit is taken to deliver its margin"))
    if is_up and len(rates := given("derate_rate_per_year")):
        rows.append(("derates", f"{counted(len(rates), 'unit')}, {span(rates)} times a year"))
    if is_up and len(available := given("available_mw")):
        rows.append(("available output", f"{counted(len(available), 'unit')}, with {show_mw(available.sum())} MW"))
    if len(stored := given("energy_mwh")):
        rule = (
            f"whose output must last {model.lead_time_h:g} h"
            if is_up
            else "credited only as far as they stop discharging"
        )
        rows.append(("stores", f"{counted(len(stored), 'unit')} with {show_mw(stored.sum())} MWh, {rule}"))
    if is_up and len(chances := given("start_probability")):
        rows.append(("starts from offline", f"{counted(len(chances), 'unit')}, with probability {span(chances)}"))
    if not is_up:
        rows.append(("trips of generators", "not credited against a surplus"))
    return rows
