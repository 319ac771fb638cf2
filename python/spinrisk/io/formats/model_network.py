"""The `[network]` table of a model file: a network written out whole, or the name of a file to read."""

from __future__ import annotations

import inspect
import math
import os
from dataclasses import replace
from typing import Any

from spinrisk.base.errors import InputError, Problem, bad
from spinrisk.io.formats.toml import known_keys
from spinrisk.model.network import Network
from spinrisk.model.network_parts import Branches, Buses, Links

_PARTS: dict[str, Any] = {"buses": Buses, "branches": Branches, "links": Links}
_LABELS = ("area", "kind")


def network_table(network: Network) -> dict[str, Any]:
    """TOML has no null, so a gap is nan among numbers and "" among labels."""
    table: dict[str, Any] = {"rating": network.rating, "base_mva": network.base_mva}
    for key in _PARTS:
        if len(part := getattr(network, key)):
            table[key] = {
                name: [("" if name in _LABELS else math.nan) if cell is None else cell for cell in column]
                for name, column in part.to_dict().items()
            }
    return table


def read_network_table(given: object, folder: str) -> Network:
    """Paths start from `folder`."""
    table = {"file": given} if isinstance(given, str) else given
    try:
        if isinstance(table, dict) and "file" in table:
            return _from_file(table, folder)
        fields = known_keys(table, [*_PARTS, "rating", "base_mva", "file"])
        if "buses" not in fields:
            raise bad("", 'needs file = "...", or a table [network.buses]')
        return Network(**fields | {key: _part(key, fields[key]) for key in _PARTS if key in fields})
    except InputError as error:
        raise InputError(
            p if p.file else replace(p, field=f"network.{p.field or ''}".rstrip(".")) for p in error.problems
        ) from None


def paths_in(given: object, folder: str) -> list[str]:
    """The network's file and its supplements."""
    table = given if isinstance(given, dict) else {"file": given}
    names = [table.get("file"), *_listed(table.get("supplement", []))]
    return [os.path.join(folder, name) for name in names if isinstance(name, str)]


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _from_file(table: dict[str, Any], folder: str) -> Network:
    from spinrisk.io.network.reader import read_network

    options = known_keys(table, ["file", *list(inspect.signature(read_network).parameters)[1:]])
    for key, names in (("file", [options["file"]]), ("supplement", _listed(options.get("supplement", [])))):
        if not all(isinstance(name, str) and name for name in names):
            raise bad(key, "must be a file's name, in quotes")
    path, *supplements = paths_in(options, folder)
    keywords: dict[str, Any] = options | {"supplement": supplements}
    del keywords["file"]
    return read_network(path, **keywords)


def _part(key: str, given: object) -> Any:
    parameters = inspect.signature(_PARTS[key]).parameters
    table = known_keys(given, [*parameters], key)
    if missing := [name for name, about in parameters.items() if about.default is about.empty and name not in table]:
        raise InputError(Problem("is missing", field=f"{key}.{name}") for name in missing)
    return _PARTS[key](**{name: _with_gaps(column) for name, column in table.items()})


def _with_gaps(column: Any) -> Any:
    if not isinstance(column, list):
        return column
    return [None if cell == "" or (isinstance(cell, float) and math.isnan(cell)) else cell for cell in column]
