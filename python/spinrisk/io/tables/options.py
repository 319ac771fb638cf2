"""The options that settle how a table file is written, where the file itself does not show it."""

from __future__ import annotations

import io
from dataclasses import dataclass

from spinrisk.base import checks
from spinrisk.base.errors import bad

_SPELLED = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "point": ".", "space": " "}


@dataclass(frozen=True)
class TableFormat:
    """None means: find it out from the file. An option that does not apply to a file is not used."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None:
                checks.instance(name, value, str)
        for name in ("delimiter", "decimal"):
            value = getattr(self, name)
            object.__setattr__(self, name, _SPELLED.get(value, value))
        if self.encoding is not None:
            try:
                io.TextIOWrapper(io.BytesIO(), self.encoding)
            except (LookupError, ValueError):
                raise bad("encoding", f"{self.encoding!r} is not a known text encoding") from None
        mark = self.delimiter
        if mark is not None and (len(mark) != 1 or mark.isalnum() or mark in '"\r\n\x00.+-'):
            raise bad("delimiter", f"must be one character such as ',' or ';', or 'tab', not {mark!r}")
        if self.decimal is not None:
            checks.choice("decimal", self.decimal, (".", ","))
        if self.date_order is not None:
            checks.choice("date_order", self.date_order, ("dmy", "mdy", "ymd"))


def option(name: str) -> str:
    """An option as a message names it, for both the command line and Python."""
    return f"--{name.replace('_', '-')} ({name}= in Python)"
