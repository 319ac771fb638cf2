"""How much the response risk would fall without a unit's failures, a group's trips, or one kind of failure.

Each is a difference of two tails. In a large fleet, one curve for each scenario first bounds them all, and only the
greatest get a tail of their own.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from spinrisk.base.checks import Flags, Floats
from spinrisk.results.explanation import Reduction, UnitRisk, WeatherRisk
from spinrisk.results.risk import Risk
from spinrisk.risk.kernel.loss_model import Curve, LossModel
from spinrisk.risk.kernel.outages import Outages, Stakes
from spinrisk.risk.kernel.outcomes import TRIP
from spinrisk.risk.kernel.refine import between

_ALL_UP_TO = 32
_LEADING = 10
_SCREEN_RTOL = 0.02
_SCREEN_DEPTH = 3


def ranked(reductions: Floats) -> list[int]:
    # Equal units differ in the last bits, and should still keep the fleet's order.
    return list(np.argsort(-np.round(reductions / reductions.max(initial=1e-300), 10), kind="stable").tolist())


class Reductions:
    """Figures come as rows of an estimate, a lower bound and an upper bound."""

    def __init__(self, outages: Outages, stakes: Stakes, losses: LossModel, risk: Risk, rtol: float) -> None:
        self._outages, self._stakes, self._losses, self._risk, self._rtol = outages, stakes, losses, risk, rtol

    def _fall_to(self, better: LossModel) -> tuple[float, float, float]:
        risk, left = self._risk, between(*better.bounds(self._rtol))
        return max(risk.value - left.value, 0.0), max(risk.lower - left.upper, 0.0), max(risk.upper - left.lower, 0.0)

    def kinds(self, running: Flags) -> tuple[Reduction, ...]:
        """Only those that can happen, and none if units can only trip."""
        outages, stakes, none = self._outages, self._stakes, np.zeros(len(running))
        trips, derates, groups = outages.chances_at(outages.model.lead_time_h)
        silent, never = (stakes.silent > 0) & (stakes.margin_mw > 0), np.zeros_like(running)
        own = "trips" if outages.model.direction == "up" else "drop-offs"
        changes = {
            own: ((trips * stakes.can_trip).any(), stakes._replace(can_trip=never)),
            "group trips": (groups.any(), stakes._replace(in_groups=never)),
            "derates": ((derates * stakes.derate_mw).any(), stakes._replace(derate_mw=none)),
            "failures to respond": (silent[running].any(), stakes._replace(silent=stakes.silent * ~running)),
            "failures to start": (silent[~running].any(), stakes._replace(silent=stakes.silent * running)),
            "stores running out": (stakes.gap_mw > 0, stakes._replace(gap_mw=0.0)),
        }
        possible = {name: better for name, (can_happen, better) in changes.items() if can_happen}
        if list(possible) == [own]:
            return ()
        found = (Reduction(name, *self._fall_to(outages.response_of(better))) for name, better in possible.items())
        return tuple(sorted(found, key=lambda kind: -kind.reduction))

    def weather(self) -> tuple[WeatherRisk, ...]:
        named = zip(self._outages.model.weather, self._outages.hazards.scenarios.tolist(), strict=False)
        found = [
            (own.name, chance, self._losses.in_scenario(index).risk(self._rtol))
            for index, (own, chance) in enumerate(named)
        ]
        total = sum(chance * risk.value for _, chance, risk in found)
        return tuple(
            WeatherRisk(name, chance, risk, chance * risk.value / (total or 1.0)) for name, chance, risk in found
        )

    def units(self) -> tuple[UnitRisk, ...]:
        losses, names = self._losses, self._outages.fleet.names
        figures = self._narrowed(self._screened[0], lambda unit: losses.perfect(np.arange(len(names)) == unit))
        return tuple(
            UnitRisk(names[unit], float(losses.probability[unit]), *figures[:, unit].tolist())
            for unit in ranked(figures[0])
        )

    def groups(self) -> tuple[Reduction, ...]:
        outcomes, groups = self._losses.outcomes, self._outages.model.groups
        if outcomes is None or not groups:
            return ()

        def without(group: int) -> LossModel:
            chances = outcomes.group_probability * (np.arange(len(groups)) != group)
            return self._losses._replace(outcomes=outcomes._replace(group_probability=chances))

        figures = self._narrowed(self._screened[1], without)
        return tuple(Reduction(groups[group].name, *figures[:, group].tolist()) for group in ranked(figures[0]))

    def _narrowed(self, screened: Floats, without: Callable[[int], LossModel]) -> Floats:
        figures, width = screened.copy(), self._risk.upper - self._risk.lower
        is_small = len(self._losses.weight_mw) <= _ALL_UP_TO
        for index in ranked(figures[0])[: _ALL_UP_TO if is_small else _LEADING]:
            lower, upper = figures[1:, index]
            if upper - lower > (2 * width if is_small else max(2 * width, _SCREEN_RTOL * self._risk.value)):
                value, least, most = self._fall_to(without(index))
                lower, upper = max(lower, least), min(upper, most)
                figures[:, index] = min(max(value, lower), upper), lower, upper
        return figures

    @cached_property
    def _screened(self) -> tuple[Floats, Floats]:
        """For the units, and for the groups."""
        outcomes, risk = self._losses.outcomes, self._risk
        assert outcomes is not None
        units, groups = np.zeros((3, len(outcomes.mw))), np.zeros((3, len(outcomes.members)))
        for scenario, chance in enumerate(outcomes.scenarios.tolist()):
            if chance > 0 and risk.upper > 0:
                screen = _Screen(self._losses.in_scenario(scenario), max(risk.lower, 1e-280))
                units, groups = units + chance * screen.units(), groups + chance * screen.groups()
        for figures in (units, groups):
            # The curves count the loss of all of the margin and no loading as a failure.
            figures[1] = np.maximum(figures[1] - outcomes.all_quiet, 0.0)
            figures[2] = np.minimum(figures[2] + outcomes.all_quiet, risk.upper)
            figures[0] = np.clip(figures[0], figures[1], figures[2])
        return units, groups


class _Screen:
    """Bounds in one scenario, from the tail F of the whole loss.

    For one unit, let A(x) be the chance that none of its groups trips and the others lose x. Then F(x) is the sum of
    p A(x - mw) over the unit's outcomes, and a part in which one of its groups trips. That is solved for A(x).
    """

    def __init__(self, losses: LossModel, floor: float) -> None:
        outcomes = losses.outcomes
        assert outcomes is not None
        self._threshold_mw, self._mw, self._chances = losses.threshold_mw, outcomes.mw, outcomes.probability[0]
        self._group_chance = outcomes.group_probability[0]
        self._group_mw = np.array([losses.weight_mw[members].sum() for members in outcomes.members])
        pairs = [(group, unit) for group, members in enumerate(outcomes.members) for unit in members]
        self._group, self._member = np.array(pairs, dtype=np.intp).reshape(-1, 2).T
        checked = losses.threshold_mw - losses.weight_mw.max() * np.linspace(0.001, 1, 16)
        self._curve: Curve = losses.curve(checked, _SCREEN_RTOL, top_mw=max(losses.threshold_mw, 1.0), floor=floor)

    def _tail(self, mw: Floats) -> Floats:
        return np.array(self._curve.at(np.ascontiguousarray(mw)))

    def _by_unit(self, of_pairs: Floats) -> Floats:
        return np.bincount(self._member, of_pairs, len(self._mw)).astype(np.float64)

    def _with_groups(self, mw: Floats) -> Floats:
        """At least the chance that one of each unit's groups trips and so much is lost in all."""
        less = mw[self._member] - self._group_mw[self._group]
        return self._by_unit(self._group_chance[self._group] * self._tail(less)[1])

    def _others(self, mw: Floats, depth: int) -> Floats:
        """Bounds on A."""
        lower, upper = self._tail(mw)
        if depth == 0:
            return np.array([np.zeros_like(upper), upper])
        struck, intact = self._struck(mw, depth - 1), np.maximum(1 - self._chances.sum(axis=1), 1e-200)
        least = (lower * (1 - 1e-12) - self._with_groups(mw) - struck[1]) / intact
        return np.asarray(np.clip([least, (upper * (1 + 1e-12) - struck[0]) / intact], 0.0, upper))

    def _struck(self, mw: Floats, depth: int) -> Floats:
        """Bounds on the sum of p A(x - mw) over the outcomes in which a unit loses something."""
        terms = (
            chance * self._others(mw - lost, depth)
            for chance, lost in zip(self._chances.T, self._mw.T, strict=True)
            if chance.any()
        )
        return sum(terms, np.zeros((2, len(mw))))

    def units(self) -> Floats:
        at = np.full(len(self._mw), self._threshold_mw)
        own = self._struck(at, _SCREEN_DEPTH - 1) - self._chances.sum(axis=1) * self._others(at, _SCREEN_DEPTH)[::-1]
        # With a group, the unit matters where the others alone fall short of the threshold.
        short = at[self._member] - self._group_mw[self._group]
        decisive = self._tail(short).mean(axis=0) - self._tail(short + self._mw[self._member, TRIP]).mean(axis=0)
        estimate = own.mean(axis=0) + self._by_unit(self._group_chance[self._group] * decisive)
        return np.array([estimate, np.maximum(own[0], 0.0), np.maximum(own[1], 0.0) + self._with_groups(at)])

    def groups(self) -> Floats:
        given, now = self._tail(self._threshold_mw - self._group_mw), self._tail(np.array([self._threshold_mw]))
        estimate = (given - now).mean(axis=0)
        return np.asarray(self._group_chance * (self._group_mw > 0) * [estimate, np.zeros_like(estimate), given[1]])
