"""The few steps that a study keeps whole, to say afterwards what lies behind its risk."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spinrisk.base.checks import Flags, Floats
from spinrisk.model.schedule import Chunk, StepInputs
from spinrisk.studies.settings import Columns, at_stake


@dataclass(frozen=True)
class Snapshot:
    score: float
    step: int
    figures: dict[str, float]
    time: str
    loading_mw: Floats
    online: Flags
    ramp_left: Floats | None
    inputs: StepInputs | None


class Highest:
    """The `count` steps of highest score so far, highest first. The earlier step wins a tie, and NaN is no score."""

    def __init__(self, count: int) -> None:
        self._count = count
        self.kept: list[Snapshot] = []

    def add(self, scores: Floats, before: int, chunk: Chunk, columns: Columns) -> None:
        """`before` counts the steps ahead of this chunk."""
        bar = self.kept[-1].score if len(self.kept) == self._count else -np.inf
        rows = np.flatnonzero(scores > bar)
        if rows.size == 0:
            return
        for row in rows[np.argsort(-scores[rows], kind="stable")[: self._count]].tolist():
            figures = {name: float(column[row]) for name, column in columns.items() if column.dtype == float}
            loading, online = chunk.loading_mw[row].copy(), chunk.online[row].copy()
            exposed = at_stake(loading, online, None if chunk.ramp_left is None else chunk.ramp_left[row].copy())
            inputs = chunk.inputs and chunk.inputs.row(row)
            self.kept.append(
                Snapshot(float(scores[row]), before + row + 1, figures, chunk.time[row], loading, *exposed, inputs)
            )
        self.kept.sort(key=lambda snapshot: -snapshot.score)
        del self.kept[self._count :]
