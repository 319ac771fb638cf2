import io
import json
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

import spinrisk as sr
from spinrisk.cli.commands.watch import _answer
from spinrisk.io.formats import watch_lines

WORDS = ("watch", "rts79", "--load", "1995", "--max-risk", "0.003")


@pytest.fixture
def watch(cli, monkeypatch):
    def run(*lines, words=WORDS):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"\n".join(lines))))
        done = cli(*words)
        assert done.status == 0
        return [json.loads(line) for line in done.out.splitlines()]

    return run


def test_the_format(watch):
    held, tripped = watch(b'\xef\xbb\xbf{"version": 1, "id": "a"}\r', b'{"trip": ["G5"], "id": 7}')
    assert held == {
        "version": 1,
        "line": 1,
        "id": "a",
        "risk": dict.fromkeys(("value", "lower", "upper"), pytest.approx(2701.183169e-6)),
        "meets_criterion": True,
        "load_mw": pytest.approx(1995),
        "shortfall_mw": 0,
        "margin_mw": pytest.approx(240),
        "action": "hold",
        "decision": None,
        "message": None,
        "covered_in_min": 0,
        "met_in_min": 0,
        "risk_until_met": held["risk"],
        "cushion_mw": 0,
        "cushion_cost_per_h": 0,
        "model": sr.RiskModel().to_dict(),
    }
    assert (tripped["line"], tripped["id"], tripped["action"]) == (2, 7, "start")
    keys = {
        "status",
        "meets_criterion",
        "risk",
        "cost_per_h",
        "cost_lower_bound",
        "started",
        "loading_mw",
        "assumptions",
    }
    assert set(tripped["decision"]) == keys
    assert sum(tripped["decision"]["loading_mw"].values()) == pytest.approx(1995)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (b"", "not JSON"),
        (b'{"load_mw": 19', "not JSON"),
        (b"[1]", "JSON object"),
        (b"\xff\xfe", "not UTF-8"),
        (b'{"load_mw": NaN}', "NaN"),
        (b'{"load_mw": 1e999}', "finite"),
        (b'{"load_mw": null}', "is null"),
        (b'{"load_mw": true}', "must be a number"),
        (b'{"load_mw": 1, "load_mw": 2}', "given twice"),
        (b'{"trips": ["G1"]}', "not a key"),
        (b'{"version": 2, "trip": ["G1"]}', "only version"),
        (b'{"id": [1], "trip": ["G1"]}', "id: must be text"),
        (b'{"trip": ["G1", "\\ud800"]}', "not in the fleet"),
        pytest.param(b"[" * 100_000, "nested too deeply", id="deep"),
        pytest.param(b'{"load_mw": ' + b"9" * 5000 + b"}", "too long", id="digits"),
        pytest.param(b" " * 500_000 + b"{}", "longer than", id="long"),
    ],
)
def test_a_bad_line_is_answered_and_changes_nothing(watch, monkeypatch, line, message):
    monkeypatch.setattr(watch_lines, "MAX_LINE_BYTES", 200_000)
    before, error, after = watch(b"{}", line, b"{}")
    assert message in error["error"]
    assert (error["line"], set(error)) == (2, {"version", "line", "id", "error", "problems"})
    assert after == before | {"line": 3}


def test_a_load_that_was_given_stands(watch):
    _, after = watch(b'{"trip": ["G5"]}', b'{"loading_mw": {"G8": 81}}')
    assert (after["load_mw"], after["shortfall_mw"], after["action"]) == (1995, pytest.approx(399), "start")
    assert watch(json.dumps({"loading_mw": [50] * 4 + [300] * 3 + [80] * 6 + [0] * 19}).encode())[0]["load_mw"] == 1995


def test_with_no_state_at_the_outset(watch):
    error, started = watch(
        b"{}", b'{"load_mw": 900}', words=("watch", "rts79", "--max-risk", 0.003, "--method", "transfer")
    )
    assert (error["problems"][0]["field"], started["action"]) == ("load_mw", "start")


def test_a_fleet_that_will_not_do_is_refused_at_once(cli):
    run = cli("watch", "rbts", "--max-risk", 0.1)
    assert (run.status, run.out) == (2, "")


NAMES = st.sampled_from(["G1", "G5", "G7", "G9", "nobody"])
VALUES = st.recursive(
    st.one_of(st.none(), st.booleans(), st.floats(-50, 450), st.integers(), NAMES),
    lambda inner: st.one_of(st.lists(inner, max_size=10), st.dictionaries(NAMES, inner, max_size=3)),
    max_leaves=10,
)


# Its buses, areas and branches have the names of units.
RING = sr.Network(
    sr.Buses(["G1", "G5", "G7"], [1, 2, 0], area=["G9", "G9", "G1"]),
    sr.Branches(
        ["G1", "G5", "G7"], ["G5", "G7", "G1"], 0.1, names=["G1", "G5", "G9"], normal_mw=400, failure_rate_per_year=1
    ),
)


@pytest.mark.filterwarnings("ignore:no output from")
@pytest.mark.parametrize("network", [None, RING], ids=["one bus", "network"])
@given(st.lists(st.dictionaries(st.sampled_from(watch_lines.EVENTS), VALUES, max_size=2), max_size=4))
def test_any_json_gets_an_answer(network, messages):
    fleet = sr.cases.rts79()[:10].replace(bus=["G1", "G5", "G7", "G7", "G1"] * 2)
    present, model = sr.economic_dispatch(fleet[:8], load_mw=1100), sr.RiskModel(network=network)
    monitor = sr.Monitor(fleet, dispatch=present, max_risk=0.003, interval_min=30, model=model)
    for message in messages:
        answer = json.loads(_answer(monitor, 1, json.dumps(message).encode()))
        assert ("error" in answer) != ("action" in answer)


@pytest.mark.slow
def test_each_answer_is_flushed_and_a_reader_may_leave():
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-m", "spinrisk", *WORDS], bufsize=0, **pipes) as process:
        for number in (1, 2):
            process.stdin.write(b"{}\n")
            assert json.loads(process.stdout.readline())["line"] == number
        process.stdout.close()
        process.stdin.write(b"{}\n")
        assert (process.stderr.read(), process.wait()) == (b"", 0)
