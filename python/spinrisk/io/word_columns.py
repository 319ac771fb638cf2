"""Judges of the columns of flags or words that a reader has no use for."""

from __future__ import annotations

from collections.abc import Callable

from spinrisk.base.errors import Problems
from spinrisk.io.tables.ignored_columns import Doubt, Hint
from spinrisk.io.tables.table import InputTable

_NOT_OF_TIME = "^(?!.*(dst|daylight|repeatedhour|holiday|weekend|weekday|hour$|period$|step$)|(id|no|number|index)?$)"


def if_flags(table: InputTable, doubt: Doubt, *, if_all: bool = True) -> Callable[[int], Doubt]:
    """A judge that doubts a column of yes and no that marks a row. Unless `if_all`, it must also leave one out."""

    def judge(column: int) -> Doubt:
        unreadable = Problems()
        marked = table.flags(column, unreadable) == 1
        return doubt if marked.any() and not unreadable.found and (if_all or not marked.all()) else Doubt.NONE

    return judge


def marked_rows_hint(table: InputTable) -> Hint:
    """For a table whose rows all count alike."""
    judge = if_flags(table, Doubt.WARN, if_all=False)
    return Hint(_NOT_OF_TIME, "the rows that count", judge, "remove those that do not")
