"""The service on a free port of the loopback address: in this process, or as the command."""

import json
import os
import socket
import subprocess
import sys
import threading
import time
from contextlib import closing, contextmanager

import httpx
import numpy as np

import spinrisk as sr
from spinrisk.serve.journal.store import Store
from spinrisk.serve.service import Service
from spinrisk.serve.web.rules import Rules
from spinrisk.serve.web.server import Server, listen, url_of

PATIENCE_S = 60
FLEET = sr.Fleet(
    [200, 200, 100, 100, 100, 60],
    [8, 8, 5, 5, 5, 3],
    names=[*"ABCDEF"],
    bus=["west", "east", "west", "east", "east", "spur"],
    ramp_mw_per_min=[12, 12, 10, 10, 10, 6],
    min_mw=[20, 20, 10, 10, 10, 0],
    cost_per_mwh=[10, 12, 20, 25, 40, 60],
)
LOADING = {"A": 120.0, "B": 100.0, "C": 20.0, "D": 10.0}
NETWORK = sr.Network(
    sr.Buses(["west", "east", "spur"], [50, 180, 20]),
    sr.Branches(
        ["west", "west", "east"],
        ["east", "east", "spur"],
        0.1,
        names=["north", "south", "tap"],
        normal_mw=[80, 80, 60],
        long_mw=[160, 160, 60],
        failure_rate_per_year=0.3,
    ),
)
GRID = sr.RiskModel(network=NETWORK)
STORMY = sr.RiskModel(
    groups=[sr.OutageGroup("station", members=["C", "D"], rate_per_year=0.2)],
    weather=[sr.Weather("calm", probability=1), sr.Weather("storm", probability=0, rate_factor=10)],
)


def monitor(fleet=FLEET, **options):
    """At 250 MW, with any one unit's loss covered. It has no time limit, so its answers can be compared."""
    dispatch = sr.Dispatch(fleet[:4], [*LOADING.values()])
    return sr.Monitor(fleet, **{"dispatch": dispatch, "max_risk": 2e-4, "time_limit_s": None} | options)


def random_updates(seed, model, count):
    """Of every kind that the model allows. Some are refused, such as a loading for a unit that has tripped."""
    random = np.random.default_rng(seed)

    def unit():
        return str(random.choice(FLEET.names))

    def weather():
        return {"calm": 1 - (storm := int(random.integers(5)) / 4), "storm": storm}

    kinds = [
        lambda: {"load_mw": float(random.uniform(200, 330))},
        lambda: {"loading_mw": {unit(): float(random.choice([0, 30, 55.5]))}},
        lambda: {"loading_mw": {name: mw + float(random.normal(0, 0.3)) for name, mw in LOADING.items()}},
        lambda: {str(random.choice(["trip", "start", "stop"])): [unit()]},
        lambda: {"restore": [*FLEET.names]},
        lambda: {"derate_mw": {unit(): float(random.choice([50, 60]))}},
        lambda: {str(random.choice(["available_mw", "energy_mwh"])): {"F": float(random.uniform(10, 60))}},
    ]
    if model.weather:
        kinds += [lambda: {"weather": weather()}, lambda: {"trip_group": ["station"]}]
    if model.network is not None:
        kinds += [
            lambda: {str(random.choice(["trip_branch", "restore_branch"])): [str(random.choice(["north", "tap"]))]},
            lambda: {"bus_load_mw": {"west": float(random.uniform(20, 90))}},
            lambda: {"load_mw": 260.0, "bus_load_mw": [50, 180, 20]},
        ]
    return [kinds[random.integers(len(kinds))]() for _ in range(count)]


class Client(httpx.Client):
    def __init__(self, url, token=None):
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        super().__init__(base_url=url, headers=headers, timeout=PATIENCE_S, trust_env=False, verify=False)
        self.url = url

    def send_update(self, wait=True, **update):
        return self.post("/v1/updates", json=update, params={} if wait else {"wait": "false"})

    def update(self, wait=True, **update):
        return self.send_update(wait, **update).raise_for_status().json()

    def read(self, what, **query):
        return self.get(f"/v1/{what}", params=query).raise_for_status().json()

    def log(self):
        return [alarm["message"] for alarm in self.read("alarms")["alarms"]]

    def raw(self, receive_bytes=None):
        connection = socket.socket()
        if receive_bytes:
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, receive_bytes)
        connection.settimeout(PATIENCE_S)
        connection.connect(("127.0.0.1", self.base_url.port))
        return connection

    @contextmanager
    def events(self, *kinds):
        """Gives an iterator of (kind, data)."""

        def frames(lines):
            for line in lines:
                if line.startswith("event: "):
                    yield line.removeprefix("event: "), json.loads(next(lines).removeprefix("data: "))

        with self.stream("GET", "/v1/events", params={"kind": kinds}) as response:
            yield frames(response.raise_for_status().iter_lines())


@contextmanager
def served(watched=None, *, journal=None, stale_after_s=3600, player=None, port=0, **rules):
    """Gives a client, which has the `service` too."""
    with listen("127.0.0.1", port) as listener, closing(Store(journal)) as store:
        service = Service(watched or monitor(), store, stale_after_s)
        server = Server(service, Rules(**rules), player)
        thread = threading.Thread(target=server.run_on, args=(listener,))
        with Client(url_of(listener), rules.get("token")) as client:
            client.service, client.server = service, server
            thread.start()
            try:
                yield client
            finally:
                server.should_exit = True
                thread.join()


@contextmanager
def command(*words, **environment):
    """Gives a client, which has the `process` too."""
    inherited = {name: value for name, value in os.environ.items() if not name.endswith("_TOKEN")}
    line = [sys.executable, "-m", "spinrisk", "serve", "--port", "0", *map(str, words)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(line, env=inherited | environment, **pipes) as process:
        try:
            url = process.stdout.readline().strip()
            assert url.startswith("http://127.0.0.1:"), process.stderr.read()
            with Client(url) as client:
                client.process = process
                yield client
        finally:
            process.kill()


def eventually(look):
    """The first true value that it gives."""
    deadline = time.monotonic() + PATIENCE_S
    while not (found := look()):
        assert time.monotonic() < deadline, "it never came"
        time.sleep(0.02)
    return found
