"""The parts of the OpenAPI description that no signature gives. Bodies are read by the parser of `watch`."""

from __future__ import annotations

from typing import Any

from spinrisk.io.formats.watch_lines import EVENTS, VERSION
from spinrisk.serve.intake import MAX_ID_LENGTH
from spinrisk.serve.web.schemas import Refusal

_NUMBER, _AMOUNT = {"type": "number"}, {"type": "number", "minimum": 0}
_NAMES = {"anyOf": [{"type": "array", "items": {"type": "string"}}, {"type": "string"}]}
_BY_NAME = {"type": "object", "additionalProperties": _AMOUNT}
_FOR_ALL = {"anyOf": [{"type": "object", "additionalProperties": _NUMBER}, {"type": "array", "items": _NUMBER}]}
_KEYS: dict[str, tuple[dict[str, Any], str]] = {
    "load_mw": (_AMOUNT, "The new forecast."),
    "loading_mw": (_FOR_ALL, "By unit name, or a list for all units."),
    "trip": (_NAMES, "Units that are out, and not to be started."),
    "restore": (_NAMES, "Tripped units that are on standby again."),
    "start": (_NAMES, "Units that have come on line."),
    "stop": (_NAMES, "Units that have gone to standby."),
    "derate_mw": (_BY_NAME, "The capacity left, by unit name."),
    "available_mw": (_BY_NAME, "What wind, sun or water now allow, by unit name."),
    "energy_mwh": (_BY_NAME, "What each store now holds."),
    "trip_group": (_NAMES, "Groups of the model, all of whose members trip."),
    "restore_group": (_NAMES, "Groups of the model, all of whose members are restored."),
    "weather": (_BY_NAME, "A probability for each of the model's scenarios."),
    "trip_branch": (_NAMES, "Branches and links that go out of service."),
    "restore_branch": (_NAMES, "Branches and links that come back."),
    "bus_load_mw": (_FOR_ALL, "By bus name, or a list for all buses."),
    "area_load_mw": (_BY_NAME, "By area name."),
}
_UPDATE = {
    "title": "Update",
    "description": "A line of `spinrisk watch`. Whatever it leaves out stands.",
    "type": "object",
    "additionalProperties": False,
    "properties": {
        "version": {"const": VERSION},
        "id": {
            "type": ["string", "number", "boolean", "null"],
            "maxLength": MAX_ID_LENGTH,
            "description": "Sent back. An update with the id and the content of an earlier one is a retry.",
        },
        **{key: _KEYS[key][0] | {"description": _KEYS[key][1]} for key in EVENTS},
    },
}
BODY = {
    "requestBody": {
        "required": True,
        "content": {"application/json": {"schema": _UPDATE, "example": {"load_mw": 1950, "trip": ["G7"]}}},
    }
}
OPEN: dict[str, Any] = {"security": [{}]}
SECURITY = {"token": {"type": "http", "scheme": "bearer", "description": "Needed if the service was given one."}}
EVENT_STREAM = """Server-sent events, each with JSON as its data.

- `risk`: the `Figures` of each update, at once.
- `advice`: an `Answer`, when its advice is ready.
- `alarm`: each new `Alarm`.
- `state`: the `State`, on connecting, then at least once and at most five times a second.
- `gap`: `{"missed": N}`, if the client fell so far behind that events were dropped.
"""
_REFUSALS = {
    400: "The body is not a JSON object.",
    401: "No valid token.",
    403: "A request from another site, or an update with the read-only token.",
    413: "The body is too long.",
    415: "The body is not marked as application/json.",
    422: "Bad input, with its problems.",
    429: "Too many requests, streams or questions.",
    507: "The journal cannot be written, so the update was not taken.",
}


def refusals(*statuses: int) -> dict[int | str, dict[str, Any]]:
    return {status: {"model": Refusal, "description": _REFUSALS[status]} for status in statuses}
