"""Runs the chosen method, and checks its answer afresh."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

import numpy as np

from spinrisk.decide.dispatch.problem import Task
from spinrisk.decide.dispatch.transfer_rule import Walk
from spinrisk.model.dispatch import Dispatch
from spinrisk.results.decision import Decision, Status
from spinrisk.results.risk import Risk
from spinrisk.risk.kernel.loss_model import between, warn_wide
from spinrisk.risk.kernel.refine import LEAST_RTOL, relative_width


def decide(task: Task, rule: Callable[..., Walk], before: Dispatch | None) -> tuple[Decision, bool]:
    """The decision, and whether it keeps the cushion.

    `rule` is the transfer method, whose answer is also the first that the optimal method has to beat.

    Without `before`, the comparison is with the economic dispatch of the committed units or, if those cannot
    carry the load, of the chosen ones.
    """
    settings = task.settings
    walk = rule(task, record=settings.method == "transfer")
    point, bound = walk.point, None
    met: Status = "feasible"
    unmet: Status = "not_found" if walk.timed_out else "stalled"
    if settings.method == "optimal":
        from spinrisk.decide.dispatch.optimal.branch_and_bound import search

        point, bound, finished = search(task, point)
        met, unmet = "optimal" if finished else "feasible", "impossible" if bound == math.inf else "not_found"
    if point is None:
        raise task.unserved()
    if before is None:
        online = task.committed if task.serves(task.committed) else point.online
        before = task.dispatch(task.economic(online), online)

    dispatch = task.dispatch(point.loading_mw, point.online)
    risk = _checked(task, dispatch, point.risk)
    meets_criterion = risk.upper <= settings.max_risk
    if bound is not None and meets_criterion:
        bound = min(bound, point.cost_per_h)
    task.state_unramped(point)
    by_rule = settings.method == "transfer"
    decision = Decision(
        dispatch=dispatch,
        risk=risk,
        cost_per_h=point.cost_per_h,
        meets_criterion=meets_criterion,
        status=met if meets_criterion else unmet,
        method=settings.method,
        max_risk=settings.max_risk,
        cost_lower_bound=bound if bound is not None and math.isfinite(bound) else None,
        started=tuple(task.fleet.names[unit] for unit in np.flatnonzero(point.online & ~task.committed)),
        start_cost=float(task.start_cost[point.online].sum()),
        before=before,
        risk_before=_checked(task, before, 1.0),
        steps=tuple(walk.steps) if by_rule else (),
        stages=tuple(walk.stages) if by_rule else (),
        response_time_min=float(settings.risk_options["response_time_min"]),
        assumptions=tuple(task.assumptions),
    )
    return decision, meets_criterion and point.risk <= settings.max_risk


def _checked(task: Task, dispatch: Dispatch, known_upper: float) -> Risk:
    """The risk, worked out afresh. Time that the search left over may go to it."""
    losses, threshold = task.question(dispatch, cushioned=False)
    rtol, now = task.settings.risk_options["rtol"], time.perf_counter()
    risk = losses.tail_by(now + max((task.deadline - now) / 2, task.slice_s), threshold, rtol)
    if known_upper <= task.settings.max_risk < risk.upper:
        risk = between(min(risk.lower, known_upper), known_upper)
    if relative_width(risk.lower, risk.upper) > max(rtol, LEAST_RTOL):
        warn_wide(rtol, risk.lower, risk.upper)
    return risk
