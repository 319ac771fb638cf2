"""Recovery, against cases solved by hand and a plain event simulation."""

import math
import random

import numpy as np
import pytest
from scipy.integrate import quad

import spinrisk as sr
from support.brute import TIE_MW
from support.rare import assert_agrees, backed
from support.systems import random_dispatch

both_methods = pytest.mark.parametrize("method", ["plain", "importance"])


def pair(rate_per_year, margin_mw=300):
    """Two units of 100 MW, backed by one that ramps 15 MW a minute and so has a margin of 150 MW.

    The first loss is met. The second fails unless more than 50 MW has been picked up, which takes 10/3 minutes.
    """
    return backed([100, 100], rate_per_year, margin_mw, ramp_mw_per_min=15)


def pair_risk(rate_per_year):
    """Both fail in the hour, at uniform times no more than 10/3 minutes apart."""
    return (rate_per_year / 8760) ** 2 * (1 - (1 - 10 / 3 / 60) ** 2)


@both_methods
@pytest.mark.parametrize("rate_per_year", [2000, 8760])
def test_two_outages_by_hand(rate_per_year, method):
    result = sr.simulate(pair(rate_per_year), recovery=True, method=method)
    assert_agrees(result, pair_risk(rate_per_year), relative_error=0.015)


def test_two_rare_outages_by_hand_over_many_seeds():
    results = [sr.simulate(pair(1), recovery=True, samples=3000, seed=seed) for seed in range(400)]
    assert pair_risk(1) < 2e-9
    assert 0.92 <= np.mean([r.lower <= pair_risk(1) <= r.upper for r in results]) <= 0.98
    assert np.mean([r.value for r in results]) == pytest.approx(pair_risk(1), rel=0.005)


@both_methods
@pytest.mark.parametrize(("outage_model", "decay_per_h"), [("exponential", 3), ("repairable", 3 + 2)])
def test_times_follow_the_outage_model(outage_model, decay_per_h, method):
    def out_by(hours):
        return 3 / decay_per_h * -math.expm1(-decay_per_h * min(hours, 1))

    truth = 2 * quad(lambda t: 3 * math.exp(-decay_per_h * t) * (out_by(t + 1 / 18) - out_by(t)), 0, 1)[0]
    dispatch = sr.Dispatch(pair(3 * 8760).fleet.replace(repair_time_h=0.5), [100, 100, 0])
    result = sr.simulate(dispatch, recovery=True, method=method, outage_model=outage_model)
    assert_agrees(result, truth, relative_error=0.005)


def rush(count, rate_per_year, margin_mw):
    """Units of 100 MW that fail the load only if all trip before the backing unit picks up the excess; and the risk."""
    dispatch = backed([100] * count, rate_per_year, 1000, ramp_mw_per_min=margin_mw / 10)
    span_h = (100 * count - margin_mw) / (margin_mw / 10) / 60
    all_within_span = count * span_h ** (count - 1) - (count - 1) * span_h**count
    return dispatch, (rate_per_year / 8760) ** count * all_within_span


@pytest.mark.parametrize(("count", "margin_mw"), [(3, 220), (4, 310)])
def test_a_rush_of_outages_by_hand(count, margin_mw):
    dispatch, truth = rush(count, 90, margin_mw)
    assert_agrees(sr.simulate(dispatch, recovery=True), truth, relative_error=0.02)


@both_methods
def test_recovery_cannot_make_headroom(method):
    assert_agrees(sr.simulate(pair(876, 150), recovery=True, method=method), 0.01, relative_error=0.015)


def play(units, lead_time_min, error_mw, draw):
    """One run as the manual words it: a time to failure for every unit, then the outages in order."""
    capacity, ramp, rate_per_min, loading = (list(column) for column in units)
    running = set(range(len(loading)))

    def margins():
        return {j: max(0, min(10 * ramp[j], capacity[j] - loading[j])) for j in running}

    def short():
        return owed + max(error_mw, 0) - sum(margins().values()) >= -TIE_MW

    owed, now, failures = min(error_mw, 0), 0, sorted((draw.expovariate(rate_per_min[j]), j) for j in running)
    for time, lost in failures:
        if time > lead_time_min or short():
            break
        held, to_share = margins(), max(owed, 0)
        for j, margin in held.items():
            picked_up = min(to_share * margin / sum(held.values()), ramp[j] * (time - now))
            loading[j] += picked_up
            owed -= picked_up
        running.remove(lost)
        owed, now = owed + max(loading[lost], 0), time
    return short()


@pytest.mark.parametrize(("seed", "error_sd_mw"), [(0, 0), (1, 0), (2, 0), (3, 40), (4, 80)])
def test_against_a_plain_event_simulation(seed, error_sd_mw):
    made, draw, runs = np.random.default_rng(seed), random.Random(seed), 30_000
    capacity = made.uniform(100, 300, 8)
    loading = capacity * [0.95, 0.8, -0.2, *made.uniform(0.1, 0.6, 5)]
    ramp, rate_per_h = made.uniform(2, 12, 8), made.uniform(0.1, 0.5, 8)
    units = [column.tolist() for column in (capacity, ramp, rate_per_h / 60, loading)]
    slow = sum(play(units, 60, draw.gauss(0, error_sd_mw), draw) for _ in range(runs)) / runs
    slow_error = math.sqrt(slow * (1 - slow) / runs)

    dispatch = sr.Dispatch(sr.Fleet(capacity, 8760 * rate_per_h, ramp_mw_per_min=ramp), loading)
    options = {"outage_model": "exponential", "forecast_error": sr.ForecastError.normal(error_sd_mw)}
    assert sr.cgrr(dispatch, **options).value > slow + 15 * slow_error, "recovery should matter here"
    for method in ("plain", "importance"):
        fast = sr.simulate(dispatch, recovery=True, method=method, samples=400_000, **options)
        assert fast.value == pytest.approx(slow, abs=4 * math.hypot(slow_error, fast.std_error))


@pytest.mark.parametrize(
    ("dispatch", "options"),
    [
        (random_dispatch(13, margin_in_largest=1.1), {"lead_time_h": 4}),
        (random_dispatch(50, margin_in_largest=1.2), {"lead_time_h": 8}),
    ],
)
def test_the_methods_agree(dispatch, options):
    plain, importance = (
        sr.simulate(dispatch, recovery=True, method=method, relative_error=0.025, samples=10**10, **options)
        for method in ("plain", "importance")
    )
    assert plain.value == pytest.approx(importance.value, abs=4 * math.hypot(plain.std_error, importance.std_error))
    assert plain.upper < sr.cgrr(dispatch, **options).lower


def test_the_interval_holds_where_recovery_removes_nearly_all_the_risk():
    dispatch, truth = rush(5, 9, 450)
    results = [sr.simulate(dispatch, recovery=True, samples=500, seed=seed) for seed in range(100)]
    assert all(truth <= result.upper < sr.cgrr(dispatch).value for result in results)
    assert np.mean([result.lower <= truth for result in results]) >= 0.95
