"""What an operator is told after a trip: the risk before, whether the criterion can be met, and the next step."""

from itertools import combinations

import numpy as np
import pytest

import spinrisk as sr
from spinrisk.decide.dispatch import decision as deciding
from support import brute

FLEET = sr.Fleet(
    [100, 100, 100, 5, 100, 100],
    8.76,
    names=["A", "B", "C", "tiny", "slowest", "slow"],
    bus=["x", "y", "x", "y", "x", "y"],
    ramp_mw_per_min=10,
    cost_per_mwh=[10, 20, 30, 1, 2, 50],
    start_time_min=[0, 0, 0, 20, 240, 45],
    start_cost=100,
)
PRESENT = sr.Dispatch(FLEET[:3], [60, 60, 50])
NETWORK = sr.Network(
    sr.Buses(["x", "y"], [1, 1]), sr.Branches(["x"], ["y"], 0.1, normal_mw=999, failure_rate_per_year=0)
)
models = pytest.mark.parametrize("model", [sr.RiskModel(), sr.RiskModel(network=NETWORK)], ids=["one bus", "network"])
SLOW = "a slower start would meet the criterion: slow (45 minutes)"


def both(fleet=FLEET, present=PRESENT, *, load_mw, **options):
    options = {"max_risk": 1e-4, "time_limit_s": None} | options
    advice = sr.Monitor(fleet, dispatch=present, **options).update(load_mw=load_mw)
    return sr.schedule(fleet, committed=present, load_mw=load_mw, **options), advice


@models
@pytest.mark.parametrize("method", ["optimal", "transfer"])
def test_the_risk_before_is_that_of_serving_the_load(model, method):
    decision, advice = both(load_mw=220, model=model, method=method)
    truth = brute.cgrr_with_error(PRESENT, sr.ForecastError.discrete([50], [1]), "fail")
    assert truth > 100 * sr.cgrr(PRESENT).value
    for risk in (decision.risk_before, advice.decision.risk_before, advice.risk):
        assert risk.value == pytest.approx(truth, rel=0.01 if model.network else 1e-9)
    assert "not yet covered" in repr(decision)


def test_downward_it_is_a_surplus_that_counts():
    model = sr.RiskModel(direction="down")
    present = sr.Dispatch(FLEET.replace(ramp_mw_per_min=1)[:3], PRESENT.loading_mw)
    decision, advice = both(present.fleet, present, load_mw=120, model=model)
    assert sr.cgrr(present, model=model).upper < 0.01
    assert decision.risk_before.value == pytest.approx(advice.risk.value)
    assert advice.risk.value > 0.99


@models
def test_units_yet_to_start_do_not_count_before(model):
    decision = sr.schedule(FLEET, committed=["A"], load_mw=150, max_risk=1e-4, model=model)
    assert (decision.before.fleet.names, decision.before.load_mw) == (("A",), 100)
    advice = sr.Monitor(FLEET, max_risk=1e-4, model=model).update(load_mw=150)
    assert (decision.risk_before.value, advice.decision.risk_before.value) == pytest.approx((1, 1))


@models
def test_it_names_the_quickest_start_that_is_enough(model):
    decision, advice = both(load_mw=220, interval_min=10, model=model)
    assert (decision.status, decision.next_step, decision.model) == ("impossible", SLOW, model)
    assert f"Next step: {SLOW}" in repr(decision)
    assert advice.message.startswith(f"it is proved that no dispatch within 10 minutes meets the criterion; {SLOW}")


@models
def test_a_stall_is_not_called_a_proof(model):
    decision, advice = both(load_mw=220, interval_min=10, model=model, method="transfer")
    assert "does not prove" in repr(decision)
    assert decision.next_step == SLOW
    assert f"(it is not proved impossible); {SLOW}" in advice.message


def test_an_alarm_to_hold_on_a_network_says_as_much():
    present = sr.Dispatch(FLEET[:3], [100, 100, 20])
    advice = both(present=present, load_mw=220, interval_min=10, model=sr.RiskModel(network=NETWORK))[1]
    assert advice.decision is None
    assert (
        f"proved that no dispatch within 10 minutes meets the criterion, so no move is advised; {SLOW}"
        in advice.message
    )


@models
def test_a_load_out_of_reach_has_a_next_step_too(model):
    step = r"slower starts would meet the criterion: slowest \(240 minutes\), slow \(45 minutes\)"
    options = {"max_risk": 1e-4, "interval_min": 10, "model": model, "time_limit_s": None}
    with pytest.raises(sr.InputError, match=f"more than the 300 MW.*; {step}"):
        sr.schedule(FLEET, committed=PRESENT, load_mw=350, **options)
    assert "slowest (240 minutes)" in sr.Monitor(FLEET, dispatch=PRESENT, **options).update(load_mw=350).message


def test_a_tripped_unit_is_not_named():
    monitor = sr.Monitor(FLEET, dispatch=PRESENT, max_risk=1e-4, interval_min=10, time_limit_s=None)
    assert monitor.update(load_mw=220, trip=["slow"]).message.endswith(": slowest (240 minutes)")
    assert monitor.update(trip=["slowest"]).message.endswith("no slower start was found that would meet the criterion")


def test_more_time_to_ramp_may_be_enough():
    fleet = sr.Fleet([100] * 3, 8.76, ramp_mw_per_min=4, cost_per_mwh=[10, 20, 30])
    decision = sr.redispatch(sr.Dispatch(fleet, [100, 50, 0]), max_risk=1e-4, interval_min=1)
    assert decision.next_step.startswith("a longer interval")


@pytest.mark.parametrize("seed", range(8))
def test_the_starts_that_it_names_against_every_set(seed):
    random, slow = np.random.default_rng(seed), ("G4", "G5", "G6")
    waits = [0, 0, 0, *random.permutation([70, 80, 90])]
    capacity = [100, 100, 100, *random.uniform(10, 70, 3)]
    fleet = sr.Fleet(capacity, 8.76, ramp_mw_per_min=10, cost_per_mwh=random.uniform(9, 50, 6), start_time_min=waits)
    options = {"load_mw": random.uniform(210, 299), "max_risk": 1e-4, "committed": slice(3), "time_limit_s": None}
    at_once = fleet.replace(start_time_min=0)
    sets = [some for count in (1, 2, 3) for some in combinations(slow, count)]
    enough = [some for some in sets if sr.schedule(at_once[["G1", "G2", "G3", *some]], **options).meets_criterion]
    step = sr.schedule(fleet, **options).next_step
    named = tuple(name for name in slow if name in step)
    if not enough:
        assert step.startswith("no slower start")
        return
    assert named in enough
    assert not any(set(some) < set(named) for some in enough)
    assert fleet[named].start_time_min.max() == min(fleet[some].start_time_min.max() for some in enough)


def test_a_criterion_that_is_met_seeks_no_next_step(monkeypatch):
    monkeypatch.setattr(deciding, "next_step", None)
    assert sr.schedule(FLEET, committed=PRESENT, max_risk=1e-4, interval_min=10).next_step is None


@models
@pytest.mark.parametrize(("load_mw", "starts"), [(175, False), (220, True)])
def test_the_spread_of_a_start_cost_is_noted_only_with_a_start(model, load_mw, starts):
    decision, advice = both(FLEET[["A", "B", "C", "slow"]], load_mw=load_mw, model=model)
    for own in (decision, advice.decision):
        assert bool(own.started) == any("is spread" in note for note in own.assumptions) == starts
