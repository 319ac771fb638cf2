"""The real-time loop: each change in the system gives the risk and the action to take."""

from __future__ import annotations

import importlib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from spinrisk.decide.conclude import decide
from spinrisk.decide.plant import Plant
from spinrisk.decide.stepwise import commit_in_order
from spinrisk.decide.task import SAFETY_MW, STEP_MW, Settings, Task, UnservedError
from spinrisk.model import checks
from spinrisk.model.advice import Advice
from spinrisk.model.checks import TIE_MW, Flags
from spinrisk.model.decision import Decision, Method
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.fleet import Fleet
from spinrisk.model.forecast_error import ForecastError
from spinrisk.model.outage import OutageModel, Ties, outage_probability
from spinrisk.risk.evaluator import Evaluator
from spinrisk.risk.kernel import RTOL, Losses, failing_from

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


class Monitor:
    """Follows a fleet through its updates. It only advises: the state changes when an update says so.

    `dispatch` is the state at the outset; without it no unit is running. Loadings that meet the criterion and are
    within `deadband_mw` of the load are left alone. Otherwise the advice is the economic dispatch of the running units
    if that meets the criterion, and else the decision of `schedule`, whose options the others are. It is not for
    sharing between threads.
    """

    def __init__(
        self,
        fleet: Fleet,
        *,
        max_risk: float,
        dispatch: Dispatch | None = None,
        deadband_mw: float = 0.5,
        method: Method = "optimal",
        interval_min: float | None = None,
        run_time_h: float = 1.0,
        step_mw: float = STEP_MW,
        safety_mw: float = SAFETY_MW,
        time_limit_s: float | None = 1.0,
        lead_time_h: float = 1.0,
        response_time_min: float = 10.0,
        outage_model: OutageModel = "linear",
        ties: Ties = "fail",
        forecast_error: ForecastError | None = None,
        rtol: float = RTOL,
    ) -> None:
        self._settings = Settings.of(locals())
        self._deadband_mw = checks.megawatts("deadband_mw", deadband_mw)
        # What the fleet lacks must show now, and the solver must load now: not in the first emergency.
        Evaluator(fleet, **self._settings.risk_options)
        fleet._costs.require_convex()
        if method == "optimal":
            importlib.import_module("spinrisk.decide.search")
        self._probability = outage_probability(fleet, lead_time_h, outage_model)
        self._reach_mw = fleet._reach_mw(response_time_min)
        none = np.zeros(len(fleet), bool)
        self._plant = Plant(fleet, fleet, none, none, np.zeros(len(fleet)), 0.0, False)
        self._subsets: dict[bytes, tuple[Fleet, Fleet]] = {}
        if dispatch is not None:
            names = checks.instance("dispatch", dispatch, Dispatch).fleet.names
            fleet._select(names, "dispatch")
            loading = dict(zip(names, dispatch.loading_mw.tolist(), strict=True))
            self._plant = self._plant.after(None, loading, None, None, names, None, None)

    @property
    def fleet(self) -> Fleet:
        """All units, with their capacities as derated."""
        return self._plant.fleet

    @property
    def loading_mw(self) -> dict[str, float]:
        """The running units and their present loadings."""
        plant = self._plant
        return dict(compress(zip(plant.fleet.names, plant.loading_mw.tolist(), strict=True), plant.online))

    @property
    def tripped(self) -> tuple[str, ...]:
        """The units that cannot start until they are restored."""
        return tuple(compress(self._plant.fleet.names, self._plant.tripped))

    def update(
        self,
        *,
        load_mw: float | None = None,
        loading_mw: Mapping[str, float] | ArrayLike | None = None,
        trip: Iterable[str] | None = None,
        restore: Iterable[str] | None = None,
        start: Iterable[str] | None = None,
        stop: Iterable[str] | None = None,
        derate_mw: Mapping[str, float] | None = None,
    ) -> Advice:
        """Take in what has changed; all else stands. After an error the state is as it was.

        `load_mw` is the new forecast. `loading_mw` is by name for some units, or a list for all; a unit with a loading
        is running. `trip` takes units out until `restore` makes them standby units again. `start` and `stop` report
        a unit on or off line. `derate_mw` is the capacity that a unit has left; its rating lifts the derate.

        Until the first forecast, the load follows the sum of the loadings, but a trip or a stop does not lessen it.
        """
        plant = self._plant.after(load_mw, loading_mw, trip, restore, start, stop, derate_mw)
        advice = self._advise(plant, plant.load_mw)
        self._plant = plant
        return advice

    def __repr__(self) -> str:
        plant = self._plant
        counts = f"{plant.online.sum()} of {len(plant.fleet)} units running, {plant.tripped.sum()} tripped"
        return f"Monitor({counts}, max_risk={self._settings.max_risk:g})"

    def _advise(self, plant: Plant, load_mw: float) -> Advice:
        options, capacity = self._settings.risk_options, plant.fleet.capacity_mw
        # Output above a derated capacity counts as lost already.
        loading = np.where(capacity < plant.rated.capacity_mw, np.minimum(plant.loading_mw, capacity), plant.loading_mw)
        margin = np.minimum(np.maximum(capacity - loading, 0.0), self._reach_mw) * plant.online
        total, uncovered = float(margin.sum()), load_mw - float(loading.sum())
        shortfall = uncovered if uncovered > TIE_MW else 0.0
        threshold = failing_from(total - shortfall, options["ties"])
        losses = Losses(np.maximum(loading, 0.0) + margin, self._probability, options["forecast_error"])
        risk = losses.tail(threshold if shortfall else max(threshold, TIE_MW), options["rtol"])
        met = risk.upper <= self._settings.max_risk
        present = replace(plant, loading_mw=loading)
        now = (risk, met, load_mw, shortfall, total)
        if met and max(abs(uncovered), float((plant.loading_mw - loading).max())) <= self._deadband_mw + TIE_MW:
            return Advice(*now, "hold")
        try:
            decision = self._decide(present, load_mw)
        except UnservedError as error:
            return Advice(*now, "alarm", message=error.problems[0].message)
        if not decision.meets_criterion:
            return Advice(*now, "alarm", decision)
        return Advice(*now, "start" if decision.started else "redispatch", decision)

    def _decide(self, plant: Plant, load_mw: float) -> Decision:
        if plant.online.any():
            task = self._task(plant, plant.online, load_mw)
            running = task.committed
            if task.serves(running) and task.risk(task.economic(running), running) <= self._settings.max_risk:
                task.assumptions.append("No start was weighed: the running units are safe at their cheapest.")
                return decide(task, commit_in_order, task.present())
        if plant.tripped.all():
            raise UnservedError("every unit has tripped")
        task = self._task(plant, ~plant.tripped, load_mw)
        return decide(task, commit_in_order, task.present())

    def _task(self, plant: Plant, units: Flags, load_mw: float) -> Task:
        """A part of the fleet is kept from one update to the next, with the costs that it has worked out."""
        key = units.tobytes()
        if key not in self._subsets or self._subsets[key][0] is not plant.fleet:
            if len(self._subsets) >= 4:
                self._subsets.clear()
            self._subsets[key] = plant.fleet, plant.fleet[units]
        return Task(self._subsets[key][1], plant.online[units], plant.loading_mw[units], load_mw, self._settings)
