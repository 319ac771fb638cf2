"""Rates from a year of metered output, against the time that pandas takes to read it."""

import subprocess
import sys
import warnings

import numpy as np
import pytest

import spinrisk as sr
from bench_io import write_wide
from support.metered import fleet_of, made_history

pd = pytest.importorskip("pandas")
pytest.importorskip("pyarrow")

UNITS, DAYS, DISTINCT = 300, 365, 30
PEAK = """
import re, sys
from spinrisk.cli.main import main
try:
    main(sys.argv[1:])
finally:
    print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1], file=sys.stderr)
"""


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Thirty made-up units with trips, derates, stops and faults of the meters, each ten times at other dates."""
    folder, few = tmp_path_factory.mktemp("history"), fleet_of(DISTINCT)
    made = made_history(few, DAYS, 300, derates=5, faults=20)
    mw = np.hstack([np.roll(made.mw, 9973 * copy, axis=0) for copy in range(UNITS // DISTINCT)]).round(2)
    fields = {name: column * (UNITS // DISTINCT) for name, column in few.to_dict().items() if name != "names"}
    fleet = sr.Fleet(**fields)
    frame = pd.DataFrame(mw, pd.DatetimeIndex(made.time, name="time"), fleet.names)
    sr.write_fleet(fleet, folder / "fleet.csv")
    write_wide(frame, folder / "year.csv")
    write_wide(frame[: len(frame) // 10], folder / "tenth.csv")
    frame.to_parquet(folder / "year.parquet")
    return fleet, folder


def rates(fleet, path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sr.SpinriskWarning)
        assert len(sr.estimate_rates(sr.read_schedule(fleet, path)).trips) > 5 * UNITS


def bench_a_year_of_text(score, files):
    fleet, path = files[0], files[1] / "year.csv"
    ours, theirs = score.in_turns(lambda: rates(fleet, path), lambda: pd.read_csv(path), turns=3)
    score.within(f"rates, a year of five-minute steps x {UNITS} units", ours, "pandas.read_csv", theirs, at_most=2)


def bench_a_year_of_parquet(score, files):
    fleet, folder = files
    jobs = lambda: rates(fleet, folder / "year.parquet"), lambda: pd.read_parquet(folder / "year.parquet")
    ours, theirs = score.in_turns(*jobs, turns=3)
    score.within("rates, the same from Parquet", ours, "pandas.read_parquet", theirs)


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")
def bench_memory_is_flat(score, files):
    def peak_mb(name):
        words = ["rates", files[1] / "fleet.csv", "--history", files[1] / name]
        done = subprocess.run([sys.executable, "-c", PEAK, *words], capture_output=True, text=True, check=True)
        return int(done.stderr.split()[-1]) / 1e3

    short, long = peak_mb("tenth.csv"), peak_mb("year.csv")
    against, ratio = f"a tenth of it: {short:.0f} MB", f"{long / short:.2f}x the memory"
    score.row("rates, a year: peak memory", f"{long:.0f} MB", against, ratio, "<= 1.1x", long <= 1.1 * short)
