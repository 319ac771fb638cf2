"""Finds the table in a file's first rows: its header, a row of units, and what is no part of it."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, TypeAlias

from spinrisk.io.limits import MAX_TITLE_ROWS
from spinrisk.io.tables.cells.measures import find_unit, split_brackets, squash
from spinrisk.io.tables.cells.numbers import is_gap, looks_like_number
from spinrisk.io.tables.cells.text import cell_text, tidy
from spinrisk.io.tables.cells.times import looks_like_time

Known: TypeAlias = Callable[[str], bool]

NOTE = re.compile(r"(sources?|notes?)\b.*:|```|\*", re.IGNORECASE)
_OF_NETWORKS = re.compile("km|mi|miles|[kM]VA|M(var|VAr|VAR)|kV|([Oo]hms?|Ω)(/km)?|deg|degrees|rad")
"""Units that only a network's tables have."""


class Row(NamedTuple):
    line: int
    cells: list[str]
    fault: str | None = None
    """Why the cells cannot be matched to the columns."""


@dataclass(frozen=True)
class Layout:
    header: Row
    headings: list[str]
    """With the units from a row of units in brackets."""
    last_line: int
    """Of the header and the units."""
    above: Sequence[Row]
    """The titles."""
    known: int
    regular: float
    """The share of the first rows that are as wide as the header."""
    spare: int
    """How many empty cells a row may have beyond the header's."""


def filled(cells: Sequence[str]) -> list[str]:
    return [cell for cell in cells if cell and tidy(cell)]


def is_remark(cells: Sequence[str]) -> bool:
    """Whether a row's filled cells are a comment, a footnote or a rule."""
    if not any(cell.strip(" -=_:\u2013\u2014") for cell in cells):
        return True
    if cells[0].lstrip().startswith("#") and not re.match(r"\s*#(\d|N/A|[A-Z/0]+[!?])", cells[0]):
        return not any(map(looks_like_number, cells[1:]))
    return len(cells) == 1 and NOTE.match(cells[0].strip()[:200]) is not None


def find_layout(rows: Sequence[Row], known: Known) -> Layout | None:
    """The header is the row with the most known headings, or else the first full row."""
    rows = [row for row in rows if any(map(tidy, row.cells))]
    if not rows:
        return None
    candidates = rows[: MAX_TITLE_ROWS + 1]
    known = cache(known)
    counts: list[int] = []
    widths: list[int] = []
    for row in candidates:
        content = filled(row.cells)
        widths.append(len(content))
        cells = set(content)
        worth_counting = len(cells) > max(counts, default=0)
        counts.append(sum(known(cell_text(cell)) for cell in cells) if worth_counting else 0)
    full = [width > 0.6 * max(widths) for width in widths]
    # 'Date: 5 July' above the table has a known word too, so on a tie the fuller row wins.
    place = max(range(len(counts)), key=lambda i: (counts[i], full[i], -i))
    header, body = rows[place], rows[place + 1 :]
    # pandas writes 'Unnamed: 0' where it has read no heading.
    headings = [re.sub(r"^Unnamed: \d+$", "", cell_text(cell)) for cell in header.cells]
    last_line = header.line
    units: list[str] = []
    if body and _is_units(body[0].cells):
        last_line, units, body = body[0].line, body[0].cells, body[1:]
    elif place and len(rows[place - 1].cells) == len(headings) and _is_units(rows[place - 1].cells):
        units = rows[place - 1].cells
    for column, (heading, cell) in enumerate(zip(headings, units, strict=False)):
        text = tidy(cell).strip("()[]")
        if heading and not is_gap(text):
            headings[column] = _with_unit(heading, text)
    width = len(headings)
    lengths = Counter(len(row.cells) for row in body)
    # Where the last column may be empty, a spare empty cell can be a row that a stray comma has shifted.
    ragged = any(len(row.cells) <= width and not filled(row.cells[width - 1 :]) for row in body)
    spare = max(0, lengths.most_common(1)[0][0] - width) if ragged else 1 << 30
    return Layout(header, headings, last_line, rows[:place], counts[place], lengths[width] / (len(body) or 1), spare)


def earlier_table(layout: Layout, known: Known) -> Row | None:
    """The header of a table among the titles, if it shares headings with the one that was found."""
    ours = {squash(split_brackets(heading)[0]) for heading in layout.headings if known(heading)}
    for place, row in enumerate(layout.above):
        shared = ours & {squash(split_brackets(cell)[0]) for cell in row.cells}
        later = layout.above[place + 1 : place + 3]
        if len(shared) > 1 and any(looks_like_number(cell) for below in later for cell in below.cells):
            return row
    return None


def _is_units(cells: Sequence[str]) -> bool:
    texts = [tidy(cell) for cell in filled(cells) if not is_gap(cell)]
    if any(looks_like_time(text) or (looks_like_number(text) and not find_unit(text)) for text in texts):
        return False
    units = [text for text in texts if find_unit(text) or _OF_NETWORKS.fullmatch(text) or split_brackets(text)[0] == ""]
    # A lone 'A' or 'y' is more likely a name or a yes than a year.
    return any(len(text) > 1 or text in "%h$" for text in units) and 3 * len(units) >= len(texts)


def _with_unit(heading: str, text: str) -> str:
    inside = split_brackets(heading)[1]
    if squash(heading).endswith(squash(text)) and len(text) > 1:
        return heading
    if inside is not None and find_unit(inside) == find_unit(text):
        return heading
    return f"{heading} ({text})"
