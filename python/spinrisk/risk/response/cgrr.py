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
    r"""The committed generators' response risk: the chance of losing more than the other units can make up in time.

    A unit of capacity :math:`C_i` and ramp rate :math:`r_i`, loaded to :math:`P_i`, holds a margin for the response
    time :math:`\tau`:

    .. math:: m_i = \min(r_i \tau, C_i - P_i)

    The risk is the chance that the set :math:`F` of units that trip within the lead time takes some loading, and no
    less than the margin that is left:

    .. math:: \text{CGRR} = \Pr \left( \sum_{i \in F} P_i \ge \sum_{i \notin F} m_i \right)

    That is the index of Nepal and Karki. A `RiskModel` can add forecast error, common causes and a network to it.

    Parameters
    ----------
    dispatch
        The `Dispatch`: the running units and their loadings.
    rtol
        How far apart the bounds may be, as a share of the lower. With a network it is 0.01 unless it is given. If
        the limit on work leaves a network's bounds wider, the value comes from a sample, and has a `std_error`.
    max_order
        Sum only the contingencies of up to this many units, as the paper does. The upper bound still allows for all
        the rest. It needs units that trip alone, on one bus, with no forecast error.
    model, lead_time_h, response_time_min, outage_model, ties, forecast_error
        The assumptions: see `RiskModel`.

    Returns
    -------
    Risk
        The probability, with proven bounds.

    Examples
    --------
    Each unit trips in one hour of a thousand. The margins are 10, 30 and 50 MW, which cover the loss of G3 alone.

    >>> fleet = sr.Fleet([100, 100, 100], failure_rate_per_year=8.76, ramp_mw_per_min=5)
    >>> round(sr.cgrr(sr.Dispatch(fleet, [90, 70, 30])).value, 6)
    0.001999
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
