"""What the search asks of any aim. On its own it is the simplest: a stated margin, or one for every single trip."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from spinrisk.base.checks import Flags, Floats
from spinrisk.decide.deliverability import Moment, Trial
from spinrisk.decide.plan.aims.need import LEAST_CLEARANCE_MW, Need
from spinrisk.decide.plan.aims.one_bus import OneBus
from spinrisk.decide.plan.horizon import Horizon
from spinrisk.decide.plan.point import Point
from spinrisk.results.risk import Risk
from spinrisk.risk.kernel.refine import between

if TYPE_CHECKING:
    from spinrisk.decide.plan.program import Program
    from spinrisk.decide.plan.system import System

_TYPICAL_RISK = 1e-3
"""With no criterion, the unavoidable risk is worked out as closely as this one would need."""


@dataclass(frozen=True)
class Goal:
    max_risk: float | None
    lost_load_per_mwh: float | None
    covers_largest: bool
    avoidable_only: bool
    rtol: float
    safety_mw: float
    gap: float


class Verdict(NamedTuple):
    """Of each step."""

    excess: Floats
    """The logarithm of its risk over what is allowed, or 0 if that is met."""
    lost_cost: Floats
    unsettled: Flags
    """The program does not yet describe it well enough."""


class Aim:
    needs_estimates = False

    @property
    def is_judged_by_risk(self) -> bool:
        """Nothing but the criterion asks for margin."""
        return self.goal.max_risk is not None and not (self.goal.covers_largest or self.horizon.reserve_mw.any())

    def __init__(self, horizon: Horizon, goal: Goal) -> None:
        self.horizon, self.goal = horizon, goal
        self.least_clearance_mw = LEAST_CLEARANCE_MW * (horizon.model.ties == "fail")
        self.certain: list[Need] = []
        """Every plan that meets the aim meets these. The list may grow."""
        for bus in self.buses if goal.covers_largest else ():
            units = np.flatnonzero((bus.chances[: bus.count] > 0) & (bus.most_mw > 0)).tolist()
            self.certain += [bus.survival((unit,), 0.0, np.zeros((4, bus.count))) for unit in units]

    @cached_property
    def buses(self) -> list[OneBus]:
        return [OneBus(self.horizon, step) for step in range(len(self.horizon))]

    @cached_property
    def moments(self) -> list[Moment]:
        """None on one bus."""
        horizon = self.horizon
        loads = [None] * len(horizon) if horizon.bus_load_mw is None else horizon.bus_load_mw
        steps = zip(horizon.outages, horizon.load_mw.tolist(), loads, strict=True)
        return [] if horizon.model.network is None else [Moment(*step) for step in steps]

    def trial(self, point: Point, step: int) -> Trial:
        return self.moments[step].at(point.loading_mw[step], point.online[step], point.ramp_left[step])

    def risk(self, point: Point, step: int) -> Risk:
        if self.moments:
            return self.trial(point, step).risk(self.goal.rtol).risk
        return between(*self.buses[step].losses(point).bounds(self.goal.rtol))

    def unavoidable(self, step: int) -> Risk:
        units, goal = (self.horizon.most_mw[step], self.horizon.may_run[step]), self.goal
        return self.moments[step].unavoidable_beside(
            *units, goal.max_risk or _TYPICAL_RISK, goal.avoidable_only, goal.rtol
        )

    def judge(self, point: Point, charged: Floats) -> Verdict:
        """`charged` is the cost of lost load that the program sees at each step."""
        none = np.zeros(len(self.horizon))
        return Verdict(none, none, none > 0)

    def estimates(self, point: Point, step: int, tries: int) -> list[Need]:
        """Needs that lead from the point towards the aim. They are stricter the more `tries` have failed."""
        return []

    def learn(self, point: Point, steps: Flags) -> bool:
        """Tighten the relaxation against the point at these steps. False if nothing more is found."""
        return False

    def relax(self, system: System, program: Program) -> None:
        """Add what has been learned, besides the `certain` needs. No plan that meets the aim is cut off."""

    def relied_on(self, point: Point, step: int) -> list[Need]:
        """Of what has been learned, that which the point's own risk rests on."""
        return []
