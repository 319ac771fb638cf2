"""Without recovery, the mean of either method is the analytical risk."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spinrisk as sr
from spinrisk import _core
from support import brute
from support.rare import assert_agrees, backed, hard_cases
from support.schedules import rts_gmlc_files
from support.strategies import dispatches, examples
from support.systems import random_dispatch, table_5

HARD = hard_cases()
SAMPLES = {"plain": 100_000_000, "importance": 200_000}
both_methods = pytest.mark.parametrize("method", SAMPLES)


def table_1(rates):
    return sr.Dispatch(sr.Fleet([20, 36, 11, 33], rates, ramp_mw_per_min=[2, 1, 1, 1]), [7, 20, 4, 33])


def economic(load_mw, units):
    return sr.economic_dispatch(sr.cases.rts79()[:units], load_mw=load_mw)


@both_methods
@pytest.mark.parametrize(
    ("dispatch", "options", "per_million"),
    [
        (table_1(1), {}, 228.3104993),
        (table_1([1, 2, 1, 2]), {"ties": "pass"}, 228.3756386),
        (table_1([1, 2, 1, 2]), {}, 456.5819044),
        (table_5(), {}, 2701.183169),
        (table_5(), {"outage_model": "exponential"}, 2699.964564),
        (table_5(), {"response_time_min": 20}, 22.884438),
        (economic(900, 7), {}, 2686.331188),
        (economic(1497, 10), {}, 2688.120886),
        (economic(2459, 17), {}, 2725.824892),
    ],
)
def test_the_papers_cases(dispatch, options, per_million, method):
    result = sr.simulate(dispatch, samples=SAMPLES[method], method=method, **options)
    assert (result.method, result.samples) == (method, SAMPLES[method])
    assert_agrees(result, per_million * 1e-6, relative_error=0.025)


@pytest.mark.filterwarnings("ignore:.*offline")
def test_every_hour_of_rts_gmlc(data):
    units, *files = rts_gmlc_files(data)
    fleet = sr.read_fleet(units)
    (steps,) = sr.read_schedule(fleet, *files).chunks(1000)
    truths = np.loadtxt(data / "rts-gmlc-expected-cgrr.csv", delimiter=",", skiprows=1, usecols=(2, 3)).mean(axis=1)
    deviations = []
    for hour, (loading, online, truth) in enumerate(zip(steps.loading_mw, steps.online, truths, strict=True)):
        result = sr.simulate(sr.Dispatch(fleet[online], loading[online]), relative_error=0.02, seed=hour)
        assert_agrees(result, truth, relative_error=0.022)
        deviations.append((result.value - truth) / result.std_error)
    assert len(deviations) == 336
    assert abs(np.mean(deviations)) < 4 / np.sqrt(336)
    assert 0.85 < np.std(deviations) < 1.15


@both_methods
@examples(150)
@given(dispatches(), st.sampled_from(["fail", "pass"]))
def test_awkward_small_systems_match_brute_force(method, dispatch, ties):
    result = sr.simulate(dispatch, samples=20_000, method=method, ties=ties)
    truth = brute.cgrr(dispatch, ties=ties)
    # A count of a few hits is far from normal, so judge by the interval, with each side doubled.
    assert 2 * result.lower - result.value <= truth * (1 + 1e-12)
    assert truth * (1 - 1e-12) <= 2 * result.upper - result.value
    if method == "importance" and truth > 0:
        assert result.std_error < 0.05 * truth


@both_methods
@pytest.mark.parametrize("outage_model", ["linear", "exponential", "repairable"])
def test_outage_models(outage_model, method):
    options = {"outage_model": outage_model, "lead_time_h": 100}
    dispatch = sr.Dispatch(table_5().fleet.replace(repair_time_h=50), table_5().loading_mw)
    result = sr.simulate(dispatch, samples=500_000, method=method, **options)
    assert_agrees(result, sr.cgrr(dispatch, **options).value, relative_error=0.005)


@both_methods
@pytest.mark.parametrize(
    "error",
    [
        sr.ForecastError.normal(80),
        sr.ForecastError.normal(40, mean_mw=-150),
        sr.ForecastError.seven_steps(60),
        sr.ForecastError.discrete([-400, 0, 241], [0.5, 0.49, 0.01]),
        sr.ForecastError.normal(50, steps=1001) + sr.ForecastError.seven_steps(30) + sr.ForecastError.normal(20),
    ],
)
def test_forecast_error(error, method):
    result = sr.simulate(table_5(), method=method, forecast_error=error)
    assert_agrees(result, sr.cgrr(table_5(), forecast_error=error, rtol=1e-4).value, relative_error=0.03)


@pytest.mark.parametrize("name", HARD)
@pytest.mark.slow
def test_rare_risks_come_within_one_percent_in_a_million_samples(name):
    dispatch, options = HARD[name]
    result = sr.simulate(dispatch, samples=1_000_000, relative_error=0.01, **options)
    truth = sr.cgrr(dispatch, **options).value
    assert truth < 1e-7
    assert (result.method, result.converged) == ("importance", True)
    assert_agrees(result, truth)


@pytest.mark.slow
def test_ten_thousand_units():
    dispatch = random_dispatch(10_000, margin_in_largest=7)
    assert_agrees(sr.simulate(dispatch, samples=50_000), sr.cgrr(dispatch).value, relative_error=0.02)


@both_methods
def test_with_no_margin_something_must_still_be_lost(method):
    result = sr.simulate(backed([50, 50], 876, 0), method=method)
    assert_agrees(result, 1 - 0.9**2, relative_error=0.005)


def test_the_tail_kernel_is_not_called(monkeypatch):
    dispatch = table_5()
    for name in dir(_core):
        if callable(getattr(_core, name)) and not name.startswith("_") and name != "Simulator":
            monkeypatch.delattr(_core, name)
    with pytest.raises(AttributeError):
        sr.cgrr(dispatch)
    assert_agrees(sr.simulate(dispatch, method="importance"), 2701.183169e-6)
