"""Loadings over time, read a bounded chunk at a time."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import TIE_MW, Flags, Floats
from spinrisk.base.errors import Problem, bad, warn
from spinrisk.base.immutable import kept
from spinrisk.base.printing import some_of
from spinrisk.model.fleet import Fleet

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


_NOISE_MW, _NOISE_SHARE = 1.0, 0.01
_STATION_LOAD_SHARE = 0.05


class StepInputs(NamedTuple):
    """What changes besides the loadings, for one step or with a row for each. None stands for no change."""

    available_mw: Floats | None = None
    energy_mwh: Floats | None = None
    rate_factor: Floats | None = None
    """For the units, then the groups, then the branches and links."""
    forecast_error: Floats | None = None
    """The deviation and the mean of a normal error, and the scale of the model's own."""

    def row(self, step: int) -> StepInputs:
        return StepInputs(*(None if rows is None else rows[step].copy() for rows in self))


@dataclass(frozen=True)
class Chunk:
    """Consecutive steps. The arrays are steps x units, with the units in the fleet's order.

    An idle unit keeps its reading in `loading_mw`, though it is not `online`.
    """

    time: list[str]
    loading_mw: Floats
    online: Flags
    problems: dict[int, list[Problem]] = field(default_factory=dict)
    """Why a step, by its place in the chunk, could not be read. Its loadings mean nothing."""
    share_read: float | None = None
    """How much of the schedule has been read with this chunk, from 0 to 1, where that is known."""
    ramp_left: Floats | None = None
    """The share of each unit's ramp that the schedule does not use itself. None stands for all of it."""
    bus_load_mw: Floats | None = None
    """Steps x buses, where a demand places the load on a network."""
    inputs: StepInputs | None = None
    input_problems: dict[int, list[Problem]] = field(default_factory=dict)
    """Why a step lacks some of its `inputs`. Its loadings still tell how the units ramp."""
    step_h: float | None = None
    """The length of steps that are numbered, where that is known."""


class Readings(NamedTuple):
    """Consecutive steps, as steps x units. NaN stands for a cell that could not be read."""

    time: list[str]
    mw: Floats
    problem: Problem | None
    """The first cause of a NaN."""
    share_read: float | None

    @staticmethod
    def of(
        fleet: Fleet, time: list[str], mw: Floats, problems: dict[int, list[Problem]], share_read: float | None
    ) -> Readings:
        """A problem that names a unit spoils that unit's reading alone. `mw` is changed in place."""
        for step, found in problems.items():
            for problem in found:
                mw[step, fleet._positions.get(problem.unit or "", slice(None))] = np.nan
        return Readings(time, mw, problems[min(problems)][0] if problems else None, share_read)


class Schedule(ABC):
    """The loading and the commitment of a fleet's units at each of any number of steps.

    Make one with `read_schedule` or `Schedule.from_arrays`, or take it from `from_pypsa` or a `Plan`.

    Attributes
    ----------
    fleet
        The `Fleet` of all its units, running or not.

    Examples
    --------
    >>> fleet = sr.Fleet([100, 100], 4, ramp_mw_per_min=5)
    >>> chunk = next(sr.Schedule.from_arrays(fleet, [[80, 0], [90, 40]]).chunks(24))
    >>> chunk.time, chunk.online.tolist()
    (['1', '2'], [[True, False], [True, True]])
    """

    fleet: Fleet
    _paths: tuple[str, ...] = ()
    """The files that it is read from."""
    _step_h: float | None = None
    """The length of its steps, where that is known though they are only numbered."""

    @abstractmethod
    def chunks(self, steps: int) -> Iterator[Chunk]:
        """Start from the first step and give at most `steps` at a time.

        Each chunk has the `time` of its steps, and `loading_mw` (MW) and `online` as steps x units. Its `problems` say
        why a step, by its place in the chunk, could not be read.
        """

    def _readings(self, steps: int) -> Iterator[Readings]:
        """The loadings as a meter gave them, whatever the commitment."""
        for chunk in self.chunks(steps):
            yield Readings.of(self.fleet, chunk.time, chunk.loading_mw.copy(), chunk.problems, chunk.share_read)

    @staticmethod
    def from_arrays(
        fleet: Fleet,
        loading_mw: ArrayLike,
        *,
        online: ArrayLike | None = None,
        time: Iterable[object] | None = None,
    ) -> Schedule:
        """A schedule from arrays of steps x units, with the units in the fleet's order.

        Parameters
        ----------
        fleet
            The `Fleet`.
        loading_mw
            The loadings, MW. NaN spoils only its own step.
        online
            Which units run. Without it, a unit is online unless its loading is zero or meter noise.
        time
            The time of each step. Without it, steps count from 1.
        """
        return _ArraySchedule(fleet, loading_mw, online, time)


def is_loaded(loading_mw: Floats) -> Flags:
    return np.asarray((loading_mw > TIE_MW) | (loading_mw < -TIE_MW))


def is_idle(loading_mw: Floats, fleet: Fleet) -> Flags:
    """Which readings, of one step or of steps x units, may come from a unit that stands still and so holds no margin.

    Noise reaches 1% of capacity, or 1 MW if that is more, but never over 5%, so that a small unit can be seen to run.
    Below zero a stopped unit draws up to 5% for its own needs. One that draws more is pumping or charging.
    """
    least, most = _idle_band_mw(fleet)
    return np.asarray((loading_mw <= most) & (loading_mw >= least))


@kept
def _idle_band_mw(fleet: Fleet) -> Floats:
    most = _STATION_LOAD_SHARE * fleet.capacity_mw
    return np.array([-most - TIE_MW, np.clip(_NOISE_MW, _NOISE_SHARE * fleet.capacity_mw, most) + TIE_MW])


class InferredCommitment:
    """Tells from the loadings which `units` are online, and at the end names those that it took as idle.

    A unit that does not respond has no margin to lend, so it stays online, and can trip, at any loading.
    """

    def __init__(self, fleet: Fleet, units: Flags | bool = True) -> None:
        self._fleet, self._doubted = fleet, fleet.responds & units
        self._idle = np.zeros(len(fleet), dtype=bool)

    def online(self, loading_mw: Floats) -> Flags:
        loaded = is_loaded(loading_mw)
        if not self._doubted.any():
            return loaded
        idle = loaded & is_idle(loading_mw, self._fleet) & self._doubted
        if idle.any():
            self._idle |= idle.any(axis=0)
        return loaded ^ idle

    def finish(self) -> None:
        if names := self._fleet._names_of(self._idle):
            warn(
                f"readings near zero are taken as meter noise of a stopped unit, with no margin, for {some_of(names)}; "
                "give a commitment if they were running"
            )


def spoil_loaded_offline(
    chunk: Chunk, fleet: Fleet, file: str | None = None, rows: Sequence[int] | None = None
) -> None:
    """A loaded unit that is marked offline could either trip or not, so its step has no one answer."""
    wrong = ~chunk.online & ~is_idle(chunk.loading_mw, fleet)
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
        self._online: Flags | None = None
        if online is not None:
            flags = checks.floats("online", online)
            if flags.shape != shape:
                raise bad("online", f"has shape {flags.shape}, but loading_mw has {shape}")
            if ((flags != 0) & (flags != 1)).any():
                raise bad("online", "must hold only true and false")
            self._online = checks.frozen(flags == 1)
        labels = range(1, shape[0] + 1) if time is None else time
        self._time = [str(label) for label in labels] if isinstance(labels, Iterable) else []
        if len(self._time) != shape[0]:
            raise bad("time", f"has {len(self._time)} values for {shape[0]} steps")

    def __repr__(self) -> str:
        return f"Schedule of {len(self.fleet):,} units over {len(self._time):,} steps"

    def _readings(self, steps: int) -> Iterator[Readings]:
        for start in range(0, len(self._time), steps):
            time, mw = self._time[start : start + steps], self._loading_mw[start : start + steps]
            yield Readings(time, np.where(np.isfinite(mw), mw, np.nan), None, (start + len(time)) / len(self._time))

    def chunks(self, steps: int) -> Iterator[Chunk]:
        steps, count = checks.whole("steps", steps, at_least=1), len(self._time)
        inferred = InferredCommitment(self.fleet)
        for start in range(0, count, steps):
            part = slice(start, min(start + steps, count))
            finite = np.isfinite(self._loading_mw[part])
            loading = np.where(finite, self._loading_mw[part], 0.0)
            online = inferred.online(loading) if self._online is None else self._online[part].copy()
            chunk = Chunk(self._time[part], loading, online, {}, part.stop / count, step_h=self._step_h)
            for step, unit in np.argwhere(~finite).tolist():
                problem = Problem("must be a finite number", unit=self.fleet.names[unit], field="loading_mw")
                chunk.problems.setdefault(step, []).append(problem)
            spoil_loaded_offline(chunk, self.fleet)
            yield chunk
        inferred.finish()
