"""A dispatch that keeps `safety_mw` wins over any that does not."""

import numpy as np
import pytest

import spinrisk as sr
from support import brute
from support.cheapest import by_every_state, random_case

FLEET = sr.Fleet([100] * 4, 8.76, bus=[*"xyxy"], ramp_mw_per_min=10, cost_per_mwh=[10, 20, 30, 40], start_cost=500)
LINE = sr.Branches(["x"], ["y"], 0.1, normal_mw=999, failure_rate_per_year=0)
ON_NETWORK = sr.RiskModel(network=sr.Network(sr.Buses(["x", "y"], [1, 1]), LINE))


def lacks_safety(decision):
    return any("less than safety_mw" in note for note in decision.assumptions)


def risk_without(mw, dispatch, ties="fail"):
    return brute.cgrr_with_error(dispatch, sr.ForecastError.discrete([mw - 1e-3], [1]), ties)


@pytest.mark.parametrize("seed", range(12))
def test_against_a_model_of_every_state(seed):
    fleet, committed, load, options = random_case(seed, standby=seed % 3 == 0)
    decision = sr.schedule(fleet, load_mw=load, committed=committed, safety_mw=5, time_limit_s=None, **options)
    if (cheapest := by_every_state(fleet, committed, load, safety_mw=5, **options)) == np.inf:
        assert lacks_safety(decision) or not decision.meets_criterion
    else:
        assert not lacks_safety(decision)
        assert decision.cost_per_h == pytest.approx(cheapest, rel=1e-4)


@pytest.mark.parametrize("model", [sr.RiskModel(), ON_NETWORK], ids=["one bus", "network"])
@pytest.mark.parametrize(("ramp", "load_mw"), [(10, 198), (4.9, 140), (4, 150)])
def test_neither_the_economic_dispatch_nor_a_transfer_wins_without_it(model, ramp, load_mw):
    fleet = FLEET.replace(ramp_mw_per_min=ramp)
    present = sr.economic_dispatch(fleet[:3], load_mw=load_mw)
    options = {"max_risk": 1e-4, "model": model, "time_limit_s": None}
    bare = sr.schedule(fleet, committed=present, safety_mw=0, **options)
    assert risk_without(5, bare.dispatch) > 1e-4
    monitor = sr.Monitor(fleet, dispatch=present, safety_mw=5, cushion_mw=0, **options)
    advised = monitor.update(load_mw=load_mw + 1).decision
    for decision in (sr.schedule(fleet, committed=present, safety_mw=5, **options), advised):
        assert not lacks_safety(decision)
        assert risk_without(5, decision.dispatch) <= 1e-4
        assert decision.cost_per_h > bare.cost_per_h


@pytest.mark.parametrize("model", [sr.RiskModel(), ON_NETWORK], ids=["one bus", "network"])
def test_where_none_keeps_it_the_cheapest_says_so(model):
    present = sr.economic_dispatch(FLEET[:3], load_mw=198)
    decision = sr.redispatch(present, max_risk=1e-4, safety_mw=5, model=model, time_limit_s=None)
    assert (decision.status, decision.cost_per_h) == ("optimal", pytest.approx(present.cost_per_h))
    assert lacks_safety(decision)


def test_a_start_is_made_for_a_line_outage_that_is_only_just_survived():
    units = sr.Fleet([300, 102, 50], 0, bus=[*"xyy"], ramp_mw_per_min=5, cost_per_mwh=[10, 30, 90], start_cost=2000)
    line = sr.Branches(["x"], ["y"], 0.1, normal_mw=999, failure_rate_per_year=8.76)
    model = sr.RiskModel(network=sr.Network(sr.Buses(["x", "y"], [0, 100]), line))
    options = {"committed": slice(2), "load_mw": 100, "max_risk": 1e-4, "model": model, "time_limit_s": None}
    assert sr.schedule(units, **options).started == ()
    decision = sr.schedule(units, safety_mw=5, **options)
    assert (decision.started, lacks_safety(decision)) == (("G3",), False)
