"""Signs that a fleet table, though every cell can be read, does not mean what it was taken to mean."""

from __future__ import annotations

import re

import numpy as np

from spinrisk.io import cells
from spinrisk.io.cells import CellError, shown
from spinrisk.io.column_map import MAP_OPTION
from spinrisk.io.draft import Draft
from spinrisk.io.failure_data import FAILURE
from spinrisk.io.table import InputTable
from spinrisk.io.units import MW, find_unit, squash, unit
from spinrisk.model.errors import warn

# A pattern of squashed headings, what such a column may give, and the quantities that make it needless.
_NUMBER_HINTS = (
    ("mttf|mtbf|failure|outagerate|triprate", "failure data", FAILURE),
    ("ramp(?!.*down)|^rrup$|^(max)?rocup", "the ramp rate", ("ramp_mw_per_min", "ramp_share_per_min")),
    ("^pmin|^min(imum)?(gen|load|output|stable|cap|power)", "min_mw", ("min_mw", "min_share")),
    ("avail.*(cap|mw)|^derat", "a lower capacity_mw", ()),
)
_FLAG_HINTS = (
    ("reserve|spin|agc|respon|regul|governor", "responds", ("responds",)),
    ("avail|active|enabled|state|status|service|offline|outage|retire|commit|online", "online", ("online",)),
)
_ASSUMED_UNITS = (MW, unit("h"))
_TOTAL_WORD = re.compile(r"\b((sub)?totals?|totale|sum|summe|gesamt|all units)\b", re.IGNORECASE)


def doubt_columns(table: InputTable, ignored: list[int], draft: Draft) -> None:
    """`ignored` are the columns that were not understood."""
    for column in ignored:
        heading, texts = table.headings[column], {text for text in table.text(column) if not cells.is_gap(text)}
        if not texts:
            continue
        if all(len(text) > 1 and find_unit(text) for text in texts):
            if any(find_unit(text) not in _ASSUMED_UNITS for text in texts):
                cause = "holds units of measure, which are read only from a heading or from the value's own cell"
                draft.add(f"{cause}: put them there, and map this column to ignore with {MAP_OPTION}", field=heading)
            continue
        for hints, fits in ((_FLAG_HINTS, _is_flag), (_NUMBER_HINTS, cells.looks_like_number)):
            for pattern, gives, quantities in hints:
                needed = not any(name in draft.values for name in quantities)
                if needed and re.search(pattern, squash(heading[:200])) and all(map(fits, texts)):
                    warn(
                        f"{table.file}: the column {shown(heading)} is ignored, but may give {gives}; "
                        f"say what it is with {MAP_OPTION}"
                    )
    if table.delimiter == "," and len(table.headings) - 1 in ignored:
        _doubt_last_column(table)


def doubt_rows(table: InputTable, draft: Draft) -> None:
    """A row that is no unit would add capacity that is not there."""
    capacity = np.nan_to_num(draft["capacity_mw"], posinf=0)
    labelled = np.array([_TOTAL_WORD.search(name.replace("_", " ")) is not None for name in draft.names])
    with np.errstate(all="ignore"):
        running = np.concatenate([[0], np.cumsum(np.where(labelled, 0, capacity))])
        sums = np.zeros(len(draft), dtype=bool)
        for row in np.flatnonzero(labelled)[:1000].tolist():
            candidates = np.append(running[row] - running[:row], running[-1])
            sums[row] = np.isclose(candidates, capacity[row], rtol=0.005).any() and capacity[row] > 0
        last_sums = len(draft) > 3 and capacity[-1] > 0 and np.isclose(capacity[:-1].sum(), capacity[-1], rtol=1e-4)
    draft.add_for(sums, "capacity_mw", "is the sum of other rows, so this is a total and no unit: remove the row")
    draft.warn_for(labelled & ~sums, "the name suggests a total, but the row is read as a unit")
    if last_sums and not labelled[-1] and not any(draft.has(name)[-1] for name in FAILURE):
        warn(f"{table.file}: row {table.lines[-1]} is read as a unit, but its capacity is the sum of all the others")
    if table.delimiter is not None:
        struck = np.array([re.match(r"\s*(#(?!\s?\d)|//)", row[0]) is not None for row in table.rows])
        draft.warn_for(struck, "the row starts like a comment, but holds numbers and is read as a unit")


def _doubt_last_column(table: InputTable) -> None:
    """A comma in a number that has no quotes pushes a row's last number into a spare column."""
    texts = table.text(len(table.headings) - 1)
    numeric = [line for line, text in zip(table.lines, texts, strict=True) if cells.looks_like_number(text)]
    holds_text = sum(not cells.is_gap(text) for text in texts) > len(numeric)
    spare = re.fullmatch("|(note|remark|comment)s?", squash(table.headings[-1]))
    if 0 < 2 * len(numeric) <= len(texts) and (spare or holds_text):
        warn(
            f"{table.file}: row {numeric[0]} has a number in its last cell, unlike most rows; "
            "if a comma in a value has shifted the row, put that value in quotes"
        )


def _is_flag(text: str) -> bool:
    try:
        cells.read_flag(text)
    except CellError:
        return False
    return True
