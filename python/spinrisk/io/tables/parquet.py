"""A Parquet file as a table, streamed a batch at a time and understood just as a text file would be."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from spinrisk.base.checks import Floats
from spinrisk.base.errors import import_extra
from spinrisk.io.source import Source
from spinrisk.io.tables.frames import typed_cell
from spinrisk.io.tables.layout import Layout, Row
from spinrisk.io.tables.options import TableFormat
from spinrisk.io.tables.stream import Batch, TableStream

_CELLS_AT_ONCE = 50_000
_BUFFER_BYTES = 1 << 16


class ParquetRows(TableStream):
    """Rows count from 1. An index that pandas stored comes first, as it does in a frame."""

    def __init__(self, source: Source, table_format: TableFormat) -> None:
        self._source = source
        with self._opened() as file:
            stored, self._count = file.schema_arrow.names, file.metadata.num_rows
            index = (file.schema_arrow.pandas_metadata or {}).get("index_columns", ())
        self._order = sorted(range(len(stored)), key=lambda column: stored[column] not in index)
        headings = ["" if stored[column].startswith("__index_level_") else stored[column] for column in self._order]
        layout = Layout(Row(0, headings), headings, 0, (), len(headings), 1.0, 0) if headings else None
        super().__init__(source.name, layout, table_format)
        self.notes.append("A Parquet file.")

    def __len__(self) -> int:
        return int(self._count)

    def surely_exceeds(self, rows: int) -> bool:
        return len(self) > rows

    def parts(self, size: int) -> Iterator[ParquetPart]:
        done = 0
        with self._opened() as file:
            for batch in file.iter_batches(size, use_threads=False):
                yield ParquetPart(self._source, [batch.column(column) for column in self._order], done)
                done += batch.num_rows

    def batches(self, size: int) -> Iterator[Batch]:
        for part in self.parts(size):
            columns = [part.column_cells(column) for column in range(len(self.headings))]
            if any(map(self.may_be_aside, set(columns[0]))):
                if rows := [row for row in map(self.fit, part.rows()) if row is not None]:
                    yield Batch.of(rows)
            else:
                yield Batch(range(part.before + 1, part.before + 1 + len(part)), columns, {})

    def _raw_rows(self) -> Iterator[Row]:
        for part in self.parts(max(1, _CELLS_AT_ONCE // len(self.headings))):
            yield from part.rows()

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        parquet = import_extra("pyarrow.parquet", "parquet")
        with self._source.binary() as file, _as_input_error(self._source):
            yield parquet.ParquetFile(file, buffer_size=_BUFFER_BYTES, pre_buffer=False)


class ParquetPart:
    """Consecutive rows, of which `before` come earlier in the file."""

    def __init__(self, source: Source, columns: list[Any], before: int) -> None:
        self._source, self._columns, self.before = source, columns, before

    def __len__(self) -> int:
        return len(self._columns[0])

    def rows(self) -> list[Row]:
        columns = map(self.column_cells, range(len(self._columns)))
        return [Row(line, list(cells)) for line, cells in enumerate(zip(*columns, strict=True), self.before + 1)]

    def column_cells(self, column: int) -> list[str]:
        arrow, values = import_extra("pyarrow", "parquet"), self._columns[column]
        with _as_input_error(self._source):
            if arrow.types.is_timestamp(values.type):
                values = values.cast(arrow.timestamp("us", values.type.tz), safe=False)
            return ["" if value is None or value != value else typed_cell(value) for value in values.to_pylist()]

    def numbers(self, columns: list[int]) -> Floats | None:
        """These columns as one array with NaN for a gap, if they hold only numbers."""
        types, chosen = import_extra("pyarrow", "parquet").types, [self._columns[column] for column in columns]
        if not all(types.is_floating(own.type) or types.is_integer(own.type) for own in chosen):
            return None
        return np.array([own.to_numpy(zero_copy_only=False) for own in chosen], dtype=np.float64).T


@contextmanager
def _as_input_error(source: Source) -> Iterator[None]:
    try:
        yield
    except (import_extra("pyarrow", "parquet").ArrowException, OSError, OverflowError, ValueError) as error:
        raise source.error(f"is not a readable Parquet file: {error}") from None
