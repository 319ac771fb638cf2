"""The service for the 32 units of the RTS, in a process of its own on the loopback address.

Run as a script, this file is that process: the server of `spinrisk serve` with one more route, which does nothing.
"""

import asyncio
import http.client
import json
import os
import selectors
import socket
import statistics
import subprocess
import sys
import threading
import time
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pytest
from starlette.responses import Response

import spinrisk as sr
from spinrisk.serve.journal.store import Store
from spinrisk.serve.service import Service
from spinrisk.serve.web import server
from spinrisk.serve.web.rules import Rules

UPDATES = int(os.environ.get("SPINRISK_BENCH_UPDATES", 100_000))
LOAD_MW = 2500.0
FLEET = sr.cases.rts79()
DISPATCH = sr.economic_dispatch(FLEET, load_mw=LOAD_MW)
JSON = {"Content-Type": "application/json"}
NOISE = np.random.default_rng(0).normal(0, 0.02, (997, len(FLEET)))
LOADINGS = [
    json.dumps(dict(zip(FLEET.names, row, strict=True))) for row in (DISPATCH.loading_mw + NOISE).round(3).tolist()
]


def telemetry(count):
    """All 32 loadings by name, with noise, and an id of its own."""
    return f'{{"id": {count}, "loading_mw": {LOADINGS[count % len(LOADINGS)]}}}'.encode()


def forecast(count):
    return f'{{"id": {count}, "load_mw": {LOAD_MW + count % 7 / 100}}}'.encode()


def service_on(store):
    return Service(sr.Monitor(FLEET, dispatch=DISPATCH, max_risk=1e-3), store, 60)


def serve(journal):
    async def empty():
        return Response()

    with server.listen("127.0.0.1", 0) as listener, closing(Store(journal)) as store:
        running = server.Server(service_on(store), Rules(max_rate=1e6))
        running.app.post("/empty")(empty)
        server.run_as_process(running, listener, lambda: print(listener.getsockname()[1], flush=True))


def fill(journal):
    """Sends 200 at a time, straight to the service, and prints its memory at each tenth of the way."""

    async def feed(service):
        running = asyncio.create_task(service.run())
        for start in range(0, UPDATES, 200):
            await asyncio.gather(*(service.update(telemetry(count), wait=False) for count in range(start, start + 200)))
            if (start + 200) % (UPDATES // 10) == 0:
                print(
                    int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6, flush=True
                )
        running.cancel()
        # It ends as under kill -9, and 999 updates after a checkpoint, which is the most that a restart replays.
        for count in range(UPDATES, UPDATES + 999):
            await service.update(telemetry(count))
        os._exit(0)

    asyncio.run(feed(service_on(Store(journal))))


class Sender:
    def __init__(self, port):
        self.port, self.connection, self.count = port, http.client.HTTPConnection("127.0.0.1", port), 0

    def post(self, path, body):
        self.count += 1
        self.connection.request("POST", path, body(self.count), JSON)
        response = self.connection.getresponse()
        assert response.status == 200
        return response.read()

    def times(self, path, body, count):
        found = []
        for _ in range(count):
            began = time.perf_counter()
            self.post(path, body)
            found.append(time.perf_counter() - began)
        return found


@contextmanager
def served(journal=None):
    line = [sys.executable, __file__, "serve", *([journal] if journal else [])]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield Sender(int(process.stdout.readline()))
        finally:
            process.terminate()


def synced_s(folder, count):
    """The times to append an update to a plain file, and sync it."""
    found = []
    with (folder / "plain").open("ab", 0) as file:
        for _ in range(count):
            began = time.perf_counter()
            file.write(telemetry(0))
            os.fsync(file.fileno())
            found.append(time.perf_counter() - began)
    return found


@pytest.mark.parametrize("journal", [False, True])
def bench_round_trip(score, tmp_path, journal):
    with served(journal and tmp_path / "journal.db") as sender:
        assert json.loads(sender.post("/v1/updates", telemetry))["action"] == "hold"
        turns = [("/empty", telemetry), ("/v1/updates", forecast), ("/v1/updates", telemetry)]
        rounds = [[statistics.median(sender.times(*turn, 50)) for turn in turns] for _ in range(20)]
        empty, *updates = map(statistics.median, zip(*rounds, strict=True))
        synced = statistics.median(synced_s(tmp_path, 100))
    for name, time_s in zip(("a forecast", "32 loadings"), updates, strict=True):
        score.within(f"round trip, {name}{', journal' * journal}", time_s, "an empty endpoint", empty, at_most=3)
    if journal:
        score.within("the same", updates[1], "an empty endpoint and one fsync", empty + synced)


def bench_the_risk_during_a_search(score):
    def rising(count):
        return f'{{"load_mw": {2950 + count % 50}}}'.encode()

    with served() as sender:
        waited = statistics.median(sender.times("/v1/updates", rising, 5))
        at_once = statistics.median(sender.times("/v1/updates?wait=false", rising, 300))
    score.faster("the risk, while searches run without a break", at_once, "with its advice", waited)


def bench_streams(score, tmp_path):
    count, streams, heard = 1000, 20, {}

    def listen(selector):
        while len(heard) < streams or min(map(len, heard.values())) < count:
            if not (ready := selector.select(10)):
                return
            for key, _ in ready:
                data = key.data[0] + key.fileobj.recv(2**20)
                key.data[0] = data[-11:]
                heard.setdefault(key.fd, []).extend([time.perf_counter()] * data.count(b"event: risk\n"))

    with served(tmp_path / "journal.db") as sender, selectors.DefaultSelector() as selector:
        for _ in range(streams):
            stream = socket.create_connection(("127.0.0.1", sender.port))
            stream.sendall(b"GET /v1/events HTTP/1.1\r\nHost: localhost\r\n\r\n")
            stream.recv(100)
            selector.register(stream, selectors.EVENT_READ, [b""])
        (listener := threading.Thread(target=listen, args=(selector,))).start()
        due = time.perf_counter() + np.arange(count) / 100
        for moment in due:
            time.sleep(max(moment - time.perf_counter(), 0))
            sender.post("/v1/updates", telemetry)
        listener.join()
        delays = np.array([*heard.values()]) - due
        turns = [(sender.times("/v1/updates", telemetry, 10), synced_s(tmp_path, 10)) for _ in range(30)]
        most, syncs = 1 / np.mean(turns, axis=(0, 2))
    what = "100 updates a second, journal, 20 streams"
    delay = f"median {score.show_time(np.median(delays))}, 99% within {score.show_time(np.quantile(delays, 0.99))}"
    score.row(f"{what}: from when each is due to each stream", delay, "", "", "keeps up", delays[:, -100:].mean() < 0.1)
    score.row(
        "the same, one after another",
        f"{most:.0f} a second",
        f"fsync alone: {syncs:.0f} a second",
        "",
        ">= 100",
        most >= 100,
    )


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def bench_memory_and_recovery(score, tmp_path):
    journal = tmp_path / "journal.db"
    line = [sys.executable, __file__, "fill"]
    runs = {"journal": subprocess.Popen([*line, journal], stdout=subprocess.PIPE)}
    runs["no journal"] = subprocess.Popen(line, stdout=subprocess.PIPE)
    for name, run in runs.items():
        first, *_, last = map(float, run.communicate()[0].split())
        figures = f"{last:.0f} MB", f"after a tenth: {first:.0f} MB", f"{last / first:.2f}x the memory"
        score.row(f"memory after {UPDATES:,} updates, {name}", *figures, "<= 1.1x", last <= 1.1 * first)

    def restart(path):
        began = time.perf_counter()
        with served(path) as sender:
            return json.loads(sender.post("/v1/updates", forecast_alone))["line"], time.perf_counter() - began

    def forecast_alone(_):
        return b'{"load_mw": 2500}'

    (_, fresh), (line, recovered) = restart(tmp_path / "new.db"), restart(journal)
    assert line == UPDATES + 1000
    what = f"from a crash to the next answer, {UPDATES:,} updates in {journal.stat().st_size / 1e6:,.0f} MB"
    figures = (
        score.show_time(recovered),
        f"a new journal: {score.show_time(fresh)}",
        f"{recovered / fresh:.2f}x the time",
    )
    score.row(what, *figures, "<= 10 s", recovered <= 10)


if __name__ == "__main__":
    {"serve": serve, "fill": fill}[sys.argv[1]](Path(sys.argv[2]) if sys.argv[2:] else None)
