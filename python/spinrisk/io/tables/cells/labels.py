"""Cells that name a bus or an area."""

from __future__ import annotations

import re

from spinrisk.io.tables.cells.numbers import is_gap
from spinrisk.io.tables.cells.text import cell_text

_WHOLE = re.compile(r"(0|[1-9][0-9]*)[.,]0{1,2}|(0|[1-9][0-9]*)\.0{4,}")
"""Three zeros may follow a thousands separator."""


def read_label(cell: str) -> str | None:
    """None for a gap. A whole number loses the decimals that a spreadsheet gave it: 101.0 is "101"."""
    text = cell_text(cell)
    if is_gap(cell) or not text.strip():
        return None
    whole = _WHOLE.fullmatch(text)
    return (whole[1] or whole[2]) if whole else text
