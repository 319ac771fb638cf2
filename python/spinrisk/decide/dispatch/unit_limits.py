"""Which standby units may start, how far each unit may move, and what was assumed to say so."""

from __future__ import annotations

import numpy as np

from spinrisk.base.checks import TIE_MW, Flags, Floats
from spinrisk.base.errors import bad
from spinrisk.base.printing import counted
from spinrisk.decide.dispatch.settings import Settings
from spinrisk.model.capability import output_mw, ramp_mw_per_min, start_min, usable_mw
from spinrisk.model.fleet import Fleet
from spinrisk.model.priority import costless, interruptible
from spinrisk.model.risk_model import RiskModel
from spinrisk.model.wind_and_sun import unknown_supply

_LEAST_CONSUMED_MW = 1e-3
_WEATHER_BOUND = "Wind, sun and solar thermal units with no available_mw"


class Assumptions(list[str]):
    def about(self, units: Flags, assumption: str) -> None:
        if count := int(np.count_nonzero(units)):
            self.append(f"{assumption} ({counted(count, 'unit')}).")


def spread_note(settings: Settings) -> str:
    return f"The cost of a start is spread over {settings.run_time_h:g} h."


def safety_note(settings: Settings) -> str:
    lack = f"A contingency is cleared by less than safety_mw ({settings.safety_mw:g} MW)"
    return f"{lack}: no dispatch was found that keeps it."


def priced(fleet: Fleet, unused: Flags | bool = False) -> Fleet:
    """With a cost of nothing for interruptible loads, and for `unused` units that have none."""
    if fleet.start_probability is None or not (free := (interruptible(fleet) | unused) & costless(fleet)).any():
        return fleet
    others = np.nan if fleet.cost_per_h is None else fleet.cost_per_h
    return fleet.replace(cost_per_h=[None if np.isnan(cost) else cost for cost in np.where(free, 0.0, others)])


def output_range(fleet: Fleet, model: RiskModel) -> tuple[Floats, Floats]:
    """The least and the most output. A unit that has less than its minimum to give gives what it has."""
    most = usable_mw(fleet, model.lead_time_h)
    return fleet.min_mw if most is fleet.capacity_mw else np.minimum(fleet.min_mw, most), most


def firm_for_dispatch(fleet: Fleet, model: RiskModel) -> Fleet:
    """The units that can carry load, each rated at what it can sustain."""
    (low, high), unknown = output_range(fleet, model), unknown_supply(fleet) & (fleet.min_mw < fleet.capacity_mw)
    if not (fleet._features or unknown.any()):
        return fleet
    able = ~interruptible(fleet) & ~too_depleted(fleet, model) & ~unknown
    if not able.any():
        raise bad("fleet", "has no unit that can carry load")
    return fleet.replace(min_mw=low, capacity_mw=high, energy_mwh=None, available_mw=None)[able]


def within_available(fleet: Fleet, loading_mw: Floats) -> Floats:
    """Output falls with the wind at once, whatever the ramp."""
    return loading_mw if fleet.available_mw is None else np.fmin(loading_mw, fleet.available_mw)


def most_mw(fleet: Fleet, model: RiskModel, present_mw: Floats) -> Floats:
    """The most output that may be asked for. Where the weather bounds it, and is not known, that is the present."""
    high = output_range(fleet, model)[1]
    return np.where(unknown_supply(fleet), np.minimum(high, present_mw), high)


def too_depleted(fleet: Fleet, model: RiskModel) -> Flags:
    return usable_mw(fleet, model.lead_time_h) < fleet.min_mw - TIE_MW


def startable(fleet: Fleet, standby: Flags, model: RiskModel, settings: Settings, stated: Assumptions) -> Flags:
    waits, window_min = start_min(fleet), settings.start_window_min(model)
    if fleet._features:
        loads, depleted = standby & interruptible(fleet), standby & too_depleted(fleet, model)
        stated.about(loads, "Interruptible loads that have no cost stay on call, and are not started")
        stated.about(depleted, "Standby units that cannot sustain their minimum are not started")
        standby = standby & ~loads & ~depleted
    stated.about(standby & fleet.responds & unknown_supply(fleet), f"{_WEATHER_BOUND} are not started")
    standby = standby & ~(fleet.responds & unknown_supply(fleet))
    passive, slow = standby & ~fleet.responds, standby & fleet.responds & (waits > window_min)
    able: Flags = standby & ~passive & ~slow
    stated.about(passive, "Standby units that do not respond are not started")
    stated.about(slow, f"Standby units that need more than {window_min:g} minutes are not started")
    unknown = f"to need the longest that is given, {waits.max():g} minutes" if waits.any() else "to start at once"
    for name, taken in (("start_cost", "to start at no cost"), ("start_time_min", unknown)):
        column = getattr(fleet, name)
        stated.about(
            able if column is None else able & np.isnan(column), f"Standby units with no {name} are taken {taken}"
        )
    return able


def loading_limits(
    fleet: Fleet,
    committed: Flags,
    present_mw: Floats | None,
    load_mw: float,
    model: RiskModel,
    settings: Settings,
    stated: Assumptions,
) -> tuple[Floats, Floats]:
    """The least and the most that each unit can give if it runs."""
    (low, high), interval, held = output_range(fleet, model), settings.interval_min, committed & ~fleet.responds
    if fleet._features:
        stated.about(committed & (low < fleet.min_mw), "Units that cannot sustain their minimum give what they can")
        stated.about(committed & interruptible(fleet), "Loads that are interrupted stay so, at no cost")
        present_mw = None if present_mw is None else within_available(fleet, present_mw)
    if model.direction == "down":
        # The downward risk jumps as a unit begins to consume, since only then does its trip count.
        consumes = (high <= 0) & (low < 0) if present_mw is None else committed & (present_mw < 0)
        stated.about((low < 0) & (high >= 0) & ~held, "Units that consume go on doing so, and no others begin to")
        least_mw = -np.minimum(_LEAST_CONSUMED_MW, -(low if present_mw is None else present_mw))
        low, high = np.where(consumes, low, np.maximum(low, 0.0)), np.where(consumes, least_mw, high)
    if present_mw is None:
        if interval is not None:
            raise bad("interval_min", "needs the present loadings: give a Dispatch as committed")
        unknown = held & (high > low + TIE_MW)
        stated.about(unknown, "Units that do not respond, and whose output is not given, can give their capacity")
        unknown = committed & fleet.responds & unknown_supply(fleet) & (high > low + TIE_MW)
        stated.about(unknown, f"{_WEATHER_BOUND} that are committed, with no output given, can give their capacity")
        return low, high
    if (capped := committed & fleet.responds & unknown_supply(fleet) & (high > present_mw)).any():
        stated.about(capped, f"{_WEATHER_BOUND} are not raised")
        high = np.where(capped, present_mw, high)
    stated.about(committed & fleet.responds & (present_mw < low - TIE_MW), "Units below their minimum may stay so")
    low = np.where(committed, np.minimum(low, present_mw), low)
    if interval is not None or settings.real_time:
        ramp = ramp_mw_per_min(fleet)
        if interval is None:
            stated.append("With no interval, units take as long as they need to reach their loadings.")
            stated.about(fleet.responds & (ramp == 0), "Units whose ramp is zero are not moved")
        move = (
            np.where(ramp > 0, np.inf, 0.0) if interval is None else ramp * (interval - start_min(fleet) * ~committed)
        )
        origin = np.where(committed, present_mw, output_mw(low))
        # A unit that cannot ramp back under its capacity in time comes down as far as it can.
        low = np.maximum(low, origin - move)
        high = np.maximum(np.minimum(high, origin + move), low)
    stated.about(held, "Units that do not respond keep their loadings")
    if np.where(held, present_mw, high).sum() < load_mw - TIE_MW:
        held = held | (committed & (present_mw > high))
    return np.where(held, present_mw, low), np.where(held, present_mw, high)
