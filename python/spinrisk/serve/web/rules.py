"""Who may use the service, and how much."""

from __future__ import annotations

import hmac
import ipaddress
import re
from dataclasses import dataclass, field
from typing import Literal

from spinrisk.base import checks
from spinrisk.base.errors import InputError, bad

LEAST_TOKEN_LENGTH = 16
MAX_BODY_BYTES, MAX_RATE, MAX_STREAMS = 2**20, 2000, 64
_TOKEN = re.compile(r"[!-~]+")


def is_loopback(host: str) -> bool:
    """By its spelling alone, since a name may lead elsewhere by the time that it is used."""
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def checked_token(source: str, token: str) -> str:
    if len(token) < LEAST_TOKEN_LENGTH or not _TOKEN.fullmatch(token):
        raise bad(source, f"must hold one token of at least {LEAST_TOKEN_LENGTH} ASCII characters, with no spaces")
    return token


@dataclass(frozen=True)
class Rules:
    """`max_rate` is of requests a second, for each kind of caller apart, so that none can crowd out the updates."""

    host: str = "127.0.0.1"
    token: str | None = field(default=None, repr=False)
    read_token: str | None = field(default=None, repr=False)
    max_body_bytes: int = MAX_BODY_BYTES
    max_rate: float = MAX_RATE
    max_streams: int = MAX_STREAMS

    def __post_init__(self) -> None:
        way_out = "set SPINRISK_TOKEN, or give --token-file"
        if self.token is None and not is_loopback(self.host):
            raise bad("--host", f"{self.host!r} is not a loopback address, so it needs a token: {way_out}")
        if self.token is None and self.read_token is not None:
            raise InputError(f"with a read-only token alone, anyone could post updates: {way_out}")
        if self.token is not None and self.token == self.read_token:
            raise InputError("the read-only token must differ from the other")
        checks.whole("--max-body", self.max_body_bytes, at_least=2, at_most=8 * 2**20)
        checks.number("--max-rate", self.max_rate, at_least=1)
        checks.whole("--max-streams", self.max_streams, at_least=1, at_most=256)

    def role_of(self, authorization: bytes) -> Literal["writer", "reader"] | None:
        if self.token is None:
            return "writer"
        scheme, _, given = authorization.partition(b" ")
        if scheme.lower() != b"bearer":
            return None
        if hmac.compare_digest(given.strip(), self.token.encode()):
            return "writer"
        return "reader" if self.read_token and hmac.compare_digest(given.strip(), self.read_token.encode()) else None
