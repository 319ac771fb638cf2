"""The off-line study of Nepal and Karki, "Quantifying Power System Operational Reliability", section 8.2."""

from __future__ import annotations

import os
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import closing
from typing import TYPE_CHECKING

from spinrisk.base import checks
from spinrisk.base.errors import bad, keeping_warnings
from spinrisk.base.files import check_distinct, files_named
from spinrisk.decide.dispatch.settings import TIME_LIMIT_S
from spinrisk.io.tables.writing import table_writer
from spinrisk.model.conditions import Conditions
from spinrisk.model.demand import Demand
from spinrisk.model.keywords import ResponseKeywords, takes_model
from spinrisk.model.risk_model import DEFAULT_MODEL, Index, RiskModel
from spinrisk.model.schedule import Schedule
from spinrisk.report.page import check_report_path
from spinrisk.report.study import write_study
from spinrisk.results.study import Study
from spinrisk.risk.kernel.outages import Outages
from spinrisk.risk.kernel.refine import RTOL, rtol_under
from spinrisk.studies.demand import with_demand
from spinrisk.studies.executors import measure_here, measure_on
from spinrisk.studies.inputs import Inputs
from spinrisk.studies.ramping import with_ramping
from spinrisk.studies.rate_range import with_rate_ends
from spinrisk.studies.repair import warn_of_wind_and_sun
from spinrisk.studies.settings import Repair, StudySettings
from spinrisk.studies.tally import Tally

if TYPE_CHECKING:
    from typing_extensions import Unpack


MAX_PENDING = 32


@takes_model(Index.CGRR)
def study(
    schedule: Schedule,
    *,
    demand: Demand | None = None,
    conditions: Conditions | None = None,
    max_risk: float | None = None,
    rtol: float = RTOL,
    deduct_ramping: bool = False,
    commitment_risk: bool = False,
    well_being: bool = False,
    rate_range: bool = False,
    repair: Repair | None = None,
    time_limit_s: float | None = TIME_LIMIT_S,
    avoidable_only: bool = False,
    output: str | os.PathLike[str] | None = None,
    report: str | os.PathLike[str] | None = None,
    keep_steps: bool = True,
    executor: Executor | None = None,
    max_pending: int = MAX_PENDING,
    progress: Callable[[float], object] | None = None,
    model: RiskModel = DEFAULT_MODEL,
    **_: Unpack[ResponseKeywords],
) -> Study:
    """The response risk, as `cgrr` gives it, at every step of a schedule.

    A step that cannot be read or assessed is listed with its reason, and the rest go on.

    Parameters
    ----------
    schedule
        The `Schedule` of loadings, from `read_schedule` or `Schedule.from_arrays`.
    demand
        A `Demand` that says where the load is at each step. It needs a network in the model. Without it, the buses
        keep the shares of the load that they have in the network.
    conditions
        The `Conditions` that change from step to step: available output, stored energy, failure rates and forecast
        error. A store that they give no energy for starts with the fleet's `energy_mwh`, and follows the schedule.
    max_risk
        The criterion, a probability. Each step is judged on its upper bound.
    rtol
        The greatest relative width of each risk's bounds. With a network it is 0.01 unless it is given.
    deduct_ramping
        Take from each unit's ramp what it uses to rise into the step or out of it, whichever is more.
    commitment_risk, well_being
        Add that index at each step. Neither can be had with a network.
    rate_range
        Add the risk with all failure rates at each end of their intervals, and tell whose rate matters most.
    repair
        Find the cheapest fix of each step above `max_risk`. "redispatch" keeps the step's units, and "schedule" may
        start others. "plan" plans the whole schedule again, within every limit between steps, as `Study.replanned`.
    time_limit_s
        Seconds for the repair of each step, or for each window of a plan. None is no limit.
    avoidable_only
        On a network, a repair need only bring the risk less its unavoidable part down to `max_risk`.
    output, report
        The paths of a CSV or Parquet file of the steps, and of an HTML report. Each appears whole or not at all.
    keep_steps
        If false, the result has no `steps`, and memory does not grow with the schedule.
    executor, max_pending
        A `concurrent.futures` executor that is given the steps in chunks, and the most chunks that it holds at a
        time. The result is the same as that of a local run.
    progress
        A function that is called with the share done, from 0 to 1.
    model, lead_time_h, response_time_min, outage_model, ties, forecast_error
        The assumptions: see `RiskModel`.

    Returns
    -------
    Study
        The figures of each step, the worst steps, and the units that carry the risk.

    Examples
    --------
    >>> fleet = sr.Fleet([100, 100, 100], failure_rate_per_year=8.76, ramp_mw_per_min=5)
    >>> schedule = sr.Schedule.from_arrays(fleet, [[50, 50, 50], [90, 60, 50]])
    >>> study = sr.study(schedule, max_risk=1e-4)
    >>> [f"{risk:.1e}" for risk in study.steps["cgrr"]]
    ['3.0e-06', '3.0e-03']
    >>> study.violation_count, study.worst_steps[0].step
    (1, 2)
    """
    checks.instance("schedule", schedule, Schedule)
    criterion = None if max_risk is None else checks.probability("max_risk", max_risk)
    rtol, shares = rtol_under(model, rtol), None
    if demand is not None:
        if model.network is None:
            raise bad("demand", "places the load on a network, and there is none: give one (--network)")
        shares = checks.instance("demand", demand, Demand)._shares(model.network)
    window = checks.whole("max_pending", max_pending, at_least=1)
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise bad("executor", f"must be a concurrent.futures executor, not a {type(executor).__name__}")
    checks.progress(progress)
    read = [("the schedule", path) for name in schedule._paths for path in files_named(name)]
    if demand is not None and demand._path is not None:
        read += [("the demand", path) for path in files_named(demand._path)]
    conditions = Conditions() if conditions is None else checks.instance("conditions", conditions, Conditions)
    read += [("the conditions", path) for name in conditions._paths for path in files_named(name)]
    check_distinct({"output": output, "report": report}, read)
    check_report_path(report)

    checks.instance("deduct_ramping", deduct_ramping, bool)
    checks.instance("rate_range", rate_range, bool)
    with keeping_warnings():
        inputs = Inputs(conditions, schedule.fleet, model)
        asked = commitment_risk, well_being, repair, time_limit_s
        settings = StudySettings(Outages(inputs.fleet, model), rtol, criterion, *asked, inputs.vary, avoidable_only)
        settings = with_rate_ends(settings) if rate_range else settings
        if settings.repairs_steps:
            warn_of_wind_and_sun(inputs.fleet)
        tally = Tally(settings, keep_steps=keep_steps)
        chunks = inputs.joined_to(iter(schedule.chunks(settings.chunk_steps)))
        chunks = with_ramping(settings, chunks, deduct=deduct_ramping)
        if demand is not None and shares is not None:
            chunks = with_demand(demand, shares, chunks)
        parts = measure_here(settings, chunks) if executor is None else measure_on(executor, window, settings, chunks)
        with table_writer(output) as write, closing(parts):
            for chunk, part in parts:
                write(part.columns)
                tally.add(chunk, part)
                if progress is not None and chunk.share_read is not None:
                    progress(chunk.share_read)
            result = tally.finish(inputs.words())
        if repair == "plan":
            from spinrisk.studies.planning.repair import with_plan

            options = {"demand": demand, "conditions": conditions, "avoidable_only": avoidable_only, "rtol": rtol}
            result = with_plan(result, schedule, model=model, time_limit_s=time_limit_s, progress=progress, **options)
        if report is not None:
            write_study(
                report,
                result,
                settings.fleet,
                fixed=inputs.fixed,
                model=model,
                rtol=rtol,
                repair=repair,
                deduct_ramping=deduct_ramping,
                demand=demand,
            )
    return result
