"""The cheapest dispatch that meets the criterion, by branch and bound over boxes of loadings and starts.

    minimise    the sum of cost_j(P_j) over the running units
    subject to  sum of P_j = load,  low_j <= P_j <= high_j,
                M(P) >= Q(w(P)) + clearance

M is the total margin, w_j the unit's ceiling, and Q(w) the least loss that is passed with no more than the criterion's
probability. Q is not convex, so within each box `cuts` bounds it from below by planes. `relaxation` solves the linear
program, `pricing` turns its prices into a proven bound, and `repair` looks for an answer near its solution.
`rich_units` and `rich_cuts` do the same where more can befall a unit than a trip on its own.

Answers clear Q by the safety margin. The lower bound covers those that only just clear it as well.
"""

from __future__ import annotations

import heapq
import math
import threading
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from spinrisk.base.checks import TIE_MW, Flags, Floats
from spinrisk.base.errors import OutOfTimeError
from spinrisk.decide.dispatch.optimal.cuts import broken_cuts, split
from spinrisk.decide.dispatch.optimal.free_units import Box, FreeUnits
from spinrisk.decide.dispatch.optimal.pricing import Pricing
from spinrisk.decide.dispatch.optimal.relaxation import WHOLE, Cut, Relaxation, Solution, UnsolvedError
from spinrisk.decide.dispatch.optimal.repair import repair
from spinrisk.decide.dispatch.optimal.rich_cuts import broken_rich_cuts
from spinrisk.decide.dispatch.optimal.rich_units import RichUnits
from spinrisk.decide.dispatch.problem import DispatchProblem, Point
from spinrisk.decide.dispatch.transfer_rule import onward_to_safety
from spinrisk.decide.dispatch.unit_limits import safety_note
from spinrisk.risk.kernel.outcome_quantile import OutcomeQuantiles
from spinrisk.risk.kernel.quantile import Quantile, Quantiles
from spinrisk.risk.kernel.runtime import until

GAP = 3e-5
"""The search ends when no dispatch with the safety margin can be cheaper by this share."""

_BARE_GAP = 9e-5
_BARE_NODES = 50
_WIDE_GAP = 1e-3
"""With richer outages, a gap that may hide a cheaper dispatch whose ties are harmless."""
_ROUNDS = 6
_MOST_DOUBTS = 10
_FINEST_MW = 2e-7
_WIND_DOWN_S = 0.25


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
    """No dispatch in the box gets by on a tie."""
    doubts: int = field(compare=False, default=0)
    """How often, under richer outages, its solution lay on a tie that failed. From then on ties count as failures, and
    the criterion is eased by the chance of those that may pass."""


class _Trial(NamedTuple):
    """A solution of the relaxation, held against the criterion."""

    solution: Solution
    pricing: Pricing
    need: Quantile
    """Q at its weights."""
    spare_mw: float
    """Its margin less the clearance."""
    room: float
    """How far the bound must rise to rule the box out."""
    fine_mw: float
    """How closely Q must be known for an answer."""
    precision_mw: float
    """How closely it must be known for the bound."""

    @property
    def short_mw(self) -> float:
        return self.need.low_mw - self.spare_mw

    @property
    def nearly_safe(self) -> bool:
        whole = np.abs(self.solution.running - 0.5).min() >= 0.5 - WHOLE
        return bool(self.short_mw <= self.precision_mw and whole)


def search(problem: DispatchProblem, first: Point | None) -> tuple[Point | None, float, bool]:
    """The best dispatch found, a bound on the cost of all that meet the criterion, and whether it is the cheapest.

    One that keeps the safety margin beats any that does not, whatever they cost.
    """
    problem.costs.require_convex()
    bound = -math.inf
    if (problem.committed == problem.may_run).all():
        if not problem.serves(problem.committed):
            return None, math.inf, True
        economic = problem.point(problem.economic(problem.committed), problem.committed)
        first, bound = problem.better(first, economic), economic.cost_per_h
        if economic.risk <= problem.settings.max_risk and problem.keeps_safety(economic.loading_mw, economic.online):
            return economic, bound, True
    is_met = first is not None and first.risk <= problem.settings.max_risk
    clear = onward_to_safety(problem, first) if first is not None and is_met else None
    if problem.out_of_time():
        if is_met and clear is None:
            problem.assumptions.append(safety_note(problem.settings))
        return clear or first, bound, False
    job = _Search(problem, first, clear)
    outcome = Future[tuple[Point | None, float, bool]]()
    worker = threading.Thread(target=job.run, args=(bound, outcome), name="spinrisk-search", daemon=True)
    worker.start()
    try:
        return outcome.result()
    finally:
        # Ctrl-C reaches this thread alone, and must end the search too.
        if not outcome.done():
            problem.deadline = job.quantiles.deadline = -math.inf
        worker.join(_WIND_DOWN_S)


class _Search:
    def __init__(self, problem: DispatchProblem, first: Point | None, clear: Point | None = None) -> None:
        """`first` is the best attempt so far, and `clear` an answer that keeps the safety margin."""
        settings = problem.settings
        self.problem, self.attempt = problem, first
        self.best = clear
        self.best_bare = first if first is not None and first.risk <= settings.max_risk else None
        typical = problem.cost_per_h(problem.high_mw, problem.committed) if first is None else first.cost_per_h
        self.scale = max(abs(typical), 1e-6)
        self.is_rich = not problem.outages.is_plain
        self.free = free = (RichUnits if self.is_rich else FreeUnits)(problem, self.scale * GAP / 6)
        self.relaxation = Relaxation(free)
        self.quantiles = free.quantiles(problem.deadline)
        self.bare_mw = -problem.outages.tie_mw
        """The clearance with which a contingency is only just survived."""
        self.safety_mw = max(settings.safety_mw, self.bare_mw)
        self.floor = math.inf
        """The least `bare_bound` of all that has been set aside."""
        self.doubt = math.inf
        """The least `bound` of the boxes that were set aside unsettled."""
        self.nodes = self.repairs = 0

    def run(self, bound: float, outcome: Future[tuple[Point | None, float, bool]]) -> None:
        try:
            with until(self.problem.deadline):
                self._promote()
                self._explore(bound)
            outcome.set_result(self._outcome())
        except BaseException as error:
            outcome.set_exception(error)

    def _promote(self) -> None:
        """The first answer may keep the safety margin after all, since a tie that takes no loading needs none."""
        first = self.best_bare
        if first is not None and (self.best is None or first.cost_per_h < self.best.cost_per_h):
            with suppress(OutOfTimeError):
                if self._clears(first.loading_mw, first.online):
                    self.best = first

    def _explore(self, bound: float) -> None:
        """Expands the box of the least bound, until none is left or the time is up."""
        free = self.free
        if bound == -math.inf:
            cheapest = free.point_cost.min(axis=1)
            bound = float(np.where(free.root.must, cheapest, cheapest.clip(None, 0)).sum()) + free.fixed_cost - free.sag
        safe, bare, worked = [Node(bound, bound, free.root, [])], list[Node](), [0, 0]
        while not self.problem.out_of_time() and (heap := bare if self._bare_turn(safe, bare, worked) else safe):
            node, earlier = heapq.heappop(heap), self.nodes
            try:
                children = self._expand(node)
            except (UnsolvedError, OutOfTimeError):
                children = self._close(node)
            worked[node.bare] += self.nodes - earlier
            for child in children:
                heapq.heappush(bare if child.bare else safe, child)
        for node in safe + bare:
            self._close(node)

    def _outcome(self) -> tuple[Point | None, float, bool]:
        found = self.best or self.best_bare
        if found is None:
            return self.attempt, self.floor, False
        settled = self.doubt >= self._cutoffs()[0] if self.best else self.floor >= self._cutoffs()[1] - 1e-9
        settled &= not self._is_wide(self.floor)
        with suppress(OutOfTimeError), until(self.problem.deadline + self.problem.slice_s):
            found = self._tidied(found)
        if self.best is None and self.problem.asks_safety:
            self.problem.assumptions.append(safety_note(self.problem.settings))
        return found, self.floor, settled

    def _bare_turn(self, safe: list[Node], bare: list[Node], worked: list[int]) -> bool:
        """Once there is an answer, bare nodes serve only the bound, and get only a share of the work."""
        may_work = self.best is None or worked[1] < (worked[0] / 3 + 5 if safe else worked[0] + _BARE_NODES)
        lagging = bare and (not safe or (self.best and bare[0].bound < safe[0].bare_bound - GAP * self.scale))
        return bool(lagging and (may_work or (not safe and self._is_wide(bare[0].bound))))

    def _is_wide(self, bound: float) -> bool:
        return self.is_rich and bound < self._cutoffs()[1] - _WIDE_GAP * self.scale

    def _expand(self, node: Node) -> list[Node]:
        """Raises the node's bound by rounds of cuts, and returns what is left of it."""
        if self._beaten(node):
            return self._rule_out(node)
        self.nodes += 1
        repairs, rounds = self.repairs, _ROUNDS * (4 if self.nodes == 1 else 1)
        clearance, least = self._clearances(node)
        for done in range(rounds + 1):
            before = node.bound
            if (relaxed := self._bound(node, clearance, least)) is None:
                return [] if clearance == least else self._rule_out(node)
            if self._beaten(node):
                return self._rule_out(node)
            if (room := self._shrink(node, relaxed[1], clearance, least)) is None:
                return []
            trial = self._judge(self._quantiles_in(node), *relaxed, clearance, room)
            stalled = done > 1 and self.nodes > 1 and node.bound - before < 0.1 * min(room, 0.01 * self.scale)
            cuts = [] if stalled or done == rounds else self._separate(node, trial, trial.precision_mw)
            if self.repairs == repairs and self._worth_repair(trial, cuts):
                self._repair(node, trial.fine_mw)
                if self._beaten(node):
                    return self._rule_out(node)
            if trial.nearly_safe and not cuts:
                if self._settle(node, trial):
                    return self._rule_out(node) if self._beaten(node) else self._unsettled(node, trial)
                cuts = [] if done == rounds else self._separate(node, trial, _FINEST_MW)
            if not cuts:
                break
            node.cuts = [*node.cuts, *cuts]
        return self._branch(node, trial)

    def _clearances(self, node: Node) -> tuple[float, float]:
        """That of the dispatches searched in this node, and the least of any that meets the criterion."""
        node.exposed = node.exposed or self.free.exposed(self.quantiles, node.box)
        least = self.bare_mw if node.exposed else -TIE_MW
        return self.safety_mw if (node.exposed or self.is_rich) and not node.bare else least, least

    def _bound(self, node: Node, clearance: float, least: float) -> tuple[Solution, Pricing] | None:
        """Solves the relaxation, and raises both of the node's bounds to the dual value at their clearance."""
        self.relaxation.enter(node.box, clearance)
        if (solution := self.relaxation.solve(node.cuts)) is None:
            return None
        pricing = Pricing(self.free, node.box, node.cuts, solution)
        node.bound = max(node.bound, pricing.bound_at(clearance))
        node.bare_bound = max(node.bare_bound, pricing.bound_at(least))
        return solution, pricing

    def _shrink(self, node: Node, pricing: Pricing, clearance: float, least: float) -> float | None:
        """Drops from the box each choice that alone would lift the dual value past the cutoff.

        Returns the room between the two, or None if nothing is left.
        """
        cutoffs, bare_bound = self._cutoffs(), pricing.bound_at(least)
        room = max(cutoffs[node.bare] - pricing.bound_at(clearance), cutoffs[1] - bare_bound)
        if room < math.inf:
            self.floor = min(self.floor, bare_bound + room)
            if (box := self.free.ordered(pricing.shrunk(room))) is None:
                return None
            node.box = box
        return room

    def _quantiles_in(self, node: Node) -> Quantiles:
        if node.doubts and isinstance(self.free, RichUnits) and isinstance(self.quantiles, OutcomeQuantiles):
            return self.quantiles.allowing(self.free.passing_ties(self.quantiles, node.box))
        return self.quantiles

    def _unsettled(self, node: Node, trial: _Trial) -> list[Node]:
        """Its solution seemed safe, and yet gave no answer."""
        if not (self.is_rich and node.bare):
            return self._close(node)
        if not node.exposed:
            cuts = [Cut(cut.shares, cut.base_mw - 2 * TIE_MW) for cut in node.cuts]
            return [replace(node, cuts=cuts, exposed=True, doubts=1)]
        if node.doubts < _MOST_DOUBTS and trial.need.family.risk > 1.001 * self.quantiles.risk:
            return self._branch(replace(node, doubts=node.doubts + 1), trial)
        return self._close(node)

    def _judge(
        self, quantiles: Quantiles, solution: Solution, pricing: Pricing, clearance: float, room: float
    ) -> _Trial:
        """Finds Q at the solution, as closely as its worth at the price of margin calls for."""
        price = max(pricing.margin_price, self.scale / max(abs(self.problem.load_mw), 1.0) / 4)
        fine = min(max(GAP * self.scale / (8 * price), 1e-5), 1.0)
        precision = fine if room == math.inf else max(fine, min(0.02 * room / price, 0.5))
        need, spare = quantiles.of(self.free.all_weights(solution.weight_mw)), solution.margin_mw - clearance
        need.narrow(precision, spare)
        return _Trial(solution, pricing, need, spare, room, fine, precision)

    def _separate(self, node: Node, trial: _Trial, precision_mw: float) -> list[Cut]:
        given = node.box, trial.solution, trial.pricing, trial.need, trial.spare_mw, precision_mw
        free = self.free
        return broken_rich_cuts(free, *given) if isinstance(free, RichUnits) else broken_cuts(free, *given)

    def _worth_repair(self, trial: _Trial, cuts: list[Cut]) -> bool:
        """If it is nearly safe; or, once cuts have run out, if its missing margin is cheap or a repair is overdue."""
        cheap = self.nodes > 4 * self.repairs and trial.pricing.margin_price * trial.short_mw < trial.room / 2
        return trial.nearly_safe or (not cuts and (cheap or self.nodes > self.repairs**2))

    def _settle(self, node: Node, trial: _Trial) -> bool:
        """Whether the solution is safe, and so the cheapest in its box. Only an exact Q can tell a tie from a pass."""
        trial.need.narrow(_FINEST_MW, trial.spare_mw)
        if safe := (node.exposed or self.is_rich) and trial.need.low_mw <= trial.spare_mw + _FINEST_MW / 2:
            self._repair(node, 2 * _FINEST_MW if node.bare else min(trial.fine_mw, 1e-4))
        return safe

    def _branch(self, node: Node, trial: _Trial) -> list[Node]:
        """Two halves, which inherit the cuts that bind and the two newest."""
        binding = trial.solution.cut_prices > 0
        binding[-2:] = True
        node.cuts = [cut for cut, kept in zip(node.cuts, binding, strict=True) if kept]
        halves = split(self.free, node.box, trial.solution, trial.need, trial.short_mw)
        if halves is None:
            return self._close(node)
        return [replace(node, box=half) for half in map(self.free.ordered, halves) if half is not None]

    def _repair(self, node: Node, precision_mw: float) -> None:
        self.repairs += 1
        rival = self.best_bare if node.bare and self.best_bare else self.best
        point = repair(
            self.free,
            self.relaxation,
            self.quantiles,
            node.box,
            node.cuts,
            clearance_mw=self.bare_mw if node.bare else self.safety_mw,
            precision_mw=precision_mw,
            cutoff=math.inf if rival is None else rival.cost_per_h,
        )
        if point is not None and node.bare:
            self.best_bare = self.problem.better(self.best_bare, point)
            if self.is_rich and (node.doubts or not node.exposed):
                self._add_safety(node, point)
        elif point is not None:
            self.best = self.problem.better(self.best, point)

    def _add_safety(self, node: Node, bare: Point) -> None:
        """The cuts ask for a clearance even where a trip or a derate takes no loading, and so may be too strict."""
        cutoff = math.inf if self.best is None else self.best.cost_per_h - GAP * self.scale
        if bare.cost_per_h < cutoff - _BARE_GAP * self.scale:
            eased = [Cut(cut.shares, cut.base_mw - self.safety_mw - TIE_MW) for cut in node.cuts]
            given = self.free, self.relaxation, self.quantiles, node.box, eased
            if point := repair(*given, clearance_mw=self.safety_mw, precision_mw=1e-4, cutoff=cutoff):
                self.best = self.problem.better(self.best, point)

    def _cutoffs(self) -> tuple[float, float]:
        """The bounds from which a box is of no interest: with the safety margin, and without."""
        safe, bare = (math.inf if point is None else point.cost_per_h for point in (self.best, self.best_bare))
        size = abs(min(safe, bare)) if min(safe, bare) < math.inf else 0.0
        least = 1.5 * self.free.sag + 1e-9
        slack = max(GAP * size, least)
        return safe - slack, min(safe - max(_BARE_GAP * size, least), bare - slack)

    def _beaten(self, node: Node) -> bool:
        return node.bound >= self._cutoffs()[node.bare]

    def _rule_out(self, node: Node) -> list[Node]:
        """No answer with the safety margin is left in it. It goes on as a bare node if it may still lower the bound."""
        node = replace(node, bound=node.bare_bound, bare=True)
        return self._close(node) if self._beaten(node) else [node]

    def _close(self, node: Node) -> list[Node]:
        self.floor = min(self.floor, node.bare_bound)
        if not node.bare:
            self.doubt = min(self.doubt, node.bound)
        return []

    def _tidied(self, point: Point) -> Point:
        """The sampled costs leave like units a little uneven. Evens them out, where that is cheaper and as safe."""
        problem = self.problem
        for loading in (self.free.evened(point.loading_mw, point.online), problem.economic(point.online)):
            if problem.cost_per_h(loading, point.online) < point.cost_per_h and self._clears(loading, point.online):
                point = problem.better(point, problem.point(loading, point.online))
        if self.best is None and self._clears(point.loading_mw, point.online):
            self.best = point
        return point

    def _clears(self, loading_mw: Floats, online: Flags) -> bool:
        threshold = max(self.problem.margin_mw(loading_mw, online) - self.safety_mw + 2 * TIE_MW, TIE_MW)
        if not self.is_rich:
            return not self.quantiles.passed(self.problem.outages.response(loading_mw, online).weight_mw, threshold)
        free = self.free
        weight = free.at(loading_mw[free.units], online[free.units])[0]
        return not free.exactly(self.quantiles, weight).passed(free.all_weights(weight), threshold)
