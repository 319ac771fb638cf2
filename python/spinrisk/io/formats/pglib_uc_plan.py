"""The rest of a pglib-uc case: its demand, its initial state and its renewables, as the arguments of a plan."""

from __future__ import annotations

import json
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from spinrisk.base.errors import Problems
from spinrisk.base.printing import shown
from spinrisk.io.fleet.reader import read_fleet
from spinrisk.io.formats.pglib_uc import load_case
from spinrisk.io.source import FilePath, Source
from spinrisk.model.conditions import Conditions
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.fleet import Fleet
from spinrisk.model.transitions import Transitions

_INITIAL = "unit_on_t0", "power_output_t0", "time_up_t0", "time_down_t0"
_LIMITS = "must_run", "ramp_down_limit", "ramp_startup_limit", "ramp_shutdown_limit"


def read_plan_case(path: FilePath, **options: Any) -> dict[str, Any]:
    """Read a pglib-uc case as the arguments of `plan`.

    Renewables join the fleet as units that cost nothing, never fail and hold no margin.

    Parameters
    ----------
    path
        The case, a JSON file.
    **options
        The keywords of `read_fleet`. They must give failure rates, since a case has none.

    Returns
    -------
    dict
        For `sr.plan(**case, max_risk=1e-3)`: the fleet, the load, the initial state and the units' limits. The case's
        own reserve is `reserve_mw`: set that to None to drop it.

    Examples
    --------
    >>> import json, pathlib
    >>> unit = {"power_output_minimum": 20, "power_output_maximum": 100, "must_run": 0}
    >>> unit |= {"unit_on_t0": 1, "power_output_t0": 50, "time_up_t0": 8, "time_down_t0": 0}
    >>> unit |= {f"ramp_{way}_limit": 60 for way in ("up", "down", "startup", "shutdown")}
    >>> _ = pathlib.Path("case.json").write_text(json.dumps({"demand": [60, 80], "thermal_generators": {"coal": unit}}))
    >>> case = sr.read_plan_case("case.json", failure_rate_per_year=8)
    >>> case["load_mw"], case["initial_h"]
    ([60.0, 80.0], {'coal': 8.0})
    """
    return plan_arguments(path, read_fleet(path, **options), options.get("encoding"))


def plan_arguments(
    path: FilePath,
    thermal: Fleet,
    encoding: str | None,
    label: Callable[[int], str] = lambda step: str(step + 1),
    steps: int | None = None,
) -> dict[str, Any]:
    """For its first `steps`, or all."""
    source = Source(path)
    case, problems = load_case(source, encoding), Problems(source.name)
    if not isinstance(case, dict) or not isinstance(case.get("demand"), list) or not case["demand"]:
        raise source.error("is not a pglib-uc case with a 'demand'")
    count = len(case["demand"])
    if steps is not None and not 1 <= steps <= count:
        raise source.error(f"has {count} steps, so {steps} cannot be planned")

    def number(value: object, field: str, unit: str | None) -> float:
        if isinstance(value, (float, bool)) and 0 <= value < 1e9:
            return float(value)
        cause = "is missing" if value is None else f"{shown(json.dumps(value))} is not a number from 0 to 1e9"
        problems.add(cause, unit=unit, field=field)
        return math.nan

    def series(part: object, field: str, unit: str | None = None) -> list[float]:
        values = part.get(field) if isinstance(part, dict) else None
        if not isinstance(values, list) or len(values) != count:
            problems.add(f"must be a list of {count} numbers, as the demand is", unit=unit, field=field)
            return []
        return [number(value, field, unit) for value in values][:steps]

    if case.get("time_periods", count) != count:
        problems.add(f"is {shown(json.dumps(case['time_periods']))}, but the demand has {count}", field="time_periods")
    units = {name.strip(): unit for name, unit in case["thermal_generators"].items()}
    on, loading, up_h, down_h, must_run, fall, start, stop = (
        {name: number(units[name].get(key), key, name) for name in thermal.names} for key in _INITIAL + _LIMITS
    )
    if not isinstance(renewables := case.get("renewable_generators") or {}, dict):
        raise source.error("'renewable_generators' must have an object for each")
    least, most = (
        {name: series(unit, f"power_output_{end}", name) for name, unit in renewables.items()}
        for end in ("minimum", "maximum")
    )
    load_mw, reserve_mw = series(case, "demand"), series(case, "reserves") if "reserves" in case else None
    problems.raise_any()
    for name in (name for name in renewables if (np.array(least[name]) > most[name]).any()):
        problems.add("is above power_output_maximum at some step", unit=name, field="power_output_minimum")
    problems.raise_any()
    running = [name for name in thermal.names if on[name]]
    if not running:
        raise source.error("has no unit on at the start; a plan's initial state needs one")
    time = list(map(label, range(len(load_mw))))
    arguments = {
        "fleet": thermal,
        "load_mw": load_mw,
        "time": time,
        "step_h": 1.0,
        "reserve_mw": reserve_mw,
        "initial": Dispatch(thermal[running], [loading[name] for name in running]),
        "initial_h": {name: (up_h if on[name] else down_h)[name] for name in thermal.names},
        "must_run": [name for name in thermal.names if must_run[name]],
        "transitions": Transitions(
            ramp_down_mw_per_min={name: mw / 60 for name, mw in fall.items()}, start_mw=start, stop_mw=stop
        ),
    }
    if renewables:
        sizes = [max(own) for own in most.values()]
        extra = Fleet(sizes, 0, names=renewables, ramp_mw_per_min=np.add(sizes, 1), responds=False, cost_per_mwh=0)
        conditions = Conditions(available_mw=most, time=time)
        arguments |= {"fleet": thermal._joined(extra), "minimum_mw": least, "conditions": conditions}
    return arguments
