"""`spinrisk rates`: failure rates from a history of metered output."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from spinrisk.base import checks
from spinrisk.base.files import check_can_write
from spinrisk.cli.options.common import Json
from spinrisk.cli.options.fleet import FleetSource
from spinrisk.cli.options.history import Confidence, HistoryOptions
from spinrisk.cli.options.overwrite import Writes
from spinrisk.cli.output import print_json
from spinrisk.history.rates import CONFIDENCE, check_confidence, rates_of
from spinrisk.io.fleet.writer import write_fleet
from spinrisk.io.history.events import write_events
from spinrisk.io.history.rates import write_rates
from spinrisk.io.tables.writing import check_table_path
from spinrisk.model.risk_model import DEFAULT_MODEL, RiskModel


def command(
    source: FleetSource,
    metered: HistoryOptions,
    level: Confidence = CONFIDENCE,
    response_min: Annotated[
        float, typer.Option("--response-time", metavar="MIN", help="Ramps and response are measured over this.")
    ] = DEFAULT_MODEL.response_time_min,
    use_response: Annotated[
        bool,
        typer.Option("--use-response", help="Also write the chances of responding, and any lower ramp seen."),
    ] = False,
    output: Annotated[
        Path | None, typer.Option("--output", metavar="CSV", help="Write the rates, for --supplement."), Writes
    ] = None,
    output_fleet: Annotated[
        Path | None, typer.Option("--output-fleet", metavar="CSV", help="Write the whole fleet, with them."), Writes
    ] = None,
    output_events: Annotated[
        Path | None, typer.Option("--output-events", metavar="CSV", help="Write every event and its verdict."), Writes
    ] = None,
    output_groups: Annotated[
        Path | None,
        typer.Option("--output-groups", metavar="TOML", help="Write the proposed groups, for --model."),
        Writes,
    ] = None,
    as_json: Json = False,
) -> None:
    """Failure rates with intervals, from the trips and derates in metered output.

    The fleet needs no failure data. Steps may be from seconds to an hour long.

    \b
    Example:
      spinrisk rates units.csv --history metered.csv --output rates.csv
      spinrisk assess units.csv --supplement rates.csv --load 1995 --rate-range
    """
    confidence = check_confidence(level)
    checks.number("--response-time", response_min, above=0, at_most=120)
    for path in (output, output_fleet, output_events):
        check_table_path(path)
    if output_groups is not None:
        check_can_write(output_groups)
    rates = rates_of(metered.read(source, response_min), confidence, use_response=use_response)
    if output is not None:
        write_rates(rates, output)
    if output_fleet is not None:
        write_fleet(rates.fleet, output_fleet)
    if output_events is not None:
        write_events(rates.events, output_events)
    if output_groups is not None:
        from spinrisk.io.formats.model_file import write_model

        write_model(RiskModel(groups=rates.groups), output_groups)
    if as_json:
        print_json(rates)
    else:
        from spinrisk.report.terminal import print_blocks

        print_blocks([rates._verdict(), *rates._shown()])
