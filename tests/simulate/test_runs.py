"""Seeds, stopping, the result, and bad input."""

import json
import pickle

import numpy as np
import pytest

import spinrisk as sr
from spinrisk.results.simulation import show_estimate
from support.rare import assert_agrees, backed
from support.systems import random_dispatch, table_5

RARE = random_dispatch(50, margin_in_largest=2)


@pytest.fixture
def _restore_threads():
    before = sr.get_threads()
    yield
    sr.set_threads(before)


@pytest.mark.usefixtures("_restore_threads")
@pytest.mark.parametrize(
    ("dispatch", "options"),
    [
        (table_5(), {"method": "plain", "samples": 30_000_001}),
        (table_5(), {"method": "plain", "relative_error": 0.005, "recovery": True}),
        (RARE, {"samples": 200_001, "forecast_error": sr.ForecastError.normal(30) + sr.ForecastError.seven_steps(9)}),
        (RARE, {"samples": 100_000, "recovery": True}),
    ],
)
def test_the_same_bits_on_any_number_of_threads(dispatch, options):
    results = []
    for threads in (1, 2, 7):
        sr.set_threads(threads)
        results.append(sr.simulate(dispatch, **options).to_dict())
    assert results[0] == results[1] == results[2]


def test_the_default_seed_is_fixed_and_others_differ():
    values = [sr.simulate(RARE, samples=1000, seed=seed).value for seed in (0, 1, 2**32, 2**64 - 1)]
    assert len(set(values)) == 4
    assert sr.simulate(RARE, samples=1000).value == values[0]


def test_the_default_picks_the_method():
    assert sr.simulate(table_5()).method == "plain"
    assert sr.simulate(table_5(), samples=1000).method == "importance"
    assert sr.simulate(table_5(), relative_error=0.001).method == "importance"
    assert sr.simulate(RARE, samples=200_000).method == "importance"


@pytest.mark.parametrize("method", ["plain", "importance"])
def test_it_stops_soon_after_the_error_is_met(method):
    result = sr.simulate(table_5(), relative_error=0.01, method=method)
    assert result.converged is True
    assert 0.008 < result.std_error / result.value <= 0.01


def test_the_cap_ends_a_run_with_a_warning():
    with pytest.warns(sr.SpinriskWarning, match="0.001 was not met within the cap of 5,000 samples"):
        result = sr.simulate(RARE, relative_error=0.001, samples=5000)
    assert (result.converged, result.samples) == (False, 5000)
    assert "at the cap" in repr(result)


@pytest.mark.parametrize("samples", [1, 128, 129, 10**6, 10**13])
def test_the_path_is_short_and_ends_at_the_result(samples):
    result = sr.simulate(backed([100, 100], 1e-4, 50), samples=samples, method="plain")
    path = result.path
    assert (result.samples, result.converged) == (samples, None)
    assert len(path.samples) <= 150
    assert (np.diff(path.samples) > 0).all()
    assert ((path.lower <= path.value) & (path.value <= path.upper)).all()
    for name in ("samples", "value", "std_error", "lower", "upper"):
        assert getattr(path, name)[-1] == getattr(result, name)
    assert_agrees(result, 2e-4 / 8760)


@pytest.mark.parametrize("options", [{"samples": 100_000}, {"relative_error": 0.01}])
def test_progress_rises_to_one_and_changes_nothing(options):
    shares = []
    result = sr.simulate(RARE, progress=shares.append, **options)
    assert shares == sorted(shares)
    assert (shares[0] < 0.1, 0.5 < shares[-2] < 1, shares[-1]) == (True, True, 1)
    assert result.to_dict() == sr.simulate(RARE, **options).to_dict()


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (2.70118e-3, 5.19e-5, "(2.701 +/- 0.052)e-03"),
        (2.70118e-3, 5.19e-8, "(2.701180 +/- 0.000052)e-03"),
        (9.9996e-9, 9.96e-11, "(1.000 +/- 0.010)e-08"),
        (3e-6, 2e-6, "(3.0 +/- 2.0)e-06"),
        (0.0, 1e-3, "(0.0 +/- 1.0)e-03"),
        (1.234e-300, 1.1e-302, "(1.234 +/- 0.011)e-300"),
    ],
)
def test_only_the_digits_that_the_error_supports(value, error, text):
    assert show_estimate(value, error) == text


def test_the_printed_interval_is_rounded_outwards():
    for seed in range(30):
        result = sr.simulate(RARE, samples=10 * 2 ** (seed % 10), seed=seed)
        (line,) = (line for line in repr(result).splitlines() if line.startswith("95% interval"))
        lower, _, upper = line.split()[2:]
        assert float(lower) <= result.lower <= result.upper <= float(upper) <= 1.1 * result.upper


def test_the_result_travels():
    result = sr.simulate(table_5(), samples=100_000)
    stored = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert stored == pickle.loads(pickle.dumps(result)).to_dict()
    assert stored["value"] == float(result) == result.hits / 100_000
    assert (f"{result}", f"{result:.1e}") == (str(result), f"{result.value:.1e}")
    assert str(result) in result._repr_html_()
    assert str(result) in repr(result.path)


@pytest.mark.parametrize("method", ["auto", "plain", "importance"])
@pytest.mark.parametrize("recovery", [False, True])
@pytest.mark.parametrize(
    ("dispatch", "options"),
    [
        (table_5(), {"lead_time_h": 0}),
        (table_5(), {"response_time_min": 0}),
        (table_5(), {"response_time_min": 1e9}),
        (table_5(), {"lead_time_h": 1e9, "outage_model": "exponential"}),
        (table_5(), {"forecast_error": sr.ForecastError.normal(1e9)}),
        (table_5(), {"forecast_error": sr.ForecastError.normal(1e-300)}),
        (table_5(), {"forecast_error": sr.ForecastError.discrete([-1e9, 1e9], [1, 1e-200])}),
        (backed([1e9, 1e-5], 9, 2e-5), {}),
        (backed([100] * 3, 1e-80, 250), {}),
        (backed([100] * 3, 1e-300, 50), {}),
    ],
)
def test_extremes(dispatch, options, recovery, method):
    result = sr.simulate(dispatch, samples=20_000, method=method, recovery=recovery, **options)
    truth = sr.cgrr(dispatch, **options)
    assert 0 <= result.lower <= result.value <= result.upper <= 1
    assert result.value <= truth.upper + 4 * result.std_error
    assert recovery or result.value >= truth.lower - 4 * result.std_error
    assert "nan" not in repr(result)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("samples", value) for value in (0, -1, 1.5, 1e16, float("nan"), "many", True)),
        *(("relative_error", value) for value in (0, 2, float("nan"), "1%")),
        *(("seed", value) for value in (-1, 2**64, 0.5, None)),
        ("method", "fast"),
        ("recovery", "no"),
        ("ties", "maybe"),
        ("outage_model", "weibull"),
        ("lead_time_h", -1),
        ("response_time_min", float("nan")),
        ("forecast_error", 30),
        ("progress", True),
    ],
)
def test_bad_options_are_named(name, value):
    with pytest.raises(sr.InputError, match=name):
        sr.simulate(table_5(), **{name: value})


def test_missing_data_is_named():
    with pytest.raises(sr.InputError, match="dispatch"):
        sr.simulate(table_5().fleet)
    with pytest.raises(sr.InputError, match="ramp_mw_per_min"):
        sr.simulate(sr.Dispatch(sr.Fleet([100], 5), [50]))
    with pytest.raises(sr.InputError, match="repair_time_h"):
        sr.simulate(RARE, outage_model="repairable")
