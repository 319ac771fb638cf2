import json

import pytest

import spinrisk as sr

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


MIXED = """\
name,kind,capacity_mw,failure_rate_per_year,ramp_mw_per_min,cost_per_mwh,loading_mw,online,start_time_min,pipe
slow,coal,100,9,5,10,0,false,600,
=a,gas,100,9,8,20,90,true,5,north
farm,wind,80,0,9,0,20,true,5,
b,gas,100,9,8,30,10,true,5,north
c,gas,100,9,8,50,0,false,5,south
"""


@pytest.mark.parametrize(
    ("own", "shared"),
    [
        ((), ()),
        (("--no-start",), ()),
        (("--load", 150), ()),
        (("--load", 150, "--interval", 10), ()),
        (("--interval", 10), ("--group-by", "pipe", "--group-rate", 0.1)),
    ],
)
def test_the_output_reads_back_as_the_decision(cli, units, tmp_path, own, shared):
    units.write_text(MIXED)
    table, shared = tmp_path / "new.csv", ("--max-risk", 1e-4, *shared)
    run = cli("dispatch", units, *own, *shared, "--output", table, "--json")
    found, back = json.loads(run.out), sr.read_dispatch(table)
    assert sr.read_fleet(table).names == ("slow", "=a", "farm", "b", "c")
    assert dict(zip(back.fleet.names, back.loading_mw, strict=True)) == dict(
        zip(found["dispatch"]["names"], found["dispatch"]["loading_mw"], strict=True)
    )
    assert cli("assess", table, *shared).status == run.status
    again = json.loads(cli("dispatch", table, *shared, "--json").out)
    assert again["risk_before"]["value"] == pytest.approx(found["risk"]["value"], rel=1e-9)


def test_the_output_is_never_an_input_and_a_failure_writes_nothing(cli, units, tmp_path):
    words = ("dispatch", units, "--max-risk", 1e-4, "--output")
    assert (cli(*words, units).status, units.read_text()) == (2, UNITS)
    (old := tmp_path / "old.csv").write_text("kept")
    assert (cli(*words, old, "--load", 999, "--interval", 5).status, old.read_text()) == (2, "kept")
    assert cli(*words, tmp_path / "new.xlsx").status == 2
    assert sorted(path.name for path in tmp_path.iterdir()) == ["old.csv", "units.csv"]


CAPPED = """\
function mpc = capped
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 150 0 0 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [1 50 0 0 0 1 100 1 200 0; 1 50 0 0 0 1 100 1 200 0; 1 50 0 0 0 1 100 1 200 0];
mpc.branch = [];
mpc.gencost = [2 0 0 2 10 0; 2 0 0 2 20 0; 2 0 0 2 30 0];
mpc.reserves.zones = [1 1 1];
mpc.reserves.qty = [20; 20; 20];
"""


def test_caps_on_reserve_hold_before_and_in_the_output(cli, tmp_path):
    (case := tmp_path / "capped.m").write_text(CAPPED)
    shared, table = ("--max-risk", 1e-4, "--response-time", 30), tmp_path / "new.csv"
    given = (case, "--failure-rate", 9, "--ramp", 9, *shared)
    assert cli("assess", *given).status == 3
    found = json.loads(cli("dispatch", *given, "--output", table, "--json").out)
    assert found["risk_before"]["lower"] > 1e-3
    assert sr.cgrr(sr.read_dispatch(table), response_time_min=30).value == pytest.approx(found["risk"]["value"])
