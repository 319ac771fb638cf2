import pickle

import numpy as np
import pytest
from scipy.stats import norm

import spinrisk as sr

Error = sr.ForecastError


def outcomes(error):
    ((amounts, chances),) = error.sources
    return dict(zip(amounts.tolist(), chances.tolist(), strict=True))


def test_more_load_and_less_generation_are_both_positive():
    assert outcomes(Error.empirical([100, 100], [110, 97])) == {-3: 0.5, 10: 0.5}
    assert outcomes(Error.empirical([100, 100], [110, 97], kind="generation")) == {-10: 0.5, 3: 0.5}


def test_gaps_are_skipped_and_counted():
    forecast = np.ma.array([1, 1, 1, 1, 1, 1], mask=[0, 0, 0, 0, 0, 1])
    with pytest.warns(sr.SpinriskWarning, match="skipped 3 of 6 steps"):
        error = Error.empirical(forecast, [2, None, 2, np.nan, 5, 9])
    assert outcomes(error) == pytest.approx({1: 2 / 3, 4: 1 / 3})


def test_independent_sources_add_their_means_and_variances():
    samples = np.random.default_rng(0).gamma(2, 30, 500)
    total = Error.normal(30, mean_mw=-7) + Error.empirical(np.zeros(500), samples) + Error.normal(40)
    assert total.normal_sd_mw == 50
    assert total.mean_mw == pytest.approx(samples.mean() - 7)
    assert total.sd_mw == pytest.approx(np.sqrt(2500 + samples.var()))


@pytest.mark.parametrize("steps", [1, 3, 7, 49])
def test_steps_take_the_normal_probability_between_their_edges(steps):
    amounts, chances = Error.normal(10, mean_mw=5, steps=steps).sources[0]
    edges = [-np.inf, *(amounts[1:] + amounts[:-1]) / 2, np.inf]
    assert len(amounts) == steps
    assert chances == pytest.approx(np.diff(norm.cdf(edges, 5, 10)))


def test_the_seven_steps_are_the_textbooks():
    textbook = dict(zip(range(-6, 7, 2), [0.006, 0.061, 0.242, 0.382, 0.242, 0.061, 0.006], strict=True))
    assert outcomes(Error.seven_steps(2)) == pytest.approx(textbook)


def test_it_is_a_value():
    given = np.array([5.0, -5, 5, 9])
    error = Error.discrete(given, [0.25, 0.5, 0.25, 0])
    given[:] = 0
    copy = pickle.loads(pickle.dumps(error))
    assert outcomes(copy) == {-5: 0.5, 5: 0.5}
    assert copy == error != Error.normal(5)
    with pytest.raises(ValueError, match="read-only"):
        copy.sources[0][0][0] = 1
    with pytest.raises(AttributeError):
        error.normal_sd_mw = 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Error.normal(-1), "sd_mw: must be at least 0"),
        (lambda: Error.normal(1, steps=4), "must be odd"),
        (lambda: Error.discrete([1, 2], [0.5, 0.4]), "must sum to 1, not 0.9"),
        (lambda: Error.discrete([1, 2], [1.5, -0.5]), "entry 1 is 1.5"),
        (lambda: Error.discrete([1, 2], [1]), "1 values for 2 errors"),
        (lambda: Error.empirical([], []), "history is empty"),
        (lambda: Error.empirical([1, None], [None, 2]), "history is empty"),
        (lambda: Error.empirical([1, 2], [1]), "misaligned"),
        (lambda: Error.empirical([1], [np.inf]), "entry 1 is inf"),
        (lambda: Error.empirical([1], [1], kind="wind"), "'load', 'generation'"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, message):
    with pytest.raises(sr.InputError, match=message):
        call()


def test_labelled_series_must_have_the_same_labels():
    pd = pytest.importorskip("pandas")
    hours = pd.date_range("2020-01-01", periods=3, freq="h")
    forecast = pd.Series([1.0, 2, 3], hours)
    assert outcomes(Error.empirical(forecast, forecast + 4)) == {4: 1}
    with pytest.raises(sr.InputError, match="misaligned"):
        Error.empirical(forecast, forecast.shift(1, freq="h"))
