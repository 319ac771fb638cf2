"""A network as a source gives it, with the row of each part, before it is checked as a Network."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from spinrisk.base.checks import Flags, Floats
from spinrisk.base.errors import InputError, Problem, warn
from spinrisk.base.printing import shown, some_of
from spinrisk.io.fleet.draft import ColumnUse
from spinrisk.model.network import Network, Rating, check_size
from spinrisk.model.network_parts import Branches, Buses, Links

_AC_ONLY = {"load_mvar", "shunt_mvar", "voltage_pu", "min_mvar", "max_mvar", "resistance_pu", "charging_pu", "tap"}
_LABELS = {"area", "kind", "from_bus", "to_bus"}


@dataclass
class Rows:
    """One table of buses, branches or links. `values` has NaN for a gap and 1 or 0 for yes or no."""

    file: str
    names: list[str]
    lines: Sequence[int | None] = ()
    labels: dict[str, list[str | None]] = field(default_factory=dict)
    values: dict[str, Floats] = field(default_factory=dict)
    columns: list[ColumnUse] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.lines = self.lines or [None] * len(self)

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, quantity: str) -> Floats:
        return self.values.get(quantity, np.full(len(self), np.nan))

    def __setitem__(self, quantity: str, values: Any) -> None:
        self.values[quantity] = np.broadcast_to(np.array(values, dtype=np.float64), len(self)).copy()

    def label(self, name: str) -> list[str | None]:
        return self.labels.get(name) or [None] * len(self)

    def add(self, message: str, index: int | None = None, field: str | None = None) -> None:
        self.problems.append(Problem(message, self.file, None if index is None else self.lines[index], field=field))

    def add_for(self, where: Flags, field: str, message: str) -> None:
        for index in np.flatnonzero(where).tolist():
            self.add(message, index, field)

    def warn_for(self, where: Flags, message: str) -> None:
        if where.any():
            warn(f"{self.file}: for {some_of(self.names[index] for index in np.flatnonzero(where))}, {message}")


@dataclass
class NetworkDraft:
    """Branches and links may each come from several tables."""

    file: str
    buses: Rows
    branches: list[Rows]
    links: list[Rows]
    base_mva: float = 100.0

    @property
    def tables(self) -> list[Rows]:
        return [self.buses, *self.branches, *self.links]

    def switch_off(self, dead: Flags) -> None:
        """These buses stay in the network, but with no load and with nothing in service at them."""
        buses = self.buses
        buses.warn_for(dead & (buses["load_mw"] != 0), "the bus is out of service, so its load is left out")
        for name in buses.values.keys() & {"load_mw", "load_mvar"}:
            buses[name] = np.where(dead, 0, buses[name])
        names = {buses.names[index] for index in np.flatnonzero(dead)}
        for rows in (*self.branches, *self.links):
            ends = zip(rows.label("from_bus"), rows.label("to_bus"), strict=True)
            cut = np.array([not names.isdisjoint(pair) for pair in ends], dtype=bool) & (rows["in_service"] != 0)
            rows.warn_for(cut, "a bus at one end is out of service, and so it is too")
            rows["in_service"] = np.where(cut, 0, rows["in_service"])

    def build(self, rating: Rating) -> Network:
        """Raises every problem at once, each with its row."""
        self._check_names()
        found = [problem for rows in self.tables for problem in rows.problems]
        parts = [_part(Buses, [self.buses], found), _part(Branches, self.branches, found)]
        parts.append(_part(Links, self.links, found))
        if found:
            order = [rows.file for rows in self.tables]
            raise InputError(sorted(found, key=lambda p: (order.index(p.file or order[0]), p.row or 0)))
        try:
            return Network(*parts, rating=rating, base_mva=self.base_mva)
        except InputError as error:
            raise InputError(replace(problem, file=self.file) for problem in error.problems) from None

    def _check_names(self) -> None:
        known = set(self.buses.names)
        for tables in ([self.buses], [*self.branches, *self.links]):
            seen = set[str]()
            for rows in tables:
                for index, name in enumerate(rows.names):
                    if name in seen or not name:
                        rows.add(f"{shown(name)} is used more than once" if name else "is missing", index, "name")
                    seen.add(name)
        for rows in (*self.branches, *self.links) if any(known) else ():
            for end in rows.labels.keys() & {"from_bus", "to_bus"}:
                for index, bus in enumerate(rows.labels[end]):
                    if bus not in known:
                        rows.add(f"{shown(bus)} is not a bus of the network" if bus else "is missing", index, end)


def check_size_of(file: str, buses: int, branches: int, links: int = 0) -> None:
    try:
        check_size(buses, branches, links)
    except InputError as error:
        raise InputError(replace(problem, file=file) for problem in error.problems) from None


def distinct(names: Iterable[str]) -> list[str]:
    """A name that comes again gains #2, #3 and so on."""
    seen, result = Counter[str](), []
    for name in names:
        seen[name] += 1
        result.append(name if seen[name] == 1 else f"{name}#{seen[name]}")
    return result


def kind_of(from_kv: float, to_kv: float, transformer: bool) -> str:
    """Such as '230 kV line' or '230/138 kV transformer'. A voltage that is not above zero is unknown."""
    if not (from_kv > 0 and to_kv > 0):
        return "transformer" if transformer else "line"
    if transformer or from_kv != to_kv:
        return f"{max(from_kv, to_kv):g}/{min(from_kv, to_kv):g} kV transformer"
    return f"{from_kv:g} kV line"


def add_voltage_control(buses: Rows, at: Sequence[str | None], setpoint: Floats, least: Floats, most: Floats) -> None:
    """From the units that run: the highest set point at each bus, and the sums of their reactive limits."""
    places = {name: place for place, name in enumerate(buses.names)}
    where = np.array([places.get(bus or "", len(buses)) for bus in at], dtype=np.intp)
    held = np.bincount(where, minlength=len(buses) + 1) > 0
    voltage = np.full(len(buses) + 1, np.nan)
    np.fmax.at(voltage, where, setpoint)
    buses["voltage_pu"] = voltage[:-1]
    for name, limits in (("min_mvar", least), ("max_mvar", most)):
        total = np.bincount(where, limits, len(buses) + 1)
        buses[name] = np.where(held & np.isfinite(total), total, np.nan)[:-1]


def _part(kind: Any, tables: list[Rows], found: list[Problem]) -> Any:
    """Stand-ins take the place of what is already reported, so that the rest can be found."""
    places = [(rows, index) for rows in tables for index in range(len(rows))]
    if not places:
        return None
    fields: dict[str, Any] = {}
    for number in kind._NUMBERS:
        for rows in tables if number.name in _AC_ONLY else ():
            wild = (rows[number.name] < number.at_least) | (rows[number.name] > number.at_most)
            rows.warn_for(wild, f"{number.name} is out of range and is left out; only an AC power flow needs it")
            rows[number.name] = np.where(wild, np.nan, rows[number.name])
        column = np.concatenate([rows[number.name] for rows in tables])
        fields[number.name] = np.where(np.isnan(column), np.array(1 if found and number.required else None), column)
    for name in _LABELS & {name for rows in tables for name in rows.labels}:
        fields[name] = [label for rows in tables for label in rows.label(name)]
    if kind is not Buses:
        fields["in_service"] = np.concatenate([rows["in_service"] != 0 for rows in tables])
    names = [rows.names[index] for rows, index in places]
    if found:
        names = distinct(name or "?" for name in names)
        fields |= {end: ["?"] * len(names) for end in ("from_bus", "to_bus") if kind is not Buses}
    try:
        return kind(names=names, **fields)
    except InputError as error:
        rows_of = {f"{kind._NOUN} {name!r}": place for name, place in zip(names, places, strict=True)}
        for problem in error.problems:
            rows, index = rows_of.get((problem.field or "").rpartition(", ")[0], (tables[0], None))
            found.append(replace(problem, file=rows.file, row=None if index is None else rows.lines[index]))
        return None
