"""The options that give a history of metered output, and say how to judge it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated

import typer

from spinrisk.base.errors import bad
from spinrisk.cli.options.fleet import FleetSource, column_meanings
from spinrisk.cli.output import progress_bar
from spinrisk.history.record import Record
from spinrisk.io.fleet.completion import complete
from spinrisk.io.fleet.labels import column_labels
from spinrisk.io.history.events import read_events
from spinrisk.io.schedule.reader import read_schedule
from spinrisk.model.fields import LABELS
from spinrisk.model.risk_model import DEFAULT_MODEL

Confidence = Annotated[float, typer.Option("--confidence", metavar="LEVEL", help="Of the intervals.")]


@dataclass(frozen=True)
class HistoryOptions:
    history: Annotated[
        str | None, typer.Option("--history", metavar="CSV", help="Each unit's metered output at each step.")
    ] = None
    schedule_columns: Annotated[
        list[str] | None,
        typer.Option(
            "--schedule-column",
            metavar="HEADING=NAME",
            help="Rename a column of the history, or leave it out with 'HEADING='. May be repeated.",
        ),
    ] = None
    values: Annotated[
        str | None,
        typer.Option("--values", metavar="WHAT", help="instants, or means over a step. By default the trips tell."),
    ] = None
    step_min: Annotated[
        float | None, typer.Option("--step", metavar="MIN", help="The length of a step, if the history has no dates.")
    ] = None
    pool_by: Annotated[
        str | None,
        typer.Option("--pool-by", metavar="COLUMN", help="The fleet's column of classes; by default, kind."),
    ] = None
    events: Annotated[
        str | None,
        typer.Option("--events", metavar="CSV", help="The list from --output-events, as you have corrected it."),
    ] = None
    outage_log: Annotated[
        str | None,
        typer.Option("--outage-log", metavar="CSV", help="Your own record of outages, in place of those found."),
    ] = None
    event_columns: Annotated[
        list[str] | None,
        typer.Option(
            "--event-column",
            metavar="HEADING=NAME",
            help="Say which column of those two files is unit, time, kind, lost_mw, left_mw or doubtful.",
        ),
    ] = None
    skip_unknown_units: Annotated[
        bool,
        typer.Option(
            "--skip-unknown-units",
            help="Leave out the events of units that the fleet lacks. Their output is left out in any case.",
        ),
    ] = False

    def read(self, source: FleetSource, response_min: float = DEFAULT_MODEL.response_time_min) -> Record:
        if self.history is None:
            raise bad("--history", "is needed: a table of each unit's metered output at each step")
        if self.events is not None and self.outage_log is not None:
            raise bad("--outage-log", "takes the place of --events: give one or the other")
        if self.event_columns and self.events is None and self.outage_log is None:
            raise bad("--event-column", "needs --events or --outage-log")
        additions = source.additions()
        additions.needs_failure_data = False
        draft = source.draft(additions)
        fleet, reading = complete(draft, additions).fleet, source.table.keywords()
        classes = None
        if (by := self.pool_by) is not None:
            classes = getattr(fleet, by) if by in LABELS else column_labels(draft, by, "--pool-by")
            if not any(classes or ()):
                raise bad("--pool-by", f"no unit has a value for {by!r}")
        named = column_meanings("--event-column", self.event_columns)
        events, log = (
            path and read_events(fleet, path, columns=named, skip_unknown_units=self.skip_unknown_units, **reading)
            for path in (self.events, self.outage_log)
        )
        columns = column_meanings("--schedule-column", self.schedule_columns)
        history = read_schedule(fleet, self.history, columns=columns, skip_unknown_units=True, **reading)
        with progress_bar("Reading") as progress:
            return Record(
                history,
                events=events,
                outage_log=log,
                classes=classes,
                values=self.values,
                step_min=self.step_min,
                response_min=response_min,
                progress=progress,
            )
