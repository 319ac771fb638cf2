"""Slow work that only the newest update needs."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Generic, TypeVar

_Result = TypeVar("_Result")


class Newest(Generic[_Result]):
    """One job runs, on a thread, and one waits. A job that a newer one displaces never runs, and gives None."""

    def __init__(self, name: str) -> None:
        self._thread = ThreadPoolExecutor(1, f"spinrisk-{name}")
        self._waiting: tuple[Callable[[], _Result], asyncio.Future[_Result | None]] | None = None
        self._running: asyncio.Task[None] | None = None
        self.dropped = 0

    def submit(self, job: Callable[[], _Result]) -> asyncio.Future[_Result | None]:
        self.drop()
        self._waiting = job, (result := asyncio.get_running_loop().create_future())
        if self._running is None:
            self._running = asyncio.create_task(self._run())
        return result

    def drop(self) -> None:
        if self._waiting is not None:
            self._waiting[1].set_result(None)
            self._waiting, self.dropped = None, self.dropped + 1

    def close(self) -> None:
        self.drop()
        self._thread.shutdown(wait=False)

    async def _run(self) -> None:
        while self._waiting is not None:
            (job, result), self._waiting = self._waiting, None
            try:
                result.set_result(await asyncio.get_running_loop().run_in_executor(self._thread, job))
            except Exception as error:
                result.set_exception(error)
        self._running = None
