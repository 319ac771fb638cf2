"""Writes columns as a CSV file, or as Parquet if the file's name says so."""

from __future__ import annotations

import csv
import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from spinrisk.base.errors import InputError, Problem, import_extra
from spinrisk.base.files import atomic_path, check_can_write
from spinrisk.io.tables.cells.text import text_cell
from spinrisk.risk.kernel.runtime import join_columns

Columns: TypeAlias = "Mapping[str, np.ndarray[Any, Any]]"
"""Text has the type object, and NaN is a gap among numbers."""

_ROWS_IN_A_GROUP = 50_000
_TIMES = re.compile(r"(?:[0-9][-+:.0-9 T]*[0-9],)*")
_QUOTED = re.compile('[,"\r\n\ud800-\udfff]')


def names_parquet(path: str | os.PathLike[str]) -> bool:
    return os.fsdecode(path).lower().endswith((".parquet", ".pq"))


def check_table_path(path: str | os.PathLike[str] | None) -> None:
    """Raise now whatever would stop the writing after long work. None, for no file, passes."""
    if path is None:
        return
    if names_parquet(path):
        import_extra("pyarrow", "parquet")
    elif os.fsdecode(path).lower().endswith((".xlsx", ".xls", ".json")):
        raise InputError(Problem("would be written as CSV: give it the extension .csv or .parquet", os.fspath(path)))
    check_can_write(path)


def write_table(path: str | os.PathLike[str], columns: Columns, *, line_end: str = "\r\n") -> None:
    with table_writer(path, line_end) as write:
        write(columns)


@contextmanager
def table_writer(path: str | os.PathLike[str] | None, line_end: str = "\r\n") -> Iterator[Callable[[Columns], None]]:
    """Gives a function that appends rows. The file takes its name when the block ends well."""
    if path is None:
        yield lambda columns: None
        return
    with atomic_path(path) as draft, _parquet(draft) if names_parquet(path) else _text(draft, line_end) as write:
        yield write


@contextmanager
def _text(path: Path, line_end: str) -> Iterator[Callable[[Columns], None]]:
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        writer, headed = csv.writer(file, lineterminator=line_end), False

        def write(columns: Columns) -> None:
            nonlocal headed
            if not headed:
                writer.writerow(columns)
                headed = True
            if (lines := _plain_lines(list(columns.values()), line_end)) is not None:
                file.write(lines)
            else:
                writer.writerows(zip(*map(_cells, columns.values()), strict=True))

        yield write


def _plain_lines(columns: list[np.ndarray[Any, Any]], line_end: str) -> str | None:
    """What the csv module would write, by way of the core. None if some text needs a guard or quotes."""
    ready: list[Any] = []
    for column in columns:
        if column.dtype == np.float64:
            ready.append(column)
        elif column.dtype != object:
            ready.append(list(map(str, _cells(column))))
        elif _is_plain(texts := [text or "" for text in column.tolist()]):
            ready.append(texts)
        else:
            return None
    # A row of one empty cell is written in quotes.
    return join_columns(ready, len(ready[0]), line_end) if len(ready) > 1 else None


def _is_plain(texts: list[str]) -> bool:
    joined = ",".join(texts) + ","
    if joined.count(",") == len(texts) and _TIMES.fullmatch(joined):
        return True
    return all(text == text_cell(text) and not _QUOTED.search(text) for text in set(texts))


def _cells(column: np.ndarray[Any, Any]) -> list[Any]:
    if column.dtype == object:
        return [text and text_cell(text) for text in column.tolist()]
    cells: list[Any] = column.tolist()
    if column.dtype == bool:
        return ["true" if flag else "false" for flag in cells]
    # The csv module writes a float in full, so a bound is never rounded inward.
    for row in np.flatnonzero(np.isnan(column)).tolist():
        cells[row] = ""
    return cells


@contextmanager
def _parquet(path: Path) -> Iterator[Callable[[Columns], None]]:
    arrow, parquet = import_extra("pyarrow", "parquet"), import_extra("pyarrow.parquet", "parquet")
    held: list[Any] = []
    writer, count = None, 0

    def array(column: np.ndarray[Any, Any]) -> Any:
        if column.dtype != object:
            return arrow.array(column, from_pandas=True)
        return arrow.array([text and text.encode(errors="backslashreplace") for text in column], arrow.string())

    def flush() -> None:
        nonlocal writer, count
        writer = writer or stack.enter_context(parquet.ParquetWriter(file, held[0].schema))
        writer.write_table(arrow.concat_tables(held))
        held.clear()
        count = 0

    def write(columns: Columns) -> None:
        nonlocal count
        held.append(arrow.table({name: array(column) for name, column in columns.items()}))
        count += len(held[-1])
        if count >= _ROWS_IN_A_GROUP:
            flush()

    with path.open("wb") as file, ExitStack() as stack:
        yield write
        if held:
            flush()
