"""Units that trip together more often than chance allows."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy.special import gammainc

from spinrisk.base.checks import HOURS_PER_YEAR, Floats
from spinrisk.history.verdicts import Fall
from spinrisk.results.history.events import Coincidence

_TOGETHER_S = 120.0
_FALSE_ALARMS = 0.05
"""The chance that a fleet of independent units gets any group."""
_MOST_PAIRED = 12


def steps_together(step_s: float) -> int:
    """Trips count as simultaneous if they are no more steps apart than this."""
    return max(1, math.floor(_TOGETHER_S / step_s))


def bursts(trips: Sequence[Fall], step_s: float) -> list[list[Fall]]:
    """The runs of trips of more than one unit, each within that time of the first."""
    found: list[list[Fall]] = []
    for fall in sorted(trips, key=lambda fall: fall.at_s):
        if found and fall.at_s - found[-1][0].at_s < (steps_together(step_s) + 0.5) * step_s:
            found[-1].append(fall)
        else:
            found.append([fall])
    return [burst for burst in found if len({fall.unit for fall in burst}) > 1]


def coincidences(
    trips: Sequence[Fall], names: Sequence[str], rate_per_year: Floats, years: Floats, step_s: float
) -> tuple[Coincidence, ...]:
    """The set that chance explains least is taken first, and its trips are then no evidence for another."""
    found = bursts(trips, step_s)
    left = [frozenset(fall.unit for fall in burst) for burst in found]
    window = (2 * steps_together(step_s) + 1) * step_s / 3600 / HOURS_PER_YEAR
    own = np.bincount([fall.unit for fall in trips], minlength=len(names)) / np.maximum(years, window)
    rate, running = np.maximum(rate_per_year, own), int(np.count_nonzero(years))
    holding: defaultdict[int, set[int]] = defaultdict(set)
    for place, units in enumerate(left):
        for unit in units:
            holding[unit].add(place)

    def judged(units: frozenset[int]) -> tuple[float, float]:
        """The logarithm of the chance that any set of this size does as much, and the count to expect of this one."""
        members = sorted(units)
        count = len(set.intersection(*(holding[unit] for unit in members)))
        log_mean = math.log(max(years[members].min(), window) / window) + float(np.log(rate[members] * window).sum())
        if not count:
            return math.inf, 0.0
        mean = math.exp(min(log_mean, 700))
        tail = float(gammainc(count, mean))
        log_tail = math.log(tail) if tail > 1e-300 else count * log_mean - math.lgamma(count + 1)
        # Pairs have half of the allowance, triples a quarter, and so on.
        return log_tail + math.log(math.comb(max(running, len(units)), len(units)) << len(units) - 1), mean

    pairs = {frozenset(pair) for units in left if len(units) <= _MOST_PAIRED for pair in combinations(units, 2)}
    groups = []
    for units in sorted({*left, *pairs}, key=lambda units: (judged(units)[0], sorted(units))):
        log_chance, expected = judged(units)
        if log_chance > math.log(_FALSE_ALARMS):
            continue
        places = [p for p in sorted(set().union(*(holding[u] for u in units))) if len(left[p] & units) > 1]
        for place in places:
            left[place] -= units
            for unit in units:
                holding[unit].discard(place)
        members = sorted(units)
        # Two members must run for a trip of the group to be seen as one.
        exposure = max(float(np.sort(years[members])[-2]), window)
        times = tuple(found[place][0].event.time for place in places)
        named = tuple(names[unit] for unit in members)
        groups.append(Coincidence(named, times, expected, math.exp(log_chance), len(places) / exposure))
    return tuple(groups)
