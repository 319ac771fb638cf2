"""Named columns of numbers over time, given a bounded block at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import Floats
from spinrisk.base.errors import Problem, bad
from spinrisk.model.common_causes import EVERYTHING_ELSE


class Rows(NamedTuple):
    """`values` is rows x names, with NaN for a gap. `problems` may say why a row has one."""

    time: list[str]
    values: Floats
    problems: dict[int, list[Problem]]


@dataclass(frozen=True)
class Held:
    """Rows that are in memory, as the one block of a series."""

    rows: Rows

    def __call__(self) -> Iterator[Rows]:
        yield self.rows


@dataclass(frozen=True)
class Series:
    """`blocks` starts from the first row each time, and always gives the same blocks."""

    field: str
    names: tuple[str, ...]
    blocks: Callable[[], Iterator[Rows]]
    file: str | None = None

    def problem(self, message: str) -> Problem:
        return Problem(message, self.file, field=None if self.file else self.field)


def as_series(field: str, given: Any, time: list[str] | None) -> Series:
    """From a mapping of names to lists, or from one list that is for everything."""
    if isinstance(given, Series):
        return given
    if hasattr(given, "columns") or isinstance(given, str) or not isinstance(given, Iterable):
        raise bad(field, "must map names to a value for each step; read_conditions takes a file or a frame")
    named = given if isinstance(given, Mapping) else {EVERYTHING_ELSE: given}
    columns = {str(name): checks.floats(f"{field} of {str(name)!r}", values) for name, values in named.items()}
    if not columns:
        raise bad(field, "has no names")
    labels = [str(step + 1) for step in range(next(iter(columns.values())).size)] if time is None else time
    for name, values in columns.items():
        if values.shape != (len(labels),) or not labels:
            raise bad(f"{field} of {name!r}", f"must be a list of {len(labels) or 'some'} values, one for each step")
    return Series(field, tuple(columns), Held(Rows(labels, checks.frozen(np.column_stack([*columns.values()])), {})))
