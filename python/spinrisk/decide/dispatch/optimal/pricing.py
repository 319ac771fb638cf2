"""At the prices of a solved relaxation, each unit can be judged alone. That proves a bound, and shrinks the box."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from spinrisk.base.checks import Floats, Indices
from spinrisk.decide.dispatch.optimal.free_units import Box, FreeUnits
from spinrisk.decide.dispatch.optimal.relaxation import Cut, Solution


class Pricing:
    """`bound` is the Lagrangian dual at no clearance, which holds whatever the solver's tolerances.

    With a price p on the balance and prices y_k >= 0 on the cuts, the problem falls apart by unit:

        bound = p load + sum_k y_k base_k + sum_j min over P of [cost_j(P) - p P + G_j w_j(P) - Y m_j(P)]

    where G_j = sum_k y_k shares_kj, Y = sum_k y_k, and a unit that may be off can also take 0. Each MW of clearance
    adds Y, the `margin_price`.
    """

    def __init__(self, free: FreeUnits, box: Box, cuts: Sequence[Cut], solution: Solution) -> None:
        self._box = box
        low, high = box.low_mw[:, np.newaxis], box.high_mw[:, np.newaxis]
        self._mw = mw = np.minimum(np.maximum(free.point_mw, low), high)
        cost = free.cost_at(mw.T).T
        self._net = cost - solution.energy_price * mw

        self.margin_price = float(solution.cut_prices.sum())
        weight_price, base = np.zeros(len(free.can_fail)), 0.0
        for cut, price in zip(cuts, solution.cut_prices.tolist(), strict=True):
            weight_price += price * cut.shares
            base += price * (cut.base_mw - free.fixed_margin_mw)
        self._margin, self._lost, charge, if_off = free.priced(mw, weight_price, self.margin_price)
        if solution.credit is not None:
            (per_running, per_loading, per_margin), constant = (
                solution.credit.prices[..., np.newaxis],
                solution.credit.constant,
            )
            self._net, base = self._net - per_running - per_loading * mw - per_margin * self._margin, base + constant
        self._value = self._net + charge - self.margin_price * self._margin
        self._least = self._best(self._value)
        constant = free.fixed_cost - free.sag + solution.energy_price * free.load_mw
        self.bound = float(self._least.sum()) + base + constant + if_off

    def bound_at(self, clearance_mw: float) -> float:
        return self.bound + self.margin_price * clearance_mw

    def shrunk(self, room: float) -> Box:
        """The box without the choices that would raise the bound by more than `room`."""
        box, mw = self._box, self._mw
        excess = self._value - (self._least + room)[:, np.newaxis]
        fits = excess <= 0
        rows, last = np.arange(len(mw)), mw.shape[1] - 1

        def crossing(inside: Indices, outside: Indices) -> Floats:
            near, far = excess[rows, inside], excess[rows, outside]
            share = np.where(far > 0, -near / np.maximum(far - near, 1e-300), 0.0).clip(0.0, 1.0)
            edge: Floats = mw[rows, inside] + share * (mw[rows, outside] - mw[rows, inside])
            return edge

        left, right = fits.argmax(axis=1), last - fits[:, ::-1].argmax(axis=1)
        low, high = crossing(left, np.maximum(left - 1, 0)), crossing(right, np.minimum(right + 1, last))
        must, may = box.must | (self._least + room < 0), box.may & fits.any(axis=1)
        # The relaxation could not hold a unit that may be off to a narrower range.
        return Box(np.where(must & may, low, box.low_mw), np.where(must & may, high, box.high_mw), must & box.may, may)

    def hedged_weights(self) -> Floats:
        """The margin that it is worth, at these prices, to know beforehand that a unit will not trip."""
        out = self._best(self._net + self.margin_price * self._lost)
        up = self._best(self._net - self.margin_price * self._margin)
        weights: Floats = (out - up) / self.margin_price
        return weights

    def _best(self, values: Floats) -> Floats:
        running = values.min(axis=1)
        least: Floats = np.where(self._box.must, running, np.minimum(running, 0.0) * self._box.may)
        return least
