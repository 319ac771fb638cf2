"""The response risk across fleet sizes, threads, vector levels, engines and awkward fleets."""

import itertools
import time
from functools import partial

import numpy as np
import pytest

import spinrisk as sr
from support.systems import awkward_dispatches, dispatch_at_risk, random_dispatch, response_losses

SIZES = [13, 50, 200, 1000, 10_000]
CASES = [(size, whole, risk) for size in SIZES for whole in (True, False) for risk in (1e-3, 1e-12)]


def name(size, whole, risk):
    return f"{size:,} units, {'whole MW' if whole else 'real-valued'}, risk near {risk:.0e}"


def evaluation(dispatch, **options):
    evaluator, loading = sr.Evaluator(dispatch.fleet, **options), np.array(dispatch.loading_mw)
    return lambda: evaluator.cgrr(loading)


@pytest.mark.parametrize(("size", "whole", "risk"), CASES)
def bench_threads_levels_and_engines(score, size, whole, risk):
    dispatch = dispatch_at_risk(size, risk, whole=whole)
    ways = [(2, "avx512"), (1, "avx512"), (1, "avx2"), (1, "portable")]
    best, *others = score.in_turns(evaluation(dispatch), ways=ways, budget_s=0.25)
    slower, choice = [other / best for other in others], cost_of_choice(score, dispatch, budget_s=0.25)
    score.grid(
        (
            "`Evaluator.cgrr`",
            "2 threads, AVX-512",
            "1 thread, AVX-512",
            "1 thread, AVX2",
            "1 thread, portable",
            "automatic / better engine (<= 2x)",
        ),
        [
            name(size, whole, risk),
            score.show_time(best),
            *(f"{ratio:.2f}x" for ratio in slower),
            f"{choice:.2f}x{' MISSED' * (choice > 2)}",
        ],
    )


@pytest.mark.parametrize("risk", [1e-3, 1e-12])
def bench_ten_times_the_units(score, risk):
    jobs = [evaluation(dispatch_at_risk(size, risk)) for size in (10_000, 1000)]
    large, small = score.in_turns(*jobs, ways=[(2,)])
    score.within(name(10_000, False, risk), large, "1,000 units", small, at_most=10)


@pytest.mark.parametrize("seeds", [range(1, 5), range(21, 25)], ids=["tuned on", "fresh"])
def bench_choice_of_engine_on_random_fleets(score, seeds):
    """These sizes are where neither engine is clearly the better. The forecasts were tuned on seeds 1 to 12."""
    shapes = itertools.product((25, 35, 50, 70, 100, 140), seeds, (0.7, 1.2, 2, 3.5))
    fleets = [random_dispatch(size, seed=seed, margin_in_largest=margin) for size, seed, margin in shapes]
    costs = np.array([cost_of_choice(score, dispatch, budget_s=0.04) for dispatch in fleets])
    score.row(
        f"automatic choice of engine, {len(costs)} fleets of 25 to 140 units, from seed {seeds[0]}",
        f"{np.count_nonzero(costs <= 2)} within 2x",
        "the better engine for each",
        f"median {np.median(costs):.2f}x, worst {costs.max():.1f}x the time",
        "all <= 2x",
        costs.max() <= 2,
    )


def cost_of_choice(score, dispatch, *, budget_s):
    """The time with the automatic choice of engine, over that of the better engine."""
    losses = response_losses(dispatch)
    jobs = [partial(losses.risk, engine=engine) for engine in ("auto", *able_engines(losses))]
    times = score.in_turns(*jobs, ways=[(2,)], budget_s=budget_s)
    return times[0] / min(times)


def able_engines(losses):
    """The engines that alone give as good an answer: one that meets rtol, and is exact where that is promised."""
    promised = len(losses.weight_mw) <= 20 or not (losses.weight_mw.round(9) % 1).any()
    for engine in ("enumeration", "convolution"):
        lower, upper, converged = losses.tail(1e-3, engine)
        if converged and (not promised or upper - lower <= 1e-9 * lower):
            yield engine


@pytest.mark.parametrize("case", list(awkward_dispatches()))
def bench_awkward_fleets(score, case):
    dispatch, options = awkward_dispatches()[case]
    size = len(dispatch.fleet)
    ordinary = score.seconds(evaluation(dispatch_at_risk(size, 1e-3)), budget_s=0.5)
    score.within(case, score.seconds(evaluation(dispatch, **options)), f"{size:,} ordinary units", ordinary)


def bench_latency_over_changing_loadings(score):
    dispatch = random_dispatch(1000)
    evaluator, random = sr.Evaluator(dispatch.fleet), np.random.default_rng(1)
    times = []
    for _ in range(5000):
        loading = np.minimum(dispatch.loading_mw * random.uniform(0.9, 1.1, 1000), dispatch.fleet.capacity_mw)
        start = time.perf_counter()
        evaluator.cgrr(loading)
        times.append(time.perf_counter() - start)
    median, tail = np.quantile(times, [0.5, 0.999])
    score.within("99.9th percentile of 5,000 loadings, 1,000 units", tail, "the median", median, at_most=3)
