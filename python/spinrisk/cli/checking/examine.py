"""Reads each input as the other commands would, and goes on after a problem."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from spinrisk.base.checks import HOURS_PER_YEAR, MAX_MW
from spinrisk.base.errors import InputError, Problems, SpinriskWarning, bad
from spinrisk.cli.checking.findings import FileUse, Findings, ScheduleSummary
from spinrisk.cli.options.fleet import FleetSource
from spinrisk.cli.options.forecast_error import ErrorSource
from spinrisk.cli.options.model import ModelFile
from spinrisk.cli.options.network import NetworkOptions
from spinrisk.io.fleet.completion import FleetState, as_dispatch, complete
from spinrisk.io.limits import MAX_PROBLEMS
from spinrisk.io.schedule.demand import read_demand
from spinrisk.io.schedule.reader import how_read, read_schedule
from spinrisk.io.uncertainty.forecast_error import ErrorReader
from spinrisk.model.capability import ramp_mw_per_min
from spinrisk.model.dispatch import check_loadings, warn_overloaded
from spinrisk.model.fleet import Fleet
from spinrisk.model.network import Network
from spinrisk.model.risk_model import DEFAULT_MODEL, RiskModel
from spinrisk.risk.kernel.hazards import Hazards
from spinrisk.studies.demand import with_demand

_CELLS_AT_ONCE = 500_000


class ScheduleFiles(NamedTuple):
    generation: str
    commitment: str | None
    columns: dict[str, str | None]
    skip_unknown_units: bool


class DemandFile(NamedTuple):
    path: Path
    columns: dict[str, str | None]


def examine(
    source: FleetSource | None,
    assumptions: ModelFile,
    network: NetworkOptions,
    schedule: ScheduleFiles | None,
    demand: DemandFile | None,
    histories: ErrorSource,
) -> Findings:
    findings, problems = Findings(), Problems()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SpinriskWarning)
        model = problems.take(assumptions.read if source else assumptions.read_alone) or DEFAULT_MODEL
        reader = network.reader()
        findings.network = problems.take(network.read, model.network, reader)
        findings.model = problems.take(model.replace, network=findings.network) or model
        if source is not None:
            _examine_fleet(source, assumptions, findings, problems, scheduled=schedule is not None)
        findings.files += [FileUse(rows.file, rows.columns, rows.notes) for rows in reader.tables]
        if findings.network is not None:
            findings.lacks += _network_lacks(findings.network, model)
        if demand is not None:
            problems.take(_examine_demand, demand, network, findings, problems)
        if source is not None and schedule is not None and findings.fleet is not None:
            problems.take(_examine_schedule, schedule, source, findings.fleet, findings, problems)
        elif schedule is not None:
            findings.lacks.append(f"{schedule.generation} can be checked only once the fleet reads")
        errors: ErrorReader | None = problems.take(histories.reader)
        if errors is not None:
            findings.forecast_error = problems.take(histories.read, errors)
            findings.files += [FileUse(*use) for use in errors.how_read()]
    findings.problems = list(dict.fromkeys(problems.found))
    findings.warnings = list(dict.fromkeys(str(warning.message) for warning in caught))
    return findings


def _examine_fleet(
    source: FleetSource, assumptions: ModelFile, findings: Findings, problems: Problems, *, scheduled: bool
) -> None:
    additions = source.additions(findings.network)
    if (draft := problems.take(source.draft, additions)) is None:
        return
    state: FleetState | None = problems.take(complete, draft, additions)
    findings.files += [FileUse(d.file, d.columns, d.notes) for d in (draft, additions.second) if d is not None]
    if state is None:
        return
    findings.fleet = fleet = state.fleet
    findings.model = problems.take(assumptions.for_fleet, findings.model, draft, state) or findings.model
    alone = findings.model.replace(network=None, groups=())
    if state.loading_mw is None and not scheduled:
        none = "loading_mw: the fleet has none, so commands need --load"
        findings.lacks.append(state.no_dispatch.message if state.no_dispatch else none)
    findings.lacks += _refusals(
        lambda: ramp_mw_per_min(fleet),
        lambda: Hazards(fleet, alone).trips(fleet.failure_rate_per_year / HOURS_PER_YEAR, alone.lead_time_h),
        lambda: fleet._costs.require_convex(),
    )
    if state.loading_mw is not None and (state.online is None or state.online.any()):
        problems.take(as_dispatch, state, draft.file)


def _examine_demand(file: DemandFile, network: NetworkOptions, findings: Findings, problems: Problems) -> None:
    findings.demand = demand = read_demand(file.path, columns=file.columns, **network.table.keywords())
    unusable = np.flatnonzero(~(np.abs(demand.load_mw) <= MAX_MW).all(axis=1))
    problems.found += [problem for row in unusable[:MAX_PROBLEMS].tolist() for problem in demand._problems_of(row)]
    if findings.network is None:
        raise bad("--demand", "needs a network that reads")
    findings.shares = demand._shares(findings.network)


def _network_lacks(network: Network, model: RiskModel) -> list[str]:
    ways_out = {"failure_rate_per_year": "give --branch-failure-rate or --network-supplement"}
    if model.outage_model == "repairable":
        ways_out["repair_time_h"] = "the repairable outage model needs it: give --network-supplement"
    return _refusals(*(partial(network._require, *entry, network._in_service) for entry in ways_out.items()))


def _refusals(*needs: Callable[[], object]) -> list[str]:
    """What does not stop a file from loading, but will stop some commands."""
    lacks = []
    for need in needs:
        try:
            need()
        except InputError as error:
            more = len(error.problems) - 1
            lacks.append(f"{error.problems[0]}" + (f" (and {more:,} more like it)" if more else ""))
    return lacks


def _examine_schedule(
    files: ScheduleFiles, source: FleetSource, fleet: Fleet, findings: Findings, problems: Problems
) -> None:
    schedule = read_schedule(
        fleet,
        files.generation,
        files.commitment,
        columns=files.columns,
        skip_unknown_units=files.skip_unknown_units,
        **source.table.keywords(),
    )
    findings.files += [FileUse(*use) for use in how_read(schedule)]
    findings.schedule = summary = ScheduleSummary()
    overloaded = np.zeros(len(fleet), dtype=bool)
    chunks = schedule.chunks(max(1, _CELLS_AT_ONCE // len(fleet)))
    if findings.demand is not None and findings.shares is not None:
        chunks = with_demand(findings.demand, findings.shares, chunks)
    for chunk in chunks:
        for step, time in enumerate(chunk.time):
            faults = Problems(files.generation)
            if step not in chunk.problems:
                overloaded |= check_loadings(fleet, chunk.loading_mw[step], faults)
                if not chunk.online[step].any():
                    faults.add("no unit is online")
            found = chunk.problems.get(step) or [replace(p, message=f"at {time}, {p.message}") for p in faults.found]
            summary.steps, summary.bad_steps = summary.steps + 1, summary.bad_steps + bool(found)
            summary.first, summary.last = summary.first or time, time
            problems.found += found if len(problems.found) < MAX_PROBLEMS else ()
    warn_overloaded(fleet, overloaded)
