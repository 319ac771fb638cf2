"""Fits rates to the first part of a history of output, and counts the losses of the rest against them."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from spinrisk.base.checks import HOURS_PER_YEAR, Floats
from spinrisk.base.errors import bad
from spinrisk.history.chance import poisson_count, sizes_up_to, split_s, within_chance
from spinrisk.history.coincidence import bursts, coincidences, steps_together
from spinrisk.history.meter import Meter
from spinrisk.history.pooling import Pooled
from spinrisk.history.rates import CONFIDENCE, Fit, check_confidence, fit_derates
from spinrisk.history.record import Record
from spinrisk.history.scan import running_above
from spinrisk.history.shapes import LEAST_DERATE
from spinrisk.history.verdicts import Fall
from spinrisk.model.risk_model import DEFAULT_MODEL
from spinrisk.model.schedule import Schedule
from spinrisk.results.history.backtest import Exceedance, RateBacktest

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

SPLIT = 0.5
_DRAWS = 4000


def backtest_rates(
    history: Schedule,
    *,
    split: Any = SPLIT,
    sizes_mw: ArrayLike | None = None,
    events: Any = None,
    outage_log: Any = None,
    classes: Iterable[str | int | None] | None = None,
    confidence: float = CONFIDENCE,
    values: Literal["instants", "means"] | None = None,
    step_min: float | None = None,
    progress: Callable[[float], object] | None = None,
) -> RateBacktest:
    """Whether the failure rates from the first part of a history foretold the losses in the rest.

    Each unit's rates meet its own later loadings. The range of chance allows for how little the first part may say
    of them, so a short one passes almost anything.

    Parameters
    ----------
    history
        A `Schedule` of metered output.
    split
        Where the test begins: a date and time, or a share of the history.
    sizes_mw
        The sizes, MW, above which losses are counted. By default they are round ones from 0.
    events, outage_log, classes, values, step_min
        As for `estimate_rates`.
    confidence
        The probability that each range of chance is to hold.
    progress
        A function that is called with the share done, from 0 to 1.

    Returns
    -------
    Backtest
        The losses above each size, expected and observed. It also has `together`, the same for trips of several units
        at once, and `fitted_count`, the number of losses before the split.

    Examples
    --------
    This unit trips once in each 1,000 steps.

    >>> fleet = sr.Fleet([400], 0, min_mw=150, ramp_mw_per_min=4)
    >>> history = sr.Schedule.from_arrays(fleet, ([[350]] * 900 + [[0]] * 100) * 10)
    >>> result = sr.backtest_rates(history, step_min=5, sizes_mw=[100])
    >>> result.holds, result.fitted_count, result.exceedances[0].observed
    (True, 5, 5)
    """
    level = check_confidence(confidence)
    record = Record(
        history,
        events=events,
        outage_log=outage_log,
        classes=classes,
        values=values,
        step_min=step_min,
        response_min=DEFAULT_MODEL.response_time_min,
        progress=progress,
    )
    return backtest_of(record, split, sizes_mw, level)


def backtest_of(record: Record, split: Any, sizes_mw: Any, confidence: float) -> RateBacktest:
    fleet, meter, random = record.fleet, record.meter, np.random.default_rng(0)
    if not (meter.is_dated or isinstance(split, numbers.Real)):
        raise bad("split", "must be a share, such as 0.5, since the history has no dates")
    at_s = split_s(split, meter.first_s, meter.last_s)
    sizes = sizes_up_to(float(fleet.capacity_mw[record.in_view["trip"] > 0].max()), sizes_mw)
    (trips, later_trips), (derates, later_derates) = (_parts(record.counted(kind), at_s) for kind in ("trip", "derate"))

    shares = sizes[:, np.newaxis] / np.maximum(fleet.capacity_mw, 1e-9)
    levels = [np.zeros((1, len(fleet))), shares]
    if derates:
        left = fit_derates(record, derates, record.scan.running_h)[1]
        levels.append(np.nan_to_num(left, nan=np.inf) + np.maximum(shares, 0 if record.is_logged else LEAST_DERATE))
    early_h, later_h, split_time = _hours(record, at_s, np.vstack(levels))
    if not (early_h * record.in_view["trip"]).any():
        raise bad("split", f"leaves no running time before {split_time} in which a trip could be seen")

    fit = Fit.of(trips, early_h * record.in_view["trip"], record.pools)
    # The hours in which a trip would pass for a planned stop are those of least load.
    watched_h = np.minimum(later_h[: len(sizes) + 1], later_h[0] * record.in_view["trip"])
    all_trips, *means = _expected(fit.pooled, watched_h, random)
    if derates:
        loaded_h = later_h[len(sizes) + 1 :] * record.in_view["derate"]
        means = list(means + _expected(fit_derates(record, derates, early_h)[0].pooled, loaded_h, random))
    lost = np.array([fall.event.lost_mw for fall in (*later_trips, *later_derates)])
    rows = tuple(
        Exceedance(**vars(poisson_count(own, int((lost > size).sum()), confidence)), above_mw=size)
        for size, own in zip(sizes.tolist(), means, strict=True)
    )

    later_s, window_s = meter.last_s - at_s + meter.step_s, (2 * steps_together(meter.step_s) + 1) * meter.step_s
    pairs = all_trips**2 * window_s / later_s / 2
    groups = coincidences(trips, fleet.names, fit.pooled.means, fit.years, meter.step_s)
    if seen := sum(len(group.times) for group in groups):
        pairs += random.gamma(seen, size=_DRAWS) * later_s / (at_s - meter.first_s)
    together = poisson_count(pairs, len(bursts(later_trips, meter.step_s)), confidence)
    times = meter.first_time, split_time, meter.last_time
    holds = within_chance([*rows, together], confidence)
    return RateBacktest(holds, rows, confidence, *times, together, len(trips) + len(derates))


def _parts(falls: list[Fall], at_s: float) -> tuple[list[Fall], list[Fall]]:
    return [fall for fall in falls if fall.at_s < at_s], [fall for fall in falls if fall.at_s >= at_s]


def _hours(record: Record, at_s: float, levels: Floats) -> tuple[Floats, Floats, str]:
    """A second pass: each unit's running hours before the split, its later hours above each level, and the split."""
    meter, noise = Meter(record.history, record.meter.step_s / 60), running_above(record.fleet)
    early, later, split_time = np.zeros(len(noise)), np.zeros(levels.shape), ""
    for stretch in meter.stretches(0):
        is_later = stretch.at_s >= at_s
        early += (stretch.share[~is_later] > noise).sum(axis=0)
        if is_later.any():
            split_time, share = split_time or stretch.time[int(is_later.argmax())], stretch.share[is_later]
            later += [(share > level).sum(axis=0) for level in np.maximum(levels, noise)]
    return np.asarray(early * meter.step_s / 3600), np.asarray(later * meter.step_s / 3600), split_time


def _expected(pooled: Pooled, hours: Floats, random: np.random.Generator) -> Floats:
    """For each row of hours, the count to expect under each draw of the rates."""
    return np.asarray(sum(hours[:, units] @ rates.T for units, rates in pooled.draws(_DRAWS, random)) / HOURS_PER_YEAR)
