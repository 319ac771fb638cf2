"""Runs the chosen method, and checks its answer afresh."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from spinrisk.base.checks import TIE_MW, Flags, Floats
from spinrisk.decide.dispatch.next_step import Starts, next_step, starts_on_one_bus
from spinrisk.decide.dispatch.problem import DispatchProblem, Point, UnservedError, spent_mw
from spinrisk.decide.dispatch.settings import Settings
from spinrisk.decide.dispatch.transfer_rule import Walk
from spinrisk.decide.dispatch.unit_limits import spread_note
from spinrisk.model.capability import ramp_mw_per_min
from spinrisk.model.dispatch import Dispatch
from spinrisk.results.decision import Decision, Status
from spinrisk.results.risk import Risk
from spinrisk.risk.kernel.loss_model import LossModel
from spinrisk.risk.kernel.outages import Outages
from spinrisk.risk.kernel.refine import reported


def decision_of(
    outages: Outages,
    running: Flags,
    present_mw: Floats | None,
    load_mw: float,
    settings: Settings,
    barred: Flags,
    rule: Callable[..., Walk],
    before: Dispatch | None = None,
) -> Decision:
    """On the model's network, if it has one, and with the next step if the criterion is not met.

    `before` is the caller's own dispatch of the present loadings, if that will do.
    """
    deadline = time.perf_counter() + (settings.time_limit_s or math.inf)

    def pose(limits: Settings, also_barred: Flags | bool = False) -> DispatchProblem:
        return DispatchProblem(outages, running, present_mw, load_mw, limits, barred=barred | also_barred)

    def way_out() -> str | None:
        return next_step(outages, ~running & ~barred, settings, deadline, pose, starts)

    starts: Starts = starts_on_one_bus
    try:
        if outages.model.network is None:
            decision = decide(problem := pose(settings), rule, before or problem.present())[0]
        else:
            from spinrisk.decide.dispatch.on_network.decision import decide_on_network, starts_on_network

            starts = starts_on_network
            decision = decide_on_network(problem := pose(settings), rule, before or problem.present())
    except UnservedError as error:
        if (step := way_out()) is None:
            raise
        raise UnservedError(replace(own, message=f"{own.message}; {step}") for own in error.problems) from None
    return decision if decision.meets_criterion else replace(decision, next_step=way_out())._under(outages.model)


def decide(problem: DispatchProblem, rule: Callable[..., Walk], before: Dispatch | None) -> tuple[Decision, bool]:
    """The decision, and whether it keeps the cushion.

    `rule` is the transfer method, whose answer is also the first that the optimal method has to beat.

    Without `before`, the comparison is with the committed units, at their cheapest or as near to the load as they come.
    """
    settings = problem.settings
    walk = rule(problem, record=settings.method == "transfer")
    point, bound = walk.point, None
    met: Status = "feasible"
    unmet: Status = "not_found" if walk.timed_out else "stalled"
    if settings.method == "optimal":
        from spinrisk.decide.dispatch.optimal.branch_and_bound import search

        point, bound, finished = search(problem, point)
        met, unmet = "optimal" if finished else "feasible", "impossible" if bound == math.inf else "not_found"
    if point is None:
        raise problem.unserved()
    before, risk_before = _outset(problem, before, point)
    fleet, loading, online = problem.dispatch(point.loading_mw, point.online)._whole
    risk = _checked(problem, problem.real_outages.for_part(fleet).response(loading, online), point.risk)
    meets_criterion = risk.upper <= settings.max_risk
    status = met if meets_criterion else unmet
    decision = stated(problem, point, risk, status, bound, walk, before, risk_before)
    return decision._under(problem.outages.model), meets_criterion and point.risk <= settings.max_risk


def stated(
    problem: DispatchProblem,
    point: Point,
    risk: Risk,
    status: Status,
    bound: float | None,
    walk: Walk,
    before: Dispatch,
    risk_before: Risk,
) -> Decision:
    """With all that was assumed."""
    settings, meets_criterion = problem.settings, status in ("optimal", "feasible")
    if bound is not None and meets_criterion:
        bound = min(bound, point.cost_per_h)
    if problem.present_mw is not None and settings.interval_min is None and not settings.real_time:
        moved = problem.committed & (np.abs(point.loading_mw - problem.present_mw) > TIE_MW)
        unable = ramp_mw_per_min(problem.fleet) == 0
        problem.assumptions.about(moved & unable, "With no interval, units whose ramp is zero are moved")
    if (chance := problem.fleet.start_probability) is not None:
        unsure = point.online & ~problem.committed & (chance < 1)
        problem.assumptions.about(unsure, "The risk is that once the started units run; they may fail to start")
    start_cost = float(problem.start_cost[point.online].sum())
    if start_cost:
        problem.assumptions.append(spread_note(settings))
    by_rule = settings.method == "transfer"
    return Decision(
        dispatch=problem.dispatch(point.loading_mw, point.online),
        risk=risk,
        cost_per_h=point.cost_per_h,
        meets_criterion=meets_criterion,
        status=status,
        method=settings.method,
        max_risk=settings.max_risk,
        cost_lower_bound=bound if bound is not None and math.isfinite(bound) else None,
        started=problem.fleet._names_of(point.online & ~problem.committed),
        start_cost=start_cost,
        before=before,
        risk_before=risk_before,
        steps=tuple(walk.steps) if by_rule else (),
        stages=tuple(walk.stages) if by_rule else (),
        response_time_min=problem.outages.model.response_time_min,
        assumptions=tuple(problem.assumptions),
    )


def _outset(problem: DispatchProblem, before: Dispatch | None, chosen: Point) -> tuple[Dispatch, Risk]:
    """With the risk of serving the load from there. A dispatch cannot be empty, so the `chosen` stands in for none."""
    outages, running = problem.real_outages, problem.committed
    if before is None and running.any():
        before = problem.dispatch(problem.economic(running) if problem.serves(running) else problem.nearest(), running)
    if before is None:
        before = problem.dispatch(problem.economic(chosen.online), chosen.online)
    fleet, loading, online = before._whole if running.any() else (problem.fleet, np.zeros(len(running)), running)
    losses = outages.for_part(fleet).response(loading, online, spent_mw(outages.model, problem.load_mw, loading))
    return before, _checked(problem, losses, 1.0)


def _checked(problem: DispatchProblem, losses: LossModel, known_upper: float) -> Risk:
    """The risk, worked out afresh. Time that the search left over may go to it."""
    now, settings = time.perf_counter(), problem.settings
    lower, upper = losses.bounds_by(now + max((problem.deadline - now) / 2, problem.slice_s), settings.rtol)
    if known_upper <= settings.max_risk < upper:
        lower, upper = min(lower, known_upper), known_upper
    return reported(lower, upper, settings.rtol)
