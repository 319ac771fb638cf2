"""The figures of one chunk of steps. This is all that a worker runs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spinrisk.base.checks import Flags, Floats
from spinrisk.base.errors import Problem, Problems, bad
from spinrisk.model.dispatch import check_loadings
from spinrisk.model.outage import outage_probability
from spinrisk.model.schedule import Chunk
from spinrisk.results.study import reason
from spinrisk.risk.kernel.runtime import __version__
from spinrisk.studies.commitment import commitment_risks, well_being_columns
from spinrisk.studies.repair import repair_columns
from spinrisk.studies.settings import Columns, Plan, at_stake


@dataclass(frozen=True)
class Part:
    """The output's columns for a chunk. A figure that a step lacks is NaN."""

    columns: Columns
    problems: dict[int, list[Problem]]
    overloaded: Flags
    """The units that are a little above capacity at some step."""
    converged: bool


def measure(plan: Plan, chunk: Chunk) -> Part:
    if plan.version != __version__:
        raise bad("executor", f"a worker has spinrisk {__version__}, but this study runs on {plan.version}")
    problems = {step: list(found) for step, found in chunk.problems.items()}
    for step in np.flatnonzero(~chunk.online.any(axis=1)).tolist():
        problems.setdefault(step, [Problem("no unit is online")])
    online = chunk.online.copy()
    online[list(problems)] = False
    loading = np.where(online.any(axis=1, keepdims=True), chunk.loading_mw, 0.0)
    exposed, ramp_left = at_stake(loading, online, chunk.ramp_left)
    loading *= exposed
    rows = plan.evaluator._rows(loading, exposed, ramp_left)
    for step in np.flatnonzero(np.isnan(rows.upper)).tolist():
        found = Problems()
        check_loadings(plan.fleet, loading[step], found)
        problems[step] = found.found
        loading[step] = 0.0

    figures = {
        "load_mw": _to_watts(loading.sum(axis=1)),
        "margin_mw": _to_watts(rows.margin_mw),
        "cgrr": 0.5 * (rows.lower + rows.upper),
        "cgrr_lower": rows.lower,
        "cgrr_upper": rows.upper,
        "largest_loss_mw": _to_watts(_largest_loss(plan, loading, exposed, ramp_left)),
    }
    assessed = np.ones(len(loading), dtype=bool)
    assessed[list(problems)] = False
    columns: Columns = {"time": np.array(chunk.time, dtype=object)}
    columns |= {name: np.where(assessed, values, np.nan) for name, values in figures.items()}
    if plan.max_risk is not None:
        columns["meets_criterion"] = columns["cgrr_upper"] <= plan.max_risk
    converged = True
    if plan.commitment_risk:
        columns["commitment_risk"], converged = commitment_risks(plan, loading, online, assessed)
    if plan.well_being:
        columns |= well_being_columns(plan, loading, online, assessed)
    if plan.repair and plan.max_risk is not None:
        columns |= repair_columns(
            plan, loading, online, chunk.ramp_left, columns["cgrr_upper"] > plan.max_risk, problems
        )
    columns["problem"] = np.full(len(loading), "", dtype=object)
    for step, causes in problems.items():
        columns["problem"][step] = reason(tuple(causes))
    overloaded = check_loadings(plan.fleet, loading.max(axis=0), Problems())
    return Part(columns, problems, overloaded, converged and rows.converged)


def _largest_loss(plan: Plan, loading: Floats, online: Flags, ramp_left: Floats | None) -> Floats:
    """The most that one trip takes: the unit's loading and its own margin. A unit that cannot fail takes none."""
    fleet, options = plan.fleet, plan.options
    fails = outage_probability(fleet, options["lead_time_h"], options["outage_model"]) > 0
    lost = np.maximum(loading, 0.0) + plan.margin_mw(loading, online, ramp_left)
    largest: Floats = np.max(lost[:, fails], axis=1, initial=0.0)
    return largest


def _to_watts(mw: Floats) -> Floats:
    return np.round(mw, 6) + 0.0
