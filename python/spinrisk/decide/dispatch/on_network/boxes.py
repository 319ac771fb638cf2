"""The search over boxes of the optimal method, with the network's demands added.

Its quantiles take in any number of states that fail on one bus. The ratings, and the cuts of the states that must be
survived, are further rows of its relaxation. An outage of connections that is worth a choice parts a box in two: in
one it is survived, and in the other its risk comes off the criterion.
"""

from __future__ import annotations

import copy
import heapq
import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from spinrisk.base.checks import TIE_MW, Flags, Floats, Indices
from spinrisk.base.errors import OutOfTimeError
from spinrisk.decide.dispatch.on_network.record import OPTIMAL_GAP, Record
from spinrisk.decide.dispatch.on_network.relaxation import NetworkRelaxation
from spinrisk.decide.dispatch.on_network.solver import apart
from spinrisk.decide.dispatch.optimal.branch_and_bound import Node, _Search, _Trial
from spinrisk.decide.dispatch.optimal.free_units import Box
from spinrisk.decide.dispatch.optimal.pricing import Pricing
from spinrisk.decide.dispatch.optimal.relaxation import Cut, Solution, UnsolvedError
from spinrisk.decide.dispatch.optimal.repair import repair
from spinrisk.decide.dispatch.problem import Point
from spinrisk.risk.kernel.quantile import Quantiles
from spinrisk.risk.kernel.runtime import until

_GAP = 0.9 * OPTIMAL_GAP
_WORTH_A_CHOICE, _NOT_WORTH_A_ROW = 0.01, 0.005
"""Shares of the record's `room`."""
_FITS = 3


@dataclass(order=True)
class _Node(Node):
    kept: dict[int, int] = field(compare=False, default_factory=dict)
    """States, with the rungs that they survive."""
    paid: dict[int, int] = field(compare=False, default_factory=dict)
    """States, with a rung at which they fail."""


class Boxes(_Search):
    """It searches only for the bound. Answers come from `fit`."""

    def __init__(self, record: Record) -> None:
        self._record, self._listed, self._network = record, record.listed, record.problem
        super().__init__(record.problem.on_one_bus(record.problem.max_risk), record.safest)
        self.relaxation = self._relaxed = NetworkRelaxation(self.free, record)
        problem = self.problem
        if not self.is_rich and ((problem.low_mw <= TIE_MW) & (problem.outages.capability.reach_mw > 0)).any():
            # On a network, to lose all of the margin and no loading is no failure, so the bound must cover ties.
            self.bare_mw = -TIE_MW
        self._heap = [_Node(record.bound, record.bound, self.free.root, [], bare=True)]
        self._all_quantiles, self._solved_amounts, self._known = self.quantiles, self._relaxed.amounts, 0

    def fit(self, loading_mw: Floats, online: Flags) -> None:
        """Seeks an answer that has the starts of this dispatch, and survives on the network what it does."""
        amounts = self._record.amounts(loading_mw, online)
        box = self.free.root._replace(must=online[self.free.units])
        self._run(lambda: self._fit(amounts, box, [], 0.02, insists=True))

    def clears(self, point: Point) -> bool:
        """Whether it keeps the safety margin on one bus."""
        self.quantiles = self._all_quantiles
        with suppress(OutOfTimeError), until(self.problem.deadline):
            return self._clears(point.loading_mw, point.online)
        return False

    def explore(self, deadline: float) -> None:
        """Raises the record's bound. It can be called again, to go on."""
        self._run(lambda: self._explore_until(deadline))
        self._record.prove(min([self.floor, *(node.bound for node in self._heap[:1])]))

    @property
    def is_done(self) -> bool:
        return not self._heap

    def _run(self, job: Callable[[], None]) -> None:
        def guarded() -> None:
            with suppress(UnsolvedError, OutOfTimeError), until(self.problem.deadline):
                job()

        def stop() -> None:
            self.problem.deadline = self._network.one_bus.deadline = self.quantiles.deadline = -math.inf

        apart(guarded, stop)

    def _explore_until(self, deadline: float) -> None:
        heap = self._heap
        while heap and time.perf_counter() < min(deadline, self.problem.deadline):
            node = heapq.heappop(heap)
            try:
                children = self._expand(node)
            except (UnsolvedError, OutOfTimeError):
                children = self._close(node)
            for child in children:
                assert isinstance(child, _Node)
                heapq.heappush(heap, child)

    def _cutoffs(self) -> tuple[float, float]:
        cost = self._record.cost_per_h
        return (cost if cost == math.inf else cost - _GAP * abs(cost),) * 2

    def _expand(self, node: Node) -> list[Node]:
        assert isinstance(node, _Node)
        listed, states = self._listed, self._network.moment.states
        paid = sum(listed.alone[place] * listed.tail[rung] for place, rung in node.paid.items())
        # Such an outage may come together with a failure on one bus, which must not be charged twice.
        every = [*listed.places]
        overlap = sum(float(states.chances[:, list(every[place])].prod(axis=1).max()) for place in node.paid)
        left = self._network.max_risk - paid
        if left < 0:
            return []
        self.quantiles = self._quantiles(min(left / max(1 - overlap, 1e-300), self._network.max_risk))
        self._relaxed.keep(self._needed(node, left))
        self._known = len(listed)
        return super()._expand(node)

    def _needed(self, node: _Node, left: float) -> Indices:
        listed, is_fault = self._listed, self._network.moment.states.is_fault
        every, needed = [*listed.places], listed.needed(left)
        if node.paid:
            paid = {every[place] for place in node.paid}
            same = [tuple(event for event in state if is_fault[event]) in paid for state in every]
            needed = np.where(same, listed.needed(self._network.max_risk), needed)
        for place, rungs in node.kept.items():
            needed[place] = max(needed[place], rungs)
        return needed

    def _quantiles(self, risk: float) -> Quantiles:
        quantiles = copy.copy(self._all_quantiles)
        quantiles.risk = risk
        return quantiles

    def _branch(self, node: Node, trial: _Trial) -> list[Node]:
        return self._choice(node) or super()._branch(node, trial)

    def _unsettled(self, node: Node, trial: _Trial) -> list[Node]:
        return self._choice(node) or ([node] if len(self._listed) > self._known else super()._unsettled(node, trial))

    def _choice(self, node: Node) -> list[Node]:
        """On the outage of connections alone that the relaxation fails with the most risk, and has not paid for."""
        assert isinstance(node, _Node)
        listed = self._listed
        rung = listed.failing(self._solved_amounts)[0]
        risks = listed.tail[rung] * listed.of_connections()
        for place, own in node.paid.items():
            risks[place] -= listed.tail[own]
        risks *= listed.alone * (rung >= self._relaxed.kept())
        if not risks.size or risks.max() <= _WORTH_A_CHOICE * self._record.room:
            return []
        place = int(risks.argmax())
        own = int(rung[place])
        return [replace(node, kept=node.kept | {place: own + 1}), replace(node, paid=node.paid | {place: own})]

    def _bound(self, node: Node, clearance: float, least: float) -> tuple[Solution, Pricing] | None:
        relaxed = super()._bound(node, clearance, least)
        self._solved_amounts = self._relaxed.amounts
        return relaxed

    def _repair(self, node: Node, precision_mw: float) -> None:
        self.repairs += 1
        kept = self._relaxed.kept()
        try:
            self._fit(self._solved_amounts, node.box, node.cuts, max(precision_mw, 1e-3), insists=False)
        finally:
            self._relaxed.keep(kept)

    def _fit(self, guide: Floats, box: Box, cuts: Sequence[Cut], precision_mw: float, *, insists: bool) -> None:
        """On one bus, the criterion is what the network leaves of it. If it `insists`, there is always some left."""
        record, listed, most = self._record, self._listed, self._network.max_risk
        rung, added = listed.failing(guide)[0], listed.added_risk(guide)
        order = np.argsort(listed.masses)
        rung[order[listed.masses[order].cumsum() < _NOT_WORTH_A_ROW * record.room]] = 0
        rung = np.minimum(rung, (np.outer(listed.masses, listed.tail) > 1e-4 * record.room).sum(axis=1))
        for _ in range(_FITS):
            left = most - added - record.unlisted
            if (left <= 0 and not insists) or not self._network.has_time():
                return
            left = left if left > 0 else record.room / 10
            self._relaxed.keep(
                np.maximum(np.append(rung, np.zeros(len(listed.places) - len(rung), int)), listed.needed(most))
            )
            self.problem.settings = replace(self.problem.settings, max_risk=min(left, 1.0))
            given = self.free, self._relaxed, self._quantiles(left), box, list(cuts)
            cutoff = record.cost_per_h - 0.2 * _GAP * self.scale
            if (point := repair(*given, clearance_mw=self.safety_mw, precision_mw=precision_mw, cutoff=cutoff)) is None:
                return
            amounts = record.amounts(point.loading_mw, point.online)
            now = listed.added_risk(amounts)
            if point.risk + now + record.unlisted <= most or now <= added:
                if record.weigh(point.loading_mw, point.online).point.risk <= most:
                    return
                record.learn(one_bus=False)
                now = listed.added_risk(amounts)
            added = now
