"""The committed generators' response risk.

Nepal and Karki, "Quantifying Power System Operational Reliability", fail a contingency when the surviving
margin is no more than the lost loading. That is the same as losing (loading + margin) of at least the total
margin, which is the kernel's question.
"""

from __future__ import annotations

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import TIE_MW
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.forecast_error import ForecastError
from spinrisk.model.outage import OutageModel, Ties, outage_probability
from spinrisk.results.risk import Risk
from spinrisk.risk.kernel.loss_model import RTOL, Losses, check_rtol, failing_from


def cgrr(
    dispatch: Dispatch,
    *,
    lead_time_h: float = 1.0,
    response_time_min: float = 10.0,
    outage_model: OutageModel = "linear",
    ties: Ties = "fail",
    forecast_error: ForecastError | None = None,
    rtol: float = RTOL,
    max_order: int | None = None,
) -> Risk:
    """The chance that, within the lead time, more is lost than the other units can make up in the response time.

    The bounds are at most `rtol` apart, relative to the lower. With `max_order`, `value` is the sum over
    contingencies of up to that many units, and `upper` allows for all the rest.
    """
    losses, threshold = response_question(dispatch, lead_time_h, response_time_min, outage_model, ties, forecast_error)
    check_rtol(rtol)
    if max_order is None or checks.whole("max_order", max_order) >= len(dispatch.fleet):
        return losses.tail(threshold, rtol)
    return losses.by_order(threshold, max_order)[1]


def response_question(
    dispatch: Dispatch,
    lead_time_h: float,
    response_time_min: float,
    outage_model: OutageModel,
    ties: Ties,
    forecast_error: ForecastError | None = None,
) -> tuple[Losses, float]:
    """The losses and the threshold whose tail is the response risk."""
    checks.instance("dispatch", dispatch, Dispatch)
    margin = dispatch.margin_mw(response_time_min=response_time_min)
    probability = outage_probability(dispatch.fleet, lead_time_h, outage_model)
    losses = Losses(np.maximum(dispatch.loading_mw, 0.0) + margin, probability, forecast_error)
    # With no margin at all, something must still be lost before the response can fail.
    return losses, max(failing_from(float(margin.sum()), ties), TIE_MW)
