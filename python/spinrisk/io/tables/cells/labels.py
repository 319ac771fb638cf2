"""Cells that name a bus or an area."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable

from spinrisk.io.tables.cells.numbers import is_gap
from spinrisk.io.tables.cells.text import cell_text, loose

_WHOLE = re.compile(r"(0|[1-9][0-9]*)(?:[.,]0{1,2}|\.0{4,})")
"""Three zeros may follow a thousands separator."""
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([., '])[0-9]{3}(?:\1[0-9]{3})*")


def read_label(cell: str) -> str | None:
    """None for a gap. A whole number loses the decimals that a spreadsheet gave it: 101.0 is "101"."""
    text = cell_text(cell)
    if is_gap(cell) or not text.strip():
        return None
    whole = _WHOLE.fullmatch(text)
    return whole[1] if whole else text


class Spellings:
    """Finds the one name that a label stands for, though its case, spacing or thousands separators differ."""

    def __init__(self, names: Iterable[str]) -> None:
        self._exact = set(names)
        self._alike = defaultdict(list)
        for name in self._exact:
            self._alike[_key(name)].append(name)

    def __contains__(self, label: str | None) -> bool:
        return self(label) in self._exact

    def __call__(self, label: str | None) -> str | None:
        """The name, or else the label as it is."""
        if label is None or label in self._exact:
            return label
        alike = self._alike.get(_key(label), ())
        return alike[0] if len(alike) == 1 else label


def _key(label: str) -> str:
    text = loose(label)
    return re.sub(r"\D", "", text) if _GROUPED.fullmatch(text) else text
