"""A fleet with its rates moved to one end of their intervals."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from spinrisk.base.checks import Flags, Floats
from spinrisk.base.errors import Problems, bad
from spinrisk.model.fields import INTERVALS
from spinrisk.model.fleet import Fleet

_ROUNDING = 1e-9


class RateIntervals:
    """A rate with no interval stays as it is."""

    def __init__(self, fleet: Fleet) -> None:
        self.fleet, problems = fleet, Problems()
        self._ends: dict[str, tuple[Floats, Floats, Floats]] = {}
        known, fails = np.zeros((2, len(fleet)), dtype=bool)
        for name, ends in INTERVALS.items():
            rate, lower, upper = (self._column(field) for field in (name, *ends))
            for unit in np.flatnonzero(np.isnan(lower) != np.isnan(upper)).tolist():
                lacking = ends[0 if np.isnan(lower[unit]) else 1]
                problems.add("is missing, but the other end is given", unit=fleet.names[unit], field=lacking)
            for unit in np.flatnonzero((lower > rate * (1 + _ROUNDING)) | (rate > upper * (1 + _ROUNDING))).tolist():
                cause = f"is {rate[unit]:g}, outside its interval of {lower[unit]:g} to {upper[unit]:g}"
                problems.add(cause, unit=fleet.names[unit], field=name)
            known, fails = known | (upper >= rate), fails | (rate > 0)
            if getattr(fleet, name) is not None:
                self._ends[name] = rate, np.where(lower < rate, lower, rate), np.where(upper > rate, upper, rate)
        problems.raise_any()
        if not known.any():
            columns = " and ".join(INTERVALS["failure_rate_per_year"])
            raise bad("rate_range", f"needs intervals: give the table from `spinrisk rates`, or the columns {columns}")
        self.lacking = fleet._names_of(fails & ~known)

    def _column(self, field: str) -> Floats:
        column: Floats | None = getattr(self.fleet, field)
        return np.full(len(self.fleet), np.nan) if column is None else column

    def low(self) -> Fleet:
        return self.fleet.replace(**{name: lower for name, (_, lower, _) in self._ends.items()})

    def high(self, units: Flags | bool = True) -> Fleet:
        return self.fleet.replace(**{n: np.where(units, upper, rate) for n, (rate, _, upper) in self._ends.items()})

    def suspects(self, shares: Floats, most: int) -> Iterator[tuple[str, str, Fleet]]:
        """The units and the kinds that are likely to matter most, each with the fleet in which it alone is high.

        `shares` is how much of the risk each unit carries.
        """
        rate, upper = (sum(np.nan_to_num(ends[place]) for ends in self._ends.values()) for place in (0, 2))
        uncertain = np.asarray(upper > rate)
        score = (shares + 1e-12) * (upper - rate) / np.maximum(rate, 1e-300)
        for unit in np.argsort(-score, kind="stable")[:most].tolist():
            if uncertain[unit]:
                yield "units", self.fleet.names[unit], self.high(np.arange(len(self.fleet)) == unit)
        labels = np.array([kind or "" for kind in self.fleet.kind or [""] * len(self.fleet)])
        kinds = {kind: score[labels == kind].sum() for kind in dict.fromkeys(labels[uncertain].tolist()) if kind}
        for kind in sorted(kinds, key=lambda kind: -kinds[kind])[: most if len(kinds) > 1 else 0]:
            yield "kinds", kind, self.high(labels == kind)
