"""Times a job against a baseline in the same run, and prints the table of ratios at the end."""

import os
import statistics
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

import spinrisk as sr
from spinrisk import _core

_HEADINGS = ("benchmark", "spinrisk", "baseline", "ratio", "target")
_TABLES = {_HEADINGS: []}


def pytest_configure(config):
    if _core.DEBUG_BUILD:
        raise pytest.UsageError("benchmarks need a release build")


def seconds(job, *, budget_s=1.0):
    """The median time of a call, over as many rounds as fit the budget (one, if the job is slower)."""
    start = time.perf_counter()
    job()
    once = time.perf_counter() - start
    if once > budget_s:
        return once
    calls = max(1, int(0.002 / max(once, 1e-7)))
    rounds, end = [], time.perf_counter() + budget_s
    while len(rounds) < 3 or time.perf_counter() < end:
        start = time.perf_counter()
        for _ in range(calls):
            job()
        rounds.append((time.perf_counter() - start) / calls)
    return statistics.median(rounds)


@contextmanager
def settings(threads, level="avx512"):
    before = sr.get_threads()
    sr.set_threads(threads)
    _core.set_vector_ceiling(level)
    try:
        yield
    finally:
        sr.set_threads(before)
        _core.set_vector_ceiling("avx512")


def in_turns(*jobs, ways=((None,),), budget_s=1.0, turns=5):
    """The median time of each job under each way, which is the arguments of `settings`.

    They take turns, so a machine whose speed drifts treats them alike.
    """

    def timed(job, way):
        with settings(*way):
            return seconds(job, budget_s=budget_s / turns)

    rounds = [[timed(job, way) for job in jobs for way in ways] for _ in range(turns)]
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def show_time(value):
    for unit, scale in (("s", 1), ("ms", 1e-3), ("us", 1e-6)):
        if value >= scale:
            return f"{float(f'{value / scale:.3g}'):g} {unit}"
    return f"{value * 1e9:.3g} ns"


class Scoreboard:
    """A missed target is shown as missed. It never fails the run: speed is not a test."""

    seconds = staticmethod(seconds)
    settings = staticmethod(settings)
    in_turns = staticmethod(in_turns)
    show_time = staticmethod(show_time)

    def __init__(self, benchmark):
        self._benchmark = benchmark

    def time(self, job):
        """The median time of the job under test, by pytest-benchmark. Once in each benchmark."""
        self._benchmark(job)
        return self._benchmark.stats.stats.median

    def faster(self, what, ours_s, baseline, baseline_s, *, at_least=None):
        ratio = baseline_s / ours_s
        target = "" if at_least is None else f">= {at_least:g}x"
        against = f"{baseline}: {show_time(baseline_s)}"
        self.row(
            what,
            show_time(ours_s),
            against,
            f"{_times(ratio)} as fast",
            target,
            at_least and ratio >= at_least,
        )

    def within(self, what, ours_s, baseline, baseline_s, *, at_most=None):
        ratio = ours_s / baseline_s
        target = "" if at_most is None else f"<= {at_most:g}x"
        against = f"{baseline}: {show_time(baseline_s)}"
        self.row(
            what,
            show_time(ours_s),
            against,
            f"{_times(ratio)} the time",
            target,
            at_most and ratio <= at_most,
        )

    def two_threads(self, what, job):
        if (os.cpu_count() or 1) < 2:
            pytest.skip("needs two cores")
        one, two = in_turns(job, ways=[(1,), (2,)], budget_s=2, turns=25)
        self.faster(f"{what}, two threads", two, "one thread", one, at_least=1.7)

    def row(self, what, figure, baseline="", ratio="", target="", met=None):
        """Any other figure."""
        self.grid(_HEADINGS, (what, figure, baseline, ratio, target and f"{target}: {'met' if met else 'MISSED'}"))

    def grid(self, headings, cells):
        """A row of a table with other columns."""
        _TABLES.setdefault(headings, []).append(cells)


def _times(ratio):
    return f"{ratio:,.0f}x" if ratio >= 100 else f"{ratio:.3g}x"


@pytest.fixture
def score(benchmark):
    return Scoreboard(benchmark)


@pytest.fixture(scope="session")
def data():
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data is not in ../shared/data")
    return folder


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("ratios")
    for headings, rows in _TABLES.items():
        if rows:
            for row in [headings, ("---",) * len(headings), *rows]:
                terminalreporter.write_line(f"| {' | '.join(row)} |")
            terminalreporter.write_line("")
