"""The range of the response risk that follows from the intervals of the rates."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import Floats
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.fleet import Fleet
from spinrisk.model.keywords import ResponseKeywords, takes_model
from spinrisk.model.rate_intervals import RateIntervals
from spinrisk.model.risk_model import DEFAULT_MODEL, Index, RiskModel
from spinrisk.results.history.rate_range import RateEffect, RateRange
from spinrisk.risk.kernel.outages import Outages
from spinrisk.risk.kernel.refine import RTOL, between
from spinrisk.risk.response.cgrr import cgrr
from spinrisk.risk.response.explain import _on_one_bus

if TYPE_CHECKING:
    from typing_extensions import Unpack

_LISTED = 10
_LEAST_RISE = 1e-6


@takes_model(Index.CGRR)
def rate_range(
    dispatch: Dispatch, *, rtol: float = RTOL, model: RiskModel = DEFAULT_MODEL, **_: Unpack[ResponseKeywords]
) -> RateRange:
    """How far the response risk could be off because the failure rates are, and whose rate matters most.

    It sets every rate to the low end of its interval, and then to the high end. All rates are seldom off the same
    way, so the range is on the wide side.

    Parameters
    ----------
    dispatch
        The `Dispatch`. The intervals are its fleet's `failure_rate_lower_per_year` and `failure_rate_upper_per_year`,
        and the same for derates, as `estimate_rates` gives them.
    rtol
        The greatest relative width of the risk's bounds. With a network it is 0.01 unless it is given.
    model, lead_time_h, response_time_min, outage_model, ties, forecast_error
        The assumptions: see `RiskModel`.

    Returns
    -------
    RateRange
        The three risks, and the units and kinds that matter most.

    Examples
    --------
    >>> interval = {"failure_rate_lower_per_year": 4.38, "failure_rate_upper_per_year": 17.52}
    >>> found = sr.rate_range(sr.Dispatch(sr.Fleet([100], 8.76, ramp_mw_per_min=5, **interval), [80]))
    >>> [round(risk.value, 6) for risk in (found.low, found.risk, found.high)]
    [0.0005, 0.001, 0.002]
    """
    given = RateIntervals(checks.instance("dispatch", dispatch, Dispatch).fleet)
    outages = Outages(dispatch._whole[0], model)

    def with_rates(fleet: Fleet) -> Dispatch:
        return Dispatch._unchecked(fleet, dispatch.loading_mw, dispatch.offline)

    def on_one_bus(fleet: Fleet) -> float:
        whole, loading, online = with_rates(fleet)._whole
        return between(*outages.of(whole).response(loading, online).bounds(min(rtol, RTOL))).value

    reductions = {unit.name: unit.reduction for unit in _on_one_bus(dispatch, outages, max(rtol, RTOL), 0).units}
    shares = np.array([reductions.get(name, 0.0) for name in dispatch.fleet.names])
    risks = (cgrr(with_rates(fleet), rtol=rtol, model=model) for fleet in (dispatch.fleet, given.low(), given.high()))
    return RateRange(*effects(given, shares / (shares.max() or 1.0), on_one_bus), given.lacking, *risks)


def effects(
    given: RateIntervals, shares: Floats, risk_with: Callable[[Fleet], float]
) -> tuple[tuple[RateEffect, ...], tuple[RateEffect, ...]]:
    """Those of units and of kinds, the greatest first. `shares` pick the ones that are worked out."""
    found: dict[str, list[RateEffect]] = {"units": [], "kinds": []}
    if (risk := risk_with(given.fleet)) > 0:
        for what, name, fleet in given.suspects(shares, _LISTED):
            if (rise := risk_with(fleet) / risk - 1) > _LEAST_RISE:
                found[what].append(RateEffect(name, rise))
    units, kinds = (tuple(sorted(own, key=lambda effect: -round(effect.rise, 9))) for own in found.values())
    return units, kinds
