"""The cheapest dispatch that meets the criterion, by branch and bound over boxes of loadings and starts."""

from __future__ import annotations

import heapq
import math
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace

import numpy as np

from spinrisk.base.checks import TIE_MW, Floats
from spinrisk.decide.dispatch.optimal.cuts import broken_cuts, split
from spinrisk.decide.dispatch.optimal.free_units import Box, Space
from spinrisk.decide.dispatch.optimal.pricing import Pricing
from spinrisk.decide.dispatch.optimal.relaxation import WHOLE, Cut, Relaxation, UnsolvedError
from spinrisk.decide.dispatch.optimal.repair import repair
from spinrisk.decide.dispatch.problem import Point, Task
from spinrisk.risk.kernel.loss_model import until
from spinrisk.risk.kernel.quantile import Quantiles

GAP = 3e-5
"""The search ends when no dispatch with the safety margin can be cheaper by this share."""

_BARE_GAP = 9e-5
_BARE_NODES = 50
_ROUNDS = 6
_FINEST_MW = 2e-7


@dataclass(order=True)
class Node:
    """A box, with cuts that hold in it.

    A `bare` node has been ruled out for dispatches with the safety margin. It is searched for those without, which
    the lower bound covers too. `bound` is for the dispatches searched, `bare_bound` for all.
    """

    bound: float
    bare_bound: float = field(compare=False)
    box: Box = field(compare=False)
    cuts: list[Cut] = field(compare=False)
    bare: bool = field(compare=False, default=False)
    exposed: bool = field(compare=False, default=False)
    """Every dispatch in the box needs some margin."""


def search(task: Task, first: Point | None) -> tuple[Point | None, float, bool]:
    """The best dispatch found, a bound on the cost of all that meet the criterion, and whether it is the cheapest."""
    task.costs.require_convex()
    if task.committed.all():
        if not task.serves(task.committed):
            return None, math.inf, True
        economic = task.point(task.economic(task.committed), task.committed)
        first = task.better(first, economic)
        if economic.risk <= task.settings.max_risk:
            return first, economic.cost_per_h, True
    if task.out_of_time():
        return first, economic.cost_per_h if task.committed.all() else -math.inf, False
    job = _Search(task, first)
    with closing(job.relaxation), until(task.deadline):
        return job.run()


class _Search:
    def __init__(self, task: Task, first: Point | None) -> None:
        settings = task.settings
        self.task, self.attempt = task, first
        self.best = first if first is not None and first.risk <= settings.max_risk else None
        self.best_bare: Point | None = None
        typical = task.cost_per_h(task.high_mw, task.committed) if first is None else first.cost_per_h
        self.scale = max(abs(typical), 1e-6)
        self.space = space = Space(task, self.scale * GAP / 6)
        self.relaxation = Relaxation(space)
        top = 2 * float(space.all_weights(space.weight_range(space.root)[1]).sum()) + settings.safety_mw + 1
        self.quantiles = Quantiles(
            space.probability, task.risk_options["forecast_error"], settings.max_risk, top, task.deadline
        )
        self.tie_mw = TIE_MW if settings.risk_options["ties"] == "fail" else -TIE_MW
        self.safety_mw = max(settings.safety_mw, self.tie_mw)
        self.floor = math.inf
        """The least `bare_bound` of all that has been set aside."""
        self.doubt = math.inf
        """The least `bound` of the boxes that were set aside unsettled."""
        self.nodes = self.repairs = 0

    def run(self) -> tuple[Point | None, float, bool]:
        task, space = self.task, self.space
        cheapest = space.point_cost.min(axis=1)
        bound = float(np.where(space.root.must, cheapest, cheapest.clip(None, 0)).sum()) + space.fixed_cost - space.sag
        if task.committed.all():
            bound = task.cost_per_h(task.economic(task.committed), task.committed)
        safe: list[Node] = [Node(bound, bound, space.root, [])]
        bare: list[Node] = []
        worked = [0, 0]
        while not task.out_of_time():
            # Once there is an answer, bare nodes serve only the bound, and get only a share of the work.
            may_work = self.best is None or worked[1] < (worked[0] / 3 + 5 if safe else worked[0] + _BARE_NODES)
            lagging = bare and (not safe or (self.best and bare[0].bound < safe[0].bare_bound - GAP * self.scale))
            heap = bare if lagging and may_work else safe
            if not heap:
                break
            node, earlier = heapq.heappop(heap), self.nodes
            try:
                children = self._expand(node)
            except (UnsolvedError, TimeoutError):
                children = self._close(node)
            worked[node.bare] += self.nodes - earlier
            for child in children:
                heapq.heappush(bare if child.bare else safe, child)
        for node in safe + bare:
            self._close(node)
        found = self.best or self.best_bare
        if found is None:
            return self.attempt, self.floor, False
        settled = self.doubt >= self._cutoffs()[0] if self.best else self.floor >= self._cutoffs()[1] - 1e-9
        with suppress(TimeoutError), until(task.deadline + task.slice_s):
            found = self._tidied(found)
        return found, self.floor, settled

    def _cutoffs(self) -> tuple[float, float]:
        """The bounds from which a box is of no interest: with the safety margin, and without."""
        safe, bare = (math.inf if point is None else point.cost_per_h for point in (self.best, self.best_bare))
        size = abs(min(safe, bare)) if min(safe, bare) < math.inf else 0.0
        least = 1.5 * self.space.sag + 1e-9
        slack = max(GAP * size, least)
        return safe - slack, min(safe - max(_BARE_GAP * size, least), bare - slack)

    def _close(self, node: Node) -> list[Node]:
        self.floor = min(self.floor, node.bare_bound)
        if not node.bare:
            self.doubt = min(self.doubt, node.bound)
        return []

    def _rule_out(self, node: Node) -> list[Node]:
        node = replace(node, bound=node.bare_bound, bare=True)
        return self._close(node) if node.bound >= self._cutoffs()[1] else [node]

    def _beaten(self, node: Node) -> bool:
        return node.bound >= self._cutoffs()[node.bare]

    def _expand(self, node: Node) -> list[Node]:
        """Raises the node's bound by rounds of cuts, and returns what is left of it."""
        if self._beaten(node):
            return self._rule_out(node)
        space, repairs = self.space, self.repairs
        self.nodes += 1
        if not node.exposed:
            node.exposed = bool(self.quantiles.passed(space.all_weights(space.weight_range(node.box)[0]), TIE_MW))
        # With no margin at all, a dispatch is still safe from a loss of nothing.
        least = self.tie_mw if node.exposed else -TIE_MW
        clearance = self.safety_mw if node.exposed and not node.bare else least

        rounds = _ROUNDS * (4 if self.nodes == 1 else 1)
        for done in range(rounds + 1):
            self.relaxation.enter(node.box, clearance)
            solution = self.relaxation.solve(node.cuts)
            if solution is None:
                return [] if clearance == least else self._rule_out(node)
            pricing = Pricing(space, node.box, node.cuts, solution)
            price = pricing.margin_price
            bound, bare_bound = pricing.bound + price * clearance, pricing.bound + price * least
            gained = bound - node.bound
            node.bound, node.bare_bound = max(node.bound, bound), max(node.bare_bound, bare_bound)
            if self._beaten(node):
                return self._rule_out(node)
            room = max(self._cutoffs()[node.bare] - bound, self._cutoffs()[1] - bare_bound)
            if room < math.inf:
                self.floor = min(self.floor, bare_bound + room)
                if (box := space.ordered(pricing.shrunk(room))) is None:
                    return []
                node.box = box

            fine, precision = self._precision(price, room)
            spare = solution.margin_mw - clearance
            need = self.quantiles.of(space.all_weights(solution.weight_mw))
            need.narrow(precision, spare)
            nearly = need.low_mw - spare <= precision and np.abs(solution.running - 0.5).min() >= 0.5 - WHOLE
            stalled = done == rounds or (done > 1 and self.nodes > 1 and gained < 0.1 * min(room, 0.01 * self.scale))
            cuts = [] if stalled else broken_cuts(space, node.box, solution, pricing, need, spare, precision)
            promising = self.nodes > 4 * repairs and price * (need.low_mw - spare) < room / 2
            if self.repairs == repairs and (nearly or (not cuts and (promising or self.nodes > repairs**2))):
                self._repair(node, fine)
                if self._beaten(node):
                    return self._rule_out(node)
            if nearly and not cuts:
                # Only an exact quantile can tell a tie from a pass.
                need.narrow(_FINEST_MW, spare)
                if node.exposed and need.low_mw <= spare + _FINEST_MW / 2:
                    self._repair(node, 2 * _FINEST_MW if node.bare else min(fine, 1e-4))
                    return self._rule_out(node) if self._beaten(node) else self._close(node)
                if done < rounds:
                    cuts = broken_cuts(space, node.box, solution, pricing, need, spare, _FINEST_MW)
            if not cuts:
                break
            node.cuts = [*node.cuts, *cuts]

        assert solution is not None
        binding = solution.cut_prices > 0
        binding[-2:] = True
        node.cuts = [cut for cut, kept in zip(node.cuts, binding, strict=True) if kept]
        halves = split(space, node.box, solution, need, need.low_mw - spare)
        if halves is None:
            return self._close(node)
        return [replace(node, box=half) for half in map(space.ordered, halves) if half is not None]

    def _precision(self, margin_price: float, room: float) -> tuple[float, float]:
        """How closely to find a quantile, in MW: for an answer, and for a bound that has so much room to rise."""
        price = max(margin_price, self.scale / max(abs(self.task.load_mw), 1.0) / 4)
        fine = min(max(GAP * self.scale / (8 * price), 1e-5), 1.0)
        return fine, fine if room == math.inf else max(fine, min(0.02 * room / price, 0.5))

    def _repair(self, node: Node, precision_mw: float) -> None:
        self.repairs += 1
        rival = self.best_bare if node.bare and self.best_bare else self.best
        point = repair(
            self.space,
            self.relaxation,
            self.quantiles,
            node.box,
            node.cuts,
            clearance_mw=self.tie_mw if node.bare else self.safety_mw,
            precision_mw=precision_mw,
            cutoff=math.inf if rival is None else rival.cost_per_h,
        )
        if point is not None and node.bare:
            self.best_bare = self.task.better(self.best_bare, point)
        elif point is not None:
            self.best = self.task.better(self.best, point)

    def _tidied(self, point: Point) -> Point:
        """The sampled costs leave like units a little uneven. Evens them out, where that is cheaper and as safe."""
        task = self.task
        for loading in (self.space.evened(point.loading_mw, point.online), task.economic(point.online)):
            if task.cost_per_h(loading, point.online) < point.cost_per_h and self._clears(loading, point):
                point = task.better(point, task.point(loading, point.online))
        if not self._clears(point.loading_mw, point):
            task.assumptions.append(
                f"A contingency is cleared by less than safety_mw ({task.settings.safety_mw:g} MW): "
                + ("no dispatch with that margin was as cheap." if self.best else "none with that margin was found.")
            )
        return point

    def _clears(self, loading_mw: Floats, point: Point) -> bool:
        margin = self.task.margin_mw(loading_mw, point.online)
        threshold = max(float(margin.sum()) - self.safety_mw + 2 * TIE_MW, TIE_MW)
        return not self.quantiles.passed(np.maximum(loading_mw, 0.0) * point.online + margin, threshold)
