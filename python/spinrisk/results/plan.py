"""A plan: who runs when, at what loading, at what cost and at what risk."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import Flags, Floats
from spinrisk.base.printing import Table, counted, listed, plain, show_mw
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.fleet import Fleet
from spinrisk.model.schedule import Schedule
from spinrisk.results.result import Result
from spinrisk.results.timeline import when

Status: TypeAlias = Literal["optimal", "feasible", "impossible", "not_found"]

_STEPS_SHOWN, _UNMET_SHOWN = 48, 20
_VERDICTS = {
    "optimal": "Every step is met, and the cost is within the gap that was asked for.",
    "feasible": "Every step is met. A cheaper plan may exist.",
    "impossible": "No plan can meet every step.",
    "not_found": "No plan was found that meets every step.",
}


@dataclass(frozen=True)
class UnmetStep:
    """A step that fails, with its `time` and the `cause` in words. `step` counts from 1."""

    step: int
    time: str
    cause: str


@dataclass(frozen=True, repr=False, eq=False)
class Plan(Result):
    """Who runs when, at what loading, at what cost and at what risk, from `plan`.

    Attributes
    ----------
    status
        If every step is met, "optimal" (within the gap that was asked for) or "feasible". If not, "impossible"
        (proved) or "not_found".
    cost, running_cost, start_cost, lost_load_cost
        Money over the whole horizon. The first is the sum of the other three.
    cost_lower_bound, gap
        No plan that meets every step costs less; and the difference as a share of the cost. A plan made in several
        windows has no bound, and its gap is the widest of any window. Both are None if a step is unmet.
    max_risk, step_h
        The criterion, if there was one, and the length of a step in hours.
    unmet_steps
        Each step that is not met, with its `step` (from 1), `time` and `cause`.
    assumptions, warnings
        In words, what was taken for each thing that the inputs left open, and the warnings that were given.
    steps
        An array for each figure of a step, such as `time`, `load_mw`, `margin_mw`, `cgrr_upper`, `cost`,
        `energy_price_per_mwh` and `reserve_price_per_mwh`.
    fleet, loading_mw, online
        The `Fleet`; and as steps x units, the loadings in MW and which units run.

    Examples
    --------
    >>> fleet = sr.Fleet([100] * 3, 8.76, min_mw=20, ramp_mw_per_min=10, cost_per_mwh=[10, 20, 30], start_cost=100)
    >>> plan = sr.plan(fleet, load_mw=[80, 150], step_h=1, max_risk=1e-4)
    >>> plan.status, plan.steps["started"].tolist(), plan.start_cost
    ('optimal', ['', 'G3'], 100.0)
    >>> sr.study(plan.schedule, max_risk=1e-4).meets_criterion
    True
    """

    status: Status
    cost: float
    running_cost: float
    start_cost: float
    lost_load_cost: float
    cost_lower_bound: float | None
    gap: float | None
    max_risk: float | None
    step_h: float
    unmet_steps: tuple[UnmetStep, ...]
    assumptions: dict[str, str]
    warnings: tuple[str, ...]
    steps: dict[str, np.ndarray[Any, Any]]
    fleet: Fleet
    loading_mw: Floats
    online: Flags
    _hours_before: Floats
    """How long each unit had been as it is in the first step, before that step."""

    @property
    def meets_criterion(self) -> bool:
        """Every step serves its load and has the risk, or the reserve, that was asked for."""
        return not self.unmet_steps

    @property
    def schedule(self) -> Schedule:
        """The plan as a `Schedule`, for `study`."""
        made = Schedule.from_arrays(self.fleet, self.loading_mw, online=self.online, time=self.steps["time"])
        made._step_h = self.step_h
        return made

    def state(self, step: int = -1) -> dict[str, Any]:
        """The keywords `initial` and `initial_h` (hours) for a plan that goes on after this `step`, counted from 0."""
        step = checks.whole("step", step, at_least=-len(self.online), at_most=len(self.online) - 1) % len(self.online)
        online = self.online[step]
        count = (self.online[step::-1] == online).cumprod(axis=0).sum(axis=0)
        hours = count * self.step_h + np.where(count > step, self._hours_before, 0.0)
        known = {name: own for name, own in zip(self.fleet.names, hours.tolist(), strict=True) if own < np.inf}
        return {"initial": Dispatch._unchecked(self.fleet[online], self.loading_mw[step, online]), "initial_h": known}

    def to_dict(self) -> dict[str, Any]:
        """Plain numbers, strings, lists and dicts, fit for `json.dumps`. The tables go by unit, without the fleet."""
        tables = {name: getattr(self, name).T.tolist() for name in ("loading_mw", "online")}
        figures = {
            name: plain(own) for name, own in vars(self).items() if name not in (*tables, "fleet", "_hours_before")
        }
        by_unit = {name: dict(zip(self.fleet.names, table, strict=True)) for name, table in tables.items()}
        return {"meets_criterion": self.meets_criterion} | figures | by_unit | self._stated()

    def _verdict(self) -> str:
        unmet = f" Unmet: {counted(len(self.unmet_steps), 'step')}." if self.unmet_steps else ""
        return _VERDICTS[self.status] + unmet

    def _tables(self) -> list[Table]:
        unmet = [(str(own.step), when(own.time), own.cause) for own in self.unmet_steps[:_UNMET_SHOWN]]
        more = len(self.unmet_steps) - len(unmet)
        return [
            self._summary(),
            *([Table("Unmet steps", ("step", "time", "why"), unmet, (1, 2), more)] if unmet else []),
            self._by_step(),
            *([Table("Assumed", (), list(self.assumptions.items()), (0, 1))] if self.assumptions else []),
        ]

    def _summary(self) -> Table:
        risk, rows = self.steps["cgrr_upper"], [("status", self.status), ("cost", f"{self.cost:,.0f}")]
        rows += [("  of running", f"{self.running_cost:,.0f}")]
        rows += [(f"  of {counted(int(self.steps['starts'].sum()), 'start')}", f"{self.start_cost:,.0f}")]
        rows += [("  of expected lost load", f"{self.lost_load_cost:,.0f}")] * bool(self.lost_load_cost)
        if self.cost_lower_bound is not None:
            rows.append(("no plan costs less than", f"{np.floor(self.cost_lower_bound):,.0f}"))
        if self.gap is not None:
            rows.append(("gap" if self.cost_lower_bound is not None else "widest gap of a window", f"{self.gap:.2%}"))
        rows.append(("highest risk", f"{risk.max():.4g} at {when(self.steps['time'][risk.argmax()])}"))
        rows += [] if self.max_risk is None else [("criterion", f"{self.max_risk:g}")]
        return Table(
            f"Plan of {counted(len(risk), 'step')} of {self.step_h:.4g} h, from {when(self.steps['time'][0])}",
            (),
            rows,
            text_columns=(0, 1),
        )

    def _by_step(self) -> Table:
        steps, rows = self.steps, []
        for step in range(min(len(self.online), _STEPS_SHOWN)):
            amounts = (show_mw(round(steps[name][step])) for name in ("load_mw", "margin_mw", "largest_loss_mw"))
            prices = (steps[name][step] for name in ("energy_price_per_mwh", "reserve_price_per_mwh"))
            moves = (listed(tuple(filter(None, steps[name][step].split(" + "))), 2) for name in ("started", "stopped"))
            figures = f"{steps['cgrr_upper'][step]:.3g}", *("" if np.isnan(own) else f"{own:,.2f}" for own in prices)
            rows.append((_short(steps["time"][step]), *amounts, *figures, *moves))
        headers = "time", "load MW", "margin MW", "largest loss", "risk", "energy /MWh", "reserve /MWh", "start", "stop"
        return Table("Steps", headers, rows, (0, 7, 8), len(self.online) - len(rows))


def _short(time: str) -> str:
    """Without the year, or seconds that are 0."""
    return time[5:].removesuffix(":00") if len(time) == 19 and time[4] == "-" else time


@dataclass(frozen=True)
class PlanRepair:
    """A schedule, which costs `cost_before` in money, against the `plan` that replaces it.

    The plan runs `added_count` units that the schedule does not, and stops `removed_count`. Each counts once a step.
    """

    plan: Plan
    cost_before: float
    added_count: int
    removed_count: int

    def _tables(self) -> list[Table]:
        change = self.plan.cost - self.cost_before
        share = f" ({change / self.cost_before:+.2%})" if self.cost_before else ""
        rows = [
            ("cost of the schedule as given", f"{self.cost_before:,.0f}"),
            ("change in cost", f"{change:+,.0f}{share}"),
            ("unit-steps added, and taken away", f"{self.added_count:,} and {self.removed_count:,}"),
        ]
        summary, *rest = (table for table in self.plan._tables() if table.title != "Steps")
        return [replace(summary, title=f"Repaired: {summary.title.lower()}", rows=[*summary.rows, *rows]), *rest]
