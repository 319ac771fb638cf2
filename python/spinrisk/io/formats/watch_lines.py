"""The JSON lines of `spinrisk watch`: an update in, an answer out."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from typing import IO, Any, NoReturn

from spinrisk.base.errors import InputError, Problem, Problems
from spinrisk.base.printing import plain

VERSION = 1
MAX_LINE_BYTES = 8 * 2**20
EVENTS = (
    *("load_mw", "loading_mw", "trip", "restore", "start", "stop", "derate_mw"),
    *("available_mw", "energy_mwh", "trip_group", "restore_group", "weather"),
    *("trip_branch", "restore_branch", "bus_load_mw", "area_load_mw"),
)
"""A release refuses any key that it does not know, so a new one needs no new version."""

_PROBLEMS_SENT = 100


def lines(stream: IO[bytes]) -> Iterator[bytes]:
    """Each line as it arrives. Of one that is too long, only enough is kept to show that."""
    while line := stream.readline(MAX_LINE_BYTES + 1):
        rest = line
        while len(rest) > MAX_LINE_BYTES and not rest.endswith(b"\n"):
            rest = stream.readline(MAX_LINE_BYTES + 1)
        yield line


def parse(line: bytes) -> dict[str, Any]:
    if len(line) > MAX_LINE_BYTES:
        raise InputError(f"the line is longer than {MAX_LINE_BYTES:,} bytes")
    try:
        message = _DECODER.decode(line.decode().removeprefix("\ufeff"))
    except InputError:
        raise
    except UnicodeDecodeError:
        raise InputError("the line is not UTF-8") from None
    except json.JSONDecodeError as error:
        raise InputError(f"the line is not JSON: {error.msg}, at column {error.pos + 1}") from None
    except (RecursionError, ValueError):
        raise InputError("the line is nested too deeply, or has a number that is too long") from None
    if not isinstance(message, dict):
        raise InputError("the line must be a JSON object")
    return message


def identity(message: dict[str, Any]) -> str | float | None:
    """What the sender gave as `id`, to have it back."""
    given = message.get("id")
    if given is None or isinstance(given, (str, int)) or (isinstance(given, float) and math.isfinite(given)):
        return given
    raise InputError(Problem("must be text or a finite number", field="id"))


def events(message: dict[str, Any]) -> dict[str, Any]:
    """The keywords for `Monitor.update`."""
    problems = Problems()
    version = message.get("version", VERSION)
    if version != VERSION or isinstance(version, bool):
        problems.add(f"must be {VERSION}, the only version of the format", field="version")
    for key, value in message.items():
        if key not in EVENTS and key not in ("id", "version"):
            problems.add(f"is not a key of the format, which has version, id, {', '.join(EVENTS)}", field=key)
        elif value is None and key in EVENTS:
            problems.add("is null; leave the key out to keep what stands", field=key)
    problems.raise_any()
    return {key: message[key] for key in EVENTS if key in message}


def failure(error: InputError) -> dict[str, Any]:
    return {"error": str(error), "problems": [_problem(problem) for problem in error.problems[:_PROBLEMS_SENT]]}


def answer(number: int, sender_id: str | float | None, body: dict[str, Any]) -> str:
    return _ENCODER.encode({"version": VERSION, "line": number, "id": sender_id, **body}) + "\n"


def _problem(problem: Problem) -> dict[str, Any]:
    return {key: plain(getattr(problem, key)) for key in ("field", "unit", "message")}


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    message = dict(pairs)
    if len(message) < len(pairs):
        seen: set[str] = set()
        for key, _ in pairs:
            if key in seen:
                raise InputError(Problem("is given twice", field=key))
            seen.add(key)
    return message


def _no_constant(word: str) -> NoReturn:
    raise InputError(f"the line is not JSON: {word} is not a number that JSON has")


_DECODER = json.JSONDecoder(object_pairs_hook=_without_repeats, parse_constant=_no_constant)
_ENCODER = json.JSONEncoder(separators=(",", ":"), allow_nan=False)
