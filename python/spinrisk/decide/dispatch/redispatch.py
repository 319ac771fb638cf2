"""Meets a risk criterion by moving load among the committed units."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from spinrisk.base import checks
from spinrisk.decide.dispatch.decision import decision_of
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

    Units that do not respond are not moved, and offline ones are not started. With a network in the model, the risk
    is the network's, and the intact flows stay within their normal ratings.

    Parameters
    ----------
    dispatch
        The present `Dispatch`. Its units need ramp rates and convex costs.
    max_risk
        The criterion, a probability. It is judged on the upper bound of `cgrr`.
    method
        "optimal" seeks the cheapest. "transfer" is Nepal and Karki's rule, which moves load a step at a time from
        units that are short of headroom to those with room. On one bus, and given time, "optimal" is dearer only to
        keep `safety_mw`.
    interval_min
        No unit moves further than it can ramp in so many minutes. None is no limit.
    step_mw
        The MW that each transfer moves.
    safety_mw
        The MW that the optimal method keeps in hand on each contingency that it relies on surviving. An answer
        with less is given, with a note, only if none was found that keeps it.
    time_limit_s
        After so many seconds the best so far is returned. None is no limit.
    rtol
        The greatest relative width of the risk's bounds. With a network it is 0.01 unless it is given.
    avoidable_only
        On a network, set the criterion on the risk less the part that no dispatch can remove.
    model, lead_time_h, response_time_min, outage_model, ties, forecast_error
        The assumptions: see `RiskModel`.

    Returns
    -------
    Decision
        The new dispatch, with its risk and cost. If the criterion is not met it says so, and raises no error.

    Examples
    --------
    The cheapest loadings leave too little margin to lose G1 or G2, so load moves to G3.

    >>> fleet = sr.Fleet([100] * 3, 8.76, ramp_mw_per_min=4, cost_per_mwh=[10, 20, 30])
    >>> decision = sr.redispatch(sr.Dispatch(fleet, [100, 50, 0]), max_risk=1e-4)
    >>> decision.dispatch.loading_mw.round().tolist()
    [80.0, 60.0, 10.0]
    >>> print(f"{decision.risk_before:.0e} to {decision.risk:.0e}")
    2e-03 to 3e-06
    """
    settings = Settings(
        max_risk, method, interval_min, step_mw, safety_mw, time_limit_s, rtol, avoidable_only=avoidable_only
    ).under(model, rtol)
    fleet, loading, online = checks.instance("dispatch", dispatch, Dispatch)._whole
    running = np.ones(len(fleet), bool) if online is None else online
    outages, before = Outages(fleet, model), None if fleet._features else dispatch
    return decision_of(outages, running, loading, dispatch.load_mw, settings, ~running, transfer_present, before)
