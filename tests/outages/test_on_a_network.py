"""The richer outages on a network, against one LP for each state."""

import itertools
import math

import numpy as np
import pytest

import spinrisk as sr
from support.network_twin import LeastShed
from support.rich_twin import error_levels, every_state, factor, on_a_network, random_rich, response_fails

pytestmark = pytest.mark.filterwarnings("ignore:the intact network already sheds")


def summed(dispatch, model):
    """The risk, and the mean shed at the forecast load."""
    (fleet, loading, _), network = dispatch._whole, model.network
    least_shed, names = LeastShed(network, fleet.bus), network.branches.names
    loads = network.buses.load_mw * max(loading.sum(), 0) / network.buses.load_mw.sum()
    np.add.at(loads, [network.buses.names.index(bus) for bus in fleet.bus], np.maximum(-loading, 0))
    risk, mean, known = [], [], {}

    def shed(ceilings, error_mw, out):
        if (key := (ceilings.tobytes(), error_mw, out)) not in known:
            known[key] = least_shed(ceilings, loads * max(1 + error_mw / loads.sum(), 0), out)
        return known[key]

    failing = np.flatnonzero(network.branches.failure_rate_per_year).tolist()
    for chances, at_stake, kept, margin, tripped, scenario in every_state(dispatch, model):
        with_groups = {
            names.index(n) for g in itertools.compress(model.groups, tripped) for n in g.members if n in names
        }
        p = 100 / 8760 * factor(scenario, "", [])
        for lines in itertools.product([False, True], repeat=len(failing)):
            out = frozenset({*with_groups, *itertools.compress(failing, lines)})
            weights = chances * math.prod(p if is_out else 1 - p for is_out in lines)
            for weight, own, spare in zip(weights, kept, margin, strict=True):
                mean.append(weight * shed(own + spare, 0.0, out))
                for mw, q in error_levels(model):
                    if (
                        response_fails((at_stake - own).sum(), spare.sum(), mw, model)
                        or shed(own + spare, mw, out) > 1e-4
                    ):
                        risk.append(weight * q)
    return math.fsum(risk), math.fsum(mean)


SEEDS = [seed for seed in range(60) if random_rich(seed, units=2 + seed % 3)[0].load_mw > 1]


@pytest.mark.parametrize("seed", range(12))
def test_against_every_state(seed):
    for number in SEEDS[seed::12]:
        dispatch, model = on_a_network(number)
        truth, mean = summed(dispatch, model)
        for rtol in (1e-8, 0.05):
            risk = sr.cgrr(dispatch, model=model, rtol=rtol)
            assert risk.lower * (1 - 1e-12) <= truth <= risk.upper * (1 + 1e-12), number
        sampled = sr.simulate(dispatch, model=model, samples=20_000, seed=number)
        assert abs(sampled.value - truth) <= 4 * sampled.std_error, number
        if model.forecast_error is None:
            found = sr.explain(dispatch, model=model, rtol=1e-6).network
            assert found.expected_shed_mw == pytest.approx(mean, rel=1e-3), number


def test_causes_are_named_in_an_operators_words():
    fleet = sr.Fleet(
        [300, 100], 0, names=["W", "E"], ramp_mw_per_min=20, bus=["west", "east"], response_probability=[0.9, 0.95]
    )
    lines = sr.Branches(["west"] * 2, "east", 0.1, names=["a", "b"], normal_mw=120, failure_rate_per_year=8.76)
    network = sr.Network(sr.Buses(["west", "east"], [0, 200]), lines)
    model = sr.RiskModel(network=network, groups=[sr.OutageGroup("tower", members=["a", "b"], rate_per_year=0.876)])
    found = sr.explain(sr.Dispatch(fleet, [180, 20]), model=model, top=3).network
    assert [state.name for state in found.outages] == ["tower", "a + E fails to respond", "b + E fails to respond"]
    assert [state.probability for state in found.outages] == pytest.approx([1e-4, 5e-5, 5e-5], rel=3e-3)
    assert [(state.branches, state.shed_mw) for state in found.single_outages] == [(("a", "b"), pytest.approx(100))]


@pytest.mark.parametrize("seed", range(10))
def test_with_ample_reserve_the_loss_of_load_is_the_response_risk(seed):
    dispatch, model = on_a_network(seed)
    model = model.replace(forecast_error=None)
    risk = sr.cgrr(dispatch, model=model, rtol=1e-6)
    curve = sr.reserve_demand_curve(dispatch, lost_load_per_mwh=1, reserve_mw=[1e4], model=model)
    assert risk.lower * (1 - 1e-9) <= curve.price_per_mwh[0] <= 1.06 * risk.upper
