"""`spinrisk plan` and `study --repair plan`, with their files read back."""

import json

import numpy as np
import pytest

import spinrisk as sr
from support.plan_checker import checked
from support.rts_gmlc_plans import checked_plan, published
from support.schedules import read_rows, times

UNITS = """name,capacity_mw,min_mw,ramp_mw_per_min,failure_rate_per_year,cost_per_h,cost_per_mwh,min_up_h,loading_mw
base,100,10,10,20,100,10,1,70
=mid,100,10,10,20,100,20,1,10
peak,100,10,10,20,100,50,3,0
spare,100,10,10,20,100,90,1,0
"""
LOADS = [80, 150, 80, 80, 80]
FILES = "--output", "mw.csv", "--output-commitment", "on.csv"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "units.csv").write_text(UNITS)
    rows = (f"{time},{load * 0.75},{load * 0.25}\n" for time, load in zip(times(5, 60), LOADS, strict=True))
    (tmp_path / "load.csv").write_text("time,north,south\n" + "".join(rows))


def read_back(cli, fleet, *more):
    run = cli("study", fleet, "--generation", "mw.csv", "--commitment", "on.csv", "--max-risk", 1e-3, "--json", *more)
    return run.status, json.loads(run.out)


def test_study_reads_a_plan_back(cli, tmp_path):
    more = "--initial", "--output-steps", "steps.csv", "--plot", "plan.png", "--json"
    run = cli("plan", "units.csv", "--demand", "load.csv", "--max-risk", 1e-3, *FILES, *more)
    plan = json.loads(run.out)
    assert (run.status, plan["status"], plan["steps"]["started"]) == (0, "optimal", ["", "spare", "", "", ""])
    assert "=mid" not in (tmp_path / "mw.csv").read_text().partition("\n")[0].split(",")
    assert (tmp_path / "plan.png").stat().st_size > 10_000
    status, _ = read_back(cli, "units.csv", "--deduct-ramping", "--output", "risk.csv")
    ours, theirs = ([float(row["cgrr_upper"]) for row in read_rows(tmp_path / n)] for n in ("steps.csv", "risk.csv"))
    assert (status, ours) == (0, pytest.approx(theirs))


def test_an_unmet_step_is_named_and_the_files_are_still_written(cli, tmp_path):
    out = "--unavailable", "peak=1-1", "--unavailable", "spare", "--start", "2021-01-01 01:00", "--steps", 3
    run = cli("plan", "units.csv", "--demand", "load.csv", "--max-risk", 1e-3, *out, *FILES)
    assert run.status == 3
    assert "No plan can meet every step. Unmet: 1 step." in run.out
    assert [row["time"][11:13] for row in read_rows(tmp_path / "on.csv")] == ["01", "02", "03"]


def test_a_schedule_is_repaired_into_one_that_can_be_run(cli, tmp_path):
    rows = (
        f"{time},{min(load - 10, 100)},{max(load - 100, 10)},0,0\n"
        for time, load in zip(times(5, 60), LOADS, strict=True)
    )
    (tmp_path / "given.csv").write_text("time,base,=mid,peak,spare\n" + "".join(rows))
    repaired = "--repaired-generation", "mw.csv", "--repaired-commitment", "on.csv", "--report", "report.html"
    run = cli(
        "study", "units.csv", "--generation", "given.csv", "--max-risk", 1e-3, "--repair", "plan", *repaired, "--json"
    )
    result = json.loads(run.out)
    assert (result["violation_count"], result["repairs"]["repaired_count"]) == (1, 1)
    assert result["repairs"]["total_cost"] == pytest.approx(result["replanned"]["plan"]["cost"] - 6600)
    assert "planned again as a whole" in (tmp_path / "report.html").read_text()
    assert read_back(cli, "units.csv")[0] == 0


def small_case():
    unit = {"power_output_minimum": 10, "power_output_maximum": 100, "time_up_minimum": 2, "time_down_minimum": 1}
    unit |= {f"ramp_{way}_limit": mw for way, mw in {"up": 600, "down": 35, "startup": 20, "shutdown": 20}.items()}
    unit |= {"must_run": 0, "unit_on_t0": 1, "power_output_t0": 50, "time_up_t0": 1, "time_down_t0": 0}
    unit |= {"startup": [{"lag": 1, "cost": 40}]}
    units = {
        name: unit | {"piecewise_production": [{"mw": 10, "cost": 30 * price}, {"mw": 100, "cost": 120 * price}]}
        for name, price in {"a": 10, "b": 20, "c": 30}.items()
    }
    units["c"] |= {"unit_on_t0": 0, "power_output_t0": 0, "time_up_t0": 0, "time_down_t0": 5, "must_run": 1}
    sun = {"power_output_minimum": [0, 20, 0], "power_output_maximum": [0, 60, 5]}
    case = {"time_periods": 3, "demand": [110, 130, 90], "reserves": [10, 10, 10]}
    return case | {"thermal_generators": units, "renewable_generators": {"sun": sun}}


def test_a_pglib_case_brings_its_demand_state_limits_and_renewables(cli, tmp_path):
    (tmp_path / "case.json").write_text(json.dumps(small_case()))
    asked = sr.read_plan_case("case.json", failure_rate_per_year=20)
    plan = sr.plan(**asked, max_risk=1e-3)
    checked(
        plan, exact=True, **{key: own for key, own in asked.items() if key != "fleet"}, available={"sun": [0, 60, 5]}
    )
    assert plan.loading_mw[0] == pytest.approx([85, 15, 10, 0])
    assert plan.loading_mw[1, 3] == pytest.approx(60)
    run = cli("plan", "case.json", "--failure-rate", 20, "--max-risk", 1e-3, "--start", "2030-01-01", *FILES, "--json")
    assert json.loads(run.out)["cost"] == pytest.approx(plan.cost)
    with pytest.warns(sr.SpinriskWarning, match="sun"):
        again = sr.study(sr.read_schedule(asked["fleet"][:3], "mw.csv", "on.csv", skip_unknown_units=True))
    assert again.steps["cgrr_upper"] == pytest.approx(plan.steps["cgrr_upper"])


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda case: case.pop("demand"), "with a 'demand'"),
        (lambda case: case["demand"].append(None), "time_periods"),
        (lambda case: case["thermal_generators"]["b"].pop("unit_on_t0"), "'b'.*unit_on_t0.*is missing"),
        (lambda case: case["renewable_generators"]["sun"].update(power_output_minimum=[9, 9, 9]), "'sun'.*is above"),
        (lambda case: case.update(renewable_generators={"sun": 3}), "list of 3 numbers"),
    ],
)
def test_a_spoilt_case_names_the_place(tmp_path, spoil, words):
    spoil(case := small_case())
    (tmp_path / "case.json").write_text(json.dumps(case))
    with pytest.raises(sr.InputError, match=words):
        sr.read_plan_case("case.json", failure_rate_per_year=20)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("plan units.csv --demand load.csv", "--max-risk: is missing"),
        ("plan units.csv --max-risk 0.1", "--demand: is missing"),
        ("plan units.csv --demand load.csv --reserve much", "must be MW, 'largest' or 'case'"),
        ("plan units.csv --demand load.csv --reserve case", "only for a pglib-uc case"),
        ("plan units.csv --demand load.csv --reserve 5 --start 1999-01-01", "is no step of the demand"),
        ("plan units.csv --demand load.csv --reserve 5 --steps 0", "--steps"),
        ("plan units.csv --demand load.csv --reserve 5 --must-run peak=2-9", "steps from 1 to 5"),
        ("plan units.csv --demand load.csv --reserve 5 --output load.csv", "--output"),
        ("study units.csv --generation load.csv --repaired-generation mw.csv", "needs --repair plan"),
    ],
)
def test_bad_options_are_refused(cli, words, cause):
    run = cli(*words.split())
    assert (run.status, run.out, cause in run.err) == (2, "", True)


@pytest.mark.filterwarnings("ignore::spinrisk.SpinriskWarning")
def test_the_worst_published_rts_gmlc_hours_become_a_schedule_that_keeps_every_limit(data):
    schedule = published(data, slice(110, 119))
    assert sr.study(schedule, max_risk=1e-3).violation_count >= 4
    plan, fleet = checked_plan(schedule, max_risk=1e-3, gap=0.05, window_h=4), schedule.fleet
    assert plan.meets_criterion
    assert not plan.online[:, fleet.names.index("212_CSP_1")].any()
    assert np.allclose(plan.loading_mw[:, ~fleet.responds], next(schedule.chunks(9)).loading_mw[:, ~fleet.responds])


@pytest.mark.filterwarnings("ignore::spinrisk.SpinriskWarning")
def test_a_real_pglib_case(data):
    from spinrisk.io.formats.pglib_uc_plan import plan_arguments

    path = data / "pglib-uc" / "rts_gmlc" / "2020-07-06.json"
    asked = plan_arguments(path, sr.read_fleet(path, failure_rate_per_year=6), None, steps=4)
    renewables = json.loads(path.read_text())["renewable_generators"]
    available = {name: own["power_output_maximum"] for name, own in renewables.items()}
    plan = sr.plan(asked.pop("fleet"), **asked, max_risk=5e-3, gap=0.05)
    assert checked(plan, **asked, available=available).meets_criterion
