"""What it would cost to bring each step of a chunk down to the criterion."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from spinrisk.base.checks import Flags, Floats
from spinrisk.base.errors import InputError, Problem, warn
from spinrisk.base.printing import some_of
from spinrisk.decide.dispatch.redispatch import redispatch
from spinrisk.decide.dispatch.schedule import schedule
from spinrisk.model.fleet import Fleet
from spinrisk.model.schedule import Chunk
from spinrisk.model.wind_and_sun import unknown_supply
from spinrisk.risk.kernel.outages import Outages
from spinrisk.studies.settings import Columns, StudySettings, dispatch_at
from spinrisk.studies.step_model import model_for, with_bus_loads


def warn_of_wind_and_sun(fleet: Fleet) -> None:
    if names := fleet._names_of(fleet.responds & unknown_supply(fleet)):
        what = "wind, sun and solar thermal units with no available_mw (--available)"
        warn(f"a repair neither starts nor raises {what}: {some_of(names)}")


def repair_columns(
    settings: StudySettings,
    outages: Mapping[int, Outages],
    loading_mw: Floats,
    online: Flags,
    chunk: Chunk,
    violating: Flags,
    problems: dict[int, list[Problem]],
) -> Columns:
    """Each violating step is repaired on its own. One that cannot even be tried is added to `problems`."""
    count, ramp_left = len(loading_mw), chunk.ramp_left
    columns: Columns = {
        "repair_status": np.full(count, "", dtype=object),
        "repair_cost_per_h": np.full(count, np.nan),
        "repair_cgrr_upper": np.full(count, np.nan),
        "repair_started": np.full(count, "", dtype=object),
    }
    if settings.model.network is not None:
        columns["repair_unavoidable_risk"] = np.full(count, np.nan)
    options: dict[str, Any] = {
        "rtol": settings.rtol,
        "max_risk": settings.max_risk,
        "time_limit_s": settings.time_limit_s,
        "avoidable_only": settings.avoidable_only,
    }
    for step in np.flatnonzero(violating).tolist():
        try:
            own, left = outages.get(step, settings.outages), None if ramp_left is None else ramp_left[step]
            fleet, dispatch = dispatch_at(own.fleet, loading_mw[step], online[step], left)
            model = model_for(own, fleet if settings.repair == "schedule" else dispatch._whole[0])
            if chunk.bus_load_mw is not None:
                model = with_bus_loads(model, chunk.bus_load_mw[step])
            if settings.repair == "schedule":
                decision = schedule(fleet, committed=dispatch, model=model, **options)
            else:
                decision = redispatch(dispatch, model=model, **options)
        except InputError as error:
            problems[step] = list(error.problems)
            continue
        columns["repair_status"][step] = decision.status
        columns["repair_cgrr_upper"][step] = decision.risk.upper
        if decision.unavoidable_risk is not None:
            columns["repair_unavoidable_risk"][step] = decision.unavoidable_risk.lower
        if decision.meets_criterion:
            columns["repair_cost_per_h"][step] = decision.cost_per_h - dispatch.cost_per_h
            columns["repair_started"][step] = " + ".join(decision.started)
    return columns
