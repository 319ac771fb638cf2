"""A second table that adds to a network's data: for branches and links by name, ends or kind, or for buses by name."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from spinrisk.base.checks import Floats, Indices
from spinrisk.base.errors import InputError, warn
from spinrisk.base.printing import some_of
from spinrisk.io.network import headings
from spinrisk.io.network.columns import Columns, open_network_table
from spinrisk.io.network.completion import BY_NAME, ranks_of
from spinrisk.io.network.doubts import doubt_branches
from spinrisk.io.network.draft import Rows
from spinrisk.io.network.tables import RATINGS, settle_failure_data, settle_ratings
from spinrisk.io.source import Source
from spinrisk.io.tables.cells.labels import Spellings
from spinrisk.io.tables.column_map import ColumnMap
from spinrisk.io.tables.frames import FrameRows, is_frame
from spinrisk.io.tables.options import TableFormat
from spinrisk.io.tables.table import InputTable
from spinrisk.model.network import MAX_CONNECTIONS, Network
from spinrisk.model.network_parts import LEAST_RATING_MW

_BY_ENDS = BY_NAME - 1
_PLAIN = (*RATINGS, "length_km", "repair_time_h", "in_service")
_FAILURE = ("failure_rate_per_year", "failure_rate_per_km_year")

Match = tuple[int, Indices]
"""How specific a row is, and the positions that it is for."""


def read_supplement(given: Any, table_format: TableFormat, mapping: ColumnMap) -> Rows:
    """It is for buses if it has a column of coordinates or areas, and else for branches and links."""
    if is_frame(given):
        index_heading = None if given.index.dtype.kind in "iu" else "name"
        table = InputTable(FrameRows(given, "the supplement", table_format, index_heading), MAX_CONNECTIONS)
    else:
        known = headings.BRANCH_SUPPLEMENT + headings.BUS_SUPPLEMENT
        table = open_network_table(Source(given), table_format, mapping, known)
    texts = [mapping.meaning(heading, table.headings) or "" for heading in table.headings]
    of_buses, of_branches = (
        {meaning.quantity.name for text in texts if (meaning := headings.understand(text, quantities))} - {"name"}
        for quantities in (headings.BUS_SUPPLEMENT, headings.BRANCH_SUPPLEMENT)
    )
    for_buses = of_buses >= {"x", "y"} or (of_buses == {"area"} and not of_branches)
    columns = Columns(table, mapping, headings.BUS_SUPPLEMENT if for_buses else headings.BRANCH_SUPPLEMENT)
    rows = columns.rows
    rows.names = [name or "" for name in rows.label("name")]
    if for_buses:
        columns.require("name")
        rows.labels.setdefault("area", rows.label("area"))
        return rows
    if not (columns.used.keys() & {"name", "kind"} or columns.used.keys() >= {"from_bus", "to_bus"}):
        rows.add("needs a column of names or of kinds, or columns From and To")
    elif not (rows.values or rows.problems or columns.used.keys() >= {"name", "kind"}):
        rows.add(f"has no column that spinrisk can use, among {some_of(table.headings)}")
    settle_ratings(columns)
    for name in columns.used.keys() & _PLAIN:
        least = LEAST_RATING_MW if name in RATINGS else 0
        rows.add_for(rows[name] < least, columns.heading(name), f"must be at least {least:g}")
    settle_failure_data(columns)
    doubt_branches(columns)
    return rows


def apply_supplement(network: Network, extra: Rows) -> Network:
    """The most specific row wins, and any row wins over the network's own data. An empty cell changes nothing."""
    if extra.problems:
        raise InputError(extra.problems)
    try:
        network = _to_buses(network, extra) if "area" in extra.labels else _to_connections(network, extra)
    except InputError as error:
        extra.problems += [replace(problem, file=extra.file) for problem in error.problems]
    if extra.problems:
        raise InputError(extra.problems)
    return network


def _to_buses(network: Network, extra: Rows) -> Network:
    buses, places = network.buses, network._bus_positions
    named = map(Spellings(buses.names), extra.names)
    matches = [(BY_NAME, np.array([places[name]] if name in places else [], dtype=np.intp)) for name in named]
    _name_idle_rows(extra, matches, extra.names, "bus")
    changes = {}
    for name in ("x", "y"):
        chosen = _choose(extra, matches, buses.names, [name])
        changes[name] = _with_gaps(np.where(chosen >= 0, extra[name][chosen], buses._filled(name)))
    areas = list(buses.area or [None] * len(buses))
    for (_, found), area in zip(matches, extra.label("area"), strict=True):
        for place in found.tolist():
            areas[place] = area or areas[place]
    return network.replace(buses=buses.replace(**changes, area=areas))


def _to_connections(network: Network, extra: Rows) -> Network:
    count = len(network.branches)
    kinds = list(network.branches.kind or [None] * count)
    for (rank, places), kind in zip(_match(network, extra), extra.label("kind"), strict=True):
        for place in places[places < count].tolist() if kind and rank >= _BY_ENDS else ():
            kinds[place] = kind
    network = network.replace(branches=network.branches.replace(kind=kinds))
    matches, no_links = _match(network, extra), np.full(len(network.links), np.nan)
    _name_idle_rows(extra, matches, _keys(extra), "branch or link")
    values = {name: np.append(network.branches._filled(name), no_links) for name in (*RATINGS, "length_km")}
    values["normal_mw"][count:] = network.links.limit_mw
    values |= {name: network._column(name) for name in ("repair_time_h", "failure_rate_per_year")}
    values["in_service"] = network._in_service.astype(np.float64)
    for name in _PLAIN:
        chosen = _choose(extra, matches, network._names, [name])
        values[name] = np.where(chosen >= 0, extra[name][chosen], values[name])
    chosen = _choose(extra, matches, network._names, _FAILURE)
    by_length = np.where(values["length_km"] > 0, extra[_FAILURE[1]][chosen] * values["length_km"], np.nan)
    rates = np.where(chosen >= 0, np.fmax(extra[_FAILURE[0]][chosen], by_length), np.nan)
    if (unmeasured := np.flatnonzero((chosen >= 0) & np.isnan(rates))).size:
        listed = some_of(network._names[place] for place in unmeasured)
        warn(f"{extra.file}: the failure rate per km is not used for {listed}, for want of a length")
    values[_FAILURE[0]] = np.where(np.isnan(rates), values[_FAILURE[0]], rates)
    shared = ("repair_time_h", "failure_rate_per_year", "in_service")
    links = {name: _with_gaps(values[name][count:]) for name in shared}
    return network.replace(
        branches=network.branches.replace(**{name: _with_gaps(column[:count]) for name, column in values.items()}),
        links=network.links.replace(**links, limit_mw=values["normal_mw"][count:]),
    )


def _match(network: Network, extra: Rows) -> list[Match]:
    """Ends match in either order, and every circuit between them."""
    between = defaultdict(list)
    for place, ends in enumerate(network._ends.T.tolist()):
        between[frozenset[str | None](network.buses.names[end] for end in ends)].append(place)
    buses, names = Spellings(network.buses.names), Spellings(network._names)
    matches = []
    for name, kind, start, end in zip(extra.names, *map(extra.label, ("kind", "from_bus", "to_bus")), strict=True):
        if (found := names(name)) in network._positions:
            matches.append((BY_NAME, np.array([network._positions[found]])))
        elif start or end:
            matches.append((_BY_ENDS, np.array(between.get(frozenset(map(buses, (start, end))), []), dtype=np.intp)))
        else:
            ranks = ranks_of(network, name or kind or "")
            matches.append((int(ranks.max(initial=-1)), np.flatnonzero(ranks >= 0)))
    return matches


def _keys(extra: Rows) -> list[str]:
    rows = zip(extra.names, *map(extra.label, ("kind", "from_bus", "to_bus")), strict=True)
    return [name or (f"{start}-{end}" if start or end else kind or "") for name, kind, start, end in rows]


def _name_idle_rows(extra: Rows, matches: list[Match], keys: list[str], noun: str) -> None:
    if idle := [key for key, (_, places) in zip(keys, matches, strict=True) if not places.size]:
        warn(f"{extra.file}: no {noun} of the network matches {some_of(idle)}")


def _choose(extra: Rows, matches: list[Match], names: tuple[str, ...], group: Any) -> Indices:
    """For each position, the row that gives it this group of quantities, or -1."""
    given = np.array([extra[name] for name in group]).T
    chosen, level = np.full((2, len(names)), -1, dtype=np.intp)
    for row in sorted(np.flatnonzero(~np.isnan(given).all(axis=1)).tolist(), key=lambda row: -matches[row][0]):
        rank, places = matches[row]
        for rival in np.unique(chosen[places[level[places] == rank]]).tolist():
            if not np.array_equal(given[row], given[rival], equal_nan=True):
                name = names[places[chosen[places] == rival][0]]
                extra.add(f"gives {name!r} another value than row {extra.lines[rival]} does", row, group[0])
        fresh = places[chosen[places] < 0]
        chosen[fresh], level[fresh] = row, rank
    return np.asarray(chosen)


def _with_gaps(values: Floats) -> Any:
    return np.where(np.isnan(values), np.array(None), values).tolist()
