"""Failure rates that were estimated from a history."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from spinrisk.base.printing import Printable, Table, counted, listed, plain
from spinrisk.model.common_causes import OutageGroup
from spinrisk.model.fleet import Fleet
from spinrisk.results.history.events import Coincidence, HistoryEvent
from spinrisk.results.study import percent

Basis: TypeAlias = Literal["unit", "class", "fleet", "given"]

_ROWS_SHOWN = 15


@dataclass(frozen=True)
class Estimate:
    """A rate for each 8760 running hours, with its interval. `count` includes the `doubtful_count`."""

    per_year: float
    lower: float
    upper: float
    count: int
    doubtful_count: int

    def _cells(self) -> tuple[str, ...]:
        counts = f"{self.count - self.doubtful_count:,}", f"{self.doubtful_count:,}"
        return *counts, _short(self.per_year), f"{_short(self.lower)} to {_short(self.upper)}"


@dataclass(frozen=True)
class Response:
    """After `asked_count` trips of others, a unit gave `delivered_share` of its part in all.

    It gave at least half of it `met_count` times. `probability` is that share, pooled with its class.
    """

    asked_count: int
    met_count: int
    delivered_share: float
    probability: float

    def _cells(self) -> tuple[str, ...]:
        return f"{self.asked_count:,}", f"{self.met_count:,}", f"{self.delivered_share:.0%}"


@dataclass(frozen=True)
class UnitRate:
    """`watched_h` is the part of `running_h` in which a trip would have been recognised.

    `basis` is the nearest evidence: the "unit" itself, its "class", the rest of the "fleet", or the rate "given".
    """

    name: str
    kind: str
    running_h: float
    watched_h: float
    basis: Basis
    trips: Estimate
    derates: Estimate | None
    observed_ramp_mw_per_min: float | None
    response: Response | None


@dataclass(frozen=True)
class ClassRate:
    """The mean rates of a class of `unit_count` units. `unclear_count` stop too quickly for trips to be seen."""

    name: str
    unit_count: int
    unclear_count: int
    running_h: float
    watched_h: float
    trips: Estimate
    derates: Estimate | None


@dataclass(frozen=True, repr=False, eq=False)
class Rates(Printable):
    """Failure rates that `estimate_rates` found in a history.

    Attributes
    ----------
    fleet
        The history's `Fleet`, with the estimated rates and their intervals.
    events
        A `HistoryEvent` for every fall of output, with its verdict.
    units, classes
        Each has a `name`, its `running_h` in hours, and `watched_h`, the part in which a trip would have been seen.
        Its `trips` and `derates` have a rate `per_year` of running, an interval from `lower` to `upper`, and a `count`.
        A unit also has its class as `kind`, its `observed_ramp_mw_per_min` and its `response`.
    coincidences
        The sets of `members` that tripped together too often for chance, with their `times` and `rate_per_year`.
    confidence
        The probability that each interval is to hold.
    step_count, step_min, first_time, last_time
        How many steps the history has, their length in minutes, and the times of the first and the last.
    values
        Whether the readings were taken as "instants" or as "means" over a step.

    Examples
    --------
    >>> fleet = sr.Fleet([400], 0, min_mw=150, ramp_mw_per_min=4)
    >>> rates = sr.estimate_rates(sr.Schedule.from_arrays(fleet, [[350]] * 2000 + [[0]] * 100), step_min=5)
    >>> [(trip.unit, trip.lost_mw) for trip in rates.trips], round(rates.units[0].running_h)
    ([('G1', 350.0)], 167)
    """

    fleet: Fleet
    events: tuple[HistoryEvent, ...]
    units: tuple[UnitRate, ...]
    classes: tuple[ClassRate, ...]
    coincidences: tuple[Coincidence, ...]
    confidence: float
    step_count: int
    step_min: float
    first_time: str
    last_time: str
    values: str
    _changed: tuple[str, ...]
    """The fields of `fleet` that the history has set."""

    @property
    def trips(self) -> tuple[HistoryEvent, ...]:
        """The events that are trips, in order of time, with the doubtful ones."""
        return tuple(event for event in self.events if event.kind == "trip")

    @property
    def derates(self) -> tuple[HistoryEvent, ...]:
        """The events that are derates, in order of time, with the doubtful ones."""
        return tuple(event for event in self.events if event.kind == "derate")

    @property
    def groups(self) -> tuple[OutageGroup, ...]:
        """The `coincidences`, for `RiskModel(groups=...)`."""
        return tuple(found.group for found in self.coincidences)

    def to_dict(self) -> dict[str, Any]:
        """Plain numbers, strings, lists and dicts, fit for `json.dumps`. Other events are only counted."""
        rest = {name: plain(value) for name, value in vars(self).items() if name not in ("fleet", "events", "_changed")}
        counts = dict(Counter(event.kind for event in self.events))
        return {"trips": plain(self.trips), "derates": plain(self.derates), "event_counts": counts} | rest

    def _verdict(self) -> str:
        def told(events: tuple[HistoryEvent, ...], noun: str) -> str:
            doubtful = sum(event.doubtful for event in events)
            return counted(len(events), noun) + (f" ({doubtful:,} doubtful)" if doubtful else "")

        kinds = Counter(event.kind for event in self.events)
        others = [counted(kinds["stop"], "planned stop"), f"{kinds['glitch']:,} false zeros"]
        return (
            f"From {self.first_time} to {self.last_time}, in {counted(self.step_count, 'step')} of {self.step_min:g} "
            f"min, there are {told(self.trips, 'trip')} and {told(self.derates, 'derate')}. Not counted: "
            f"{', '.join(others)} and {counted(kinds['unclear'], 'unclear stop')}."
        )

    def _tables(self) -> list[Table]:
        headers = ("sure", "doubtful", "a year", f"{percent(self.confidence)} interval")
        trips = [
            (own.name, f"{own.unit_count:,}", f"{own.unclear_count:,}", f"{own.watched_h:,.0f}", *own.trips._cells())
            for own in self.classes
        ]
        derates = [(own.name, *own.derates._cells()) for own in self.classes if own.derates]
        struck = sorted((own for own in self.units if own.trips.count), key=lambda own: -own.trips.per_year)
        units = [(own.name, f"{own.watched_h:,.0f}", *own.trips._cells()) for own in struck]
        losses = [
            (own.time, own.unit, f"{own.lost_mw:,.1f}", "doubtful " * own.doubtful + own.kind, own.reason)
            for own in sorted((*self.trips, *self.derates), key=lambda event: -event.lost_mw)
        ]
        groups = [
            (listed(own.members), f"{len(own.times):,}", f"{own.expected_count:.2g}", _short(own.rate_per_year))
            for own in self.coincidences
        ]
        tables = [
            Table("Trips by class, per running year", ("class", "units", "unclear", "hours watched", *headers), trips),
            Table("Derates by class, per running year", ("class", *headers), derates),
            _cut("The units that tripped", ("unit", "hours watched", *headers), units),
            _cut("The largest losses", ("time", "unit", "MW lost", "verdict", "why"), losses, (0, 1, 3, 4)),
            _cut("Proposed groups", ("units", "trips together", "by chance", "a year"), groups),
            self._responses(),
        ]
        return [table for table in tables if table.rows]

    def _responses(self) -> Table:
        """The units that delivered least come first."""
        seen = [own for own in self.units if own.response or own.observed_ramp_mw_per_min]
        seen.sort(key=lambda own: own.response.delivered_share if own.response else float("inf"))
        rows = [
            (
                own.name,
                "" if own.observed_ramp_mw_per_min is None else _short(own.observed_ramp_mw_per_min),
                *(own.response._cells() if own.response else [""] * 3),
            )
            for own in seen
        ]
        return _cut("Ramps and response", ("unit", "MW/min seen", "times asked", "times met", "of MW asked"), rows)


def _cut(title: str, headers: tuple[str, ...], rows: list[Any], text_columns: tuple[int, ...] = (0,)) -> Table:
    return Table(title, headers, rows[:_ROWS_SHOWN], text_columns, max(len(rows) - _ROWS_SHOWN, 0))


def _short(figure: float) -> str:
    return f"{figure:.3g}" if 0.1 <= figure < 1000 else f"{figure:.1g}" if figure < 0.1 else f"{figure:,.0f}"
