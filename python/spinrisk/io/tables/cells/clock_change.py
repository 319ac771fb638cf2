"""Days of 23 and 25 hours, in tables that give local time with no offset."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from datetime import date, datetime, timedelta

from spinrisk.results.timeline import clocks_may_change

HOUR = timedelta(hours=1)


def wall_time(day: datetime, elapsed: timedelta, day_hours: int, *, british: bool) -> datetime:
    """What the clocks show so long after midnight. The second pass of a repeated hour has `fold` set.

    Numbered hours do not say when the clocks changed. Britain, and North America in November, repeat the hour from
    01:00, and most others that from 02:00.
    """
    odd = HOUR if british or day.month == 11 else 2 * HOUR
    if day_hours == 25 and elapsed >= odd + HOUR:
        return (day + elapsed - HOUR).replace(fold=int(elapsed < odd + 2 * HOUR))
    return day + elapsed + HOUR * (day_hours == 23 and elapsed >= odd)


def repeated_hours(again: Iterable[datetime]) -> dict[date, list[datetime]]:
    """Of the times that a table gives again, those that clocks going back explain, in order under each night."""
    counts = Counter(again)
    nights: dict[date, list[datetime]] = {}
    for moment in sorted(filter(clocks_may_change, counts)):
        nights.setdefault(moment.date(), []).append(moment)
    return {
        night: times
        for night, times in nights.items()
        if times[-1] - times[0] < HOUR and all(counts[moment] == 1 for moment in times)
    }
