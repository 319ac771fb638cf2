"""A list of events as `write_events` saves it and a user corrects it, or an operator's own log of outages."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from spinrisk.base import checks
from spinrisk.base.errors import InputError, Problem, Problems, bad, warn
from spinrisk.base.printing import shown, some_of
from spinrisk.io.fleet.quantities import FORMAT_COLUMN
from spinrisk.io.schedule.blocks import UnitFinder
from spinrisk.io.schedule.unknown_units import SKIP_OPTION
from spinrisk.io.source import FilePath
from spinrisk.io.tables.cells.measures import squash
from spinrisk.io.tables.cells.numbers import CellError
from spinrisk.io.tables.cells.time_headings import time_role
from spinrisk.io.tables.cells.times import Clock
from spinrisk.io.tables.column_map import ColumnMap
from spinrisk.io.tables.column_roles import ColumnRoles, check_all_used, check_meanings, check_range, stem
from spinrisk.io.tables.frames import FrameRows, is_frame
from spinrisk.io.tables.ignored_columns import Doubt, Hint, doubt_ignored
from spinrisk.io.tables.options import TableFormat
from spinrisk.io.tables.table import InputTable, read_table
from spinrisk.io.tables.writing import check_table_path, write_table
from spinrisk.io.word_columns import marked_rows_hint
from spinrisk.model.fleet import Fleet
from spinrisk.results.history.events import EventKind, HistoryEvent

VERSION = 1

_HEADINGS = {
    "unit": "unit name unitname unitid generator generatorname duid resource resourcename",
    "time": "start started starttime startdate startdatetime eventstart outagestart startofevent begin from triptime",
    "kind": "kind type verdict eventtype outagetype eventkind",
    "lost_mw": "lost loss mwlost lostoutput outputlost reduction deratedby",
    "left_mw": "left deratedto availablecapacity netavailablecapacity",
    "doubtful": "doubtful",
    "reason": "reason cause description",
}
_ROLES = {word: role for role, words in _HEADINGS.items() for word in words.split()}
# The codes are those of NERC's GADS. Only U1 and D1 come with no notice.
_WORDS: dict[EventKind, str] = {
    "trip": "trip tripped u1 forced forcedoutage unplanned unplannedoutage",
    "derate": "derate derated derating runback partial partialoutage forcedderate d1",
    "stop": "stop plannedstop planned plannedoutage scheduled maintenance maintenanceoutage reserveshutdown none "
    "u2 u3 sf po pe mo me rs nc d2 d3 d4 pd dm dp",
    "glitch": "glitch gap telemetry",
    "unclear": "unclear",
}
_KINDS = {word: kind for kind, words in _WORDS.items() for word in words.split()}


def read_events(
    fleet: Fleet,
    path: Any,
    *,
    columns: Mapping[str, str | None] | None = None,
    skip_unknown_units: bool = False,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    sheet: str | None = None,
) -> tuple[HistoryEvent, ...]:
    r"""Read a list of trips and derates, such as an outage log.

    Parameters
    ----------
    fleet
        The `Fleet` whose units it names.
    path
        A file or a pandas frame, with the columns `unit` and `time`. It may have `kind`, `doubtful`, `lost_mw`,
        `left_mw` and `reason`. Without `kind` every row is a trip, and an amount that is not given is NaN.
    columns
        Maps headings to those names, or to None to drop them.
    skip_unknown_units
        Leave out, with a warning, the events of units that the fleet lacks. Otherwise they are an error.
    encoding, delimiter, decimal, date_order, sheet
        How the file is written, where it does not show that itself: see `read_fleet`.

    Returns
    -------
    tuple of HistoryEvent
        For `estimate_rates`, as `events` or `outage_log`.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("log.csv").write_text("Unit,Event type,Start\nG1,forced,2030-01-15 10:12\n")
    >>> [(event.unit, event.kind) for event in sr.read_events(sr.Fleet([400], 0), "log.csv")]
    [('G1', 'trip')]
    """
    find, mapping = UnitFinder(checks.instance("fleet", fleet, Fleet)), ColumnMap(columns)
    check_meanings(mapping, tuple(_HEADINGS))
    table_format = TableFormat(encoding, delimiter, decimal, date_order, sheet)
    if is_frame(path):
        table = InputTable(FrameRows(path, "the events", table_format, None if path.index.dtype.kind in "iu" else ""))
    else:
        table = read_table(path, table_format, known=lambda text: bool(text in mapping or _guess(text)))
    roles, problems = ColumnRoles(table, mapping, _guess, "--event-column"), Problems(table.file)
    check_all_used(mapping)
    _check_version(table)
    table.names = names = table.text(roles.require("unit"))
    times, kinds = _times(roles, table_format, problems), _kinds(roles, problems)
    lost, left = (_amounts(roles, role, problems) for role in ("lost_mw", "left_mw"))
    flag, why = roles.find("doubtful"), roles.find("reason") if len(roles.all("reason")) < 2 else None
    doubtful = [False] * len(table) if flag is None else (table.flags(flag, problems) == 1).tolist()
    reasons = [""] * len(table) if why is None else table.text(why)
    units = list(map(find, names))
    unknown = {name: line for name, unit, line in zip(names, units, table.lines, strict=True) if unit is None}
    for name, line in () if skip_unknown_units else list(unknown.items())[:100]:
        problems.add(f"{shown(name)} is not a unit of the fleet; {SKIP_OPTION} leaves out all such", row=line)
    _doubt_the_rest(roles, problems)
    problems.raise_any()
    if unknown:
        warn(f"{table.file} has events of units that the fleet lacks, which are left out: {some_of(unknown)}")
    rows = zip(units, times, lost, left, kinds, doubtful, reasons, strict=True)
    return tuple(HistoryEvent(fleet.names[row[0]], *row[1:]) for row in rows if row[0] is not None)


def _guess(heading: str) -> str | None:
    return _ROLES.get(stem(heading)) or ("time" if time_role(heading) not in (None, "end") else None)


def _doubt_the_rest(roles: ColumnRoles, problems: Problems) -> None:
    table = roles.table

    def holds_kinds(column: int) -> Doubt:
        kinds = {_KINDS.get(word) for word in map(squash, table.text(column)) if word != "none"}
        return Doubt.WARN if kinds - {None, "trip"} else Doubt.NONE

    hints = [marked_rows_hint(table), *([] if roles.all("kind") else [Hint("", "kind", holds_kinds)])]
    # A log has columns of every sort, such as units of measure for amounts that are not read.
    unread = [column for column in roles.all(None) if not table.units_in(column)]
    doubt_ignored(table, unread, hints, "--event-column (columns= in Python)", problems)
    table.refuse_commented_rows(problems)


def _check_version(table: InputTable) -> None:
    column = table.find(FORMAT_COLUMN)
    if column is not None and (later := np.flatnonzero(table.numbers(column, Problems()) > VERSION)).size:
        cause = f"is of a later version than {VERSION}, which is the last that this spinrisk reads: upgrade it"
        raise InputError(Problem(cause, table.file, table.lines[later[0]], field=FORMAT_COLUMN))


def _times(roles: ColumnRoles, table_format: TableFormat, problems: Problems) -> list[str]:
    """When each event began, from one column or from a date and a time of day."""
    table, columns = roles.table, roles.all("time")
    headings = ["time"]
    if len(columns) > 1:
        headings = [table.headings[column] for column in columns]
        headings = [squash(text).removeprefix("start") if time_role(text) is None else text for text in headings]
    cells = [[row[column] for column in columns] for row in table.rows]
    clock = Clock(headings, lambda: iter(cells), table_format.date_order) if columns else None
    if clock is None or len(clock.columns) < len(columns):
        roles.require("time")
    assert clock is not None

    def label(row: Sequence[str]) -> str:
        return clock.label([row[column] for column in columns])

    return table.read_rows(label, "", table.headings[columns[0]], problems)


def _kinds(roles: ColumnRoles, problems: Problems) -> list[EventKind]:
    table, column = roles.table, roles.find("kind")
    if column is None:
        return ["trip"] * len(table)

    def kind(row: Sequence[str]) -> EventKind:
        if (found := _KINDS.get(squash(row[column]))) is None:
            raise CellError(f"{shown(row[column])} is not {', '.join(_WORDS)}, or an event type of GADS such as U1")
        return found

    return table.read_rows(kind, "trip", table.headings[column], problems)


def _amounts(roles: ColumnRoles, role: str, problems: Problems) -> list[float]:
    table, column = roles.table, roles.find(role)
    if column is None:
        return [math.nan] * len(table)
    values = table.megawatts(column, problems)
    check_range(table, column, values, 0, checks.MAX_MW, problems)
    return list(values.tolist())


def write_events(events: Iterable[HistoryEvent], path: FilePath) -> None:
    """Write events to a file, to be corrected and given back to `estimate_rates`.

    Parameters
    ----------
    events
        A list of `HistoryEvent`, such as `Rates.events`.
    path
        The CSV or Parquet file.

    Examples
    --------
    >>> sr.write_events([sr.HistoryEvent("G1", "2030-01-15 10:15", lost_mw=380)], "events.csv")
    >>> sr.read_events(sr.Fleet([400], 0), "events.csv")[0].lost_mw
    380.0
    """
    if not isinstance(events, Iterable):
        raise bad("events", f"must be a list of HistoryEvent, such as Rates.events, not a {type(events).__name__}")
    listed = [checks.instance("events", event, HistoryEvent) for event in events]
    kinds = {"unit": object, "time": object, "kind": object, "doubtful": bool, "lost_mw": float, "left_mw": float}
    columns = {
        name: np.array([getattr(event, name) for event in listed], dtype=kind)
        for name, kind in (kinds | {"reason": object}).items()
    }
    check_table_path(path)
    write_table(path, columns | {FORMAT_COLUMN: np.full(len(listed), VERSION)})
