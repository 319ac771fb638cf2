"""Text cells that a spreadsheet does not run and a terminal does not obey.

Pass each text cell, never a number, through `text_cell`, and write rows with the csv module's default
dialect, which quotes both kinds of line break.
"""

from __future__ import annotations

import re
import unicodedata

_FORMULA_STARTS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")
_INVISIBLE = "\ufeff\u200b\x00\x1a"
_SPACES = str.maketrans("\u00a0\u202f", "  ", _INVISIBLE)

CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]|\r(?!\n)")
TOTAL = re.compile(r"\s*((grand|sub)[ -]?)?(totals?|sum)\s*(?::\s*)?", re.IGNORECASE)
"""The label of a row of totals, which readers leave out. Written files depend on exactly these being guarded."""


def text_cell(text: str) -> str:
    """The cell for a text, with its control characters spelled out. Tabs and line breaks stay."""
    return guarded(CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text))


def guarded(text: str) -> str:
    """An apostrophe goes before a text that would be run as a formula, or tidied."""
    return "'" + text if _needs_guard(text) else text


def cell_text(cell: str) -> str:
    """The text in a cell: the inverse of `guarded`. Other cells are tidied."""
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


def loose(name: str) -> str:
    return " ".join(tidy(name).casefold().replace("_", " ").split())
