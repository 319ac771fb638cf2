"""How far a risk could be off because its rates are."""

from __future__ import annotations

from dataclasses import dataclass

from spinrisk.base.printing import Table, counted, some_of
from spinrisk.results.result import Result
from spinrisk.results.risk import Risk


@dataclass(frozen=True)
class RateEffect:
    """The share of `rise` in the risk on one bus if only this unit's rates, or this kind's, are at their high end."""

    name: str
    rise: float


@dataclass(frozen=True, repr=False)
class _Range(Result):
    units: tuple[RateEffect, ...]
    kinds: tuple[RateEffect, ...]
    without_interval: tuple[str, ...]

    def _whose(self) -> str:
        words = ""
        if self.units:
            words = f" The rate that matters most is that of {self.units[0].name}."
        if self.without_interval:
            count = counted(len(self.without_interval), "unit")
            words += (
                f" The rates of {count} have no interval, and are taken as exact: {some_of(self.without_interval)}."
            )
        return words

    def _effects(self) -> list[Table]:
        return [
            Table(f"If one {what}'s rates are at their high end", (what, "the risk rises by"), rows)
            for what, effects in (("unit", self.units), ("kind", self.kinds))
            if (rows := [(effect.name, f"{effect.rise:,.1%}") for effect in effects])
        ]


@dataclass(frozen=True, repr=False)
class RateRange(_Range):
    """The response risk over the intervals of the failure rates, from `rate_range`.

    Attributes
    ----------
    risk, low, high
        The `Risk` at the rates as estimated, with all at the low end of their intervals, and with all at the high end.
    units, kinds
        Up to ten of each whose rates matter most, the greatest first. Each has a `name`, and the share by which the
        risk on one bus would `rise` if only its rates were at their high end.
    without_interval
        The names of the units that can fail but have no interval, whose rates are taken as exact.

    Examples
    --------
    >>> interval = {"failure_rate_lower_per_year": 2, "failure_rate_upper_per_year": [5, 12]}
    >>> found = sr.rate_range(sr.Dispatch(sr.Fleet([100, 100], 4, ramp_mw_per_min=5, **interval), [80, 80]))
    >>> [(unit.name, round(unit.rise, 2)) for unit in found.units]
    [('G2', 1.0), ('G1', 0.12)]
    """

    risk: Risk
    low: Risk
    high: Risk

    def _verdict(self, max_risk: float | None = None) -> str:
        words = f"Within the intervals of the rates, the risk is from {self.low.value:.3g} to {self.high.value:.3g}."
        if max_risk is not None:
            confidence = None if self.model is None else self.model.confidence
            if self.high.upper_at(confidence) <= max_risk:
                words += " The criterion is met throughout."
            elif self.low.upper_at(confidence) <= max_risk:
                words += " Whether the criterion is met depends on them."
            else:
                words += " The criterion is broken throughout."
        return words + self._whose()

    def _tables(self) -> list[Table]:
        rows = [("all low", str(self.low)), ("as estimated", str(self.risk)), ("all high", str(self.high))]
        return [Table("The range that the rates leave", ("rates", "CGRR"), rows), *self._effects()]


@dataclass(frozen=True)
class StudyAtRates:
    """A study's figures with every rate at one end of its interval."""

    mean_cgrr: float
    peak_cgrr: float
    violation_count: int | None


@dataclass(frozen=True, repr=False)
class StudyRateRange(_Range):
    """`units` and `kinds` tell of the mean risk, and come from a sample of steps."""

    low: StudyAtRates
    estimated: StudyAtRates
    high: StudyAtRates

    def _verdict(self) -> str:
        ends = f"{self.low.mean_cgrr:.3g} to {self.high.mean_cgrr:.3g}"
        counts = self.low.violation_count, self.high.violation_count
        steps = f", and from {counts[0]:,} to {counts[1]:,} steps are above the criterion" if counts[1] else ""
        return f"Within the intervals of the rates, the mean risk is from {ends}{steps}.{self._whose()}"

    def _tables(self) -> list[Table]:
        judged = self.high.violation_count is not None
        rows = [
            (label, f"{own.mean_cgrr:.4g}", f"{own.peak_cgrr:.4g}", *([f"{own.violation_count:,}"] if judged else []))
            for label, own in (("all low", self.low), ("as estimated", self.estimated), ("all high", self.high))
        ]
        headers = ("rates", "mean CGRR", "peak CGRR", *["steps above the criterion"] * judged)
        return [Table("The range that the rates leave", headers, rows), *self._effects()]
