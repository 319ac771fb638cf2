import json
import pickle

import numpy as np
import pytest
from scipy.stats import norm

import spinrisk as sr
from support.reserve import PAPER, PRICES, TABLE_2
from support.systems import random_dispatch

BELL = sr.ForecastError.normal(100)
ONLINE = sr.cases.rts79()[:13]


@pytest.mark.parametrize("coverage", [0.6, 0.99, 1 - 1e-12])
def test_a_normal_error_alone_gives_its_quantile(coverage):
    size = sr.size_reserve(coverage=coverage, forecast_error=BELL)
    assert 0 <= size.reserve_mw - 100 * norm.isf(1 - coverage) < 1.1e-3
    assert (size.meets_criterion, size.cost) == (True, None)


def test_99_of_100_equal_outcomes_are_99_percent():
    error = sr.ForecastError.empirical(np.zeros(100), np.arange(1, 101))
    assert sr.size_reserve(coverage=0.99, forecast_error=error, ties="pass").reserve_mw == 99
    assert sr.size_reserve(coverage=0.99, forecast_error=error).reserve_mw == 99.001


def test_without_margins_the_optimum_is_where_one_more_mw_just_pays():
    size = sr.size_reserve(prices=PRICES, forecast_error=BELL, lead_time_h=0.5)
    assert size.reserve_mw == pytest.approx(100 * norm.isf(5 / (5 + 10 + 80)), abs=1e-3)


def test_the_largest_unit_is_a_floor_and_no_more():
    def size(contingencies, **options):
        return sr.size_reserve(contingencies, at_least_largest=True, **options).reserve_mw

    assert size(ONLINE, coverage=0.9) == 400
    assert size(ONLINE, coverage=0.999999) == sr.size_reserve(ONLINE, coverage=0.999999).reserve_mw > 400
    assert size(TABLE_2, **PAPER) == 221
    assert size(sr.Fleet([100 / 3], 1), coverage=0.5) == 100 / 3


def test_load_margins_can_put_a_coverage_out_of_reach():
    size = sr.size_reserve(TABLE_2, coverage=0.99, **PAPER)
    assert not size.meets_criterion
    assert size.reserve_mw == 240
    assert "cannot be met" in str(size)


def test_a_net_risk_below_the_minimum_gives_the_optimum_as_the_best_attempt():
    size = sr.size_reserve(TABLE_2, max_net_risk=790, **PAPER)
    assert (size.meets_criterion, size.reserve_mw) == (False, pytest.approx(176.35, abs=5e-3))


def test_two_criteria_must_both_hold():
    def size(**criteria):
        found = sr.size_reserve(TABLE_2, **criteria, **PAPER)
        return found.reserve_mw, found.meets_criterion

    assert size(coverage=0.6, max_net_risk=900) == size(max_net_risk=900)
    assert size(coverage=0.95, max_net_risk=900) == size(coverage=0.95)
    assert size(coverage=0.95, max_net_risk=800) == (size(coverage=0.95)[0], False)


@pytest.mark.parametrize("fleet", [ONLINE, random_dispatch(60).fleet])
def test_the_loss_of_load_of_a_fleet_is_its_commitment_risk(fleet):
    options = {"forecast_error": BELL, "lead_time_h": 4, "outage_model": "exponential"}
    size = sr.size_reserve(fleet, coverage=0.999, **options)
    risk = sr.commitment_risk(fleet, load_mw=fleet.capacity_mw.sum() - size.reserve_mw, rtol=1e-4, **options)
    assert risk.lower <= size.loss_of_load.upper <= 1e-3 * (1 + 1e-9)
    assert size.loss_of_load.lower <= risk.upper
    assert risk.value == pytest.approx(1e-3, rel=2e-3)


def test_a_tail_of_1e_30_is_as_accurate_as_any():
    curve = sr.reserve_demand_curve(lost_load_per_mwh=1, reserve_mw=[1150], forecast_error=BELL)
    assert curve.loss_of_load[0] == pytest.approx(norm.sf(11.5), rel=1e-6, abs=0)


def test_the_default_points_are_round_and_pass_the_optimum():
    curve = sr.reserve_curve(TABLE_2, **PAPER)
    assert curve.reserve_mw.tolist() == list(range(0, 601, 5))
    demand = sr.reserve_demand_curve(ONLINE, lost_load_per_mwh=1000, forecast_error=BELL)
    assert (np.diff(demand.price_per_mwh) < 0).all()
    assert demand.loss_of_load[-1] < 1e-4


def test_results_print_serialise_and_pickle():
    table = sr.ContingencyTable([0.9, 0.1], [0, 50], names=["calm", "<b>\x1b[2J"])
    risk = sr.reserve_risk(table, reserve_mw=60, prices=PRICES)
    assert "<b>" not in risk._repr_html_()
    assert "\x1b" not in str(risk)
    for result in (
        risk,
        PRICES,
        table,
        sr.size_reserve(table, prices=PRICES),
        sr.reserve_curve(table, prices=PRICES),
        sr.reserve_demand_curve(table, lost_load_per_mwh=5),
    ):
        copy = pickle.loads(pickle.dumps(result))
        assert json.loads(json.dumps(copy.to_dict(), allow_nan=False)) == result.to_dict()
        assert str(copy) == str(result)
    assert sr.ReservePrices(**PRICES.to_dict()) == PRICES
    assert sr.ContingencyTable(**table.to_dict()) == table


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sr.ContingencyTable([0.9, 0.09], [0, 1]), "probability: must sum to 1, not 0.99"),
        (lambda: sr.ContingencyTable([], []), "at least one number"),
        (lambda: sr.ContingencyTable([1], [0, 1], load_margin_mw=[-1]), "2 problems"),
        (lambda: sr.ContingencyTable([1], [np.nan]), "tripped_mw: entry 1 is nan"),
        (lambda: sr.ReservePrices(reserve_per_mwh=-1, lost_load_per_mwh=1), "reserve_per_mwh: must be at least 0"),
        (lambda: sr.ReservePrices(reserve_per_mwh=1, lost_load_per_mwh=np.nan, served_per_mwh="2"), "2 problems"),
        (lambda: sr.size_reserve(TABLE_2), "give a share to cover"),
        (lambda: sr.size_reserve(TABLE_2, coverage=99), "such as 0.99, not 99"),
        (lambda: sr.size_reserve(TABLE_2, coverage=1), "below 1"),
        (lambda: sr.size_reserve(TABLE_2, coverage=0.9, max_net_risk=5), "needs prices"),
        (lambda: sr.size_reserve(TABLE_2, coverage=0.9, at_least_largest=300), "True or False"),
        (lambda: sr.size_reserve(TABLE_2, coverage=0.9, ties="maybe"), "ties: must be one of"),
        (lambda: sr.size_reserve(TABLE_2, coverage=0.9, forecast_error=132), "must be a ForecastError"),
        (lambda: sr.size_reserve(coverage=0.9), "nothing needs reserve"),
        (lambda: sr.size_reserve([1, 2], coverage=0.9), "not a list"),
        (lambda: sr.reserve_risk(TABLE_2, reserve_mw=-1, prices=PRICES), "reserve_mw: must be at least 0"),
        (lambda: sr.reserve_risk(TABLE_2, reserve_mw=1, prices=PRICES, load_mw=0), "load_mw"),
        (lambda: sr.reserve_risk(TABLE_2, reserve_mw=1, prices=PRICES, lead_time_h=0), "lead_time_h"),
        (lambda: sr.reserve_curve(TABLE_2, prices=10), "must be a ReservePrices"),
        (lambda: sr.reserve_curve(TABLE_2, prices=PRICES, reserve_mw=[1, np.inf]), "entry 2 is inf"),
        (lambda: sr.reserve_demand_curve(TABLE_2, lost_load_per_mwh=-5), "lost_load_per_mwh: must be at least 0"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, message):
    with pytest.raises(sr.InputError, match=message):
        call()
