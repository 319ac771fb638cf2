"""Results that follow the risk through the lead time."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from spinrisk.base.checks import Floats
from spinrisk.base.printing import ROWS_SHOWN, Table, listed
from spinrisk.results.result import Result
from spinrisk.results.risk import Risk

BREACHES = {
    "capacity": "shortage",
    "n-1": "losing N-1",
    "response": "failing to respond",
    "network": "failing on the network",
    "own": "the stated breach",
}


@dataclass(frozen=True)
class Period:
    """A stretch in which no help arrives. `joining` names what became ready at its start."""

    start_h: float
    end_h: float
    joining: tuple[str, ...]
    partial_risk: Risk


@dataclass(frozen=True, repr=False)
class AreaRisk(Result):
    """`risk` is the sum of the `periods`' partial risks. `too_late` names the help that the lead time leaves out."""

    risk: Risk
    risk_without_standby: Risk
    periods: tuple[Period, ...]
    too_late: tuple[str, ...]

    def __float__(self) -> float:
        return self.risk.value

    def _tables(self) -> list[Table]:
        shown = self.periods[:ROWS_SHOWN]
        rows = [(f"{p.start_h:.4g}", f"{p.end_h:.4g}", listed(p.joining), str(p.partial_risk)) for p in shown]
        totals = [("area risk", str(self.risk)), ("without standby", str(self.risk_without_standby))]
        totals += [("ready too late", listed(self.too_late))] if self.too_late else []
        headers = ("from h", "to h", "joining", "partial risk")
        return [Table("Area risk", headers, rows, (2,), len(self.periods) - len(shown)), Table("", (), totals)]


@dataclass(frozen=True, repr=False, eq=False)
class SecurityFunction(Result):
    """The chance of being short of capacity at each of `times_h`.

    A time at which help arrives is there twice: just before, then just after. With a limit, `first_breach_h` is
    when the upper bound first passes it (None if never), and `advice` is to "start" or "release" the `units`, or
    to "hold". Advice to start that names no unit means that all the rest of the fleet would not be enough.
    """

    times_h: Floats
    risk: Floats
    lower: Floats
    upper: Floats
    max_risk: float | None
    first_breach_h: float | None
    advice: Literal["start", "hold", "release", "redispatch"] | None
    units: tuple[str, ...]
    breach: str = "capacity"

    def _tables(self) -> list[Table]:
        times = self.times_h
        if len(times) > ROWS_SHOWN:
            twice = np.flatnonzero(times[1:] == times[:-1])[:12]
            even = np.searchsorted(times, np.linspace(times[0], times[-1], 13) * (1 - 1e-12))
            shown = np.unique(np.concatenate([even, twice, twice + 1]))
        else:
            shown = np.arange(len(times))
        rows = [(f"{times[i]:.4g}", str(Risk(self.risk[i], self.lower[i], self.upper[i]))) for i in shown]
        title = "Security function" + ("" if self.breach == "capacity" else f" for {BREACHES[self.breach]}")
        title += f", at {len(rows)} of {len(times):,} times" if len(rows) < len(times) else ""
        tables = [Table(title, ("time h", "risk"), rows, ())]
        if self.max_risk is not None:
            passed = "never" if self.first_breach_h is None else f"at {self.first_breach_h:.5g} h"
            advice = f"{self.advice} {listed(self.units)}".strip()
            if advice == "start":
                advice = "start more capacity than the fleet has"
            tables.append(Table("", (), [(f"passes {self.max_risk:g}", passed), ("advice", advice)], (0, 1)))
        return tables


@dataclass(frozen=True, repr=False)
class FrequencyDuration(Result):
    """Shortage of capacity when failed units are repaired.

    `probability` is its chance at the end of the lead time, `interval_frequency` the expected number of times
    that it begins, and `fractional_duration` the expected share of the lead time that it lasts. The bounds of
    the last two include an estimate of the error of integration.
    """

    probability: Risk
    interval_frequency: Risk
    fractional_duration: Risk

    def _tables(self) -> list[Table]:
        rows = [(name.replace("_", " "), str(figure)) for name, figure in vars(self).items()]
        return [Table("Frequency and duration, with repair", (), rows)]
