"""`spinrisk plan`: commitment, dispatch and reserve over a horizon."""

from __future__ import annotations

import math
from datetime import datetime, timedelta
from pathlib import Path
from typing import Annotated, Any

import typer

from spinrisk.base import checks
from spinrisk.base.errors import bad
from spinrisk.cli.options.common import DemandColumns, Json, Plot, Rtol
from spinrisk.cli.options.conditions import ConditionOptions
from spinrisk.cli.options.fleet import FleetSource, FleetState, column_meanings
from spinrisk.cli.options.model import NetworkModelOptions
from spinrisk.cli.options.overwrite import Writes
from spinrisk.cli.options.plan import PlanAim, PlanSearch, at_steps
from spinrisk.cli.output import CRITERION_NOT_MET, print_json, progress_bar
from spinrisk.io.fleet.completion import as_dispatch
from spinrisk.io.formats.pglib_uc_plan import plan_arguments
from spinrisk.io.schedule.demand import read_demand
from spinrisk.io.schedule.writer import write_plan
from spinrisk.io.tables.writing import check_table_path, write_table
from spinrisk.model.conditions import Conditions
from spinrisk.report.plots import plan as picture
from spinrisk.report.plots.canvas import check_plot_path, save_plot
from spinrisk.results.timeline import seconds, when
from spinrisk.risk.kernel.refine import RTOL
from spinrisk.studies.by_time import moment
from spinrisk.studies.planning.run import plan

_SPAN = "UNIT[=FIRST-LAST]"


def command(
    source: FleetSource,
    aim: PlanAim,
    assumptions: NetworkModelOptions,
    over_time: ConditionOptions,
    search: PlanSearch,
    demand_path: Annotated[
        str | None,
        typer.Option("--demand", metavar="CSV", help="The load at each step. A pglib-uc case has its own."),
    ] = None,
    demand_columns: DemandColumns = None,
    start: Annotated[
        str | None, typer.Option("--start", metavar="TIME", help="The first step to plan, as in '2020-07-05 00:00'.")
    ] = None,
    count: Annotated[int | None, typer.Option("--steps", metavar="N", help="How many steps to plan.")] = None,
    step_h: Annotated[
        float | None,
        typer.Option("--step-length", metavar="H", help="The hours in a step, if the steps have no dates."),
    ] = None,
    from_loadings: Annotated[
        bool, typer.Option("--initial", help="The fleet's loadings are the state one step before the first.")
    ] = False,
    initial_h: Annotated[
        float | None, typer.Option("--initial-hours", metavar="H", help="How long the units have been in that state.")
    ] = None,
    must_run: Annotated[
        list[str] | None, typer.Option("--must-run", metavar=_SPAN, help="At all steps, or at these. May be repeated.")
    ] = None,
    unavailable: Annotated[
        list[str] | None, typer.Option("--unavailable", metavar=_SPAN, help="The same, for a unit that is out.")
    ] = None,
    rtol: Rtol = RTOL,
    output: Annotated[
        Path | None, typer.Option("--output", metavar="CSV", help="Write the loadings, for study --generation."), Writes
    ] = None,
    output_commitment: Annotated[
        Path | None,
        typer.Option("--output-commitment", metavar="CSV", help="Write who runs, for study --commitment."),
        Writes,
    ] = None,
    output_steps: Annotated[
        Path | None,
        typer.Option("--output-steps", metavar="CSV", help="Write each step's risk, margin, cost and prices."),
        Writes,
    ] = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """The cheapest commitment and dispatch that meets a criterion at every step.

    A step that cannot be met is named and the rest is still planned. Exit status is then 3.

    \b
    Example:
      spinrisk plan units.csv --demand load.csv --max-risk 0.001 --output mw.csv --output-commitment on.csv
    """
    check_plot_path(plot)
    for path in (output, output_commitment, output_steps):
        check_table_path(path)
    model, state = assumptions.read_with(source)
    reading, count = source.table.keywords(), count and checks.whole("--steps", count, at_least=1)
    conditions = over_time.read(reading)
    given: dict[str, Any]
    if demand_path is not None:
        demand = read_demand(demand_path, columns=column_meanings("--demand-column", demand_columns), **reading)
        given = {"fleet": state.fleet, "demand": demand, "time": _span(demand.time, start, count), "step_h": step_h}
    elif demand_columns or step_h is not None:
        raise bad("--demand-column" if demand_columns else "--step-length", "needs --demand")
    else:
        given = _of_case(source, state, start, count, conditions)
    names, steps = given["fleet"].names, len(given["time"])
    given["must_run"] = at_steps("--must-run", [*given.get("must_run", ()), *(must_run or ())], names, steps)
    given["unavailable"] = at_steps("--unavailable", unavailable, names, steps)
    if from_loadings:
        given["initial"] = as_dispatch(state, source.fleet_name)
    if from_loadings or initial_h is not None:
        given["initial_h"] = initial_h
    given = {"conditions": conditions} | given | aim.keywords(given.get("reserve_mw")) | vars(search)
    with progress_bar("Planning") as progress:
        result = plan(**given, rtol=rtol, progress=progress, model=model)
    write_plan(output, output_commitment, result)
    if output_steps is not None:
        write_table(output_steps, result.steps)
    if plot is not None:
        save_plot(plot, picture.plan, result, size_in=picture.SIZE_IN)
    if as_json:
        print_json(result)
    else:
        from spinrisk.report.terminal import print_blocks

        print_blocks([result._verdict(), *result._shown()])
    if not result.meets_criterion:
        raise typer.Exit(CRITERION_NOT_MET)


def _span(time: tuple[str, ...], start: str | None, count: int | None) -> list[str]:
    moments, first = list(map(moment, time)), 0
    if start is not None:
        if moment(start) not in moments:
            raise bad(
                "--start", f"{start!r} is no step of the demand, which runs from {when(time[0])} to {when(time[-1])}"
            )
        first = moments.index(moment(start))
    if count is not None and not 1 <= count <= len(time) - first:
        raise bad("--steps", f"must be from 1 to {len(time) - first:,}, which is what the demand has from there")
    return list(time[first:][:count])


def _of_case(
    source: FleetSource, state: FleetState, start: str | None, count: int | None, conditions: Conditions
) -> dict[str, Any]:
    """A case's steps are hours. --start gives them dates."""
    if not source.fleet_name.lower().endswith(".json"):
        raise bad("--demand", "is missing: only a pglib-uc case (.json) has a demand of its own")
    if start is not None and math.isnan(seconds(start)):
        raise bad("--start", f"must be a date, such as '2020-07-05 00:00', not {start!r}")

    def label(step: int) -> str:
        return str(step + 1 if start is None else datetime.fromisoformat(start) + timedelta(hours=step))

    given = plan_arguments(source.fleet_name, state.fleet, source.table.keywords().get("encoding"), label, count)
    if "conditions" in given:
        given["conditions"] = conditions._with_available(given["conditions"].available_mw)
    return given
