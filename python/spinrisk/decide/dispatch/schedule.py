"""Meets a risk criterion by moving load and by starting standby units."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from spinrisk.base import checks
from spinrisk.base.errors import Problems, bad
from spinrisk.decide.commitment.n_minus_1 import commit_n_minus_1
from spinrisk.decide.dispatch.decision import decision_of
from spinrisk.decide.dispatch.settings import OPTION_CHECKS, SAFETY_MW, STEP_MW, TIME_LIMIT_S, Settings
from spinrisk.decide.dispatch.transfer_rule import commit_in_order
from spinrisk.decide.dispatch.unit_limits import firm_for_dispatch
from spinrisk.model.dispatch import Dispatch, check_loadings
from spinrisk.model.fleet import Fleet
from spinrisk.model.keywords import ResponseKeywords, takes_model
from spinrisk.model.risk_model import DEFAULT_MODEL, Index, RiskModel
from spinrisk.results.decision import Decision, Method
from spinrisk.risk.kernel.outages import Outages
from spinrisk.risk.kernel.refine import RTOL

if TYPE_CHECKING:
    from typing_extensions import Unpack


@takes_model(Index.DECISION, OPTION_CHECKS)
def schedule(
    fleet: Fleet,
    *,
    load_mw: float | None = None,
    max_risk: float,
    committed: Any = None,
    method: Method = "optimal",
    interval_min: float | None = None,
    run_time_h: float = 1.0,
    step_mw: float = STEP_MW,
    safety_mw: float = SAFETY_MW,
    time_limit_s: float | None = TIME_LIMIT_S,
    rtol: float = RTOL,
    avoidable_only: bool = False,
    model: RiskModel = DEFAULT_MODEL,
    **_: Unpack[ResponseKeywords],
) -> Decision:
    """The units to start, and the loadings, that serve the load at a response risk of at most `max_risk`.

    No running unit is stopped. Any other that responds may start, if its `start_time_min` is within `interval_min` or,
    without one, the lead time. One with a `start_probability` is on call until it is started. This decides for one
    moment; `plan` decides for a run of steps.

    Parameters
    ----------
    fleet
        The `Fleet` of running and standby units, in priority order, with ramp rates and convex costs.
    load_mw
        The load, MW. It may be left out if `committed` is a `Dispatch`.
    max_risk
        The criterion, a probability. It is judged on the upper bound of `cgrr`.
    committed
        The units that run: names, a mask, a slice, or a `Dispatch`, which also gives the present loadings. By default
        they are those of `commit_n_minus_1`.
    method
        "optimal" seeks the cheapest mix of starts and loadings. "transfer" is Nepal and Karki's loop: economic
        dispatch, transfers, then the next unit in priority order.
    interval_min
        Units move and start only as far as they can in so many minutes. None is no limit on moves.
    run_time_h
        The hours over which a unit's `start_cost` is spread.
    step_mw, safety_mw, time_limit_s, rtol, avoidable_only
        As for `redispatch`.
    model, lead_time_h, response_time_min, outage_model, ties, forecast_error
        The assumptions: see `RiskModel`.

    Returns
    -------
    Decision
        The new dispatch and the units to start. If the criterion is not met it says so, and raises no error: its
        `next_step` then names any slower units whose start would meet it.

    Examples
    --------
    >>> fleet = sr.Fleet([100] * 3, 8.76, ramp_mw_per_min=10, cost_per_mwh=[10, 20, 30], start_cost=300)
    >>> decision = sr.schedule(fleet, load_mw=150, max_risk=1e-4, committed=["G1", "G2"])
    >>> decision.started, round(decision.cost_per_h)
    (('G3',), 2300)
    """
    settings = Settings(
        max_risk, method, interval_min, step_mw, safety_mw, time_limit_s, rtol, run_time_h, avoidable_only
    ).under(model, rtol)
    checks.instance("fleet", fleet, Fleet)
    before = committed if isinstance(committed, Dispatch) else None
    if load_mw is not None:
        load = checks.megawatts("load_mw", load_mw)
    elif before is not None:
        load = before.load_mw
    else:
        raise bad("load_mw", "is needed, unless committed is a Dispatch")
    if committed is None:
        committed = commit_n_minus_1(firm_for_dispatch(fleet, model), load_mw=load)
    given = len(fleet)
    on_call = None if before is None else before.offline
    if on_call is not None and (others := [name for name in on_call.names if name not in fleet._positions]):
        fleet = fleet._joined(on_call[others])
    units = committed if before is None else before.fleet
    places = fleet._select(units.names if isinstance(units, Fleet) else units, "committed")
    running, present = np.zeros(len(fleet), bool), None
    running[places] = True
    if before is not None:
        present, problems = np.zeros(len(fleet)), Problems()
        present[places] = before.loading_mw
        check_loadings(fleet, present, problems)
        problems.raise_any()
    barred = np.arange(len(fleet)) >= given
    return decision_of(Outages(fleet, model), running, present, load, settings, barred, commit_in_order)
