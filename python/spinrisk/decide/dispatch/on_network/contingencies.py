"""The states that some dispatch has failed, each with the cuts that a dispatch must meet to survive it."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from spinrisk.base.checks import TIE_MW, Flags, Floats, Indices
from spinrisk.decide.deliverability import Amounts, Cut, Failure, Moment, Outage
from spinrisk.decide.dispatch.on_network.program import Choices

_TAILS = np.array([1, 0.9, 0.7, 0.5, 0.35, 0.2, 0.1, 0.05, 0.02, 0.01, 3e-3, 1e-3, 1e-4, 1e-5, 1e-6, 1e-8])
_ROUNDING_MW = 1e-7


class Contingencies:
    """The forecast error is taken at a few rising `rungs`. A state's rung is the first at which it fails, or the
    number of rungs if it never does, and `tail` has the chance of each rung or more."""

    def __init__(self, moment: Moment, choices: Choices) -> None:
        self._moment, self._choices, errors = moment, choices, moment.errors
        self.is_exact = len(errors.mw) <= len(_TAILS) and not errors.radius_mw
        """The rungs are all that the error can be."""
        reached = (moment.error_tail[:-1, np.newaxis] >= _TAILS * (1 - 1e-9)).sum(axis=0)
        levels = np.arange(len(errors.mw)) if self.is_exact else np.unique((reached - 1).clip(0))
        self._error_mw, self.rungs = errors.mw[levels] - errors.radius_mw, len(levels)
        self.tail = np.append(moment.error_tail[levels], 0.0)
        self.likely_tail = self.tail if self.is_exact else np.append(1.0, (self.tail[:-1] + self.tail[1:]) / 2)
        """Of failing, for a state that is first seen to fail at that rung."""
        self.places: dict[Outage, int] = {}
        self._alone: list[float] = []
        self._cuts: list[tuple[int, Floats, Floats, bool]] = []
        self._seen: set[tuple[int, bytes, float]] = set()

    def __len__(self) -> int:
        return len(self._cuts)

    def add(self, failures: Iterable[Failure], at: Amounts) -> None:
        before, moment = len(self), self._moment
        for state, _, _, cut in failures:
            if self.places.setdefault(state, len(self.places)) == len(self._alone):
                self._alone.append(float(moment.states.masses([state])[0]))
                self._add_cut(state, moment.cut(moment.one_bus, state, at))
            self._add_cut(state, cut)
        if len(self) > before:
            for name in ("masses", "table"):
                self.__dict__.pop(name, None)

    def _add_cut(self, state: Outage, cut: Cut) -> None:
        place = self.places[state]
        if (key := (place, cut.terms.tobytes(), cut.need_mw)) not in self._seen:
            self._seen.add(key)
            need = np.maximum.accumulate([cut.needed_mw(mw) for mw in self._error_mw.tolist()])
            need -= np.vdot(cut.terms, self._choices.fixed_amounts)
            if cut.prices.on_one_bus and self._fails_on_a_tie(state):
                need += 3 * TIE_MW * (self._error_mw >= 0)
            terms = cut.terms[:, self._choices.free.units]
            # What no dispatch can meet is put beyond the solver's tolerance.
            need += need > self._choices.most(terms) + _ROUNDING_MW
            self._cuts.append((place, terms, need, cut.prices.on_one_bus))

    def _fails_on_a_tie(self, state: Outage) -> bool:
        """A cut allows ties, since to lose margin alone is no failure."""
        problem, befalls = self._choices.free.problem, self._moment.states.befalls(state)
        lost = [unit for unit, causes in befalls.items() if causes & {"trip", "group"}]
        return problem.outages.tie_mw < 0 and bool((problem.must_run & (problem.low_mw > 2 * TIE_MW))[lost].any())

    @property
    def alone(self) -> Floats:
        """Of each state: a dispatch that fails it has at least this risk."""
        return np.array(self._alone)

    @cached_property
    def masses(self) -> Floats:
        """Of each state: these may be summed."""
        return self._moment.states.masses([*self.places])

    @cached_property
    def table(self) -> tuple[Indices, Floats, Floats, Flags]:
        """Of each cut: its state, its terms over the free units, its need at each rung, and if it is one bus's."""
        shapes = (-1,), (-1, 4, len(self._choices.free.units)), (-1, self.rungs), (-1,)
        kinds = zip(shapes, (np.intp, float, float, bool), strict=True)
        state, terms, need, on_one_bus = (
            np.array([cut[field] for cut in self._cuts], kind).reshape(shape)
            for field, (shape, kind) in enumerate(kinds)
        )
        return state, terms, need, on_one_bus

    def failing(self, amounts: Floats) -> tuple[Indices, Indices]:
        """Each state's rung at these amounts of the free units: by all its cuts, and on one bus."""
        state, terms, need, on_one_bus = self.table
        rung = (need <= np.tensordot(terms, amounts)[:, np.newaxis] + _ROUNDING_MW).sum(axis=1)
        found = np.full((2, len(self.places)), self.rungs)
        np.minimum.at(found[0], state, rung)
        np.minimum.at(found[1], state[on_one_bus], rung[on_one_bus])
        return found[0], found[1]

    def added_risk(self, amounts: Floats) -> float:
        """About what the listed states add to the risk on one bus."""
        rung, on_one_bus = self.failing(amounts)
        return float(self.masses @ (self.likely_tail[rung] - self.likely_tail[on_one_bus]))

    def needed(self, risk: float) -> Indices:
        """For each state, the rungs that a dispatch of at most this risk must survive."""
        return np.asarray((np.outer(self.alone, self.tail) > risk).sum(axis=1))

    def on_network(self) -> Flags:
        """The states that have some cut besides that of one bus."""
        state, _, _, on_one_bus = self.table
        return np.bincount(state[~on_one_bus], minlength=len(self.places)) > 0

    def of_connections(self) -> Flags:
        """The states in which connections fail on their own, and nothing else happens."""
        first = self._moment.states.first["connection"]
        return np.array([bool(state) and state[0] >= first for state in self.places], bool)

    def nested(self) -> tuple[Indices, Indices]:
        """Pairs of states of which the second has one more event, and so fails whenever the first does."""
        is_fault, places = self._moment.states.is_fault, self.places
        pairs = [
            (places[lesser], place)
            for state, place in places.items()
            for index, event in enumerate(state)
            if not is_fault[event] and (lesser := state[:index] + state[index + 1 :]) in places
        ]
        lesser_places, greater = np.array(pairs, np.intp).reshape(-1, 2).T
        return lesser_places, greater

    def next_to(self, failing: Flags, count: int) -> list[Outage]:
        """The likeliest states that are not listed, and have one more event than one of these."""
        states = self._moment.states
        chances = states.scenarios @ states.chances
        events = np.argsort(-chances)[: min(np.count_nonzero(chances), count)].tolist()
        found = {
            tuple(sorted({*state, event})): self._alone[place] * chances[event]
            for state, place in self.places.items()
            if failing[place]
            for event in events
        }
        return sorted(found.keys() - self.places.keys(), key=lambda state: (-found[state], state))[:count]
