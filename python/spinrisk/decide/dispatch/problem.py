"""What both methods work on: the units, how far each may move, and the test that an answer must pass."""

from __future__ import annotations

import copy
import math
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import TIE_MW, Flags, Floats
from spinrisk.base.errors import InputError, OutOfTimeError, bad
from spinrisk.decide.dispatch.economic import cheapest_loading
from spinrisk.decide.dispatch.settings import Settings
from spinrisk.decide.dispatch.transfer import transfers
from spinrisk.decide.dispatch.unit_limits import Assumptions, loading_limits, priced, startable
from spinrisk.model.capability import offline_mw, start_min
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.risk_model import RiskModel
from spinrisk.risk.kernel.outages import Outages
from spinrisk.risk.kernel.runtime import until

_ROUGH_UNITS = 100
_QUICK_UNITS = 20


def margin_mw(outages: Outages, loading_mw: Floats, online: Flags) -> float:
    """In all: with that of the units on call, and less what stores cannot keep up."""
    if outages.is_plain:
        return float((outages.capability.margin_mw(loading_mw) * online).sum())
    stakes = outages.stakes(loading_mw, online)
    return float(stakes.margin_mw.sum()) - stakes.gap_mw


def spent_mw(model: RiskModel, load_mw: float, loading_mw: Floats) -> float:
    """The margin that it takes to serve the load from these loadings: a shortfall or, downward, a surplus."""
    uncovered = (load_mw - float(loading_mw.sum())) * (1 if model.direction == "up" else -1)
    return uncovered if uncovered > TIE_MW else 0.0


class Point(NamedTuple):
    """A dispatch, the upper bound of its risk, and its cost with that of the starts."""

    loading_mw: Floats
    online: Flags
    risk: float
    cost_per_h: float


class DispatchProblem:
    """The committed units and the standby units that may start. A running unit stays from `low_mw` to `high_mw`.

    `present_mw` is None where the present loadings are not known. The `required` standby units must start.
    Units that are on call stay in the fleet even if they may not run, as those that are `barred` may not.
    `outages` are those that a dispatch must withstand, the cushion among them.
    """

    is_slow = False
    """A risk takes too long to be worked out after each transfer."""

    _spares_safety = False
    """Each risk is that with `safety_mw` less margin."""

    def __init__(
        self,
        outages: Outages,
        committed: Flags,
        present_mw: Floats | None,
        load_mw: float,
        settings: Settings,
        required: Flags | bool = False,
        barred: Flags | None = None,
    ) -> None:
        limit_s, fleet, must_run = settings.time_limit_s or math.inf, outages.fleet, committed | required
        self.deadline, self.slice_s = time.perf_counter() + limit_s, limit_s / 10
        self.settings, self.load_mw, self.assumptions = settings, load_mw, Assumptions()
        model, may_run = outages.model, committed
        if not committed.all():
            standby = ~committed if barred is None else ~committed & ~barred
            kept = may_run = committed | startable(fleet, standby, model, settings, self.assumptions)
            self.assumptions.about(must_run & ~committed, "Some starts are required, to cover the load soonest")
            if not kept.any():
                raise UnservedError("no unit is running, and none can start in time")
            if fleet.start_probability is not None:
                kept = kept | (fleet.start_probability > 0)
                counted = ~committed & (offline_mw(fleet, model) > 0) & (model.direction == "up")
                self.assumptions.about(counted, "Units on call count in the risk unless they are started")
            if fleet.start_time_min is not None and np.isnan(fleet.start_time_min).any():
                fleet = fleet.replace(start_time_min=start_min(fleet))
            if not kept.all():
                fleet, committed, must_run, may_run = fleet[kept], committed[kept], must_run[kept], may_run[kept]
                present_mw = None if present_mw is None else present_mw[kept]
        self.fleet, self.committed, self.must_run, self.present_mw = fleet, committed, must_run, present_mw
        self.may_run, self.priced = may_run, priced(fleet, ~may_run)
        self.real_outages = self.outages = outages.for_part(fleet)
        if settings.cushion_mw:
            self.outages = Outages(fleet, model, outages.spread.shifted(settings.cushion_mw))
            self.outages.hazards = self.real_outages.hazards
        self._response = self.outages.prepared_response(settings.rtol)
        # The optimal method shows the risk of no dispatch but its last, so a rough figure can dismiss the others.
        rough = settings.method == "optimal" and len(fleet) > _ROUGH_UNITS
        self._rough = self.outages.prepared_response(0.2) if rough else None
        self._quick = limit_s == math.inf or (len(fleet) <= _QUICK_UNITS and not outages.spread and outages.is_plain)
        self._hurried = False
        self.start_cost = np.zeros(len(fleet))
        if fleet.start_cost is not None:
            self.start_cost = np.where(committed, 0.0, np.nan_to_num(fleet.start_cost))
        self.low_mw, self.high_mw = loading_limits(
            fleet, committed, present_mw, load_mw, model, settings, self.assumptions
        )
        if not may_run.all():
            self.low_mw, self.high_mw = self.low_mw * may_run, self.high_mw * may_run
        self._economic: tuple[Flags, Floats] | None = None
        self.costs = self.priced._costs
        if ((self.low_mw < fleet.min_mw) & may_run).any():
            self.costs = self.priced.replace(min_mw=np.minimum(self.low_mw, fleet.min_mw))._costs

    def out_of_time(self) -> bool:
        return time.perf_counter() >= self.deadline

    def serves(self, online: Flags) -> bool:
        """Whether these units can carry the load within their limits."""
        least, most = self.low_mw[online].sum(), self.high_mw[online].sum()
        return bool(online.any() and least - TIE_MW <= self.load_mw <= most + TIE_MW)

    def allows(self, loading_mw: Floats) -> bool:
        """Whether transfers may start from these loadings."""
        return not (loading_mw > self.high_mw + TIE_MW).any()

    def transfers(
        self, loading_mw: Floats, knee_mw: Floats, low_mw: Floats, high_mw: Floats
    ) -> Iterator[tuple[int, int, float]]:
        return transfers(self.priced, loading_mw, knee_mw, self.settings.step_mw, low_mw, high_mw)

    def economic(self, online: Flags) -> Floats:
        if self._economic is None or not (self._economic[0] == online).all():
            loading = cheapest_loading(self.costs, self.load_mw, self.low_mw * online, self.high_mw * online)
            self._economic = online, checks.frozen(loading)
        return self._economic[1]

    def cost_per_h(self, loading_mw: Floats, online: Flags) -> float:
        each = self.costs.per_unit(loading_mw) + self.start_cost / self.settings.run_time_h
        return float(each[online].sum())

    def margin_mw(self, loading_mw: Floats, online: Flags) -> float:
        return margin_mw(self.outages, loading_mw, online)

    def risk(self, loading_mw: Floats, online: Flags) -> float:
        """An upper bound. Once one takes over `slice_s`, the rest are only as sharp as the verdict needs."""
        if self._spares_safety:
            # With no margin left, something must still be lost.
            spared = max(min(self.settings.safety_mw, self.margin_mw(loading_mw, online)) - 3 * TIE_MW, 0.0)
            return self._for_verdict(loading_mw, online, spared)
        if self._quick:
            return self._upper(loading_mw, online)
        if not self._hurried:
            with suppress(OutOfTimeError), until(self._end_of_slice()):
                return self._upper(loading_mw, online)
            self._hurried = True
        return self._for_verdict(loading_mw, online)

    @property
    def asks_safety(self) -> bool:
        """Only the optimal method does, and a cushion may have seen to it."""
        settings = self.settings
        return settings.method == "optimal" and settings.safety_mw > settings.cushion_mw and settings.max_risk < 1

    def with_safety(self) -> DispatchProblem:
        """A copy in which only a dispatch that keeps `safety_mw` meets the criterion."""
        other = copy.copy(self)
        other._spares_safety = True
        return other

    def keeps_safety(self, loading_mw: Floats, online: Flags) -> bool:
        """For a dispatch that meets the criterion. A doubt counts against it."""
        return not self.asks_safety or self.with_safety().risk(loading_mw, online) <= self.settings.max_risk

    def _for_verdict(self, loading_mw: Floats, online: Flags, spared_mw: float = 0.0) -> float:
        losses, limit = self.outages.response(loading_mw, online, spared_mw), self.settings.max_risk
        return losses.bounds_by(self._end_of_slice(), self.settings.rtol, lambda low, high: not low <= limit < high)[1]

    def _end_of_slice(self) -> float:
        return min(time.perf_counter() + self.slice_s, self.deadline)

    def _upper(self, loading_mw: Floats, online: Flags) -> float:
        if self._rough is not None and (rows := self._rough.rows(loading_mw, online)).lower[0] > self.settings.max_risk:
            return float(rows.upper[0])
        upper = self._response.upper(loading_mw, online)
        if upper is None:
            return float(self._response.rows(loading_mw, online).upper[0])
        return upper if isinstance(upper, float) else upper[1]

    def point(self, loading_mw: Floats, online: Flags) -> Point:
        return Point(loading_mw, online, self.risk(loading_mw, online), self.cost_per_h(loading_mw, online))

    def better(self, first: Point | None, second: Point) -> Point:
        """The cheaper of those that meet the criterion; failing that, the safer."""

        def rank(point: Point) -> tuple[float, float]:
            return max(point.risk, self.settings.max_risk), point.cost_per_h

        return second if first is None or rank(second) < rank(first) else first

    def dispatch(self, loading_mw: Floats, online: Flags) -> Dispatch:
        """Loadings within the limits need no second check, nor a second warning of overload."""
        if online.all():
            return Dispatch._unchecked(self.priced, loading_mw[online])
        offline = None if self.fleet.start_probability is None else self.fleet[~online]
        return Dispatch._unchecked(self.priced[online], loading_mw[online], offline)

    def present(self) -> Dispatch | None:
        if self.present_mw is None or not self.committed.any():
            return None
        return self.dispatch(self.present_mw, self.committed)

    def nearest(self) -> Floats:
        """The loadings at which the committed units come nearest to a load that they cannot carry."""
        is_short = self.high_mw[self.committed].sum() < self.load_mw
        return (self.high_mw if is_short else self.low_mw) * self.committed

    def unserved(self) -> InputError:
        least, most = self.low_mw[self.committed].sum(), self.high_mw.sum()
        limits = "" if self.settings.interval_min is None else f" within {self.settings.interval_min:g} minutes"
        if self.load_mw > most:
            cause = f"is more than the {most:.10g} MW that the units can give{limits}"
        elif self.load_mw < least:
            cause = f"is less than the {least:.10g} MW that the committed units can come down to{limits}"
        else:
            cause = f"needs more units, and no set was found whose minimum outputs leave room{limits}"
        return UnservedError(bad("load_mw", f"{self.load_mw:.10g} MW {cause}").problems)


class UnservedError(InputError):
    """The units cannot carry the load at all."""
