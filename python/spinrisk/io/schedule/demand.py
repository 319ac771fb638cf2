"""Reads load over time, by area or by bus."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from spinrisk.base.checks import Floats
from spinrisk.base.errors import InputError, Problem, Problems, warn
from spinrisk.base.printing import shown, some_of
from spinrisk.io.tables.cells.labels import read_label
from spinrisk.io.tables.cells.measures import split_power, squash
from spinrisk.io.tables.cells.times import is_time_heading
from spinrisk.io.tables.column_map import ColumnMap, renamed
from spinrisk.io.tables.frames import FrameRows, is_frame
from spinrisk.io.tables.table import InputTable, TableFormat, read_table
from spinrisk.model.demand import Demand

_PLACES = {"bus": "bus", "busid": "bus", "node": "bus", "area": "area", "zone": "area", "region": "area"}
_DROP = "leave a column out with --demand-column 'HEADING=' (columns= in Python)"

_Unread = dict[int, list[Problem]]


def read_demand(
    table: Any,
    *,
    columns: Mapping[str, str | None] | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    sheet: str | None = None,
) -> Demand:
    r"""Read the load of areas or buses over time.

    Parameters
    ----------
    table
        The path of a table in MW, or a pandas frame. It is wide (the time, then a column for each area or bus) or
        long (time, area or bus, MW). An unreadable load spoils only its step.
    columns
        Maps the headings beside the time to new ones, or to None to drop them.
    encoding, delimiter, decimal, date_order, sheet
        How the file is written, where it does not show that itself: see `read_fleet`.

    Returns
    -------
    Demand
        For `study` or `plan`.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("load.csv").write_text("time,north,south\n2030-01-15 06:00,120,80\n2030-01-15 07:00,150,95\n")
    >>> demand = sr.read_demand("load.csv")
    >>> demand.names, demand.load_mw.tolist()
    (('north', 'south'), [[120.0, 80.0], [150.0, 95.0]])
    """
    table_format, mapping = TableFormat(encoding, delimiter, decimal, date_order, sheet), ColumnMap(columns)
    if is_frame(table):
        read = InputTable(FrameRows(table, "the demand frame", table_format, index_heading=""))
    else:
        read = read_table(
            table, table_format, known=lambda h: is_time_heading(h) or h in mapping or squash(h) in _PLACES
        )
    problems = Problems(read.file)
    time = read.time_labels(problems)
    headings = {
        column: heading
        for column, heading in enumerate(renamed(read.headings, mapping))
        if heading is not None and column not in read.time_columns and (heading or not read.is_empty(column))
    }
    for column in (column for column, heading in headings.items() if not heading):
        problems.add(f"column {column + 1} has values but no heading")
    if not headings:
        problems.add("has no column of load beside its time")
    problems.raise_any()
    if mapping.unused():
        warn(f"{read.file} has no column headed {some_of(mapping.unused())} to rename or drop")

    unread: _Unread = {}
    place = next((column for column, heading in headings.items() if squash(heading) in _PLACES), None)
    if place is None:
        names = [name if unit else heading for heading in headings.values() for name, unit in [split_power(heading)]]
        if twice := [name for column, name in enumerate(names) if name in names[:column]]:
            raise InputError(Problem(f"has two columns for {some_of(twice)}", read.file))
        demand = Demand(names, np.column_stack([_loads(read, column, unread) for column in headings]), time=time)
    else:
        demand = _from_long(read, headings, place, time, unread)
    demand._set(_file=read.file, _unread=unread, _path=None if is_frame(table) else os.path.abspath(table))
    return demand


def _loads(table: InputTable, column: int, unread: _Unread) -> Floats:
    """A problem that leaves a gap is its row's. Any other is the file's."""
    problems = Problems(table.file)
    load = table.megawatts(column, problems, required=True)
    gaps = {table.lines[row]: row for row in np.flatnonzero(np.isnan(load)).tolist()}
    if len(gaps) == len(load):
        raise InputError(
            [
                Problem(f"the column {shown(table.headings[column])} holds no load; {_DROP}", table.file),
                *problems.found[:1],
            ]
        )
    for problem in problems.found:
        if problem.row not in gaps:
            raise InputError(problem)
        unread.setdefault(gaps[problem.row], []).append(problem)
    return load


def _from_long(table: InputTable, headings: dict[int, str], place: int, time: list[str], unread: _Unread) -> Demand:
    others = [column for column in headings if column != place and column not in table.measure_columns]
    if len(others) != 1 or not table.time_columns:
        cause = f"has a column {shown(headings[place])}, so it needs a time and just one column of load; {_DROP}"
        raise InputError(Problem(cause, table.file))
    by_row: _Unread = {}
    load, kind = _loads(table, others[0], by_row), _PLACES[squash(headings[place])]
    names: dict[str, int] = {}
    steps: dict[str, int] = {}
    cells: dict[tuple[int, int], int] = {}
    for row, (moment, written) in enumerate(zip(time, table.rows, strict=True)):
        if not (name := read_label(written[place])):
            raise InputError(Problem("is missing", table.file, table.lines[row], field=headings[place]))
        cell = steps.setdefault(moment, len(steps)), names.setdefault(f"{kind} {name}", len(names))
        if row in by_row:
            unread.setdefault(cell[0], []).extend(by_row[row])
        if cells.setdefault(cell, row) != row:
            load[cells[cell]] = np.nan
            again = Problem(f"gives {kind} {shown(name)} a second time at {moment}", table.file, table.lines[row])
            unread.setdefault(cell[0], []).append(again)
    grid = np.full((len(steps), len(names)), np.nan)
    grid[tuple(np.array(list(cells)).T)] = load[list(cells.values())]
    return Demand(names, grid, time=steps)
