"""What the adapters of other tools' networks share: rows with gaps, parallel circuits, and warnings by name."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from spinrisk.base.errors import warn
from spinrisk.base.printing import some_of

Row = dict[str, Any]
"""The keywords of `Branches` or `Links`, with one value each."""

_ADD_UP = ("normal_mw", "long_mw", "charging_pu")
_DIVIDE = ("reactance_pu", "resistance_pu")


def circuits(row: Row, count: int) -> list[Row]:
    """Equal circuits that together are this branch, so that each can fail alone."""
    if count <= 1:
        return [row]
    one = row | {key: row[key] / count for key in _ADD_UP if key in row} | {key: row[key] * count for key in _DIVIDE}
    return [one | {"names": f"{row['names']} #{number}"} for number in range(1, count + 1)]


def columns(rows: Sequence[Row]) -> dict[str, Any]:
    """The rows as keywords. What a row lacks is a gap."""
    keys = dict.fromkeys(key for row in rows for key in row)
    return {key: with_gaps(row.get(key) for row in rows) for key in keys}


def with_gaps(values: Iterable[Any]) -> list[Any]:
    return [None if isinstance(value, (float, np.floating)) and math.isnan(value) else value for value in values]


def warn_of(file: str, names: Iterable[str], message: str) -> None:
    if listed := list(names):
        warn(f"{file}: for {some_of(listed)}, {message}")


def lossy_link(forward_mw: float, reverse_mw: float, sent_mw: float, lost_mw: float, efficiency: float) -> Row:
    """A link whose present loss is a load at its far end. At its limit it then delivers no more than the real one."""
    limit = min(forward_mw, max(forward_mw * efficiency + lost_mw, sent_mw, 0))
    return {"limit_mw": limit, "reverse_limit_mw": reverse_mw, "flow_mw": sent_mw}
