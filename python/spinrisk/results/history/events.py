"""What happened in a history of metered output."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, TypeAlias

from spinrisk.base.printing import listed
from spinrisk.model.common_causes import OutageGroup

EventKind: TypeAlias = Literal["trip", "derate", "stop", "glitch", "unclear"]


@dataclass(frozen=True, slots=True)
class HistoryEvent:
    """A fall of a unit's output by `lost_mw`, to `left_mw`. `time` is the first step after it.

    A "stop" was planned and a "glitch" is a fault of the meter. An "unclear" one is a sudden stop of a unit whose
    planned stops are as sudden. A trip or a derate that may be something else is `doubtful`.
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
