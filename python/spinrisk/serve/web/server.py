"""Runs the service on a socket until it is told to stop."""

from __future__ import annotations

import asyncio
import contextvars
import gc
import signal
import socket
import sys
import warnings
from collections.abc import Callable, Coroutine
from typing import Any

import uvicorn

from spinrisk.base.errors import SpinriskWarning, bad
from spinrisk.serve.service import Service
from spinrisk.serve.web.app import build
from spinrisk.serve.web.connection import Connection
from spinrisk.serve.web.rules import Rules

Player = Callable[[Service], Coroutine[Any, Any, None]]

_SWITCH_S = 0.0003
"""How long a search may keep the interpreter from an update that is waiting for it."""


def listen(host: str, port: int) -> socket.socket:
    address = "127.0.0.1" if host.lower() == "localhost" else host
    try:
        listener = socket.create_server((address, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, TypeError) as error:
        cause = (getattr(error, "strerror", None) or str(error)).partition(" (while")[0]
        raise bad("--host and --port", f"cannot listen on {host} port {port}: {cause}") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def url_of(listener: socket.socket) -> str:
    """One that works on this machine, even where it listens on every address."""
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


class Server(uvicorn.Server):
    """If the service's own loop or the player fails, the server stops, and `run_on` raises the cause."""

    def __init__(self, service: Service, rules: Rules, player: Player | None = None) -> None:
        gate, self.app = build(service, rules)
        config = uvicorn.Config(
            gate,
            http=Connection,
            interface="asgi3",
            ws="none",
            lifespan="off",
            log_config=None,
            log_level="error",
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_keep_alive=75,
            timeout_graceful_shutdown=3,
        )
        super().__init__(config)
        self.service, self._player, self._jobs = service, player, list[asyncio.Task[None]]()

    def run_on(self, listener: socket.socket) -> None:
        # In a context of its own, each update collects its own warnings.
        if sys.platform == "win32":
            contextvars.Context().run(asyncio.run, self.serve([listener]))
        else:
            import uvloop

            contextvars.Context().run(uvloop.run, self.serve([listener]))
        for job in self._jobs:
            if not job.cancelled():
                job.result()

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        self._jobs.append(asyncio.create_task(self.service.run()))
        if self._player is not None:
            self._jobs.append(asyncio.create_task(self._player(self.service)))
        for job in self._jobs:
            job.add_done_callback(self._on_end)
        await super().startup(sockets)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        for job in self._jobs:
            job.cancel()
        self.service.board.streams.close()
        await super().shutdown(sockets)
        await self.service.close()

    def _on_end(self, job: asyncio.Task[None]) -> None:
        if not job.cancelled() and job.exception() is not None:
            self.should_exit = True


def run_as_process(server: Server, listener: socket.socket, announce: Callable[[], None]) -> None:
    """With the settings that are a whole process's. Ctrl-C and SIGTERM are the ordinary way to stop."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: setattr(server, "should_exit", True))
    # Warnings go to the log of alarms instead.
    warnings.simplefilter("ignore", SpinriskWarning)
    sys.setswitchinterval(_SWITCH_S)
    gc.freeze()
    announce()
    server.run_on(listener)
