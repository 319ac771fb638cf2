"""The user's own word on what a column is: `columns={"Size": "capacity_mw", "Notes": None}`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from spinrisk.base.errors import bad
from spinrisk.io.tables.cells.measures import squash

MAP_OPTION = "--column (columns= in Python)"


class ColumnMap:
    """Headings match in any case and spacing. None, or 'ignore', drops a column."""

    def __init__(self, columns: Mapping[str, str | None] | None) -> None:
        given = {} if columns is None else columns
        if not isinstance(given, Mapping) or not all(v is None or isinstance(v, str) for v in given.values()):
            raise bad("columns", "must be a dict from a heading to its meaning, or to None")
        self.meanings = {str(key): None if value == "ignore" else value for key, value in given.items()}
        self._keys = {squash(heading): heading for heading in self.meanings}
        self._used: set[str] = set()

    def __contains__(self, heading: str) -> bool:
        return bool(self._keys) and squash(heading) in self._keys

    def meaning(self, heading: str, others: Sequence[str]) -> str | None:
        """A key that is spelled exactly as one of the other headings is for that column alone."""
        key = heading if heading in self.meanings else self._keys.get(squash(heading))
        if key is None or (key != heading and key in others):
            return heading
        self._used.add(key)
        return self.meanings[key]

    def over(self, presets: Mapping[str, str | None]) -> ColumnMap:
        """These meanings, and the presets for the headings that they leave out. What it uses counts as used here."""
        both = ColumnMap({key: value for key, value in presets.items() if key not in self} | self.meanings)
        both._used = self._used
        return both

    def unused(self) -> list[str]:
        return [heading for heading in self.meanings if heading not in self._used]


def renamed(headings: Sequence[str], mapping: ColumnMap) -> list[str | None]:
    return [mapping.meaning(heading, headings) if heading in mapping else heading for heading in headings]
