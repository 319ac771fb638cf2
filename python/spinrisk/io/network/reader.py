"""Reads a network from a file or a folder in any of the formats."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any, get_args

import numpy as np

from spinrisk.base import checks
from spinrisk.base.errors import bad
from spinrisk.base.printing import some_of
from spinrisk.io.file_kinds import case_format, text_format
from spinrisk.io.formats.rts_gmlc import is_rts_gmlc, read_rts_gmlc
from spinrisk.io.network.completion import Rates, complete_network
from spinrisk.io.network.draft import NetworkDraft, Rows
from spinrisk.io.network.layout import in_folder, in_workbook
from spinrisk.io.network.supplement import apply_supplement, read_supplement
from spinrisk.io.network.tables import read_tables
from spinrisk.io.source import FilePath, Source
from spinrisk.io.tables.column_map import ColumnMap
from spinrisk.io.tables.options import TableFormat
from spinrisk.model.network import Network, Rating


def read_network(
    path: FilePath,
    *,
    rating: Rating = "long",
    branch_failure_rate_per_year: Rates = None,
    branch_failure_rate_per_km_year: Rates = None,
    supplement: Any = None,
    columns: Mapping[str, str | None] | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
) -> Network:
    r"""Read a network. What it leaves out or cannot honour, it names in a warning.

    Parameters
    ----------
    path
        A MATPOWER or PSS/E RAW case, the RTS-GMLC folder, or a folder or workbook of tables named buses, branches and
        links.
    rating
        Which of the branches' ratings a corrective dispatch must keep to: "normal", "long" or "short".
    branch_failure_rate_per_year, branch_failure_rate_per_km_year
        Outages a year, and outages a year for each km, for the branches and links that still have no rate. Each is one
        number, or a mapping by name or kind such as `{"line": 0.3, "transformer": 0.02}`. What nothing covers stays a
        gap, which a risk then names.
    supplement
        A second table, as a path or a pandas frame, or a list of them. Its values replace the file's.
    columns
        Says what a heading means, as in `{"Z": "X (ohm)", "Notes": None}`.
    encoding, delimiter, decimal
        How the file is written, where it does not show that itself: see `read_fleet`.

    Returns
    -------
    Network
        For `RiskModel(network=...)`.

    Examples
    --------
    >>> from pathlib import Path
    >>> Path("grid").mkdir()
    >>> _ = Path("grid/buses.csv").write_text("Bus,Load (MW)\nwest,0\neast,200\n")
    >>> _ = Path("grid/branches.csv").write_text("From,To,X,Rating,Length (km)\nwest,east,0.05,250,60\n")
    >>> lines = sr.read_network("grid", branch_failure_rate_per_km_year=0.005).branches
    >>> lines.names, lines.failure_rate_per_year.round(2).tolist()
    (('west-east',), [0.3])
    """
    reader = NetworkReader(TableFormat(encoding, delimiter, decimal), columns)
    network = reader.read(path, rating)
    return reader.complete(
        network, os.fsdecode(path), supplement, branch_failure_rate_per_year, branch_failure_rate_per_km_year
    )


class NetworkReader:
    """Keeps the `tables` that it has read, to show how each was understood."""

    def __init__(self, table_format: TableFormat, columns: Mapping[str, str | None] | None) -> None:
        self._format, self._mapping = table_format, ColumnMap(columns)
        self.tables: list[Rows] = []

    def read(self, path: FilePath, rating: Rating) -> Network:
        checks.choice("rating", rating, get_args(Rating))
        # A number that overflows is refused as not finite, with its row.
        with np.errstate(all="ignore"):
            draft = self._draft(path)
        self.tables += draft.tables
        return draft.build(rating)

    def complete(self, network: Network, file: str, supplement: Any, per_year: Rates, per_km_year: Rates) -> Network:
        for given in supplement if isinstance(supplement, (list, tuple)) else [supplement] * (supplement is not None):
            self.tables.append(read_supplement(given, self._format, self._mapping))
            network = apply_supplement(network, self.tables[-1])
        if self._mapping.unused():
            raise bad("columns", f"no table of the network has a column headed {some_of(self._mapping.unused())}")
        return complete_network(
            network, file, branch_failure_rate_per_year=per_year, branch_failure_rate_per_km_year=per_km_year
        )

    def _draft(self, path: FilePath) -> NetworkDraft:
        if isinstance(path, (str, os.PathLike)) and os.path.isdir(path):
            found = in_folder(os.fsdecode(path))
        elif (source := Source(path)).is_workbook:
            found = in_workbook(source)
        else:
            return self._case(source)
        found.name_the_rest()
        read = read_rts_gmlc if is_rts_gmlc(found, self._format) else read_tables
        draft = read(found, self._format, self._mapping)
        draft.buses.notes += [f"Not read as part of the network: {', '.join(found.others)}."] if found.others else []
        return draft

    def _case(self, source: Source) -> NetworkDraft:
        source.require_small()
        with source.text(self._format.encoding) as file:
            start = file.read(20_000)
        kind = case_format(source.name, start)
        if kind == "psse":
            from spinrisk.io.formats.psse.network import read_psse_network

            return read_psse_network(source, self._format.encoding)
        if kind == "matpower":
            from spinrisk.io.formats.matpower.network import read_matpower_network

            return read_matpower_network(source, self._format.encoding)
        raise source.error(
            text_format(start, table_needed=False)
            or "is no MATPOWER or PSS/E RAW case. For a network in tables, give the folder or the workbook that "
            "holds its buses and its branches or links"
        )
