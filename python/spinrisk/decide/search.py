"""The cheapest dispatch that meets the criterion, by branch and bound over boxes of loadings and starts.

The criterion says that the total margin M must pass Q(w), the quantile of the loss for the weights w. Take any
shares g from 0 to 1, and a box in which a <= w <= b. Then, for v = a + g (b - a), every contingency loses at least
its loss under v less g . (b - w). So Q(w) >= Q(v) - g . (b - w): a linear cut that holds in the whole box, from one
quantile of the kernel, whatever the number of units or the forecast error. It is exact where g marks the
contingency that decides the quantile, which it does once the box is small enough.
"""

from __future__ import annotations

import heapq
import math
import os
from dataclasses import dataclass, field, replace

import numpy as np

from spinrisk.decide.pricing import Pricing
from spinrisk.decide.relaxation import Cut, Relaxation, Solution, UnsolvedError
from spinrisk.decide.repair import WHOLE, repair
from spinrisk.decide.space import Box, Space
from spinrisk.decide.task import Point, Task
from spinrisk.model.checks import TIE_MW, Floats
from spinrisk.risk.quantile import Quantile, Quantiles

GAP = 3e-5
_BARE_GAP = 9e-5
_ROUNDS = int(os.environ.get("R", 6))
_FINEST_MW = 2e-7
_LEAST_WIDTH_MW = 1e-5
X = os.environ.get("X", "")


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
    """The best dispatch found, a bound on the cost of all that meet the criterion, and whether the search ended."""
    task.costs.require_convex()
    if task.committed.all():
        if not task.serves(task.committed):
            return None, math.inf, True
        economic = task.point(task.economic(task.committed), task.committed)
        first = task.better(first, economic)
        if economic.risk <= task.settings.max_risk:
            return first, economic.cost_per_h, True
        if not (task.high_mw > task.low_mw).any():
            return first, math.inf, True
    return Search(task, first).run()


class Search:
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
        self.quantiles = Quantiles(space.probability, settings.risk_options["forecast_error"], settings.max_risk, top)
        self.tie_mw = TIE_MW if settings.risk_options["ties"] == "fail" else -TIE_MW
        self.floor = math.inf
        """The least `bare_bound` of all that has been ruled out."""
        self.nodes = self.repairs = self.solves = 0

    def run(self) -> tuple[Point | None, float, bool]:
        space = self.space
        least = np.where(space.root.must, space.point_cost.min(axis=1), space.point_cost.min(axis=1).clip(None, 0))
        bound = float(least.sum()) + space.fixed_cost - space.sag
        heap, finished = [Node(bound, bound, space.root, [])], True
        while heap and not self.task.out_of_time():
            node = heapq.heappop(heap)
            try:
                children = self._expand(node)
            except UnsolvedError:
                children, finished = self._close(node), False
            for child in children:
                heapq.heappush(heap, child)
        bound = min([self.floor, *(node.bare_bound for node in heap)])
        if "v" in X: print("nodes", self.nodes, "repairs", self.repairs, "solves", self.solves, "open", len(heap), end=" ")
        return self.best or self.best_bare or self.attempt, bound, finished and all(node.bare for node in heap)

    def _cutoffs(self) -> tuple[float, float]:
        """The bounds from which a box is of no interest: with the safety margin, and without."""
        safe, bare = (math.inf if point is None else point.cost_per_h for point in (self.best, self.best_bare))
        size = abs(min(safe, bare)) if min(safe, bare) < math.inf else 0.0
        least = 1.5 * self.space.sag + 1e-9
        slack = max(GAP * size, least)
        return safe - slack, min(safe - max(_BARE_GAP * size, least), bare - slack)

    def _close(self, node: Node) -> list[Node]:
        self.floor = min(self.floor, node.bare_bound)
        return []

    def _rule_out(self, node: Node) -> list[Node]:
        if node.bare or node.bare_bound >= self._cutoffs()[1]:
            return self._close(node)
        return [replace(node, bound=node.bare_bound, bare=True)]

    def _expand(self, node: Node) -> list[Node]:
        space = self.space
        if node.bound >= self._cutoffs()[node.bare]:
            return self._rule_out(node)
        self.nodes += 1
        if not node.exposed:
            node.exposed = bool(self.quantiles.passed(space.all_weights(space.weight_range(node.box)[0]), TIE_MW))
        safety = self.tie_mw if node.bare else max(self.task.settings.safety_mw, self.tie_mw)
        # With no margin at all, a dispatch is still safe from a loss of nothing.
        least = self.tie_mw if node.exposed else -TIE_MW
        clearance = safety if node.exposed else least

        repaired = False
        rounds = _ROUNDS * (4 if self.nodes == 1 else 1)
        for round_ in range(rounds + 1):
            self.relaxation.enter(node.box, clearance)
            solution = self.relaxation.solve(node.cuts)
            self.solves += 1
            if solution is None:
                return [] if clearance == least else self._rule_out(node)
            pricing = Pricing(space, node.box, node.cuts, solution)
            price = pricing.margin_price
            bound, bare_bound = pricing.bound + price * clearance, pricing.bound + price * least
            gained = bound - node.bound
            node.bound, node.bare_bound = max(node.bound, bound), max(node.bare_bound, bare_bound)
            cutoffs = self._cutoffs()
            if node.bound >= cutoffs[node.bare]:
                return self._rule_out(node)

            room = max(cutoffs[node.bare] - bound, cutoffs[1] - bare_bound)
            if room < math.inf:
                self.floor = min(self.floor, bare_bound + room)
                box = space.ordered(pricing.shrunk(room))
                if box is None:
                    return []
                node.box = box

            precision = max(GAP * self.scale / (8 * max(price, self.scale / max(self.task.load_mw, 1.0) / 4)), 1e-5)
            precision = min(precision, 1.0)
            need = self.quantiles.of(space.all_weights(solution.weight_mw))
            need.narrow(precision, solution.margin_mw - clearance)
            short = need.low_mw + clearance - solution.margin_mw
            whole = np.abs(solution.running - 0.5).min() >= 0.5 - WHOLE
            nearly = short <= precision and whole
            stalled = round_ == rounds or (round_ > 1 and gained < float(os.environ.get("S", 0.1)) * min(room, 0.01 * self.scale) and self.nodes > 1)
            cuts = [] if stalled else self._cuts(node, solution, pricing, need, clearance, precision)
            due = not cuts and (self.nodes > self.repairs**2 or (self.nodes > 4 * self.repairs and price * short < room / 2))
            if (nearly or due) and not repaired:
                repaired = True
                self._repair(node, solution, safety, precision)
                if node.bound >= self._cutoffs()[node.bare]:
                    return self._rule_out(node)
            if nearly and not cuts:
                need.narrow(_FINEST_MW, solution.margin_mw - clearance)
                cuts = self._cuts(node, solution, pricing, need, clearance, _FINEST_MW) if round_ < rounds else []
                if not cuts and need.low_mw + clearance <= solution.margin_mw + 1e-7 and node.exposed:
                    return self._close(node)
            if not cuts:
                break
            node.cuts = [*node.cuts, *cuts]
        prices = solution.cut_prices.tolist()
        node.cuts = [cut for place, cut in enumerate(node.cuts) if prices[place] > 0 or place >= len(prices) - 2]
        return self._split(node, solution, need, short)

    def _repair(self, node: Node, solution: Solution, clearance_mw: float, precision_mw: float) -> None:
        self.repairs += 1
        self.relaxation.enter(node.box, clearance_mw)
        rival = (node.bare and self.best_bare) or self.best
        point = repair(
            self.space,
            self.relaxation,
            self.quantiles,
            node.box,
            node.cuts,
            solution,
            clearance_mw=clearance_mw,
            precision_mw=precision_mw,
            cutoff=math.inf if rival is None else rival.cost_per_h,
        )
        if point is not None and node.bare:
            self.best_bare = self.task.better(self.best_bare, point)
        elif point is not None:
            self.best = self.task.better(self.best, point)

    def _cuts(
        self, node: Node, solution: Solution, pricing: Pricing, need: Quantile, clearance: float, precision: float
    ) -> list[Cut]:
        """Cuts that the solution breaks."""
        short = need.low_mw + clearance - solution.margin_mw
        if short <= precision / 2:
            return []
        space, weight = self.space, solution.weight_mw
        least, most = space.weight_range(node.box)
        width = np.maximum(most - least, 1e-12)
        slopes = need.shares(short * float(os.environ.get("W", 0.5)))[space.units]
        place = ((weight - least) / width).clip(0.0, 1.0)
        hedged = ((pricing.hedged_weights() - least) / width).clip(0.0, 1.0) if pricing.margin_price > 0 else place
        mixed = np.where(place > 1 - 1e-6, np.maximum(slopes, hedged), np.where(place < 1e-6, np.minimum(slopes, hedged), slopes))
        corner = np.where(place > 1 - 1e-6, 1.0, np.where(place < 1e-6, 0.0, slopes))
        menu = {"m": mixed, "s": slopes, "h": hedged, "c": corner, "p": place}
        cuts = []
        for key in os.environ.get("C", "mhc"):
            shares = menu[key]
            allowance = float(shares @ (most - weight))
            against = solution.margin_mw - clearance + allowance
            bound = self.quantiles.of(space.all_weights(least + shares * (most - least)))
            bound.narrow(precision, against + precision / 4)
            if bound.low_mw - against > max(precision / 4, 0.02 * short):
                cuts.append(Cut(shares, bound.low_mw - float(shares @ most)))
                if "a" not in X and bound.low_mw - against > 0.3 * short: break
        return cuts

    def _split(self, node: Node, solution: Solution, need: Quantile, short_mw: float) -> list[Node]:
        space, box = self.space, node.box
        least, most = space.weight_range(box)
        undecided = box.may & ~box.must
        weight = solution.weight_mw.clip(least, most)
        partly = np.minimum(solution.running, 1 - solution.running) * undecided
        if partly.max() > WHOLE:
            unit = int((partly * (space.point_cost[:, 0].clip(0) + 1e-9 * self.scale)).argmax())
        else:
            shares = need.shares(max(short_mw, 0.0) * float(os.environ.get("V", 2)))[space.units].clip(0.05, 0.95)
            below, above = weight - least, most - weight
            width = np.maximum(most - least, 1e-12)
            score = (below * above / width + float(os.environ.get("B", 0.1)) * width) * np.sqrt(shares * (1 - shares)) * (space.probability[space.units] > 0)
            score[(most - least < _LEAST_WIDTH_MW) & ~undecided] = 0
            unit = int(score.argmax())
            if score[unit] <= 0:
                return self._close(node)
        chosen = np.arange(len(weight)) == unit
        if undecided[unit]:
            sides = box._replace(must=box.must | chosen), box._replace(may=box.may & ~chosen)
        else:
            low, high = box.low_mw[unit], min(box.high_mw[unit], max(space.knee_mw[unit], 0.0))
            pad = 0.2 * (high - low)
            at = min(max(solution.loading_mw[unit], low + pad), high - pad)
            sides = (
                box._replace(low_mw=np.where(chosen, at, box.low_mw)),
                box._replace(high_mw=np.where(chosen, at, box.high_mw)),
            )
        return [replace(node, box=side) for side in map(space.ordered, sides) if side is not None]
