"""The need for reserve: the forecast error plus the generation that trips."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import MAX_MW, TIE_MW, Flags, Floats
from spinrisk.base.errors import bad
from spinrisk.model.contingency_table import ContingencyTable
from spinrisk.model.dispatch import Dispatch, firm_fleet
from spinrisk.model.fleet import Fleet
from spinrisk.model.risk_model import RiskModel
from spinrisk.results.risk import Risk
from spinrisk.risk.kernel.loss_model import NO_SPREAD, NOTHING, LossModel
from spinrisk.risk.kernel.moments import Distribution
from spinrisk.risk.kernel.outages import Outages, spread_of, tie_mw
from spinrisk.risk.kernel.refine import between, check_rtol

Contingencies: TypeAlias = "ContingencyTable | Fleet | Dispatch | None"

STEPS_PER_MW = 1000
"""Reserves are sized in whole kilowatts."""

SHOWN_DOWN_TO = 1e-4
"""The tail that the default points of a curve must reach."""

_FLOOR = 1e-3
_BATCH = 1 << 17
"""Array entries worked on at a time. It limits the memory, and the wait for Ctrl-C."""


@dataclass(frozen=True, eq=False)
class Cases:
    """In case i the need is `tripped_mw[i]` plus a `random` amount, and at most `margin_mw[i]` can be delivered."""

    names: tuple[str, ...]
    probability: Floats
    tripped_mw: Floats
    margin_mw: Floats
    random: Distribution
    tie_mw: float
    always_sheds: Flags | None = None

    def usable(self, reserves_mw: Floats) -> Floats:
        """Reserves x cases."""
        return np.minimum(reserves_mw[:, np.newaxis], self.margin_mw)

    def short(self, usable_mw: Floats, *, sharp_to: float = math.inf) -> tuple[Floats, Floats]:
        """Bounds on the chance that the need is not met. With nothing needed, no reserve falls short."""
        return self.random.tail(np.maximum(usable_mw + self.tie_mw, TIE_MW) - self.tripped_mw, sharp_to=sharp_to)

    def fails(self, usable_mw: Floats, *, sharp_to: float) -> Floats:
        """As `short`, with the cases that shed load whatever the need."""
        bounds = np.array(self.short(usable_mw, sharp_to=sharp_to))
        return bounds if self.always_sheds is None else np.where(self.always_sheds, 1.0, bounds)

    def first(self, count: int) -> Cases:
        always = None if self.always_sheds is None else self.always_sheds[:count]
        columns = self.probability[:count], self.tripped_mw[:count], self.margin_mw[:count]
        return Cases(self.names[:count], *columns, self.random, self.tie_mw, always)

    def mean(self, values: Floats) -> Floats:
        return np.asarray((values * self.probability).sum(axis=-1))

    def batches(self, reserves_mw: Floats) -> Iterator[Floats]:
        stride = max(_BATCH // len(self.names), 1)
        return (reserves_mw[start : start + stride] for start in range(0, len(reserves_mw), stride))


class Requirement:
    """Set up once, it answers for any reserve. A fleet is one case, with its outages in the random amount.

    `smallest` is the least probability on which a decision will turn.
    """

    def __init__(self, contingencies: Contingencies, model: RiskModel, rtol: float, smallest: float = 1.0) -> None:
        checks.number("lead_time_h", model.lead_time_h, at_least=1e-9)
        self._rtol, self._floor = check_rtol(rtol), max(min(_FLOOR, smallest), 1e-30)
        self._singles, largest_mw = None, None
        if model.network is not None:
            from spinrisk.risk.network.contingencies import listing

            dispatch = _loaded(contingencies)
            (contingencies, self._singles), largest_mw = listing(dispatch, model), max(dispatch.loading_mw.max(), 0.0)
        self._fleet = firm_fleet(contingencies) if isinstance(contingencies, (Fleet, Dispatch)) else None
        if isinstance(contingencies, ContingencyTable):
            table = contingencies
        elif contingencies is None or self._fleet is not None:
            table = ContingencyTable([1.0], [0.0], names=["no outage"])
        else:
            kind = type(contingencies).__name__
            raise bad("contingencies", f"must be a ContingencyTable, a Fleet, a Dispatch or None, not a {kind}")
        if self._fleet is not None:
            self._losses = Outages(self._fleet, model).losses(self._fleet.capacity_mw)
        else:
            self._losses = LossModel(NOTHING, NOTHING, spread_of(model))
        if contingencies is None and self._losses.spread is NO_SPREAD:
            raise bad("contingencies", "nothing needs reserve: give contingencies, a fleet or a forecast error")
        random = Distribution(self._losses, shifts=len(table), rtol=self._rtol, floor=self._floor)
        self.cases = Cases(
            table.names,
            table.probability,
            table.tripped_mw,
            table.load_margin_mw,
            random,
            tie_mw(model),
            table.always_sheds,
        )
        if largest_mw is None:
            largest_mw = max(table.tripped_mw.max(), self._losses.weight_mw.max(initial=0.0))
        self.largest_mw = float(largest_mw)
        self.most_mw = min(max(random.most_mw + float(table.tripped_mw.max()), 0.0) + 1, MAX_MW)
        """More reserve than this is never used."""

    def listed(self) -> Cases:
        """The cases to show: a table's own, or for a fleet or a network no outage and each outage alone."""
        if self._fleet is None:
            return self.cases if self._singles is None else self.cases.first(self._singles)
        chance, rest = self._losses.probability, LossModel(NOTHING, NOTHING, self._losses.spread)
        before, after = (np.cumprod(np.append(1.0, 1 - order)) for order in (chance, chance[::-1]))
        count = len(chance) + 1
        return Cases(
            ("no outage", *self._fleet.names),
            np.append(before[-1], before[:-1] * chance * after[-2::-1]),
            np.append(0.0, self._fleet.capacity_mw),
            np.full(count, np.inf),
            Distribution(rest, shifts=count, rtol=self._rtol, floor=self._floor),
            self.cases.tie_mw,
        )

    def loss_of_load(self, reserves_mw: Floats, *, sharp_to: float = 0.0) -> tuple[Floats, Floats]:
        """Bounds on the chance that each reserve does not meet the need."""
        cases = self.cases
        parts = [cases.mean(cases.fails(cases.usable(b), sharp_to=sharp_to)) for b in cases.batches(reserves_mw)]
        lower, upper = np.concatenate(parts, axis=1)
        return np.minimum(lower * (1 - cases.random.rounding), 1), np.minimum(upper * (1 + cases.random.rounding), 1)

    def risk_at(self, reserve_mw: float, *, sharp_to: float = 0.0) -> Risk:
        lower, upper = self.loss_of_load(np.array([reserve_mw]), sharp_to=sharp_to)
        return between(float(lower[0]), float(upper[0]))

    def round_points(self, reach_mw: float = 0.0) -> Floats:
        """From 100 to 250 round reserves, which pass `reach_mw`, the largest loss and all but the rarest needs."""
        free = replace(self.cases, margin_mw=np.full(len(self.cases.names), np.inf))
        rare = least_mw(lambda mw: free.mean(free.short(np.array(mw))[1]) <= SHOWN_DOWN_TO, 0.0, self.most_mw)
        top = min(1.2 * max(rare, reach_mw, self.largest_mw, 1.0), MAX_MW)
        decade = 10.0 ** math.floor(math.log10(top / 100))
        step = max(digit * decade for digit in (1, 2, 5) if digit == 1 or digit * decade <= top / 100)
        return np.minimum(np.round(step * np.arange(10 * math.ceil(top / step / 10) + 1), 9), MAX_MW)


def _loaded(contingencies: Contingencies) -> Dispatch:
    if isinstance(contingencies, Dispatch):
        return contingencies
    if isinstance(contingencies, ContingencyTable):
        raise bad("network", "a table of contingencies has its own load margins; take the network out of the model")
    raise bad("network", "its load margins depend on the units' loadings, so it needs a Dispatch")


def least_mw(enough: Callable[[float], object], low_mw: float, high_mw: float) -> float:
    """`low_mw`, or else the least whole kilowatt above it that is enough, or else `high_mw`."""
    if high_mw <= low_mw or enough(low_mw):
        return low_mw
    low, high = math.floor(low_mw * STEPS_PER_MW), math.ceil(high_mw * STEPS_PER_MW)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle / STEPS_PER_MW) else (middle, high)
    return min(high / STEPS_PER_MW, high_mw)
