"""The committed generators' response risk, of Nepal and Karki's "Quantifying Power System Operational Reliability"."""

from __future__ import annotations

from typing import TYPE_CHECKING

from spinrisk.base import checks
from spinrisk.base.errors import bad
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.keywords import ResponseKeywords, takes_model
from spinrisk.model.risk_model import DEFAULT_MODEL, Index, RiskModel
from spinrisk.results.risk import Risk
from spinrisk.risk.kernel.outages import Outages
from spinrisk.risk.kernel.refine import RTOL, rtol_under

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

    With a network in the model, `rtol` is 0.01 unless it is given. If the limit on work leaves the bounds wider,
    `value` comes from a sample of the states that were not settled, and has a `std_error`.
    """
    fleet, loading, online = checks.instance("dispatch", dispatch, Dispatch)._whole
    outages, rtol = Outages(fleet, model), rtol_under(model, rtol)
    if model.network is not None:
        from spinrisk.risk.network.response import NetworkResponse

        if max_order is not None:
            raise bad("max_order", "cannot be combined with a network; a greater rtol saves work there")
        return NetworkResponse(outages).at(loading, online).risk(rtol).reported(rtol)
    losses = outages.response(loading, online)
    if max_order is None or checks.whole("max_order", max_order) >= len(fleet):
        return losses.risk(rtol)
    if losses.outcomes is not None:
        raise bad(
            "max_order",
            "needs units that trip alone, with no groups, weather, derates or failures to respond or to start; "
            "explain gives the risk by order",
        )
    return losses.by_order(max_order)[1]
