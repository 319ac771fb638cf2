"""`spinrisk study`: every step of a schedule."""

from __future__ import annotations

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Annotated, Any

import typer

from spinrisk.base import checks
from spinrisk.base.errors import bad
from spinrisk.base.printing import counted
from spinrisk.cli.options.common import DemandColumns, Json, MaxRisk, Plot, RateRangeFlag, Report, Rtol
from spinrisk.cli.options.conditions import ConditionOptions
from spinrisk.cli.options.decision import AvoidableOnly
from spinrisk.cli.options.fleet import FleetSource, column_meanings
from spinrisk.cli.options.model import NetworkModelOptions
from spinrisk.cli.options.overwrite import Writes
from spinrisk.cli.output import BAD_INPUT, CRITERION_NOT_MET, print_json, progress_bar, tell
from spinrisk.decide.dispatch.settings import TIME_LIMIT_S
from spinrisk.io.schedule.demand import read_demand
from spinrisk.io.schedule.reader import read_schedule
from spinrisk.io.schedule.writer import write_plan
from spinrisk.io.tables.writing import check_table_path
from spinrisk.report.plots.canvas import check_plot_path, save_plot
from spinrisk.report.plots.study import risk_over_time
from spinrisk.results.study import reason
from spinrisk.risk.kernel.refine import RTOL
from spinrisk.studies.cluster import dask_executor
from spinrisk.studies.run import MAX_PENDING, study


def command(
    source: FleetSource,
    generation: Annotated[str, typer.Option("--generation", metavar="CSV", help="Each unit's loading at each step.")],
    assumptions: NetworkModelOptions,
    over_time: ConditionOptions,
    commitment: Annotated[
        str | None,
        typer.Option("--commitment", metavar="CSV", help="Which units are online. Without it, the loaded ones."),
    ] = None,
    schedule_columns: Annotated[
        list[str] | None,
        typer.Option(
            "--schedule-column",
            metavar="HEADING=NAME",
            help="Rename a column of those two files, or leave it out with 'HEADING='. May be repeated.",
        ),
    ] = None,
    skip_unknown_units: Annotated[
        bool,
        typer.Option("--skip-unknown-units", help="Leave out the units that the fleet lacks, and so their trips."),
    ] = False,
    always_online: Annotated[
        list[str] | None,
        typer.Option(
            "--always-online", metavar="UNIT", help="It is online even at 0 MW, as a battery is. May be repeated."
        ),
    ] = None,
    demand_path: Annotated[
        str | None,
        typer.Option("--demand", metavar="CSV", help="With --network: the load of each area or bus at each step."),
    ] = None,
    demand_columns: DemandColumns = None,
    max_risk: MaxRisk = None,
    rtol: Rtol = RTOL,
    deduct_ramping: Annotated[
        bool, typer.Option("--deduct-ramping", help="Ramp that the schedule itself uses is not margin.")
    ] = False,
    commitment_risk: Annotated[bool, typer.Option("--commitment-risk", help="Add the commitment risk.")] = False,
    well_being: Annotated[bool, typer.Option("--well-being", help="Add the well-being probabilities.")] = False,
    rate_range: RateRangeFlag = False,
    repair: Annotated[
        str | None,
        typer.Option(
            "--repair",
            metavar="HOW",
            help="Cost the fix of each step above --max-risk: redispatch, or schedule, which may start units. "
            "Or plan, which makes a new schedule that can be run.",
        ),
    ] = None,
    time_limit_s: Annotated[
        float, typer.Option("--time-limit", metavar="S", help="Seconds to repair a step, or a window of a plan.")
    ] = TIME_LIMIT_S,
    avoidable_only: AvoidableOnly = False,
    output: Annotated[
        Path | None, typer.Option("--output", metavar="CSV", help="Write every step here."), Writes
    ] = None,
    repaired_generation: Annotated[
        Path | None,
        typer.Option("--repaired-generation", metavar="CSV", help="With --repair plan: write the new loadings."),
        Writes,
    ] = None,
    repaired_commitment: Annotated[
        Path | None,
        typer.Option("--repaired-commitment", metavar="CSV", help="With --repair plan: write the new commitment."),
        Writes,
    ] = None,
    report: Report = None,
    plot: Plot = None,
    scheduler: Annotated[
        str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Send the work to this Dask scheduler.")
    ] = None,
    as_json: Json = False,
) -> None:
    """The response risk at every step of a schedule.

    A bad step is listed with its reason and the rest go on. Exit status is then 2, whatever the criterion says.

    \b
    Example:
      spinrisk study units.csv --generation week.csv --max-risk 0.001 --output risk.csv --report risk.html
    """
    if max_risk is not None:
        checks.probability("--max-risk", max_risk)
    check_plot_path(plot)
    for flag, path in (("--repaired-generation", repaired_generation), ("--repaired-commitment", repaired_commitment)):
        if path is not None and repair != "plan":
            raise bad(flag, "needs --repair plan")
        check_table_path(path)
    columns = column_meanings("--schedule-column", schedule_columns)
    model, state = assumptions.read_with(source)
    if demand_path is not None and model.network is None:
        raise bad("--demand", "needs --network")
    if demand_columns and demand_path is None:
        raise bad("--demand-column", "needs --demand")
    fleet, reading = state.fleet, source.table.keywords()
    schedule = read_schedule(
        fleet,
        generation,
        commitment,
        columns=columns,
        skip_unknown_units=skip_unknown_units,
        always_online=always_online or (),
        **reading,
    )
    options: dict[str, Any] = {"model": model, "rtol": rtol, "repair": repair, "conditions": over_time.read(reading)}
    if demand_path is not None:
        options["demand"] = read_demand(
            demand_path, columns=column_meanings("--demand-column", demand_columns), **reading
        )
    workers = nullcontext((None, MAX_PENDING)) if scheduler is None else dask_executor(scheduler)
    with _tidy_on_termination(), workers as (executor, max_pending), progress_bar("Studying") as progress:
        result = study(
            schedule,
            max_risk=max_risk,
            deduct_ramping=deduct_ramping,
            commitment_risk=commitment_risk,
            well_being=well_being,
            rate_range=rate_range,
            time_limit_s=time_limit_s,
            avoidable_only=avoidable_only,
            output=output,
            report=report,
            keep_steps=False,
            executor=executor,
            max_pending=max_pending,
            progress=progress,
            **options,
        )
        if result.replanned is not None:
            write_plan(repaired_generation, repaired_commitment, result.replanned.plan)
        if plot is not None:
            save_plot(plot, risk_over_time, result)
    if as_json:
        print_json(result)
    else:
        from spinrisk.report.terminal import print_blocks

        print_blocks([result._verdict(), *result._shown()])
    if result.bad_steps:
        first = result.bad_steps[0]
        tell(f"error: {counted(result.bad_step_count, 'bad step')}; step {first.step}: {reason(first.problems)}")
        raise typer.Exit(BAD_INPUT)
    if result.meets_criterion is False:
        raise typer.Exit(CRITERION_NOT_MET)


@contextmanager
def _tidy_on_termination() -> Iterator[None]:
    """Batch systems stop a job with SIGTERM. As an exception, it takes the drafts of the output with it."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before or signal.SIG_DFL)
