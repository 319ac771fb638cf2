"""The likeliest sets of events that fail the response, and from which nothing can be left out.

It is a best-first search over the events, heaviest first. A table of the likeliest way to lose each amount guides it.
"""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from spinrisk.base.checks import TIE_MW, Floats, Indices
from spinrisk.risk.kernel.outages import Stakes
from spinrisk.risk.kernel.outcomes import BOTH, DERATE, SILENT, TRIP, Outcomes

GROUP = -1

_TABLE_CELLS = 6_000_000
_MOST_WORK = 20_000_000
_NODE_WORK = 2_000
"""What a step of the search costs besides one for each event in each scenario."""
_MOST_DIVES = 100

_Chosen = tuple[int, ...]


class Cause(NamedTuple):
    events: list[tuple[int, int]]
    """Each is an outcome and a unit, or GROUP and a group."""
    probability: float
    """That all of them happen, whatever else does."""
    lost_mw: Floats
    """By unit: its loading and its margin together."""


def minimal_causes(outcomes: Outcomes, stakes: Stakes, threshold_mw: float, count: int) -> list[Cause]:
    """Up to `count`, likeliest first. If the work runs out, the last are the likeliest that quick dives found."""
    search = _Search(outcomes, stakes, threshold_mw)
    causes = [search.cause(chosen) for chosen in search.likeliest(count)]
    return sorted(causes, key=lambda cause: -float(f"{cause.probability:.9e}"))[:count]


class _Search:
    def __init__(self, outcomes: Outcomes, stakes: Stakes, threshold_mw: float) -> None:
        self._outcomes, self._stakes, self._threshold_mw = outcomes, stakes, threshold_mw
        units, own = len(outcomes.mw), outcomes.probability
        each = own[:, :, TRIP], own[:, :, DERATE] + own[:, :, BOTH], own[:, :, SILENT] + own[:, :, BOTH]
        chance = np.hstack([outcomes.group_probability, *each])
        groups_mw = [stakes.ceiling_mw[members].sum() for members in outcomes.members]
        mw = np.concatenate([groups_mw, *outcomes.mw.T[[TRIP, DERATE, SILENT]]])
        kind = np.repeat([GROUP, TRIP, DERATE, SILENT], [len(groups_mw), units, units, units])
        index = np.concatenate([np.arange(len(groups_mw)), np.tile(np.arange(units), 3)])
        order = np.argsort(-mw, kind="stable")
        order = order[(mw[order] > 0) & (outcomes.scenarios @ chance[:, order] > 0)]
        self._kind, self._index, self._mw, self._chance = kind[order], index[order], mw[order], chance[:, order]
        self._unit = np.where(self._kind == GROUP, units, self._index)
        self._cells = int(np.clip(_TABLE_CELLS // (self._chance.size + 1), 16, 4096))
        self._per_mw = self._cells / max(threshold_mw, TIE_MW)
        self._best = self._outlook()

    def _outlook(self) -> Floats:
        """By scenario, event and need: no set of the events from that one on meets the need at a greater chance."""
        best = np.zeros((len(self._chance), len(self._mw) + 1, self._cells + 1))
        best[:, -1, 0] = 1.0
        shifts = np.minimum(np.ceil(self._mw * self._per_mw), self._cells).astype(int).tolist()
        for event in reversed(range(len(shifts))):
            row, later, chance, shift = best[:, event], best[:, event + 1], self._chance[:, [event]], shifts[event]
            row[:, :shift], row[:, shift:] = chance, chance * later[:, : self._cells + 1 - shift]
            np.maximum(row, later, out=row)
        return best

    def _lost_mw(self, chosen: Sequence[int]) -> Floats:
        lost, events = np.zeros(len(self._outcomes.mw) + 1), np.array(chosen, dtype=np.intp)
        np.maximum.at(lost, self._unit[events], self._mw[events])
        for group in self._index[events[self._kind[events] == GROUP]].tolist():
            members = self._outcomes.members[group]
            lost[members] = self._stakes.ceiling_mw[members]
        return lost[:-1]

    def _fails(self, chosen: Sequence[int]) -> bool:
        lost = self._lost_mw(chosen)
        if lost.sum() < self._threshold_mw:
            return False
        return bool(self._stakes.gap_mw + np.maximum(lost - self._stakes.margin_mw, 0.0).sum() > TIE_MW)

    def _pruned(self, chosen: _Chosen) -> _Chosen:
        for event in reversed(chosen):
            if self._fails(fewer := tuple(other for other in chosen if other != event)):
                chosen = fewer
        return chosen

    def _next(self, chosen: _Chosen) -> tuple[Indices, Floats]:
        """The events that can follow, and the most that a cause with each can have as its chance, falling."""
        lost, events = self._lost_mw(chosen), np.arange(chosen[-1] + 1 if chosen else 0, len(self._mw))
        events = events[np.append(lost, 0.0)[self._unit[events]] == 0]
        need = np.floor((self._threshold_mw - lost.sum() - self._mw[events]) * self._per_mw + 1 - 1e-9)
        ahead = self._chance[:, events] * self._best[:, events + 1, np.clip(need, 0, self._cells).astype(np.intp)]
        promise = (self._outcomes.scenarios * self._chance[:, list(chosen)].prod(axis=1)) @ ahead
        # Equally likely causes must tie, or the search would follow them all at once.
        events, promise = events[promise > 0], np.round(np.log(promise[promise > 0]), 9)
        ranks = np.argsort(-promise, kind="stable")
        return events[ranks], promise[ranks]

    def likeliest(self, count: int) -> list[_Chosen]:
        if self._fails(()):
            return [()]
        found: dict[_Chosen, None] = {}
        heap: list[tuple[float, int, _Chosen, int, tuple[Indices, Floats]]] = []

        def offer(before: _Chosen, place: int, following: tuple[Indices, Floats]) -> None:
            if place < len(following[0]):
                chosen = (*before, int(following[0][place]))
                heapq.heappush(heap, (-float(following[1][place]), -len(chosen), chosen, place, following))

        def taken() -> Iterator[_Chosen]:
            while heap:
                *_, chosen, place, following = heapq.heappop(heap)
                offer(chosen[:-1], place + 1, following)
                yield chosen

        offer((), 0, self._next(()))
        steps = max(_MOST_WORK // (_NODE_WORK + 4 * self._chance.size), 1)
        for chosen in itertools.islice(taken(), steps):
            if len(found) >= count:
                return list(found)
            if not self._fails(chosen):
                offer(chosen, 0, self._next(chosen))
            elif self._pruned(chosen) == chosen:
                found[chosen] = None
        if len(found) < count:
            found |= dict.fromkeys(filter(None, map(self._dive, itertools.islice(taken(), _MOST_DIVES))))
        return list(found)

    def _dive(self, chosen: _Chosen) -> _Chosen | None:
        while not self._fails(chosen):
            if not len(events := self._next(chosen)[0]):
                return None
            chosen = (*chosen, int(events[0]))
        return self._pruned(chosen)

    def cause(self, chosen: _Chosen) -> Cause:
        events = list(chosen)
        probability = float(self._outcomes.scenarios @ self._chance[:, events].prod(axis=1))
        named = sorted(zip(self._kind[events].tolist(), self._index[events].tolist(), strict=True))
        return Cause(named, probability, self._lost_mw(chosen))
