"""Turns a relaxed dispatch into one that meets the criterion, by cuts that hold only near it."""

from __future__ import annotations

import math

from spinrisk.base.checks import TIE_MW
from spinrisk.decide.dispatch.optimal.free_units import Box, FreeUnits
from spinrisk.decide.dispatch.optimal.relaxation import WHOLE, Cut, Relaxation, Solution
from spinrisk.decide.dispatch.problem import Point
from spinrisk.risk.kernel.quantile import Quantiles

_ROUNDS = 16
_RETRIES = 3
_NOISE_MW = 1e-7


def repair(
    free: FreeUnits,
    relaxation: Relaxation,
    quantiles: Quantiles,
    box: Box,
    cuts: list[Cut],
    *,
    clearance_mw: float,
    precision_mw: float,
    cutoff: float,
) -> Point | None:
    """A dispatch that clears its contingencies and passes the kernel, if one is found below the cutoff."""
    problem, cuts, inherited = free.problem, list(cuts), len(cuts)
    rounds, overshoot, best = 0, 0.0, None
    tried: set[bytes] = set()
    relaxation.enter(box, clearance_mw)
    solution = relaxation.solve(cuts)
    while solution is not None and solution.cost < cutoff and rounds < _ROUNDS:
        running = solution.running > WHOLE
        partly = solution.running * (running & (solution.running < 1 - WHOLE))
        if partly.any():
            box, solution = _round(relaxation, box, cuts, int(partly.argmax()), partly.max() > 0.5, clearance_mw)
            continue
        rounds += 1
        loading = free.balanced(solution.loading_mw, running)
        weight, margin_mw = free.at(loading, running)
        spare, need = margin_mw - clearance_mw, free.exactly(quantiles, weight).of(free.all_weights(weight))
        need.narrow(precision_mw, spare)
        clear = need.high_mw <= spare + _NOISE_MW
        if not clear and need.low_mw < max(spare + _NOISE_MW, TIE_MW):
            clear = need.family.passed(need.weight_mw, max(spare + _NOISE_MW, TIE_MW)) is False
        if clear:
            point = problem.point(*free.whole(loading, running))
            if point.risk <= problem.settings.max_risk:
                best, cutoff = point, solution.cost - 1e-9
                # A contingency taken on along the way may not be worth its price. Try without the dearest.
                untried = [k >= inherited and cut.shares.tobytes() not in tried for k, cut in enumerate(cuts)]
                prices = solution.cut_prices * untried
                if not prices.any() or len(tried) >= _RETRIES:
                    break
                tried.add(cuts.pop(int(prices.argmax())).shares.tobytes())
                solution, rounds, overshoot = relaxation.solve(cuts), _ROUNDS // 2, 0.0
                continue
            # At the caller's `rtol` the upper bound is still above the criterion.
            overshoot = max(4 * overshoot, precision_mw)
        elif need.high_mw == math.inf:
            break
        elif rounds > 3:
            overshoot = max(2 * overshoot, precision_mw / 2)
        shares = free.own_shares(need.shares(max(need.high_mw - spare, 0.0) / 4)).round(5)
        base = max(need.high_mw, spare) + overshoot + precision_mw / 4
        solution = relaxation.solve([*cuts, cut := Cut(shares, base - float(shares @ weight))])
        if solution is None:
            solution = relaxation.solve([*cuts, cut := Cut(0 * shares, base)])
        cuts.append(cut)
    return best


def _round(
    relaxation: Relaxation, box: Box, cuts: list[Cut], unit: int, mostly_on: bool, clearance_mw: float
) -> tuple[Box, Solution | None]:
    """Starts a unit that mostly runs. Any other is started or kept off, whichever the relaxation finds cheaper."""
    trials = []
    for side in box.started_or_not(unit):
        relaxation.enter(side, clearance_mw)
        trials.append((side, relaxation.solve(cuts)))
        if mostly_on and trials[0][1] is not None:
            return trials[0]
    best = min(trials, key=lambda trial: math.inf if trial[1] is None else trial[1].cost)
    relaxation.enter(best[0], clearance_mw)
    return best
