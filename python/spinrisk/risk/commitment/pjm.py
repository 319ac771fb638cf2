"""Unit commitment risk by the PJM method, and by the modified one where help arrives within the lead time."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

from spinrisk.base import checks
from spinrisk.base.checks import MAX_MW
from spinrisk.base.errors import bad
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.fleet import Fleet
from spinrisk.model.keywords import CapacityKeywords, takes_model
from spinrisk.model.priority import doubt_room
from spinrisk.model.risk_model import DEFAULT_MODEL, Index, RiskModel
from spinrisk.model.standby import Standby
from spinrisk.results.lead_time import AreaRisk, Period
from spinrisk.results.risk import Risk
from spinrisk.risk.commitment.lead_time import Outlook
from spinrisk.risk.kernel.refine import RTOL, Bounds, between, check_rtol, narrowed, relative_width

if TYPE_CHECKING:
    from typing_extensions import Unpack


_LOAD_STEPS_PER_MW = 1000


@takes_model(Index.COMMITMENT_RISK)
def commitment_risk(
    fleet: Fleet | Dispatch,
    *,
    load_mw: float,
    standby: Iterable[Standby] | None = None,
    rtol: float = RTOL,
    model: RiskModel = DEFAULT_MODEL,
    **_: Unpack[CapacityKeywords],
) -> Risk:
    """The chance that the capacity still running at the end of the lead time is no more than the load.

    With `standby` units or interruptible loads it is the modified PJM risk, whose parts `area_risk` gives.

    Parameters
    ----------
    fleet : Fleet or Dispatch
        The running units. A dispatch also tells the output of those that do not respond, and its `offline` units.
    load_mw : float
        The load, MW.
    standby : list of StandbyUnit and InterruptibleLoad, optional
        Help that is called at time 0.
    rtol : float
        The greatest relative width of the bounds.
    model : RiskModel, optional
        The assumptions. Those that are keywords too, such as `lead_time_h`, win over it.

    Returns
    -------
    Risk

    Examples
    --------
    >>> risk = sr.commitment_risk(sr.cases.rbts()[:5], load_mw=111, lead_time_h=4)
    >>> f"{risk:.3g}"
    '2.99e-05'
    """
    outlook = Outlook.checked(fleet, load_mw, standby, model)
    return risk_of(outlook.running(), rtol)


@takes_model(Index.COMMITMENT_RISK)
def area_risk(
    fleet: Fleet | Dispatch,
    *,
    load_mw: float,
    standby: Iterable[Standby] | None = None,
    rtol: float = RTOL,
    model: RiskModel = DEFAULT_MODEL,
    **_: Unpack[CapacityKeywords],
) -> AreaRisk:
    """The modified PJM risk, period by period.

    Each arrival of help starts a period, whose partial risk is how much the chance of shortage grows in it. A
    period in which repairs make that chance fall counts as 0.

    Parameters
    ----------
    fleet : Fleet or Dispatch
        The running units. A dispatch also tells the output of those that do not respond, and its `offline` units.
    load_mw : float
        The load, MW.
    standby : list of StandbyUnit and InterruptibleLoad, optional
        Help that is called at time 0.
    rtol : float
        The greatest relative width of the bounds on the sum.
    model : RiskModel, optional
        The assumptions. Those that are keywords too, such as `lead_time_h`, win over it.

    Returns
    -------
    AreaRisk

    Examples
    --------
    >>> smelter = sr.InterruptibleLoad("smelter", load_mw=15, ready_min=30)
    >>> area = sr.area_risk(sr.cases.rbts()[:4], load_mw=111, lead_time_h=4, standby=[smelter])
    >>> [round(period.partial_risk.value, 5) for period in area.periods]
    [0.00079, 0.00359]
    """
    outlook = Outlook.checked(fleet, load_mw, standby, model)
    parts = _partial_risks(outlook.running(), rtol)
    periods, before = [], 0
    for stage, part in zip(outlook.stages, parts, strict=True):
        joining = tuple(item.name for item in stage.ready[before:])
        periods.append(Period(stage.start_h, stage.end_h, joining, between(*part)))
        before = len(stage.ready)
    risk = alone = between(*_total(parts))
    if outlook.has_standby:
        stage = dataclasses.replace(outlook.stages[0], end_h=outlook.end_h, ready=())
        alone = risk_of(dataclasses.replace(outlook, stages=(stage,)), rtol)
    return AreaRisk(risk, alone, tuple(periods), outlook.too_late)


@takes_model(Index.COMMITMENT_RISK)
def greatest_load_mw(
    fleet: Fleet | Dispatch,
    *,
    max_risk: float,
    standby: Iterable[Standby] | None = None,
    rtol: float = RTOL,
    model: RiskModel = DEFAULT_MODEL,
    **_: Unpack[CapacityKeywords],
) -> float | None:
    """The greatest load whose commitment risk is sure to be within `max_risk`.

    Parameters
    ----------
    fleet : Fleet or Dispatch
        The running units. A dispatch also tells the output of those that do not respond, and its `offline` units.
    max_risk : float
        The criterion, below 1. It is judged on the upper bound.
    standby : list of StandbyUnit and InterruptibleLoad, optional
        Help that is called at time 0.
    rtol : float
        The greatest relative width of the bounds.
    model : RiskModel, optional
        The assumptions. Those that are keywords too, such as `lead_time_h`, win over it.

    Returns
    -------
    float or None
        The load, to 0.001 MW. None if not even a load of 0 meets the criterion.

    Examples
    --------
    >>> sr.greatest_load_mw(sr.cases.rbts()[:5], max_risk=1e-3, lead_time_h=4)
    119.999
    """
    outlook = Outlook.checked(fleet, 0.0, standby, model)
    check_rtol(rtol)
    if checks.probability("max_risk", max_risk) == 1:
        raise bad("max_risk", "must be below 1, which any load meets")

    def carries(steps: int) -> bool:
        trial = dataclasses.replace(outlook, load_mw=steps / _LOAD_STEPS_PER_MW)
        # Most loads are far from the limit, and rough bounds settle those.
        lower, upper = risk_bounds(trial, max(rtol, 0.5))
        return upper <= max_risk or (lower <= max_risk and risk_of(trial, rtol).upper <= max_risk)

    if not carries(0):
        return None
    low, high = 0, math.ceil(float(outlook.fleet.capacity_mw.sum()) * _LOAD_STEPS_PER_MW) + 1
    while high < 1e4 * MAX_MW * _LOAD_STEPS_PER_MW and carries(high):
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if carries(middle) else (low, middle)
    doubt_room(outlook.fleet, low / _LOAD_STEPS_PER_MW)
    return low / _LOAD_STEPS_PER_MW


def risk_of(outlook: Outlook, rtol: float) -> Risk:
    return between(*_total(_partial_risks(outlook, rtol)))


def risk_bounds(outlook: Outlook, tolerance: float) -> Bounds:
    return _total(partial_bounds(outlook, tolerance))


def partial_bounds(outlook: Outlook, tolerance: float) -> list[Bounds]:
    """The first period starts from 0, so a shortage that is there at once counts in it."""
    parts = []
    tolerance /= len(outlook.stages)
    for stage in outlook.stages:
        lower, upper = outlook.at(stage.end_h, stage.ready).bounds(tolerance)
        if stage.start_h > 0:
            start_lower, start_upper = outlook.at(stage.start_h, stage.ready).bounds(tolerance)
            lower, upper = max(lower - start_upper, 0.0), max(upper - start_lower, 0.0)
        parts.append((lower, upper))
    return parts


def _partial_risks(outlook: Outlook, rtol: float) -> list[Bounds]:
    def attempt(tolerance: float) -> tuple[list[Bounds], float]:
        parts = partial_bounds(outlook, tolerance)
        return parts, relative_width(*_total(parts))

    return narrowed(attempt, rtol, rounds=4 if len(outlook.stages) > 1 else 1)


def _total(parts: list[Bounds]) -> Bounds:
    lower, upper = (min(math.fsum(side), 1.0) for side in zip(*parts, strict=True))
    return lower, upper
