"""Loadings for a given commitment: an LP, which gains estimates until the kernel passes every step."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from spinrisk.base.checks import Flags, Floats
from spinrisk.decide.plan.aims.aim import Aim, Verdict
from spinrisk.decide.plan.aims.need import Need
from spinrisk.decide.plan.point import NOISE_MW, Point
from spinrisk.decide.plan.solver import Clock, Solver
from spinrisk.decide.plan.system import System

_MOST_ROUNDS = 30
_PENALTY = 300
"""A MW of missing margin costs this many times the dearest MW of output."""


@dataclass(frozen=True, eq=False)
class Candidate:
    """A plan that keeps every unit's limits. `given` is how far it leans on each of the system's gives."""

    point: Point
    verdict: Verdict
    given: Floats
    weights: Floats
    prices: tuple[Floats, Floats] | None = None

    @cached_property
    def cost(self) -> float:
        return self.point.cost + float(self.verdict.lost_cost.sum())

    @cached_property
    def rank(self) -> tuple[float, ...]:
        """The lower, the better: to serve the load comes first, then the aim, then the cost."""
        excess, grave = self.verdict.excess, self.weights > 1
        missed = self.given @ (self.weights * grave), np.count_nonzero(excess), np.ceil(10 * excess.sum())
        return *np.round(missed, 2).tolist(), round(float(self.given @ (self.weights * ~grave)), 2), self.cost

    @property
    def is_sound(self) -> bool:
        return not any(self.rank[:-1])


def dispatch(
    system: System, aim: Aim, choices: Floats, needs: list[Need], clock: Clock, most_cost: float
) -> Candidate | None:
    """None if the commitment breaks the units' own limits or costs too much. New estimates are added to `needs`."""
    program, give, safety_mw = system.program.copy(), system.give, aim.goal.safety_mw
    system.require(program, [*aim.certain, *needs], safety_mw)
    solver = Solver(program, clock, whole=False)
    solver.limit(system.choices, choices, choices)
    solver.limit(give.columns, 0.0, np.inf)
    costs = system.horizon.fleet._costs
    dearest = np.abs(costs.slope + 2 * costs.curvature * (costs.end_mw - costs.start_mw)).max()
    penalty = _PENALTY * max(dearest, 1.0)
    solver.price(give.columns, give.weight * penalty * system.horizon.step_h)
    tries, best = Counter[int](), None
    for _ in range(_MOST_ROUNDS):
        if (values := solver.solve().values) is None:
            break
        point, given = system.point(values), values[give.columns] * (values[give.columns] > NOISE_MW)
        if point.cost > most_cost:
            break
        if system.limit_flows(point, program).any():
            continue
        verdict = aim.judge(point, values[system.lost])
        # Margin that only an estimate asks for is not missed at a step that the kernel passes.
        spared = (give.weight == 1) & ~verdict.unsettled[give.step] & aim.is_judged_by_risk
        found = Candidate(point, verdict, given * ~spared, give.weight)
        best = found if best is None or found.rank <= best.rank else best
        open_steps = np.flatnonzero(verdict.unsettled & ~stuck(system, given * (give.weight >= 1))).tolist()
        if not open_steps:
            break
        for step in open_steps:
            more = aim.estimates(point, step, tries[step] + 4 * (clock.left_s == 0))
            system.require(program, more, safety_mw)
            needs += more
        tries.update(open_steps)
    return best and replace(best, prices=_prices(system, solver, penalty))


def _prices(system: System, solver: Solver, penalty: float) -> tuple[Floats, Floats]:
    """With a little more load, since at a corner the LP has many prices. One that is a give's penalty is none."""
    solver.limit(system.more_load, 100 * NOISE_MW, np.inf)
    if solver.solve().values is None:
        return np.full(len(system.horizon), np.nan), np.full(len(system.horizon), np.nan)
    energy, reserve = (np.where(np.abs(own) < 0.2 * penalty, own, np.nan) for own in system.prices(solver.duals))
    return energy, reserve


def stuck(system: System, given: Floats) -> Flags:
    """The steps that lean on a give."""
    return np.bincount(system.give.step, given, len(system.horizon)) > NOISE_MW
