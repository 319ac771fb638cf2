"""Meets a risk criterion by moving load among the committed units."""

from __future__ import annotations

import numpy as np

from spinrisk.base import checks
from spinrisk.decide.dispatch.decision import decide
from spinrisk.decide.dispatch.problem import SAFETY_MW, STEP_MW, TIME_LIMIT_S, Settings, Task
from spinrisk.decide.dispatch.transfer_rule import transfer_present
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.forecast_error import ForecastError
from spinrisk.model.outage import OutageModel, Ties
from spinrisk.results.decision import Decision, Method
from spinrisk.risk.kernel.loss_model import RTOL


def redispatch(
    dispatch: Dispatch,
    *,
    max_risk: float,
    method: Method = "optimal",
    interval_min: float | None = None,
    step_mw: float = STEP_MW,
    safety_mw: float = SAFETY_MW,
    time_limit_s: float | None = TIME_LIMIT_S,
    lead_time_h: float = 1.0,
    response_time_min: float = 10.0,
    outage_model: OutageModel = "linear",
    ties: Ties = "fail",
    forecast_error: ForecastError | None = None,
    rtol: float = RTOL,
) -> Decision:
    """Loadings of the same units, for the same load, whose response risk is at most `max_risk`.

    `"optimal"` finds the cheapest, clearing each contingency that it relies on by `safety_mw`, and is never dearer
    than `"transfer"`, Nepal and Karki's rule, which moves `step_mw` at a time. At `time_limit_s` the best so far
    is returned. With `interval_min`, no unit moves further than it can ramp in that time. Units that do not respond
    are not moved. The other options are those of `cgrr`.
    """
    settings = Settings.of(locals())
    checks.instance("dispatch", dispatch, Dispatch)
    task = Task(dispatch.fleet, np.ones(len(dispatch.fleet), bool), dispatch.loading_mw, dispatch.load_mw, settings)
    return decide(task, transfer_present, dispatch)[0]
