"""The public networks, with the inputs that their reference values assume."""

import csv
import warnings
from contextlib import contextmanager
from datetime import datetime, timedelta

import numpy as np

import spinrisk as sr


@contextmanager
def quietly():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sr.SpinriskWarning)
        yield


def rts_gmlc_hours(data, rating="long"):
    """The network, the fleet, and for each hour its time, loadings, commitment and bus loads."""
    folder = data / "rts-gmlc"
    with quietly():
        network, fleet = sr.read_network(folder, rating=rating), sr.read_fleet(folder / "SourceData/gen.csv")
        files = (folder / f"PLEXOS/allTX/PLEXOS_DA_solution_{kind}.csv" for kind in ("generation", "commitment"))
        (chunk,) = sr.read_schedule(fleet, *files).chunks(1000)
    with (folder / "timeseries/Load/DAY_AHEAD_regional_Load.csv").open() as file:
        regional = {
            str(
                datetime(*(int(row[k]) for k in ("Year", "Month", "Day"))) + timedelta(hours=int(row["Period"]) - 1)
            ): row
            for row in csv.DictReader(file)
        }
    area, load = np.array(network.buses.area), network.buses.load_mw
    share = load / np.array([load[area == own].sum() for own in area])
    loads = [share * [float(regional[time][own]) for own in area] for time in chunk.time]
    return network, fleet, list(zip(chunk.time, chunk.loading_mw, chunk.online, loads, strict=True))


def at_hour(network, fleet, hour):
    """As a dispatch and a model."""
    _, loading, online, loads = hour
    model = sr.RiskModel(network=network.replace(buses=network.buses.replace(load_mw=loads)))
    return sr.Dispatch(fleet[online], loading[online]), model


def matpower_case(data, name):
    path = data / "matpower" / f"{name}.m"
    with quietly():
        network = sr.read_network(path, branch_failure_rate_per_year=0.3)
        dispatch = sr.read_dispatch(path, failure_rate_per_year=6, ramp_mw_per_min="2%", network=network)
    return dispatch, sr.RiskModel(network=network)
