"""A monitor and a schedule from a table were pickled with all their workings. They are made anew from those."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from spinrisk.base.checks import TIE_MW
from spinrisk.decide.dispatch.problem import UnservedError
from spinrisk.decide.realtime import monitor as monitors
from spinrisk.io.schedule.reader import read_schedule
from spinrisk.io.tables.cells.times import is_time_heading
from spinrisk.model.schedule import Chunk, Schedule
from spinrisk.risk.kernel.outages import Outages


class _Parts:
    """Stands in for any private class, and keeps its attributes."""

    cells = None
    """A clock holds this method of its table."""

    def __new__(cls, *_: Any) -> _Parts:
        return super().__new__(cls)


def __getattr__(name: str) -> type:
    if name.startswith("__"):
        raise AttributeError(name)
    return {"Monitor": _Monitor, "UnservedError": UnservedError}.get(name, _Parts)


class _Monitor:
    def __setstate__(self, state: dict[str, Any]) -> None:
        settings, old = dict(vars(state["_settings"])), vars(state["_plant"])
        options = settings.pop("risk_options") | settings
        monitor = monitors.Monitor(old["rated"], deadband_mw=state["_deadband_mw"], **options)
        monitor._states = replace(monitor._states, **old, lost=bool(old["load_mw"] > old["loading_mw"].sum() + TIE_MW))
        monitor._outages = Outages(monitor.fleet, monitor.model)
        self.__dict__, self.__class__ = vars(monitor), type(monitor)  # type: ignore[assignment]


class TableSchedule(Schedule):
    """It reads its tables again when it is used, as it always did."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if "_loadings" not in state:
            return
        grids = [grid for grid in map(self.__dict__.pop, ("_loadings", "_flags")) if grid is not None]
        self._tables = [_table(grid._stream) for grid in grids]
        self._paths = tuple(table for table in self._tables if isinstance(table, str))
        self._options = vars(grids[0]._stream.format) | {"columns": dict(pair for g in grids for pair in _renamed(g))}

    def chunks(self, steps: int) -> Iterator[Chunk]:
        return read_schedule(self.fleet, *self._tables, **self._options).chunks(steps)


def _table(stream: Any) -> Any:
    return (
        stream._frame
        if hasattr(stream, "_frame")
        else stream.source._path
        if hasattr(stream, "source")
        else stream.file
    )


def _renamed(grid: Any) -> Iterator[tuple[str, str | None]]:
    read = dict(zip(grid._columns, zip(grid._units, grid._given, strict=True), strict=True))
    for column, heading in enumerate(grid._stream.headings):
        if column in read:
            unit, measure = read[column]
            yield heading, grid._names[unit] + ("" if measure is None or measure.scale == 1 else f" ({measure.text})")
        elif heading and not is_time_heading(heading):
            yield heading, "time" if column in grid._clock.columns else None
