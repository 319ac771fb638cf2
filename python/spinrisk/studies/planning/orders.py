"""What the user says of single units: their state at the start, and when they must run or cannot."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import Flags, Floats
from spinrisk.base.errors import bad
from spinrisk.base.printing import shown
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.fleet import Fleet
from spinrisk.model.transitions import Transitions, by_name

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

When: TypeAlias = "Iterable[str] | Mapping[str, ArrayLike] | None"
"""Names, for every step, or a flag for each step by name."""


@dataclass(frozen=True)
class Orders:
    initial: Dispatch | None
    initial_h: Mapping[str, float] | float | None
    must_run: When
    unavailable: When
    minimum_mw: Mapping[str, ArrayLike] | None
    transitions: Transitions

    def flags(self, field: str, fleet: Fleet, steps: int) -> Flags:
        given = getattr(self, field)
        if given is not None and not isinstance(given, Mapping):
            if not isinstance(given, Iterable):
                raise bad(field, "must be a list of names, or map names to true or false at each step")
            given = dict.fromkeys([given] if isinstance(given, str) else given, True)
        table = np.nan_to_num(over_time(field, given, fleet, steps))
        if wrong := fleet._names_of(((table != 0) & (table != 1)).any(axis=0)):
            raise bad(f"{field} of {shown(wrong[0])}", "must hold only true and false")
        return np.asarray(table == 1)

    def state(self, fleet: Fleet) -> tuple[Flags, Floats] | None:
        """A unit that the initial dispatch lacks is off."""
        if self.initial is None:
            if self.initial_h is not None:
                raise bad("initial_h", "needs the initial dispatch, to tell which units are on")
            return None
        running = fleet._select(checks.instance("initial", self.initial, Dispatch).fleet.names, "initial")
        online, loading = np.zeros(len(fleet), dtype=bool), np.zeros(len(fleet))
        online[running], loading[running] = True, self.initial.loading_mw
        return online, loading

    def hours(self, fleet: Fleet) -> Floats:
        """How long each has been in its initial state. NaN where that is not said."""
        if self.initial_h is None or isinstance(self.initial_h, Mapping):
            return for_units("initial_h", by_name("initial_h", self.initial_h or {}), fleet)
        return np.full(len(fleet), checks.number("initial_h", self.initial_h, at_least=0))


def for_units(field: str, given: Mapping[str, float], fleet: Fleet) -> Floats:
    """NaN for the units that are not named."""
    figures = np.full(len(fleet), np.nan)
    if given:
        figures[fleet._select(list(given), field)] = list(given.values())
    return figures


def over_time(field: str, given: Mapping[str, ArrayLike] | None, fleet: Fleet, steps: int) -> Floats:
    """Steps x units, with NaN for the units that are not named."""
    table = np.full((steps, len(fleet)), np.nan)
    if given is not None and not isinstance(given, Mapping):
        raise bad(field, "must map the names of units to a value for each step")
    for name, own in (given or {}).items():
        values = checks.floats(label := f"{field} of {shown(str(name))}", own)
        if values.shape not in ((), (steps,)) or not np.isfinite(values).all():
            raise bad(label, f"must be one finite value, or {steps} of them: one for each step")
        table[:, fleet._select([str(name)], field)[0]] = values
    return table
