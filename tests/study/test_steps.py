"""Each step of a study against the same question asked on its own."""

import json
import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spinrisk as sr
from support import brute
from support.schedules import random_schedule, random_steps, read_rows, times
from support.strategies import dispatches, examples
from support.systems import TABLE_5_MW, random_dispatch

ERROR = sr.ForecastError.seven_steps(15) + sr.ForecastError.normal(4)
OPTIONS = [
    {},
    {"lead_time_h": 4, "response_time_min": 5, "outage_model": "exponential", "ties": "pass"},
    {"forecast_error": ERROR},
]


def test_the_papers_operating_point():
    study = sr.study(sr.Schedule.from_arrays(sr.cases.rts79()[:13], [TABLE_5_MW]), max_risk=0.002698)
    assert list(study.steps)[:6] == ["time", "load_mw", "margin_mw", "cgrr", "cgrr_lower", "cgrr_upper"]
    assert study.steps["cgrr"][0] == pytest.approx(2701.183169e-6, rel=1e-9)
    assert (study.steps["load_mw"][0], study.steps["largest_loss_mw"][0]) == (1995, 400)
    assert (study.meets_criterion, study.violation_count, study.step_h) == (False, 1, None)


@pytest.mark.parametrize("options", OPTIONS)
def test_every_step_is_the_cgrr_of_its_dispatch(options):
    fleet, loading, online = random_steps(40)
    steps = sr.study(sr.Schedule.from_arrays(fleet, loading, online=online), **options).steps
    for step, (row, on) in enumerate(zip(loading, online, strict=True)):
        dispatch = sr.Dispatch(fleet[on], row[on])
        risk = sr.cgrr(dispatch, **options)
        margin = dispatch.margin_mw(response_time_min=options.get("response_time_min", 10))
        assert (steps["cgrr_lower"][step], steps["cgrr_upper"][step]) == pytest.approx((risk.lower, risk.upper))
        assert steps["margin_mw"][step] == pytest.approx(margin.sum())
        assert steps["largest_loss_mw"][step] == pytest.approx((dispatch.loading_mw + margin).max())


@examples(150)
@given(dispatches(max_units=7), st.sampled_from(["fail", "pass"]))
def test_commitment_risk_is_that_of_every_state(dispatch, ties):
    fleet, loading = dispatch.fleet, dispatch.loading_mw
    schedule = sr.Schedule.from_arrays(fleet, [loading], online=[[True] * len(fleet)])
    upper = sr.study(schedule, commitment_risk=True, ties=ties).steps["commitment_risk"][0]
    out, chance = brute.states(fleet.failure_rate_per_year * (1 - fleet.postponable_share) / 8760)
    # A unit that trips gives nothing, and a pump that trips is not credited.
    spare = ~out @ np.where(fleet.responds, fleet.capacity_mw - loading, 0) - out @ np.maximum(loading, 0)
    assert upper == pytest.approx(math.fsum(chance[spare <= 1e-6 if ties == "fail" else spare < -1e-6]), 1e-9, 1e-270)


@pytest.mark.parametrize("options", OPTIONS)
def test_commitment_risk_and_well_being_are_those_of_the_online_units(options):
    fleet, loading, online = random_steps(12, units=9)
    loading[3] = fleet.capacity_mw * online[3]
    schedule = sr.Schedule.from_arrays(fleet, loading, online=online)
    study = sr.study(schedule, commitment_risk=True, well_being=True, **options)
    options = {name: value for name, value in options.items() if name != "response_time_min"}
    for step, (row, on) in enumerate(zip(loading, online, strict=True)):
        risk = sr.commitment_risk(fleet[on], load_mw=row.sum(), **options)
        states = sr.well_being(fleet[on], load_mw=row.sum(), **options)
        found = [study.steps[name][step] for name in ("commitment_risk", "healthy", "marginal", "at_risk")]
        rel = 2e-3 if "forecast_error" in options else 1e-9
        assert found == pytest.approx([risk.upper, states.healthy, states.marginal, states.at_risk], rel=rel)
    assert study.highest_commitment_risk.step == 4
    assert study.lowest_healthy.value == study.steps["healthy"].min()


def test_the_summary_agrees_with_the_steps():
    study = sr.study(random_schedule(2500), max_risk=0.004)
    upper = study.steps["cgrr_upper"]
    assert 0 < study.violation_count == (upper > 0.004).sum() < 2500
    assert (study.steps["meets_criterion"] == (upper <= 0.004)).all()
    assert study.mean_cgrr == pytest.approx(study.steps["cgrr"].mean())
    assert [step.step - 1 for step in study.worst_steps] == np.argsort(-upper, kind="stable")[:10].tolist()
    assert (study.step_count, study.step_h, study.last_time) == (2500, 1, times(2500, 60)[-1])


def test_the_criterion_is_judged_on_the_upper_bound():
    schedule = random_schedule(1, units=32)
    steps = sr.study(schedule, forecast_error=ERROR).steps
    assert steps["cgrr"][0] < steps["cgrr_upper"][0]
    assert not sr.study(schedule, forecast_error=ERROR, max_risk=steps["cgrr"][0]).meets_criterion
    assert sr.study(schedule, forecast_error=ERROR, max_risk=steps["cgrr_upper"][0]).meets_criterion


def test_the_worst_steps_have_the_contingencies_of_explain():
    fleet, loading, online = random_steps(30)
    worst = sr.study(sr.Schedule.from_arrays(fleet, loading, online=online)).worst_steps[0]
    on = online[worst.step - 1]
    assert worst.contingencies == sr.explain(sr.Dispatch(fleet[on], loading[worst.step - 1, on]), top=3).contingencies


@pytest.mark.parametrize("count", [60, 3000])
def test_a_units_share_is_what_goes_if_it_cannot_fail(count):
    fleet, loading, online = random_steps(count, units=9)
    study = sr.study(sr.Schedule.from_arrays(fleet, loading, online=online))
    total = study.steps["cgrr"].sum()
    assert len(study.units) == 9
    for unit in study.units:
        sound = fleet.replace(failure_rate_per_year=fleet.failure_rate_per_year * (np.array(fleet.names) != unit.name))
        share = 1 - sr.Evaluator(sound).cgrr_many(loading, online=online).sum() / total
        assert (unit.std_error > 0) == (count > 400)
        assert unit.share == pytest.approx(share, abs=4 * unit.std_error + 1e-9)
        assert unit.std_error < 0.01


@pytest.mark.parametrize("error", [None, ERROR])
@pytest.mark.parametrize("margin_in_largest", [0.3, 1.0, 1.7, 3.5])
@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.slow
def test_the_shares_of_a_larger_fleet_are_those_of_explain(margin_in_largest, whole, error):
    some = random_dispatch(24, seed=int(10 * margin_in_largest), margin_in_largest=margin_in_largest, whole=whole)
    twice = np.r_[:24, np.argsort(-some.loading_mw)[:3]]
    fields = {name: np.array(values)[twice] for name, values in some.fleet.to_dict().items() if name != "names"}
    dispatch = sr.Dispatch(sr.Fleet(**fields), some.loading_mw[twice])
    schedule = sr.Schedule.from_arrays(dispatch.fleet, [dispatch.loading_mw], online=[[True] * len(twice)])
    found = {unit.name: unit.share for unit in sr.study(schedule, forecast_error=error).units}
    explanation = sr.explain(dispatch, forecast_error=error)
    for unit in explanation.units:
        assert found.get(unit.name, 0) == pytest.approx(unit.reduction / explanation.risk.value, rel=6e-3, abs=1e-3)


def test_bad_steps_are_listed_and_the_rest_go_on(tmp_path):
    fleet, loading, online = random_steps(8)
    good = sr.study(sr.Schedule.from_arrays(fleet, loading, online=online)).steps["cgrr"]
    loading[1, 0], loading[3, 0], online[4, 0], loading[6], online[6] = np.nan, 500, False, 0, False
    schedule = sr.Schedule.from_arrays(fleet, loading, online=online)
    study = sr.study(schedule, max_risk=1, commitment_risk=True, output=tmp_path / "out.csv")
    assert [step.step for step in study.bad_steps] == [2, 4, 5, 7]
    assert (study.meets_criterion, study.violation_count, study.bad_step_count) == (False, 0, 4)
    rows = read_rows(tmp_path / "out.csv")
    for step, words in {1: "finite", 3: "above the capacity", 4: "offline", 6: "no unit is online"}.items():
        assert words in rows[step]["problem"]
        assert [rows[step][name] for name in ("cgrr_upper", "commitment_risk", "meets_criterion")] == ["", "", "false"]
    assert repr(fleet.names[0]) in rows[3]["problem"]
    assert [float(rows[step]["cgrr"]) for step in (0, 2, 5, 7)] == good[[0, 2, 5, 7]].tolist()


def test_a_study_of_nothing_but_bad_steps():
    study = sr.study(sr.Schedule.from_arrays(sr.cases.rts79()[:11], np.zeros((1500, 11))), max_risk=0.1)
    assert (study.bad_step_count, len(study.bad_steps), study.mean_cgrr) == (1500, 1000, None)
    assert study.meets_criterion is False


@pytest.mark.slow
def test_an_overloaded_unit_warns_once():
    fleet, loading, online = random_steps(2100)
    loading[:, 0] = 51
    with pytest.warns(sr.SpinriskWarning, match="above capacity") as caught:
        study = sr.study(sr.Schedule.from_arrays(fleet, loading, online=online), commitment_risk=True)
    assert (len(caught), study.bad_step_count) == (1, 0)


def test_the_result_prints_pickles_and_becomes_json():
    study = sr.study(random_schedule(20), max_risk=0.004, keep_steps=False)
    assert json.loads(json.dumps(study.to_dict())) == pickle.loads(pickle.dumps(study)).to_dict()
    assert study.worst_steps[0].time in repr(study)
    assert "<table>" in study._repr_html_()
    with pytest.raises(sr.InputError, match="keep_steps"):
        _ = study.steps


@pytest.mark.parametrize(
    ("options", "field"),
    [
        ({"max_risk": 2}, "max_risk"),
        ({"rtol": -1}, "rtol"),
        ({"repair": "redispatch"}, "repair"),
        ({"repair": True, "max_risk": 0.1}, "repair"),
        ({"time_limit_s": 0}, "time_limit_s"),
        ({"well_being": "yes"}, "well_being"),
        ({"forecast_error": 5}, "forecast_error"),
        ({"executor": 4}, "executor"),
        ({"max_pending": 0}, "max_pending"),
        ({"progress": True}, "progress"),
        ({"output": 1}, "output"),
        ({"output": "same", "report": "./same"}, "report"),
    ],
)
def test_bad_options_are_named(options, field):
    with pytest.raises(sr.InputError) as error:
        sr.study(random_schedule(2), **options)
    assert error.value.problems[0].field == field
