"""A linear demand on one step."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spinrisk.base.checks import Floats, Indices
from spinrisk.decide.deliverability import Amounts

LEAST_CLEARANCE_MW = 0.002
"""Where a tie fails, the solver cannot tell a narrower margin from one."""
_NEGLIGIBLE = 1e-9


class Need(NamedTuple):
    """`per_reserve x the step's total margin + sum(terms x amounts) >= least`, with a row of terms for each amount.

    It is cleared by a little. That clearance is scaled by `cleared @ running` unless `cleared` is all 0, so that the
    trip of a unit that is off asks for nothing. If it `is_cost`, it is in money, and the expected loss is on its left.
    """

    step: int
    per_reserve: float
    units: Indices
    terms: Floats
    least: float
    cleared: Floats
    is_cost: bool = False
    ties_fail: bool = True

    @staticmethod
    def of(step: int, per_reserve: float, terms: Floats, least: float, cleared: Floats | None = None) -> Need:
        """From a term for every unit."""
        cleared = np.zeros(terms.shape[1]) if cleared is None else cleared
        units = np.flatnonzero((np.abs(terms) > _NEGLIGIBLE).any(axis=0) | (cleared > 0))
        return Need(step, per_reserve, units, terms[:, units], least, cleared[units])

    def short(self, amounts: Amounts, reserve_mw: float) -> float:
        """By how much these break it."""
        return self.least - self.per_reserve * reserve_mw - float(np.vdot(self.terms, np.array(amounts)[:, self.units]))

    def priced(self, money: float) -> Need:
        """What it is short by costs so much a MW."""
        terms, least = self.terms * money, self.least * money
        return Need(self.step, self.per_reserve * money, self.units, terms, least, 0 * self.cleared, True)
