"""Turns a relaxed dispatch into one that meets the criterion, by cuts that hold only near it."""

from __future__ import annotations

import math

import numpy as np

from spinrisk.decide.relaxation import Cut, Relaxation, Solution
from spinrisk.decide.space import Box, Space
from spinrisk.decide.task import Point
from spinrisk.risk.quantile import Quantiles

WHOLE = 1e-7
"""A unit this near to running, or to being off, is taken to be so."""

_ROUNDS = 12


def repair(
    space: Space,
    relaxation: Relaxation,
    quantiles: Quantiles,
    box: Box,
    cuts: list[Cut],
    solution: Solution,
    *,
    clearance_mw: float,
    precision_mw: float,
    cutoff: float,
) -> Point | None:
    """A dispatch that clears its contingencies and passes the kernel, if one is found below the cutoff."""
    task, cuts = space.task, list(cuts)
    rounds, overshoot = 0, 0.0
    while rounds < _ROUNDS:
        running = solution.running > WHOLE
        partly = running & (solution.running < 1 - WHOLE)
        if partly.any():
            box, found = _round(relaxation, box, cuts, solution, int((solution.running * partly).argmax()), clearance_mw)
        else:
            rounds += 1
            loading = np.minimum(np.maximum(solution.loading_mw, box.low_mw), box.high_mw)
            weight = space.weight(loading) * running
            margin = float(space.margin(loading)[running].sum()) + space.fixed_margin_mw
            need = quantiles.of(space.all_weights(weight))
            need.narrow(precision_mw, margin - clearance_mw)
            if need.high_mw == math.inf:
                return None
            short = need.high_mw + clearance_mw - margin
            if short <= 1e-7 or need.low_mw <= 0:
                point = task.point(*space.whole(loading, running))
                if point.risk <= task.settings.max_risk:
                    return point
            if short <= 1e-7:
                # At the user's `rtol` the upper bound is still above the criterion.
                overshoot = max(4 * overshoot, precision_mw)
            elif rounds > 3:
                overshoot = max(2 * overshoot, precision_mw / 2)
            shares = need.shares(max(short, 0.0) / 4)[space.units]
            base = max(need.high_mw, margin - clearance_mw) + overshoot + precision_mw / 4
            found = relaxation.solve([*cuts, cut := Cut(shares, base - float(shares @ weight))])
            if found is None:
                found = relaxation.solve([*cuts, cut := Cut(0 * shares, base)])
            cuts.append(cut)
        if found is None or found.cost >= cutoff:
            return None
        solution = found
    return None


def _round(
    relaxation: Relaxation, box: Box, cuts: list[Cut], solution: Solution, unit: int, clearance_mw: float
) -> tuple[Box, Solution | None]:
    """Starts the unit or keeps it off, whichever the relaxation finds cheaper."""
    chosen = np.arange(len(box.must)) == unit
    trials = []
    for side in (box._replace(must=box.must | chosen), box._replace(may=box.may & ~chosen)):
        relaxation.enter(side, clearance_mw)
        trials.append((side, relaxation.solve(cuts)))
    best = min(trials, key=lambda trial: math.inf if trial[1] is None else trial[1].cost)
    relaxation.enter(best[0], clearance_mw)
    return best
