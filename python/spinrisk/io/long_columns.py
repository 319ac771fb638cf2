"""Which column of a long schedule holds what."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import islice

from spinrisk.io.grid import UnitFinder, some_of
from spinrisk.io.table_stream import TableStream
from spinrisk.io.times import Clock
from spinrisk.io.units import MW, Unit, find_unit, split_brackets, split_power, squash
from spinrisk.model.errors import InputError, Problem

_WORDS = {
    "unit": "unitname generatorname genname genuid childname name generator gen unit duid unitid resource id",
    "loading_mw": "loading generation dispatch output power mw p pg setpoint kw gw value",
    "online": "online commitment committed status on onoff onperoff unitsgenerating",
}


def is_long_heading(heading: str) -> bool:
    return any(_key(heading) in words.split() for words in _WORDS.values())


def find_roles(role: str, headings: Sequence[str | None], find: UnitFinder) -> list[int]:
    """The columns that may play a role, the likeliest first."""
    keys = [_key(heading) if heading and find(heading) is None else "" for heading in headings]
    return [column for word in _WORDS[role].split() for column, key in enumerate(keys) if key == word]


def _key(heading: str) -> str:
    return squash(split_power(split_brackets(heading)[0])[0] or heading)


class LongColumns:
    """`fields` has the column of each value that the table gives: 'loading_mw', 'online' or both."""

    def __init__(self, stream: TableStream, headings: Sequence[str | None], find: UnitFinder, *, flags: bool) -> None:
        self._stream, self._headings = stream, [heading or "" for heading in headings]
        self.name = find_roles("unit", headings, find)[0]
        taken = [self.name, *(column for column, heading in enumerate(headings) if heading is None)]
        self.clock = Clock(self._headings, stream.cells, stream.format.date_order, taken)
        loading, online = (find_roles(role, headings, find) for role in ("loading_mw", "online"))
        if flags:
            loading, online = [], online or [c for c in loading if _key(self._headings[c]) == "value"]
        if not self.clock.columns or not (online if flags else loading):
            wanted = "'online' or 'status'" if flags else "'MW' or 'generation'"
            raise self._error(
                f"has a column of unit names, so it needs a time column and one such as {wanted}; "
                "if its columns are the steps, transpose it"
            )
        self.fields = {
            field: self._only(field, columns)
            for field, columns in (("loading_mw", loading), ("online", online))
            if columns
        }
        self.measure = self._find_measure() if loading else None
        """A column that gives each row's unit of measure."""
        self.given = self._unit_of(self._headings[loading[0]]) if loading else MW

    def _error(self, cause: str, field: str | None = None) -> InputError:
        return InputError(Problem(cause, self._stream.file, self._stream.layout.header.line or None, field=field))

    def _only(self, field: str, columns: list[int]) -> int:
        if len(columns) > 1:
            listed = some_of(self._stream.headings[column] for column in columns)
            raise self._error(f"the columns {listed} may each give it: keep one, and map the rest to ignore", field)
        return columns[0]

    def _find_measure(self) -> int | None:
        first = list(islice(self._stream.cells(), 50))
        for column, heading in enumerate(self._headings):
            headed = column != self.name and squash(heading) in ("unit", "units", "uom", "unitofmeasure", "measure")
            if headed and any(len(row[column].strip()) > 1 and find_unit(row[column]) for row in first):
                return column
        return None

    def _unit_of(self, heading: str) -> Unit:
        written = split_brackets(heading)[1] or heading
        unit = split_power(heading)[1] or find_unit(written) or MW
        if not unit.fits(MW) or re.fullmatch("[kmg]?var?", squash(written)):
            raise self._error(f"is in {written}, which is not power in MW, kW or GW", heading)
        return MW if unit == MW else unit
