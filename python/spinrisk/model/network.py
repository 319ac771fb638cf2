"""A transmission network, for DC flows."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from functools import cached_property
from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import Flags, Floats, Indices
from spinrisk.base.errors import InputError, Problem, bad
from spinrisk.base.immutable import Immutable
from spinrisk.base.printing import Printable, Table, counted, show_mw
from spinrisk.model.fleet import Fleet
from spinrisk.model.network_parts import Branches, Buses, Links

Rating: TypeAlias = Literal["normal", "long", "short"]

MAX_FACTORS = 350_000_000
"""Buses times branches. Each pair has a distribution factor of eight bytes."""
MAX_CONNECTIONS = 60_000


class Network(Immutable, Printable):
    """Buses, joined by branches whose flows follow from their reactances, and by links whose flows are controlled.

    Put it in a `RiskModel`, and give each unit its `bus`. Areas that are joined only by tie limits are buses with
    links and no branches.

    Parameters
    ----------
    buses, branches, links
        Its `Buses`, `Branches` and `Links`. No branch and link may share a name.
    rating
        Which of the branches' ratings a corrective dispatch must keep to: "normal", "long" or "short".
    base_mva
        The base of the per-unit impedances, MVA.

    Examples
    --------
    The unit cannot fail, but neither line can carry the load alone.

    >>> lines = sr.Branches(["west", "west"], "east", 0.1, normal_mw=80, failure_rate_per_year=8.76)
    >>> network = sr.Network(sr.Buses(["west", "east"], [0, 100]), lines)
    >>> dispatch = sr.Dispatch(sr.Fleet([200], 0, ramp_mw_per_min=5, bus="west"), [100])
    >>> round(sr.cgrr(dispatch, model=sr.RiskModel(network=network)).value, 4)
    0.002
    """

    buses: Buses
    branches: Branches
    links: Links
    rating: Rating
    base_mva: float

    def __init__(
        self,
        buses: Buses,
        branches: Branches | None = None,
        links: Links | None = None,
        *,
        rating: Rating = "long",
        base_mva: float = 100.0,
    ) -> None:
        self._set(
            buses=checks.instance("buses", buses, Buses),
            branches=Branches([], [], []) if branches is None else checks.instance("branches", branches, Branches),
            links=Links([], [], []) if links is None else checks.instance("links", links, Links),
            rating=checks.choice("rating", rating, get_args(Rating)),
            base_mva=checks.number("base_mva", base_mva, above=0),
        )
        check_size(len(self.buses), len(self.branches), len(self.links))
        problems = [
            part._problem(f"{bus!r} is not a bus of the network", name, end)
            for part in (self.branches, self.links)
            for end in ("from_bus", "to_bus")
            for name, bus in zip(part.names, getattr(part, end), strict=True)
            if bus not in self._bus_positions
        ]
        shared = [name for name, times in Counter(self._names).items() if times > 1]
        problems += [self.links._problem("a branch has the same name", name, "names") for name in shared]
        if problems:
            raise InputError(problems)

    def replace(self, **changes: Any) -> Network:
        """A copy with some fields changed."""
        fields = self.__getstate__()
        if unknown := [name for name in changes if name not in fields]:
            raise InputError(Problem("is not a field of Network", field=name) for name in unknown)
        return Network(**fields | changes)

    def to_dict(self) -> dict[str, Any]:
        """Its size and its rating. Each of its three tables has a `to_dict` of its own."""
        return {
            "buses": len(self.buses),
            "branches": len(self.branches),
            "links": len(self.links),
            "rating": self.rating,
        }

    def _words(self) -> str:
        buses, branches = len(self.buses), len(self.branches)
        parts = [f"{buses:,} bus{'es' * (buses != 1)}", f"{branches:,} branch{'es' * (branches != 1)}"]
        return ", ".join([*parts, counted(len(self.links), "link"), f"{self.rating} ratings"])

    # Branches and links together are the connections: the branches first, then the links.

    @cached_property
    def _names(self) -> tuple[str, ...]:
        return self.branches.names + self.links.names

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self._names)}

    @cached_property
    def _bus_positions(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.buses.names)}

    @cached_property
    def _ends(self) -> Indices:
        """The from buses and the to buses of the connections, as two rows of positions."""
        ends = (self.branches.from_bus + self.links.from_bus, self.branches.to_bus + self.links.to_bus)
        return checks.frozen(np.array([[self._bus_positions[bus] for bus in end] for end in ends], dtype=np.intp))

    @property
    def _in_service(self) -> Flags:
        return np.concatenate([self.branches.in_service, self.links.in_service])

    def _column(self, field: str) -> Floats:
        """A number that both branches and links have, with NaN for each gap."""
        return np.concatenate([self.branches._filled(field), self.links._filled(field)])

    def _require(self, field: str, way_out: str, where: Flags) -> Floats:
        """As `_column`, or an error that names the connections (among `where`) that lack it."""
        column = self._column(field)
        lacking = np.flatnonzero(np.isnan(column) & where).tolist()
        if len(lacking) > 3 and len(lacking) == np.count_nonzero(where):
            raise bad(f"network {field}", f"no branch or link has one; {way_out}")
        if lacking:
            raise InputError(self._problem(f"is missing; {way_out}", index, field) for index in lacking)
        return column

    def _problem(self, message: str, index: int, field: str) -> Problem:
        part = self.branches if index < len(self.branches) else self.links
        return part._problem(message, self._names[index], field)

    def _ratings_mw(self, rating: Rating | None = None) -> Floats:
        """Each branch's limit, or infinity."""
        chosen, normal = self.branches._filled(f"{rating or self.rating}_mw"), self.branches._filled("normal_mw")
        return np.nan_to_num(np.where(np.isnan(chosen), normal, chosen), nan=np.inf)

    @cached_property
    def _twins(self) -> dict[int, list[int]]:
        """For each branch, all between the same buses that reach their ratings at the same angle."""
        branches, ratings, alike = self.branches, self._ratings_mw(), dict[tuple[object, ...], list[int]]()
        for index in np.flatnonzero((branches.shift_deg == 0) & (branches.reactance_pu != 0)).tolist():
            angle = ratings[index] * abs(branches.reactance_pu[index])
            alike.setdefault((*sorted(self._ends[:, index].tolist()), f"{angle:.9g}"), []).append(index)
        return {index: twins for twins in alike.values() for index in twins}

    @property
    def _link_range_mw(self) -> tuple[Floats, Floats]:
        forward, back = self.links.limit_mw, self.links._filled("reverse_limit_mw")
        return -np.where(np.isnan(back), forward, back), forward

    def _select(self, names: Iterable[str], field: str) -> Indices:
        """The positions of some connections."""
        listed = [names] if isinstance(names, str) or not isinstance(names, Iterable) else list(names)
        if unknown := [name for name in listed if not isinstance(name, str) or name not in self._positions]:
            raise InputError(
                Problem(f"{name!r} is not a branch or link of the network", field=field) for name in unknown
            )
        return np.array([self._positions[name] for name in listed], dtype=np.intp)

    def _buses_of(self, fleet: Fleet) -> Indices:
        """The position of each unit's bus."""
        if fleet.bus is None:
            raise bad("bus", "the fleet has none, and a network needs each unit's bus")
        problems = [
            Problem(
                f"{bus!r} is not in the network" if bus else "is missing, and a network needs it", unit=u, field="bus"
            )
            for u, bus in zip(fleet.names, fleet.bus, strict=True)
            if bus not in self._bus_positions
        ]
        if problems:
            raise InputError(problems)
        return np.array([self._bus_positions[str(bus)] for bus in fleet.bus], dtype=np.intp)

    def _tables(self) -> list[Table]:
        rows = [
            ("load, MW", show_mw(float(self.buses.load_mw.sum()))),
            ("branches and links out of service", f"{np.count_nonzero(~self._in_service):,}"),
            ("branches with no limit", f"{np.count_nonzero(np.isinf(self._ratings_mw())):,}"),
        ]
        return [Table(f"Network of {self._words()}", (), rows)]


def check_size(buses: int, branches: int, links: int = 0) -> None:
    if buses * branches > MAX_FACTORS or max(buses, branches + links) > MAX_CONNECTIONS:
        raise bad(
            "network",
            f"has {buses:,} buses, {branches:,} branches and {links:,} links; the limit is {MAX_FACTORS:,} for buses "
            f"times branches, and {MAX_CONNECTIONS:,} for either. Reduce it to the part that matters",
        )
