"""Sums a study up as its chunks go by, in memory that does not grow with the steps."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from spinrisk.base.errors import kept_warnings
from spinrisk.model.dispatch import warn_overloaded
from spinrisk.model.schedule import Chunk
from spinrisk.results.study import BadStep, Extreme, Repairs, Study
from spinrisk.results.timeline import Timeline, step_hours
from spinrisk.risk.kernel.refine import warn_wide
from spinrisk.studies.causes import RiskSample, worst_step
from spinrisk.studies.measure import Part
from spinrisk.studies.rate_range import RangeTally
from spinrisk.studies.settings import Columns, StudySettings
from spinrisk.studies.snapshots import Highest

if TYPE_CHECKING:
    from spinrisk.studies.network_tally import NetworkTally

_WORST_STEPS = 10
_BAD_STEPS_LISTED = 1000
_OPENING_STEPS = 100
_UNPROVEN = ("feasible", "not_found")
_DRAWN = ("cgrr_one_bus", "margin_mw", "largest_loss_mw", "commitment_risk", "healthy", "repair_cost_per_h")


class Tally:
    def __init__(self, settings: StudySettings, *, keep_steps: bool) -> None:
        self._settings = settings
        self._kept: list[Columns] | None = [] if keep_steps else None
        self._timeline = Timeline()
        self._opening: list[str] = []
        self._last_time = ""
        self._worst, self._sample = Highest(_WORST_STEPS), RiskSample(settings)
        self._network: NetworkTally | None = None
        if settings.model.network is not None:
            from spinrisk.studies import network_tally

            self._network = network_tally.NetworkTally()
        self._extremes = {"commitment_risk": Highest(1), "healthy": Highest(1), "repair_cost_per_h": Highest(1)}
        self._range = RangeTally(settings) if settings.rate_ends else None
        self._bad: list[BadStep] = []
        self._bad_count = self._assessed = self._violations = self._exposed = self._repaired = self._unproven = 0
        self._risk_sum = self._cost_sum = 0.0
        self._overloaded = np.zeros(len(settings.fleet), dtype=bool)
        self._converged = True
        self._why_wide: str | None = None

    def add(self, chunk: Chunk, part: Part) -> None:
        columns, before = part.columns, self._timeline.step_count
        if self._kept is not None:
            self._kept.append(columns)
        self._opening += chunk.time[: _OPENING_STEPS - len(self._opening)]
        self._last_time = chunk.time[-1]
        self._overloaded |= part.overloaded
        self._converged &= part.converged
        self._why_wide = next((step.why_wide for step in part.network.values() if step.why_wide), self._why_wide)
        self._bad_count += len(part.problems)
        for row in sorted(part.problems)[: _BAD_STEPS_LISTED - len(self._bad)]:
            self._bad.append(BadStep(before + row + 1, chunk.time[row], tuple(part.problems[row])))

        upper, largest = columns[self._settings.judged], columns["largest_loss_mw"]
        self._assessed += int(np.count_nonzero(~np.isnan(upper)))
        self._risk_sum += float(np.nansum(columns["cgrr"]))
        exposed = (largest > 0) & (largest >= columns["margin_mw"] + self._settings.outages.tie_mw)
        self._exposed += int(exposed.sum())
        drawn = {"cgrr_upper": upper} | {name: columns[name] for name in _DRAWN if name in columns}
        if self._network is not None:
            drawn |= {"intact": (columns["intact_shed_mw"] > 0) * 1.0, "cgrr": columns["cgrr"]}
        drawn |= {"bad": np.isnan(upper) * 1.0, "exposed": exposed * 1.0}
        if self._settings.max_risk is not None:
            violating = upper > self._settings.max_risk
            self._violations += int(violating.sum())
            if self._settings.repairs_steps:
                repaired = ~np.isnan(columns["repair_cost_per_h"])
                self._repaired += int(repaired.sum())
                self._unproven += sum(status in _UNPROVEN for status in columns["repair_status"].tolist())
                self._cost_sum += float(np.nansum(columns["repair_cost_per_h"]))
                drawn["unrepaired"] = (violating & ~repaired) * 1.0
        self._timeline.add(chunk.time, drawn)

        self._worst.add(upper, before, chunk, columns)
        if self._network is not None:
            self._network.add(before, part, self._worst)
        if self._range is not None:
            self._range.add(columns)
        self._sample.add(before, chunk, columns)
        for name, highest in self._extremes.items():
            if name in columns:
                highest.add(-columns[name] if name == "healthy" else columns[name], before, chunk, columns)

    def finish(self, conditions: dict[str, str]) -> Study:
        """The result, with one warning of each kind for the whole study."""
        settings, count = self._settings, self._timeline.step_count
        warn_overloaded(settings.fleet, self._overloaded)
        if not self._converged:
            warn_wide(settings.rtol, cause=self._why_wide)
        judged, kept = settings.max_risk is not None, self._kept
        step_h = step_hours(self._opening, self._last_time, count)
        worst, network = tuple(worst_step(settings, snapshot) for snapshot in self._worst.kept), None
        if self._network is not None:
            worst, network = tuple(map(self._network.worst_step, worst)), self._network.finish()
        units = self._sample.unit_shares(settings)
        return Study(
            step_count=count,
            first_time=self._opening[0],
            last_time=self._last_time,
            step_h=step_h,
            max_risk=settings.max_risk,
            meets_criterion=(self._assessed == count and not self._violations) if judged else None,
            violation_count=self._violations if judged else None,
            mean_cgrr=self._risk_sum / self._assessed if self._assessed else None,
            worst_steps=worst,
            units=units,
            highest_commitment_risk=self._extreme("commitment_risk"),
            lowest_healthy=self._extreme("healthy"),
            repairs=self._repairs(step_h) if settings.repairs_steps else None,
            bad_step_count=self._bad_count,
            bad_steps=tuple(self._bad),
            _assessed_count=self._assessed,
            _exposed_count=self._exposed,
            _timeline=self._timeline,
            _steps={name: np.concatenate([part[name] for part in kept]) for name in kept[0]} if kept else None,
            warnings=kept_warnings(),
            network=network,
            conditions=conditions or None,
            rate_range=None if self._range is None else self._range.finish(self._sample, units),
        )._under(settings.model)

    def _extreme(self, name: str) -> Extreme | None:
        kept = self._extremes[name].kept
        return Extreme(kept[0].step, kept[0].time, kept[0].figures[name]) if kept else None

    def _repairs(self, step_h: float | None) -> Repairs:
        highest = self._extreme("repair_cost_per_h")
        return Repairs(
            repaired_count=self._repaired,
            unrepaired_count=self._violations - self._repaired,
            unproven_count=self._unproven,
            mean_cost_per_h=self._cost_sum / self._repaired if self._repaired else None,
            highest_cost_per_h=None if highest is None else highest.value,
            total_cost=None if step_h is None else self._cost_sum * step_h,
            avoidable_only=self._settings.avoidable_only,
        )
