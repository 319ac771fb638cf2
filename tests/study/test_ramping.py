"""Ramp that the schedule uses, and the warnings that a study's results carry."""

import json
from pathlib import Path

import numpy as np
import pytest

import spinrisk as sr
from spinrisk.studies import settings as plan

FLEET = sr.Fleet([200, 200, 60], 8.76, ramp_mw_per_min=[4, 4, 0], cost_per_mwh=[10, 20, 5])
CLIMB = [[10, 10, 30], [30, 30, 30], [30, 30, 30], [30, 30, 30], [35, 20, 30]]
TIMES = [f"2025-03-03 06:{minute:02}" for minute in range(0, 25, 5)]


def climbing(loadings=CLIMB, time=TIMES):
    return sr.Schedule.from_arrays(FLEET, loadings, time=time)


@pytest.mark.parametrize("cells", [3, 6, 1000])
def test_on_request_ramp_in_use_is_no_margin(monkeypatch, cells):
    monkeypatch.setattr(plan, "_MOST_CELLS", cells)
    study = sr.study(climbing(), deduct_ramping=True)
    assert study.steps["margin_mw"] == pytest.approx([0, 0, 80, 70, 70])
    assert study.steps["largest_loss_mw"] == pytest.approx([30, 30, 70, 70, 65])
    assert study.steps["cgrr"][0] == pytest.approx(1 - 0.999**3)
    assert [len(state.units) for state in study.worst_steps[0].contingencies] == [1, 1, 1]


def test_otherwise_there_is_one_warning():
    with pytest.warns(sr.SpinriskWarning, match=r"06:00.*only 0\.0 of the 80\.0 MW.*--deduct-ramping") as caught:
        study = sr.study(climbing())
    assert (len(caught), study.warnings) == (1, (str(caught[0].message),))
    assert study.steps["margin_mw"] == pytest.approx([80] * 5)


def test_gentle_ramps_and_starts_bring_no_warning():
    assert sr.study(climbing(CLIMB[2:], TIMES[2:])).warnings == ()
    started = sr.study(climbing([[10, 0, 30], [10, 90, 30]], TIMES[:2]), deduct_ramping=True)
    assert started.steps["margin_mw"] == pytest.approx([40, 80])


def test_a_bad_step_is_no_ramp():
    study = sr.study(climbing([[30, 30, 30], [np.nan, 30, 30], [30, 30, 30]], TIMES[:3]), deduct_ramping=True)
    assert study.steps["margin_mw"][[0, 2]] == pytest.approx([80, 80])


def test_it_needs_the_length_of_a_step():
    with pytest.raises(sr.InputError, match="needs dates and times"):
        sr.study(climbing(time=None), deduct_ramping=True)


@pytest.mark.slow
def test_reports_and_json_carry_every_warning(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sr.write_fleet(FLEET, "units.csv")
    Path("day.csv").write_text("time,G1,G2,G3,<b>\n1,30,30,30,9\n")
    run = cli("study", "units.csv", "--generation", "day.csv", "--skip-unknown-units", "--report", "day.html", "--json")
    assert ["warning: " + line for line in json.loads(run.out)["warnings"]] == run.err.splitlines() != []
    assert "&lt;b&gt;" in Path("day.html").read_text()


def test_a_study_does_not_write_over_its_schedule(tmp_path):
    (path := tmp_path / "day.csv").write_text("time,G1,G2,G3\n1,30,30,30\n")
    with pytest.raises(sr.InputError, match="same file as the schedule"):
        sr.study(sr.read_schedule(FLEET, path), output=path)
