"""The check by AC power flow, against two-bus formulas and against pandapower on its own networks."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

import spinrisk as sr

pp = pytest.importorskip("pandapower")
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")

RATE = 8.76
ONE_OF_TWO = 0.001 * 0.999


def two_lines(*, x=0.1, r=0.0, rating=500, mvar=0, capacity=300, **buses):
    """A unit that cannot fail sends 100 MW from A to B over two equal lines."""
    network = sr.Network(
        sr.Buses(["A", "B"], [0, 100], **{"load_mvar": [0, mvar], "voltage_pu": [1, None]} | buses),
        sr.Branches(["A", "A"], "B", x, resistance_pu=r, charging_pu=0, normal_mw=rating, failure_rate_per_year=RATE),
    )
    return sr.Dispatch(sr.Fleet([capacity], 0, ramp_mw_per_min=50, bus="A"), [100]), sr.RiskModel(network=network)


def check(case, top=1, **options):
    return sr.check_ac(case[0], model=case[1], top=top, **options)


def far_voltage(x, q=0.0, p=1.0, r=0.0):
    """At the load, with 1 pu at the source."""
    half = 0.5 - q * x - p * r
    return math.sqrt(half + math.sqrt(half**2 - (x**2 + r**2) * (p**2 + q**2)))


def test_an_outage_that_dc_survives_lowers_a_voltage():
    result = check(two_lines(x=0.25, mvar=40), top=3)
    assert result.intact.violations == ()
    assert sorted(state.name for state in result.outages) == ["B1", "B2"]
    (low,) = result.misled[0].violations
    assert (low.kind, low.place, low.limit) == ("low voltage", "B", 0.9)
    assert (low.value, low.intact_value) == pytest.approx((far_voltage(0.25, 0.4), far_voltage(0.125, 0.4)))
    assert (result.misled_probability, result.dc_risk.value) == pytest.approx((2 * ONE_OF_TWO, 1e-6))
    assert result.unchecked_probability == pytest.approx(0, abs=1e-12)
    assert "9.990e-04 bus B is at 0.834 pu, below 0.9 0.938 pu" in " ".join(str(result).split())
    assert json.loads(json.dumps(result.to_dict()))["outages"][0]["violations"][0]["kind"] == "low voltage"
    wider = check(two_lines(x=0.25, mvar=40), voltage_pu=(0.8, 1.1))
    assert (wider.misled, wider.unchecked_probability) == ((), pytest.approx(ONE_OF_TWO + 1e-6))


def test_reactive_power_overloads_a_line():
    (over,) = check(two_lines(rating=105, mvar=30)).misled[0].violations
    assert (over.kind, over.limit, over.flow_mw) == ("overload", 105, pytest.approx(100))
    assert over.value == pytest.approx(math.hypot(100, 30) / far_voltage(0.1, 0.3))


def test_a_voltage_collapses():
    state = check(two_lines(x=0.55)).misled[0]
    assert ([each.kind for each in state.violations], state.losses_mw) == (["no solution"], None)
    hopeless = check(two_lines(x=1.1))
    assert (hopeless.intact.violations[0].kind, hopeless.outages) == ("no solution", ())
    assert "none: the intact state has no solution" in str(hopeless)


def test_a_collapse_at_a_reactive_limit_names_the_weakest_bus():
    _, model = two_lines(x=0.6, voltage_pu=[1, 0.95], min_mvar=[None, 0], max_mvar=[None, 5])
    both = sr.Dispatch(sr.Fleet([300, 0], 0, ramp_mw_per_min=50, bus=["A", "B"]), [100, 0])
    (found,) = check((both, model)).misled[0].violations
    assert str(found) == "the AC power flow does not converge; bus B was lowest before that, at 0.95 pu"


def test_a_unit_leaves_a_limit_that_it_reached_only_on_the_way():
    """B pushes against C. Once C is at its limit, B no longer needs more than it has."""
    limits = {"min_mvar": [None, -50, -10], "max_mvar": [None, 50, 10]}
    buses = sr.Buses(list("ABC"), [0, 1, 0], load_mvar=0, voltage_pu=[1, 1.02, 0.9], **limits)
    lines = sr.Branches(["A", "B"], ["B", "C"], 0.1, resistance_pu=0, charging_pu=0, normal_mw=500)
    network = sr.Network(buses, lines.replace(failure_rate_per_year=0))
    dispatch = sr.Dispatch(sr.Fleet([9, 0, 0], 0, ramp_mw_per_min=5, bus=list("ABC")), [1, 0, 0])
    found = check((dispatch, sr.RiskModel(network=network)), voltage_pu=(0.9, 1.015)).intact.violations
    assert [(each.place, each.value) for each in found] == [("B", pytest.approx(1.02))]


def test_only_the_losses_that_an_outage_adds_need_margin():
    result = check(two_lines(r=0.04, capacity=101))
    (short,) = result.misled[0].violations
    load = 1 - result.intact.losses_mw / 100
    losses = [100 * r * (load / far_voltage(x, p=load, r=r)) ** 2 for x, r in ((0.05, 0.02), (0.1, 0.04))]
    assert (short.kind, short.limit) == ("losses", pytest.approx(1))
    assert (result.intact.losses_mw, short.value) == pytest.approx((losses[0], losses[1] - losses[0]), abs=2e-3)
    assert check(two_lines(r=0.04, capacity=103)).misled == ()


def test_the_last_unit_runs_out_of_reactive_power():
    (short,) = check(two_lines(max_mvar=[8, None])).misled[0].violations
    assert (short.kind, short.value) == ("reactive power", pytest.approx(10 / far_voltage(0.1) ** 2 - 8))


def test_what_is_wrong_already_is_not_laid_to_an_outage():
    high = check(two_lines(voltage_pu=[1.12, None], mvar=60))
    assert [(each.kind, each.place) for each in high.intact.violations] == [("high voltage", "A")]
    assert (high.misled, [each.place for each in high.outages[0].inherited]) == ((), ["A"])
    assert "Already wrong with nothing out\nbus A is at 1.12 pu, above 1.1" in str(high)
    deeper = check(two_lines(mvar=60), voltage_pu=(0.99, 1.1))
    assert [state.violations[0].place for state in (deeper.intact, *deeper.misled)] == ["B", "B"]


@pytest.mark.parametrize(("rates", "kind"), [([0, RATE, 0], "low voltage"), ([0, 0, 0], "no voltage control")])
def test_a_trip_takes_its_share_of_the_reactive_range_and_an_island_needs_a_voltage(rates, kind):
    holds = kind == "low voltage"
    buses = sr.Buses(
        ["A", "B"], [0, 100], load_mvar=[0, 60 * holds], voltage_pu=[1, 1 if holds else None], max_mvar=[None, 80]
    )
    line = sr.Branches(
        ["A"], "B", 0.2, resistance_pu=0, charging_pu=0, normal_mw=500, failure_rate_per_year=RATE * (not holds)
    )
    fleet = sr.Fleet([300, 150, 50], rates, ramp_mw_per_min=[50, 50, 0], bus=list("ABB"))
    case = sr.Dispatch(fleet, [50, 20, 30]), sr.RiskModel(network=sr.Network(buses, line))
    (found,) = check(case, voltage_pu=(0.95, 1.05)).misled[0].violations
    assert (found.kind, found.place) == (kind, "B")
    assert found.value == (pytest.approx(far_voltage(0.2, q=0.4, p=0.7)) if holds else None)


def test_a_link_between_islands_and_a_pump():
    buses = sr.Buses(list("ABC"), [0, 90, 0], load_mvar=0, voltage_pu=[1, None, 1])
    line = sr.Branches(["A"], "B", 0.3, resistance_pu=0, charging_pu=0, normal_mw=500, failure_rate_per_year=0)
    link = sr.Links(["C"], "B", 60, flow_mw=40, failure_rate_per_year=RATE)
    fleet = sr.Fleet([300, 100, 10], 0, ramp_mw_per_min=[50, 50, 0], min_mw=[0, 0, -10], bus=list("ACB"))
    case = sr.Dispatch(fleet, [60, 40, -10]), sr.RiskModel(network=sr.Network(buses, line, link))
    (state,) = check(case, voltage_pu=(0.97, 1.1)).misled
    (low,) = state.violations
    assert state.branches == ("L1",)
    assert (low.value, low.intact_value) == pytest.approx((far_voltage(0.3), far_voltage(0.3, p=0.6)))


@pytest.mark.filterwarnings("ignore:branches with no rating.*switch 0")
def test_a_solved_case_and_its_outage_are_as_pandapower_has_them():
    net = pytest.importorskip("pandapower.networks").case14()
    net.trafo.loc[0, "shift_degree"] = 4.0
    net.ext_grid[["min_q_mvar", "max_q_mvar"]] = -500.0, 500.0
    net.load.loc[0, "bus"] = pp.create_bus(net, net.bus.vn_kv[1], name=15)
    pp.create_switch(net, 1, 14, "b")

    def solved():
        pp.runpp(net, numba=False, enforce_q_lims=True)
        return dict(zip(map(str, net.bus.name), net.res_bus.vm_pu, strict=True))

    intact = solved()
    network = sr.network_from_pandapower(net, branch_failure_rate_per_year={"kV": 0, "line 2": RATE})
    dispatch = sr.from_pandapower(net, kind="dispatch", network=network, failure_rate_per_year=0, ramp_mw_per_min=9)
    only_the_slack = dispatch.fleet.replace(responds=[name == "ext_grid 0" for name in dispatch.fleet.names])
    case = sr.Dispatch(only_the_slack, dispatch.loading_mw), sr.RiskModel(network=network)
    result = check(case, voltage_pu=(1.9, 2))
    net.line.loc[2, "in_service"] = False
    for state, voltages in ((result.intact, intact), (result.outages[0], solved())):
        ours = {each.place: each.value for each in state.violations + state.inherited}
        assert ours == pytest.approx(voltages, abs=1e-5)
    assert result.outages[0].losses_mw == pytest.approx(net.res_line.pl_mw.sum(), abs=2e-3)
    assert np.ptp([intact["3"], solved()["3"]]) > 0.02


def test_a_slack_at_its_reactive_limit_hands_over():
    buses = sr.Buses(["A", "B"], [0, 100], load_mvar=0, voltage_pu=[1.05, 1], min_mvar=[-900, -90], max_mvar=[0, 90])
    line = sr.Branches(["A"], "B", 0.2, resistance_pu=0, charging_pu=0, normal_mw=500, failure_rate_per_year=0)
    dispatch = sr.Dispatch(sr.Fleet([300, 50], 0, ramp_mw_per_min=5, bus=["A", "B"]), [100, 0])
    (low,) = check((dispatch, sr.RiskModel(network=sr.Network(buses, line))), voltage_pu=(0.99, 1.1)).intact.violations
    assert (low.place, low.value) == ("A", pytest.approx(far_voltage(0.2)))


def test_what_is_missing_is_named():
    dispatch, model = two_lines()
    network = model.network
    bare = network.replace(
        buses=network.buses.replace(voltage_pu=None, load_mvar=None),
        branches=network.branches.replace(resistance_pu=[0, None]),
    )
    with pytest.raises(sr.InputError) as error:
        sr.check_ac(dispatch, model=model.replace(network=bare))
    assert [p.field for p in error.value.problems] == ["branch resistance_pu", "bus load_mvar", "bus voltage_pu"]
    assert "is missing for 'B2'" in str(error.value)
    with pytest.raises(sr.InputError, match="network: the model has none"):
        sr.check_ac(dispatch)
    with pytest.raises(sr.InputError, match="voltage_pu: must be the least and the greatest"):
        sr.check_ac(dispatch, model=model, voltage_pu=(95, 105))


def test_assess_adds_the_check(cli, tmp_path):
    (grid := tmp_path / "grid").mkdir()
    (grid / "buses.csv").write_text("name,load_mw,load_mvar,voltage_pu\nA,0,0,1\nB,100,40,\n")
    heading = "name,from_bus,to_bus,reactance_pu,resistance_pu,charging_pu,normal_mw\n"
    (grid / "branches.csv").write_text(heading + "1,A,B,0.25,0,0,500\n2,A,B,0.25,0,0,500\n")
    sr.write_dispatch(two_lines()[0], units := tmp_path / "units.csv")
    words = "assess", units, "--network", grid, "--branch-failure-rate", RATE, "--ac-check", 2
    assert json.loads(cli(*words, "--json").out)["ac_check"]["misled_probability"] == pytest.approx(2 * ONE_OF_TWO)
    assert "bus B is at 0.834 pu" in cli(*words).out
    cli(*words, "--report", report := tmp_path / "report.html")
    page = report.read_text(encoding="utf-8")
    assert "bus B is at 0.834 pu" in page
    assert "AC power flow finds violations after 2 outages" in page
    run = cli("assess", units, "--ac-check", 2)
    assert (run.status, "--ac-check: needs a network" in run.err) == (2, True)


def test_the_manual_s_example_prints_what_it_shows(capsys):
    page = (Path(__file__).resolve().parents[2] / "docs" / "ac-check.md").read_text(encoding="utf-8")
    code, shown = (page.partition(f"```{language}\n")[2].partition("```")[0] for language in ("python", "text"))
    exec(code, {"sr": sr})
    assert capsys.readouterr().out.startswith(shown)
