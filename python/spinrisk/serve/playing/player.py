"""The clock of what is played."""

from __future__ import annotations

import asyncio
import time
from contextlib import suppress
from typing import Any

from spinrisk.base.errors import InputError
from spinrisk.serve.answers import Answer
from spinrisk.serve.intake import JournalError
from spinrisk.serve.service import BusyError, Service
from spinrisk.serve.streams import encode
from spinrisk.serve.trend import Trend


class Player:
    """`time` is that of the step on show, in seconds since 1970. It runs `speed` times as fast as the wall's."""

    def __init__(self, service: Service, name: str, speed: float, start: float, span_s: float) -> None:
        self.name, self.speed, self.time = name, speed, start
        self._service, self._due, self._stale_after_s = service, time.monotonic(), service.board.stale_after_s
        service.board.playing, service.board.trend = self, Trend(span_s)

    async def reach(self, moment: float, *, at_once: bool = False) -> None:
        """A step that is late makes none of the others hurry. The wait for one is not a loss of telemetry."""
        wait_s = 0.0 if at_once else (moment - self.time) / self.speed
        self._due = max(self._due + wait_s, now := time.monotonic())
        self._service.board.stale_after_s = self._stale_after_s + wait_s
        await asyncio.sleep(self._due - now)
        self.time = moment

    async def send(self, update: dict[str, Any], *, wait: bool) -> Answer:
        """One that is refused is in the log of alarms, and the next goes on."""
        with suppress(InputError, JournalError, BusyError):
            return await self._service.update(encode(update).encode(), wait=wait, is_new=True)
        return {}
