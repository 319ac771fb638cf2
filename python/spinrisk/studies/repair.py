"""What it would cost to bring each step of a chunk down to the criterion."""

from __future__ import annotations

from typing import Any

import numpy as np

from spinrisk.base.checks import Flags, Floats
from spinrisk.base.errors import InputError, Problem
from spinrisk.decide.dispatch.redispatch import redispatch
from spinrisk.decide.dispatch.schedule import schedule
from spinrisk.studies.settings import Columns, StudySettings


def repair_columns(
    settings: StudySettings,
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
    options: dict[str, Any] = {"model": settings.model, "rtol": settings.rtol} | {
        "max_risk": settings.max_risk,
        "time_limit_s": settings.time_limit_s,
    }
    for step in np.flatnonzero(violating).tolist():
        try:
            fleet, dispatch = settings.at(
                loading_mw[step], online[step], None if ramp_left is None else ramp_left[step]
            )
            if settings.repair == "schedule":
                decision = schedule(fleet, committed=dispatch, **options)
            else:
                decision = redispatch(dispatch, **options)
        except InputError as error:
            problems[step] = list(error.problems)
            continue
        columns["repair_status"][step] = decision.status
        columns["repair_cgrr_upper"][step] = decision.risk.upper
        if decision.meets_criterion:
            columns["repair_cost_per_h"][step] = decision.cost_per_h - dispatch.cost_per_h
            columns["repair_started"][step] = " + ".join(decision.started)
    return columns
