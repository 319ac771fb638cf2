"""The linear picture of a network, against one LP for each state and a plain power flow."""

import itertools

import numpy as np
import pytest

import spinrisk as sr
from spinrisk.decide.deliverability import Moment
from spinrisk.risk.kernel.outages import Outages
from support.dc_flow import dc_flow_mw, injections_mw
from support.network_twin import Twin, random_system
from support.rich_twin import on_a_network

ERROR = sr.ForecastError.discrete([-15, 0, 22], [0.2, 0.7, 0.1])


def plain(seed):
    dispatch, network = random_system(seed, events=5)
    fleet = dispatch.fleet.replace(min_mw=np.minimum(3 * dispatch.loading_mw, 0))
    model = sr.RiskModel(network=network, min_shed_mw=5 * (seed % 4 == 1), forecast_error=None if seed % 3 else ERROR)
    return sr.Dispatch(fleet, dispatch.loading_mw), model


def tried(dispatch, model):
    fleet, loading, online = dispatch._whole
    moment = Moment(Outages(fleet, model), dispatch.load_mw)
    return moment, moment.at(loading, np.ones(len(fleet), bool) if online is None else online)


def moved(dispatch, random):
    """The same load, shared in another way."""
    fleet, loading = dispatch.fleet, dispatch.loading_mw.copy()
    for _ in range(6):
        up, down = random.choice(len(fleet), 2, replace=False)
        step = random.random() * min(fleet.capacity_mw[up] - loading[up], loading[down] - fleet.min_mw[down])
        loading[[up, down]] += step, -step
    return sr.Dispatch(fleet, loading, offline=dispatch.offline)


def in_the_twin(moment, state):
    causes = map(moment.states.causes.__getitem__, state)
    return [place + len(moment.bus) * (cause == "connection") for cause, place in causes]


def every_state(moment):
    events = np.flatnonzero(moment.states.chances.any(axis=0)).tolist()
    return [state for order in range(len(events) + 1) for state in itertools.combinations(events, order)]


@pytest.mark.parametrize("seed", range(6))
def test_a_cut_parts_the_dispatch_that_fails_from_all_that_survive(seed):
    random, broken = np.random.default_rng(seed), 0
    for number in range(seed, 42, 6):
        dispatch, model = plain(number)
        (moment, trial), twin = tried(dispatch, model), Twin(dispatch, model)
        others = [moved(dispatch, random) for _ in range(4)]
        others = [(Twin(other, model), tried(other, model)[1].amounts) for other in others]
        for state, error_mw in itertools.product(every_state(moment), moment.errors.mw):
            out, cut = in_the_twin(moment, state), trial.cut(state, error_mw)
            if cut is None:
                is_tie = twin.fails_on_one_bus(out, error_mw) and not twin.fails_on_one_bus(out, error_mw - 1e-3)
                assert is_tie or not twin.fails(out, error_mw) or (error_mw and (dispatch.loading_mw < 0).any())
                continue
            assert twin.fails(out, error_mw)
            assert cut.short_mw(trial.amounts, error_mw) > 0
            for (other, amounts), mw in itertools.product(others, moment.errors.mw):
                if cut.short_mw(amounts, mw) > 0:
                    assert other.fails(out, mw), number
                    broken += 1
    assert broken


@pytest.mark.parametrize("seed", range(4))
def test_the_masses_of_the_failures_come_to_the_risk(seed):
    for number in range(seed, 24, 4):
        dispatch, model = on_a_network(number) if number % 3 == 0 else plain(number)
        moment, trial = tried(dispatch, model)
        if dispatch.load_mw < 1 or np.count_nonzero(moment.states.chances.any(axis=0)) > 11:
            continue
        risk, states = trial.risk(1e-7).risk, every_state(moment)
        for failures, is_all in ((trial.failures(5), False), (trial.failures(len(states), states), True)):
            listed = states if is_all else [failure.state for failure in failures]
            masses = dict(zip(listed, moment.states.masses(listed), strict=True))
            total = sum(masses[f.state] * f.probability / moment.states.chance(f.state) for f in failures)
            assert total <= risk.upper * (1 + 1e-9), number
            assert total > 0 or risk.lower == 0
            if is_all and not (model.forecast_error and (dispatch.loading_mw < 0).any()):
                assert total == pytest.approx(risk.value, rel=1e-6), number


@pytest.mark.parametrize("seed", range(4))
def test_no_dispatch_is_below_the_unavoidable_risk(seed):
    random, found = np.random.default_rng(seed), 0
    for number in range(seed, 40, 4):
        dispatch, model = on_a_network(number) if number % 3 == 0 else plain(number)
        if dispatch.load_mw < 1:
            continue
        moment, trial = tried(dispatch, model)
        least = moment.unavoidable(moment.outages.fleet.capacity_mw, trial.online, 1e-6)
        found += least.lower > 0
        for other in (dispatch, moved(dispatch, random), moved(dispatch, random)):
            assert least.lower <= tried(other, model)[1].risk(1e-6).risk.upper, number
    assert found


def test_a_radial_load_is_unavoidable_and_a_lack_of_reserve_is_not():
    fleet = sr.Fleet([100, 100], 8.76, ramp_mw_per_min=1, bus=["a", "a"])
    line = sr.Branches(["a"], ["b"], 0.1, normal_mw=50, failure_rate_per_year=0.876)
    model = sr.RiskModel(network=sr.Network(sr.Buses(["a", "b"], [140, 10]), line))
    found = Moment(Outages(fleet, model), 150).unavoidable(fleet.capacity_mw, np.ones(2, bool), 1e-6)
    assert found.value == pytest.approx(1e-4 * 0.999**2)


@pytest.mark.parametrize("seed", range(20))
def test_the_rows_are_the_dc_flows(seed):
    dispatch, model = plain(seed)
    network, intact = model.network, tried(dispatch, model)[0].intact
    if len(intact.balances()) > 1 or len(intact.ties) > len(network.links):
        loading, ties = dispatch.loading_mw, intact.tie_most_mw / 3
        sums = [row.per_unit @ loading + row.per_tie @ ties - row.least_mw for row in intact.balances()]
        assert sums == pytest.approx(intact.surplus_mw(loading, ties))
        flows = intact.flow_mw(loading, ties)
    else:
        loading, ties = dispatch.loading_mw, intact.tie_most_mw / 3
        flows = dc_flow_mw(network, injections_mw(network, dispatch), ties)
    ratings = network.branches.normal_mw
    for branch in np.flatnonzero(network.branches.in_service):
        row = intact.row(branch)
        assert row.most_mw - row.per_unit @ loading - row.per_tie @ ties == pytest.approx(
            ratings[branch] - flows[branch]
        )
    assert {row.place for row in intact.broken(loading, ties)} == {*np.flatnonzero(np.abs(flows) > ratings)}
