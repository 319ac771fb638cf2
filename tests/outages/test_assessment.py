"""`assess` and `simulate` at the command line, and the loading plot, with every kind of failure."""

import html
import json

import pytest

import spinrisk as sr

FLEET = """\
name,capacity_mw,min_mw,failure_rate_per_year,ramp_mw_per_min,loading_mw,online,response_probability,\
derate_rate_per_year,derated_mw,available_mw,energy_mwh,start_time_min,start_probability
coal,300,100,8,8,200,1,0.95,10,50,,,,
gas,300,50,6,12,100,1,0.95,,,,,,
wind,200,0,1,20,90,1,,,,130,,,
battery,100,-100,2,100,60,1,,,,,50,,
peaker,120,25,5,15,0,0,,,,,,4,0.9
smelter,0,-250,2,0,-250,1,,,,,,,
"""
MODEL = sr.RiskModel(
    groups=[sr.OutageGroup("north pipeline", members=["gas", "peaker"], rate_per_year=2)],
    weather=[sr.Weather("calm", probability=0.9), sr.Weather("storm", probability=0.1, rate_factor={"wind": 10})],
)


@pytest.fixture
def files(tmp_path):
    (tmp_path / "fleet.csv").write_text(FLEET)
    sr.write_model(MODEL, tmp_path / "model.toml")
    return tmp_path / "fleet.csv", "--model", tmp_path / "model.toml"


def told(cli, tmp_path, *words):
    """On the terminal, and in the report."""
    run = cli("assess", *words, "--report", tmp_path / "report.html")
    assert run.status == 0, run.err
    return " ".join(run.out.split()), html.unescape((tmp_path / "report.html").read_text(encoding="utf-8"))


def test_upward(cli, files, tmp_path):
    terminal, page = told(cli, tmp_path, *files)
    for words in (
        "coal trips and peaker fails to start",
        "the offline ones that start",
        "115 MW more if all start",
        "10 MW of their output cannot last",
        "335 MW, north pipeline",
        "Risk by weather",
        "Offline units on call",
    ):
        assert words in terminal
        assert words in page
    for words in ("2 a year: gas, peaker", "times 10 for wind", "responding with probability 0.95", "with 50 MWh"):
        assert words in page
    assert "units fail independently" not in page


def test_downward(cli, files, tmp_path):
    terminal, page = told(cli, tmp_path, files[0], "--direction", "down")
    assert "smelter drops off and gas fails to respond" in page
    for text in (terminal, page):
        assert "smelter drops off and gas" in text
        assert "Expected surplus" in text
        assert not any(words in text for words in ("Spinning reserve", "shortfall", "Offline units"))
    assert "units fail independently" in page


@pytest.mark.parametrize("direction", ["up", "down"])
def test_json_agrees_with_simulation(cli, files, direction):
    found, sampled = (
        json.loads(cli(c, *files, "--direction", direction, "--json").out) for c in ("assess", "simulate")
    )
    assert abs(found["cgrr"]["value"] - sampled["value"]) < 4 * sampled["std_error"] < 0.2 * sampled["value"]
    assert sum(scenario["share"] for scenario in found["weather"]) == pytest.approx(1)
    assert found["offline"] == ["peaker"]
    assert found["contingencies"][0]["events"][0].keys() == {"name", "kind"}


@pytest.mark.parametrize("copies", [1, 70])
def test_the_loading_plot(copies):
    fleet = sr.Fleet(
        [200, 100] * copies, 1, ramp_mw_per_min=5, available_mw=[130, None] * copies, energy_mwh=[None, 40] * copies
    )
    peaker = sr.Fleet([80], 1, names=["peaker"], ramp_mw_per_min=10, start_time_min=4, start_probability=0.9)
    ax = sr.plot.loading(sr.Dispatch(fleet, [90, 10] * copies, offline=peaker), model=sr.RiskModel(lead_time_h=2))
    drawn = dict(zip(*reversed(ax.get_legend_handles_labels()), strict=True))
    assert {segment[0][1] for segment in drawn["available"].get_segments()} == {130}
    assert {segment[0][1] for segment in drawn["stored, for 2 h"].get_segments()} == {20}
    offline = drawn["offline, if it starts"]
    assert sum(offline.datavalues if copies == 1 else offline.get_data().values) == 60
