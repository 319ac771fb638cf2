"""What the network makes of any loadings, at the load and the switching of one update."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from functools import cached_property

from spinrisk.base.checks import Flags, Floats
from spinrisk.decide.dispatch.on_network.problem import Situation, whole_criterion
from spinrisk.decide.dispatch.problem import spent_mw
from spinrisk.decide.dispatch.settings import Settings
from spinrisk.decide.realtime.flows import Flows
from spinrisk.decide.realtime.network_states import NetworkStates
from spinrisk.results.network import Shedding
from spinrisk.results.risk import Risk
from spinrisk.risk.network.explain import describe, likeliest_failures
from spinrisk.risk.network.response import NetworkResponse
from spinrisk.risk.network.snapshot import SAMPLE_S, SCREEN_S, WALK_S, NetworkRisk, Snapshot, State

_TIME_SHARE = 0.2
"""Of the time limit, for one risk."""
_PACE_STEP, _LEAST_PACE = 1.5, 0.1
_CAUSES = 3


@dataclass(frozen=True)
class Verdict:
    """`upper` is the figure that the criterion is judged on."""

    snapshot: Snapshot
    found: NetworkRisk
    upper: float

    @property
    def risk(self) -> Risk:
        return self.found.risk

    @cached_property
    def intact(self) -> Shedding | None:
        shed = self.snapshot.failing([State()]).get(0) if self.found.intact_shed_mw else None
        return None if shed is None else describe(self.snapshot, State(), shed)

    @cached_property
    def causes(self) -> tuple[Shedding, ...]:
        """With load shed already, no further outage is to blame."""
        return () if self.found.intact_shed_mw else likeliest_failures(self.snapshot, self.found, _CAUSES)


def _key(loading_mw: Floats, online: Flags, cushion_mw: float) -> tuple[bytes, bytes, float]:
    return (loading_mw + 0.0).tobytes(), online.tobytes(), cushion_mw


class NetworkJudge:
    """Each risk gets the same work, so that they can be compared. `pace` scales it to the machine's speed."""

    def __init__(
        self,
        response: NetworkResponse,
        states: NetworkStates,
        load_mw: float,
        settings: Settings,
        pace: float,
    ) -> None:
        self._response, self._states, self._load_mw = response, states, load_mw
        self.max_risk, self._rtol = settings.max_risk, settings.rtol
        self._pace, self._share_s = pace, _TIME_SHARE * (settings.time_limit_s or math.inf)
        self._effort = min(pace * self._share_s / (WALK_S + SCREEN_S + SAMPLE_S), 1.0)
        self._known: dict[tuple[bytes, bytes, float], Verdict] = {}
        self.model = response.outages.model
        self.unavoidable: Risk | None = None
        """Once it is needed."""
        self.flows = Flows(states, response.bus)
        self.longest_s = 0.0
        """That any risk has taken."""

    @property
    def situation(self) -> Situation:
        return Situation(self._states.load_mw, self._states.in_service, self._effort, self.longest_s)

    def aim_at(self, settings: Settings) -> None:
        """Sets `max_risk`, which is for the whole risk, and the tolerance that goes with it."""
        self.max_risk, self._rtol = whole_criterion(settings, self.unavoidable)

    def __call__(self, loading_mw: Floats, online: Flags, cushion_mw: float = 0.0) -> Verdict:
        """The load that is not covered is taken from the margin, and so is `cushion_mw`."""
        if (key := _key(loading_mw, online, cushion_mw)) not in self._known:
            began, states = time.perf_counter(), self._states
            shortfall = cushion_mw + spent_mw(self.model, self._load_mw, loading_mw)
            snapshot = self._response.at(
                loading_mw, online, shortfall_mw=shortfall, bus_load_mw=states.load_mw, in_service=states.in_service
            )
            found = snapshot.risk(self._rtol, effort=self._effort, listed=True)
            self._known[key] = Verdict(snapshot, found, found.risk.upper_at(self.model.confidence))
            self.longest_s = max(self.longest_s, time.perf_counter() - began)
        return self._known[key]

    def keep(self, loading_mw: Floats, online: Flags, snapshot: Snapshot, found: NetworkRisk) -> None:
        """A risk that a search has worked out."""
        verdict = Verdict(snapshot, found, found.risk.upper_at(self.model.confidence))
        self._known.setdefault(_key(loading_mw, online, 0.0), verdict)

    def next_pace(self) -> float:
        """Less work where the limit on it was reached too late, and more again where there was time to spare."""
        if self.longest_s < self._share_s:
            return min(_PACE_STEP * self._pace, 1.0)
        is_limited = not all(verdict.found.converged for verdict in self._known.values())
        if is_limited and self.longest_s > _PACE_STEP * self._share_s:
            return max(self._pace * self._share_s / self.longest_s, _LEAST_PACE)
        return self._pace

    def is_above(self, risk: Risk, other: Risk) -> bool:
        """By more than the tolerance, and than the errors of any samples."""
        errors = math.hypot(risk.std_error or 0.0, other.std_error or 0.0)
        return risk.lower > other.upper * (1 + self._rtol) or risk.value > other.value * (1 + self._rtol) + 2 * errors
