"""Reads a fleet or a dispatch from a file in any of the formats."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from typing import Any

from spinrisk.base.errors import InputError, Problem
from spinrisk.io.file_kinds import case_format, text_format
from spinrisk.io.fleet.completion import Additions, as_dispatch, complete
from spinrisk.io.fleet.draft import Draft
from spinrisk.io.fleet.response import NEEDS_LIMIT
from spinrisk.io.fleet.table import STATE, open_fleet_table, read_units
from spinrisk.io.network.layout import data_folder
from spinrisk.io.source import FilePath, Source
from spinrisk.io.tables.options import TableFormat
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.fields import FIELDS
from spinrisk.model.fleet import Fleet
from spinrisk.model.network import Network


def read_fleet(
    path: FilePath,
    *,
    supplement: Any = None,
    failure_rate_per_year: float | None = None,
    ramp_mw_per_min: float | str | None = None,
    response_probability: float | None = None,
    network: Network | None = None,
    columns: Mapping[str, str | None] | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    sheet: str | None = None,
) -> Fleet:
    r"""Read every unit of a file, under the headings that it already has. `spinrisk check` shows how they are read.

    Parameters
    ----------
    path
        A table (CSV, TSV, xlsx or Parquet) with a row for each unit in priority order, a MATPOWER or PSS/E RAW case, a
        pglib-uc file or the RTS-GMLC folder.
    supplement
        A second table, as a path or a pandas frame, with values by unit name or class. They replace the file's.
    failure_rate_per_year
        Trips in 8760 running hours, for the units that still have no rate.
    ramp_mw_per_min
        MW a minute, for the units that still have no ramp. Text such as "2%" is that share of capacity a minute.
    response_probability
        The chance of delivering the margin, for the units that still have none.
    network
        A `Network` to check each unit's bus against. A case then keeps all its islands, and its DC lines are no units.
    columns
        Says what a heading means, as in `{"Size": "capacity_mw", "RR": "ramp MW/h", "Cost": None}`.
    encoding, delimiter, decimal
        The text encoding, such as "cp1252"; the character between cells, or "tab"; and the decimal mark, "." or ",".
        By default each is found out from the file.
    date_order, sheet
        "dmy", "mdy" or "ymd", where no date settles it; and the name of a workbook's sheet.

    Returns
    -------
    Fleet
        All the units, online or not.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("units.csv").write_text("Unit,Pmax,Ramp MW/h,MTTF\ncoal,400,240,1095\ngas,250,900,876\n")
    >>> fleet = sr.read_fleet("units.csv")
    >>> fleet.ramp_mw_per_min.tolist(), fleet.failure_rate_per_year.tolist()
    ([4.0, 15.0], [8.0, 10.0])
    """
    table_format = TableFormat(encoding, delimiter, decimal, date_order, sheet)
    additions = Additions(
        supplement, failure_rate_per_year, ramp_mw_per_min, columns, table_format, network, response_probability
    )
    return complete(read_draft(path, additions, state=False), additions).fleet


def read_dispatch(
    path: FilePath,
    *,
    supplement: Any = None,
    failure_rate_per_year: float | None = None,
    ramp_mw_per_min: float | str | None = None,
    response_probability: float | None = None,
    network: Network | None = None,
    columns: Mapping[str, str | None] | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    sheet: str | None = None,
) -> Dispatch:
    r"""Read the units that a file has online, at its loadings.

    Parameters
    ----------
    path
        A file as for `read_fleet`, with each unit's loading in MW and perhaps whether it is online.
    supplement, failure_rate_per_year, ramp_mw_per_min, response_probability
        The data that the source lacks: see `read_fleet`.
    network, columns
        A `Network` to check the buses against, and what headings mean: see `read_fleet`.
    encoding, delimiter, decimal, date_order, sheet
        How the file is written, where it does not show that itself: see `read_fleet`.

    Returns
    -------
    Dispatch
        The running units, and as `offline` the others that have a `start_probability`.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("units.csv").write_text("Unit,Pmax,Output,Status\ncoal,400,350,on\ngas,250,0,off\n")
    >>> dispatch = sr.read_dispatch("units.csv", failure_rate_per_year=8, ramp_mw_per_min="1%")
    >>> dispatch.fleet.names, dispatch.margin_mw().tolist()
    (('coal',), [40.0])
    """
    table_format = TableFormat(encoding, delimiter, decimal, date_order, sheet)
    additions = Additions(
        supplement, failure_rate_per_year, ramp_mw_per_min, columns, table_format, network, response_probability
    )
    draft = read_draft(path, additions, state=True)
    return as_dispatch(complete(draft, additions), draft.file)


def read_draft(path: FilePath, additions: Additions, *, state: bool) -> Draft:
    """The file's extension tells the format, or failing that its first lines."""
    if isinstance(path, (str, os.PathLike)) and os.path.isdir(path):
        return _read_folder(path, additions, state)
    source = Source(path)
    source.require_small()
    suffix, start = source.name.lower().rpartition(".")[2], ""
    if not (source.is_workbook or source.is_parquet) and suffix not in ("csv", "tsv"):
        with source.text(additions.format.encoding) as file:
            start = file.read(20_000)
    if cause := text_format(start, table_needed=False):
        raise source.error(cause)
    if (start and suffix == "json") or re.match(r'\s*\{\s*"', start):
        from spinrisk.io.formats.pglib_uc import read_pglib_uc

        return read_pglib_uc(source, additions.format.encoding)
    if kind := case_format(source.name, start):
        from spinrisk.io.formats.matpower.generators import read_matpower
        from spinrisk.io.formats.psse.generators import read_psse

        read_case = read_matpower if kind == "matpower" else read_psse
        draft = read_case(source, additions.format.encoding, every_island=additions.network is not None)
        for name in () if state else STATE:
            del draft.values[name]
        return draft
    table = open_fleet_table(source, additions.format, additions.mapping)
    return read_units(table, additions.mapping, state=state)


def _read_folder(folder: FilePath, additions: Additions, state: bool) -> Draft:
    from spinrisk.io.formats.rts_gmlc_storage import read_storage

    path, storage = (os.path.join(data_folder(os.fsdecode(folder)), name) for name in ("gen.csv", "storage.csv"))
    if not os.path.isfile(path):
        raise InputError(Problem("cannot be read: it is a directory with no gen.csv in it", os.fsdecode(folder)))
    draft = read_draft(path, additions, state=state)
    if NEEDS_LIMIT in draft.values and os.path.isfile(storage):
        read_storage(draft, storage, additions.format)
    return draft


def draft_of(fleet: Fleet, label: str) -> Draft:
    """A fleet that is already made, so that a supplement can change it."""
    draft = Draft(label, list(fleet.names), curves=list(fleet.cost_curve or ()), buses=list(fleet.bus or ()))
    draft.classes = [[kind] if kind else [] for kind in fleet.kind or [None] * len(fleet)]
    draft.areas = list(fleet.area or draft.areas)
    for name in (*FIELDS, "responds"):
        if getattr(fleet, name) is not None:
            draft[name] = getattr(fleet, name)
    return draft
