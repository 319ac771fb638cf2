"""Which column of a small table plays which role, by its heading or by the user's word."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from spinrisk.base.checks import MAX_MW, Floats
from spinrisk.base.errors import InputError, Problem, Problems, bad
from spinrisk.base.printing import shown, some_of
from spinrisk.io.tables.cells.measures import FRACTION, find_unit, split_brackets, split_power, squash, unit
from spinrisk.io.tables.column_map import ColumnMap
from spinrisk.io.tables.ignored_columns import Hint, doubt_ignored, scale_hint
from spinrisk.io.tables.table import InputTable

_THOUSANDS = re.compile(r"thousand|\b[x\u00d7] ?10|(?<![\d:,.])(1,?)?000s?\b", re.IGNORECASE)
_SHARES = frozenset(("%", "percent", "percentage", "pct", "pu", "fraction", "share"))


def stem(heading: str) -> str:
    """A heading without its unit, case and spacing."""
    return squash(split_brackets(split_power(heading)[0])[0]).removesuffix("percent").removesuffix("pct")


def check_meanings(mapping: ColumnMap, roles: Sequence[str]) -> None:
    for heading, meaning in mapping.meanings.items():
        if meaning is not None and meaning not in roles:
            raise bad("columns", f"{heading!r} can mean {', '.join(roles)} or ignore, not {meaning!r}")


def check_all_used(mapping: ColumnMap) -> None:
    if mapping.unused():
        raise bad("columns", f"there is no column headed {some_of(mapping.unused())}")


class ColumnRoles:
    """`guess` gives the role that a heading suggests. A column that the user names for a role outranks it."""

    def __init__(self, table: InputTable, mapping: ColumnMap, guess: Callable[[str], str | None], flag: str) -> None:
        self.table = table
        self._flag = flag
        self.used: dict[int, str] = {}
        """The role that each column has been taken for."""
        self._named: dict[str | None, list[int]] = {}
        self._guessed: dict[str | None, list[int]] = {}
        table.dismissed = {column for column, heading in enumerate(table.headings) if heading in mapping}
        for column, heading in enumerate(table.headings):
            if heading in mapping:
                self._named.setdefault(mapping.meaning(heading, table.headings), []).append(column)
            else:
                self._guessed.setdefault(None if table.units_in(column) else guess(heading), []).append(column)

    def all(self, role: str | None) -> list[int]:
        """The columns with this role. For None, those that neither the user nor their heading explains."""
        return (self._named.get(role) if role else None) or self._guessed.get(role, [])

    def doubt_rest(self, problems: Problems, *hints: Hint) -> None:
        """To be called once the columns of power are read."""
        option = f"{self._flag} (columns= in Python)"
        doubt_ignored(self.table, self.all(None), (scale_hint(self.table), *hints), option, problems)
        self.table.refuse_commented_rows(problems)

    def find(self, role: str) -> int | None:
        return self.only(self.all(role), role) if self.all(role) else None

    def require(self, role: str) -> int:
        return self.only(self.all(role), role)

    def only(self, columns: Sequence[int], role: str) -> int:
        if len(columns) == 1:
            self.used[columns[0]] = role
            return columns[0]
        headings = [self.table.headings[column] for column in columns]
        if headings:
            cause = f"has several columns that may be {role}: {some_of(headings)}"
        else:
            cause = f"has no column for {role} among {some_of(self.table.headings)}"
        advice = f"name one with {self._flag} HEADING={role} (columns= in Python)"
        raise InputError(Problem(f"{cause}; {advice}", self.table.file))


def megawatts(table: InputTable, column: int, problems: Problems, *, required: bool = False) -> Floats:
    """Energy over each step of a history is read as the step's mean power."""
    refuse_shares(table, column, problems)
    energy = re.search(r"(?<![a-z])([kmg]w)h(?![a-z/])", table.headings[column].casefold())
    values = table.megawatts(column, problems, required=required, given=unit(energy[1]) if energy else None)
    if energy:
        values = values / _step_h(table, table.headings[column], problems)
    check_range(table, column, values, -MAX_MW, MAX_MW, problems)
    return values


def commonest_step(time: np.ndarray[Any, Any]) -> Any:
    """The commonest distance between times, so that a missing row does not stretch the one before it. None for one."""
    steps, counts = np.unique(np.diff(time), return_counts=True)
    return steps[counts.argmax()] if steps.size else None


def _step_h(table: InputTable, heading: str, problems: Problems) -> float:
    times = table.times(Problems()) if table.time_columns else np.array([], dtype="datetime64[s]")
    if (step := commonest_step(np.unique(times[~np.isnat(times)]))) is not None:
        return float(step / np.timedelta64(1, "h"))
    problems.add("is energy, and no dates and times give the length of a step: give it in MW", field=heading)
    return 1.0


def refuse_shares(table: InputTable, column: int, problems: Problems) -> None:
    """A percentage or a number of thousands that was read as megawatts would hide nearly all of the risk."""
    heading = table.headings[column]
    words = re.findall(r"%|[a-z]+", heading.casefold().replace("p.u", "pu").replace("per unit", "pu"))
    if split_power(heading)[1] is None and not _SHARES.isdisjoint(words):
        problems.add("is headed as a share, but must be in MW", field=heading)
    elif _THOUSANDS.search(heading):
        problems.add("is headed as a multiple: head it with kW, MW or GW alone", field=heading)


def probabilities(table: InputTable, column: int, problems: Problems) -> Floats:
    """Fractions, or percentages if the heading or the cells say so. They must sum to 1."""
    heading, before = table.headings[column], len(problems.found)
    inside = find_unit(split_brackets(heading)[1] or "")
    in_percent = squash(heading).endswith(("percent", "pct"))
    given = unit("%") if in_percent else inside if inside and inside.fits(FRACTION) else FRACTION
    values = table.numbers(column, problems, required=True, unit=FRACTION, given=given)
    check_range(table, column, values, 0, 1, problems)
    if len(problems.found) == before and abs(values.sum() - 1) > 1e-6:
        problems.add(f"must sum to 1, not {values.sum():.9g}", field=heading)
    return values


def check_range(table: InputTable, column: int, values: Floats, least: float, most: float, problems: Problems) -> None:
    for index in ((values < least) | (values > most)).nonzero()[0][:100]:
        cause = f"{shown(table.rows[index][column])} is not from {least:g} to {most:g}"
        problems.add(cause, row=table.lines[index], field=table.headings[column])
