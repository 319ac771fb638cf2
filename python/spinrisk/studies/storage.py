"""The energy in each store at the start of each step, as it follows from the schedule."""

from __future__ import annotations

import math
from datetime import datetime

import numpy as np

from spinrisk.base.checks import TIE_MW, Floats, Indices
from spinrisk.base.errors import bad, warn
from spinrisk.base.printing import some_of
from spinrisk.model.fleet import Fleet
from spinrisk.model.schedule import Chunk
from spinrisk.results.timeline import clocks_may_change, seconds, when

ASSUMED_EFFICIENCY = 0.85
"""The round trip of the battery in RTS-GMLC."""
_WORTH_A_WARNING_MWH = 1e-3
_GIVE_ENERGY = "give the energy at each step with --energy (Conditions in Python)"


class Stores:
    """A loading holds until the next step, and the whole loss of a round trip is taken on charging.

    `size_mwh` and `efficiency` are NaN where they are not known. A store of unknown size is known to hold what it had
    at the start, and what it gains in one spell of charging. It is credited with no more, so that an efficiency that
    is too high cannot fill it without end.
    """

    def __init__(self, fleet: Fleet, units: Indices, size_mwh: Floats, efficiency: Floats) -> None:
        assert fleet.energy_mwh is not None
        self.units, self._fleet = units, fleet[units.tolist()]
        self._energy = self._spell = fleet.energy_mwh[units]
        if names := self._fleet._names_of(self._energy > size_mwh + TIE_MW):
            raise bad("storage_mwh", f"is less than the fleet's energy_mwh for {some_of(names)}")
        self._unsized, self._unrated = np.isnan(size_mwh), np.isnan(efficiency)
        self._size = np.where(self._unsized, self._energy, size_mwh)
        self._efficiency = np.where(self._unrated, ASSUMED_EFFICIENCY, efficiency)
        self._loading, self._label, self._seconds, self._hours = np.zeros(len(units)), "", math.nan, math.nan
        self._charged, self._filled, self._emptied = np.zeros((3, len(units)), dtype=bool)
        self._dry_from, self._unread_from = "", ""

    def through(self, chunk: Chunk) -> Floats:
        """Steps x stores. In a step that could not be read, each is taken to give all that it can."""
        loadings = chunk.loading_mw[:, self.units]
        loadings = np.where(chunk.online[:, self.units], loadings, np.maximum(loadings, 0.0))
        energy = np.empty_like(loadings)
        for step, label in enumerate(chunk.time):
            now, unread = seconds(label, chunk.step_h), step in chunk.problems
            if not unread or now > self._seconds or math.isnan(self._seconds):
                self._advance(label, now, is_sound=not unread)
            energy[step], self._loading = self._energy, self._fleet.capacity_mw if unread else loadings[step]
            self._unread_from = self._unread_from or (label if unread else "")
        return energy

    def _advance(self, label: str, now: float, *, is_sound: bool) -> None:
        hours = (now - self._seconds) / 3600
        if -1 < hours <= 0 and clocks_may_change(datetime.fromisoformat(label)):
            hours += 1
        if (np.abs(self._loading) > TIE_MW).any():
            if hours > 0:
                self._move(hours)
            elif self._unread_from and (math.isnan(self._seconds) or not is_sound):
                self._energy = self._spell = np.zeros(len(self.units))
            else:
                cause = f"needs dates and times that rise, not {self._label!r} and then {label!r}"
                raise bad("energy_mwh", f"to follow a store through the schedule {cause}; or {_GIVE_ENERGY}")
        self._label, self._seconds = label, now

    def _move(self, hours: float) -> None:
        charging = self._loading < -TIE_MW
        gain = -self._loading * hours * np.where(charging, self._efficiency, 1.0)
        self._spell = np.where(self._loading > TIE_MW, 0.0, self._spell + np.maximum(gain, 0.0))
        self._size = np.where(self._unsized, np.maximum(self._size, self._spell), self._size)
        energy = self._energy + gain
        self._charged |= charging
        self._filled |= energy > self._size + _WORTH_A_WARNING_MWH
        self._emptied |= energy < -_WORTH_A_WARNING_MWH
        self._dry_from = self._dry_from or (self._label if self._emptied.any() else "")
        self._energy = np.clip(energy, 0.0, self._size)

    def finish(self) -> None:
        """Warn of each assumption that had an effect."""
        names = self._fleet._names_of
        if assumed := names(self._charged & self._unrated):
            warn(
                f"a round-trip efficiency of {ASSUMED_EFFICIENCY:.0%} is assumed for {some_of(assumed)}; "
                "give it with --charge-efficiency (Conditions in Python)"
            )
        if capped := names(self._filled & self._unsized):
            warn(
                f"the size of {some_of(capped)} is not known, so some charging was not credited; "
                "give it with --storage-size (Conditions in Python)"
            )
        if overfull := names(self._filled & ~self._unsized):
            warn(f"the schedule charges {some_of(overfull)} beyond the size that is given; the rest is not credited")
        if self._unread_from:
            warn(f"stores are taken to run at full output in steps that cannot be read, from {when(self._unread_from)}")
        if dry := names(self._emptied):
            warn(
                f"the schedule takes more from {some_of(dry)} than is stored, first at {when(self._dry_from)}, and "
                f"that output counts as lost; check the energy at the start and the efficiency, or {_GIVE_ENERGY}"
            )

    def words(self) -> dict[str, str]:
        words = {"stores that follow the schedule": f"{some_of(self._fleet.names)}, from the fleet's energy_mwh"}
        if self._charged.any():
            shares = dict.fromkeys(
                f"{share:.4g}" + " (assumed)" * bool(unrated)
                for share, unrated in zip(self._efficiency[self._charged], self._unrated[self._charged], strict=True)
            )
            words["their round-trip efficiency"] = ", ".join(shares)
        if unsized := self._fleet._names_of(self._charged & self._unsized):
            words["stores of unknown size"] = f"{some_of(unsized)}, held to what the start or one charge shows"
        return words
