"""Linear demands that every dispatch which survives a state must meet.

Give power a price at each bus, and let a MW shed cost 1. By weak duality the shed is at least what the load is worth,
less what the surviving ceilings are worth, less what the connections can earn. Those prices hold for one topology,
whatever befalls the units. On one bus every price is 1.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spinrisk.base.checks import Floats
from spinrisk.risk.network.events import Cause


class Amounts(NamedTuple):
    """Of each unit, in the order of a cut's terms. All are 0 for a unit that is off."""

    ceiling_mw: Floats
    """Its output plus its margin. While it pumps, that is its margin alone."""
    output_mw: Floats
    """Its loading above 0, as far as it can keep it up."""
    pumping_mw: Floats
    """Its loading below 0, as a positive amount."""
    running: Floats
    """1 if it runs."""


@dataclass(frozen=True, eq=False)
class Prices:
    """The terms of a cut before anything befalls a unit. Cuts of one topology may share them."""

    per_ceiling: Floats
    per_pumping: Floats
    need_mw: float
    per_error: tuple[float, float]
    """The least and the most, since the error falls on pumping loads too."""
    on_one_bus: bool = False


@dataclass(frozen=True, eq=False)
class Cut:
    """To survive, `sum(terms * amounts) >= needed_mw(error)`, where `terms` has a row for each of the `Amounts`.

    The first two rows are never negative, so a program may bound ceilings and outputs from above only. The others
    matter only with pumps, derates or units on call. A cut allows ties and rounding, so that it holds for any dispatch
    that survives: to be sure of surviving, clear it by a little.
    """

    terms: Floats
    need_mw: float
    prices: Prices

    @property
    def per_ceiling(self) -> Floats:
        return np.asarray(self.terms[0])

    @property
    def per_output(self) -> Floats:
        return np.asarray(self.terms[1])

    @property
    def per_pumping(self) -> Floats:
        return np.asarray(self.terms[2])

    @property
    def per_running(self) -> Floats:
        return np.asarray(self.terms[3])

    def needed_mw(self, error_mw: float = 0.0) -> float:
        """With the load so far above its forecast."""
        return self.need_mw + self.prices.per_error[int(error_mw < 0)] * error_mw

    def short_mw(self, amounts: Amounts | Floats, error_mw: float = 0.0) -> float:
        """By how much a dispatch breaks it."""
        return self.needed_mw(error_mw) - float(np.vdot(self.terms, amounts))


def cut_of(prices: Prices, befalls: dict[int, set[Cause]], on_call_mw: Floats, derated_mw: Floats, at: Amounts) -> Cut:
    """A derate leaves the lesser of two amounts. Either gives a true cut, and the one that is less `at` is taken."""
    terms, called = np.zeros((4, len(on_call_mw))), prices.per_ceiling * on_call_mw
    terms[0], terms[2] = prices.per_ceiling, prices.per_pumping
    for unit, causes in befalls.items():
        price, left = terms[0, unit], int("respond" in causes)
        terms[0, unit] = 0.0
        if causes & {"group", "start"}:
            called[unit] = 0.0
        if causes & {"group", "trip"}:
            continue
        if "derate" in causes and derated_mw[unit] + at.pumping_mw[unit] < at[left][unit]:
            terms[2:, unit] += price, price * derated_mw[unit]
        else:
            terms[left, unit] = price
    terms[3] -= called
    return Cut(terms, prices.need_mw - float(called.sum()), prices)


def error_slopes(worth: Floats, load_mw: Floats, pump_worth: Floats, most_pumping_mw: Floats) -> tuple[float, float]:
    """The least and the most that a MW of error is worth, however the pumps run."""
    if load_mw.sum() <= 0:
        return float(worth.min()), float(worth.max())
    pumps = np.flatnonzero(most_pumping_mw)
    rising = pumps[np.argsort(pump_worth[pumps])]
    means = [
        np.cumsum(np.append(worth @ load_mw, (pump_worth * most_pumping_mw)[order]))
        / np.cumsum(np.append(load_mw.sum(), most_pumping_mw[order]))
        for order in (rising, rising[::-1])
    ]
    return float(means[0].min()), float(means[1].max())
