"""The one table of a fleet's numeric fields. It drives validation and is checked against the manual."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import MAX_MW, Flags, Floats
from spinrisk.base.errors import InputError, Problems

_LARGE = 1e15


@dataclass(frozen=True)
class Field:
    """A number for each unit. With no default and not required, it may be missing for some or all units."""

    name: str
    unit: str
    meaning: str
    at_least: float = 0.0
    at_most: float = _LARGE
    default: float | None = None
    required: bool = False


FIELDS = {
    field.name: field
    for field in (
        Field("capacity_mw", "MW", "greatest output", at_most=MAX_MW, required=True),
        Field("failure_rate_per_year", "1/year", "trips in 8760 running hours", required=True),
        Field("ramp_mw_per_min", "MW/min", "how fast output can change"),
        Field("min_mw", "MW", "least output when running", -MAX_MW, MAX_MW, default=0.0),
        Field("repair_time_h", "h", "mean time to repair"),
        Field("postponable_share", "fraction", "share of outages that can wait", at_most=1, default=0.0),
        Field("start_time_min", "min", "time from the order to start until the unit takes load"),
        Field("start_probability", "fraction", "chance that it starts when called, if offline", at_most=1),
        Field("response_probability", "fraction", "chance that it delivers its margin", at_most=1),
        Field("derate_rate_per_year", "1/year", "derates in 8760 running hours"),
        Field("derated_mw", "MW", "capacity left after a derate", at_most=MAX_MW),
        Field("available_mw", "MW", "most that wind, sun or water allow now", at_most=MAX_MW),
        Field("energy_mwh", "MWh", "energy that is stored now"),
        Field("min_up_h", "h", "least time that it runs after a start"),
        Field("min_down_h", "h", "least time that it stays off after a stop"),
        Field("start_cost", "money", "cost of one start"),
        Field("cost_per_h", "money/h", "a in the cost a + bP + cP^2", -_LARGE),
        Field("cost_per_mwh", "money/MWh", "b in the cost a + bP + cP^2", -_LARGE),
        Field("cost_per_mw2h", "money/MW^2/h", "c in the cost a + bP + cP^2"),
    )
}

LABELS = ("bus", "kind", "area")
"""Its fields that are text."""
FEATURES = ("start_probability", "response_probability", "derate_rate_per_year", "available_mw", "energy_mwh")
"""With any of these, a unit is more than its whole capacity or nothing. A gap in one means that it does not apply."""


def per_unit(field: str, values: object, names: Sequence[str], problems: Problems) -> Floats | None:
    """A fresh array with a number for each unit; one number serves for all. None after a problem."""
    try:
        array = checks.floats(field, values)
    except InputError as error:
        culprits = _not_numbers(values, names)
        for name, value in culprits:
            problems.add(f"must be a number, not {value!r}", unit=name, field=field)
        if not culprits:
            problems.found += error.problems
        return None
    if array.ndim == 0:
        return np.full(len(names), array)
    if array.shape != (len(names),):
        found = f"{array.size} values" if array.ndim == 1 else f"shape {array.shape}"
        problems.add(f"has {found} for {len(names)} units", field=field)
        return None
    return array.copy()


def read_field(field: Field, values: object, names: Sequence[str], problems: Problems) -> Floats | None:
    """A checked column. An entry of None is missing and is kept as NaN; NaN itself is refused."""
    if values is None:
        if field.required:
            problems.add("is required", field=field.name)
        return None if field.default is None else np.full(len(names), field.default)
    array = per_unit(field.name, values, names, problems)
    if array is None:
        return None
    wrong = ~((array >= field.at_least) & (array <= field.at_most))
    if not wrong.any():
        return array
    missing = np.broadcast_to(np.equal(np.array(values, dtype=object), np.array(None)), array.shape)
    for index in np.flatnonzero(wrong & (~missing | field.required)).tolist():
        cause = "is missing" if missing[index] else _out_of_range(field, array[index])
        problems.add(cause, unit=names[index], field=field.name)
    if field.default is not None:
        array[missing] = field.default
    return None if field.default is None and missing.all() else array


def read_flags(field: str, values: object, names: Sequence[str], problems: Problems) -> Flags | None:
    """True or false for each unit."""
    array = per_unit(field, values, names, problems)
    if array is None:
        return None
    for index in np.flatnonzero((array != 0) & (array != 1)).tolist():
        problems.add(f"must be true or false, not {array[index]:g}", unit=names[index], field=field)
    return np.asarray(array == 1)


def read_labels(
    field: str, values: object, names: Sequence[str], problems: Problems, *, required: bool = False
) -> tuple[str | None, ...] | None:
    """Text for each unit; one text serves for all. A whole number counts as its digits, and None as missing."""
    given = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values] * len(names)
    if len(given) != len(names):
        problems.add(f"has {len(given)} values for {len(names)} units", field=field)
        return None
    for name, value in zip(names, given, strict=True):
        if value is None:
            if required:
                problems.add("is missing", unit=name, field=field)
        elif not isinstance(value, (str, int, np.integer)) or isinstance(value, bool) or not str(value).strip():
            problems.add(f"must be text that is not blank, or a whole number, not {value!r}", unit=name, field=field)
    labels = tuple(None if value is None else str(value) for value in given)
    return labels if required or any(labels) else None


def keeping_gaps(old: object, new: object) -> object:
    """What was missing stays missing through arithmetic such as 2 * fleet.ramp_mw_per_min."""
    if isinstance(new, np.ndarray) and isinstance(old, np.ndarray) and old.shape == new.shape:
        gaps = np.isnan(old) & (new != new)
        return np.where(gaps, np.array(None), new) if gaps.any() else new
    return new


def _out_of_range(field: Field, value: float) -> str:
    if not np.isfinite(value):
        return f"must be a finite number, not {'NaN' if np.isnan(value) else value}"
    if value > field.at_most:
        return f"must be at most {field.at_most:g}, not {value:g}"
    if field.at_least == 0:
        return f"must not be negative, but is {value:g}"
    return f"must be at least {field.at_least:g}, not {value:g}"


def _not_numbers(values: object, names: Sequence[str]) -> list[tuple[str, object]]:
    if not isinstance(values, (list, tuple)) or len(values) != len(names):
        return []
    allowed = (int, float, np.number, type(None))
    return [(name, value) for name, value in zip(names, values, strict=True) if not isinstance(value, allowed)]
