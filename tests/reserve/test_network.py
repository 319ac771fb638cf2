"""Load margins from a network, against an LP for every state."""

import json
import math

import numpy as np
import pytest

import spinrisk as sr
from support.network_twin import Twin, random_system

PRICES = sr.ReservePrices(reserve_per_mwh=10, lost_load_per_mwh=1000)


def spurs(**options):
    """A unit and a load of 20 MW each hang on one line, which fails with a chance of 0.001."""
    fleet = sr.Fleet([400, 50], 0, names=["main", "far"], bus=["hub", "plant"], ramp_mw_per_min=20, cost_per_mwh=9)
    lines = sr.Branches(
        ["hub", "hub"], ["plant", "town"], 0.1, names=["to plant", "to town"], normal_mw=500, failure_rate_per_year=8.76
    )
    network = sr.Network(sr.Buses(["hub", "plant", "town"], [180, 0, 20]), lines)
    return sr.Dispatch(fleet, [150, 50]), sr.RiskModel(network=network, **options)


def loss_of_load(contingencies, reserve_mw, **options):
    return sr.reserve_risk(contingencies, reserve_mw=reserve_mw, prices=PRICES, **options).loss_of_load


def states_of(table, twin):
    for place, name in enumerate(table.names):
        if name != "any other outages":
            yield place, () if name == "no outage" else tuple(map(twin.names.index, name.split(" + ")))


@pytest.mark.parametrize("seed", range(30))
def test_a_load_margin_is_the_edge_of_what_an_lp_can_serve(seed):
    dispatch, network = random_system(seed, events=5, odd=seed % 2 == 1)
    model = sr.RiskModel(network=network)
    table, twin = sr.network_contingencies(dispatch, model=model), Twin(dispatch, model)
    chances = dict(twin.states())
    for place, out in states_of(table, twin):
        assert table.probability[place] == pytest.approx(chances[tuple(sorted(out))])
        assert table.tripped_mw[place] >= sum(max(dispatch.loading_mw[e], 0) for e in out if e < twin.units) - 1e-6
        more_mw = table.load_margin_mw[place] - table.tripped_mw[place]
        if table.always_sheds[place]:
            assert min(twin.shed(out), twin.loads.sum()) == pytest.approx(-more_mw, abs=0.02)
        else:
            assert twin.shed(out, more_mw - 0.002) <= 1e-4 < twin.shed(out, more_mw + 0.05)


@pytest.mark.filterwarnings("ignore:.*too many to list")
@pytest.mark.parametrize("seed", range(12))
def test_no_reserve_is_safer_than_the_response_risk(seed):
    dispatch, network = random_system(seed, events=6, odd=False)
    error = sr.ForecastError.discrete([-21.3, 0, 13.7], [0.3, 0.4, 0.3])
    model = sr.RiskModel(network=network)
    exact = Twin(dispatch, model).risk()
    assert exact * (1 - 1e-9) <= loss_of_load(dispatch, 1e4, model=model).value <= 1.05 * exact + 1e-11
    exact = Twin(dispatch, model.replace(forecast_error=error)).risk()
    for multiple in (0, 3, 100):
        table = sr.network_contingencies(dispatch, model=model, multiple=multiple)
        assert loss_of_load(table, 1e4, forecast_error=error).upper >= exact * (1 - 1e-9)


def test_a_load_that_is_cut_off_is_lost_whatever_the_reserve_and_the_error():
    dispatch, model = spurs(forecast_error=sr.ForecastError.normal(15))
    risk = sr.reserve_risk(dispatch, reserve_mw=200, prices=PRICES, model=model)
    assert risk.loss_of_load.value == pytest.approx(1e-3, rel=2e-3)
    assert risk.not_meeting_load.probability == pytest.approx(risk.loss_of_load.value)
    town = next(event for event in risk.contingencies if event.name == "to town")
    assert (town.not_meeting_load.probability, town.not_effective.probability) == (1, 0)
    assert town.not_meeting_load.impact >= 20 * 1000
    assert not sr.size_reserve(dispatch, coverage=0.9995, model=model).meets_criterion
    assert sr.size_reserve(dispatch, coverage=0.9995, model=model.replace(min_shed_mw=50)).meets_criterion


def test_a_unit_that_is_cut_off_needs_reserve():
    dispatch, model = spurs()
    assert sr.size_reserve(dispatch, coverage=0.9985, model=model).reserve_mw == pytest.approx(50.001)
    assert sr.size_reserve(dispatch, coverage=0.5, at_least_largest=True, model=model).reserve_mw == 150


def test_the_table_survives_to_dict():
    dispatch, model = spurs()
    table = sr.network_contingencies(dispatch, model=model)
    assert sr.ContingencyTable(**table.to_dict()) == table
    assert "always_sheds" in repr(table)
    for wrong in ([True], [0.5, 1]):
        with pytest.raises(sr.InputError, match="always_sheds"):
            sr.ContingencyTable([0.5, 0.5], [0, 1], always_sheds=wrong)


def test_states_that_would_swamp_the_rest_are_said_to_or_sampled():
    fleet = sr.Fleet([20] * 12, 8760 * 0.03, bus="a", ramp_mw_per_min=10)
    dispatch = sr.Dispatch(fleet, [14] * 12)
    model = sr.RiskModel(network=sr.Network(sr.Buses(["a"], [1])))
    with pytest.warns(sr.SpinriskWarning, match="too many to list.*confidence"):
        lumped = sr.network_contingencies(dispatch, model=model, multiple=0)
    sampled = sr.network_contingencies(dispatch, model=model.replace(confidence=0.99), multiple=0)
    # A reserve of 35 MW covers two trips.
    exact = 1 - sum(math.comb(12, k) * 0.03**k * 0.97 ** (12 - k) for k in range(3))
    assert exact < loss_of_load(sampled, 35).value < 1.5 * exact < loss_of_load(lumped, 35).value / 5
    assert np.sum(sampled.probability) == pytest.approx(1)


def test_a_network_needs_loadings():
    dispatch, model = spurs()
    for given in (dispatch.fleet, None, sr.ContingencyTable([1], [10])):
        with pytest.raises(sr.InputError, match=r"^network: "):
            sr.size_reserve(given, coverage=0.9, model=model)


def test_the_command(cli, tmp_path):
    dispatch, model = spurs()
    sr.write_dispatch(dispatch, tmp_path / "fleet.csv")
    sr.write_model(model, tmp_path / "model.toml")
    words = ("reserve", "--model", tmp_path / "model.toml", "--coverage", 0.9985, "--json")
    answer = json.loads(cli(*words, tmp_path / "fleet.csv").out)
    rules = {rule["rule"]: rule["reserve_mw"] for rule in answer["rules"]}
    assert rules == pytest.approx({"criterion": 50.001, "largest_unit": 150, "committed": 200})
    assert cli(*words, tmp_path / "fleet.csv", "--response-time", 2).status == 3
    assert "network: needs a FLEET" in cli(*words, "--error-sd", 5).err
    assert "needs --network" in cli("reserve", "rts79", "--response-time", 2).err
