"""Singh's sum over the states, S(t) = sum of P(state at t) x W(state, t), where W is the user's own function."""

from __future__ import annotations

import inspect
import math
import numbers
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import TypeAlias

import numpy as np

from spinrisk.base.checks import Floats
from spinrisk.base.errors import bad
from spinrisk.base.printing import listed
from spinrisk.results.risk import Risk
from spinrisk.results.states.system_state import SystemState
from spinrisk.risk.commitment.lead_time import Outlook, Stage
from spinrisk.risk.commitment.states import CapacityEvents, likeliest_sets, load_levels, possible_sets
from spinrisk.risk.kernel.hazards import Hazards
from spinrisk.risk.kernel.refine import Bounds, between
from spinrisk.risk.security.watch import INTERVALS, TIME_RESOLUTION, first_passing, times_within

BreachTest: TypeAlias = Callable[..., float]

_FIRST_STATES, _GROWTH = 8, 1.25
_ROUNDING = 1e-12
"""A limit on the relative error of a state's probability."""
_LOST_IN_ONE = 1e-14
"""And on the error of a sum of them that is near 1, for each unit of the logarithms that went into it."""


class OwnWatch:
    """The likeliest states are tested until the rest, which count as breaches in the upper bound, hardly show."""

    def __init__(self, test: BreachTest, max_states: int, rtol: float) -> None:
        self._test, self._max_states, self._rtol = _Test(test), max_states, rtol
        self._listings: dict[tuple[Outlook, float], _Listing] = {}

    def risk(self, outlook: Outlook, stage: Stage, time_h: float) -> Risk:
        return between(*self._listing(outlook, stage).bounds(time_h, self._rtol))

    def first_breach(self, outlook: Outlook, limit: float) -> float | None:
        for stage in outlook.stages:
            passes, times = partial(self._passes, outlook, stage, limit), times_within(stage, outlook.end_h, INTERVALS)
            if (found := first_passing(passes, times, TIME_RESOLUTION * outlook.end_h)) is not None:
                return found
        return None

    def holds(self, outlook: Outlook, limit: float) -> bool:
        ends_pass = any(self._passes(outlook, stage, limit, stage.end_h) for stage in outlook.stages)
        return not ends_pass and self.first_breach(outlook, limit) is None

    def _passes(self, outlook: Outlook, stage: Stage, limit: float, time_h: float) -> bool:
        return self._listing(outlook, stage).bounds(time_h, self._rtol, limit)[1] > limit

    def _listing(self, outlook: Outlook, stage: Stage) -> _Listing:
        if (outlook, stage.start_h) not in self._listings:
            self._listings[outlook, stage.start_h] = _Listing(outlook, stage, self._test, self._max_states)
        return self._listings[outlook, stage.start_h]


class _Test:
    def __init__(self, function: BreachTest) -> None:
        self._function, self.is_timed, signature = function, False, None
        # A compiled function may have no signature.
        with suppress(ValueError):
            signature = inspect.signature(function)
        if signature is not None:
            self.is_timed = "time_h" in signature.parameters
            try:
                signature.bind(None, **{"time_h": 0.0} if self.is_timed else {})
            except TypeError:
                raise bad("breach", f"must take (state) or (state, time_h), not {signature}") from None

    def __call__(self, state: SystemState, time_h: float) -> float:
        chance = self._function(state, time_h=time_h) if self.is_timed else self._function(state)
        if not (isinstance(chance, (numbers.Real, np.bool_)) and 0 <= float(chance) <= 1):
            out = listed((*state.out, *state.branches_out)) or "nothing"
            raise bad("breach", f"must give a chance from 0 to 1, or a bool, but gave {chance!r:.60} with {out} out")
        return float(chance)


class _Listing:
    """The likeliest states of one stage, whose probabilities can be had at any time in it."""

    def __init__(self, outlook: Outlook, stage: Stage, test: _Test, count: int) -> None:
        self._outlook, self._stage, self._test = outlook, stage, test
        self._levels, self._names = load_levels(outlook.outages.spread), outlook.names(stage.ready)
        self._events = CapacityEvents(outlook.at(stage.end_h, stage.ready))
        mean = 0.5 * (self._chances(stage.start_h) + self._chances(stage.end_h))
        self._sets = likeliest_sets(self._events.scenarios, mean, count)
        self._scenario = np.array([scenario for _, scenario, _ in self._sets])
        self._owner = np.repeat(np.arange(len(self._sets)), [len(events) for *_, events in self._sets])
        self._happened = np.array([event for *_, events in self._sets for event in events], dtype=np.intp)
        self._event_count, self._answers = mean.shape[1], list[float]()

    def bounds(self, time_h: float, rtol: float, limit: float | None = None) -> Bounds:
        """With a limit, no narrower than it takes to tell which side of that they are on."""
        chance, unlisted = self._probabilities(time_h)
        answers = [] if self._test.is_timed else self._answers
        while True:
            asked = len(answers)
            found, unknown = float(chance[:asked] @ answers), float(chance[asked:].sum()) + unlisted
            lower, upper = min(found * (1 - _ROUNDING), 1.0), min((found + unknown) * (1 + _ROUNDING), 1.0)
            is_settled = limit is not None and not lower <= limit < upper
            if is_settled or upper - lower <= rtol * lower or not chance[asked:].any():
                return lower, upper
            more = self._sets[asked : max(math.ceil(_GROWTH * asked), _FIRST_STATES)]
            answers += [self._answer(scenario, events, time_h) for _, scenario, events in more]

    def _chances(self, time_h: float) -> Floats:
        """Scenarios x events: those of the units, and then the outage of each branch and link."""
        outlook, model = self._outlook, self._outlook.outages.model
        own = CapacityEvents(outlook.at(time_h, self._stage.ready)).chances
        if model.network is None:
            return own
        hazards = Hazards(outlook.fleet, model.replace(lead_time_h=time_h))
        return np.hstack([own, hazards.connections(model.network._in_service)])

    def _probabilities(self, time_h: float) -> tuple[Floats, float]:
        """Of each listed state; and no less than that of all the others."""
        scenarios, chances = self._events.scenarios, self._chances(time_h)
        sure, where = chances == 1, (self._scenario[self._owner], self._happened)
        quiet = np.log1p(-np.where(sure, 0.0, chances))
        with np.errstate(divide="ignore"):
            odds = np.log(chances) - quiet
        logs = quiet.sum(axis=1)[self._scenario] + np.bincount(self._owner, odds[where], len(self._sets))
        has_sure = np.bincount(self._owner, sure[where], len(self._sets)) == sure.sum(axis=1)[self._scenario]
        can_be = has_sure & (logs > -np.inf)
        chance = scenarios[self._scenario] * np.exp(np.where(can_be, logs, -np.inf))
        if np.count_nonzero(can_be) == possible_sets(scenarios, chances):
            return chance, 0.0
        return chance, max(1 - math.fsum(chance), 0.0) + _LOST_IN_ONE * (1 - float(quiet.sum(axis=1).min()))

    def _answer(self, scenario: int, events: Sequence[int], time_h: float) -> float:
        """The mean over the levels of the load."""
        names, model, state = self._names, self._outlook.outages.model, self._events.state(events)
        available = dict(zip(names, self._events.left_mw(state).tolist(), strict=True))
        available.pop(None, None)
        out, derated = (tuple(name for unit in units if (name := names[unit]) is not None) for units in state)
        rest = out, derated, self._branches_out(events), model.weather[scenario].name if model.weather else None
        load_mw = self._outlook.load_given(self._stage.ready)
        return math.fsum(
            chance * self._test(SystemState(available.copy(), load_mw + mw, *rest), time_h)  # type: ignore[arg-type]
            for mw, chance in zip(self._levels.mw.tolist(), self._levels.probability.tolist(), strict=True)
        )

    def _branches_out(self, events: Sequence[int]) -> tuple[str, ...]:
        outages = self._outlook.outages
        if (network := outages.model.network) is None:
            return ()
        of_groups, out = outages.hazards.connection_members, ~network._in_service
        first = self._event_count - len(out)
        for event in events:
            if event >= first - len(of_groups):
                out[event - first if event >= first else of_groups[event - first]] = True
        return tuple(network._names[place] for place in np.flatnonzero(out).tolist())
