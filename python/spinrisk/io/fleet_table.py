"""A table with a row for each unit, read into a Draft."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import replace
from itertools import islice

import numpy as np

from spinrisk.io import cells, heat_rates
from spinrisk.io.cells import shown
from spinrisk.io.column_map import MAP_OPTION, ColumnMap
from spinrisk.io.doubts import doubt_columns, doubt_rows
from spinrisk.io.draft import ColumnUse, Draft
from spinrisk.io.fleet_columns import DATED, Meaning, has_strange_unit, understand
from spinrisk.io.grid import some_of
from spinrisk.io.quantities import BARE_OUTAGE_RATE, FORMAT_COLUMN, FORMAT_VERSION, QUANTITIES
from spinrisk.io.source import Source
from spinrisk.io.table import InputTable, TableFormat, read_table
from spinrisk.io.units import Unit, is_percent, squash
from spinrisk.model.checks import Floats
from spinrisk.model.errors import InputError, Problem, Problems, bad, warn
from spinrisk.model.fleet import MAX_UNITS

STATE = ("loading_mw", "online")

_MAPPED = -1
_LEAST_USUAL_OUTAGE_RATE = 0.0025
"""Of a fleet's worst unit."""


def open_fleet_table(source: Source, table_format: TableFormat, mapping: ColumnMap) -> InputTable:
    def known(heading: str) -> bool:
        # One letter may be a cost coefficient, but is more often a name or a class.
        return heading in mapping or (len(heading) > 1 and understand(heading) is not None)

    return read_table(source, table_format, known=known, max_rows=MAX_UNITS)


def read_units(table: InputTable, mapping: ColumnMap, *, state: bool, supplement: bool = False) -> Draft:
    """Without `state`, loadings and commitment are not read. A `supplement` may have gaps anywhere."""
    return _Reader(table, mapping, state, supplement).read()


class _Reader:
    def __init__(self, table: InputTable, mapping: ColumnMap, state: bool, supplement: bool) -> None:
        self.table, self.supplement = table, supplement
        self.problems = Problems(table.file)
        self.uses = [ColumnUse(heading, None) for heading in table.headings]
        self.claims: dict[str, list[tuple[int, Meaning]]] = defaultdict(list)
        for column, heading in enumerate(table.headings):
            meaning = self._meaning(column, mapping.meaning(heading, table.headings), heading in mapping)
            if meaning is not None and (state or meaning.quantity not in STATE):
                self.claims[meaning.quantity].append((column, meaning))
            elif meaning is not None:
                self._use(column, None, "it belongs to a dispatch")
        self.draft = Draft(table.file, [""] * len(table), table.lines, columns=self.uses, notes=table.notes)
        self.draft.problems = self.problems.found

    def read(self) -> Draft:
        own_format = FORMAT_COLUMN in self.claims
        for column, _ in self.claims.pop(FORMAT_COLUMN, ()):
            self._check_version(column)
        if (line := self.table.first_short_line) is not None:
            warn(f"{self.table.file}: row {line} has fewer cells than the header; its last are taken as empty")
        named = self._read_names(self.claims.pop("name", []))
        for column, _ in self.claims.pop("class", ()):
            self._use(column, "class", "a second table can refer to it")
            for labels, text in zip(self.draft.classes, self.table.text(column), strict=True):
                labels += [text] if text else []
        for quantity, claims in self.claims.items():
            self._read_quantity(quantity, claims)
        free = [column for column, use in enumerate(self.uses) if use.field is None and not use.remark]
        heat_rates.read_costs(self.table, free, self.draft, self.problems)
        if named is not None and not self.supplement and squash(self.table.headings[named]) == "genuid":
            heat_rates.apply_rts_gmlc_conventions(self.table, self.draft)
        doubt_columns(self.table, [column for column in free if self.uses[column].field is None], self.draft)
        if not (self.supplement or own_format):
            doubt_rows(self.table, self.draft)
        if "count" in self.draft.values and not self.supplement:
            self._repeat_rows()
        return self.draft

    def _use(self, column: int, field: str | None, remark: str = "") -> None:
        self.uses[column] = ColumnUse(self.table.headings[column], field, remark)

    def _meaning(self, column: int, text: str | None, mapped: bool) -> Meaning | None:
        heading = self.table.headings[column]
        if text is None:
            self._use(column, None, "as asked")
            return None
        meaning = understand(text)
        if meaning is not None and not meaning.written and (in_cells := self._unit_in_cells(column)):
            meaning = meaning if in_cells == meaning.unit else understand(text, in_cells) or meaning
        if text != heading or (mapped and meaning is not None):
            if meaning is None:
                cause = f"{text!r}, given for {heading!r}, is not a field such as capacity_mw or 'ramp MW/h'"
                raise bad("columns", cause)
            return replace(meaning, rank=_MAPPED)
        if not heading and column == 0 and not all(map(cells.looks_like_number, self.table.text(0))):
            return Meaning("name", 99)
        if meaning is None and has_strange_unit(heading):
            self._ignore_aloud(column, "its unit is not understood")
        return meaning

    def _unit_in_cells(self, column: int) -> Unit | None:
        return next(filter(None, (cells.unit_of(row[column]) for row in islice(self.table.rows, 1000))), None)

    def _ignore_aloud(self, column: int, why: str) -> None:
        self._use(column, None, why)
        heading = shown(self.table.headings[column])
        warn(f"{self.table.file}: the column {heading} is ignored, as {why}; say what it is with {MAP_OPTION}")

    def _check_version(self, column: int) -> None:
        self._use(column, FORMAT_COLUMN, "the version of spinrisk's table format")
        for line, text in zip(self.table.lines, self.table.text(column), strict=True):
            if text and not re.fullmatch(rf"{FORMAT_VERSION}([.,]0*)?([eE]\+?0+)?", text):
                cause = f"is {shown(text)}, but this spinrisk reads up to version {FORMAT_VERSION}: upgrade it"
                raise InputError(Problem(cause, self.table.file, line, field=FORMAT_COLUMN))

    def _read_names(self, claims: list[tuple[int, Meaning]]) -> int | None:
        table, draft = self.table, self.draft
        claims = [claim for claim in claims if any(table.text(claim[0]))]
        claims.sort(key=lambda claim: claim[1].rank)
        for column, meaning in list(claims):
            numeric = all(map(cells.looks_like_number, table.text(column)))
            if squash(table.headings[column]) == "units" and meaning.rank != _MAPPED and numeric:
                claims.remove((column, meaning))
                cause = f"may be names or a number of units: map it to name or count with {MAP_OPTION}"
                if any(other.rank < meaning.rank for _, other in claims):
                    self.claims["count"].append((column, Meaning("count", meaning.rank)))
                else:
                    self.problems.add(cause, field=table.headings[column])
        if not claims:
            if not self.supplement:
                table.names = draft.names = [f"G{place}" for place in range(1, len(table) + 1)]
                draft.notes.append("No column gives names, so the units are G1, G2, ... in row order.")
            return None
        column = claims[0][0]
        if any(rival.rank == claims[0][1].rank and table.text(other) != table.text(column) for other, rival in claims):
            cause = f"heads several columns: put tables one below the other, or say which to use with {MAP_OPTION}"
            self.problems.add(cause, field=table.headings[column])
        self._use(column, "name")
        draft.names = table.text(column)
        table.names = draft.names
        return column

    def _read_quantity(self, quantity: str, claims: list[tuple[int, Meaning]]) -> None:
        table, draft = self.table, self.draft
        for column, _ in claims:
            self._use(column, None, "it is empty")
        if quantity == "capacity_mw":
            # If its columns are all empty, each unit is told to lack it.
            draft[quantity] = np.full(len(table), np.nan)
        claims = [claim for claim in claims if not table.is_empty(claim[0])]
        claims.sort(key=lambda claim: (claim[1].rank, claim[1].needs_unit))
        if not claims:
            return
        column, meaning = claims[0]
        if meaning.rank == DATED and len(claims) > 1 and quantity != "capacity_mw":
            for other, _ in claims:
                self._ignore_aloud(other, "it is one of several years")
            return
        for other, _ in claims[1:]:
            self._use(other, None, f"{shown(table.headings[column])} is used for {quantity}")
        if meaning.needs_unit and not self._can_do_without_unit(column, meaning):
            return
        self._use(column, quantity, _remark(meaning))
        if quantity == "cost_curve":
            field = table.headings[column]
            draft.curves = table.read_rows(lambda row: cells.read_curve(row[column]), None, field, self.problems)
            return
        before = len(self.problems.found)
        values = self._values(column, meaning)
        if len(self.problems.found) > before:
            draft.spoil(quantity, np.isnan(values) & table.filled(column))
        draft[BARE_OUTAGE_RATE if meaning.needs_unit else quantity] = values
        rivals = [
            table.headings[other]
            for other, rival in claims[1:]
            if (rival.rank, rival.needs_unit) == (meaning.rank, meaning.needs_unit)
            and not np.allclose(self._values(other, rival), values, rtol=0.01, atol=0, equal_nan=True)
        ]
        if rivals:
            listed = some_of([table.headings[column], *rivals])
            self.problems.add(f"the columns {listed} differ: say which to use with {MAP_OPTION}", field=quantity)

    def _can_do_without_unit(self, column: int, meaning: Meaning) -> bool:
        heading, quantity = self.table.headings[column], QUANTITIES[meaning.quantity]
        if quantity.name == "forced_outage_rate":
            return True
        if quantity.examples:
            first = quantity.examples.partition(",")[0]
            self._use(column, None, "it has no unit")
            self.draft.spoil(quantity.name)
            self.problems.add(
                f"has no unit ({quantity.examples}): add it to the heading, or give "
                f"--column '{heading}={quantity.name}' (columns= in Python) if it is {first}",
                field=heading,
            )
        elif quantity.name.startswith("cost"):
            self._use(column, None, "a cost needs its unit, such as $/MWh")
        else:
            self._ignore_aloud(column, "it has no unit")
        return False

    def _values(self, column: int, meaning: Meaning) -> Floats:
        table, quantity = self.table, QUANTITIES[meaning.quantity]
        heading = table.headings[column]
        if quantity.name in ("responds", "online"):
            return table.flags(column, self.problems, required=not self.supplement)
        target = None if meaning.needs_unit else quantity.unit
        finite = quantity.name not in ("mttf_h", "capacity_mw")
        values = table.numbers(column, self.problems, unit=target, given=meaning.unit, finite=finite)
        if meaning.rank != _MAPPED:
            self._doubt_values(column, meaning, values)
        wrong = (values < quantity.at_least) | ((values > quantity.at_most) & np.isfinite(values))
        for index in np.flatnonzero(wrong).tolist():
            low = values[index] < quantity.at_least
            bound = f"be at {'least' if low else 'most'} {quantity.at_least if low else quantity.at_most:g}"
            rule = "not be negative" if low and quantity.at_least == 0 else bound
            cause = f"{quantity.name} must {rule}, but is {values[index]:g}"
            self.draft.add(cause.removeprefix(f"{heading} "), index, heading)
        return np.where(wrong, np.nan, values)

    def _doubt_values(self, column: int, meaning: Meaning, values: Floats) -> None:
        table, heading = self.table, self.table.headings[column]
        low = meaning.quantity == "forced_outage_rate" and 0 < np.nanmax(values, initial=0) < _LEAST_USUAL_OUTAGE_RATE
        bare = is_percent(meaning.written) and self._unit_in_cells(column) is None
        if low and bare and not self.claims.keys() & {"mttf_h", "failure_rate_per_year"}:
            self.problems.add(
                f"is headed as percentages, but is so low that it may hold fractions: say which with {MAP_OPTION}, "
                "giving the unit as % or as fraction",
                field=heading,
            )
        if squash(heading).startswith(("mtbf", "meantimebetween")) and "repair_time_h" in self.claims:
            warn(
                f"{table.file}: {shown(heading)} is read as the running time between trips, the MTTF; "
                "if it includes the repair time, subtract that"
            )

    def _repeat_rows(self) -> None:
        """A row with a count of 3 stands for NAME_1, NAME_2 and NAME_3."""
        draft = self.draft
        given = draft.values.pop("count")
        wrong = ~(given == np.round(given))
        draft.add_for(wrong & ~draft.is_spoiled(["count"]), "count", "must be a whole number of units")
        counts = np.minimum(np.where(wrong, 1, given), MAX_UNITS + 1).astype(np.intp)
        if counts.sum() > MAX_UNITS:
            raise InputError(Problem(f"adds up to more than the limit of {MAX_UNITS:,} units", draft.file))
        names = [
            f"{name}_{copy}" if count > 1 and name else name
            for name, count in zip(draft.names, counts, strict=True)
            for copy in range(1, count + 1)
        ]
        draft.classes = [[*labels, name] for labels, name in zip(draft.classes, draft.names, strict=True)]
        draft.take(np.repeat(np.arange(len(draft)), counts))
        draft.names = names


def _remark(meaning: Meaning) -> str:
    target = QUANTITIES[meaning.quantity].unit
    if meaning.needs_unit:
        return "percent or fraction is not stated, so it serves only as a check"
    if target is None or (meaning.rank <= 0 and not meaning.written):
        return ""
    if not meaning.written:
        return f"taken to be in {target.text}"
    return "" if meaning.unit == target else f"converted from {meaning.written}"
