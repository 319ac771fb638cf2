"""All that can befall each unit, where that is more than a trip on its own."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spinrisk.base.checks import TIE_MW, Flags, Floats

TRIP, DERATE, SILENT, BOTH = range(4)
"""A unit trips; or derates and responds; or fails to respond, or to start; or derates and fails to respond."""

_NEGLIGIBLE = 1e-18


class Outcomes(NamedTuple):
    """In scenario s, unit j loses `mw[j, k]` with `probability[s, j, k]`, and with what is left of 1 nothing.

    Group g trips with `group_probability[s, g]`. Each of its `members` then loses `mw[j, TRIP]`, whatever else befalls
    it. Given the scenario, all units and groups are independent.
    """

    scenarios: Floats
    mw: Floats
    probability: Floats
    group_probability: Floats
    members: tuple[list[int], ...]
    margin_mw: Floats | None = None
    """Given for a response in which all of the margin can be lost with no loading, which is no failure."""

    @property
    def out_probability(self) -> Floats:
        """The chance that each unit is out, on its own or with a group."""
        out = self.probability[:, :, TRIP].copy()
        for chance, units in zip(self.group_probability.T, self.members, strict=True):
            out[:, units] += (1 - out[:, units]) * chance[:, np.newaxis]
        return np.asarray(np.minimum(self.scenarios @ out, 1.0))

    def in_scenario(self, index: int) -> Outcomes:
        own = slice(index, index + 1)
        chances = {"probability": self.probability[own], "group_probability": self.group_probability[own]}
        return self._replace(scenarios=np.ones(1), **chances)  # type: ignore[arg-type]

    def perfect(self, units: Flags) -> Outcomes:
        """With nothing befalling these units, even with a group."""
        members = tuple([unit for unit in group if not units[unit]] for group in self.members)
        return self._replace(probability=self.probability * ~units[:, np.newaxis], members=members)

    def _quiet(self) -> tuple[Flags, Floats]:
        """The outcomes in which a unit loses just its margin, and the chance of one, which is 1 if it has none."""
        assert self.margin_mw is not None
        holds = self.margin_mw > TIE_MW
        quiet = (np.abs(self.mw - self.margin_mw[:, np.newaxis]) <= TIE_MW) & holds[:, np.newaxis]
        return quiet, np.where(holds, np.minimum((self.probability * quiet).sum(axis=2), 1.0), 1.0)

    @property
    def all_quiet(self) -> float:
        """The chance that every unit with a margin loses just that."""
        return 0.0 if self.margin_mw is None else float(self.scenarios @ self._quiet()[1].prod(axis=1))

    def parted(self) -> list[tuple[float, Outcomes, bool]]:
        """The same losses as a mixture: each part with its probability, and whether all of the margin is gone in it.

        Where it is, its amounts are the loadings that are lost besides. That state lies on a tie, which no grid would
        settle. The other part is told by the first unit that keeps some margin or loses some loading.
        """
        assert self.margin_mw is not None
        (quiet, chance), holders = self._quiet(), np.flatnonzero(self.margin_mw > TIE_MW)
        rows, gone = list[tuple[float, Floats, int]](), list[tuple[float, Floats, int]]()
        for scenario, weight in enumerate(self.scenarios.tolist()):
            given, own = self.probability[scenario].copy(), chance[scenario]
            for unit in holders[np.argsort(own[holders], kind="stable")].tolist():
                if weight < _NEGLIGIBLE:
                    break
                if own[unit] < 1:
                    loud = given.copy()
                    loud[unit] *= ~quiet[unit] / (1 - own[unit])
                    rows.append((weight * (1 - own[unit]), loud, scenario))
                weight *= own[unit]
                given[unit] *= quiet[unit] / (own[unit] or 1.0)
            (rows if weight < _NEGLIGIBLE else gone).append((weight, given, scenario))
        beyond_mw = np.maximum(self.mw - self.margin_mw[:, np.newaxis], 0.0)
        parts = []
        for found, mw in ((rows, self.mw), (gone, beyond_mw)):
            weights = np.array([row[0] for row in found])
            if total := float(weights.sum()):
                chances = np.array([row[1] for row in found])
                chances /= np.maximum(chances.sum(axis=2, keepdims=True), 1.0)
                groups = self.group_probability[[row[2] for row in found]]
                parts.append((total, Outcomes(weights / total, mw, chances, groups, self.members), found is gone))
        return parts
