"""`spinrisk dispatch`: the loadings and starts that meet a criterion."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from spinrisk.base.errors import bad, warn
from spinrisk.base.printing import Table, show_mw, some_of
from spinrisk.cli.options.common import Json, Plot
from spinrisk.cli.options.decision import NetworkDecisionOptions, RunTime, TimeLimit
from spinrisk.cli.options.fleet import FleetSource
from spinrisk.cli.options.operating_point import OperatingPoint, firm
from spinrisk.cli.options.overwrite import Writes
from spinrisk.cli.output import CRITERION_NOT_MET, print_json
from spinrisk.decide.dispatch.redispatch import redispatch
from spinrisk.decide.dispatch.schedule import schedule
from spinrisk.decide.dispatch.settings import TIME_LIMIT_S
from spinrisk.io.fleet.completion import FleetState
from spinrisk.io.fleet.draft import CAP_HOLDS_MIN, Draft
from spinrisk.io.fleet.labels import column_labels
from spinrisk.io.fleet.writer import table_columns, write_columns
from spinrisk.io.tables.writing import check_table_path
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.fields import LABELS
from spinrisk.model.fleet import Fleet
from spinrisk.model.wind_and_sun import unknown_supply
from spinrisk.report.plots.canvas import check_plot_path, save_plot
from spinrisk.results.decision import Decision


def command(
    source: FleetSource,
    point: OperatingPoint,
    choices: NetworkDecisionOptions,
    start: Annotated[bool, typer.Option("--start/--no-start", help="Whether standby units may start.")] = True,
    run_time_h: RunTime = 1.0,
    time_limit_s: TimeLimit = TIME_LIMIT_S,
    steps: Annotated[bool, typer.Option("--steps", help="List every step of the transfer method.")] = False,
    output: Annotated[
        Path | None,
        typer.Option("--output", metavar="CSV", help="Write the fleet here, with the new loadings and commitment."),
        Writes,
    ] = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """The cheapest loadings and starts that meet a criterion, with each unit before and after.

    The units running at the outset are those of `assess`: for --load, those that N-1 needs (or the first --units);
    else the file's, at its loadings. With both --load and --interval, the file's loadings are moved to the new load.
    With --network the risk includes it, and flows stay within their normal ratings.
    Exit status is 3 if the criterion is not met. The safest attempt is then shown and written, with any slower
    starts that would meet it.

    \b
    Example:
      spinrisk dispatch rts79 --load 1995 --max-risk 0.002698 --no-start
    """
    if steps and choices.method == "optimal":
        raise bad("--steps", "needs --method transfer")
    check_plot_path(plot)
    check_table_path(output)
    model, given, draft = choices.assumptions.read_with_draft(source)
    state = given
    if point.load_mw is not None and (choices.interval_min is None or state.loading_mw is None):
        state = _without_more_weather(state, point)
    running = _outset(state, point, choices.interval_min is not None, model.lead_time_h)
    units = running.fleet if isinstance(running, Dispatch) else running
    if not start and not isinstance(running, Dispatch) and state.on_call(units) is not None:
        # Only a dispatch can carry units that count in the risk and yet may not start.
        running = point.dispatch(state, model.lead_time_h)
    options: dict[str, Any] = choices.keywords(model) | {"time_limit_s": time_limit_s}
    if isinstance(running, Dispatch) and point.load_mw is None and not start:
        decision = redispatch(running, **options)
    else:
        fleet = units if not start else state.fleet if point.load_mw is None else _firm(state, units)
        if state.reserve_cap_mw is not None and model.response_time_min > CAP_HOLDS_MIN:
            # In so long a time the ramps no longer keep the margins within the caps, so the capacities must.
            fleet = _with_fields_of(fleet, units, "capacity_mw", "min_mw")
        decision = schedule(fleet, load_mw=point.load_mw, committed=running, run_time_h=run_time_h, **options)
    if plot is not None:
        from spinrisk.report.plots.loading import loading

        save_plot(plot, loading, decision)
    if output is not None:
        columns, groups = _table(given, decision.dispatch), _group_column(draft, choices.assumptions.grouping.group_by)
        write_columns(
            columns | {heading: labels for heading, labels in groups.items() if heading not in columns}, output
        )
    if as_json:
        print_json(decision)
    else:
        from spinrisk.report.terminal import print_blocks

        print_blocks(
            [
                *decision._tables(len(decision.dispatch.fleet)),
                *([_steps(decision)] if steps else []),
                *decision._model_line(),
            ]
        )
    if not decision.meets_criterion:
        raise typer.Exit(CRITERION_NOT_MET)


def _without_more_weather(state: FleetState, point: OperatingPoint) -> FleetState:
    """--load sets the file's loadings aside, but they are all that is known of the wind and the sun."""
    fleet, unknown, which = state.fleet, unknown_supply(state.fleet), "wind, sun and solar thermal units"
    if state.loading_mw is not None and (names := fleet._names_of(unknown & fleet.responds)):
        warn(f"{which} with no available_mw keep their output: {some_of(names)}")
        return replace(state, fleet=fleet.replace(responds=fleet.responds & ~unknown))
    kept = ~unknown | (fleet.min_mw >= fleet.capacity_mw)
    if state.loading_mw is not None or point.units is not None or kept.all() or not kept.any():
        return state
    warn(f"{which} with no available_mw and no loading are left out: {some_of(fleet._names_of(~kept))}")
    online = None if state.online is None else state.online[kept]
    return replace(state, fleet=fleet[kept], online=online, reserve_cap_mw=None)


def _outset(state: FleetState, point: OperatingPoint, limited: bool, lead_time_h: float) -> Dispatch | Fleet:
    if point.load_mw is None or (limited and state.loading_mw is not None):
        return OperatingPoint(None, point.units).dispatch(state, lead_time_h)
    return point.dispatch(state, lead_time_h) if limited else point.committed(state, lead_time_h)


def _firm(state: FleetState, running: Fleet) -> Fleet:
    """A unit on call keeps its limits, even if it does not respond and has no output now."""
    fleet, on_call = firm(state), state.on_call(running)
    if on_call is None:
        return fleet
    waits = [name in on_call._positions for name in fleet.names]
    limits = ("capacity_mw", "min_mw")
    return fleet.replace(**{n: np.where(waits, getattr(state.fleet, n), getattr(fleet, n)) for n in limits})


def _with_fields_of(fleet: Fleet, part: Fleet, *names: str) -> Fleet:
    fields = {name: getattr(fleet, name).copy() for name in names}
    for name, values in fields.items():
        values[fleet._select(part.names)] = getattr(part, name)
    return fleet.replace(**fields)


def _table(state: FleetState, chosen: Dispatch) -> dict[str, list[Any]]:
    """Every unit, in the file's order. A running unit offers no more margin than the decision counted on."""
    capped = () if state.reserve_cap_mw is None else ("capacity_mw", "min_mw")
    fleet = _with_fields_of(state.fleet, chosen.fleet, "responds", *capped)
    places, loading, online = fleet._select(chosen.fleet.names), np.zeros(len(fleet)), np.zeros(len(fleet), bool)
    loading[places], online[places] = chosen.loading_mw, True
    return {"name": [], "loading_mw": loading.tolist(), "online": online.tolist()} | table_columns(fleet)


def _group_column(draft: Draft, heading: str | None) -> dict[str, list[Any]]:
    """So that the same --group-by works on the result."""
    return {} if heading is None or heading in LABELS else {heading: column_labels(draft, heading)}


def _steps(decision: Decision) -> Table:
    rows = [
        (f"{number:,}", source, sink, show_mw(amount), "" if risk is None else f"{risk:.7g}")
        for number, (source, sink, amount, risk) in enumerate(decision.steps, 1)
    ]
    return Table("Transfers", ("step", "from", "to", "MW", "risk"), rows, text_columns=(1, 2))
