"""Estimated rates as a supplement, which every reader of fleets takes."""

from __future__ import annotations

from typing import Any

import numpy as np

from spinrisk.base import checks
from spinrisk.io.fleet.quantities import FORMAT_COLUMN, FORMAT_VERSIONS
from spinrisk.io.source import FilePath
from spinrisk.io.tables.writing import check_table_path, write_table
from spinrisk.results.history.rates import Rates


def write_rates(rates: Rates, path: FilePath) -> None:
    """Write each unit's rates, intervals, hours and counts. As a `supplement`, the file gives a fleet those rates.

    Parameters
    ----------
    rates
        The `Rates` from `estimate_rates`.
    path
        The CSV or Parquet file.

    Examples
    --------
    >>> fleet = sr.Fleet([400], 0, min_mw=150, ramp_mw_per_min=4)
    >>> rates = sr.estimate_rates(sr.Schedule.from_arrays(fleet, [[350]] * 2000 + [[0]] * 100), step_min=5)
    >>> sr.write_fleet(fleet, "fleet.csv")
    >>> sr.write_rates(rates, "rates.csv")
    >>> sr.read_fleet("fleet.csv", supplement="rates.csv") == rates.fleet
    True
    """
    fleet, units = checks.instance("rates", rates, Rates).fleet, rates.units
    columns: dict[str, Any] = {"name": np.array(fleet.names, dtype=object)}
    columns |= {name: getattr(fleet, name) for name in rates._changed}
    columns |= {
        "running_h": np.array([unit.running_h for unit in units]),
        "watched_h": np.array([unit.watched_h for unit in units]),
        "sure_count": np.array([unit.trips.count - unit.trips.doubtful_count for unit in units]),
        "doubtful_count": np.array([unit.trips.doubtful_count for unit in units]),
        "basis": np.array([unit.basis for unit in units], dtype=object),
        FORMAT_COLUMN: np.full(len(fleet), max(FORMAT_VERSIONS.get(name, 1) for name in rates._changed)),
    }
    check_table_path(path)
    write_table(path, columns)
