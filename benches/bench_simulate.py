"""Monte Carlo: samples a second, threads, rare risks and memory."""

import subprocess
import sys

import numpy as np
import pytest

import spinrisk as sr
from support.rare import backed
from support.systems import random_dispatch, table_5

RARE = {"five of 60 equal units": backed([100] * 60, 9, 450), "200 units": random_dispatch(200)}


@pytest.fixture(autouse=True)
def _one_thread(score):
    with score.settings(threads=1):
        sr.simulate(table_5(), samples=1)  # loads SciPy
        yield


def numpy_risk(dispatch, samples, chunk=10_000):
    """One uniform number for each unit and sample, in chunks that stay in the cache."""
    random, margin = np.random.default_rng(0), dispatch.margin_mw()
    weight, probability = dispatch.loading_mw + margin, dispatch.fleet.failure_rate_per_year / 8760
    lost = ((random.random((chunk, len(weight))) < probability) @ weight for _ in range(samples // chunk))
    return sum(np.count_nonzero(mw >= margin.sum()) for mw in lost) / samples


def bench_plain_sampling(score):
    dispatch = table_5()
    assert numpy_risk(dispatch, 10**6) == pytest.approx(2.701e-3, rel=0.1)
    ours = score.time(lambda: sr.simulate(dispatch, samples=10**8, method="plain")) / 10**8
    theirs = score.seconds(lambda: numpy_risk(dispatch, 10**6)) / 10**6
    score.faster("simulate: a plain sample of 13 units, one thread", ours, "vectorised NumPy", theirs, at_least=100)


@pytest.mark.parametrize(
    ("method", "dispatch", "samples"), [("plain", table_5(), 10**9), ("importance", RARE["200 units"], 4 * 10**6)]
)
def bench_two_threads(score, method, dispatch, samples):
    what = f"simulate: {samples:,} {method} samples"
    score.two_threads(what, lambda: sr.simulate(dispatch, samples=samples, method=method))


@pytest.mark.parametrize("name", RARE)
def bench_a_rare_risk(score, name):
    result = sr.simulate(RARE[name], relative_error=0.01)
    assert result.value == pytest.approx(sr.cgrr(RARE[name]).value, rel=0.04)
    took = score.time(lambda: sr.simulate(RARE[name], relative_error=0.01))
    plain = 1e4 / result.value
    score.row(
        f"simulate: 1% error on a risk of {result.value:.1e}, {name}",
        f"{result.samples:,} samples, {score.show_time(took)}",
        f"plain sampling: {plain:.1e} samples",
        f"{plain / result.samples:.1e}x fewer",
        "<= 1,000,000 samples",
        result.samples <= 10**6,
    )


def peak_mb(samples):
    script = (
        f"import spinrisk as sr; sr.simulate(sr.economic_dispatch(sr.cases.rts79()[:13], load_mw=1995), {samples=});"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    return int(subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout) / 1024


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def bench_memory(score):
    few, many = peak_mb(10**6), peak_mb(5 * 10**9)
    score.row(
        "simulate: peak memory at 5e9 samples",
        f"{many:.1f} MB",
        f"1e6 samples: {few:.1f} MB",
        f"{many / few:.2f}x",
        "<= 1.05x",
        many <= 1.05 * few,
    )
