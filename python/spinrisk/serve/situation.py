"""The monitor in stages, so that the state, the risk and the advice can each come in their own time."""

from __future__ import annotations

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from spinrisk.base.errors import keeping_warnings, kept_warnings
from spinrisk.decide.realtime.monitor import Moment, Monitor
from spinrisk.decide.realtime.network_states import NetworkStates
from spinrisk.decide.realtime.unit_states import UnitStates
from spinrisk.results.advice import Advice
from spinrisk.results.risk import Risk

if TYPE_CHECKING:
    from spinrisk.decide.realtime.network_judge import NetworkJudge


class Situation:
    """The system after an update. The next update gives a new one, so threads can work on several at once.

    `after`, `assess` and `advise`, in turn, give what `Monitor.update` gives.
    """

    now: Advice
    """Once assessed: the risk, with no decision."""
    judge: NetworkJudge | None = None
    warnings: tuple[str, ...] = ()

    def __init__(self, monitor: Monitor, moment: Moment | None = None) -> None:
        self.monitor, self._moment = monitor, moment
        self.holds = moment is not None and moment.is_near
        """Whether the loadings are to stand. The next update's noise is judged by that."""

    @property
    def units(self) -> UnitStates:
        return self.monitor._states

    @property
    def network(self) -> NetworkStates | None:
        return None if self.monitor._network is None else self.monitor._network.states

    def after(self, events: Mapping[str, Any]) -> Situation:
        """`events` are the keywords of `Monitor.update`."""
        monitor = copy(self.monitor)
        with keeping_warnings():
            moment = monitor._take(events)
            if monitor._network is not None and moment.switched is not None:
                monitor._network = monitor._network.at(monitor._outages, moment.switched)
            later = Situation(monitor, moment)
            later.warnings = kept_warnings()
        later.settle(moment.is_near)
        return later

    def settle(self, holds: bool) -> None:
        assert self._moment is not None
        self.holds = holds
        self.monitor._settle(self._moment, holds)

    def assess(self) -> Situation:
        assert self._moment is not None
        monitor, units, is_near = self.monitor, self.units, self._moment.is_near
        with keeping_warnings():
            if (adviser := monitor._network) is None:
                now = monitor._present(units, units.present_load_mw, is_near)
            else:
                present = replace(units, loading_mw=units.output_mw)
                now, self.judge = adviser.present(present, units.present_load_mw, monitor._settings, may_hold=is_near)
                monitor._network = adviser._next(self.judge, None if now.action == "hold" else adviser.standing)
            self.warnings += kept_warnings()
        self.now = now._under(monitor.model)
        self.settle(now.action == "hold")
        return self

    def advise(self, since: Situation | None = None) -> Advice:
        """The slow part. An order that was advised `since` stands, though this update came before it was ready."""
        assert self._moment is not None
        if self.now.action == "hold":
            return self.now
        monitor = copy(self.monitor)
        monitor._subsets = dict(monitor._subsets)
        if since is not None:
            monitor._network = since.monitor._network
        advice = monitor._answer(self._moment)
        self.monitor = monitor
        return advice

    def judged(self, risk: Risk, advice: Advice) -> float:
        """The figure that is held against the criterion, for a risk in that advice."""
        most = float(risk.upper_at(self.monitor.model.confidence))
        if (
            advice.network is None
            or advice.network.unavoidable_risk is None
            or not self.monitor._settings.avoidable_only
        ):
            return most
        return max(most - float(advice.network.unavoidable_risk.lower), 0.0)

    def is_switched_as(self, other: Situation) -> bool:
        """Whether the same units and branches are in service, with the same capacities, in the same weather."""
        ours, theirs, network, others = self.units, other.units, self.network, other.network
        return (
            self.monitor.model is other.monitor.model
            and ours.online.tobytes() == theirs.online.tobytes()
            and ours.tripped.tobytes() == theirs.tripped.tobytes()
            and ours.silent.tobytes() == theirs.silent.tobytes()
            and (ours.fleet is theirs.fleet or ours.fleet.capacity_mw.tobytes() == theirs.fleet.capacity_mw.tobytes())
            and (network is None or others is None or network.in_service.tobytes() == others.in_service.tobytes())
        )
