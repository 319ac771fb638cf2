import json
import sqlite3
import sys
import threading
from contextlib import closing, suppress

import httpx
import pytest

import spinrisk as sr
from spinrisk.serve import intake
from spinrisk.serve.journal.store import VERSION, Store
from support.serving import FLEET, GRID, STORMY, command, eventually, monitor, random_updates, served

KEPT = "line", "id", "received", "risk", "load_mw", "loading_mw", "tripped", "silent", "derate_mw", "branches_out"
RTS = "rts79", "--load", 1900, "--max-risk", 0.003, "--method", "transfer"


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(intake, "CHECKPOINT_EVERY", 5)
    return tmp_path / "journal.db"


def kept(client):
    state = client.read("state")
    return {key: state[key] for key in KEPT}


def written(path, count=12):
    with served(journal=path) as client:
        for step in range(count):
            client.update(load_mw=250 + step / 100, **{"trip": ["F"]} if step == 1 else {})
        return kept(client)


def changed(path, statement):
    with closing(sqlite3.connect(path)) as db, db:
        db.execute(statement)


@pytest.mark.parametrize("model", [STORMY, GRID], ids=["stormy", "grid"])
def test_restarts_change_no_state_and_no_risk_and_the_audit_agrees(path, model, cli):
    twin, updates, last = monitor(model=model, method="transfer"), iter(random_updates(3, model, 36)), None
    for _ in range(3):
        with served(monitor(model=model, method="transfer"), journal=path) as client:
            assert last in (None, kept(client))
            for update in (next(updates) for _ in range(12)):
                answer = client.send_update(**update).json()
                if "error" not in answer:
                    assert answer["risk"] == twin.update(**update).risk.to_dict()
            last, log = kept(client), client.log()
    assert sum(entry.startswith("The service has restarted") for entry in log) == 2
    run = cli("journal", path, "--audit", "--json")
    assert (run.status, json.loads(run.out)["audit"]["identical"]) == (0, last["line"])


def test_after_kill_9_all_that_was_acknowledged_is_there_and_no_retry_is_applied_twice(path):
    updates = [{"id": count, "restore" if count % 2 else "trip": ["G32"], "load_mw": 1900} for count in range(10_000)]
    answers = []

    def send(client):
        with suppress(httpx.TransportError):
            for update in updates:
                answers.append(client.update(wait=False, **update))

    with command(*RTS, "--journal", path) as client:
        (sender := threading.Thread(target=send, args=(client,))).start()
        eventually(lambda: len(answers) > 30)
        client.process.kill()
        sender.join()
    with command(*RTS, "--journal", path) as client:
        count = len(answers)
        assert client.read("state")["line"] in (count, count + 1)
        assert client.update(**updates[count])["line"] == count + 1
        before = kept(client)
        assert before["tripped"] == ([] if count % 2 else ["G32"])
        again = client.update(**updates[count - 1])
        assert (again["line"], again["repeated"], again["risk"]) == (count, True, answers[-1]["risk"])
        assert kept(client) == before


@pytest.mark.skipif(sys.platform != "linux", reason="limits the size of a child's files")
def test_a_full_disk_is_an_error_to_the_caller_and_nothing_is_half_taken(path):
    import resource

    with command(*RTS, "--journal", path) as client:
        client.update(load_mw=1900)
        before, (_, most) = kept(client), resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.prlimit(client.process.pid, resource.RLIMIT_FSIZE, (4096, most))
        response = client.send_update(id="x", trip=["G7"])
        assert (response.status_code, response.json()["id"]) == (507, "x")
        assert response.json()["error"].endswith("the update was not taken")
        state = client.read("state")
        assert (kept(client), state["status"], client.get("/health").status_code) == (before, "stale", 503)
        assert "the journal cannot be written" in state["stale_reason"]
        resource.prlimit(client.process.pid, resource.RLIMIT_FSIZE, (most, most))
        answer = client.update(id="x", trip=["G7"])
        assert (answer["line"], "repeated" in answer, client.get("/health").status_code) == (2, False, 200)
    with closing(Store(path, create=False)) as store:
        assert [record.id for record in store.records(0)] == [None, '"x"']


def test_data_keeps_its_age_and_its_trend_through_a_restart(path):
    written(path)
    changed(path, "UPDATE updates SET received = received - 600")
    with served(journal=path, stale_after_s=60) as client:
        assert client.read("state")["stale_reason"] == "No update for 10 minutes"
        assert client.read("trend")["points"] != []


def test_pruning_beside_the_service_keeps_the_state_and_the_audit(path, cli):
    with served(journal=path) as client:
        for step in range(15):
            client.update(load_mw=250, **{"trip": ["F"]} if step == 1 else {})
        assert json.loads(cli("journal", path, "--keep-days", 1, "--json").out)["pruned"] == 0
        summary = json.loads(cli("journal", path, "--keep-days", 0, "--json").out)
        assert (summary["pruned"], summary["first"]["line"], summary["last"]["line"]) == (10, 11, 15)
        client.update(load_mw=250.1)
        before = kept(client)
    with served(journal=path) as client:
        assert (kept(client), before["tripped"]) == (before, ["F"])
    assert "Audit: passed" in cli("journal", path, "--audit").out


def test_pruning_stops_at_the_last_checkpoint_before_the_time(path, cli):
    written(path)
    changed(path, "UPDATE updates SET received = received - 3 * 86400 WHERE line <= 8")
    changed(path, "UPDATE checkpoints SET time = time - 3 * 86400 WHERE line <= 8")
    assert json.loads(cli("journal", path, "--keep-days", 2, "--json").out)["first"]["line"] == 6


@pytest.mark.parametrize(
    ("statement", "status", "message"),
    [
        ("UPDATE updates SET risk = 0.5, lower = 0.5, upper = 0.5 WHERE line = 3", 3, "was given as 0.5"),
        ("UPDATE updates SET body = '{}' WHERE line = 2", 3, "the checkpoint has another tripped"),
        ("UPDATE updates SET body = '{' WHERE line = 2", 2, "is damaged: update 2 cannot be taken again"),
        ("DELETE FROM updates WHERE line = 7", 2, "is damaged: update 7 is missing"),
        ("UPDATE checkpoints SET state = '{}'", 2, "is damaged"),
        ("DELETE FROM system", 2, "is damaged"),
        ("DROP TABLE checkpoints", 2, "cannot be used as a journal"),
    ],
)
def test_the_audit_finds_what_was_changed_and_then_nothing_is_pruned(path, cli, statement, status, message):
    written(path)
    changed(path, statement)
    run = cli("journal", path, "--audit", "--keep-days", 0)
    assert (run.status, message in run.out + run.err) == (status, True)
    assert json.loads(cli("journal", path, "--json").out)["first"]["line"] == 1


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"fleet": FLEET.replace(failure_rate_per_year=1)}, "another failure_rate_per_year in the fleet"),
        ({"fleet": FLEET[:5]}, "other units"),
        ({"model": GRID}, "another risk model or network"),
        ({"deadband_mw": 2}, "--deadband 0.5"),
    ],
)
def test_a_journal_is_not_continued_on_another_system(path, other, message):
    before = written(path, 2)
    with pytest.raises(sr.InputError, match=f"was written with {message}"), served(monitor(**other), journal=path):
        pass
    with served(monitor(max_risk=1e-9, load_mw=100), journal=path) as client:
        assert (kept(client), client.read("state")["meets_criterion"]) == (before, False)


def test_a_file_that_is_no_journal_of_ours_to_write_is_left_as_it_is(path, tmp_path):
    (text := tmp_path / "units.csv").write_text("name,capacity_mw\n" * 100)
    changed(foreign := tmp_path / "other.db", "CREATE TABLE mine (a)")
    written(path, 1)
    with served(journal=path), pytest.raises(sr.InputError, match="in use by another service"):
        Store(path)
    changed(path, f"PRAGMA user_version = {VERSION + 1}")
    for file, message in ((text, "not a database"), (foreign, "not a journal"), (path, f"of version {VERSION + 1}")):
        before = file.read_bytes()
        with pytest.raises(sr.InputError, match=message):
            Store(file)
        assert file.read_bytes() == before
    with pytest.raises(sr.InputError, match="no such file"):
        Store(tmp_path / "none.db", create=False)
