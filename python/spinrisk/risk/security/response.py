"""The breach that CGRR counts, on one bus or on a network: more is lost than can be made up in time."""

from __future__ import annotations

from spinrisk.base.errors import warn
from spinrisk.base.printing import show_mw
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.risk_model import RiskModel
from spinrisk.results.risk import Risk
from spinrisk.risk.commitment.lead_time import Stage
from spinrisk.risk.kernel.hazards import Hazards
from spinrisk.risk.kernel.outages import Outages
from spinrisk.risk.kernel.refine import between
from spinrisk.risk.security.watch import INTERVALS, TIME_RESOLUTION, first_passing, times_within

_ON_A_NETWORK = 12, 1e-3
"""The intervals and the resolution where each time takes a walk over the states."""


class _Sooner(Outages):
    """With the chances of an earlier time. A store must still last through the whole lead time."""

    def __init__(self, whole: Outages, hours: float) -> None:
        super().__init__(whole.fleet, whole.model, whole.spread)
        self.hazards = Hazards(whole.fleet, whole.model.replace(lead_time_h=hours))
        self.probability, self.lead_time_chances = whole.probability_at(hours), whole.chances_at(hours)


class ResponseWatch:
    """`times_h` are the times at which it looks, unless it is asked for others."""

    def __init__(self, dispatch: Dispatch, model: RiskModel, rtol: float) -> None:
        fleet, self._loading_mw, self._online = dispatch._whole
        self._outages, self._rtol, hours = Outages(fleet, model), rtol, model.lead_time_h
        intervals, resolution = (INTERVALS, TIME_RESOLUTION) if model.network is None else _ON_A_NETWORK
        self.times_h, self._resolution_h = times_within(Stage(0.0, hours, ()), hours, intervals), resolution * hours
        self._known: dict[float, Risk] = {}

    def risk(self, time_h: float) -> Risk:
        if time_h not in self._known:
            self._known[time_h] = self._risk(_Sooner(self._outages, time_h), is_first=not self._known)
        return self._known[time_h]

    def first_breach(self, limit: float) -> float | None:
        confidence = self._outages.model.confidence
        return first_passing(lambda t: self.risk(t).upper_at(confidence) > limit, self.times_h, self._resolution_h)

    def _risk(self, outages: Outages, *, is_first: bool) -> Risk:
        if outages.model.network is None:
            return between(*outages.response(self._loading_mw, self._online).bounds(self._rtol))
        from spinrisk.risk.network.response import NetworkResponse

        found = NetworkResponse(outages, warns=is_first).at(self._loading_mw, self._online).risk(self._rtol)
        if is_first and found.intact_shed_mw:
            warn(f"the intact network already sheds {show_mw(found.intact_shed_mw)} MW, with nothing out")
        return found.risk
