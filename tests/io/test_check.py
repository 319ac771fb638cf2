import json
import re
from pathlib import Path

import pytest

import spinrisk as sr
from spinrisk.cli.options.fleet import FleetSource
from spinrisk.io import limits
from spinrisk.io.fleet.buses import bus_rank
from spinrisk.io.fleet.headings import understand
from spinrisk.io.fleet.labels import area_rank
from spinrisk.model.fields import FIELDS
from spinrisk.model.fleet import MAX_UNITS
from support.tables import save

DOCS = Path(__file__).resolve().parents[2] / "docs"


def test_check_shows_how_each_column_was_read(cli, tmp_path):
    path = save(tmp_path, "Unit;Pmax (kW);RR;Owner\n\x1b[31m[red]A;1500,5;120;us\n")
    options = ["--column", "RR=ramp MW/h", "--failure-rate", 4]
    report = json.loads(cli("check", path, *options, "--json").out)
    assert (report["ok"], report["units"], report["capacity_mw"]) == (True, 1, 1.5005)
    assert [tuple(use.values()) for use in report["files"][0]["columns"]] == [
        ("Unit", "name", ""),
        ("Pmax (kW)", "capacity_mw", "converted from kW"),
        ("RR", "ramp_mw_per_min", "converted from MW/h"),
        ("Owner", None, ""),
    ]
    assert "no costs" in report["lacks"][1]
    run = cli("check", path, *options)
    assert (run.status, run.err) == (0, "")
    assert "Owner." in run.out
    assert "No problems: 1 unit," in run.out
    assert "\x1b" not in run.out


def test_check_lists_every_problem_and_still_shows_the_columns(cli, tmp_path):
    path = save(tmp_path, "Name,Pmax,MTTF,failure_rate_per_year\nA,x,876,\nB,5,-1,\nC,5,876,1\n")
    run = cli("check", path, "--json")
    report = json.loads(run.out)
    assert (run.status, report["ok"], len(report["files"][0]["columns"])) == (2, False, 4)
    assert [(p["row"], p["unit"], p["field"]) for p in report["problems"]] == [(2, "A", "Pmax"), (3, "B", "MTTF")]
    assert "disagree" in report["warnings"][0]
    assert "2 problems to fix" in cli("check", path).out


def test_check_tests_the_loadings_too(cli, tmp_path):
    run = cli("check", save(tmp_path, "Pmax,MTTF,Output\n5,876,9\n"))
    assert (run.status, "above the capacity" in " ".join(run.out.split())) == (2, True)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["rts97"], "neither a file nor a built-in case"),
        (["nowhere.csv"], "cannot be read"),
        (["rbts", "--column", "x"], "--column: must be a heading"),
        (["rbts", "--failure-rate", "-1"], "must be at least 0"),
        (["rbts", "--decimal", ";"], "decimal: must be one of"),
    ],
)
def test_bad_arguments(cli, words, cause):
    run = cli("check", *words)
    assert (run.status, cause in run.out + run.err) == (2, True)


def test_a_built_in_case_is_unchanged_unless_supplemented(tmp_path):
    assert FleetSource("rts79").read().fleet == sr.cases.rts79()
    fleet = FleetSource("rbts", supplement=save(tmp_path, "name,MTTF\nG2,876\n")).read().fleet
    assert fleet.failure_rate_per_year[:2].tolist() == [sr.cases.rbts().failure_rate_per_year[0], 10]


def manual_table(page, first_heading):
    text = (DOCS / page).read_text(encoding="utf-8")
    table = re.search(rf"^\| {first_heading} \|.*\n.*\n((?:\|.*\n)+)", text, re.MULTILINE)[1]
    return [[cell.strip() for cell in line.strip("|").split("|")] for line in table.splitlines()]


def test_the_manual_lists_the_fields():
    rows = {row[0].strip("`"): row[1:] for row in manual_table("input-data.md", "field")}
    assert rows.keys() == sr.cases.rbts().__getstate__().keys()
    for field in FIELDS.values():
        default = "required" if field.required else "none" if field.default is None else f"{field.default:g}"
        assert rows[field.name] == [field.unit, default, field.meaning]


def test_the_manual_shows_headings_that_are_understood():
    for quantity, headings, _ in manual_table("input-data.md", "read as"):
        for heading in re.findall("`(.*?)`", headings):
            label = "bus" if bus_rank(heading) is not None else "area" if area_rank(heading) is not None else None
            assert f"`{label or understand(heading).quantity}`" in quantity


def test_the_manual_states_the_limits():
    assert [row[1] for row in manual_table("input-data.md", "limit")] == [
        f"{MAX_UNITS:,}",
        *(f"{size // 10**6} MB" for size in (limits.MAX_FILE_BYTES, limits.MAX_UNPACKED_BYTES, limits.MAX_LINE_BYTES)),
        *(f"{n:,}" for n in (limits.MAX_COLUMNS, limits.MAX_CELLS, limits.MAX_TITLE_ROWS, limits.MAX_NESTING)),
    ]
