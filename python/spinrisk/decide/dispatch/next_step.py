"""What would meet the criterion when nothing within the interval does: slower starts, or more time to ramp."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from spinrisk.base.checks import Flags
from spinrisk.base.printing import listed
from spinrisk.decide.dispatch.problem import DispatchProblem, UnservedError
from spinrisk.decide.dispatch.settings import TIME_LIMIT_S, Settings
from spinrisk.decide.dispatch.transfer_rule import commit_in_order
from spinrisk.model.capability import start_min
from spinrisk.risk.kernel.outages import Outages

Pose = Callable[[Settings, Flags], DispatchProblem]
"""The problem again, with other settings, and with these units barred from starting."""
Starts = Callable[[DispatchProblem], tuple[str, ...] | None]
"""The units that some dispatch which meets the criterion starts. None if no such dispatch is found."""

_AMPLE_MIN = 1e6
_NAMED = 12


def starts_on_one_bus(problem: DispatchProblem) -> tuple[str, ...] | None:
    """Any answer will do, so the optimal method runs only where transfers fail."""
    point, max_risk = commit_in_order(problem, record=False).point, problem.settings.max_risk
    if (point is None or point.risk > max_risk) and problem.settings.method == "optimal":
        from spinrisk.decide.dispatch.optimal.branch_and_bound import search

        point = search(problem, point)[0]
    if point is None or point.risk > max_risk:
        return None
    return problem.fleet._names_of(point.online & ~problem.committed)


def next_step(
    outages: Outages, standby: Flags, settings: Settings, deadline: float, pose: Pose, starts: Starts
) -> str | None:
    """None if neither the interval nor a start time stands in the way.

    It takes a tenth of the time limit, or up to a fifth if that is left before the `deadline`.
    """
    fleet, waits = outages.fleet, start_min(outages.fleet)
    slow = standby & fleet.responds & (waits > settings.start_window_min(outages.model))
    if settings.interval_min is None and not slow.any():
        return None
    now, limit_s = time.perf_counter(), settings.time_limit_s or TIME_LIMIT_S
    end = now + min(max(deadline - now, limit_s / 10), limit_s / 5)
    interval = None if settings.interval_min is None else _AMPLE_MIN
    eased = replace(settings, interval_min=interval, safety_mw=0.0, any_start=True)

    def needed(allowed: Flags) -> Flags | None:
        """Those of the allowed slow units that an answer starts."""
        if (left_s := end - time.perf_counter()) > 0:
            with suppress(UnservedError):
                names = starts(pose(replace(eased, time_limit_s=left_s / 2), slow & ~allowed))
                if names is not None:
                    return slow & np.isin(np.arange(len(fleet)), [fleet._positions[name] for name in names])
        return None

    if (chosen := needed(slow)) is None:
        return "no slower start was found that would meet the criterion" if slow.any() else None
    while chosen.any() and (sooner := needed(slow & (waits < waits.max(where=chosen, initial=-math.inf)))) is not None:
        chosen = sooner
    for unit in np.flatnonzero(chosen).tolist():
        if (
            chosen[unit]
            and chosen.sum() > 1
            and (fewer := needed(chosen & (np.arange(len(fleet)) != unit))) is not None
        ):
            chosen = fewer
    if not chosen.any():
        return None if interval is None else "a longer interval would meet the criterion, with no slower start"
    units = sorted(np.flatnonzero(chosen).tolist(), key=lambda unit: -waits[unit])
    names = listed(tuple(f"{fleet.names[unit]} ({waits[unit]:g} minutes)" for unit in units), _NAMED)
    return f"{'a slower start' if len(units) == 1 else 'slower starts'} would meet the criterion: {names}"
