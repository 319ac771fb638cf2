"""spinrisk check: how files were understood, and everything that is wrong with them."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from spinrisk.base.errors import bad
from spinrisk.cli.checking.examine import DemandFile, ScheduleFiles, examine
from spinrisk.cli.options.common import DemandColumns, Json
from spinrisk.cli.options.fleet import FleetSource, column_meanings
from spinrisk.cli.options.forecast_error import ErrorSource
from spinrisk.cli.options.model import ModelFile
from spinrisk.cli.options.network import NetworkOptions
from spinrisk.cli.output import BAD_INPUT, print_json
from spinrisk.report.terminal import print_blocks


@dataclass(frozen=True)
class OptionalFleet(FleetSource):
    fleet_name: Annotated[str, typer.Argument(metavar="[FLEET]", help="A file, rts79 or rbts.", show_default=False)] = (
        ""
    )


def command(
    source: OptionalFleet,
    assumptions: ModelFile,
    network: NetworkOptions,
    histories: ErrorSource,
    generation: Annotated[
        str | None,
        typer.Option("--generation", metavar="CSV", help="A schedule, or a history of each unit's metered output."),
    ] = None,
    commitment: Annotated[
        str | None, typer.Option("--commitment", metavar="CSV", help="Which units are online in that schedule.")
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
        bool, typer.Option("--skip-unknown-units", help="Leave out the schedule's units that the fleet lacks.")
    ] = False,
    demand_path: Annotated[
        Path | None, typer.Option("--demand", metavar="CSV", help="The load of each area or bus of the network.")
    ] = None,
    demand_columns: DemandColumns = None,
    as_json: Json = False,
) -> None:
    """Show how a fleet, a model, a network, a schedule or a history is understood, and every problem at once.

    Exit status is 2 if there is a problem.

    \b
    Examples:
      spinrisk check units.xlsx --column "RR=ramp MW/h"
      spinrisk check units.csv --network grid --generation week.csv --load-history load.csv
    """
    of_schedule = {
        "--commitment": commitment,
        "--schedule-column": schedule_columns,
        "--skip-unknown-units": skip_unknown_units,
    }
    of_fleet = {
        "--generation": generation,
        "--supplement": source.supplement,
        "--failure-rate": source.failure_rate_per_year is not None,
        "--ramp": source.ramp_mw_per_min,
        "--response-probability": source.response_probability is not None,
        "--column": source.fleet_columns,
    }
    for needed, given, flags in (
        ("--generation", generation, of_schedule),
        ("a FLEET", source.fleet_name, of_fleet),
        ("--network", network.network_path or assumptions.model_file, {"--demand": demand_path}),
        ("--demand", demand_path, {"--demand-column": demand_columns}),
    ):
        for flag, value in flags.items():
            if value and not given:
                raise bad(flag, f"needs {needed}")
    tables = histories.error_tables or histories.load_histories or histories.generation_histories
    if not (source.fleet_name or network.network_path or assumptions.model_file or tables):
        raise bad("FLEET", "is missing: give a fleet, --network, --model or a history to check")
    columns = column_meanings("--schedule-column", schedule_columns)
    schedule = ScheduleFiles(generation, commitment, columns, skip_unknown_units) if generation else None
    demand = DemandFile(demand_path, column_meanings("--demand-column", demand_columns)) if demand_path else None
    findings = examine(source if source.fleet_name else None, assumptions, network, schedule, demand, histories)
    if as_json:
        print_json(findings.to_dict())
    else:
        print_blocks(findings.blocks())
    if findings.problems:
        raise typer.Exit(BAD_INPUT)
