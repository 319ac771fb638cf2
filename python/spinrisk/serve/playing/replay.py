"""A schedule, played as telemetry."""

from __future__ import annotations

import asyncio
import math
from collections.abc import Iterator
from datetime import datetime, timezone
from typing import Any

import numpy as np

from spinrisk.base.checks import TIE_MW
from spinrisk.base.errors import InputError
from spinrisk.model.schedule import Chunk
from spinrisk.results.study import reason
from spinrisk.results.timeline import when
from spinrisk.serve.playing.player import Player
from spinrisk.serve.service import Service
from spinrisk.studies.by_time import moment

CHUNK_STEPS = 256
_UNDATED_STEP_H = 1.0
_STEPS_SHOWN = 48


class Replay:
    """The first chunk is read at once, so that a file that cannot be read stops the command."""

    def __init__(self, chunks: Iterator[Chunk], speed: float) -> None:
        self._first, self._rest, self._speed = next(chunks), chunks, speed

    async def __call__(self, service: Service) -> None:
        board, chunk = service.board, self._first
        gaps = np.diff([_seconds(label) for label in chunk.time])
        usual_s = float(np.median(gaps[gaps > 0])) if (gaps > 0).any() else 3600 * (chunk.step_h or _UNDATED_STEP_H)
        first = next((time for time in map(_seconds, chunk.time) if not math.isnan(time)), 0.0)
        player = Player(service, "Replay", self._speed, first, max(_STEPS_SHOWN * usual_s, 6 * 3600))
        is_first = True
        try:
            while True:
                for step, label in enumerate(chunk.time):
                    if not is_first:
                        time = _seconds(label)
                        await player.reach(time if time > player.time else player.time + usual_s)
                    is_first = False
                    if step in chunk.problems:
                        board.spoil(
                            f"The schedule is unreadable at {when(label)}: {reason(tuple(chunk.problems[step]))}"
                        )
                    elif not await player.send(_update(service, chunk, step), wait=False):
                        board.spoil(f"The schedule was refused at {when(label)}")
                if (later := await asyncio.to_thread(next, self._rest, None)) is None:
                    break
                chunk = later
        except (InputError, OSError) as error:
            board.alarms.add("alarm", f"The rest of the schedule cannot be read: {error}")
        await player.reach(player.time + usual_s)
        board.spoil("The replay has ended")


def _seconds(label: str) -> float:
    """As the label reads, whatever its offset, since the page shows it so."""
    time = moment(label)
    return time.replace(tzinfo=timezone.utc).timestamp() if isinstance(time, datetime) else math.nan


def _update(service: Service, chunk: Chunk, step: int) -> dict[str, Any]:
    """The load is the sum of the loadings, as in a study. So a unit that leaves has stopped, and not tripped."""
    units, online = service.board.tip.situation.units, chunk.online[step]
    loading, names = chunk.loading_mw[step] * online, units.rated._names_of
    update = {
        "id": chunk.time[step],
        "load_mw": (total := max(float(loading.sum()), 0.0)),
        "loading_mw": loading.tolist(),
    }
    events = {"restore": units.tripped & online, "start": online & ~units.online, "stop": units.online & ~online}
    update |= {key: names(which) for key, which in events.items() if which.any()}
    if chunk.bus_load_mw is not None and total > TIE_MW:
        update["bus_load_mw"] = (chunk.bus_load_mw[step] * (total / chunk.bus_load_mw[step].sum())).tolist()
    return update
