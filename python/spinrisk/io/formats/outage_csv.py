"""The outage table as CSV."""

from __future__ import annotations

import csv
import os

from spinrisk.base.files import atomic_path
from spinrisk.results.outage_table import OutageTable

_COLUMNS = ("outage_mw", "probability", "cumulative", "cumulative_lower")


def write_outage_table(table: OutageTable, path: str | os.PathLike[str]) -> None:
    with atomic_path(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(_COLUMNS)
        writer.writerows(zip(*(getattr(table, column).tolist() for column in _COLUMNS), strict=True))
