"""Which buses hold their voltage in an AC power flow, and which are at a reactive limit.

pandapower's own `enforce_q_lims` exempts the slack, and never lets a unit leave a limit that it has once reached.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spinrisk.base.checks import Flags, Floats, Indices

_NOISE_MVAR = 1e-3
_NOISE_PU = 1e-6
_MOST_RELEASES = 3
"""After these a bus stays at its limit, so that the switching ends."""


class Controls(NamedTuple):
    """By bus: whether its units hold its voltage, and the range of their reactive power."""

    holds: Flags
    min_mvar: Floats
    max_mvar: Floats


class ReactiveLimits:
    def __init__(self, controls: Controls, set_point_pu: Floats, island: Indices) -> None:
        self._holds, self._least, self._most = controls
        self._set_point_pu, self._island = set_point_pu, island
        self._side, self._releases = np.zeros((2, len(island)), dtype=int)
        """1 at the greatest output, and -1 at the least."""

    @property
    def holding(self) -> Flags:
        return np.asarray(self._holds & (self._side == 0))

    @property
    def fixed_mvar(self) -> Floats:
        """Units that never hold a voltage give as little as their range allows."""
        idle = np.where(self._holds, 0, np.clip(0, self._least, self._most))
        return np.select([self._side > 0, self._side < 0], [self._most, self._least], idle)

    @property
    def slack(self) -> Flags:
        return self._best(self.holding, self._most - self._least)

    def switch(self, mvar: Floats, voltage_pu: Floats) -> bool:
        """Follow a solution, and say whether any bus has changed. One in each island always holds its voltage."""
        released = (self._side * (voltage_pu - self._set_point_pu) > _NOISE_PU) & (self._releases < _MOST_RELEASES)
        beyond = self._beyond_mvar(mvar) > 0
        others = np.bincount(self._island, (self.holding & ~beyond) | released)[self._island] > 0
        beyond &= ~self._best(beyond & ~others, self._most - self._least)
        self._side = np.select([released, beyond], [0, np.where(mvar > self._most, 1, -1)], self._side)
        self._releases += released
        return bool((released | beyond).any())

    def lacking_mvar(self, mvar: Floats) -> Floats:
        """By island."""
        return np.bincount(self._island, self._beyond_mvar(mvar)).astype(np.float64)

    def _beyond_mvar(self, mvar: Floats) -> Floats:
        beyond = np.maximum(mvar - self._most, self._least - mvar)
        return np.where(self.holding & (beyond > _NOISE_MVAR), beyond, 0.0)

    def _best(self, among: Flags, merit: Floats) -> Flags:
        """One bus in each island that has any."""
        buses = np.flatnonzero(among)
        buses = buses[np.argsort(-merit[buses], kind="stable")]
        return np.isin(np.arange(len(among)), buses[np.unique(self._island[buses], return_index=True)[1]])
