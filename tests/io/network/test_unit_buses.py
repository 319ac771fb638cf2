import pytest

import spinrisk as sr
from support.tables import as_workbook, save

NETWORK = sr.Network(sr.Buses(["101", "1204", "North"], [1, 2, 3]))
HEADER = "Unit,Pmax,Failures per year,Bus\n"


def test_buses_are_read_as_the_network_spells_them(tmp_path):
    path = save(tmp_path, HEADER + 'A,10,1,101.0\nB,10,1,"1,204"\nC,10,1,north\n')
    assert sr.read_fleet(path, network=NETWORK).bus == ("101", "1204", "North")


def test_a_messy_column_matters_only_with_a_network(tmp_path):
    path = save(tmp_path, HEADER + "A,10,1,007\nB,10,1,n/a\nC,10,1,#REF!\n")
    assert sr.read_fleet(path).bus == ("007", None, "#REF!")
    with pytest.raises(sr.InputError) as caught:
        sr.read_fleet(path, network=NETWORK)
    assert [(p.file, p.row, p.unit, p.field) for p in caught.value.problems] == [
        (str(path), row, unit, "bus") for row, unit in enumerate("ABC", 2)
    ]
    rivals = save(tmp_path, "Unit,Pmax,Failures per year,Bus,BUS\nA,10,1,1,2\n")
    assert sr.read_fleet(rivals).bus is None
    with pytest.raises(sr.InputError, match="bus: no unit has one"):
        sr.read_fleet(rivals, network=NETWORK)


def test_a_sheet_of_buses_is_not_taken_for_the_fleet(tmp_path):
    units = [["Unit", "Pmax", "Failures per year", "Bus ID"], ["A", 10, 1, 101.0]]
    path = save(tmp_path, as_workbook(Buses=[["Bus", "Load"], [101, 5]], Units=units), "book.xlsx")
    assert sr.read_fleet(path, network=NETWORK).bus == ("101",)


def test_buses_from_a_supplement_a_mapped_column_and_a_count(tmp_path):
    path = save(tmp_path, "Unit,Pmax,Failures per year,Site,Count\nA,10,1,101,2\nB,10,1,101,1\nC,10,1,,1\n")
    supplement = save(tmp_path, "Unit,Bus\nA,\nB,1204\nC,North\n", "more.csv")
    fleet = sr.read_fleet(path, columns={"Site": "bus"}, supplement=supplement, network=NETWORK)
    assert fleet.bus == ("101", "101", "1204", "North")


def test_buses_round_trip_and_only_they_need_format_2(tmp_path):
    fleet, path = sr.Fleet([10] * 5, 1, bus=["1.0", None, "NA", "=Ø", "007"]), tmp_path / "fleet.csv"
    dispatch = sr.Dispatch(fleet, 5)
    sr.write_dispatch(dispatch, path)
    assert (sr.read_dispatch(path), path.read_text(encoding="utf-8")[-3:]) == (dispatch, ",2\n")
    sr.write_fleet(fleet.replace(bus=None), path)
    assert path.read_text().endswith(",1\n")
    plain = fleet.replace(bus=[101, None, "North", "=Ø", "007"])
    assert sr.from_pandas(sr.to_pandas(plain)) == plain


def test_a_ramp_as_a_share_fills_only_gaps(tmp_path, cli):
    path = save(tmp_path, "Unit,Pmax,Failures per year,Ramp MW/min,Output\nA,200,1,,100\nB,100,1,3,50\n")
    assert sr.read_fleet(path, ramp_mw_per_min="2.5 %").ramp_mw_per_min.tolist() == [5, 3]
    assert cli("assess", path, "--ramp", "2%", "--json") == cli("assess", path, "--ramp", 4, "--json")
    for wrong in ("-2%", "fast"):
        run = cli("assess", path, "--ramp", wrong)
        assert (run.status, "such as '2%'" in run.err) == (2, True)
