"""`study(repair="plan")`: the schedule is planned again as a whole."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from spinrisk.base.errors import kept_warnings, warn
from spinrisk.base.printing import counted
from spinrisk.model.schedule import Schedule
from spinrisk.results.plan import PlanRepair
from spinrisk.results.study import Repairs, Study
from spinrisk.studies.planning.run import plan


def with_plan(study: Study, schedule: Schedule, **options: Any) -> Study:
    """The study is left as it is if a step could not be read."""
    if study.bad_step_count:
        warn(f"no plan is made, since it needs every step, and there are {counted(study.bad_step_count, 'bad step')}")
        return study
    made = plan(schedule, max_risk=study.max_risk, **options)
    (given,), fleet = schedule.chunks(study.step_count), schedule.fleet
    running = sum(fleet._costs.per_unit(mw) @ on for mw, on in zip(given.loading_mw, given.online, strict=True))
    starts = (given.online[1:] & ~given.online[:-1]).sum(axis=0)
    start_cost = 0.0 if fleet.start_cost is None else starts @ np.nan_to_num(fleet.start_cost)
    cost = float(running * made.step_h + start_cost)
    differs = (given.online != made.online) & (fleet.min_mw > 0)
    replanned = PlanRepair(made, cost, int((differs & made.online).sum()), int((differs & given.online).sum()))
    unmet, change = len(made.unmet_steps), made.cost - cost
    counts = max((study.violation_count or 0) - unmet, 0), unmet, unmet * (made.status == "not_found")
    repairs = Repairs(*counts, None, None, change, options["avoidable_only"])
    return replace(study, repairs=repairs, replanned=replanned, warnings=kept_warnings())
