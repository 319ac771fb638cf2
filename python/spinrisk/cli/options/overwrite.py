"""No command writes over a file that it reads, or writes two results to one file."""

from __future__ import annotations

import os
import stat
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from spinrisk.base.errors import bad
from spinrisk.base.files import check_distinct, files_named


class Writes:
    """Marks an option that names a file to write. Any other option may name a file to read."""


def refuse_overwriting(inputs: Mapping[str, Any], outputs: Mapping[str, Any]) -> None:
    """Both map an option's name to its value."""
    read = [(flag, path) for flag, value in inputs.items() for name in _names(value) for path in _files(flag, name)]
    check_distinct(outputs, read)
    with suppress(OSError):
        shown = os.fstat(sys.stdout.fileno())
        for flag, path in read:
            if stat.S_ISREG(shown.st_mode) and os.path.samestat(shown, os.stat(path)):
                raise bad("standard output", f"goes to the same file as {flag}, which would be spoiled")


def _files(flag: str, name: str) -> Iterator[str]:
    """A folder stands for its tables, and a model file for the network that it names as well."""
    yield from files_named(name)
    if os.path.isdir(name):
        from spinrisk.io.network.layout import files_read_in

        yield from filter(os.path.isfile, files_read_in(name))
    elif flag == "--model" and os.path.isfile(name):
        from spinrisk.io.formats.model_file import paths_named_by

        for path in paths_named_by(name):
            yield from _files("--network", path)


def _names(value: Any) -> Iterator[str]:
    """A value whole, and as each half of a pair `A,B`."""
    if isinstance(value, (list, tuple)):
        for item in value:
            yield from _names(item)
    elif isinstance(value, (str, os.PathLike)):
        yield (text := os.fspath(value))
        yield from (half for at, mark in enumerate(text) if mark == "," for half in (text[:at], text[at + 1 :]))
