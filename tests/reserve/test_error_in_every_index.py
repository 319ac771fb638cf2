"""One forecast error means the same to every index: each agrees with a sum over all states."""

from functools import reduce

import numpy as np
import pytest
from scipy.special import ndtr

import spinrisk as sr
from support import brute

Error = sr.ForecastError
FLEET = sr.Fleet(
    [120.3, 90.7, 80.1, 60.9, 55.2, 40.6],
    [30, 50, 20, 60, 40, 80],
    ramp_mw_per_min=[3.1, 2.7, 2.2, 3.3, 2.9, 2.4],
    cost_per_mwh=[10, 14, 19, 25, 33, 40],
)
LOAD_MW = 291.37
DISPATCH = sr.economic_dispatch(FLEET, load_mw=LOAD_MW)
OUT, CHANCE = brute.states(FLEET.failure_rate_per_year / 8760)
SKEWED = Error.discrete([-20.5, 3.3, 44.4], [0.3, 0.65, 0.05])
WIND = Error.empirical(np.full(300, 60), np.random.default_rng(1).gamma(16, 3.6, 300), kind="generation")


@pytest.fixture(
    params=[Error.normal(18, mean_mw=4), SKEWED, WIND, SKEWED + Error.seven_steps(5) + Error.normal(6)],
    ids=["normal", "discrete", "empirical", "combined"],
)
def error(request):
    return request.param


def reaches(error, slack_mw):
    """The chance that the error uses up the slack of the state, summed over the states."""
    amounts = reduce(np.add.outer, [source[0] for source in error.sources]).ravel()
    chances = reduce(np.multiply.outer, [source[1] for source in error.sources]).ravel()
    over = amounts - slack_mw[:, np.newaxis] + brute.TIE_MW
    return CHANCE @ (ndtr(over / error.normal_sd_mw) if error.normal_sd_mw else over >= 0) @ chances


def response_risk(dispatch, error):
    return reaches(error, -brute.response_states(dispatch)[2])


def assert_bounds(lower, upper, truth):
    assert lower * (1 - 1e-12) <= truth <= upper * (1 + 1e-12)
    assert upper <= truth * 1.001


def test_cgrr_the_evaluator_and_a_study(error):
    truth = response_risk(DISPATCH, error)
    assert truth != pytest.approx(sr.cgrr(DISPATCH).value, rel=0.05)
    risk = sr.cgrr(DISPATCH, forecast_error=error)
    assert_bounds(risk.lower, risk.upper, truth)
    evaluator = sr.Evaluator(FLEET, forecast_error=error)
    assert_bounds(0, evaluator.cgrr(DISPATCH.loading_mw), truth)
    assert_bounds(0, evaluator.cgrr_many([DISPATCH.loading_mw])[0], truth)
    steps = sr.study(
        sr.Schedule.from_arrays(FLEET, [DISPATCH.loading_mw], online=[[True] * 6]), forecast_error=error
    ).steps
    assert_bounds(steps["cgrr_lower"][0], steps["cgrr_upper"][0], truth)


@pytest.mark.parametrize("method", ["plain", "importance"])
def test_simulate(error, method):
    estimate = sr.simulate(DISPATCH, samples=2_000_000, method=method, forecast_error=error)
    assert abs(estimate.value - response_risk(DISPATCH, error)) < 4 * estimate.std_error < 0.04 * estimate.value


def test_commitment_risk_well_being_and_reserve(error):
    running = ~OUT * FLEET.capacity_mw
    slack = running.sum(axis=1) - LOAD_MW
    at_risk, unhealthy = reaches(error, slack), reaches(error, slack - running.max(axis=1))
    risk = sr.commitment_risk(FLEET, load_mw=LOAD_MW, forecast_error=error)
    assert_bounds(risk.lower, risk.upper, at_risk)
    states = sr.well_being(FLEET, load_mw=LOAD_MW, forecast_error=error)
    assert_bounds(states.at_risk_lower, states.at_risk_upper, at_risk)
    assert_bounds(states.healthy_lower, states.healthy_upper, 1 - unhealthy)
    demand = sr.reserve_demand_curve(FLEET, lost_load_per_mwh=1, reserve_mw=slack[:1], forecast_error=error)
    assert_bounds(demand.loss_of_load_lower[0], demand.loss_of_load_upper[0], at_risk)


@pytest.mark.parametrize("method", ["optimal", "transfer"])
@pytest.mark.slow
def test_redispatch(error, method):
    max_risk = 0.7 * response_risk(DISPATCH, error)
    decision = sr.redispatch(DISPATCH, max_risk=max_risk, method=method, forecast_error=error)
    truth = response_risk(decision.dispatch, error)
    assert_bounds(decision.risk.lower, decision.risk.upper, truth)
    assert decision.meets_criterion
    assert truth <= max_risk
