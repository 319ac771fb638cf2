"""`optimize_pypsa`: the criterion inside a user's own PyPSA model."""

from __future__ import annotations

import math
import warnings
from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import Flags, Floats
from spinrisk.base.errors import SpinriskWarning, bad, keeping_warnings, warn
from spinrisk.decide.dispatch.settings import SAFETY_MW
from spinrisk.decide.plan.aims.aim import Goal
from spinrisk.decide.plan.aims.criterion import Criterion
from spinrisk.decide.plan.aims.need import Need
from spinrisk.decide.plan.horizon import Horizon, Movement, Stores
from spinrisk.decide.plan.point import Point
from spinrisk.io.formats.pypsa.model_rows import NO_VARIABLE, ModelRows
from spinrisk.io.formats.pypsa.reader import from_pypsa, units_of
from spinrisk.io.formats.pypsa.selection import check_network
from spinrisk.model.keywords import ResponseKeywords, takes_model
from spinrisk.model.risk_model import DEFAULT_MODEL, Index, RiskModel
from spinrisk.model.schedule import Schedule
from spinrisk.results.study import Study
from spinrisk.risk.kernel.outages import Outages
from spinrisk.risk.kernel.refine import RTOL
from spinrisk.studies.planning.steps import refuse
from spinrisk.studies.run import study

if TYPE_CHECKING:
    from typing_extensions import Unpack

_MOST_ROUNDS = 25
_SHORT_COST = 1e6
"""Of a MW of margin that is missing at a snapshot, once the criterion is known to be out of reach."""


@takes_model(Index.PLAN)
def optimize_pypsa(
    network: Any,
    *,
    max_risk: float,
    options: Mapping[str, Any] | None = None,
    buses: Any = None,
    supplement: Any = None,
    failure_rate_per_year: float | None = None,
    ramp_mw_per_min: float | str | None = None,
    response_probability: float | None = None,
    model: RiskModel = DEFAULT_MODEL,
    **_: Unpack[ResponseKeywords],
) -> Study:
    """Solve your own PyPSA model, with cuts added until every snapshot's response risk is within `max_risk`.

    The risk is that of one bus, so the model may hold no network. The cuts prove no bound on the cost. A snapshot
    that cannot be met comes as near as it can, and the study names it.

    Parameters
    ----------
    network
        The `pypsa.Network`. It holds the solution afterwards.
    max_risk
        The criterion, a probability.
    options
        The keywords of `network.optimize`, other than `snapshots`. An `extra_functionality` among them still runs.
    buses, supplement, failure_rate_per_year, ramp_mw_per_min, response_probability
        Which units are read, and the data that PyPSA lacks, as for `from_pypsa`.
    model, lead_time_h, response_time_min, outage_model, ties, forecast_error
        The assumptions: see `RiskModel`.

    Returns
    -------
    Study
        The study of the solution.

    Examples
    --------
    >>> import pypsa
    >>> network = pypsa.Network()
    >>> _ = network.add("Bus", "town")
    >>> _ = network.add("Load", "load", bus="town", p_set=90)
    >>> _ = network.add("Generator", ["coal", "gas"], bus="town", p_nom=100, marginal_cost=[10, 30])
    >>> data = {"failure_rate_per_year": 8.76, "ramp_mw_per_min": 10}
    >>> sr.optimize_pypsa(network, max_risk=1e-4, options={"log_to_console": False}, **data).meets_criterion
    True
    """
    goal = Goal(checks.probability("max_risk", max_risk), None, False, False, RTOL, SAFETY_MW, 0.0)
    if model.network is not None:
        raise bad("network", "the cuts in PyPSA cannot honour it; take it out of the model")
    check_network(network)
    options = dict(checks.instance("options", {} if options is None else options, Mapping))
    if "snapshots" in options:
        raise bad("options", "cannot choose snapshots: the criterion holds at all of them")
    reading = {"buses": buses, "supplement": supplement, "failure_rate_per_year": failure_rate_per_year}
    reading |= {"ramp_mw_per_min": ramp_mw_per_min, "response_probability": response_probability}
    with keeping_warnings():
        with warnings.catch_warnings():
            # The last reading gives them all.
            warnings.simplefilter("ignore", SpinriskWarning)
            from_pypsa(network, **reading)
            is_settled = _Rounds(network, options, reading, model, goal).run()
        if not is_settled:
            warn(f"the criterion is not met after {_MOST_ROUNDS} solves")
        return study(from_pypsa(network, kind="schedule", **reading), max_risk=max_risk, model=model)


class _Rounds:
    def __init__(
        self, network: Any, options: dict[str, Any], reading: dict[str, Any], model: RiskModel, goal: Goal
    ) -> None:
        self._network, self._reading, self._model, self._goal = network, reading, model, goal
        self._options, self._theirs = options, options.pop("extra_functionality", None)
        self._needs: list[tuple[tuple[str, ...], Need, Floats]] = []
        """Each with the names of its units, and which of them ran when it was made."""
        self._may_miss = False

    def run(self) -> bool:
        if not self._solve(None):
            raise bad("network", "has no solution, even without the criterion")
        tries = Counter[int]()
        for done in range(_MOST_ROUNDS):
            point = _point(from_pypsa(self._network, kind="schedule", **self._reading), self._model)
            aim = Criterion(point.horizon, self._goal)
            failing = aim.judge(point, point.unserved_mw).unsettled & ~self._missed(len(point.horizon))
            if not failing.any():
                return True
            steps = np.flatnonzero(failing).tolist()
            aim.learn(point, failing)
            broken = [
                need for need in aim.certain if need.short(point.amounts(need.step), point.margin_mw[need.step]) > 0
            ]
            self._take(point, broken if done else aim.certain)
            # An estimate holds only near its point, so none is made while a need that is certain will move that.
            for step in sorted(set(steps).difference(need.step for need in broken)):
                self._take(point, aim.estimates(point, step, 2 * tries[step]))
                tries[step] += 1
            if not self._solve(point.horizon):
                self._may_miss = True
                if not self._solve(point.horizon):
                    raise bad("network", "could not be solved with the criterion; see the solver's log")
        return False

    def _take(self, point: Point, needs: list[Need]) -> None:
        names = np.array(point.horizon.fleet.names, dtype=object)
        self._needs += [(tuple(names[need.units]), need, point.running[need.step, need.units]) for need in needs]

    def _missed(self, steps: int) -> Flags:
        if not self._may_miss:
            return np.zeros(steps, dtype=bool)
        return np.asarray(self._network.model.variables["spinrisk_short"].solution.to_numpy() > 1e-4)

    def _solve(self, horizon: Horizon | None) -> bool:
        units = None if horizon is None else units_of(self._network, self._reading["buses"])

        def extend(network: Any, snapshots: Any) -> None:
            if self._theirs is not None:
                self._theirs(network, snapshots)
            if horizon is not None and units is not None:
                self._constrain(ModelRows(network, units, horizon.fleet.capacity_mw, horizon.reach_mw), horizon)

        return bool(self._network.optimize(**self._options, extra_functionality=extend)[0] == "ok")

    def _constrain(self, rows: ModelRows, horizon: Horizon) -> None:
        short, places = np.full(len(horizon), NO_VARIABLE), horizon.fleet._positions
        if self._may_miss:
            short = rows.variables("short", short.shape)
            rows.charge("short", _SHORT_COST)
        width = 2 + 3 * max(len(names) for names, _, _ in self._needs)
        factors, labels = np.zeros((len(self._needs), width)), np.full((len(self._needs), width), NO_VARIABLE)
        least = np.zeros(len(self._needs))
        for row, (names, need, ran) in enumerate(self._needs):
            known = np.array([name in places for name in names], dtype=bool)
            at = need.step, [places[name] for name in names if name in places]
            (ceiling, output, _, running), status = need.terms[:, known], rows.status[at]
            own = np.concatenate([[need.per_reserve, 1.0], ceiling, ceiling + output, running])
            factors[row, : len(own)] = own
            labels[row, : len(own)] = [rows.reserve[at[0]], short[at[0]], *rows.margin[at], *rows.output[at], *status]
            least[row] = need.least + self._goal.safety_mw - (running * ran[known])[status == NO_VARIABLE].sum()
        rows.at_most(-factors, labels, -least)


def _point(schedule: Schedule, model: RiskModel) -> Point:
    """PyPSA keeps the limits between snapshots, so the horizon has none."""
    (chunk,) = schedule.chunks(2**62)
    refuse(chunk.time, chunk.problems)
    fleet = schedule.fleet.replace(start_probability=None, energy_mwh=None)
    steps, every, none = len(chunk.time), np.ones_like(chunk.online), np.zeros(0)
    free, once = np.full(len(fleet), np.inf), np.ones(len(fleet), np.intp)
    horizon = Horizon(
        fleet=fleet,
        step_h=math.inf,
        outages=[Outages(fleet, model)] * steps,
        load_mw=chunk.loading_mw.sum(axis=1),
        bus_load_mw=None,
        reserve_mw=np.zeros(steps),
        least_mw=fleet.min_mw * every,
        most_mw=fleet.capacity_mw * every,
        must_run=~every,
        may_run=every,
        movement=Movement(free, free, free, free, once, once),
        stores=Stores(np.zeros(0, np.intp), none, none, none, none),
        before=None,
    )
    return Point(horizon, chunk.online.astype(np.float64), chunk.loading_mw, none)
