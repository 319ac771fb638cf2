"""Quantiles of the loss where units have several outcomes, trip in groups and face weather.

Here the weights are a table: what each unit loses in each outcome. The first outcome is the one that a group brings
about, and the last loses nothing.
"""

from __future__ import annotations

import copy
import math
import time
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spinrisk.base.checks import MAX_MW, TIE_MW, Flags, Floats, Indices
from spinrisk.base.errors import OutOfTimeError
from spinrisk.risk.kernel.loss_model import NO_SPREAD, NOTHING, Levels, LossModel, Spread
from spinrisk.risk.kernel.outages import Outages
from spinrisk.risk.kernel.outcomes import Outcomes
from spinrisk.risk.kernel.quantile import Quantile, Quantiles
from spinrisk.risk.kernel.runtime import until

_LISTED_UNITS, _LISTED_STATES, _MOST_LEVELS = 40, 4096, 4096
_TIME_SHARE = 0.01
"""Of the time limit. A tolerance that takes longer than this is not asked for again."""
_TILTS_PER_MW = np.geomspace(1e-3, 30, 10)[:, np.newaxis, np.newaxis]


class Odds(NamedTuple):
    """As in `Outcomes`, but with the chance of the last outcome too: scenarios x units x outcomes."""

    scenarios: Floats
    probability: Floats
    group_probability: Floats
    members: tuple[list[int], ...]

    @property
    def possible(self) -> Flags:
        """Units x outcomes."""
        possible: Flags = self.probability.any(axis=0)  # type: ignore[assignment]
        possible[[unit for group in self.members for unit in group], 0] = True
        return possible

    def losses(self, table_mw: Floats, spread: Spread, threshold_mw: float) -> LossModel:
        mw, chance = (np.ascontiguousarray(array[..., :-1]) for array in (table_mw, self.probability))
        outcomes = Outcomes(self.scenarios, mw, chance, self.group_probability, self.members)
        return LossModel(mw[:, 0], self.scenarios @ chance[:, :, 0], spread, threshold_mw, outcomes)

    def given(self, allowed: Flags) -> tuple[float, Odds]:
        """The chance that every unit's outcome is among those `allowed`, and the odds if so."""
        barred = np.array([not allowed[units, 0].all() for units in self.members], dtype=bool)
        chance = self.probability * allowed
        each = chance.sum(axis=2, keepdims=True)
        weights = self.scenarios * each.prod(axis=(1, 2)) * (1 - self.group_probability[:, barred]).prod(axis=1)
        total = float(weights.sum())
        chance /= np.maximum(each, 1e-300) * (1 + 1e-15)
        return total, Odds(weights / (total or 1.0), chance, self.group_probability * ~barred, self.members)

    def likeliest(self, most: int) -> tuple[Indices, Floats]:
        """Each unit's outcome in about so many states, and their probabilities."""
        count = self.probability.shape[1]
        scenario, chance = np.arange(len(self.scenarios)), self.scenarios
        states = np.zeros((len(chance), count), np.intp)
        groups = [np.column_stack([odds, 1 - odds]) for odds in self.group_probability.T]
        for place, odds in enumerate([*self.probability.transpose(1, 0, 2), *groups]):
            every = (chance[:, np.newaxis] * odds[scenario]).ravel()
            kept = np.flatnonzero(every)
            if len(kept) > most:
                kept = np.argpartition(every, -most)[-most:]
            parent, outcome = np.divmod(kept, odds.shape[1])
            scenario, chance, states = scenario[parent], every[kept], states[parent]
            if place < count:
                states[:, place] = outcome
            else:
                states[np.ix_(outcome == 0, self.members[place - count])] = 0
        return states, chance


class OutcomeQuantiles(Quantiles):
    """A state with no forecast error, in which every outcome is `harmless`, never counts: it loses no loading."""

    def __init__(
        self, outages: Outages, odds: Odds, harmless: Flags, risk: float, top_mw: float, deadline: float
    ) -> None:
        super().__init__(outages, risk, top_mw, deadline)
        self.odds = odds
        levels = outages.spread.exact_levels(_MOST_LEVELS)
        self._no_error = 0.0 if levels is None else float(levels.probability[np.abs(levels.mw) < TIE_MW].sum())
        self._lowest_mw = -MAX_MW if levels is None else float(levels.mw[0]) - 1
        self._falls = 1.0 - self.smooth if levels is None else float(levels.probability[levels.mw < 0].sum())
        self._slice_s = max(_TIME_SHARE * (deadline - time.perf_counter()), 0.02)
        self._too_fine = [0.0]
        """Copies share it."""
        self._listed = odds.likeliest(_LISTED_STATES) if len(outages.fleet) <= _LISTED_UNITS else None
        self._is_dense = self._listed is None or 1 - self._listed[1].sum() > 0.1 * risk + 1e-12
        self._spare(harmless)

    def sparing(self, harmless: Flags) -> OutcomeQuantiles:
        other = copy.copy(self)
        other._spare(harmless)
        return other

    def passing_ties(self, nil: Flags, spent: Flags) -> float:
        """The most probability, beyond the harmless states, of a tie that is no failure since nothing is needed.

        Each unit's outcome is then one that may keep no margin (`spent`), and either the load falls by what is lost
        or the outcome may take no loading as well (`nil`).
        """
        unspared = 0.0
        if (nil & ~self._harmless & self.odds.possible).any():
            chance = self.odds.given(nil)[0]
            unspared = max(chance * (1 + 1e-9) - self.odds.given(nil & self._harmless)[0], 0.0) * self._no_error
        return unspared + (self._falls and self._falls * self.odds.given(spent)[0])

    def allowing(self, more_risk: float) -> OutcomeQuantiles:
        other = copy.copy(self)
        other.risk += more_risk
        return other

    def _spare(self, harmless: Flags) -> None:
        chance, self._spared_odds = self.odds.given(harmless)
        self._harmless, self._spared = harmless, chance * self._no_error

    def losses(self, weight_mw: Floats, threshold_mw: float = math.inf) -> LossModel:
        return self.odds.losses(weight_mw, self.outages.spread, threshold_mw)

    def of(self, weight_mw: Floats) -> Quantile:
        found = super().of(weight_mw)
        if 1 - self._spared <= self.risk * (1 + 1e-9) + 1e-13:
            found.low_mw = -MAX_MW
            if 1 - self._spared <= self.risk:
                found.high_mw = -MAX_MW
        elif self._spared:
            lows = ((found.curve.quantile(self.risk * (1 + share))[0], share) for share in (1e-3, 0.3, 3.0))
            proven = (mw for mw, share in lows if self._most_spared(weight_mw, mw) <= share * self.risk)
            found.low_mw = min(next(proven, self._lowest_mw), found.low_mw)
        return found

    def tail(self, weight_mw: Floats, threshold_mw: float, rtol: float) -> tuple[float, float, bool]:
        if rtol > self._too_fine[0]:
            try:
                now = time.perf_counter()
                with until(max(now + self._slice_s, min(now + 10 * self._slice_s * (rtol >= 0.1), self.deadline))):
                    return self._tail(weight_mw, threshold_mw, rtol)
            except OutOfTimeError:
                self._too_fine[0] = min(rtol, 0.05)
        return 0.0, 1.0, False

    def _tail(self, weight_mw: Floats, threshold_mw: float, rtol: float) -> tuple[float, float, bool]:
        lower, upper, converged = self._with_harmless(weight_mw, threshold_mw, rtol)
        least, most = 0.0, self._most_spared(weight_mw, threshold_mw) if upper > self.risk else 0.0
        if most > 0.1 * rtol * self.risk and lower - most <= self.risk:
            low, high, narrow = self._spared_odds.losses(weight_mw, NO_SPREAD, threshold_mw).tail(rtol)
            least, most = self._spared * low * (1 - 1e-12), self._spared * high * (1 + 1e-12)
            converged &= narrow
        return (max(lower - most, 0.0) if upper > self.risk else 0.0), upper - least, converged

    def _with_harmless(self, table_mw: Floats, threshold_mw: float, rtol: float) -> tuple[float, float, bool]:
        """Where states are many and lie close, a table on a grid is far quicker than the sharper engines."""
        if self._is_dense and threshold_mw > 0:
            at = np.array([threshold_mw])
            curve = self.losses(table_mw).curve(at, rtol, top_mw=threshold_mw, floor=0.1 * self.risk)
            lower, upper = (float(bound[0]) for bound in curve.at(at))
            if (narrow := upper - lower <= rtol * lower) or not lower <= self.risk < upper:
                return lower, upper, narrow
        return super().tail(table_mw, threshold_mw, rtol)

    def _most_spared(self, table_mw: Floats, threshold_mw: float) -> float:
        """Chernoff's bound on the chance of a harmless state that loses so much."""
        odds = self._spared_odds
        mw = table_mw * self._harmless
        top = mw.max(axis=1, keepdims=True)
        if not self._spared or (room := float(top.sum()) - threshold_mw) < -1e-9:
            return 0.0
        each = np.einsum("sjk,tjk->tsj", odds.probability, np.exp(_TILTS_PER_MW * (mw - top)))
        for chance, units in zip(odds.group_probability.T, odds.members, strict=True):
            if chance.any():
                each[:, :, units] = 1.0
        powers = np.log(np.maximum(each, 1e-300)).sum(axis=2) + _TILTS_PER_MW[:, 0] * room
        return self._spared * float(odds.scenarios @ np.exp(powers.min(axis=0).clip(None, 0.0))) * (1 + 1e-9)

    def shares(self, quantile: Quantile, start_mw: float, end_mw: float) -> Floats:
        table, start_mw = quantile.weight_mw, max(start_mw, end_mw - self.top_mw)
        if self._listed is not None and 1 - self._listed[1].sum() <= self.risk + 1e-12:
            places = self._listed[0] + np.arange(len(table)) * table.shape[1]
            lost, (levels, below) = table.ravel()[places].sum(axis=1), self._levels
            first = np.searchsorted(levels.mw, start_mw - levels.radius_mw - lost)
            last = np.searchsorted(levels.mw, end_mw + levels.radius_mw - lost, side="right")
            spared = self._harmless.ravel()[places].all(axis=1) & (start_mw <= lost) & (lost <= end_mw)
            weights = self._listed[1] * (below[last] - below[first] - self._no_error * spared).round(14).clip(0.0)
            if (within := np.flatnonzero(weights)).size:
                sums = np.bincount(places[within].ravel(), weights[within].repeat(len(table)), table.size)
                return np.asarray(sums.reshape(table.shape) / weights.sum())
        return self._smooth_shares(quantile, start_mw, end_mw)

    @cached_property
    def _levels(self) -> tuple[Levels, Floats]:
        levels = self.outages.spread.fine_levels(_MOST_LEVELS, 1e-3 * self.risk + 1e-15)
        return levels, np.append(0.0, levels.probability.cumsum())

    def _smooth_shares(self, quantile: Quantile, start_mw: float, end_mw: float) -> Floats:
        """From each scenario's table, as if each outcome and each group were a unit of its own."""
        table, odds = quantile.weight_mw, self.odds
        mw = np.append(table[:, :-1], [table[units, 0].sum() for units in odds.members])
        shares, total = np.zeros(len(mw)), 1e-300
        for index, weight in enumerate(odds.scenarios.tolist()):
            curve = quantile.curve
            if len(odds.scenarios) > 1:
                curve = self.losses(table).in_scenario(index).curve(NOTHING, 1.0, top_mw=1.25 * max(end_mw, 1.0))
            pad_mw = 2 * curve.extent()[0]
            reached = curve.at(np.array([start_mw - pad_mw, end_mw + pad_mw]))[1]
            weight *= max(reached[0] - reached[1], 1e-9 * reached[0])
            chance = np.append(odds.probability[index, :, :-1], odds.group_probability[index])
            shares += weight * curve.shares(mw, chance, start_mw, end_mw)
            total += weight
        own = shares[: len(mw) - len(odds.members)].reshape(len(table), -1) / total
        for share, units in zip(shares[own.size :] / total, odds.members, strict=True):
            own[units, 0] += share
        own /= np.maximum(own.sum(axis=1, keepdims=True), 1.0)
        return np.column_stack([own, 1 - own.sum(axis=1)])
