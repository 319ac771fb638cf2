"""The cost of the load that is expected to be lost is added to the running cost.

The expected shortfall is convex in the loadings and margins. Any set of states gives a line under it: their
probabilities times what each is short by.
"""

from __future__ import annotations

import numpy as np

from spinrisk.base.checks import Flags, Floats
from spinrisk.decide.plan.aims.aim import Aim, Goal, Verdict
from spinrisk.decide.plan.aims.need import Need
from spinrisk.decide.plan.aims.one_bus import OneBus
from spinrisk.decide.plan.aims.slopes import shortfall_estimate
from spinrisk.decide.plan.horizon import Horizon
from spinrisk.decide.plan.point import Point
from spinrisk.risk.response.explain import shortfall_bounds

_LISTED = 300
_SHARE_OF_GAP = 0.1


class LostLoad(Aim):
    needs_estimates = True

    def __init__(self, horizon: Horizon, goal: Goal) -> None:
        super().__init__(horizon, goal)
        self._last: dict[int, tuple[Point, float, float]] = {}

    @property
    def _money(self) -> float:
        """The cost of a MW of expected shortfall through one step."""
        return (self.goal.lost_load_per_mwh or 0.0) * self.horizon.step_h

    def _shortfall_mw(self, point: Point, step: int) -> tuple[float, float]:
        """Its upper bound, and the risk."""
        if self._last.get(step, (None,))[0] is not point:
            losses, risk, margin_mw = self.buses[step].losses(point), self.risk(point, step), point.margin_mw[step]
            self._last[step] = point, shortfall_bounds(losses, float(margin_mw), risk, self.goal.rtol)[1], risk.value
        return self._last[step][1:]

    def judge(self, point: Point, charged: Floats) -> Verdict:
        cost = self._money * np.array([self._shortfall_mw(point, step)[0] for step in range(len(self.horizon))])
        allowed = _SHARE_OF_GAP * self.goal.gap * (np.abs(point.running_cost) + cost) + 2 * self.goal.rtol * cost
        return Verdict(0 * cost, cost, cost - charged > allowed + 1e-6)

    def estimates(self, point: Point, step: int, tries: int) -> list[Need]:
        return [shortfall_estimate(self.buses[step], point, *self._shortfall_mw(point, step)).priced(self._money)]

    def learn(self, point: Point, steps: Flags) -> bool:
        count = len(self.certain)
        for bus in (bus for bus in self.buses if steps[bus.step]):
            amounts, reserve_mw = point.amounts(bus.step), float(point.margin_mw[bus.step])
            known = (need.short(amounts, reserve_mw) for need in self.certain if need.is_cost and need.step == bus.step)
            line = self._line(bus, point).priced(self._money)
            if line.short(amounts, reserve_mw) > max(known, default=0.0) * (1 + 1e-3) + 1e-6:
                self.certain.append(line)
        return len(self.certain) > count

    def _line(self, bus: OneBus, point: Point) -> Need:
        failing, amounts = bus.failing(point, _LISTED), np.array(point.amounts(bus.step))
        beyond_mw = np.cumsum(((bus.errors.mw - bus.errors.radius_mw) * bus.errors.probability)[::-1])[::-1]
        terms, chance, least = np.zeros((4, bus.count)), 0.0, 0.0
        for (state, level), mass in zip(failing, bus.states.masses([own.state for own in failing]), strict=True):
            need, weight = bus.survival(state, 0.0, amounts), mass * bus.error_tail[level]
            terms[:, need.units] += weight * need.terms
            chance, least = chance + weight, least + weight * need.least + mass * beyond_mw[level]
        scale = max(chance, 1e-300)
        line = Need.of(bus.step, 1.0, terms / scale, least / scale)
        return line._replace(per_reserve=chance, terms=line.terms * scale, least=least)
