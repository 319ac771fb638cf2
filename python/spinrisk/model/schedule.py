"""Loadings over time, read a bounded chunk at a time."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field

from spinrisk.model.checks import Flags, Floats
from spinrisk.model.errors import Problem
from spinrisk.model.fleet import Fleet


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
