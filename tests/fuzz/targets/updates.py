"""Lines of updates, as `spinrisk watch` takes them and as the service does, with no socket.

The two must take the same lines and reach the same state, a refused line must change nothing, and the journal must
lead back to that state. An input that starts with a space is for the system with a network.
"""

import asyncio
import io
import json
from contextlib import closing
from copy import copy

import spinrisk as sr
from spinrisk.cli.commands.watch import _answer
from spinrisk.io.formats import watch_lines
from spinrisk.serve import answers, findings
from spinrisk.serve.journal.checkpoint import saved
from spinrisk.serve.journal.recovery import _replay
from spinrisk.serve.journal.store import Store
from spinrisk.serve.service import Service
from spinrisk.serve.state import state_of
from spinrisk.serve.web.gate import as_json

MOST_LINES = 6
FLEET = sr.Fleet(
    [300, 300, 80, 30],
    [2, 4, 1, 9],
    names=["W", "E", "Store", "S"],
    bus=["west", "east", "east", "spur"],
    min_mw=[20, 0, 0, 5],
    ramp_mw_per_min=[20, 20, 40, 10],
    cost_per_mwh=[10, 30, 40, 90],
    start_time_min=[60, 30, 0, 5],
    energy_mwh=[None, None, 20, None],
)
NETWORK = sr.Network(
    sr.Buses(["west", "east", "spur"], [0, 180, 20], area=["A", "B", "B"]),
    sr.Branches(
        ["west", "west", "east"],
        ["east", "east", "spur"],
        0.1,
        names=["north", "south", "tap"],
        normal_mw=80,
        failure_rate_per_year=0.3,
    ),
)
MODEL = sr.RiskModel(
    groups=[sr.OutageGroup("gas", members=["E", "S"], rate_per_year=0.1)],
    weather=[sr.Weather("calm", probability=1), sr.Weather("storm", probability=0, rate_factor=10)],
)
MONITORS = [
    sr.Monitor(FLEET, max_risk=0.002, dispatch=sr.Dispatch(FLEET[:3], [100, 100, 0]), model=model)
    for model in (MODEL, MODEL.replace(network=NETWORK))
]
SEEDS = [
    b'{"version": 1, "id": "a", "load_mw": 200}\n{"id": 2, "trip": ["E"], "derate_mw": {"W": 250}}\n',
    b'{"start": ["S"], "stop": "Store", "loading_mw": {"S": 20.5}}\n{"loading_mw": [90, 90, 0, 20]}\n',
    b'{"available_mw": {"W": 150}, "energy_mwh": {"Store": 5}}\n{"weather": {"calm": 0.5, "storm": 0.5}}\n',
    b'{"trip_group": ["gas"], "id": 1.5}\n{"restore_group": "gas", "restore": ["W"]}\n',
    b' {"trip_branch": ["south"]}\n{"restore_branch": ["south"], "bus_load_mw": {"spur": 25}}\n',
    b' {"area_load_mw": {"B": 210}}\n{"load_mw": 204, "bus_load_mw": [0, 180, 20], "trip_branch": "tap"}\n',
]
PIECES = [*watch_lines.EVENTS, *FLEET.names, "north", "tap", "west", "A", "id", "null", "true", "NaN", "[]", "{}"]
PIECES += ["[[1]]", '"5"', '{"W": 1}', '["W", "E", "Store"]', r"\ud800", r"\u0000", "[" * 2000, "1e-7", "299.9999999"]


def state(monitor):
    """Without what it remembers of its advice, which the service gives in its own time."""
    return {key: value for key, value in saved(monitor).items() if key not in ("ordered_mw", "steady_mw")}


def watched(monitor, line):
    before = saved(monitor)
    answer = json.loads(_answer(monitor, 1, line).encode())
    if "error" in answer:
        assert saved(monitor) == before
    else:
        assert 0 <= answer["risk"]["lower"] <= answer["risk"]["upper"] <= 1
    return "error" not in answer


async def served(service, line):
    before = saved(service.board.tip.situation.monitor), service.board.tip.line
    try:
        as_json(await service.update(line, is_new=True))
    except sr.InputError as error:
        as_json(watch_lines.failure(error))
        assert (saved(service.board.tip.situation.monitor), service.board.tip.line) == before
        return False
    # The service itself turns a fault in these two into an alarm.
    findings.causes(service.board.situation)
    assert "no advice could be worked out" not in (answers.advised(service.board.situation)["message"] or "")
    return True


async def both(fresh, lines, store):
    monitor, service, taken = copy(fresh), Service(copy(fresh), store, 60), []
    try:
        for line in lines:
            taken.append(await served(service, line))
            if not taken[-1] and "at most 200 characters" in service.board.refusal:
                continue
            assert watched(monitor, line) == taken[-1]
            assert state(monitor) == state(service.board.tip.situation.monitor)
            as_json(state_of(service.board))
        as_json({"updates": await service.history(None, MOST_LINES)})
    finally:
        await service.close()
    assert service.board.fault is None
    *_, last = _replay(store, fresh, 0)
    assert state(last.situation.monitor) == state(monitor)
    return all(taken)


def check(data):
    lines = list(watch_lines.lines(io.BytesIO(data)))[:MOST_LINES]
    with closing(Store()) as store:
        return asyncio.run(both(MONITORS[data.startswith(b" ")], lines, store))
