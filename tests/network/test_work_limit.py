"""What is left when the work runs out: wider proven bounds, and an estimate beside them."""

import pickle

import numpy as np
import pytest

import spinrisk as sr
from support.network_twin import Twin, meshed_system, random_system
from support.real_networks import quietly


def quiet_risk(*arguments, **keywords):
    with quietly():
        return sr.cgrr(*arguments, **keywords)


@pytest.mark.parametrize("seed", range(6))
def test_the_screen_narrows_the_bounds_and_they_still_hold(work, seed):
    dispatch, network = meshed_system(seed, buses=40, units=14, tightness=[1.8, 2.2, 3][seed % 3])
    if seed >= 3:
        network = network.replace(branches=network.branches.replace(in_service=np.arange(66) != 50))
    model = sr.RiskModel(network=network, forecast_error=sr.ForecastError.seven_steps(5) if seed % 2 else None)
    truth = quiet_risk(dispatch, model=model, rtol=0.02)
    work(walk=0.002, screen=0, sample=0)
    bare = quiet_risk(dispatch, model=model, rtol=1e-6)
    work(screen=1)
    screened = quiet_risk(dispatch, model=model, rtol=1e-6)
    assert screened.lower <= truth.upper
    assert truth.lower <= screened.upper < bare.upper


@pytest.mark.parametrize("seed", range(10))
def test_the_screen_proves_no_pair_that_fails(work, seed):
    """With no unit trips nearly all that is open is pairs, so one wrong pair would take the bound below the truth."""
    dispatch, network = meshed_system(seed, buses=24, units=8, tightness=1.5 + 0.3 * seed)
    dispatch = sr.Dispatch(dispatch.fleet.replace(failure_rate_per_year=0), dispatch.loading_mw)
    model = sr.RiskModel(network=network.replace(branches=network.branches.replace(failure_rate_per_year=0.01)))
    truth = quiet_risk(dispatch, model=model, rtol=1e-6)
    work(walk=1e-4, sample=0)
    assert truth.lower <= quiet_risk(dispatch, model=model, rtol=1e-9).upper


def test_estimates_are_right_within_their_errors(work):
    scores, systems = [], [meshed_system(seed, tightness=1.8) for seed in range(12)]
    truths = [quiet_risk(dispatch, model=sr.RiskModel(network=network), rtol=5e-3) for dispatch, network in systems]
    work(walk=1e-9, screen=0, sample=0.01)
    for (dispatch, network), truth in zip(systems, truths, strict=True):
        risk = quiet_risk(dispatch, model=sr.RiskModel(network=network))
        assert risk.lower <= risk.value <= risk.upper
        assert truth.lower <= risk.upper_at(0.9999) < risk.upper
        scores.append((risk.value - truth.value) / risk.std_error)
    assert abs(np.mean(scores)) < 0.9
    assert 0.4 < np.std(scores) < 1.5


def test_a_sampled_risk_says_so(work):
    dispatch, network = meshed_system(0)
    model = sr.RiskModel(network=network)
    assert sr.cgrr(dispatch, model=model).std_error is None
    work(walk=1e-9, sample=0.01)
    with pytest.warns(sr.SpinriskWarning, match="wider than rtol=0.01"):
        risk = sr.cgrr(dispatch, model=model)
    assert risk.to_dict()["std_error"] == risk.std_error > 0
    assert "+/-" in str(risk)
    assert pickle.loads(pickle.dumps(risk)) == risk
    with quietly():
        proven = sr.Evaluator(dispatch.fleet, model=model).cgrr(dispatch.loading_mw)
        likely = sr.Evaluator(dispatch.fleet, model=model.replace(confidence=0.99)).cgrr(dispatch.loading_mw)
    assert (proven, likely) == (risk.upper, risk.upper_at(0.99))
    assert risk.value < likely < proven


@pytest.mark.parametrize("method", ["plain", "importance"])
@pytest.mark.parametrize("seed", range(8))
def test_simulation_agrees_with_every_state(seed, method):
    dispatch, network = random_system(3000 + seed, events=6)
    error = sr.ForecastError.discrete([-20, 0, 25], [0.2, 0.7, 0.1]) if seed % 2 else None
    model = sr.RiskModel(network=network, forecast_error=error)
    found = sr.simulate(dispatch, model=model, samples=40_000, method=method, seed=seed)
    assert abs(found.value - Twin(dispatch, model).risk()) <= 4 * found.std_error
    assert (found.method, found.samples) == (method, 40_000)


def test_the_same_bits_on_any_threads_and_vectors(work):
    from spinrisk import _core

    dispatch, network = meshed_system(2, buses=40, units=16, tightness=1.7)
    work(walk=0.03, sample=0.01, shedding=0.02)
    results = []
    try:
        for threads, level in [(1, "portable"), (2, "avx2"), (5, "avx512")]:
            sr.set_threads(threads)
            _core.set_vector_ceiling(level)
            model = sr.RiskModel(network=network.replace())
            with quietly():
                explained = sr.explain(dispatch, model=model, rtol=1e-6)
            results.append((explained.to_dict(), sr.simulate(dispatch, model=model, samples=20_000).value))
    finally:
        sr.set_threads(None)
        _core.set_vector_ceiling("avx512")
    assert results[0] == results[1] == results[2]


def test_a_shed_of_just_the_least_that_counts_is_not_blamed_on_the_work():
    fleet = sr.Fleet([100, 100, 50, 50], 87.6, ramp_mw_per_min=[1, 4, 2, 2], bus=["west", "west", "east", "east"])
    lines = sr.Branches(["west", "west"], "east", reactance_pu=0.1, normal_mw=100, failure_rate_per_year=87.6)
    model = sr.RiskModel(network=sr.Network(sr.Buses(["west", "east"], load_mw=[0, 190]), lines), min_shed_mw=20)
    dispatch = sr.Dispatch(fleet, [90, 70, 20, 10])
    with pytest.warns(sr.SpinriskWarning, match="too close to call.* sheds just min_shed_mw=20; move that"):
        risk = sr.cgrr(dispatch, model=model)
    above, below = (sr.cgrr(dispatch, model=model.replace(min_shed_mw=mw), rtol=1e-6) for mw in (20.001, 19.999))
    assert (risk.lower, risk.upper) == pytest.approx((above.value, below.value))


def test_bounds_that_the_work_leaves_wide_are_blamed_on_it(work):
    dispatch, network = meshed_system(0, buses=40, units=14, tightness=1.8)
    work(walk=1e-4, screen=0, sample=1e-3)
    with pytest.warns(sr.SpinriskWarning, match="limits on memory or time"):
        sr.cgrr(dispatch, model=sr.RiskModel(network=network, min_shed_mw=1), rtol=1e-6)
