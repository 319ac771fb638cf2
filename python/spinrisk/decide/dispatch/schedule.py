"""Meets a risk criterion by moving load and by starting standby units."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from spinrisk.base import checks
from spinrisk.base.errors import Problems, bad
from spinrisk.decide.commitment.n_minus_1 import commit_n_minus_1
from spinrisk.decide.dispatch.decision import decision_of
from spinrisk.decide.dispatch.problem import DispatchProblem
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
    """The units to start and the loadings that serve the load at a response risk of at most `max_risk`.

    `committed` says which units run, and none of them is stopped: names, a mask, a slice, or a `Dispatch`, which
    also gives the present loadings and the default load. By default they are those that N-1 needs. Any other unit
    that responds may start, if its `start_time_min` is within `interval_min` or, without one, the lead time. Its
    `start_cost` is spread over `run_time_h`. One with a `start_probability` is on call until it is started.

    `"optimal"` finds the cheapest mix of starts and loadings. `"transfer"` is Nepal and Karki's loop: economic
    dispatch, transfers, then the next unit in priority order. The other options are those of `redispatch`.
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
    problem = DispatchProblem(Outages(fleet, model), running, present, load, settings, barred=barred)
    return decision_of(problem, commit_in_order, problem.present())
