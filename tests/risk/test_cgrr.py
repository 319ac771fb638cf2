import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spinrisk as sr
from support import brute
from support.strategies import dispatches, examples
from support.systems import random_dispatch, response_losses, table_5

TIES = st.sampled_from(["fail", "pass"])


@examples(300)
@given(dispatches(), TIES)
def test_every_route_matches_brute_force(dispatch, ties):
    truth = brute.cgrr(dispatch, ties=ties)
    brute.assert_holds(sr.cgrr(dispatch, ties=ties), truth, rtol=1e-12)
    losses = response_losses(dispatch, ties=ties)
    brute.assert_holds(losses.risk(engine="enumeration"), truth, rtol=1e-12)
    brute.assert_holds(losses.risk(engine="convolution"), truth, rtol=1e-3)
    upper = sr.Evaluator(dispatch.fleet, ties=ties).cgrr(dispatch.loading_mw)
    assert upper == pytest.approx(truth, rel=1e-12, abs=1e-280)


@given(dispatches(), st.integers(0, 4))
def test_max_order_is_the_truncated_sum(dispatch, order):
    out, chance, _, fails = brute.response_states(dispatch)
    risk = sr.cgrr(dispatch, max_order=order)
    assert risk.value == pytest.approx(math.fsum(chance[fails & (out.sum(axis=1) <= order)]), rel=1e-12, abs=1e-280)
    assert risk.lower <= math.fsum(chance[fails]) * (1 + 4e-15) <= risk.upper * (1 + 8e-15)


def test_a_risk_near_1e_30_is_as_accurate_as_any():
    capacity = [*np.linspace(10.01, 10.97, 12), 100]
    dispatch = sr.Dispatch(sr.Fleet(capacity, [4.38] * 12 + [0], ramp_mw_per_min=10), [*capacity[:12], 0])
    truth = brute.cgrr(dispatch)
    assert 1e-33 < truth < 1e-29
    losses = response_losses(dispatch)
    brute.assert_holds(losses.risk(), truth, rtol=1e-12)
    brute.assert_holds(losses.risk(engine="convolution"), truth, rtol=1e-3)


def test_with_no_margin_the_risk_is_that_a_loaded_unit_trips():
    fleet = sr.Fleet([50, 70, 30], [876, 438, 4000], ramp_mw_per_min=[1, 1, 0])
    assert sr.cgrr(sr.Dispatch(fleet, [50, 70, 0])).value == pytest.approx(1 - 0.9 * 0.95, rel=1e-14)


def test_float_noise_does_not_decide_a_tie():
    fleet = sr.Fleet([0.3, 0.3], [876, 0], ramp_mw_per_min=1)
    for noise in (-1e-9, 0, 1e-9):
        dispatch = sr.Dispatch(fleet, [0.1 + 0.2 + noise, 0])
        assert sr.cgrr(dispatch).value == pytest.approx(0.1)
        assert sr.cgrr(dispatch, ties="pass").upper == 0


def test_a_pump_is_not_credited_when_it_trips():
    fleet = sr.Fleet([100, 10, 95], [876, 8760, 0], ramp_mw_per_min=[0, 0, 10], min_mw=[0, -50, 0])
    assert sr.cgrr(sr.Dispatch(fleet, [100, -50, 0])).value == pytest.approx(0.1)


@pytest.mark.parametrize("count", [40, 150, 600])
def test_large_fleets_meet_rtol_and_the_bounds_nest(count):
    dispatch = random_dispatch(count, seed=count)
    rough, fine = sr.cgrr(dispatch, rtol=1e-2), sr.cgrr(dispatch, rtol=2e-4)
    assert rough.upper - rough.lower <= 1e-2 * rough.lower
    assert fine.upper - fine.lower <= 2e-4 * fine.lower
    assert max(rough.lower, fine.lower) <= min(rough.upper, fine.upper)


def test_whole_megawatts_are_exact_at_any_size():
    dispatch = random_dispatch(500, whole=True)
    losses = response_losses(dispatch)
    table = np.zeros(math.ceil(losses.threshold_mw) + 1)
    table[0] = 1
    for weight, p in zip(losses.weight_mw, losses.probability, strict=True):
        table = (1 - p) * table + p * table[np.maximum(np.arange(len(table)) - round(weight), 0)]
    brute.assert_holds(sr.cgrr(dispatch, rtol=0.5), table[-1], rtol=1e-11)


def test_the_repairable_model():
    fleet = sr.Fleet([10, 10], [876, 0], ramp_mw_per_min=0, repair_time_h=[5, None])
    risk = sr.cgrr(sr.Dispatch(fleet, 10), lead_time_h=2, outage_model="repairable")
    assert risk.value == pytest.approx(0.1 / 0.3 * (1 - math.exp(-0.3 * 2)), rel=1e-14)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"lead_time_h": -1}, "lead_time_h: must be at least 0"),
        ({"lead_time_h": 1000}, "unit 'G8', failure_rate_per_year: .*exponential"),
        ({"response_time_min": math.nan}, "response_time_min: must be a finite"),
        ({"outage_model": "weibull"}, "outage_model: must be one of"),
        ({"outage_model": "repairable"}, "repair_time_h: the fleet has none"),
        ({"ties": True}, "ties: must be one of"),
        ({"rtol": "fine"}, "rtol: must be a number"),
        ({"max_order": 1.5}, "max_order: must be a whole number"),
        ({"forecast_error": 40}, "forecast_error: must be a ForecastError"),
        ({"max_order": 2, "forecast_error": sr.ForecastError.normal(1)}, "max_order: .*forecast error"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(sr.InputError, match=cause):
        sr.cgrr(table_5(), **options)


def test_a_missing_ramp_is_named_only_where_it_is_needed():
    fleet = sr.Fleet([10, 10, 10], 1, ramp_mw_per_min=[1, None, None], responds=[True, False, True])
    with pytest.raises(sr.InputError, match=r"^unit 'G3', ramp_mw_per_min: is missing"):
        sr.cgrr(sr.Dispatch(fleet, 5))
    assert sr.cgrr(sr.Dispatch(fleet[:2], 5)).value > 0
