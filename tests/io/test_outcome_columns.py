"""Stored energy, available output, derates, and the chances of responding and starting, in tables."""

import numpy as np
import pytest

import spinrisk as sr
from support.tables import save


def read(tmp_path, content, **options):
    return sr.read_fleet(save(tmp_path, content), failure_rate_per_year=1, **options)


@pytest.mark.parametrize(
    ("headings", "cells", "field", "value"),
    [
        ("Response probability", "0.95", "response_probability", 0.95),
        ("Response probability", "95%", "response_probability", 0.95),
        ("Response reliability (%)", "95", "response_probability", 0.95),
        ("Failure to respond (%)", "5", "response_probability", 0.95),
        ("Starting reliability (%),Start time (min)", "90,5", "start_probability", 0.9),
        ("Start failure,Start time (min)", "2%,5", "start_probability", 0.98),
        ("Derates per year,Derated capacity", "3,60", "derated_mw", 60),
        ("Derate rate (1/h),Derated MW", "0.001,60", "derate_rate_per_year", 8.76),
        ("Available capacity (MW)", "70", "available_mw", 70),
        ("Availability (kW)", "70000", "available_mw", 70),
        ("Available", "70 MW", "available_mw", 70),
        ("Stored energy (kWh)", "30000", "energy_mwh", 30),
        ("State of charge", "30 MWh", "energy_mwh", 30),
        ("SoC (%),Storage capacity (GWh)", "25,0.2", "energy_mwh", 50),
        ("State of charge,Capacity (MWh)", "25%,200", "energy_mwh", 50),
        ("SoC (fraction),Storage duration (h)", "0.5,4", "energy_mwh", 200),
    ],
)
def test_headings(tmp_path, headings, cells, field, value):
    assert getattr(read(tmp_path, f"Name,Pmax,{headings}\nA,100,{cells}\n"), field) == pytest.approx([value])


@pytest.mark.parametrize(
    ("headings", "cells", "cause"),
    [
        ("Response probability", "95", "must be at most 1"),
        ("Start probability", "0.9", "start_time_min: is missing"),
        ("Derates per year", "3", "derated_mw: is missing"),
        ("Derates per year,Derated capacity", "3,160", "above the unit's capacity"),
        ("Derates per year,Derate (MW)", "3,60", "Derate .MW.: is not understood"),
        ("Derated capacity", "60", "or what a derate would leave"),
        ("Available capacity", "0.93", "map it to available_mw if it is the MW"),
        ("Availability (MW)", "0.93", "seems to hold shares"),
        ("SoC (%)", "50", "needs the size of the store"),
        ("SoC (%),Storage (MWh)", "150,10", "must be at most 1"),
        ("Stored (MWh),Storage (MWh)", "150,10", "more than the size"),
    ],
)
def test_refused(tmp_path, headings, cells, cause):
    with pytest.raises(sr.InputError, match=cause):
        read(tmp_path, f"Name,Pmax,{headings}\nA,100,{cells}\n")


@pytest.mark.parametrize(
    ("headings", "cells", "cause"),
    [
        ("Availability", "0.93", "may give the output that is available"),
        ("Availability (%)", "93", "is ignored"),
        ("SoC,Storage (MWh)", "50,10", "may give a limit on the margin|not its charge"),
    ],
)
def test_what_is_ambiguous_is_not_read(tmp_path, headings, cells, cause):
    with pytest.warns(sr.SpinriskWarning, match=cause):
        assert read(tmp_path, f"Name,Pmax,{headings}\nA,100,{cells}\n") == sr.Fleet([100], 1, names=["A"])


def test_zeros_do_not_make_every_unit_an_empty_store(tmp_path):
    fleet = read(tmp_path, "Name,Pmax,SoC (%),Storage (MWh)\nCoal,100,0,0\nFlat,10,0,40\n")
    np.testing.assert_equal(fleet.energy_mwh, [np.nan, 0])
    with pytest.warns(sr.SpinriskWarning, match="for 'Coal', an energy_mwh of 0"):
        read(tmp_path, "Name,Pmax,Stored (MWh)\nCoal,100,0\nFull,10,40\n")


def test_wind_responds_only_up_to_what_is_available(tmp_path):
    table = "Name,Fuel,Pmax,Available MW\nA,wind,100,{}\nB,wind,100,\n"
    assert read(tmp_path, table.format(60)).responds.tolist() == [True, False]
    assert read(tmp_path, table.format(100)).responds.tolist() == [False, False]
    held = save(tmp_path, "Name,AGC\nA,no\n", "held.csv")
    assert read(tmp_path, table.format(60), supplement=held).responds.tolist() == [False, False]


def test_a_station_shares_its_amounts(tmp_path):
    fleet = read(tmp_path, "Name,Pmax,Units installed,Available MW,Stored (MWh)\nA,100,75 + 25,80,40\n")
    assert (fleet.available_mw.tolist(), fleet.energy_mwh.tolist()) == ([60, 20], [30, 10])


def test_a_supplement_by_name_and_class(tmp_path):
    second = "Unit,Fuel,Failure to respond (%),SoC (%),Zone\n,gas,10,,south\nB,,,50,\n"
    table = (
        "Name,Type,Fuel,Pmax,Response probability,Storage (MWh),Area\nA,CT,gas,9,0.5,,1\nB,,,9,,8,2.0\nC,ST,ST,9,,,\n"
    )
    fleet = read(tmp_path, table, supplement=save(tmp_path, second, "second.csv"), response_probability=0.99)
    assert fleet.response_probability == pytest.approx([0.9, 0.99, 0.99])
    np.testing.assert_equal(fleet.energy_mwh, [np.nan, 4, np.nan])
    assert (fleet.kind, fleet.area) == (("CT, gas", None, "ST"), ("south", "2", None))


def test_kinds_and_areas_take_one_spelling(tmp_path):
    fleet = read(tmp_path, "Fuel,Zone,Pmax\nGas,North  Sea,9\ngas,NORTH SEA,9\n")
    assert (fleet.kind, len(set(fleet.area))) == (("Gas", "Gas"), 1)


def test_kind_and_area_change_neither_equality_nor_the_format(tmp_path):
    fleet = read(tmp_path, "Name,Type,Fuel,Region,Pmax\nA,CT,gas,Sør,9\n")
    assert fleet == sr.Fleet([9], 1, names=["A"]) != fleet.replace(energy_mwh=1)
    for version, own in (("1", fleet), ("2", fleet.replace(response_probability=1))):
        sr.write_fleet(own, tmp_path / "own.csv")
        assert (tmp_path / "own.csv").read_text("utf-8").strip().endswith(f",{version}")
        again = sr.read_fleet(tmp_path / "own.csv", supplement=save(tmp_path, "Fuel,MTTR\ngas,5\n", "second.csv"))
        assert (again.kind, again.area, again.repair_time_h[0]) == (("CT, gas",), ("Sør",), 5)


def test_a_dispatch_with_every_field_comes_back(tmp_path):
    running = sr.Fleet(
        [100, 50],
        3,
        ramp_mw_per_min=2,
        response_probability=[0.1 + 0.2, None],
        derate_rate_per_year=[1, None],
        derated_mw=[0, None],
        available_mw=[100, None],
        energy_mwh=[None, 0],
    )
    waiting = sr.Fleet([30], 0, names=["mill"], min_mw=30, start_time_min=2, start_probability=0.8)
    dispatch = sr.Dispatch(running, [70, -20], offline=waiting)
    sr.write_dispatch(dispatch, tmp_path / "own.csv")
    assert sr.read_dispatch(tmp_path / "own.csv") == dispatch != sr.Dispatch(running, [70, -20])
    assert sr.from_pandas(sr.to_pandas(dispatch), kind="dispatch") == dispatch


def test_a_battery_with_no_energy_is_named(tmp_path):
    with pytest.warns(sr.SpinriskWarning, match="for 'B', the class is storage but no energy is given"):
        read(tmp_path, "Name,Type,Pmax\nA,Pumped storage,100\nB,Battery,10\n")


def test_matpower_storage_responds_only_within_a_given_energy(tmp_path):
    rows = "1 0 0 0 0 1 100 1 50 0;\n" * 3
    labels = "mpc.gentype = {'ST'; 'BA'; 'OT'};\nmpc.genfuel = {'coal'; 'other'; 'ess'};\n"
    path = save(tmp_path, f"function mpc = case1\nmpc.version = '2';\nmpc.gen = [\n{rows}];\n{labels}", "case1.m")
    given = {"failure_rate_per_year": 1, "ramp_mw_per_min": 9}
    assert sr.Dispatch(sr.read_fleet(path, **given), 0).margin_mw().tolist() == [50, 0, 0]
    fleet = sr.read_fleet(path, supplement=save(tmp_path, "Fuel,Stored (MWh)\ness,20\n"), **given)
    assert sr.Dispatch(fleet, 0).margin_mw().tolist() == [50, 0, 20]


def test_the_folder_of_rts_gmlc_gives_its_battery(data, tmp_path):
    folder = data / "rts-gmlc"
    fleet, plain = sr.read_fleet(folder), sr.read_fleet(folder / "SourceData" / "gen.csv")
    battery = fleet[~np.isnan(fleet.energy_mwh)]
    assert (battery.names, battery.energy_mwh[0]) == (("313_STORAGE_1",), 75)
    assert [sr.Dispatch(battery, 0).margin_mw(model=sr.RiskModel(lead_time_h=h))[0] for h in (1, 3)] == [50, 25]
    assert fleet[fleet.responds != plain.responds] == battery
    windy = sr.read_fleet(folder, supplement=save(tmp_path, "Unit,available_mw\n309_WIND_1,90\n"))
    assert windy[windy.responds != fleet.responds].names == ("309_WIND_1",)
