"""A study's risk with the rates at each end of their intervals."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spinrisk.model.fleet import Fleet
from spinrisk.model.rate_intervals import RateIntervals
from spinrisk.results.history.rate_range import StudyAtRates, StudyRateRange
from spinrisk.results.study import UnitShare
from spinrisk.risk.response.rate_range import effects
from spinrisk.studies.causes import RiskSample
from spinrisk.studies.settings import Columns, StudySettings

_ENDS = ("_low_rates", "_high_rates")
_SAMPLED_STEPS = 30


def with_rate_ends(settings: StudySettings) -> StudySettings:
    given = RateIntervals(settings.fleet)
    alone = replace(settings, commitment_risk=False, well_being=False, repair=None, avoidable_only=False)
    ends = (replace(alone, outages=settings.outages.of(fleet)) for fleet in (given.low(), given.high()))
    return replace(settings, rate_ends=tuple(ends))


def range_columns(at_ends: Sequence[Columns]) -> Columns:
    pairs = list(zip(_ENDS, at_ends, strict=False))
    return {name + end: own[name] for name in ("cgrr", "meets_criterion") for end, own in pairs if name in own}


class RangeTally:
    def __init__(self, settings: StudySettings) -> None:
        self._settings, self._given = settings, RateIntervals(settings.fleet)
        self._sums, self._peaks, self._violations = np.zeros((3, 3))
        self._count = 0

    def add(self, columns: Columns) -> None:
        assessed = ~np.isnan(columns["cgrr"])
        self._count += int(assessed.sum())
        for place, end in enumerate((_ENDS[0], "", _ENDS[1])):
            # A step that can be assessed only at the lower rates may be as risky as any.
            risk = np.nan_to_num(columns["cgrr" + end][assessed], nan=1.0)
            self._sums[place] += risk.sum()
            self._peaks[place] = risk.max(initial=self._peaks[place])
            if self._settings.max_risk is not None:
                self._violations[place] += (~columns["meets_criterion" + end][assessed]).sum()

    def finish(self, sample: RiskSample, units: Sequence[UnitShare]) -> StudyRateRange | None:
        if not self._count:
            return None
        settings, carried = self._settings, {unit.name: unit.share for unit in units}

        def risk_with(fleet: Fleet) -> float:
            return sample.summed_risk(settings, settings.outages.of(fleet), _SAMPLED_STEPS)

        whose = effects(self._given, np.array([carried.get(name, 0.0) for name in settings.fleet.names]), risk_with)
        ends = (
            StudyAtRates(total / self._count, peak, None if settings.max_risk is None else int(count))
            for total, peak, count in np.column_stack([self._sums, self._peaks, self._violations]).tolist()
        )
        return StudyRateRange(*whose, self._given.lacking, *ends)
