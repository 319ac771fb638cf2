"""What an operator needs besides the advice: what drives the risk, the largest loss, the flows and the moves."""

from __future__ import annotations

from typing import Any

import numpy as np

from spinrisk.decide.dispatch.unit_limits import priced
from spinrisk.results.advice import Advice
from spinrisk.results.explanation import Event
from spinrisk.results.network import Shedding
from spinrisk.risk.response.causes import contingencies
from spinrisk.serve.situation import Situation

CAUSES = 6
_SEARCHED = 20
_NOTHING = "no further outage"
_LEAST_MOVE_MW = 0.05


def causes(situation: Situation) -> list[dict[str, Any]]:
    """The likeliest ways to fail, on one bus or because of the network. None only adds to another."""
    units, spent_mw, outages = situation.units, _spent_mw(situation), situation.monitor._outages
    found, enough = [], list[set[Event]]()
    for own in contingencies(outages, units.output_mw, _SEARCHED, units.online, spent_mw=spent_mw):
        if not own.events:
            return [_cause(_NOTHING, 1.0, own.shortfall_mw + spent_mw, ())]
        if not any(events <= {*own.events} for events in enough):
            enough.append({*own.events})
            found.append(_cause(own.cause, own.probability, own.shortfall_mw + spent_mw, own.units))
    if situation.judge is not None:
        from spinrisk.risk.network.explain import likeliest_failures

        verdict = situation.judge(units.output_mw, units.online)
        if verdict.intact is not None:
            return [_shedding(verdict.intact) | {"name": _NOTHING, "probability": 1.0}]
        found += map(_shedding, likeliest_failures(verdict.snapshot, verdict.found, CAUSES))
    return sorted(found, key=lambda cause: -cause["probability"])[:CAUSES]


def _shedding(own: Shedding) -> dict[str, Any]:
    where = {"branches": own.branches, "limits": own.limits, "buses": list(own.shed_by_bus_mw)}
    return _cause(own.name, own.probability, own.shed_mw, own.units) | where | {"network": True}


def _cause(name: str, probability: float, short_mw: float, units: tuple[str, ...]) -> dict[str, Any]:
    figures = {"name": name, "probability": probability, "short_mw": max(short_mw, 0.0), "network": False}
    return figures | {"units": units, "branches": (), "limits": (), "buses": ()}


def largest_loss(situation: Situation) -> dict[str, Any] | None:
    """The single trip that leaves least to spare, on one bus. The unit's own margin goes with it."""
    units, outages = situation.units, situation.monitor._outages
    stakes = outages.stakes(units.output_mw, units.online)
    taken = stakes.ceiling_mw * stakes.can_trip * (outages.probability > 0)
    if not taken.any():
        return None
    unit = int(taken.argmax())
    own_mw = float(stakes.margin_mw[unit])
    lost_mw = float(taken[unit]) - own_mw
    left_mw = float(stakes.margin_mw.sum()) - stakes.gap_mw - own_mw - _spent_mw(situation)
    return {"unit": units.rated.names[unit], "lost_mw": lost_mw, "margin_mw": left_mw, "spare_mw": left_mw - lost_mw}


def flows_mw(situation: Situation) -> list[float] | None:
    """Of the branches, in the network's order."""
    if situation.judge is None:
        return None
    flows: list[float] = np.round(situation.judge.flows.of(situation.units.output_mw).flow_mw, 2).tolist()
    return flows


def moves(situation: Situation, advice: Advice) -> dict[str, Any]:
    """The decision as changes from the present loadings: starts first, then by size."""
    if (decision := advice.decision) is None:
        return {"moves": [], "extra_cost_per_h": None}
    units, dispatch, started = situation.units, decision.dispatch, set(decision.started)
    present = dict(zip(units.rated.names, units.loading_mw.tolist(), strict=True))
    changes = [
        {"unit": name, "from_mw": present[name], "to_mw": target_mw, "start": name in started}
        for name, target_mw in zip(dispatch.fleet.names, dispatch.loading_mw.tolist(), strict=True)
        if name in started or abs(target_mw - present[name]) >= _LEAST_MOVE_MW
    ]
    changes.sort(key=lambda move: (not move["start"], -round(abs(move["to_mw"] - move["from_mw"]), 3)))
    cost_now = float(priced(units.fleet)._costs.per_unit(units.output_mw)[units.online].sum())
    return {"moves": changes, "extra_cost_per_h": decision.cost_per_h - cost_now}


def _spent_mw(situation: Situation) -> float:
    if not situation.units.downward:
        return situation.now.shortfall_mw
    return max(float(situation.units.output_mw.sum()) - situation.now.load_mw, 0.0)
