"""A pandas frame as a table, so that it is understood just as a file would be."""

from __future__ import annotations

import json
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from spinrisk.io.tables.cells.numbers import Exact
from spinrisk.io.tables.cells.text import guarded, tidy
from spinrisk.io.tables.layout import Layout, Row
from spinrisk.io.tables.options import TableFormat
from spinrisk.io.tables.stream import TableStream
from spinrisk.io.tables.workbook import as_cell

UNIT_NAMES = "spinrisk_unit_names"
"""The key in a frame's `attrs` under which `to_pandas` lists the names that look like those of summary rows."""

_ROWS_AT_ONCE = 256


def is_frame(value: object) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.DataFrame)


class FrameRows(TableStream):
    """The index comes first, under `index_heading` if it has no name; None leaves such an index out."""

    def __init__(self, frame: Any, label: str, table_format: TableFormat, index_heading: str | None) -> None:
        levels = [
            (index_heading if name is None else str(name), frame.index.get_level_values(level))
            for level, name in enumerate(frame.index.names)
            if name is None or name not in frame.columns
        ]
        self._levels = [values for heading, values in levels if heading is not None]
        self._frame = frame.copy()
        self.unit_names = frozenset(frame.attrs.get(UNIT_NAMES, ()))
        headings = [heading for heading, _ in levels if heading is not None] + list(map(str, frame.columns))
        layout = Layout(Row(0, headings), headings, 0, (), len(headings), 1.0, 0) if headings else None
        super().__init__(label, layout, table_format)

    def __len__(self) -> int:
        return len(self._frame)

    def fit(self, row: Row) -> Row | None:
        return super().fit(row) if any(row.cells) else None

    def between(self, start: int, stop: int) -> list[Row]:
        columns = [self.column_cells(column, start, stop) for column in range(len(self.headings))]
        return [Row(line, list(cells)) for line, cells in enumerate(zip(*columns, strict=True), start + 1)]

    def column_cells(self, column: int, start: int, stop: int) -> list[str]:
        own = column - len(self._levels)
        values = self._levels[column][start:stop] if own < 0 else self._frame.iloc[start:stop, own]
        return ["" if gap else typed_cell(value) for value, gap in zip(values.tolist(), values.isna(), strict=True)]

    def numbers(self, columns: list[int]) -> np.ndarray[Any, Any] | None:
        """These columns as one array, if they hold only numbers."""
        own = [column - len(self._levels) for column in columns]
        kinds = self._frame.dtypes.tolist()
        if all(place >= 0 and kinds[place].kind in "fiu" for place in own):
            return np.asarray(self._frame.iloc[:, own].to_numpy(dtype=np.float64, na_value=np.nan))
        return None

    def _raw_rows(self) -> Iterator[Row]:
        for start in range(0, len(self), _ROWS_AT_ONCE):
            yield from self.between(start, start + _ROWS_AT_ONCE)


def typed_cell(value: object) -> str:
    if isinstance(value, str):
        # A frame's text has no guard of its own, so an apostrophe there is part of it.
        return guarded(value) if value != tidy(value) or value.startswith("'") else value
    if isinstance(value, (list, tuple, np.ndarray)):
        return json.dumps(value, default=lambda item: item.tolist() if hasattr(item, "tolist") else str(item))
    if isinstance(value, np.generic) and value.dtype.kind in "fiub":
        value = value.item()
    return Exact(value) if type(value) is int else as_cell(value)
