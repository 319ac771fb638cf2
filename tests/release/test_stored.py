"""What a release stored opens whole: a file of each format's version, and its pickles."""

import io
import json
import pickle
import runpy
import shutil
import sys
from pathlib import Path

import pytest

import spinrisk as sr
from support.serving import served

STORED = Path(__file__).with_name("stored")


@pytest.fixture(autouse=True)
def in_the_folder(monkeypatch):
    monkeypatch.chdir(STORED)


def assert_within(old, new):
    """`new` has all that `old` has, and may have more keys."""
    if isinstance(old, dict):
        for key, value in old.items():
            assert_within(value, new[key])
    elif isinstance(old, list):
        for pair in zip(old, new, strict=True):
            assert_within(*pair)
    else:
        assert new == (pytest.approx(old, rel=1e-9) if isinstance(old, float) else old)


def test_fleet_table_1():
    assert sr.read_fleet("fleet-1.csv") == sr.Fleet(
        [100, 50.5],
        [4, 0],
        names=["=A", "Bø"],
        ramp_mw_per_min=[2, None],
        responds=[True, False],
        start_time_min=[30, None],
        cost_per_mwh=[20, None],
        cost_curve=[None, [(0, 0), (50.5, 900)]],
    )


def test_fleet_table_2():
    fleet = sr.Fleet([100, 50.5, 20], [4, 0, 1], names=["A", "B", "C"], bus=[101, "Nørd", None])
    assert sr.read_fleet("fleet-2.csv") == fleet


def test_fleet_table_2_with_more_outcomes():
    dispatch = sr.read_dispatch("fleet-2-outcomes.csv")
    running = sr.Fleet(
        [100, 50],
        [4, 2],
        names=["A", "B"],
        response_probability=[0.95, None],
        derate_rate_per_year=[10, None],
        derated_mw=[60, None],
        available_mw=[90, None],
        energy_mwh=[None, 25],
    )
    waiting = sr.Fleet([20], [0], names=["C"], start_time_min=5, start_probability=0.9)
    assert dispatch == sr.Dispatch(running, [80, -10], offline=waiting)
    assert (dispatch.fleet.kind, dispatch.fleet.area) == (("steam, coal", "battery"), ("north", None))


def test_model_file_1_with_common_causes():
    assert sr.read_model("model-1-causes.toml") == sr.RiskModel(
        direction="down",
        groups=[sr.OutageGroup("north pipeline", members=["G5", "G6", "7"], rate_per_year=0.05)],
        weather=[
            sr.Weather("calm", probability=0.9),
            sr.Weather("storm", probability=0.1, rate_factor={"wind": 10, "north pipeline": 4, "*": 2}),
        ],
    )


def test_rates_and_events_1():
    fleet = sr.read_fleet("fleet-2.csv", supplement="rates-1.csv")
    assert (fleet.failure_rate_per_year.tolist(), fleet.failure_rate_upper_per_year[0]) == ([3.5, 2, 1], 8.25)
    assert sr.read_events(fleet, "events-1.csv") == (
        sr.HistoryEvent("A", "2025-01-15 10:15:00", 90.5, 0, "trip", False, "it fell to zero faster than it can ramp"),
        sr.HistoryEvent("B", "2025-01-16 11:00:00", 20, 25, "derate", True, "it fell a little faster than it can ramp"),
    )


def test_standby_file_1():
    rates = {"2>1": 9, "2>3": 1}
    assert sr.read_standby("standby-1.toml") == (
        sr.StandbyUnit("GT", kind="rapid_start", capacity_mw=20, ready_min=5, ramp_mw_per_min=4, rates_per_h=rates),
        sr.InterruptibleLoad("mill", load_mw=10, ready_min=15),
    )


def test_model_file_1():
    error = sr.ForecastError.normal(30) + sr.ForecastError.discrete([0, 50], [0.75, 0.25])
    assert sr.read_model("model-1.toml") == sr.RiskModel(
        lead_time_h=4, response_time_min=5, outage_model="exponential", ties="pass", forecast_error=error
    )


def test_model_file_1_with_a_network():
    network = sr.Network(
        sr.Buses([1, 2, "Nørd"], [0, 80.5, 20], area=["west", None, "east"], x=[0, 1.5, None]),
        sr.Branches(
            [1, 1],
            [2, 2],
            [0.1, -0.02],
            normal_mw=[60, None],
            shift_deg=[0, 3],
            kind=["line", None],
            in_service=[True, False],
        ),
        sr.Links([2], ["Nørd"], 30, reverse_limit_mw=10, failure_rate_per_year=0.5),
        rating="short",
        base_mva=50,
    )
    assert sr.read_model("model-1-network.toml") == sr.RiskModel(network=network, min_shed_mw=5, confidence=0.99)


def test_watch_lines_1(cli, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(Path("watch-1-updates.jsonl").read_bytes())))
    run = cli("watch", "rts79", "--load", 1995, "--max-risk", 0.003, "--method", "transfer", "--cushion", 0)
    for old, new in zip(Path("watch-1-answers.jsonl").read_text().splitlines(), run.out.splitlines(), strict=True):
        old, new = json.loads(old), json.loads(new)
        # The advice may be better than it was. Its keys, and what is said of the present, may not change.
        assert set(old.pop("decision", None) or ()) <= set(new.get("decision") or ())
        assert_within({key: value for key, value in old.items() if key not in ("action", "message")}, new)


def test_watch_lines_1_on_a_network(cli, monkeypatch):
    updates, answers = (Path(f"watch-1-network-{part}.jsonl") for part in ("updates", "answers"))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(updates.read_bytes())))
    run = cli("watch", "watch-1-units.csv", "--network", "watch-1-grid", "--max-risk", 0.001, "--rtol", 1e-9)
    for old, new in zip(answers.read_text().splitlines(), run.out.splitlines(), strict=True):
        old, new = json.loads(old), json.loads(new)
        assert set(old) <= set(new)
        assert set(old.get("network", ())) <= set(new.get("network", ()))
        # Only what is said of the present may not change.
        present = {key: old[key] for key in ("id", "error", "risk", "load_mw", "shortfall_mw") if key in old}
        if "network" in old:
            present["network"] = {key: old["network"][key] for key in ("one_bus", "out", "overloads", "islands")}
        assert_within(present, new)


def test_journal_1(cli, tmp_path):
    """It has been pruned, and has a checkpoint with a derate, a storm and a line out."""
    journal = shutil.copy("journal-1.db", tmp_path)
    run = cli("journal", journal, "--audit", "--json")
    audit = json.loads(run.out)["audit"]
    assert (run.status, audit["identical"] + audit["within_bounds"]) == (0, 5)
    weather = [sr.Weather("calm", probability=1), sr.Weather("storm", probability=0, rate_factor=10)]
    model = sr.RiskModel(network=sr.read_network("watch-1-grid"), weather=weather)
    with served(
        sr.Monitor(sr.read_fleet("watch-1-units.csv"), max_risk=0.001, model=model), journal=Path(journal)
    ) as own:
        state = own.read("state")
        assert [state[key] for key in ("line", "tripped", "branches_out")] == [8, ["S"], ["south"]]
        assert (state["loading_mw"], state["derate_mw"]) == ({"W": 70, "E": 140}, {"E": 280})
        assert state["risk"]["value"] == pytest.approx(own.read("history")["updates"][-1]["risk"]["value"], rel=0.01)
        assert "Tripped: S, from 0 MW" in own.log()
        assert own.update(id="h")["line"] == 9


def behaviour(thing):
    if isinstance(thing, sr.Schedule):
        return [chunk.loading_mw.tolist() for chunk in thing.chunks(9)]
    if isinstance(thing, sr.Evaluator):
        return thing.cgrr(0.8 * thing.fleet.capacity_mw)
    if isinstance(thing, sr.Monitor):
        return [list(thing.tripped), thing.loading_mw, thing.update(trip="G2").to_dict()]
    return str(thing) if isinstance(thing, Exception) else thing.to_dict()


@pytest.mark.filterwarnings("ignore:.*lacks these units")
def test_pickles_load_and_behave_as_new_ones_do():
    old = pickle.loads(Path("28a4c0b.pickle").read_bytes())
    new = runpy.run_path("make_pickles.py")["one_of_everything"]()
    for name, thing in old.items():
        assert isinstance(thing, sr.Schedule if "schedule" in name else type(new[name])), name
        assert repr(thing)
        was, now = behaviour(pickle.loads(pickle.dumps(thing))), behaviour(new[name])
        if name == "advice":
            was = {key: was[key] for key in ("risk", "load_mw", "shortfall_mw", "margin_mw")}
        elif name == "study":
            del was["bad_steps"]
        elif name == "decision":
            del was["assumptions"]
        elif name == "reserve size":
            # The mean megawatts of the outcomes were not stored, and are None.
            was = json.loads(json.dumps(was), object_hook=lambda own: {k: v for k, v in own.items() if v is not None})
        assert_within(was, now)
