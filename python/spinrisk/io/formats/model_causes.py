"""The [[groups]] and [[weather]] tables of a model file."""

from __future__ import annotations

from typing import Any

from spinrisk.base.errors import InputError, Problem, Problems, bad
from spinrisk.io.formats.toml import known_keys
from spinrisk.model.common_causes import OutageGroup, Weather

CAUSES: dict[str, tuple[type[OutageGroup | Weather], list[str]]] = {
    "groups": (OutageGroup, ["name", "members", "rate_per_year"]),
    "weather": (Weather, ["name", "probability", "rate_factor"]),
}
_OPTIONAL = "rate_factor"


def read_causes(field: str, given: object) -> list[OutageGroup | Weather]:
    if not isinstance(given, list):
        raise bad(field, f"needs a [[{field}]] table, in double brackets, for each entry")
    problems = Problems()
    causes = [problems.take(_read, field, entry, f"{field} {place}") for place, entry in enumerate(given, 1)]
    problems.raise_any()
    return causes


def _read(field: str, entry: object, within: str) -> OutageGroup | Weather:
    kind, keys = CAUSES[field]
    table: dict[str, Any] = known_keys(entry, keys, within)
    if missing := [key for key in keys if key not in table and key != _OPTIONAL]:
        raise InputError(Problem("is missing", field=f"{within}.{key}") for key in missing)
    if isinstance(members := table.get("members"), list):
        table["members"] = [str(name) if type(name) is int else name for name in members]
    return kind(**table)
