"""A criterion from past practice: section 8.1 and Figure 3 of Nepal and Karki."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import TIE_MW, Floats, Indices
from spinrisk.base.errors import Problems, bad
from spinrisk.decide.dispatch.economic import cheapest_loading
from spinrisk.decide.dispatch.unit_limits import firm_for_dispatch
from spinrisk.model.capability import Capability
from spinrisk.model.dispatch import Dispatch, firm_fleet
from spinrisk.model.fleet import Fleet
from spinrisk.model.keywords import ResponseKeywords, takes_model
from spinrisk.model.risk_model import DEFAULT_MODEL, Index, RiskModel
from spinrisk.results.frontier import RiskAcrossLoad
from spinrisk.risk.kernel.refine import RTOL
from spinrisk.risk.response.evaluator import Evaluator

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from typing_extensions import Unpack


_LOADS = 400
_CELLS_AT_ONCE = 1_000_000


@takes_model(Index.CGRR)
def risk_across_load(
    fleet: Fleet | Dispatch,
    *,
    load_mw: ArrayLike | None = None,
    typical_load_mw: float | None = None,
    rtol: float = RTOL,
    model: RiskModel = DEFAULT_MODEL,
    **_: Unpack[ResponseKeywords],
) -> RiskAcrossLoad:
    """A criterion from past practice: the response risk at each load, under N-1 commitment and economic dispatch.

    Parameters
    ----------
    fleet
        The `Fleet`, in priority order, with ramp rates and costs. Give a `Dispatch` to count units that do not
        respond at their output.
    load_mw
        Past loads, MW. By default they are spread evenly from 30% of the most that N-1 allows up to that most, less
        any that lie below the committed units' minimum output.
    typical_load_mw
        The load, MW, at which the risk that N-1 allows is suggested as the criterion. By default it is the mean.
    rtol
        The greatest relative width of the risk's bounds. With a network it is 0.01 unless it is given.
    model, lead_time_h, response_time_min, outage_model, ties, forecast_error
        The assumptions: see `RiskModel`.

    Returns
    -------
    RiskAcrossLoad
        The risk at each load, and the suggested criterion.

    Examples
    --------
    Nepal and Karki set their criterion in this way.

    >>> round(sr.risk_across_load(sr.cases.rts79(), typical_load_mw=1900).criterion, 4)
    0.0027
    """
    on_call = fleet.offline if isinstance(fleet, Dispatch) else None
    whole = firm_fleet(fleet)
    fleet = firm_for_dispatch(whole, model)
    if fleet is not whole:
        whole = whole[[*fleet.names, *(name for name in whole.names if name not in fleet._positions)]]
    evaluator = Evaluator(whole if on_call is None else whole._joined(on_call), model=model, rtol=rtol)
    firm = np.cumsum(fleet.capacity_mw) - np.maximum.accumulate(fleet.capacity_mw)
    least = np.cumsum(fleet.min_mw)
    if load_mw is None:
        loads = np.linspace(0.3 * firm[-1], firm[-1], _LOADS)
        loads = loads[loads >= least[np.searchsorted(firm, loads - TIE_MW)]]
        if firm[-1] <= 0 or loads.size == 0:
            raise bad("fleet", "there is no load that it can carry under N-1")
    else:
        loads = checks.series("load_mw", load_mw, at_least=0)
    typical = float(loads.mean()) if typical_load_mw is None else checks.megawatts("typical_load_mw", typical_load_mw)

    last = np.searchsorted(firm, loads - TIE_MW)
    problems = Problems()
    for step in np.flatnonzero((last == len(fleet)) | (loads < least[np.minimum(last, len(fleet) - 1)] - TIE_MW)):
        cause = f"N-1 allows at most {firm[-1]:.10g} MW"
        if last[step] < len(fleet):
            cause = f"the units that N-1 commits give at least {least[last[step]]:.10g} MW"
        problems.add(f"entry {step + 1}, {loads[step]:.10g} MW, cannot be carried: {cause}", field="load_mw")
    if not loads.min() - TIE_MW <= typical <= loads.max() + TIE_MW:
        cause = f"must lie among the loads, from {loads.min():.10g} to {loads.max():.10g} MW, not at {typical:.10g}"
        problems.add(cause, field="typical_load_mw")
    problems.raise_any()

    limits = np.unique(firm[last.min() : last.max() + 1])
    limits = limits[limits >= least[np.searchsorted(firm, limits - TIE_MW)] - TIE_MW]
    levels, place = np.unique(np.concatenate([loads, limits]), return_inverse=True)
    figures = _economic(evaluator, fleet, levels, np.searchsorted(firm, levels - TIE_MW))[:, place]
    (margin, risk, cost), limit_risk = checks.frozen(figures)[:, : len(loads)], figures[1, len(loads) :]
    criterion = float(np.interp(typical, limits, limit_risk))
    return RiskAcrossLoad(
        checks.frozen(loads),
        checks.frozen(last + 1),
        margin,
        risk,
        cost,
        checks.frozen(limits),
        limit_risk,
        typical,
        criterion,
    )


def _economic(evaluator: Evaluator, fleet: Fleet, loads_mw: Floats, last_unit: Indices) -> Floats:
    """Rows of margin, risk and cost, for each load on the units up to its last. The evaluator may have more."""
    costs, capability, figures = fleet._costs, Capability.of(evaluator.fleet, evaluator.model), []
    sign, others = 1 if evaluator.model.direction == "up" else -1, ((0, 0), (0, len(evaluator.fleet) - len(fleet)))
    size = max(1, _CELLS_AT_ONCE // len(fleet))
    for start in range(0, len(loads_mw), size):
        online = np.arange(len(fleet)) <= last_unit[start : start + size, np.newaxis]
        pairs = zip(loads_mw[start : start + size].tolist(), online, strict=True)
        loading = np.array([cheapest_loading(costs, mw, fleet.min_mw * on, fleet.capacity_mw * on) for mw, on in pairs])
        cost = [costs.per_unit(row)[on].sum() for row, on in zip(loading, online, strict=True)]
        loading, online = np.pad(loading, others), np.pad(online, others)
        margin = (capability.margin_mw(sign * loading) * online).sum(axis=1)
        figures.append(np.array([margin, evaluator.cgrr_many(loading, online=online), cost]))
    return np.concatenate(figures, axis=1)
