"""`commit`, `copt` and `reserve` on a file with a store, derates, consumers and offline units."""

import json

import pytest

import spinrisk as sr

UNITS = """\
name,capacity_mw,min_mw,failure_rate_per_year,ramp_mw_per_min,cost_per_mwh,loading_mw,online,responds,energy_mwh,\
derate_rate_per_year,derated_mw,start_probability,start_time_min,area
mill,15,15,0,0,0,0,no,yes,,,,0.99,5,
store,100,-100,2,50,1,0,yes,yes,100,,,,,
coal 1,100,20,8,3,10,70,yes,yes,,20,60,,,north
coal 2,100,20,8,3,11,70,yes,yes,,20,60,,,north
gas,100,10,5,5,30,40,yes,yes,,,,,,
peaker,60,5,9,10,90,0,no,yes,,,,0.9,8,
smelter,0,-40,300,0,0,-40,yes,no,,,,,,
"""


@pytest.fixture
def run(cli, tmp_path):
    (tmp_path / "units.csv").write_text(UNITS)

    def answer(command, *flags):
        result = cli(command, tmp_path / "units.csv", *flags, "--json")
        assert result.status == 0, result.err
        return json.loads(result.out)

    return answer


def test_the_units_on_call_arrive_as_help(run, tmp_path):
    answer = run("commit", "--lead-time", 4, "--security", "--required-margin", 100)
    dispatch = sr.read_dispatch(tmp_path / "units.csv")
    assert [period["joining"] for period in answer["area_risk"]["periods"]] == [[], ["mill"], ["peaker"]]
    risk = sr.commitment_risk(dispatch, load_mw=180, lead_time_h=4).value
    assert answer["well_being"]["at_risk"] == pytest.approx(risk) == answer["area_risk"]["risk"]["value"]
    response = sr.response_well_being(dispatch, required_margin_mw=100, model=sr.RiskModel(lead_time_h=4))
    assert answer["response_well_being"] == pytest.approx(response.to_dict())


def test_an_interruptible_load_is_never_committed(run):
    flags = "--load", 190, "--lead-time", 4, "--max-risk", 1e-4, "--required-margin", 40, "--max-response-risk", 0.01
    answer = run("commit", *flags, "--security")
    assert answer["committed"] == ["store", "coal 1", "coal 2", "gas"]
    assert answer["reloading"]["meets_criterion"]
    assert answer["well_being"]["at_risk"] == pytest.approx(answer["area_risk"]["risk"]["value"])


def test_n_minus_1_counts_a_store_for_the_lead_time(run):
    assert run("copt", "--load", 190)["capacity_mw"] == 300
    assert run("copt", "--load", 190, "--lead-time", 4)["capacity_mw"] == 325


def test_the_rules_for_reserve(run):
    rules = run("reserve", "--load", 190, "--lead-time", 4, "--group-by", "area", "--group-rate", 1)["rules"]
    amounts = {rule["rule"]: rule["reserve_mw"] for rule in rules}
    assert (amounts["largest_unit"], amounts["largest_group"], amounts["committed"]) == (100, 200, 135)
    rules = run("reserve", "--load", 190, "--direction", "down")["rules"]
    assert [(rule["label"], rule["reserve_mw"]) for rule in rules[:2]] == [
        ("99% covered", 40.001),
        ("largest consumer", 40),
    ]
