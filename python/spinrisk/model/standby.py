"""Help that can arrive before the lead time is over: standby units and interruptible loads."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal, TypeAlias

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import Floats
from spinrisk.base.errors import InputError, Problem, Problems, bad
from spinrisk.base.immutable import Immutable
from spinrisk.base.printing import Printable, Table, show_mw

STATES = {
    "rapid_start": ("in_service", "ready", "failed_to_start", "failed"),
    "hot_reserve": ("in_service", "hot", "failed_to_take_load", "failed", "cold"),
}
_MAX_RATE_PER_H = 1e6
# The matrix exponential is good to about 1e-16 absolute, so a ratio of less than this is noise.
_LEAST_IN_DEMAND = 1e-9


class StandbyUnit(Immutable, Printable):
    """A unit that is called at time 0 and can take load before the lead time is over. Pass it in `standby=`.

    Parameters
    ----------
    name
        The name that results give it.
    kind
        "rapid_start", with the states 1 in_service, 2 ready, 3 failed_to_start and 4 failed; or "hot_reserve", with
        1 in_service, 2 hot, 3 failed_to_take_load, 4 failed and 5 cold.
    capacity_mw
        Its greatest output, MW.
    ready_min
        The minutes from the call until it can take load.
    rates_per_h
        Maps a move between states, such as `"2>1"`, `(2, 1)` or `"ready>in_service"`, to its rate an hour. The rates
        out of state 2 set the chance of failing to start.
    ramp_mw_per_min
        How fast its output can rise, MW a minute. Only the response well-being needs it.

    Attributes
    ----------
    rate_matrix_per_h
        Row i, column j holds the rate an hour from state i + 1 to state j + 1.

    Examples
    --------
    This one fails one start in twenty.

    >>> rates = {"ready>in_service": 0.019, "ready>failed_to_start": 0.001}
    >>> turbine = sr.StandbyUnit("GT1", kind="rapid_start", capacity_mw=20, ready_min=10, rates_per_h=rates)
    >>> turbine.down_probability(0.1), round(turbine.down_probability(0.5), 3)
    (1.0, 0.05)
    """

    name: str
    kind: str
    capacity_mw: float
    ready_min: float
    ramp_mw_per_min: float | None
    rate_matrix_per_h: Floats

    def __init__(
        self,
        name: str,
        *,
        kind: Literal["rapid_start", "hot_reserve"],
        capacity_mw: float,
        ready_min: float,
        rates_per_h: Mapping[Any, float],
        ramp_mw_per_min: float | None = None,
    ) -> None:
        entry = _Entry(name)
        known = entry.take(checks.choice, "kind", kind, tuple(STATES))
        self._set(
            name=name,
            kind=kind,
            capacity_mw=entry.take(checks.megawatts, "capacity_mw", capacity_mw),
            ready_min=entry.take(checks.duration, "ready_min", ready_min),
            ramp_mw_per_min=(
                None if ramp_mw_per_min is None else entry.take(checks.megawatts, "ramp_mw_per_min", ramp_mw_per_min)
            ),
            rate_matrix_per_h=known and entry.take(_rate_matrix, known, rates_per_h),
        )
        entry.problems.raise_any()

    def down_probability(self, time_h: float) -> float:
        """The chance that it cannot serve, `time_h` hours after the call. It is 1 until the unit is ready."""
        hours = checks.duration("time_h", time_h)
        return float(self._down(np.array([hours]))[0]) if is_ready(self.ready_min, hours) else 1.0

    def _down(self, times_h: Floats) -> Floats:
        """Equations 4 to 12 of Fotuhi-Firuzabad and Billinton, at times from when the unit is ready."""
        from scipy.linalg import expm

        rates = self.rate_matrix_per_h
        starts, fails = _on_call(self.kind, rates)
        first = np.zeros(len(rates))
        first[[0, 3]] = np.array([starts, fails]) / (starts + fails)
        running_h = np.maximum(times_h - self.ready_min / 60, 0.0)
        state = np.maximum(first @ expm((rates - np.diag(rates.sum(axis=1))) * running_h[:, None, None]), 0.0)
        down = state[:, 2:].sum(axis=1)
        in_demand = state[:, 0] + down
        return np.where(in_demand > _LEAST_IN_DEMAND, down / np.maximum(in_demand, _LEAST_IN_DEMAND), 1.0)

    def to_dict(self) -> dict[str, Any]:
        """`StandbyUnit(**unit.to_dict())` is the same unit."""
        fields = self.__getstate__()
        matrix = fields.pop("rate_matrix_per_h")
        return fields | {"rates_per_h": {f"{i + 1}>{j + 1}": float(matrix[i, j]) for i, j in np.argwhere(matrix)}}

    def _tables(self) -> list[Table]:
        names, matrix = STATES[self.kind], self.rate_matrix_per_h
        title = f"{self.name}: {self.kind}, {show_mw(self.capacity_mw)} MW, ready after {self.ready_min:g} min"
        rows = [(names[i], names[j], f"{matrix[i, j]:g}") for i, j in np.argwhere(matrix)]
        return [Table(title, ("from", "to", "rate per hour"), rows, text_columns=(0, 1))]


class InterruptibleLoad(Immutable, Printable):
    """Load that is called at time 0, and is sure to go off. Pass it in `standby=`.

    Parameters
    ----------
    name
        The name that results give it.
    load_mw
        The load that goes off, MW.
    ready_min
        The minutes from the call until it is off.

    Examples
    --------
    Once it is off, either unit can be lost, so the risk is about halved.

    >>> fleet = sr.Fleet([100, 100], 8.76)
    >>> smelter = sr.InterruptibleLoad("smelter", load_mw=30, ready_min=30)
    >>> round(sr.commitment_risk(fleet, load_mw=120, standby=[smelter]).value, 4)
    0.001
    """

    name: str
    load_mw: float
    ready_min: float

    def __init__(self, name: str, *, load_mw: float, ready_min: float) -> None:
        entry = _Entry(name)
        self._set(
            name=name,
            load_mw=entry.take(checks.megawatts, "load_mw", load_mw),
            ready_min=entry.take(checks.duration, "ready_min", ready_min),
        )
        entry.problems.raise_any()

    def to_dict(self) -> dict[str, Any]:
        """`InterruptibleLoad(**load.to_dict())` is the same load."""
        return self.__getstate__()

    def _tables(self) -> list[Table]:
        row = (self.name, show_mw(self.load_mw), f"{self.ready_min:g}")
        return [Table("Interruptible load", ("name", "load_mw", "ready_min"), [row])]


Standby: TypeAlias = StandbyUnit | InterruptibleLoad


def is_ready(ready_min: float, time_h: float) -> bool:
    """Minutes turned into hours may be a rounding off, and that must not decide."""
    return ready_min / 60 <= time_h * (1 + 1e-12)


def check_standby(standby: Iterable[Standby] | None) -> tuple[Standby, ...]:
    """The units and loads in the order in which they become ready."""
    if standby is None:
        return ()
    if isinstance(standby, (str, bytes)) or not isinstance(standby, Iterable):
        raise bad("standby", "must be a list of StandbyUnit and InterruptibleLoad; read_standby reads one from a file")
    items, problems, seen = tuple(standby), Problems(), set()
    for place, item in enumerate(items, 1):
        if not isinstance(item, (StandbyUnit, InterruptibleLoad)):
            cause = f"entry {place} must be a StandbyUnit or an InterruptibleLoad, not a {type(item).__name__}"
            problems.add(cause, field="standby")
            continue
        if item.name in seen:
            problems.add("duplicate name", unit=item.name, field="standby")
        seen.add(item.name)
    problems.raise_any()
    return tuple(sorted(items, key=lambda item: item.ready_min))


class _Entry:
    """Gathers the problems of one unit or load under its name."""

    def __init__(self, name: object) -> None:
        self.problems = Problems()
        self.name = name if isinstance(name, str) and name.strip() else None
        if self.name is None:
            self.problems.add(f"must be text that is not blank, not {name!r}", field="name")

    def take(self, check: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return check(*arguments)
        except InputError as error:
            for problem in error.problems:
                self.problems.add(problem.message, unit=self.name, field=problem.field)
            return None


def _on_call(kind: str, rates: Floats) -> tuple[float, float]:
    """The rates at which a waiting unit takes load and fails to."""
    return rates[1, 0], rates[1, 2] + (rates[1, 3] if kind == "hot_reserve" else 0.0)


def _rate_matrix(kind: str, rates_per_h: object) -> Floats:
    if not isinstance(rates_per_h, Mapping):
        raise bad("rates_per_h", 'must map each move, such as "2>1", to its rate')
    matrix: Floats = np.full((len(STATES[kind]),) * 2, np.nan)
    problems: list[Problem] = []
    for move, rate in rates_per_h.items():
        field = f"rates_per_h[{move!r}]"
        try:
            place = _read_move(field, move, kind)
            if not np.isnan(matrix[place]):
                raise bad(field, "this move is given twice")
            matrix[place] = checks.number(field, rate, at_least=0, at_most=_MAX_RATE_PER_H)
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(problems)
    matrix = np.nan_to_num(matrix)
    if not any(_on_call(kind, matrix)):
        raise bad("rates_per_h", 'needs a rate above 0 for "2>1" or "2>3": they set the chance of failing to start')
    return matrix


def _read_move(field: str, move: object, kind: str) -> tuple[int, int]:
    ends = move.split(">") if isinstance(move, str) else move
    if not isinstance(ends, (list, tuple)) or len(ends) != 2:
        raise bad(field, 'must be a move between two states, such as "2>1"')
    names = STATES[kind]
    places = {label: place for place, name in enumerate(names) for label in (name, str(place + 1))}
    source, target = labels = [str(end).strip() for end in ends]
    for label in labels:
        if label not in places:
            listed = ", ".join(f"{place} {name}" for place, name in enumerate(names, 1))
            raise bad(field, f"unknown state {label!r}; a {kind} unit has {listed}")
    if places[source] == places[target]:
        raise bad(field, "a move must join two different states")
    return places[source], places[target]
