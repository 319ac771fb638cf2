"""Writes the curves against reserve as CSV or Parquet."""

from __future__ import annotations

import dataclasses

import numpy as np

from spinrisk.io.source import FilePath
from spinrisk.io.tables.writing import write_table
from spinrisk.results.reserve_curves import ReserveCurve, ReserveDemandCurve


def write_reserve_curves(path: FilePath, *curves: ReserveCurve | ReserveDemandCurve | None) -> None:
    """A column for each array of the curves, which share their `reserve_mw`."""
    fields = {f.name: getattr(curve, f.name) for curve in curves if curve for f in dataclasses.fields(curve)}
    columns = {name: values for name, values in fields.items() if isinstance(values, np.ndarray)}
    write_table(path, columns, line_end="\n")
