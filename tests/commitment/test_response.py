"""Response well-being, reloading and commitment."""

import json

import numpy as np
import pytest

import spinrisk as sr
from commitment import twins
from support.brute import states
from support.systems import random_dispatch, table_5

RTS = sr.cases.rts79()


def case(seed):
    random = np.random.default_rng(seed)
    fleet = twins.random_fleet(random, all_respond=False)
    dispatch = sr.Dispatch(fleet, fleet.capacity_mw * random.choice([0, 0.1, 0.25, 0.5, 1, -0.2], len(fleet)))
    minutes, standby = random.choice([10, 30]), twins.random_standby(random) if seed % 2 else []
    margin = dispatch.margin_mw(response_time_min=minutes)
    required = margin @ (random.random(len(fleet)) < 0.4) if seed % 3 else margin.sum() * random.random()
    return random, dispatch, required, minutes, standby


@pytest.mark.parametrize("seed", range(150))
def test_against_every_state(seed):
    random, dispatch, required, minutes, standby = case(seed)
    ties, (error, levels) = random.choice(["fail", "pass"]), twins.random_error(random)
    truth = twins.response(dispatch, required, minutes, standby, ties, levels)
    options = {"response_time_min": minutes, "standby": standby, "ties": ties, "forecast_error": error}
    twins.assert_states(sr.response_well_being(dispatch, required_margin_mw=required, **options), truth, noise=1e-10)

    # Idle units change nothing, but take the path of a large fleet.
    fields = {name: [*values, *[0] * 21] for name, values in dispatch.fleet.to_dict().items() if name != "names"}
    large = sr.Dispatch(sr.Fleet(**fields), [*dispatch.loading_mw, *[0] * 21])
    if ties == "pass" or required > 0:
        twins.assert_states(sr.response_well_being(large, required_margin_mw=required, **options), truth, 1e-3, 1e-10)


@pytest.mark.parametrize("seed", range(0, 24, 2))
def test_a_continuous_error(seed):
    random, dispatch, required, minutes, _ = case(seed)
    dispatch = sr.Dispatch(dispatch.fleet[:5], dispatch.loading_mw[:5])
    margin, loading = dispatch.margin_mw(response_time_min=minutes), np.maximum(dispatch.loading_mw, 0)
    out, _ = states(np.zeros(len(margin)))
    needs = [np.full(len(out), required), required + out @ loading, *np.outer(loading + margin, np.ones(len(out)))]
    sd = random.uniform(1, 10)
    levels = twins.normal_between(~out @ margin - np.array(needs), sd)
    error = sr.ForecastError.normal(sd)
    found = sr.response_well_being(
        dispatch, required_margin_mw=required, response_time_min=minutes, forecast_error=error
    )
    twins.assert_states(found, twins.response(dispatch, required, minutes, levels=levels), 1e-3, 1e-5)


@pytest.mark.parametrize("error", [None, sr.ForecastError.normal(50)])
def test_a_hundred_units_meet_rtol(error):
    dispatch = random_dispatch(100)
    options = {"required_margin_mw": 0.4 * dispatch.margin_mw().sum(), "forecast_error": error}
    rough, fine = (sr.response_well_being(dispatch, **options, rtol=rtol) for rtol in (0.1, 1e-3))
    assert 0 < fine.marginal_upper - fine.marginal_lower <= 1e-3 * fine.marginal_lower
    assert max(rough.marginal_lower, fine.marginal_lower) <= min(rough.marginal_upper, fine.marginal_upper)


def test_a_rapid_start_unit_needs_a_ramp_rate_only_if_it_is_in_time():
    options = {"required_margin_mw": 150, "standby": [twins.RAPID]}
    assert sr.response_well_being(table_5(), **options) == sr.response_well_being(table_5(), required_margin_mw=150)
    with pytest.raises(sr.InputError, match="unit 'rapid', ramp_mw_per_min: is missing"):
        sr.response_well_being(table_5(), **options, response_time_min=15)


def reload_as_printed(fleet, load, required, max_risk, min_healthy, count, step):
    """Tests after every step, and starts again with one more unit when no step is left."""
    for units in (fleet[:n] for n in range(count, len(fleet) + 1)):
        loading = sr.economic_dispatch(units, load_mw=load).loading_mw.copy()
        knee = units.capacity_mw - 10 * units.ramp_mw_per_min
        floor = np.maximum(knee, units.min_mw)
        while True:
            healthy, _, risk = twins.response(sr.Dispatch(units, loading), required)
            if risk <= max_risk and healthy >= min_healthy:
                return loading
            price = units.cost_per_mwh + 2 * units.cost_per_mw2h * loading
            second, third = np.flatnonzero(loading > floor + 1e-6), np.flatnonzero(loading < knee - 1e-6)
            if not (second.size and third.size):
                break
            source, sink = second[price[second].argmax()], third[price[third].argmin()]
            moved = min(step, loading[source] - floor[source], knee[sink] - loading[sink])
            loading[source] -= moved
            loading[sink] += moved
    return None


@pytest.mark.parametrize("seed", range(40))
def test_reloading_against_the_printed_procedure(seed):
    random = np.random.default_rng(seed)
    capacity = random.uniform(40, 80, 7)
    fleet = sr.Fleet(
        capacity,
        random.uniform(2, 20, 7),
        ramp_mw_per_min=random.uniform(1, 3, 7),
        min_mw=5,
        cost_per_mwh=np.sort(random.uniform(10, 40, 7)),
        cost_per_mw2h=random.uniform(0.001, 0.02, 7),
    )
    load, required = capacity[:4].sum() * random.uniform(0.5, 0.9), random.uniform(20, 70)
    criteria = {"max_risk": random.choice([1e-2, 1e-5]), "min_healthy": random.choice([0, 0.99, 0.9995])}
    truth = reload_as_printed(fleet, load, required, *criteria.values(), 4, 2)
    found = sr.reload(fleet, load_mw=load, required_margin_mw=required, committed=slice(4), step_mw=2, **criteria)
    assert found.meets_criterion == (truth is not None)
    assert found.dispatch.load_mw == pytest.approx(load)
    if truth is not None:
        assert found.dispatch.loading_mw == pytest.approx(truth)
        assert [step.units for step in found.steps] == list(range(4, len(truth) + 1))
    assert found.well_being == sr.response_well_being(found.dispatch, required_margin_mw=required)


OPTIONS = {"required_margin_mw": 300, "max_risk": 1e-4, "committed": slice(13)}


def test_expected_cost_and_response_are_means_over_the_levels():
    unit = sr.StandbyUnit(**twins.RAPID.to_dict() | {"ready_min": 5, "ramp_mw_per_min": 3})
    options = OPTIONS | {"standby": [unit, twins.HOT, sr.InterruptibleLoad("mill", load_mw=12, ready_min=10)]}
    error = sr.ForecastError.discrete([-40, 0, 90], [0.2, 0.5, 0.3])
    found = sr.reload(RTS, load_mw=1995, forecast_error=error, **options)
    each = [sr.reload(RTS, load_mw=load, **options) for load in (1955, 1995, 2085)]
    assert found.dispatch == each[1].dispatch
    assert found.expected_cost_per_h == pytest.approx(np.dot([0.2, 0.5, 0.3], [r.dispatch.cost_per_h for r in each]))
    spinning = np.dot([0.2, 0.5, 0.3], [r.dispatch.margin_mw().sum() for r in each])
    assert found.expected_response_mw == pytest.approx(spinning + 15 * (1 - twins.down(unit, 1 / 6)) + 12)
    assert "expected cost" in repr(found)
    assert len(json.loads(json.dumps(found.to_dict()))["levels"]) == 3


def test_a_continuous_error_is_grouped_into_levels_with_the_same_mean():
    found = sr.reload(RTS, load_mw=1995, forecast_error=sr.ForecastError.normal(20, mean_mw=5), **OPTIONS)
    chance, load = np.array([(level.probability, level.load_mw) for level in found.levels]).T
    assert (len(load), chance.sum(), chance @ load) == (15, pytest.approx(1), pytest.approx(2000))
    assert np.sqrt(chance @ (load - 2000) ** 2) == pytest.approx(20, rel=0.02)


def test_one_level_that_cannot_be_served_fails_the_criterion():
    error = sr.ForecastError.discrete([0, 2000], [0.99, 0.01])
    found = sr.reload(RTS, load_mw=1995, forecast_error=error, **OPTIONS)
    assert [level.meets_criterion for level in found.levels] == [True, False]
    assert (found.meets_criterion, found.levels[1].well_being.at_risk) == (False, 1)


def test_perfect_health_is_out_of_reach_and_the_best_attempt_comes_back():
    found = sr.reload(RTS, load_mw=1995, required_margin_mw=300, min_healthy=1)
    assert not found.meets_criterion
    assert found.well_being.healthy_lower == max(step.well_being.healthy_lower for step in found.steps) > 0.999


def test_a_load_below_the_minimum_outputs_is_refused():
    error = sr.ForecastError.discrete([-1900, 0], [0.5, 0.5])
    with pytest.raises(sr.InputError, match="with the forecast error, 95 MW is less than"):
        sr.reload(RTS, load_mw=1995, forecast_error=error, **OPTIONS)


def test_reloading_passes_over_a_unit_whose_minimum_does_not_fit():
    fleet = sr.Fleet([50, 100, 50], 5, min_mw=[10, 60, 10], ramp_mw_per_min=4, cost_per_mwh=[10, 11, 12])
    found = sr.reload(fleet, load_mw=40, required_margin_mw=30, max_risk=0.01)
    assert (found.meets_criterion, found.dispatch.fleet.names) == (True, ("G1", "G3"))


@pytest.mark.parametrize("seed", range(40))
def test_commitment_stops_at_the_first_that_meets_both_criteria(seed):
    random = np.random.default_rng(seed)
    fleet, method = twins.random_fleet(random, 8), {"method": ["conventional", "revised"][seed % 2]}
    load = fleet.capacity_mw.sum() * random.uniform(0.1, 0.7)
    max_risk, min_healthy = random.choice([0.1, 1e-3]), random.choice([0, 0.5, 0.99])
    first = 1 + np.argmax(np.cumsum(fleet.capacity_mw) > load)
    truths = [twins.well_being(fleet[:count], load, 4, **method) for count in range(first, 9)]
    meets = [risk <= max_risk and healthy >= min_healthy for healthy, _, risk in truths]
    tried = meets.index(True) + 1 if any(meets) else len(meets)
    found = sr.commit(fleet, load_mw=load, lead_time_h=4, max_risk=max_risk, min_healthy=min_healthy, **method)
    assert (found.fleet, found.meets_criterion) == (fleet[: first + tried - 1], any(meets))
    for step, truth in zip(found.steps, truths[:tried], strict=True):
        twins.assert_states(step.well_being, truth)


def test_commitment_goes_on_from_any_committed_units_and_counts_standby():
    rbts, options = sr.cases.rbts(), {"load_mw": 111, "lead_time_h": 4, "max_risk": 1e-3}
    found = sr.commit(rbts, committed=["G5", "G4", "G9"], **options)
    assert [step.added for step in found.steps] == [None, "G1", "G2"]
    assert found.to_dict()["committed"] == ["G1", "G2", "G4", "G5", "G9"]
    assert len(sr.commit(rbts, **options).fleet) == 5
    assert len(sr.commit(rbts, standby=[twins.RAPID, twins.HOT, twins.SMELTER], **options).fleet) == 4


def test_a_criterion_that_the_whole_fleet_cannot_meet_is_a_result():
    found = sr.commit(sr.cases.rbts(), load_mw=300, max_risk=0.01)
    assert (found.meets_criterion, len(found.fleet), found.well_being.at_risk) == (False, 11, 1)
    assert "NOT MET, even by the whole fleet" in repr(found)
    with pytest.raises(sr.InputError, match="a criterion is needed"):
        sr.commit(RTS, load_mw=300)
