"""The thermal units of a pglib-uc case, the JSON format of the IEEE PES unit commitment benchmarks."""

from __future__ import annotations

import json
import math
import re
from collections import Counter
from typing import Any

import numpy as np

from spinrisk.base.errors import warn
from spinrisk.base.printing import shown, some_of
from spinrisk.io.fleet.draft import ColumnUse, Draft
from spinrisk.io.limits import MAX_NESTING
from spinrisk.io.source import Source

_NUMBERS = {
    "power_output_maximum": ("capacity_mw", 1, ""),
    "power_output_minimum": ("min_mw", 1, ""),
    "ramp_up_limit": ("ramp_mw_per_min", 60, "converted from MW/h"),
    "time_up_minimum": ("min_up_h", 1, ""),
    "time_down_minimum": ("min_down_h", 1, ""),
}
_USES = {
    **{key: ColumnUse(key, field, remark) for key, (field, _, remark) in _NUMBERS.items()},
    "piecewise_production": ColumnUse("piecewise_production", "cost_curve"),
    "startup": ColumnUse("startup", "start_cost", "the dearest, which is a cold start"),
    "power_output_t0": ColumnUse("power_output_t0", None, "an initial condition, not a dispatch"),
}
# The rest of the format. It is no part of a fleet, and `read_plan_case` reads it.
_SECTIONS = {"time_periods", "demand", "reserves", "thermal_generators", "renewable_generators"}
_UNUSED = re.compile(r"name|must_run|unit_on_t0|ramp_(down|startup|shutdown)_limit|time_(up|down)_t0")


def read_pglib_uc(source: Source, encoding: str | None) -> Draft:
    case = load_case(source, encoding)
    units = case.get("thermal_generators") if isinstance(case, dict) else None
    if not isinstance(units, dict) or not all(isinstance(unit, dict) for unit in units.values()):
        raise source.error("is not a pglib-uc case: it needs 'thermal_generators', with an object for each")
    draft = Draft(source.name, list(units))
    keys = dict.fromkeys(key for unit in units.values() for key in unit)
    draft.columns = [_USES.get(key, ColumnUse(key, None)) for key in keys]
    draft.notes.append("A pglib-uc case.")
    foreign = [key for key, part in case.items() if key not in _SECTIONS and isinstance(part, (dict, list)) and part]
    foreign += [key for key in keys if key not in _USES and not _UNUSED.fullmatch(key)]
    if foreign:
        warn(f"{source.name}: pglib-uc does not define {some_of(foreign)}, so any power or limit there is not read")
    renewables = case.get("renewable_generators")
    if isinstance(renewables, dict) and renewables:
        draft.notes.append(f"Renewable generators are time series, and are left out: {len(renewables):,}.")

    def number(value: object, index: int, key: str) -> float:
        if isinstance(value, float) and not math.isnan(value):
            return value
        draft.add("is missing" if value is None else f"{shown(json.dumps(value))} is not a number", index, key)
        return math.nan

    def listed(unit: dict[str, Any], index: int, key: str, *parts: str) -> list[list[float]]:
        entries = [] if unit.get(key) is None else unit[key]
        if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
            draft.add(f"must be a list of objects with {' and '.join(parts)}", index, key)
            return []
        found = [[number(entry.get(part), index, f"{key} {part}") for part in parts] for entry in entries]
        return [] if np.isnan(found).any() else found

    for key, (field, divisor, _) in _NUMBERS.items():
        draft[field] = [
            number(unit.get(key), index, key) / divisor if key in unit or key.startswith("power_") else None
            for index, unit in enumerate(units.values())
        ]
    draft.spoil("capacity_mw", ~draft.has("capacity_mw"))
    starts = [listed(unit, index, "startup", "cost") for index, unit in enumerate(units.values())]
    draft["start_cost"] = [max(costs)[0] if costs else None for costs in starts]
    draft.curves = [
        distinct_points(listed(unit, index, "piecewise_production", "mw", "cost"))
        for index, unit in enumerate(units.values())
    ]
    return draft


def distinct_points(points: list[list[float]]) -> list[list[float]] | None:
    """A unit with one level of output may have its one point several times."""
    return [point for point, last in zip(points, [None, *points], strict=False) if point != last] or None


def load_case(source: Source, encoding: str | None) -> Any:
    with source.text(encoding) as file:
        text = file.read()
    # With the escapes gone, every other piece between quotes lies outside the strings.
    outside = "".join(re.sub(r"\\.", "", text).split('"')[::2])
    brackets = np.frombuffer(re.sub(r"[^\[\]{}]+", "", outside).encode(), dtype=np.uint8)
    steps = np.where((brackets == ord("[")) | (brackets == ord("{")), np.int8(1), np.int8(-1))
    if np.cumsum(steps, dtype=np.int32).max(initial=0) > MAX_NESTING:
        raise source.error(f"is nested deeper than the limit of {MAX_NESTING}")

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found = dict(pairs)
        if len(found) < len(pairs):
            repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise source.error(f"has the key {shown(repeated)} twice in one object")
        return found

    try:
        return json.loads(text, object_pairs_hook=unique, parse_int=float)
    except json.JSONDecodeError as error:
        raise source.error(f"is not valid JSON: {error.msg}, at column {error.colno}", row=error.lineno) from None
