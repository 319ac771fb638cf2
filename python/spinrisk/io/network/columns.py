"""Reads the columns of one table of a network, whatever their headings and units."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from spinrisk.base.checks import Floats
from spinrisk.base.errors import Problems, bad, warn
from spinrisk.base.printing import shown, some_of
from spinrisk.io.fleet.draft import ColumnUse
from spinrisk.io.network.draft import Rows
from spinrisk.io.network.headings import Meaning, Quantity, but_for_its_unit, understand
from spinrisk.io.source import Source
from spinrisk.io.tables.cells.labels import read_label
from spinrisk.io.tables.cells.measures import MW
from spinrisk.io.tables.cells.numbers import Exact, read_flag
from spinrisk.io.tables.column_map import ColumnMap
from spinrisk.io.tables.ignored_columns import Hint, doubt_ignored, scale_hint
from spinrisk.io.tables.options import TableFormat
from spinrisk.io.tables.table import InputTable, read_table
from spinrisk.model.network import MAX_CONNECTIONS

MAP_OPTION = "--network-column (columns= in Python)"

_MAPPED = -2
_ENDLESS = ("normal_mw", "long_mw", "short_mw", "mttf_h")
_SWITCHED = {"closed": 1.0, "in": 1.0, "open": 0.0}
_WITH_UNIT = re.compile(r"\s*(.*[0-9.])\s*([^\W\d][^0-9]{0,12}|[%°])")


def open_network_table(
    source: Source, table_format: TableFormat, mapping: ColumnMap, quantities: tuple[Quantity, ...]
) -> InputTable:
    def known(heading: str) -> bool:
        # One letter may be X for a reactance, but is more often the name of a bus.
        return heading in mapping or (len(heading) > 1 and understand(heading, quantities) is not None)

    return read_table(source, table_format, known=known, max_rows=MAX_CONNECTIONS)


class Columns:
    """`rows` gains a label or a value for each quantity that the table has. Its names are left to the caller."""

    def __init__(self, table: InputTable, mapping: ColumnMap, quantities: tuple[Quantity, ...]) -> None:
        self.table = table
        uses = [ColumnUse(heading, None) for heading in table.headings]
        self.rows = Rows(table.file, [""] * len(table), table.lines, columns=uses, notes=table.notes)
        self.problems = Problems(table.file)
        self.problems.found = self.rows.problems
        self.claims: dict[str, list[tuple[int, Meaning]]] = defaultdict(list)
        self.used: dict[str, tuple[int, Meaning]] = {}
        self.refused: set[str] = set()
        """The quantities whose column already has a problem to its name."""
        table.dismissed = {column for column, heading in enumerate(table.headings) if heading in mapping}
        if (line := table.first_short_line) is not None:
            warn(f"{table.file}: row {line} has fewer cells than the header; its last are taken as empty")
        for column in range(len(table.headings)):
            meaning = None if column in table.measure_columns else self._meaning(column, mapping, quantities)
            if meaning is not None and table.is_empty(column):
                self.use(column, None, "it is empty")
            elif meaning is not None:
                self.claims[meaning.quantity.name].append((column, meaning))
        for claims in self.claims.values():
            claims.sort(key=lambda claim: claim[1].rank)
            self._read(claims)

    def use(self, column: int, field: str | None, remark: str = "") -> None:
        self.rows.columns[column] = ColumnUse(self.table.headings[column], field, remark)

    def heading(self, quantity: str) -> str:
        return self.table.headings[self.used[quantity][0]]

    def labels(self, column: int) -> list[str | None]:
        return [read_label(row[column]) for row in self.table.rows]

    def require(self, quantity: str, *, in_every_row: bool = True) -> None:
        if quantity not in self.used and quantity not in self.refused:
            headings = some_of(filter(None, self.table.headings))
            self.problems.add(f"no column gives it, among {headings}: name one with {MAP_OPTION}", field=quantity)
        elif quantity in self.used and quantity in self.rows.values and in_every_row:
            self.rows.add_for(~self.table.filled(self.used[quantity][0]), self.heading(quantity), "is missing")

    def doubt_the_rest(self, *hints: Hint) -> None:
        free = [column for column, use in enumerate(self.rows.columns) if use.field is None and not use.remark]
        doubt_ignored(self.table, free, (*hints, scale_hint(self.table)), MAP_OPTION, self.problems)
        for column in self.table.measures_used:
            self.use(column, "unit of measure")
        self.table.refuse_commented_rows(self.problems)

    def _meaning(self, column: int, mapping: ColumnMap, quantities: tuple[Quantity, ...]) -> Meaning | None:
        heading = self.table.headings[column]
        text = mapping.meaning(heading, self.table.headings)
        if text is None:
            self.use(column, None, "as asked")
            return None
        meaning = understand(text, quantities)
        if meaning is not None and heading in mapping:
            return replace(meaning, rank=_MAPPED)
        if text != heading:
            raise bad("columns", f"{text!r}, given for {heading!r}, is not a field of {self.table.file}")
        if meaning is None and not self.table.is_empty(column) and (quantity := but_for_its_unit(text, quantities)):
            self._set_aside(column, quantity, "its unit is not understood")
        return meaning

    def _set_aside(self, column: int, quantity: Quantity, why: str) -> None:
        self.use(column, None, why)
        heading = self.table.headings[column]
        advice = f"put one in the heading, as in {_example(quantity)!r}, or say what the column is with {MAP_OPTION}"
        if quantity.essential:
            self.refused.add(quantity.name)
            self.problems.add(f"{why}: {advice}", field=heading)
        else:
            warn(f"{self.table.file}: the column {shown(heading)} is ignored, as {why}; {advice}")

    def _read(self, claims: list[tuple[int, Meaning]]) -> None:
        column, meaning = claims[0]
        name, heading = meaning.quantity.name, self.table.headings[column]
        rivals = [(other, rival) for other, rival in claims[1:] if rival.rank == meaning.rank]
        for other, _ in claims[1:]:
            self.use(other, None, f"{shown(heading)} is used for {name}")
        if not meaning.quantity.is_number and name != "in_service":
            self.rows.labels[name] = self.labels(column)
            differing = [other for other, _ in rivals if name != "name" and self.labels(other) != self.labels(column)]
        elif (values := self._values(column, meaning)) is not None:
            self.rows[name] = values
            # A second column of ratings may hold the lower ones, whatever its heading.
            rivals = claims[1:] if name in _ENDLESS and meaning.rank >= 0 else rivals
            others = ((other, self._values(other, rival)) for other, rival in rivals)
            differing = [c for c, v in others if v is not None and not np.allclose(v, values, 0.01, 0, equal_nan=True)]
        else:
            return
        self.used[name] = column, meaning
        self.use(column, name, _remark(meaning))
        if differing:
            listed = some_of(self.table.headings[place] for place in (column, *differing))
            self.problems.add(f"the columns {listed} differ: say which to use with {MAP_OPTION}", field=name)

    def _values(self, column: int, meaning: Meaning) -> Floats | None:
        table, quantity = self.table, meaning.quantity
        if not quantity.is_number:
            return table.read_column(column, _read_status, self.problems)
        finite = quantity.name not in _ENDLESS
        factors = self._take_units_from_cells(column, quantity)
        in_cells = ~np.isnan(factors)
        if meaning.factor is None and not quantity.bare and (table.filled(column) & ~in_cells).any():
            self._set_aside(column, quantity, "it has no unit")
            return None
        if quantity.unit == MW and not in_cells.any():
            given = MW if meaning.factor is not None else None
            if given is None or meaning.factor == 1:
                return table.megawatts(column, self.problems, finite=finite, given=given)
        values = table.numbers(column, self.problems, finite=finite)
        return values * np.where(in_cells, factors, meaning.factor or 1.0)

    def _take_units_from_cells(self, column: int, quantity: Quantity) -> Floats:
        """Leaves bare numbers in the cells, and gives the factor of each that had a unit."""
        factors = np.full(len(self.table), np.nan)
        for index, row in enumerate(self.table.rows):
            match = _WITH_UNIT.fullmatch(row[column]) if len(row[column]) < 60 else None
            # Ohms depend on the voltage as well, so only a heading can state them.
            if match and not re.search("(?i)ohm|ω", match[2]) and (factor := quantity.factor(match[2])) is not None:
                factors[index] = factor
                row[column] = Exact(match[1]) if isinstance(row[column], Exact) else match[1]
        return factors


def _read_status(cell: str) -> float:
    word = cell.strip().casefold()
    return _SWITCHED[word] if word in _SWITCHED else read_flag(cell)


def _example(quantity: Quantity) -> str:
    measure = quantity.bare or ("km" if quantity.name == "length_km" else "per year")
    return f"{quantity.stems[0].split()[0]} ({measure})"


def _remark(meaning: Meaning) -> str:
    if meaning.factor is None:
        return f"taken to be in {meaning.quantity.bare}" if meaning.quantity.bare else ""
    return "converted" if meaning.factor != 1 or meaning.in_ohms else ""
