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
from spinrisk.model.wind_and_sun import unknown_supply
from spinrisk.risk.kernel.outages import Outages
from spinrisk.studies.settings import Columns, StudySettings, dispatch_at
from spinrisk.studies.step_model import model_for


def warn_of_wind_and_sun(fleet: Fleet) -> None:
    if names := fleet._names_of(fleet.responds & unknown_supply(fleet)):
        what = "wind, sun and solar thermal units with no available_mw (--available)"
        warn(f"a repair neither starts nor raises {what}: {some_of(names)}")


def repair_columns(
    settings: StudySettings,
    outages: Mapping[int, Outages],
    loading_mw: Floats,
    online: Flags,
    ramp_left: Floats | None,
    violating: Flags,
    problems: dict[int, list[Problem]],
) -> Columns:
    """Each violating step is repaired on its own. One that cannot even be tried is added to `problems`."""
    count = len(loading_mw)
    columns: Columns = {
        "repair_status": np.full(count, "", dtype=object),
        "repair_cost_per_h": np.full(count, np.nan),
        "repair_cgrr_upper": np.full(count, np.nan),
        "repair_started": np.full(count, "", dtype=object),
    }
    options: dict[str, Any] = {
        "rtol": settings.rtol,
        "max_risk": settings.max_risk,
        "time_limit_s": settings.time_limit_s,
    }
    for step in np.flatnonzero(violating).tolist():
        try:
            own, left = outages.get(step, settings.outages), None if ramp_left is None else ramp_left[step]
            fleet, dispatch = dispatch_at(own.fleet, loading_mw[step], online[step], left)
            if settings.repair == "schedule":
                decision = schedule(fleet, committed=dispatch, model=model_for(own, fleet), **options)
            else:
                decision = redispatch(dispatch, model=model_for(own, dispatch._whole[0]), **options)
        except InputError as error:
            problems[step] = list(error.problems)
            continue
        columns["repair_status"][step] = decision.status
        columns["repair_cgrr_upper"][step] = decision.risk.upper
        if decision.meets_criterion:
            columns["repair_cost_per_h"][step] = decision.cost_per_h - dispatch.cost_per_h
            columns["repair_started"][step] = " + ".join(decision.started)
    return columns
