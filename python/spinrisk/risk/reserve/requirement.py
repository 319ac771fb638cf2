"""The need for reserve: the forecast error plus the generation that trips."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import MAX_MW, TIE_MW, Flags, Floats
from spinrisk.base.errors import InputError, Problem, bad
from spinrisk.model.contingency_table import ContingencyTable
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.fleet import Fleet
from spinrisk.model.risk_model import RiskModel
from spinrisk.results.risk import Risk
from spinrisk.risk.kernel.loss_model import NO_SPREAD, NOTHING, LossModel
from spinrisk.risk.kernel.moments import Distribution
from spinrisk.risk.kernel.outages import spread_of, tie_mw
from spinrisk.risk.kernel.refine import between, check_rtol
from spinrisk.risk.reserve.delivery import delivered_shares
from spinrisk.risk.reserve.exposure import Exposure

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
    shares: tuple[Floats, Floats] | None = None
    """The shares of the reserve that can be delivered, and their chances. Each of the `names` has a case for each."""

    def delivering(self, shares: tuple[Floats, Floats] | None) -> Cases:
        if shares is None:
            return self
        tripped, margin = (np.repeat(column, len(shares[0])) for column in (self.tripped_mw, self.margin_mw))
        probability = np.outer(self.probability, shares[1]).ravel()
        return replace(self, probability=probability, tripped_mw=tripped, margin_mw=margin, shares=shares)

    @property
    def delivered(self) -> Floats | float:
        return 1.0 if self.shares is None else np.tile(self.shares[0], len(self.names))

    def by_name(self, values: Floats) -> Floats:
        """The mean over the shares."""
        return (
            values if self.shares is None else values.reshape(*values.shape[:-1], len(self.names), -1) @ self.shares[1]
        )

    def usable(self, reserves_mw: Floats) -> Floats:
        """Reserves x cases."""
        return np.minimum(reserves_mw[:, np.newaxis] * self.delivered, self.margin_mw)

    def short(self, usable_mw: Floats, *, sharp_to: float = math.inf) -> tuple[Floats, Floats]:
        """Bounds on the chance that the need is not met. With nothing needed, no reserve falls short."""
        thresholds = np.maximum(usable_mw + self.tie_mw, TIE_MW) - self.tripped_mw
        if self.shares is None:
            return self.random.tail(thresholds, sharp_to=sharp_to)
        return self.random.mean_tail(thresholds, self.probability, sharp_to=sharp_to)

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
        stride = max(_BATCH // len(self.probability), 1)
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
        self.exposure = Exposure(contingencies, model) if isinstance(contingencies, (Fleet, Dispatch)) else None
        if isinstance(contingencies, ContingencyTable):
            table = contingencies if model.direction == "up" else _downward(contingencies)
        elif contingencies is None or self.exposure is not None:
            table = ContingencyTable([1.0], [0.0], names=["no outage"])
        else:
            kind = type(contingencies).__name__
            raise bad("contingencies", f"must be a ContingencyTable, a Fleet, a Dispatch or None, not a {kind}")
        if self.exposure is not None:
            self._losses, shares = self.exposure.losses, delivered_shares(self.exposure.fleet)
        else:
            self._losses, shares = LossModel(NOTHING, NOTHING, spread_of(model)), None
            if model.network is None and (causes := [name for name in ("groups", "weather") if getattr(model, name)]):
                cause = "bears on the outages of a fleet, and none is given; take it out of the model"
                raise InputError(Problem(cause, field=name) for name in causes)
        if contingencies is None and self._losses.spread is NO_SPREAD:
            raise bad("contingencies", "nothing needs reserve: give contingencies, a fleet or a forecast error")
        if model.direction == "down" and not (
            self._losses.spread or self._losses.weight_mw.any() or table.tripped_mw.any()
        ):
            cause = "nothing needs downward reserve: give a forecast error, or a consumer with a negative loading"
            raise bad("direction", cause)
        shifts = len(table) if shares is None else len(shares[0])
        random = Distribution(self._losses, shifts=shifts, rtol=self._rtol, floor=self._floor)
        self.cases = Cases(
            table.names,
            table.probability,
            table.tripped_mw,
            table.load_margin_mw,
            random,
            tie_mw(model),
            table.always_sheds,
        ).delivering(shares)
        if largest_mw is None:
            largest_mw = max(table.tripped_mw.max(), self._losses.weight_mw.max(initial=0.0))
        self.largest_mw = float(largest_mw)
        least_share = 1.0 if shares is None else float(shares[0][shares[0] > 0].min(initial=1.0))
        self.most_mw = min((max(random.most_mw + float(table.tripped_mw.max()), 0.0) + 1) / least_share, MAX_MW)
        """More reserve than this is never used."""

    def listed(self) -> Cases:
        """The cases to show: a table's own, or for a fleet or a network no outage and each outage alone."""
        if self.exposure is None:
            return self.cases if self._singles is None else self.cases.first(self._singles)
        events, rest = self.exposure.singles(), LossModel(NOTHING, NOTHING, self._losses.spread)
        count = len(events.names)
        random = Distribution(rest, shifts=count * len(self.cases.probability), rtol=self._rtol, floor=self._floor)
        return Cases(*events, np.full(count, np.inf), random, self.cases.tie_mw).delivering(self.cases.shares)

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
        # No reserve helps where none of it is delivered.
        helps = self.cases.probability * (self.cases.delivered > 0)
        free = replace(self.cases, probability=helps, margin_mw=np.full(len(helps), np.inf))
        rare = least_mw(
            lambda mw: free.mean(free.short(free.usable(np.array([mw]))[0])[1]) <= SHOWN_DOWN_TO, 0.0, self.most_mw
        )
        top = min(1.2 * max(rare, reach_mw, self.largest_mw, 1.0), MAX_MW)
        decade = 10.0 ** math.floor(math.log10(top / 100))
        step = max(digit * decade for digit in (1, 2, 5) if digit == 1 or digit * decade <= top / 100)
        return np.minimum(np.round(step * np.arange(10 * math.ceil(top / step / 10) + 1), 9), MAX_MW)


def _downward(table: ContingencyTable) -> ContingencyTable:
    """The load that each event takes away. A trip of generation is not credited against a surplus."""
    if np.isfinite(table.load_margin_mw).any() or (table.always_sheds is not None and table.always_sheds.any()):
        raise bad("direction", "a table's load_margin_mw and always_sheds are about upward reserve; take them out")
    return ContingencyTable(table.probability, np.maximum(0.0 - table.tripped_mw, 0.0), names=table.names)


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
