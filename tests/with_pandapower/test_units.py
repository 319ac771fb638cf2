"""Against the real pandapower, on networks that it solves."""

import copy

import numpy as np
import pytest

import spinrisk as sr

pp = pytest.importorskip("pandapower")
pd = pytest.importorskip("pandas")
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")

GIVEN = {"failure_rate_per_year": 5, "ramp_mw_per_min": 2}
LINE = (5, "149-AL1/24-ST1A 110.0")


def small_net():
    net = pp.create_empty_network()
    near, far = (pp.create_bus(net, 110) for _ in range(2))
    pp.create_line(net, near, far, 5, "149-AL1/24-ST1A 110.0")
    pp.create_load(net, far, 70)
    pp.create_ext_grid(net, near, name="Grid", min_p_mw=0, max_p_mw=100)
    pp.create_gen(net, far, 40, scaling=0.5, name="Coal", type="steam", min_p_mw=10, max_p_mw=60)
    pp.create_gen(net, far, 5, name="Retired", max_p_mw=9, in_service=False)
    pp.create_gen(net, far, 5, max_p_mw=9)
    pp.create_sgen(net, far, 16, scaling=0.5, name="Wind")
    pp.create_storage(net, far, -3, 10, name="Battery")
    return net


def test_a_pandapower_power_flow():
    net = small_net()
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
    assert dispatch.fleet.names == fleet.names
    assert dispatch.loading_mw[[0, 1, 2, 4]] == pytest.approx([20, 5, 8, 3])
    assert dispatch.load_mw == pytest.approx(70 + net.res_line.pl_mw.sum())


def test_pandapower_gaps_are_named():
    net = small_net()
    net.ext_grid["max_p_mw"] = np.nan
    with pytest.raises(sr.InputError, match="unit 'Grid', capacity_mw: there is no finite capacity"):
        sr.from_pandapower(net, **GIVEN)
    second = pd.DataFrame({"Pmax": [77]}, index=["Grid"])
    assert sr.from_pandapower(net, supplement=second, **GIVEN)[["Grid"]].capacity_mw[0] == 77
    with pytest.raises(sr.InputError, match="failure_rate_per_year: is missing"):
        sr.from_pandapower(net, supplement=second)
    with pytest.raises(sr.InputError, match="must be a pandapowerNet"):
        sr.from_pandapower({}, **GIVEN)


def test_pandapower_polynomial_costs_match_its_opf():
    net = pytest.importorskip("pandapower.networks").case24_ieee_rts()
    pp.rundcopp(net)
    dispatch = sr.from_pandapower(net, kind="dispatch", **GIVEN)
    assert (len(dispatch.fleet), dispatch.fleet.capacity_mw.sum()) == (33, 3405)
    assert dispatch.load_mw == pytest.approx(net.res_load.p_mw.sum())
    assert dispatch.cost_per_h == pytest.approx(net.res_cost)
    assert sr.economic_dispatch(dispatch.fleet, load_mw=2850).cost_per_h == pytest.approx(net.res_cost)


def test_pandapower_piecewise_costs_match_its_opf():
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
def two_areas():
    """Buses 0 and 1 with 120 MW of load, and beyond an open switch bus 2 with 10 MW."""
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 110)
    pp.create_line(net, 0, 1, *LINE)
    pp.create_switch(net, 2, pp.create_line(net, 1, 2, *LINE), "l", closed=False)
    pp.create_loads(net, [1, 2], [120, 10])
    pp.create_gen(net, 2, 10, name="Far", max_p_mw=500, slack=True)
    pp.create_gen(net, 0, 0, name="Slack", max_p_mw=100, slack=True)
    pp.create_gen(net, 1, 60, name="Near", max_p_mw=100)
    return net


@pytest.fixture
def net(two_areas):
    return copy.deepcopy(two_areas)


def loadings(net, **options):
    pp.rundcpp(net)
    dispatch = sr.from_pandapower(net, kind="dispatch", **GIVEN, **options)
    return dict(zip(dispatch.fleet.names, dispatch.loading_mw.round(6), strict=True))


@pytest.mark.parametrize("live", [True, False])
def test_another_island_lends_no_margin(net, live):
    net.gen.loc[0, "slack"] = live
    pp.rundcpp(net)
    with pytest.warns(sr.SpinriskWarning, match="Left out: 'Far', and 10 MW of load"):
        dispatch = sr.from_pandapower(net, kind="dispatch", failure_rate_per_year=8.76, ramp_mw_per_min=20)
    assert sr.cgrr(dispatch).value == pytest.approx(1.999e-3)


def test_an_island_without_a_slack_is_not_the_system_however_large(net):
    net.gen.loc[1, "slack"] = False
    with pytest.warns(sr.SpinriskWarning, match="'Slack', 'Near', and 120 MW of load"):
        assert loadings(net) == {"Far": 10}


def test_the_user_may_choose_islands_and_a_closed_switch_joins_them(net):
    assert loadings(net, buses=2) == {"Far": 10}
    assert loadings(net, buses=[0, 2]) == {"Far": 10, "Slack": 60, "Near": 60}
    with pytest.raises(sr.InputError, match="buses: the network has no bus '7' in service"):
        loadings(net, buses=[7])
    net.switch["closed"] = True
    assert list(loadings(net)) == ["Far", "Slack", "Near"]


def test_infeeds_are_units_that_can_trip_and_hold_no_margin(net):
    pp.create_ward(net, 1, ps_mw=-30, qs_mvar=0, pz_mw=0, qz_mvar=0)
    pp.create_ward(net, 1, ps_mw=4, qs_mvar=0, pz_mw=0, qz_mvar=0)
    pp.create_xward(net, 1, -7, 0, 0, 0, r_ohm=0, x_ohm=10, vm_pu=1)
    pp.create_asymmetric_sgen(net, 1, 1, 2, 3, scaling=0.5)
    pp.create_dcline(net, 2, 0, 20, loss_percent=5, loss_mw=1, vm_from_pu=1, vm_to_pu=1)
    pp.create_dcline(net, 0, 1, 9, loss_percent=0, loss_mw=0, vm_from_pu=1, vm_to_pu=1)
    unsolved = sr.from_pandapower(net, buses=0, **GIVEN)
    pp.runpp(net, numba=False)
    dispatch = sr.from_pandapower(net, kind="dispatch", buses=0, **GIVEN)
    for fleet in (unsolved, dispatch.fleet):
        assert fleet.names[2:] == ("ward 0", "xward 0", "asymmetric_sgen 0", "dcline 0")
        assert fleet.capacity_mw[2:] == pytest.approx([30, 7, 3, 18], abs=1e-6)
        assert not fleet.responds[2:].any()
    assert dispatch.load_mw == pytest.approx(124 + net.res_line.pl_mw.sum())


def test_any_other_injection_is_named(net):
    pp.create_load(net, 1, -15)
    pp.create_shunt(net, 1, q_mvar=0, p_mw=-2)
    with pytest.warns(sr.SpinriskWarning, match="'load 2', 'shunt 0' is taken never to fail"):
        loadings(net, buses=0)


def test_a_unit_that_must_consume_holds_no_margin(net):
    pp.create_gen(net, 1, -25, name="Pump", min_p_mw=-30, max_p_mw=-20)
    pp.rundcpp(net)
    assert sr.from_pandapower(net, kind="dispatch", buses=0, **GIVEN).margin_mw() == pytest.approx([15, 20, 0])


@pytest.mark.parametrize("before", [True, False])
def test_results_from_before_a_unit_was_switched_are_refused(net, before):
    net.gen.loc[2, "in_service"] = before
    pp.rundcpp(net)
    net.gen.loc[2, "in_service"] = not before
    with pytest.raises(sr.InputError, match="before a change to 'gen 2': solve it again"):
        sr.from_pandapower(net, kind="dispatch", **GIVEN)


def test_storage_responds_within_its_charge():
    net = pp.create_empty_network()
    bus = pp.create_bus(net, 110)
    pp.create_ext_grid(net, bus, max_p_mw=100)
    limits = {"p_mw": 0, "max_e_mwh": 40, "min_e_mwh": 4, "min_p_mw": -30, "max_p_mw": 30}
    pp.create_storage(net, bus, **limits, soc_percent=50, controllable=True)
    pp.create_storage(net, bus, **limits, soc_percent=5, controllable=True)
    pp.create_storage(net, bus, **limits, soc_percent=50, controllable=False)
    pp.create_storage(net, bus, **limits, controllable=True)
    fleet = sr.from_pandapower(net, failure_rate_per_year=1, ramp_mw_per_min=99)
    assert fleet.energy_mwh[1:4].tolist() == [16, 0, 16]
    assert sr.Dispatch(fleet, 0).margin_mw().tolist() == [100, 16, 0, 0, 0]
    net.storage.loc[0, "soc_percent"] = 150
    with pytest.raises(sr.InputError, match="soc_percent of 'storage 0'"):
        sr.from_pandapower(net, failure_rate_per_year=1)
