"""`study(repair="plan")`: the schedule is planned again as a whole."""

from __future__ import annotations

from typing import Any

import numpy as np

from spinrisk.base.errors import warn
from spinrisk.base.printing import counted
from spinrisk.model.schedule import Schedule
from spinrisk.results.plan import Plan, PlanRepair
from spinrisk.results.study import Study
from spinrisk.studies.planning.run import plan


def repair_by_plan(schedule: Schedule, study: Study, **options: Any) -> PlanRepair | None:
    """None if a step could not be read. The first costs are those of the schedule as it was given."""
    if study.bad_step_count:
        warn(f"no plan is made, since it needs every step, and there are {counted(study.bad_step_count, 'bad step')}")
        return None
    made: Plan = plan(schedule, max_risk=study.max_risk, **options)
    (given,), fleet = schedule.chunks(study.step_count), schedule.fleet
    running = sum(fleet._costs.per_unit(mw) @ on for mw, on in zip(given.loading_mw, given.online, strict=True))
    starts = (given.online[1:] & ~given.online[:-1]).sum(axis=0)
    start_cost = 0.0 if fleet.start_cost is None else starts @ np.nan_to_num(fleet.start_cost)
    cost = float(running * made.step_h + start_cost)
    differs = (given.online != made.online) & (fleet.min_mw > 0)
    return PlanRepair(made, cost, int((differs & made.online).sum()), int((differs & given.online).sum()))
