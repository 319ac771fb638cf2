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
    """A stretch in which no help arrives.

    Attributes
    ----------
    start_h, end_h : float
        Its ends, h from now.
    joining : tuple of str
        What became ready at its start.
    partial_risk : Risk
        How much the chance of shortage grows in it.
    """

    start_h: float
    end_h: float
    joining: tuple[str, ...]
    partial_risk: Risk


@dataclass(frozen=True, repr=False)
class AreaRisk(Result):
    """The modified PJM risk and its parts.

    Attributes
    ----------
    risk : Risk
        The sum of the periods' partial risks.
    risk_without_standby : Risk
        The commitment risk of the running units alone.
    periods : tuple of Period
        Each has `start_h`, `end_h`, the names of what is `joining`, and its `partial_risk`.
    too_late : tuple of str
        The help that the lead time leaves out.

    Examples
    --------
    >>> smelter = sr.InterruptibleLoad("smelter", load_mw=15, ready_min=30)
    >>> area = sr.area_risk(sr.cases.rbts()[:4], load_mw=111, lead_time_h=4, standby=[smelter])
    >>> round(area.risk.value, 4), round(area.risk_without_standby.value, 4)
    (0.0044, 0.0063)
    """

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
    """The chance of a breach of security through the lead time.

    Attributes
    ----------
    times_h : numpy.ndarray
        The times, h from now. One at which help arrives is there twice: just before, then just after.
    risk, lower, upper : numpy.ndarray
        The chance at each, and proven bounds on it.
    max_risk : float or None
        The limit, if one was given.
    first_breach_h : float or None
        When the upper bound first passes the limit, h. None if it never does, or there is no limit.
    advice : {"start", "hold", "release", "redispatch"} or None
        What to do. None without a limit.
    units : tuple of str
        Those to start or release. Advice to start that names none means that all the rest would not be enough.
    breach : {"capacity", "n-1", "response", "network", "own"}
        What counts as a breach. The last is a test of your own.

    Examples
    --------
    >>> found = sr.security_function(sr.cases.rbts()[:5], load_mw=111, lead_time_h=4, breach="n-1", times_h=[1, 4])
    >>> found.upper.round(4).tolist()
    [0.0023, 0.009]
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

    The bounds of the frequency and of the duration include an estimate of the error of integration.

    Attributes
    ----------
    probability : Risk
        Its chance at the end of the lead time.
    interval_frequency : Risk
        The expected number of times that it begins within the lead time.
    fractional_duration : Risk
        The expected share of the lead time that it lasts.

    Examples
    --------
    >>> found = sr.frequency_and_duration(sr.cases.rbts()[:5], load_mw=111, lead_time_h=4)
    >>> f"{found.fractional_duration:.3g}"
    '9.39e-06'
    """

    probability: Risk
    interval_frequency: Risk
    fractional_duration: Risk

    def _tables(self) -> list[Table]:
        rows = [(name.replace("_", " "), str(figure)) for name, figure in vars(self).items()]
        return [Table("Frequency and duration, with repair (outage_model='repairable')", (), rows)]
