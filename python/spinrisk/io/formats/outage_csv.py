"""The outage table as CSV or Parquet."""

from __future__ import annotations

import os

from spinrisk.io.tables.writing import write_table
from spinrisk.results.outage_table import OutageTable

_COLUMNS = ("outage_mw", "probability", "cumulative", "cumulative_lower")


def write_outage_table(table: OutageTable, path: str | os.PathLike[str]) -> None:
    write_table(path, {column: getattr(table, column) for column in _COLUMNS}, line_end="\n")
