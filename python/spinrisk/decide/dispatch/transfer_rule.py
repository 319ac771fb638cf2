"""Nepal and Karki's rule: transfer load until the criterion is met, and start the next unit when none is left."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from spinrisk.base.checks import TIE_MW, Flags, Floats
from spinrisk.decide.dispatch.problem import DispatchProblem, Point
from spinrisk.results.decision import Stage, Step

_EVERY_STEP_UNITS = 200
_LONGEST_STRIDE = 4096


@dataclass
class Walk:
    """The best dispatch that the rule reached (None if no commitment could carry the load), and its record."""

    point: Point | None = None
    steps: list[Step] = field(default_factory=list)
    stages: list[Stage] = field(default_factory=list)
    timed_out: bool = False


def transfer_present(problem: DispatchProblem, *, record: bool) -> Walk:
    """Transfers from the present loadings, or from the economic ones if those are out of their limits."""
    loading = problem.present_mw
    assert loading is not None
    if not problem.allows(loading):
        loading = problem.economic(problem.committed)
    return _transfer(problem, problem.point(loading, problem.committed), record)


def commit_in_order(problem: DispatchProblem, *, record: bool) -> Walk:
    """The loop of Figure 4. `steps` are those that follow the economic dispatch of the chosen commitment."""
    walk, online = Walk(), problem.must_run.copy()
    started = list(problem.fleet._names_of(online & ~problem.committed))
    for unit in [None, *np.flatnonzero(~online & problem.may_run).tolist()]:
        if unit is not None:
            if problem.low_mw[online].sum() + problem.low_mw[unit] > problem.load_mw + TIE_MW:
                continue
            online = online.copy()
            online[unit] = True
            started.append(problem.fleet.names[unit])
        if not problem.serves(online):
            continue
        economic = problem.point(problem.economic(online), online)
        moved = _transfer(problem, economic, record)
        assert moved.point is not None
        walk.stages.append(Stage("economic", int(online.sum()), tuple(started), *_figures(problem, economic)))
        if moved.steps:
            walk.stages.append(Stage("transfer", int(online.sum()), (), *_figures(problem, moved.point)))
        started = []
        if problem.better(walk.point, moved.point) is moved.point:
            walk.point, walk.steps = moved.point, moved.steps
        if moved.point.risk <= problem.settings.max_risk:
            break
        if problem.out_of_time():
            walk.timed_out = True
            break
    return walk


def onward_to_safety(problem: DispatchProblem, point: Point) -> Point | None:
    """From a dispatch that meets the criterion, as many more transfers as it takes to keep `safety_mw`, if any do."""
    if not problem.asks_safety:
        return point
    strict = problem.with_safety()
    moved = _transfer(strict, strict.point(point.loading_mw, point.online), record=False).point
    return moved if moved is not None and moved.risk <= problem.settings.max_risk else None


def _figures(problem: DispatchProblem, point: Point) -> tuple[float, float, float]:
    return problem.margin_mw(point.loading_mw, point.online), point.risk, point.cost_per_h


def _transfer(problem: DispatchProblem, start: Point, record: bool) -> Walk:
    """Where the risk is not wanted at every step, the stopping step is found by halving.

    With trips alone no transfer raises the risk. With richer outages or a network one may, so a walk that fails goes
    back to the safest loadings that it judged.
    """
    names, online, max_risk = problem.fleet.names, start.online, problem.settings.max_risk
    loading, risk = start.loading_mw.copy(), start.risk
    # Limits that cross keep a unit that is not running out of both classes.
    low, high = np.where(online, problem.low_mw, np.inf), np.where(online, problem.high_mw, -np.inf)
    knee = problem.outages.capability.knee_mw * (1 if problem.outages.model.direction == "up" else -1)
    moves = problem.transfers(loading, knee, low, high)
    walk, safest = Walk(), (risk, 0, start.loading_mw)
    may_rise = not problem.outages.is_plain or problem.outages.model.network is not None

    def note() -> None:
        nonlocal safest
        if may_rise and risk < safest[0]:
            safest = risk, len(walk.steps), loading.copy()

    if risk > max_risk and record and online.sum() <= _EVERY_STEP_UNITS and not problem.is_slow:
        for source, sink, amount in moves:
            risk = problem.risk(loading, online)
            walk.steps.append(Step(names[source], names[sink], amount, risk))
            note()
            if risk <= max_risk or problem.out_of_time():
                break
    else:
        stride = 16
        while risk > max_risk and not problem.out_of_time():
            earlier = loading.copy()
            batch = list(islice(moves, stride))
            if not batch:
                break
            risk = problem.risk(loading, online)
            if risk <= max_risk:
                count, loading, risk = _first_met(problem, online, earlier, batch, loading, risk)
                del batch[count:]
            walk.steps += [Step(names[source], names[sink], amount, None) for source, sink, amount in batch]
            walk.steps[-1] = walk.steps[-1]._replace(risk=risk)
            note()
            stride = min((4 if problem.outages.is_plain else 2) * stride, _LONGEST_STRIDE)
    if may_rise and safest[0] * (1 + problem.settings.rtol) < risk:
        risk, count, loading = safest
        del walk.steps[count:]
    walk.point = Point(loading, online, risk, problem.cost_per_h(loading, online))
    walk.timed_out = risk > max_risk and problem.out_of_time()
    return walk


def _first_met(
    problem: DispatchProblem,
    online: Flags,
    earlier: Floats,
    batch: list[tuple[int, int, float]],
    loading: Floats,
    risk: float,
) -> tuple[int, Floats, float]:
    """The fewest of the moves that meet the criterion, which all of them do, with their loadings and risk."""
    source, sink, amount = map(np.array, zip(*batch, strict=True))
    too_few, enough = 0, len(batch)
    while enough - too_few > 1 and not problem.out_of_time():
        count = (too_few + enough) // 2
        gained, lost = (np.bincount(units[:count], amount[:count], len(earlier)) for units in (sink, source))
        trial = earlier + gained - lost
        trial_risk = problem.risk(trial, online)
        if trial_risk <= problem.settings.max_risk:
            enough, loading, risk = count, trial, trial_risk
        else:
            too_few = count
    return enough, loading, risk
