"""A dispatch problem with its network: the limits on flows, and the test that an answer must pass there."""

from __future__ import annotations

import copy
import math
import time
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from spinrisk.base.checks import Flags, Floats
from spinrisk.decide.deliverability import Moment, Trial
from spinrisk.decide.dispatch.on_network.program import Choices, Found, Program, cheapest
from spinrisk.decide.dispatch.on_network.ratings import Ratings
from spinrisk.decide.dispatch.problem import DispatchProblem, Point
from spinrisk.decide.dispatch.settings import Settings
from spinrisk.results.risk import Risk
from spinrisk.risk.network.response import NetworkResponse
from spinrisk.risk.network.snapshot import SAMPLE_S, SCREEN_S, WALK_S, NetworkRisk

_LEAST_SHARE_S = 0.25


@dataclass(frozen=True)
class Situation:
    """The bus loads, and what is in service, are the network's own unless given. So is the `effort` on each risk."""

    bus_load_mw: Floats | None = None
    in_service: Flags | None = None
    effort: float | None = None
    longest_s: float = 0.0
    """That a risk is known to take."""


class Judged(NamedTuple):
    point: Point
    trial: Trial
    found: NetworkRisk


class NetworkProblem:
    """`max_risk` is for the whole risk: with `avoidable_only`, the criterion plus what is sure to be unavoidable."""

    def __init__(self, one_bus: DispatchProblem, situation: Situation, unavoidable: Risk | None = None) -> None:
        self.one_bus, self.settings, self.situation = one_bus, one_bus.settings, situation
        settings, given = self.settings, (one_bus.load_mw, situation.bus_load_mw, situation.in_service)
        self.real_moment = self.moment = Moment(one_bus.real_outages, *given)
        if settings.cushion_mw:
            self.moment = Moment(one_bus.outages, *given)
        self.ratings = Ratings(self.moment, settings.cushion_mw, holds_links=settings.real_time)
        limit_s, self.longest_s = settings.time_limit_s or math.inf, situation.longest_s
        share = max(min(limit_s / 5, _LEAST_SHARE_S), limit_s / 10) / (WALK_S + SCREEN_S + SAMPLE_S)
        self.effort = situation.effort or (share if share < 1 else None)
        self._judged: dict[tuple[bytes, bytes, bool], Judged] = {}
        self._unavoidable = unavoidable
        self.max_risk, self.rtol = whole_criterion(settings, self.unavoidable if settings.avoidable_only else None)

    @property
    def unavoidable(self) -> Risk:
        """To within `rtol` of the criterion, as far as the work goes."""
        if self._unavoidable is None:
            one_bus, settings = self.one_bus, self.settings
            self._unavoidable = unavoidable_risk(
                self.real_moment, one_bus.high_mw, one_bus.may_run, settings, self.effort
            )
        return self._unavoidable

    @cached_property
    def choices(self) -> Choices:
        return Choices(self.one_bus, self.moment)

    @cached_property
    def cheapest(self) -> Found:
        """With no regard to risk. Raises UnservedError if the units cannot carry the load."""
        one_bus = self.one_bus
        one_bus.costs.require_convex()
        if (one_bus.committed == one_bus.may_run).all():
            if not one_bus.serves(one_bus.committed):
                raise one_bus.unserved()
            if self.ratings.allows(loading := one_bus.economic(one_bus.committed)):
                return Found(loading, loading, one_bus.committed, one_bus.cost_per_h(loading, one_bus.committed), True)
        found = cheapest(self.choices, self.ratings, lambda: max(one_bus.deadline, time.perf_counter() + 1))
        if found.values is None:
            raise one_bus.unserved()
        # The program's costs are sampled, and these are exact.
        if one_bus.serves(found.online) and self.ratings.allows(exact := one_bus.economic(found.online)):
            return found._replace(loading_mw=exact)
        return found

    def economic(self, online: Flags) -> Floats | None:
        """Of these units, within the ratings. None if there is no such dispatch."""
        if not self.one_bus.serves(online):
            return None
        if self.ratings.allows(loading := self.one_bus.economic(online)):
            return loading
        found = Program(self.choices, self.ratings, online).solve()
        return None if found.values is None else found.loading_mw

    def judge(self, loading_mw: Floats, online: Flags, *, real: bool = False) -> Judged:
        """With the cushion, unless it is to be `real`."""
        moment = self.real_moment if real else self.moment
        key = (loading_mw * online + 0.0).tobytes(), online.tobytes(), moment is self.moment
        if key not in self._judged:
            began, trial = time.perf_counter(), moment.at(loading_mw, online)
            found = trial.risk(self.rtol, self.effort)
            self.longest_s = max(self.longest_s, time.perf_counter() - began)
            upper = found.risk.upper_at(moment.outages.model.confidence)
            if upper <= self.max_risk < upper * (1 + self.rtol) and found.converged:
                upper = max(upper, self._judged_later(loading_mw, online, found.risk))
            point = Point(trial.loading_mw, online, upper, self.one_bus.cost_per_h(loading_mw, online))
            self._judged[key] = Judged(point, trial, found)
        return self._judged[key]

    def _judged_later(self, loading_mw: Floats, online: Flags, risk: Risk) -> float:
        """With other idle units the walk may stop elsewhere. `cgrr` and the monitor must still agree."""
        if self.settings.real_time:
            return 2 * risk.upper - risk.lower
        if online.all():
            return risk.upper
        fleet, loading, running = self.one_bus.dispatch(loading_mw, online)._whole
        response = NetworkResponse(self.one_bus.real_outages.for_part(fleet), warns=False)
        return response.at(loading, running).risk(self.rtol, effort=self.effort).risk.upper

    def deadline(self, share: float) -> float:
        """When that share has gone of the time that is left, less that for one more risk."""
        now = time.perf_counter()
        return now + share * (self.one_bus.deadline - self.longest_s - now)

    def has_time(self, risks: float = 1.0) -> bool:
        return time.perf_counter() + risks * self.longest_s < self.one_bus.deadline

    def on_one_bus(self, max_risk: float) -> DispatchProblem:
        """A copy with another criterion."""
        other = copy.copy(self.one_bus)
        other.settings = replace(self.settings, max_risk=max_risk)
        return other


def whole_criterion(settings: Settings, unavoidable: Risk | None) -> tuple[float, float]:
    """The most that the whole risk may be, and the tolerance on it that makes `rtol` a share of the criterion."""
    if unavoidable is None or not settings.avoidable_only or not unavoidable.lower:
        return settings.max_risk, settings.rtol
    most = min(settings.max_risk + unavoidable.lower, 1.0)
    return most, settings.rtol * settings.max_risk / most


def unavoidable_risk(moment: Moment, most_mw: Floats, may_run: Flags, settings: Settings, effort: float | None) -> Risk:
    criterion = settings.max_risk, settings.avoidable_only
    return moment.unavoidable_beside(most_mw, may_run, *criterion, settings.rtol, effort)
