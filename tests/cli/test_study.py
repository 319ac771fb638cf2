import json
import os
import signal
import subprocess
import sys
import time

import pytest

import spinrisk as sr
from support.schedules import economic_schedule, random_schedule, read_rows, rts_gmlc_files, save_generation

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and pseudo-terminals")


@pytest.fixture
def week(tmp_path):
    return save_generation(tmp_path / "week.csv", economic_schedule([900, 1300, 1497, 1995]))


def test_the_published_rts_gmlc_schedule(cli, data, tmp_path):
    fleet, generation, commitment = rts_gmlc_files(data)
    files = ("--generation", generation, "--commitment", commitment, "--output", tmp_path / "out.csv")
    run = cli("study", fleet, *files, "--rtol", 1e-6, "--max-risk", 1e-3, "--json")
    rows, expected = read_rows(tmp_path / "out.csv"), read_rows(data / "rts-gmlc-expected-cgrr.csv")
    assert len(rows) == 336
    for row, reference in zip(rows, expected, strict=True):
        lower, value, upper = (float(row[name]) for name in ("cgrr_lower", "cgrr", "cgrr_upper"))
        assert row["time"] == reference["time"]
        assert float(row["margin_mw"]) == pytest.approx(float(reference["margin_mw"]), abs=1.5e-6)
        assert lower <= value <= upper <= lower * (1 + 1e-6)
        # The reference is printed to 13 digits.
        assert lower <= float(reference["upper"]) * (1 + 1e-12)
        assert upper >= float(reference["lower"]) * (1 - 1e-12)
    summary = json.loads(run.out)
    assert (run.status, summary["violation_count"], summary["bad_step_count"]) == (3, 96, 0)
    assert summary["worst_steps"][0]["time"] == "2020-07-16 18:00:00"
    assert summary["worst_steps"][0]["cgrr"]["value"] == pytest.approx(0.0494629, abs=5e-8)
    assert "wider than rtol" not in run.err


def test_a_month_of_metered_output(cli, data, tmp_path):
    files = data / "nem/generators.csv", "--generation", data / "nem/signals_dispatch.csv"
    options = "--failure-rate", 5, "--column", "RR_UP=ramp MW/h", "--skip-unknown-units"
    run = cli("study", *files, *options, "--rtol", 0.1, "--output", tmp_path / "out.csv", "--json")
    summary, rows = json.loads(run.out), read_rows(tmp_path / "out.csv")
    assert (run.status, summary["bad_step_count"], summary["step_h"]) == (0, 0, 0.5)
    assert sum(float(row["cgrr_upper"]) > 0 for row in rows) == 1440
    assert summary["worst_steps"][0]["time"] == "2017-06-30 18:30:00"
    assert "and 57 more. Together they give 364.3 MW on average" in run.err


def test_the_papers_loads(cli, week, tmp_path):
    run = cli("study", "rts79", "--generation", week, "--output", tmp_path / "out.csv")
    rows = read_rows(tmp_path / "out.csv")
    assert (run.status, run.err) == (0, "")
    assert run.out.startswith("Over 4 steps the response risk peaks at 0.002701, at 2021-01-01 03:00:00.")
    assert list(rows[0])[:6] == ["time", "load_mw", "margin_mw", "cgrr", "cgrr_lower", "cgrr_upper"]
    expected = [2686.331188, 2685.916799, 2688.120886, 2701.183169]
    assert [1e6 * float(row["cgrr"]) for row in rows] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(("max_risk", "status", "words"), [(0.002698, 3, "in 1 of 4 steps"), (0.003, 0, "meets")])
def test_the_criterion_sets_the_status(cli, week, max_risk, status, words):
    run = cli("study", "rts79", "--generation", week, "--max-risk", max_risk)
    assert run.status == status
    assert words in run.out


def test_the_command_has_the_powers_of_the_function(cli, week):
    flags = "--lead-time 2 --response-time 15 --outage-model exponential --ties pass --error-sd 10 --rtol 0.01"
    run = cli("study", "rts79", "--generation", week, *flags.split(), "--commitment-risk", "--well-being", "--json")
    study = sr.study(
        sr.read_schedule(sr.cases.rts79(), week),
        lead_time_h=2,
        response_time_min=15,
        outage_model="exponential",
        ties="pass",
        forecast_error=sr.ForecastError.normal(10),
        rtol=0.01,
        commitment_risk=True,
        well_being=True,
    )
    assert json.loads(run.out) == study.to_dict()


def test_a_bad_step_gives_status_2_and_a_whole_output(cli, week, tmp_path):
    lines = week.read_text().splitlines()
    cells = lines[2].split(",")
    lines[2] = ",".join([*cells[:5], "broken", *cells[6:]])
    week.write_text("\n".join(lines))
    run = cli("study", "rts79", "--generation", week, "--max-risk", 0.002698, "--output", tmp_path / "out.csv")
    rows = read_rows(tmp_path / "out.csv")
    assert run.status == 2
    assert "1 bad step" in run.err
    assert [bool(row["cgrr"]) for row in rows] == [True, False, True, True]
    assert all(words in rows[1]["problem"] for words in ("row 3", "broken", repr(sr.cases.rts79().names[4])))


def test_a_column_with_no_unit_is_refused_until_it_is_left_out(cli, week, tmp_path):
    header, *lines = week.read_text().splitlines()
    week.write_text("\n".join([header + ",Ghost", *(line + ",5" for line in lines)]))
    words = ("study", "rts79", "--generation", week, "--output", tmp_path / "out.csv")
    run = cli(*words)
    assert run.status == 2
    assert "Ghost" in run.err
    assert not (tmp_path / "out.csv").exists()
    assert cli(*words, "--schedule-column", "Ghost=").status == 0


@pytest.mark.parametrize("flag", ["--output", "--report"])
@pytest.mark.parametrize("sheet", ["", "#Sheet1"])
def test_an_input_is_never_overwritten(cli, week, flag, sheet):
    before = week.read_bytes()
    run = cli("study", "rts79", "--generation", f"{week}{sheet}", flag, week)
    assert (run.status, week.read_bytes()) == (2, before)
    assert "same file as --generation" in run.err


@pytest.mark.slow
def test_a_report_and_a_plot(cli, week, tmp_path):
    pytest.importorskip("matplotlib")
    run = cli("study", "rts79", "--generation", week, "--report", tmp_path / "r.html", "--plot", tmp_path / "p.png")
    assert run.status == 0
    assert "peaks at 0.002701" in (tmp_path / "r.html").read_text("utf-8")
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


@posix
@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGTERM", 143), ("SIGKILL", -9)])
@pytest.mark.slow
def test_a_stopped_study_leaves_the_earlier_output(tmp_path, name, status):
    generation = save_generation(tmp_path / "long.csv", random_schedule(20_000, units=32))
    (folder := tmp_path / "out").mkdir()
    (output := folder / "out.csv").write_text("earlier")
    words = ["study", "rts79", "--generation", generation, "--output", output, "--well-being"]
    with subprocess.Popen(
        [sys.executable, "-m", "spinrisk", *words],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and not any(draft.stat().st_size for draft in folder.glob(".*.part")):
            time.sleep(0.01)
        process.send_signal(getattr(signal, name))
        assert b"Traceback" not in process.communicate()[1]
    assert (process.returncode, output.read_text()) == (status, "earlier")
    assert name == "SIGKILL" or list(folder.iterdir()) == [output]


@posix
@pytest.mark.slow
def test_a_terminal_gets_a_progress_bar(week):
    screen, terminal = os.openpty()
    words = [sys.executable, "-m", "spinrisk", "study", "rts79", "--generation", week, "--json"]
    try:
        run = subprocess.run(words, stdout=subprocess.PIPE, stderr=terminal, env=os.environ | {"TERM": "xterm"})
        os.write(terminal, b"\n")
        shown = os.read(screen, 65536)
    finally:
        os.close(screen)
        os.close(terminal)
    assert b"Studying" in shown
    assert json.loads(run.stdout)["step_count"] == 4
