"""Signs that a fleet table, though every cell can be read, does not mean what it was taken to mean."""

from __future__ import annotations

import re
from collections.abc import Callable

import numpy as np

from spinrisk.base.checks import Flags
from spinrisk.base.errors import Problems, warn
from spinrisk.io.fleet.draft import Draft
from spinrisk.io.fleet.failure_data import FAILURE
from spinrisk.io.tables.cells import numbers
from spinrisk.io.tables.cells.measures import squash
from spinrisk.io.tables.column_map import MAP_OPTION
from spinrisk.io.tables.ignored_columns import Doubt, Hint, doubt_ignored, if_numbers, scale_hint
from spinrisk.io.tables.summary_rows import TOTAL_WORD, is_never_a_name
from spinrisk.io.tables.table import InputTable

_OUT = "unavail|inactive|disabled|offline|outofservice|outage$|retired|mothball|maintenance$"
_IN = "available$|^avail(ability)?$|(?<!re)active$|enabled|inservice|operational"
_CANNOT_RUN = re.compile(
    "retired|mothballed|decommissioned|withdrawn|cancell?ed|planned|proposed|(under)?construction|unavailable"
    "|outofservice|(in|on|under|forced|planned)?(maintenance|outage)"
)
_AS_AVAILABLE = "map it to available_mw if it is the MW that a unit can give now"
_GROUPS = {"all", "capacity", "installed", "mw", "system", "fleet", "generation", "thermal", "hydro", "renewables"}


def doubt_columns(table: InputTable, ignored: list[int], draft: Draft, problems: Problems, *, state: bool) -> None:
    """`ignored` are the columns that were not understood."""
    named, remove = if_numbers(table, Doubt.WARN), "remove the rows of units that cannot run"
    offline = draft["online"] == 0

    def lacks(*quantities: str) -> bool:
        return not any(name in draft.values for name in quantities)

    def flags(bad: float, excused: Flags | bool = False) -> Callable[[int], Doubt]:
        def judge(column: int) -> Doubt:
            unreadable = Problems()
            marked = table.flags(column, unreadable) == bad
            if unreadable.found or not marked.any():
                return Doubt.NONE
            return Doubt.REFUSE if (marked & ~np.asarray(excused)).any() and not marked.all() else Doubt.WARN

        return judge

    def held(column: int) -> Doubt:
        return Doubt.NONE if flags(0)(column) is Doubt.NONE else Doubt.WARN

    def cannot_run(column: int) -> Doubt:
        marked = np.array([_CANNOT_RUN.fullmatch(squash(text)) is not None for text in table.text(column)])
        return Doubt.REFUSE if (marked & ~offline).any() else Doubt.WARN if marked.any() else Doubt.NONE

    def derates(column: int) -> Doubt:
        values = table.megawatts(column, Problems())
        lower = (values < draft["capacity_mw"]) & ((values > 0) | ("derat" not in squash(table.headings[column])))
        return Doubt.REFUSE if lower.any() else named(column) if np.isnan(values).all() else Doubt.NONE

    def partly(column: int) -> Doubt:
        unreadable = Problems()
        table.flags(column, unreadable)
        return named(column) if unreadable.found else Doubt.NONE

    slow = if_numbers(table, Doubt.REFUSE if offline.any() else Doubt.WARN, harmless=0)
    hints = {
        Hint(_OUT, "the units that are out", flags(1, offline), remove): True,
        Hint(_IN, "the units that can run", flags(0, offline), remove): True,
        Hint("stat(e|us)|avail|condition", "the units that can run", cannot_run, remove): True,
        Hint("stat(e|us)|commit|online|service|synchroni", "online", flags(0)): state and lacks("online"),
        Hint("^(?!.*(cost|price))(.*(reserve|spin|agc|respon|regul|governor))", "responds", flags(0)): lacks(
            "responds"
        ),
        Hint("canramp|rampable|dispatchable|controllable|flexible", "responds", held): lacks("responds"),
        Hint("^derat(es|ings|erate|ingrate|efrequency)$", "derates a year", named, "add its unit"): True,
        Hint("avail.*(cap|[kmg]w$)|^derat", "a lower capacity_mw", derates, _AS_AVAILABLE): True,
        Hint("^avail(able|ability)?(percent|pu)?$", "the output that is available", partly, _AS_AVAILABLE): True,
        Hint("mttf|mtbf|failure|outagerate|triprate", "failure data", named): lacks(*FAILURE),
        Hint("ramp(?!.*down)|^rrup$|^(max)?rocup", "the ramp rate", named): lacks(
            "ramp_mw_per_min", "ramp_share_per_min"
        ),
        Hint("^pmin|^min(imum)?(gen|load|output|stable|cap|power)", "min_mw", named): lacks("min_mw", "min_share"),
        Hint(
            "^notice|notificationtime|timeto(sync|full)|sync.*time|start(up)?(lead|delay|duration|h$|hr|hour|min)",
            "start_time_min",
            slow,
        ): lacks("start_time_min"),
        Hint(
            "^(max(imum)?)(spin|reserve)|(spin|reserve)(max|cap|limit)",
            "a limit on the margin",
            named,
            "lower the ramp rate to match",
        ): True,
        Hint(
            "stateofcharge|^soc$|stor(ed|age).*wh$|^(storedenergy|energystored)$",
            "a limit on the margin",
            named,
            "head it 'Stored energy (MWh)', or 'State of charge (%)' beside 'Storage capacity (MWh)'",
        ): lacks("energy_mwh", "charge_share"),
        Hint(
            "^(number|no|num)(of)?(generators|machines|sets)|^unitcount",
            "the number of units in a row",
            if_numbers(table, Doubt.WARN, harmless=1),
        ): lacks("count"),
        scale_hint(table): True,
    }
    doubt_ignored(table, ignored, [hint for hint, needed in hints.items() if needed], MAP_OPTION, problems)
    if table.delimiter == "," and len(table.headings) - 1 in ignored:
        _doubt_last_column(table)


def doubt_rows(table: InputTable, draft: Draft, *, named: bool) -> None:
    """A row that is no unit would add capacity that is not there. Those that plainly sum up the rest are gone."""
    capacity = np.nan_to_num(draft["capacity_mw"], posinf=0)
    own = [table.is_own_row(row) for row in range(len(draft))]
    names = ["" if sure else name.replace("_", " ").casefold() for name, sure in zip(draft.names, own, strict=True)]
    labelled = np.array([TOTAL_WORD.search(name) is not None for name in names])
    summary = np.array([is_never_a_name(name) for name in names])
    groups = _GROUPS | {word for labels in draft.classes for label in labels for word in label.casefold().split()}
    with np.errstate(all="ignore"):
        running = np.concatenate([[0], np.cumsum(np.where(labelled, 0, capacity))])
        for row in np.flatnonzero(labelled)[:1000].tolist():
            rest = set(TOTAL_WORD.sub("", names[row]).split())
            of_group = not names[row].startswith("total ") or bool(rest & groups)
            # A group may have one unit, but so may a company called Total have a twin of the unit above.
            sums = np.append(running[row] - running[: max(row - (not of_group), 0)], running[-1])
            enough = of_group or (~labelled).sum() > 1
            summary[row] |= enough and capacity[row] > 0 and np.isclose(sums, capacity[row], rtol=0.005).any()
            summary[row] |= bool(rest) and rest <= groups
        last_sums = len(draft) > 3 and capacity[-1] > 0 and np.isclose(capacity[:-1].sum(), capacity[-1], rtol=1e-4)
    fails = np.any([draft.has(name) for name in FAILURE], axis=0)
    if last_sums and not fails[-1] and (fails.any() or not named):
        summary[-1] = True
    cause = "seems to sum up other rows: remove the row, or if it is a unit give it a name that says so"
    draft.add_for(summary, "capacity_mw", cause)
    large = capacity > capacity[~labelled].max(initial=0)
    draft.warn_for(labelled & large & ~summary, "the name suggests a total, but the row is read as a unit")
    if last_sums and not (fails[-1] or summary[-1] or labelled[-1]):
        warn(f"{table.file}: row {table.lines[-1]} is read as a unit, but its capacity is the sum of all the others")


def _doubt_last_column(table: InputTable) -> None:
    """A comma in a number that has no quotes pushes a row's last number into a spare column."""
    texts = table.text(len(table.headings) - 1)
    numeric = [line for line, text in zip(table.lines, texts, strict=True) if numbers.looks_like_number(text)]
    holds_text = sum(not numbers.is_gap(text) for text in texts) > len(numeric)
    spare = re.fullmatch("|(note|remark|comment)s?", squash(table.headings[-1]))
    if 0 < 2 * len(numeric) <= len(texts) and (spare or holds_text):
        warn(
            f"{table.file}: row {numeric[0]} has a number in its last cell, unlike most rows; "
            "if a comma in a value has shifted the row, put that value in quotes"
        )
