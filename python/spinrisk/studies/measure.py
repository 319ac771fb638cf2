"""The figures of one chunk of steps. This is all that a worker runs."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from spinrisk.base.checks import Flags, Floats
from spinrisk.base.errors import Problem, Problems, bad
from spinrisk.model.dispatch import check_loadings
from spinrisk.model.schedule import Chunk
from spinrisk.results.study import reason
from spinrisk.risk.kernel.outages import Outages
from spinrisk.risk.kernel.runtime import __version__
from spinrisk.studies.commitment import commitment_risks, well_being_columns
from spinrisk.studies.rate_range import range_columns
from spinrisk.studies.repair import repair_columns
from spinrisk.studies.settings import Columns, StudySettings, at_stake
from spinrisk.studies.step_by_step import step_by_step

if TYPE_CHECKING:
    from spinrisk.studies.network_steps import NetworkStep


@dataclass(frozen=True)
class Part:
    """The output's columns for a chunk. A figure that a step lacks is NaN."""

    columns: Columns
    problems: dict[int, list[Problem]]
    overloaded: Flags
    """The units that are a little above capacity at some step."""
    converged: bool
    network: dict[int, NetworkStep] = field(default_factory=dict)


def measure(settings: StudySettings, chunk: Chunk) -> Part:
    if settings.version != __version__:
        raise bad("executor", f"a worker has spinrisk {__version__}, but this study runs on {settings.version}")
    problems = {step: list(found) for step, found in chunk.problems.items()}
    for step in np.flatnonzero(~chunk.online.any(axis=1)).tolist():
        problems.setdefault(step, [Problem("no unit is online")])
    for step, lacking in chunk.input_problems.items():
        problems.setdefault(step, []).extend(lacking)
    online, loading = chunk.online.copy(), chunk.loading_mw.copy()
    online[list(problems)], loading[list(problems)] = False, 0.0
    exposed, ramp_left = at_stake(loading, online, chunk.ramp_left)
    loading *= exposed
    if settings.is_plain:
        rows = settings.outages.prepared_response(settings.rtol).rows(loading, exposed, ramp_left)
        extra: dict[str, Floats] = {}
        outages: dict[int, Outages] = {}
    else:
        rows, extra, outages = step_by_step(settings, loading, exposed, ramp_left, chunk.inputs, problems)
    for step in np.flatnonzero(np.isnan(rows.upper)).tolist():
        found = Problems()
        check_loadings(settings.fleet, loading[step], found)
        problems.setdefault(step, found.found)
        loading[step] = 0.0
    assert rows.largest_loss_mw is not None

    figures = {
        "load_mw": _to_watts(loading.sum(axis=1)),
        "margin_mw": _to_watts(rows.margin_mw),
        "cgrr": 0.5 * (rows.lower + rows.upper),
        "cgrr_lower": rows.lower,
        "cgrr_upper": rows.upper,
        "largest_loss_mw": _to_watts(rows.largest_loss_mw),
    } | {name: _to_watts(values) for name, values in extra.items()}
    network, more, narrow = {}, {}, rows.converged
    if settings.model.network is not None:
        from spinrisk.studies.network_steps import network_columns, network_steps

        network = network_steps(settings, outages, loading, exposed, ramp_left, chunk.bus_load_mw, problems)
        more = network_columns(network, len(loading), settings.model.confidence)
        narrow = all(step.converged for step in network.values())
        if chunk.bus_load_mw is not None:
            figures["demand_mw"] = _to_watts(chunk.bus_load_mw.sum(axis=1))
    assessed = np.ones(len(loading), dtype=bool)
    assessed[list(problems)] = False
    columns: Columns = {"time": np.array(chunk.time, dtype=object)}
    columns |= {name: np.where(assessed, values, np.nan) for name, values in figures.items()} | more
    if settings.max_risk is not None:
        columns["meets_criterion"] = columns[settings.judged] <= settings.max_risk
    converged = True
    if settings.commitment_risk:
        columns["commitment_risk"], converged = commitment_risks(settings, outages, loading, online, assessed)
    if settings.well_being:
        columns |= well_being_columns(settings, outages, loading, online, assessed)
    if settings.repairs_steps and settings.max_risk is not None:
        violating = columns[settings.judged] > settings.max_risk
        columns |= repair_columns(settings, outages, loading, online, chunk, violating, problems)
    columns |= range_columns([measure(own, chunk).columns for own in settings.rate_ends])
    columns["problem"] = np.full(len(loading), "", dtype=object)
    for step, causes in problems.items():
        columns["problem"][step] = reason(tuple(causes))
    overloaded = check_loadings(settings.fleet, loading.max(axis=0), Problems())
    return Part(columns, problems, overloaded, converged and narrow, network)


def _to_watts(mw: Floats) -> Floats:
    return np.round(mw, 6) + 0.0
