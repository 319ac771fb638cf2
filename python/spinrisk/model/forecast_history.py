"""Forecasts and their outcomes over time, from which the error of one more forecast is judged."""

from __future__ import annotations

import math
from datetime import date, datetime, timezone
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import MAX_MW, Floats, Indices
from spinrisk.base.errors import bad, warn
from spinrisk.base.immutable import Immutable
from spinrisk.base.printing import Printable, Table, counted, show_mw
from spinrisk.model.forecast_error import ForecastError

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

WINDOW_DAYS = {"load": 365.0, "generation": 120.0}
"""A load needs the same season of the year before, where the errors of wind follow the present one."""
NEAR_HOURS, NEAREST_SHARE = 3.0, 0.4
FEWEST_STEPS = 300
"""Fewer say too little of an error that comes once in a hundred."""
DAY_S = 86_400


class ForecastHistory(Immutable, Printable):
    """Dated forecasts and what happened, from which the error of one more forecast is judged.

    Parameters
    ----------
    time
        Dates and times, or text in ISO form. One with an offset is moved to UTC.
    forecast_mw, actual_mw
        The forecast and the outcome at each time, MW. Steps with a gap (NaN or None) are skipped, with a warning.
    kind
        What was forecast: a "load", or "generation" such as wind. It sets the sign of the `ForecastError`.

    Examples
    --------
    This wind farm falls a tenth short, so the error grows with the forecast.

    >>> time = np.arange("2030-01-01", "2030-03-01", dtype="datetime64[h]")
    >>> forecast = np.resize([100, 500], len(time))
    >>> wind = sr.ForecastHistory(time, forecast, 0.9 * forecast, kind="generation")
    >>> round(wind.error().mean_mw), round(wind.error(forecast_mw=500).mean_mw)
    (30, 50)
    """

    time: np.ndarray[Any, np.dtype[np.datetime64]]
    forecast_mw: Floats
    actual_mw: Floats
    kind: Literal["load", "generation"]

    def __init__(
        self, time: Any, forecast_mw: ArrayLike, actual_mw: ArrayLike, *, kind: Literal["load", "generation"] = "load"
    ) -> None:
        # It checks the values, and warns of gaps.
        ForecastError.empirical(forecast_mw, actual_mw, kind=kind)
        forecast, actual = checks.floats("forecast_mw", forecast_mw), checks.floats("actual_mw", actual_mw)
        given = np.asarray(time)
        if given.shape != forecast.shape:
            raise bad("time", f"has {given.size} values for {forecast.size} forecasts")
        if given.dtype.kind == "M" and not np.isnat(given).any():
            moments = given.astype("datetime64[s]")
        else:
            moments = np.array([moment_s("time", own) for own in given], dtype="datetime64[s]")
        order = np.argsort(moments, kind="stable")
        order = order[~(np.isnan(forecast) | np.isnan(actual))[order]]
        self._set(time=moments[order], forecast_mw=forecast[order], actual_mw=actual[order], kind=kind)

    def __len__(self) -> int:
        return len(self.time)

    def error(
        self,
        at: Any = None,
        forecast_mw: float | None = None,
        *,
        window_days: float | None = None,
        near_hours: float = NEAR_HOURS,
        nearest_share: float = NEAREST_SHARE,
    ) -> ForecastError:
        """The errors of the steps that are most like a coming one, all equally likely.

        Neither the hour nor the forecast narrows them to fewer than 300 steps.

        Parameters
        ----------
        at
            The date and time of the coming step. Without it, the window ends with the history, and all hours count.
        forecast_mw
            Its forecast, MW. Without it, all levels count.
        window_days
            The days before `at` that count: by default 365 for a load, and 120 for generation.
        near_hours
            Of those, the steps within so many hours of its hour of the day are kept.
        nearest_share
            Of those, this share is kept, whose forecasts are the closest to `forecast_mw`.

        Returns
        -------
        ForecastError
            For `forecast_error=`.
        """
        likeness = Likeness(self, window_days, near_hours, nearest_share)
        level = (
            None if forecast_mw is None else checks.number("forecast_mw", forecast_mw, at_least=-MAX_MW, at_most=MAX_MW)
        )
        at_s = None if at is None else moment_s("at", at)
        last = int(self._at_s[-1])
        steps = likeness.window(last + 1 if at_s is None else at_s)
        if steps.size == 0:
            span = f"the history runs from {self.time[0]} to {self.time[-1]}"
            raise bad("at", f"has no step in the {likeness.window_days:g} days before it: {span}")
        if len(steps) < FEWEST_STEPS:
            warn(f"the window has only {counted(len(steps), 'step')}, which say little of rare errors")
        if at_s is not None:
            steps = likeness.near_hour(steps, at_s // 3600 % 24)
        if level is not None:
            low, high = self.forecast_mw[steps].min(), self.forecast_mw[steps].max()
            if not low <= level <= high:
                seen = f"{show_mw(low)} to {show_mw(high)} MW"
                warn(
                    f"a forecast of {show_mw(level)} MW is outside the recent ones, {seen}, so its error may be greater"
                )
            steps = likeness.near_level(steps, level)
        return ForecastError.empirical(self.forecast_mw[steps], self.actual_mw[steps], kind=self.kind)

    @cached_property
    def _at_s(self) -> Indices:
        return self.time.astype(np.int64)

    @cached_property
    def _hour(self) -> Indices:
        return self._at_s // 3600 % 24

    @cached_property
    def _error_mw(self) -> Floats:
        return (self.actual_mw - self.forecast_mw) * (1 if self.kind == "load" else -1)

    def to_dict(self) -> dict[str, Any]:
        """Its extent, without the steps themselves."""
        first, last = (str(self.time[end]).replace("T", " ") for end in (0, -1))
        return {"kind": self.kind, "step_count": len(self), "first_time": first, "last_time": last}

    def _tables(self) -> list[Table]:
        return [
            Table(
                "Forecasts of {kind}: {step_count:,} steps, {first_time} to {last_time}".format(**self.to_dict()),
                (),
                (),
            )
        ]


class Likeness:
    """Picks the steps of a history that are like a coming one."""

    def __init__(
        self, history: ForecastHistory, window_days: float | None, near_hours: float, nearest_share: float
    ) -> None:
        self._history, days = history, WINDOW_DAYS[history.kind] if window_days is None else window_days
        self.window_days = checks.number("window_days", days, above=0, at_most=1e6)
        self.near_hours = checks.number("near_hours", near_hours, at_least=0)
        self.nearest_share = checks.number("nearest_share", nearest_share, above=0, at_most=1)

    def window(self, before_s: float) -> Indices:
        start, stop = np.searchsorted(self._history._at_s, [before_s - self.window_days * DAY_S, before_s])
        return np.arange(start, stop)

    def near_hour(self, steps: Indices, hour: int) -> Indices:
        apart = np.abs((self._history._hour[steps] - hour + 12) % 24 - 12)
        return _nearest(steps, apart, int((apart <= self.near_hours).sum()))

    def near_level(self, steps: Indices, forecast_mw: float) -> Indices:
        apart = np.abs(self._history.forecast_mw[steps] - forecast_mw)
        return _nearest(steps, apart, math.ceil(self.nearest_share * len(steps)))


def _nearest(steps: Indices, apart: Any, count: int) -> Indices:
    """At least so many, with all that are as near as the last of them."""
    count = max(count, FEWEST_STEPS)
    return steps if count >= len(steps) else steps[apart <= np.partition(apart, count - 1)[count - 1]]


def moment_s(field: str, value: Any) -> int:
    """Seconds since 1970. A time with no offset is taken as UTC."""
    try:
        if isinstance(value, np.datetime64):
            value = value.astype("datetime64[s]").item()
        moment = datetime.fromisoformat(value.isoformat() if isinstance(value, date) else value.replace("Z", "+00:00"))
    except (AttributeError, TypeError, ValueError):
        raise bad(field, f"must be a date and time such as 2024-03-01 18:00, not {str(value)!r}") from None
    return math.floor((moment if moment.tzinfo else moment.replace(tzinfo=timezone.utc)).timestamp())
