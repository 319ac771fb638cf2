"""Who gets in, and the limits. Every request goes to a server of the test's own, on the loopback address."""

import asyncio
import json
from contextlib import ExitStack

import pytest

from spinrisk.base.errors import InputError
from spinrisk.serve import streams
from spinrisk.serve.web import connection, gate, server
from spinrisk.serve.web.rules import Rules, is_loopback
from support.serving import Client, command, eventually, served

WRITE, READ = "w" * 20, "r" * 20
READINGS = "/v1/state", "/v1/system", "/v1/history", "/v1/trend", "/v1/alarms", "/metrics"
POST = b"POST /v1/updates HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"


def is_cut(raw):
    try:
        while raw.recv(2**20):
            pass
    except ConnectionResetError:
        pass
    return True


@pytest.fixture
def never_listens(monkeypatch):
    def listen(host, port):
        raise InputError(f"would listen on {host}")

    monkeypatch.setattr(server, "listen", listen)
    for name in ("SPINRISK_TOKEN", "SPINRISK_READ_TOKEN"):
        monkeypatch.delenv(name, raising=False)


@pytest.mark.usefixtures("never_listens")
@pytest.mark.parametrize(
    ("words", "tokens", "message"),
    [
        ("", {}, "would listen on 127.0.0.1"),
        ("--host 0.0.0.0", {}, "is not a loopback address, so it needs a token"),
        ("--host 0.0.0.0", {"READ_TOKEN": READ}, "needs a token"),
        ("--host 0.0.0.0", {"TOKEN": WRITE}, "would listen on 0.0.0.0"),
        ("", {"READ_TOKEN": READ}, "anyone could post updates"),
        ("", {"TOKEN": WRITE, "READ_TOKEN": WRITE}, "must differ"),
        ("", {"TOKEN": ""}, "SPINRISK_TOKEN: must hold one token of at least 16"),
    ],
)
def test_only_loopback_goes_without_a_token(cli, monkeypatch, words, tokens, message):
    for name, token in tokens.items():
        monkeypatch.setenv(f"SPINRISK_{name}", token)
    run = cli("serve", "rts79", "--max-risk", 0.01, *words.split())
    assert message in run.err
    assert WRITE not in run.err


def test_loopback_is_known_by_its_spelling():
    assert all(map(is_loopback, ["localhost", "LOCALHOST", "127.0.0.1", "127.0.0.2", "::1"]))
    assert not any(map(is_loopback, ["", "::", "0.0.0.0", "localhost.example", "127.0.0.1.example"]))
    assert WRITE not in repr(Rules(token=WRITE))


def test_each_token_opens_only_its_own_doors(tmp_path):
    (tmp_path / "read").write_text(READ + "\r\n", encoding="utf-16")
    options = "rts79", "--load", 1900, "--max-risk", 0.01, "--read-token-file", tmp_path / "read"
    with command(*options, SPINRISK_TOKEN=WRITE) as nobody, ExitStack() as stack:
        wrong, reader, writer = (stack.enter_context(Client(nobody.url, own)) for own in (WRITE[:-1], READ, WRITE))
        for client, reads, writes in ((nobody, 401, 401), (wrong, 401, 401), (reader, 200, 403), (writer, 200, 200)):
            assert {client.get(path).status_code for path in READINGS} == {reads}
            assert client.post("/v1/what-if", json={}).status_code == reads
            with client.stream("GET", "/v1/events") as response:
                assert response.status_code == reads
            assert client.send_update().status_code == writes
        assert reader.read("state")["line"] == 1
        assert nobody.get("/v1/state", params={"token": WRITE}).headers["www-authenticate"] == "Bearer"
        assert {nobody.get(path).status_code for path in ("/", "/page/main.js", "/health", "/openapi.json")} == {200}
        assert nobody.get("/page/app.py").status_code == 404
        assert reader.get("/v1/state", headers={"Host": "control-room.example"}).status_code == 200


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
        {"Host": "other.example", "Origin": "http://other.example", "Sec-Fetch-Site": "same-origin"},
    ],
)
def test_another_site_can_neither_read_nor_post(headers, client):
    responses = [
        client.get("/v1/state", headers=headers),
        client.post("/v1/updates", json={"trip": ["A"]}, headers=headers),
        client.options("/v1/updates", headers=headers | {"Access-Control-Request-Method": "POST"}),
    ]
    assert [response.status_code for response in responses] == [403] * 3
    assert not any("access-control-allow-origin" in response.headers for response in responses)
    assert (client.read("state")["line"], client.log()) == (0, [])


def test_a_link_opens_the_page_and_a_form_posts_nothing(client):
    assert client.get("/", headers={"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}).status_code == 200
    assert client.post("/v1/updates", json={}, headers={"Origin": client.url}).status_code == 200
    for kind in ({}, {"Content-Type": "text/plain"}, {"Content-Type": "application/x-www-form-urlencoded"}):
        assert client.post("/v1/updates", content=b"{}", headers=kind).status_code == 415


def test_a_long_body_is_refused_before_it_has_come():
    with served(max_body_bytes=100) as client, client.raw() as declared, client.raw() as chunked:
        declared.sendall(POST + b"Content-Length: 101\r\n\r\n")
        chunked.sendall(POST + b"Transfer-Encoding: chunked\r\n\r\n" + (b"40\r\n" + b" " * 64 + b"\r\n") * 2)
        assert [raw.recv(12) for raw in (declared, chunked)] == [b"HTTP/1.1 413"] * 2
        assert client.post(
            "/v1/updates", content=b"{}".ljust(100), headers={"Content-Type": "application/json"}
        ).is_success
        assert client.log()[0] == "An update was refused: the body is longer than 100 bytes (--max-body)"


def test_readers_that_pass_the_rate_leave_updates_their_own(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(gate, "time", type("Clock", (), {"monotonic": lambda: now[0]}))
    with served(max_rate=3) as client:
        assert [client.get("/v1/trend").status_code for _ in range(4)] == [200, 200, 200, 429]
        responses = [client.send_update() for _ in range(4)]
        assert [response.status_code for response in responses] == [200, 200, 200, 429]
        assert responses[-1].headers["retry-after"] == "1"
        now[0] += 0.4
        assert [client.send_update().status_code for _ in range(2)] == [200, 429]


def test_streams_are_counted_and_a_closed_one_frees_its_place():
    with served(max_streams=2) as client, client.events("state") as events:
        assert next(events)[1]["status"] == "stale"
        with client.events():
            assert "2 streams are open" in client.get("/v1/events").json()["error"]
        eventually(lambda: len(client.service.board.streams.listeners) == 1)
        with client.events("alarm") as alarms:
            client.update()
            assert next(alarms)[1]["message"] == "Updates are arriving"
        eventually(lambda: next(events)[1]["status"] == "safe")


def test_a_client_that_never_reads_holds_up_no_other_and_is_cut_off(client, monkeypatch):
    monkeypatch.setattr(connection, "READING_S", 0.3)
    board = client.service.board
    with client.raw(receive_bytes=1024) as deaf, client.events("risk") as events:
        deaf.sendall(b"GET /v1/events?kind=alarm HTTP/1.1\r\nHost: localhost\r\n\r\n")
        eventually(lambda: len(board.streams.listeners) == 2)
        loop = client.server.servers[0].get_loop()
        for count in range(1, 17):
            loop.call_soon_threadsafe(board.streams.publish, "alarm", lambda: "x" * 2**20)
            assert client.update()["line"] == next(events)[1]["line"] == count
        eventually(lambda: len(board.streams.listeners) == 1)


def test_a_listener_that_falls_behind_is_told_how_much_it_missed():
    async def taken():
        listener = streams.Listener(streams.KINDS)
        for count in range(streams.BACKLOG + 7):
            for kind in ("risk", "state"):
                listener.put(kind, streams.frame(kind, count))
        return await listener.take()

    gap, oldest, *rest, _ = asyncio.run(taken()).decode().split("\n\n")
    assert (gap, oldest) == ('event: gap\ndata: {"missed":7}', "event: risk\ndata: 7")
    assert [frame for frame in rest if "state" in frame] == [f"event: state\ndata: {streams.BACKLOG + 6}"]


def test_a_client_that_is_slow_to_send_holds_up_no_other_and_is_cut_off(client, monkeypatch):
    client.update()
    with client.events("risk") as events, ExitStack() as stack:
        monkeypatch.setattr(connection, "SENDING_S", 1.5)
        slow = [stack.enter_context(client.raw()) for _ in range(3)]
        slow[1].sendall(POST)
        slow[2].sendall(POST + b'Content-Length: 50\r\n\r\n{"trip": ["A"]}')
        assert client.update()["line"] == 2
        assert all(map(is_cut, slow))
        assert (client.update()["line"], client.read("state")["tripped"]) == (3, [])
        assert [next(events)[1]["line"] for _ in range(2)] == [2, 3]


def test_endless_headers_and_too_many_connections_are_refused(client, monkeypatch):
    with client.raw() as raw:
        raw.sendall(POST + b"Long: " + b"x" * (connection.MAX_HEAD_BYTES - len(POST)))
        assert raw.recv(12) == b"HTTP/1.1 431"
    client.update()
    monkeypatch.setattr(connection, "MAX_CONNECTIONS", 1)
    with client.raw() as raw:
        head, body = raw.recv(1000).split(b"\r\n\r\n")
        assert (head[:12], json.loads(body)["error"]) == (b"HTTP/1.1 503", "1 connections are open already")
    assert client.update()["line"] == 2
