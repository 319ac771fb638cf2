"""`spinrisk commit`: commitment risk and well-being, and the commitment that meets criteria on them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

import typer

from spinrisk.base import checks
from spinrisk.base.errors import bad, warn
from spinrisk.base.printing import Table, show_mw
from spinrisk.cli.options.commit import Criteria, Extras, Method, ResponseOptions, StandbyFile, with_on_call
from spinrisk.cli.options.common import Json, Plot, Rtol
from spinrisk.cli.options.fleet import FleetSource
from spinrisk.cli.options.model import ModelOptions
from spinrisk.cli.options.operating_point import OperatingPoint, committable, firm
from spinrisk.cli.output import CRITERION_NOT_MET, print_json
from spinrisk.decide.commitment.priority_list import commit
from spinrisk.decide.commitment.reload import reload
from spinrisk.decide.dispatch.economic import economic_dispatch
from spinrisk.io.fleet.completion import FleetState
from spinrisk.io.formats.standby import read_standby
from spinrisk.model.capability import as_commitment
from spinrisk.model.dispatch import Dispatch, firm_fleet
from spinrisk.model.fleet import Fleet
from spinrisk.model.risk_model import DEFAULT_MODEL
from spinrisk.report.plots import commitment as plots
from spinrisk.report.plots.canvas import check_plot_path, save_plot
from spinrisk.results.commitment import Commitment, Reloading, verdict
from spinrisk.results.lead_time import AreaRisk, FrequencyDuration, SecurityFunction
from spinrisk.results.states.response import ResponseTables
from spinrisk.results.states.well_being import WellBeingStates
from spinrisk.results.well_being import WellBeing
from spinrisk.risk.commitment.frequency_duration import frequency_and_duration
from spinrisk.risk.commitment.pjm import area_risk, greatest_load_mw
from spinrisk.risk.kernel.refine import RTOL
from spinrisk.risk.security.function import security_function
from spinrisk.risk.well_being.commitment import well_being
from spinrisk.risk.well_being.response import response_well_being
from spinrisk.risk.well_being.response_tables import response_tables
from spinrisk.risk.well_being.states import well_being_states


@dataclass
class _Answer:
    """The fields are the keys of the JSON. What was not asked for is null."""

    committed: tuple[str, ...]
    load_mw: float
    well_being: WellBeing
    meets_criterion: bool | None
    commitment: Commitment | None
    area_risk: AreaRisk | None = None
    security_function: SecurityFunction | None = None
    frequency_and_duration: FrequencyDuration | None = None
    greatest_load_mw: float | None = None
    response_well_being: WellBeing | None = None
    reloading: Reloading | None = None
    well_being_states: WellBeingStates | None = None
    response_tables: ResponseTables | None = None


def command(
    source: FleetSource,
    point: OperatingPoint,
    criteria: Criteria,
    assumptions: ModelOptions,
    method: Method,
    extras: Extras,
    response: ResponseOptions,
    standby_file: StandbyFile = None,
    postponable_share: Annotated[
        float | None,
        typer.Option("--postponable-share", metavar="SHARE", help="The share of every unit's outages that can wait."),
    ] = None,
    rtol: Rtol = RTOL,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Commitment risk and well-being, and the units needed.

    With --load and a criterion, units are committed in priority order until it holds. With --units, those units
    are judged and none is added. With --load alone, units are committed by N-1. Without --load, the file's
    loading_mw and online columns are judged.

    --plot draws the security function if asked for, else the area risk if there is standby, else well-being.

    \b
    Example:
      spinrisk commit rbts --load 111 --lead-time 4 --max-risk 0.01 --min-healthy 0.9
    """
    if extras.greatest_load and criteria.max_risk is None:
        raise bad("--greatest-load", "needs --max-risk")
    check_plot_path(plot)
    model, state = assumptions.read_with(source)
    if postponable_share is not None:
        share = checks.probability("--postponable-share", postponable_share)
        state = replace(state, fleet=state.fleet.replace(postponable_share=share))
    fleet = committable(firm(state), state) if point.load_mw is not None else firm(state)
    standby = None if standby_file is None else read_standby(standby_file)
    ahead: dict[str, Any] = {"model": model, "standby": standby, "rtol": rtol}
    running, answer = _commitment(fleet, state, point, criteria, ahead | method.keywords())
    load, helped = answer.load_mw, with_on_call(running, state)
    if standby is not None or helped is not running:
        answer.area_risk = area_risk(helped, load_mw=load, **ahead)
    if extras.security:
        answer.security_function = security_function(
            with_on_call(fleet, state), load_mw=load, committed=running.names, max_risk=criteria.max_risk, **ahead
        )
    if extras.frequency:
        if model.outage_model not in (DEFAULT_MODEL.outage_model, "repairable") or assumptions.outage_model == "linear":
            warn(
                f"--frequency rests on repair, so its figures are under the outage model 'repairable'; "
                f"{model.outage_model!r} holds for the others alone"
            )
        answer.frequency_and_duration = frequency_and_duration(
            running, load_mw=load, model=model.replace(outage_model="repairable"), rtol=rtol
        )
    if extras.greatest_load and criteria.max_risk is not None:
        answer.greatest_load_mw = greatest_load_mw(helped, max_risk=criteria.max_risk, **ahead)
    if extras.states is not None:
        factors = {name: value for name, value in method.keywords().items() if name != "method"}
        answer.well_being_states = well_being_states(
            running, load_mw=load, max_states=extras.states, model=model, **factors
        )
    if response.required_margin_mw is not None:
        _respond(answer, fleet, state, point, response, ahead)

    if plot is not None:
        _draw(plot, answer)
    if as_json:
        settings = vars(criteria) | assumptions.echoed(model) | method.keywords()
        print_json(vars(answer) | settings | {"standby": standby})
    else:
        from spinrisk.report.terminal import print_blocks

        print_blocks(
            [
                *_blocks(answer, criteria, extras, model.lead_time_h),
                *(answer.commitment or answer.well_being)._model_line(),
            ]
        )
    if answer.meets_criterion is False:
        raise typer.Exit(CRITERION_NOT_MET)


def _commitment(
    fleet: Fleet, state: FleetState, point: OperatingPoint, criteria: Criteria, options: dict[str, Any]
) -> tuple[Fleet, _Answer]:
    if criteria.given and point.load_mw is not None and point.units is None:
        found = commit(with_on_call(fleet, state), load_mw=point.load_mw, **vars(criteria), **options)
        return found.fleet, _Answer(found.fleet.names, found.load_mw, found.well_being, found.meets_criterion, found)
    if point.load_mw is None:
        present = point.dispatch(state, options["model"].lead_time_h)
        running, load = as_commitment(present.fleet, present.loading_mw)
    else:
        running, load = point.committed(state, options["model"].lead_time_h), point.load_mw
    health = well_being(with_on_call(running, state), load_mw=load, **options)
    met = health._meets(**vars(criteria)) if criteria.given else None
    return running, _Answer(running.names, load, health, met, None)


def _respond(
    answer: _Answer,
    fleet: Fleet,
    state: FleetState,
    point: OperatingPoint,
    response: ResponseOptions,
    options: dict[str, Any],
) -> None:
    running = fleet[answer.committed]
    options = options | {"required_margin_mw": response.required_margin_mw}
    if response.reloads:
        units = fleet if point.units is None else running
        offline = state.on_call(units)
        answer.reloading = reloading = reload(
            units if offline is None else Dispatch(firm_fleet(units), units.capacity_mw, offline=offline),
            load_mw=answer.load_mw,
            committed=running.names,
            max_risk=response.max_response_risk,
            min_healthy=response.min_response_healthy,
            step_mw=response.step_mw,
            **options,
        )
        answer.response_well_being = reloading.well_being
        answer.meets_criterion = reloading.meets_criterion and answer.meets_criterion is not False
        dispatch = reloading.dispatch
    else:
        if point.load_mw is None:
            dispatch = point.dispatch(state, options["model"].lead_time_h)
        else:
            dispatch = state.with_offline(economic_dispatch(running, load_mw=point.load_mw, model=options["model"]))
        answer.response_well_being = response_well_being(dispatch, **options)
    if response.response_tables:
        # Reloading takes each level of the load in turn, and its dispatch is the one for the forecast.
        model = options["model"].replace(forecast_error=None) if response.reloads else options["model"]
        answer.response_tables = response_tables(dispatch, **options | {"model": model})


def _draw(path: Path, answer: _Answer) -> None:
    if answer.security_function is not None:
        save_plot(path, plots.security_function, answer.security_function)
    elif answer.area_risk is not None:
        save_plot(path, plots.area_risk, answer.area_risk)
    else:
        save_plot(path, plots.well_being, answer.commitment or answer.well_being)


def _blocks(answer: _Answer, criteria: Criteria, extras: Extras, lead_time_h: float) -> list[Table | str]:
    blocks: list[Table | str] = []
    if answer.commitment is not None:
        blocks += answer.commitment._tables()
    else:
        title = f"Well-being of {show_mw(answer.load_mw)} MW on {len(answer.committed):,} units after {lead_time_h:g} h"
        if criteria.given:
            title += "; " + verdict(**vars(criteria), met=answer.well_being._meets(**vars(criteria)))
        blocks += answer.well_being._tables(title)
    if answer.well_being_states is not None:
        blocks += answer.well_being_states._tables(len(answer.well_being_states))
    for result in (answer.area_risk, answer.security_function, answer.frequency_and_duration):
        blocks += [] if result is None else result._tables()
    if extras.greatest_load:
        load = "none" if answer.greatest_load_mw is None else f"{show_mw(answer.greatest_load_mw)} MW"
        blocks.append(f"Greatest load at a risk of {criteria.max_risk:g}: {load}")
    if answer.reloading is not None:
        blocks += answer.reloading._tables()
    elif answer.response_well_being is not None:
        blocks += answer.response_well_being._tables("Response well-being")
    return blocks if answer.response_tables is None else [*blocks, *answer.response_tables._tables()]
