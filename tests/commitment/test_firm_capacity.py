"""Only capacity that is there counts: no nameplate of a wind farm, and no unit that the load has no room for."""

import json

import numpy as np
import pytest

import spinrisk as sr

TABLE = """name,capacity_mw,failure_rate_per_year,ramp_mw_per_min,responds,loading_mw,cost_per_mwh
Oak,120,8.76,6,yes,100,20
Elm,120,8.76,6,yes,90,25
Ash,40,8.76,1,yes,10,30
Breeze,500,0,0,no,30,0
"""
ONE_OF_TWO = 1 - 0.999**2
RTS = sr.cases.rts79()


@pytest.fixture
def units(tmp_path):
    (tmp_path / "units.csv").write_text(TABLE)
    return tmp_path / "units.csv"


def answer(cli, *words):
    run = cli(*words, "--json")
    assert run.err == ""
    return json.loads(run.out)


@pytest.mark.parametrize("words", ["", "--load 230 --units 4", "--load 230 --max-risk 1e-9"])
def test_commit_counts_a_wind_farm_at_its_output(cli, units, words):
    assert answer(cli, "commit", units, *words.split())["well_being"]["at_risk"] >= ONE_OF_TWO * (1 - 1e-12)


def test_commit_and_study_agree(cli, units):
    present = sr.read_dispatch(units)
    study = sr.study(sr.Schedule.from_arrays(present.fleet, [present.loading_mw]), commitment_risk=True)
    assert study.steps["commitment_risk"][0] == pytest.approx(ONE_OF_TWO)
    assert answer(cli, "commit", units)["well_being"]["at_risk"] == pytest.approx(ONE_OF_TWO)


def test_the_other_commands_count_it_so_too(cli, units):
    point = ("--load", 230, "--units", 4)
    rules = {rule["rule"]: rule["reserve_mw"] for rule in answer(cli, "reserve", units, *point)["rules"]}
    assert (rules["largest_unit"], rules["committed"]) == (120, 80)
    assert answer(cli, "copt", units)["capacity_mw"] == 310
    assert answer(cli, "assess", units, *point)["dispatch"]["loading_mw"][3] == 30
    assert answer(cli, "dispatch", units, *point, "--max-risk", 0.5)["dispatch"]["loading_mw"][3] == 30


INDICES = {
    "commitment_risk": lambda system: sr.commitment_risk(system, load_mw=230).value,
    "area_risk": lambda system: sr.area_risk(system, load_mw=230).risk.value,
    "well_being": lambda system: sr.well_being(system, load_mw=230).at_risk,
    "security_function": lambda system: sr.security_function(system, load_mw=230).risk[-1],
    "greatest_load_mw": lambda system: sr.greatest_load_mw(system, max_risk=1e-4),
    "commit": lambda system: sr.commit(system, load_mw=230, max_risk=1e-9).well_being.at_risk,
    "copt": lambda system: sr.copt(system).capacity_mw,
    "size_reserve": lambda system: sr.size_reserve(system, coverage=0.9, at_least_largest=True).reserve_mw,
}


@pytest.mark.parametrize("index", INDICES.values(), ids=INDICES)
def test_a_dispatch_gives_the_output_and_a_fleet_a_warning(units, index):
    present = sr.read_dispatch(units)
    assert index(present) == pytest.approx(index(present.fleet.replace(capacity_mw=[120, 120, 40, 30], responds=True)))
    with pytest.warns(sr.SpinriskWarning, match="whole capacity of Breeze counts as firm"):
        index(present.fleet)


def test_assess_and_study_name_the_same_largest_loss(cli, units):
    units.write_text(TABLE.replace("no,30", "no,400"))
    present = sr.read_dispatch(units)
    assert sr.study(sr.Schedule.from_arrays(present.fleet, [present.loading_mw])).steps["largest_loss_mw"] == [120]
    shown = " ".join(cli("assess", units).out.split())
    assert "Largest single loss 120 MW, Oak" in shown
    assert "Spinning reserve 80 MW" in shown


@pytest.mark.parametrize("load", [150, 300, 600, 700, 900])
def test_committed_units_can_all_run(load):
    found = sr.commit(RTS, load_mw=load, max_risk=1e-6)
    advice = sr.security_function(RTS, load_mw=load, committed=RTS.names[:4], max_risk=1e-6)
    for units in (found.fleet, sr.commit_n_minus_1(RTS, load_mw=load), RTS[[*RTS.names[:4], *advice.units]]):
        assert units.min_mw.sum() <= load < units.capacity_mw.sum()


def test_units_that_are_passed_over_are_named(cli):
    found = sr.commit(RTS, load_mw=600, max_risk=1e-6)
    assert (found.fleet.names[6:], found.passed_over) == (("G7", "G15"), RTS.names[7:14])
    run = cli("commit", "rts79", "--load", 600, "--max-risk", 1e-30)
    assert run.status == 3
    assert "even by all that fit the load" in run.out


def test_given_units_that_cannot_all_run(cli):
    for command in ("commit", "reserve", "copt"):
        run = cli(command, "rts79", "--load", 600, "--units", 8)
        assert (run.status, "minimum output of 630 MW" in run.err) == (2, True)
    with pytest.raises(sr.InputError, match="minimum output of 630 MW"):
        sr.commit(RTS, load_mw=600, max_risk=1e-6, committed=slice(8))
    with pytest.warns(sr.SpinriskWarning, match="cannot all run"):
        sr.commitment_risk(RTS[:8], load_mw=600)


@pytest.mark.filterwarnings("ignore:the running units alone")
@pytest.mark.parametrize("error", [None, sr.ForecastError.seven_steps(5)])
def test_more_load_never_needs_fewer_units(error):
    standby = [sr.StandbyUnit("R", kind="rapid_start", capacity_mw=40, ready_min=0, rates_per_h={"2>1": 99, "2>3": 1})]
    options = {"lead_time_h": 4, "standby": standby, "forecast_error": error, "committed": [0], "min_healthy": 0.9}
    counts = [len(sr.commit(sr.cases.rbts(), load_mw=load, **options).fleet) for load in range(30, 180, 15)]
    assert (np.diff(counts) >= 0).all()
    assert counts[0] < counts[-1]
