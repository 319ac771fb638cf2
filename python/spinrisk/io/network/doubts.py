"""Columns of a network's tables that are not understood, but may change the answer."""

from __future__ import annotations

from collections.abc import Callable

from spinrisk.base.errors import Problems
from spinrisk.io.network.columns import Columns
from spinrisk.io.tables.ignored_columns import Doubt, Hint, if_numbers
from spinrisk.io.tables.table import InputTable

_LIMIT = "rating|^rate|limit|capacity|thermal|ampacity|mva$|mw$|imax|maxi|smax|pmax|current|emergency"
_FAILURE = "fail|fault|outage|outrate|trip|mtbf|unavail|^e?ford?(percent|fraction)?$"


def doubt_buses(columns: Columns) -> None:
    table = columns.table

    def isolated(column: int) -> Doubt:
        return Doubt.REFUSE if {"4", "isolated"} & {text.casefold() for text in table.text(column)} else Doubt.NONE

    columns.doubt_the_rest(
        *_out_of_service(table),
        Hint("type|^ide$", "the buses that are isolated", isolated, "mark them in a column 'In service'"),
        Hint("load|demand", "more load", if_numbers(table, Doubt.WARN, harmless=0), "add it to the load"),
        Hint(
            "gen|^pg|inject|import|export",
            "power that enters or leaves at the bus",
            if_numbers(table, Doubt.WARN, harmless=0),
            "put it in the fleet or in the load",
        ),
    )


def doubt_branches(columns: Columns) -> None:
    table = columns.table
    rated = "normal_mw" in columns.used or "normal_mw" in columns.refused
    columns.doubt_the_rest(
        *_of_connections(columns),
        Hint("ang.*(min|max)|(min|max).*ang", "a limit on the angle", if_numbers(table, Doubt.WARN), "rate it in MW"),
        Hint("shift|phase.*ang", "a phase shift", if_numbers(table, Doubt.REFUSE, harmless=0)),
        Hint("^tap|ratio$", "a tap ratio", if_numbers(table, Doubt.WARN)),
        Hint(_LIMIT, "a rating", if_numbers(table, Doubt.WARN if rated else Doubt.REFUSE)),
    )


def doubt_links(columns: Columns) -> None:
    table = columns.table
    columns.doubt_the_rest(
        *_of_connections(columns),
        Hint(
            "^x(pu|ohm.*|percent)?$|reactance|impedance",
            "a reactance, and the flow on a link is controlled",
            if_numbers(table, Doubt.REFUSE),
            "move AC lines to the table of branches",
        ),
        Hint("loss|efficiency", "losses", if_numbers(table, Doubt.WARN, harmless=0), "lower the limits to match"),
        Hint(f"reverse|back|import|export|^p?min|{_LIMIT}", "another limit", if_numbers(table, Doubt.REFUSE)),
        Hint("direction|oneway", "a limit one way", lambda _: Doubt.REFUSE, "give a column 'Reverse limit'"),
    )


def _of_connections(columns: Columns) -> list[Hint]:
    table = columns.table
    return [
        *_out_of_service(table),
        Hint(
            "circuits|parallel|^(number|no|num)of|^count$|^qty$",
            "the number of circuits in a row",
            if_numbers(table, Doubt.REFUSE, harmless=1),
            "give each a row",
        ),
        Hint(_FAILURE, "failure data", if_numbers(table, Doubt.WARN, harmless=0)),
    ]


def _out_of_service(table: InputTable) -> list[Hint]:
    def flags(out: float) -> Callable[[int], Doubt]:
        def judge(column: int) -> Doubt:
            unreadable = Problems()
            marked = table.flags(column, unreadable) == out
            if unreadable.found:
                worded = {text.casefold() for text in table.text(column)} & {"open", "planned", "retired", "outage"}
                return Doubt.REFUSE if worded else Doubt.NONE
            return Doubt.REFUSE if marked.any() else Doubt.NONE

        return judge

    way_out = "give a column 'In service'"
    return [
        Hint("open|outofservice|^out$|outage$|offline|disabled|retired", "what is out of service", flags(1), way_out),
        Hint("stat(e|us)|service|avail|enabled|energi[sz]ed|connected", "what is in service", flags(0), way_out),
    ]
