"""A day on a built-in system, whose plant does as it is advised, as fast as its ramps allow."""

from __future__ import annotations

import math
import time
from itertools import count
from typing import Any

import numpy as np

from spinrisk.cases import rts79
from spinrisk.decide.dispatch.economic import economic_dispatch
from spinrisk.decide.realtime.monitor import Monitor
from spinrisk.model.capability import ramp_mw_per_min, start_min
from spinrisk.model.fleet import Fleet
from spinrisk.model.network import Network
from spinrisk.model.network_parts import Branches, Buses
from spinrisk.model.risk_model import RiskModel
from spinrisk.serve.answers import Answer
from spinrisk.serve.playing.player import Player
from spinrisk.serve.service import Service

MAX_RISK = 0.001
SPEED = 120.0
_STEP_MIN, _FIRST_MIN, _SHOWN_FROM_MIN, _DAY_MIN = 2, 5 * 60, 7 * 60, 24 * 60
_EVENTS: dict[str, dict[str, Any]] = {
    "07:40": {"trip": ["G5"]},
    "09:00": {"trip_branch": ["Cape-City"]},
    "10:00": {"restore_branch": ["Cape-City"]},
    "17:00": {"derate_mw": {"G7": 280}},
    "21:00": {"derate_mw": {"G7": 350}, "restore": ["G5"]},
}
_AT_DAWN = (*range(1, 13), 15, 16, 31, 32)
# name, x, y, share of the load, the numbers of its units
_BUSES = (
    ("Dam", 0.0, 4.4, 2, (1, 2, 3, 4, 31, 32)),
    ("Lakeside", 3.2, 5.0, 7, (5,)),
    ("Cape", 6.8, 5.0, 5, (6,)),
    ("Mines", 0.0, 1.6, 9, (7, 11)),
    ("Junction", 3.2, 2.8, 9, (12, 13)),
    ("City", 6.4, 2.6, 27, (8, 9, 27, 28)),
    ("Harbour", 9.4, 3.6, 12, (10, 14)),
    ("Valley", 2.2, 0.0, 10, (18, 19, 20, 21)),
    ("Mills", 5.6, 0.0, 16, (15, 16, 17, 29, 30)),
    ("Island", 9.4, 0.6, 3, (22, 23, 24, 25, 26)),
)
# from, to, circuits, normal rating in MW
_LINES = (
    ("Dam", "Lakeside", 1, 300),
    ("Dam", "Mines", 1, 300),
    ("Lakeside", "Cape", 1, 350),
    ("Lakeside", "Junction", 1, 340),
    ("Cape", "City", 1, 380),
    ("Cape", "Harbour", 1, 280),
    ("Mines", "Junction", 1, 350),
    ("Mines", "Valley", 1, 300),
    ("Junction", "City", 2, 200),
    ("Junction", "Valley", 1, 250),
    ("City", "Harbour", 1, 250),
    ("City", "Mills", 1, 250),
    ("Valley", "Mills", 1, 300),
    ("Harbour", "Island", 1, 100),
)


def load_mw(minute: float) -> float:
    angle = 2 * math.pi * (minute / 60 - 4) / 24
    return 2000 - 260 * math.cos(angle) - 60 * math.sin(2 * angle + 1.5)


def system() -> tuple[Fleet, RiskModel]:
    """The units of the IEEE RTS. Their starts and their network are made up."""
    fleet, (names, x, y, shares, _) = rts79(), zip(*_BUSES, strict=True)
    at = {unit: bus[0] for bus in _BUSES for unit in bus[4]}
    fleet = fleet.replace(
        bus=[at[unit] for unit in sorted(at)], start_time_min=fleet.capacity_mw / 8, start_cost=20 * fleet.capacity_mw
    )
    lines = [
        (f"{start}-{end}" + f" {circuit + 1}" * (circuits > 1), start, end, rating)
        for start, end, circuits, rating in _LINES
        for circuit in range(circuits)
    ]
    labels, starts, ends, ratings = zip(*lines, strict=True)
    normal = np.array(ratings, float)
    branches = Branches(
        starts, ends, 20 / normal, names=labels, normal_mw=normal, long_mw=1.2 * normal, failure_rate_per_year=0.4
    )
    return fleet, RiskModel(network=Network(Buses(names, shares, x=x, y=y), branches))


def monitor(max_risk: float) -> Monitor:
    fleet, model = system()
    dawn = economic_dispatch(fleet[[f"G{unit}" for unit in _AT_DAWN]], load_mw=load_mw(_FIRST_MIN))
    return Monitor(fleet, dispatch=dawn, max_risk=max_risk, run_time_h=4, time_limit_s=3, model=model)


class Demo:
    """The first two hours go by at once, to give the page a past. At the end of the day it begins again."""

    def __init__(self, outset: Monitor, speed: float) -> None:
        self._outset, self._speed = outset, speed

    async def __call__(self, service: Service) -> None:
        midnight = time.time() // 86400 * 86400
        player = Player(service, "Demonstration", self._speed, midnight + 60 * _FIRST_MIN, 6 * 3600)
        answer, joins = Answer(), dict[str, float]()
        for minute in count(_FIRST_MIN, _STEP_MIN):
            await player.reach(midnight + 60 * minute, at_once=minute <= _SHOWN_FROM_MIN)
            clock, now = f"{minute // 60 % 24:02}:{minute % 60:02}", service.board.tip.situation.monitor
            if minute % _DAY_MIN == _FIRST_MIN:
                update, joins = self._dawn(now), {}
            else:
                update = _EVENTS.get(clock, {})
                update = update | _followed(now, answer, joins, minute, update.get("trip", ()))
            answer = await player.send({"id": clock, "load_mw": round(load_mw(minute), 1)} | update, wait=True)

    def _dawn(self, now: Monitor) -> dict[str, Any]:
        fleet, loading = self._outset.fleet, self._outset.loading_mw
        return {
            "restore": now.tripped,
            "restore_branch": now.branches_out,
            "derate_mw": dict(zip(fleet.names, fleet.capacity_mw.tolist(), strict=True)),
            "start": list(loading),
            "stop": [name for name in now.loading_mw if name not in loading],
            "loading_mw": loading,
        }


def _followed(now: Monitor, answer: Answer, joins: dict[str, float], minute: int, trips: Any) -> dict[str, Any]:
    """One step towards the advice. `joins` has the time at which each unit that was told to start comes on line."""
    fleet, running = now.fleet, {name: mw for name, mw in now.loading_mw.items() if name not in trips}
    decision = answer.get("decision") or {"started": (), "loading_mw": {}}
    for name in decision["started"]:
        joins.setdefault(name, minute - _STEP_MIN + start_min(fleet)[fleet._positions[name]])
    arrived = [name for name, due in joins.items() if due <= minute]
    started = [name for name in arrived if joins.pop(name) and name not in (*now.tripped, *trips, *running)]
    running |= {name: float(fleet.min_mw[fleet._positions[name]]) for name in started}
    units = [fleet._positions[name] for name in running]
    reach, present = _STEP_MIN * ramp_mw_per_min(fleet)[units], np.array([*running.values()])
    target = np.array([decision["loading_mw"].get(name, mw) for name, mw in running.items()])
    move = np.clip(target - present, -reach, reach)
    # Units back off only as others take their load, and none overshoots it.
    up, down, wanted = np.maximum(move, 0), np.maximum(-move, 0), answer.get("load_mw", 0.0) - present.sum()
    up *= np.clip((wanted + down.sum()) / max(up.sum(), 1e-9), 0, 1)
    down *= np.clip((up.sum() - wanted) / max(down.sum(), 1e-9), 0, 1)
    loading, capacity = present + up - down, fleet.capacity_mw[units]
    # Until the started units join, the others carry their part.
    room = np.maximum(np.minimum(present + reach, capacity) - loading, 0)
    loading += room * np.clip((wanted - up.sum() + down.sum()) / max(room.sum(), 1e-9), 0, 1)
    loading = np.minimum(loading, capacity).round(2)
    return {"start": started, "loading_mw": dict(zip(running, loading.tolist(), strict=True))}
