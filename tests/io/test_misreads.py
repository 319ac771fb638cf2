"""Files in which every cell can be read, but which would give the wrong fleet if nothing were said."""

import re

import pytest

import spinrisk as sr
from support.tables import as_workbook, fleet_of, save, whole

TWO = "Name,Pmax,MTTF\nA,100,876\nB,200,876\n"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (f"Thermal\n{TWO}\nHydro\nName,Pmax,MTTF,MTTR\nH,50,2000,20\n", "row 2: starts a table, and row 7 another"),
        ("Name,Pmax,MTTF,,Name,Pmax,MTTF\nA,100,876,,B,100,876\n", "Name: heads several columns"),
        ("Name,Pmax,MTTF\nAll units,300,1\nA,100,876\nB,200,876\n", "row 2.*seems to sum up"),
        (f"{TWO}Average,170,876\n", "row 4.*seems to sum up"),
        (f"{TWO}Hydro total,200,876\n", "row 4.*seems to sum up"),
        ("Pmax,MTTF\n100,876\n200,876\n50,876\n350,\n", "row 5.*seems to sum up"),
        (f"{TWO}#C,200,876\n", "row 4: starts like a comment"),
        (f"All figures in kW\n{TWO}", "Pmax: has no unit, and row 1 speaks of kW"),
        (f"{TWO}Note: capacities in p.u.\n", "row 4 speaks of p.u"),
        (",Capacity (GW),\nName,Max,Min\nA,1,0.5\n", "row 1 speaks of GW"),
        ("Figures in kW\nPmax (kW),Pmin,MTTF\n9000,3,876\n", "Pmin: has no unit"),
        ("Pmax,MTTF,MTTF unit\n5,36,days\n", "MTTF unit: holds units of measure"),
        ("capacity_mw,MTTF,UoM\n5,876,kW\n", "capacity_mw: is in MW, but kW is its unit"),
        ("Pmax,MTTF,UoM\n5,876,kW\n5,876,\n", "row 3, Pmax: has no unit in the column 'UoM'"),
        ("Pmax,MTTF,Available\n5,876,Y\n5,876,N\n", "Available: .* the units that can run"),
        ("Pmax,MTTF,Retired\n5,876,no\n5,876,yes\n", "Retired: .* the units that are out"),
        ("Pmax,MTTF,Status\n5,876,Operating\n5,876,Mothballed\n", "Status: .* remove the rows"),
        ("Pmax,MTTF,Governor\n5,876,1\n5,876,0\n", "may give responds"),
        ("Pmax,MTTF,Derated MW\n5,876,4\n", "may give a lower capacity_mw"),
        ("Pmax,MTTF,Start time (periods)\n5,876,12\n", "its unit is not understood"),
        ("Pmax,MTTF,Scaling\n5,876,0.5\n", "a factor for the other columns"),
        ("Pmax,MTTR,FOR (%)\n5,50,0.02\n5,50,0.12\n", "may hold fractions"),
        ("Station,Capacity,No. of units,MTTF\nAsh,400,4,876\n", "the capacity of each unit in the count, or of all"),
        ("Name,Pmax,Units installed,MTTF\nAsh,400,3 x 100,876\n", "does not add up to the capacity of 400 MW"),
        ("name,A,B\nPmax,5,6\nMTTF,876,876\nonline,yes,no\n", "'Pmax', 'MTTF' down a column.*transpose"),
        ("unit,parameter,value\nA,capacity_mw,5\nA,MTTF,876\n", "down a column.*pivot"),
        ('Name,Pmax,MTTF,Notes\nA,100,876,"old\nB,100,876,x\nC,100,876,12" pipe\n', "row 2: has a stray quote"),
        ('Name,Pmax,MTTF,Owner\nA,100,876,us\nB,100,876,"\nC,100,876,"\n', "row 3: has a stray quote"),
        (as_workbook(Units=[["Pmax", "MTTF"], ["1.200", 876]]), "may be 1.2 or 1200"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "workbook",
)
def test_refused(tmp_path, content, cause):
    with pytest.raises(sr.InputError, match=cause):
        sr.read_fleet(save(tmp_path, content))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{TWO}Total Donges,250,876\n", "'Total Donges', the name suggests a total"),
        ("Name,Pmax\nA,100\nB,200\nC,50\nD,350\n", "row 5 .* the sum of all the others"),
        ("Pmax,MTTF,Max spin (MW)\n50,876,4\n", "may give a limit on the margin"),
        ("Pmax,MTTF,Notice to sync\n50,876,40\n", "may give start_time_min"),
        ("Pmax,MTTF months\n5,2\n", "may give failure data"),
        ("Pmax,MTTF,Ramp MW/m\n5,876,4\n", "may give the ramp rate"),
        ("Pmax,MTTF,Min Gen Level\n5,876,4\n", "may give min_mw"),
        ("Name,Pmax,MTTF,\nA,1,200,876\nB,200,876,\n", "row 2 has a number in its last cell"),
        ("Pmax,MTTF,RR_UP\n5,876,4\n", "may give the ramp rate"),
        ("Pmax,MTTF,SRMC 2016,SRMC 2017\n5,876,4,6\n", "one of several years"),
    ],
)
def test_warned_of(tmp_path, text, cause):
    with pytest.warns(sr.SpinriskWarning) as caught:
        sr.read_fleet(save(tmp_path, text), failure_rate_per_year=1)
    assert any(re.search(cause, str(warning.message)) for warning in caught)


@pytest.mark.parametrize(
    "text",
    [
        "A 12 GW system; costs in $/kW\nDate,2020-07-05\nName,Pmax,MTTF\nA,100,876\n",
        "Figures in kW\nName,Pmax (kW),MTTF\nA,100000,876\n",
        "Name,Pmax,Units,MTTF,Ramp down,Must run\n#1,100,MW,876,4,yes\n",
        'Name,Pmax,MTTF,Notes\nA,100,876,"Rebuilt,\nand then, at last, sold"\n',
        "Pmax,MTTF,Fuel,Ramp MW/min,Responds\n100,876,Wind,5,yes\n",
        "Name,Pmax,MTTF,Available,Retired,Available MW,Derate,Currency,Scale\nA,100,876,yes,no,100,0,EUR,1\n",
        "Plant,Unit,Pmax,MTTF\nA,GW,0.1,876\n",
        "All figures in kW\nName,Pmax,MTTF,Units\nA,100000,876,kW\n",
        "Name,Pmax,MTTF,Configuration\nA,100,876,1 x 100\n",
        "| Name | Pmax | MTTF |\n|:--|--:|--:|\n| A | 100 | 876 |\n",
    ],
)
def test_read_without_a_word(tmp_path, text):
    fleet = sr.read_fleet(save(tmp_path, text))
    assert (fleet.capacity_mw.tolist(), fleet.failure_rate_per_year.tolist()) == ([100], [10])


@pytest.mark.parametrize("kind", ["Onshore wind", "offwind-ac", "SOLAR_PV", "Photovoltaic"])
def test_wind_and_sun_hold_no_margin_unless_told(tmp_path, kind):
    text = f"Name,Pmax,MTTF,FUEL_CAT,Ramp MW/min\nA,5,876,{kind},5\nWind Gap,5,876,Gas,5\n"
    assert sr.read_fleet(save(tmp_path, text)).responds.tolist() == [False, True]
    second = save(tmp_path, "Name,responds\nA,yes\n", "more.csv")
    assert sr.read_fleet(save(tmp_path, text), supplement=second).responds.all()


def test_a_name_that_suggests_wind_holds_no_margin(tmp_path):
    with pytest.warns(sr.SpinriskWarning, match="for '3_WIND_1', wind or sun seems"):
        fleet = sr.read_fleet(save(tmp_path, "Name,Pmax,MTTF\n3_WIND_1,5,876\nWindsor,5,876\n"))
    assert fleet.responds.tolist() == [False, True]


def test_a_market_operators_register(tmp_path):
    path = save(tmp_path, "DUID,REG_CAP,MIN_GEN,RR_UP,SRMC_2031-32,Output 2030\nAB1,90,30,120,41.5,400000\n")
    fleet = sr.read_fleet(path, failure_rate_per_year=5, columns={"RR_UP": "ramp MW/h"})
    assert fleet == sr.Fleet([90], 5, names=["AB1"], min_mw=30, ramp_mw_per_min=2, cost_per_mwh=41.5)
    assert sr.read_fleet(save(tmp_path, "Reg Cap,Pmax,Capacity 2040,MTTF\n5,90,200,876\n")).capacity_mw[0] == 90


def test_a_supplement_can_say_that_a_unit_is_wind(tmp_path):
    second = save(tmp_path, "Name,Fuel,MTTF\nB,Wind,438\n", "more.csv")
    assert sr.read_fleet(save(tmp_path, TWO), supplement=second).responds.tolist() == [True, False]


@pytest.mark.parametrize(
    ("headings", "cells", "field", "value", "cause"),
    [
        ("MTBF,MTTR", "976,100", "failure_rate_per_year", 10, "taken to include the repair time"),
        ("MTTF,MTTR,FOR (%)", "876,50,10", "failure_rate_per_year", 8760 / 450, "the higher rate is used"),
        ("MTTF,Ramp MW/min,Ramp %/min", "876,9,2", "ramp_mw_per_min", 2, "the lower is used"),
        ("MTTF,Start time", "876,6", "start_time_min", 360, "is read as hours"),
    ],
)
def test_a_doubt_is_settled_on_the_side_of_risk(tmp_path, headings, cells, field, value, cause):
    with pytest.warns(sr.SpinriskWarning, match=cause):
        fleet = sr.read_fleet(save(tmp_path, f"Pmax,{headings}\n100,{cells}\n"))
    assert getattr(fleet, field)[0] == pytest.approx(value, rel=1e-12)


@pytest.mark.parametrize(
    "headings",
    ["Start Time Hot Hr,Start Time Cold Hr", "Hot start (h),Cold start-up (h)", "Start time (h),Cold start time [h]"],
)
def test_the_longest_start_time_counts(tmp_path, headings):
    path = save(tmp_path, f"Pmax,MTTF,{headings},Cold start\n5,876,1,6,9000\n5,876,2,,9000\n")
    assert sr.read_fleet(path).start_time_min.tolist() == [360, 120]


def test_a_notice_time_is_not_dropped_while_a_unit_is_offline(tmp_path):
    path = save(tmp_path, "Pmax,MTTF,Output,Status,Notice to sync\n50,876,20,on,0\n50,876,0,off,90\n")
    with pytest.raises(sr.InputError, match=r"Notice to sync: .* may give start_time_min"):
        sr.read_dispatch(path)


STATIONS = (
    "Name,Make-up,Capacity,Ramp MW/min,MTTF\nAsh,3 \u00d7 100 MW,300,6,876\nYew,2x40 + 20,100,5,876\nFir,,70,1,876\n"
)


def test_a_station_is_split_into_its_units(tmp_path):
    fleet = sr.read_fleet(save(tmp_path, STATIONS))
    names = ["Ash_1", "Ash_2", "Ash_3", "Yew_1", "Yew_2", "Yew_3", "Fir"]
    assert fleet == sr.Fleet([100, 100, 100, 40, 40, 20, 70], 10, names=names, ramp_mw_per_min=[2, 2, 2, 2, 2, 1, 1])
    assert len(sr.read_fleet(save(tmp_path, STATIONS), columns={"Make-up": None})) == 3
    with pytest.raises(sr.InputError, match="does not say which of its units run"):
        sr.read_dispatch(save(tmp_path, STATIONS.replace("Ramp MW/min", "Output")))


def test_an_on_off_column_is_the_commitment(tmp_path):
    path = save(tmp_path, "Name,Pmax,MTTF,On/Off,Output\nA,100,876,on,5\nB,100,876,off,0\n")
    assert sr.read_dispatch(path).fleet.names == ("A",)


def test_a_supplement_reaches_the_units_of_a_counted_row(tmp_path):
    second = save(tmp_path, "Unit,MTTF\nU12,876\nU12_2,438\n", "more.csv")
    fleet = sr.read_fleet(save(tmp_path, "Name,Pmax,Count\nU12,12,3\n"), supplement=second)
    assert fleet.failure_rate_per_year.tolist() == [10, 20, 10]


def test_a_generator_on_an_isolated_matpower_bus_is_offline(tmp_path):
    text = "mpc.bus = [1 3 0; 2 4 0];\nmpc.gen = [1 8 0 0 0 1 100 1 50 2; 2 8 0 0 0 1 100 1 50 2];\n"
    with pytest.warns(sr.SpinriskWarning, match="'G2', the bus is isolated"):
        assert sr.read_dispatch(save(tmp_path, text, "case.m"), failure_rate_per_year=1).fleet.names == ("G1",)


def test_a_short_year_may_come_first(tmp_path):
    def times(*dates, **options):
        path = save(tmp_path, "Unnamed: 0,A\n" + "".join(f"{date} 00:00,500\n" for date in dates))
        return [time[:10] for time in whole(sr.read_schedule(fleet_of("A"), path, **options))[0]]

    with pytest.raises(sr.InputError, match="ymd if the year is first"):
        times("20/07/05", "20/07/06")
    assert times("20/07/05", "20/07/06", date_order="ymd") == ["2020-07-05", "2020-07-06"]
    assert times("20/07/05", "21/07/05") == ["2005-07-20", "2005-07-21"]


def test_flags_of_the_units_that_can_ramp_are_not_dropped_in_silence(tmp_path):
    path = tmp_path / "units.csv"
    path.write_text("name,capacity_mw,failure_rate_per_year,ramp_mw_per_min,Can ramp\na,100,4,5,no\nb,100,4,5,yes\n")
    with pytest.warns(sr.SpinriskWarning, match="'Can ramp' is ignored, but may give responds"):
        sr.read_fleet(path)
