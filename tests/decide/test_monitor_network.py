"""The monitor on a network, against an LP for every state and a plain DC flow."""

import pickle
import time

import numpy as np
import pytest

import spinrisk as sr
from spinrisk.decide.realtime import network_judge
from spinrisk.decide.realtime.flows import Flows
from spinrisk.decide.realtime.network_states import NetworkStates
from spinrisk.risk.network import grid
from support.dc_flow import dc_flow_mw, injections_mw
from support.network_twin import Twin, random_system
from support.real_networks import at_hour, matpower_case, quietly, rts_gmlc_hours

RATE = 8.76
"""A chance of 0.001 in an hour."""


def corridor(rating=(100, 100), long_mw=None, spur_rate=0.0, loading=(100, 100), **options):
    """Cheap power in the west, most load in the east, and a spur from there. A unit and a line are both "N"."""
    fleet = sr.Fleet(
        [300, 300, 30],
        [0, 0, 0],
        names=["W", "N", "S"],
        bus=["west", "east", "spur"],
        ramp_mw_per_min=20,
        cost_per_mwh=[10, 30, 90],
        start_time_min=5,
    )
    network = sr.Network(
        sr.Buses(["west", "east", "spur"], [0, 180, 20], area=["A", "B", "B"]),
        sr.Branches(
            ["west", "west", "east"],
            ["east", "east", "spur"],
            0.1,
            names=["N", "M", "tap"],
            normal_mw=[*rating, 100],
            long_mw=long_mw,
            failure_rate_per_year=[RATE, RATE, spur_rate],
        ),
    )
    model = sr.RiskModel(network=network, min_shed_mw=options.pop("min_shed_mw", 0))
    options = {"max_risk": 1e-4, "load_mw": sum(loading), "cushion_mw": 0} | options
    return sr.Monitor(fleet, dispatch=sr.Dispatch(fleet[:2], loading), model=model, **options)


def loadings(advice):
    dispatch = advice.decision.dispatch
    return dict(zip(dispatch.fleet.names, dispatch.loading_mw.tolist(), strict=True))


def switched(network, out):
    parts = {"branches": network.branches, "links": network.links}
    return network.replace(
        **{key: part.replace(in_service=~np.isin(part.names, out)) for key, part in parts.items() if len(part)}
    )


def test_a_unit_and_a_branch_may_share_a_name():
    monitor = corridor()
    assert monitor.update(trip_branch="N").network.out == monitor.branches_out == ("N",)
    assert monitor.tripped == ()
    monitor.update(trip="N", restore_branch=["N"])
    assert (monitor.tripped, monitor.branches_out) == (("N",), ())
    with pytest.raises(sr.InputError, match="for the branch or link, use trip_branch"):
        monitor.update(trip="M")


def test_the_cheapest_order_is_given_where_the_network_allows_it():
    advice = corridor(rating=(200, 200)).update(load_mw=190)
    assert (advice.action, advice.message, advice.decision.meets_criterion) == ("redispatch", None, True)
    assert loadings(advice) == pytest.approx({"W": 190, "N": 0})


def test_the_cheapest_order_stops_at_the_ratings():
    advice = corridor(rating=(80, 80)).update(load_mw=210)
    assert (advice.action, advice.network.overloads_after) == ("redispatch", ())
    assert loadings(advice) == pytest.approx({"W": 160, "N": 50})
    assert (advice.decision.status, advice.decision.cost_lower_bound) == ("optimal", pytest.approx(3100))


def test_a_cushion_keeps_noise_from_overloading_a_branch():
    monitor = corridor(rating=(80, 80), cushion_mw=6)
    advice = monitor.update(load_mw=210)
    assert (advice.cushion_mw, advice.decision.cost_lower_bound) == (6, pytest.approx(3100))
    assert advice.cushion_cost_per_h == pytest.approx(20 * (160 - loadings(advice)["W"]))
    noisy = {"W": loadings(advice)["W"] + 3, "N": loadings(advice)["N"] - 3}
    assert monitor.update(loading_mw=noisy).action == "hold"


def test_an_overload_that_cannot_be_helped_is_an_alarm():
    monitor = corridor(rating=(50, 50), long_mw=[300, 300, 100])
    advice = monitor.update(load_mw=420, trip="S")
    assert advice.action == "alarm"
    assert "the move strains the network" in advice.message
    assert "against a normal rating of 50" in advice.message
    assert [line.name for line in advice.network.overloads_after] == ["N", "M"]


def test_a_present_overload_is_an_alarm_though_the_risk_is_low():
    advice = corridor(rating=(80, 80), max_risk=0.01).update(trip_branch="M")
    assert (advice.action, advice.meets_criterion, advice.network.overloads_after) == ("alarm", True, ())
    assert "N carries 100 MW against a normal rating of 80" in advice.message
    assert "the move relieves the network" in advice.message
    assert loadings(advice) == pytest.approx({"W": 80, "N": 120})
    assert advice.to_dict()["network"]["overloads"] == [{"name": "N", "flow_mw": pytest.approx(100), "rating_mw": 80}]


def test_a_unit_is_started_for_where_it_is():
    advice = corridor(spur_rate=RATE).update()
    assert (advice.action, advice.decision.started, advice.network.unavoidable_risk.upper) == ("start", ("S",), 0)


def test_a_radial_load_is_named_and_no_move_is_advised():
    advice = corridor(spur_rate=RATE).update(trip="S")
    assert advice.network.unavoidable_risk.value == pytest.approx(1e-3, rel=0.01)
    assert (advice.action, advice.decision, advice.network.one_bus.upper) == ("alarm", None, 0)
    assert advice.risk.value == pytest.approx(1e-3, rel=0.01)
    for words in ("the network alone", "loss of tap (0.001) sheds 20 MW at bus spur", "min_shed_mw", "avoidable_only"):
        assert words in advice.message
    assert corridor(spur_rate=RATE, min_shed_mw=21).update().action == "hold"


def test_the_criterion_may_leave_out_a_radial_load():
    monitor = corridor(spur_rate=RATE, avoidable_only=True)
    advice = monitor.update(trip="S")
    assert (advice.action, advice.meets_criterion, advice.risk.lower > 9e-4) == ("hold", True, True)
    advice = monitor.update(load_mw=210)
    assert (advice.action, advice.met_in_min, advice.decision.status) == ("redispatch", 0, "optimal")
    assert monitor.update(restore="S").decision.started == ("S",)


def test_an_island_is_served_by_its_own_standby_unit():
    monitor = corridor()
    advice = monitor.update(trip_branch="tap")
    assert (advice.action, advice.risk.upper) == ("alarm", pytest.approx(1))
    assert advice.network.intact.shed_by_bus_mw == pytest.approx({"spur": 20}, abs=1e-3)
    assert [(island.buses, island.surplus_mw) for island in advice.network.islands] == [(("spur",), -20)]
    assert (advice.decision.started, loadings(advice)["S"], advice.met_in_min > 5) == (("S",), pytest.approx(20), True)
    assert monitor.update(loading_mw=loadings(advice)).action == "hold"


def test_an_order_does_not_outlast_its_cause():
    monitor = corridor(cushion_mw=5)
    assert monitor.update(trip_branch="tap").decision.started == ("S",)
    assert monitor.update(restore_branch="tap", load_mw=203).decision.started == ()


def test_links_carry_what_their_areas_lack_up_to_their_limit():
    fleet = sr.Fleet([300, 300], 0, bus=["a", "b"], ramp_mw_per_min=30, cost_per_mwh=[10, 30])
    links = sr.Links(["a"], ["b"], 60, failure_rate_per_year=0)
    model = sr.RiskModel(network=sr.Network(sr.Buses(["a", "b"], [120, 80]), links=links))
    monitor = sr.Monitor(fleet, dispatch=sr.Dispatch(fleet, [150, 50]), max_risk=0.01, model=model, cushion_mw=0)
    assert monitor.update().action == "hold"
    advice = monitor.update(load_mw=250)
    assert advice.action == "redispatch"
    assert 150 < loadings(advice)["G1"] <= 150 + 60 + 0.1 * 100


def test_bus_loads_and_the_load():
    monitor = corridor()

    def after(**events):
        return monitor.update(**events).load_mw, *monitor.bus_load_mw.values()

    assert after(bus_load_mw={"spur": 30}) == pytest.approx((210, 0, 180, 30))
    assert after(load_mw=420) == pytest.approx((420, 0, 360, 60))
    assert after(load_mw=200, bus_load_mw={"spur": 50}) == pytest.approx((200, 0, 150, 50))
    assert after(area_load_mw={"B": 100}) == pytest.approx((100, 0, 75, 25))
    assert after(area_load_mw={"B": 100}, bus_load_mw={"spur": 10}) == pytest.approx((100, 0, 90, 10))
    # With every bus given, the rest of the load is losses, and they keep their share.
    assert after(load_mw=204, bus_load_mw=[10, 170, 20]) == pytest.approx((204, 10, 170, 20))
    assert after(bus_load_mw={"west": 110}) == pytest.approx((306, 110, 170, 20))


def test_with_no_forecast_the_loadings_still_give_the_load():
    monitor = corridor(load_mw=None)
    assert monitor.update(bus_load_mw={"spur": 30}).shortfall_mw == pytest.approx(10)
    assert monitor.update(loading_mw={"W": 120, "N": 100}, bus_load_mw={"spur": 30}).load_mw == 220
    assert monitor.bus_load_mw == pytest.approx({"west": 0, "east": 190, "spur": 30})


@pytest.mark.parametrize(
    ("events", "words"),
    [
        ({"trip_branch": ["M", "W"]}, "trip_branch: 'W' is not a branch or link"),
        ({"restore_branch": [["M"]]}, "as text, not as a list"),
        ({"trip_branch": "M", "restore_branch": "M"}, "'M' is also restored"),
        ({"bus_load_mw": {"north": 5}}, "'north' is not a bus"),
        ({"bus_load_mw": {"east": float("nan")}}, "bus 'east'"),
        ({"bus_load_mw": [1, 2]}, "each of 3 buses"),
        ({"bus_load_mw": [True, 2, 3]}, "not true or false"),
        ({"bus_load_mw": "east"}, "bus_load_mw"),
        ({"bus_load_mw": [0, 0, 0]}, "has no shares"),
        ({"bus_load_mw": {"spur": 300}, "load_mw": 200}, "100 MW more than the whole load"),
        ({"bus_load_mw": [0, 1.8, 0.2], "load_mw": 200}, "losses cannot explain"),
        ({"area_load_mw": {"C": 5}}, "'C' is not an area"),
        ({"area_load_mw": {"A": 5}}, "no bus is left with a load"),
        ({"area_load_mw": 5}, "by area name"),
        ({"trip_branch": "M", "load_mw": -1}, "load_mw"),
    ],
)
def test_a_bad_update_changes_nothing(events, words):
    monitor = corridor()
    with pytest.raises(sr.InputError, match=words):
        monitor.update(trip="S", **events)
    assert monitor.tripped == ()
    assert monitor.update().to_dict() == corridor().update().to_dict()


def test_one_bus_refuses_the_network_s_events_and_adds_no_key():
    monitor = sr.Monitor(sr.cases.rts79(), load_mw=100, max_risk=0.01)
    with pytest.raises(sr.InputError, match="trip_branch: needs a network"):
        monitor.update(trip_branch=["L1"])
    assert "network" not in monitor.update().to_dict()


def test_switching_does_not_factor_the_network_again(monkeypatch):
    monitor = corridor()
    monkeypatch.setattr(grid, "make_grid", lambda *_: pytest.fail("the set-up was redone"))
    for events in ({"trip_branch": "M"}, {"trip_branch": "tap"}, {"restore_branch": "M", "derate_mw": {"W": 250}}):
        monitor.update(load_mw=205, **events)


def test_a_monitor_can_be_pickled():
    monitor = corridor()
    monitor.update(trip_branch="M", bus_load_mw={"spur": 25})
    assert pickle.loads(pickle.dumps(monitor)).update().to_dict() == monitor.update().to_dict()


@pytest.mark.parametrize("seed", range(30))
def test_flows_after_switching_are_those_of_the_network_without_those_branches(seed):
    dispatch, network = random_system(seed)
    out = np.random.default_rng(seed).choice(network.branches.names, 2).tolist()
    states = NetworkStates.of(network).switched(out, None, None)
    strain = Flows(states, network._buses_of(dispatch.fleet)).of(dispatch.loading_mw)
    without = network.replace(branches=network.branches.replace(in_service=states.in_service[: len(network.branches)]))
    fresh = Flows(NetworkStates.of(without), network._buses_of(dispatch.fleet))
    fresh._flow_mw = grid.make_grid(without, np.flatnonzero(~without.branches.in_service).tolist()).flow
    assert strain.flow_mw == pytest.approx(fresh.of(dispatch.loading_mw).flow_mw, abs=1e-7)


@pytest.mark.parametrize("seed", range(24))
def test_advice_claims_only_what_holds_on_the_network(seed):
    dispatch, network = random_system(seed, events=6, odd=False)
    random = np.random.default_rng(seed)
    fleet = dispatch.fleet.replace(cost_per_mwh=random.uniform(10, 50, len(dispatch.fleet)))
    present, model = sr.Dispatch(fleet, dispatch.loading_mw), sr.RiskModel(network=network)
    max_risk = min(Twin(present, model).risk() * random.choice([0.7, 1.5, 4]), 0.9)
    monitor = sr.Monitor(fleet, dispatch=present, max_risk=max_risk, model=model, time_limit_s=None)
    # The last branch closes a loop, so its loss leaves one island.
    advice = monitor.update(trip_branch=network.branches.names[-1], load_mw=present.load_mw * random.choice([0.9, 1]))
    network = switched(network, monitor.branches_out)
    model = model.replace(network=network)

    def truth(dispatch, risk):
        exact = Twin(dispatch, model).risk()
        assert risk.lower - 1e-12 <= exact <= risk.upper + 1e-12
        return exact, np.abs(np.ravel(dc_flow_mw(network, injections_mw(network, dispatch))))

    risk, flow = truth(present, advice.risk)
    rating = network.branches.normal_mw
    assert {line.name for line in advice.network.overloads} == set(
        np.array(network.branches.names)[flow > rating + 0.01]
    )
    assert advice.network.one_bus.value == pytest.approx(sr.cgrr(present).value, rel=2e-3)
    assert advice.action != "hold" or (risk <= max_risk and not advice.network.overloads)
    if (decision := advice.decision) is not None:
        risk_after, flow_after = truth(decision.dispatch, decision.risk)
        assert (decision.dispatch.load_mw, decision.risk_before) == (pytest.approx(advice.load_mw), advice.risk)
        assert risk_after <= max_risk or not (decision.meets_criterion or decision.status in ("optimal", "feasible"))
        assert advice.action == "alarm" or decision.meets_criterion
        assert risk_after <= max(1.03 * risk, max_risk) or "raises the risk" in advice.message
        assert (flow_after <= np.maximum(rating, flow) + 0.01).all() or "strains the network" in advice.message


@pytest.mark.parametrize(("max_risk", "east_mw"), [(0.01, 0), (1e-4, 70.1)])
def test_reserve_is_put_where_it_can_be_delivered(max_risk, east_mw):
    """At its cheapest the east runs so low that it could not make up for a lost line in time."""
    monitor = corridor(rating=(110, 110))
    slow = monitor.fleet.replace(ramp_mw_per_min=[20, 3, 20])[:2]
    present = sr.Dispatch(slow, [100, 100])
    monitor = sr.Monitor(slow, dispatch=present, max_risk=max_risk, model=monitor.model, cushion_mw=0)
    advice = monitor.update(load_mw=210)
    assert (advice.action, loadings(advice)["N"]) == ("redispatch", pytest.approx(east_mw, abs=1e-3))


def test_the_work_on_each_risk_follows_the_time_limit(monkeypatch):
    efforts, risk = [], network_judge.Snapshot.risk
    monkeypatch.setattr(network_judge.Snapshot, "risk", lambda *a, **k: efforts.append(k["effort"]) or risk(*a, **k))
    for limit in (1, 4, None):
        corridor(time_limit_s=limit).update()
    assert efforts[1] == pytest.approx(4 * efforts[0])
    assert efforts[1] < efforts[2] == 1


@pytest.mark.filterwarnings("ignore:.*wider than rtol")
def test_a_slow_machine_gets_less_work(monkeypatch):
    efforts, risk = [], network_judge.Snapshot.risk

    def slow(*arguments, **keywords):
        efforts.append(keywords["effort"])
        time.sleep(0.06)
        return risk(*arguments, **keywords)._replace(converged=False)

    monkeypatch.setattr(network_judge.Snapshot, "risk", slow)
    monitor = corridor(time_limit_s=0.1)
    assert monitor.update().action == monitor.update().action == "hold"
    assert efforts[1] < efforts[0] / 2.9


@pytest.mark.parametrize("max_risk", [2e-3, 2e-5])
def test_noise_does_not_change_the_order(data, max_risk):
    network, fleet, hours = rts_gmlc_hours(data)
    (present, model), random = at_hour(network, fleet, hours[40]), np.random.default_rng(0)
    options = {"load_mw": present.load_mw, "max_risk": max_risk, "time_limit_s": 3}
    monitor = sr.Monitor(fleet, dispatch=present, model=model, **options)

    def noisy(target):
        held = fleet[list(target)]
        noise = random.normal(0, 0.001, len(target)) * held.capacity_mw * held.responds
        return dict(zip(target, np.clip(np.add([*target.values()], noise), held.min_mw, held.capacity_mw), strict=True))

    first, now = loadings(monitor.update()), monitor.loading_mw
    for _ in range(4):
        assert loadings(monitor.update(loading_mw=noisy(now))) == pytest.approx(first)
    for _ in range(4):
        assert monitor.update(loading_mw=noisy(first)).decision is None


@pytest.mark.slow
def test_the_time_limit_holds_on_2000_buses(data):
    present, model = matpower_case(data, "case_ACTIVSg2000")
    network, model = model.network, model.replace(confidence=0.99)
    with quietly():
        monitor = sr.Monitor(present.fleet, dispatch=present, max_risk=1e-3, model=model, time_limit_s=2)
        monitor.update()
        began = time.perf_counter()
        advice = monitor.update(trip_branch=network.branches.names[900], load_mw=present.load_mw + 100)
    assert time.perf_counter() - began < 2 * 1.25
    assert advice.decision.dispatch.load_mw == pytest.approx(present.load_mw + 100)
