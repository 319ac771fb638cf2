"""Which standby units may start, how far each unit may move, and what was assumed to say so."""

from __future__ import annotations

import numpy as np

from spinrisk.base.checks import TIE_MW, Flags, Floats
from spinrisk.base.errors import bad
from spinrisk.base.printing import counted
from spinrisk.decide.dispatch.settings import Settings
from spinrisk.model.capability import output_mw, ramp_mw_per_min, start_min
from spinrisk.model.fleet import Fleet


class Assumptions(list[str]):
    def about(self, units: Flags, assumption: str) -> None:
        if count := int(np.count_nonzero(units)):
            self.append(f"{assumption} ({counted(count, 'unit')}).")


def startable(fleet: Fleet, standby: Flags, window_min: float, run_time_h: float, stated: Assumptions) -> Flags:
    waits = start_min(fleet)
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
    if fleet.start_cost is not None and (fleet.start_cost[able] > 0).any():
        stated.append(f"The cost of a start is spread over {run_time_h:g} h.")
    return able


def loading_limits(
    fleet: Fleet, committed: Flags, present_mw: Floats | None, load_mw: float, settings: Settings, stated: Assumptions
) -> tuple[Floats, Floats]:
    """The least and the most that each unit can give if it runs."""
    low, high, interval, held = fleet.min_mw, fleet.capacity_mw, settings.interval_min, committed & ~fleet.responds
    if present_mw is None:
        if interval is not None:
            raise bad("interval_min", "needs the present loadings: give a Dispatch as committed")
        unknown = held & (high > low + TIE_MW)
        stated.about(unknown, "Units that do not respond, and whose output is not given, can give their capacity")
        return low, high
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
