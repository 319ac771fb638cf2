"""A year of five-minute steps on the RTS-GMLC fleet, and then ten. The files take about 1.3 GB of the temp folder."""

import csv
import shutil
import subprocess
import sys
import time
import warnings

import numpy as np
import pytest

import spinrisk as sr
from support.schedules import rts_gmlc_files, times

YEAR = 105_408

# The command in a process that tells its own peak memory. The kernel's count for a child can be its parent's.
COMMAND = """
import atexit, pathlib, sys
from spinrisk.cli.main import main
if (status := pathlib.Path("/proc/self/status")).exists():
    atexit.register(lambda: print(status.read_text().split("VmHWM:")[1].split()[0]))
else:
    atexit.register(print, "nan")
main()
"""


class Year:
    """The published two weeks over and over, with every loading shaken by up to 3% at every step."""

    def __init__(self, data, folder):
        self.fleet_file, *files = rts_gmlc_files(data)
        self.folder, self.fleet = folder, sr.read_fleet(self.fleet_file)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", sr.SpinriskWarning)
            hours = next(sr.read_schedule(self.fleet, *files).chunks(336))
        hour = np.arange(YEAR) // 12 % 336
        shaken = hours.loading_mw[hour] * np.random.default_rng(0).uniform(0.97, 1.03, (YEAR, len(self.fleet)))
        self.loading_mw = np.round(np.minimum(shaken, self.fleet.capacity_mw), 3)
        self.online = hours.online[hour]
        self._lines = {
            name: [(",%.7g" * len(self.fleet) + "\n") % tuple(row.tolist()) for row in values]
            for name, values in (("generation", self.loading_mw), ("commitment", self.online))
        }
        self.files = self.write(1)

    def write(self, years):
        labels, paths = times(years * YEAR), []
        for name, lines in self._lines.items():
            paths.append(self.folder / f"{name}-{years}.csv")
            with paths[-1].open("w", newline="") as file:
                csv.writer(file, lineterminator="\n").writerow(["time", *self.fleet.names])
                file.writelines(label + lines[step % YEAR] for step, label in enumerate(labels))
        return paths

    def study(self, files, *flags):
        """The seconds and the peak megabytes of the whole command."""
        words = ["--generation", files[0], "--commitment", files[1], "--output", self.folder / "out.csv", *flags]
        start = time.perf_counter()
        run = subprocess.run(
            [sys.executable, "-c", COMMAND, "study", self.fleet_file, *words], stdout=subprocess.PIPE, check=True
        )
        return time.perf_counter() - start, float(run.stdout.split()[-1]) / 1024


@pytest.fixture(scope="module")
def year(data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("year")
    yield Year(data, folder)
    shutil.rmtree(folder)


def once(benchmark, job):
    return benchmark.pedantic(job, rounds=1)


def bench_the_command_against_pandas(year, score, benchmark):
    pandas, evaluator = pytest.importorskip("pandas"), sr.Evaluator(year.fleet)
    reading = score.seconds(lambda: [pandas.read_csv(path) for path in year.files], budget_s=5)

    def in_process():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", sr.SpinriskWarning)
            sr.study(sr.read_schedule(year.fleet, *year.files), output=year.folder / "out.csv", keep_steps=False)

    jobs = lambda: evaluator.cgrr_many(year.loading_mw, online=year.online), lambda: year.study(year.files), in_process
    kernel, whole, called = once(benchmark, lambda: score.in_turns(*jobs, budget_s=0, turns=7))
    each = f"{score.show_time(kernel / YEAR)} a step on {sr.get_threads()} threads"
    score.row("study, a year: the kernel alone", score.show_time(kernel), ratio=each)
    score.within("study, a year: the whole command", whole, "the kernel alone", kernel, at_most=3)
    score.within("the same", whole, "pandas.read_csv of its two files", reading)
    score.within("study, a year: from Python, with no start-up", called, "the kernel alone", kernel, at_most=3)


def bench_the_report_of_a_year(year, score, benchmark):
    pytest.importorskip("matplotlib")
    report = year.folder / "year.html"
    whole, _ = once(benchmark, lambda: year.study(year.files, "--report", report))
    score.row("study, a year with --report", score.show_time(whole), ratio=f"{report.stat().st_size / 1e3:,.0f} kB")


def bench_two_threads(year, score):
    evaluator, loading, online = sr.Evaluator(year.fleet), year.loading_mw[::10].copy(), year.online[::10].copy()
    score.two_threads(f"cgrr_many, {len(loading):,} steps", lambda: evaluator.cgrr_many(loading, online=online))


def bench_ten_years(year, score, benchmark):
    files = year.write(10)
    one_s, one_mb = year.study(year.files)
    ten_s, ten_mb = once(benchmark, lambda: year.study(files))
    score.within("study, ten years", ten_s, "one year", one_s, at_most=11)
    growth = ten_mb / one_mb
    memory = (f"{ten_mb:.0f} MB", f"one year: {one_mb:.0f} MB", f"{growth:.2f}x the memory")
    score.row("study, ten years: peak memory", *memory, "<= 1.1x", growth <= 1.1)
