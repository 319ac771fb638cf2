"""A table with a row for each unit, read into a Draft."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from itertools import islice, zip_longest

import numpy as np

from spinrisk.base.checks import Floats
from spinrisk.base.errors import InputError, Problem, Problems, bad, warn
from spinrisk.base.printing import shown, some_of
from spinrisk.io.fleet import heat_rates
from spinrisk.io.fleet.buses import bus_rank
from spinrisk.io.fleet.draft import ColumnUse, Draft
from spinrisk.io.fleet.headings import DATED, OWN_NAME, WEAK, Meaning, has_strange_unit, understand
from spinrisk.io.fleet.labels import area_rank
from spinrisk.io.fleet.misreadings import doubt_columns, doubt_rows
from spinrisk.io.fleet.quantities import BARE_OUTAGE_RATE, FORMAT_COLUMN, FORMAT_VERSION, NUMBERS, QUANTITIES
from spinrisk.io.fleet.stations import find_make_up, repeat_counted, split_stations
from spinrisk.io.source import Source
from spinrisk.io.tables.cells import numbers
from spinrisk.io.tables.cells.labels import read_label
from spinrisk.io.tables.cells.measures import MW, Unit, is_percent, split_brackets, squash, unit
from spinrisk.io.tables.column_map import MAP_OPTION, ColumnMap
from spinrisk.io.tables.opening import open_table
from spinrisk.io.tables.options import TableFormat
from spinrisk.io.tables.stream import TableStream
from spinrisk.io.tables.table import InputTable
from spinrisk.model.fleet import MAX_UNITS

STATE = ("loading_mw", "online")

_MAPPED = -1
_OF_DISPATCH = "it belongs to a dispatch"
_LEAST_USUAL_OUTAGE_RATE = 0.0025
"""Of a fleet's worst unit."""


def open_fleet_table(source: Source, table_format: TableFormat, mapping: ColumnMap) -> InputTable:
    def known(heading: str) -> bool:
        # One letter may be a cost coefficient, but is more often a name or a class.
        return heading in mapping or (len(heading) > 1 and understand(heading) is not None)

    source.require_small()
    return hold_fleet_table(open_table(source, table_format, known))


def hold_fleet_table(stream: TableStream) -> InputTable:
    """Refuses a table whose fields run down a column."""
    stream.held_whole = True
    if len(_fields_among(stream.headings)) < 2:
        rows = [row.cells for row in (*stream.layout.above, stream.layout.header, *islice(stream.rows(), 50))]
        for column in islice(zip_longest(*rows, fillvalue=""), 5):
            if len(fields := _fields_among(column)) > 1:
                cause = (
                    f"lists the fields {some_of(fields.values())} down a column, but a fleet has a row for each unit "
                    "and a column for each field: transpose or pivot the table"
                )
                raise InputError(Problem(cause, stream.file))
    return InputTable(stream, MAX_UNITS)


def _fields_among(texts: Iterable[str]) -> dict[str, str]:
    """The numeric fields that these texts surely name, each with its text."""
    meanings = ((understand(text), text) for text in texts if len(text) > 3)
    return {m.quantity: text for m, text in meanings if m and m.rank < WEAK and QUANTITIES.get(m.quantity) in NUMBERS}


def read_units(table: InputTable, mapping: ColumnMap, *, state: bool, supplement: bool = False) -> Draft:
    """Without `state`, loadings and commitment are not read. A `supplement` may have gaps anywhere."""
    return _Reader(table, mapping, state, supplement).read()


class _Reader:
    def __init__(self, table: InputTable, mapping: ColumnMap, state: bool, supplement: bool) -> None:
        self.table, self.supplement, self.state = table, supplement, state
        table.dismissed = {column for column, heading in enumerate(table.headings) if heading in mapping}
        self.problems = Problems(table.file)
        self.uses = [ColumnUse(heading, None) for heading in table.headings]
        self.claims: dict[str, list[tuple[int, Meaning]]] = defaultdict(list)
        for column, heading in enumerate(table.headings):
            if column in table.measure_columns:
                continue
            meaning = self._meaning(column, mapping.meaning(heading, table.headings), heading in mapping)
            if meaning is not None and (state or meaning.quantity not in STATE):
                self.claims[meaning.quantity].append((column, meaning))
            elif meaning is not None:
                self._use(column, None, _OF_DISPATCH)
        self.draft = Draft(
            table.file, [""] * len(table), table.lines, columns=self.uses, notes=table.notes, table=table
        )
        self.draft.problems = self.problems.found

    def read(self) -> Draft:
        own_format = FORMAT_COLUMN in self.claims
        for column, _ in self.claims.pop(FORMAT_COLUMN, ()):
            self._check_version(column)
        if (line := self.table.first_short_line) is not None:
            warn(f"{self.table.file}: row {line} has fewer cells than the header; its last are taken as empty")
        named = self._read_names(self.claims.pop("name", []))
        self.draft.buses = self._read_labels("bus", own_format)
        self.draft.areas = self._read_labels("area", own_format)
        for column, _ in self.claims.pop("class", ()):
            self._use(column, "class", "part of its kind; a second table can refer to it")
            for labels, text in zip(self.draft.classes, self.table.text(column), strict=True):
                labels += [text] if text else []
        rts_gmlc = named is not None and not self.supplement and heat_rates.is_rts_gmlc(self.table, named)
        for column, meaning in list(self.claims.get("start_time_min", ())) if rts_gmlc else ():
            if meaning.rank == WEAK:
                self.claims["start_time_min"].remove((column, meaning))
                self._use(column, None, "in RTS-GMLC it is a time since shutdown")
        for quantity, claims in self.claims.items():
            self._read_quantity(quantity, claims)
        self._subtract_repair_time()
        self._doubt_limits()
        heat_rates.read_costs(self.table, self._free(), self.draft, self.problems)
        if rts_gmlc:
            heat_rates.apply_rts_gmlc_conventions(self.table, self.draft)
        counted = "count" in self.draft.values
        make_up = None if self.supplement else find_make_up(self.table, self._free(), self.draft)
        unread = [column for column, use in enumerate(self.uses) if use.remark == _OF_DISPATCH]
        doubt_columns(self.table, self._free() + unread, self.draft, self.problems, state=self.state)
        for column in self.table.measures_used:
            self._use(column, "unit of measure")
        if self.supplement:
            if counted:
                warn(f"{self.table.file}: a supplement cannot give a count of units, so that column is ignored")
            return self.draft
        doubt_rows(self.table, self.draft, named=named is not None)
        if not own_format:
            self.table.refuse_commented_rows(self.problems)
        if make_up is not None:
            self.draft.values.pop("count", None)
            split_stations(self.table, make_up, self.draft)
        elif counted:
            if self.claims.get("capacity_mw"):
                self._doubt_count()
            repeat_counted(self.draft)
        return self.draft

    def _free(self) -> list[int]:
        return [column for column, use in enumerate(self.uses) if use.field is None and not use.remark]

    def _use(self, column: int, field: str | None, remark: str = "") -> None:
        self.uses[column] = ColumnUse(self.table.headings[column], field, remark)

    def _meaning(self, column: int, text: str | None, mapped: bool) -> Meaning | None:
        heading = self.table.headings[column]
        if text is None:
            self._use(column, None, "as asked")
            return None
        # Only a table that is already found is searched for buses, so a sheet of buses is not taken for the fleet.
        if (rank := bus_rank(text)) is not None:
            return Meaning("bus", _MAPPED if mapped else rank)
        if (rank := area_rank(text)) is not None:
            return Meaning("area", _MAPPED if mapped else rank)
        meaning = understand(text)
        if meaning is None and (in_cells := self._unit_in_cells(column)):
            meaning = understand(text, in_cells)
        if meaning is not None and not meaning.written and (in_cells := self._unit_in_cells(column)):
            meaning = meaning if in_cells == meaning.unit else understand(text, in_cells) or meaning
        if text != heading or (mapped and meaning is not None):
            if meaning is None:
                cause = f"{text!r}, given for {heading!r}, is not a field such as capacity_mw or 'ramp MW/h'"
                raise bad("columns", cause)
            return replace(meaning, rank=_MAPPED)
        if not heading and column == 0 and not all(map(numbers.looks_like_number, self.table.text(0))):
            return Meaning("name", 99)
        if meaning is None and has_strange_unit(heading):
            bare = understand(split_brackets(heading)[0])
            if bare is not None and bare.quantity == "start_time_min" and not self.table.is_empty(column):
                # A unit with no start time would start at once.
                self.problems.add(f"its unit is not understood: give one with {MAP_OPTION}", field=heading)
            else:
                self._ignore_aloud(column, "its unit is not understood")
        return meaning

    def _unit_in_cells(self, column: int) -> Unit | None:
        return next(filter(None, (numbers.unit_of(row[column]) for row in islice(self.table.rows, 1000))), None)

    def _ignore_aloud(self, column: int, why: str) -> None:
        self._use(column, None, why)
        heading = shown(self.table.headings[column])
        warn(f"{self.table.file}: the column {heading} is ignored, as {why}; say what it is with {MAP_OPTION}")

    def _check_version(self, column: int) -> None:
        self._use(column, FORMAT_COLUMN, "the version of spinrisk's table format")
        for line, text in zip(self.table.lines, self.table.text(column), strict=True):
            if text and not re.fullmatch(rf"[1-{FORMAT_VERSION}]([.,]0*)?([eE]\+?0+)?", text):
                cause = f"is {shown(text)}, but this spinrisk reads up to version {FORMAT_VERSION}: upgrade it"
                raise InputError(Problem(cause, self.table.file, line, field=FORMAT_COLUMN))

    def _read_names(self, claims: list[tuple[int, Meaning]]) -> int | None:
        table, draft = self.table, self.draft
        claims = [claim for claim in claims if any(table.text(claim[0]))]
        claims.sort(key=lambda claim: claim[1].rank)
        for column, meaning in list(claims):
            numeric = all(map(numbers.looks_like_number, table.text(column)))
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

    def _read_labels(self, field: str, own_format: bool) -> list[str | None]:
        """Nothing here is a problem, since only a network needs the buses, and only the weather the areas."""
        table, claims = self.table, self.claims.pop(field, [])
        read = {
            column: [text or None for text in table.text(column)]
            if own_format
            else [read_label(row[column]) for row in table.rows]
            for column, _ in claims
        }
        claims = sorted((claim for claim in claims if any(read[claim[0]])), key=lambda claim: claim[1].rank)
        if not claims:
            return [None] * len(table)
        column, best = claims[0]
        rivalled = any(rival.rank == best.rank and read[other] != read[column] for other, rival in claims)
        remark = (
            f"several columns give the {field}, and differ" if rivalled else f"{shown(table.headings[column])} is used"
        )
        for other, _ in claims:
            self._use(other, None, remark)
        if rivalled:
            return [None] * len(table)
        self._use(column, field)
        return [label if label and label.strip() else None for label in read[column]]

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
        if quantity == "start_time_min":
            self._read_start_time(claims)
            return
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
            draft.curves = table.read_rows(lambda row: numbers.read_curve(row[column]), None, field, self.problems)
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

    def _read_start_time(self, claims: list[tuple[int, Meaning]]) -> None:
        """Nothing says how long a unit has been off, so of a cold, a warm and a hot start the longest counts."""
        table, best = self.table, claims[0][1].rank
        for column, meaning in claims:
            self._use(column, None, f"{shown(table.headings[claims[0][0]])} is used for start_time_min")
            if best <= OWN_NAME and meaning.rank > best:
                continue
            if meaning.needs_unit:
                if not all(numbers.is_gap(text) or numbers.looks_like_number(text) for text in table.text(column)):
                    self._ignore_aloud(column, "it has no unit")
                    continue
                meaning = replace(meaning, unit=unit("h"), written="h", needs_unit=False)
                heading = shown(table.headings[column])
                warn(f"{table.file}: {heading} has no unit, and is read as hours; give its unit with {MAP_OPTION}")
            self._use(column, "start_time_min", "the longest counts" if len(claims) > 1 else _remark(meaning))
            self.draft["start_time_min"] = np.fmax(self.draft["start_time_min"], self._values(column, meaning))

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
        if target == MW and meaning.unit is not None:
            stated = meaning.written or meaning.rank <= OWN_NAME
            values = table.megawatts(column, self.problems, finite=finite, given=meaning.unit if stated else None)
        else:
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
        low = meaning.quantity == "forced_outage_rate" and 0 < np.nanmax(values, initial=0) < _LEAST_USUAL_OUTAGE_RATE
        bare = is_percent(meaning.written) and self._unit_in_cells(column) is None
        if low and bare and not self.claims.keys() & {"mttf_h", "failure_rate_per_year"}:
            self.problems.add(
                f"is headed as percentages, but is so low that it may hold fractions: say which with {MAP_OPTION}, "
                "giving the unit as % or as fraction",
                field=self.table.headings[column],
            )

    def _doubt_limits(self) -> None:
        """Under a heading that is neither the field's own nor mapped, a limit may be something else."""
        draft = self.draft
        for column, use in enumerate(self.uses):
            if use.heading == use.field or column in self.table.dismissed:
                continue
            if use.field == "available_mw" and "capacity_mw" in draft.values:
                given, capacity = draft["available_mw"], draft["capacity_mw"]
                if not (given < capacity).any():
                    # It then tells of the plant and not of the weather, and must not make a wind farm respond.
                    del draft.values["available_mw"]
                    self._use(column, None, "it is nowhere below the capacity")
                elif 0 < np.nanmax(given) <= 1 and np.min(capacity[given > 0]) > 10:
                    cause = f"seems to hold shares of capacity: give MW, or map it to available_mw with {MAP_OPTION}"
                    self.problems.add(cause, field=use.heading)
            elif use.field == "energy_mwh" and not re.search("stor|charge|soc", squash(use.heading)):
                warn(
                    f"{self.table.file}: {shown(use.heading)} is read as the energy that is stored now; map it to "
                    f"energy_mwh if so, and else to 'Storage capacity (MWh)' or to ignore, with {MAP_OPTION}"
                )

    def _doubt_count(self) -> None:
        """Beside a count, a station's capacity would be taken for each unit's."""
        column, meaning = min(self.claims["capacity_mw"], key=lambda claim: claim[1].rank)
        heading = self.table.headings[column]
        stations = any(use.field == "name" and re.search("station|plant", squash(use.heading)) for use in self.uses)
        whole = "installed" in squash(heading) or (stations and not re.search("unit|size", squash(heading)))
        if whole and meaning.rank != _MAPPED and (self.draft["count"] > 1).any():
            cause = "may be the capacity of each unit in the count, or of all: give each unit's"
            self.problems.add(f"{cause}, and map the column to capacity_mw with {MAP_OPTION}", field=heading)

    def _subtract_repair_time(self) -> None:
        """The time between failures may include the repair, and the running time is then shorter."""
        heading = next((use.heading for use in self.uses if use.field == "mttf_h"), "")
        running = self.draft["mttf_h"] - self.draft["repair_time_h"]
        mapped = any(meaning.rank == _MAPPED for _, meaning in self.claims.get("mttf_h", ()))
        if squash(heading).startswith(("mtbf", "meantimebetween")) and not mapped and (running > 0).any():
            self.draft["mttf_h"] = np.where(running > 0, running, self.draft["mttf_h"])
            warn(
                f"{self.table.file}: {shown(heading)} is taken to include the repair time, which is subtracted; "
                f"if it is the running time between trips, map it to MTTF with {MAP_OPTION}"
            )


def _remark(meaning: Meaning) -> str:
    target = QUANTITIES[meaning.quantity].unit
    if meaning.needs_unit:
        return "percent or fraction is not stated, so it serves only as a check"
    if target is None or (meaning.rank <= 0 and not meaning.written):
        return ""
    if not meaning.written:
        return f"taken to be in {target.text}"
    return "" if meaning.unit == target else f"converted from {meaning.written}"
