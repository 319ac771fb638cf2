"""Failure rates from a history of metered output."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any, Literal, NamedTuple

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import HOURS_PER_YEAR, Flags, Floats, Indices
from spinrisk.base.errors import warn
from spinrisk.base.printing import some_of
from spinrisk.history.coincidence import coincidences
from spinrisk.history.pooling import Intervals, Pooled, intervals
from spinrisk.history.record import Record
from spinrisk.history.response import Delivery
from spinrisk.history.shapes import LEAST_DERATE
from spinrisk.history.verdicts import Fall
from spinrisk.model.fields import INTERVALS
from spinrisk.model.fleet import Fleet
from spinrisk.model.risk_model import DEFAULT_MODEL
from spinrisk.model.schedule import Schedule
from spinrisk.results.history.rates import Basis, ClassRate, Estimate, Rates, Response, UnitRate

CONFIDENCE = 0.9
_CLASS_WEIGHT = 5.0
"""A class's share of calls that were met counts for this many of a unit's own."""


def estimate_rates(
    history: Schedule,
    *,
    events: Any = None,
    outage_log: Any = None,
    classes: Iterable[str | int | None] | None = None,
    confidence: float = CONFIDENCE,
    values: Literal["instants", "means"] | None = None,
    step_min: float | None = None,
    response_time_min: float = DEFAULT_MODEL.response_time_min,
    use_response: bool = False,
    progress: Callable[[float], object] | None = None,
) -> Rates:
    """Find the trips and sudden derates in a history of output, and each unit's rates for a year of running.

    Units are pooled by class, so one with few hours gets about its class's rate, and one with many gets its own. A
    doubtful event counts in the estimate and in the upper end of its interval, but not in the lower.

    Parameters
    ----------
    history
        A `Schedule` of metered output. Its fleet's own rates are kept only for a class whose trips cannot be seen, so
        they may all be 0.
    events, outage_log
        `Rates.events` after you have corrected it, or a record that does not come from the output. Each is a list of
        `HistoryEvent`, a file or a pandas frame, and takes the place of what is found.
    classes
        A label for each unit to pool by. By default it is the unit's `kind`.
    confidence
        The probability that each rate's interval is to hold.
    values
        Whether readings are "instants" or "means" over a step. By default the trips tell.
    step_min
        The length of a step in minutes, for a history with no dates.
    response_time_min
        The minutes over which ramps and response are measured.
    use_response
        Give the result's fleet no ramp above the one that was seen, and each unit's chance of responding.
    progress
        A function that is called with the share done, from 0 to 1.

    Returns
    -------
    Rates
        The events, the rates with their intervals, and the fleet with those rates.

    Examples
    --------
    A year of five-minute readings, in which the unit trips four times:

    >>> mw = np.full((105_120, 1), 350.0)
    >>> for step in (10_000, 40_000, 60_000, 90_000):
    ...     mw[step : step + 288] = 0
    >>> history = sr.Schedule.from_arrays(sr.Fleet([400], 0, min_mw=150, ramp_mw_per_min=4), mw)
    >>> trips = sr.estimate_rates(history, step_min=5).units[0].trips
    >>> trips.count, round(trips.lower), round(trips.per_year), round(trips.upper)
    (4, 2, 4, 8)
    """
    level = check_confidence(confidence)
    checks.instance("use_response", use_response, bool)
    record = Record(
        history,
        events=events,
        outage_log=outage_log,
        classes=classes,
        values=values,
        step_min=step_min,
        response_min=checks.number("response_time_min", response_time_min, above=0, at_most=120),
        progress=progress,
    )
    return rates_of(record, level, use_response=use_response)


def check_confidence(confidence: object) -> float:
    return checks.number("confidence", confidence, at_least=0.5, at_most=0.9999)


class Fit(NamedTuple):
    """Of trips or of derates. `pooled` counts the doubtful ones, and `sure` does not."""

    counts: Floats
    doubtful: Floats
    years: Floats
    pooled: Pooled
    sure: Pooled

    @staticmethod
    def of(falls: Sequence[Fall], hours: Floats, pools: Indices) -> Fit:
        units, years = np.array([fall.unit for fall in falls], dtype=np.intp), hours / HOURS_PER_YEAR
        counts = np.bincount(units, minlength=len(hours)).astype(np.float64)
        doubtful = np.bincount(units, [fall.event.doubtful for fall in falls], len(hours)).astype(np.float64)
        # A log may have an event of a unit that hardly ran.
        years = np.maximum(years, counts / HOURS_PER_YEAR)
        pooled = Pooled(counts, years, pools)
        sure = Pooled(counts - doubtful, years, pools) if doubtful.any() else pooled
        return Fit(counts, doubtful, years, pooled, sure)

    def estimates(self, pools: Indices, confidence: float) -> tuple[list[Estimate], list[Estimate]]:
        """Those of the units, and those of the classes."""
        units, classes = intervals(self.sure, self.pooled, confidence)
        sums = (np.bincount(pools, own).astype(np.float64) for own in (self.counts, self.doubtful))
        return _estimates(units, self.counts, self.doubtful), _estimates(classes, *sums)


def _estimates(found: Intervals, counts: Floats, doubtful: Floats) -> list[Estimate]:
    figures = [[float(f"{rate:.4g}") for rate in column] for column in found]
    return list(map(Estimate, *figures, counts.astype(int).tolist(), doubtful.astype(int).tolist()))


def rates_of(record: Record, confidence: float, *, use_response: bool = False) -> Rates:
    fleet, pools, scan, meter = record.fleet, record.pools, record.scan, record.meter
    falls, watched = record.counted("trip"), scan.running_h * record.in_view["trip"]
    fit = Fit.of(falls, watched, pools)
    trips, class_trips = fit.estimates(pools, confidence)
    unseen = np.bincount(pools, fit.years)[pools] == 0
    kept = unseen & (fleet.failure_rate_per_year > 0)
    if borrowing := [record.class_names[index] for index in np.unique(pools[unseen & ~kept])]:
        warn(f"the history cannot show trips of {some_of(borrowing)}, so their rates lean on the other classes")
    fields = _fields("failure_rate_per_year", trips, ~kept, fleet)
    for unit in np.flatnonzero(kept).tolist():
        rate, *ends = (float(column[unit]) for column in fields.values())
        trips[unit] = Estimate(rate, min(rate, ends[0]), max(rate, ends[1]), 0, 0)
    if fleet.postponable_share[~kept].any():
        # What was seen are the outages that could not be postponed.
        fields["postponable_share"] = fleet.postponable_share * kept
    derates, class_derates = _derates(record, confidence, fields)

    ramps = scan.reactions.ramp_mw_per_min()
    delivery = scan.reactions.delivery({(fall.row, fall.unit) for fall in falls if not fall.event.doubtful})
    chance = _chance_of_responding(delivery, pools)
    fields |= _response_fields(fleet, ramps, chance, use_response)
    fields = {name: column for name, column in fields.items() if not np.isnan(column).all()}
    bases: list[Basis] = np.select([kept, unseen, fit.years == 0], ["given", "fleet", "class"], "unit").tolist()
    hours = np.round([scan.running_h, watched], 3)
    units = tuple(
        UnitRate(
            name,
            record.class_names[pools[unit]],
            float(hours[0, unit]),
            float(hours[1, unit]),
            bases[unit],
            trips[unit],
            derates[unit],
            None if math.isnan(ramps[unit]) else float(ramps[unit]),
            _response(delivery, chance, unit),
        )
        for unit, name in enumerate(fleet.names)
    )
    sums = (
        np.array([np.bincount(pools, own) for own in (np.ones(len(pools)), record.unclear, *hours)]).round(3).T.tolist()
    )
    by_class = zip(record.class_names, sums, class_trips, class_derates, strict=True)
    return Rates(
        fleet=fleet.replace(**{name: np.where(np.isnan(own), np.array(None), own) for name, own in fields.items()}),
        events=tuple(fall.event for fall in record.falls),
        units=units,
        classes=tuple(ClassRate(name, int(s[0]), int(s[1]), s[2], s[3], *rates) for name, s, *rates in by_class),  # type: ignore[arg-type]
        coincidences=coincidences(falls, fleet.names, fit.pooled.means, fit.years, meter.step_s),
        confidence=confidence,
        step_count=meter.step_count,
        step_min=meter.step_s / 60,
        first_time=meter.first_time,
        last_time=meter.last_time,
        values=record.values,
        _changed=tuple(fields),
    )


def _own(fleet: Fleet, field: str) -> Floats:
    column: Floats | None = getattr(fleet, field)
    return np.full(len(fleet), np.nan) if column is None else column


def _fields(rate: str, estimates: list[Estimate], where: Flags, fleet: Fleet) -> dict[str, Floats]:
    """A rate and the ends of its interval. The other units keep what they have."""
    figures = np.array([(own.per_year, own.lower, own.upper) for own in estimates]).T
    return {n: np.where(where, own, _own(fleet, n)) for n, own in zip((rate, *INTERVALS[rate]), figures, strict=True)}


def fit_derates(record: Record, falls: Sequence[Fall], running_h: Floats) -> tuple[Fit, Floats]:
    """With the share of capacity that a derate leaves each unit, which is NaN if its class had none.

    Only the hours at a load from which such a derate would show count.
    """
    pools, struck = record.pools, np.array([fall.unit for fall in falls])
    shares = np.minimum([fall.event.left_mw for fall in falls] / np.maximum(record.fleet.capacity_mw[struck], 1e-9), 1)
    counts, sums = (np.bincount(pools[struck], own, pools.max() + 1)[pools] for own in (None, shares))
    left = np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)
    loaded = 1.0 if record.is_logged else record.scan.share_above(np.nan_to_num(left) + LEAST_DERATE)
    return Fit.of(falls, running_h * record.in_view["derate"] * loaded, pools), left


def _derates(
    record: Record, confidence: float, fields: dict[str, Floats]
) -> tuple[Sequence[Estimate | None], Sequence[Estimate | None]]:
    """Only a class that had a derate tells how deep one goes. Its units' rates are added to `fields`."""
    fleet, pools, falls = record.fleet, record.pools, record.counted("derate")
    if not falls:
        return [None] * len(fleet), [None] * len(record.class_names)
    fit, left = fit_derates(record, falls, record.scan.running_h)
    units, classes = fit.estimates(pools, confidence)
    unproven = np.array([0 < own.count == own.doubtful_count for own in classes])
    where = ~np.isnan(left) & ~(unproven[pools] & (_own(fleet, "derate_rate_per_year") > 0))
    if unproven.any():
        names = some_of(compress(record.class_names, unproven))
        warn(f"every derate of {names} is doubtful, so they count only in the high end of the interval")
    for estimates, doubted in ((units, unproven[pools]), (classes, unproven)):
        for place in np.flatnonzero(doubted).tolist():
            estimates[place] = replace(estimates[place], per_year=0.0, lower=0.0)
    fields |= _fields("derate_rate_per_year", units, where, fleet)
    fields["derated_mw"] = np.where(where, np.floor(1e3 * left * fleet.capacity_mw) / 1e3, _own(fleet, "derated_mw"))
    return (
        [own if has else None for own, has in zip(units, where, strict=True)],
        [own if own.count else None for own in classes],
    )


def _chance_of_responding(delivery: Delivery, pools: Indices) -> Floats:
    asked, met = (np.bincount(pools, own)[pools] for own in (delivery.asked_count, delivery.met_count))
    usual = np.where(asked > 0, (met + 0.5) / (asked + 1), np.nan)
    return np.round((delivery.met_count + _CLASS_WEIGHT * usual) / (delivery.asked_count + _CLASS_WEIGHT), 6)


def _response(delivery: Delivery, chance: Floats, unit: int) -> Response | None:
    asked, met, asked_mw, given_mw = (float(own[unit]) for own in delivery)
    return Response(int(asked), int(met), given_mw / asked_mw, float(chance[unit])) if asked else None


def _response_fields(fleet: Fleet, ramps: Floats, chance: Floats, use: bool) -> dict[str, Floats]:
    """A ramp that was seen fills a gap in any case, since the unit can do at least that."""
    stated = _own(fleet, "ramp_mw_per_min")
    if not use:
        fills = np.isnan(stated) & ~np.isnan(ramps)
        return {"ramp_mw_per_min": np.where(fills, ramps, stated)} if fills.any() else {}
    if np.isnan(ramps).all():
        warn("the history shows no ramp or response: that takes steps of at most half the response time")
        return {}
    given = _own(fleet, "response_probability")
    return {
        "ramp_mw_per_min": np.fmin(stated, ramps),
        "response_probability": np.where(np.isnan(chance), given, chance),
    }
