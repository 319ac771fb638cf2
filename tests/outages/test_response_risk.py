"""The response risk with storage, failures to respond, derates, offline units, groups, weather, and downward."""

import re
from pathlib import Path

import numpy as np
import pytest

import spinrisk as sr
from support.rich_systems import REFERENCE, base
from support.rich_twin import random_rich, rich_risk


@pytest.mark.parametrize("name", REFERENCE)
def test_reference_values(name):
    make, per_million = REFERENCE[name]
    dispatch, model = make()
    risk = sr.cgrr(dispatch, model=model)
    assert (1e6 * risk.lower, 1e6 * risk.upper) == pytest.approx((per_million, per_million), abs=6e-8)


@pytest.mark.parametrize("seed", range(12))
def test_against_every_state(seed):
    for number in range(20 * seed, 20 * seed + 20):
        dispatch, model = random_rich(number, units=2 + number % 5, direction="down" if number % 7 == 0 else "up")
        truth, risk = rich_risk(dispatch, model), sr.cgrr(dispatch, model=model, rtol=1e-9)
        assert risk.lower * (1 - 1e-12) <= truth <= risk.upper * (1 + 1e-12), number
        fleet, loading, online = dispatch._whole
        assert sr.Evaluator(fleet, model=model, rtol=1e-9).cgrr(loading, online=online) == risk.upper


def test_a_store_that_cannot_keep_up_its_output_is_a_certain_loss():
    fleet = sr.Fleet([100, 100], [0, 8.76], ramp_mw_per_min=[10, 2], energy_mwh=[30, None])
    assert sr.cgrr(sr.Dispatch(fleet, [45, 10])).value == pytest.approx(1e-3)
    assert sr.cgrr(sr.Dispatch(fleet, [55, 10])).value == 1
    assert sr.cgrr(sr.Dispatch(fleet, [55, 10]), lead_time_h=0.25).upper < 1e-3


def test_what_stands_for_nothing_is_named():
    dispatch, _ = base()
    with pytest.warns(sr.SpinriskWarning, match="passed over.*'G99'"):
        sr.cgrr(dispatch, model=sr.RiskModel(groups=[sr.OutageGroup("a", members=["G5", "G99"], rate_per_year=1)]))
    with pytest.warns(sr.SpinriskWarning, match="apply to no name, kind or area here: 'gas'"):
        sr.cgrr(dispatch, model=sr.RiskModel(weather=[sr.Weather("a", probability=1, rate_factor={"gas": 2})]))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sr.OutageGroup("a", members="G1", rate_per_year=1), "group 'a', members"),
        (lambda: sr.OutageGroup("a", members=["G1"], rate_per_year=-1), "group 'a', rate_per_year"),
        (lambda: sr.Weather("a", probability=1, rate_factor={"CT": np.nan}), "weather 'a', rate_factor of 'CT'"),
        (lambda: sr.RiskModel(weather=[sr.Weather("a", probability=0.5)]), "must sum to 1, not 0.5"),
        (lambda: sr.RiskModel(weather=[sr.Weather("a", probability=0.5)] * 2), "the name 'a' 2 times"),
        (lambda: sr.RiskModel(groups=["G1"]), "groups: must be a OutageGroup"),
        (lambda: sr.Fleet([10], 1, derate_rate_per_year=1), "'G1', derated_mw: is missing"),
        (lambda: sr.Fleet([10], 1, start_probability=0.9), "'G1', start_time_min: is missing"),
        (lambda: sr.Fleet([10], 1, response_probability=95), "must be at most 1"),
        (lambda: sr.Dispatch(base()[0].fleet, 10, offline=base()[0].fleet[:1]), "both running and offline"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(sr.InputError, match=message):
        make()


def test_the_manuals_table_has_the_reference_values():
    page = (Path(__file__).parents[2] / "docs/outages.md").read_text(encoding="utf-8")
    shown = re.findall(r"^\| .+ \| ([\d.]+) \| ?([\d.]*) \|$", page, re.MULTILINE)
    values = [value for _, value in REFERENCE.values()]
    assert [float(risk) for risk, _ in shown] == [float(f"{value:.4g}") for value in values]
    assert [float(times) for _, times in shown[:-1]] == [float(f"{value / values[0]:.2g}") for value in values[:-1]]
