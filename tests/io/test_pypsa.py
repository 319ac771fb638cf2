"""Against the real PyPSA, on networks that it solves."""

import copy

import numpy as np
import pytest

import spinrisk as sr
from support.tables import whole

pypsa = pytest.importorskip("pypsa")
pd = pytest.importorskip("pandas")
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")

GIVEN = {"failure_rate_per_year": 5, "ramp_mw_per_min": 2}
FAST = {"failure_rate_per_year": 8.76, "ramp_mw_per_min": 100}
VERSION = tuple(map(int, pypsa.__version__.split(".")[:2]))
recent = pytest.mark.skipif(VERSION < (1, 4), reason="needs PyPSA 1.4")


@pytest.fixture(scope="module")
def unsolved():
    network = pypsa.Network()
    network.set_snapshots(pd.date_range("2020-07-05", periods=4, freq="30min"))
    network.add("Bus", "bus")
    network.add("Load", "load", bus="bus", p_set=[60, 150, 170, 40])
    common = {"bus": "bus", "p_nom": 200}
    network.add("Generator", "coal", **common, carrier="coal", p_max_pu=0.9, marginal_cost=10, ramp_limit_up=0.15)
    network.add(
        "Generator",
        "gas",
        **common,
        committable=True,
        p_min_pu=0.1,
        marginal_cost=50,
        stand_by_cost=7,
        up_time_before=0,
    )
    network.add("Generator", "wind", bus="bus", p_nom=40, p_max_pu=[0.5, 0.25, 0.75, 0.1], carrier="wind")
    network.add("Generator", "retired", **common, active=False)
    network.add("Generator", "new", bus="bus", p_nom_extendable=True, p_nom_max=5, capital_cost=1, marginal_cost=1)
    network.add("StorageUnit", "coal", bus="bus", p_nom=4, cyclic_state_of_charge=True)
    return network


@pytest.fixture(scope="module")
def solved(unsolved):
    network = copy.deepcopy(unsolved)
    assert network.optimize(log_to_console=False)[1] == "optimal"
    return network


def test_a_pypsa_fleet(solved):
    second = pd.DataFrame({"carrier": ["coal"], "MTTF": [876]})
    fleet = sr.from_pypsa(solved, supplement=second, failure_rate_per_year=5)
    assert fleet.names == ("coal", "gas", "wind", "new", "StorageUnit coal")
    assert fleet.capacity_mw == pytest.approx([180, 200, 30, 5, 4])
    assert fleet.min_mw == pytest.approx([0, 20, 0, 0, -4])
    assert fleet.responds.tolist() == [True, True, False, True, False]
    assert fleet.failure_rate_per_year.tolist() == [10, 5, 5, 5, 5]
    # The solver holds coal to its ramp limit, which shows what the limit means.
    assert 30 * fleet.ramp_mw_per_min[0] == pytest.approx(solved.generators_t.p["coal"].diff().max())
    assert np.isnan(fleet.ramp_mw_per_min[1:]).all()


def test_a_pypsa_horizon(solved):
    schedule = sr.from_pypsa(solved, kind="schedule", **GIVEN)
    time, loading, online, problems = whole(schedule, 3)
    assert (time[1], problems) == ("2020-07-05 00:30:00", {})
    assert loading.sum(axis=1) == pytest.approx([60, 150, 170, 40])
    assert online[:, 1].tolist() == (solved.generators_t.status["gas"] > 0.5).tolist()
    assert 0 < online[:, 1].sum() < 4
    dispatches = [sr.from_pypsa(solved, kind="dispatch", snapshot=label, **GIVEN) for label in time]
    assert sum(dispatch.cost_per_h for dispatch in dispatches) + 5 == pytest.approx(solved.objective)
    for dispatch, loads, on in zip(dispatches, loading, online, strict=True):
        assert sr.cgrr(dispatch).value == sr.cgrr(sr.Dispatch(schedule.fleet[on], loads[on])).value


def test_pypsa_requests_that_cannot_be_met(unsolved, solved):
    for network, options, cause in [
        (unsolved, {"kind": "schedule"}, "solve it first"),
        (solved, {"kind": "dispatch"}, "snapshot: is needed"),
        (solved, {"kind": "dispatch", "snapshot": "2020-07-05"}, "not one of the network's snapshots"),
        (solved, {"kind": "dispatch", "snapshot": [1]}, "not one of the network's snapshots"),
        (pypsa.Network(), {}, "has 0 units"),
        ("network.nc", {}, "must be a Network"),
    ]:
        with pytest.raises(sr.InputError, match=cause):
            sr.from_pypsa(network, **options, **GIVEN)


def one_bus(load, snapshots=None):
    network = pypsa.Network()
    network.set_snapshots(range(len(load)) if snapshots is None else snapshots)
    network.add("Bus", "grid")
    network.add("Load", "town", bus="grid", p_set=pd.Series(load, network.snapshots))
    return network


def solve(network, **options):
    assert network.optimize(log_to_console=False, **options)[1] == "optimal"
    return network


def dispatch_of(network, snapshot=None, **options):
    return sr.from_pypsa(network, kind="dispatch", snapshot=snapshot, **FAST, **options)


def margins(dispatch):
    return dict(zip(dispatch.fleet.names, dispatch.margin_mw().round(6), strict=True))


@recent
def test_the_new_components_api_gives_the_same_fleet(solved):
    expected = sr.from_pypsa(solved, **GIVEN)
    with pypsa.option_context("api.new_components_api", True):
        assert sr.from_pypsa(solved, **GIVEN) == expected


@pytest.fixture(scope="module")
def coupled():
    """600 MW of load, met by an import, a gas-fired link, a store and a generator."""
    network = one_bus([600])
    network.add("Bus", ["suburb", "abroad", "pipe", "steam"], carrier=["AC", "AC", "gas", "heat"])
    network.add("Generator", "coal", bus="grid", p_nom=200, marginal_cost=90)
    network.add("Generator", "foreign", bus="abroad", p_nom=5000, marginal_cost=1)
    network.add("Generator", "well", bus="pipe", p_nom=9000, marginal_cost=2)
    network.add("Load", "radiators", bus="steam", p_set=700)
    network.add("Line", "feeder", bus0="grid", bus1="suburb", x=1, s_nom=99)
    network.add("Line", "never built", bus0="grid", bus1="abroad", x=1, s_nom_extendable=True, s_nom_max=0)
    network.add("Link", "inner", bus0="grid", bus1="suburb", p_nom=9, p_min_pu=-1)
    network.add("Link", "cable", bus0="grid", bus1="abroad", p_nom=400, p_min_pu=-1)
    network.add("Link", "chp", bus0="pipe", bus1="steam", bus2="grid", p_nom=250, efficiency=0.5, efficiency2=0.4)
    network.add("Link", "boiler", bus0="pipe", bus1="steam", p_nom=900)
    network.add("Link", "heater", bus0="grid", bus1="steam", p_nom=10)
    network.add("Store", "flywheel", bus="grid", e_nom=30, e_initial=30)
    return solve(network)


def test_links_and_stores_that_feed_the_island_are_units(coupled):
    with pytest.warns(sr.SpinriskWarning, match=r"Left out: 'foreign'\. To read another"):
        dispatch = dispatch_of(coupled)
    assert margins(dispatch) == {"coal": 130, "cable": 0, "chp": 0, "flywheel": 0}
    assert dispatch.loading_mw == pytest.approx([70, 400, 100, 30])
    assert dispatch.fleet.capacity_mw == pytest.approx([200, 400, 100, 30])
    # The loss of the cable is never covered, nor that of coal, nor that of the other two together.
    assert sr.cgrr(dispatch).value == pytest.approx(1.999e-3 + 0.999**2 * 1e-6)


def test_the_user_may_choose_islands(coupled):
    assert dispatch_of(coupled, buses="suburb").fleet.names == ("coal", "cable", "chp", "flywheel")
    pooled = dispatch_of(coupled, buses=["grid", "abroad"])
    assert (pooled.fleet.names, pooled.load_mw) == (("coal", "foreign", "chp", "flywheel"), pytest.approx(600))
    with pytest.warns(sr.SpinriskWarning, match="bus 'pipe' does not seem to be electricity"):
        dispatch_of(coupled, buses=["grid", "pipe"])


def test_separate_live_islands_do_not_pool_their_margin():
    network = one_bus([120])
    network.add("Bus", "isle")
    network.add("Line", "open", bus0="grid", bus1="isle", x=1, active=False)
    network.add("Load", "village", bus="isle", p_set=10)
    network.add("Generator", ["far", "a", "b"], bus=["isle", "grid", "grid"], p_nom=[500, 100, 100], p_set=[10, 60, 60])
    network.lpf()
    with pytest.warns(sr.SpinriskWarning, match="Left out: 'far', and 10 MW of load"):
        assert sr.cgrr(dispatch_of(network)).value == pytest.approx(1.999e-3)


def test_carriers_that_say_nothing_need_a_bus():
    network = pypsa.Network()
    network.add("Bus", ["a", "b"], carrier=["Strom", "Gas"])
    network.add("Generator", ["unit", "well"], bus=["a", "b"], p_nom=9)
    with pytest.raises(sr.InputError, match="buses: is needed to say which of the carriers 'Gas', 'Strom'"):
        sr.from_pypsa(network, **GIVEN)
    assert sr.from_pypsa(network, buses="a", **GIVEN).names == ("unit",)


def test_what_is_not_read_as_it_seems_is_named():
    network = one_bus([-5])
    network.add("Generator", ["coal", "load shedding"], bus="grid", p_nom=100)
    network.add("Store", "tank", bus="grid", e_nom=5)
    with pytest.warns(sr.SpinriskWarning) as caught:
        assert sr.from_pypsa(network, **GIVEN).responds.tolist() == [True, False, False]
    load, store, shedding = (str(w.message) for w in caught if w.category is sr.SpinriskWarning)
    assert "'Load town' is taken never to fail" in load
    assert "for 'tank', only the results can show the power" in store
    assert "for 'load shedding'," in shedding


def test_an_input_that_a_later_pypsa_adds_is_named_and_holds_no_margin(monkeypatch):
    network = one_bus([5])
    network.add("Generator", ["plain", "odd"], bus="grid", p_nom=100, p_derate=[0.0, 0.5])
    table = network.components["Generator"]
    defaults = pd.concat([table.defaults, table.defaults.loc[["p_nom"]].rename({"p_nom": "p_derate"})])
    monkeypatch.setattr(type(table), "defaults", defaults, raising=False)
    with pytest.warns(sr.SpinriskWarning, match="for 'odd', p_derate is set and is not understood"):
        assert sr.from_pypsa(network, **GIVEN).responds.tolist() == [True, False]


def test_every_input_of_this_pypsa_is_understood():
    network = one_bus([5, 5])
    inputs = network.components["Generator"].defaults.query("status.str.startswith('Input')")
    numbers = {name: default for name, default in inputs["default"].items() if isinstance(default, (int, float))}
    values = {name: 2 if default == 1 else 1 for name, default in numbers.items()}
    network.add("Generator", "unit", bus="grid", **values | {"p_set": np.nan, "e_sum_max": 9, "p_nom_mod": 0})
    assert sr.from_pypsa(network, failure_rate_per_year=1).responds[0]


def test_limits_other_than_p_max_pu_hold_back_margin():
    network = one_bus([100])
    common = {"bus": "grid", "p_nom": 100}
    network.add("Generator", "free", **common, marginal_cost=50)
    network.add("Generator", "pinned", **common, p_set=pd.Series(30.0, network.snapshots))
    network.add("Generator", "pump", **common, p_min_pu=-0.5, p_max_pu=-0.2, marginal_cost=99)
    network.add("Generator", "dry", **common, e_sum_max=40)
    network.add("Generator", "reversed", **common, sign=-1, p_min_pu=-0.1, p_max_pu=0)
    dispatch = dispatch_of(solve(network))
    assert dispatch.loading_mw == pytest.approx([70, 30, -50, 40, 10])
    assert margins(dispatch) == {"free": 30, "pinned": 0, "pump": 0, "dry": 0, "reversed": 0}
    network.optimize.fix_optimal_dispatch()
    with pytest.warns(sr.SpinriskWarning, match="p_set pins every generator"):
        assert not dispatch_of(network).margin_mw().any()


def test_a_linearised_status_scales_the_limit():
    network = one_bus([60, 90])
    network.add("Generator", "unit", bus="grid", p_nom=100, committable=True, stand_by_cost=9, marginal_cost=1)
    solve(network, linearized_unit_commitment=True)
    assert network.generators_t.status["unit"].tolist() == pytest.approx([0.6, 0.9])
    assert margins(dispatch_of(network, 0)) == {"unit": 0}
    with pytest.warns(sr.SpinriskWarning, match="a fractional status changes the capacity"):
        assert not sr.from_pypsa(network, kind="schedule", **FAST).fleet.responds[0]


@recent
def test_maintenance_takes_its_share_of_the_capacity():
    network = one_bus([30, 190])
    common = {"bus": "grid", "p_nom": 100, "committable": True, "maintainable": True, "maintenance_duration": 1}
    network.add("Generator", "whole", **common, marginal_cost=2, shut_down_cost=99)
    network.add("Generator", "half", **common, marginal_cost=1, maintenance_pu=0.5)
    solve(network)
    assert network.generators_t.status.loc[0].tolist() == network.generators_t.maintenance.loc[0].tolist() == [1, 1]
    assert margins(dispatch_of(network, 0)) == {"half": 20}
    assert margins(dispatch_of(network, 1)) == {"whole": 10, "half": 0}
    with pytest.warns(sr.SpinriskWarning, match="for 'half', maintenance"):
        schedule = sr.from_pypsa(network, kind="schedule", **FAST)
    assert schedule.fleet.responds.tolist() == [True, False]
    assert whole(schedule)[2].tolist() == [[False, True], [True, True]]


@recent
def test_piecewise_and_changing_costs_match_the_objective():
    network = one_bus([70, 110])
    curve = {0.0: 0.0, 0.5: 10.0, 1.0: 30.0}
    network.add("Generator", "steps", bus="grid", p_nom=100, marginal_cost=curve)
    start = pd.Series([40.0, 60.0], network.snapshots)
    network.add(
        "Generator", "peak", bus="grid", p_nom=50, marginal_cost=70, committable=True, start_up_cost=start, p_min_pu=0.1
    )
    solve(network)
    dispatches = [dispatch_of(network, step) for step in (0, 1)]
    assert dispatches[1].loading_mw == pytest.approx([100, 10])
    assert margins(dispatches[1]) == {"steps": 0, "peak": 40}
    assert dispatches[1].fleet.start_cost[1] == 60
    assert sum(dispatch.cost_per_h for dispatch in dispatches) + 60 == pytest.approx(network.objective)


@pytest.mark.parametrize(
    ("minutes", "limit", "whole_horizon", "at_first"),
    [
        ([0, 10, 20, 30, 90], 0.3, 0.5, 3),
        ([0, 10, 20, 30, 90], [0.1, 0.1, 0.1, 0.1, 0.6], 1, 1),
        ([0, 60, 120, 99_000, 99_060], 0.3, 0.5, 0.5),
    ],
)
def test_a_ramp_limit_is_per_snapshot_of_whatever_length(minutes, limit, whole_horizon, at_first):
    times = pd.Timestamp("2021-03-01") + pd.to_timedelta(minutes, "min")
    network = one_bus([1] * 5, times)
    network.add("Generator", "unit", bus="grid", p_nom=100, ramp_limit_up=limit)
    ramps = [sr.from_pypsa(network, snapshot=s, failure_rate_per_year=1).ramp_mw_per_min[0] for s in (None, times[0])]
    assert ramps == pytest.approx([whole_horizon, at_first])


def test_a_power_flow_alone_builds_nothing_commits_nothing_and_pins_nothing():
    network = one_bus([60])
    network.add("Generator", "planned", bus="grid", p_nom=100, p_nom_extendable=True, p_set=60)
    network.add("Generator", "idle", bus="grid", p_nom=100, committable=True, p_set=0)
    network.lpf()
    assert margins(dispatch_of(network)) == {"planned": 40}


def test_a_snapshot_that_was_not_solved_is_not_assessed():
    network = one_bus([60, 70])
    network.add("Generator", "unit", bus="grid", p_nom=100, committable=True, marginal_cost=1)
    solve(network, snapshots=[0])
    with pytest.raises(sr.InputError, match="do not meet the load at '1'"):
        dispatch_of(network, 1)
    with pytest.warns(sr.SpinriskWarning, match="Those steps cannot be assessed"):
        assert list(whole(sr.from_pypsa(network, kind="schedule", **FAST))[3]) == [1]


def test_a_unit_is_there_only_in_its_investment_periods():
    network = one_bus([60, 60], pd.MultiIndex.from_product([[2030, 2040], [0]]))
    network.investment_periods = [2030, 2040]
    common = {"bus": "grid", "p_nom": 100, "marginal_cost": 1}
    network.add("Generator", "old", **common, build_year=2000, lifetime=35)
    network.add("Generator", "new", **common, build_year=2040)
    solve(network, multi_investment_periods=True)
    assert margins(dispatch_of(network, (2030, 0))) == {"old": 40}
    assert sr.from_pypsa(network, snapshot=(2040, 0), **FAST).capacity_mw.tolist() == [0, 100]
    assert sr.from_pypsa(network, kind="schedule", **FAST).fleet.responds.all()


@pytest.fixture(scope="module")
def stored():
    """Wind is curtailed in the first hour. In the second, the stores give all that they may."""
    network = one_bus([50, 200])
    network.add("Generator", "gas", bus="grid", p_nom=300, marginal_cost=90)
    network.add("Generator", "wind", bus="grid", p_nom=100, p_max_pu=[0.8, 0.1], carrier="wind")
    full = {"state_of_charge_initial": 40, "max_hours": 0.8, "efficiency_dispatch": 0.9, "marginal_cost": 1}
    network.add("StorageUnit", "battery", bus="grid", p_nom=50, **full)
    network.add("Bus", "cells", carrier="battery")
    network.add("Store", "tank", bus="cells", e_nom=30, e_initial=30, e_min_pu=1 / 3)
    network.add("Link", "inverter", bus0="cells", bus1="grid", p_nom=50, efficiency=0.8, marginal_cost=1)
    return solve(network)


def test_stores_hold_what_they_have_when_the_snapshot_begins(stored):
    second = dispatch_of(stored, 1)
    assert second.fleet.names == ("gas", "wind", "battery", "inverter")
    assert second.fleet.energy_mwh[2:] == pytest.approx([36, 16])
    assert second.loading_mw[2:] == pytest.approx([36, 16])
    assert margins(second) == {"gas": 162, "wind": 0, "battery": 0, "inverter": 0}
    assert second.margin_mw(model=sr.RiskModel(lead_time_h=0.5))[2:] == pytest.approx([14, 16])
    assert sr.from_pypsa(stored, snapshot=0, **FAST).energy_mwh[2:] == pytest.approx([36, 16])


def test_curtailed_wind_holds_margin_at_a_snapshot(stored):
    first = dispatch_of(stored, 0)
    assert (margins(first), first.fleet.available_mw.tolist()) == ({"wind": 30}, [80])
    with pytest.warns(sr.SpinriskWarning, match="for 'wind', 'battery', 'inverter', there is no ramp rate"):
        assert sr.from_pypsa(stored, snapshot=0, failure_rate_per_year=1).responds.tolist() == [1, 0, 0, 0]
    whole_horizon = sr.from_pypsa(stored, **FAST)
    assert (whole_horizon.responds.tolist(), whole_horizon.energy_mwh) == ([1, 0, 0, 0], None)
