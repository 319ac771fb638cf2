"""spinrisk's own TOML files: read whole, and with their version checked."""

from __future__ import annotations

import sys
from difflib import get_close_matches
from typing import Any

from spinrisk.base.errors import InputError, Problem, Problems, bad
from spinrisk.io.source import Source


def read_toml(source: Source, version: int, max_bytes: int, problems: Problems) -> dict[str, Any]:
    """The document without its `version`."""
    if sys.version_info >= (3, 11):
        import tomllib
    else:
        import tomli as tomllib

    if source.size > max_bytes:
        raise source.error(f"is larger than the limit of {max_bytes // 10**6} MB")
    with source.binary() as file:
        content = file.read()
    try:
        document: dict[str, Any] = tomllib.loads(content.decode("utf-8-sig"))
    except UnicodeDecodeError:
        raise source.error("is not UTF-8 text, as TOML must be") from None
    except RecursionError:
        raise source.error("is nested too deeply") from None
    except ValueError as error:
        raise source.error(f"is not valid TOML: {error}") from None
    found = document.pop("version", None)
    if found is None:
        problems.add(f"is missing: start the file with `version = {version}`", field="version")
    elif type(found) is not int or found != version:
        problems.add(f"is {found!r}, but this spinrisk reads only version {version}", field="version")
        problems.raise_any()
    return document


def known_keys(table: object, keys: list[str], within: str = "") -> dict[str, Any]:
    """A table that has no other keys than these."""
    if not isinstance(table, dict):
        raise bad(within, f"must be a table of {' and '.join(keys)}")
    if unknown := [key for key in table if key not in keys]:
        raise InputError(Problem(unknown_key(key, keys), field=f"{within}.{key}".lstrip(".")) for key in unknown)
    return table


def unknown_key(key: str, known: list[str]) -> str:
    near = get_close_matches(key[:100], known, n=1)
    return f"is not known; did you mean {near[0]}?" if near else f"is not known; the choices are {', '.join(known)}"
