"""The table of contingencies for cost-based reserve, with each one's load margin worked out on the network."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import Flags, Floats, Indices
from spinrisk.base.errors import bad, warn
from spinrisk.model.contingency_table import MAX_CONTINGENCIES, ContingencyTable
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.risk_model import Index, RiskModel
from spinrisk.risk.kernel.loss_model import NO_SPREAD
from spinrisk.risk.kernel.outages import Outages
from spinrisk.risk.network.grid import components
from spinrisk.risk.network.response import NetworkResponse, bus_loads
from spinrisk.risk.network.snapshot import Snapshot, State

REST = "any other outages"
MULTIPLE = 20_000

_FIRST_LISTED = 300
_NEGLIGIBLE = 0.02
"""Of the chance of a failure that no reserve prevents."""
_NEVER = 1e-12
_SAMPLED = 5000
_DOUBT = 0.01
"""The chance that a sample understates a loss-of-load probability, in spite of the allowance for that."""
_ROUNDING_MW = 1e-3


class Listing(NamedTuple):
    """The first `singles` events of the table are no outage and each outage alone."""

    table: ContingencyTable
    singles: int


class _Events(NamedTuple):
    tripped_mw: Floats
    margin_mw: Floats
    always_sheds: Flags


def network_contingencies(dispatch: Dispatch, *, model: RiskModel, multiple: int = MULTIPLE) -> ContingencyTable:
    """No outage, each single one, and up to `multiple` of the likeliest multiple ones, on the model's network.

    An event trips the output that it takes out or cuts off. Its load margin is the most reserve that the running units
    can deliver after it: what it trips, plus the further load that can still be served. The last event stands for all
    other states, and always sheds. Where that would swamp the rest, they are sampled, with a warning.
    """
    checks.instance("model", model, RiskModel)._require(Index.RESERVE)
    multiple = checks.whole("multiple", multiple, at_most=MAX_CONTINGENCIES // 3)
    return listing(checks.instance("dispatch", dispatch, Dispatch), model, multiple).table


def listing(dispatch: Dispatch, model: RiskModel, multiple: int = MULTIPLE) -> Listing:
    response = NetworkResponse(Outages(dispatch.fleet, model, NO_SPREAD))
    snapshot = response.at(dispatch.loading_mw)
    cut_off = _CutOff(snapshot, response.bus, dispatch.loading_mw)
    states = [State(), *snapshot.singles()]
    singles, events = len(states), _events(snapshot, cut_off, states)
    if singles > MAX_CONTINGENCIES // 2:
        raise bad("network", f"has {singles - 1:,} single outages; a table takes up to {MAX_CONTINGENCIES // 2:,}")
    chances = [snapshot.probability(state) for state in states]

    def is_negligible(chance: float) -> bool:
        fails = events.always_sheds | (events.tripped_mw > events.margin_mw)
        return chance <= max(_NEGLIGIBLE * float(np.dot(chances, fails)), _NEVER)

    def add(more: Sequence[State], their_chances: Sequence[float]) -> _Events:
        states.extend(more)
        chances.extend(their_chances)
        return _Events(*map(np.concatenate, zip(events, _events(snapshot, cut_off, more), strict=True)))

    likeliest = [entry for entry in snapshot.likeliest(singles + multiple) if sum(map(len, entry[0])) > 1][:multiple]
    beyond_all, done = 1 - math.fsum([*chances, *(chance for _, chance in likeliest)]), 0
    while done < len(likeliest) and not is_negligible(1 - math.fsum(chances)):
        more = [state for state, _ in likeliest[done : max(2 * done, _FIRST_LISTED)]]
        events, done = add(more, [snapshot.probability(state) for state in more]), done + len(more)
        # Where listing them all would hardly shrink the rest, the work is better spent on a sample.
        if beyond_all > 0.5 * (1 - math.fsum(chances)) and not is_negligible(beyond_all):
            break
    names, rest = [snapshot.name(state) or "no outage" for state in states], 1 - math.fsum(chances)
    if not is_negligible(rest) and (drawn := snapshot.draw_others(states, _SAMPLED)[0]):
        # By Hoeffding's inequality, the share of a sample that fails is seldom further than this below the truth.
        allowance = min(math.sqrt(-math.log(_DOUBT) / (2 * len(drawn))), 1.0)
        times = Counter(State(tuple(sorted(state.units)), tuple(sorted(state.connections))) for state in drawn)
        events = add([*times], [rest * (1 - allowance) * count / len(drawn) for count in times.values()])
        names += [f"{snapshot.name(state)} (sampled)" for state in times]
        warn(
            f"outages with a chance of {rest:.3g} in all are too many to list, so {len(drawn):,} are sampled; "
            f"to allow for the sample's error, a chance of {rest * allowance:.3g} is counted as shedding load"
        )
        rest *= allowance
    tripped, margin, always = events
    if rest > 0:
        chances, names = [*chances, rest], [*names, REST]
        tripped, margin, always = np.append(tripped, tripped.max()), np.append(margin, 0.0), np.append(always, True)
    table = ContingencyTable(chances, tripped, load_margin_mw=margin, names=names, always_sheds=always)
    return Listing(table, singles)


def _events(snapshot: Snapshot, cut_off: _CutOff, states: Sequence[State]) -> _Events:
    tripped = np.array([cut_off.mw(state) for state in states])
    margin = tripped + snapshot.load_margins_mw(states)
    # With no reserve to deliver, the load would still have to fall: a radial load is cut off, or a pocket is starved.
    always = margin < -_ROUNDING_MW
    places = np.flatnonzero(always)
    for place, correction in snapshot.sheddings([states[place] for place in places], -1.0).items():
        index, shed_mw = places[place], correction.shed_mw if correction.found else snapshot.load_mw
        tripped[index] = max(tripped[index], shed_mw)
        margin[index] = tripped[index] - shed_mw
    return _Events(tripped, np.maximum(margin, 0.0), always)


class _CutOff:
    """The output that the loads lose in a state: the sum of what each island lacks, with links counted as joins."""

    def __init__(self, snapshot: Snapshot, bus: Indices, loading_mw: Floats) -> None:
        self._network, self._bus, self._output_mw = snapshot.network, bus, snapshot.output_mw
        load, embedded = bus_loads(self._network, bus, loading_mw)
        self._lack_mw = load - embedded - np.bincount(bus, self._output_mw, len(load))
        self._known: dict[tuple[int, ...], tuple[Indices, Floats]] = {}

    def mw(self, state: State) -> float:
        if (out := tuple(state.connections)) not in self._known:
            closed = self._network._in_service
            closed[list(out)] = False
            island = components(len(self._lack_mw), *self._network._ends[:, closed])
            self._known[out] = island[self._bus], np.bincount(island, self._lack_mw).astype(np.float64)
        (island, lack_mw), units = self._known[out], list(state.units)
        lost_mw = np.bincount(island[units], self._output_mw[units], len(lack_mw))
        return round(float(np.maximum(lack_mw + lost_mw, 0.0).sum()), 9)
