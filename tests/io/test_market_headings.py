"""Long schedules under the headings that market operators publish, and the columns that are not used."""

import pytest

import spinrisk as sr
from support.tables import fleet_of, save, whole

FLEET = fleet_of("Oak", "Elm")


@pytest.fixture
def read(tmp_path):
    def read_rows(header, row, *, end="", **options):
        rows = (row.format(unit=unit, mw=mw) for unit, mw in (("Elm", 80), ("Oak", 120)))
        path = save(tmp_path, "\n".join([header, *rows, end]))
        time, loading, _, problems = whole(sr.read_schedule(FLEET, path, **options))
        assert not problems
        return time, loading.tolist()

    return read_rows


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("SETTLEMENTDATE,DUID,SCADAVALUE", "2023/05/17 09:30:00,{unit},{mw}"),
        ("SETTLEMENTDATE,RUNNO,DUID,INTERVENTION,INITIALMW", "2023/05/17 09:30:00,1,{unit},0,{mw}"),
        (
            "bmUnit,nationalGridBmUnitId,settlementDate,settlementPeriod,halfHourEndTime,Quantity (MW)",
            "T_{unit}-1,{unit},2023-05-17,21,2023-05-17T09:30:00,{mw}",
        ),
        (
            "DateTime (UTC),ResolutionCode,GenerationUnitCode,GenerationUnitName,ActualGenerationOutput(MW),"
            "ActualConsumption(MW),GenerationUnitInstalledCapacity(MW),UpdateTime(UTC)",
            "2023-05-17 09:30:00,PT30M,{unit},Old {unit},{mw},,2000,2023-05-18 10:00:00",
        ),
        ("MTU (CET/CEST),Generation Unit,Generation (MW)", "17/05/2023 09:30:00 - 17/05/2023 09:45:00,{unit},{mw}"),
        (
            "SCED Time Stamp,Repeated Hour Flag,Resource Name,Resource Type,Telemetered Net Output",
            "05/17/2023 09:30:00,N,{unit},CCGT90,{mw}",
        ),
        ("Local Time at End of Hour,Generator ID,Net Generation (MW)", "05/17/2023 9:30:00 AM,{unit},{mw}"),
        ("Facility ID,Unit ID,Date,Hour,Minute,Gross Load (MW)", "7,{unit},2023-05-17,9,30,{mw}"),
        ("Date,Time,unit,MW", "2023-05-17,09:30 - 10:00,{unit},{mw}"),
    ],
)
def test_a_markets_own_headings(read, header, row):
    assert read(header, row) == (["2023-05-17 09:30:00"], [[120, 80]])


def test_a_report_of_aemo_with_its_first_and_last_lines(read):
    header = "C,NEMP.WORLD,DISPATCHSCADA,AEMO,PUBLIC\nI,DISPATCH,UNIT_SCADA,1,SETTLEMENTDATE,DUID,SCADAVALUE"
    row = 'D,DISPATCH,UNIT_SCADA,1,"2023/05/17 09:30:00",{unit},{mw}'
    assert read(header, row, end='C,"END OF REPORT",5') == (["2023-05-17 09:30:00"], [[120, 80]])


@pytest.mark.parametrize("heading", ["quantity", "MWh", "Energy (MWh)"])
def test_energy_is_read_only_with_the_length_of_its_interval(read, heading):
    table = f"time,unit,{heading}", "1,{unit},{mw}"
    with pytest.raises(sr.InputError, match="=MWh/30min"):
        read(*table)
    assert read(*table, columns={heading: "MWh/30min"})[1] == [[240, 160]]


def test_a_unit_of_measure_is_found_under_any_heading(read):
    assert read("time,unit,value,Einheit", "1,{unit},{mw}000,kW")[1] == [[120, 80]]
    for heading, cell in (("Einheit", "MWh"), ("units", "%"), ("UoM", "MVA"), ("UoM", "therms")):
        with pytest.raises(sr.InputError, match=f"is in '{cell}', which is not power"):
            read(f"time,name,value,{heading}", "1,{unit},{mw}," + cell)


@pytest.mark.parametrize(
    ("heading", "cell"), [("Resource Status", "ONTEST"), ("Property", "Capacity"), ("Availability", "130")]
)
def test_an_unused_column_that_may_matter_is_named(read, heading, cell):
    table = f"time,unit,value,{heading}", "1,{unit},{mw}," + cell
    with pytest.warns(sr.SpinriskWarning, match=f"may change what a row means: '{heading}';"):
        read(*table)
    assert read(*table, columns={heading: None})[1] == [[120, 80]]


def test_an_unused_column_is_named_if_it_changes_for_a_unit(read):
    table = "time,unit,MW,Scenario,Fuel,Price,Property", "1,{unit},{mw},high,{unit} wood,30,Generation"
    read(*table)
    with pytest.warns(sr.SpinriskWarning, match="means: 'Scenario';"):
        read(*table, end="2,Oak,90,low,Oak wood,35,Generation\n2,Elm,90,low,Elm wood,35,Generation")


def test_a_word_of_the_users_is_never_dropped_in_silence(read, tmp_path):
    with pytest.warns(sr.SpinriskWarning, match="no column headed 'Stat'"):
        read("time,unit,MW", "1,{unit},{mw}", columns={"Stat": "online"})
    with pytest.warns(sr.SpinriskWarning, match=r"online too, but only .*on\.csv"):
        read("time,unit,MW,online", "1,{unit},{mw},1", commitment=save(tmp_path, "time,Oak,Elm\n1,1,1\n", "on.csv"))


def test_a_title_in_mwh_is_doubted_unless_the_steps_are_hours(tmp_path):
    text = "Metered output in MWh\ntime,Oak,Elm\n2023-05-17 09:00,60,40\n2023-05-17 {},60,40\n"
    sr.read_schedule(FLEET, save(tmp_path, text.format("10:00")))
    with pytest.warns(sr.SpinriskWarning, match="row 1 speaks of MWh"):
        sr.read_schedule(FLEET, save(tmp_path, text.format("09:30")))
