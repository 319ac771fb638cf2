"""What both methods work on: the units, how far each may move, and the test that an answer must pass."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import MAX_MW, TIE_MW, Flags, Floats
from spinrisk.base.errors import InputError, Problems, bad
from spinrisk.decide.dispatch.economic import cheapest_loading
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.fleet import Fleet
from spinrisk.model.forecast_error import ForecastError
from spinrisk.model.outage import OUTAGE_MODELS, TIES
from spinrisk.results.risk import Risk
from spinrisk.risk.kernel.loss_model import Losses, check_rtol, until
from spinrisk.risk.response.cgrr import response_question
from spinrisk.risk.response.evaluator import Evaluator

TIME_LIMIT_S = 10.0
SAFETY_MW = 0.1
STEP_MW = 1.0

_ROUGH_UNITS = 100

_CHECKS: dict[str, Callable[[str, Any], object]] = {
    "max_risk": checks.probability,
    "method": partial(checks.choice, options=("optimal", "transfer")),
    "step_mw": partial(checks.number, at_least=1e-3, at_most=MAX_MW),
    "safety_mw": checks.megawatts,
    "time_limit_s": lambda field, value: value is None or checks.number(field, value, above=0),
    "interval_min": lambda field, value: value is None or checks.number(field, value, at_least=0, at_most=1e9),
    "run_time_h": partial(checks.number, at_least=1e-6, at_most=1e9),
    "lead_time_h": partial(checks.number, at_least=0, at_most=1e9),
    "response_time_min": partial(checks.number, at_least=0, at_most=1e9),
    "outage_model": partial(checks.choice, options=OUTAGE_MODELS),
    "ties": partial(checks.choice, options=TIES),
    "rtol": lambda _, value: check_rtol(value),
}
RISK_OPTIONS = ("lead_time_h", "response_time_min", "outage_model", "ties", "forecast_error", "rtol")


@dataclass(frozen=True)
class Settings:
    """The checked keywords of `redispatch` and `schedule`."""

    max_risk: float
    method: Any
    step_mw: float
    safety_mw: float
    time_limit_s: float | None
    interval_min: float | None
    run_time_h: float
    risk_options: dict[str, Any]
    cushion_mw: float = 0.0
    """The criterion must hold with this much less margin."""
    real_time: bool = False
    """Even with no interval, a unit whose ramp is zero stays where it is."""

    @property
    def start_window_min(self) -> float:
        return 60 * self.risk_options["lead_time_h"] if self.interval_min is None else self.interval_min

    @property
    def cushioned_options(self) -> dict[str, Any]:
        if not self.cushion_mw:
            return self.risk_options
        error, cushion = self.risk_options["forecast_error"], ForecastError.normal(0, mean_mw=self.cushion_mw)
        return self.risk_options | {"forecast_error": cushion if error is None else error + cushion}

    @staticmethod
    def of(given: dict[str, Any]) -> Settings:
        """From a function's `locals()`."""
        given = {"run_time_h": 1.0} | given
        problems = Problems()
        for field, check in _CHECKS.items():
            try:
                check(field, given[field])
            except InputError as error:
                problems.found += error.problems
        problems.raise_any()
        return Settings(
            float(given["max_risk"]),
            given["method"],
            float(given["step_mw"]),
            float(given["safety_mw"]),
            None if given["time_limit_s"] is None else float(given["time_limit_s"]),
            None if given["interval_min"] is None else float(given["interval_min"]),
            float(given["run_time_h"]),
            {name: given[name] for name in RISK_OPTIONS},
        )


class Point(NamedTuple):
    """A dispatch, the upper bound of its risk, and its cost with that of the starts."""

    loading_mw: Floats
    online: Flags
    risk: float
    cost_per_h: float


class Task:
    """The committed units and the standby units that may start. A running unit stays from `low_mw` to `high_mw`.

    `present_mw` is None where the present loadings are not known. The `required` standby units must start.
    """

    def __init__(
        self,
        fleet: Fleet,
        committed: Flags,
        present_mw: Floats | None,
        load_mw: float,
        settings: Settings,
        required: Flags | None = None,
    ) -> None:
        self.must_run = committed if required is None else committed | required
        self.risk_options = settings.cushioned_options
        limit = settings.time_limit_s
        self.deadline = math.inf if limit is None else time.perf_counter() + limit
        self.slice_s = math.inf if limit is None else limit / 10
        """The most time that one evaluation of the risk may take."""
        self._hurried = False
        self.settings, self.load_mw = settings, load_mw
        self.assumptions: list[str] = []
        if not committed.all():
            kept = committed | self._startable(fleet, ~committed)
            if not kept.any():
                raise UnservedError("no unit is running, and none can start in time")
            if fleet.start_time_min is not None and np.isnan(fleet.start_time_min).any():
                fleet = fleet.replace(start_time_min=fleet._start_min())
            if not kept.all():
                fleet, committed, self.must_run = fleet[kept], committed[kept], self.must_run[kept]
                present_mw = None if present_mw is None else present_mw[kept]
        self.fleet, self.committed, self.present_mw = fleet, committed, present_mw
        self.evaluator = Evaluator(fleet, **self.risk_options)
        self._quick = limit is None or (len(fleet) <= 20 and settings.risk_options["forecast_error"] is None)
        # The optimal method shows the risk of no dispatch but its last, so a rough figure can dismiss the others.
        rough = settings.method == "optimal" and len(fleet) > _ROUGH_UNITS
        loose: dict[str, Any] = self.risk_options | {"rtol": 0.2}
        self._rough = Evaluator(fleet, **loose) if rough else None
        self.reach_mw = fleet._reach_mw(settings.risk_options["response_time_min"])
        self.start_cost = np.zeros(len(fleet))
        if fleet.start_cost is not None:
            self.start_cost = np.where(committed, 0.0, np.nan_to_num(fleet.start_cost))
        self.low_mw, self.high_mw = self._limits()
        self._economic: tuple[Flags, Floats] | None = None
        self.costs = fleet._costs
        if (self.low_mw < fleet.min_mw).any():
            self.costs = fleet.replace(min_mw=np.minimum(self.low_mw, fleet.min_mw))._costs

    def out_of_time(self) -> bool:
        return time.perf_counter() >= self.deadline

    def serves(self, online: Flags) -> bool:
        """Whether these units can carry the load within their limits."""
        least, most = self.low_mw[online].sum(), self.high_mw[online].sum()
        return bool(online.any() and least - TIE_MW <= self.load_mw <= most + TIE_MW)

    def economic(self, online: Flags) -> Floats:
        if self._economic is None or not (self._economic[0] == online).all():
            loading = cheapest_loading(self.costs, self.load_mw, self.low_mw * online, self.high_mw * online)
            self._economic = online, checks.frozen(loading)
        return self._economic[1]

    def cost_per_h(self, loading_mw: Floats, online: Flags) -> float:
        each = self.costs.per_unit(loading_mw) + self.start_cost / self.settings.run_time_h
        return float(each[online].sum())

    def margin_mw(self, loading_mw: Floats, online: Flags) -> Floats:
        margin: Floats = np.minimum(np.maximum(self.fleet.capacity_mw - loading_mw, 0.0), self.reach_mw) * online
        return margin

    def risk(self, loading_mw: Floats, online: Flags) -> float:
        """An upper bound. Once one takes a tenth of the time limit, the rest are only as sharp as the verdict needs."""
        if self._quick:
            return self._upper(loading_mw, online)
        settings = self.settings
        deadline = min(time.perf_counter() + self.slice_s, self.deadline)
        if not self._hurried:
            with suppress(TimeoutError), until(deadline):
                return self._upper(loading_mw, online)
            self._hurried = True
        losses, threshold = self.question(self.dispatch(loading_mw, online))

        def judged(risk: Risk) -> bool:
            return not risk.lower <= settings.max_risk < risk.upper

        deadline = min(time.perf_counter() + self.slice_s, self.deadline)
        return losses.tail_by(deadline, threshold, settings.risk_options["rtol"], judged).upper

    def question(self, dispatch: Dispatch, *, cushioned: bool = True) -> tuple[Losses, float]:
        options = self.risk_options if cushioned else self.settings.risk_options
        return response_question(dispatch, **{k: v for k, v in options.items() if k != "rtol"})

    def _upper(self, loading_mw: Floats, online: Flags) -> float:
        if self._rough is not None:
            rows = self._rough._rows(loading_mw[np.newaxis], online[np.newaxis])
            if rows.lower[0] > self.settings.max_risk:
                return float(rows.upper[0])
        upper = self.evaluator._response.upper(loading_mw, online)
        if isinstance(upper, (float, tuple)):
            return upper if isinstance(upper, float) else upper[1]
        return float(self.evaluator._rows(loading_mw[np.newaxis], online[np.newaxis]).upper[0])

    def point(self, loading_mw: Floats, online: Flags) -> Point:
        return Point(loading_mw, online, self.risk(loading_mw, online), self.cost_per_h(loading_mw, online))

    def better(self, first: Point | None, second: Point) -> Point:
        """The cheaper of those that meet the criterion; failing that, the safer."""

        def rank(point: Point) -> tuple[float, float]:
            return max(point.risk, self.settings.max_risk), point.cost_per_h

        return second if first is None or rank(second) < rank(first) else first

    def dispatch(self, loading_mw: Floats, online: Flags) -> Dispatch:
        """Loadings within the limits need no second check, nor a second warning of overload."""
        dispatch = object.__new__(Dispatch)
        dispatch._set(fleet=self.fleet if online.all() else self.fleet[online], loading_mw=loading_mw[online] + 0.0)
        return dispatch

    def present(self) -> Dispatch | None:
        if self.present_mw is None or not self.committed.any():
            return None
        return self.dispatch(self.present_mw, self.committed)

    def unserved(self) -> InputError:
        least, most = self.low_mw[self.committed].sum(), self.high_mw.sum()
        limits = "" if self.settings.interval_min is None else f" within {self.settings.interval_min:g} minutes"
        if self.load_mw > most:
            cause = f"is more than the {most:.10g} MW that the units can give{limits}"
        elif self.load_mw < least:
            cause = f"is less than the {least:.10g} MW that the committed units can come down to{limits}"
        else:
            cause = f"needs more units, and no set was found whose minimum outputs leave room{limits}"
        return UnservedError(bad("load_mw", f"{self.load_mw:.10g} MW {cause}").problems)

    def _startable(self, fleet: Fleet, standby: Flags) -> Flags:
        window = self.settings.start_window_min
        passive = standby & ~fleet.responds
        slow, longest = fleet._start_min() > window, fleet._start_min().max()
        unknown = f"to need the longest that is given, {longest:g} minutes" if longest else "to start at once"
        startable: Flags = standby & ~passive & ~slow
        self._state(passive, "Standby units that do not respond are not started")
        self._state(standby & ~passive & slow, f"Standby units that need more than {window:g} minutes are not started")
        for field, stated in (
            ("start_cost", "Standby units with no start_cost are taken to start at no cost"),
            ("start_time_min", f"Standby units with no start_time_min are taken {unknown}"),
        ):
            column = getattr(fleet, field)
            self._state(startable if column is None else startable & np.isnan(column), stated)
        if fleet.start_cost is not None and (fleet.start_cost[startable] > 0).any():
            self.assumptions.append(f"The cost of a start is spread over {self.settings.run_time_h:g} h.")
        self._state(self.must_run & standby, "Some starts are required, to cover the load soonest")
        return startable

    def _limits(self) -> tuple[Floats, Floats]:
        fleet, present, interval = self.fleet, self.present_mw, self.settings.interval_min
        low, high = fleet.min_mw, fleet.capacity_mw
        if present is None:
            if interval is not None:
                raise bad("interval_min", "needs the present loadings: give a Dispatch as committed")
            unknown = self.committed & ~fleet.responds & (high > low + TIE_MW)
            self._state(unknown, "Units that do not respond, and whose output is not given, can give their capacity")
            return low, high
        self._state(self.committed & fleet.responds & (present < low - TIE_MW), "Units below their minimum may stay so")
        low = np.where(self.committed, np.minimum(low, present), low)
        if interval is None and self.settings.real_time:
            self.assumptions.append("With no interval, units take as long as they need to reach their loadings.")
            self._state(fleet.responds & (fleet._reach_mw(1) == 0), "Units whose ramp is zero are not moved")
        if interval is not None or self.settings.real_time:
            move = np.where(fleet._reach_mw(1) > 0, np.inf, 0.0) if interval is None else fleet._reach_mw(interval)
            if fleet.start_time_min is not None and interval:
                move = move * np.where(self.committed, 1.0, 1 - fleet._start_min() / interval)
            origin = np.where(self.committed, present, np.maximum(low, 0.0))
            # A unit that cannot ramp back under its capacity in time comes down as far as it can.
            low = np.maximum(low, origin - move)
            high = np.maximum(np.minimum(high, origin + move), low)
        held = self.committed & ~fleet.responds
        self._state(held, "Units that do not respond keep their loadings")
        if np.where(held, present, high).sum() < self.load_mw - TIE_MW:
            held = held | (self.committed & (present > high))
        return np.where(held, present, low), np.where(held, present, high)

    def state_unramped(self, point: Point) -> None:
        if self.present_mw is not None and self.settings.interval_min is None and not self.settings.real_time:
            moved = self.committed & (np.abs(point.loading_mw - self.present_mw) > TIE_MW)
            self._state(moved & (self.fleet._reach_mw(1) == 0), "With no interval, units whose ramp is zero are moved")

    def _state(self, units: Flags, assumption: str) -> None:
        if count := int(np.count_nonzero(units)):
            self.assumptions.append(f"{assumption} ({count:,} {'unit' if count == 1 else 'units'}).")


class UnservedError(InputError):
    """The units cannot carry the load at all."""
