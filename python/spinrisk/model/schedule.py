"""Loadings over time, read a bounded chunk at a time."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from spinrisk.model import checks
from spinrisk.model.checks import TIE_MW, Flags, Floats
from spinrisk.model.errors import Problem, bad
from spinrisk.model.fleet import Fleet

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Chunk:
    """Consecutive steps. The arrays are steps x units, with the units in the fleet's order."""

    time: list[str]
    loading_mw: Floats
    online: Flags
    problems: dict[int, list[Problem]] = field(default_factory=dict)
    """Why a step, by its place in the chunk, could not be read. Its loadings mean nothing."""
    share_read: float | None = None
    """How much of the schedule has been read with this chunk, from 0 to 1, where that is known."""


class Schedule(ABC):
    """The loading and the commitment of a fleet's units at each of any number of steps."""

    fleet: Fleet

    @abstractmethod
    def chunks(self, steps: int) -> Iterator[Chunk]:
        """Start from the first step and give at most `steps` at a time."""

    @staticmethod
    def from_arrays(
        fleet: Fleet,
        loading_mw: ArrayLike,
        *,
        online: ArrayLike | None = None,
        time: Iterable[object] | None = None,
    ) -> Schedule:
        """A schedule from arrays of steps x units, with the units in the fleet's order.

        Without `online`, a unit is online when its loading is not zero. Without `time`, steps count from 1.
        """
        return _ArraySchedule(fleet, loading_mw, online, time)


def is_loaded(loading_mw: Floats) -> Flags:
    return np.asarray((loading_mw > TIE_MW) | (loading_mw < -TIE_MW))


def spoil_loaded_offline(
    chunk: Chunk, fleet: Fleet, file: str | None = None, rows: Sequence[int] | None = None
) -> None:
    """A loaded unit that is marked offline could either trip or not, so its step has no one answer."""
    wrong = ~chunk.online & is_loaded(chunk.loading_mw)
    for step in np.flatnonzero(wrong.any(axis=1)).tolist():
        if step not in chunk.problems:
            chunk.problems[step] = [
                Problem(
                    f"is {chunk.loading_mw[step, unit]:g} MW, but the commitment has the unit offline",
                    file,
                    None if rows is None else rows[step],
                    fleet.names[unit],
                    "loading_mw",
                )
                for unit in np.flatnonzero(wrong[step])
            ]


class _ArraySchedule(Schedule):
    def __init__(
        self, fleet: Fleet, loading_mw: ArrayLike, online: ArrayLike | None, time: Iterable[object] | None
    ) -> None:
        self.fleet = checks.instance("fleet", fleet, Fleet)
        for name, values in (("loading_mw", loading_mw), ("online", online)):
            if hasattr(values, "columns") and tuple(map(str, values.columns)) != fleet.names:  # type: ignore[union-attr]
                raise bad(name, "has columns other than the fleet's units in order; read_schedule joins by name")
        self._loading_mw = checks.frozen(checks.floats("loading_mw", loading_mw).copy())
        shape = self._loading_mw.shape
        if len(shape) != 2 or shape[0] == 0 or shape[1] != len(fleet):
            raise bad("loading_mw", f"must have a row of {len(fleet)} values for each step, not shape {shape}")
        flags = checks.floats("online", is_loaded(self._loading_mw) if online is None else online)
        if flags.shape != shape:
            raise bad("online", f"has shape {flags.shape}, but loading_mw has {shape}")
        if ((flags != 0) & (flags != 1)).any():
            raise bad("online", "must hold only true and false")
        self._online: Flags = checks.frozen(flags == 1)
        labels = range(1, shape[0] + 1) if time is None else time
        self._time = [str(label) for label in labels] if isinstance(labels, Iterable) else []
        if len(self._time) != shape[0]:
            raise bad("time", f"has {len(self._time)} values for {shape[0]} steps")

    def __repr__(self) -> str:
        return f"Schedule of {len(self.fleet):,} units over {len(self._time):,} steps"

    def chunks(self, steps: int) -> Iterator[Chunk]:
        steps, count = checks.whole("steps", steps, at_least=1), len(self._time)
        for start in range(0, count, steps):
            part = slice(start, min(start + steps, count))
            finite = np.isfinite(self._loading_mw[part])
            loading = np.where(finite, self._loading_mw[part], 0.0)
            chunk = Chunk(self._time[part], loading, self._online[part].copy(), {}, part.stop / count)
            for step, unit in np.argwhere(~finite).tolist():
                problem = Problem("must be a finite number", unit=self.fleet.names[unit], field="loading_mw")
                chunk.problems.setdefault(step, []).append(problem)
            spoil_loaded_offline(chunk, self.fleet)
            yield chunk
