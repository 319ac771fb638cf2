import csv
import json

import pytest

import spinrisk as sr

HEADER = "name,capacity_mw,failure_rate_per_year,ramp_mw_per_min,min_mw,loading_mw,online,cost_per_mwh\n"


@pytest.fixture
def fleet_file(tmp_path):
    def write(rows):
        path = tmp_path / "units.csv"
        path.write_text(HEADER + rows, encoding="utf-8")
        return path

    return write


def test_the_papers_operating_point(cli):
    run = cli("assess", "rts79", "--load", 1995)
    assert (run.status, run.err) == (0, "")
    assert run.out.startswith("Response risk (CGRR): 0.002701183169, about 1 in 370")
    assert "13 units" in run.out
    assert "4 or more   3.487e-10" in run.out


def test_json_carries_the_bounds(cli):
    answer = json.loads(cli("assess", "rts79", "--load", 1995, "--json").out)
    assert answer["cgrr"]["lower"] <= answer["cgrr"]["value"] <= answer["cgrr"]["upper"]
    assert answer["cgrr"]["value"] == pytest.approx(2701.183169e-6, rel=1e-9)
    assert len(answer["dispatch"]["names"]) == 13


@pytest.mark.parametrize(("criterion", "status", "verdict"), [(0.003, 0, "is met"), (0.002698, 3, "is NOT MET")])
def test_the_criterion_sets_the_exit_status(cli, criterion, status, verdict):
    run = cli("assess", "rts79", "--load", 1995, "--max-risk", criterion)
    assert run.status == status
    assert verdict in run.out


def test_a_files_own_loadings_leave_out_offline_units(cli, fleet_file):
    path = fleet_file("a,100,8.76,5,0,80,yes,1\nb,100,8.76,5,0,60,yes,2\nc,500,8.76,50,0,0,no,3\n")
    answer = json.loads(cli("assess", path, "--json").out)
    assert answer["cgrr"]["value"] == pytest.approx(1 - 0.999**2)


def test_committing_an_offline_unit_is_said(cli, fleet_file):
    path = fleet_file("a,100,8.76,5,0,80,yes,1\nb,100,8.76,5,0,0,no,2\n")
    run = cli("assess", path, "--load", 80)
    assert run.status == 0
    assert "the file has them offline: 'b'" in run.err


def test_a_load_names_the_units_that_it_starts_and_stops(cli, fleet_file):
    path = fleet_file("a,100,8.76,5,0,0,no,1\nb,100,8.76,5,0,60,yes,2\nc,100,8.76,5,0,20,yes,3\n")
    (warning,) = cli("assess", path, "--load", 80).err.splitlines()
    assert "starts these, counted as running though the file has them offline: 'a'. " in warning
    assert "stops these, though the file has them running: 'c'. " in warning
    assert "dispatch --load MW --interval MIN" in warning
    assert cli("assess", path).err == ""
    present = cli("dispatch", path, "--load", 80, "--interval", 10, "--max-risk", 1, "--json")
    assert (present.err, json.loads(present.out)["before"]["names"]) == ("", ["b", "c"])


def test_names_stay_text_in_the_terminal(cli, fleet_file):
    run = cli("assess", fleet_file("[bold]a[/],100,9,5,0,80,yes,1\nb\x1b[31m,100,9,5,0,60,yes,2\n"))
    assert "[bold]a[/]" in run.out
    assert "\x1b" not in run.out


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("a,NaN,9,5,0,80,yes,1\n", ["'a'", "capacity_mw"]),
        ("a,-5,9,5,0,0,yes,1\n", ["'a'", "capacity_mw", "negative"]),
        ("a,100,9,5,150,80,yes,1\n", ["'a'", "min_mw"]),
        ("a,100,9,5,0,80,yes,1\na,100,9,5,0,80,yes,1\n", ["'a'", "duplicate"]),
        ("a,100,9,5,0,180,yes,1\n", ["'a'", "loading_mw"]),
    ],
)
def test_a_bad_file_names_the_unit_and_the_field(cli, fleet_file, rows, words):
    run = cli("assess", fleet_file(rows))
    assert (run.status, run.out) == (2, "")
    assert all(word in run.err for word in words), run.err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["rts79", "--load", 9000], "load_mw"),
        (["rts79"], "--load"),
        (["rts97", "--load", 100], "built-in"),
        (["rts79", "--load", 1995, "--units", 99], "--units"),
        (["rts79", "--load", 1995, "--ties", "maybe"], "ties"),
        (["rts79", "--load", 1995, "--plot", "picture.bmp"], ".png"),
    ],
)
def test_bad_options_are_refused(cli, words, cause):
    run = cli("assess", *words)
    assert (run.status, run.out) == (2, "")
    assert cause in run.err


@pytest.mark.slow
def test_the_plot_and_the_report_are_written(cli, tmp_path):
    run = cli("assess", "rts79", "--load", 1995, "--plot", tmp_path / "a.png", "--report", tmp_path / "a.html")
    assert run.status == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert "0.0027" in (tmp_path / "a.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_copt_prints_and_writes_the_same_table(cli, tmp_path):
    words = ("copt", "rbts", "--units", 5, "--lead-time", 4, "--json")
    printed = json.loads(cli(*words, "--output", tmp_path / "t.csv", "--plot", tmp_path / "t.svg").out)
    with (tmp_path / "t.csv").open(newline="") as file:
        written = [float(row["cumulative"]) for row in csv.DictReader(file)]
    assert written == printed["cumulative"] == sr.copt(sr.cases.rbts()[:5], lead_time_h=4).cumulative.tolist()
    assert "<svg" in (tmp_path / "t.svg").read_text(encoding="utf-8")
