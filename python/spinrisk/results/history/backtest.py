"""What a model that was fitted on one part of a history foretold of the rest, and what happened."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from spinrisk.base.printing import Printable, Table, show_mw
from spinrisk.results.study import percent
from spinrisk.results.timeline import Timeline


@dataclass(frozen=True)
class Count:
    """How many were `expected`, how many could come by chance (`lower` to `upper`), and how many were `observed`.

    `p_value` is twice the chance of a count as far out on its side.
    """

    expected: float
    lower: int
    upper: int
    observed: int
    p_value: float

    def _cells(self) -> tuple[str, ...]:
        side = "too many" if self.observed > self.upper else "too few" if self.observed < self.lower else ""
        figures = f"{self.expected:,.1f}", f"{self.lower:,} to {self.upper:,}", f"{self.observed:,}"
        return *figures, f"{self.p_value:.2g}" if self.p_value >= 1e-4 else "< 0.0001", side


@dataclass(frozen=True)
class Exceedance(Count):
    """The count of those that are larger than `above_mw`."""

    above_mw: float


@dataclass(frozen=True, repr=False, eq=False)
class Backtest(Printable):
    """The later part of a history, against what the earlier part foretold.

    `backtest_rates` and `backtest_forecast_error` each return one, with some more figures of their own.

    Attributes
    ----------
    holds
        False if some count is beyond chance, allowing for how many are compared.
    exceedances
        For each size `above_mw`, in MW: how many were `expected` above it, how many could come by chance (`lower` to
        `upper`), how many were `observed`, and the `p_value` of that.
    confidence
        The probability that each range of chance is to hold.
    first_time, split_time, last_time
        Where the history begins, where the test begins, and where both end.

    Examples
    --------
    This unit trips far more often after the split.

    >>> fleet = sr.Fleet([400], 0, min_mw=150, ramp_mw_per_min=4)
    >>> mw = ([[350]] * 1950 + [[0]] * 50) * 3 + ([[350]] * 150 + [[0]] * 50) * 30
    >>> result = sr.backtest_rates(sr.Schedule.from_arrays(fleet, mw), step_min=5, sizes_mw=[100])
    >>> result.holds, round(result.exceedances[0].expected), result.exceedances[0].observed
    (False, 2, 30)
    """

    _WHAT: ClassVar[str]

    holds: bool
    exceedances: tuple[Exceedance, ...]
    confidence: float
    first_time: str
    split_time: str
    last_time: str

    def _counts(self) -> list[tuple[str, Count]]:
        return [(f"{self._WHAT} above {show_mw(row.above_mw)} MW", row) for row in self.exceedances]

    def _verdict(self) -> str:
        if self.holds:
            return f"From {self.split_time} on, the {self._WHAT} differ from the model's by no more than chance allows."
        label, worst = min(self._counts(), key=lambda pair: pair[1].p_value)
        effect = "understates" if worst.observed > worst.expected else "overstates"
        return (
            f"From {self.split_time} on, the model {effect} the risk beyond chance: it expected "
            f"{worst.expected:,.1f} {label}, and there were {worst.observed:,}."
        )

    def _tables(self) -> list[Table]:
        headers = ("", "expected", f"{percent(self.confidence)} by chance", "happened", "p", "")
        rows = [(label, *count._cells()) for label, count in self._counts()]
        return [Table(f"Backtest from {self.split_time} to {self.last_time}", headers, rows, (0, 5))]


@dataclass(frozen=True, repr=False, eq=False)
class RateBacktest(Backtest):
    """A loss is one unit's trip or derate, doubtful or not. `together` counts the times that several units tripped.

    `fitted_count` is the losses before the split.
    """

    _WHAT = "losses"

    together: Count
    fitted_count: int

    def _counts(self) -> list[tuple[str, Count]]:
        return [*super()._counts(), ("trips of several units at once", self.together)]

    def _verdict(self) -> str:
        return f"{super()._verdict()} The rates were fitted to {self.fitted_count:,} losses before that."


@dataclass(frozen=True, repr=False, eq=False)
class ErrorBacktest(Backtest):
    """A reserve was sized for each step to meet `coverage`. It `covered` a share of them, and `missed` the rest.

    `fixed_reserve_mw` is the one reserve that, with hindsight, covers as many, and `mean_reserve_mw` the mean of those
    that were sized over the `step_count` steps.
    """

    _WHAT = "errors"

    coverage: float
    covered: float
    missed: Count
    mean_reserve_mw: float
    fixed_reserve_mw: float
    step_count: int
    _timeline: Timeline

    def _counts(self) -> list[tuple[str, Count]]:
        return [*super()._counts(), ("errors above the reserve", self.missed)]

    def _verdict(self) -> str:
        return (
            f"A {percent(self.coverage)} reserve covered {self.covered:.2%} of {self.step_count:,} steps, with "
            f"{self.mean_reserve_mw:,.0f} MW on average; a fixed one needs {self.fixed_reserve_mw:,.0f} MW for that. "
            + super()._verdict()
        )
