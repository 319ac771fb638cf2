"""A Network from PyPSA, against PyPSA's own linear flow."""

import copy
import warnings

import pytest

import spinrisk as sr

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")

GIVEN = {"failure_rate_per_year": 5, "ramp_mw_per_min": 100}
LINE_TYPE = "243-AL1/39-ST1A 110.0"


@pytest.fixture(scope="module")
def mesh():
    """A ring at 110 kV, with bus D at 20 kV below it."""
    n = pypsa.Network()
    n.set_snapshots([0, 1])
    n.add("Bus", list("ABCD"), v_nom=[110, 110, 110, 20], x=[1, 2, 3, 4], y=50)
    n.add("Line", list("123"), bus0=list("ABA"), bus1=list("BCC"), x=[4, 3, 5], r=0.5, s_nom=200)
    n.add("Transformer", "1", bus0="B", bus1="D", x=0.1, r=0.01, s_nom=80)
    n.add("Generator", "big", bus="A", p_nom=500, marginal_cost=10, control="Slack")
    n.add("Load", "town", bus="B", p_set=[50, 70])
    n.add("Load", ["works", "farm"], bus=["C", "D"], p_set=[30, 20])
    return n


@pytest.fixture
def n(mesh):
    return copy.deepcopy(mesh)


def read(n, snapshot=1, **options):
    """The network and its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        network = sr.network_from_pypsa(n, snapshot=snapshot, **options)
    return network, "\n".join(str(w.message) for w in caught if w.category is sr.SpinriskWarning)


def by_name(part, field):
    return dict(zip(part.names, part.to_dict()[field], strict=True))


def agrees(n):
    """Compares the flow on every branch with the results, and gives the network, its warnings and the dispatch."""
    network, said = read(n)
    dispatch = sr.from_pypsa(n, kind="dispatch", snapshot=1, on_network=network, **GIVEN)
    ours = {}
    for name, mw in zip(network.branches.names, sr.power_flow(dispatch, network).flow_mw, strict=False):
        whole = name.partition(" #")[0]
        ours[whole] = ours.get(whole, 0) + mw
    theirs = n.lines_t.p0.loc[1].fillna(0).to_dict()
    theirs |= {f"Transformer {name}" if name in theirs else name: mw for name, mw in n.transformers_t.p0.loc[1].items()}
    assert {name: ours[name] for name in theirs} == pytest.approx(theirs, abs=1e-6)
    assert network.buses.load_mw.sum() == pytest.approx(dispatch.load_mw)
    return network, said, dispatch


def test_lines_transformers_and_shunts(n):
    n.add("Line", "twin", bus0="A", bus1="B", type=LINE_TYPE, length=30, num_parallel=2, s_nom=240, s_max_pu=[1, 0.7])
    n.add("Line", "odd", bus0="A", bus1="C", type=LINE_TYPE, length=20, num_parallel=1.5)
    n.add("Line", "off", bus0="B", bus1="C", x=1, s_nom=50, active=False)
    n.add("Transformer", "shifter", bus0="C", bus1="D", x=0.1, s_nom=60, tap_ratio=1.05, tap_side=1, phase_shift=3)
    n.add("Transformer", "typed", bus0="A", bus1="D", type="40 MVA 110/20 kV", tap_position=2)
    n.add("ShuntImpedance", "bank", bus="C", g=2 / 110**2, b=9 / 110**2)
    unsolved, _ = read(n)
    assert n.lines.x["twin"] == 0
    n.lpf()
    network, said, dispatch = agrees(n)
    assert network.branches.to_dict() == unsolved.branches.to_dict()
    ratings = by_name(network.branches, "normal_mw")
    assert [ratings[name] for name in ("twin #1", "twin #2", "odd", "typed")] == pytest.approx([84, 84, None, 40])
    assert not by_name(network.branches, "in_service")["off"]
    assert by_name(network.branches, "kind")["Transformer 1"] == "110/20 kV transformer"
    assert (network.buses.shunt_mvar[2], network.buses.x[2], dispatch.fleet.bus) == (pytest.approx(9), 3, ("A",))
    assert "for 'odd', there is no rating" in said
    assert "for 'odd', num_parallel is not whole" in said
    assert network.branches.failure_rate_per_year is None
    rates = by_name(read(n, branch_failure_rate_per_km_year=0.01)[0].branches, "failure_rate_per_year")
    assert (rates["twin #2"], rates["1"]) == (pytest.approx(0.3), None)


def test_a_dc_grid_shares_its_flow_by_resistance(n):
    n.add("Bus", ["P", "Q"], carrier="DC", v_nom=320)
    n.add("Line", ["thick", "thin"], bus0="P", bus1="Q", r=[1, 3], x=[7, 1], s_nom=100)
    n.add("Link", ["in", "out"], bus0=["A", "Q"], bus1=["P", "C"], p_nom=50, p_set=24)
    n.lpf()
    assert agrees(n)[0].links.flow_mw.tolist() == [24, 24]


def test_links_and_other_carriers_in_an_optimum(n):
    n.add("Bus", ["isle", "gas", "heat"], carrier=["AC", "gas", "heat"])
    n.add("Generator", ["tide", "well"], bus=["isle", "gas"], p_nom=[50, 900], marginal_cost=1)
    n.add("Load", ["croft", "homes"], bus=["isle", "heat"], p_set=[10, 40])
    n.add("Link", "2", bus0="isle", bus1="C", p_nom=100, p_min_pu=-0.3, p_max_pu=0.8, efficiency=0.9)
    n.add("Link", "pinned", bus0="A", bus1="B", p_nom=100, p_set=[5, 6])
    n.add("Link", "chp", bus0="gas", bus1="heat", bus2="B", p_nom=20, efficiency=0.5, efficiency2=0.4)
    n.add("Link", "pump", bus0="D", bus1="heat", p_nom=50, efficiency=3)
    n.add("Link", "fork", bus0="A", bus1="B", bus2="C", p_nom=4, p_min_pu=1, efficiency=0.5, efficiency2=0.25)
    n.add("Line", "new", bus0="A", bus1="B", x=9, s_nom_extendable=True, s_nom_min=33, capital_cost=1e3)
    assert n.optimize(log_to_console=False)[1] == "optimal"
    network, said, dispatch = agrees(n)
    assert network.buses.names == ("A", "B", "C", "D", "isle")
    assert by_name(dispatch.fleet, "bus") == {"big": "A", "tide": "isle", "chp": "B"}
    assert by_name(network.links, "limit_mw") == pytest.approx({"Link 2": 76, "pinned": 6})
    assert by_name(network.links, "reverse_limit_mw") == pytest.approx({"Link 2": 30, "pinned": 0})
    assert by_name(network.branches, "normal_mw")["new"] == pytest.approx(33)
    assert network.buses.load_mw == pytest.approx([4, 68, 33, 30, 10])
    for words in ("'gas', 'heat', the carrier", "'Link 2', the present loss", "'fork', a Network has no", "'pump', wh"):
        assert words in said
    assert by_name(sr.from_pypsa(n, buses="A", **GIVEN), "bus")["2"] == "C"


def test_bad_input_is_named(n):
    with pytest.raises(sr.InputError, match="snapshot: is needed for a Network"):
        read(n, None)
    with pytest.raises(sr.InputError, match="on_network: must be a Network"):
        sr.from_pypsa(n, on_network=n, **GIVEN)
    n.lines.loc["1", "type"] = "string"
    with pytest.raises(sr.InputError, match=r"cannot work out its impedances: .*string"):
        read(n)
    n.lines.loc["1", "bus1"] = "Z"
    with pytest.raises(sr.InputError, match="at bus 'Z', which it lacks"):
        read(n)
