"""Free units with more outcomes than a trip: they derate, fail to respond or to start, and trip in groups.

A unit then has several weights, one after the other in each flat array: what a trip takes, a derate, a failure to
respond, both of those, and a failure to start. The first four are 0 if it is off, and the last is 0 if it runs. An
outcome pairs what befalls it if it runs with whether it starts if it is off, so no probability depends on the dispatch.
"""

from __future__ import annotations

import numpy as np

from spinrisk.base.checks import Flags, Floats
from spinrisk.decide.dispatch.optimal.free_units import Box, FreeUnits
from spinrisk.decide.dispatch.problem import DispatchProblem
from spinrisk.risk.kernel.outages import Stakes
from spinrisk.risk.kernel.outcome_quantile import Odds, OutcomeQuantiles
from spinrisk.risk.kernel.outcomes import BOTH, DERATE, SILENT, TRIP
from spinrisk.risk.kernel.quantile import Quantiles

NO_START = 4
_TAKES = np.vstack([np.eye(5)[:4] + np.eye(5)[NO_START], np.eye(5)[NO_START], np.eye(5)[:4], np.zeros(5)])
"""The weights that each outcome takes: five with a failure to start, and the same five without."""
_NO_LOSS_MW, _NEAR_NIL_MW = 1e-9, 1e-5


def _weights(stakes: Stakes, running: Flags) -> Floats:
    both = np.maximum(stakes.derate_mw, stakes.margin_mw)
    own = np.array([stakes.ceiling_mw, stakes.derate_mw, stakes.margin_mw, both]) * running
    return np.vstack([own, stakes.margin_mw * ~running])


class RichUnits(FreeUnits):
    """`point_weights` are those of a running unit at its points, between which they are linear."""

    def __init__(self, problem: DispatchProblem, allowed_sag: float) -> None:
        self._choose(problem)
        self._sample_costs(allowed_sag)
        outages, units, running = problem.outages, self.units, problem.committed.copy()
        self._at_outset = _weights(stakes := outages.stakes(problem.low_mw, running), running)
        self.off_mw = self._at_outset[NO_START, units]
        self.fixed_margin_mw = float(np.delete(stakes.margin_mw, units).sum()) - stakes.gap_mw
        self._has_gap = stakes.gap_mw > 0

        loading, running[units], columns = problem.low_mw.copy(), True, []
        for column in self.point_mw.T:
            loading[units] = column
            columns.append(_weights(outages.stakes(loading, running), running)[:NO_START, units])
        self.point_weights = np.stack(columns, axis=-1)
        odds = self._odds(outages.stakes(problem.low_mw, running), stakes, running)
        used = np.asarray(odds.probability.any(axis=(0, 1)))
        used[[0, -1]] = True
        self.takes, self.odds = _TAKES[used], odds._replace(probability=odds.probability[:, :, used])
        can_fail: Flags = (self.odds.possible[units] @ self.takes > 0).T
        self.can_fail = can_fail.ravel()
        if outages.model.direction == "down":
            self.flat_from_mw = np.full(len(units), np.inf)
        self.flat_from_mw = np.where(can_fail[DERATE:NO_START].any(axis=0), np.inf, self.flat_from_mw)
        self._kinds = [SILENT, TRIP, *(kind for kind in (DERATE, BOTH) if can_fail[kind].any())]
        self.features = [self.point_weights[kind] for kind in self._kinds]
        self.in_cuts = [0, *range(2, 2 + len(self._kinds))]
        self._always_harmless = self._harmless(self.point_weights)
        self._twins = self._find_twins(self._traits())

    def _corners_mw(self) -> Floats:
        fleet, own = self.problem.fleet, self.capability
        if self.problem.outages.model.direction == "down":
            return -np.array([own.knee_mw, own.capacity_mw]).T
        left = np.zeros(len(self.units)) if fleet.derated_mw is None else np.nan_to_num(fleet.derated_mw[self.units])
        return np.array([own.knee_mw, left, left - own.reach_mw]).T

    def _odds(self, on: Stakes, outset: Stakes, may_run: Flags) -> Odds:
        outages = self.problem.outages
        trips, derates, groups = outages.chances_at(outages.model.lead_time_h)
        most = self._at_outset.copy()
        most[:NO_START, self.units] = self.point_weights.max(axis=2)
        trips, derates = trips * on.can_trip, derates * (most[DERATE] > 0)
        silent, whole = on.silent * may_run * (most[SILENT] > 0), np.maximum(1 - trips - derates, 0.0)
        own = np.stack([trips, derates * (1 - silent), whole * silent, derates * silent, whole * (1 - silent)], axis=-1)
        stays_off = np.tile((outset.silent * (most[NO_START] > 0))[:, np.newaxis], 5)
        stays_off[most[NO_START] <= 0, TRIP] = 1.0
        members = tuple([unit for unit in group if on.in_groups[unit]] for group in outages.hazards.members)
        probability = np.concatenate([own * stays_off, own * (1 - stays_off)], axis=-1)
        return Odds(outages.hazards.scenarios, probability, groups, members)

    def _traits(self) -> list[Floats]:
        """Like units also have like odds in every weather, and are in the same groups."""
        groups: list[list[int]] = [[] for _ in self.problem.fleet.names]
        for index, members in enumerate(self.odds.members):
            for unit in members:
                groups[unit].append(index)
        seen: dict[tuple[int, ...], int] = {}
        company = np.array([seen.setdefault(tuple(groups[unit]), len(seen)) for unit in self.units], dtype=float)
        return [*self.odds.probability[:, self.units], *self.point_weights, self.off_mw, company]

    def running_weights(self, loading_mw: Floats) -> Floats:
        """Kinds x units x loadings, from units x loadings."""
        at = loading_mw + self._offset_mw[:, np.newaxis]
        return np.array([np.interp(at, self._line_mw, kind[self.real]) for kind in self.point_weights])

    def weights_in(self, box: Box) -> Floats:
        """At the corners of the box, and at each bend within it."""
        return self.running_weights(self.point_mw.clip(box.low_mw[:, np.newaxis], box.high_mw[:, np.newaxis]))

    def weight_range(self, box: Box) -> tuple[Floats, Floats]:
        weights = self.weights_in(box)
        least = np.append(weights.min(axis=2) * box.must, self.off_mw * ~box.may)
        return least, np.append(weights.max(axis=2) * box.may, self.off_mw * ~box.must)

    def at(self, loading_mw: Floats, running: Floats | Flags) -> tuple[Floats, float]:
        part = np.asarray(running, dtype=float).clip(0.0, 1.0)
        loading = (loading_mw / np.maximum(part, 1e-9)).clip(self.root.low_mw, self.root.high_mw)
        weights = np.vstack([self.running_weights(loading[:, np.newaxis])[..., 0] * part, self.off_mw * (1 - part)])
        return weights.ravel(), float(weights[[SILENT, NO_START]].sum()) + self.fixed_margin_mw

    def solved(self, loading_mw: Floats, running: Floats, features: Floats) -> tuple[Floats, float]:
        """The solver may blend points that are far apart, and so understate what no cut has priced."""
        return self.at(loading_mw, running)

    def row(self, shares: Floats) -> tuple[Floats, float]:
        own = shares.reshape(5, -1)
        terms, off = -own[self._kinds], self.off_mw * (1 - own[NO_START])
        terms[0] += 1
        return np.vstack([-off, terms]), float(off.sum())

    def priced(self, loading_mw: Floats, prices: Floats, margin_price: float) -> tuple[Floats, Floats, Floats, float]:
        weights, own = self.running_weights(loading_mw), prices.reshape(5, -1)
        off = (own[NO_START] - margin_price) * self.off_mw
        charge = np.einsum("kj,kjp->jp", own[:NO_START], weights) - off[:, np.newaxis]
        return weights[SILENT], weights[TRIP] - weights[SILENT], charge, float(off.sum())

    def all_weights(self, weight_mw: Floats) -> Floats:
        return self.table(weight_mw.reshape(5, -1).T @ self.takes.T)

    def table(self, own_mw: Floats) -> Floats:
        """What every unit loses in each outcome, from what the free ones do."""
        table: Floats = self._at_outset.T @ self.takes.T
        table[self.units] = own_mw
        return table

    def own_shares(self, shares: Floats) -> Floats:
        return np.asarray((shares[self.units] @ self.takes).T.ravel() * self.can_fail)

    def quantiles(self, deadline: float) -> OutcomeQuantiles:
        settings = self.problem.settings
        top = 2 * float(self.all_weights(self.weight_range(self.root)[1])[:, 0].sum()) + settings.safety_mw + 1
        return OutcomeQuantiles(
            self.problem.outages, self.odds, self._always_harmless, settings.max_risk, top, deadline
        )

    def exactly(self, quantiles: Quantiles, weight_mw: Floats) -> Quantiles:
        assert isinstance(quantiles, OutcomeQuantiles)
        return quantiles.sparing(self._harmless(weight_mw.reshape(5, -1, 1)[:NO_START]))

    def exposed(self, quantiles: Quantiles, box: Box) -> bool:
        return self.problem.outages.tie_mw > 0 or not self.passing_ties(quantiles, box)

    def passing_ties(self, quantiles: Quantiles, box: Box) -> float:
        """The quantiles count a state that takes no loading at only some of the box, and so may pass on a tie."""
        assert isinstance(quantiles, OutcomeQuantiles)
        weights, outset = self.weights_in(box), self._at_outset
        net = (outset[SILENT] + outset[NO_START])[:, np.newaxis] - outset.T @ self.takes.T
        own = weights[SILENT][:, np.newaxis] - self.takes[:, :NO_START] @ weights.transpose(1, 0, 2)
        least, most = net.copy(), net.copy()
        off = np.where(box.must[:, np.newaxis], np.inf, np.outer(self.off_mw, 1 - self.takes[:, NO_START]))
        least[self.units], most[self.units] = own.min(axis=2), own.max(axis=2)
        spent, nil = least <= _NEAR_NIL_MW, (least <= _NEAR_NIL_MW) & (most >= -_NEAR_NIL_MW)
        for flags in (spent, nil):
            flags[self.units] = flags[self.units] & box.may[:, np.newaxis] | (off <= _NEAR_NIL_MW)
        return quantiles.passing_ties(nil, spent)

    def _harmless(self, weights: Floats) -> Flags:
        """The outcomes that take no loading at any of these weights."""
        lost = self._at_outset[:NO_START] - self._at_outset[SILENT]
        lost[:, self.units] = (weights - weights[SILENT]).max(axis=2)
        return np.asarray((self.takes[:, :NO_START] @ lost <= _NO_LOSS_MW).T & (not self._has_gap))
