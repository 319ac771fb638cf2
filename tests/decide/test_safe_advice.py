"""The monitor forgets no load, counts no help before it arrives, and does not chase noise."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spinrisk as sr
from spinrisk.decide.realtime.delivery import Delivery

RTS = sr.cases.rts79()[:22]
PAPER = sr.economic_dispatch(RTS[:13], load_mw=1995)
CRITERION = 0.002698


def monitor(fleet=RTS, max_risk=CRITERION, **options):
    return sr.Monitor(fleet, dispatch=PAPER, max_risk=max_risk, time_limit_s=None, **options)


def set_points(dispatch):
    return dict(zip(dispatch.fleet.names, dispatch.loading_mw.tolist(), strict=True))


@pytest.mark.parametrize(
    ("event", "left_mw"), [({"trip": "G5"}, 0), ({"stop": "G5"}, 0), ({"derate_mw": {"G5": 250}}, 250)]
)
def test_lost_output_stays_a_shortfall_until_loadings_cover_it(event, left_mw):
    loop = monitor(method="transfer")
    loop.update(**event)
    for loadings in ({"G8": 81}, set_points(PAPER) | {"G5": left_mw, "G8": 81}):
        advice = loop.update(loading_mw=loadings)
        assert (advice.load_mw, advice.shortfall_mw) == pytest.approx((1995, 399 - left_mw))
        assert advice.action != "hold"
    covered = set_points(advice.decision.dispatch)
    assert loop.update(loading_mw=covered).action == "hold"
    assert loop.update(loading_mw=covered | {"G1": 30}).load_mw == pytest.approx(1975)


def test_a_unit_that_falls_silent_is_lost_and_is_no_help():
    loop = monitor()
    with pytest.warns(sr.SpinriskWarning, match="no output from G7"):
        advice = loop.update(loading_mw=set_points(PAPER) | {"G7": 0.2})
    assert advice.shortfall_mw == pytest.approx(PAPER.loading_mw[6])
    assert "G7" not in advice.decision.dispatch.fleet.names
    assert loop.update(loading_mw=set_points(PAPER)).shortfall_mw == 0


def test_some_loadings_do_not_lower_the_load():
    assert monitor().update(loading_mw={"G5": 300}).shortfall_mw == pytest.approx(100)


def test_meter_noise_starts_no_unit_and_is_no_error():
    loop = monitor(max_risk=0.003)
    assert loop.update(loading_mw={"G14": 0.02, "G15": -0.3}).margin_mw == pytest.approx(240)
    assert loop.update(trip="G1", loading_mw={"G1": 0.1}).shortfall_mw == pytest.approx(50)


@pytest.mark.parametrize("interval_min", [None, 15])
def test_help_that_comes_late_is_an_alarm_with_a_decision(interval_min):
    advice = monitor(RTS.replace(start_time_min=55), interval_min=interval_min).update(trip="G5")
    assert (advice.action, advice.decision.meets_criterion, advice.risk_until_met.lower) == ("alarm", True, 1)
    # After 60 MW from the four units that fill up, 340 MW is left to three that ramp 6 MW a minute.
    assert advice.covered_in_min == pytest.approx(340 / 18)
    assert advice.met_in_min > 55
    assert f"met in {advice.met_in_min:.3g} minutes, at a risk of 1" in advice.message


def test_dear_quick_starts_come_before_cheap_slow_ones():
    fleet = sr.cases.rts79()
    slow = fleet.replace(start_time_min=np.where(fleet.capacity_mw <= 20, 2, 55))
    advice = monitor(slow, max_risk=0.01).update(trip="G7")
    assert (advice.action, advice.covered_in_min <= 10) == ("start", True)
    assert (fleet[advice.decision.started].capacity_mw <= 20).any()


def test_the_risk_until_a_slow_start_is_given():
    advice = monitor(RTS.replace(start_time_min=40), max_risk=0.001).update()
    assert (advice.action, advice.covered_in_min) == ("start", 0)
    assert advice.met_in_min >= 40
    assert advice.risk_until_met.upper >= advice.risk.upper > 0.001 >= advice.decision.risk.upper
    assert any("Until the started units join" in line for line in advice.decision.assumptions)


@given(st.integers(0, 10_000))
def test_the_time_to_cover_against_stepping_through_it(seed):
    random = np.random.default_rng(seed)
    capacity, online = random.uniform(20, 100, 6), random.random(6) < 0.5
    ramp, wait = random.choice([0, 1, 5], 6), random.choice([0, 5, 12.5], 6)
    fleet = sr.Fleet(capacity, 1, min_mw=0.2 * capacity, ramp_mw_per_min=ramp, start_time_min=wait)
    loading = online * capacity * random.uniform(0.2, 1, 6)
    load = loading.sum() + random.uniform(1, 150)
    minutes = np.arange(0, 120, 0.01)[:, np.newaxis]
    joined = (minutes >= wait) * np.minimum(capacity, 0.2 * capacity + ramp * (minutes - wait))
    enough = np.where(online, np.minimum(capacity, loading + ramp * minutes), joined).sum(axis=1) >= load
    expected = minutes[enough.argmax(), 0] if enough.any() else np.inf
    assert Delivery(fleet, online, loading, load).covered_in_min(np.ones(6, bool)) == pytest.approx(expected, abs=0.011)


@pytest.mark.parametrize("method", ["optimal", "transfer"])
@pytest.mark.parametrize("forecast", [None, 1995])
def test_noise_on_its_own_advice_brings_no_more_orders(forecast, method):
    loop, random = monitor(RTS[:13], load_mw=forecast, method=method), np.random.default_rng(0)
    targets, orders, unsafe = set_points(PAPER), [], []
    for step in range(60):
        advice = loop.update(loading_mw={name: mw + random.normal() for name, mw in targets.items()})
        unsafe += [] if advice.meets_criterion else [step]
        if advice.decision is not None:
            targets, orders = set_points(advice.decision.dispatch), [*orders, step]
    assert orders == unsafe == [0]


def test_the_cushion_holds_and_its_cost_is_reported():
    bare, advice = (monitor(RTS[:13], cushion_mw=mw).update() for mw in (0, None))
    assert advice.cushion_mw == pytest.approx(0.015 * np.linalg.norm(PAPER.fleet.capacity_mw))
    assert advice.cushion_cost_per_h == pytest.approx(advice.decision.cost_per_h - bare.decision.cost_per_h)
    assert advice.cushion_cost_per_h > 50
    assert advice.decision.cost_lower_bound == bare.decision.cost_lower_bound
    assert advice.decision.risk == sr.cgrr(advice.decision.dispatch)
    less_margin = sr.ForecastError.discrete([advice.cushion_mw], [1])
    assert sr.cgrr(advice.decision.dispatch, forecast_error=less_margin).upper <= CRITERION


def test_a_cushion_that_cannot_be_had_is_given_up():
    advice = monitor(RTS[:13], cushion_mw=300).update()
    assert (advice.action, advice.cushion_mw) == ("redispatch", 0)
    assert "cushion of 300 MW" in advice.decision.assumptions[-1]


def test_an_order_is_repeated_until_loadings_answer_it():
    loop = monitor(max_risk=0.003)
    assert [loop.update(load_mw=2000).action, loop.update().action] == ["redispatch"] * 2


def test_a_unit_with_no_ramp_is_not_moved():
    low = sr.Dispatch(PAPER.fleet, [50, 50, 50, 50, 300, 400, 302, 80, 80, 80, 151, 151, 151])
    decision = sr.Monitor(RTS, dispatch=low, max_risk=0.01).update(load_mw=1900).decision
    assert decision.dispatch.loading_mw[4] == 300
    assert "Units whose ramp is zero are not moved (2 units)." in decision.assumptions
    assert "units whose ramp is zero are moved (1 unit)" in sr.redispatch(low, max_risk=0.01).assumptions[-1]
