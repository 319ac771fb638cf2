"""Writes a plan's loadings and commitment as the wide tables that `read_schedule` reads."""

from __future__ import annotations

import os
from contextlib import ExitStack

import numpy as np

from spinrisk.base.errors import bad
from spinrisk.io.tables.cells.text import text_cell
from spinrisk.io.tables.writing import names_parquet, table_writer
from spinrisk.results.plan import Plan

Path = str | os.PathLike[str] | None


def write_plan(generation: Path, commitment: Path, plan: Plan) -> None:
    """Neither file takes its name until both are whole."""
    names, time = plan.fleet.names, plan.steps["time"]
    heading = "step" if time[0].isdecimal() else "time"
    if heading in names and (generation or commitment):
        raise bad("names", f"a unit named {heading!r} would be read as the column of times; rename it")
    with ExitStack() as files:
        for path, table in ((generation, plan.loading_mw), (commitment, plan.online.astype(np.int8))):
            if path is not None:
                headings = names if names_parquet(path) else map(text_cell, names)
                columns = {heading: time, **dict(zip(headings, table.T, strict=True))}
                files.enter_context(table_writer(path))(columns)
