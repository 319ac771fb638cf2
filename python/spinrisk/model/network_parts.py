"""The three tables of a network: buses, branches and links."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import numpy as np

from spinrisk.base.checks import MAX_MW, Flags, Floats
from spinrisk.base.errors import InputError, Problem, Problems, bad
from spinrisk.base.immutable import Immutable
from spinrisk.base.printing import ROWS_SHOWN, Printable, Table, plain
from spinrisk.model.fields import Field, keeping_gaps, read_field, read_flags, read_labels

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    Optional = ArrayLike | Sequence[float | None] | None
    Labels = Iterable[str | int | None]

LEAST_RATING_MW = 1e-3

_Self = TypeVar("_Self", bound="_Part")
_RELIABILITY = (
    Field("failure_rate_per_year", "1/year", "outages in 8760 hours in service"),
    Field("repair_time_h", "h", "mean time to repair"),
)


class _Part(Immutable, Printable):
    """Named rows. Each field takes a value for each row, or one for all. An optional one may hold None for some."""

    _NOUN: ClassVar[str]
    _NUMBERS: ClassVar[tuple[Field, ...]]

    names: tuple[str, ...]

    def _fill(self, names: Labels, labels: dict[str, Any], needed: Sequence[str], given: dict[str, Any]) -> None:
        if isinstance(names, str) or not isinstance(names, Iterable):
            raise bad("names", f"must be a list with a name for each {self._NOUN}")
        problems, listed = Problems(), list(names)
        places = [str(place) for place in range(1, len(listed) + 1)]
        own = tuple(map(str, read_labels("names", listed, places, problems, required=True) or places))
        for name, times in Counter(own).items():
            if times > 1:
                problems.add(f"duplicate name, used {times} times", unit=name, field="names")
        columns: dict[str, Any] = {f.name: read_field(f, given[f.name], own, problems) for f in self._NUMBERS}
        columns |= {
            key: read_labels(key, value, own, problems, required=key in needed) for key, value in labels.items()
        }
        if "in_service" in given:
            columns["in_service"] = read_flags("in_service", given["in_service"], own, problems)
        if problems.found:
            raise InputError(
                self._problem(p.message.replace(" units", " rows"), p.unit, p.field) for p in problems.found
            )
        self._set(names=own, **columns)

    def _problem(self, message: str, name: str | None, field: str | None) -> Problem:
        return Problem(message, field=f"{self._NOUN} {name!r}, {field}" if name else f"{self._NOUN} {field}")

    def __len__(self) -> int:
        return len(self.names)

    def replace(self: _Self, **changes: Any) -> _Self:
        """A copy with some fields changed."""
        fields = self.__getstate__()
        if unknown := [name for name in changes if name not in fields]:
            raise InputError(Problem(f"is not a field of {type(self).__name__}", field=name) for name in unknown)
        return type(self)(**{name: keeping_gaps(old, changes.get(name, old)) for name, old in fields.items()})

    def to_dict(self) -> dict[str, Any]:
        """The fields that are present, as lists, from which the same table can be made again."""
        return {name: plain(column) for name, column in self.__getstate__().items() if column is not None}

    def _filled(self, field: str) -> Floats:
        """An optional number, with NaN for each gap."""
        column: Floats | None = getattr(self, field)
        return np.full(len(self), np.nan) if column is None else column

    def _tables(self) -> list[Table]:
        columns = {name: column[:ROWS_SHOWN] for name, column in self.to_dict().items()}
        rows = [
            ["" if cell is None else f"{cell:g}" if isinstance(cell, float) else str(cell) for cell in row]
            for row in zip(*columns.values(), strict=True)
        ]
        return [Table(f"{type(self).__name__}: {len(self):,}", [*columns], rows, rows_left_out=len(self) - len(rows))]


class Buses(_Part):
    """Where units and loads connect to a `Network`.

    Each parameter but `names` takes a value for each bus, or one for all. An optional one may hold None for some.

    Parameters
    ----------
    names
        Distinct names, as text or whole numbers.
    load_mw
        The load, MW. Only the shares matter, since the loads are scaled to the dispatch. A negative load is
        generation that cannot fail and may be curtailed.
    area
        The area that each is in, which a `Demand` and `Weather` can go by.
    x, y
        The place in a drawing: longitude and latitude, or any plane coordinates.
    load_mvar, shunt_mvar
        For `check_ac` only: the reactive load, and what shunts inject at a voltage of 1, in Mvar.
    voltage_pu, min_mvar, max_mvar
        For `check_ac` only: the per-unit voltage that the units here hold, and the limits of their Mvar.

    Examples
    --------
    >>> buses = sr.Buses([101, 102, 201], [0, 120, 80], area=["north", "north", "south"])
    >>> buses.names
    ('101', '102', '201')
    """

    _NOUN = "bus"
    _NUMBERS = (
        Field("load_mw", "MW", "load", -MAX_MW, MAX_MW, required=True),
        Field("x", "any", "position from west to east", -1e15),
        Field("y", "any", "position from south to north", -1e15),
        Field("load_mvar", "Mvar", "reactive load", -MAX_MW, MAX_MW),
        Field("shunt_mvar", "Mvar", "what shunts inject at a voltage of 1", -MAX_MW, MAX_MW),
        Field("voltage_pu", "per unit", "the voltage that the units here hold", 0.5, 1.5),
        Field("min_mvar", "Mvar", "least reactive output of the units here", -MAX_MW, MAX_MW),
        Field("max_mvar", "Mvar", "greatest reactive output of the units here", -MAX_MW, MAX_MW),
    )

    load_mw: Floats
    area: tuple[str | None, ...] | None
    x: Floats | None
    y: Floats | None
    load_mvar: Floats | None
    shunt_mvar: Floats | None
    voltage_pu: Floats | None
    min_mvar: Floats | None
    max_mvar: Floats | None

    def __init__(
        self,
        names: Labels,
        load_mw: ArrayLike,
        *,
        area: Labels | None = None,
        x: Optional = None,
        y: Optional = None,
        load_mvar: Optional = None,
        shunt_mvar: Optional = None,
        voltage_pu: Optional = None,
        min_mvar: Optional = None,
        max_mvar: Optional = None,
    ) -> None:
        self._fill(names, {"area": area}, (), locals())
        if not self.names:
            raise bad("names", "a network needs at least one bus")


class _Connections(_Part):
    from_bus: tuple[str, ...]
    to_bus: tuple[str, ...]
    failure_rate_per_year: Floats | None
    repair_time_h: Floats | None
    in_service: Flags

    def _join(self, prefix: str, given: dict[str, Any], **labels: Any) -> None:
        starts, names = given["from_bus"], given["names"]
        if isinstance(starts, str) or not isinstance(starts, Iterable):
            raise bad("from_bus", f"must be a list with a bus for each {self._NOUN}")
        ends = {"from_bus": list(starts), "to_bus": given["to_bus"]}
        numbered = [f"{prefix}{place}" for place in range(1, len(ends["from_bus"]) + 1)]
        self._fill(numbered if names is None else names, ends | labels, tuple(ends), given)


class Branches(_Connections):
    r"""The lines and transformers of a `Network`.

    On the network's base of :math:`S` MVA, one with a reactance :math:`x` and a shift :math:`\phi` carries this many
    MW, where the buses' angles :math:`\theta` and the shift are in radians:

    .. math:: S \frac{\theta_\text{from} - \theta_\text{to} - \phi}{x}

    Each parameter but `from_bus` and `names` takes a value for each branch, or one for all. An optional one may hold
    None for some.

    Parameters
    ----------
    from_bus, to_bus
        The names of the buses at each end.
    reactance_pu
        The series reactance in per unit, times any tap ratio. It may be zero or negative.
    names
        Distinct names. By default they are B1, B2, ...
    normal_mw, long_mw, short_mw
        The ratings in MW: for any length of time, until help arrives, and for some minutes. A missing long or short
        one falls back to the normal one, and with none there is no limit.
    shift_deg
        A fixed phase shift, degrees.
    failure_rate_per_year, repair_time_h
        Outages in 8760 hours in service, and the mean hours to repair one.
    length_km
        The length, km.
    kind
        A class, such as "345 kV line", which `Weather` can go by.
    in_service
        False for a branch that is out already.
    resistance_pu, charging_pu, tap
        For `check_ac` only: the series resistance and the total shunt susceptance in per unit, and the off-nominal
        turns ratio at `from_bus`.

    Examples
    --------
    >>> lines = sr.Branches(["west", "west"], "east", [0.1, 0.3], normal_mw=80, failure_rate_per_year=0.3)
    >>> lines.names, lines.to_bus
    (('B1', 'B2'), ('east', 'east'))
    """

    _NOUN = "branch"
    _NUMBERS = (
        Field("reactance_pu", "per unit", "series reactance, times any tap ratio", -1e9, 1e9, required=True),
        Field("normal_mw", "MW", "rating for any length of time", LEAST_RATING_MW),
        Field("long_mw", "MW", "rating until help arrives", LEAST_RATING_MW),
        Field("short_mw", "MW", "rating for some minutes", LEAST_RATING_MW),
        Field("shift_deg", "degrees", "fixed phase shift", -360, 360, default=0.0),
        Field("length_km", "km", "length"),
        *_RELIABILITY,
        Field("resistance_pu", "per unit", "series resistance", -1e9, 1e9),
        Field("charging_pu", "per unit", "total shunt susceptance", -1e9, 1e9),
        Field("tap", "ratio", "off-nominal turns ratio at the from bus", 0.1, 10),
    )

    reactance_pu: Floats
    normal_mw: Floats | None
    long_mw: Floats | None
    short_mw: Floats | None
    shift_deg: Floats
    length_km: Floats | None
    resistance_pu: Floats | None
    charging_pu: Floats | None
    tap: Floats | None
    kind: tuple[str | None, ...] | None

    def __init__(
        self,
        from_bus: Labels,
        to_bus: Labels,
        reactance_pu: ArrayLike,
        *,
        names: Labels | None = None,
        normal_mw: Optional = None,
        long_mw: Optional = None,
        short_mw: Optional = None,
        shift_deg: Optional = None,
        failure_rate_per_year: Optional = None,
        repair_time_h: Optional = None,
        length_km: Optional = None,
        kind: Labels | None = None,
        in_service: ArrayLike = True,
        resistance_pu: Optional = None,
        charging_pu: Optional = None,
        tap: Optional = None,
    ) -> None:
        self._join("B", locals(), kind=kind)


class Links(_Connections):
    """The ties of a `Network` whose flow is controlled, such as DC lines. They have no loss.

    Each parameter but `from_bus` and `names` takes a value for each link, or one for all. An optional one may hold
    None for some.

    Parameters
    ----------
    from_bus, to_bus
        The names of the buses at each end.
    limit_mw
        The greatest flow from `from_bus` to `to_bus`, MW.
    names
        Distinct names. By default they are L1, L2, ...
    reverse_limit_mw
        The greatest flow the other way, MW. By default it is `limit_mw`.
    flow_mw
        The scheduled flow, MW, which a corrective dispatch may change; 0 by default.
    failure_rate_per_year, repair_time_h
        Outages in 8760 hours in service, and the mean hours to repair one.
    in_service
        False for a link that is out already.

    Examples
    --------
    Two areas, joined only by a tie limit:

    >>> tie = sr.Links(["north"], "south", 150, reverse_limit_mw=100, failure_rate_per_year=2)
    >>> sr.Network(sr.Buses(["north", "south"], [400, 600]), links=tie).to_dict()
    {'buses': 2, 'branches': 0, 'links': 1, 'rating': 'long'}
    """

    _NOUN = "link"
    _NUMBERS = (
        Field("limit_mw", "MW", "greatest flow", at_most=MAX_MW, required=True),
        Field("reverse_limit_mw", "MW", "greatest flow the other way", at_most=MAX_MW),
        Field("flow_mw", "MW", "scheduled flow", -MAX_MW, MAX_MW, default=0.0),
        *_RELIABILITY,
    )

    limit_mw: Floats
    reverse_limit_mw: Floats | None
    flow_mw: Floats

    def __init__(
        self,
        from_bus: Labels,
        to_bus: Labels,
        limit_mw: ArrayLike,
        *,
        names: Labels | None = None,
        reverse_limit_mw: Optional = None,
        flow_mw: Optional = None,
        failure_rate_per_year: Optional = None,
        repair_time_h: Optional = None,
        in_service: ArrayLike = True,
    ) -> None:
        self._join("L", locals())
