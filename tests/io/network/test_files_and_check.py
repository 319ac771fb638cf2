"""Networks in model files and at the command line."""

import json
from pathlib import Path

import pytest

import spinrisk as sr
from spinrisk.cli.options.network import NetworkOptions

FILES = {
    "grid/buses.csv": "Bus,Load,Area\nA,0,North\nB,100,\n",
    "grid/branches.csv": "From,To,X,Rating,Length (km),Owner\nA,B,0.1,80,50,us\nA,B,0.3,,,them\n",
    "grid/links.csv": "From,To,Limit\nA,B,20\n",
    "grid/more.csv": "Kind,MTTR\nline,12\n",
    "units.csv": "Unit,Pmax,Failures per year,Ramp MW/min,Bus\nG1,100,4,5,A\nG2,100,4,5,B\n",
    "model.toml": 'version = 1\n[network]\nfile = "grid"\nrating = "short"\nsupplement = "grid/more.csv"\n'
    "branch_failure_rate_per_year = { line = 0.3 }\n",
}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("grid").mkdir()
    for name, text in FILES.items():
        Path(name).write_text(text)


def test_a_model_file_names_a_network_or_holds_it_whole(tmp_path, monkeypatch):
    network = sr.read_network(
        "grid", rating="short", supplement="grid/more.csv", branch_failure_rate_per_year={"line": 0.3}
    )
    monkeypatch.chdir("grid")
    assert sr.read_model(tmp_path / "model.toml") == sr.RiskModel(network=network)
    for stored in (network, sr.Network(network.buses, links=network.links, base_mva=10)):
        model = sr.RiskModel(network=stored, min_shed_mw=5, confidence=0.99)
        sr.write_model(model, "whole.toml")
        assert sr.read_model("whole.toml") == model


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("network = 3", "bad.toml, network: must be a table"),
        ("[network]\nrating = 'long'", "bad.toml, network: needs file"),
        ("network = 'nowhere'", "^nowhere: cannot be read"),
        ("network = { file = 7 }", "network.file: must be a file's name"),
        ("network = { file = 'grid', ratings = 'long' }", "network.ratings: .* did you mean rating"),
        ("network = { file = 'grid', rating = 'lung' }", "bad.toml, network.rating: must be one of"),
        ("[network.buses]\nnames = ['A']", "network.buses.load_mw: is missing"),
        ("[network.buses]\nnames = ['A']\nload_mw = [nan]", "bus 'A', load_mw: is missing"),
    ],
)
def test_a_bad_network_in_a_model_file(text, cause):
    Path("bad.toml").write_text(f"version = 1\n{text}\n")
    with pytest.raises(sr.InputError, match=cause):
        sr.read_model("bad.toml")


def test_the_flags():
    assert NetworkOptions().read() is None
    options = NetworkOptions(None, "normal", ["2", "link=1"], ["0.01"])
    with pytest.raises(sr.InputError, match="--rating: needs --network"):
        options.read()
    network = options.read(sr.read_network("grid"))
    assert (network.rating, network._column("failure_rate_per_year").tolist()) == ("normal", [0.5, 2, 1])
    for wrong in (["often"], ["-1"], ["1", "2"]):
        with pytest.raises(sr.InputError, match="--branch-failure-rate: "):
            NetworkOptions(Path("grid"), None, wrong).read()


@pytest.mark.parametrize("target", ["grid/buses.csv", "grid/more.csv"])
def test_no_output_replaces_a_file_of_the_network(cli, target):
    run = cli("copt", "units.csv", "--model", "model.toml", "--output", target)
    assert (run.status, "which would be lost" in run.err, Path(target).read_text()) == (2, True, FILES[target])


def test_no_output_replaces_a_table_of_a_network_folder(cli):
    run = cli("assess", "units.csv", "--load", 50, "--network", "grid", "--report", "grid/links.csv")
    assert (run.status, "is the same file as --network" in run.err) == (2, True)


def test_no_output_replaces_the_units_in_a_folder(cli):
    Path("units.csv").rename("grid/gen.csv")
    assert cli("copt", "grid", "--output", "table.csv").status == 0
    assert "which would be lost" in cli("copt", "grid", "--output", "grid/gen.csv").err


def test_check_takes_a_network_alone(cli):
    report = json.loads(cli("check", "--network", "grid", "--json").out)
    assert (report["ok"], report["units"], report["network"]["branches"]) == (True, None, 2)
    assert [use["field"] for use in report["files"][1]["columns"]] == [
        *("from_bus", "to_bus", "reactance_pu", "normal_mw", "length_km", None)
    ]
    assert "--branch-failure-rate" in report["lacks"][0]
    assert "No problems: 2 buses, 2 branches, 1 link" in cli("check", "--network", "grid").out
    assert [cli("check", *words).status for words in ([], ["--network", "grid", "--generation", "x"])] == [2, 2]


def test_check_holds_the_units_against_the_network_of_a_model(cli):
    Path("units.csv").write_text(FILES["units.csv"].replace(",B\n", ",C\n"))
    run = cli("check", "units.csv", "--model", "model.toml", "--json")
    assert (run.status, [(p["row"], p["field"]) for p in json.loads(run.out)["problems"]]) == (2, [(3, "bus")])


def test_check_lists_the_problems_of_every_file(cli):
    Path("grid/links.csv").write_text("From,To,Limit\nA,Z,20\n")
    Path("week.csv").write_text("time,G1,G2\n1,50,50\n2,some,50\n3,900,50\n4,0,0\n")
    Path("load.csv").write_text("Forecast,Actual\n100,more\n")
    Path("wind.csv").write_text("Forecast,Actual\n100,90\nless,5\n")
    histories = ["--load-history", "load.csv", "--generation-history", "wind.csv"]
    run = cli("check", "units.csv", "--network", "grid", "--generation", "week.csv", *histories, "--json")
    report = json.loads(run.out)
    assert [Path(p["file"]).stem for p in report["problems"]] == ["links", *["week"] * 3, "load", "wind"]
    assert (run.status, report["schedule"]) == (2, {"steps": 4, "bad_steps": 3, "first": "1", "last": "4"})


def test_check_shows_how_a_long_schedule_and_a_history_were_read(cli):
    Path("long.csv").write_text("Hour,Unit,MW\n1,G1,50\n1,G2,40\n")
    Path("load.csv").write_text("Day ahead,Outturn,Site\n100,110,x\n100,94,y\n")
    report = json.loads(
        cli("check", "units.csv", "--generation", "long.csv", "--load-history", "load.csv", "--json").out
    )
    assert [[use["field"] for use in file["columns"]] for file in report["files"][1:]] == [
        ["time", "unit", "loading_mw"],
        ["forecast_mw", "actual_mw", None],
    ]
    assert report["forecast_error"]["mean_mw"] == pytest.approx(2)
