"""Load over time, by area or by bus."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import MAX_MW, TIE_MW, Floats, Indices
from spinrisk.base.errors import InputError, Problem, bad
from spinrisk.base.immutable import Immutable
from spinrisk.base.printing import Printable, Table, plain, shown, some_of
from spinrisk.model.network import Network

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_PREFIXED = re.compile(r"(bus|area)[ _:]*(.+)", re.IGNORECASE)


class Shares(NamedTuple):
    """For each bus, the column that its load comes from, and its share of that column."""

    column: Indices
    share: Floats


class Demand(Immutable, Printable):
    """Where the load is at each step of a `study` or a `plan`.

    Parameters
    ----------
    names
        A bus or an area for each column. Write "bus 1" or "area 1" where it could be either. A bus takes the share of
        its area's load that it has in the network.
    load_mw
        The load in MW, with a row for each step. NaN spoils only its own step.
    time
        The time of each step. Without it, steps count from 1.

    Examples
    --------
    >>> demand = sr.Demand(["north", "south"], [[120, 80], [150, 95]])
    >>> demand.time, demand.load_mw.sum(axis=1).tolist()
    (('1', '2'), [200.0, 245.0])
    """

    names: tuple[str, ...]
    load_mw: Floats
    time: tuple[str, ...]

    _file: str | None = None
    _path: str | None = None
    _unread: dict[int, list[Problem]] | None = None
    """Why the file gave no figure in some rows."""

    def __init__(self, names: Iterable[str | int], load_mw: ArrayLike, *, time: Iterable[object] | None = None) -> None:
        if isinstance(names, str) or not isinstance(names, Iterable):
            raise bad("names", "must be a list with an area or a bus for each column")
        own, load = tuple(map(str, names)), checks.floats("load_mw", load_mw).copy()
        if twice := [name for name, times in Counter(own).items() if times > 1]:
            raise bad("names", f"must each be given once, unlike {some_of(twice)}")
        if hasattr(load_mw, "columns") and tuple(map(str, load_mw.columns)) != own:
            raise bad("load_mw", "has columns other than the names in order; read_demand takes a frame as it is")
        if load.ndim != 2 or load.size == 0 or load.shape[1] != len(own):
            raise bad("load_mw", f"must have a row of {len(own)} values for each step, not shape {load.shape}")
        given = range(1, len(load) + 1) if time is None else time
        labels = tuple(map(str, given)) if isinstance(given, Iterable) and not isinstance(given, str) else ()
        if len(labels) != len(load):
            raise bad("time", f"has {len(labels)} values for {len(load)} steps")
        self._set(names=own, load_mw=load, time=labels)

    def to_dict(self) -> dict[str, Any]:
        """Its fields as lists, with None for a gap."""
        return {name: plain(value) for name, value in self.__getstate__().items()}

    def _tables(self) -> list[Table]:
        rows = [("of", some_of(self.names)), ("from", self.time[0]), ("to", self.time[-1])]
        return [Table(f"Demand over {len(self.time):,} steps", (), rows, text_columns=(0, 1))]

    def _problem(self, message: str) -> Problem:
        return Problem(message, self._file, field=None if self._file else "demand")

    def _problems_of(self, row: int) -> list[Problem]:
        wrong = np.flatnonzero(~(np.abs(self.load_mw[row]) <= MAX_MW)).tolist()
        if not wrong:
            return []
        cause = f"has no usable load for {some_of(self.names[column] for column in wrong)} at {self.time[row]}"
        return (self._unread or {}).get(row) or [self._problem(cause)]

    def _own_shares(self) -> Shares:
        """With no network, each column stands for itself."""
        return Shares(np.arange(len(self.names)), np.ones(len(self.names)))

    def _shares(self, network: Network) -> Shares:
        """Names that fit both buses and areas are read in the one way that gives each load a column."""
        readings, errors = [], []
        for kinds in (("area", "bus"), ("bus", "area")):
            try:
                readings.append(self._read_as(kinds, network))
            except InputError as error:
                errors.append(error)
        if not readings:
            raise errors[0]
        if not all(map(np.array_equal, readings[0], readings[-1])):
            name = next(name for name in self.names if name in network._bus_positions)
            raise InputError(self._problem(f"its names fit both buses and areas: write 'bus {name}' or 'area {name}'"))
        return readings[0]

    def _read_as(self, kinds: tuple[str, str], network: Network) -> Shares:
        buses, own = network.buses, network.buses.load_mw
        members: dict[tuple[str, str | None], list[int]] = {("bus", name): [i] for i, name in enumerate(buses.names)}
        for bus, area in enumerate(buses.area or ()):
            members.setdefault(("area", area), []).append(bus)
        column, share, unknown, causes = np.full(len(own), -1), np.zeros(len(own)), [], []
        for place, name in enumerate(self.names):
            prefixed = _PREFIXED.fullmatch(name)
            keys = [*((kind, name) for kind in kinds), *([(prefixed[1].lower(), prefixed[2])] if prefixed else [])]
            found = next((members[key] for key in keys if key in members), None)
            if found is None:
                unknown.append(name)
                continue
            if (earlier := column[found].max()) >= 0:
                causes.append(f"{shown(self.names[earlier])} and {shown(name)} both give the load of the same bus")
            column[found], total = place, own[found].sum()
            if len(found) == 1:
                share[found] = 1.0
            elif total > TIE_MW:
                share[found] = own[found] / total
            elif np.nan_to_num(self.load_mw[:, place]).any() or own[found].any():
                causes.append(f"the network's loads in {shown(name)} sum to {total:g} MW, so give that area by bus")
        if unknown:
            causes.append(f"the network has no bus or area named {some_of(unknown)}")
        if left := np.flatnonzero((column < 0) & (own != 0)).tolist():
            causes.append(f"has no column for {_left_out(network, left, column)}; write 0 where there is no load")
        if causes:
            raise InputError(map(self._problem, causes))
        return Shares(np.maximum(column, 0), share)


def _left_out(network: Network, buses: list[int], column: Indices) -> str:
    """By area, where whole areas are missing."""
    area = network.buses.area or (None,) * len(column)
    lacking, given = [area[bus] for bus in buses], {area[bus] for bus in np.flatnonzero(column >= 0).tolist()}
    if None in lacking or given.intersection(lacking):
        return f"the load at bus {some_of(network.buses.names[bus] for bus in buses)}"
    return f"the load in area {some_of(map(str, dict.fromkeys(lacking)))}"
