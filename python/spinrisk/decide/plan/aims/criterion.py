"""The risk is within a criterion at every step.

A state that is likelier than the criterion must be survived. Each other state that is found to fail gets a binary,
which lets it fail and charges its probability to the step's budget. That is a relaxation however few are listed, and
exact once all that matter are.
"""

from __future__ import annotations

import math
from collections import defaultdict
from typing import TYPE_CHECKING

import numpy as np

from spinrisk.base.checks import Flags, Floats
from spinrisk.decide.deliverability import Outage
from spinrisk.decide.plan.aims.aim import Aim, Goal, Verdict
from spinrisk.decide.plan.aims.need import Need
from spinrisk.decide.plan.aims.one_bus import CEILING, OUTPUT, RUNNING, OneBus
from spinrisk.decide.plan.aims.slopes import margin_estimate
from spinrisk.decide.plan.horizon import Horizon
from spinrisk.decide.plan.point import NOISE_MW, Point

if TYPE_CHECKING:
    from spinrisk.decide.plan.program import Program
    from spinrisk.decide.plan.system import System

_LISTED_AT_ONCE, _MOST_LISTED = 60, 400
_WORTH_LISTING = 0.8
"""States that hold less than this share of the budget cannot bind."""
_LARGE_SHARE, _LIKELY_SHARE = 0.3, 0.2


class Criterion(Aim):
    needs_estimates = True

    def __init__(self, horizon: Horizon, goal: Goal) -> None:
        super().__init__(horizon, goal)
        assert goal.max_risk is not None
        self.allowed = np.full(len(horizon), goal.max_risk)
        self._listed = [defaultdict[tuple[Outage, float], list[Need]](list) for _ in self.buses]
        """At each step, the needs of each state with each least error."""
        self._known = set[tuple[int, Outage, float, bytes]]()
        self._prepare()
        for bus, allowed in zip(self.buses, self.allowed.tolist(), strict=True):
            self._require_likely(bus, allowed)

    def _prepare(self) -> None:
        """Settle what is `allowed`."""

    def _require_likely(self, bus: OneBus, allowed: float) -> None:
        """The error alone, and the large single events. Any other state is taken up once it fails."""
        full = np.zeros((4, bus.count))
        full[[CEILING, OUTPUT]], full[RUNNING] = bus.most_mw, bus.most_mw > 0
        lost_mw = bus.lost_mw(full) * (bus.chances > _LIKELY_SHARE * allowed)
        large = np.flatnonzero(lost_mw > _LARGE_SHARE * lost_mw.max()).tolist()
        for state in [*([()] if bus.outages.spread else []), *((event,) for event in large)]:
            error_mw = self._certain_error_mw(bus, state)
            if error_mw is not None or not bus.outages.spread:
                self._take(bus, state, error_mw or 0.0, bus.survival(state, error_mw or 0.0, full))

    def _certain_error_mw(self, bus: OneBus, state: Outage) -> float | None:
        """The greatest error with which the state alone is likelier than the criterion."""
        level = int((bus.error_tail * bus.mass(state) > self.allowed[bus.step]).sum()) - 1
        return None if level < 0 else bus.least_error_mw(level)

    def _take(self, bus: OneBus, state: Outage, error_mw: float, need: Need) -> bool:
        if (key := (bus.step, state, error_mw, need.terms.tobytes())) in self._known:
            return False
        self._known.add(key)
        certain_mw = self._certain_error_mw(bus, state)
        is_certain = certain_mw is not None and error_mw <= certain_mw
        (self.certain if is_certain else self._listed[bus.step][state, error_mw]).append(need)
        return True

    def judge(self, point: Point, charged: Floats) -> Verdict:
        """Bounds that are not exact leave room, so that another calculation to the same width agrees."""
        excess = np.zeros(len(self.horizon))
        for step, allowed in enumerate(self.allowed.tolist()):
            risk = self.risk(point, step)
            is_exact = risk.upper - risk.lower <= 1e-9 * risk.upper
            judged = risk.upper_at(self.horizon.model.confidence) * (1.0 if is_exact else 1 + self.goal.rtol)
            excess[step] = math.log(judged / max(allowed, 1e-300)) if judged > allowed else 0.0
        return Verdict(excess, 0 * excess, excess > 0)

    def estimates(self, point: Point, step: int, tries: int) -> list[Need]:
        return [self._margin_for(point, step, tries, float(self.allowed[step]))]

    def _margin_for(self, point: Point, step: int, tries: int, risk: float) -> Need:
        rtol, pad = self.goal.rtol, 1e-4 * (2.0 ** min(tries, 12) - 1)
        return margin_estimate(self.buses[step], point, risk / (1 + 2.5 * rtol), rtol, pad)

    def learn(self, point: Point, steps: Flags) -> bool:
        is_new = False
        for bus in (bus for bus in self.buses if steps[bus.step]):
            count = min(len(self._listed[bus.step]) + _LISTED_AT_ONCE, _MOST_LISTED)
            found = self._failures(bus, point, count)
            held = sum(bus.states.chance(state) * self._tail(bus, error_mw) for state, error_mw, _ in found)
            for state, error_mw, need in found:
                has_room = len(self._listed[bus.step]) < _MOST_LISTED and held > _WORTH_LISTING * self.allowed[bus.step]
                certain_mw = self._certain_error_mw(bus, state)
                if certain_mw is not None and certain_mw >= error_mw:
                    is_new |= self._take(bus, state, certain_mw, self._at_error(need, error_mw, certain_mw))
                elif has_room:
                    is_new |= self._take(bus, state, error_mw, need)
        return is_new

    def _failures(self, bus: OneBus, point: Point, count: int) -> list[tuple[Outage, float, Need]]:
        amounts = np.array(point.amounts(bus.step))
        found = ((state, bus.least_error_mw(level)) for state, level in bus.failing(point, count))
        return [(state, error_mw, bus.survival(state, error_mw, amounts)) for state, error_mw in found]

    def _at_error(self, need: Need, error_mw: float, greater_mw: float) -> Need:
        return need._replace(least=need.least + greater_mw - error_mw)

    @staticmethod
    def _tail(bus: OneBus, error_mw: float) -> float:
        """At most the chance of so great an error."""
        return float(bus.error_tail[np.searchsorted(bus.errors.mw - bus.errors.radius_mw, error_mw - 1e-9)])

    def relax(self, system: System, program: Program) -> None:
        for bus, listed, allowed in zip(self.buses, self._listed, self.allowed.tolist(), strict=True):
            states = [*dict.fromkeys(state for state, _ in listed)]
            masses = dict(zip(states, bus.states.masses(states).tolist(), strict=True))
            keys, charges, above = sorted(listed, reverse=True), [], dict[Outage, float]()
            for state, error_mw in keys:
                tail = self._tail(bus, error_mw)
                charges.append(masses[state] * (tail - above.get(state, 0.0)))
                above[state] = tail
            if sum(charges) <= allowed:
                continue
            fails = program.add_columns(np.ones(len(keys), dtype=bool), upper=1.0, whole=True)
            program.add_row(np.array(charges) / max(allowed, 1e-300), fails, upper=1.0)
            for key, column in zip(keys, fails.tolist(), strict=True):
                for need in listed[key]:
                    relief_mw = self._most_short_mw(bus, key[0], need)
                    system.unless(program, need, self.least_clearance_mw, column, relief_mw)

    def _most_short_mw(self, bus: OneBus, state: Outage, need: Need) -> float:
        """In any plan that meets the criterion. The margin covers a trip that must be survived."""
        highest = bus.most_amounts(np.ones(bus.count))[:, need.units]
        taken = np.minimum(need.terms, 0.0) * highest
        covered_mw = [
            min(need.per_reserve, -need.terms[CEILING, place]) * highest[CEILING, place] + need.per_reserve * error_mw
            for place, unit in enumerate(need.units.tolist())
            if unit in state and need.terms[CEILING, place] < 0
            if (error_mw := self._certain_error_mw(bus, (unit,))) is not None
        ]
        return max(need.least - float(taken.sum()) - max([0.0, *covered_mw]), 0.0) + self.least_clearance_mw

    def relied_on(self, point: Point, step: int) -> list[Need]:
        amounts, reserve_mw = point.amounts(step), float(point.margin_mw[step])
        each = self._listed[step].values()
        kept = (needs for needs in each if all(need.short(amounts, reserve_mw) <= NOISE_MW for need in needs))
        return [need for needs in kept for need in needs]
