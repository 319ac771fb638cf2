"""The battery in RTS-GMLC's storage.csv."""

from __future__ import annotations

import numpy as np

from spinrisk.base.errors import Problems
from spinrisk.io.fleet.draft import Draft
from spinrisk.io.tables.cells.measures import unit
from spinrisk.io.tables.options import TableFormat
from spinrisk.io.tables.table import read_table

_HEADINGS = ("GEN UID", "Initial Volume GWh", "position")


def read_storage(draft: Draft, path: str, table_format: TableFormat) -> None:
    """A unit of the type STORAGE holds the initial volume of its head store, and responds.

    The other rows are reservoirs and the CSP plant's salt. Their inflow is not in the file, so they set no limit.
    """
    table = read_table(path, table_format, known=_HEADINGS.__contains__)
    problems = Problems(table.file)
    columns = [table.find(heading) for heading in _HEADINGS]
    for heading in (heading for heading, column in zip(_HEADINGS, columns, strict=True) if column is None):
        problems.add("is missing, and RTS-GMLC's storage.csv has it", field=heading)
    problems.raise_any()
    name, volume, position = (column for column in columns if column is not None)
    volumes = table.numbers(volume, problems, unit=unit("MWh"), given=unit("GWh"))
    stores = {
        own: index
        for index, (own, labels) in enumerate(zip(draft.names, draft.classes, strict=True))
        if "STORAGE" in map(str.upper, labels)
    }
    energy = np.full(len(draft), np.nan)
    for own, mwh, end, line in zip(table.text(name), volumes, table.text(position), table.lines, strict=True):
        if own in stores and end.casefold() == "head":
            if not mwh >= 0:
                problems.add("must be 0 or more", row=line, unit=own, field=_HEADINGS[1])
            elif not np.isnan(energy[stores[own]]):
                problems.add("has a second head store", row=line, unit=own)
            energy[stores[own]] = mwh
    problems.raise_any()
    if (found := ~np.isnan(energy)).any():
        draft.fill("energy_mwh", energy)
        draft.notes.append(f"From storage.csv, {draft.listed(found)} starts with its initial volume.")
