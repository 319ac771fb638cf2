import pytest

import spinrisk as sr
from support.tables import save


@pytest.fixture
def read(tmp_path):
    return lambda text, **options: sr.read_fleet(save(tmp_path, text), **options)


@pytest.mark.parametrize(
    ("heading", "cell", "field", "value"),
    [
        *((h, 200, "capacity_mw", 200) for h in ("Pmax", "Max Cap", "Capacity (MW)", "MCR", "P_max [MW]", "MW")),
        ("Net Capacity in kW", 200_000, "capacity_mw", 200),
        ("Installed capacity\n(GW)", 0.2, "capacity_mw", 200),
        ("Unit size", "200000 kW", "capacity_mw", 200),
        ("Ramp MW/h", 120, "ramp_mw_per_min", 2),
        ("rampRateMWperMin", 2, "ramp_mw_per_min", 2),
        ("Ramp up (MW/10 min)", 20, "ramp_mw_per_min", 2),
        ("Ramp (MW min-1)", 2, "ramp_mw_per_min", 2),
        ("Ramp (%/min)", 2, "ramp_mw_per_min", 2),
        ("Ramp", "120 MW/h", "ramp_mw_per_min", 2),
        ("Min stable level (%)", 40, "min_mw", 40),
        ("MTTF", 876, "failure_rate_per_year", 10),
        ("MTBF (days)", 36.5, "failure_rate_per_year", 10),
        ("MTTF", "inf", "failure_rate_per_year", 0),
        ("λ (f/yr)", 10, "failure_rate_per_year", 10),
        ("Failure rate [1/h]", 0.001, "failure_rate_per_year", 8.76),
        ("Failures per year", 10, "failure_rate_per_year", 10),
        ("Repair rate (1/yr)", 876, "repair_time_h", 10),
        ("Start-up time (h)", 2, "start_time_min", 120),
        ("Start cost (k€)", 2, "start_cost", 2000),
        ("Marginal cost", "$12.50", "cost_per_mwh", 12.5),
        ("a ($/MW²h)", 0.5, "cost_per_mw2h", 0.5),
        ("c ($/h)", 80, "cost_per_h", 80),
        ("AGC (Y/N)", "N", "responds", False),
    ],
)
def test_headings_as_people_write_them(read, heading, cell, field, value):
    others = {"capacity_mw": 100, "failure_rate_per_year": 1}
    others.pop(field, None)
    fleet = read([[heading, *others], [cell, *others.values()]])
    assert getattr(fleet, field)[0] == pytest.approx(value, rel=1e-12)


def test_a_row_of_units(read):
    fleet = read("Unit,Pmax,Ramp,FOR,MTTR,cost_per_mwh\n-,[kW],MW/h,%,days,$/MWh\nA,5000,60,20,1,7\n")
    assert (fleet.capacity_mw[0], fleet.ramp_mw_per_min[0], fleet.cost_per_mwh[0]) == (5, 1, 7)
    assert fleet.failure_rate_per_year[0] == pytest.approx(8760 / 96)


@pytest.mark.parametrize("outage", ["FOR (%)\n5,50,10", "FOR (fraction)\n5,50,0.1", "EFORd\n5,50,10%"])
def test_a_forced_outage_rate_with_a_repair_time(read, outage):
    assert read(f"Pmax,MTTR,{outage}\n").failure_rate_per_year[0] == pytest.approx(8760 / 450)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Pmax,FOR (%)\n5,2\n", "alone does not say how often a running unit trips"),
        ("Pmax,FOR,MTTR\n5,0.02,50\n", "may be a percentage or a fraction"),
        ("Pmax,FOR,MTTR\n5,2%,50\n5,0.02,50\n", "row 3.*has no unit"),
        ("Pmax,FOR (fraction),MTTR\n5,2,50\n", "must be below 1"),
        ("Pmax,MTTF\n5,0\n", "is 0; for a unit that does not fail"),
        ("Pmax,Failure rate\n5,2\n", r"Failure rate: has no unit \(per year, per hour\)"),
        ("Pmax,MTTF,Ramp\n5,100,2\n", "--column 'Ramp=ramp_mw_per_min'"),
        ("Pmax\n5\n", "--failure-rate"),
        ("Name,Bigness,MTTF\nA,5,100\n", "no column gives it, among 'Name', 'Bigness'"),
        ("Summer capacity,Winter capacity,MTTF\n5,6,100\n", "'Summer capacity', 'Winter capacity' differ"),
        ("Pmax,MTTF,responds\n5,100,yes\n5,100,\n", "row 3, unit 'G2', responds: is missing"),
        ("Pmax,Units,MTTF\n5,2,100\n", "names or a number of units"),
    ],
)
def test_nothing_is_guessed(read, text, cause):
    with pytest.raises(sr.InputError, match=cause) as caught:
        read(text)
    assert len(caught.value.problems) == 1


@pytest.mark.parametrize(
    "text",
    [
        "Pmax,MTTF,failure_rate_per_year\n5,8760,10\n",
        "Pmax,MTTF,failure_rate_per_year\n5,876,1\n",
        "Pmax,MTTF,MTTR,FOR (%)\n5,876,50,0.054\n",
        "Pmax,MTTF,MTTR,FOR\n5,876,50,0.5\n",
    ],
)
def test_failure_data_that_disagree_get_a_warning(read, text):
    with pytest.warns(sr.SpinriskWarning, match="'G1'.*disagree"):
        assert read(text).failure_rate_per_year[0] == 10


@pytest.mark.parametrize("outage", [0.054, 5.4])
def test_a_bare_outage_rate_that_agrees_either_way_is_quiet(read, outage):
    assert read(f"Pmax,MTTF,MTTR,FOR\n5,876,50,{outage}\n").failure_rate_per_year[0] == 10


def test_a_strange_unit_is_not_ignored_in_silence(read):
    with pytest.warns(sr.SpinriskWarning, match=r"'Pmin \(MVA\)' is ignored"):
        assert read("Pmax,MTTF,Pmin (MVA)\n5,100,2\n").min_mw[0] == 0


def test_a_mapping_overrides(read):
    text = "Anlage,Pmax,Leistung,RR,MTTF,Pmin\nA,1,5,120,876,3\n"
    fleet = read(text, columns={"anlage": "name", "Leistung": "capacity_mw", "RR": "ramp MW/h", "Pmin": None})
    assert fleet == sr.Fleet([5], 10, names=["A"], ramp_mw_per_min=2)
    with pytest.raises(sr.InputError, match="has no column 'Rampe'"):
        read(text, columns={"Rampe": "ramp_mw_per_min", "Pmin": None})
    with pytest.raises(sr.InputError, match="'speed', given for 'RR', is not a field"):
        read(text, columns={"RR": "speed"})


def test_a_count_repeats_its_row(read):
    fleet = read("Name,Unit size,No. of units,MTTF\nU12,12,2,876\nOld,1,0,876\nU400,400,1,876\n")
    assert fleet == sr.Fleet([12, 12, 400], 10, names=["U12_1", "U12_2", "U400"])


def test_every_problem_comes_at_once_with_its_place(read):
    with pytest.raises(sr.InputError) as caught:
        read("Title\n\nName,Pmax,Pmin,MTTF\nA,-5,0,100\nB,NaN,0,100\nC,5,6,100\nD,5,0,soon\nD,5,0,100\n,5,0,100\n")
    assert [(p.row, p.unit, p.field) for p in caught.value.problems] == [
        (4, "A", "Pmax"),
        (5, "B", "capacity_mw"),
        (6, "C", "min_mw"),
        (7, "D", "MTTF"),
        (8, "D", "names"),
        (9, None, "name"),
    ]
    assert all(problem.file.endswith("table.csv") for problem in caught.value.problems)


UNITS = "Name,Fuel,Pmax,MTTF\nA,Coal,100,876\nB,coal,200,\nC,Gas,50,\nD,Oil,10,\n"


def test_a_supplement_by_name_beats_class_beats_file_beats_fallback(read, tmp_path):
    second = save(tmp_path, "Unit,Type,FOR %,MTTR,Ramp %/min\n,COAL,10,50,1\nb,,20,50,\nC,,,,10\n", "more.csv")
    fleet = read(UNITS, supplement=second, failure_rate_per_year=3, ramp_mw_per_min=7)
    assert fleet.failure_rate_per_year == pytest.approx([8760 / 450, 8760 / 200, 3, 3])
    assert fleet.ramp_mw_per_min == pytest.approx([1, 2, 5, 7])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Fuel,MTTF\ncoal,100\nCoal,200\n", r"more.csv, row 3.*another value than row 2"),
        ("Fuel,MTTF\ncoal,-1\n", "more.csv, row 2, MTTF"),
        ("MTTF\n100\n", "needs a column of unit names or of classes"),
        ("Fuel,Colour\ncoal,black\n", "no column that spinrisk can use"),
    ],
)
def test_a_faulty_supplement(read, tmp_path, text, cause):
    with pytest.raises(sr.InputError, match=cause):
        read(UNITS, supplement=save(tmp_path, text, "more.csv"), failure_rate_per_year=1)


def test_additions_that_do_nothing_get_a_warning(read, tmp_path):
    with pytest.warns(sr.SpinriskWarning, match="matches 'lignite'; its classes are 'Coal'"):
        read(UNITS, supplement=save(tmp_path, "Fuel,MTTF\nlignite,5\n", "more.csv"), failure_rate_per_year=1)
    with pytest.warns(sr.SpinriskWarning, match="the one that was given is not used"):
        read("Pmax,MTTF\n5,100\n", failure_rate_per_year=1)


def test_a_dispatch_has_only_the_units_online(tmp_path):
    path = save(tmp_path, "Name,Pmax,MTTF,Output,Status\nA,9,876,5,ON\nB,9,876,,off\nC,9,876,0,1\n")
    assert sr.read_dispatch(path) == sr.Dispatch(sr.Fleet([9, 9], 10, names=["A", "C"]), [5, 0])
    with pytest.warns(sr.SpinriskWarning, match="'G2', 'G3', .* count as offline"):
        idle = sr.read_dispatch(save(tmp_path, "Pmax,MTTF,Output\n9,876,5\n9,876,0\n9,876,0.02\n"))
    assert idle.fleet.names == ("G1",)
    with pytest.raises(sr.InputError, match="has no loadings"):
        sr.read_dispatch(save(tmp_path, "Pmax,MTTF\n9,876\n"))
    with pytest.raises(sr.InputError, match=r"table.csv, unit 'G1', loading_mw: 20 MW is more than 50%"):
        sr.read_dispatch(save(tmp_path, "Pmax,MTTF,Output\n9,876,20\n"))
