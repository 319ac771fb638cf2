"""Committed units and their loadings."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import MAX_MW, TIE_MW, Flags, Floats
from spinrisk.base.errors import InputError, Problem, Problems, warn
from spinrisk.base.immutable import Immutable
from spinrisk.base.printing import ROWS_SHOWN, Printable, Table, listed, show_mw, some_of
from spinrisk.model.capability import Capability, held_at_output, output_mw
from spinrisk.model.fields import per_unit
from spinrisk.model.fleet import Fleet
from spinrisk.model.keywords import MarginKeywords, takes_model
from spinrisk.model.risk_model import DEFAULT_MODEL, Index, RiskModel

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from typing_extensions import Unpack


OVERLOAD_SHARE = 0.5
"""Real meters show units a fifth above their registered capacity. Far more suggests a wrong unit of measure."""


class Dispatch(Immutable, Printable):
    """A loading for each unit of a fleet. Every unit in it is running.

    Parameters
    ----------
    fleet
        The `Fleet` of running units.
    loading_mw
        Each unit's output, MW; negative for one that pumps or charges. Up to 50% above capacity gives a warning and
        no margin, and more is an error. One below the minimum, even 0, is taken as it is, and has its margin.
    offline
        A `Fleet` of other units. Those with a `start_probability` are kept, as they may start within the response
        time. The attribute is None if there are none.

    Examples
    --------
    >>> fleet = sr.Fleet([100, 100], 4, ramp_mw_per_min=3, cost_per_mwh=[10, 30])
    >>> dispatch = sr.Dispatch(fleet, [90, 40])
    >>> dispatch.load_mw, dispatch.cost_per_h, dispatch.margin_mw().tolist()
    (130.0, 2100.0, [10.0, 30.0])
    """

    fleet: Fleet
    loading_mw: Floats
    offline: Fleet | None

    def __init__(self, fleet: Fleet, loading_mw: ArrayLike, *, offline: Fleet | None = None) -> None:
        checks.instance("fleet", fleet, Fleet)
        problems = Problems()
        loading = per_unit("loading_mw", loading_mw, fleet.names, problems)
        if loading is None:
            raise InputError(problems.found)
        overloaded = check_loadings(fleet, loading, problems)
        problems.raise_any()
        warn_overloaded(fleet, overloaded)
        self._set(fleet=fleet, loading_mw=loading, offline=None if offline is None else _on_call(offline, fleet))

    @classmethod
    def _unchecked(cls, fleet: Fleet, loading_mw: Floats, offline: Fleet | None = None) -> Dispatch:
        """For loadings that have been checked, or that a decision has made."""
        dispatch = object.__new__(cls)
        dispatch._set(
            fleet=fleet, loading_mw=loading_mw + 0.0, offline=None if offline is None else _on_call(offline, fleet)
        )
        return dispatch

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"offline": None} | state)

    @cached_property
    def _whole(self) -> tuple[Fleet, Floats, Flags | None]:
        """The running units and then the offline ones, with their loadings and which are online."""
        if self.offline is None:
            return self.fleet, self.loading_mw, None
        fleet = self.fleet._joined(self.offline)
        return fleet, np.append(self.loading_mw, np.zeros(len(self.offline))), np.arange(len(fleet)) < len(self.fleet)

    @property
    def load_mw(self) -> float:
        """The sum of the loadings, MW."""
        return float(self.loading_mw.sum())

    @property
    def cost_per_h(self) -> float:
        """The running cost, in money an hour. Raises `InputError` if a unit has no cost."""
        return float(self.fleet._costs.per_unit(self.loading_mw).sum())

    @takes_model(Index.MARGIN)
    def margin_mw(self, *, model: RiskModel = DEFAULT_MODEL, **_: Unpack[MarginKeywords]) -> Floats:
        """The MW that each unit can add within the response time: the lesser of its ramp and its headroom.

        Downward it is what the unit can give up. For `model` and `response_time_min`, see `RiskModel`.
        """
        return Capability.of(self.fleet, model).margin_mw(
            self.loading_mw if model.direction == "up" else -self.loading_mw
        )

    def to_dict(self) -> dict[str, Any]:
        """Names, loadings and totals. The cost is None if a unit has none."""
        return {
            "names": list(self.fleet.names),
            "loading_mw": self.loading_mw.tolist(),
            "load_mw": self.load_mw,
            "cost_per_h": self._known_cost(),
        }

    def _known_cost(self) -> float | None:
        try:
            return self.cost_per_h
        except InputError:
            return None

    def _tables(self) -> list[Table]:
        fleet, cost = self.fleet, self._known_cost()
        title = f"Dispatch of {show_mw(self.load_mw)} MW on {len(fleet):,} units"
        rows = [
            (name, show_mw(fleet.capacity_mw[i]), show_mw(self.loading_mw[i]))
            for i, name in enumerate(fleet.names[:ROWS_SHOWN])
        ]
        title += "" if cost is None else f", costing {cost:,.2f} an hour"
        return [Table(title, ("name", "capacity_mw", "loading_mw"), rows, rows_left_out=len(fleet) - len(rows))]


def _on_call(offline: Fleet, running: Fleet) -> Fleet | None:
    if both := [name for name in checks.instance("offline", offline, Fleet).names if name in running._positions]:
        raise InputError(Problem("is both running and offline", unit=name, field="offline") for name in both)
    chance = offline.start_probability
    return offline[chance > 0] if chance is not None and (chance > 0).any() else None


def left_on_call(fleet: Fleet, running: Fleet) -> Fleet | None:
    """The units of the fleet that are not running, but have a chance of starting."""
    if fleet.start_probability is None:
        return None
    waiting = (fleet.start_probability > 0) & [name not in running._positions for name in fleet.names]
    return fleet[waiting] if waiting.any() else None


def check_loadings(fleet: Fleet, loading_mw: Floats, problems: Problems, *, row: int | None = None) -> Flags:
    """Add a problem for each loading that cannot be true. Returns which units are above capacity."""
    capacity = fleet.capacity_mw
    ceiling = capacity * (1 + OVERLOAD_SHARE) + TIE_MW
    for index in np.flatnonzero(~((loading_mw <= ceiling) & (loading_mw >= -MAX_MW))):
        value = loading_mw[index]
        if not np.isfinite(value):
            cause = f"must be a finite number, not {'NaN' if np.isnan(value) else value}"
        elif value < 0:
            cause = f"must be at least {-MAX_MW:g}, not {value:g}"
        else:
            cause = (
                f"{value:g} MW is more than {OVERLOAD_SHARE:.0%} above the capacity of {capacity[index]:g} MW; "
                "check the unit of measure of both"
            )
        problems.add(cause, row=row, unit=fleet.names[index], field="loading_mw")
    return loading_mw > capacity + TIE_MW


def warn_overloaded(fleet: Fleet, overloaded: Flags) -> None:
    """One warning for all the units that are above capacity."""
    if overloaded.any():
        warn(f"loading_mw is above capacity, so the margin is taken as 0, for {some_of(fleet._names_of(overloaded))}")


def firm_fleet(system: Fleet | Dispatch) -> Fleet:
    """The capacity that can be counted on. A fleet does not tell any output, so the units that need it are named."""
    if isinstance(system, Dispatch):
        return held_at_output(system.fleet, system.loading_mw)
    fleet = checks.instance("fleet", system, Fleet)
    unknown = ~fleet.responds if fleet.available_mw is None else ~fleet.responds & np.isnan(fleet.available_mw)
    if unknown.any() and (names := fleet._names_of(unknown & (fleet.capacity_mw > output_mw(fleet.min_mw) + TIE_MW))):
        warn(
            f"the whole capacity of {listed(names)} counts as firm, though they do not respond and their output "
            "is not known; give their loading_mw (in Python, a Dispatch in place of the fleet)"
        )
    return fleet
