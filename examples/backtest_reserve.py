"""Sizes a 99% reserve on the early part of two real histories, and counts how much of the rest it covered.

    python examples/backtest_reserve.py ../shared/data

The folder holds assetra/CISO.csv (from ijbd/assetra) and rts-gmlc/timeseries/WIND (from GridMod/RTS-GMLC).
"""

import csv
import sys
from pathlib import Path

import numpy as np

import spinrisk as sr

COVERAGE = 0.99


def caiso(folder, outcome):
    """Hourly forecast and outcome, and which hours are in the first four years."""
    with open(folder / "assetra" / "CISO.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    columns = ("forecast demand (MW)", outcome)
    rows = [row for row in rows if not any(row[column] in ("", "EMPTY", "MISSING") for column in columns)]
    forecast, actual = (np.array([float(row[column]) for row in rows]) for column in columns)
    return forecast, actual, np.array([row["date_time"] < "2019-07-02" for row in rows])


def wind(folder):
    """Each five-minute outcome of the four farms together, its hour's forecast, and which are in January to June."""
    hourly, real_time = (
        np.loadtxt(folder / "rts-gmlc" / "timeseries" / "WIND" / name, delimiter=",", skiprows=1)
        for name in ("DAY_AHEAD_wind.csv", "REAL_TIME_wind.csv")
    )
    return np.repeat(hourly[:, 4:].sum(axis=1), 12), real_time[:, 4:].sum(axis=1), real_time[:, 1] <= 6


def backtest(forecast, actual, early, kind):
    """For each model: the reserve, the share it covered early and later, and the reserve that was needed later."""
    empirical = sr.ForecastError.empirical(forecast[early], actual[early], kind=kind)
    normal = sr.ForecastError.normal(empirical.sd_mw, mean_mw=empirical.mean_mw)
    later = sr.ForecastError.empirical(forecast[~early], actual[~early], kind=kind)
    need = actual - forecast if kind == "load" else forecast - actual

    def size(error):
        return sr.size_reserve(coverage=COVERAGE, forecast_error=error).reserve_mw

    for model, error in (("empirical", empirical), ("normal", normal)):
        covered = need < size(error)
        yield model, size(error), covered[early].mean(), covered[~early].mean(), size(later)


def report(folder):
    yield "| history | model | reserve, MW | covered while fitted | covered afterwards | needed afterwards, MW |"
    yield "|---|---|--:|--:|--:|--:|"
    for name, history, kind in (
        ("CAISO load, cleaned", caiso(folder, "cleaned demand (MW)"), "load"),
        ("CAISO load, raw", caiso(folder, "raw demand (MW)"), "load"),
        ("RTS-GMLC wind", wind(folder), "generation"),
    ):
        for model, reserve, early, later, needed in backtest(*history, kind):
            yield f"| {name} | {model} | {reserve:,.0f} | {early:.2%} | {later:.2%} | {needed:,.0f} |"


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    print("\n".join(report(Path(sys.argv[1]))))
