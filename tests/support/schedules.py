"""Schedules for the tests and the benchmark of studies."""

import csv

import numpy as np

import spinrisk as sr
from spinrisk.model.schedule import Schedule


def times(count, minutes=5):
    start = np.datetime64("2021-01-01T00:00:00")
    return [str(time).replace("T", " ") for time in start + np.arange(count) * np.timedelta64(minutes, "m")]


def random_steps(count, *, units=13, seed=0):
    """The first units of the RTS, with distinct loadings and a few offline: the fleet, loadings and commitment."""
    fleet, random = sr.cases.rts79()[:units], np.random.default_rng(seed)
    online = random.random((count, units)) < 0.93
    online[:, 0] = True
    share = random.uniform(random.uniform(0.2, 0.9, (count, 1)), 1, (count, units))
    return fleet, np.round(share * fleet.capacity_mw, 3) * online, online


def random_schedule(count, **options):
    fleet, loading, online = random_steps(count, **options)
    return Schedule.from_arrays(fleet, loading, online=online, time=times(count, 60))


def economic_schedule(loads_mw, fleet=None):
    """An hour for each load, committed by N-1 and loaded economically."""
    fleet = sr.cases.rts79() if fleet is None else fleet
    loading, online = np.zeros((len(loads_mw), len(fleet))), np.zeros((len(loads_mw), len(fleet)), dtype=bool)
    for step, load in enumerate(loads_mw):
        units = sr.commit_n_minus_1(fleet, load_mw=load)
        loading[step, : len(units)] = sr.economic_dispatch(units, load_mw=load).loading_mw
        online[step, : len(units)] = True
    return Schedule.from_arrays(fleet, loading, online=online, time=times(len(loads_mw), 60))


def save_generation(path, schedule):
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["time", *schedule.fleet.names])
        for chunk in schedule.chunks(1000):
            writer.writerows([time, *row] for time, row in zip(chunk.time, chunk.loading_mw.tolist(), strict=True))
    return path


def read_rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def rts_gmlc_files(data):
    """The fleet, generation and commitment files of the published schedule."""
    solution = data / "rts-gmlc" / "PLEXOS" / "allTX"
    files = (solution / f"PLEXOS_DA_solution_{name}.csv" for name in ("generation", "commitment"))
    return data / "rts-gmlc" / "SourceData" / "gen.csv", *files
