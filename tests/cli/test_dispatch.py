import json

import pytest

PAPER = ("dispatch", "rts79", "--load", 1995, "--max-risk", 0.002698)
UNITS = """\
name,capacity_mw,failure_rate_per_year,ramp_mw_per_min,cost_per_mwh,loading_mw,online,start_cost,start_time_min
[red]coal,100,9,5,10,90,true,0,0
gas,100,9,5,30,10,true,0,0
peaker,60,9,6,50,0,false,40,5
"""


@pytest.fixture
def units(tmp_path):
    (path := tmp_path / "units.csv").write_text(UNITS)
    return path


def test_before_and_after(cli):
    run = cli(*PAPER, "--no-start")
    assert (run.status, run.err) == (0, "")
    for text in ("met at the least cost", "19,380.97", "19,89", "0.002701183", "301.891", "G13"):
        assert text in run.out


def test_json(cli):
    found = json.loads(cli(*PAPER, "--no-start", "--method", "transfer", "--json").out)
    assert (len(found["steps"]), found["meets_criterion"]) == (71, True)
    assert found["cost_per_h"] == pytest.approx(20047.58, abs=0.005)
    assert found["before"]["cost_per_h"] == pytest.approx(19380.97, abs=0.005)
    assert found["risk"]["upper"] <= 0.002698 < found["risk_before"]["lower"]


def test_steps_and_stages(cli):
    run = cli("dispatch", "rts79", "--load", 2006, "--max-risk", 0.001, "--method", "transfer", "--step", 5, "--steps")
    assert run.status == 0
    assert all(text in run.out for text in ("Stages", "Transfers", "no start_cost"))


def test_a_criterion_that_is_not_met_is_status_3(cli):
    run = cli("dispatch", "rts79", "--load", 1995, "--max-risk", 1e-6, "--no-start")
    assert run.status == 3
    assert "proved impossible" in run.out


def test_a_files_loadings_move_within_the_interval(cli, units):
    words = ("dispatch", units, "--max-risk", 1e-4, "--load", 105)
    assert cli(*words, "--interval", 4).status == 3
    found = json.loads(cli(*words, "--interval", 5, "--run-time", 2, "--json").out)
    assert (found["started"], found["before"]["loading_mw"]) == (["peaker"], [90, 10])
    assert found["cost_per_h"] == pytest.approx(found["dispatch"]["cost_per_h"] + 20)
    assert "[red]coal" in cli("dispatch", units, "--max-risk", 0.002, "--no-start").out


def test_a_forecast_error_costs_more(cli):
    words = ("dispatch", "rts79", "--load", 1995, "--units", 14, "--max-risk", 5e-4, "--no-start", "--json")
    plain, unsure = (json.loads(cli(*words, *more).out)["cost_per_h"] for more in ((), ("--error-sd", 30)))
    assert unsure > plain + 100


@pytest.mark.slow
def test_plot(cli, tmp_path):
    pytest.importorskip("matplotlib")
    assert cli(*PAPER, "--plot", tmp_path / "loadings.png").status == 0
    assert (tmp_path / "loadings.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("rts79", "--load", 1995), "--max-risk"),
        (("rts79", "--max-risk", 0.1), "no loadings"),
        (("rbts", "--load", 100, "--max-risk", 0.1), "ramp_mw_per_min"),
        ((*PAPER[1:], "--method", "best"), "'optimal', 'transfer'"),
        ((*PAPER[1:], "--steps"), "needs --method transfer"),
        ((*PAPER[1:], "--time-limit", 0), "must be above 0"),
    ],
)
def test_bad_input(cli, words, message):
    run = cli("dispatch", *words)
    assert (run.status, run.out) == (2, "")
    assert message in run.err


@pytest.mark.parametrize("flags", [[], ["--no-start"], ["--no-start", "--load", "150"], ["--load", "150"]])
def test_an_interruptible_load_counts(flags, tmp_path, cli):
    path = tmp_path / "units.csv"
    path.write_text(
        "name,capacity_mw,failure_rate_per_year,min_mw,ramp_mw_per_min,cost_per_mwh,start_time_min,start_probability,"
        "responds,loading_mw,online\n"
        "A,100,20,0,3,10,0,,true,90,true\nB,100,20,0,3,12,0,,true,60,true\nC,100,0,0,0,30,0,,true,0,true\n"
        "smelter,80,0,80,0,,2,0.98,false,0,false\n"
    )
    answer = json.loads(cli("dispatch", path, "--max-risk", 1e-3, "--json", *flags).out)
    # This is the economic dispatch, which only the smelter makes safe.
    assert (answer["cost_per_h"], answer["started"], answer["on_call"]) == (pytest.approx(1600), [], ["smelter"])
    assert "units on call" in cli("dispatch", path, "--max-risk", 1e-3, *flags).out
