import io
import json
import math
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from prometheus_client.parser import text_string_to_metric_families

import spinrisk as sr
from spinrisk.serve import findings, intake, service
from spinrisk.serve.clock import Instant
from spinrisk.serve.journal import store
from spinrisk.serve.situation import Situation
from support.serving import FLEET, GRID, LOADING, command, eventually, monitor, served

JSON = {"Content-Type": "application/json"}


def metrics(client):
    families = text_string_to_metric_families(client.get("/metrics").text)
    return {"/".join([one.name, *one.labels.values()]): one.value for family in families for one in family.samples}


def test_the_command_answers_as_watch_does_and_stops_cleanly(cli, monkeypatch):
    options = "rts79", "--load", 1995, "--max-risk", 0.003, "--method", "transfer", "--time-limit", 60
    lines = [
        '{"id": "a", "load_mw": 1995}',
        '{"id": 2, "trip": ["G7"]}',
        '{"load_mw": 1800}',
        '{"id": 4, "trip": "G99"}',
    ]
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO("\n".join(lines).encode())))
    expected = [json.loads(line) for line in cli("watch", *options).out.splitlines()]
    expected[-1]["line"] = None
    with command(*options) as client:
        responses = [client.post("/v1/updates", content=line, headers=JSON) for line in lines]
        assert [response.status_code for response in responses] == [200, 200, 200, 422]
        assert [{key: got.json()[key] for key in own} for got, own in zip(responses, expected, strict=True)] == expected
        state = client.read("state")
        assert (state["tripped"], state["advice"], state["line"]) == (["G7"], responses[2].json(), 3)
        assert len(state["loading_mw"]) == 12
        with client.events("state") as events:
            next(events)
            client.process.terminate()
            assert {kind for kind, _ in events} <= {"state"}
        assert client.process.wait() == 0
        assert client.process.stderr.read() == "Open that address in a browser. Ctrl-C stops the service.\n"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "FLEET: is missing"),
        ("rts79", "--max-risk: is missing"),
        ("--demo --lead-time 2", "--lead-time: cannot be combined with --demo"),
        ("--demo rts79", "FLEET: cannot be combined with --demo"),
        ("--demo --replay week.csv", "--replay: cannot be combined with --demo"),
        ("--demo --speed 0", "--speed: must be above 0"),
        ("--demo --port 70000", "--port: must be"),
        ("--demo --stale-after 0", "--stale-after: must be above 0"),
        ("rts79 --max-risk 0.01 --speed 2", "--speed: needs --replay"),
        ("rts79 --max-risk 0.01 --replay none.csv", "none.csv"),
        ("rts79 --max-risk 0.01 --port 0 --journal none/j.db", "j.db: cannot be used as a journal"),
    ],
)
def test_a_bad_command_line_is_explained(cli, words, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = cli("serve", *words.split())
    assert (run.status, run.out) == (2, "")
    assert message in run.err


def test_a_busy_port_and_a_missing_extra_are_explained(cli, client, monkeypatch):
    assert "already in use" in cli("serve", "rts79", "--max-risk", 0.01, "--port", client.base_url.port).err
    monkeypatch.setitem(sys.modules, "fastapi", None)
    assert "[serve] extra" in cli("serve", "--demo").err


def test_a_bad_update_changes_nothing_and_the_operator_is_told(client):
    client.update(load_mw=250)
    before = client.read("state")
    for body, status, message in [
        (b"{", 400, "is not JSON"),
        (b"[]", 400, "must be a JSON object"),
        (b"\xff", 400, "not UTF-8"),
        (b'{"load_mw": NaN}', 400, "NaN"),
        (b"[" * 100_000, 400, "nested too deeply"),
        (b'{"trip": ["A", "Z"]}', 422, "'Z'"),
        (b'{"\\ud800\\u001b": 1}', 422, "is not a key"),
        (b'{"trip_branch": "x"}', 422, "needs a network"),
        (json.dumps({"id": "x" * 201}), 422, "at most 200"),
    ]:
        response = client.post("/v1/updates", content=body, headers=JSON)
        assert (response.status_code, response.json()["line"]) == (status, None)
        assert message in response.json()["error"]
    after = client.read("state")
    assert [after[key] for key in ("line", "tripped", "advice")] == [
        before[key] for key in ("line", "tripped", "advice")
    ]
    assert (after["refusal"], client.update() and client.read("state")["refusal"]) == (response.json()["error"], None)
    assert "An update was refused: unit 'Z', trip: is not in the fleet" in client.log()
    assert all(entry.isprintable() for entry in client.log())
    assert client.get("/v2/state").json()["error"].startswith("Not Found")
    assert client.get("/v1/history?limit=0").json()["problems"][0]["field"] == "limit"


def test_the_risk_is_published_while_the_search_is_held_and_overtaken_searches_never_run(client, brake):
    client.update(load_mw=250)
    search = brake("advise")
    with ThreadPoolExecutor() as pool, client.events("risk", "advice") as events:
        first = client.update(wait=False, trip=["A"], load_mw=251)
        assert (first["action"], first["meets_criterion"], first["decision"]) == ("pending", False, None)
        eventually(lambda: search.loads)
        waiting = pool.submit(client.update, load_mw=252)
        assert [next(events)[1]["load_mw"] for _ in range(2)] == [251, 252]
        last = client.update(wait=False, load_mw=253)
        assert (waiting.result()["action"], waiting.result()["risk"]["upper"] > 2e-4) == ("overtaken", True)
        state = client.read("state")
        assert (state["status"], state["risk"], state["advice"]["action"]) == ("at_risk", last["risk"], "pending")
        search.release()
        later = [next(events) for _ in range(3)]
    assert [(kind, data["line"]) for kind, data in later] == [("risk", 4), ("advice", 2), ("advice", 4)]
    assert search.loads == [251, 253]
    assert client.read("state")["advice"] == later[-1][1]
    assert metrics(client)["spinrisk_searches_dropped_total"] == 1


def test_advice_from_before_a_trip_is_never_shown_after_it(client, brake):
    client.update(load_mw=250)
    search = brake("advise")
    with client.events("advice") as events:
        client.update(wait=False, load_mw=270)
        eventually(lambda: search.loads)
        client.update(wait=False, trip=["B"])
        search.release()
        assert next(events)[1]["line"] == 3


def test_updates_that_queue_are_taken_in_order_and_only_the_newest_needs_its_risk(brake, monkeypatch):
    monkeypatch.setattr(intake, "_SPARE_S", -1)
    monkeypatch.setattr(service, "MAX_WAITING", 4)
    with served(monitor(model=GRID)) as client, ThreadPoolExecutor(5) as pool:
        risk, sent = brake("assess"), []
        queued = [{"load_mw": 250}, {"id": 1, "trip": ["D"]}, {"id": 1, "trip": ["D"]}, {"trip": "Z"}, {"restore": "D"}]
        for count, update in enumerate(queued):
            sent.append(pool.submit(client.send_update, **update))
            eventually(lambda count=count: risk.loads and len(client.service._queue) == count)
        assert client.send_update(load_mw=1).status_code == 429
        risk.release()
        answers = [own.result().json() for own in sent]
        assert [answer["line"] for answer in answers] == [1, 2, 2, None, 3]
        assert (answers[1]["action"], answers[1]["risk"], answers[2]["repeated"]) == ("overtaken", None, True)
        assert answers[4]["shortfall_mw"] == 10
        assert {"Tripped: D, from 10 MW", "Restored: D"} <= {*client.log()}


def test_a_search_that_fails_is_an_alarm_and_the_update_stands(client, monkeypatch):
    monkeypatch.setattr(Situation, "advise", lambda *_: 1 / 0)
    monkeypatch.setattr(findings, "causes", lambda *_: 1 / 0)
    answer = client.update(trip=["A"])
    assert (answer["action"], answer["message"]) == ("alarm", "no advice could be worked out: division by zero")
    assert [client.read("state")[key] for key in ("status", "tripped", "causes")] == ["alarm", ["A"], None]


def test_a_retry_is_known_by_its_id_and_its_content(client, monkeypatch):
    first = client.update(id="a", trip=["D"], load_mw=240)
    assert client.update(load_mw=240, trip=["D"], id="a") == first | {"repeated": True}
    client.update(id="b", restore=["D"])
    again = client.update(id="a", trip=["D"], load_mw=240)
    assert (again["line"], again["risk"], again["repeated"]) == (1, first["risk"], True)
    assert client.read("state")["tripped"] == []
    # A sender that always gives the same id loses nothing, and tomorrow's "14:00" is new.
    lines = [client.update(id="c", **{event: ["D"]})["line"] for event in ("trip", "restore", "trip")]
    monkeypatch.setattr(intake, "RETRY_WINDOW_S", 0)
    assert [*lines, client.update(id="b", restore=["D"])["line"]] == [3, 4, 5, 6]


@pytest.mark.parametrize("question", [{"trip": ["A"]}, {"trip_branch": ["north"]}, {"load_mw": 300}])
def test_what_if_gives_the_answer_that_the_update_would_get_and_changes_nothing(question):
    with served(monitor(model=GRID)) as client:
        client.update(load_mw=250)
        before, log = client.read("state"), client.log()
        quick, full = (client.post(f"/v1/what-if?advise={how}", json=question).json() for how in ("false", "true"))
        after = client.read("state")
        assert (quick["action"], quick["risk"], full["line"], full["stale"]) == ("pending", full["risk"], 1, False)
        kept = "line", "risk", "tripped", "branches_out", "loading_mw", "advice"
        assert ([after[key] for key in kept], client.log()) == ([before[key] for key in kept], log)
        real = client.update(**question)
        assert {key: full[key] for key in real} | {"line": 2, "received": real["received"]} == real


def test_questions_queue_only_so_far_and_hold_up_no_update(client, brake):
    client.update(load_mw=250)
    search = brake("advise")
    with ThreadPoolExecutor(4) as pool:
        asked = [pool.submit(client.post, "/v1/what-if", json={"trip": ["A"]}) for _ in range(service.MAX_QUESTIONS)]
        eventually(lambda: client.service._questions == service.MAX_QUESTIONS)
        assert client.post("/v1/what-if", json={}).status_code == 429
        assert client.update(load_mw=250)["action"] == "hold"
        search.release()
        assert {own.result().status_code for own in asked} == {200}


def test_stale_data_is_safe_nowhere(client):
    def verdicts():
        state, figures = client.read("state"), metrics(client)
        asked = client.post("/v1/what-if", json={"trip": ["F"]}).json()
        said = state["meets_criterion"], state["advice"]["meets_criterion"], asked["meets_criterion"]
        risk = None if math.isnan(figures["spinrisk_risk"]) else "known"
        return state["status"], client.get("/health").json()["status"], *said, figures["spinrisk_criterion_met"], risk

    unknown, safe = ("stale", "stale", None, None, None, 0, None), ("safe", "ok", True, True, True, 1, "known")
    assert (verdicts(), client.read("state")["stale_reason"]) == (unknown, "No update has been received yet")
    client.update(id=1, load_mw=250)
    assert verdicts() == safe
    client.service.board.stale_after_s = 0.05
    eventually(lambda: any(entry.startswith("No update for") for entry in client.log()))
    client.service.board.stale_after_s = 60
    client.service.board.received = Instant.at(time.time() - 300)
    # Neither a retry nor a refused update is news.
    assert (client.update(id=1, load_mw=250)["repeated"], client.send_update(trip="Z").status_code) == (True, 422)
    state = client.read("state")
    assert (verdicts(), state["stale_reason"], state["age_s"] >= 300) == (unknown, "No update for 5 minutes", True)
    client.update()
    assert (verdicts(), client.log()[-1]) == (safe, "Updates are arriving")


def test_no_change_of_the_clock_makes_data_younger():
    assert Instant(time.time() + 500, time.monotonic() - 100).age_s >= 100
    assert Instant(time.time() - 100, time.monotonic()).age_s >= 100
    assert Instant.at(time.time() + 100).age_s > 99


def test_with_no_unit_running_there_is_a_state_but_no_risk():
    with served(sr.Monitor(FLEET, max_risk=2e-4)) as client:
        assert [client.read("state")[key] for key in ("status", "risk", "advice")] == ["stale", None, None]
        assert client.post("/v1/what-if", json={"trip": "A"}).status_code == 422
        assert client.update(loading_mw=LOADING)["action"] == "hold"


def test_the_log_tells_each_change_once(client):
    for update in ({}, {"trip": "A"}, {"load_mw": 251}, {"derate_mw": {"B": 150}}, {"loading_mw": {"C": 0}}):
        client.update(**update)
    client.update(restore="A", derate_mw={"B": 200}, loading_mw=LOADING | {"E": 10})
    assert [entry[:34] for entry in client.log()] == [
        "Updates are arriving",
        "Tripped: A, from 120 MW",
        "The risk is 0.0009136, above the c",
        "Derated: B to 150 MW",
        "Fell to no output, with no word of",
        "no output from C, so not counted a",
        "Restored: A",
        "Started: A, C, E",
        "Capacity regained: B to 200 MW",
        "The criterion is met again, at a r",
    ]
    assert [alarm["number"] for alarm in client.read("alarms", after=2, limit=2)["alarms"]] == [3, 4]


def test_history_is_paged_and_with_no_journal_it_is_bounded(client, monkeypatch):
    answers = [client.update(id=count, load_mw=250 + count / 10) for count in range(5)]
    page = client.read("history", after=1, limit=2)["updates"]
    assert [(own["risk"], own["update"]) for own in page] == [
        (answers[count]["risk"], {"id": count, "load_mw": 250 + count / 10}) for count in (1, 2)
    ]
    assert [own["line"] for own in client.read("history", limit=2)["updates"]] == [4, 5]
    assert client.read("trend")["points"][-1]["last"] == answers[-1]["risk"]["upper"]
    assert [metrics(client)[f"spinrisk_{name}"] for name in ("updates_total/taken", "answer_seconds_count")] == [5, 5]
    monkeypatch.setattr(store, "_SWEEP_BYTES", 0)
    monkeypatch.setattr(store, "KEPT_IN_MEMORY", 3)
    client.update()
    assert [own["line"] for own in client.read("history", after=0)["updates"]] == [4, 5, 6]
    monkeypatch.setattr(store, "BYTES_IN_MEMORY", 1)
    client.update()
    assert [own["line"] for own in client.read("history", after=0)["updates"]] == [7]
