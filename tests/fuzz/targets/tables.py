"""Tables of every kind. An input's first line names the reader, and may go on with options from `OPTIONS`."""

import io
import zipfile

import numpy as np

import spinrisk as sr
from fuzz.files import assert_finite, check_dispatch, check_fleet, check_network, is_taken, saved
from support.tables import FLEET_ROWS, as_text, as_workbook, fleet_of, whole

FLEET = fleet_of("A", "B")
UNITS = as_text(FLEET_ROWS)
BUSES = "Bus,Load (MW),kV,area\nWest,0,230,1\nEast,200,230,2\n"
BRANCHES = "From,To,X (ohm),Rating (MVA),Length (km),Status\nWest,East,26,80,60,1\nWest,East,31,80,75,0\n"
with zipfile.ZipFile(io.BytesIO(as_workbook(Units=FLEET_ROWS))) as _book:
    BOOK = {name: _book.read(name) for name in _book.namelist()}
PARTS_OF_BOOK = [name for name in BOOK if name.endswith(("sheet1.xml", "workbook.xml", "Strings.xml"))]
OPTIONS = {
    b"comma": {"decimal": ","},
    b"point": {"decimal": "."},
    b"space": {"delimiter": "space"},
    b"tab": {"delimiter": "tab"},
    b"cp1251": {"encoding": "cp1251"},
    b"utf16": {"encoding": "utf-16"},
}
DATE_ORDERS = (b"dmy", b"mdy", b"ymd")


def schedule(path, commitment=None, **options):
    """Steps that are read one at a time are those that are read together."""
    read = sr.read_schedule(FLEET, path, commitment, **options)
    (time, loading, online, problems), (times, loadings, onlines, found) = whole(read), whole(read, 1)
    good = [step not in problems for step in range(len(time))]
    assert_finite(loading[good])
    assert (time, problems.keys()) == (times, found.keys())
    assert np.array_equal(loading[good], loadings[good])
    assert np.array_equal(online[good], onlines[good])


def history(path, **options):
    rates = sr.estimate_rates(sr.read_schedule(FLEET, path, **options))
    assert_finite(rates.fleet.failure_rate_per_year)


def demand(path, **options):
    assert not np.isinf(sr.read_demand(path, **options).load_mw).any()


def forecasts(path, **options):
    error = sr.read_forecast_error(path, **options)
    assert_finite(error.mean_mw, error.sd_mw)


def contingencies(path, **options):
    table = sr.read_contingencies(path, **options)
    assert_finite(table.probability, table.tripped_mw)


def grid(part):
    def read(path, **options):
        for name, content in ({"buses": BUSES, "branches": BRANCHES} | {part: path.read_bytes()}).items():
            folder = saved(f"{part}/{name}.csv", content).parent
        check_network(folder, **options)

    return read


def workbook(part):
    def read(path, **options):
        with zipfile.ZipFile(book := saved("book.xlsx", ""), "w") as archive:
            for name, content in (BOOK | {part: path.read_bytes()}).items():
                archive.writestr(name, content)
        check_dispatch(book, **options)

    return read


UNDATED = {
    b"fleet": check_fleet,
    b"dispatch": check_dispatch,
    b"supplement": lambda path, **options: check_fleet(saved("units.csv", UNITS), supplement=path, **options),
    b"buses": grid("buses"),
    b"branches": grid("branches"),
    b"links": grid("links"),
    b"contingencies": contingencies,
    **{part.encode(): workbook(part) for part in PARTS_OF_BOOK},
}
DATED = {
    b"schedule": schedule,
    b"commitment": lambda path, **options: schedule(path, path, **options),
    b"history": history,
    b"events": lambda path, **options: sr.read_events(FLEET, path, **options),
    b"demand": demand,
    b"conditions": lambda path, **options: sr.read_conditions(available_mw=path, rate_factor=path, **options),
    b"factors": lambda path, **options: sr.read_conditions(
        temperature=saved("cold.csv", PARTS), temperature_factors=path, **options
    ),
    b"forecasts": forecasts,
    b"outcomes": lambda path, **options: sr.read_forecast_history(path, path, **options),
}


def check(data):
    first, _, content = data.partition(b"\n")
    reader, *words = first.split(b" ")
    options = {key: value for word in words for key, value in OPTIONS.get(word, {}).items()}
    if reader in DATED:
        options["date_order"] = next((word.decode() for word in words if word in DATE_ORDERS), None)
    read = (UNDATED | DATED).get(reader, check_fleet)
    return is_taken(lambda: read(saved("table.txt", content), **options))


PEOPLE = (
    "Title\nUnit;Fuel;Pmax;Pmin;FOR;MTTR;Ramp;count;cost_curve;Status;Output\n;;MW;%;%;h;%/min;;;;\n"
    "Bø;gas;1.200,5;10;2,5;50;3;2;(1 2) (3 4);on;500\nB;oil;40;0;1;20;1;1;;off;0\n"
)
WIDE = "time,A,B (kW)\n2020-07-05 00:00:00,1.5,0\n13/07/2020 1:00 PM,2,3\n5 Aug 2020 02:00,0,1\n"
PARTS = "Year,Month,Day,Period,A,B\n2020,1,1,1,1,0\n2020,1,1,24,0,1\n"
_TABLES = [
    ("fleet", UNITS),
    ("dispatch", PEOPLE),
    (
        "fleet",
        "GEN UID,Unit Type,PMax MW,MTTF Hr,Fuel Price $/MMBTU,Start Heat Cold MBTU,Non Fuel Start Cost $,"
        "Output_pct_0,Output_pct_1,HR_avg_0,HR_incr_1,VOM,Pg\nA,CT,30,500,2,9,1,0.5,1,9000,8000,1,20\n",
    ),
    (
        "dispatch",
        "name,loading_mw,online,capacity_mw,start_time_min,start_probability,response_probability,"
        "derate_rate_per_year,derated_mw,available_mw,energy_mwh,bus,area,spinrisk_format\n"
        'A,80,true,100,,,0.95,10,60,90,,"x, y",north,2\nB,-10,true,50,,,,,,,25,7,,2\nC,0,false,20,5,0.9,,,,,,7,,2\n',
    ),
    (
        "fleet",
        '{"thermal_generators": {"A": {"power_output_minimum": 1, "power_output_maximum": 9, "ramp_up_limit": 6, '
        '"startup": [{"cost": 1}], "piecewise_production": [{"mw": 1, "cost": 2}, {"mw": 9, "cost": 30}]}}}',
    ),
    ("supplement", "Unit,Type,MTTF,Ramp %/min,cost_per_mwh,responds\nBeta,,100,2,30,no\nDelta,,200,1,,\n"),
    ("buses", BUSES),
    ("branches", BRANCHES),
    ("branches", "name,from_bus,to_bus,reactance_pu,normal_mw,shift_deg,MTTF\nL,West,East,0.1,80,3,900\n"),
    ("links", "name,from_bus,to_bus,limit_mw,reverse_limit_mw\nDC,West,East,50,20\n"),
    ("contingencies", "name,probability,tripped_mw,load_margin_mw\nnone,0.999,0,240\nunit,0.001,70,93\n"),
    ("schedule", WIDE),
    ("schedule comma dmy", "Date;Hour Ending;A;B\n29.3.2020;1;1,5;0\n29.3.2020;2;1.200;7\n"),
    ("schedule", "Settlement Date,Settlement Period,A\n2020-10-25,1,5\n2020-10-25,2,6\n2020-10-25,50,6\n"),
    ("schedule", "Date,Hour,unit,MW,online\n5.7.2020,1,A,1.5,1\n5.7.2020,1,B,0,0\n5.7.2020,2,A,2,yes\n"),
    ("schedule", "interval end,A,B\n2020-07-05T00:05+01:00,1,2\n2020-07-05T00:10+01:00,3,4\nTotal,4,6\n"),
    ("commitment", PARTS),
    ("history", "time,A,B\n" + "".join(f"2025-01-15 10:{5 * i:02},{900 * (i < 3)},35{i}\n" for i in range(6))),
    ("events", "Unit,Event type,Start,lost_mw,doubtful\nA,U1,2025-01-15 10:12,90,no\nB,D1,2025-01-16 10:12,,yes\n"),
    ("demand", PARTS),
    ("demand", "time,area,MW\n2025-01-15 06:00,1,50\n2025-01-15 06:00,2,150\n"),
    ("conditions", "time,A\n2025-01-15 15:00,20\n2025-01-15 16:00,25\n"),
    ("factors", "temperature (°F),gas,coal\n-20,5,2\n32,1,1\n"),
    ("forecasts", "time,forecast_mw,actual_mw\n2024-03-01 00:00,1900,1935\n2024-03-01 01:00,1850,1822\n"),
    ("forecasts", "error_mw,probability\n-50,0.25\n0,0.5\n50,25%\n"),
    ("outcomes", WIDE),
]
SEEDS = [f"{first}\n{table}".encode() for first, table in _TABLES]
SEEDS += [b"fleet\n" + PEOPLE.encode(encoding) for encoding in ("cp1252", "utf-16", "utf-16-be", "utf-8-sig")]
SEEDS += [f"{part}\n".encode() + BOOK[part] for part in PARTS_OF_BOOK]

PIECES = [word.decode() for word in (*UNDATED, *DATED, *OPTIONS, *DATE_ORDERS)]
PIECES += ["inf", "nan", "n/a", "1,200", "1 200,5", "(5)", "5%", "20 kW", "$3", "true", "Total", "Average", "sep=;"]
PIECES += ["99/99/99", "0001-01-01 00:00+23:59", "0001-01-01 00:00", "9999-12-31 24:00", "9999-12-31 23:00", "45000.5"]
PIECES += ["2020-11-01 01:00", "2020-07-05 00:00Z", "HE25", "2b", "00:00 - 01:00", "Date", "Period", "Hour", "Minute"]
PIECES += ["MTTF", "count", "FOR %", "name", "unit", "(kW)", "(GW)", "(p.u.)", "Station", "DST", "spinrisk_format"]
