"""MATPOWER and PSS/E RAW cases, and the RTS-GMLC folder."""

import csv
import sys
from pathlib import Path

import numpy as np
import pytest

import spinrisk as sr
from spinrisk.model import network as network_model
from support.dc_flow import dc_flow_mw, injections_mw
from support.tables import save

RAW = Path(__file__).parents[1] / "fixtures" / "six_bus.raw"
GAPS = {"failure_rate_per_year": 5, "ramp_mw_per_min": "2%"}
CASE = """function mpc = triangle
mpc.baseMVA = 50;
mpc.bus = [
1 3 0 0 0 0 1 1 0 230;
2 1 88 20 2 15 1 1 0 230;
3 2 60 10 0 0 2 1 0 138;
4 3 40 0 0 0 3 1 0 230;
5 4 0 0 0 0 3 1 0 230;
];
mpc.gen = [
1 130 0 50 -50 1.02 100 1 200 0;
3 50 0 Inf -10 1.01 100 1 80 0;
4 10 0 5 -5 1 100 1 50 0;
];
mpc.branch = [
1 2 0.01 0.1 0.02 100 120 0 0 0 1;
1 2 0.01 0.1 0.02 0 0 0 0 0 0;
2 3 0 0.08 0 60 0 90 1.25 0 1;
1 3 0 0.2 0 Inf 0 0 0 -2 1;
];
mpc.dcline = [
1 4 1 30 30 0 0 1 1 -20 45 0 0 0 0 0 0;
];
"""


def case(tmp_path, old="", new=""):
    assert old in CASE
    return save(tmp_path, CASE.replace(old, new, 1), "case.m")


def test_matpower(tmp_path):
    gap = [None]
    assert sr.read_network(case(tmp_path)) == sr.Network(
        sr.Buses(
            [1, 2, 3, 4, 5],
            [0, 90, 60, 40, 0],
            area=[1, 1, 2, 3, 3],
            load_mvar=[0, 20, 10, 0, 0],
            shunt_mvar=[0, 15, 0, 0, 0],
            voltage_pu=[1.02, None, 1.01, 1, None],
            min_mvar=[-50, None, -10, -5, None],
            max_mvar=[50, None, None, 5, None],
        ),
        sr.Branches(
            [1, 1, 2, 1],
            [2, 2, 3, 3],
            [0.1, 0.1, 0.1, 0.2],
            names=["B1:1-2", "B2:1-2", "B3:2-3", "B4:1-3"],
            normal_mw=[100, None, 60, None],
            long_mw=[120, *gap * 3],
            short_mw=[None, None, 90, None],
            shift_deg=[0, 0, 0, -2],
            kind=["230 kV line"] * 2 + ["230/138 kV transformer"] * 2,
            in_service=[True, False, True, True],
            resistance_pu=[0.01, 0.01, 0, 0],
            charging_pu=[0.02, 0.02, 0, 0],
            tap=[None, None, 1.25, None],
        ),
        sr.Links([1], [4], 45, names=["DC1:1-4"], reverse_limit_mw=20, flow_mw=30),
        base_mva=50,
    )


def test_with_the_network_a_case_keeps_every_island_and_makes_no_units(tmp_path):
    path = case(tmp_path, "1 4 1 30 30", "4 1 1 -30 -30")
    network = sr.read_network(path)
    dispatch = sr.read_dispatch(path, network=network, **GAPS)
    assert (dispatch.fleet.bus, dispatch.fleet.ramp_mw_per_min.tolist()) == (("1", "3", "4"), [4, 1.6, 1])
    # Bus 1 sends 100 MW round a loop of reactance 0.4, and the shift drives a flow of its own.
    loop = 50 * np.radians(2) / 0.4
    assert dc_flow_mw(network, injections_mw(network, dispatch)) == pytest.approx(
        [72.5 - loop, 0, -17.5 - loop, 27.5 + loop]
    )
    with pytest.warns(sr.SpinriskWarning, match="only the AC island"):
        assert sr.read_fleet(path, **GAPS).bus == ("1", "3")


@pytest.mark.parametrize(
    ("old", "new", "cause", "load_mw"),
    [
        ("4 10 0 5 -5 1 100 1 50 0", "4 -7 0 0 0 1 100 1 0 -9", "dispatchable loads take 7 MW", 197),
        ("5 4 0", "5 4 12", "'5', the bus is out of service, so its load is left out", 190),
        ("1 2 0.01 0.1 0.02 100", "1 5 0.01 0.1 0.02 100", "'B1:1-5', a bus at one end is out of service", 190),
        ("-20 45", "10 45", "'DC1:1-4', the least flow", 190),
        ("45 0 0 0 0 0 0", "45 0 0 0 0 1 0", "the losses are left out", 190),
        ("mpc.dcline", "mpc.if.map = [1 1];\nmpc.dcline", "limits on interfaces", 190),
        ("mpc.dcline", "mpc.branch(:, BR_R) = 0;\nmpc.dcline", "code at line 21 sets BR_R", 190),
    ],
)
def test_what_a_matpower_network_cannot_honour_is_named(tmp_path, old, new, cause, load_mw):
    with pytest.warns(sr.SpinriskWarning, match=cause):
        assert sr.read_network(case(tmp_path, old, new)).buses.load_mw.sum() == load_mw


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("2 3 0 0.08", "2 9 0 0.08", "row 18, to_bus: '9' is not a bus"),
        ("60 0 90", "-60 0 90", "row 18, branch 'B3:2-3', normal_mw"),
        ("5 4 0", "4 1 0", "row 8, name: '4' is used more than once"),
        ("mpc.dcline", "mpc.branch(:, [3 4]) = 0;\nmpc.dcline", "row 21: sets BR_X by code"),
        ("mpc.dcline", "mpc.bus(2, PD) = 0;\nmpc.dcline", "row 21: sets the loads by code"),
        ("mpc.baseMVA = 50;", "", "has no mpc.baseMVA"),
    ],
)
def test_a_bad_matpower_network_is_refused(tmp_path, old, new, cause):
    with pytest.raises(sr.InputError, match=f"case.m.*{cause}"):
        sr.read_network(case(tmp_path, old, new))


def test_an_oversized_case_is_refused_before_its_numbers_are_read(tmp_path, monkeypatch):
    monkeypatch.setattr(network_model, "MAX_FACTORS", 19)
    with pytest.raises(sr.InputError, match=r"case\.m, network: has 5 buses, 4 branches"):
        sr.read_network(case(tmp_path, "0.08", "wrong"))


def read_raw(tmp_path, *changes):
    text = RAW.read_text()
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    with pytest.warns(sr.SpinriskWarning) as caught:
        return sr.read_network(save(tmp_path, text, "case.raw")), " ".join(str(w.message) for w in caught)


def test_raw(tmp_path):
    network, warned = read_raw(tmp_path)
    assert network.buses.load_mw.tolist() == [0, 62, 0, 120, 30, 50, 0, 0]
    reactances = {"1-2-1": 0.1, "1-2-2": 0.2, "2-3-1": 0, "1-3-1": 0.15, "1-7-1": 0.15, "2-4-1": 0.08 * 1.05 * 0.98}
    reactances |= {"3-4-5-1:1": 0.07 * 1.02, "3-4-5-1:2": 0.03, "3-4-5-1:3": 0.09}
    assert dict(zip(network.branches.names, network.branches.reactance_pu, strict=True)) == pytest.approx(reactances)
    assert np.flatnonzero(~network.branches.in_service).tolist() == [3, 4]
    assert network.branches.to_dict()["long_mw"] == [180, None, None, None, None, 130, 210, None, None]
    assert network.links == sr.Links([1], [6], 30, names=["CABLE"], reverse_limit_mw=0, flow_mw=30)
    assert "'CABLE', the case gives no limit" in warned

    fleet = sr.read_fleet(RAW, network=network, **GAPS)
    assert (fleet.names, fleet.responds.tolist()) == (("1_1", "1_B", "4_1", "6_1"), [True, True, False, True])
    flow = dc_flow_mw(network, injections_mw(network, sr.read_dispatch(RAW, network=network, **GAPS)))
    # 90 MW go from bus 2 to buses 4 and 5, by the shifter or by the jumper and the three windings.
    shifter = (90 * 0.0714 + 60 * 0.03 - 100 * np.radians(3)) / (0.08232 + 0.0714 + 0.03)
    assert flow == pytest.approx([152 * 2 / 3, 152 / 3, 90 - shifter, 0, 0, shifter, 90 - shifter, shifter - 60, -30])


def test_raw_on_one_bus_keeps_one_island():
    with pytest.warns(sr.SpinriskWarning, match="Left out: '6_1', and 50 MW of load"):
        assert sr.read_dispatch(RAW, **GAPS).fleet.names == ("1_1", "4_1")


def test_raw_with_one_winding_out_and_parts_that_are_not_modelled(tmp_path):
    converter = "'V',1,0.5\n1,1,1,300.0,1.0,0,0,0,200.0,0,1,50,-50\n6,2,1,40.0,1.0,0,0,0,200.0,0,1,50,-50\n"
    network, warned = read_raw(
        tmp_path,
        ("'TRIPLE',1", "'TRIPLE',3"),
        ("0 / END OF VOLTAGE", f"{converter}0 / END OF VOLTAGE"),
        ("0 / END OF IMPEDANCE", "1,-30,1.5,30,1.5\n0 / END OF IMPEDANCE"),
        ("140.0, 0, 0, 1.1, 0.9, 1.1, 0.9, 33, 0", "140.0, 3, 0, 30, -30, 1.1, 0.9, 33, 1"),
    )
    assert network.branches.in_service[-3:].tolist() == [True, True, False]
    for cause in ("VOLTAGE SOURCE CONVERTER", "'2-4-1', the table of impedance", "'2-4-1', the phase shift stays"):
        assert cause in warned


def test_raw_version_35_with_a_breaker(tmp_path):
    import powerio

    text = powerio.emit(powerio.parse(RAW, format="psse"), "psse35").text
    end = "0 / END OF SYSTEM SWITCHING"
    text = text.replace(end, f"2,3,'@1',0.0001,80,0,0,0,0,0,0,0,0,0,0,0,0,1,1,2,'BREAKER'\n{end}")
    with pytest.warns(sr.SpinriskWarning):
        branches = sr.read_network(save(tmp_path, text, "case.raw")).branches.to_dict()
    place = branches["names"].index("2-3-@1")
    fields = ("kind", "reactance_pu", "normal_mw", "in_service")
    assert [branches[field][place] for field in fields] == ["switch", 0.0001, 80, False]


@pytest.mark.filterwarnings("ignore::spinrisk.SpinriskWarning")
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda text: text[: text.index("1, 3,'1 '")], "cut short"),
        (lambda text: "1" + text[1:], "row 1: holds changes"),
        (lambda text: text.replace("0.10, 0.02", "wide, 0.02"), 'row 26: .*"wide"'),
        (lambda text: text.replace("0.20, 200.0", "1e308, 1e-9"), "reactance_pu: must be a finite number"),
        (lambda text: text.replace(", 33, 0, 1,", ", 29, 0, 1,"), "not a supported revision"),
    ],
)
def test_a_bad_raw_case_is_refused(tmp_path, change, cause):
    with pytest.raises(sr.InputError, match=f"case.raw.*{cause}"):
        sr.read_network(save(tmp_path, change(RAW.read_text()), "case.raw"))


def test_raw_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "powerio", None)
    with pytest.raises(ImportError, match=r"\[psse\]"):
        sr.read_network(RAW)


@pytest.mark.filterwarnings("ignore:.*lacks these units", "ignore:.*a store at 0 MW")
def test_rts_gmlc_gives_the_published_flows(data):
    folder, solution = data / "rts-gmlc", data / "rts-gmlc" / "PLEXOS" / "allTX"
    network = sr.read_network(folder)
    assert network == sr.read_network(folder / "SourceData")
    link = sr.Links([113], [316], 100, names=["DC1"], failure_rate_per_year=0.22, repair_time_h=10)
    assert (network.links, network.branches.length_km[0], network.buses.y[0]) == (link, 3 * 1.609344, 33.3961032628)
    fleet = sr.read_fleet(folder, network=network)
    (steps,) = sr.read_schedule(fleet, solution / "PLEXOS_DA_solution_generation.csv").chunks(336)
    with (solution / "PLEXOS_DA_solution_flow.csv").open() as file:
        published = list(csv.DictReader(file))
    with (folder / "timeseries" / "Load" / "DAY_AHEAD_regional_Load.csv").open() as file:
        loads = [row for row in csv.DictReader(file) if row["Month"] == "7" and 5 <= int(row["Day"]) <= 18]
    area, load = np.array(network.buses.area), network.buses.load_mw
    shares = np.array([load * (area == name) / load[area == name].sum() for name in "123"])
    injected = steps.loading_mw @ np.equal.outer(fleet.bus, network.buses.names)
    injected -= np.array([[float(row[name]) for name in "123"] for row in loads]) @ shares
    flows = dc_flow_mw(network, injected, np.array([[float(row["113_316_1"])] for row in published]))
    assert np.abs(flows - [[float(row[name]) for name in network.branches.names] for row in published]).max() < 1e-6


@pytest.mark.filterwarnings("ignore:.*merely repeat")
def test_the_three_forms_of_rts_gmlc_agree(data):
    paths = [data / "matpower" / "case_RTS_GMLC.m", data / "rts-gmlc" / "PSSE" / "RTS-GMLC.RAW"]
    matpower, raw, folder = map(sr.read_network, [*paths, data / "rts-gmlc"])
    dispatches = [sr.read_dispatch(path, network=raw, **GAPS) for path in paths]
    assert injections_mw(raw, dispatches[0]) == pytest.approx(injections_mw(raw, dispatches[1]))
    assert dispatches[1].fleet.names[:2] == ("101_1", "101_2")
    with_taps = folder.branches.reactance_pu * np.nan_to_num(folder.branches.tap, nan=1)
    folder = folder.replace(branches=folder.branches.replace(reactance_pu=with_taps))

    def by_ends(network):
        branches, flow = network.branches, dc_flow_mw(network, injections_mw(network, dispatches[0]))
        return np.array(
            sorted(zip(map(int, branches.from_bus), map(int, branches.to_bus), branches.normal_mw, flow, strict=True))
        )

    assert by_ends(raw) == pytest.approx(by_ends(matpower), abs=1e-6)
    assert by_ends(folder) == pytest.approx(by_ends(matpower), abs=1e-6)


def test_a_radial_branch_sheds_the_reference_load(data):
    path = data / "matpower" / "case_ACTIVSg200.m"
    network = sr.read_network(path)
    flow = dc_flow_mw(network, injections_mw(network, sr.read_dispatch(path, network=network, **GAPS)))
    with (data / "matpower-expected-network.csv").open() as file:
        expected = [row for row in csv.DictReader(file) if row["case"] == path.stem]
    ends = network.branches.from_bus + network.branches.to_bus
    leaves = {bus for bus, load in zip(network.buses.names, network.buses.load_mw, strict=True) if load > 0}
    leaves = {bus for bus in leaves if ends.count(bus) == 1}
    rows = {int(row["branch_row"]) - 1: float(row["shed_mw"]) for row in expected}
    radial = [row for row in range(len(flow)) if leaves & {ends[row], ends[row + len(flow)]}]
    assert len(radial) > 10
    assert np.abs(flow[radial]) == pytest.approx([rows[row] for row in radial], abs=5e-4)
