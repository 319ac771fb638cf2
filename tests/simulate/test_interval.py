"""The standard error and the 95% interval mean what they say."""

import numpy as np
import pytest
from scipy import stats

import spinrisk as sr
from spinrisk.risk.response import confidence as estimate
from support.rare import backed, hard_cases
from support.systems import random_dispatch, table_5

HARD = hard_cases()


def coverage(dispatch, truth, seeds, **options):
    """The shares of seeds whose interval holds the truth, and whose interval lies below it."""
    results = [sr.simulate(dispatch, seed=seed, **options) for seed in range(seeds)]
    return np.mean([r.lower <= truth <= r.upper for r in results]), np.mean([r.upper < truth for r in results])


@pytest.mark.parametrize(
    ("dispatch", "options"),
    [
        (table_5(), {"method": "plain", "samples": 200_000}),
        (table_5(), {"method": "plain", "relative_error": 0.05}),
        (table_5(), {"method": "importance", "samples": 5000}),
        (random_dispatch(30, margin_in_largest=2), {"method": "importance", "samples": 5000}),
        (random_dispatch(30, margin_in_largest=2), {"method": "importance", "relative_error": 0.03}),
    ],
)
def test_the_interval_covers_about_95_percent(dispatch, options):
    # Over 500 seeds the share has a standard deviation of 0.01.
    covered, _ = coverage(dispatch, sr.cgrr(dispatch).value, 500, **options)
    assert 0.92 <= covered <= 0.98


@pytest.mark.parametrize("samples", [30, 1500])
def test_hard_cases_are_covered_even_by_few_samples(samples):
    shares = [
        coverage(dispatch, sr.cgrr(dispatch, **options).value, 40, samples=samples, method="importance", **options)
        for dispatch, options in HARD.values()
    ]
    covered, understated = np.array(shares).T
    assert covered.min() >= 0.8
    assert covered.mean() >= 0.92
    assert understated.mean() <= 0.045


@pytest.mark.parametrize("method", ["plain", "importance"])
def test_the_standard_error_is_the_scatter_between_seeds(method):
    samples = {"plain": 200_000, "importance": 2000}[method]
    results = [sr.simulate(table_5(), samples=samples, method=method, seed=seed) for seed in range(400)]
    values, error = [r.value for r in results], np.mean([r.std_error for r in results])
    assert np.std(values) == pytest.approx(error, rel=0.12)
    assert np.mean(values) == pytest.approx(2701.183169e-6, abs=4 * error / 20)


def test_zero_hits_do_not_claim_zero_risk():
    result = sr.simulate(backed([100] * 60, 9, 450), samples=1000, method="plain")
    assert (result.hits, result.value, result.lower) == (0, 0, 0)
    assert result.upper == pytest.approx(1 - 0.025 ** (1 / 1000))
    assert result.std_error > 0
    assert str(result) == "below 3.7e-03 with 95% confidence"


def test_zero_hits_never_meet_a_relative_error():
    with pytest.warns(sr.SpinriskWarning, match="not met"):
        result = sr.simulate(backed([100] * 60, 9, 450), samples=1000, relative_error=1, method="plain")
    assert (result.converged, result.samples) == (False, 1000)


def test_a_system_that_cannot_fail_is_known_to_be_safe():
    result = sr.simulate(backed([100, 100], 9, 201), relative_error=0.01)
    assert (result.value, result.std_error, result.upper, result.converged) == (0, 0, 0, True)
    assert str(result) == "0"


@pytest.mark.parametrize("method", ["plain", "importance"])
@pytest.mark.parametrize("recovery", [False, True])
def test_a_system_that_must_fail(method, recovery):
    for seed in range(8):
        result = sr.simulate(backed([100, 100], 8760, 50), samples=1000, method=method, recovery=recovery, seed=seed)
        assert result.hits == 1000
        assert 0.9 < result.lower <= result.value <= result.upper <= 1
        assert result.value == pytest.approx(1, abs=4 * result.std_error)


@pytest.mark.parametrize("count", [1, 7, 1000, 10**6, 10**9, 10**12])
@pytest.mark.parametrize("share", [0, 1e-11, 1e-8, 3e-3, 0.5, 0.999, 1])
def test_on_counts_it_is_the_interval_of_clopper_and_pearson(count, share):
    hits = round(count * share)
    lower, upper = estimate.interval(*np.array([[count], [hits], [hits]], dtype=float))
    # Its definition: at either limit, a count as extreme as this one has a chance of 2.5%.
    assert lower[0] == 0 if hits == 0 else stats.binom.sf(hits - 1, count, lower[0]) == pytest.approx(0.025, rel=2e-3)
    assert upper[0] == 1 if hits == count else stats.binom.cdf(hits, count, upper[0]) == pytest.approx(0.025, rel=2e-3)


@pytest.mark.parametrize("power", [1, 8, 40])
def test_on_scores_it_is_the_dirichlet_mean(power):
    random = np.random.default_rng(power)
    scores = random.random(200) ** power
    weights = random.dirichlet(np.ones(201), 40_000)
    slow = np.quantile(weights @ [*scores, 0], 0.025), np.quantile(weights @ [*scores, 1], 0.975)
    fast = estimate.interval(*np.array([[200], [scores.sum()], [scores @ scores]]))
    assert np.ravel(fast) == pytest.approx(slow, abs=0.03 * (slow[1] - slow[0]))
