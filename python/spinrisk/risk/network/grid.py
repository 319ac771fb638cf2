"""A network's matrix is factored here, and the core turns the factors into distribution factors."""

from __future__ import annotations

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from spinrisk import _core
from spinrisk.base.checks import Flags, Floats, Indices
from spinrisk.base.errors import InputError, bad
from spinrisk.base.printing import some_of
from spinrisk.model.network import Network

MOST_COMPENSATED = 16
"""So many branches can be out of service on top of one set of factors. Each slows every state a little."""
UNLIMITED_MW = 1e6
"""A tie is taken to carry no more. The allowance for rounding grows with the greatest flow that may arise."""


def shared_grid(network: Network, out: Collection[int]) -> _core.Grid | None:
    """The grid that is kept with the network, if these connections can be out on top of it."""
    kept = network.__dict__
    if "_grid" not in kept:
        idle = np.flatnonzero(~network.branches.in_service).tolist()
        absent = frozenset(idle if len(idle) > MOST_COMPENSATED else ())
        found = None
        with suppress(InputError):
            found = make_grid(network, absent)
        kept["_grid"] = absent, found
    absent, grid = kept["_grid"]
    opened = {index for index in out if index < len(network.branches)}
    return grid if absent <= opened and len(opened - absent) <= MOST_COMPENSATED else None


def own_grid(network: Network, out: Collection[int]) -> _core.Grid:
    """The grid with just these connections out. The last one is kept."""
    absent = frozenset(index for index in out if index < len(network.branches))
    for key in ("_grid", "_own_grid"):
        known, grid = network.__dict__.get(key, (None, None))
        if known == absent and grid is not None:
            return grid  # type: ignore[no-any-return]
    network.__dict__.pop("_own_grid", None)
    made = make_grid(network, absent)
    network.__dict__["_own_grid"] = absent, made
    return made


def components(buses: int, start: Indices, end: Indices) -> Indices:
    """The island of each bus."""
    from scipy.sparse import coo_array, csgraph

    joined = coo_array((np.ones(len(start)), (start.astype(np.int32), end.astype(np.int32))), shape=(buses, buses))
    return np.asarray(csgraph.connected_components(joined, directed=False)[1], dtype=np.intp)


@np.errstate(all="ignore")  # a reactance out of range is refused by name below
def make_grid(network: Network, out: Collection[int]) -> _core.Grid:
    """The unknowns are the buses' angles, and the flows of the branches that have no reactance."""
    from scipy.sparse import coo_array
    from scipy.sparse.linalg import splu

    buses, count, reactance = len(network.buses), len(network.branches), network.branches.reactance_pu
    start, end = np.ascontiguousarray(network._ends[:, :count])
    closed = ~np.isin(np.arange(count), list(out))
    closing, irregular = loops_without_reactance(network, closed)
    conducts = closed & ~closing
    shorted = np.flatnonzero(conducts & (reactance == 0))
    gain = np.divide(1.0, reactance, out=np.zeros(count), where=conducts & (reactance != 0))
    own = np.full(count, -1, dtype=np.intp)
    own[shorted] = buses + np.arange(len(shorted))
    island = components(buses, start[conducts], end[conducts])
    reference = np.unique(island, return_index=True)[1]

    size, ones, a, b, flow = buses + len(shorted), np.ones(len(shorted)), start[shorted], end[shorted], own[shorted]
    rows = np.concatenate([start, end, start, end, a, b, flow, flow])
    columns = np.concatenate([start, end, end, start, flow, flow, a, b])
    values = np.concatenate([gain, gain, -gain, -gain, ones, -ones, ones, -ones])
    free = ~(np.isin(rows, reference) | np.isin(columns, reference)) & (values != 0)
    places = [np.concatenate([index[free], reference]).astype(np.int32) for index in (rows, columns)]
    matrix = coo_array((np.concatenate([values[free], np.ones(len(reference))]), places), shape=(size, size)).tocsc()
    try:
        factors = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.1, options={"SymmetricMode": True})
    except RuntimeError:
        raise bad("network", "its flows are not determined: its reactances cancel around a loop") from None

    shift = np.radians(network.branches.shift_deg) * network.base_mva
    driven = np.bincount(start, gain * shift, size) - np.bincount(end, gain * shift, size).astype(float)
    driven[flow], driven[reference] = shift[shorted], 0.0
    solved = factors.solve(driven)
    shift_flow = gain * (solved[start] - solved[end] - shift)
    shift_flow[shorted] = solved[flow]

    rating, (least, most) = network._ratings_mw(), np.clip(network._link_range_mw, -UNLIMITED_MW, UNLIMITED_MW)
    ties = [(count + index, *network._ends[:, count + index], least[index], most[index]) for index in range(len(most))]
    limit = np.minimum(rating, UNLIMITED_MW)
    ties += [(index, start[index], end[index], -limit[index], limit[index]) for index in np.flatnonzero(closing)]
    try:
        return _core.Grid(
            (_columns(factors.L), _columns(factors.U)),
            (factors.perm_r.astype(np.intp), factors.perm_c.astype(np.intp)),
            reference[island],
            (start, end, own, gain),
            np.flatnonzero(irregular).tolist(),
            ties,
            np.where(conducts, rating, np.inf),
            shift_flow,
        )
    except InputError as error:
        raise InputError(replace(problem, field="network") for problem in error.problems) from None


def _columns(matrix: Any) -> tuple[Indices, Indices, Floats]:
    return matrix.indptr.astype(np.intp), matrix.indices.astype(np.intp), matrix.data


def loops_without_reactance(network: Network, closed: Flags) -> tuple[Flags, Flags]:
    """The branches that close such a loop, whose flows are then free; and the others that share its buses."""
    branches, (start, end) = network.branches, network._ends[:, : len(closed)]
    shorted, closing = closed & (branches.reactance_pu == 0), np.zeros(len(closed), dtype=bool)
    leader: dict[int, int] = {}

    def root(bus: int) -> int:
        while (above := leader.get(bus, bus)) != bus:
            leader[bus] = leader.get(above, above)
            bus = above
        return bus

    # Those that cannot fail go first, so that as few outages as may be change which branches close a loop.
    candidates = np.flatnonzero(shorted)
    for index in candidates[np.argsort(branches._filled("failure_rate_per_year")[candidates], kind="stable")].tolist():
        first, second = root(int(start[index])), root(int(end[index]))
        closing[index], leader[first] = first == second, second
    group = np.array([root(int(start[index])) for index in candidates], dtype=np.intp)
    looped = np.zeros_like(closing)
    looped[candidates] = np.isin(group, group[closing[candidates]])
    if (shifted := np.flatnonzero(looped & (branches.shift_deg != 0))).size:
        names = some_of(branches.names[index] for index in shifted)
        raise bad("network", f"a phase shift cannot be in a loop that has no reactance: {names}")
    return closing, looped & ~closing
