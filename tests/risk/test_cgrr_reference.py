"""Independently recomputed values for Nepal and Karki's cases. Each must match in every digit shown."""

import json
from decimal import Decimal

import numpy as np
import pytest

import spinrisk as sr
from support.systems import table_5


def digits(printed):
    return pytest.approx(float(printed), rel=0, abs=0.5 * 10.0 ** Decimal(printed).as_tuple().exponent)


def table_1(rates):
    return sr.Dispatch(sr.Fleet([20, 36, 11, 33], rates, ramp_mw_per_min=[2, 1, 1, 1]), [7, 20, 4, 33])


def economic(load_mw, units, rate_factor=1):
    fleet = sr.cases.rts79()[:units]
    return sr.economic_dispatch(
        fleet.replace(failure_rate_per_year=rate_factor * fleet.failure_rate_per_year), load_mw=load_mw
    )


def scaled(rates, ramps):
    dispatch = table_5()
    fleet = dispatch.fleet
    fleet = fleet.replace(
        failure_rate_per_year=rates * fleet.failure_rate_per_year, ramp_mw_per_min=ramps * fleet.ramp_mw_per_min
    )
    return sr.Dispatch(fleet, dispatch.loading_mw)


TABLE_7 = sr.Dispatch(table_5().fleet, [50, 50, 50, 50, 400, 400, 276, 104, 104, 104, 135, 136, 136])
CASES = [
    (table_1(1), {}, "228.3104993"),
    (table_1([1, 2, 1, 2]), {"ties": "pass"}, "228.3756386"),
    (table_1([1, 2, 1, 2]), {}, "456.5819044"),
    (table_5(), {}, "2701.183169"),
    (table_5(), {"outage_model": "exponential"}, "2699.964564"),
    (table_5(), {"ties": "pass"}, "2701.178389"),
    (scaled(2, 1), {}, "5429.985637"),
    (scaled(1, 2), {}, "22.884438"),
    (scaled(2, 2), {}, "91.230228"),
    (economic(900, 7), {}, "2686.331188"),
    (economic(1300, 9), {}, "2685.916799"),
    (economic(1497, 10), {}, "2688.120886"),
    (economic(1694, 11), {}, "2691.402418"),
    (economic(2004, 13), {}, "2701.183169"),
    (economic(2159, 14), {}, "2707.682692"),
    (economic(2459, 17), {}, "2725.824892"),
    (TABLE_7, {}, "2697.943781"),
    (economic(2006, 13, 1.5), {}, "4062.161710"),
    (economic(2006, 14, 1.5), {}, "2742.428952"),
    (economic(2006, 15, 1.5), {}, "60.952801"),
]


@pytest.mark.parametrize(("dispatch", "options", "per_million"), CASES, ids=[case[2] for case in CASES])
def test_cgrr(dispatch, options, per_million):
    risk = sr.cgrr(dispatch, **options)
    upper = sr.Evaluator(dispatch.fleet, **options).cgrr(dispatch.loading_mw)
    for figure in (float(risk), risk.lower, risk.upper, upper):
        assert figure * 1e6 == digits(per_million)


@pytest.mark.parametrize(("order", "percent"), [(1, "1.52"), (2, "0.00621"), (3, "1.29e-5")])
def test_truncation_error(order, percent):
    dispatch = economic(2004, 13)
    truth, cut = sr.cgrr(dispatch).value, sr.cgrr(dispatch, max_order=order)
    assert 100 * (1 - cut.value / truth) == digits(percent)
    assert cut.lower <= cut.value < truth < cut.upper


@pytest.mark.parametrize(
    ("load_mw", "units", "cost"),
    [(1995, 13, "19380.97"), (2006, 13, "19505.28"), (2006, 14, "19582.60"), (2006, 15, "20152.87")],
)
def test_economic_cost(load_mw, units, cost):
    assert economic(load_mw, units).cost_per_h == digits(cost)


def test_every_state_is_the_papers_table_2():
    states = sr.explain(table_1([1, 2, 1, 2]), ties="pass", all_states=True).contingencies
    assert [s.outage_mw for s in states] == [0, 11, 20, 31, 33, 36, 44, 47, 53, 56, 64, 67, 69, 80, 89, 100]
    # The paper misprints the seventh row as 43 MW lost and 33 MW of margin.
    assert [s.lost_loading_mw for s in states] == [0, 4, 7, 11, 33, 20, 37, 24, 40, 27, 44, 31, 53, 57, 60, 64]
    assert [s.surviving_margin_mw for s in states] == [30, 23, 17, 10, 30, 20, 23, 13, 17, 7, 10, 0, 20, 13, 7, 0]
    assert [place for place, state in enumerate(states, 1) if not state.fails] == [1, 2, 3, 6]
    assert states[0].probability == digits("0.9993152")
    assert sum(s.probability for s in states if s.fails) * 1e6 == digits("228.3756386")


def test_order_4_misses_most_of_the_risk_of_978_units(data):
    units = json.loads((data / "pglib-uc/ferc/2015-07-01_hw.json").read_text())["thermal_generators"].values()
    capacity = np.array([unit["power_output_maximum"] for unit in units])
    # One more unit, which cannot fail, holds the whole margin of 3500 MW.
    fleet = sr.Fleet([*capacity, 3500], [8.76] * 978 + [0], ramp_mw_per_min=350)
    dispatch = sr.Dispatch(fleet, [*capacity, 0])
    whole, cut = sr.cgrr(dispatch), sr.cgrr(dispatch, max_order=4)
    assert 100 * (1 - cut.value / whole.value) == digits("59")
    assert cut.upper >= whole.upper
