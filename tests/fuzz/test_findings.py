"""Extreme cells that once overflowed, or made a reader overlook a column."""

import warnings

import numpy as np
import pytest

import spinrisk as sr


def test_a_vast_negative_reading_is_missing_and_named():
    fleet, output = sr.Fleet([0.5, 100], 5, names=["small", "B"]), np.tile([0.4, 80.0], (200, 1))
    output[50, 0] = -1e300
    time = np.datetime64("2020-01-01T00:00") + np.arange(200) * np.timedelta64(5, "m")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        rates = sr.estimate_rates(sr.Schedule.from_arrays(fleet, output, time=map(str, time)))
    assert not rates.trips
    assert {warning.category for warning in caught} == {sr.SpinriskWarning}
    assert any("vastly below zero" in str(warning.message) for warning in caught)


def test_one_word_does_not_hide_a_column_of_numbers(tmp_path):
    (tmp_path / "units.csv").write_text("name,Scale,capacity_mw,failure_rate_per_year\nA,0.5,100,5\nB,ask,100,5\n")
    with pytest.warns(sr.SpinriskWarning, match="Scale.* is ignored, but may give a factor"):
        sr.read_fleet(tmp_path / "units.csv")
