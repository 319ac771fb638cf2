import json
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given

import spinrisk as sr
from support import brute
from support.strategies import dispatches
from support.systems import awkward_dispatches, random_dispatch, table_5


def close(truth, rel=1e-11):
    return pytest.approx(truth, rel=rel, abs=1e-280)


def firm(dispatch, index):
    rates = dispatch.fleet.failure_rate_per_year.copy()
    rates[index] = 0
    return sr.Dispatch(dispatch.fleet.replace(failure_rate_per_year=rates), dispatch.loading_mw)


@given(dispatches(max_units=7))
def test_against_brute_force(dispatch):
    out, chance, shortfall, fails = brute.response_states(dispatch)
    explanation = sr.explain(dispatch, top=5)
    names = np.array(dispatch.fleet.names)

    likeliest = np.sort(chance[fails & (chance > 0)])[::-1][:5]
    assert [state.probability for state in explanation.contingencies] == close(likeliest.tolist(), rel=1e-8)
    rows = {tuple(names[row]): index for index, row in enumerate(out)}
    for state in explanation.contingencies:
        assert fails[rows[state.units]]
        assert state.shortfall_mw == pytest.approx(shortfall[rows[state.units]], abs=1e-9)

    for order, part in enumerate(explanation.risk_by_order):
        assert part == close(math.fsum(chance[fails & (out.sum(axis=1) == order)]))
    assert explanation.risk_of_higher_orders == 0

    mean = math.fsum(chance * np.maximum(shortfall, 0))
    assert explanation.expected_shortfall_mw == pytest.approx(
        mean, rel=1e-11, abs=1e-9 * explanation.risk.upper + 1e-12 * chance[shortfall > -1e-9].sum()
    )

    risk = math.fsum(chance[fails])
    for unit in explanation.units:
        fall = risk - brute.cgrr(firm(dispatch, dispatch.fleet.names.index(unit.name)))
        assert unit.reduction_lower - 1e-14 * risk <= fall <= unit.reduction_upper + 1e-14 * risk
        assert unit.reduction == pytest.approx(fall, rel=0, abs=1e-12 * risk + 1e-280)


@pytest.mark.parametrize("count", [40, 300])
def test_a_large_fleet_agrees_with_separate_questions(count):
    dispatch = random_dispatch(count, margin_in_largest=1.5)
    explanation = sr.explain(dispatch)
    risk = sr.cgrr(dispatch, rtol=1e-4)
    assert sum(explanation.risk_by_order) + explanation.risk_of_higher_orders == close(risk.value, rel=1e-3)
    for unit in (*explanation.units[:2], explanation.units[-1]):
        without = sr.cgrr(firm(dispatch, dispatch.fleet.names.index(unit.name)), rtol=1e-4)
        assert unit.reduction_lower <= risk.upper - without.lower
        assert unit.reduction_upper >= risk.lower - without.upper
        assert unit.reduction_upper - unit.reduction_lower <= 5e-3 * risk.value
    width = explanation.expected_shortfall_upper_mw - explanation.expected_shortfall_lower_mw
    assert 0 <= width <= 2e-3 * explanation.expected_shortfall_mw


def test_the_shortfall_of_a_large_fleet_matches_its_outage_table():
    dispatch = random_dispatch(60, margin_in_largest=1.5, whole=True)
    explanation = sr.explain(dispatch)
    table = sr.copt(dispatch.fleet.replace(capacity_mw=dispatch.loading_mw + dispatch.margin_mw()))
    truth = np.maximum(table.outage_mw - explanation.margin_mw, 0) @ table.probability
    assert explanation.expected_shortfall_lower_mw <= truth <= explanation.expected_shortfall_upper_mw
    assert explanation.expected_shortfall_mw == close(truth, rel=1e-4)


def test_a_forecast_error_has_its_own_share():
    explanation = sr.explain(table_5(), forecast_error=sr.ForecastError.discrete([0, 250], [0.99, 0.01]))
    none_out = np.prod(1 - table_5().fleet.failure_rate_per_year / 8760)
    assert explanation.risk_by_order == close((0.01 * none_out,))
    assert json.dumps(explanation.to_dict(), allow_nan=False)


def test_every_state_is_refused_for_a_large_fleet():
    with pytest.raises(sr.InputError, match="all_states: lists up to 16 units"):
        sr.explain(random_dispatch(17), all_states=True)


def test_a_unit_on_a_tie_in_a_large_fleet_gets_its_whole_share():
    dispatch, _ = awkward_dispatches()["margin tied with the largest unit"]
    tied = int(np.argmax(dispatch.loading_mw))
    rates = np.array(dispatch.fleet.failure_rate_per_year)
    rates[tied] = 0
    without = sr.cgrr(sr.Dispatch(dispatch.fleet.replace(failure_rate_per_year=rates), dispatch.loading_mw))
    why = sr.explain(dispatch)
    unit = next(unit for unit in why.units if unit.name == dispatch.fleet.names[tied])
    assert unit.reduction_lower <= why.risk.upper - without.lower
    assert unit.reduction_upper >= why.risk.lower - without.upper
    assert unit.reduction_upper - unit.reduction_lower <= 2e-3 * unit.reduction
    assert why.expected_shortfall_upper_mw <= 1.001 * why.expected_shortfall_lower_mw


@pytest.mark.parametrize(("loading", "cell"), [(60, "0 (tie)"), (60.0002, "<0.001"), (60.5, "0.5")])
def test_a_state_that_fails_is_never_shown_as_a_bare_0_mw_short(loading, cell):
    why = sr.explain(sr.Dispatch(sr.Fleet([100, 100], [8.76, 0], ramp_mw_per_min=6), [loading, 10]))
    row = next(line for line in str(why).splitlines() if line.startswith("G1 "))
    assert row.endswith(f"  {cell}")


def test_a_fall_that_is_rounding_alone_is_not_shown_as_a_figure():
    fleet = sr.Fleet([100] * 3, 8.76, ramp_mw_per_min=5, response_probability=0.9)
    why = sr.explain(sr.Dispatch(fleet, [90, 70, 30]))
    noise = {"reduction": 4.951e-23, "reduction_lower": 0.0}
    noisy = replace(
        why,
        units=(*why.units[:2], replace(why.units[2], **noise)),
        kinds=(why.kinds[0], replace(why.kinds[1], **noise)),
    )
    assert "e-23" not in str(noisy)
    assert str(noisy).count("nothing") == str(why).count("nothing") + 1
    assert f"{why.units[0].reduction:.3e}" in str(noisy)
