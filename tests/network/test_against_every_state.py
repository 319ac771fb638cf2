"""The walk and its certificates, against one LP for each state."""

import math

import numpy as np
import pytest

import spinrisk as sr
from spinrisk.risk.kernel.outages import Outages
from spinrisk.risk.network import library
from spinrisk.risk.network.response import NetworkResponse
from spinrisk.risk.network.snapshot import State
from support.network_twin import Twin, meshed_system, random_system

pytestmark = pytest.mark.filterwarnings("ignore:the intact network already sheds", "ignore:.*wider than rtol")

ERROR = sr.ForecastError.discrete([-30, 0, 12, 35], [0.2, 0.5, 0.25, 0.05])


def holds(risk, truth):
    return risk.lower <= truth * (1 + 1e-12) and truth <= risk.upper * (1 + 1e-12)


def as_state(twin, out):
    return State([e for e in out if e < twin.units], [e - twin.units for e in out if e >= twin.units])


@pytest.mark.parametrize("seed", range(20))
def test_bounds_hold_and_close(seed):
    for number in range(8 * seed, 8 * seed + 8):
        dispatch, network = random_system(number, events=6)
        model = sr.RiskModel(
            network=network,
            min_shed_mw=15 * (number % 3 == 2),
            forecast_error=ERROR if number % 4 == 0 else None,
            ties="pass" if number % 5 == 0 else "fail",
        )
        truth = Twin(dispatch, model).risk()
        for rtol in (1e-9, 0.05):
            risk = sr.cgrr(dispatch, model=model, rtol=rtol)
            assert holds(risk, truth), number
            # With a forecast error, a phase shifter that overloads a line at light load leaves them wide.
            if not (model.forecast_error and network.branches.shift_deg.any()):
                assert risk.upper - risk.lower <= rtol * risk.lower + 1e-30, number


@pytest.mark.parametrize("seed", range(10))
def test_least_sheds_and_their_mean(seed):
    for number in range(4 * seed, 4 * seed + 4):
        dispatch, network = random_system(1000 + number, events=6)
        model = sr.RiskModel(network=network)
        twin, found = Twin(dispatch, model), sr.explain(dispatch, model=model, top=100).network
        sheds = {out: (chance, min(twin.shed(out), twin.loads.sum())) for out, chance in twin.states()}
        expected = {
            frozenset(twin.names[event] for event in out): mw
            for out, (_, mw) in sheds.items()
            if mw > 1e-4 and not twin.fails_on_one_bus(out)
        }
        assert {frozenset(s.units + s.branches): s.shed_mw for s in found.outages} == pytest.approx(expected, abs=1e-5)
        mean = math.fsum(chance * mw for chance, mw in sheds.values())
        assert found.expected_shed_mw == pytest.approx(mean, rel=1e-6, abs=1e-8)
        assert sum(bus.expected_shed_mw for bus in found.buses) == pytest.approx(mean, rel=1e-6, abs=1e-8)


@pytest.mark.parametrize("seed", range(4))
def test_tight_networks_which_need_the_solver(seed):
    dispatch, network = meshed_system(seed, buses=16, units=8, tightness=0.95)
    model = sr.RiskModel(network=network)
    twin, snapshot = Twin(dispatch, model), NetworkResponse(Outages(dispatch.fleet, model)).at(dispatch.loading_mw)
    outs = [out for out, _ in twin.states(max_order=2)]
    found = snapshot.sheddings([as_state(twin, out) for out in outs], -1.0)
    assert [found[place].shed_mw for place in range(len(outs))] == pytest.approx(list(map(twin.shed, outs)), abs=1e-5)
    assert snapshot.programs > 0


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("tightness", [1.2, 2.2])
def test_meshed_networks_to_the_second_order(seed, tightness):
    dispatch, network = meshed_system(seed, buses=20, units=10, tightness=tightness)
    model = sr.RiskModel(network=network)
    twin, risk = Twin(dispatch, model), sr.cgrr(dispatch, model=model, rtol=1e-3)
    states = [(chance, twin.fails(out)) for out, chance in twin.states(max_order=2)]
    lower = math.fsum(chance for chance, fails in states if fails)
    assert risk.upper >= lower * (1 - 1e-12)
    assert risk.lower <= 1 - math.fsum(chance for chance, fails in states if not fails)
    assert risk.upper <= 1.001 * risk.lower


@pytest.mark.parametrize("seed", range(3))
def test_a_normal_error_lies_between_two_staircases(seed):
    dispatch, network = random_system(2000 + seed, events=4, odd=False)
    edges = np.linspace(-6, 6, 97)
    beyond = np.array([math.erfc(z / math.sqrt(2)) / 2 for z in edges])
    model = sr.RiskModel(network=network, forecast_error=sr.ForecastError.normal(10))
    risk, twin = sr.cgrr(dispatch, model=model), Twin(dispatch, model)
    lower = upper = 0.0
    for out, chance in twin.states():
        first = next((place for place, z in enumerate(edges) if twin.fails(out, 10 * z)), len(edges))
        lower += chance * (beyond[first] if first < len(edges) else 0)
        upper += chance * (beyond[first - 1] if first else 1)
    assert lower <= risk.upper <= 1.01 * risk.lower
    assert risk.lower <= upper


@pytest.mark.parametrize("fault", ["none", "zeros", "noise"])
def test_no_bound_rests_on_the_solver(monkeypatch, fault):
    random, honest, calls = np.random.default_rng(0), library.Library.solve, []

    def solve(self, *program):
        calls.append(1)
        x, prices = map(np.array, honest(self, *program))
        wrong = {"zeros": (0 * x, 0 * prices), "noise": (x + random.normal(0, 3, len(x)), prices * 1.7 + 0.1)}
        return None if fault == "none" else tuple(part.tolist() for part in wrong[fault])

    dispatch, network = meshed_system(1, buses=12, units=6, tightness=0.95)
    rates = np.where(np.arange(len(network.branches)) < 4, 400.0, 0.0)
    model = sr.RiskModel(network=network.replace(branches=network.branches.replace(failure_rate_per_year=rates)))
    dispatch = sr.Dispatch(dispatch.fleet.replace(failure_rate_per_year=400), dispatch.loading_mw)
    truth = Twin(dispatch, model).risk()
    monkeypatch.setattr(library.Library, "solve", solve)
    assert holds(sr.cgrr(dispatch, model=model, rtol=1e-9), truth)
    assert calls


@pytest.mark.parametrize("seed", range(8))
def test_flows_against_a_dense_solve(seed):
    dispatch, network = meshed_system(seed)
    random, branches = np.random.default_rng(seed), network.branches
    count, buses = len(branches), len(network.buses)
    branches = branches.replace(shift_deg=random.uniform(-5, 5, count) * (random.random(count) < 0.2))
    found = sr.power_flow(dispatch, network.replace(branches=branches), outages=True)
    incidence = np.eye(buses)[list(map(int, branches.from_bus))] - np.eye(buses)[list(map(int, branches.to_bus))]
    injection = np.bincount(list(map(int, dispatch.fleet.bus)), dispatch.loading_mw, buses)
    injection -= network.buses.load_mw * dispatch.load_mw / network.buses.load_mw.sum()

    def flows(closed):
        gain, shift = closed / branches.reactance_pu, 100 * np.radians(branches.shift_deg)
        matrix = incidence.T * gain @ incidence
        if np.linalg.matrix_rank(matrix) < buses - 1:
            return np.full(count, np.nan)
        angle = np.linalg.solve(matrix[1:, 1:], (injection + incidence.T @ (gain * shift))[1:])
        return gain * (incidence[:, 1:] @ angle - shift)

    np.testing.assert_allclose(found.flow_mw, flows(np.ones(count)), atol=1e-8)
    np.testing.assert_allclose(found.after_outage_mw, list(map(flows, 1 - np.eye(count))), atol=1e-8)
