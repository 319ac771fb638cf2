"""What each unit can give: its margin, its ceiling, its firm capacity, and how soon it starts."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spinrisk.base.checks import Flags, Floats
from spinrisk.base.immutable import kept
from spinrisk.model.fleet import Fleet
from spinrisk.model.risk_model import RiskModel


class Capability(NamedTuple):
    """An array for each trait. Units that are equal in all of them respond alike.

    Loadings may have any leading axes, such as steps. The core has the same two formulas, for its own loops.
    """

    capacity_mw: Floats
    reach_mw: Floats
    """How far the unit can ramp within the response time."""

    @staticmethod
    def of(fleet: Fleet, model: RiskModel) -> Capability:
        return Capability(fleet.capacity_mw, ramp_mw_per_min(fleet) * model.response_time_min)

    def select(self, units: Flags) -> Capability:
        return Capability(*(trait[units] for trait in self))

    def with_ramp_left(self, share: Floats | None) -> Capability:
        return self if share is None else self._replace(reach_mw=self.reach_mw * share)

    @property
    def knee_mw(self) -> Floats:
        """The loading above which headroom, and no longer ramp, limits the margin."""
        return self.capacity_mw - self.reach_mw

    def margin_mw(self, loading_mw: Floats) -> Floats:
        """What the unit can add in time: min(capacity - loading, reach), and at least 0."""
        return np.minimum(np.maximum(self.capacity_mw - loading_mw, 0.0), self.reach_mw)

    def ceiling_mw(self, loading_mw: Floats, margin_mw: Floats | None = None) -> Floats:
        """What its trip takes: its output and its own margin, which may be given if it is at hand."""
        return output_mw(loading_mw) + (self.margin_mw(loading_mw) if margin_mw is None else margin_mw)


def output_mw(loading_mw: Floats) -> Floats:
    """The loading that a trip loses. That of a pump or a charging battery is not credited."""
    return np.maximum(loading_mw, 0.0)


@kept
def ramp_mw_per_min(fleet: Fleet) -> Floats:
    """0 for a unit that does not respond."""
    return np.where(fleet.responds, fleet._require("ramp_mw_per_min", "the regulating margin", fleet.responds), 0.0)


def start_min(fleet: Fleet) -> Floats:
    """How long each unit takes to start. A gap counts as the longest that is given; with none given, as 0."""
    given = fleet.start_time_min
    return np.zeros(len(fleet)) if given is None else np.where(np.isnan(given), np.fmax.reduce(given, initial=0), given)


def spinning_mw(fleet: Fleet, loading_mw: Floats) -> Floats:
    """The margin if time were no limit. A unit that does not respond, such as a wind farm, has only its output."""
    return Capability(fleet.capacity_mw, np.where(fleet.responds, np.inf, 0.0)).margin_mw(loading_mw)


def held_at_output(fleet: Fleet, loading_mw: Floats) -> Fleet:
    """The fleet in which each unit that does not respond can give its present output, no more and no less."""
    if fleet.responds.all():
        return fleet
    limits = ("capacity_mw", "min_mw")
    return fleet.replace(**{n: np.where(fleet.responds, getattr(fleet, n), output_mw(loading_mw)) for n in limits})


def as_commitment(fleet: Fleet, loading_mw: Floats) -> tuple[Fleet, float]:
    """Running units with their firm capacity, and the load, which includes any pumping."""
    output = output_mw(loading_mw)
    least = np.where(fleet.responds, np.minimum(fleet.min_mw, output), output)
    return fleet.replace(capacity_mw=output + spinning_mw(fleet, loading_mw), min_mw=least), float(output.sum())
