"""Reads a table of contingencies."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np

from spinrisk.base.checks import MAX_MW, Floats
from spinrisk.base.errors import Problems
from spinrisk.io.source import FilePath
from spinrisk.io.tables.column_map import ColumnMap
from spinrisk.io.tables.column_roles import (
    ColumnRoles,
    check_all_used,
    check_meanings,
    check_range,
    megawatts,
    probabilities,
    refuse_shares,
    stem,
)
from spinrisk.io.tables.ignored_columns import Doubt, Hint, if_numbers
from spinrisk.io.tables.options import TableFormat
from spinrisk.io.tables.table import InputTable, read_table
from spinrisk.io.word_columns import if_flags
from spinrisk.model.contingency_table import MAX_CONTINGENCIES, ContingencyTable

_HEADINGS = {
    "name": "(contingency|event)?name|contingency|event|description",
    "probability": "(occurrence|contingency)?probability|prob|p|chance|likelihood",
    "tripped_mw": "(mw|generation|capacity)?(tripped|trip|lost|loss|outage)(mw|generation|capacity)?",
    "load_margin_mw": "(load)?margin(mw)?",
    "always_sheds": "always(sheds?|fails?)(load)?",
}
_NOT_A_LABEL = "^(?!(id|no|number|index|(note|remark|comment)s?)?$)"


def read_contingencies(
    path: FilePath,
    *,
    columns: Mapping[str, str | None] | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> ContingencyTable:
    r"""Read a table of events of which exactly one happens.

    Parameters
    ----------
    path
        A table with the columns `probability` and `tripped_mw`, and perhaps `name`, `load_margin_mw` and
        `always_sheds` (yes or no). They are as in `ContingencyTable`. Any other column but a row number or a note is
        named in a warning, or refused if it seems to be one of these.
    columns
        Maps other headings to those names, or to None to drop them.
    encoding, delimiter, decimal, sheet
        How the file is written, where it does not show that itself: see `read_fleet`.

    Returns
    -------
    ContingencyTable
        For `reserve_risk` and `size_reserve`.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("events.csv").write_text("name,probability,tripped_mw\nno outage,0.98,0\ncoal,0.02,300\n")
    >>> sr.read_contingencies("events.csv").tripped_mw.tolist()
    [0.0, 300.0]
    """
    mapping = ColumnMap(columns)
    check_meanings(mapping, tuple(_HEADINGS))
    table = read_table(
        path,
        TableFormat(encoding, delimiter, decimal, sheet=sheet),
        known=lambda heading: heading in mapping or _guess(heading) is not None,
        max_rows=MAX_CONTINGENCIES,
    )
    roles, problems = ColumnRoles(table, mapping, _guess, "--contingency-column"), Problems(table.file)
    check_all_used(mapping)
    chances = probabilities(table, roles.require("probability"), problems)
    tripped = megawatts(table, roles.require("tripped_mw"), problems, required=True)
    margin_column = roles.find("load_margin_mw")
    margins = None if margin_column is None else _margins(table, margin_column, problems)
    shed_column = roles.find("always_sheds")
    sheds = None
    if shed_column is not None and not table.is_empty(shed_column):
        sheds = table.flags(shed_column, problems, required=True) == 1
    roles.doubt_rest(problems, *_hints(table, has_margins=margins is not None, has_sheds=sheds is not None))
    problems.raise_any()
    texts = table.text(roles.all("name")[0]) if roles.all("name") else [""] * len(table)
    names = [text or f"C{place}" for place, text in enumerate(texts, 1)]
    return ContingencyTable(chances, tripped, load_margin_mw=margins, names=names, always_sheds=sheds)


def _hints(table: InputTable, *, has_margins: bool, has_sheds: bool) -> list[Hint]:
    def unless_nothing(column: int) -> Doubt:
        return Doubt.NONE if (table.flags(column, Problems()) == 0)[table.filled(column)].all() else Doubt.WARN

    hints = {
        Hint("shed|cutoff|radial|island|blackout", "always_sheds", if_flags(table, Doubt.REFUSE)): not has_sheds,
        Hint("trip|lost|loss", "more of tripped_mw", if_numbers(table, Doubt.WARN, harmless=0), "add it to that"): True,
        Hint(
            "headroom|deliver|transfer|limit|margin", "load_margin_mw", if_numbers(table, Doubt.REFUSE)
        ): not has_margins,
        Hint(_NOT_A_LABEL, "always_sheds", if_flags(table, Doubt.WARN)): not has_sheds,
        Hint(_NOT_A_LABEL, "load_margin_mw", if_numbers(table, Doubt.WARN)): not has_margins,
        Hint(_NOT_A_LABEL, "something that bears on the risk", unless_nothing): True,
    }
    return [hint for hint, needed in hints.items() if needed]


def _guess(heading: str) -> str | None:
    return next((role for role, pattern in _HEADINGS.items() if re.fullmatch(pattern, stem(heading))), None)


def _margins(table: InputTable, column: int, problems: Problems) -> Floats:
    refuse_shares(table, column, problems)
    before = len(problems.found)
    margins = table.megawatts(column, problems, finite=False)
    if len(problems.found) == before:
        for index in np.flatnonzero(np.isnan(margins))[:100].tolist():
            cause = "is missing: give the margin, or inf for no limit"
            problems.add(cause, row=table.lines[index], field=table.headings[column])
    check_range(table, column, np.where(margins == np.inf, 0.0, margins), 0, MAX_MW, problems)
    return margins
