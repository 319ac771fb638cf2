"""Checks on single arguments. Each returns the value in its working type or raises InputError."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np

from spinrisk.base.errors import bad

Floats: TypeAlias = "np.ndarray[Any, np.dtype[np.float64]]"
Flags: TypeAlias = "np.ndarray[Any, np.dtype[np.bool_]]"
Indices: TypeAlias = "np.ndarray[Any, np.dtype[np.intp]]"

TIE_MW = 1e-6
"""Two amounts this close are tied, so that float noise never decides."""

MAX_MW = 1e9
"""Beyond this a float no longer resolves TIE_MW."""

HOURS_PER_YEAR = 8760.0

_T = TypeVar("_T")
_Array = TypeVar("_Array", bound="np.ndarray[Any, Any]")


def number(
    field: str,
    value: object,
    *,
    at_least: float = -math.inf,
    above: float = -math.inf,
    at_most: float = math.inf,
) -> float:
    """A finite number in a range."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, (float, int, numbers.Real)):
        raise bad(field, f"must be a number, not {value!r}")
    try:
        result = float(value)
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise bad(field, f"must be a finite number, not {result}")
    if result < at_least:
        raise bad(field, f"must be at least {at_least:g}, not {result:g}")
    if result <= above:
        raise bad(field, f"must be above {above:g}, not {result:g}")
    if result > at_most:
        raise bad(field, f"must be at most {at_most:g}, not {result:g}")
    return result


def megawatts(field: str, value: object) -> float:
    """An amount of power that is not negative."""
    return number(field, value, at_least=0, at_most=MAX_MW)


def duration(field: str, value: object) -> float:
    return number(field, value, at_least=0, at_most=1e9)


def probability(field: str, value: object) -> float:
    return number(field, value, at_least=0, at_most=1)


def whole(field: str, value: object, *, at_least: int = 0, at_most: int = 2**63 - 1) -> int:
    """A whole number in a range. A float such as 1e6 counts."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise bad(field, f"must be a whole number, not {value!r}")
    if int(value) < at_least:
        raise bad(field, f"must be at least {at_least}, not {value}")
    if int(value) > at_most:
        raise bad(field, f"must be at most {at_most}, not {value}")
    return int(value)


def choice(field: str, value: object, options: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise bad(field, f"must be one of {', '.join(map(repr, options))}, not {value!r}")
    return value


def instance(field: str, value: _T, kind: type) -> _T:
    if not isinstance(value, kind):
        raise bad(field, f"must be a {kind.__name__}, not a {type(value).__name__}")
    return value


def progress(value: object) -> None:
    if value is not None and not callable(value):
        raise bad("progress", f"must be a function of the share done, not {value!r}")


def floats(field: str, values: object) -> Floats:
    """Anything array-like as float64, copied only where it must be. A masked entry becomes NaN."""
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "fiubO":
            raise TypeError
        array = array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError):
        raise bad(field, "must hold numbers only, in rows of equal length") from None
    mask = getattr(values, "_mask", None) if isinstance(values, np.ndarray) else None
    return array if mask is None else np.where(mask, np.nan, array)


def series(field: str, values: object, *, at_least: float = -MAX_MW, at_most: float = MAX_MW) -> Floats:
    """A read-only copy of a non-empty list of numbers in a range."""
    array = np.array(floats(field, values), ndmin=1)
    if array.ndim != 1 or array.size == 0:
        raise bad(field, "must be a list of at least one number")
    wrong = np.flatnonzero(~((array >= at_least) & (array <= at_most)))
    if wrong.size:
        first = wrong[0]
        raise bad(field, f"entry {first + 1} is {array[first]:g}; it must be from {at_least:g} to {at_most:g}")
    return frozen(array)


def distribution(field: str, values: object) -> Floats:
    """Probabilities that sum to 1, rescaled to remove the rounding of printed figures."""
    array = series(field, values, at_least=0, at_most=1)
    total = math.fsum(array)
    if abs(total - 1) > 1e-6:
        raise bad(field, f"must sum to 1, not {total:.9g}")
    return frozen(array / total)


def frozen(array: _Array) -> _Array:
    array.setflags(write=False)
    return array
