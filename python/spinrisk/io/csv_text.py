"""Text cells that stay text in a spreadsheet and are read back unchanged.

Pass each text cell, never a number, through `text_cell`, and write rows with the csv module's default
dialect, which quotes both kinds of line break.
"""

from __future__ import annotations

import re
import unicodedata

_FORMULA_STARTS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")
_INVISIBLE = "\ufeff\u200b\x00\x1a"
_SPACES = str.maketrans("\u00a0\u202f", "  ", _INVISIBLE)

TOTAL = re.compile(r"\s*((grand|sub)[ -]?)?(totals?|sum)\s*:?\s*", re.IGNORECASE)
"""The label of a row of totals, which readers leave out."""


def text_cell(text: str) -> str:
    """The cell for a text. An apostrophe goes before one that would be run as a formula, or tidied."""
    return "'" + text if _needs_guard(text) else text


def cell_text(cell: str) -> str:
    """The text in a cell: the inverse of `text_cell`. Other cells are tidied."""
    return cell[1:] if cell.startswith("'") and _needs_guard(cell[1:]) else tidy(cell)


def tidy(text: str) -> str:
    """Without stray spaces and invisible marks, and with accents composed."""
    if text.isascii() and text.isprintable():
        return text.strip()
    return unicodedata.normalize("NFC", text.translate(_SPACES)).strip()


def unquoted(piece: str) -> str | None:
    """What lies between two delimiters, without its quotes. None if it takes the csv module to tell."""
    if '"' not in piece:
        return piece
    return piece[1:-1] if piece[0] == piece[-1] == '"' and piece.count('"') == 2 else None


def _needs_guard(text: str) -> bool:
    bare = text.lstrip("'")
    return bare.startswith(_FORMULA_STARTS) or bare != tidy(bare) or TOTAL.fullmatch(bare) is not None
