"""Reads a schedule: loadings, and perhaps a commitment, joined to a fleet by name."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from itertools import compress, islice
from typing import Any

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import Flags
from spinrisk.base.errors import InputError, Problem, warn
from spinrisk.base.printing import some_of
from spinrisk.io.fleet.draft import ColumnUse
from spinrisk.io.schedule.blocks import Block, Grid, UnitFinder
from spinrisk.io.schedule.long import LongGrid, LongRows
from spinrisk.io.schedule.long_columns import find_roles, is_long_heading
from spinrisk.io.schedule.wide import WideGrid, find_column_unit
from spinrisk.io.source import Source
from spinrisk.io.tables.cells.measures import find_unit, split_power
from spinrisk.io.tables.cells.times import is_time_heading
from spinrisk.io.tables.column_map import ColumnMap, renamed
from spinrisk.io.tables.frames import FrameRows, is_frame
from spinrisk.io.tables.opening import open_table
from spinrisk.io.tables.options import TableFormat
from spinrisk.io.tables.stream import TableStream
from spinrisk.model.fleet import Fleet
from spinrisk.model.schedule import Chunk, InferredCommitment, Readings, Schedule, spoil_loaded_offline
from spinrisk.results.timeline import step_hours


def read_schedule(
    fleet: Fleet,
    generation: Any,
    commitment: Any = None,
    *,
    columns: Mapping[str, str | None] | None = None,
    skip_unknown_units: bool = False,
    always_online: Iterable[str] = (),
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    sheet: str | None = None,
) -> Schedule:
    r"""Read the loadings of a fleet's units over time. A text file is streamed, so it may be of any length.

    A table is wide (the time, then a column for each unit) or long (time, unit, MW, and perhaps online). Units that
    it lacks are offline, with a warning. An unreadable cell spoils only its step.

    Parameters
    ----------
    fleet
        The `Fleet`. Its units are joined to the table by name.
    generation
        The loadings in MW: the path of a table, or a pandas frame.
    commitment
        A table like it that says which units are online. Without one, a unit is online unless it reads zero or meter
        noise.
    columns
        Maps headings to new ones, or to None to drop them.
    skip_unknown_units
        Leave out the units that the fleet lacks. A warning says how much output that is.
    always_online
        The names of units, such as a battery, that are online at every step, at 0 MW if the table lacks them.
    encoding, delimiter, decimal, date_order, sheet
        How the file is written, where it does not show that itself: see `read_fleet`.

    Returns
    -------
    Schedule
        For `study`, `plan` or `estimate_rates`.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("mw.csv").write_text("time,coal,gas\n2030-01-15 06:00,60,30\n2030-01-15 07:00,90,0\n")
    >>> fleet = sr.Fleet([100, 100], 8.76, names=["coal", "gas"], ramp_mw_per_min=10)
    >>> sr.study(sr.read_schedule(fleet, "mw.csv")).steps["margin_mw"].tolist()
    [110.0, 10.0]
    """
    checks.instance("fleet", fleet, Fleet)
    table_format = TableFormat(encoding, delimiter, decimal, date_order, sheet)
    find, mapping = UnitFinder(fleet), ColumnMap(columns)
    skip = checks.instance("skip_unknown_units", skip_unknown_units, bool)
    standing = np.zeros(len(fleet), dtype=bool)
    if named := list(always_online) if isinstance(always_online, Iterable) else [always_online]:
        standing[fleet._select(always_online if isinstance(always_online, str) else named, "always_online")] = True
    loadings, flags = _open(generation, "generation", table_format, mapping, find, skip=skip)
    if commitment is not None:
        own, flags = flags, _open(commitment, "commitment", table_format, mapping, find, skip=skip)[0]
        if own is not None and own.file != flags.file and commitment is not generation:
            warn(f"{own.file} says which units are online too, but only {flags.file} is used for that")
    if mapping.unused():
        warn(f"the schedule has no column headed {some_of(mapping.unused())} to rename or drop")
    schedule = _TableSchedule(fleet, loadings, flags, standing)
    schedule._paths = tuple(os.path.abspath(t) for t in (generation, commitment) if isinstance(t, (str, os.PathLike)))
    schedule.check_start()
    if not (loadings.present | standing).all():
        absent = some_of(compress(fleet.names, ~loadings.present & ~standing))
        warn(f"{loadings.file} lacks these units, which are taken as offline: {absent}")
    if flags is not None and (loadings.present & ~flags.present & ~standing).any():
        absent = some_of(compress(fleet.names, loadings.present & ~flags.present & ~standing))
        warn(f"{flags.file} lacks these units, which are taken as online whenever they are loaded: {absent}")
    if fleet.energy_mwh is not None:
        unsaid = ~np.isnan(fleet.energy_mwh) & ~standing & (True if flags is None else ~flags.present)
        if names := fleet._names_of(unsaid & fleet.responds):
            warn(
                f"with no commitment, a store at 0 MW is taken as offline: {some_of(names)}; if it stands by, "
                "name it with --always-online (always_online= in Python)"
            )
    return schedule


def how_read(schedule: Schedule) -> list[tuple[str, list[ColumnUse], list[str]]]:
    """Each file of a schedule, with the use of its columns and notes on the whole."""
    grids = (schedule._loadings, schedule._flags) if isinstance(schedule, _TableSchedule) else ()
    return list({grid.file: (grid.file, *grid.how_read()) for grid in reversed(grids) if grid}.values())[::-1]


def _open(
    table: Any, role: str, table_format: TableFormat, mapping: ColumnMap, find: UnitFinder, *, skip: bool
) -> tuple[Grid, Grid | None]:
    """The table's values, and the commitment that a long table may hold beside its loadings."""

    def known(heading: str) -> bool:
        named = find_column_unit(heading, find)[0] is not None
        return named or heading in mapping or is_time_heading(heading) or is_long_heading(heading)

    stream: TableStream
    if is_frame(table):
        stream = FrameRows(table, f"the {role} frame", table_format, index_heading="")
    else:
        stream = open_table(Source(table), table_format, known, line_by_line=True)
    headings = renamed(stream.headings, mapping)
    flags = role == "commitment"
    names_units = any(heading and find(heading) is not None for heading in headings)
    if names_units or not find_roles("unit", headings, find):
        grids: list[Grid] = [WideGrid(stream, headings, find, flags=flags, skip=skip)]
    else:
        rows = LongRows(stream, headings, find, flags=flags, skip=skip)
        grids = [LongGrid(rows, field) for field in rows.fields]
    if not flags and not any(split_power(heading)[1] or find_unit(heading) for heading in filter(None, headings)):
        _doubt_energy(stream, grids[0])
    return grids[0], grids[1] if len(grids) > 1 else None


def _doubt_energy(stream: TableStream, grid: Grid) -> None:
    """Megawatt-hours are megawatts only if the steps are hours."""
    for title in stream.layout.above:
        if any(re.search(r"(?<!/)(?<!per )\bMWh\b", cell, re.IGNORECASE) for cell in title.cells):
            time = [label for block in islice(grid.blocks(2), 1) for label in block.time]
            if not time or step_hours(time, time[-1], len(time)) != 1:
                warn(f"{stream.file}: row {title.line} speaks of MWh, but the values are read as MW")
            return


class _TableSchedule(Schedule):
    _standing: Flags = np.zeros(1, dtype=bool)
    """The units that are always online."""

    def __init__(self, fleet: Fleet, loadings: Grid, flags: Grid | None, standing: Flags) -> None:
        self._standing = standing
        self.fleet = fleet
        self._loadings = loadings
        self._flags = flags

    def __repr__(self) -> str:
        return f"Schedule of {len(self.fleet):,} units from {self._loadings.file!r}"

    def check_start(self) -> None:
        """What is wrong from the first step on is wrong with the files, not with a step."""
        firsts = []
        for grid in filter(None, (self._loadings, self._flags)):
            firsts.append(next(grid.blocks(1), None))
            if firsts[-1] is None:
                raise InputError(Problem("has no rows below its header", grid.file))
        first, other = firsts[0], firsts[-1]
        if first and other and not (first.problems or other.problems):
            for problem in self._misaligned(first, other).values():
                raise InputError(problem)

    def _readings(self, steps: int) -> Iterator[Readings]:
        for block in self._loadings.blocks(steps):
            if block.unread is not None:
                block.values[block.unread] = np.nan
            yield Readings.of(self.fleet, block.time, block.values, block.problems, block.share_read)

    def chunks(self, steps: int) -> Iterator[Chunk]:
        steps = checks.whole("steps", steps, at_least=1)
        flags = self._flags
        commitments = iter(()) if flags is None else flags.blocks(steps)
        inferred = InferredCommitment(
            self.fleet, ~(self._standing if flags is None else self._standing | flags.present)
        )
        longer = False
        for block in self._loadings.blocks(steps):
            online = inferred.online(block.values)
            if self._standing.any():
                online |= self._standing
            chunk = Chunk(block.time, block.values, online, block.problems, block.share_read)
            if flags is not None:
                other = next(commitments, None)
                longer = other is not None and len(other.time) > len(block.time)
                self._commit(chunk, block, flags, other)
            yield chunk
        inferred.finish()
        if flags is not None and (longer or next(commitments, None) is not None):
            warn(f"{flags.file} goes on after the last step of {self._loadings.file}; the rest is not used")

    def _commit(self, chunk: Chunk, block: Block, flags: Grid, other: Block | None) -> None:
        def spoil(step: int, problem: Problem) -> None:
            if problem not in chunk.problems.setdefault(step, []):
                chunk.problems[step].append(problem)

        count = 0 if other is None else min(len(other.time), len(block.time))
        for step in range(count, len(block.time)):
            spoil(step, Problem(f"ends before {block.time[step]}", flags.file))
        if other is None:
            return
        np.copyto(chunk.online[:count], other.values[:count] != 0, where=flags.present & ~self._standing)
        for step, found in other.problems.items():
            for problem in found if step < count else ():
                spoil(step, problem)
        for step, problem in self._misaligned(block, other).items():
            spoil(step, problem)
        unloaded = np.flatnonzero(~self._loadings.present & ~self._standing)
        for step, place in np.argwhere(chunk.online[:count, unloaded]).tolist():
            cause = f"is online, but {self._loadings.file} has no loading for it"
            spoil(step, Problem(cause, flags.file, other.lines[step], self.fleet.names[unloaded[place]]))
        spoil_loaded_offline(chunk, self.fleet, self._loadings.file, block.lines)

    def _misaligned(self, block: Block, other: Block) -> dict[int, Problem]:
        if self._flags is None or block.time == other.time:
            return {}
        return {
            step: Problem(
                f"the time is {theirs}, where {self._loadings.file} has {ours}",
                self._flags.file,
                other.lines[step],
            )
            for step, (ours, theirs) in enumerate(zip(block.time, other.time, strict=False))
            if not _same_time(ours, theirs)
        }


def _same_time(left: str, right: str) -> bool:
    try:
        return left == right or datetime.fromisoformat(left) == datetime.fromisoformat(right)
    except ValueError:
        return False
