import json
import os
import signal
import subprocess
import sys

import pytest

import spinrisk as sr

PAPER = ("simulate", "rts79", "--load", 1995)


def paper(**options):
    return sr.simulate(sr.economic_dispatch(sr.cases.rts79()[:13], load_mw=1995), **options)


def test_it_prints_the_estimate_and_nothing_else(cli):
    run = cli(*PAPER)
    assert (run.status, run.err) == (0, "")
    assert str(paper()) in run.out
    assert "1,000,000" in run.out


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--samples 1e5 --seed 7 --method importance", {"samples": 100_000, "seed": 7, "method": "importance"}),
        ("--relative-error 0.05 --recovery", {"relative_error": 0.05, "recovery": True}),
        (
            "--lead-time 4 --response-time 5 --outage-model exponential --ties pass",
            {"lead_time_h": 4, "response_time_min": 5, "outage_model": "exponential", "ties": "pass"},
        ),
        ("--error-sd 60", {"forecast_error": sr.ForecastError.normal(60)}),
    ],
)
def test_json_is_the_result_of_the_library(cli, flags, options):
    assert json.loads(cli(*PAPER, *flags.split(), "--json").out) == paper(**options).to_dict()


def test_loadings_from_a_file(cli, tmp_path):
    path = tmp_path / "units.csv"
    path.write_text("name,capacity_mw,failure_rate_per_year,ramp_mw_per_min,loading_mw\nA,100,876,5,90\nB,100,0,5,10\n")
    result = json.loads(cli("simulate", path, "--json").out)
    assert result["value"] == pytest.approx(0.1, abs=4 * result["std_error"])


def test_reaching_the_cap_is_a_warning(cli):
    run = cli(*PAPER, "--relative-error", 0.0001, "--samples", 1000, "--json")
    assert (run.status, json.loads(run.out)["converged"]) == (0, False)
    assert run.err.startswith("warning: the relative error of 0.0001 was not met")


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        ("--samples 0", "samples"),
        ("--samples 2.5", "samples"),
        ("--samples inf", "samples"),
        ("--relative-error 5", "relative_error"),
        ("--method fast", "method"),
        ("--seed -1", "seed"),
        ("--plot out.bmp", "out.bmp"),
    ],
)
def test_bad_input(cli, flags, named):
    run = cli(*PAPER, *flags.split())
    assert (run.status, run.out) == (2, "")
    assert named in run.err


@pytest.mark.parametrize("samples", [1, 100_000])
@pytest.mark.slow
def test_plot(cli, tmp_path, samples):
    pytest.importorskip("matplotlib")
    assert cli(*PAPER, "--samples", samples, "--plot", tmp_path / "path.png").status == 0
    assert (tmp_path / "path.png").read_bytes().startswith(b"\x89PNG")


def test_help_has_an_example(cli):
    assert "spinrisk simulate rts79" in cli("simulate", "--help").out


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
@pytest.mark.slow
def test_a_terminal_shows_progress_until_ctrl_c():
    ours, theirs = os.openpty()
    words = [sys.executable, "-c", "from spinrisk.cli.main import main; main()", *map(str, PAPER), "--samples", "1e15"]
    with subprocess.Popen(
        words,
        stdout=subprocess.PIPE,
        stderr=theirs,
        env={**os.environ, "TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as child:
        os.close(theirs)
        try:
            shown = b""
            while shown.count(b"Simulating") < 3:
                shown += os.read(ours, 4096)
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=30)[0] == b""
        finally:
            child.kill()
            os.close(ours)
    assert child.returncode == 130
