"""Limits on a connection itself, so that a client that is slow to send or to read holds nothing for long."""

from __future__ import annotations

import asyncio
from http import HTTPStatus

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from spinrisk.serve.web.gate import refusal

MAX_CONNECTIONS = 512
MAX_HEAD_BYTES = 2**16
SENDING_S = 10.0
"""For a whole request to arrive."""
READING_S = 30.0
"""For a client to make room, once its buffers are full."""


class Connection(HttpToolsProtocol):
    _sending: asyncio.TimerHandle | None = None
    _reading: asyncio.TimerHandle | None = None
    _head_bytes: int | None = 0
    """None while a body is arriving."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._expect_request()
        if len(self.connections) > MAX_CONNECTIONS:
            self._refuse(503, f"{MAX_CONNECTIONS} connections are open already")

    def connection_lost(self, exc: Exception | None) -> None:
        for timer in (self._sending, self._reading):
            if timer is not None:
                timer.cancel()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        self._expect_request()
        if self._head_bytes is not None:
            self._head_bytes += len(data)
        super().data_received(data)
        if (self._head_bytes or 0) > MAX_HEAD_BYTES:
            self._refuse(431, f"the headers are longer than {MAX_HEAD_BYTES:,} bytes")

    def on_headers_complete(self) -> None:
        self._head_bytes = None
        super().on_headers_complete()

    def on_message_complete(self) -> None:
        self._head_bytes = 0
        # The rest of a body that was refused leaves the time running, since no answer will start another.
        if self._sending is not None and not self.cycle.response_complete:
            self._sending.cancel()
            self._sending = None
        super().on_message_complete()

    def pause_writing(self) -> None:
        self._reading = self.loop.call_later(READING_S, self.transport.abort)
        super().pause_writing()

    def resume_writing(self) -> None:
        if self._reading is not None:
            self._reading.cancel()
        super().resume_writing()

    def _expect_request(self) -> None:
        self._sending = self._sending or self.loop.call_later(SENDING_S, self.transport.abort)

    def _refuse(self, status: int, message: str) -> None:
        if not self.transport.is_closing():
            body = bytes(refusal(status, message).body)
            head = f"HTTP/1.1 {status} {HTTPStatus(status).phrase}\r\ncontent-type: application/json\r\n"
            self.transport.write(f"{head}content-length: {len(body)}\r\nconnection: close\r\n\r\n".encode() + body)
            self.transport.close()
