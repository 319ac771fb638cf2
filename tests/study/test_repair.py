"""The cost of repair, against the cheapest fixes of Nepal and Karki's operating point."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import spinrisk as sr
from support.schedules import economic_schedule, read_rows, save_generation
from support.systems import TABLE_5_MW

ECONOMIC_COST = 19_380.97


@pytest.mark.parametrize(("repair", "cost", "starts"), [("redispatch", 19_897.70, 0), ("schedule", 19_462.20, 1)])
def test_only_the_violating_steps_are_repaired(repair, cost, starts):
    fleet = sr.cases.rts79()[:14]
    schedule = economic_schedule([1300, 1995, 1497, 1995], fleet)
    study = sr.study(schedule, max_risk=0.002698, repair=repair, time_limit_s=None)
    units = fleet[: 13 + starts]
    decision = sr.schedule(units, load_mw=1995, committed=slice(13), max_risk=0.002698, time_limit_s=None)
    # The search stops within its gap of the cheapest, whose cost is known to the cent.
    assert decision.cost_lower_bound - 0.01 <= cost <= decision.cost_per_h + 0.01
    steps, extra = study.steps, pytest.approx(cost - ECONOMIC_COST, abs=decision.gap * cost + 0.02)
    assert steps["repair_status"].tolist() == ["", "optimal", "", "optimal"]
    assert np.isnan(steps["repair_cost_per_h"][::2]).all()
    assert steps["repair_cost_per_h"][1] == extra
    assert steps["repair_cgrr_upper"][1] <= 0.002698 < steps["cgrr_upper"][1]
    assert steps["repair_started"][1] == fleet.names[13] * starts
    assert (study.repairs.repaired_count, study.repairs.unrepaired_count, study.repairs.unproven_count) == (2, 0, 0)
    assert study.repairs.total_cost / 2 == study.repairs.mean_cost_per_h == study.repairs.highest_cost_per_h == extra
    assert study.meets_criterion is False


def test_the_total_cost_counts_the_length_of_a_step():
    time = ["2021-01-01 00:00", "2021-01-01 00:15"]
    schedule = sr.Schedule.from_arrays(sr.cases.rts79()[:13], [TABLE_5_MW] * 2, time=time)
    repairs = sr.study(schedule, max_risk=0.002698, repair="redispatch").repairs
    assert repairs.total_cost == pytest.approx(repairs.mean_cost_per_h / 2)


def test_a_step_that_cannot_be_repaired_has_no_cost():
    fleet = sr.cases.rts79()[:13]
    stormy = fleet.replace(failure_rate_per_year=1.5 * fleet.failure_rate_per_year)
    schedule = sr.Schedule.from_arrays(stormy, [sr.economic_dispatch(stormy, load_mw=2006).loading_mw])
    study = sr.study(schedule, max_risk=0.002698, repair="redispatch", time_limit_s=None)
    assert study.steps["repair_status"][0] == "impossible"
    assert study.steps["repair_cgrr_upper"][0] > 0.002698
    assert (study.repairs.unrepaired_count, study.repairs.mean_cost_per_h, study.bad_step_count) == (1, None, 0)


def test_a_search_that_runs_out_of_time_is_counted():
    schedule = sr.Schedule.from_arrays(sr.cases.rts79()[:13], [TABLE_5_MW])
    study = sr.study(schedule, max_risk=0.002698, repair="redispatch", time_limit_s=1e-9)
    assert study.steps["repair_status"][0] in ("feasible", "not_found")
    assert study.repairs.unproven_count == 1


def test_a_repair_takes_the_studys_options():
    options = {"lead_time_h": 0.5, "forecast_error": sr.ForecastError.discrete([0, 20], [0.5, 0.5])}
    options |= {"max_risk": 0.00134, "time_limit_s": None}
    dispatch = sr.Dispatch(sr.cases.rts79()[:13], TABLE_5_MW)
    study = sr.study(sr.Schedule.from_arrays(dispatch.fleet, [TABLE_5_MW]), repair="redispatch", **options)
    decision = sr.redispatch(dispatch, **options)
    assert decision.meets_criterion
    assert decision.risk_before.upper > options["max_risk"]
    assert study.steps["repair_cost_per_h"][0] == pytest.approx(decision.cost_per_h - dispatch.cost_per_h)


def test_an_overloaded_unit_warns_once_and_the_step_is_repaired():
    schedule = sr.Schedule.from_arrays(sr.cases.rts79()[:14], [[51, *TABLE_5_MW[1:], 0]] * 2)
    with pytest.warns(sr.SpinriskWarning, match="above capacity") as caught:
        study = sr.study(schedule, max_risk=0.002698, repair="schedule")
    assert (len(caught), study.repairs.repaired_count) == (1, 2)


def test_repair_needs_costs_before_any_work():
    fleet = sr.Fleet([100, 100], 5, ramp_mw_per_min=1)
    with pytest.raises(sr.InputError, match="no costs"):
        sr.study(sr.Schedule.from_arrays(fleet, [[50, 50]]), max_risk=1e-9, repair="redispatch", progress=pytest.fail)


def test_the_command_and_an_executor_repair_alike(cli, tmp_path):
    schedule = economic_schedule([1995, 1300, 1300, 1300, 1300, 2004])
    generation = save_generation(tmp_path / "day.csv", schedule)
    flags = ("--max-risk", 0.002698, "--repair", "redispatch", "--time-limit", 600)
    run = cli("study", "rts79", "--generation", generation, *flags, "--output", tmp_path / "here.csv")
    with ThreadPoolExecutor(2) as executor:
        options = {"max_risk": 0.002698, "repair": "redispatch", "time_limit_s": 600}
        sr.study(schedule, executor=executor, output=tmp_path / "there.csv", **options)
    assert run.status == 3
    assert "cost of all repairs" in run.out
    assert read_rows(tmp_path / "here.csv") == read_rows(tmp_path / "there.csv")
