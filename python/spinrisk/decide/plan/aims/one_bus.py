"""One step on one bus: what each event takes from the margin, in linear terms, and the kernel's view of a point."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from spinrisk.base.checks import TIE_MW, Flags, Floats, Indices
from spinrisk.decide.deliverability import Outage, States
from spinrisk.decide.plan.aims.need import Need
from spinrisk.decide.plan.horizon import Horizon
from spinrisk.decide.plan.point import Point
from spinrisk.model.capability import output_mw
from spinrisk.risk.kernel.loss_model import Levels, LossModel
from spinrisk.risk.network.events import Cause

CEILING, OUTPUT, PUMPING, RUNNING = range(4)
_ERROR_CELLS, _ERROR_LEFT_OUT = 2000, 1e-14
_ERROR_TAILS = 0.5, 0.02, 1e-4, 0.0
"""Failing states are looked for at the errors that are passed with these chances."""


class Failing(NamedTuple):
    """A state that fails from this level of the forecast error on."""

    state: Outage
    level: int


class OneBus:
    def __init__(self, horizon: Horizon, step: int) -> None:
        self.step, self.outages, self.count = step, horizon.outages[step], len(horizon.fleet)
        self.on_call_mw, self.most_mw = horizon.on_call_mw[step], horizon.most_mw[step] * horizon.held[1][step]
        fleet, network = self.outages.fleet, self.outages.model.network
        self._derated_mw = np.zeros(self.count) if fleet.derated_mw is None else np.nan_to_num(fleet.derated_mw)
        self.states = States(self.outages, np.zeros(0, dtype=bool) if network is None else network._in_service)
        self.chances = (self.states.scenarios @ self.states.chances)[: self.states.first["connection"]]
        """Of each event that befalls units."""
        self._masses: dict[Outage, float] = {}

    @cached_property
    def errors(self) -> Levels:
        return self.outages.spread.fine_levels(_ERROR_CELLS, _ERROR_LEFT_OUT)

    @cached_property
    def error_tail(self) -> Floats:
        """The chance of each level or a higher one, and then 0."""
        return np.append(np.cumsum(self.errors.probability[::-1])[::-1], 0.0)

    def most_amounts(self, running: Floats | Flags) -> Floats:
        """The most that each of a unit's amounts can be."""
        most_mw, pumping_mw = output_mw(self.most_mw), output_mw(-self.outages.fleet.min_mw)
        return np.array([most_mw + pumping_mw, most_mw, pumping_mw, running])

    def mass(self, state: Outage) -> float:
        """A dispatch that fails this state has at least this risk."""
        if state not in self._masses:
            self._masses[state] = float(self.states.masses([state])[0])
        return self._masses[state]

    def least_error_mw(self, level: int) -> float:
        return float(self.errors.mw[level]) - self.errors.radius_mw

    @cached_property
    def _event_terms(self) -> tuple[csr_array, Floats]:
        """Events x (amounts x units), and a constant for each. A derate's is right where it takes anything."""
        count, units, call = self.count, np.arange(self.count), self.on_call_mw
        entries: list[tuple[Cause, int, Floats | float]] = [
            ("trip", CEILING, 1.0),
            ("derate", CEILING, 1.0),
            ("derate", PUMPING, -1.0),
            ("derate", RUNNING, -self._derated_mw),
            ("respond", CEILING, 1.0),
            ("respond", OUTPUT, -1.0),
            ("start", RUNNING, -call),
        ]
        first, constant = self.states.first, np.zeros(len(self.chances))
        parts: list[tuple[Any, Indices, Any]] = [
            (first[own] + units, row * count + units, by) for own, row, by in entries
        ]
        constant[first["start"] + units] = call
        for event, members in enumerate(self.outages.hazards.members, first["group"]):
            own = np.array(members, dtype=np.intp)
            parts += [(event, CEILING * count + own, 1.0), (event, RUNNING * count + own, -call[own])]
            constant[event] = call[own].sum()
        rows, columns, factors = map(np.concatenate, zip(*(np.broadcast_arrays(*part) for part in parts), strict=True))
        return csr_array((factors, (rows, columns)), shape=(len(self.chances), 4 * count)), constant

    def lost_mw(self, amounts: Floats) -> Floats:
        """What each event takes, on its own."""
        matrix, constant = self._event_terms
        return np.asarray(np.maximum(matrix @ amounts.ravel() + constant, 0.0))

    def terms_of(self, weights: Floats) -> Floats:
        """Of the events' losses, summed with these weights."""
        return np.asarray(weights @ self._event_terms[0]).reshape(4, self.count)

    def survival(self, state: Outage, error_mw: float, amounts: Floats) -> Need:
        """What any dispatch that survives it meets. Of the two things that a derate may leave, it takes the lesser."""
        terms, least, cleared = np.zeros((4, self.count)), error_mw, np.zeros(self.count)
        for unit, causes in self.states.befalls(state).items():
            if causes & {"group", "start"}:
                terms[RUNNING, unit], least = self.on_call_mw[unit], least + self.on_call_mw[unit]
            left = OUTPUT if "respond" in causes else CEILING
            terms[CEILING, unit] = -1.0
            if causes & {"group", "trip"}:
                cleared[unit] = 1.0
            elif "derate" in causes and self._derated_mw[unit] + amounts[PUMPING, unit] < amounts[left, unit]:
                terms[PUMPING, unit], cleared[unit] = 1.0, 1.0
                terms[RUNNING, unit] += self._derated_mw[unit]
            else:
                terms[left, unit] += 1.0
        return Need.of(self.step, 1.0, terms, least, cleared / max(cleared.sum(), 1.0) * (error_mw == 0))

    def losses(self, point: Point) -> LossModel:
        """In a relaxation, a unit that partly runs is taken to be that much less likely to fail."""
        stakes, running = point.stakes[self.step], point.running[self.step]
        unserved_mw = max(float(point.unserved_mw[self.step]), 0.0)
        if point.is_whole(self.step):
            return self.outages.response_of(stakes, unserved_mw)
        silent = stakes.silent * np.where(running > 0, running, 1.0)
        changes: dict[str, Any] = {"can_trip": running, "derate_mw": stakes.derate_mw * (running > 0.5)}
        partly = stakes._replace(silent=silent, **changes)
        return self.outages.losses_of(partly, max(float(point.margin_mw[self.step]), TIE_MW))

    def failing(self, point: Point, count: int) -> list[Failing]:
        """Some of the likeliest states that fail or only just survive, likeliest first."""
        amounts, reserve_mw = np.array(point.amounts(self.step)), float(point.margin_mw[self.step])
        lost_mw = self.lost_mw(amounts)
        found: dict[Outage, None] = {(): None} if self.outages.spread else {}
        chances = np.minimum(self.chances, 1.0) * (lost_mw > TIE_MW)
        for level in {max(int((self.error_tail > tail).sum()) - 1, 0) for tail in _ERROR_TAILS}:
            threshold_mw = reserve_mw - float(self.errors.mw[level]) - TIE_MW
            listed = LossModel(lost_mw, chances, threshold_mw=threshold_mw).likeliest(count)
            found |= dict.fromkeys(tuple(sorted(events)) for events, _ in listed)
        spare_mw = [-self.survival(state, 0.0, amounts).short(point.amounts(self.step), reserve_mw) for state in found]
        levels = np.searchsorted(self.errors.mw - self.errors.radius_mw, np.array(spare_mw) - TIE_MW)
        odds = np.array([self.states.chance(state) for state in found]) * self.error_tail[levels]
        states = [*found]
        return [Failing(states[i], int(levels[i])) for i in np.argsort(-odds, kind="stable")[:count] if odds[i] > 0]
