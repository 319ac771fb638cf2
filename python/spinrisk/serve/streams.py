"""Server-sent events. Publishing never waits: a listener that falls behind loses its oldest events, and is told."""

from __future__ import annotations

import asyncio
import json
import time
from collections import deque
from collections.abc import Callable, Collection
from typing import Any

KINDS = ("risk", "advice", "alarm", "state")
BACKLOG, BACKLOG_BYTES = 1000, 4 * 2**20
_GATHER_S = 0.05
"""Between writes to one listener, each of which costs about as much as a risk."""

encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


def frame(kind: str, data: Any) -> bytes:
    return f"event: {kind}\ndata: {encode(data)}\n\n".encode()


class Listener:
    def __init__(self, kinds: Collection[str]) -> None:
        self.kinds, self.is_open, self._next_at = kinds, True, 0.0
        self._frames: deque[bytes] = deque()
        self._state, self._bytes, self._missed, self._ready = b"", 0, 0, asyncio.Event()

    def put(self, kind: str, data: bytes) -> None:
        if kind == "state":
            self._state = data
        else:
            self._frames.append(data)
            self._bytes += len(data)
            while len(self._frames) > BACKLOG or (self._bytes > BACKLOG_BYTES and len(self._frames) > 1):
                self._bytes -= len(self._frames.popleft())
                self._missed += 1
        self._ready.set()

    def close(self) -> None:
        self.is_open = False
        self._ready.set()

    async def take(self) -> bytes:
        """All that has gathered, once there is something. An event that comes alone goes at once."""
        await asyncio.sleep(self._next_at - time.monotonic())
        await self._ready.wait()
        self._next_at = time.monotonic() + _GATHER_S
        self._ready.clear()
        gap = frame("gap", {"missed": self._missed}) if self._missed else b""
        data = b"".join((gap, *self._frames, self._state))
        self._frames.clear()
        self._state, self._bytes, self._missed = b"", 0, 0
        return data


class Streams:
    def __init__(self) -> None:
        self.listeners: set[Listener] = set()

    def want(self, kind: str) -> bool:
        return any(kind in listener.kinds for listener in self.listeners)

    def publish(self, kind: str, data: Callable[[], Any]) -> None:
        """The event is made once, and only if someone listens."""
        made = None
        for listener in self.listeners:
            if kind in listener.kinds:
                listener.put(kind, made := made or frame(kind, data()))

    def keep_alive(self) -> None:
        for listener in self.listeners:
            if "state" not in listener.kinds:
                listener.put("state", b":\n\n")

    def close(self) -> None:
        for listener in self.listeners:
            listener.close()
