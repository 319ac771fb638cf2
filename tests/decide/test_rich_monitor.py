import json

import numpy as np
import pytest

import spinrisk as sr
from spinrisk.cli.commands.watch import _answer
from support.rich_twin import random_rich, rich_risk

FLEET = sr.Fleet(
    [200, 200, 150, 100, 80, 60, 50],
    [4, 4, 4, 0, 1, 5, 0],
    names=["A", "B", "C", "wind", "battery", "peaker", "smelter"],
    min_mw=[20, 20, 20, 0, -80, 10, 50],
    ramp_mw_per_min=[10, 10, 10, 20, 80, 10, 0],
    cost_per_mwh=[20, 22, 30, 0, 50, 90, None],
    available_mw=[None, None, None, 80, None, None, None],
    energy_mwh=[None, None, None, None, 80, None, None],
    start_time_min=[60, 60, 60, 0, 0, 4, 2],
    start_probability=[None] * 5 + [0.9, 0.98],
    response_probability=[0.95, 0.95, None, None, None, None, None],
)
LOADING = [120, 100, 40, 80, 0]
MODEL = sr.RiskModel(
    groups=[sr.OutageGroup("pipeline", members=["C", "peaker"], rate_per_year=0.5)],
    weather=[sr.Weather("calm", probability=1), sr.Weather("storm", probability=0, rate_factor=40)],
)


def monitor(**options):
    present = sr.Dispatch(FLEET[:5], LOADING)
    return sr.Monitor(FLEET, dispatch=present, **{"max_risk": 1e-4, "model": MODEL, "cushion_mw": 0} | options)


def expected(fleet=FLEET, offline=("peaker", "smelter"), model=MODEL):
    return pytest.approx(rich_risk(sr.Dispatch(fleet[:5], LOADING, offline=fleet[offline]), model), rel=1e-4)


@pytest.mark.filterwarnings("ignore::spinrisk.SpinriskWarning")
@pytest.mark.parametrize("direction", ["up", "down"])
@pytest.mark.parametrize("seed", range(8))
def test_the_risk_is_that_of_every_state(seed, direction):
    dispatch, model = random_rich(seed, units=5, direction=direction)
    fleet = dispatch._whole[0].replace(cost_per_mwh=10)
    loading = np.fmin(
        dispatch.loading_mw, np.inf if dispatch.fleet.available_mw is None else dispatch.fleet.available_mw
    )
    dispatch = sr.Dispatch(dispatch.fleet, loading, offline=dispatch.offline)
    advice = sr.Monitor(fleet, dispatch=dispatch, max_risk=1, model=model).update()
    assert advice.risk.value == pytest.approx(rich_risk(dispatch, model), rel=1e-4)


def test_a_unit_on_call_counts_only_while_it_is_not_out():
    watched = monitor()
    assert watched.update().risk.value == expected()
    assert watched.update(trip=["peaker"]).risk.value == expected(offline=["smelter"])
    assert watched.update(restore=["peaker"]).risk.value == expected()


def test_a_store_that_runs_down_holds_less():
    watched = monitor()
    drained = FLEET.replace(energy_mwh=[None] * 4 + [5, None, None])
    assert watched.update(energy_mwh={"battery": 5}).risk.value == expected(drained)
    watched.update(derate_mw={"A": 150})
    assert watched.fleet.energy_mwh[4] == 5


def test_output_above_what_is_available_is_lost_at_once():
    advice = monitor().update(available_mw={"wind": 30})
    assert (advice.load_mw, advice.shortfall_mw, advice.action) == (340, 50, "redispatch")
    assert advice.decision.dispatch.loading_mw[3] == 30
    assert advice.decision.dispatch.offline.names == ("peaker", "smelter")


@pytest.mark.parametrize("method", ["optimal", "transfer"])
def test_a_group_trips_by_its_name_and_the_advice_then_holds(method):
    watched = monitor(method=method, max_risk=5e-4, cushion_mw=None)
    advice = watched.update(trip_group=["pipeline"])
    assert (watched.tripped, advice.shortfall_mw) == (("C", "peaker"), 40)
    target = advice.decision.dispatch
    assert target.offline.names == ("smelter",)
    after = watched.update(loading_mw=dict(zip(target.fleet.names, target.loading_mw, strict=True)))
    assert (after.action, after.risk.value) == ("hold", pytest.approx(advice.decision.risk.value))
    watched.update(restore_group="pipeline")
    assert watched.tripped == ()


def test_the_weather_changes_and_stands():
    watched = monitor(max_risk=1e-6)
    assert watched.update().action == "hold"
    advice = watched.update(weather={"storm": 1})
    stormy = MODEL.replace(weather=[sr.Weather("storm", probability=1, rate_factor=40)])
    assert advice.action != "hold"
    assert advice.risk.value == expected(model=stormy)
    assert watched.update(energy_mwh={"battery": 200}, trip=["peaker"]).model.weather[1].probability == 1


def test_an_interrupted_load_runs_at_no_cost():
    advice = monitor().update(start=["smelter"], loading_mw={"smelter": 50}, load_mw=420)
    assert advice.decision.dispatch.offline.names == ("peaker",)
    assert "Loads that are interrupted" in str(advice)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ({"weather": {"storm": 0.5}}, "must sum to 1"),
        ({"weather": {"hail": 1}}, "'hail' is not a scenario"),
        ({"weather": {"storm": "high"}}, "weather 'storm', probability"),
        ({"weather": "storm"}, "by the name of each scenario"),
        ({"trip_group": ["pipe"]}, "'pipe' is not a group"),
        ({"trip_group": [["pipeline"]]}, "is not a group"),
        ({"trip_group": ["pipeline"], "restore": ["C"]}, "both taken out and brought in"),
        ({"available_mw": {"wind": -1}, "weather": {"storm": 1}}, "unit 'wind', available_mw"),
        ({"energy_mwh": [1]}, "MWh by unit name"),
        ({"energy_mwh": {"cell": 1}}, "is not in the fleet"),
    ],
)
def test_a_bad_line_changes_nothing(line, cause):
    watched = monitor()
    assert cause in json.loads(_answer(watched, 1, json.dumps(line).encode()))["error"]
    assert json.loads(_answer(watched, 2, b"{}"))["risk"]["value"] == expected()


@pytest.mark.parametrize("forecast", [None, 200])
def test_downward_a_surplus_is_taken_from_the_margin(forecast):
    fleet = sr.Fleet(
        [300, 300, 0, 0],
        [5, 5, 10, 10],
        names=["A", "B", "pump", "export"],
        min_mw=[100, 100, -60, -50],
        ramp_mw_per_min=[5, 5, 0, 0],
        responds=[True, True, False, False],
        cost_per_mwh=[10, 20, 0, 0],
    )
    present, model = sr.Dispatch(fleet, [160, 150, -60, -50]), sr.RiskModel(direction="down")
    watched = sr.Monitor(fleet, dispatch=present, load_mw=forecast, max_risk=1e-4, model=model, cushion_mw=0)
    assert watched.update().action == "hold"
    advice = watched.update(trip=["pump"])
    assert (advice.risk.value, advice.margin_mw) == (pytest.approx(10 / 8760), 100)
    assert advice.decision.dispatch.load_mw == pytest.approx(200)


def test_on_a_network_a_group_takes_its_branches_too():
    fleet = FLEET.replace(bus=["west", "east", "east", "west", "east", "east", "east"])
    lines = sr.Branches(
        ["west"] * 2, ["east"] * 2, 0.1, names=["north", "south"], normal_mw=150, failure_rate_per_year=1
    )
    network = sr.Network(sr.Buses(["west", "east"], [100, 240]), lines)
    model = MODEL.replace(network=network, groups=[sr.OutageGroup("tower", members=["north", "C"], rate_per_year=1)])
    present = sr.Dispatch(fleet[:5], LOADING, offline=fleet[5:])
    watched = sr.Monitor(fleet, dispatch=present, max_risk=1e-3, model=model)
    assert watched.update().risk.value == pytest.approx(sr.cgrr(present, model=model).value, rel=1e-3)
    advice = watched.update(trip_group=["tower"], weather={"calm": 0.9, "storm": 0.1}, available_mw={"wind": 60})
    assert (watched.tripped, watched.branches_out, advice.shortfall_mw) == (("C",), ("north",), 60)
    target = advice.decision.dispatch
    assert target.loading_mw[target.fleet.names.index("wind")] <= 60
    assert "smelter" in target.offline.names
    watched.update(restore_group=["tower"])
    assert watched.tripped == watched.branches_out == ()
