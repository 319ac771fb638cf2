"""A network as an input: what it accepts, what it refuses, and what it leaves unchanged."""

import pickle

import numpy as np
import pytest

import spinrisk as sr
from spinrisk.risk.network import grid
from support.network_twin import meshed_system
from support.real_networks import quietly


def radial(**branches):
    """Two strong lines from the units to the town, and one to a farm of 4 MW."""
    fleet = sr.Fleet([100] * 4, 8.76, ramp_mw_per_min=10, bus="plant")
    fields = {"names": ["a", "b", "spur"], "normal_mw": 500, "failure_rate_per_year": 8.76} | branches
    lines = sr.Branches(["plant", "plant", "town"], ["town", "town", "farm"], fields.pop("x", 0.1), **fields)
    return sr.Dispatch(fleet, 50), sr.Network(sr.Buses(["plant", "town", "farm"], [0, 196, 4]), lines)


@pytest.mark.parametrize("error", [None, sr.ForecastError.normal(30), sr.ForecastError.seven_steps(40)])
@pytest.mark.parametrize("units", [12, 300])
def test_with_no_limits_and_no_faults_it_is_one_bus(error, units):
    dispatch, network = meshed_system(0, units=units)
    dispatch = sr.Dispatch(dispatch.fleet.replace(ramp_mw_per_min=40 / units), dispatch.loading_mw)
    free = network.replace(branches=network.branches.replace(normal_mw=None, failure_rate_per_year=0))
    with pytest.warns(sr.SpinriskWarning, match="no rating are taken to have no limit: 'B1'"):
        risk = sr.cgrr(dispatch, model=sr.RiskModel(network=free), forecast_error=error)
    assert risk == sr.cgrr(dispatch, forecast_error=error)


def test_a_small_radial_load_can_be_left_out():
    dispatch, network = radial()
    model = sr.RiskModel(network=network)
    assert [s.name for s in sr.explain(dispatch, model=model).network.single_outages] == ["spur"]
    assert sr.cgrr(dispatch, model=model.replace(min_shed_mw=3.9)).lower > 1e-3
    assert sr.cgrr(dispatch, model=model.replace(min_shed_mw=4.1)).upper < 1e-5


def test_an_intact_network_that_sheds_is_reported_as_that():
    dispatch, network = radial(normal_mw=90)
    with pytest.warns(sr.SpinriskWarning, match="already sheds 20 MW"):
        found = sr.explain(dispatch, model=sr.RiskModel(network=network))
    assert found.risk.lower > 0.99
    assert found.network.intact.shed_mw == pytest.approx(20)
    assert "SHED WITH NOTHING OUT" in repr(found)


@pytest.mark.parametrize("outage_model", ["exponential", "repairable"])
def test_branches_follow_the_outage_model(outage_model):
    dispatch, network = radial(failure_rate_per_year=[0, 0, 876], repair_time_h=[None, None, 2])
    dispatch = sr.Dispatch(dispatch.fleet.replace(failure_rate_per_year=0), dispatch.loading_mw)
    expected = -np.expm1(-0.1) if outage_model == "exponential" else -np.expm1(-0.6) / 6
    risk = sr.cgrr(dispatch, model=sr.RiskModel(network=network, outage_model=outage_model))
    assert risk.value == pytest.approx(expected, rel=1e-9)


def test_switching_does_not_redo_the_set_up(monkeypatch):
    dispatch, network = meshed_system(3)
    serving = np.arange(len(network.branches)) != 40
    network = network.replace(branches=network.branches.replace(in_service=serving))
    evaluator = sr.Evaluator(dispatch.fleet, model=sr.RiskModel(network=network), rtol=1e-3)
    fewer = network.replace(branches=network.branches.replace(in_service=serving & (np.arange(len(serving)) != 35)))
    monkeypatch.setattr(grid, "MOST_COMPENSATED", 0)
    afresh = sr.cgrr(dispatch, model=sr.RiskModel(network=fewer), rtol=1e-3)
    monkeypatch.undo()
    monkeypatch.setattr(grid, "make_grid", None)
    assert evaluator.cgrr(dispatch.loading_mw, out=["B36"]) == pytest.approx(afresh.value, rel=1e-3)


def test_the_evaluator_takes_loads_and_pickles():
    dispatch, network = radial()
    evaluator = pickle.loads(pickle.dumps(sr.Evaluator(dispatch.fleet, model=sr.RiskModel(network=network))))
    with_farm, without = evaluator.cgrr_many([dispatch.loading_mw] * 2, bus_load_mw=[[0, 196, 4], [0, 1, 0]])
    assert with_farm == sr.cgrr(dispatch, model=evaluator.model).upper
    assert without < 1e-5
    for keywords, message in [
        ({"bus_load_mw": [1, 2]}, "each of 3 buses"),
        ({"bus_load_mw": [1, np.nan, 2]}, "finite"),
        ({"bus_load_mw": [0, 0, 0]}, "cannot be scaled"),
        ({"out": ["c"]}, "'c' is not a branch"),
    ]:
        with pytest.raises(sr.InputError, match=message):
            evaluator.cgrr(dispatch.loading_mw, **keywords)
    with pytest.raises(sr.InputError, match="needs a network"):
        sr.Evaluator(dispatch.fleet).cgrr(dispatch.loading_mw, out=["a"])


@pytest.mark.parametrize(
    ("branches", "message"),
    [
        ({"failure_rate_per_year": [1, None, 1]}, "branch 'b', failure_rate_per_year: is missing"),
        ({"failure_rate_per_year": [1, 1e5, 1]}, "branch 'b', failure_rate_per_year: rate x time"),
        ({"normal_mw": [1, 0, 1]}, "branch 'b', normal_mw: must be at least 0.001"),
        ({"normal_mw": [1, 2]}, "branch normal_mw: has 2 values for 3"),
        ({"names": ["a", "a", "c"]}, "branch 'a', names: duplicate"),
        ({"x": [0.1, np.nan, 0.1]}, "branch 'b', reactance_pu: must be a finite"),
        ({"x": [0.1, -0.1, 0.1]}, "reactances cancel"),
        ({"x": [0, 0, 0.1], "shift_deg": [5, 0, 0]}, "a phase shift cannot be in a loop that has no reactance: 'a'"),
    ],
)
def test_bad_branches_are_named(branches, message):
    def risk():
        dispatch, network = radial(**branches)
        return sr.cgrr(dispatch, model=sr.RiskModel(network=network))

    with pytest.raises(sr.InputError, match=message):
        risk()


def test_other_refusals():
    dispatch, network = radial()
    model = sr.RiskModel(network=network)
    for bus, message in [
        (None, "the fleet has none"),
        (["plant", None, "x", "town"], "(?s)'G2'.*missing.*'G3'.*'x' is not"),
    ]:
        with pytest.raises(sr.InputError, match=message):
            sr.cgrr(sr.Dispatch(dispatch.fleet.replace(bus=bus), 50), model=model)
    for call, field in [
        (sr.cgrr, {"max_order": 2}),
        (sr.explain, {"all_states": True}),
        (sr.simulate, {"recovery": True}),
    ]:
        with pytest.raises(sr.InputError, match=f"{next(iter(field))}: cannot be combined with a network"):
            call(dispatch, model=model, **field)
    with pytest.raises(sr.InputError, match="link 'L1', to_bus: 'sea' is not a bus"):
        network.replace(links=sr.Links(["town"], ["sea"], 10))
    with pytest.raises(sr.InputError, match="bus 'farm' is out of balance"):
        sr.power_flow(dispatch, network.replace(branches=network.branches.replace(in_service=[1, 1, 0])))
    with pytest.raises(sr.InputError, match="the limit is 350,000,000"):
        sr.Network(sr.Buses(range(20_000), 1), sr.Branches([0] * 20_000, [1] * 20_000, 0.1))


def test_reactances_that_cancel_after_an_outage_count_as_failing():
    fleet = sr.Fleet([100], 0, ramp_mw_per_min=10, bus=[1])
    lines = sr.Branches([1] * 3, [2] * 3, [0.1, -0.1, 0.2], normal_mw=500, failure_rate_per_year=[0, 0, 8.76])
    with quietly():
        risk = sr.cgrr(sr.Dispatch(fleet, 50), model=sr.RiskModel(network=sr.Network(sr.Buses([1, 2], [0, 1]), lines)))
    assert (risk.lower, risk.upper) == (0, pytest.approx(1e-3))
