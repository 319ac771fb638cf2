"""Reloading until the response criteria hold: equations 60 to 76 of Fotuhi-Firuzabad and Billinton."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import TIE_MW, Floats
from spinrisk.base.errors import InputError, bad
from spinrisk.decide.commitment.priority_list import check_criteria
from spinrisk.decide.dispatch.economic import cheapest_loading
from spinrisk.decide.dispatch.transfer import transfers
from spinrisk.model.capability import usable_fleet
from spinrisk.model.dispatch import Dispatch, firm_fleet, left_on_call
from spinrisk.model.fleet import Fleet
from spinrisk.model.keywords import RequiredMarginKeywords, takes_model
from spinrisk.model.priority import starting_order
from spinrisk.model.risk_model import DEFAULT_MODEL, Index, RiskModel
from spinrisk.model.standby import Standby
from spinrisk.results.commitment import LoadLevel, Reloading, ReloadingStep
from spinrisk.risk.commitment.lead_time import called_beside
from spinrisk.risk.kernel.loss_model import NO_SPREAD, Levels, Spread
from spinrisk.risk.kernel.outages import Outages
from spinrisk.risk.kernel.refine import RTOL, check_rtol
from spinrisk.risk.well_being.response import Responders

if TYPE_CHECKING:
    from typing_extensions import Unpack


_MAX_TRANSFERS = 1_000_000


@takes_model(Index.RELOADING)
def reload(
    fleet: Fleet | Dispatch,
    *,
    load_mw: float,
    required_margin_mw: float,
    max_risk: float | None = None,
    min_healthy: float | None = None,
    committed: Any = None,
    step_mw: float = 1.0,
    standby: Iterable[Standby] | None = None,
    rtol: float = RTOL,
    model: RiskModel = DEFAULT_MODEL,
    **_: Unpack[RequiredMarginKeywords],
) -> Reloading:
    """Shift load until the risk and the health of `response_well_being` are sure to meet the criteria.

    This is the rule of Fotuhi-Firuzabad and Billinton. From the economic dispatch, each step moves load from the
    dearest unit that is short of headroom to the cheapest with room to spare. When no step is left, the next unit in
    priority order is committed and it starts again. Give `max_risk`, `min_healthy` or both.

    With a forecast error this is also done for each level of the load, for the expected cost and response. An error
    that is continuous, or has over 101 outcomes, is grouped into 15 levels.

    Parameters
    ----------
    fleet
        The `Fleet`, in priority order, with ramp rates and costs. Give a `Dispatch` to count units that do not
        respond at their output.
    load_mw
        The load, MW.
    required_margin_mw
        The MW that must be delivered within the response time.
    max_risk, min_healthy
        The greatest probability of being at risk, and the least of being healthy.
    committed
        The units to start from: names, a mask or a slice. By default, the fewest whose capacity is above the load.
    step_mw
        The MW that each step moves.
    standby
        Each `StandbyUnit` and `InterruptibleLoad` that can help within the response time.
    rtol
        The greatest relative width of the risk's bounds.
    model, response_time_min, outage_model, ties, forecast_error
        The assumptions: see `RiskModel`.

    Returns
    -------
    Reloading
        The dispatch, its well-being and cost, and each commitment that was tried.

    Examples
    --------
    >>> fleet = sr.Fleet([100] * 3, 8.76, ramp_mw_per_min=3, cost_per_mwh=[10, 20, 30])
    >>> found = sr.reload(fleet, load_mw=210, required_margin_mw=45, max_risk=1e-3)
    >>> found.dispatch.loading_mw.round().tolist(), found.meets_criterion
    ([100.0, 84.0, 26.0], True)
    """
    offline, hours = fleet.offline if isinstance(fleet, Dispatch) else None, model.lead_time_h
    fleet = usable_fleet(firm_fleet(fleet), hours)
    outages = Outages(fleet if offline is None else fleet._joined(usable_fleet(offline, hours)), model)
    load = checks.megawatts("load_mw", load_mw)
    called = called_beside(outages.fleet, standby)
    search = _Search(
        fleet,
        outages.fleet,
        lambda start: Responders(Outages(start._whole[0], model, NO_SPREAD), called, len(start.fleet)),
        checks.megawatts("required_margin_mw", required_margin_mw),
        *check_criteria(max_risk, min_healthy),
        checks.number("step_mw", step_mw, at_least=1e-3),
        check_rtol(rtol),
    )
    attempts = list(search.attempts(load, committed))
    dispatch, chosen = search.best(attempts)
    classes, levels = _load_classes(outages.spread), []
    for error_mw, chance in zip(classes.mw.tolist(), classes.probability.tolist(), strict=True):
        level_mw = max(load + error_mw, 0.0)
        try:
            end = chosen if error_mw == 0 else search.best(search.attempts(level_mw, committed))[1]
        except InputError as error:
            raise InputError(
                replace(p, message=f"with the forecast error, {p.message}") for p in error.problems
            ) from None
        levels.append(
            LoadLevel(level_mw, chance, end.units, end.cost_per_h, end.response_mw, end.well_being, end.meets_criterion)
        )
    return Reloading(
        dispatch,
        chosen.well_being,
        chosen.cost_per_h,
        chosen.response_mw,
        math.fsum(level.probability * level.cost_per_h for level in levels),
        math.fsum(level.probability * level.response_mw for level in levels),
        search.max_risk,
        search.min_healthy,
        chosen.meets_criterion and all(level.meets_criterion for level in levels),
        tuple(step for _, step in attempts),
        tuple(levels),
    )


def _load_classes(spread: Spread, most: int = 101, classes: int = 15) -> Levels:
    """The outcomes if there are at most `most`; else classes over 3.5 deviations either way, each at its own mean."""
    if levels := spread.exact_levels(most):
        return levels
    fine, total = spread.fine_levels(20_000, 1e-12), spread.total
    place = np.digitize(fine.mw, total.mean_mw + total.sd_mw * np.linspace(-3.5, 3.5, classes + 1)[1:-1])
    chance, moment = np.bincount(place, fine.probability), np.bincount(place, fine.probability * fine.mw)
    return Levels(np.round(moment[chance > 0] / chance[chance > 0], 9) + 0.0, chance[chance > 0] / chance.sum())


@dataclass(frozen=True)
class _Search:
    fleet: Fleet
    with_offline: Fleet
    responders: Callable[[Dispatch], Responders]
    required_mw: float
    max_risk: float | None
    min_healthy: float | None
    step_mw: float
    rtol: float

    def attempts(self, load_mw: float, committed: Any) -> Iterator[tuple[Dispatch, ReloadingStep]]:
        """One for each commitment tried."""
        fleet = self.fleet
        order, first = starting_order(fleet, committed, load_mw)
        running = order[:first].tolist()
        for unit in (None, *order[first:].tolist()):
            if unit is not None:
                running = sorted([*running, unit])
            dispatch, step = self._reloaded(fleet[running], load_mw, None if unit is None else fleet.names[unit])
            yield dispatch, step
            if step.meets_criterion:
                return

    def best(self, attempts: Iterable[tuple[Dispatch, ReloadingStep]]) -> tuple[Dispatch, ReloadingStep]:
        """The one that meets the criteria. Failing that: nearest on risk, then healthiest, then the latest."""

        def merit(attempt: tuple[Dispatch, ReloadingStep]) -> tuple[bool, float, float, int]:
            step = attempt[1]
            risk = 0.0 if self.max_risk is None else max(step.well_being.at_risk_upper, self.max_risk)
            return step.meets_criterion, -risk, step.well_being.healthy_lower, step.units

        return max(attempts, key=merit)

    def _reloaded(self, units: Fleet, load_mw: float, added: str | None) -> tuple[Dispatch, ReloadingStep]:
        offline = left_on_call(self.with_offline, units)
        unserved = max(load_mw - float(units.capacity_mw.sum()), 0.0)
        start = cheapest_loading(units._costs, load_mw - unserved, units.min_mw, units.capacity_mw)
        responders = self.responders(Dispatch._unchecked(units, start, offline))
        loading = self._first_acceptable(units, responders, start)
        state = responders.well_being(loading, self.required_mw + unserved, self.rtol)
        dispatch = Dispatch(units, loading, offline=offline)
        met = unserved <= TIE_MW and state._meets(self.max_risk, self.min_healthy)
        moved = float(np.abs(loading - start).sum()) / 2
        response = responders.response_mw(loading)
        return dispatch, ReloadingStep(len(units), added, moved, dispatch.cost_per_h, response, state, met)

    def _first_acceptable(self, units: Fleet, responders: Responders, start: Floats) -> Floats:
        """The loadings after the fewest steps that meet the criteria, or after all steps."""
        moving = start.copy()
        steps = islice(transfers(units, moving, responders.capability.knee_mw, self.step_mw), _MAX_TRANSFERS + 1)
        moves = [(source, sink, moving[source], moving[sink]) for source, sink, _ in steps]
        if len(moves) > _MAX_TRANSFERS:
            raise bad("step_mw", f"{self.step_mw:g} MW would take over {_MAX_TRANSFERS:,} steps; take a larger one")

        def after(count: int) -> Floats:
            loading = start.copy()
            for source, sink, *outputs in moves[:count]:
                loading[source], loading[sink] = outputs
            return loading

        def safe(count: int) -> bool:
            limit = self.max_risk
            return limit is None or responders.risk(after(count), self.required_mw, self.rtol)[1] <= limit

        # No step lowers a margin, so the risk never rises. Health can fall, as the units that take load grow.
        # But they have less margin left after a derate, and so with derates the risk can rise too.
        can_rise = "derate_rate_per_year" in units._features
        pending = [(0 if can_rise else bisect_left(range(len(moves)), True, key=safe), len(moves))]
        room = 1 - (self.min_healthy or 0.0)
        while pending:
            first, last = pending.pop()
            loading = after(first)
            if can_rise and self.max_risk is not None:
                lightest = np.minimum(loading, after(last))
                if responders.risk(lightest, self.required_mw, self.rtol)[0] > self.max_risk:
                    continue
            if room < 1 and responders.least_unhealthy(loading, after(last), self.required_mw) > room:
                continue
            if first < last:
                middle = (first + last) // 2
                pending += [(middle + 1, last), (first, middle)]
            elif responders.well_being(loading, self.required_mw, self.rtol)._meets(self.max_risk, self.min_healthy):
                return loading
        return moving
