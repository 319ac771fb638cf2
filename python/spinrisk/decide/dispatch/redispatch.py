"""Meets a risk criterion by moving load among the committed units."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from spinrisk.base import checks
from spinrisk.decide.dispatch.decision import decision_of
from spinrisk.decide.dispatch.problem import DispatchProblem
from spinrisk.decide.dispatch.settings import OPTION_CHECKS, SAFETY_MW, STEP_MW, TIME_LIMIT_S, Settings
from spinrisk.decide.dispatch.transfer_rule import transfer_present
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.keywords import ResponseKeywords, takes_model
from spinrisk.model.risk_model import DEFAULT_MODEL, Index, RiskModel
from spinrisk.results.decision import Decision, Method
from spinrisk.risk.kernel.outages import Outages
from spinrisk.risk.kernel.refine import RTOL

if TYPE_CHECKING:
    from typing_extensions import Unpack


@takes_model(Index.DECISION, OPTION_CHECKS)
def redispatch(
    dispatch: Dispatch,
    *,
    max_risk: float,
    method: Method = "optimal",
    interval_min: float | None = None,
    step_mw: float = STEP_MW,
    safety_mw: float = SAFETY_MW,
    time_limit_s: float | None = TIME_LIMIT_S,
    rtol: float = RTOL,
    avoidable_only: bool = False,
    model: RiskModel = DEFAULT_MODEL,
    **_: Unpack[ResponseKeywords],
) -> Decision:
    """Loadings of the same units, for the same load, whose response risk is at most `max_risk`.

    `"optimal"` finds the cheapest, clearing each contingency that it relies on by `safety_mw`, and is never dearer
    than `"transfer"`, Nepal and Karki's rule, which moves `step_mw` at a time. At `time_limit_s` the best so far
    is returned. With `interval_min`, no unit moves further than it can ramp in that time. Units that do not respond
    are not moved, and offline ones are not started. The other options are those of `cgrr`.

    With a network in the model, the risk is the network's, and the intact flows stay within their normal ratings.
    `avoidable_only` then sets the criterion on the risk less the part that no dispatch can remove.
    """
    settings = Settings(
        max_risk, method, interval_min, step_mw, safety_mw, time_limit_s, rtol, avoidable_only=avoidable_only
    ).under(model, rtol)
    fleet, loading, online = checks.instance("dispatch", dispatch, Dispatch)._whole
    running = np.ones(len(fleet), bool) if online is None else online
    problem = DispatchProblem(Outages(fleet, model), running, loading, dispatch.load_mw, settings, barred=~running)
    return decision_of(problem, transfer_present, problem.present() if fleet._features else dispatch)
