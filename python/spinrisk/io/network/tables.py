"""A network from plain tables of buses, branches and links."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from spinrisk.base.checks import HOURS_PER_YEAR, Floats
from spinrisk.io.fleet.failure_data import disagree
from spinrisk.io.network import headings
from spinrisk.io.network.columns import MAP_OPTION, Columns, open_network_table
from spinrisk.io.network.doubts import doubt_branches, doubt_buses, doubt_links
from spinrisk.io.network.draft import NetworkDraft, Rows, check_size_of, distinct, kind_of
from spinrisk.io.network.layout import TableSet
from spinrisk.io.source import Source
from spinrisk.io.tables.cells.labels import Spellings
from spinrisk.io.tables.cells.measures import squash
from spinrisk.io.tables.column_map import ColumnMap
from spinrisk.io.tables.options import TableFormat

BASE_MVA = 100.0
RATINGS = ("normal_mw", "long_mw", "short_mw")

_ENDS = ("from_bus", "to_bus")
_MOST_USUAL_REACTANCE = 1.0
"""Of the median branch, per unit."""


def read_tables(
    found: TableSet,
    table_format: TableFormat,
    mapping: ColumnMap,
    presets: Mapping[str, Mapping[str, str | None]] | None = None,
) -> NetworkDraft:
    """`presets` gives, by file, the meanings of headings that a known format has."""
    groups = (([found.buses], headings.BUSES), (found.branches, headings.BRANCHES), (found.links, headings.LINKS))
    maps = {path: mapping.over((presets or {}).get(path, {})) for paths, _ in groups for path in paths}
    opened = [[open_network_table(Source(p), table_format, maps[p], known) for p in paths] for paths, known in groups]
    check_size_of(found.place, *(sum(map(len, tables)) for tables in opened))
    (buses,), branches, links = (
        [Columns(table, maps[table.file], known) for table in tables]
        for tables, (_, known) in zip(opened, groups, strict=True)
    )
    _settle_buses(buses, {bus for part in (*branches, *links) for end in _ENDS for bus in part.rows.label(end)})
    _name_connections([*branches, *links], buses.rows)
    for part, path in zip(branches, found.branches, strict=True):
        _settle_branches(part, buses.rows, transformers=path in found.transformers)
    for part in links:
        part.require("limit_mw")
        settle_failure_data(part)
        doubt_links(part)
    draft = NetworkDraft(found.place, buses.rows, [p.rows for p in branches], [p.rows for p in links], BASE_MVA)
    draft.switch_off(buses.rows["in_service"] == 0)
    return draft


def settle_ratings(columns: Columns) -> None:
    """Only the headings of MATPOWER and PSS/E come with the rule that 0 stands for no rating."""
    rows = columns.rows
    for name in columns.used.keys() & RATINGS:
        zero, heading = rows[name] == 0, columns.heading(name)
        if not squash(heading).startswith("rate"):
            cause = "is 0: leave the cell empty if there is no such rating, or take the branch out of service"
            rows.add_for(zero, heading, cause)
        rows[name] = np.where(zero | (rows[name] == np.inf), np.nan, rows[name])


def settle_failure_data(columns: Columns) -> None:
    """Where a row has failure data in several forms, the highest rate counts."""
    rows = columns.rows
    for name in columns.used.keys() & {"failure_rate_per_year", "failure_rate_per_km_year", "mttf_h"}:
        wrong = rows[name] <= 0 if name == "mttf_h" else rows[name] < 0
        cause = "must be above 0, or inf for no failures" if name == "mttf_h" else "must not be negative"
        rows.add_for(wrong, columns.heading(name), cause)
        rows[name] = np.where(wrong, np.nan, rows[name])
    by_length = np.where(rows["length_km"] > 0, rows["failure_rate_per_km_year"] * rows["length_km"], np.nan)
    for other in (HOURS_PER_YEAR / rows["mttf_h"], by_length):
        rows.warn_for(
            disagree(rows["failure_rate_per_year"], other), "the failure data disagree; the higher rate is used"
        )
        rows["failure_rate_per_year"] = np.fmax(rows["failure_rate_per_year"], other)


def _settle_buses(columns: Columns, ends: set[str | None]) -> None:
    """Of a number, a name and an area, the buses go by the one that the branches and links use."""
    rows = columns.rows
    candidates = [column for quantity in ("name", "area") for column, _ in columns.claims.get(quantity, ())]
    if candidates:
        names = {column: Spellings(filter(None, columns.labels(column))) for column in candidates}
        best = max(candidates, key=lambda column: sum(bus in names[column] for bus in ends))
        if "name" in columns.used:
            columns.use(columns.used["name"][0], None, "another column gives the names")
        columns.use(best, "name")
        rows.names = [name or "" for name in columns.labels(best)]
    else:
        columns.require("name")
        rows.names = [f"row {line}" for line in rows.lines]
    columns.require("load_mw", in_every_row=False)
    if "load_mw" in columns.used:
        blank = ~columns.table.filled(columns.used["load_mw"][0])
        rows.warn_for(blank, "the load is empty, and is taken as 0")
        rows["load_mw"] = np.where(blank, 0, rows["load_mw"]) + np.nan_to_num(rows["shunt_mw"])
    if "in_service" in columns.used:
        columns.require("in_service")
    doubt_buses(columns)


def _name_connections(tables: list[Columns], buses: Rows) -> None:
    """Without a column of names, each goes by its ends and any circuit."""
    spellings = Spellings(buses.names)
    made = []
    for columns in tables:
        rows = columns.rows
        for quantity in (*_ENDS, *(columns.used.keys() & {"in_service"})):
            columns.require(quantity)
        for end in rows.labels.keys() & _ENDS:
            rows.labels[end] = list(map(spellings, rows.labels[end]))
        keys = list(zip(*map(rows.label, (*_ENDS, "circuit")), strict=True))
        loops = np.array([start is not None and start == end for start, end, _ in keys])
        rows.add_for(loops, "to_bus", "is the same as from_bus")
        if "name" in rows.labels:
            rows.names = [name or "" for name in rows.labels["name"]]
        else:
            made += ["-".join(filter(None, key)) or "?" for key in keys]
            rows.names = distinct(made)[-len(rows) :]
            rows.notes.append(f"No column gives names, so each row goes by its ends, as {rows.names[0]!r}.")


def _settle_branches(columns: Columns, buses: Rows, *, transformers: bool) -> None:
    rows = columns.rows
    columns.require("reactance_pu")
    voltages = dict(zip(buses.names, buses["kv"].tolist(), strict=True))
    from_kv, to_kv = (np.array([voltages.get(bus or "", np.nan) for bus in rows.label(end)]) for end in _ENDS)
    own_kv = np.where(rows["kv"] > 0, rows["kv"], np.where(from_kv == to_kv, from_kv, np.nan))
    if "base_mva" in columns.used:
        rows.add_for(rows["base_mva"] <= 0, columns.heading("base_mva"), "must be above 0")
        columns.require("base_mva")
    rebased = BASE_MVA / np.where(rows["base_mva"] > 0, rows["base_mva"], BASE_MVA)
    rows["charging_pu"] = rows["charging_pu"] / rebased
    for name in columns.used.keys() & {"reactance_pu", "resistance_pu"}:
        rows[name] = _from_ohms(columns, name, own_kv) if columns.used[name][1].in_ohms else rows[name] * rebased
    rows["tap"] = np.where(rows["tap"] == 0, np.nan, rows["tap"])
    if "reactance_pu" in columns.used:
        _settle_reactance(columns)
    if "kind" not in rows.labels:
        tapped = transformers | (np.nan_to_num(rows["tap"], nan=1) != 1) | (np.nan_to_num(rows["shift_deg"]) != 0)
        starts, ends = (np.where(kv > 0, kv, np.where(tapped, np.nan, own_kv)) for kv in (from_kv, to_kv))
        rows.labels["kind"] = list(map(kind_of, starts.tolist(), ends.tolist(), tapped.tolist()))
    settle_ratings(columns)
    settle_failure_data(columns)
    unmeasured = ~np.isnan(rows["failure_rate_per_km_year"]) & ~(rows["length_km"] > 0)
    rows.warn_for(unmeasured, "the failure rate per km is not used, for want of a length")
    doubt_branches(columns)


def _from_ohms(columns: Columns, name: str, kv: Floats) -> Floats:
    rows, heading = columns.rows, columns.heading(name)
    per_km = columns.used[name][1].in_ohms == headings.OHM_PER_KM
    length = np.where(rows["length_km"] > 0, rows["length_km"], np.nan) if per_km else 1.0
    values = rows[name] * length * BASE_MVA / np.where(kv > 0, kv, np.nan) ** 2
    if name == "reactance_pu":
        needs = "a length, and a column 'kV'" if per_km else "a column 'kV'"
        cause = f"is in ohms, so it needs {needs} in this table or one voltage at both its buses"
        rows.add_for(np.isnan(values) & ~np.isnan(rows[name]), heading, cause)
    return np.asarray(values)


def _settle_reactance(columns: Columns) -> None:
    """The field `reactance_pu` includes the tap ratio; under any other heading it is the series reactance."""
    rows, (column, meaning) = columns.rows, columns.used["reactance_pu"]
    sizes = np.abs(rows["reactance_pu"][~np.isnan(rows["reactance_pu"])])
    if meaning.factor is None and sizes.size and np.median(sizes) > _MOST_USUAL_REACTANCE:
        cause = f"has no unit, and is large for per unit: head it 'X (pu)', 'X (%)' or 'X (ohm)', or use {MAP_OPTION}"
        rows.add(cause, field=columns.heading("reactance_pu"))
    if "tap" in columns.used:
        wild = (rows["tap"] < 0.5) | (rows["tap"] > 2)
        rows.add_for(wild, columns.heading("tap"), "must be a ratio near 1, not a tap position")
        if meaning.factor is None or meaning.written:
            rows["reactance_pu"] *= np.nan_to_num(rows["tap"], nan=1)
            columns.use(column, "reactance_pu", "times the tap ratio")
