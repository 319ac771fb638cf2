"""A set of generating units."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import TIE_MW, Flags, Floats, Indices
from spinrisk.base.errors import InputError, Problem, Problems, bad
from spinrisk.base.immutable import Immutable, same
from spinrisk.base.printing import ROWS_SHOWN, Printable, Table, plain
from spinrisk.model.cost import QUADRATIC_FIELDS, Costs, read_curves
from spinrisk.model.fields import FEATURES, FIELDS, LABELS, keeping_gaps, read_field, read_flags, read_labels

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    Optional = ArrayLike | Sequence[float | None] | None
    Labels = Iterable[str | int | None] | str | None

MAX_UNITS = 50_000


class Fleet(Immutable, Printable):
    """Generating units, in priority order.

    Each parameter takes a value for each unit, or one value for all, and is then a read-only attribute. An optional
    one may hold None for some units, and a number reads as NaN there. Select units with a slice, a mask, or a list of
    names or positions: `fleet[:13]`.

    Parameters
    ----------
    capacity_mw
        The greatest output, MW. It must be a list, since it sets the number of units.
    failure_rate_per_year
        Trips in 8760 running hours.
    names
        Distinct names. By default they are G1, G2, ...
    ramp_mw_per_min
        How fast the output can change, MW a minute. The response risk needs it of every unit that responds.
    min_mw
        The least output when running, MW; 0 by default. It is negative for a unit that can pump or charge.
    repair_time_h
        The mean time to repair, hours.
    responds
        False for a unit that can trip but holds no margin. It is true by default.
    postponable_share
        The share of outages that can wait, which is taken off the failure rate; 0 by default.
    start_time_min, start_cost
        The minutes from the order to start until the unit takes load, and the money that one start costs.
    cost_per_h, cost_per_mwh, cost_per_mw2h
        The coefficients of the running cost :math:`a + bP + cP^2`, in money an hour at an output of :math:`P` MW.
    cost_curve
        In place of those, a piecewise linear cost: for each unit, a list of (MW, money an hour) points.
    bus
        Where the unit connects to a `Network`.
    kind, area
        Labels that `Weather` can go by. A kind may list several, with commas. Neither counts in `==`.
    start_probability
        The chance that an offline unit starts when called. It needs `start_time_min`.
    response_probability
        The chance that the unit delivers its margin. Otherwise it holds its loading.
    derate_rate_per_year, derated_mw
        Derates in 8760 running hours, and the MW of capacity left after one.
    available_mw
        The most MW that wind, sun or water allow now.
    energy_mwh
        The MWh that a store holds now. It gives at most this over the lead time.
    min_up_h, min_down_h
        The least hours that the unit runs after a start, and stays off after a stop, in a `plan`.
    failure_rate_lower_per_year, failure_rate_upper_per_year, derate_rate_lower_per_year, derate_rate_upper_per_year
        The ends of each rate's interval, for `rate_range`. They have no bearing on the risk itself.

    Examples
    --------
    >>> fleet = sr.Fleet([200, 100, 50], [4, 9, 12], names=["coal", "gas", "oil"], ramp_mw_per_min=5)
    >>> fleet[["coal", "oil"]].capacity_mw.tolist()
    [200.0, 50.0]
    >>> fleet.replace(failure_rate_per_year=2 * fleet.failure_rate_per_year).failure_rate_per_year.tolist()
    [8.0, 18.0, 24.0]
    """

    names: tuple[str, ...]
    capacity_mw: Floats
    failure_rate_per_year: Floats
    ramp_mw_per_min: Floats | None
    min_mw: Floats
    repair_time_h: Floats | None
    responds: Flags
    postponable_share: Floats
    start_time_min: Floats | None
    start_cost: Floats | None
    cost_per_h: Floats | None
    cost_per_mwh: Floats | None
    cost_per_mw2h: Floats | None
    cost_curve: tuple[Floats | None, ...] | None
    bus: tuple[str | None, ...] | None
    kind: tuple[str | None, ...] | None
    area: tuple[str | None, ...] | None
    start_probability: Floats | None
    response_probability: Floats | None
    derate_rate_per_year: Floats | None
    derated_mw: Floats | None
    available_mw: Floats | None
    energy_mwh: Floats | None
    min_up_h: Floats | None
    min_down_h: Floats | None
    failure_rate_lower_per_year: Floats | None
    failure_rate_upper_per_year: Floats | None
    derate_rate_lower_per_year: Floats | None
    derate_rate_upper_per_year: Floats | None

    def __init__(
        self,
        capacity_mw: ArrayLike,
        failure_rate_per_year: ArrayLike,
        *,
        names: Iterable[str] | None = None,
        ramp_mw_per_min: Optional = None,
        min_mw: Optional = None,
        repair_time_h: Optional = None,
        responds: ArrayLike | None = None,
        postponable_share: Optional = None,
        start_time_min: Optional = None,
        start_cost: Optional = None,
        cost_per_h: Optional = None,
        cost_per_mwh: Optional = None,
        cost_per_mw2h: Optional = None,
        cost_curve: Sequence[ArrayLike | None] | None = None,
        bus: Labels = None,
        kind: Labels = None,
        area: Labels = None,
        start_probability: Optional = None,
        response_probability: Optional = None,
        derate_rate_per_year: Optional = None,
        derated_mw: Optional = None,
        available_mw: Optional = None,
        energy_mwh: Optional = None,
        min_up_h: Optional = None,
        min_down_h: Optional = None,
        failure_rate_lower_per_year: Optional = None,
        failure_rate_upper_per_year: Optional = None,
        derate_rate_lower_per_year: Optional = None,
        derate_rate_upper_per_year: Optional = None,
    ) -> None:
        given = locals()
        problems = Problems()
        labels = _read_names(names, _count(capacity_mw), problems)
        columns = {name: read_field(field, given[name], labels, problems) for name, field in FIELDS.items()}
        flags = read_flags("responds", True if responds is None else responds, labels, problems)
        curves = read_curves(cost_curve, [columns[name] for name in QUADRATIC_FIELDS], labels, problems)
        texts = {n: None if given[n] is None else read_labels(n, given[n], labels, problems) for n in LABELS}
        least, most = columns["min_mw"], columns["capacity_mw"]
        if least is not None and most is not None:
            for index in np.flatnonzero((least > most + TIE_MW) & (most >= 0)):
                cause = f"{least[index]:g} MW is above the unit's capacity_mw of {most[index]:g}"
                problems.add(cause, unit=labels[index], field="min_mw")
            columns["min_mw"] = np.minimum(least, most)
        _check_pairs(columns, labels, problems)
        problems.raise_any()
        self._set(names=labels, **columns, responds=flags, cost_curve=curves, **texts)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(dict.fromkeys((*FIELDS, *LABELS)) | state)

    def __eq__(self, other: object) -> bool:
        """`kind` and `area` describe the units, and are not compared. A field that no unit has is as good as none."""
        if not isinstance(other, Fleet):
            return NotImplemented
        return same(self._compared(), other._compared())

    def _compared(self) -> dict[str, Any]:
        fields = self.__getstate__().items()
        return {name: column for name, column in fields if name not in ("kind", "area") and not _is_empty(column)}

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, units: Any) -> Fleet:
        chosen = self._select(units)
        places = np.asarray(chosen).tolist()
        state: dict[str, Any] = {}
        for name, column in self.__getstate__().items():
            if isinstance(column, tuple):
                state[name] = tuple(map(column.__getitem__, places))
            else:
                state[name] = None if column is None else column[chosen]
        subset = object.__new__(Fleet)
        subset._set(**state)
        return subset

    __iter__ = None

    def replace(self, **changes: Any) -> Fleet:
        """A copy with some fields changed."""
        fields = self.__getstate__()
        unknown = [name for name in changes if name not in fields]
        if unknown:
            raise InputError(Problem("is not a field of Fleet", field=name) for name in unknown)
        changed: dict[str, Any] = {name: keeping_gaps(old, changes.get(name, old)) for name, old in fields.items()}
        return Fleet(**changed)

    def to_dict(self) -> dict[str, Any]:
        """The fields that are present, as lists; `Fleet(**fleet.to_dict())` is the same fleet."""
        return {name: plain(column) for name, column in self.__getstate__().items() if column is not None}

    def _require(self, field: str, purpose: str, where: Flags | None = None) -> Floats:
        """An optional field, or an error that names the units (among `where`) that lack it."""
        column: Floats | None = getattr(self, field)
        if column is None:
            if where is None or where.any():
                raise bad(field, f"the fleet has none, and {purpose} needs it")
            return np.full(len(self), np.nan)
        lacking = np.flatnonzero(np.isnan(column) if where is None else np.isnan(column) & where)
        if lacking.size:
            cause = f"is missing, and {purpose} needs it"
            raise InputError(Problem(cause, unit=self.names[index], field=field) for index in lacking)
        return column

    @cached_property
    def _features(self) -> tuple[str, ...]:
        """Those of the FEATURES that some unit has."""
        columns = ((name, self.__dict__[name]) for name in FEATURES)
        return tuple(name for name, column in columns if column is not None and not np.isnan(column).all())

    def _joined(self, other: Fleet) -> Fleet:
        """These units, and then the others."""
        ours, theirs = self.to_dict(), other.to_dict()
        gaps = [None] * len(self), [None] * len(other)
        return Fleet(**{name: ours.get(name, gaps[0]) + theirs.get(name, gaps[1]) for name in ours | theirs})

    def _names_of(self, units: Flags) -> tuple[str, ...]:
        return tuple(self.names[index] for index in np.flatnonzero(units).tolist())

    @cached_property
    def _costs(self) -> Costs:
        """The units' cost functions, or an error that names the units without one."""
        quadratic = [getattr(self, name) for name in QUADRATIC_FIELDS]
        return Costs(self.names, self.min_mw, self.capacity_mw, quadratic, self.cost_curve)

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.names)}

    def _select(self, units: Any, field: str = "units") -> Indices:
        """The positions that a slice, a mask, or names or positions stand for."""
        count = len(self)
        if isinstance(units, slice):
            chosen = np.arange(count)[units]
        else:
            items = list(units) if isinstance(units, Iterable) and not isinstance(units, str) else [units]
            if all(isinstance(item, str) for item in items):
                unknown = [str(item) for item in items if item not in self._positions]
                if unknown:
                    raise InputError(Problem("is not in the fleet", unit=u, field=field) for u in unknown)
                chosen = np.array([self._positions[item] for item in items], dtype=np.intp)
            elif all(isinstance(item, (bool, np.bool_)) for item in items):
                if len(items) != count:
                    raise bad(field, f"the mask has {len(items)} values for {count} units")
                chosen = np.flatnonzero(items)
            else:
                places = [checks.whole(field, item, at_least=-count, at_most=count - 1) for item in items]
                chosen = np.array(places, dtype=np.intp) % count
        if chosen.size == 0:
            raise bad(field, "selects no unit")
        repeated = np.flatnonzero(np.bincount(chosen) > 1)
        if repeated.size:
            raise InputError(Problem("is selected twice", unit=self.names[i], field=field) for i in repeated)
        return chosen

    def _tables(self) -> list[Table]:
        shown = ("capacity_mw", "min_mw", "ramp_mw_per_min", "failure_rate_per_year")
        columns = {name: getattr(self, name) for name in shown if getattr(self, name) is not None}
        rows = [
            [name, *("" if np.isnan(column[i]) else f"{column[i]:g}" for column in columns.values())]
            for i, name in enumerate(self.names[:ROWS_SHOWN])
        ]
        title = f"Fleet of {len(self):,} units, {self.capacity_mw.sum():,g} MW"
        return [Table(title, ("name", *columns), rows, rows_left_out=len(self) - len(rows))]


def _is_empty(column: Any) -> bool:
    if isinstance(column, np.ndarray):
        return bool(np.isnan(column).all())
    return all(value is None for value in column or ())


def _check_pairs(columns: dict[str, Floats | None], names: Sequence[str], problems: Problems) -> None:
    """Some fields mean nothing without another."""
    for field, needed in (("derate_rate_per_year", "derated_mw"), ("start_probability", "start_time_min")):
        if (given := columns[field]) is not None:
            other = columns[needed]
            for index in np.flatnonzero((given > 0) & (True if other is None else np.isnan(other))).tolist():
                problems.add(f"is missing, and {field} needs it", unit=names[index], field=needed)


def _count(capacity_mw: Any) -> int:
    try:
        count = len(capacity_mw)
    except TypeError:
        raise bad("capacity_mw", "must be a list with a value for each unit") from None
    if count == 0:
        raise bad("capacity_mw", "a fleet needs at least one unit")
    if count > MAX_UNITS:
        raise bad("capacity_mw", f"has {count:,} units; the limit is {MAX_UNITS:,}")
    return count


def _read_names(names: Iterable[str] | None, count: int, problems: Problems) -> tuple[str, ...]:
    numbered = tuple(f"G{place}" for place in range(1, count + 1))
    if names is None:
        return numbered
    if isinstance(names, str) or not isinstance(names, Iterable):
        problems.add("must be a list with a name for each unit", field="names")
        return numbered
    given = list(names)
    if len(given) != count:
        problems.add(f"has {len(given)} values for {count} units", field="names")
        return numbered
    labels = tuple(map(str, given))
    for place, (name, label) in enumerate(zip(given, labels, strict=True), 1):
        if not isinstance(name, (str, int, np.integer)) or not label.strip():
            problems.add(f"entry {place} must be text that is not blank, not {name!r}", field="names")
    for label, times in Counter(labels).items():
        if times > 1:
            problems.add(f"duplicate name, used {times} times", unit=label, field="names")
    return labels
