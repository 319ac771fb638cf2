"""Writes the curves against reserve as CSV."""

from __future__ import annotations

import csv
import dataclasses

import numpy as np

from spinrisk.base.files import atomic_path
from spinrisk.io.source import FilePath
from spinrisk.results.reserve_curves import ReserveCurve, ReserveDemandCurve


def write_reserve_curves(path: FilePath, *curves: ReserveCurve | ReserveDemandCurve | None) -> None:
    """A column for each array of the curves, which share their `reserve_mw`."""
    fields = {f.name: getattr(curve, f.name) for curve in curves if curve for f in dataclasses.fields(curve)}
    columns = {name: values.tolist() for name, values in fields.items() if isinstance(values, np.ndarray)}
    with atomic_path(path) as draft, open(draft, "w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows(zip(*columns.values(), strict=True))
