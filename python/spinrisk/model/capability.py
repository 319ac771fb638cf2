"""What each unit can give: its margin, its ceiling, its firm capacity, and how soon it starts."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spinrisk.base.checks import TIE_MW, Flags, Floats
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
        """Downward it is the mirror image, for loadings with their signs changed."""
        most_mw = usable_mw(fleet, model.lead_time_h) if model.direction == "up" else -_floor_mw(fleet)
        return Capability(most_mw, ramp_mw_per_min(fleet) * model.response_time_min)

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


def sustained_mw(fleet: Fleet, hours: float) -> Floats | float:
    """The output that a store can keep up for so long. Any other unit has no such limit."""
    if fleet.energy_mwh is None:
        return np.inf
    return np.where(np.isnan(fleet.energy_mwh), np.inf, fleet.energy_mwh / max(hours, 1e-12))


def usable_mw(fleet: Fleet, hours: float) -> Floats:
    """Its capacity, or what is available or stored if that is less."""
    most = fleet.capacity_mw if fleet.available_mw is None else np.fmin(fleet.capacity_mw, fleet.available_mw)
    return most if fleet.energy_mwh is None else np.minimum(most, sustained_mw(fleet, hours))


def usable_fleet(fleet: Fleet, hours: float) -> Fleet:
    """The fleet in which no unit's limits are above `usable_mw`. One that cannot reach its minimum cannot start."""
    most = usable_mw(fleet, hours)
    if most is fleet.capacity_mw or (most == fleet.capacity_mw).all():
        return fleet
    starts = None if fleet.start_probability is None else fleet.start_probability * (fleet.min_mw <= most + TIE_MW)
    return fleet.replace(capacity_mw=most, min_mw=np.minimum(fleet.min_mw, most), start_probability=starts)


def _floor_mw(fleet: Fleet) -> Floats:
    """How much more a store can take is not known, so it counts only as far as it can stop discharging."""
    if fleet.energy_mwh is None:
        return fleet.min_mw
    return np.where(np.isnan(fleet.energy_mwh), fleet.min_mw, np.maximum(fleet.min_mw, 0.0))


def offline_mw(fleet: Fleet, model: RiskModel) -> Floats:
    """What a unit with a `start_probability` gives if it starts: it joins at its minimum, and then ramps."""
    if fleet.start_probability is None or fleet.start_time_min is None:
        return np.zeros(len(fleet))
    left_min, most = model.response_time_min - fleet.start_time_min, usable_mw(fleet, model.lead_time_h)
    counts = (fleet.start_probability > 0) & (left_min >= 0) & (fleet.min_mw <= most + TIE_MW)
    return np.where(counts, np.minimum(output_mw(fleet.min_mw) + ramp_mw_per_min(fleet) * left_min, most), 0.0)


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
