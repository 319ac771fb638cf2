"""Stored energy, derates, and the chances of responding and starting, from whichever columns give them."""

from __future__ import annotations

import numpy as np

from spinrisk.base.checks import TIE_MW
from spinrisk.io.fleet.draft import Draft
from spinrisk.io.fleet.failure_data import SUPPLY, note_fallback
from spinrisk.io.tables.column_map import MAP_OPTION

CHARGE = ("energy_mwh", "charge_share")
SIZE = ("storage_mwh", "storage_h")
RESPONSE = ("response_probability", "response_failure")
START = ("start_probability", "start_failure")


def settle_outcomes(draft: Draft, response_probability: float | None) -> None:
    for chance, failure in (RESPONSE, START):
        if failure in draft.values:
            apart = abs(draft[chance] + draft[failure] - 1) > 1e-6
            draft.warn_for(apart, f"{chance} and the chance of failing do not sum to 1; the higher risk is used")
            draft[chance] = np.fmin(draft[chance], 1 - draft[failure])
    if response_probability is not None:
        note_fallback(draft, ~draft.has("response_probability"), "response probability")
        draft.fill("response_probability", response_probability)
    if draft.values.keys() & {*CHARGE, *SIZE}:
        _settle_energy(draft)
    if "derated_mw" in draft.values:
        _settle_derates(draft)


def _settle_energy(draft: Draft) -> None:
    with np.errstate(all="ignore"):
        size = np.fmin(draft["storage_mwh"], draft["storage_h"] * draft["capacity_mw"])
        from_share = draft["charge_share"] * size
    given, unspoiled = draft["energy_mwh"], ~draft.is_spoiled(CHARGE + SIZE)
    draft.warn_for(
        abs(given - from_share) > 0.01 * size, "energy_mwh disagrees with the state of charge; the lower is used"
    )
    draft.add_for(given > size * 1.01, "energy_mwh", "is more than the size of the store: check the unit of both")
    draft.add_for(
        draft.has("charge_share") & np.isnan(size) & unspoiled,
        "charge_share",
        "a state of charge needs the size of the store: head that 'Storage capacity (MWh)', "
        f"or map the state of charge to ignore with {MAP_OPTION}",
    )
    if any(use.field == "energy_mwh" != use.heading for use in draft.columns):
        empty = (given == 0) & np.isnan(size)
        draft.warn_for(empty, "an energy_mwh of 0 is an empty store; leave the cell blank if the unit is no store")
    # Tables fill these columns with zeros for the units that are no stores.
    draft["energy_mwh"] = np.where(size == 0, np.nan, np.fmin(given, from_share))
    draft.warn_for(
        (size > 0) & ~draft.has("energy_mwh") & unspoiled & (draft["responds"] != 0),
        f"the size of the store is given but not its charge, so nothing limits the margin: give energy_mwh in {SUPPLY}",
    )


def _settle_derates(draft: Draft) -> None:
    """With no rate, a derated capacity may be what the unit has now."""
    left, capacity, rate = draft["derated_mw"], draft["capacity_mw"], "derate_rate_per_year"
    draft.add_for((left > capacity + TIE_MW) & (draft[rate] > 0), "derated_mw", "is above the unit's capacity_mw")
    unrated = (left > 0) & (left < capacity) & ~draft.has(rate) & ~draft.is_spoiled([rate])
    heading = next((use.heading for use in draft.columns if use.field == "derated_mw"), "derated_mw")
    if heading == "derated_mw" or rate in draft.values:
        draft.warn_for(unrated, f"derated_mw has no effect without {rate}; a derate that holds now is available_mw")
        return
    draft.add_for(
        unrated,
        heading,
        "may give a lower capacity_mw now, or what a derate would leave: add a column 'Derates per year', "
        f"or map it to available_mw or to ignore with {MAP_OPTION}",
    )
    del draft.values["derated_mw"]
