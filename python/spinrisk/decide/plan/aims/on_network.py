"""The criterion on a network: the states that fail only there get cuts of their own."""

from __future__ import annotations

import numpy as np

from spinrisk.decide.deliverability import Cut, Failure, Outage, Trial
from spinrisk.decide.plan.aims.criterion import Criterion
from spinrisk.decide.plan.aims.need import Need
from spinrisk.decide.plan.aims.one_bus import CEILING, PUMPING, RUNNING, OneBus
from spinrisk.decide.plan.point import Point

_LOOKED_AT = 60
_NETWORK_SHARE = 0.25
"""Of the risk that can be spent, this much may be left to states that fail only on the network."""


class CriterionOnNetwork(Criterion):
    def _prepare(self) -> None:
        self._floor = np.array([self.unavoidable(step).lower for step in range(len(self.horizon))])
        self._last: dict[int, tuple[Point, Trial]] = {}
        # Where the criterion is out of reach, it is at least met by the part that can be avoided.
        is_hopeless = self.allowed <= self._floor * (1 + 2 * self.goal.rtol)
        self.allowed += self._floor * (is_hopeless | self.goal.avoidable_only)

    def trial(self, point: Point, step: int) -> Trial:
        if self._last.get(step, (None,))[0] is not point:
            self._last[step] = point, super().trial(point, step)
        return self._last[step][1]

    def estimates(self, point: Point, step: int, tries: int) -> list[Need]:
        allowed, floor = float(self.allowed[step]), float(self._floor[step])
        if not point.is_whole(step):
            return [self._margin_for(point, step, tries, allowed - floor)]
        found = self.trial(point, step).risk(self.goal.rtol)
        added, needs = found.risk.upper_at(self.horizon.model.confidence) - found.one_bus.lower, []
        aim = max(floor + _NETWORK_SHARE * (allowed - floor) / (1 + tries), allowed * 0.97 - found.one_bus.upper)
        for failure in self._curable(point, step) if added > aim else ():
            needs.append(self._need(self.buses[step], failure.cut, failure.error_mw))
            if (added := added - failure.probability) <= aim:
                break
        left = max(allowed / (1 + self.goal.rtol) - max(added, floor), 0.05 * (allowed - floor))
        return [*needs, self._margin_for(point, step, tries, left)]

    def _curable(self, point: Point, step: int) -> list[Failure]:
        """The failures on the network that some loadings of the units might cure."""
        highest = self.buses[step].most_amounts(self.buses[step].most_mw > 0)
        failures = self.trial(point, step).failures(_LOOKED_AT, one_bus=False)
        return [
            own
            for own in failures
            if not own.cut.prices.on_one_bus
            and np.vdot(np.maximum(own.cut.terms, 0.0), highest) > own.cut.needed_mw(own.error_mw) + self.goal.safety_mw
        ]

    def _failures(self, bus: OneBus, point: Point, count: int) -> list[tuple[Outage, float, Need]]:
        found = self.trial(point, bus.step).failures(count)
        errors = (own.error_mw - bus.errors.radius_mw for own in found)
        return [(own.state, mw, self._need(bus, own.cut, mw)) for own, mw in zip(found, errors, strict=True)]

    def _at_error(self, need: Need, error_mw: float, greater_mw: float) -> Need:
        return need

    def _need(self, bus: OneBus, cut: Cut, error_mw: float) -> Need:
        """The ceilings less the pumping are the load and the margin, so the commonest price goes on that one sum."""
        prices, counts = np.unique(cut.per_ceiling.round(9), return_counts=True)
        price, terms = float(prices[counts.argmax()]), cut.terms.copy()
        terms[CEILING] -= price
        terms[PUMPING] += price
        terms[RUNNING] += price * bus.on_call_mw
        supplied_mw = float(self.horizon.load_mw[bus.step] - bus.on_call_mw.sum())
        need = Need.of(bus.step, price, terms, cut.needed_mw(error_mw) - price * supplied_mw)
        return need._replace(ties_fail=cut.prices.on_one_bus)
