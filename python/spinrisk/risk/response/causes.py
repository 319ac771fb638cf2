"""The likeliest ways for the response to fail, in an operator's words."""

from __future__ import annotations

from functools import cache

import numpy as np

from spinrisk.base.checks import Flags, Floats
from spinrisk.base.errors import bad
from spinrisk.results.explanation import Contingency, Event, EventKind, in_words
from spinrisk.risk.kernel.outages import Outages, Stakes
from spinrisk.risk.kernel.outcomes import DERATE, TRIP
from spinrisk.risk.response.cause_search import GROUP, Cause, minimal_causes


def contingencies(
    outages: Outages,
    loading_mw: Floats,
    top: int | None,
    online: Flags | None = None,
    ramp_left: Floats | None = None,
    spent_mw: float = 0.0,
) -> tuple[Contingency, ...]:
    """The `top` likeliest states that fail with no forecast error or, for None, every state.

    Where more can happen than that units trip alone, they are minimal causes in place of states. `spent_mw` of the
    margin is gone already: it tells which fail, and is not in their figures.
    """
    stakes, fleet = outages.stakes(loading_mw, online, ramp_left), outages.fleet
    losses = outages.response(loading_mw, online, spent_mw, ramp_left).trips_only()
    if losses.outcomes is not None:
        if top is None:
            raise bad(
                "all_states",
                "needs units that trip alone, with no groups, weather, derates or failures to respond or to start; "
                "use top instead",
            )
        causes = minimal_causes(losses.outcomes, stakes, losses.threshold_mw, top)
        return tuple(_of_cause(outages, stakes, online, cause) for cause in causes)
    losses = losses._replace(probability=losses.probability * stakes.can_trip)
    loading = np.maximum(loading_mw if outages.model.direction == "up" else -loading_mw, 0.0)
    held, margin = stakes.ceiling_mw - stakes.margin_mw if stakes.gap_mw else loading, stakes.margin_mw
    total_margin, trip = float(margin.sum()), cache(lambda unit: Event(fleet.names[unit], _trip(outages)))

    def describe(out: list[int], probability: float) -> Contingency:
        lost, surviving = stakes.gap_mw + float(held[out].sum()), max(total_margin - float(margin[out].sum()), 0.0)
        fails = top is not None or bool(losses.weight_mw[out].sum() >= losses.threshold_mw)
        names, events = tuple(fleet.names[index] for index in out), tuple(map(trip, out))
        cause = (" + ".join(names) or "no unit") if outages.is_plain else in_words(events)
        outage = float(fleet.capacity_mw[out].sum())
        return Contingency(names, probability, outage, lost, surviving, lost - surviving, fails, cause, events)

    if top is None:
        every = (describe(*state) for state in losses.at(0.0).likeliest(2 ** int(stakes.can_trip.sum())))
        return tuple(sorted(every, key=lambda state: (state.outage_mw, state.lost_loading_mw * (not outages.is_plain))))
    return tuple(describe(*state) for state in losses.likeliest(top))


def _trip(outages: Outages) -> EventKind:
    return "trips" if outages.model.direction == "up" else "drops off"


def _of_cause(outages: Outages, stakes: Stakes, online: Flags | None, cause: Cause) -> Contingency:
    fleet, events, out_mw = outages.fleet, [], np.zeros(len(outages.fleet))
    for kind, index in cause.events:
        if kind == GROUP:
            events.append(Event(outages.model.groups[index].name, "group"))
            members = [unit for unit in outages.hazards.members[index] if stakes.in_groups[unit]]
            out_mw[members] = fleet.capacity_mw[members]
        elif kind == TRIP:
            events.append(Event(fleet.names[index], _trip(outages)))
            out_mw[index] = fleet.capacity_mw[index]
        elif kind == DERATE:
            assert fleet.derated_mw is not None
            events.append(Event(fleet.names[index], "derates"))
            out_mw[index] = fleet.capacity_mw[index] - fleet.derated_mw[index]
        else:
            is_running = online is None or online[index]
            events.append(Event(fleet.names[index], "fails to respond" if is_running else "fails to start"))
    lost = stakes.gap_mw + float(np.maximum(cause.lost_mw - stakes.margin_mw, 0.0).sum())
    surviving = float(np.maximum(stakes.margin_mw - cause.lost_mw, 0.0).sum())
    figures = cause.probability, float(out_mw[cause.lost_mw > 0].sum()), lost, surviving, lost - surviving
    struck = tuple(fleet._names_of(cause.lost_mw > 0))
    return Contingency(struck, *figures, True, in_words(events), tuple(events), minimal=True)
