"""What happened in a history of metered output."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, TypeAlias

from spinrisk.base.printing import listed
from spinrisk.model.common_causes import OutageGroup

EventKind: TypeAlias = Literal["trip", "derate", "stop", "glitch", "unclear"]


@dataclass(frozen=True, slots=True)
class HistoryEvent:
    """A fall of a unit's output, as `estimate_rates` finds it or as you give it.

    Parameters
    ----------
    unit
        The unit's name.
    time
        The time of the first step after the fall.
    lost_mw, left_mw
        The MW by which the output fell, and the MW to which it fell.
    kind
        A "trip" or a "derate", which count. A "stop" was planned, and a "glitch" is a fault of the meter. An "unclear"
        one is a sudden stop of a unit whose planned stops are as sudden.
    doubtful
        True for a trip or a derate that may be something else.
    reason
        Why it has this verdict, in words.

    Examples
    --------
    >>> event = sr.HistoryEvent("coal", "2030-01-15 10:15", lost_mw=380)
    >>> event.kind, event.left_mw
    ('trip', 0.0)
    """

    unit: str
    time: str
    lost_mw: float
    left_mw: float = 0.0
    kind: EventKind = "trip"
    doubtful: bool = False
    reason: str = ""


@dataclass(frozen=True)
class Coincidence:
    """Units that tripped together at these `times`, where independent ones would have `expected_count` times.

    `p_value` allows for all the sets of units that might have stood out.
    """

    members: tuple[str, ...]
    times: tuple[str, ...]
    expected_count: float
    p_value: float
    rate_per_year: float

    @property
    def group(self) -> OutageGroup:
        name = " + ".join(self.members) if len(self.members) <= 4 else listed(self.members, 3)
        return OutageGroup(name, members=self.members, rate_per_year=self.rate_per_year)
