"""Each thing that a plan is told, on cases that can be followed by hand."""

import json
import pickle

import numpy as np
import pytest

import spinrisk as sr
from support.plan_checker import checked
from support.plan_twin import random_case
from support.schedules import times

NAMES = ["base", "mid", "peak", "spare"]
ASKED = {"step_h": 1, "max_risk": 1e-3}


def four(**changes):
    fields = {"min_mw": 10, "ramp_mw_per_min": 10, "cost_per_h": 100, "cost_per_mwh": [10, 20, 50, 90], "start_cost": 0}
    return sr.Fleet([100] * 4, 20, names=NAMES, **fields | changes)


def planned(fleet, checks=None, conditions=None, **asked):
    asked = ASKED | asked
    return checked(sr.plan(fleet, **asked, conditions=conditions, gap=1e-6), exact=True, **asked, **checks or {})


def runs(plan, name):
    return "".join("#" if on else "." for on in plan.online[:, plan.fleet.names.index(name)])


def test_a_unit_starts_when_the_criterion_needs_it_and_stops_afterwards():
    plan = planned(four(), load_mw=[80, 150, 80, 80])
    assert [runs(plan, name) for name in NAMES] == ["####", "####", ".#..", "...."]
    assert (plan.steps["started"][1], plan.steps["stopped"][2], plan.status) == ("peak", "peak", "optimal")


def test_minimum_times_hold_a_unit_on_and_keep_it_from_a_short_rest():
    assert runs(planned(four(min_up_h=3), load_mw=[80, 80, 80, 150, 80, 80, 80, 80]), "peak").count("#") == 3
    assert runs(planned(four(min_down_h=2), load_mw=[150, 80, 150], unavailable=["spare"]), "peak") == "###"


def test_the_initial_state_counts_towards_minimum_times_and_start_times():
    fleet = four(min_up_h=[0, 0, 0, 3], start_time_min=[0, 0, 120, 0])
    initial = sr.Dispatch(fleet[["base", "mid", "spare"]], [60, 10, 10])
    assert runs(planned(fleet, load_mw=[80] * 3, initial=initial, initial_h=1), "spare") == "##."
    plan = planned(fleet, load_mw=[150] * 3, initial=initial, initial_h=9)
    assert (runs(plan, "spare"), runs(plan, "peak")) == ("##.", "..#")


def test_must_run_and_unavailable_units():
    plan = planned(four(), load_mw=[80] * 3, must_run={"spare": [1, 0, 0]}, unavailable=["mid"])
    assert [runs(plan, name) for name in NAMES] == ["###", "...", ".##", "#.."]


def test_an_order_to_run_that_cannot_be_obeyed_is_named():
    with pytest.warns(sr.SpinriskWarning, match="not run at every step at which they must: 'spare'"):
        plan = planned(four(min_down_h=2), load_mw=[80] * 4, must_run=["spare"], unavailable={"spare": [0, 1, 0, 0]})
    assert runs(plan, "spare") == "#..#"


def test_ramp_that_the_plan_uses_is_not_also_reserve():
    fleet, asked = four(ramp_mw_per_min=[10, 3, 3, 3]), {"step_h": 0.25, "max_risk": None, "reserve_mw": 85}
    steady, rising = (planned(fleet, load_mw=loads, must_run=NAMES, **asked) for loads in ([130, 130], [130, 160]))
    assert steady.steps["margin_mw"] == pytest.approx([90, 90])
    assert rising.steps["margin_mw"].min() == pytest.approx(85, abs=0.01)
    again = sr.study(rising.schedule, deduct_ramping=True)
    assert again.steps["margin_mw"] == pytest.approx(rising.steps["margin_mw"])


def test_transitions_limit_a_start_a_stop_and_a_fall():
    limits = sr.Transitions(start_mw={"base": 25}, stop_mw={"spare": 15}, ramp_down_mw_per_min={"spare": 0.5})
    fleet = four()
    initial = sr.Dispatch(fleet[1:], [10, 10, 70])
    plan = planned(fleet, load_mw=[90] * 4, initial=initial, transitions=limits)
    assert plan.loading_mw[0, 0] == pytest.approx(25)
    assert plan.loading_mw[:, 3] == pytest.approx([40, 10, 0, 0])
    assert pickle.loads(pickle.dumps(limits)) == sr.Transitions(**limits.to_dict())


def test_wind_gives_what_is_available_and_nothing_if_that_is_unknown():
    fleet = four(kind=["wind", None, None, None], min_mw=[0, 10, 10, 10], cost_per_h=[0, 100, 100, 100])
    wind = {"base": [70, 5, 40]}
    plan = planned(fleet, {"available": wind}, sr.Conditions(available_mw=wind), load_mw=[95] * 3)
    assert plan.loading_mw[:, 0] == pytest.approx(wind["base"])
    with pytest.warns(sr.SpinriskWarning, match="wind or sun is not known: 'base'"):
        assert runs(sr.plan(fleet, load_mw=[95] * 3, **ASKED), "base") == "..."


def test_a_store_moves_energy_at_a_loss_and_study_follows_it():
    fleet = four(min_mw=[10, 10, 10, -40], energy_mwh=[None, None, None, 0], cost_per_h=0, cost_per_mwh=[10, 60, 70, 0])
    conditions, store = sr.Conditions(storage_mwh=100, charge_efficiency=0.75), {"size": 100, "efficiency": 0.75}
    plan = planned(fleet, store, conditions, load_mw=[40, 190], max_risk=1e-2)
    assert plan.loading_mw[:, 3] == pytest.approx([-40, 30])
    again = sr.study(plan.schedule, conditions=conditions, deduct_ramping=True)
    assert again.steps["stored_mwh"] == pytest.approx([0, 30])
    assert again.steps["cgrr_upper"] == pytest.approx(plan.steps["cgrr_upper"])


def test_a_unit_on_call_is_margin_unless_it_must_rest():
    fleet = four(start_probability=[None, None, 0.99, None], start_time_min=[None, None, 1, None])
    assert runs(planned(fleet, load_mw=[120]), "peak") == "."
    resting = sr.plan(fleet.replace(min_down_h=[0, 0, 2, 0]), load_mw=[120], **ASKED)
    assert (runs(resting, "peak"), "peak" in resting.assumptions["no margin while off"]) == ("#", True)


def test_steps_that_cannot_be_met_are_named_and_the_rest_is_planned():
    plan = planned(four(), load_mw=[80, 350, 80, 430, 80, 4], time=times(6, 60))
    causes = {own.step: own.cause for own in plan.unmet_steps}
    assert [*causes] == [2, 4, 6]
    assert causes[2].startswith("the risk is 0.009")
    assert causes[4].startswith("30 MW of the load cannot be served")
    assert (plan.status, plan.meets_criterion, plan.cost_lower_bound) == ("impossible", False, None)
    assert plan.online[[0, 2, 4]].sum(axis=1).tolist() == [2, 2, 2]
    assert "2021-01-01 03:00:00" in repr(plan)
    assert json.loads(json.dumps(plan.to_dict(), allow_nan=False))["unmet_steps"][0]["step"] == 2


def test_prices_are_what_a_little_more_would_cost():
    fleet = four(ramp_mw_per_min=[10, 2, 2, 2])
    asked = {"load_mw": [200.0], "max_risk": None, "reserve_mw": 75.0, "must_run": NAMES}
    plan = planned(fleet, **asked)
    more_load, more_reserve = (planned(fleet, **asked | own) for own in ({"load_mw": [201]}, {"reserve_mw": 76}))
    assert plan.steps["energy_price_per_mwh"][0] == pytest.approx(more_load.cost - plan.cost)
    assert plan.steps["reserve_price_per_mwh"][0] == pytest.approx(more_reserve.cost - plan.cost) != 0


def test_the_price_of_risk_foretells_the_cost_of_halving_it():
    fleet, model = four(ramp_mw_per_min=[10, 2, 2, 2]), sr.RiskModel(forecast_error=sr.ForecastError.normal(22))
    asked = {"load_mw": [200], "step_h": 1, "must_run": NAMES, "model": model, "gap": 1e-3}
    plan, safer = (sr.plan(fleet.replace(failure_rate_per_year=0), max_risk=risk, **asked) for risk in (1e-3, 5e-4))
    assert plan.steps["risk_price_per_h"][0] * 5e-4 == pytest.approx(safer.cost - plan.cost, rel=0.05)


@pytest.mark.filterwarnings("ignore::spinrisk.SpinriskWarning")
@pytest.mark.parametrize("seed", range(6))
def test_windows_keep_every_limit_across_their_seams(seed):
    fleet, asked, store = random_case(seed, steps=7)
    asked["gap"] = 0.05
    asked["conditions"] = sr.Conditions(storage_mwh=store.get("size"), charge_efficiency=store.get("efficiency"))
    hours, shares = asked["step_h"], []
    whole, rolled = sr.plan(fleet, **asked), sr.plan(fleet, **asked, window_h=2 * hours, progress=shares.append)
    checked(rolled, exact=True, **asked, **store)
    assert rolled.cost_lower_bound is None
    assert "windows" in rolled.assumptions
    assert shares == sorted(shares)
    assert shares[-1] == 1
    if whole.meets_criterion and rolled.meets_criterion:
        assert whole.cost_lower_bound <= rolled.cost <= 1.2 * whole.cost


def test_a_plan_goes_on_from_the_last_and_starts_from_it():
    fleet, loads, time = four(min_up_h=3), [80, 150, 80, 80, 80, 80], times(6, 60)
    first = sr.plan(fleet, load_mw=loads[:4], time=time[:4], max_risk=1e-3, initial=sr.Dispatch(fleet[:2], [70, 10]))
    state = first.state(1)
    assert state["initial_h"].keys() == {"peak"}
    later = planned(fleet, load_mw=loads[2:], time=time[2:], warm_start=first, **state)
    assert runs(first, "peak")[:2].count("#") + runs(later, "peak").count("#") == 3


def test_with_no_time_there_is_still_a_plan_and_a_warm_start_is_that_plan():
    fleet, asked = sr.cases.rts79(), {"load_mw": [1700, 1900, 2100, 2000], **ASKED}
    hurried = checked(sr.plan(fleet, **asked, time_limit_s=1e-6), **asked)
    good = sr.plan(fleet, **asked, gap=0.1)
    warm = sr.plan(fleet, **asked, time_limit_s=1e-6, warm_start=good)
    assert hurried.status != "optimal"
    assert warm.meets_criterion
    assert (warm.online == good.online).all()


def test_a_progress_function_can_stop_the_search():
    def stop(share):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sr.plan(sr.cases.rts79(), load_mw=np.linspace(1500, 2400, 24), **ASKED, gap=0, progress=stop)


def test_risk_that_no_dispatch_removes_is_apart():
    buses = sr.Buses(["a", "b"], load_mw=[70, 10])
    model = sr.RiskModel(
        network=sr.Network(buses, sr.Branches(["a"], ["b"], 0.1, normal_mw=50, failure_rate_per_year=20))
    )
    asked = {"load_mw": [80, 80], "model": model}
    plan = planned(four(bus="a"), **asked)
    assert plan.status == "impossible"
    assert "no dispatch can remove 0.002" in plan.unmet_steps[0].cause
    rest = planned(four(bus="a"), **asked, avoidable_only=True)
    assert rest.meets_criterion
    assert rest.steps["unavoidable_risk"] == pytest.approx(20 / 8760, rel=0.02)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"max_risk": None}, "max_risk: is missing"),
        ({"lost_load_per_mwh": 1e4}, "takes the place of max_risk"),
        ({"load_mw": None}, "load_mw: is missing"),
        ({"load_mw": [80, np.nan]}, "load_mw"),
        ({"load_mw": []}, "load_mw"),
        ({"step_h": None}, "step_h: is missing"),
        ({"time": ["2021-01-01 00:00", "2021-01-01 00:30"]}, "equal steps of 1 h"),
        ({"time": ["a"]}, "has 1 values for 2 steps"),
        ({"reserve_mw": [1, 2, 3]}, "has 3 values for 2 steps"),
        ({"reserve_mw": "most"}, "largest"),
        ({"must_run": ["nobody"]}, "nobody.*is not in the fleet"),
        ({"unavailable": {"mid": [1, 2]}}, "only true and false"),
        ({"unavailable": {"mid": [1, 0, 0]}}, "one for each step"),
        ({"initial_h": 3}, "needs the initial dispatch"),
        ({"avoidable_only": True}, "needs a network"),
        ({"model": sr.RiskModel(direction="down")}, "direction: the plan cannot honour it"),
        ({"conditions": sr.Conditions(available_mw={"base": [5]})}, "needs every step, and step 2"),
        ({"conditions": sr.Conditions(energy_mwh={"base": [5, 5]})}, "what a plan decides"),
        ({"warm_start": 3}, "warm_start"),
    ],
)
def test_bad_input_names_its_cause(changes, words):
    with pytest.raises(sr.InputError, match=words):
        sr.plan(four(), **{"load_mw": [80, 90], **ASKED, **changes})
