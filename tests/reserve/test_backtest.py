"""The back-test in the docs is what its script prints, and the readers see the same histories."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

import spinrisk as sr

ROOT = Path(__file__).resolve().parents[2]
SCRIPT = SimpleNamespace(**runpy.run_path(str(ROOT / "examples" / "backtest_reserve.py")))


def test_the_docs_show_what_the_script_prints(data):
    assert "\n".join(SCRIPT.report(data)) in (ROOT / "docs" / "forecast-error.md").read_text(encoding="utf-8")


def test_the_reader_on_caiso(data):
    with pytest.warns(sr.SpinriskWarning, match="skipped 313 of 43,848 steps"):
        error = sr.read_forecast_error(data / "assetra" / "CISO.csv", columns={"raw demand (MW)": "actual_mw"})
    assert error == sr.ForecastError.empirical(*SCRIPT.caiso(data, "raw demand (MW)")[:2])


def test_the_reader_joins_hourly_wind_forecasts_to_five_minute_outcomes(data):
    folder = data / "rts-gmlc" / "timeseries" / "WIND"
    error = sr.read_forecast_error(folder / "DAY_AHEAD_wind.csv", folder / "REAL_TIME_wind.csv", kind="generation")
    forecast, actual, _ = SCRIPT.wind(data)
    assert (error.mean_mw, error.sd_mw) == pytest.approx(((forecast - actual).mean(), (forecast - actual).std()))
