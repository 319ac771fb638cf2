"""A dispatch that no real one can beat in any state, though its loadings need not sum to the load."""

from __future__ import annotations

import numpy as np

from spinrisk.base.checks import Flags, Floats
from spinrisk.model.capability import offline_mw, ramp_mw_per_min
from spinrisk.risk.kernel.outages import Outages


def at_their_best(outages: Outages, most_mw: Floats, may_run: Flags) -> tuple[Outages, Floats]:
    """Every unit that may run is at its greatest loading.

    One that may be started or stay on call never fails alone, since neither choice is always the safer. One that may
    pump never fails at all: it pumps flat out, which may relieve a line, and can turn round at once.
    """
    fleet, model = outages.fleet, outages.model
    on_call_mw, pumps = offline_mw(fleet, model), may_run & (fleet.min_mw < 0)
    loading = np.where(pumps, fleet.min_mw, np.maximum(most_mw, on_call_mw)) * may_run
    if not (perfect := pumps | (may_run & (on_call_mw > 0))).any():
        return outages, loading
    rates = {name: getattr(fleet, name) for name in ("failure_rate_per_year", "derate_rate_per_year")}
    changes = {name: np.nan_to_num(rate) * ~perfect for name, rate in rates.items() if rate is not None}
    if fleet.response_probability is not None:
        changes["response_probability"] = np.where(perfect, 1.0, np.nan_to_num(fleet.response_probability, nan=1.0))
    turn = (fleet.capacity_mw - fleet.min_mw) / max(model.response_time_min, 1e-3)
    best = outages.for_part(
        fleet.replace(
            responds=fleet.responds | pumps, ramp_mw_per_min=np.where(pumps, turn, ramp_mw_per_min(fleet)), **changes
        )
    )
    best.hazards.members = tuple([unit for unit in group if not pumps[unit]] for group in outages.hazards.members)
    return best, loading
