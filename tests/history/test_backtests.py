"""A backtest passes a model that is right, and fails one that is wrong."""

import json
from datetime import datetime, timedelta

import numpy as np
import pytest
from scipy import stats

import spinrisk as sr
from spinrisk.history.chance import clustered_count, poisson_count
from support.metered import Made, fleet_of, made_history

pytestmark = pytest.mark.filterwarnings("ignore::spinrisk.SpinriskWarning")


def two_halves(first, second, seed=0):
    fleet = fleet_of(12)
    halves = [
        made_history(fleet, 90, 900, trips=t, derates=10, seed=2 * seed + i) for i, t in enumerate((first, second))
    ]
    return Made(fleet, 900, np.vstack([half.mw for half in halves]), {})


def test_counts_against_scipy():
    for count, law in (
        (poisson_count(np.array([7.5]), 13, 0.9), stats.poisson(7.5)),
        (clustered_count(7.5, 4, 13, 0.9), stats.nbinom(2.5, 0.25)),
    ):
        assert (count.lower, count.upper) == law.interval(0.9)
        assert count.p_value == pytest.approx(2 * law.sf(12))


def test_rates_that_last_and_rates_that_do_not():
    assert sr.backtest_rates(two_halves(20, 20).history).holds
    for first, second, word in ((10, 50, "understates"), (50, 10, "overstates")):
        result = sr.backtest_rates(two_halves(first, second).history)
        assert not result.holds
        assert word in result._verdict()


def test_what_is_expected_is_each_rate_times_the_hours_above_the_size():
    made = made_history(fleet_of(6), 60, 900, trips=40)
    half = len(made.mw) // 2
    result = sr.backtest_rates(made.history, split=made.time[half], sizes_mw=[300])
    early = sr.estimate_rates(sr.Schedule.from_arrays(made.fleet, made.mw[:half], time=made.time[:half]))
    expected = early.fleet.failure_rate_per_year @ (made.mw[half:] > 300).sum(axis=0) / 4 / 8760
    later = [trip for trip in sr.estimate_rates(made.history).trips if trip.time >= made.time[half]]
    (row,) = result.exceedances
    assert (row.expected, row.observed) == (pytest.approx(expected, rel=0.03), sum(t.lost_mw > 300 for t in later))
    assert result.split_time == made.time[half]


def test_a_new_common_cause_shows():
    made = two_halves(10, 10)
    for step in (9000, 11_000, 13_000, 15_000):
        made.mw[step : step + 20, :2] = 0
    result = sr.backtest_rates(made.history)
    assert result.together.observed > result.together.upper
    assert not result.holds


def forecasts(days=200, seed=0, drift=1.0, kind="load"):
    """The error is wider by day, and with a higher forecast. It is `drift` times as wide in the last quarter."""
    random, steps = np.random.default_rng(seed), np.arange(24 * days)
    forecast = random.uniform(500, 2000, len(steps))
    scale = 0.02 * forecast * np.where(abs(steps % 24 - 14) < 5, 3, 1) * np.where(steps > 18 * days, drift, 1)
    time = [datetime(2024, 1, 1) + timedelta(hours=int(step)) for step in steps]
    return sr.ForecastHistory(time, forecast, forecast + scale * random.standard_normal(len(steps)), kind=kind)


@pytest.mark.parametrize("kind", ["load", "generation"])
def test_an_error_is_that_of_the_like_steps(kind):
    history, at = forecasts(400, kind=kind), datetime(2025, 1, 20, 23, 30)
    rows = list(zip(history.time.tolist(), history.forecast_mw.tolist(), history.actual_mw.tolist(), strict=True))
    recent = [row for row in rows if at - timedelta(days=300) <= row[0] < at and row[0].hour in (21, 22, 23, 0, 1)]
    like = sorted(recent, key=lambda row: abs(row[1] - 900))[: len(recent) // 2]
    expected = sr.ForecastError.empirical([row[1] for row in like], [row[2] for row in like], kind=kind)
    assert history.error(at, 900, window_days=300, near_hours=2, nearest_share=0.5) == expected
    assert history.error(window_days=1e4) == sr.ForecastError.empirical(
        history.forecast_mw, history.actual_mw, kind=kind
    )


def test_the_backtest_sizes_what_size_reserve_would_from_the_past_alone():
    history, day = forecasts(80), datetime(2024, 3, 20)
    known = history.time < np.datetime64(day - timedelta(days=1))
    past = sr.ForecastHistory(history.time[known], history.forecast_mw[known], history.actual_mw[known])
    errors = [past.error(*step) for step in zip(history.time[-24:], history.forecast_mw[-24:], strict=True)]
    sizes = [sr.size_reserve(coverage=0.99, forecast_error=error).reserve_mw for error in errors]
    result = sr.backtest_forecast_error(history, split=day, sizes_mw=[40])
    assert (result.step_count, result.mean_reserve_mw) == (24, pytest.approx(np.mean(sizes), abs=0.002))
    chances = [chance[mw > 40].sum() for ((mw, chance),) in (error.sources for error in errors)]
    assert result.exceedances[0].expected == pytest.approx(sum(chances))


def test_errors_that_last_and_errors_that_grow():
    steady = sr.backtest_forecast_error(forecasts())
    assert steady.holds
    assert 0.985 <= steady.covered <= 0.995
    assert steady.mean_reserve_mw < 0.9 * steady.fixed_reserve_mw
    assert not sr.backtest_forecast_error(forecasts(drift=3), split=0.75).holds


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda history: history.error("2020-01-01"), "has no step in the 365 days before it"),
        (lambda history: history.error("tomorrow"), "at: must be a date and time"),
        (lambda history: sr.backtest_forecast_error(history, split="2031-01-01"), "some of the history on each side"),
        (lambda history: sr.backtest_forecast_error(history, notice_h=1e4), "leaves no step with any history"),
        (lambda history: sr.ForecastHistory([1, 2], [3, 4], [5, 6]), "time: must be a date and time"),
        (lambda history: sr.ForecastHistory(history.time, [3, 4], [5, 6]), "has 240 values for 2 forecasts"),
    ],
)
def test_what_is_refused(call, words):
    with pytest.raises(sr.InputError, match=words):
        call(forecasts(10))


def test_the_command_line(cli, tmp_path, monkeypatch):
    pytest.importorskip("matplotlib")
    monkeypatch.chdir(tmp_path)
    history = forecasts(60)
    rows = zip(history.time.tolist(), history.forecast_mw.tolist(), history.actual_mw.tolist(), strict=True)
    (tmp_path / "load.csv").write_text("time,forecast_mw,actual_mw\n" + "".join(f"{t},{f},{a}\n" for t, f, a in rows))
    assert sr.read_forecast_history("load.csv") == history
    run = cli("backtest", "--load-history", "load.csv", "--plot", "a.svg", "--plot-reserve", "b.svg", "--json")
    assert json.loads(run.out) == sr.backtest_forecast_error(history).to_dict()
    assert "errors above that size" in (tmp_path / "a.svg").read_text()
    assert "fixed, as good" in (tmp_path / "b.svg").read_text()
    like = "--error-at", "2024-03-01 14:00", "--error-forecast", 1900, "--error-window", 50
    run = cli("assess", "rts79", "--load", 1995, "--load-history", "load.csv", *like, "--json")
    error = history.error("2024-03-01 14:00", 1900, window_days=50)
    assert json.loads(run.out)["model"]["forecast_error"] == error.to_dict()
    for words, cause in (
        (("backtest",), "give one of"),
        (("backtest", "--history", "load.csv"), "needs a FLEET"),
        (("backtest", "rbts", "--load-history", "load.csv"), "do not apply"),
        (("backtest", "--load-history", "load.csv", "--split", "June"), "--split: must be a date"),
        (("assess", "rts79", "--load", 1995, "--error-window", 5), "needs --load-history"),
        (("assess", "rts79", "--load", 1995, "--load-history", "load.csv", *like[2:4], *like[2:4]), "once for each"),
    ):
        run = cli(*words)
        assert (run.status, cause in run.err) == (2, True), run.err
