"""`assess` with a network, as an operator reads it."""

import json

import pytest

from spinrisk.report.network_briefing import what_is_proven
from spinrisk.results.risk import Risk
from spinrisk.risk.network import snapshot
from support.two_areas import save


def words(run):
    return " ".join(run.out.split())


def test_the_briefing_and_the_json(cli, tmp_path):
    files = save(tmp_path)
    run = cli("assess", *files, "--max-risk", 1.5e-3)
    for phrase in (
        "outages of units, branches or links",
        "Nothing in it is sampled",
        "Risk on one bus 0.001,",
        "NOT MET",
    ):
        assert phrase in words(run)
    assert "1; E1 sheds the most, 40.0 MW" in words(run)
    assert not any(phrase in words(run) for phrase in ("when it fails", "SHED NOW", "Above the normal rating"))
    assert (run.status, run.err) == (3, "")
    network = json.loads(cli("assess", *files, "--json").out)["network"]
    assert network["one_bus"] == pytest.approx(dict.fromkeys(("value", "lower", "upper"), 1e-3))
    assert [(s["name"], s["shed_mw"]) for s in network["single_outages"]] == [("E1", pytest.approx(40, abs=1e-3))]
    assert (network["std_error"], network["overloads"]) == (None, [])


def test_an_intact_network_that_sheds_comes_first(cli, tmp_path):
    files = save(tmp_path, rating_mw=20)
    text = words(cli("assess", *files))
    assert text.startswith("LOAD IS SHED NOW. With nothing out, the network already sheds 10 MW of load, at bus East.")
    assert "L1 50.0 20 250.0%" in text
    overloads = json.loads(cli("assess", *files, "--json").out)["network"]["overloads"]
    assert overloads == [{"name": name, "flow_mw": pytest.approx(50), "normal_mw": 20} for name in ("L1", "L2")]


def test_flows_that_cannot_be_worked_out_do_not_stop_it(cli, tmp_path):
    files = save(tmp_path)
    (tmp_path / "grid" / "buses.csv").write_text("name,load_mw\nWest,0\nEast,150\nIsle,50\n")
    (tmp_path / "grid" / "links.csv").write_text("name,from_bus,to_bus,limit_mw\nCable,West,Isle,60\n")
    run = cli("assess", *files)
    assert run.status == 0
    assert "were not checked against the normal ratings, since the island of bus 'Isle'" in words(run)


def test_a_load_is_dispatched_on_one_bus(cli, tmp_path):
    assert "as if on one bus" in cli("assess", *save(tmp_path), "--load", 140).err


def test_the_verdict_under_a_confidence(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(snapshot, "WALK_S", 0.0)
    monkeypatch.setattr(snapshot, "SCREEN_S", 0.0)
    monkeypatch.setattr(snapshot, "SAMPLE_S", 0.01)
    line = "assess", *save(tmp_path, rating_mw=120), "--lead-time", 50
    risk = json.loads(cli(*line, "--json").out)["cgrr"]
    criterion = "--max-risk", (risk["value"] + 3 * risk["upper"]) / 4
    proven, likely = cli(*line, *criterion), cli(*line, *criterion, "--confidence", 0.99)
    assert (proven.status, likely.status) == (3, 0)
    assert "NOT MET. The verdict rests on the proven upper bound" in words(proven)
    assert "is an estimate, with a standard error" in words(proven)
    assert "is met." in words(likely)
    assert "at 99% confidence. The proven bound alone does not meet the criterion." in words(likely)


def test_proven_bounds_are_rounded_outward():
    assert "from 0.001509 to 0.001521." in what_is_proven(Risk(0.001515, 0.00150999, 0.00152001))
