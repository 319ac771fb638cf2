"""Made-up metered output with known events: units that follow load, stop on plan, trip and derate."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

import spinrisk as sr

START = datetime(2024, 1, 1)
MINIMUM, RAMP = 0.35, 0.008
"""Shares of capacity, and of capacity a minute."""


@dataclass
class Made:
    fleet: sr.Fleet
    step_s: float
    mw: np.ndarray
    events: dict
    """For each kind, the units and the seconds at which they happened."""

    @property
    def time(self):
        return [str(START + timedelta(seconds=self.step_s * (step + 1))) for step in range(len(self.mw))]

    @property
    def history(self):
        return sr.Schedule.from_arrays(self.fleet, self.mw, time=self.time)

    def matched(self, kind, found):
        """How many of the events that were found are real, each within two steps or a minute."""
        left, within = list(self.events[kind]), max(2 * self.step_s, 60) + 1
        for event in found:
            at = (datetime.fromisoformat(event.time) - START).total_seconds()
            near = [own for own in left if self.fleet.names[own[0]] == event.unit and abs(own[1] - at) <= within]
            left = [own for own in left if own not in near[:1]]
        return len(self.events[kind]) - len(left)


def fleet_of(count, seed=0, kinds=("coal",)):
    capacity = np.random.default_rng(seed).integers(10, 70, count) * 10.0
    kind = [kinds[unit % len(kinds)] for unit in range(count)]
    return sr.Fleet(capacity, 0, min_mw=MINIMUM * capacity, ramp_mw_per_min=RAMP * capacity, kind=kind)


def course(random, seconds, trips, derates, stops):
    """The corners of one unit's output, and its events. The rates are per year of running."""
    corners, events, pace = [(0.0, random.uniform(0.5, 1))], [], RAMP / 60
    odds = np.array([trips, derates, stops])

    def due():
        return corners[-1][0] + random.exponential(8760 * 3600 / odds.sum())

    def move(wait, level, speed):
        at, now = corners[-1]
        corners.extend([(at + wait, now), (at + wait + abs(level - now) / speed + 1e-3, level)])

    next_event = due()
    while corners[-1][0] < seconds:
        move(random.exponential(2 * 3600), random.uniform(0.42, 1), pace * random.uniform(0.2, 1))
        if corners[-1][0] < next_event:
            continue
        level = float(np.interp(next_event, *zip(*corners[-3:], strict=True)))
        corners[-2:] = [*(corner for corner in corners[-2:] if corner[0] < next_event), (next_event, level)]
        kind = random.choice(["trip", "derate", "stop"], p=odds / odds.sum())
        if kind == "derate" and level > 0.7:
            move(0, level - random.uniform(0.25, 0.5), np.inf)
            move(random.uniform(3, 12) * 3600, level, pace / 2)
        elif kind != "derate":
            if kind == "stop":
                move(0, MINIMUM, pace * random.uniform(0.4, 1))
                move(random.uniform(0, 1200), random.choice([MINIMUM, 0.1]), pace)
            move(0, 0.0, np.inf)
            events.append((kind, corners[-1][0]))
            move(random.uniform(3, 12) * 3600, 0.6, pace / 2)
        if kind == "derate" and level > 0.7:
            events.append((kind, next_event))
        next_event = due()
    return np.array(corners).T, [(kind, at) for kind, at in events if at < seconds]


def sampled(corners, step_s, steps, means):
    ends = step_s * np.arange(steps + 1)
    if not means:
        return np.interp(ends[1:], *corners)
    time = np.union1d(corners[0], ends)
    level = np.interp(time, *corners)
    energy = np.append(0, np.cumsum(np.diff(time) * (level[1:] + level[:-1]) / 2))
    return np.diff(energy[np.searchsorted(time, ends)]) / step_s


def made_history(fleet, days, step_s, *, means=False, trips=10.0, derates=0.0, stops=20.0, faults=0, seed=0):
    """`faults` is how often each of three befalls the meters: all read zero, one reads zero, and some give nothing."""
    random, steps = np.random.default_rng(seed), round(days * 86400 / step_s)
    events, share = {"trip": [], "derate": [], "stop": []}, np.empty((steps, len(fleet)))
    for unit, rate in enumerate(np.broadcast_to(trips, len(fleet))):
        corners, own = course(random, steps * step_s, rate, derates, stops)
        share[:, unit] = sampled(corners, step_s, steps, means) + random.normal(0, 0.002, steps)
        for kind, at in own:
            events[kind].append((unit, at))
    for _ in range(faults):
        everyone, one, gap = random.integers(0, steps, 3)
        share[everyone], share[one, random.integers(len(fleet))] = 0, 0
        share[gap : gap + random.integers(1, 6), random.random(len(fleet)) < 0.3] = np.nan
    return Made(fleet, step_s, share * fleet.capacity_mw, events)


def scores(step_s, means, trip_count, seed=0):
    """Precision and recall of all trips, of the sure ones and of derates, with about so many trips among 20 units."""
    days = min(365, step_s / 3)
    rate = trip_count * 365 / days / 20
    made = made_history(
        fleet_of(20), days, step_s, means=means, trips=rate, derates=rate, stops=2 * rate, faults=10, seed=seed
    )
    rates, figures = sr.estimate_rates(made.history), []
    sure = [trip for trip in rates.trips if not trip.doubtful]
    for kind, found in (("trip", rates.trips), ("trip", sure), ("derate", rates.derates)):
        real = made.matched(kind, found)
        figures.append((real / len(found) if found else np.nan, real / len(made.events[kind])))
    return figures


def coverage(step_s, means, spread, histories, seed=0):
    """How often the 90% intervals hold the true rates of units and of classes, in histories of 60 days.

    Each has two classes of ten units. A class's mean is from 2 to 40 a year, and its units differ by `spread` of it.
    """
    random, fleet, units, classes = np.random.default_rng(seed), fleet_of(20, kinds=("a", "b")), [], []
    for _ in range(histories):
        mean = np.exp(random.uniform(np.log(2), np.log(40), 2))
        truth = np.tile(mean, 10) * (random.gamma(spread**-2, spread**2, 20) if spread else 1)
        made = made_history(fleet, 60, step_s, means=means, trips=truth, faults=3, seed=random.integers(1 << 30))
        rates = sr.estimate_rates(made.history)
        for held, found, true in ((units, rates.units, truth), (classes, rates.classes, mean)):
            held += [own.trips.lower <= rate <= own.trips.upper for own, rate in zip(found, true, strict=True)]
    return np.mean(units), np.mean(classes)
