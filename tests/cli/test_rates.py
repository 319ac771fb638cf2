import json
import warnings

import pytest

import spinrisk as sr
from support.metered import fleet_of, made_history


@pytest.fixture
def made(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fleet = fleet_of(4).replace(names=["=A1", "<b>B", "C", "D"])
    made = made_history(fleet, 20, 300, trips=60, derates=30)
    units = zip(fleet.names, fleet.capacity_mw, "NNSS", strict=True)
    rows = "".join(f"{name},{mw},{0.35 * mw},{0.008 * mw},{site},{0.6 * mw}\n" for name, mw, site in units)
    (tmp_path / "units.csv").write_text("Unit,Pmax,Pmin,Ramp MW/min,Site,Output\n" + rows)
    rows = "".join(f"{time},{','.join(map(str, mw.round(2)))}\n" for time, mw in zip(made.time, made.mw, strict=True))
    (tmp_path / "metered.csv").write_text(f"time,{','.join(fleet.names)}\n{rows}")
    return made


RATES = "rates", "units.csv", "--history", "metered.csv"


def test_from_a_fleet_with_no_failure_data_to_a_risk(cli, made):
    files = "--output", "rates.csv", "--output-fleet", "fleet.csv", "--output-events", "events.csv"
    run = cli(*RATES, *files, "--output-groups", "groups.toml", "--json")
    assert (run.status, run.err) == (0, "")
    trips = [sr.HistoryEvent(t["unit"], t["time"], t["lost_mw"]) for t in json.loads(run.out)["trips"]]
    assert made.matched("trip", trips) == len(trips) == len(made.events["trip"])
    assert json.loads(cli(*RATES, "--events", "events.csv", "--json").out) == json.loads(run.out)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert sr.read_fleet("units.csv", supplement="rates.csv") == sr.read_fleet("fleet.csv")
    run = cli("assess", "units.csv", "--supplement", "rates.csv", "--model", "groups.toml", "--rate-range")
    assert (run.status, run.err, "The rate that matters most" in " ".join(run.out.split())) == (0, "", True)


def test_classes_from_any_column(cli, made):
    assert [own["name"] for own in json.loads(cli(*RATES, "--pool-by", "site", "--json").out)["classes"]] == ["N", "S"]
    assert "Trips by class, per running year" in cli(*RATES).out


def test_a_backtest(cli, made, tmp_path):
    pytest.importorskip("matplotlib")
    run = cli("backtest", *RATES[1:], "--split", "2024-01-12", "--size", 100, "--plot", "losses.svg", "--json")
    result = json.loads(run.out)
    assert (result["split_time"], [row["above_mw"] for row in result["exceedances"]]) == ("2024-01-12 00:00:00", [100])
    assert "losses above that size" in (tmp_path / "losses.svg").read_text()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (RATES[:2], "--history: is needed"),
        ((*RATES, "--output", "metered.csv"), "same file as --history"),
        ((*RATES, "--output", "rates.xlsx"), "would be written as CSV"),
        ((*RATES, "--output-events", "no/where.csv"), "where.csv"),
        ((*RATES, "--pool-by", "Owner"), "--pool-by"),
        ((*RATES, "--events", "units.csv", "--outage-log", "units.csv"), "give one or the other"),
        ((*RATES, "--event-column", "a=unit"), "needs --events or --outage-log"),
    ],
)
def test_bad_input(cli, made, words, cause):
    run = cli(*words)
    assert (run.status, run.out, cause in run.err) == (2, "", True), run.err
