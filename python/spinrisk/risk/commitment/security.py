"""The security function: the chance of shortage as time goes on, as in Singh's "Spinning Reserve Assessment"."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import Floats, Indices, frozen
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.fleet import Fleet
from spinrisk.model.keywords import CapacityKeywords, takes_model
from spinrisk.model.priority import first_units, running_first
from spinrisk.model.risk_model import DEFAULT_MODEL, Index, RiskModel
from spinrisk.model.standby import Standby, StandbyUnit, is_ready
from spinrisk.results.lead_time import SecurityFunction
from spinrisk.risk.commitment.lead_time import Outlook, Stage
from spinrisk.risk.kernel.refine import LEAST_RTOL, RTOL, check_rtol, relative_width, warn_wide

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from typing_extensions import Unpack


_INTERVALS = 48
_TIME_RESOLUTION = 1e-7
_MAX_SPLITS = 2000
_ROUGH = 0.05
_SAMPLED_SHARES = np.union1d(np.linspace(0, 1, 129), np.geomspace(1e-6, 1, 97))


@takes_model(Index.COMMITMENT_RISK)
def security_function(
    fleet: Fleet | Dispatch,
    *,
    load_mw: float,
    max_risk: float | None = None,
    committed: Any = None,
    times_h: ArrayLike | None = None,
    standby: Iterable[Standby] | None = None,
    rtol: float = RTOL,
    model: RiskModel = DEFAULT_MODEL,
    **_: Unpack[CapacityKeywords],
) -> SecurityFunction:
    """The chance of being short of capacity at each time, and what to do if it passes `max_risk`.

    `committed` selects the running units; by default all run. The advice is to start the fewest of the others, in
    priority order, with which the limit would hold throughout, or to release as many of the last as it allows.
    `times_h` chooses the times that are listed, and has no bearing on the first breach or the advice.
    """
    whole = Outlook.checked(fleet, load_mw, standby, model)
    check_rtol(rtol)
    limit = None if max_risk is None else checks.probability("max_risk", max_risk)
    order, count = running_first(whole.fleet, slice(None) if committed is None else committed, whole.load_mw)
    outlook = whole.of(first_units(whole.fleet, order, count)).running()
    points = _points(outlook, times_h)
    lower, upper = np.array([outlook.at(time_h, stage.ready).bounds(rtol) for time_h, stage in points]).T
    if max(map(relative_width, lower, upper)) > max(rtol, LEAST_RTOL):
        warn_wide(rtol)
    times = np.array([time_h for time_h, _ in points])
    columns = frozen(times), frozen(0.5 * (lower + upper)), frozen(lower.copy()), frozen(upper.copy())
    if limit is None:
        return SecurityFunction(*columns, None, None, None, ())
    watch = _Watch(whole, limit, rtol)
    breach = watch.first_breach(outlook)
    return SecurityFunction(*columns, limit, breach, *_advice(watch, order, count, breach is None))


def _points(outlook: Outlook, times_h: ArrayLike | None) -> list[tuple[float, Stage]]:
    stages, hours = outlook.stages, outlook.end_h
    if times_h is not None:
        times = checks.series("times_h", times_h, at_least=0, at_most=hours).tolist()
        begun = ([s for s in stages if not s.ready or is_ready(s.ready[-1].ready_min, t)] for t in times)
        return [(t, own[-1]) for t, own in zip(times, begun, strict=True)]
    even = np.linspace(0, hours, _INTERVALS + 1)
    points = []
    for stage in stages:
        inside = even[(even > stage.start_h + 1e-9 * hours) & (even < stage.end_h - 1e-9 * hours)]
        points += [(time_h, stage) for time_h in sorted({stage.start_h, *inside.tolist(), stage.end_h})]
    return points


class _Watch:
    """Finds where the function first passes a limit.

    A running unit's chance of being out only grows, but a standby unit's may rise and fall. So a stretch of time
    is cleared by giving every unit its worst chance within it, and is halved if that is not enough.
    """

    def __init__(self, whole: Outlook, limit: float, rtol: float) -> None:
        self.whole, self.limit, self.rtol = whole, limit, rtol
        self._samples: dict[str, tuple[Floats, Floats]] = {}
        for unit in whole.stages[-1].ready:
            if isinstance(unit, StandbyUnit):
                times = unit.ready_min / 60 + _SAMPLED_SHARES * (whole.end_h - unit.ready_min / 60)
                self._samples[unit.name] = times, unit._down(times)

    def holds(self, outlook: Outlook) -> bool:
        ends_hold = all(self._clear(outlook, stage, stage.end_h, stage.end_h) for stage in outlook.stages)
        return ends_hold and self.first_breach(outlook) is None

    def first_breach(self, outlook: Outlook) -> float | None:
        """Never later than the true one. If the search runs out of steps, the first time that it could not clear."""
        splits = 0
        for stage in outlook.stages:
            pending = [(stage.start_h, stage.end_h)]
            while pending:
                start, end = pending.pop()
                if self._clear(outlook, stage, start, end):
                    continue
                splits += 1
                if end - start <= _TIME_RESOLUTION * outlook.end_h or splits > _MAX_SPLITS:
                    return start
                pending += [((start + end) / 2, end), (start, (start + end) / 2)]
        return None

    def _clear(self, outlook: Outlook, stage: Stage, start_h: float, end_h: float) -> bool:
        worst = []
        for unit in stage.ready:
            if isinstance(unit, StandbyUnit):
                times, down = self._samples[unit.name]
                inside = float(down[(times > start_h) & (times < end_h)].max(initial=0.0))
                worst.append(max(inside, outlook.down(unit, start_h), outlook.down(unit, end_h)))
        moment = outlook.at(end_h, stage.ready, worst)
        lower, upper = moment.bounds(max(self.rtol, _ROUGH))
        return upper <= self.limit or (lower <= self.limit and moment.bounds(self.rtol)[1] <= self.limit)


def _advice(
    watch: _Watch, order: Indices, count: int, secure: bool
) -> tuple[Literal["start", "hold", "release"], tuple[str, ...]]:
    fleet = watch.whole.fleet

    def enough(units: int) -> bool:
        return watch.holds(watch.whole.of(first_units(fleet, order, units)))

    low, high = (1, count) if secure else (count + 1, len(order) + 1)
    fewest = bisect_left(range(high), True, low, high, key=enough)
    if secure:
        return ("release" if fewest < count else "hold"), tuple(fleet.names[i] for i in order[fewest:count])
    return "start", tuple(fleet.names[i] for i in order[count:fewest]) if fewest <= len(order) else ()
