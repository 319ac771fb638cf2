"""Groups, weather, direction and units on call, from a model file and from flags."""

import json

import pytest

import spinrisk as sr
from spinrisk.cli.options.causes import GroupOptions
from spinrisk.cli.options.fleet import FleetSource
from spinrisk.cli.options.model import ModelOptions
from spinrisk.cli.options.operating_point import OperatingPoint
from support.tables import save

UNITS = """Name,Site,Bus,Fuel,Pmax,Pmin,MTTF,Ramp MW/min,c1,Output,Status,Start time (min),Start probability
mill,,3,load,30,30,inf,0,0,0,off,2,0.8
Ash 1,Ash,1,coal,100,0,876,5,1,60,on,,
Ash 2,Ash,1,coal,100,0,876,5,2,60,on,,
Elm 1,Elm,2,gas,100,0,876,5,3,20,on,,
Elm 2,Elm,3,oil,100,0,876,5,4,0,off,5,90%
"""
MODEL = """version = 1
[[groups]]
name = "Elm"
members = ["Elm 1", "{}"]
rate_per_year = 2
[[weather]]
name = "cold"
probability = 1
rate_factor = {{ {} = 3 }}
"""


@pytest.fixture
def units(tmp_path):
    return save(tmp_path, UNITS)


@pytest.mark.parametrize(
    ("point", "offline"),
    [
        (OperatingPoint(), ("mill", "Elm 2")),
        (OperatingPoint(load_mw=150), ("mill", "Elm 2")),
        pytest.param(
            OperatingPoint(units=2),
            ("mill", "Elm 2"),
            marks=pytest.mark.filterwarnings("ignore:--units replaces .* running. 'Elm 1'$"),
        ),
    ],
)
def test_units_on_call_reach_the_dispatch(units, point, offline):
    dispatch = point.dispatch(FleetSource(str(units)).read(), 1)
    assert dispatch.offline.names == offline
    assert sr.cgrr(dispatch).upper < sr.cgrr(sr.Dispatch(dispatch.fleet, dispatch.loading_mw)).lower


def test_a_committed_unit_is_no_longer_on_call(units):
    with pytest.warns(sr.SpinriskWarning, match="counted as running"):
        assert OperatingPoint(load_mw=290).dispatch(FleetSource(str(units)).read(), 1).offline.names == ("mill",)


@pytest.mark.parametrize(
    ("by", "groups"),
    [
        ("bus", {"bus 1": ("Ash 1", "Ash 2"), "bus 3": ("mill", "Elm 2")}),
        ("site", {"site Ash": ("Ash 1", "Ash 2"), "site Elm": ("Elm 1", "Elm 2")}),
    ],
)
def test_group_by(units, by, groups):
    options = ModelOptions(grouping=GroupOptions(by, 0.5), direction="down")
    model, _ = options.read_with(FleetSource(str(units)))
    assert {group.name: group.members for group in model.groups} == groups
    assert ({group.rate_per_year for group in model.groups}, model.direction) == ({0.5}, "down")


def test_groups_by_in_python():
    fleet = sr.Fleet([9, 9, 9], 1, ramp_mw_per_min=1, bus=[1, 2, 1])
    groups = sr.groups_by(fleet, "bus", rate_per_year=2)
    assert groups == (sr.OutageGroup("bus 1", members=["G1", "G3"], rate_per_year=2),)
    assert sr.groups_by(fleet, [None, "a", "a"], rate_per_year=2)[0].members == ("G2", "G3")
    sr.cgrr(sr.Dispatch(fleet[:2], 1), model=sr.RiskModel(groups=groups))
    with pytest.warns(sr.SpinriskWarning, match="passed over"):
        sr.cgrr(sr.Dispatch(fleet.replace(names=["a", "b", "c"]), 1), model=sr.RiskModel(groups=groups))
    for by, cause in [("area", "no unit has one"), ("site", "by: must be"), ([1, 2, 3], "no two"), ([1], "1 values")]:
        with pytest.raises(sr.InputError, match=cause):
            sr.groups_by(fleet, by, rate_per_year=2)


def test_names_that_are_not_running_cause_no_warning(units, tmp_path):
    path = save(tmp_path, MODEL.format("Elm 2", "oil"), "model.toml")
    model, state = ModelOptions(path).read_with(FleetSource(str(units)))
    dispatch = sr.Dispatch(state.fleet[1:4], [60, 60, 20])
    quiet = sr.cgrr(dispatch, model=model, lead_time_h=2)
    with pytest.warns(sr.SpinriskWarning, match="passed over|apply to no name"):
        assert sr.cgrr(dispatch, model=sr.read_model(path), lead_time_h=2).value == quiet.value


def test_a_typo_is_an_error_with_a_suggestion(cli, units, tmp_path):
    run = cli("assess", units, "--model", save(tmp_path, MODEL.format("Elm2", "Oil"), "model.toml"))
    assert run.status == 2
    assert "'Elm2' is no unit of the fleet; did you mean 'Elm 2'?" in run.err
    assert "'Oil' is no name, kind or area; did you mean 'oil'?" in run.err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--group-by", "bus"], "needs --group-rate"),
        (["--group-rate", 1], "needs --group-by"),
        (["--group-by", "Plant", "--group-rate", 1], "'Plant' is not bus, area or kind, nor one of the columns"),
        (["--response-probability", 95], "response_probability: must be"),
        (["--direction", "sideways"], "direction: must be"),
    ],
)
def test_bad_flags(cli, units, flags, cause):
    run = cli("assess", units, *flags)
    assert (run.status, cause in run.err) == (2, True), run.err


def test_a_model_file_comes_back(tmp_path):
    model = sr.read_model(save(tmp_path, MODEL.format("Elm 2", "oil"), "model.toml")).replace(direction="down")
    sr.write_model(model, tmp_path / "copy.toml")
    assert sr.read_model(tmp_path / "copy.toml") == model


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('[groups]\nname = "a"', "in double brackets"),
        ('[[groups]]\nname = "a"\nmembers = ["G1"]', "groups 1.rate_per_year: is missing"),
        ('[[groups]]\nname = "a"\nmember = ["G1"]', "did you mean members"),
        ('[[groups]]\nname = "a"\nmembers = "G1"\nrate_per_year = 1', "must be a list"),
        ('[[weather]]\nname = "a"\nprobability = 0.5', "must sum to 1"),
        ('[[weather]]\nname = "a"\nprobability = 1\nrate_factor = [1]', "rate_factor"),
    ],
)
def test_a_bad_model_file(tmp_path, text, cause):
    with pytest.raises(sr.InputError, match=f"model.toml.*{cause}"):
        sr.read_model(save(tmp_path, f"version = 1\n{text}\n", "model.toml"))


def test_check_shows_the_fields_the_groups_and_the_weather(cli, units, tmp_path):
    model = save(tmp_path, MODEL.format("Elm 2", "oil"), "model.toml")
    flags = ["--model", model, "--group-by", "bus", "--group-rate", 1, "--response-probability", 0.9]
    found = json.loads(cli("check", units, *flags, "--json").out)
    assert found["fields"]["start_probability"] == {"units": 2, "least": 0.8, "most": 0.9}
    assert found["fields"]["kind"]["values"] == ["load", "coal", "gas", "oil"]
    assert [group["name"] for group in found["groups"]] == ["Elm", "bus 3", "bus 1"]
    lines = [line.split() for line in cli("check", units, *flags).out.splitlines()]
    assert ["Elm", "2", "200", "Elm", "1,", "Elm", "2"] in lines
    assert ["cold", "1", "1", "oil", "x3"] in lines
    model.write_text(MODEL.format("Elm2", "oil"))
    assert "did you mean 'Elm 2'" in json.loads(cli("check", units, *flags, "--json").out)["problems"][0]["message"]


def test_check_takes_a_demand(cli, tmp_path):
    network = sr.Network(sr.Buses([1, 2], [10, 20]), sr.Branches([1], [2], [0.1], failure_rate_per_year=1))
    sr.write_model(sr.RiskModel(network=network), tmp_path / "model.toml")

    def problems(table, *flags):
        words = ["--model", tmp_path / "model.toml", "--demand", save(tmp_path, table, "demand.csv"), "--json"]
        return " ".join(problem["message"] for problem in json.loads(cli("check", *words, *flags).out)["problems"])

    assert problems("time,1,2\n2030-01-01 00:00,5,6\n") == ""
    assert "no bus or area named '3'" in problems("time,1,3\n2030-01-01 00:00,5,6\n")
    assert "'x'" in problems("time,1,2\n2030-01-01 00:00,5,6\n2030-01-01 01:00,5,x\n")
    fleet = save(tmp_path, "Name,Bus,Pmax,MTTF\nA,1,50,876\n")
    schedule = save(tmp_path, "time,A\n2030-01-02 00:00,11\n", "generation.csv")
    assert "has no load for" in problems("time,1,2\n2030-01-01 00:00,5,6\n", fleet, "--generation", schedule)
    assert "needs --network" in cli("check", fleet, "--demand", tmp_path / "demand.csv").err
