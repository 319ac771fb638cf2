"""Decisions on a network, against a direct MILP over all states and against cases worked out by hand."""

import json
import math
import pickle

import numpy as np
import pytest

import spinrisk as sr
from spinrisk.decide.dispatch.on_network import record, search
from support.dc_flow import dc_flow_mw, injections_mw
from support.network_cheapest import direct, priced_system
from support.network_twin import Twin
from support.real_networks import at_hour, rts_gmlc_hours
from support.rich_twin import on_a_network
from support.two_areas import RATE, save

ERROR = sr.ForecastError.discrete([-15, 0, 22], [0.2, 0.7, 0.1])
FINE = {"rtol": 1e-7, "safety_mw": 1e-3, "time_limit_s": None}
UNITS = sr.Fleet(
    [300, 300, 30],
    0,
    names=["W", "E", "S"],
    bus=["west", "east", "spur"],
    ramp_mw_per_min=[20, 3, 20],
    cost_per_mwh=[10, 30, 90],
    start_cost=100,
)
PRESENT = sr.Dispatch(UNITS[:2], [100, 100])


def corridor(rating_mw=110, spur_rate=0.0, **more):
    """Cheap power in the west, slow power and most load in the east, and a spur from there."""
    ends = ["west", "west", "east"], ["east", "east", "spur"]
    rates, names = [RATE, RATE, spur_rate], ["north", "south", "tap"]
    lines = sr.Branches(*ends, 0.1, names=names, normal_mw=rating_mw, failure_rate_per_year=rates)
    return sr.RiskModel(network=sr.Network(sr.Buses(["west", "east", "spur"], [0, 180, 20]), lines, **more))


def assert_within_ratings(decision):
    network, links = decision.model.network, np.array([*decision.network.link_mw.values()])
    flow = dc_flow_mw(network, injections_mw(network, decision.dispatch), links)
    assert (np.abs(flow) <= network.branches.normal_mw + 1e-3).all()


def criteria(fleet, **options):
    """Below the least risk, and at two points between that and the risk of the cheapest dispatch."""
    most, least = (sr.schedule(fleet, max_risk=risk, **options).risk.upper for risk in (1, 1e-12))
    between = [least + share * (most - least) for share in (0.03, 0.55)] * (most > 1.01 * least + 1e-9)
    return [0.9 * least] * (least > 1e-6) + between


def cases(seeds):
    for seed in seeds:
        fleet, present, model = priced_system(seed, odd=seed % 3 == 0)
        if (fleet.min_mw >= 0).all() and not model.network.branches.shift_deg.any():
            model = model.replace(forecast_error=ERROR if seed % 8 == 1 else None, min_shed_mw=5 * (seed % 5 == 2))
            for max_risk in criteria(fleet, committed=present, model=model, **FINE):
                cheapest = direct(fleet, present.fleet.names, present.load_mw, model, max_risk, FINE["safety_mw"])
                yield fleet, {"committed": present, "model": model, "max_risk": max_risk}, cheapest


@pytest.mark.parametrize("first", range(0, 36, 6))
def test_the_same_answers_as_a_direct_milp(first, monkeypatch):
    met = 0
    for fleet, given, cheapest in cases(range(first, first + 6)):
        decision = sr.schedule(fleet, **given, **FINE)
        assert decision.status == ("impossible" if cheapest == math.inf else "optimal")
        if decision.meets_criterion:
            assert decision.cost_per_h == pytest.approx(cheapest, rel=1e-4)
            assert cheapest * (1 - 1e-4) <= decision.cost_lower_bound <= cheapest + 1e-6
            assert Twin(decision.dispatch, given["model"]).risk() <= given["max_risk"]
            assert_within_ratings(decision)
            met += 1
        with monkeypatch.context() as as_if_large:
            as_if_large.setattr(record, "_FEW_EVENTS", 0)
            as_if_large.setattr(search, "_LISTING_ROUNDS", 0)
            other = sr.schedule(fleet, **given, **FINE | {"time_limit_s": 0.5})
        assert other.status != "impossible" or cheapest == math.inf
        assert (other.cost_lower_bound or 0) <= cheapest + 1e-6
        assert not other.meets_criterion or other.cost_per_h >= cheapest * (1 - 1e-4)
    assert met


def odd_system(seed):
    """With richer outages, or with pumps, links and islands. Some have a continuous error."""
    if seed % 2:
        fleet, present, model = priced_system(seed, odd=True)
    else:
        (present, model), random = on_a_network(seed), np.random.default_rng(seed)
        fleet, count = present._whole[0], len(present.fleet)
        fleet = fleet.replace(cost_per_mwh=random.uniform(10, 50, len(fleet)), cost_per_mw2h=0.03)
        present = sr.Dispatch(fleet[:count], present.loading_mw)
    return fleet, present, model.replace(forecast_error=sr.ForecastError.normal(6)) if seed % 5 == 0 else model


@pytest.mark.filterwarnings("ignore:the intact network")
@pytest.mark.parametrize("seed", [4, 5, 8, 9, 13, 14, 15, 26, 27, 33, 45, 46])
def test_no_safe_dispatch_beats_the_bound(seed):
    fleet, present, model = odd_system(seed)
    options, random = {"committed": present, "model": model, "time_limit_s": 0.5}, np.random.default_rng(seed)
    first, last = (sr.schedule(fleet, max_risk=risk, **options) for risk in (1, 1e-12))
    assert first.meets_criterion
    rivals = [last.dispatch]
    if first.dispatch.fleet.names == last.dispatch.fleet.names:
        share, own = random.random(), last.dispatch
        blend = share * first.dispatch.loading_mw + (1 - share) * own.loading_mw
        rivals.append(sr.Dispatch(own.fleet, blend, offline=own.offline))
    for rival in rivals:
        max_risk = min(1.02 * sr.cgrr(rival, model=model).upper + 1e-12, 1)
        for method in ("optimal", "transfer"):
            decision = sr.schedule(fleet, max_risk=max_risk, method=method, **options)
            assert decision.status != "impossible"
            assert (decision.cost_lower_bound or -math.inf) <= rival.cost_per_h + last.start_cost + 1e-6
            assert decision.dispatch.load_mw == pytest.approx(present.load_mw)
            assert not decision.meets_criterion or sr.cgrr(decision.dispatch, model=model).upper <= max_risk


def test_flows_stop_at_the_normal_ratings():
    decision = sr.redispatch(PRESENT, max_risk=0.01, model=corridor(80))
    assert decision.dispatch.loading_mw == pytest.approx([160, 40])
    assert (decision.status, decision.gap, decision.network.at_rating) == ("optimal", 0, ("north", "south"))


@pytest.mark.parametrize(("error_mw", "east_mw"), [(0, 60.1), (5, 68.3)])
def test_reserve_is_put_where_it_can_be_delivered(error_mw, east_mw):
    """With a line out, the east must reach 90 MW. An error passes 1.64 deviations with a chance of 0.05."""
    model = corridor().replace(forecast_error=sr.ForecastError.normal(error_mw) if error_mw else None)
    decision = sr.redispatch(PRESENT, max_risk=1e-4, model=model)
    assert decision.dispatch.loading_mw[1] == pytest.approx(east_mw, abs=error_mw / 5 + 1e-3)
    assert decision.meets_criterion
    assert decision.cost_lower_bound <= 2000 + 20 * east_mw
    assert sr.redispatch(PRESENT, max_risk=1e-4).dispatch.loading_mw[1] == 0


def test_a_radial_load_is_reported_apart_or_protected_by_a_start():
    options = {"max_risk": 1e-4, "model": corridor(spur_rate=RATE)}
    whole, rest = (sr.redispatch(PRESENT, avoidable_only=flag, **options) for flag in (False, True))
    assert (whole.status, rest.status, rest.max_risk) == ("impossible", "optimal", 1e-4)
    assert whole.unavoidable_risk.value == pytest.approx(1e-3, rel=0.01) == rest.unavoidable_risk.value
    assert (whole.network.causes[0].name, "avoidable_only" in whole.assumptions[-1]) == ("tap", True)
    assert rest.risk.upper - rest.unavoidable_risk.lower <= 1e-4
    assert rest.dispatch.loading_mw[1] == pytest.approx(60.1, abs=1e-3)
    assert "on the avoidable risk" in str(rest)
    assert pickle.loads(pickle.dumps(rest)).to_dict() == rest.to_dict()
    started = sr.schedule(UNITS, committed=PRESENT, **options)
    assert (started.status, started.started, started.unavoidable_risk.upper) == ("optimal", ("S",), 0)


@pytest.mark.parametrize(("ties", "status"), [("fail", "impossible"), ("pass", "optimal")])
def test_a_loss_that_just_uses_up_the_margin(ties, status):
    fleet = UNITS[:2].replace(capacity_mw=[200, 200], min_mw=10, ramp_mw_per_min=20, failure_rate_per_year=RATE)
    decision = sr.redispatch(sr.Dispatch(fleet, [100, 100]), max_risk=5e-4, model=corridor(300), ties=ties)
    assert decision.status == status


def test_one_bus_has_no_unavoidable_risk():
    assert "unavoidable_risk" not in sr.redispatch(PRESENT, max_risk=0.1).to_dict()
    with pytest.raises(sr.InputError, match="avoidable_only: needs a network"):
        sr.redispatch(PRESENT, max_risk=0.1, avoidable_only=True)


@pytest.mark.parametrize("method", ["optimal", "transfer"])
def test_an_overload_that_no_dispatch_removes_is_not_met(method):
    decision = sr.redispatch(PRESENT, max_risk=1, method=method, interval_min=5, model=corridor(40))
    assert (decision.status, decision.cost_lower_bound) == ("impossible", None)
    assert [line.flow_mw for line in decision.network.overloads] == pytest.approx([42.5, 42.5], abs=1e-3)
    assert "OVERLOADED" in str(decision)


def test_an_island_with_no_unit_is_named():
    network = corridor().network
    model = sr.RiskModel(network=network.replace(branches=network.branches.replace(in_service=[True, True, False])))
    with pytest.warns(sr.SpinriskWarning, match="intact network already sheds"):
        decision = sr.redispatch(PRESENT, max_risk=0.01, model=model, avoidable_only=True)
    assert (decision.status, decision.network.islands[0].buses) == ("impossible", ("spur",))
    assert sr.schedule(UNITS, committed=PRESENT, max_risk=0.01, model=model).started == ("S",)


@pytest.mark.parametrize(("rating_mw", "link_mw"), [(110, 5), (90, 20)])
def test_a_link_leaves_its_schedule_only_as_far_as_it_must(rating_mw, link_mw):
    link = sr.Links(["west"], ["east"], 50, names=["cable"], flow_mw=5, failure_rate_per_year=0)
    decision = sr.redispatch(PRESENT, max_risk=0.01, model=corridor(rating_mw, links=link))
    assert decision.dispatch.loading_mw == pytest.approx([200, 0])
    assert decision.network.link_mw == pytest.approx({"cable": link_mw})
    assert any("cable" in line for line in decision.assumptions) == (link_mw != 5)


def test_a_transfer_that_would_overload_a_branch_is_passed_over():
    fleet = sr.Fleet([250, 200, 200], 8.76, ramp_mw_per_min=10, cost_per_mwh=[30, 10, 20], bus=["b", "a", "b"])
    line = sr.Branches(["a"], ["b"], 0.1, normal_mw=25, long_mw=500, failure_rate_per_year=0)
    present, model = (
        sr.Dispatch(fleet, [250, 20, 20]),
        sr.RiskModel(network=sr.Network(sr.Buses(["a", "b"], [0, 1]), line)),
    )
    decision = sr.redispatch(present, max_risk=1e-4, method="transfer", model=model)
    assert (decision.status, decision.cost_lower_bound) == ("feasible", None)
    assert [step.to_unit for step in decision.steps] == ["G2"] * 5 + ["G3"] * (len(decision.steps) - 5)
    assert_within_ratings(decision)


def test_a_load_that_the_units_cannot_carry_is_an_error():
    with pytest.raises(sr.InputError, match="more than the 630 MW"):
        sr.schedule(UNITS, committed=["W"], load_mw=700, max_risk=0.1, model=corridor())


@pytest.mark.parametrize(("avoidable_only", "dearest"), [(False, 3202), (True, 5402)])
def test_the_frontier_spans_what_the_network_allows(avoidable_only, dearest):
    """The loss of both lines is within the tolerance of the whole risk, but not of its avoidable part."""
    frontier = sr.frontier(PRESENT, points=3, model=corridor(spur_rate=RATE), avoidable_only=avoidable_only)
    assert frontier.cost_per_h[[0, -1]] == pytest.approx([2000, dearest], abs=0.1)
    assert frontier.risk[[0, -1]] == pytest.approx([3e-3, 1e-3], rel=0.02)


def test_a_study_repairs_each_step_with_its_own_bus_loads(tmp_path):
    schedule = sr.Schedule.from_arrays(UNITS, [[200, 0, 0]] * 2, online=[[True, True, False]] * 2, time=["0", "1"])
    (tmp_path / "demand.csv").write_text("time,west,east,spur\n0,0,180,20\n1,30,150,20\n")
    tower = sr.OutageGroup("tower", members=["north", "S"], rate_per_year=0.01)
    weather = [sr.Weather("calm", probability=0.9), sr.Weather("gale", probability=0.1, rate_factor={"tap": 11})]
    model = corridor(spur_rate=RATE).replace(groups=[tower], weather=weather)
    options = {"max_risk": 1e-4, "model": model, "demand": sr.read_demand(tmp_path / "demand.csv")}
    steps = sr.study(schedule, repair="redispatch", avoidable_only=True, report=tmp_path / "a.html", **options).steps
    assert steps["repair_cost_per_h"] == pytest.approx([1202, 602], abs=0.1)
    assert steps["repair_unavoidable_risk"] == pytest.approx(2e-3, rel=0.01)
    assert "less the part that no dispatch can remove" in (tmp_path / "a.html").read_text()
    assert sr.study(schedule, repair="redispatch", **options).steps["repair_status"].tolist() == ["impossible"] * 2
    assert sr.study(schedule, repair="schedule", **options).steps["repair_started"].tolist() == ["S"] * 2
    with pytest.raises(sr.InputError, match="avoidable_only: sets the criterion of a repair"):
        sr.study(schedule, avoidable_only=True, **options)


def test_the_command(cli, tmp_path):
    words = "dispatch", *save(tmp_path), "--max-risk", 0.0015
    assert cli(*words).status == 3
    run = cli(*words, "--avoidable-only", "--json", "--plot", tmp_path / "loading.png")
    answer = json.loads(run.out)
    assert (run.status, answer["avoidable_only"], answer["network"]["overloads"]) == (0, True, [])
    assert answer["unavoidable_risk"]["value"] == pytest.approx(1e-3, rel=0.01)


def test_rts_gmlc_starts_a_unit_where_no_line_could_help(data):
    network, fleet, hours = rts_gmlc_hours(data)
    present, model = at_hour(network, fleet, next(hour for hour in hours if hour[0] == "2020-07-15 11:00:00"))
    assert sr.schedule(fleet, committed=present, max_risk=1e-4).started == ()
    assert sr.redispatch(present, max_risk=1e-4, model=model).status == "impossible"
    decision = sr.schedule(fleet, committed=present, max_risk=1e-4, model=model)
    assert (decision.status, len(decision.started)) == ("optimal", 1)
    assert sr.cgrr(decision.dispatch, model=model).upper <= 1e-4
    assert_within_ratings(decision)
