"""Units as a source gives them, gaps and all, before they are completed and checked as a Fleet."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from spinrisk.base.checks import Flags, Floats
from spinrisk.base.errors import Problem, warn
from spinrisk.base.printing import some_of

if TYPE_CHECKING:
    from spinrisk.io.tables.table import InputTable

_LISTED_SINGLY = 10
CAP_HOLDS_MIN = 30
"""A Fleet has no cap on reserve, so a unit with a `reserve_cap_mw` ramps no further than that in this time."""


@dataclass(frozen=True)
class ColumnUse:
    """How a column of the source was understood. `field` is None if it was ignored."""

    heading: str
    field: str | None
    remark: str = ""


@dataclass
class Draft:
    """`values` is keyed by the names in quantities.py, with NaN for a gap and 1 or 0 for yes or no."""

    file: str
    names: list[str]
    lines: Sequence[int | None] = ()
    classes: list[list[str]] = field(default_factory=list)
    """Each unit's type, fuel and the like, by which a second table can refer to it."""
    values: dict[str, Floats] = field(default_factory=dict)
    curves: list[Any] = field(default_factory=list)
    columns: list[ColumnUse] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    spoiled: dict[str, Flags] = field(default_factory=dict)
    """The gaps that already have a problem to their name."""
    no_dispatch: str = ""
    """Why the source's loadings cannot be used, if they cannot."""
    buses: list[str | None] = field(default_factory=list)
    areas: list[str | None] = field(default_factory=list)
    table: InputTable | None = None
    """The source, if it is a table."""

    def __post_init__(self) -> None:
        self.lines = self.lines or [None] * len(self)
        self.classes = self.classes or [[] for _ in self.names]
        self.curves = self.curves or [None] * len(self)
        self.buses = self.buses or [None] * len(self)
        self.areas = self.areas or [None] * len(self)

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, quantity: str) -> Floats:
        return self.values.get(quantity, np.full(len(self), np.nan))

    def __setitem__(self, quantity: str, values: Any) -> None:
        self.values[quantity] = np.broadcast_to(np.array(values, dtype=np.float64), len(self)).copy()

    def has(self, quantity: str) -> Flags:
        return np.asarray(~np.isnan(self[quantity]))

    def fill(self, quantity: str, values: Any) -> None:
        """Put values in the gaps only."""
        self[quantity] = np.where(self.has(quantity), self[quantity], values)

    def spoil(self, quantity: str, where: Any = True) -> None:
        self.spoiled[quantity] = self.is_spoiled([quantity]) | where

    def is_spoiled(self, quantities: Iterable[str]) -> Flags:
        found = np.zeros(len(self), dtype=bool)
        for quantity in quantities:
            found |= self.spoiled.get(quantity, False)
        return found

    def add(self, message: str, index: int | None = None, field: str | None = None) -> None:
        line, name = (None, None) if index is None else (self.lines[index], self.names[index] or None)
        self.problems.append(Problem(message, self.file, line, name, field))

    def add_for(self, units: Flags, field: str, message: str) -> None:
        """A problem for each of a few units, or one for all of many."""
        if units.sum() <= _LISTED_SINGLY:
            for index in np.flatnonzero(units).tolist():
                self.add(message, index, field)
        else:
            self.add(f"{message}. This holds for {self.listed(units)}", None, field)

    def warn_for(self, units: Flags, message: str) -> None:
        if units.any():
            warn(f"{self.file}: for {self.listed(units)}, {message}")

    def listed(self, units: Flags) -> str:
        if units.all() and len(self) > 5:
            return f"all {len(self):,} units"
        return some_of(self.names[index] for index in np.flatnonzero(units))

    def take(self, indices: Any) -> None:
        """Keep these units, in this order."""
        self.names = [self.names[index] for index in indices]
        self.lines = [self.lines[index] for index in indices]
        self.classes = [self.classes[index] for index in indices]
        self.curves = [self.curves[index] for index in indices]
        self.buses = [self.buses[index] for index in indices]
        self.areas = [self.areas[index] for index in indices]
        self.values = {name: column[indices] for name, column in self.values.items()}
        self.spoiled = {name: column[indices] for name, column in self.spoiled.items()}

    def leave_out(self, units: Flags, why: str) -> None:
        if units.any():
            self.warn_for(units, f"{why}: left out")
            self.take(np.flatnonzero(~units))
