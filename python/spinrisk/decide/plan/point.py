"""A commitment with its loadings, and all that follows from them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spinrisk.base.checks import Flags, Floats
from spinrisk.decide.deliverability import Amounts
from spinrisk.decide.plan.horizon import Before, Horizon
from spinrisk.model.capability import output_mw
from spinrisk.risk.kernel.outages import Stakes

NOISE_MW = 1e-4
"""The solver's tolerances may leave a balance or a limit out by less than this."""


@dataclass(frozen=True, eq=False)
class Point:
    """Tables are steps x units. In a relaxation `running` may be a fraction, and the loading is that while it runs."""

    horizon: Horizon
    running: Floats
    loading_mw: Floats
    tie_mw: Floats
    """The flows that can be set on a network."""

    @cached_property
    def online(self) -> Flags:
        return self.running > 0

    def is_whole(self, step: int) -> bool:
        return bool((self.running[step] == self.running[step].round()).all())

    @cached_property
    def unserved_mw(self) -> Floats:
        """At each step. It is negative where the units cannot come down to the load."""
        gap = self.horizon.load_mw - (self.running * self.loading_mw).sum(axis=1)
        return np.where(np.abs(gap) > NOISE_MW, gap, 0.0)

    @cached_property
    def stored_mwh(self) -> Floats:
        """In each store at the start of each step, and after the last."""
        stores = self.horizon.stores
        taken = self.horizon.step_h * (self.running * self.loading_mw)[:, stores.units]
        gains = -taken * np.where(taken < 0, stores.efficiency, 1.0)
        return np.asarray(np.vstack([stores.first_mwh, gains]).cumsum(axis=0).clip(0.0, stores.size_mwh))

    @cached_property
    def _runs_on(self) -> tuple[Flags, Floats]:
        """Which units ran in the step before, and at what."""
        before = self.horizon.before
        first = (self.online[0], self.loading_mw[0]) if before is None else (before.online, before.loading_mw)
        return np.vstack([first[0], self.online[:-1]]), np.vstack([first[1], self.loading_mw[:-1]])

    @cached_property
    def starts(self) -> Flags:
        return self.online & ~self._runs_on[0]

    @cached_property
    def stops(self) -> Flags:
        return ~self.online & self._runs_on[0]

    @cached_property
    def ramp_left(self) -> Floats:
        """The share of each unit's reach that neither the plan's own rises nor an empty store take away."""
        horizon, (ran, last_mw), stores = self.horizon, self._runs_on, self.horizon.stores.units
        into = np.maximum(self.loading_mw - last_mw, 0.0) * (ran & self.online)
        left_mw = horizon.reach_mw - horizon.ramp_share * np.maximum(into, np.vstack([into[1:], 0 * into[0]]))
        lasting_mw = self.stored_mwh[:-1] / max(horizon.model.lead_time_h, 1e-12) - self.loading_mw[:, stores]
        left_mw[:, stores] = np.minimum(left_mw[:, stores], lasting_mw)
        return np.asarray(np.maximum(left_mw, 0.0) / np.where(horizon.reach_mw > 0, horizon.reach_mw, 1.0))

    @cached_property
    def stakes(self) -> list[Stakes]:
        steps = zip(self.horizon.outages, self.loading_mw, self.online, self.ramp_left, strict=True)
        return [outages.stakes(loading, online, left) for outages, loading, online, left in steps]

    def amounts(self, step: int) -> Amounts:
        stakes, running = self.stakes[step], self.running[step]
        ceiling, pumping = stakes.ceiling_mw * running, output_mw(-self.loading_mw[step]) * running
        return Amounts(ceiling, ceiling - stakes.margin_mw * running, pumping, running)

    @cached_property
    def margin_mw(self) -> Floats:
        """At each step, with the units on call."""
        own = np.array([stakes.margin_mw for stakes in self.stakes])
        return np.asarray((own * self.running + self.horizon.on_call_mw * (1 - self.running)).sum(axis=1))

    @cached_property
    def running_cost(self) -> Floats:
        """Of each step."""
        per_h = np.array([self.horizon.fleet._costs.per_unit(loading) for loading in self.loading_mw])
        return np.asarray((per_h * self.running).sum(axis=1) * self.horizon.step_h)

    @cached_property
    def start_cost(self) -> Floats:
        return np.asarray(self.starts @ self.horizon.start_cost)

    @property
    def cost(self) -> float:
        return float(self.running_cost.sum() + self.start_cost.sum())

    def after(self, step: int) -> Before:
        """The state at this step, for a plan that goes on from it."""
        horizon, online = self.horizon, self.online[step]
        steps = (self.online[step::-1] == online).cumprod(axis=0).sum(axis=0).astype(np.float64)
        earlier = np.inf if (before := horizon.before) is None else np.where(before.online == online, before.steps, 0)
        spare_mw = np.maximum(horizon.reach_mw - self.stakes[step].margin_mw, 0.0)
        holds = online & (horizon.reach_mw > 0) & (horizon.ramp_share > 0)
        most_rise = np.where(holds, spare_mw / (horizon.ramp_share or 1.0), np.inf)
        return Before(online, self.loading_mw[step], np.where(steps > step, steps + earlier, steps), most_rise)
