"""Damaged copies of good files: each loads or raises InputError. SPINRISK_FUZZ_ROUNDS lengthens the run."""

import io
import os
import random
import re
import warnings
import zipfile

import pytest

import spinrisk as sr
from support.tables import FLEET_ROWS, as_text, as_workbook, fleet_of, save, whole

ROUNDS = int(os.environ.get("SPINRISK_FUZZ_ROUNDS", "150"))
PIECES = [*",;\t|\"'\n\r\x00%#()[]{}=.-/^ ", "...", "", "0", "-1", "1e308", "1e-320", "1e999", "inf", "nan", "9" * 400]
PIECES += ["1,200", "²", "\u0661", "\ufeff", "5%", "null", "true", "Total", "99/99/99", "0001-01-01 00:00+23:59"]
PIECES += ["9999-12-31 24:00", "MTTF", "count", "FOR %", "name", "unit", "Period", "Hour", "(kW)", "[]", "{}"]

SEEDS = {
    "own.csv": as_text(FLEET_ROWS),
    "people.csv": "Title\nUnit;Fuel;Pmax;Pmin;FOR;MTTR;Ramp;count;cost_curve;Status;Output\n"
    ";;MW;%;%;h;%/min;;;;\nA;gas;1.200,5;10;2,5;50;3;2;(1 2) (3 4);on;5\nB;oil;40;0;1;20;1;1;;off;0\n",
    "heat.csv": "GEN UID,Unit Type,PMax MW,MTTF Hr,Fuel Price $/MMBTU,Start Heat Cold MBTU,Non Fuel Start Cost $,"
    "Output_pct_0,Output_pct_1,HR_avg_0,HR_incr_1,VOM,Pg\nA,CT,30,500,2,9,1,0.5,1,9000,8000,1,5\n",
    "case.m": "function mpc = c\n% text\nmpc.gen = [\n1 8 0 0 0 1 100 1 50/3 2 0 0 0 0 0 0 1 10 30;\n"
    "1 8 0 0 0 1 100 1 20 2 0 0 0 0 0 0 1 10 30;\n];\nmpc.gencost = [2 0 0 3 1 2 3 0; 1 0 0 2 0 0 5 9];\n"
    "mpc.gen_name = {'a'; 'b'};\nmpc.genfuel = {'a'; 'b'};\n",
    "case.json": '{"thermal_generators": {"A": {"power_output_minimum": 1, "power_output_maximum": 9, '
    '"ramp_up_limit": 6, "startup": [{"cost": 1}], "piecewise_production": [{"mw": 1, "cost": 2}]}}}',
    "supplement.csv": "Unit,Type,MTTF,Ramp %/min,cost_per_mwh,responds\nBeta,,100,2,30,no\n,coal,200,1,,\n",
    "wide.csv": "time,A,B (kW)\n2020-07-05 00:00:00,1.5,0\n13/07/2020 1:00 PM,2,3\n5 Jul 2020 02:00+01:00,0,1\n",
    "parts.csv": "Year,Month,Day,Period,A,B\n2020,1,1,1,1,0\n2020,1,1,24,0,1\n",
    "long.csv": "Date,Hour,unit,MW,online\n5.7.2020,1,A,1.5,1\n5.7.2020,1,B,0,0\n5.7.2020,2,A,2,yes\n",
}


def damage(text, rng):
    tokens = re.findall(r"[\w.]+|.", text, re.DOTALL)
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(tokens) + 1)
        tokens[at : at + rng.choice([0, 1, 1, 1, 5])] = [rng.choice(rng.choice([PIECES, PIECES, tokens]))]
    return "".join(tokens)


def damaged_workbook(content, rng):
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(result, "w") as new:
        target = rng.choice([name for name in old.namelist() if re.search("sheet|workbook|Strings", name)])
        for name in old.namelist():
            new.writestr(name, damage(old.read(name).decode(), rng) if name == target else old.read(name))
    return result.getvalue()


@pytest.mark.parametrize("name", [*SEEDS, "book.xlsx"])
def test_only_input_error_comes_out(tmp_path, name):
    units, book = save(tmp_path, FLEET_ROWS, "units.csv"), as_workbook(Units=FLEET_ROWS)
    outcomes = set()
    for seed in range(ROUNDS):
        rng = random.Random(seed)
        content = damaged_workbook(book, rng) if name == "book.xlsx" else damage(SEEDS[name], rng).encode()
        if seed % 10 == 9:
            at = rng.randrange(len(content))
            content = content[:at] + rng.randbytes(3) + content[at + rng.choice([3, len(content)]) :]
        path = save(tmp_path, content, name)
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", sr.SpinriskWarning)
            try:
                if name in ("wide.csv", "parts.csv", "long.csv"):
                    whole(sr.read_schedule(fleet_of("A", "B"), path, path if seed % 3 == 0 else None), 2)
                elif name == "supplement.csv":
                    sr.read_fleet(units, supplement=path)
                else:
                    (sr.read_fleet if seed % 2 else sr.read_dispatch)(path, failure_rate_per_year=1)
                outcomes.add("loaded")
            except sr.InputError:
                outcomes.add("refused")
    assert outcomes == {"loaded", "refused"}
