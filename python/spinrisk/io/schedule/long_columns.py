"""Which column of a long schedule holds what, and which of the others may matter."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import islice

from spinrisk.base.errors import InputError, Problem, warn
from spinrisk.base.printing import some_of
from spinrisk.io.schedule.blocks import UnitFinder
from spinrisk.io.tables.cells.measures import MW, Unit, find_unit, split_brackets, split_power, squash
from spinrisk.io.tables.cells.numbers import is_gap
from spinrisk.io.tables.cells.text import cell_text
from spinrisk.io.tables.cells.times import Clock
from spinrisk.io.tables.stream import Batch, TableStream

_WORDS = {
    "unit": "unitname generatorname genname genuid childname name generator gen unit duid unitid resource id "
    "resourcename resourceid generatorid genid unitcode asset assetid assetname generationunit generationunitname "
    "generationunitcode powersystemresourcename bmunit bmunitid bmu bmuid nationalgridbmunit nationalgridbmunitid "
    "ngcbmunitid",
    "loading_mw": "loading generation dispatch output power mw p pg setpoint kw gw value",
    "market loading": "scadavalue initialmw totalcleared actualgenerationoutput actualgeneration generationoutput "
    "telemeterednetoutput netoutput netgeneration activepower grossload quantity volume energy mwh",
    "online": "online commitment committed status on onoff onperoff unitsgenerating",
}
_MAY_BE_ENERGY = ("quantity", "volume", "energy")
_MEASURES = ("uom", "unitofmeasure", "unitofmeasurement", "unitsofmeasure", "valueunit", "valueunits")
_MEANINGFUL = re.compile(
    "status|online|commit|avail|outage|derat|consum|pump|charg|direction|scale|scaling|multipl|factor"
    "|^(property|variable|metric|parameter|attribute|measure|(unit|operating)?mode$|sign$)"
)
_HARMLESS = re.compile("price|cost|note|remark|comment|update|changed|publish|created|^(row|index|id|no)?$")
_NOT_POWER = re.compile("[kmg]?var?|[kmg]wh|percent|pu|perunit")


def is_long_heading(heading: str) -> bool:
    return any(_key(heading) in words.split() for words in _WORDS.values())


def find_roles(role: str, headings: Sequence[str | None], find: UnitFinder) -> list[int]:
    """The columns that may play a role, the likeliest first."""
    keys = [_key(heading) if heading and find(heading) is None else "" for heading in headings]
    return [column for word in _WORDS[role].split() for column, key in enumerate(keys) if key == word]


def _key(heading: str) -> str:
    if _power(heading) is not None and len(heading) > 1:
        return "mw"
    return squash(split_power(split_brackets(heading)[0])[0] or heading)


def _power(text: str) -> Unit | None:
    unit = find_unit(text)
    return unit if unit is not None and unit.fits(MW) else None


class LongColumns:
    """`fields` has the column of each value that the table gives: 'loading_mw', 'online' or both."""

    def __init__(self, stream: TableStream, headings: Sequence[str | None], find: UnitFinder, *, flags: bool) -> None:
        self._stream, self._headings = stream, [heading or "" for heading in headings]
        self._sample = list(islice(stream.cells(), 1000))
        # AEMO starts the header, and each row too, with the name of the report, such as DISPATCH.
        if self._sample:
            headings = [
                None if h and h == cell and not _power(h) else h
                for h, cell in zip(headings, self._sample[0], strict=True)
            ]
        names = find_roles("unit", self._headings, find)
        # A market gives each unit a code and a name, and the fleet may use either.
        self.name = max(names, key=lambda c: sum(find(cell_text(row[c])) is not None for row in self._sample))
        taken = [self.name, *(column for column, heading in enumerate(headings) if heading is None)]
        self.clock = Clock(self._headings, stream.cells, stream.format.date_order, taken)
        loading = find_roles("loading_mw", headings, find) or find_roles("market loading", headings, find)
        online = find_roles("online", headings, find)
        taken += self.clock.columns
        if flags:
            taken += loading
            loading, online = [], online or [c for c in loading if _key(self._headings[c]) == "value"]
        if not self.clock.columns or not (online if flags else loading):
            wanted = "'online' or 'status'" if flags else "'MW' or 'generation'"
            raise self._error(
                f"has a column of unit names, so it needs a time column and one such as {wanted}: name them with "
                "--schedule-column (columns= in Python), or if its columns are the steps, transpose it"
            )
        self.fields = {
            field: self._only(field, columns)
            for field, columns in (("loading_mw", loading), ("online", online))
            if columns
        }
        others = [column for column in range(len(headings)) if column not in (*taken, *self.fields.values())]
        self.measure = next(filter(self._gives_measure, others), None) if loading else None
        """A column that gives each row's unit of measure."""
        self.given = self._unit_of(loading[0]) if loading else MW
        self._watched = [c for c in others if c != self.measure and not _HARMLESS.search(squash(self._headings[c]))]
        self._doubted: list[int] = []

    def watch(self, batch: Batch) -> None:
        """An unused column is doubted if its heading may change what a row means, or if it changes for a unit."""
        names = batch.columns[self.name]
        for column in [column for column in self._watched if column not in self._doubted]:
            cells = batch.columns[column]
            if _MEANINGFUL.search(squash(self._headings[column])):
                doubted = any(
                    not is_gap(cell) and _key(cell) not in _WORDS["loading_mw"].split() for cell in set(cells)
                )
            else:
                doubted = len(set(zip(names, cells, strict=True))) > len(set(names))
            if doubted:
                self._doubted.append(column)

    def announce(self) -> None:
        if self._doubted:
            listed = some_of(self._stream.headings[column] for column in self._doubted)
            warn(
                f"{self._stream.file}: these columns are not used, but may change what a row means: {listed}; "
                "give one a meaning or drop it with --schedule-column (columns= in Python)"
            )

    def _error(self, cause: str, field: str | None = None) -> InputError:
        return InputError(Problem(cause, self._stream.file, self._stream.layout.header.line or None, field=field))

    def _only(self, field: str, columns: list[int]) -> int:
        if len(columns) > 1:
            listed = some_of(self._stream.headings[column] for column in columns)
            raise self._error(f"the columns {listed} may each give it: keep one, and map the rest to ignore", field)
        return columns[0]

    def _gives_measure(self, column: int) -> bool:
        cells = {row[column].strip() for row in self._sample if not is_gap(row[column])}
        heading = squash(self._headings[column])
        if heading in ("unit", "units", "measure"):
            return any(
                cell == "W" or (len(cell) > 1 and find_unit(cell)) or _NOT_POWER.fullmatch(squash(cell))
                for cell in cells
            )
        physical = all((len(cell) > 1 and _power(cell)) or _NOT_POWER.fullmatch(squash(cell)) for cell in cells)
        return bool(cells) and (physical or heading in _MEASURES)

    def _unit_of(self, column: int) -> Unit:
        heading = self._headings[column]
        written = split_brackets(heading)[1] or heading
        unit = split_power(heading)[1] or find_unit(written)
        way_out = (
            f"--schedule-column '{self._stream.headings[column]}=MWh/30min' (columns= in Python) reads it as energy "
            "in half an hour"
        )
        if (unit and not unit.fits(MW)) or _NOT_POWER.fullmatch(squash(written)):
            advice = f"; {way_out}" if squash(written) == "mwh" else ""
            raise self._error(f"is in {written}, which is not power in MW, kW or GW{advice}", heading)
        if unit is None and self.measure is None and _key(heading) in _MAY_BE_ENERGY:
            raise self._error(f"may be power or energy: {way_out}, and '=MW' as power", heading)
        return MW if unit in (None, MW) else unit or MW
