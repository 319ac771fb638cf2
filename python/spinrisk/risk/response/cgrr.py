"""The committed generators' response risk, of Nepal and Karki's "Quantifying Power System Operational Reliability"."""

from __future__ import annotations

from typing import TYPE_CHECKING

from spinrisk.base import checks
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.keywords import ResponseKeywords, takes_model
from spinrisk.model.risk_model import DEFAULT_MODEL, Index, RiskModel
from spinrisk.results.risk import Risk
from spinrisk.risk.kernel.outages import Outages
from spinrisk.risk.kernel.refine import RTOL, check_rtol

if TYPE_CHECKING:
    from typing_extensions import Unpack


@takes_model(Index.CGRR)
def cgrr(
    dispatch: Dispatch,
    *,
    rtol: float = RTOL,
    max_order: int | None = None,
    model: RiskModel = DEFAULT_MODEL,
    **_: Unpack[ResponseKeywords],
) -> Risk:
    """The chance that, within the lead time, more is lost than the other units can make up in the response time.

    The bounds are at most `rtol` apart, relative to the lower. With `max_order`, `value` is the sum over
    contingencies of up to that many units, and `upper` allows for all the rest.
    """
    losses = Outages(checks.instance("dispatch", dispatch, Dispatch).fleet, model).response(dispatch.loading_mw)
    check_rtol(rtol)
    if max_order is None or checks.whole("max_order", max_order) >= len(dispatch.fleet):
        return losses.risk(rtol)
    return losses.by_order(max_order)[1]
