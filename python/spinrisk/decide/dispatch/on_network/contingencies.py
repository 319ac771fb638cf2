"""The states that some dispatch has failed, each with the cuts that a dispatch must meet to survive it."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from spinrisk.base.checks import Flags, Floats, Indices
from spinrisk.decide.deliverability import Amounts, Cut, Failure, Moment, Outage
from spinrisk.decide.dispatch.on_network.program import Choices, Program

_TAILS = np.array([1, 0.9, 0.7, 0.5, 0.35, 0.2, 0.1, 0.05, 0.02, 0.01, 3e-3, 1e-3, 1e-4, 1e-5, 1e-6, 1e-8])
_ROUNDING_MW = 1e-7
_NEGLIGIBLE = 1e-7
"""Of the criterion."""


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

    def add(self, failures: Iterable[Failure], at: Amounts) -> bool:
        """Whether anything was new."""
        before, moment = len(self), self._moment
        for state, _, _, cut in failures:
            if (place := self.places.setdefault(state, len(self.places))) == len(self._alone):
                self._alone.append(float(moment.states.masses([state])[0]))
                self._add_cut(place, moment.cut(moment.one_bus, state, at))
            self._add_cut(place, cut)
        if len(self) > before:
            for name in ("masses", "table"):
                self.__dict__.pop(name, None)
        return len(self) > before

    def _add_cut(self, place: int, cut: Cut) -> None:
        if (key := (place, cut.terms.tobytes(), cut.need_mw)) not in self._seen:
            self._seen.add(key)
            need = np.maximum.accumulate([cut.needed_mw(mw) for mw in self._error_mw.tolist()])
            need -= np.vdot(cut.terms, self._choices.fixed_amounts)
            self._cuts.append((place, cut.terms[:, self._choices.free.units], need, cut.prices.on_one_bus))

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
        """Of each cut: its state, its terms over the free units, its need at each rung, and if it is that of one bus."""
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

    def put(
        self, program: Program, max_risk: float, optional: Flags, *, safety_mw: float, whole: int | None = None
    ) -> tuple[Indices, Floats, Indices]:
        """Asks the program to survive what the criterion leaves no choice about, and to survive or give up the
        `optional` states. If only so many of those are to be `whole`, the lighter ones may be given up in part.

        Returns the columns that give something up, their risks, and the column of the clearance, which starts at 0.
        """
        solver, needed, (state, terms, need, _) = program.solver, self.needed(max_risk), self.table
        clearance, tail = solver.columns(0.0, 0.0), self.tail
        counted = (np.outer(self.masses, tail) > _NEGLIGIBLE * max_risk).sum(axis=1)
        top = np.where(optional, np.maximum(counted, needed), needed)
        is_open = (np.arange(self.rungs) >= needed[:, np.newaxis]) & (np.arange(self.rungs) < top[:, np.newaxis])
        risks, gives_up = np.outer(self.masses, tail[:-1] - tail[1:]), np.full(is_open.shape, -1)
        is_whole = is_open.copy()
        if whole is not None:
            is_whole[np.argsort(-self.masses * is_open.any(axis=1), kind="stable")[whole:]] = False
            is_whole[:, 1:] &= self.is_exact
        gives_up[is_whole] = solver.columns(0.0, np.ones(is_whole.sum()), whole=True)
        gives_up[is_open & ~is_whole] = solver.columns(0.0, np.ones((is_open & ~is_whole).sum()))
        for cut in np.flatnonzero(top[state]).tolist():
            own, least = state[cut], self._choices.least(terms[cut]) - safety_mw
            if (most := need[cut, top[own] - 1]) > least:
                steps = np.diff(need[cut].clip(least), prepend=least)[is_open[own]]
                program.demand(terms[cut], most, (gives_up[own, is_open[own]], steps), (clearance, -np.ones(1)))
        lesser, greater = self._nested()
        pairs = np.vstack(
            [
                np.stack([gives_up[:, :-1], gives_up[:, 1:]], axis=-1).reshape(-1, 2),
                np.stack([gives_up[lesser], gives_up[greater]], axis=-1).reshape(-1, 2),
            ]
        )
        solver.rows(-math.inf, 0, pairs[(pairs >= 0).all(axis=1)], [1.0, -1.0])
        return gives_up[is_open], risks[is_open], clearance

    def _nested(self) -> tuple[Indices, Indices]:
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
