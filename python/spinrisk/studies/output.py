"""The CSV file of a study, written a chunk at a time."""

from __future__ import annotations

import csv
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from spinrisk.base.files import atomic_path
from spinrisk.io.tables.cells.text import text_cell
from spinrisk.studies.settings import Columns


@contextmanager
def step_writer(path: str | os.PathLike[str] | None) -> Iterator[Callable[[Columns], None]]:
    """Gives a function that appends rows. The file takes its name when the block ends well."""
    if path is None:
        yield lambda columns: None
        return
    with atomic_path(path) as draft, draft.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        writer, headed = csv.writer(file), False

        def write(columns: Columns) -> None:
            nonlocal headed
            if not headed:
                writer.writerow(columns)
                headed = True
            writer.writerows(zip(*map(_cells, columns.values()), strict=True))

        yield write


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
