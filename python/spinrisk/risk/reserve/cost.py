"""The cost-based risk index of doi:10.5829/ije.2022.35.11b.13, in closed form.

With reserve R, of which U can be delivered, a need N costs

    idle R                         if N <= 0       (not effective)
    idle (R - N) - served N        if 0 < N < U    (partly effective)
    lost (N - U) - served U        otherwise       (not meeting load)

whose mean takes only the tail of N at U, and its excess over 0 and over U. It is convex in R.

Reserve that fails to respond is paid for all the same, so in the last case it adds idle (R - U). That keeps it convex.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import TIE_MW, Floats
from spinrisk.model.reserve_prices import ReservePrices
from spinrisk.model.risk_model import RiskModel
from spinrisk.results.reserve import ContingencyRisk, ReserveOutcome, ReserveRisk
from spinrisk.results.reserve_curves import ReserveCurve
from spinrisk.risk.reserve.requirement import STEPS_PER_MW, Cases, Requirement, least_mw

_NOISE, _LEAST_CHANCE, _MOST_DOUBT = 1e-13, 1e-200, 0.05


class Rates(NamedTuple):
    """Money for each MW over the lead time, and the energy served in it, if the load is known."""

    idle: float
    served: float
    lost: float
    energy_mwh: float | None

    @classmethod
    def of(cls, prices: ReservePrices, model: RiskModel, load_mw: float | None = None) -> Rates:
        checks.instance("prices", prices, ReservePrices)
        hours = model.lead_time_h
        return cls(
            prices.reserve_per_mwh * hours,
            prices.served_per_mwh * hours,
            prices.lost_load_per_mwh * prices.interruption_h,
            None if load_mw is None else hours * checks.number("load_mw", load_mw, at_least=TIE_MW),
        )

    @property
    def break_even(self) -> float:
        """The chance of being needed at which one more MW just pays."""
        return self.idle / (self.idle + self.served + self.lost) if self.idle else 1.0


class Totals(NamedTuple):
    value: Floats
    lower: Floats
    upper: Floats
    sd: Floats


class _Part(NamedTuple):
    """One outcome. Every figure includes its probability. `doubt_mw` is about how far off the two amounts can be."""

    probability: Floats
    impact: Floats
    benefit: Floats
    served_mw: Floats
    shed_mw: Floats
    doubt_mw: Floats


class _Ledger:
    """The mean amounts in each case, as arrays of reserves x cases."""

    def __init__(self, cases: Cases, rates: Rates, reserves_mw: Floats, *, sharp_to: float = math.inf) -> None:
        self._cases, self._rates = cases, rates
        self._reserve, self.usable = reserves_mw[:, np.newaxis], cases.usable(reserves_mw)
        reachable = np.minimum(self._reserve, cases.margin_mw)
        self._stranded, self._withheld = self._reserve - reachable, reachable - self.usable
        self._start = cases.random.beyond(-cases.tripped_mw)
        self._end = cases.random.beyond(self.usable - cases.tripped_mw)
        self._short_bounds = cases.short(self.usable, sharp_to=sharp_to)
        self._sharp_to = sharp_to
        self._short = 0.5 * (self._short_bounds[0] + self._short_bounds[1])
        self._shed = 0.5 * (self._end.excess_lower + self._end.excess_upper)
        self._used = 0.5 * (self._start.excess_lower + self._start.excess_upper) - self._shed
        self.net_risk = rates.idle * self._reserve + self._change(self._used, self._shed, self._short)

    def totals(self) -> Totals:
        cases, (idle, served, lost, _), start, end = self._cases, self._rates, self._start, self._end
        usable, short, shed, held = self.usable, self._short, self._shed, idle * self._reserve
        least_used, most_used = start.excess_lower - end.excess_lower, start.excess_upper - end.excess_upper
        noise = cases.random.rounding * (held + 2 * (idle + served) * start.excess_upper + lost * end.excess_upper)
        lower = held + self._change(most_used, end.excess_lower, self._short_bounds[1]) - noise
        upper = held + self._change(least_used, end.excess_upper, self._short_bounds[0]) + noise
        # The variance is that of the cost less `held`, which is 0 whenever nothing is needed.
        partly_square = start.square - end.square - usable * (2 * shed + usable * short)
        step = served * usable + held - idle * self._withheld
        square = (idle + served) ** 2 * partly_square + lost * (lost * end.square - 2 * step * shed) + step**2 * short
        variance = cases.mean(square) - cases.mean(self._change(self._used, shed, short)) ** 2
        return Totals(cases.mean(self.net_risk), cases.mean(lower), cases.mean(upper), np.sqrt(np.maximum(variance, 0)))

    def outcomes(self) -> Floats:
        """For the first reserve: the three outcomes x the fields of `_Part` x cases."""
        (idle, served, lost, _), reserve = self._rates, self._reserve[0]
        short, usable = np.minimum(self._short[0], 1), self.usable[0]
        needed = np.clip(np.mean(self._cases.short(np.zeros_like(usable), sharp_to=self._sharp_to), axis=0), short, 1)
        partly = needed - short
        used = np.clip(self._used[0] - usable * short, 0, usable * partly)
        shed, met, none = self._shed[0], usable * short, np.zeros_like(needed)
        start_doubt, end_doubt = (at.excess_upper - at.excess_lower for at in (self._start, self._end))
        noise, doubt = _NOISE * (needed * reserve + self._used[0] + shed), end_doubt[0]
        doubt = doubt + (self._short_bounds[1] - self._short_bounds[0])[0] * shed / np.maximum(short, 1e-300)
        outcomes = np.array(
            [
                _Part(1 - needed, idle * reserve * (1 - needed), none, none, none, none),
                _Part(partly, idle * (reserve * partly - used), served * used, used, none, start_doubt + doubt + noise),
                _Part(short, lost * shed + idle * self._withheld[0] * short, served * usable * short, met, shed, doubt),
            ]
        )
        if (always := self._cases.always_sheds) is not None:
            outcomes[2][:, always] = outcomes.sum(axis=0)[:, always]
            outcomes[:2, :, always] = 0.0
        return outcomes

    def _change(self, used_mw: Floats, shed_mw: Floats, short: Floats) -> Floats:
        """What the need adds to the cost of leaving all the reserve idle."""
        idle, served, lost, _ = self._rates
        return lost * shed_mw - (idle + served) * used_mw - idle * self._stranded * short


class ReserveCost:
    def __init__(self, need: Requirement, rates: Rates) -> None:
        self._need, self.rates = need, rates

    def totals(self, reserves_mw: Floats) -> Totals:
        cases = self._need.cases
        parts = [_Ledger(cases, self.rates, batch).totals() for batch in cases.batches(reserves_mw)]
        return Totals(*np.concatenate(parts, axis=1))

    def per_mwh(self, money: float) -> float | None:
        return None if self.rates.energy_mwh is None else money / self.rates.energy_mwh

    @cached_property
    def optimum_mw(self) -> float:
        rising = least_mw(lambda mw: self._slope(mw) >= 0, 0.0, self._need.most_mw)
        either_side = np.array([max(round(rising * STEPS_PER_MW) - 1, 0) / STEPS_PER_MW, rising])
        return float(either_side[self.totals(either_side).value.argmin()])

    def curve(self, reserves_mw: Floats) -> ReserveCurve:
        value, lower, upper, sd = map(checks.frozen, self.totals(reserves_mw))
        least = float(self.totals(np.array([self.optimum_mw])).value[0])
        return ReserveCurve(checks.frozen(reserves_mw), value, lower, upper, sd, self.optimum_mw, least)

    def risk(self, reserve_mw: float) -> ReserveRisk:
        need, reserves = self._need, np.array([reserve_mw])
        whole, listed = _Ledger(need.cases, self.rates, reserves, sharp_to=0.0), need.listed()
        each = whole if listed is need.cases else _Ledger(listed, self.rates, reserves)
        value, lower, upper, sd = (float(column[0]) for column in whole.totals())
        chances, tripped_mw = (c.reshape(len(listed.names), -1) for c in (listed.probability, listed.tripped_mw))
        columns = (chances.sum(axis=1), tripped_mw[:, 0], *map(listed.by_name, (each.usable[0], each.net_risk[0])))
        split = np.moveaxis(listed.by_name(each.outcomes()), 2, 0)
        rows = zip(listed.names, np.transpose(columns).tolist(), split, strict=True)
        contingencies = tuple(
            ContingencyRisk(name, chance, tripped, usable, *_three(outcomes, reserve_mw), net_risk)
            for name, (chance, tripped, usable, net_risk), outcomes in rows
        )
        outcomes = _three(need.cases.mean(whole.outcomes()), reserve_mw)
        return ReserveRisk(
            reserve_mw, value, lower, upper, sd, self.per_mwh(value), need.risk_at(reserve_mw), *outcomes, contingencies
        )

    def _slope(self, reserve_mw: float) -> float:
        """Of the net risk, to the right of this reserve."""
        cases, (idle, served, lost, _) = self._need.cases, self.rates
        usable = cases.usable(np.array([reserve_mw]))[0]
        passed = cases.delivered * np.mean(cases.random.tail(usable + TIE_MW - cases.tripped_mw), axis=0)
        stranded = idle * np.maximum(1 - np.mean(cases.short(usable), axis=0), 0)
        return float(cases.mean(np.where(usable < cases.margin_mw, idle - (idle + served + lost) * passed, stranded)))


def _three(outcomes: Floats, reserve_mw: float) -> tuple[ReserveOutcome, ReserveOutcome, ReserveOutcome]:
    first, second, third = (_outcome(reserve_mw, *part) for part in outcomes.tolist())
    return first, second, third


def _outcome(
    reserve_mw: float, chance: float, impact: float, benefit: float, served: float, shed: float, doubt: float
) -> ReserveOutcome:
    """The MW are means given the outcome, so they are told only if it is likely enough to divide by."""
    if chance < _LEAST_CHANCE or doubt > _MOST_DOUBT * max(served + shed, chance * max(reserve_mw, 1.0)):
        return ReserveOutcome(chance, impact, benefit)
    served_mw = min(served / chance, reserve_mw)
    return ReserveOutcome(chance, impact, benefit, reserve_mw - served_mw, served_mw, max(shed / chance, 0.0))
