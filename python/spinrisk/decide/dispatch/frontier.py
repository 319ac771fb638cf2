"""The cost of each level of risk at one load."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from spinrisk.base import checks
from spinrisk.base.errors import bad
from spinrisk.decide.dispatch.redispatch import redispatch
from spinrisk.decide.dispatch.schedule import schedule
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.fleet import Fleet
from spinrisk.results.decision import Decision
from spinrisk.results.frontier import Frontier

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


_DECADES = 4
_NETWORK_ROOM = 1.01
_HAIR = 1 + 1e-9
"""Keeps a criterion off the very edge of a step of the risk, where rounding would decide."""


def frontier(
    system: Dispatch | Fleet,
    *,
    max_risk: ArrayLike | None = None,
    points: int = 12,
    time_limit_s: float | None = 2.0,
    **options: Any,
) -> Frontier:
    """What each level of risk costs at one load: the decision at each of several criteria.

    Parameters
    ----------
    system
        A `Dispatch`, to decide by `redispatch`, or a `Fleet`, to decide by `schedule`.
    max_risk
        The criteria, as probabilities. By default they are evenly spaced on a log scale, from the risk of the cheapest
        dispatch down to the least that transfers and starts can reach, or on a network the chosen method, but over no
        more than four powers of ten.
    points
        How many criteria to take by default.
    time_limit_s
        Seconds for each criterion. None is no limit.
    **options
        The other keywords of `redispatch` or `schedule`, such as `load_mw` and `model`.

    Returns
    -------
    Frontier
        A decision for each criterion.

    Examples
    --------
    >>> fleet = sr.Fleet([100] * 3, 8.76, ramp_mw_per_min=4, cost_per_mwh=[10, 20, 30])
    >>> sr.frontier(sr.Dispatch(fleet, [100, 50, 0]), max_risk=[1e-2, 1e-4]).cost_per_h.round(-1).tolist()
    [2000.0, 2300.0]
    """
    if not isinstance(system, (Dispatch, Fleet)):
        raise bad("system", f"must be a Dispatch or a Fleet, not a {type(system).__name__}")
    count = checks.whole("points", points, at_least=2, at_most=10_000)

    def solve(criterion: float, **changes: Any) -> Decision:
        keywords: dict[str, Any] = options | {"max_risk": criterion, "time_limit_s": time_limit_s} | changes
        return redispatch(system, **keywords) if isinstance(system, Dispatch) else schedule(system, **keywords)

    if max_risk is None:
        loosest = _judged(cheapest := solve(1.0))
        strictest = loosest * 10.0**-_DECADES
        # Transfers take no heed of where the margin is.
        safest = solve(strictest, method="transfer") if cheapest.network is None else solve(strictest)
        strictest = min(max(_judged(safest) * _HAIR, strictest), loosest)
        criteria = np.geomspace(loosest, strictest, count).clip(strictest, loosest) if strictest > 0 else [loosest]
    else:
        criteria = checks.series("max_risk", max_risk, at_least=0, at_most=1)

    decisions: list[Decision] = []
    for criterion in np.unique(criteria).tolist():
        decision = solve(criterion)
        if decisions and decision.method == "optimal":
            decision = _no_dearer(decision, decisions[-1])
        decisions.append(decision)
    return Frontier(tuple(reversed(decisions)))._under(decisions[0]._model)


def _judged(decision: Decision) -> float:
    """The strictest criterion that it meets. On a network the bounds depend on the criterion, and so get some room."""
    if decision.network is None:
        return decision.risk.upper
    upper = decision.risk.upper_at(decision._model.confidence)
    return min(max(upper - (decision._most_risk - decision.max_risk), 0.0) * _NETWORK_ROOM, 1.0)


def _no_dearer(decision: Decision, stricter: Decision) -> Decision:
    """What meets a stricter criterion meets this one, so a search that was cut short cannot bend the frontier."""
    if not stricter.meets_criterion or (decision.meets_criterion and decision.cost_per_h <= stricter.cost_per_h):
        return decision
    bound = decision.cost_lower_bound
    return replace(
        stricter,
        max_risk=decision.max_risk,
        status="optimal" if decision.status == "optimal" else "feasible",
        cost_lower_bound=None if bound is None else min(bound, stricter.cost_per_h),
    )._under(stricter._model)
