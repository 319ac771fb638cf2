"""Where results go: never over an input, and never with a traceback or a false exit status."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest

import spinrisk as sr

posix = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's devices and limits")
FILES = {
    "units.csv": "name,capacity_mw,failure_rate_per_year,ramp_mw_per_min,loading_mw\nA,100,9,9,50\nB,100,9,9,10\n",
    "more.csv": "name,repair_time_h\nA,10\n",
    "day.csv": "time,A,B\n1,50,10\n",
    "events.csv": "probability,tripped_mw\n0.99,0\n0.01,50\n",
    "f.csv": "time,forecast_mw\n2024-01-01 00:00,10\n2024-01-01 01:00,10\n",
    "a.csv": "time,actual_mw\n2024-01-01 00:00,11\n2024-01-01 01:00,8\n",
    "standby.svg": "version = 1\n",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)
    Path("soft.csv").symlink_to("units.csv")
    os.link("units.csv", "hard.csv")


@pytest.mark.parametrize(
    ("line", "lost"),
    [
        ("copt units.csv --output units.csv", "FLEET"),
        ("copt units.csv --output soft.csv", "FLEET"),
        ("copt soft.csv --output hard.csv", "FLEET"),
        ("copt units.csv --output nowhere/../units.csv", "FLEET"),
        ("copt units.csv#Sheet1 --output units.csv", "FLEET"),
        ("copt units.csv --supplement more.csv --output more.csv", "--supplement"),
        ("assess units.csv --report ./units.csv", "FLEET"),
        ("assess units.csv --load-history f.csv,a.csv --report a.csv", "--load-history"),
        ("assess units.csv --plot out.svg --report out.svg", "--plot"),
        ("commit units.csv --standby standby.svg --plot standby.svg", "--standby"),
        ("reserve --contingencies events.csv --lost-load-price 9 --output events.csv", "--contingencies"),
        ("study units.csv --generation day.csv --error-table events.csv --output events.csv", "--error-table"),
    ],
)
def test_no_input_is_written_over(cli, line, lost):
    run = cli(*line.split())
    assert run.status == 2
    assert f"is the same file as {lost}, which would be lost" in run.err
    assert {name: Path(name).read_text() for name in FILES} == FILES


def shell(line):
    command = f'spinrisk() {{ "{sys.executable}" -m spinrisk "$@"; }}; {line}'
    return subprocess.run(["bash", "-c", command], capture_output=True, text=True)


@posix
@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("spinrisk copt units.csv >&-", "standard output: is closed"),
        ("spinrisk copt units.csv --json >/dev/full", "standard output: cannot be written: No space"),
        ("spinrisk copt units.csv >>units.csv", "standard output: goes to the same file as FLEET"),
        ("spinrisk copt /dev/stdin --output units.csv <units.csv", "--output: is the same file as FLEET"),
        ("ulimit -f 1; spinrisk copt rts79 --output table.csv", "table.csv: cannot be written: File too large"),
    ],
)
def test_a_place_that_cannot_take_the_result_is_named(line, message):
    run = shell(line)
    assert (run.returncode, run.stderr.count("\n")) == (2, 1)
    assert run.stderr.startswith(f"error: {message}")
    assert Path("units.csv").read_text() == FILES["units.csv"]


@posix
def test_a_closed_stderr_keeps_the_status():
    assert shell("spinrisk copt missing.csv 2>&-").returncode == 2


@pytest.mark.parametrize(("words", "status"), [("--max-risk 1e-9", 3), ("--json", 0), ("--help", 0)])
def test_a_reader_that_leaves_does_not_change_the_status(words, status):
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "spinrisk", "assess", "units.csv", *words.split()]
    run = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (run.returncode, run.stderr) == (status, b"")


def test_a_failed_write_in_python_names_its_file(monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space left on device: 'units\.csv'"):
        sr.write_fleet(sr.cases.rbts(), "units.csv")
    assert Path("units.csv").read_text() == FILES["units.csv"]
