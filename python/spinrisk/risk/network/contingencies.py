"""The table of contingencies for cost-based reserve, with each one's load margin worked out on the network."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import Flags, Floats, Indices
from spinrisk.base.errors import bad, warn
from spinrisk.model.contingency_table import MAX_CONTINGENCIES, ContingencyTable
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.risk_model import Index, RiskModel
from spinrisk.risk.kernel.outages import Outages
from spinrisk.risk.network.grid import components
from spinrisk.risk.network.response import NetworkResponse, bus_loads
from spinrisk.risk.network.snapshot import Snapshot, State

REST = "any other outages"
MULTIPLE = 20_000

_FIRST_LISTED = 300
_NEGLIGIBLE, _TOLERABLE = 0.05, 0.25
"""The states not listed, as a share of the failures that no reserve prevents: the aim, and the most to pass unsaid."""
_NEVER = 1e-12
_SAMPLED = 5000
_ROUNDING_MW = 1e-3
_AT_ONCE = 500_000


class Listing(NamedTuple):
    """The first `singles` events of the table are no outage and each outage alone."""

    table: ContingencyTable
    singles: int


class _Events(NamedTuple):
    tripped_mw: Floats
    margin_mw: Floats
    always_sheds: Flags


def network_contingencies(dispatch: Dispatch, *, model: RiskModel, multiple: int = MULTIPLE) -> ContingencyTable:
    """The outages of a network as a table for the reserve functions, each with the reserve that can be delivered.

    An event trips the output that it takes out or cuts off. Its load margin is the most reserve that the running
    units can deliver after it: what it trips, plus the further load that can still be served.

    The last event stands for all states that are not listed, and always sheds. Where that would swamp the rest there
    is a warning, unless the model has a `confidence`: then they are sampled.

    Parameters
    ----------
    dispatch
        The `Dispatch`, whose units each have a `bus`.
    model
        The `RiskModel`, which must have a network.
    multiple
        The most multiple outages to list, the likeliest first. No outage and each single one are always listed.

    Returns
    -------
    ContingencyTable
        The events, with their probabilities, and their MW tripped and deliverable.

    Examples
    --------
    >>> lines = sr.Branches(["west", "west"], "east", 0.1, normal_mw=120, failure_rate_per_year=0.3)
    >>> model = sr.RiskModel(network=sr.Network(sr.Buses(["west", "east"], [0, 100]), lines))
    >>> dispatch = sr.Dispatch(sr.Fleet([200], 0, ramp_mw_per_min=10, bus="west"), [100])
    >>> table = sr.network_contingencies(dispatch, model=model)
    >>> table.names[:3], table.load_margin_mw[:3].round().tolist()
    (('no outage', 'B1', 'B2'), [100.0, 20.0, 20.0])
    """
    checks.instance("model", model, RiskModel)._require(
        Index.RESERVE, checks.instance("dispatch", dispatch, Dispatch).fleet
    )
    multiple = checks.whole("multiple", multiple, at_most=MAX_CONTINGENCIES // 3)
    return listing(dispatch, model, multiple).table


def listing(dispatch: Dispatch, model: RiskModel, multiple: int = MULTIPLE) -> Listing:
    fleet, loading, online = dispatch._whole
    response = NetworkResponse(Outages(fleet, model.replace(forecast_error=None)))
    snapshot = response.at(loading, online)
    cut_off = _CutOff(snapshot, response.bus, loading)
    states = [State(), *snapshot.singles()]
    singles, events = len(states), _events(snapshot, cut_off, states)
    if singles > MAX_CONTINGENCIES // 2:
        raise bad("network", f"has {singles - 1:,} single outages; a table takes up to {MAX_CONTINGENCIES // 2:,}")
    chances = [snapshot.probability(state) for state in states]

    def is_negligible(chance: float, share: float = _NEGLIGIBLE) -> bool:
        fails = events.always_sheds | (events.tripped_mw > events.margin_mw)
        return chance <= max(share * float(np.dot(chances, fails)), _NEVER)

    def add(more: Sequence[State], their_chances: Sequence[float]) -> _Events:
        states.extend(more)
        chances.extend(their_chances)
        return _Events._make(map(np.concatenate, zip(events, _events(snapshot, cut_off, more), strict=True)))

    alone = {*states}
    likeliest = [entry for entry in snapshot.likeliest(singles + multiple) if entry[0] not in alone][:multiple]
    beyond_all, done = 1 - math.fsum([*chances, *(chance for _, chance in likeliest)]), 0
    while done < len(likeliest) and not is_negligible(1 - math.fsum(chances)):
        more = [state for state, _ in likeliest[done : max(2 * done, _FIRST_LISTED)]]
        events, done = add(more, [snapshot.probability(state) for state in more]), done + len(more)
        # Where listing them all would hardly shrink the rest, it is not worth the work.
        if beyond_all > 0.5 * (1 - math.fsum(chances)) and not is_negligible(beyond_all, _TOLERABLE):
            break
    names, rest = [snapshot.name(state) or "no outage" for state in states], 1 - math.fsum(chances)
    swamps = not is_negligible(rest, _TOLERABLE)
    if swamps and model.confidence is not None and (drawn := snapshot.draw_others(states, _SAMPLED)[0]):
        # By Hoeffding's inequality, the share of a sample that fails is seldom further than this below the truth.
        allowance = min(math.sqrt(-math.log1p(-model.confidence) / (2 * len(drawn))), 1.0)
        times = Counter(state.sorted() for state in drawn)
        events = add([*times], [rest * (1 - allowance) * count / len(drawn) for count in times.values()])
        names += [f"{snapshot.name(state)} (sampled)" for state in times]
        rest *= allowance
    elif swamps:
        way_out = "; with a confidence (--confidence) they are sampled" * (model.confidence is None)
        warn(f"outages with a chance of {rest:.3g} in all are too many to list, and count as shedding load{way_out}")
    tripped, margin, always = events
    if rest > 0:
        chances, names = [*chances, rest], [*names, REST]
        tripped, margin, always = np.append(tripped, tripped.max()), np.append(margin, 0.0), np.append(always, True)
    table = ContingencyTable(chances, tripped, load_margin_mw=margin, names=names, always_sheds=always)
    return Listing(table, singles)


def _events(snapshot: Snapshot, cut_off: _CutOff, states: Sequence[State]) -> _Events:
    tripped = cut_off.mw(states)
    margin = tripped + snapshot.load_margins_mw(states)
    # With no reserve to deliver, the load would still have to fall: a radial load is cut off, or a pocket is starved.
    always = margin < -_ROUNDING_MW
    places = np.flatnonzero(always).tolist()
    for place, correction in snapshot.sheddings([states[place] for place in places], -1.0).items():
        index, shed_mw = places[place], correction.shed_mw if correction.found else snapshot.load_mw
        tripped[index] = max(tripped[index], shed_mw)
        margin[index] = tripped[index] - shed_mw
    return _Events(tripped, np.maximum(margin, 0.0), always)


class _CutOff:
    """The output that the loads lose in a state: the sum of what each island lacks, with links counted as joins."""

    def __init__(self, snapshot: Snapshot, bus: Indices, loading_mw: Floats) -> None:
        self._network, self._bus, self._output_mw = snapshot.network, bus, snapshot.output_mw
        self._events, self._ceiling_mw = snapshot.events, snapshot.one_bus.weight_mw
        # What a store cannot keep up is lacking in every state.
        self._output_mw = np.minimum(self._output_mw, self._ceiling_mw)
        load, embedded = bus_loads(self._network, bus, loading_mw)
        self._lack_mw = load - embedded - np.bincount(bus, self._output_mw, len(load))

    def mw(self, states: Sequence[State]) -> Floats:
        places: defaultdict[tuple[int, ...], list[int]] = defaultdict(list)
        for place, state in enumerate(states):
            places[tuple(self._events.opened(state))].append(place)
        lost_mw = np.empty(len(states))
        for own, island in zip(places.values(), self._islands([*places]), strict=True):
            lack_mw = np.bincount(island, self._lack_mw)
            for place in own:
                left_mw = self._events.ceilings_mw(states[place])
                units = list(left_mw)
                lost = np.maximum(self._output_mw[units] - list(left_mw.values()), 0.0)
                tripped_mw = np.bincount(island[self._bus[units]], lost, len(lack_mw))
                lost_mw[place] = np.maximum(lack_mw + tripped_mw, 0.0).sum()
        return np.round(lost_mw, 9)

    def _islands(self, outs: list[tuple[int, ...]]) -> Iterator[Indices]:
        """The island of each bus, with each set of connections out. Many copies of the network make one graph."""
        network, buses = self._network, len(self._lack_mw)
        size = max(_AT_ONCE // (buses + len(network._names)), 1)
        for batch in (outs[first : first + size] for first in range(0, len(outs), size)):
            closed = np.tile(network._in_service, (len(batch), 1))
            for row, out in zip(closed, batch, strict=True):
                row[list(out)] = False
            copy, connection = np.nonzero(closed)
            islands = components(len(batch) * buses, *(network._ends[:, connection] + copy * buses))
            yield from (island - island.min() for island in islands.reshape(-1, buses))
