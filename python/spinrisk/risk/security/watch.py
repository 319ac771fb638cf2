"""What the security function asks of each kind of breach, and two ways to answer that they share."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Protocol

from spinrisk.results.risk import Risk
from spinrisk.risk.commitment.lead_time import Outlook, Stage

INTERVALS = 48
TIME_RESOLUTION = 1e-7
"""As a share of the lead time."""


class Watch(Protocol):
    """A kind of breach, watched on some running units."""

    def risk(self, outlook: Outlook, stage: Stage, time_h: float) -> Risk: ...

    def first_breach(self, outlook: Outlook, limit: float) -> float | None:
        """When the risk is first not sure to be within the limit."""

    def holds(self, outlook: Outlook, limit: float) -> bool:
        """That there is no such time."""


def times_within(stage: Stage, hours: float, intervals: int) -> list[float]:
    """Its two ends, and the times between them that part the lead time evenly."""
    even = (place * (hours / intervals) for place in range(intervals))
    inside = (time_h for time_h in even if stage.start_h + 1e-9 * hours < time_h < stage.end_h - 1e-9 * hours)
    return sorted({stage.start_h, *inside, stage.end_h})


def first_passing(passes: Callable[[float], bool], times_h: Sequence[float], resolution_h: float) -> float | None:
    """Just before the first crossing that these times show. A function that need not rise could pass between two."""
    before = None
    for after in times_h:
        if passes(after):
            while before is not None and after - before > resolution_h:
                middle = (before + after) / 2
                before, after = (before, middle) if passes(middle) else (middle, after)
            return after if before is None else before
        before = after
    return None
