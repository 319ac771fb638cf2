"""What every request passes first. A refusal costs next to nothing, and comes before the body is read."""

from __future__ import annotations

import re
import time
from collections import Counter, defaultdict
from functools import lru_cache
from typing import Any

from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from spinrisk.io.formats.watch_lines import VERSION
from spinrisk.serve.service import Service
from spinrisk.serve.streams import encode
from spinrisk.serve.web.rules import Rules, is_loopback

UPDATES = "/v1/updates"
_OPEN = re.compile(r"/|/health|/openapi\.json|/page/[^/]+")
"""These tell nothing of the power system."""
_HOST = re.compile(r"(?:\[(.+)\]|([^:]+))(?::\d+)?")
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; connect-src 'self'; "
    "img-src 'self' data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_HEADERS = [
    (b"content-security-policy", _POLICY.encode()),
    (b"cross-origin-resource-policy", b"same-origin"),
    (b"x-content-type-options", b"nosniff"),
    (b"cache-control", b"no-store"),
]
_ADVICE = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "1"}}


class RefusalError(Exception):
    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


def as_json(content: Any, status: int = 200, headers: Any = None) -> Response:
    return Response(encode(content), status, headers, "application/json")


def refusal(status: int, message: str, headers: Any = None, **more: Any) -> Response:
    """In the form of a bad line's answer from `watch`."""
    body: dict[str, Any] = {"version": VERSION, "line": None, "id": None, "error": message, "problems": []}
    return as_json(body | more, status, headers or _ADVICE.get(status))


class Allowance:
    """So many a second, and a second's worth at once."""

    def __init__(self, rate: float) -> None:
        self._rate, self._left, self._at = rate, rate, time.monotonic()

    def take(self) -> bool:
        now = time.monotonic()
        self._left, self._at = min(self._left + (now - self._at) * self._rate, self._rate), now
        self._left -= (allowed := self._left >= 1)
        return allowed


class Gate:
    """Puts the whole body of a POST in the scope, as `body`."""

    def __init__(self, app: ASGIApp, service: Service, rules: Rules, statuses: Counter[int]) -> None:
        self._app, self._service, self._rules, self._statuses = app, service, rules, statuses
        self._allowances = defaultdict[str, Allowance](lambda: Allowance(rules.max_rate))

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message["headers"], *_HEADERS]
                self._statuses[message["status"]] += 1
            await send(message)

        headers, caller, app = dict(scope["headers"]), None, self._app
        try:
            self._check_site(scope, headers)
            caller = self._caller(scope, headers)
            if not self._allowances[caller].take():
                raise RefusalError(429, f"more than {self._rules.max_rate:g} requests a second (--max-rate)")
            if scope["method"] == "POST" and scope["path"] in (UPDATES, "/v1/what-if"):
                scope["body"] = await self._body(headers, receive)
        except RefusalError as error:
            if caller == "sender":
                self._service.refused(error)
            app = refusal(error.status, str(error))
        await app(scope, receive, guarded)

    def _check_site(self, scope: Scope, headers: dict[bytes, bytes]) -> None:
        """With no token, a foreign name that leads to this machine would make its site count as ours."""
        host, origin = headers.get(b"host", b""), headers.get(b"origin")
        if self._rules.token is None and not _is_local(host):
            raise RefusalError(403, "with no token, the service answers only to localhost or a loopback address")
        is_link = scope["path"] == "/" and headers.get(b"sec-fetch-dest") == b"document" and scope["method"] == "GET"
        is_foreign = headers.get(b"sec-fetch-site", b"none") not in (b"none", b"same-origin") and not is_link
        if is_foreign or (origin is not None and origin.partition(b"://")[2].lower() != host.lower()):
            raise RefusalError(403, "requests from other sites are refused")

    def _caller(self, scope: Scope, headers: dict[bytes, bytes]) -> str:
        if _OPEN.fullmatch(scope["path"]):
            return "anyone"
        if (role := self._rules.role_of(headers.get(b"authorization", b""))) is None:
            raise RefusalError(401, "a valid token is needed, in the header 'Authorization: Bearer TOKEN'")
        if scope["path"] != UPDATES or scope["method"] != "POST":
            return "reader"
        if role != "writer":
            raise RefusalError(403, "this token is read-only")
        return "sender"

    async def _body(self, headers: dict[bytes, bytes], receive: Receive) -> bytes:
        """No form can send JSON's media type, and no other site's script can without asking first."""
        most, parts = self._rules.max_body_bytes, []
        size = int(headers.get(b"content-length", 0))
        if size <= most:
            if headers.get(b"content-type", b"").partition(b";")[0].strip().lower() != b"application/json":
                raise RefusalError(415, "the body must come with the header 'Content-Type: application/json'")
            size = 0
        while size <= most:
            message = await receive()
            if message["type"] != "http.request":
                raise RefusalError(400, "the connection closed before the whole body had come")
            parts.append(message.get("body", b""))
            size += len(parts[-1])
            if size <= most and not message.get("more_body"):
                return b"".join(parts)
        raise RefusalError(413, f"the body is longer than {most:,} bytes (--max-body)")


@lru_cache(maxsize=8)
def _is_local(host: bytes) -> bool:
    found = _HOST.fullmatch(host.decode("latin-1"))
    return found is not None and is_loopback(found[1] or found[2])
