"""Reading, against pandas.read_csv on the same files."""

import tracemalloc
import warnings

import numpy as np
import pytest

import spinrisk as sr

pd = pytest.importorskip("pandas")

YEAR = 105_408
CHUNK = 2048
PLEXOS = "rts-gmlc/PLEXOS/allTX/PLEXOS_DA_solution_{}.csv"


@pytest.fixture(scope="module")
def fleet(data):
    return sr.read_fleet(data / "rts-gmlc/SourceData/gen.csv")


def five_minute_steps(data, steps):
    """The published two weeks over and over, with every loading changed a little."""
    generation, commitment = (pd.read_csv(data / PLEXOS.format(k), index_col=0) for k in ("generation", "commitment"))
    hours = np.arange(steps) // 12 % len(generation)
    index = pd.date_range("2020-01-01", periods=steps, freq="5min", name="time")
    generation, commitment = generation.iloc[hours].set_axis(index), commitment.iloc[hours].set_axis(index)
    return (generation * np.random.default_rng(0).uniform(0.97, 1, generation.shape)).round(3), commitment


def write_wide(frame, path):
    """As DataFrame.to_csv does, in a fraction of its time."""
    with path.open("w") as file:
        print("time", *frame.columns, sep=",", file=file)
        for start in range(0, len(frame), CHUNK):
            part = frame.iloc[start : start + CHUNK]
            rows = str(part.to_numpy().tolist())[2:-2].replace(" ", "").split("],[")
            file.writelines(f"{time},{row}\n" for time, row in zip(part.index.astype(str), rows, strict=True))
    return path


def read(fleet, steps, *paths):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sr.SpinriskWarning)
        chunks = sr.read_schedule(fleet, *paths).chunks(CHUNK)
        assert sum(len(chunk.time) - len(chunk.problems) for chunk in chunks) == steps


def bench_a_year_of_a_wide_schedule(score, data, fleet, tmp_path):
    paths = [write_wide(frame, tmp_path / f"{i}.csv") for i, frame in enumerate(five_minute_steps(data, YEAR))]
    ours = score.time(lambda: read(fleet, YEAR, *paths))
    theirs = score.seconds(lambda: [pd.read_csv(path) for path in paths], budget_s=4)
    score.within(f"read a wide schedule, {YEAR:,} steps x 156 units", ours, "pandas.read_csv", theirs, at_most=1.5)


def bench_a_week_of_a_long_schedule(score, data, fleet, tmp_path):
    steps, path = 7 * 288, tmp_path / "long.csv"
    five_minute_steps(data, steps)[0].stack().rename_axis(["time", "unit"]).rename("MW").to_csv(path)
    ours = score.time(lambda: read(fleet, steps, path))
    theirs = score.seconds(lambda: pd.read_csv(path).pivot(index="time", columns="unit", values="MW"))
    score.within(f"read a long schedule, {steps:,} steps x 156 units", ours, "pandas.read_csv and pivot", theirs)


def bench_memory_is_flat(score, data, fleet, tmp_path):
    peaks = []
    for steps in (2 * CHUNK, 20 * CHUNK):
        path = write_wide(five_minute_steps(data, steps)[0], tmp_path / "generation.csv")
        tracemalloc.start()
        read(fleet, steps, path)
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    short, long = peaks
    what = f"memory to read a wide schedule, {20 * CHUNK:,} steps"
    score.row(
        what, f"{long:.0f} MB", f"a tenth of it: {short:.0f} MB", f"{long / short:.2f}x", "flat", long < 1.1 * short
    )


def bench_the_largest_fleet(score, fleet, tmp_path):
    path, units = tmp_path / "units.csv", 50_000
    frame = sr.to_pandas(fleet).drop(columns="cost_curve").sample(units, replace=True, random_state=0)
    frame.set_axis(pd.Index([f"U{i}" for i in range(units)], name="name")).to_csv(path)
    ours = score.seconds(lambda: sr.read_fleet(path))
    score.within(
        f"read and check a fleet of {units:,} units", ours, "pandas.read_csv", score.seconds(lambda: pd.read_csv(path))
    )
