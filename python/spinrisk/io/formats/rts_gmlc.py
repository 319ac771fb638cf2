"""The network in RTS-GMLC's SourceData: plain tables, under headings that need their documentation."""

from __future__ import annotations

import os

from spinrisk.base.errors import Problems
from spinrisk.io.fleet.draft import ColumnUse
from spinrisk.io.network.draft import NetworkDraft, Rows, add_voltage_control
from spinrisk.io.network.layout import TableSet
from spinrisk.io.network.tables import read_tables
from spinrisk.io.source import Source
from spinrisk.io.tables.cells.labels import read_label
from spinrisk.io.tables.cells.measures import squash
from spinrisk.io.tables.column_map import ColumnMap
from spinrisk.io.tables.options import TableFormat
from spinrisk.io.tables.table import InputTable, read_table

_SIGNS = {"contrating", "lterating", "sterating", "permoutrate", "tranoutrate"}
_BUS = {"MW Shunt G": "shunt_mw", "MVAR Shunt B": "shunt_mvar"}
_BRANCH = {
    # The published flows follow from X alone, without the tap ratio.
    "X": "reactance_pu",
    "Perm OutRate": "failure_rate_per_year",
    "Duration": "repair_time_h",
    "Length": "length (mi)",
    "Tran OutRate": None,
}
_LINK = {
    "UID": "name",
    "From Bus": "from_bus",
    "To Bus": "to_bus",
    "MW Load": "limit_mw",
    "Line FOR Perm": "failure_rate_per_year",
    "MTTR Line Hours": "repair_time_h",
}
_CONVERTER = ("line", "from", "to", "margin", "rline", "rcompound", "vmag", "control", "metered")
"""How the headings of the link's other data start."""
_VOLTAGE_CONTROL = ("Bus ID", "V Setpoint p.u.", "QMin MVAR", "QMax MVAR")


def is_rts_gmlc(found: TableSet, table_format: TableFormat) -> bool:
    if len(found.branches) != 1 or not found.branches[0].lower().endswith(".csv"):
        return False
    with Source(found.branches[0]).text(table_format.encoding) as file:
        start = squash(file.read(2000))
    return all(sign in start for sign in _SIGNS)


def read_rts_gmlc(found: TableSet, table_format: TableFormat, mapping: ColumnMap) -> NetworkDraft:
    """The user's own word on a column wins."""
    presets: dict[str, dict[str, str | None]] = {found.buses: {**_BUS}, found.branches[0]: _BRANCH}
    for path in found.links:
        headings = _table(path, table_format).headings
        if "Line FOR Perm" in headings:
            presets[path] = {heading: None for heading in headings if squash(heading).startswith(_CONVERTER)} | _LINK
    draft = read_tables(found, table_format, mapping, presets)
    for rows in draft.tables:
        unasked = {name for name, meaning in presets.get(rows.file, {}).items() if not (meaning or name in mapping)}
        rows.columns = [ColumnUse(use.heading, None) if use.heading in unasked else use for use in rows.columns]
    draft.branches[0].notes.append(
        "As in RTS-GMLC: X has no tap ratio, lengths are in miles, and only permanent outages count."
    )
    if os.path.isfile(units := os.path.join(os.path.dirname(found.buses), "gen.csv")):
        _read_voltage_control(draft.buses, _table(units, table_format))
    return draft


def _table(path: str, table_format: TableFormat) -> InputTable:
    return read_table(path, table_format, known=lambda heading: heading in _LINK or heading in _VOLTAGE_CONTROL)


def _read_voltage_control(buses: Rows, table: InputTable) -> None:
    """The units that hold a voltage are those that can give reactive power."""
    if not set(_VOLTAGE_CONTROL) <= set(table.headings):
        return
    bus, *columns = map(table.headings.index, _VOLTAGE_CONTROL)
    setpoint, least, most = (table.numbers(column, Problems()) for column in columns)
    able = most > least
    at = [read_label(row[bus]) for row, holds in zip(table.rows, able, strict=True) if holds]
    add_voltage_control(buses, at, setpoint[able], least[able], most[able])
