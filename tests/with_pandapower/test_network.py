"""A Network from pandapower, against pandapower's own DC flow."""

import copy
import warnings

import numpy as np
import pytest

import spinrisk as sr

pp = pytest.importorskip("pandapower")
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")

GIVEN = {"failure_rate_per_year": 5, "ramp_mw_per_min": 100}
THREE_WINDING = "63/25/38 MVA 110/20/10 kV"
FLOWS = {"line": "p_from_mw", "trafo": "p_hv_mw", "impedance": "p_from_mw"}


def line(net, start, end, x=0.4, **options):
    return pp.create_line_from_parameters(net, start, end, 10, 0.05, x, 10, 0.5, **options)


def transformer(net, start, end, **options):
    return pp.create_transformer_from_parameters(net, start, end, 40, 115, 20, 0.3, 12, 20, 0.05, **options)


@pytest.fixture(scope="module")
def mesh():
    """A ring of buses 0, 1 and 2 at 110 kV, with bus 3 at 20 kV below bus 1."""
    net = pp.create_empty_network(sn_mva=50)
    pp.create_buses(net, 4, [110, 110, 110, 20], name=["A", "B", "C", "D"])
    for start, end, x in ((0, 1, 0.4), (1, 2, 0.3), (0, 2, 0.5)):
        line(net, start, end, x)
    transformer(net, 1, 3)
    pp.create_ext_grid(net, 0, max_p_mw=500)
    pp.create_gen(net, 2, 15, max_p_mw=40)
    pp.create_loads(net, [1, 2, 3], [50, 30, 20], q_mvar=[10, 5, 4])
    return net


@pytest.fixture
def net(mesh):
    return copy.deepcopy(mesh)


def read(net, **options):
    """The network and its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        network = sr.network_from_pandapower(net, **options)
    return network, "\n".join(str(w.message) for w in caught if w.category is sr.SpinriskWarning)


def by_name(part, field):
    return dict(zip(part.names, part.to_dict()[field], strict=True))


def agrees(net):
    """Compares the flow on every branch, and gives the network, its warnings and the dispatch."""
    for table in (*FLOWS, "trafo3w"):
        net[table]["name"] = None
    pp.rundcpp(net)
    network, said = read(net)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(never to fail|above capacity)")
        dispatch = sr.from_pandapower(net, kind="dispatch", network=network, **GIVEN)
    ours = {}
    for name, mw in zip(network.branches.names, sr.power_flow(dispatch, network).flow_mw, strict=False):
        whole = name.partition(" #")[0]
        ours[whole] = ours.get(whole, 0) + mw
    theirs = {f"{t} {i}": mw for t, name in FLOWS.items() for i, mw in net[f"res_{t}"][name].fillna(0).items()}
    for side, sign in (("hv", 1), ("mv", -1), ("lv", -1)):
        theirs |= {f"trafo3w {i} {side}": sign * mw for i, mw in net.res_trafo3w[f"p_{side}_mw"].fillna(0).items()}
    assert {name: ours[name] for name in theirs} == pytest.approx(theirs, abs=1e-6)
    assert network.buses.load_mw.sum() == pytest.approx(dispatch.load_mw)
    return network, said, dispatch


def test_parallel_circuits_fail_alone_and_share_the_rating(net):
    line(net, 0, 1, parallel=2, df=0.8, max_loading_percent=50, type="cs")
    transformer(net, 2, 3, parallel=3, df=0.9)
    net.line["max_loading_percent_nminus1"] = [120, np.nan, np.nan, 75]
    network, said, _ = agrees(net)
    thermal = 3**0.5 * 110 * 0.5
    normal, long, kind = (by_name(network.branches, field) for field in ("normal_mw", "long_mw", "kind"))
    assert [normal[n] for n in ("line 0", "line 3 #2", "trafo 1 #3")] == pytest.approx([thermal, thermal * 0.4, 36])
    assert [long["line 0"], long["line 3 #1"], long["line 1"]] == pytest.approx([thermal * 1.2, thermal * 0.6, None])
    assert {*kind.values()} == {"110 kV line", "110 kV cable", "110/20 kV transformer"}
    assert (network.branches.failure_rate_per_year, said) == (None, "")


@pytest.mark.parametrize(
    "tap",
    [
        {"tap_side": "hv", "tap_step_percent": 2.5, "tap_changer_type": "Ratio"},
        {"tap_side": "lv", "tap_step_percent": 2.5, "tap_step_degree": 60, "tap_changer_type": "Ratio"},
        {"tap_side": "lv", "tap_step_degree": 2, "tap_changer_type": "Ideal"},
    ],
)
def test_taps_phase_shifters_and_vector_groups(net, tap):
    net.trafo["shift_degree"] = 150.0
    transformer(net, 2, 3, shift_degree=150, tap_neutral=0, tap_pos=3, **tap)
    branches = agrees(net)[0].branches
    assert (branches.tap[-1], branches.shift_deg[-1]) != (branches.tap[-2], 150)


def test_switches_and_parts_out_of_service(net):
    pp.create_buses(net, 4, 110, in_service=[True, True, False, True])
    pp.create_switch(net, 1, 4, "b", name="coupler", in_ka=2)
    pp.create_switch(net, 4, 5, "b", z_ohm=3, in_ka=1)
    pp.create_switch(net, 0, 5, "b", closed=False)
    pp.create_switch(net, 2, line(net, 4, 2), "l", closed=False)
    pp.create_switch(net, 3, transformer(net, 2, 3), "t", closed=False)
    line(net, 5, 2), line(net, 0, 4, in_service=False), line(net, 0, 6)
    pp.create_loads(net, [4, 6, 7, 1], [8, 9, 11, 13], in_service=[True, True, True, False])
    network, said, _ = agrees(net)
    out = [name for name, closed in by_name(network.branches, "in_service").items() if not closed]
    assert out == ["line 3", "line 5", "line 6", "trafo 1", "switch 2"]
    assert "no slack supplies bus 'bus 7', so 11 MW" in said
    assert "for 'coupler', in_ka is no limit" in said
    rates = by_name(read(net, branch_failure_rate_per_year=2)[0].branches, "failure_rate_per_year")
    assert (rates["coupler"], rates["line 0"]) == (0, 2)


def test_impedances_wards_shunts_and_every_kind_of_load(net):
    pp.create_impedance(net, 0, 2, 0.01, 0.05, 80, xtf_pu=0.06)
    pp.create_ward(net, 1, 6, 1, 2, -3)
    pp.create_ward(net, 2, -9, 0, 1, 0)
    pp.create_xward(net, 3, 4, 0, 1, 0, 0, 5, 1)
    pp.create_shunt(net, 1, q_mvar=-4, p_mw=0.5, vn_kv=100, step=2, max_step=3)
    pp.create_motor(net, 3, 2, 0.8, efficiency_percent=90, loading_percent=60, scaling=0.5)
    pp.create_load(net, 2, 10, scaling=0.3)
    pp.create_load(net, 0, -7)
    pp.create_sgen(net, 3, 5, q_mvar=2)
    pp.create_storage(net, 1, 4, 10)
    network, said, dispatch = agrees(net)
    assert by_name(dispatch.fleet, "bus") == {
        "gen 0": "C",
        "sgen 0": "D",
        "ext_grid 0": "A",
        "storage 0": "B",
        "ward 1": "C",
    }
    assert network.buses.shunt_mvar[1] == pytest.approx(8 * 1.1**2 + 3)
    assert "'impedance 0', the impedance differs by direction" in said
    assert "'xward 0', the voltage is not held" in said


def three_winding(net, tertiary_load_mw):
    tertiary = pp.create_bus(net, 10)
    pp.create_transformer3w(net, 2, 3, tertiary, THREE_WINDING, tap_pos=4)
    pp.create_load(net, tertiary, tertiary_load_mw)


@pytest.mark.parametrize(("load_mw", "rates"), [(0, [2, 0, 0]), (6, [2, 2, 2])])
def test_a_three_winding_transformer_is_one_event_where_one_side_is_idle(net, load_mw, rates):
    three_winding(net, load_mw)
    network, said, _ = agrees(net)
    assert network.branches.normal_mw[-3:].tolist() == [63, 25, 38]
    assert ("cannot fail together" in said) == (load_mw > 0)
    branches = read(net, branch_failure_rate_per_year={"transformer": 2})[0].branches
    assert branches.failure_rate_per_year[-3:].tolist() == rates


def test_an_open_winding_leaves_the_other_two(net):
    three_winding(net, 6)
    pp.create_switch(net, 2, 0, "t3", closed=False)
    assert agrees(net)[0].branches.in_service[-3:].tolist() == [False, True, True]
    assert read(net, branch_failure_rate_per_year=2)[0].branches.failure_rate_per_year[-2:].tolist() == [2, 0]


@pytest.mark.parametrize("sent", [20, -20])
def test_dc_lines_are_links_and_every_island_is_kept(net, sent):
    far = pp.create_bus(net, 110, name="Far")
    pp.create_ext_grid(net, far, max_p_mw=90)
    pp.create_load(net, far, 30)
    pp.create_dcline(net, far, 1, sent, 5, 1, 1, 1, max_p_mw=60)
    network, said, dispatch = agrees(net)
    assert dispatch.fleet.bus == ("C", "A", "Far")
    links = network.links
    assert [links.limit_mw[0], links.reverse_limit_mw[0]] == pytest.approx([58, 0][:: np.sign(sent)])
    assert links.flow_mw[0] == pytest.approx(sent)
    assert "'dcline 0', the present loss is a fixed load" in said
    if sent > 0:
        assert by_name(sr.from_pandapower(net, buses=0, **GIVEN), "bus")["dcline 0"] == "B"


def test_places_zones_lengths_and_gaps(net):
    pp.create_bus(net, 110, geodata=(7.5, 51), zone="Ruhr", name="A")
    net.line.loc[1, "max_i_ka"] = 99999
    network, said = read(net, branch_failure_rate_per_km_year={"110 kV line": 0.01})
    buses = network.buses.to_dict()
    assert buses["names"] == ["bus 0", "B", "C", "D", "bus 4"]
    assert [buses[key][-2:] for key in ("x", "y", "area")] == [[None, 7.5], [None, 51], [None, "Ruhr"]]
    assert network.branches.to_dict()["failure_rate_per_year"] == pytest.approx([0.1, 0.1, 0.1, None])
    assert "for 'line 1', there is no rating" in said
    second = pytest.importorskip("pandas").DataFrame({"name": ["trafo 0"], "failure_rate_per_year": [0.02]})
    assert by_name(read(net, supplement=second)[0].branches, "failure_rate_per_year")["trafo 0"] == 0.02


def test_the_net_is_left_as_it_was(net):
    net.line.loc[0, "in_service"] = False
    before = copy.deepcopy(net)
    read(net)
    assert pytest.importorskip("pandapower.toolbox").nets_equal(net, before)


def test_bad_input_is_named(net):
    with pytest.raises(sr.InputError, match="buses: does not go with a Network"):
        sr.from_pandapower(net, network=read(net)[0], buses=0, **GIVEN)
    with pytest.raises(sr.InputError, match="network: has none of the buses 'A'"):
        sr.from_pandapower(net, network=sr.Network(sr.Buses(["X"], 1)), **GIVEN)
    with pytest.warns(sr.SpinriskWarning, match="lacks the bus of 'gen 0'"):
        sr.from_pandapower(net, network=sr.Network(sr.Buses(["A"], 1)), **GIVEN)
    net.line.loc[2, "to_bus"] = 9
    with pytest.raises(sr.InputError, match="line 2 is at bus 9"):
        read(net)


@pytest.mark.parametrize("case", ["case24_ieee_rts", "case300", "example_multivoltage"])
def test_bundled_cases(case):
    net = getattr(pytest.importorskip("pandapower.networks"), case)()
    for table in ("gen", "sgen", "ext_grid"):
        net[table]["min_p_mw"], net[table]["max_p_mw"] = 0.0, 1e5
    agrees(net)
