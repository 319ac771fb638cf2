"""One moment on a network, and the dispatches that are tried in it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spinrisk.base.checks import TIE_MW, Flags, Floats
from spinrisk.decide.deliverability.cuts import Amounts, Cut, Prices, cut_of, error_slopes
from spinrisk.decide.deliverability.intact import IntactFlows
from spinrisk.decide.deliverability.least_shed import LeastShed
from spinrisk.decide.deliverability.states import Outage, States
from spinrisk.decide.deliverability.unavoidable import at_their_best
from spinrisk.model.capability import offline_mw, output_mw
from spinrisk.results.risk import Risk
from spinrisk.risk.kernel.loss_model import Levels, LossModel
from spinrisk.risk.kernel.outages import Outages, allowed_shed_mw
from spinrisk.risk.network.response import NetworkResponse, bus_loads
from spinrisk.risk.network.snapshot import NetworkRisk, State

RTOL = 0.01
_ERROR_CELLS, _ERROR_LEFT_OUT = 4000, 1e-16
_ROUNDING_MW = 1e-6
_LEAST_EFFORT, _FIRST_EFFORT_PER_BRANCH, _MORE_EFFORT = 0.002, 2e-5, 3
_LESSER_TAILS = 0.9, 0.5, 0.05
_ONE_BUS_TAILS = 0.5, 0.02, 1e-4
"""One-bus failures are looked for at the errors that are passed with these chances."""


class Failure(NamedTuple):
    """A state that fails once the forecast error reaches `error_mw`, which is 0 if there is no such error.

    `probability` is that its events happen, whatever else does, and that the error is as great. Such probabilities
    overlap: `States.masses` has some that may be summed. The dispatch breaks the `cut` at that error.
    """

    state: Outage
    probability: float
    error_mw: float
    cut: Cut


class Moment:
    """A fleet on its model's network, for loadings that sum to `load_mw`. It learns, so keep it to one thread.

    The bus loads are scaled to that load. They, and which connections are in service, are the network's own unless
    given. It gives no warnings: make one `NetworkResponse` for those.
    """

    def __init__(
        self, outages: Outages, load_mw: float, bus_load_mw: Floats | None = None, in_service: Flags | None = None
    ) -> None:
        self.outages, self.load_mw, self._given_mw = outages, load_mw, bus_load_mw
        self.response = response = NetworkResponse(outages, warns=False)
        self.network, self.bus, fleet = response.network, response.bus, outages.fleet
        self.in_service = self.network._in_service if in_service is None else in_service
        self._load_mw, self._embedded_mw = bus_loads(self.network, self.bus, np.zeros(len(fleet)), load_mw, bus_load_mw)
        self._on_call_mw, self._derated_mw = offline_mw(fleet, outages.model), fleet.derated_mw
        ones = np.ones(len(fleet))
        self.one_bus = Prices(ones, -ones, load_mw - 2 * TIE_MW, (1.0, 1.0), on_one_bus=True)
        self._known = defaultdict[tuple[int, ...], list[Prices]](list)

    @cached_property
    def intact(self) -> IntactFlows:
        return IntactFlows(self.network, self.bus, self._load_mw - self._embedded_mw, self.in_service)

    @cached_property
    def states(self) -> States:
        return States(self.outages, self.in_service)

    @cached_property
    def errors(self) -> Levels:
        """The forecast error: exact, or on a fine grid. With none it is one level, at 0."""
        return self.outages.spread.fine_levels(_ERROR_CELLS, _ERROR_LEFT_OUT)

    @cached_property
    def error_tail(self) -> Floats:
        """The chance of each of the `errors` or a greater one, and then 0."""
        return np.append(np.cumsum(self.errors.probability[::-1])[::-1], 0.0)

    def at(self, loading_mw: Floats, online: Flags, ramp_left: Floats | None = None) -> Trial:
        return Trial(self, np.where(online, loading_mw, 0.0), online, ramp_left)

    def amounts(self, loading_mw: Floats, online: Flags, ramp_left: Floats | None = None) -> Amounts:
        stakes = self.outages.stakes(loading_mw, online, ramp_left)
        ceiling_mw, margin_mw = stakes.ceiling_mw * online, stakes.margin_mw * online
        return Amounts(ceiling_mw, ceiling_mw - margin_mw, output_mw(-loading_mw) * online, online.astype(np.float64))

    def unavoidable(self, most_mw: Floats, may_run: Flags, rtol: float = RTOL, effort: float | None = None) -> Risk:
        """The chance of a state that one bus would survive and the network does not, even if every unit that may run
        stands at its greatest loading, `most_mw`. No dispatch survives such a state.

        A shortage on one bus is never part of it.
        """
        outages, loading = at_their_best(self.outages, most_mw, may_run)
        snapshot = NetworkResponse(outages, warns=False).at(
            loading,
            may_run,
            shortfall_mw=self.load_mw - float(loading.sum()),
            bus_load_mw=self._given_mw,
            in_service=self.in_service,
        )
        found = snapshot.risk(rtol, effort=effort)
        lower = max(found.risk.lower - found.one_bus.upper, 0.0)
        upper = max(found.risk.upper - found.one_bus.lower, lower)
        value = min(max(found.risk.value - found.one_bus.value, lower), upper)
        return replace(found.risk, value=value, lower=lower, upper=upper)

    def unavoidable_beside(
        self, most_mw: Floats, may_run: Flags, max_risk: float, is_apart: bool, rtol: float, effort: float | None = None
    ) -> Risk:
        """It may be far below the criterion, and then a rough figure will do. So the work rises while that pays."""
        most, own = effort or 1.0, max(_FIRST_EFFORT_PER_BRANCH * len(self.network.branches), _LEAST_EFFORT)
        aim, known = rtol, -np.inf
        while True:
            found = self.unavoidable(most_mw, may_run, aim, min(own, most))
            allowed = rtol * max(max_risk, 0.0 if is_apart else found.lower)
            if own >= most or min(found.upper - found.lower, found.lower - known) <= allowed:
                return found
            own, aim, known = own * _MORE_EFFORT, min(aim, allowed / found.upper), found.lower

    def cut(self, prices: Prices, state: Outage, at: Amounts) -> Cut:
        """The cut of any state from prices that hold for its topology, as `one_bus` does for all."""
        derated_mw = self._on_call_mw if self._derated_mw is None else self._derated_mw
        return cut_of(prices, self.states.befalls(state), self._on_call_mw, derated_mw, at)

    def cuts(self, trials: Sequence[tuple[Outage, float]], at: Amounts) -> list[Cut | None]:
        """For each state and forecast error, a cut that the amounts break, or None if they survive or only just fail.

        The amounts may be those of a relaxation, with units that partly run.
        """
        # The first solve on a thread fixes the thread count of all later ones, and that must not be the host's.
        with ThreadPoolExecutor(1, "spinrisk-lp") as thread:
            stacked = np.array(at)
            return thread.submit(lambda: [self._broken(*trial, at, stacked) for trial in trials]).result()

    @cached_property
    def _least_shed(self) -> LeastShed:
        return LeastShed(self.network, self.in_service)

    def _broken(self, state: Outage, error_mw: float, at: Amounts, stacked: Floats) -> Cut | None:
        opened = self.states.opened(state)
        known = [self.cut(prices, state, at) for prices in (self.one_bus, *self._known[opened])]
        deepest = max(known, key=lambda cut: cut.short_mw(stacked, error_mw))
        if deepest.short_mw(stacked, error_mw) > _ROUNDING_MW:
            return deepest
        befalls, buses = self.states.befalls(state), len(self._load_mw)
        left_mw = (known[0].terms * stacked).sum(axis=0) + at.pumping_mw + self._on_call_mw
        for unit in [unit for unit, causes in befalls.items() if causes & {"group", "start"}]:
            left_mw[unit] -= self._on_call_mw[unit]
        supply = np.bincount(self.bus, left_mw.clip(0), buses) + self._embedded_mw
        load = self._load_mw + np.bincount(self.bus, at.pumping_mw.clip(0), buses)
        load *= max(1 + error_mw / max(load.sum(), TIE_MW), 0.0)
        allowed_mw, found = allowed_shed_mw(self.outages.model), self._least_shed.prices(supply, load, opened)
        if found is None or found[0] <= allowed_mw:
            return None
        price = np.where(np.abs(found[1]) < 1e-10, 0.0, found[1])
        worth, earns = np.minimum(price, 1.0), np.maximum(price, 0.0)
        need_mw = found[0] - allowed_mw + worth @ (self._load_mw - load) + earns @ (supply - self._embedded_mw)
        slopes = error_slopes(worth, self._load_mw, worth[self.bus], output_mw(-self.outages.fleet.min_mw))
        prices = Prices(earns[self.bus], -worth[self.bus], float(need_mw) - _ROUNDING_MW, slopes)
        if (cut := self.cut(prices, state, at)).short_mw(stacked, error_mw) <= _ROUNDING_MW:
            return None
        self._known[opened].append(prices)
        return cut


class Trial:
    """One dispatch. If its loadings fall short of the load, the rest is spent from the margin."""

    def __init__(self, moment: Moment, loading_mw: Floats, online: Flags, ramp_left: Floats | None) -> None:
        self.moment, self.loading_mw, self.online = moment, loading_mw, online
        short_mw = moment.load_mw - float(loading_mw.sum())
        self.snapshot = moment.response.at(
            loading_mw,
            online,
            shortfall_mw=short_mw if short_mw > TIE_MW else 0.0,
            ramp_left=ramp_left,
            bus_load_mw=moment._given_mw,
            in_service=moment.in_service,
        )
        self.amounts = moment.amounts(loading_mw, online, ramp_left)
        self._found: NetworkRisk | None = None

    def risk(self, rtol: float = RTOL, effort: float | None = None) -> NetworkRisk:
        """As `Snapshot.risk`. The finer `rtol`, the more states `failures` can draw on."""
        self._found = self.snapshot.risk(rtol, effort=effort, listed=True)
        return self._found

    def cut(self, state: Outage, error_mw: float = 0.0) -> Cut | None:
        """One that this dispatch breaks, or None if it survives the state at that error or only just fails."""
        return self.moment.cuts([(state, error_mw)], self.amounts)[0]

    def failures(self, count: int, also: Sequence[Outage] = (), *, one_bus: bool = True) -> list[Failure]:
        """Up to `count` of the likeliest states that fail, likeliest first. Those in `also` are tried as well.

        Without `one_bus`, states that fail on one bus are not looked for.
        """
        moment, found = self.moment, self._found or self.risk()
        listed = [State(), *found.failures[: 2 * count], *(self._on_one_bus(count) if one_bus else ())]
        first, events = moment.states.first, self.snapshot.events
        seen = (tuple(sorted(first[e.cause[0]] + e.cause[1] for e in events.of(state))) for state in listed)
        states = [*dict.fromkeys([*also, *seen])]
        levels = self._first_failing_levels(states)
        chances = np.array([moment.states.chance(state) for state in states]) * moment.error_tail[levels]
        places = [place for place in np.argsort(-chances, kind="stable")[:count].tolist() if chances[place] > 0]
        trials = [(states[place], float(moment.errors.mw[levels[place]])) for place in places]
        failures = []
        for place, (state, error_mw), cut in zip(places, trials, moment.cuts(trials, self.amounts), strict=True):
            tie = moment.cut(moment.one_bus, state, self.amounts) if cut is None else None
            if cut := cut or (tie if tie and tie.short_mw(self.amounts, error_mw) > -4 * TIE_MW else None):
                failures.append(Failure(state, float(chances[place]), error_mw, cut))
            elif failure := self._at_a_greater_error(state, levels[place]):
                failures.append(failure)
        return sorted(failures, key=lambda failure: -failure.probability)

    def _at_a_greater_error(self, state: Outage, level: int) -> Failure | None:
        """A cut allows for any pumping, and so may miss a state that only just fails."""
        moment, tail = self.moment, self.moment.error_tail
        for higher in sorted({int((tail > share * tail[level]).sum()) for share in _LESSER_TAILS}):
            if tail[higher] and (cut := self.cut(state, error_mw := float(moment.errors.mw[higher]))):
                return Failure(state, moment.states.chance(state) * float(tail[higher]), error_mw, cut)
        return None

    def _first_failing_levels(self, states: Sequence[Outage]) -> list[int]:
        snapshot, errors, causes = self.snapshot, self.moment.errors.mw, self.moment.states.causes
        places, own = snapshot.events.by_cause(), []
        for state in states:
            events = [places[causes[event]] for event in state if causes[event] in places]
            own.append(State(*(tuple(index for kind, index in events if kind == wanted) for wanted in (0, 1))))
        if len(errors) > 1 or errors[0]:
            return [*np.searchsorted(errors, snapshot.load_margins_mw(own), side="right").tolist()]
        failing = snapshot.failing(own)
        return [int(not (place in failing or snapshot.fails_on_one_bus(state))) for place, state in enumerate(own)]

    def _on_one_bus(self, count: int) -> list[State]:
        """States that may fail there. Where two events befall one unit, both losses are counted."""
        events, moment = self.snapshot.events, self.moment
        places = [*events.by_cause().values()]
        alone = [State((), (index,)) if kind else State((index,), ()) for kind, index in places]
        lost_mw = np.array([events.lost_mw(state) for state in alone])
        mean = [events.scenarios @ chances for chances in (events.trips, events.faults)]
        chances = np.minimum([mean[kind][index] for kind, index in places], 1.0) * (lost_mw > 0)
        found = []
        for level in {max(int((moment.error_tail > tail).sum()) - 1, 0) for tail in (*_ONE_BUS_TAILS, 0.0)}:
            threshold_mw = self.snapshot.one_bus.threshold_mw - float(moment.errors.mw[level])
            for some, _ in LossModel(lost_mw, chances, threshold_mw=threshold_mw).likeliest(count) if alone else ():
                found.append(State(*(tuple(index for one in some for index in alone[one][kind]) for kind in (0, 1))))
        return found
