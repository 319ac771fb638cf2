import numpy as np
import pandas as pd
import pytest

import spinrisk as sr
from support.tables import as_text, as_workbook, save

BUSES = [
    ["Bus", "Name", "Load (MW)", "kV"],
    [101, "Aston", 0, 230],
    [102, "Brook", 150.5, 230],
    [1204, "Dale", 40, 115],
]
BRANCHES = [
    ["Name", "From", "To", "X (pu)", "Rating (MVA)", "Length (km)", "Failures per year"],
    ["AB", 101, 102, 0.015, 1500, 48.5, 0.35],
    ["AB2", 101, 102, 0.12, 200, 90, ""],
    ["BD", 102, 1204, 0.06, "", "", ""],
]
LINKS = [["From", "To", "Limit", "Reverse limit"], [101, 1204, 30, 10]]
NETWORK = sr.Network(
    sr.Buses([101, 102, 1204], [0, 150.5, 40]),
    sr.Branches(
        [101, 101, 102],
        [102, 102, 1204],
        [0.015, 0.12, 0.06],
        names=["AB", "AB2", "BD"],
        normal_mw=[1500, 200, None],
        length_km=[48.5, 90, None],
        failure_rate_per_year=[0.35, None, None],
        kind=["230 kV line", "230 kV line", "230/115 kV transformer"],
    ),
    sr.Links([101], [1204], 30, names=["101-1204"], reverse_limit_mw=10),
)


@pytest.fixture
def folder(tmp_path):
    def write(**tables):
        for name, rows in ({"buses": BUSES, "branches": BRANCHES, "links": LINKS} | tables).items():
            if rows is not None:
                save(tmp_path, rows if isinstance(rows, str) else as_text(rows), f"{name}.csv")
        return tmp_path

    return write


def one_branch(headings, cells):
    return f"From,To,{headings}\n101,102,{cells}\n"


def test_a_folder_a_european_folder_and_a_workbook_agree(folder, tmp_path):
    assert sr.read_network(folder()) == NETWORK
    european = "Grid of 2030\n\n" + as_text(BRANCHES, ";", lambda number: f"{number:.3f}".replace(".", ",").rstrip("0"))
    assert sr.read_network(folder(branches=european.replace(",;", ";").replace("1204", "1.204"))) == NETWORK
    book = save(tmp_path, as_workbook(Notes=[["draft"]], Buses=BUSES, Lines=BRANCHES, Ties=LINKS), "grid.xlsx")
    assert sr.read_network(book, rating="short") == NETWORK.replace(rating="short")


def test_areas_and_ties_alone(tmp_path):
    save(tmp_path, "Area,Load\nNorth,900\nSouth,1.2 GW\n", "areas.csv")
    save(tmp_path, "From,To,Limit (MW),Failures per year\nnorth,South,300,1\nNorth,South,200,2\n", "ties.csv")
    network = sr.read_network(tmp_path)
    assert (network.buses.names, network.buses.load_mw.tolist()) == (("North", "South"), [900, 1200])
    assert network.links == sr.Links(
        ["North"] * 2, ["South"] * 2, [300, 200], names=["North-South", "North-South#2"], failure_rate_per_year=[1, 2]
    )


def test_buses_go_by_the_column_that_the_branches_use(folder):
    network = sr.read_network(folder(branches="From,To,X\nAston,Dale,0.1\n", links=None))
    assert network.buses.names == ("Aston", "Brook", "Dale")


def test_lines_and_transformers_may_have_a_table_each(folder):
    path = folder(branches=None, lines=one_branch("X", "0.1"), transformers=one_branch("X,Tap", "0.2,1.05"))
    branches = sr.read_network(path).branches
    assert (branches.names, branches.kind) == (("101-102", "101-102#2"), ("230 kV line", "230/230 kV transformer"))
    assert branches.reactance_pu == pytest.approx([0.1, 0.21])


@pytest.mark.parametrize(
    ("headings", "cells", "field", "value"),
    [
        ("X (%)", "12", "reactance_pu", 0.12),
        ("X", "12%", "reactance_pu", 0.12),
        ("Reactance (Ω)", "52.9", "reactance_pu", 0.1),
        ("x_ohm_per_km,length_mi", "0.529,100", "reactance_pu", 0.1609344),
        ("X (pu),Base MVA", "0.1,400", "reactance_pu", 0.025),
        ("reactance_pu,tap", "0.1,1.05", "reactance_pu", 0.1),
        ("X,Rating (kW)", "0.1,5000", "normal_mw", 5),
        ("X,Rating", "0.1,175 MVA", "normal_mw", 175),
        ("X,rateA,rateB", "0.1,0,80", "long_mw", 80),
        ("X,Shift (rad)", "0.1,-0.1", "shift_deg", -5.72957795),
        ("X,MTTF (years)", "0.1,4", "failure_rate_per_year", 0.25),
        ("X,Length (km),Failure rate (per 100 km-year)", "0.1,50,0.6", "failure_rate_per_year", 0.3),
        ("X,MTTR (days)", "0.1,2", "repair_time_h", 48),
        ("X,Status", "0.1,Open", "in_service", 0),
    ],
)
def test_units_of_measure(folder, headings, cells, field, value):
    branches = sr.read_network(folder(branches=one_branch(headings, cells))).branches
    assert float(getattr(branches, field)[0]) == pytest.approx(value)


def test_a_row_of_units(folder):
    branches = sr.read_network(folder(branches="From,To,X,Rating,Length\n,,ohm,MVA,mi\n101,102,52.9,80,10\n")).branches
    assert [branches.reactance_pu[0], branches.length_km[0]] == pytest.approx([0.1, 16.09344])


@pytest.mark.parametrize(
    ("headings", "cells", "cause"),
    [
        ("R", "0.1", "reactance_pu: no column gives it"),
        ("X", "35", "large for per unit"),
        ("X,Rating (A)", "0.1,900", r"Rating \(A\): its unit is not understood"),
        ("X,Rating", "0.1,0", "row 2, Rating: is 0"),
        ("X,Rating", "0.1,-5", "row 2, branch '101-102', normal_mw: must be at least"),
        ("X,Summer rating,Winter rating", "0.1,80,100", "differ"),
        ("X,Thermal MW", "0.1,80", "may give a rating"),
        ("X,Failure rate", "0.1,0.3", "has no unit"),
        ("X,Circuits", "0.1,2", "the number of circuits"),
        ("X,Out of service", "0.1,yes", "what is out of service"),
        ("X,Tap", "0.1,7", "not a tap position"),
    ],
)
def test_a_doubtful_table_is_refused(folder, headings, cells, cause):
    with pytest.raises(sr.InputError, match=f"branches.csv.*{cause}"):
        sr.read_network(folder(branches=one_branch(headings, cells)))


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"branches": one_branch("X,Length", "0.1,40")}, "'Length' is ignored, as it has no unit"),
        ({"branches": one_branch("X,FOR", "0.1,0.01")}, "may give failure data"),
        ({"branches": one_branch("X,MTTF,Failures per year", "0.1,8760,0.2")}, "the higher rate is used"),
        ({"buses": "Bus,Load\n101,\n102,5\n1204,1\n"}, "'101', the load is empty"),
        ({"new_lines": BRANCHES}, "'new_lines.csv' may be part of the network"),
    ],
)
def test_what_is_not_used_is_named(folder, tables, cause):
    with pytest.warns(sr.SpinriskWarning, match=cause):
        sr.read_network(folder(**tables))


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"buses": None}, "no file named buses.csv"),
        ({"branches": None, "links": None}, "no file named branches.csv"),
        ({"branch": BRANCHES}, "may be the same table"),
        ({"links": one_branch("Limit,X", "50,0.1")}, "move AC lines"),
        ({"links": one_branch("Limit,Import max", "50,20")}, "may give another limit"),
        ({"branches": "From,To,X (ohm)\n102,1204,5\n"}, "row 2, X .ohm.: is in ohms"),
    ],
)
def test_a_doubtful_folder_is_refused(folder, tables, cause):
    with pytest.raises(sr.InputError, match=cause):
        sr.read_network(folder(**tables))


def test_every_problem_is_listed_with_its_file_and_row(folder):
    branches = "Name,From,To,X\nA,101,999,0.1\nA,101,102,wide\nC,102,102,0.1\n"
    with pytest.raises(sr.InputError) as caught:
        sr.read_network(folder(branches=branches, links=one_branch("Limit", "-1")))
    found = {(problem.file.rpartition("/")[2], problem.row, problem.field) for problem in caught.value.problems}
    assert found == {
        ("branches.csv", 2, "to_bus"),
        ("branches.csv", 3, "X"),
        ("branches.csv", 3, "name"),
        ("branches.csv", 4, "to_bus"),
        ("links.csv", 2, "link '101-102', limit_mw"),
    }


def test_columns_can_be_mapped(folder):
    path = folder(branches=one_branch("Z,Thermal MW", "52.9,80"))
    branches = sr.read_network(path, columns={"Z": "X (ohm)", "Thermal MW": None}).branches
    assert (branches.reactance_pu[0], branches.normal_mw) == (pytest.approx(0.1), None)
    with pytest.raises(sr.InputError, match="no table of the network has a column headed 'Y'"):
        sr.read_network(folder(), columns={"Y": None})


def rates(network):
    return pytest.approx(network._column("failure_rate_per_year").tolist(), nan_ok=True)


@pytest.mark.parametrize(
    ("per_year", "per_km", "expected"),
    [
        (2, None, [0.35, 2, 2, 2]),
        ({"line": 1}, None, [0.35, 1, np.nan, np.nan]),
        ({"*": 5, "line": 4, "230kV line": 1, "link": 3}, None, [0.35, 1, 5, 3]),
        ({"transformer": 1, "BD": 0}, None, [0.35, np.nan, 0, np.nan]),
        (2, 0.01, [0.35, 0.9, 2, 2]),
        ({"AB2": 7}, {"line": 0.01}, [0.35, 7, np.nan, np.nan]),
    ],
)
def test_the_most_specific_rate_fills_each_gap(folder, per_year, per_km, expected):
    network = sr.read_network(folder(), branch_failure_rate_per_year=per_year, branch_failure_rate_per_km_year=per_km)
    assert expected == rates(network)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"branch_failure_rate_per_year": {"cable": 1}}, "no branch or link has the name or kind 'cable'"),
        ({"branch_failure_rate_per_year": {"AB": 1}}, "'AB' is not used, as the file has one"),
        ({"branch_failure_rate_per_km_year": 0.01}, "'BD', for want of a length"),
    ],
)
def test_a_rate_that_is_not_used_is_named(folder, options, cause):
    with pytest.warns(sr.SpinriskWarning, match=cause):
        sr.read_network(folder(), **options)


@pytest.mark.parametrize("rate", [-1, "0.3", np.nan, {"line": None}, {3: 1}])
def test_a_bad_rate_is_refused(folder, rate):
    with pytest.raises(sr.InputError, match="branch_failure_rate_per_year"):
        sr.read_network(folder(), branch_failure_rate_per_year=rate)


def test_supplements_win_by_name_then_ends_then_kind(folder, tmp_path):
    text = (
        "Name,From,To,Kind,Failures per km-year,Failures per year,Rating,MTTR\n"
        ",,,line,0.01,,,10\n,,,transformer,,0.02,,700\n,102,101,,,,90,12\nAB2,,,,,3,,\n101-1204,,,,,,45,\n"
    )
    places = pd.DataFrame({"Bus": [102.0], "lat": [52.5], "lng": [-1.5]})
    network = sr.read_network(folder(), supplement=[save(tmp_path, text, "more.csv"), places])
    assert rates(network) == [0.485, 3, 0.02, np.nan]
    assert network.branches.to_dict()["normal_mw"] == [90, 90, None]
    assert (network.branches.repair_time_h.tolist(), network.links.limit_mw.tolist()) == ([12, 12, 700], [45])
    assert (network.buses.to_dict()["x"], network.buses.to_dict()["y"]) == ([None, -1.5, None], [None, 52.5, None])


def test_a_supplement_must_be_clear(folder, tmp_path):
    with pytest.raises(sr.InputError, match=r"more\.csv, row 3, normal_mw: gives 'AB' another value than row 2"):
        sr.read_network(folder(), supplement=save(tmp_path, "Name,Rating\nAB,5\nAB,6\n", "more.csv"))
    with pytest.warns(sr.SpinriskWarning, match="no branch or link of the network matches 'ZZ'"):
        sr.read_network(folder(), supplement=save(tmp_path, "Name,Rating\nZZ,5\n", "more.csv"))
