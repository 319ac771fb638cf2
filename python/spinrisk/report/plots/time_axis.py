"""The horizontal axis of a study's plots, and the marks that go along it."""

from __future__ import annotations

from datetime import datetime
from typing import TYPE_CHECKING, Any

import numpy as np

from spinrisk.base.checks import Floats
from spinrisk.base.errors import import_extra
from spinrisk.results.study import Study
from spinrisk.results.timeline import Timeline, seconds

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# By year, month, day, hour, minute and second; then the same for a tick that begins the next larger span.
_TICKS = ["%Y", "%b", "%b %d", "%H:%M", "%H:%M", "%H:%M:%S"]
_FIRST_TICKS = ["", "%Y", "%b %d", "%b %d", "%H:%M", "%H:%M:%S"]


class TimeAxis:
    """Dates if the steps have dates that rise, and otherwise the steps' numbers. Each stretch is a stair."""

    def __init__(self, ax: Axes, timeline: Timeline, count: int, last_time: str) -> None:
        self._ax, self._timeline = ax, timeline
        width = timeline.width
        starts = np.arange(0, count, width)
        labels = self._timeline.time
        times = np.array([seconds(label) for label in labels])
        dated = np.flatnonzero(np.isfinite(times))
        ticks = 7 if ax.figure.bbox.width / ax.figure.dpi >= 6 else 4
        if len(dated) >= max(2, len(times) // 2) and dated[0] == 0 and _mostly_rising(times[dated]):
            zone = datetime.fromisoformat(labels[0]).tzinfo
            # The hour that comes twice in autumn is drawn with no width.
            known = np.maximum.accumulate(times[dated])
            end = known[-1] + np.median(np.diff(known) / np.diff(starts[dated])) * (count - starts[dated[-1]])
            moments = np.interp([*starts, count], [*starts[dated], count], [*known, end])
            dates = import_extra("matplotlib.dates", "report")
            self.edges: Floats = dates.date2num(moments.astype("datetime64[s]"))
            ax.xaxis_date(zone)
            locator = dates.AutoDateLocator(tz=zone, minticks=2, maxticks=ticks + 2)
            ax.xaxis.set_major_locator(locator)
            ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, zone, _TICKS, None, _FIRST_TICKS, False))
            span = dict.fromkeys(label[:10] for label in (labels[0], last_time) if np.isfinite(seconds(label)))
            name = " to ".join(span) + (f", {zone}" if zone else "")
        else:
            self.edges = np.append(starts, count) + 0.5
            ticker = import_extra("matplotlib.ticker", "report")
            ax.xaxis.set_major_locator(ticker.MaxNLocator(ticks, integer=True, min_n_ticks=1))
            ax.xaxis.set_major_formatter("{x:,.0f}")
            name = "step"
        ax.set_xlabel(name + (f" (in stretches of {width:,} steps)" if width > 1 else ""))
        ax.set_xlim(self.edges[0], self.edges[-1])

    @staticmethod
    def of(ax: Axes, study: Study) -> TimeAxis:
        return TimeAxis(ax, study._timeline, study.step_count, study.last_time)

    def line(self, values: Floats, **style: Any) -> None:
        self._ax.step(self.edges, _held(values), where="post", **{"linewidth": 1.1, **style})

    def band(self, low: Floats, high: Floats, **style: Any) -> None:
        self._ax.stairs(high, self.edges, baseline=low, fill=True, linewidth=0, **style)

    def mark(self, flag: str, **style: Any) -> None:
        """A tick at the foot of each stretch in which the timeline's flag is ever set."""
        flagged = self._timeline.most[flag] > 0
        if flagged.any():
            middles = (0.5 * (self.edges[1:] + self.edges[:-1]))[flagged]
            foot = self._ax.get_xaxis_transform()
            marks = {"marker": "|", "linestyle": "none", "markersize": 7, **style}
            self._ax.plot(middles, np.full(len(middles), 0.02), transform=foot, **marks)


def _mostly_rising(times: Floats) -> bool:
    gaps = np.diff(times)
    return bool(gaps.min() >= -3600 and np.median(gaps) > 0)


def _held(values: Floats) -> Floats:
    return np.append(values, values[-1])
