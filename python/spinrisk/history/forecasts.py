"""Sizes a reserve for each step of a history from what was known before it, and counts how often that was enough."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import TIE_MW, Flags, Floats, Indices
from spinrisk.base.errors import bad, warn
from spinrisk.base.printing import counted
from spinrisk.history.backtest import SPLIT
from spinrisk.history.chance import clustered_count, sizes_up_to, split_s, within_chance
from spinrisk.history.rates import CONFIDENCE, check_confidence
from spinrisk.model.forecast_history import DAY_S, NEAR_HOURS, NEAREST_SHARE, ForecastHistory, Likeness
from spinrisk.results.history.backtest import Count, ErrorBacktest, Exceedance
from spinrisk.results.timeline import Timeline

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

COVERAGE, NOTICE_H = 0.99, 24.0
_RUN_DAYS = 3
"""Large errors come in runs, which are taken to be over in this time."""


def backtest_forecast_error(
    history: ForecastHistory,
    *,
    split: Any = SPLIT,
    coverage: float = COVERAGE,
    sizes_mw: ArrayLike | None = None,
    notice_h: float = NOTICE_H,
    window_days: float | None = None,
    near_hours: float = NEAR_HOURS,
    nearest_share: float = NEAREST_SHARE,
    confidence: float = CONFIDENCE,
) -> ErrorBacktest:
    """How `ForecastHistory.error` would have done at each step of the later part of a history.

    Parameters
    ----------
    history
        The `ForecastHistory`.
    split
        Where the test begins: a date and time, or a share of the history.
    coverage
        The probability with which each step's reserve is sized to cover its error.
    sizes_mw
        The sizes, MW, above which errors are counted. By default they are round ones from 0.
    notice_h
        Each day's errors are judged from the steps that were over this many hours before that day began.
    window_days, near_hours, nearest_share
        Which steps count as alike: see `ForecastHistory.error`.
    confidence
        The probability that each range of chance is to hold.

    Returns
    -------
    Backtest
        The errors above each size, expected and observed. It also has the share of its `step_count` steps that the
        reserve `covered`, the count that it `missed`, its `mean_reserve_mw`, and `fixed_reserve_mw`: the one reserve
        that, with hindsight, covers as many.

    Examples
    --------
    This wind farm falls a tenth short, so a reserve that follows the forecast is smaller than a fixed one.

    >>> time = np.arange("2030-01-01", "2030-03-01", dtype="datetime64[h]")
    >>> forecast = np.resize([100, 500], len(time))
    >>> wind = sr.ForecastHistory(time, forecast, 0.9 * forecast, kind="generation")
    >>> result = sr.backtest_forecast_error(wind, split="2030-02-25", near_hours=12)
    >>> result.covered, round(result.mean_reserve_mw), round(result.fixed_reserve_mw)
    (1.0, 30, 50)
    """
    at_s, errors = checks.instance("history", history, ForecastHistory)._at_s, history._error_mw
    share, level = checks.number("coverage", coverage, above=0, at_most=1), check_confidence(confidence)
    likeness = Likeness(history, window_days, near_hours, nearest_share)
    notice_s = 3600 * checks.duration("notice_h", notice_h)
    first = int(np.searchsorted(at_s, split_s(split, float(at_s[0]), float(at_s[-1]))))
    sizes = sizes_up_to(float(np.quantile(errors[:first], 0.999)), sizes_mw)
    reserve, expected = np.full(len(errors), np.nan), np.zeros(len(sizes))
    for day in _runs(np.arange(first, len(errors)), at_s // DAY_S):
        known = likeness.window(at_s[day[0]] // DAY_S * DAY_S - notice_s)
        for hour in _runs(day, history._hour) if known.size else ():
            near = likeness.near_hour(known, int(history._hour[hour[0]]))
            for steps in _runs(hour, history.forecast_mw):
                like = np.sort(errors[likeness.near_level(near, float(history.forecast_mw[steps[0]]))])
                reserve[steps] = _reserve_mw(like, share)
                expected += len(steps) * (1 - np.searchsorted(like, sizes, side="right") / len(like))
    tested = ~np.isnan(reserve)
    count = int(tested.sum())
    if not count:
        raise bad("split", f"leaves no step with any history in the {likeness.window_days:g} days before it")
    if untested := len(errors) - first - count:
        warn(f"left out {counted(untested, 'step')} with no history in the {likeness.window_days:g} days before")

    def judged(mean: float, marked: Flags, among: Flags) -> Count:
        dispersion = _dispersion(marked[among], at_s[among])
        return clustered_count(mean, dispersion, int(marked[tested].sum()), level)

    # How errors run together is taken from the whole history, as the large ones are few.
    every = np.ones(len(errors), dtype=bool)
    rows = tuple(
        Exceedance(**vars(judged(mean, errors > size, every)), above_mw=size)
        for size, mean in zip(sizes.tolist(), expected.tolist(), strict=True)
    )
    missed = judged((1 - share) * count, errors > reserve + TIE_MW, tested)
    time, timeline = [str(moment) for moment in history.time[tested].tolist()], Timeline()
    beyond = np.where(errors > reserve + TIE_MW, errors, np.nan)
    timeline.add(time, {"reserve_mw": reserve[tested], "error_mw": errors[tested], "missed_mw": beyond[tested]})
    covered = 1 - missed.observed / count
    return ErrorBacktest(
        holds=within_chance([*rows, missed], level),
        exceedances=rows,
        confidence=level,
        first_time=history.to_dict()["first_time"],
        split_time=time[0],
        last_time=time[-1],
        coverage=share,
        covered=covered,
        missed=missed,
        mean_reserve_mw=float(reserve[tested].mean()),
        fixed_reserve_mw=_reserve_mw(np.sort(errors[tested]), covered),
        step_count=count,
        _timeline=timeline,
    )


def _runs(steps: Indices, keys: Any) -> list[Indices]:
    """The steps, cut wherever their key changes."""
    return np.split(steps, np.flatnonzero(np.diff(keys[steps])) + 1)


def _reserve_mw(ordered_mw: Floats, coverage: float) -> float:
    return max(float(ordered_mw[max(math.ceil(coverage * len(ordered_mw) - 1e-9) - 1, 0)]), 0.0)


def _dispersion(marked: Flags, at_s: Indices) -> float:
    """The variance of the counts in a few days, over their mean."""
    spells = np.unique(at_s // (_RUN_DAYS * DAY_S), return_inverse=True)[1]
    counts, steps = np.bincount(spells, marked), np.bincount(spells)
    return float(((counts - steps * marked.mean()) ** 2).sum() / counts.sum()) if marked.any() else 1.0
