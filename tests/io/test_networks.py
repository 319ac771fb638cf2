"""Against the real packages, on networks that they solve."""

import copy

import numpy as np
import pytest

import spinrisk as sr
from support.tables import whole

pd = pytest.importorskip("pandas")
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")

GIVEN = {"failure_rate_per_year": 5, "ramp_mw_per_min": 2}


@pytest.fixture(scope="module")
def pp():
    return pytest.importorskip("pandapower")


def small_net(pp):
    net = pp.create_empty_network()
    near, far, island = (pp.create_bus(net, 110) for _ in range(3))
    pp.create_line(net, near, far, 5, "149-AL1/24-ST1A 110.0")
    pp.create_load(net, far, 70)
    pp.create_ext_grid(net, near, name="Grid", min_p_mw=0, max_p_mw=100)
    pp.create_gen(net, far, 40, scaling=0.5, name="Coal", type="steam", min_p_mw=10, max_p_mw=60)
    pp.create_gen(net, far, 5, name="Retired", max_p_mw=9, in_service=False)
    pp.create_gen(net, island, 5, max_p_mw=9)
    pp.create_sgen(net, far, 16, scaling=0.5, name="Wind")
    pp.create_storage(net, far, -3, 10, name="Battery")
    return net


def test_a_pandapower_power_flow(pp):
    net = small_net(pp)
    with pytest.raises(sr.InputError, match="solve it first"):
        sr.from_pandapower(net, kind="dispatch", **GIVEN)
    pp.runpp(net, numba=False)
    second = pd.DataFrame({"class": ["steam", "ext_grid"], "MTTF": [876, 8760]})
    fleet = sr.from_pandapower(net, supplement=second, **GIVEN)
    assert fleet.names == ("Coal", "gen 2", "Wind", "Grid", "Battery")
    assert fleet.capacity_mw.tolist() == [60, 9, 8, 100, 3]
    assert fleet.responds.tolist() == [True, True, False, True, False]
    assert fleet.failure_rate_per_year.tolist() == [10, 5, 5, 1, 5]
    dispatch = sr.from_pandapower(net, kind="dispatch", **GIVEN)
    assert dispatch.fleet.names == ("Coal", "Wind", "Grid", "Battery")
    assert dispatch.loading_mw[[0, 1, 3]] == pytest.approx([20, 8, 3])
    assert dispatch.load_mw == pytest.approx(70 + net.res_line.pl_mw.sum())


def test_pandapower_gaps_are_named(pp):
    net = small_net(pp)
    net.ext_grid["max_p_mw"] = np.nan
    with pytest.raises(sr.InputError, match="unit 'Grid', capacity_mw: there is no finite capacity"):
        sr.from_pandapower(net, **GIVEN)
    second = pd.DataFrame({"Pmax": [77]}, index=["Grid"])
    assert sr.from_pandapower(net, supplement=second, **GIVEN)[["Grid"]].capacity_mw[0] == 77
    with pytest.raises(sr.InputError, match="failure_rate_per_year: is missing"):
        sr.from_pandapower(net, supplement=second)
    with pytest.raises(sr.InputError, match="must be a pandapowerNet"):
        sr.from_pandapower({}, **GIVEN)


def test_pandapower_polynomial_costs_match_its_opf(pp):
    net = pytest.importorskip("pandapower.networks").case24_ieee_rts()
    pp.rundcopp(net)
    dispatch = sr.from_pandapower(net, kind="dispatch", **GIVEN)
    assert (len(dispatch.fleet), dispatch.fleet.capacity_mw.sum()) == (33, 3405)
    assert dispatch.load_mw == pytest.approx(net.res_load.p_mw.sum())
    assert dispatch.cost_per_h == pytest.approx(net.res_cost)
    assert sr.economic_dispatch(dispatch.fleet, load_mw=2850).cost_per_h == pytest.approx(net.res_cost)


def test_pandapower_piecewise_costs_match_its_opf(pp):
    net = pp.create_empty_network()
    near, far = (pp.create_bus(net, 110) for _ in range(2))
    pp.create_line(net, near, far, 5, "149-AL1/24-ST1A 110.0")
    pp.create_load(net, far, 70)
    pp.create_pwl_cost(net, pp.create_ext_grid(net, near, min_p_mw=0, max_p_mw=99), "ext_grid", [[0, 99, 20]])
    unit = pp.create_gen(net, far, 20, min_p_mw=10, max_p_mw=60, controllable=True)
    pp.create_pwl_cost(net, unit, "gen", [[10, 30, 12], [30, 60, 25]])
    pp.rundcopp(net)
    dispatch = sr.from_pandapower(net, kind="dispatch", **GIVEN)
    assert dispatch.loading_mw == pytest.approx([30, 40], abs=1e-4)
    assert dispatch.cost_per_h == pytest.approx(net.res_cost)


@pytest.fixture(scope="module")
def unsolved():
    network = pytest.importorskip("pypsa").Network()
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


def test_pypsa_generators_that_are_no_power_stations_get_a_warning():
    network = pytest.importorskip("pypsa").Network()
    network.add("Bus", ["grid", "pipe"], carrier=["AC", "gas"])
    network.add("Generator", ["coal", "load shedding", "well"], bus=["grid", "grid", "pipe"], p_nom=100)
    with pytest.warns(sr.SpinriskWarning) as caught:
        sr.from_pypsa(network, **GIVEN)
    carriers, shedding = (str(w.message) for w in caught if w.category is sr.SpinriskWarning)
    assert "carriers 'AC', 'gas'" in carriers
    assert "for 'load shedding'," in shedding
    network.generators["active"] = [True, False, False]
    assert sr.from_pypsa(network, **GIVEN).names == ("coal",)


def test_pypsa_requests_that_cannot_be_met(unsolved, solved):
    for network, options, cause in [
        (unsolved, {"kind": "schedule"}, "solve it first"),
        (solved, {"kind": "dispatch"}, "snapshot: is needed"),
        (solved, {"kind": "dispatch", "snapshot": "2020-07-05"}, "not one of the network's snapshots"),
        (solved, {"kind": "dispatch", "snapshot": [1]}, "not one of the network's snapshots"),
        ("network.nc", {}, "must be a Network"),
    ]:
        with pytest.raises(sr.InputError, match=cause):
            sr.from_pypsa(network, **options, **GIVEN)
