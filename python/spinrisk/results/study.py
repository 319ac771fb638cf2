"""What a study of a schedule found."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from spinrisk.base.errors import Problem, bad
from spinrisk.base.printing import Table, counted
from spinrisk.results.explanation import Contingency
from spinrisk.results.history.rate_range import StudyRateRange
from spinrisk.results.network import Shedding
from spinrisk.results.network_study import NetworkStudy
from spinrisk.results.plan import PlanRepair
from spinrisk.results.result import Result
from spinrisk.results.risk import Risk
from spinrisk.results.timeline import Timeline, when

_ROWS_SHOWN = 10
_PROBLEMS_SHOWN = 3


@dataclass(frozen=True)
class WorstStep:
    """One of the riskiest steps, with its likeliest ways to fail. `step` counts from 1."""

    step: int
    time: str
    load_mw: float
    margin_mw: float
    largest_loss_mw: float
    cgrr: Risk
    contingencies: tuple[Contingency, ...]

    def _likeliest(self) -> str:
        return named(self.contingencies[0]) if self.contingencies else ""


@dataclass(frozen=True)
class NetworkWorstStep(WorstStep):
    """`cgrr` includes the network. `contingencies` fail on one bus, and `network_contingencies` only on the network."""

    one_bus: Risk
    network_contingencies: tuple[Shedding, ...]

    def _likeliest(self) -> str:
        on_one_bus = self.contingencies[0].probability if self.contingencies else 0.0
        for state in self.network_contingencies[:1]:
            if state.probability > on_one_bus:
                return f"{state.name} (network)" if state.units or state.branches else "the intact network"
        return super()._likeliest()


@dataclass(frozen=True)
class BadStep:
    """A step that could not be studied in full, and why. `step` counts from 1."""

    step: int
    time: str
    problems: tuple[Problem, ...]


@dataclass(frozen=True)
class UnitShare:
    """The share of the risk, summed over all steps, that would go if this unit could not fail.

    A long study estimates it from a sample of steps. `std_error` is 0 where every step was used.
    """

    name: str
    share: float
    std_error: float


@dataclass(frozen=True)
class Extreme:
    """The worst value of an index, and the first step that has it."""

    step: int
    time: str
    value: float


@dataclass(frozen=True)
class Repairs:
    """The costs are those of the repaired steps alone. `total_cost` is None if a step's length is unknown.

    At `unproven_count` steps the search stopped early, so a repair, or a cheaper one, may exist. With
    `avoidable_only`, the criterion was for the part of the risk that a dispatch can remove.
    """

    repaired_count: int
    unrepaired_count: int
    unproven_count: int
    mean_cost_per_h: float | None
    highest_cost_per_h: float | None
    total_cost: float | None
    avoidable_only: bool = False


@dataclass(frozen=True, repr=False, eq=False)
class Study(Result):
    """The response risk over a schedule, from `study`. `Study.steps` has each step's figures; the rest sums them up.

    Attributes
    ----------
    step_count, first_time, last_time, step_h
        How many steps there are, the times of the first and the last, and a step's length in hours if it is known.
    max_risk, meets_criterion, violation_count
        The criterion; whether every step was assessed and none has an upper bound above it; and how many do. All are
        None without a criterion.
    mean_cgrr
        The mean risk of the steps that were assessed, or None if none was.
    worst_steps
        Up to ten, the riskiest first. Each has its `step` (from 1), `time`, `load_mw`, `margin_mw`, `largest_loss_mw`,
        its risk as `cgrr`, and its likeliest `contingencies`.
    units
        For each unit its `name`, and the `share` of all the risk on one bus that would go if it could not fail. A
        long study estimates that from a sample of steps, with a `std_error`.
    highest_commitment_risk, lowest_healthy
        If they were asked for, the worst `value` of each, with its `step` and `time`.
    repairs
        With a repair: the `repaired_count` and `unrepaired_count` of steps, and what the repaired ones add to the cost,
        as `mean_cost_per_h`, `highest_cost_per_h` and `total_cost`. At `unproven_count` steps the search stopped early.
    bad_step_count, bad_steps
        How many steps could not be studied in full, and the first 1,000 of them with their `problems`.
    warnings
        The text of the warnings that the study gave.
    network
        None on one bus. Otherwise it has the `mean_one_bus` risk, and counts of the steps at which the network more
        than doubles the risk (`doubled_count`), sheds load with nothing out (`intact_shed_count`), or has its risk
        sampled (`sampled_count`). Each of its `single_outages` fails only because of the network, and has a `name`, a
        `step_count`, the `probability` that it adds to the mean risk, and in MW its `most_shed_mw`, at `worst_time`.
        Its `branches` have the mean chance of a failure `when_out` and `when_limiting`, and its `buses` their mean
        `expected_shed_mw`, in one least-shed split of possibly several. These two cover `traced_share` of the risk
        that the network adds. A worst step also has its risk on `one_bus`, and its `network_contingencies`.
    conditions
        In words, the inputs over time and what was assumed of the stores.
    replanned
        With the repair "plan": the new `Plan` as `plan`, and the schedule's own cost as `cost_before`.
    rate_range
        If it was asked for: the `mean_cgrr`, `peak_cgrr` and `violation_count` with the rates `low`, as `estimated`
        and `high`; the `units` and `kinds` whose rates matter most; and the units `without_interval`.

    Examples
    --------
    >>> fleet = sr.Fleet([100] * 3, 8.76, ramp_mw_per_min=4, cost_per_mwh=[10, 20, 30])
    >>> schedule = sr.Schedule.from_arrays(fleet, [[50, 50, 50], [95, 50, 10]])
    >>> study = sr.study(schedule, max_risk=1e-4, repair="redispatch")
    >>> study.meets_criterion, study.worst_steps[0].step, study.repairs.repaired_count
    (False, 2, 1)
    """

    step_count: int
    first_time: str
    last_time: str
    step_h: float | None
    max_risk: float | None
    meets_criterion: bool | None
    violation_count: int | None
    mean_cgrr: float | None
    worst_steps: tuple[WorstStep, ...]
    units: tuple[UnitShare, ...]
    highest_commitment_risk: Extreme | None
    lowest_healthy: Extreme | None
    repairs: Repairs | None
    bad_step_count: int
    bad_steps: tuple[BadStep, ...]
    _assessed_count: int
    _exposed_count: int
    """Steps at which one trip alone takes the whole margin."""
    _timeline: Timeline
    _steps: dict[str, np.ndarray[Any, Any]] | None
    warnings: tuple[str, ...] = ()
    network: NetworkStudy | None = None
    conditions: dict[str, str] | None = None
    replanned: PlanRepair | None = None
    rate_range: StudyRateRange | None = None

    def to_dict(self) -> dict[str, Any]:
        """Plain numbers, strings, lists and dicts, fit for `json.dumps`. Parts that were not asked for are absent."""
        optional = ("network", "conditions", "replanned", "rate_range")
        return {key: value for key, value in super().to_dict().items() if key not in optional or value}

    @property
    def steps(self) -> dict[str, np.ndarray[Any, Any]]:
        """An array for each column of the output file. `pandas.DataFrame(study.steps)` makes a frame of them.

        There are always `time`; `load_mw`, `margin_mw` and `largest_loss_mw`, in MW; and the risk as `cgrr`,
        `cgrr_lower` and `cgrr_upper`. The others come with what was asked for.
        """
        if self._steps is None:
            raise bad("keep_steps", "was false, so this study holds only its summary")
        return dict(self._steps)

    @property
    def _confidence(self) -> float | None:
        """That at which the steps were judged, if it had a bearing on any."""
        return self.model.confidence if self.model and self.network and self.network.sampled_count else None

    @property
    def _is_down(self) -> bool:
        return self.model is not None and self.model.direction == "down"

    def _verdict(self) -> str:
        words = self._against_criterion() + (f" {self.rate_range._verdict()}" if self.rate_range else "")
        if self.network is None:
            return words
        if self.network.sampled_count:
            basis = (
                "proven upper bounds"
                if self._confidence is None
                else f"limits at {percent(self._confidence)} confidence"
            )
            words += f" The figures are {basis}; the risk was sampled in {counted(self.network.sampled_count, 'step')}."
        if count := self.network.intact_shed_count:
            return f"The intact network already sheds load, with nothing out, in {counted(count, 'step')}. {words}"
        return words

    def _against_criterion(self) -> str:
        if not self.worst_steps:
            return f"No step could be assessed, of {counted(self.step_count, 'step')}."
        missed = self.step_count - self._assessed_count
        steps = counted(self._assessed_count, "assessed step" if missed else "step")
        peak = self.worst_steps[0].cgrr.upper_at(self._confidence)
        worst = f"{apart(peak, self.max_risk)}, at {when(self.worst_steps[0].time)}"
        rest = f"; {counted(missed, 'step')} could not be assessed." if missed else "."
        if self.max_risk is None:
            return f"Over {steps} the {'downward ' * self._is_down}response risk peaks at {worst}{rest}"
        risk = "downward risk" if self._is_down else "risk"
        if self.violation_count:
            broken = f"breaks the criterion of {self.max_risk:g} in {self.violation_count:,} of {steps}"
            return f"The schedule {broken}, and its {risk} peaks at {worst}{rest}"
        subject = "is not shown to meet" if missed else "meets"
        return (
            f"The schedule {subject} the criterion of {self.max_risk:g}: over {steps} its {risk} peaks at {worst}{rest}"
        )

    def _tables(self) -> list[Table]:
        tables = [self._summary(), self._worst(), self._unit_shares(), self._bad(_ROWS_SHOWN)]
        tables += self.rate_range._tables() if self.rate_range else []
        tables.append(Table("Conditions", (), list((self.conditions or {}).items()), text_columns=(0, 1)))
        if self.network is not None:
            tables[2:2] = [self.network._singles(), self.network._carriers(self.mean_cgrr)]
        if self.replanned is not None:
            tables += self.replanned._tables()
        return [table for table in tables if table.rows]

    def _summary(self) -> Table:
        rows = [("steps", f"{self.step_count:,}"), ("from", self.first_time), ("to", self.last_time)]
        if self.violation_count is not None:
            rows.append((f"steps above the criterion of {self.max_risk:g}", f"{self.violation_count:,}"))
        if self.bad_step_count:
            rows.append(("bad steps", f"{self.bad_step_count:,}"))
        if self.mean_cgrr is not None:
            rows.append(("mean CGRR", f"{self.mean_cgrr:.4g}"))
        if self.network is not None:
            rows += self.network._summary()
        for label, extreme in (
            ("highest commitment risk", self.highest_commitment_risk),
            ("lowest healthy probability", self.lowest_healthy),
        ):
            if extreme is not None:
                rows.append((f"{label}, at {when(extreme.time)}", f"{extreme.value:.6g}"))
        return Table("Study", (), rows + self._repair_rows())

    def _repair_rows(self) -> list[tuple[str, str]]:
        if self.repairs is None or self.replanned is not None:
            return []
        costs = {
            "mean cost of a repair, per hour": self.repairs.mean_cost_per_h,
            "highest cost of a repair, per hour": self.repairs.highest_cost_per_h,
            "cost of all repairs": self.repairs.total_cost,
        }
        return [
            (
                "steps repaired" + ", but for the unavoidable risk" * self.repairs.avoidable_only,
                f"{self.repairs.repaired_count:,}",
            ),
            ("steps not repaired", f"{self.repairs.unrepaired_count:,}"),
            ("steps at which the search stopped early", f"{self.repairs.unproven_count:,}"),
            *((label, f"{cost:,.2f}") for label, cost in costs.items() if cost is not None),
        ]

    def _worst(self) -> Table:
        rows = [
            (
                step.time,
                f"{step.cgrr.upper_at(self._confidence):.3e}",
                *([f"{step.one_bus.value:.3e}"] if isinstance(step, NetworkWorstStep) else []),
                *(f"{mw:,.1f}" for mw in (step.load_mw, step.margin_mw, step.largest_loss_mw)),
                step._likeliest(),
            )
            for step in self.worst_steps
        ]
        risks = ("CGRR",) if self.network is None else ("CGRR", "on one bus")
        headers = ("time", *risks, "MW load", "MW margin", "MW largest loss", "likeliest failure")
        return Table("The worst steps", headers, rows, text_columns=(0, len(headers) - 1))

    def _unit_shares(self) -> Table:
        sampled = any(unit.std_error for unit in self.units)
        rows = [
            (unit.name, f"{unit.share:.1%}" + (f" ± {unit.std_error:.1%}" if sampled else ""))
            for unit in self.units[:_ROWS_SHOWN]
        ]
        headers = ("unit", f"the study's risk {'' if self.network is None else 'on one bus '}falls by")
        return Table("If one unit could not fail", headers, rows, rows_left_out=len(self.units) - len(rows))

    def _bad(self, shown: int) -> Table:
        rows = [(f"{step.step:,}", step.time, reason(step.problems)) for step in self.bad_steps[:shown]]
        return Table("Bad steps", ("step", "time", "reason"), rows, (1, 2), self.bad_step_count - len(rows))


def named(state: Contingency) -> str:
    """Trips alone go by their units' names."""
    return str(state) if state.minimal or not state.units else " + ".join(state.units)


def reason(problems: tuple[Problem, ...]) -> str:
    """A step's problems on one line."""
    more = len(problems) - _PROBLEMS_SHOWN
    return "; ".join(map(str, problems[:_PROBLEMS_SHOWN])) + (f"; and {more:,} more" if more > 0 else "")


def apart(risk: float, max_risk: float | None) -> str:
    """A risk to four digits, or to as many as keep it on its own side of the criterion."""
    texts = (f"{risk:.{digits}g}" for digits in range(4, 18))
    return next(text for text in texts if max_risk is None or (float(text) > max_risk) == (risk > max_risk))


def percent(level: float) -> str:
    return f"{100 * level:.10g}%"
