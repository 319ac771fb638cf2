"""Where each bus is drawn. The same network always gets the same places."""

from __future__ import annotations

from typing import Any

import numpy as np

from spinrisk.base.checks import Floats, Indices
from spinrisk.base.immutable import kept
from spinrisk.model.network import Network

_PIVOTS = 150
_POWERS, _ROUNDS = 30, 120
_MOST_NEIGHBOURS = 20
"""Buses that share a neighbour are held apart, unless it has more than so many."""


def is_mapped(network: Network) -> bool:
    """Whether the network's own coordinates are used: most buses have them, and not all the same."""
    given = _given(network)
    known = given[np.isfinite(given)]
    return 2 * len(known) > len(given) and bool((known != known[0]).any())


@kept
def bus_places(network: Network) -> Any:
    """As x + iy, about the origin, and at most 1 across."""
    from scipy.sparse import coo_array

    count, (start, end) = len(network.buses), network._ends.astype(np.int32)
    joined = coo_array((np.ones(len(start)), (start, end)), shape=(count, count))
    joined = ((joined + joined.T) > 0).astype(float).tocsr()
    places = _beside_neighbours(_given(network), joined) if is_mapped(network) else _by_distance(joined)
    places = places - complex(places.real.max() + places.real.min(), places.imag.max() + places.imag.min()) / 2
    return places / (max(np.ptp(places.real), np.ptp(places.imag)) or 1.0)


def _given(network: Network) -> Any:
    x, y = network.buses._filled("x"), network.buses._filled("y")
    return np.where(np.isfinite(x + y), np.nan_to_num(x) + 1j * np.nan_to_num(y), np.nan)


def _beside_neighbours(places: Any, joined: Any) -> Any:
    """A bus with no coordinates goes next to the mean of its placed neighbours, or of all buses."""
    known = np.isfinite(places)
    middle = places[known].mean()
    aside = 0.05 * np.abs(places[known] - middle).max() * _turns(len(places))
    places = np.where(known, places, 0)
    while (fresh := ~known & ((neighbours := joined @ known.astype(float)) > 0)).any():
        places[fresh] = (joined @ places)[fresh] / neighbours[fresh] + aside[fresh]
        known |= fresh
    return np.where(known, places, middle + aside)


def _by_distance(joined: Any) -> Any:
    """Distances in the drawing are fitted to the hops between buses: from each to its near ones and to some pivots.

    The start is the plane that best holds the hops to the pivots. Each round then moves every bus towards the mean of
    where those others would have it, the nearer ones counting for more.
    """
    count = joined.shape[0]
    if count <= 2:
        return np.arange(count, dtype=complex)
    pivots, hops = _pivots(joined)
    places = _main_plane(hops)
    places = places * (hops.max() / (np.ptp(places.real) or 1.0)) + 0.3 * _turns(count)

    modest = joined[np.flatnonzero(np.diff(joined.indptr) <= _MOST_NEIGHBOURS)]
    near = (2 * joined + (modest.T @ modest > 0)).tocoo()
    bus = np.concatenate([near.row, np.tile(np.arange(count), len(pivots))])
    other = np.concatenate([near.col, np.repeat(pivots, count)])
    length = np.concatenate([np.where(near.data >= 2, 1.0, 2.0), hops.ravel()])
    # A far pivot stands for the buses around it.
    weight = (bus != other) * np.where(length > 2, count / len(pivots), 1.0) / np.maximum(length, 1.0) ** 2
    total = np.bincount(bus, weight, count)
    for _ in range(_ROUNDS):
        apart = places[bus] - places[other]
        move = weight * apart * (length / np.maximum(np.abs(apart), 1e-9) - 1)
        places = places + 0.9 * (np.bincount(bus, move.real, count) + 1j * np.bincount(bus, move.imag, count)) / total
    places = places - places.mean()
    return places * np.exp(-0.5j * np.angle((places**2).sum()))


def _main_plane(hops: Floats) -> Any:
    """The two directions in which the squared hops differ most from bus to bus, by power iteration."""
    table = hops**2 - (hops**2).mean(axis=0)
    table -= table.mean(axis=1, keepdims=True)
    start, found = _turns(hops.shape[1]), []
    for guess in (start.real, start.imag):
        direction = guess
        for _ in range(_POWERS):
            direction = np.einsum("pb,p->b", table, np.einsum("pb,b->p", table, direction))
            direction /= np.sqrt((direction**2).sum()) or 1.0
        part = np.einsum("pb,b->p", table, direction)
        table -= np.outer(part, direction)
        found.append(direction * (part**2).sum() ** 0.25)
    return found[0] + 1j * found[1]


def _pivots(joined: Any) -> tuple[Indices, Floats]:
    """Each is the bus furthest from those before it. Islands count as a little further apart than any two buses."""
    from scipy.sparse.csgraph import dijkstra

    pivots, rows, nearest = [], [], np.full(joined.shape[0], np.inf)
    for _ in range(min(_PIVOTS, len(nearest))):
        pivots.append(int(nearest.argmax()))
        rows.append(dijkstra(joined, indices=pivots[-1], unweighted=True))
        nearest = np.minimum(nearest, rows[-1])
    hops = np.array(rows)
    return np.array(pivots), np.minimum(hops, hops[np.isfinite(hops)].max() + 1)


def _turns(count: int) -> Any:
    """Directions that differ from bus to bus, to part those that would coincide."""
    return np.exp(2.399963j * np.arange(count))
