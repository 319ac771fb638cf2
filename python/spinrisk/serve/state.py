"""The present state and the fixed facts of the system, as the API gives them."""

from __future__ import annotations

import time
from itertools import compress
from typing import Any

import numpy as np

from spinrisk.base.printing import plain
from spinrisk.decide.realtime.monitor import Monitor
from spinrisk.io.formats.watch_lines import VERSION
from spinrisk.model.network import Network
from spinrisk.serve import answers, findings
from spinrisk.serve.board import Board
from spinrisk.serve.clock import iso

_FIGURES = ("risk", "judged_risk", "meets_criterion", "load_mw", "shortfall_mw", "margin_mw")


def status_of(board: Board, is_stale: bool) -> str:
    if is_stale:
        return "stale"
    if (board.advice or board.answer)["action"] == "alarm" or (board.situation and board.situation.now.message):
        return "alarm"
    return "safe" if board.answer["meets_criterion"] else "at_risk"


def state_of(board: Board) -> dict[str, Any]:
    situation, freshness, playing, metered = board.situation, board.freshness(), board.playing, board.tip.metered
    monitor, advice = (situation or board.tip.situation).monitor, board.advice or board.answer or None
    units, names = monitor._states, monitor.fleet.names
    capacity = units.fleet.capacity_mw
    state = answers.heading(board.tip.record) | freshness | {key: board.answer.get(key) for key in _FIGURES}
    state |= {
        "status": status_of(board, freshness["stale"]),
        "stale_after_s": board.stale_after_s,
        "loading_age_s": metered and round(abs(time.time() - metered), 3),
        "refusal": board.refusal,
        "time": iso(board.clock()),
        "playing": playing and {"name": playing.name, "speed": playing.speed},
        "max_risk": board.max_risk,
        "loading_mw": monitor.loading_mw,
        "tripped": monitor.tripped,
        "silent": units.rated._names_of(units.silent),
        "derate_mw": dict(compress(zip(names, capacity.tolist(), strict=True), capacity < units.rated.capacity_mw)),
        "branches_out": monitor.branches_out,
        "flow_mw": situation and findings.flows_mw(situation),
        "largest_loss": situation and findings.largest_loss(situation),
        "causes": board.causes,
        "advice": advice,
        "last_alarm": board.alarms.last_number,
    }
    if freshness["stale"]:
        state |= {"meets_criterion": None, "advice": advice and advice | {"meets_criterion": None}}
    return state


def system_of(monitor: Monitor) -> dict[str, Any]:
    fleet, network = monitor._states.rated, monitor.model.network
    units = zip(fleet.names, fleet.capacity_mw.tolist(), fleet.bus or (None,) * len(fleet), strict=True)
    return {
        "version": VERSION,
        "max_risk": monitor._settings.max_risk,
        "avoidable_only": monitor._settings.avoidable_only,
        "model": plain(monitor.model),
        "units": [{"name": name, "capacity_mw": capacity, "bus": bus} for name, capacity, bus in units],
        "network": network and _network(network),
    }


def _network(network: Network) -> dict[str, Any]:
    from spinrisk.report.plots.bus_layout import bus_places

    places, (start, end) = np.round(bus_places(network), 4).tolist(), network._ends.tolist()
    ratings = plain(np.concatenate([network._ratings_mw("normal"), network.links.limit_mw]))
    names, count = network.buses.names, len(network.branches)
    return {
        "buses": [{"name": name, "x": z.real, "y": z.imag} for name, z in zip(names, places, strict=True)],
        "branches": [
            {"name": name, "from_bus": names[start[i]], "to_bus": names[end[i]], "rating_mw": ratings[i]}
            | {"link": i >= count}
            for i, name in enumerate(network._names)
        ],
    }
