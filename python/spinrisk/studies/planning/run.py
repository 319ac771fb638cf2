"""`plan`: commitment, dispatch and reserve over a horizon."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Literal

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import Floats
from spinrisk.base.errors import bad, keeping_warnings
from spinrisk.decide.dispatch.settings import SAFETY_MW
from spinrisk.decide.plan.aims.aim import Goal
from spinrisk.decide.plan.aims.need import LEAST_CLEARANCE_MW
from spinrisk.decide.plan.rolling import Windows, roll
from spinrisk.model.conditions import Conditions
from spinrisk.model.demand import Demand
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.fleet import Fleet
from spinrisk.model.keywords import ResponseKeywords, takes_model
from spinrisk.model.risk_model import DEFAULT_MODEL, Index, RiskModel
from spinrisk.model.schedule import Schedule
from spinrisk.model.transitions import Transitions
from spinrisk.results.plan import Plan
from spinrisk.risk.kernel.refine import RTOL, rtol_under
from spinrisk.studies.by_time import moment
from spinrisk.studies.planning.limits import Limits
from spinrisk.studies.planning.orders import Orders, When
from spinrisk.studies.planning.steps import Steps, steps_of_load, steps_of_schedule
from spinrisk.studies.planning.verdict import checked_plan

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from typing_extensions import Unpack

GAP, TIME_LIMIT_S = 0.005, 60.0
_MOST_STEPS_AT_ONCE, _WINDOW_STEPS = 96, 24


@takes_model(Index.PLAN)
def plan(
    fleet: Fleet | Schedule,
    *,
    load_mw: ArrayLike | None = None,
    demand: Demand | None = None,
    step_h: float | None = None,
    time: Iterable[object] | None = None,
    max_risk: float | None = None,
    lost_load_per_mwh: float | None = None,
    reserve_mw: ArrayLike | Literal["largest"] | None = None,
    avoidable_only: bool = False,
    initial: Dispatch | None = None,
    initial_h: Mapping[str, float] | float | None = None,
    must_run: When = None,
    unavailable: When = None,
    minimum_mw: Mapping[str, ArrayLike] | None = None,
    transitions: Transitions | None = None,
    conditions: Conditions | None = None,
    window_h: float | None = None,
    lookahead_h: float | None = None,
    warm_start: Plan | None = None,
    gap: float = GAP,
    time_limit_s: float | None = TIME_LIMIT_S,
    safety_mw: float = SAFETY_MW,
    rtol: float = RTOL,
    progress: Callable[[float], object] | None = None,
    model: RiskModel = DEFAULT_MODEL,
    **_: Unpack[ResponseKeywords],
) -> Plan:
    """The cheapest commitment and dispatch that keeps the response risk within `max_risk` at every step.

    It keeps each unit's ramps and its minimum up and down times from one step to the next. Give at least one of
    `max_risk`, `lost_load_per_mwh` and `reserve_mw`.

    Parameters
    ----------
    fleet
        The `Fleet`, with ramp rates and costs. Given a `Schedule`, it plans for that schedule's load, and units that
        do not respond keep their loadings.
    load_mw
        The load at each step, MW.
    demand
        A `Demand` whose columns are summed to give the load. On a network they also place it.
    step_h, time
        The length of a step in hours, and the time of each step. Steps are of equal length.
    max_risk
        The criterion, a probability.
    lost_load_per_mwh
        In place of a criterion, the money per MWh at which the expected shortfall is added to the cost. It cannot be
        had with a network.
    reserve_mw
        A least margin in MW, as one figure or one for each step, or "largest" to survive every single trip.
    avoidable_only
        On a network, set the criterion on the part of the risk that a dispatch can change.
    initial
        The `Dispatch` of the units that run one step before the first. Without it, the first step has no starts.
    initial_h
        How many hours each unit has been on or off by then: one figure, or one for each name.
    must_run, unavailable
        Names of units, or a mapping from names to a flag for each step.
    minimum_mw
        Maps names to the MW that each gives at least, at each step. Such a unit holds no margin.
    transitions
        The `Transitions`: ramps down, and loadings on starting and stopping.
    conditions
        The `Conditions` that change from step to step, as for `study`.
    window_h, lookahead_h
        The hours that are kept of each window, and the hours more that it sees. By default up to 96 steps are one
        window; a longer horizon keeps 24 steps of each, and looks half a window ahead.
    warm_start
        An earlier `Plan` to start the search from. Steps are matched by time and units by name.
    gap, time_limit_s
        A window stops once its cost is within the share `gap` of its bound, or after so many seconds, but not before
        it has a plan. A limit of None is no limit.
    safety_mw
        The MW kept in hand on each contingency that the plan relies on surviving.
    rtol
        The greatest relative width of each risk's bounds. With a network it is 0.01 unless it is given.
    progress
        A function that is called with the share done, from 0 to 1.
    model, lead_time_h, response_time_min, outage_model, ties, forecast_error
        The assumptions: see `RiskModel`.

    Returns
    -------
    Plan
        Who runs when, with the cost and each step's risk. A step that cannot be met is named, and raises no error.

    Examples
    --------
    >>> fleet = sr.Fleet([100] * 3, 8.76, min_mw=20, ramp_mw_per_min=10, cost_per_h=200, cost_per_mwh=[10, 20, 30])
    >>> plan = sr.plan(fleet, load_mw=[80, 150], step_h=1, max_risk=1e-4)
    >>> plan.meets_criterion, round(plan.cost)
    (True, 4200)
    >>> plan.loading_mw.round().tolist()
    [[60.0, 20.0, 0.0], [100.0, 30.0, 20.0]]
    """
    goal = _goal(
        max_risk, lost_load_per_mwh, reserve_mw, avoidable_only, rtol_under(model, rtol), safety_mw, gap, model
    )
    checks.progress(progress)
    demand = None if demand is None else checks.instance("demand", demand, Demand)
    conditions = Conditions() if conditions is None else checks.instance("conditions", conditions, Conditions)
    transitions = Transitions() if transitions is None else checks.instance("transitions", transitions, Transitions)
    with keeping_warnings():
        if isinstance(fleet, Schedule):
            if load_mw is not None or time is not None:
                raise bad(
                    "load_mw" if time is None else "time", "is the schedule's own; give a fleet to plan for another"
                )
            steps, units = steps_of_schedule(fleet, demand, step_h, model), fleet.fleet
        else:
            units = checks.instance("fleet", fleet, Fleet)
            steps = steps_of_load(load_mw, demand, time, step_h, model, len(units))
        windows = _windows(steps, window_h, lookahead_h, time_limit_s)
        orders = Orders(initial, initial_h, must_run, unavailable, minimum_mw, transitions)
        limits = Limits(units, steps, orders, conditions, model, _reserve(reserve_mw, steps))
        if windows.kept_steps + windows.ahead_steps < len(steps.time):
            hours = (count * steps.step_h for count in windows[:2])
            limits.assumed["windows"] = "{:g} h at a time, looking {:g} h further ahead".format(*hours)
        planned = roll(limits.horizon, goal, windows, _start(warm_start, units, steps), progress or (lambda _: None))
        return checked_plan(units, steps.time, planned, goal, limits.assumed)


def _goal(
    max_risk: float | None,
    lost_load_per_mwh: float | None,
    reserve_mw: object,
    avoidable_only: bool,
    rtol: float,
    safety_mw: float,
    gap: float,
    model: RiskModel,
) -> Goal:
    if max_risk is None and lost_load_per_mwh is None and reserve_mw is None:
        raise bad("max_risk", "is missing: give a criterion, a value of lost load, or a reserve")
    if lost_load_per_mwh is not None:
        lost_load_per_mwh = checks.number("lost_load_per_mwh", lost_load_per_mwh, above=0, at_most=1e9)
        if max_risk is not None:
            raise bad("lost_load_per_mwh", "takes the place of max_risk; give one of them")
        if model.network is not None:
            raise bad("lost_load_per_mwh", "cannot honour a network; give max_risk, or take the network out")
    if checks.instance("avoidable_only", avoidable_only, bool) and (model.network is None or max_risk is None):
        raise bad("avoidable_only", "needs a network and max_risk")
    return Goal(
        None if max_risk is None else checks.probability("max_risk", max_risk),
        lost_load_per_mwh,
        isinstance(reserve_mw, str) and bool(checks.choice("reserve_mw", reserve_mw, ["largest"])),
        avoidable_only,
        rtol,
        checks.number("safety_mw", safety_mw, at_least=LEAST_CLEARANCE_MW, at_most=1e6),
        checks.number("gap", gap, at_least=0, at_most=0.5),
    )


def _reserve(given: object, steps: Steps) -> Floats:
    if given is None or isinstance(given, str):
        return np.zeros(len(steps.time))
    mw = checks.series("reserve_mw", np.atleast_1d(checks.floats("reserve_mw", given)), at_least=0)
    if len(mw) not in (1, len(steps.time)):
        raise bad("reserve_mw", f"has {len(mw)} values for {len(steps.time)} steps")
    return mw + np.zeros(len(steps.time))


def _windows(steps: Steps, window_h: float | None, lookahead_h: float | None, time_limit_s: float | None) -> Windows:
    count = len(steps.time)
    kept = count if count <= _MOST_STEPS_AT_ONCE else _WINDOW_STEPS
    if window_h is not None:
        kept = round(checks.number("window_h", window_h, at_least=steps.step_h - 1e-9, at_most=1e6) / steps.step_h)
    ahead = -(-kept // 2)
    if lookahead_h is not None:
        ahead = round(
            checks.number("lookahead_h", lookahead_h, at_least=steps.step_h - 1e-9, at_most=1e6) / steps.step_h
        )
    return Windows(
        kept, ahead, math.inf if time_limit_s is None else checks.number("time_limit_s", time_limit_s, above=0)
    )


def _start(earlier: Plan | None, fleet: Fleet, steps: Steps) -> tuple[Floats, Floats] | None:
    """Steps are matched by time and units by name. A step that the earlier plan lacks repeats the one before it."""
    if earlier is None:
        return None if steps.given is None else (steps.given[0].astype(np.float64), steps.given[1])
    known = {moment(label): row for row, label in enumerate(checks.instance("warm_start", earlier, Plan).steps["time"])}
    rows = np.array([known.get(moment(label), -1) for label in steps.time])
    # With no time in common, as from one day to the next, it is taken step for step.
    rows = np.maximum.accumulate(rows).clip(0) if rows.max() >= 0 else np.arange(len(rows)).clip(0, len(known) - 1)
    units = np.array([earlier.fleet._positions.get(name, -1) for name in fleet.names])
    tables = (np.where(units >= 0, table[np.ix_(rows, units)], 0.0) for table in (earlier.online, earlier.loading_mw))
    return next(tables), next(tables)
