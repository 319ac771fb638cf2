"""A long horizon, planned a window at a time. Each window looks ahead, and only its first part is kept."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spinrisk.base.checks import Floats
from spinrisk.decide.plan.aims.aim import Aim, Goal
from spinrisk.decide.plan.aims.criterion import Criterion
from spinrisk.decide.plan.aims.lost_load import LostLoad
from spinrisk.decide.plan.aims.on_network import CriterionOnNetwork
from spinrisk.decide.plan.horizon import Horizon
from spinrisk.decide.plan.point import Point
from spinrisk.decide.plan.search import Found, Search
from spinrisk.decide.plan.solver import Clock


class Windows(NamedTuple):
    kept_steps: int
    ahead_steps: int
    time_limit_s: float
    """For each."""


class Planned(NamedTuple):
    """The arrays have a figure for each step."""

    point: Point
    bound: float | None
    """None for several windows, whose bounds say nothing of the whole."""
    gap: float | None
    """The widest of any window."""
    overload_mw: Floats
    unbalanced_mw: Floats
    energy_price: Floats
    reserve_price: Floats


def aim_for(horizon: Horizon, goal: Goal) -> Aim:
    if goal.max_risk is not None:
        return (Criterion if horizon.model.network is None else CriterionOnNetwork)(horizon, goal)
    return (Aim if goal.lost_load_per_mwh is None else LostLoad)(horizon, goal)


def roll(
    horizon: Horizon,
    goal: Goal,
    windows: Windows,
    start: tuple[Floats, Floats] | None,
    progress: Callable[[float], object],
) -> Planned:
    """`start` is a commitment and its loadings, to begin the search from."""
    count, kept, ahead = len(horizon), windows.kept_steps, windows.ahead_steps
    firsts = range(0, max(count - ahead, 1), kept)
    before, stored, parts, gaps = horizon.before, horizon.stores.first_mwh, [], []
    for done, first in enumerate(firsts):
        steps, began = slice(first, first + kept + ahead), time.perf_counter()

        def tick(done: int = done, began: float = began) -> None:
            progress((done + min((time.perf_counter() - began) / windows.time_limit_s, 1.0)) / len(firsts))

        window = horizon.part(steps, before, stored)
        seed = None if start is None else Point(window, start[0][steps], start[1][steps], np.zeros(0))
        found = Search(aim_for(window, goal), Clock(began + windows.time_limit_s, tick)).run(seed)
        point, length = found.best.point, len(window) if first == firsts[-1] else kept
        columns = point.running, point.loading_mw, point.tie_mw, *found.strains_mw, *(found.best.prices or ())
        parts.append([own[:length] for own in columns])
        gaps.append(_gap(found))
        before, stored = point.after(length - 1), point.stored_mwh[length]
    progress(1.0)
    running, loading, ties, *figures = map(np.concatenate, zip(*parts, strict=True))
    bound = None if len(firsts) > 1 else found.bound
    gap = None if math.isnan(sum(gaps)) else max(gaps)
    return Planned(Point(horizon, running, loading, ties), bound, gap, *figures)


def _gap(found: Found) -> float:
    if not found.best.is_sound or not math.isfinite(found.bound):
        return math.nan
    return max(found.best.cost - found.bound, 0.0) / (abs(found.best.cost) or 1.0)
