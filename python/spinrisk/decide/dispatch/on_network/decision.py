"""Runs the chosen method on a network, and says what the network has to do with its answer."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from spinrisk.base.checks import TIE_MW
from spinrisk.base.printing import listed
from spinrisk.decide.dispatch.decision import stated
from spinrisk.decide.dispatch.on_network.problem import Judged, NetworkProblem, Situation
from spinrisk.decide.dispatch.on_network.search import Outcome, search
from spinrisk.decide.dispatch.on_network.transfer import TransfersOnNetwork
from spinrisk.decide.dispatch.problem import DispatchProblem, spent_mw
from spinrisk.decide.dispatch.transfer_rule import Walk, commit_in_order
from spinrisk.decide.dispatch.unit_limits import safety_note
from spinrisk.model.dispatch import Dispatch
from spinrisk.results.decision import Decision, NetworkDecision, Status
from spinrisk.results.risk import Risk
from spinrisk.risk.network.explain import likeliest_failures
from spinrisk.risk.network.response import NetworkResponse

_CAUSES = 3


def decide_on_network(one_bus: DispatchProblem, rule: Callable[..., Walk], before: Dispatch | None) -> Decision:
    """For `redispatch` and `schedule`."""
    response = NetworkResponse(one_bus.real_outages)
    response.prepare()
    # The imports and the factors are made once, and do not count against the time limit.
    one_bus.deadline = time.perf_counter() + (one_bus.settings.time_limit_s or math.inf)
    problem = NetworkProblem(one_bus, Situation())
    problem.cheapest, problem.unavoidable  # noqa: B018
    running, loading = one_bus.committed, one_bus.present_mw
    if loading is None and (loading := problem.economic(running)) is None:
        loading = one_bus.economic(running) if one_bus.serves(running) else one_bus.nearest()
    if before is None:
        shown = (loading, running) if running.any() else (problem.cheapest.loading_mw, problem.cheapest.online)
        before = one_bus.dispatch(*shown)
    if abs(float(loading.sum()) - one_bus.load_mw) <= TIE_MW:
        earlier = problem.judge(loading, running).found
    else:
        spent = spent_mw(response.outages.model, one_bus.load_mw, loading)
        earlier = response.at(loading, running, shortfall_mw=spent).risk(problem.rtol, effort=problem.effort)
    decision, judged, _ = decided(problem, rule, before, earlier.risk)
    judged.found.reported(problem.rtol)
    return decision


def starts_on_network(one_bus: DispatchProblem, situation: Situation | None = None) -> tuple[str, ...] | None:
    """The starts of any dispatch that meets the criterion. The optimal method runs only where transfers fail."""
    problem = NetworkProblem(one_bus, situation or Situation())
    point = commit_in_order(TransfersOnNetwork(problem), record=False).point
    if (point is None or point.risk > problem.max_risk) and one_bus.settings.method == "optimal" and problem.has_time():
        point = search(problem).point
    if point is None or point.risk > problem.max_risk or problem.ratings.is_eased:
        return None
    return one_bus.fleet._names_of(point.online & ~one_bus.committed)


def decided(
    problem: NetworkProblem, rule: Callable[..., Walk], before: Dispatch, risk_before: Risk
) -> tuple[Decision, Judged, bool]:
    """The decision, its risk with no cushion, and whether it keeps the cushion."""
    one_bus, settings, ratings, first = problem.one_bus, problem.settings, problem.ratings, problem.cheapest
    walk = Walk()
    unmet: Status = "not_found"
    if settings.method == "optimal":
        outcome = search(problem)
    else:
        walk = rule(TransfersOnNetwork(problem), record=True)
        outcome = Outcome(walk.point or problem.judge(first.loading_mw, first.online).point, -math.inf, False)
        unmet = "not_found" if walk.timed_out else "stalled"
    point, bound = outcome.point, outcome.bound
    judged = problem.judge(point.loading_mw, point.online, real=True)
    risk, tie_mw = judged.found.risk, ratings.tie_mw(point.loading_mw)
    if point.risk <= problem.max_risk < judged.point.risk and point.risk >= risk.lower:
        # Less margin is never safer, so the bound with the cushion holds too.
        risk = Risk(min(risk.value, point.risk), risk.lower, point.risk)
        judged = judged._replace(point=point, found=judged.found._replace(risk=risk))
    links = problem.moment.network.links
    network = NetworkDecision(
        one_bus=judged.found.one_bus,
        causes=() if judged.found.intact_shed_mw else likeliest_failures(judged.trial.snapshot, judged.found, _CAUSES),
        at_rating=ratings.at_rating(point.loading_mw, tie_mw),
        overloads=ratings.overloads(point.loading_mw, tie_mw),
        islands=ratings.islands(point.loading_mw, tie_mw),
        link_mw=dict(zip(links.names, (tie_mw + 0.0).tolist(), strict=False)),
    )
    is_strained = bool(network.overloads or network.islands)
    meets = min(judged.point.risk, point.risk) <= problem.max_risk and not is_strained
    notes = one_bus.assumptions
    if is_strained:
        bound = first.bound
        notes.append(
            "No dispatch was found that keeps every branch and island within its limits; this passes them least."
        )
    elif meets and not outcome.is_clear:
        notes.append(safety_note(settings))
    if moved := tuple(np.array(links.names)[np.abs(tie_mw - ratings.scheduled_mw)[: len(links)] > 0.005].tolist()):
        notes.append(f"These links must be set to network.link_mw, and not to their flow_mw: {listed(moved)}.")
    if not meets and not settings.avoidable_only and problem.unavoidable.lower > settings.max_risk:
        notes.append(
            "Too much of the risk is unavoidable. avoidable_only (--avoidable-only) sets the criterion on the rest."
        )
    elif not meets and risk.value <= problem.max_risk and not judged.found.converged:
        way_out = "raise time_limit_s (--time-limit)" + ", or give a confidence (--confidence)" * bool(risk.std_error)
        notes.append(f"The risk is about {risk.value:.3g}, but that is not proven: {way_out}.")
    status: Status = (
        ("optimal" if outcome.is_cheapest else "feasible") if meets else "impossible" if bound == math.inf else unmet
    )
    decision = stated(one_bus, point, risk, status, float(bound), walk, before, risk_before)
    decision = replace(
        decision, unavoidable_risk=problem.unavoidable, avoidable_only=settings.avoidable_only, network=network
    )
    return (
        decision._under(one_bus.outages.model),
        judged,
        meets and point.risk <= problem.max_risk and not ratings.is_eased,
    )
