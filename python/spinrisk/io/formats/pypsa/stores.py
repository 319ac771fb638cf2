"""The energy that PyPSA's storage units and stores can deliver when a snapshot begins."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np

from spinrisk.base.checks import Floats
from spinrisk.io.formats.pypsa.components import Components


def energy_mwh(network: Any, units: Components, gain: Floats, step: int, *, optimised: bool) -> Floats:
    """NaN for what is no store, or has no known charge. `gain` is the MW that each unit brings for one of its `p`.

    PyPSA gives the level at a snapshot's end, so the snapshot's own flows are undone.
    """
    hours = float(network.snapshot_weightings["stores"].iloc[step])
    stores = Components(network, "Store")
    in_stores = _of_stores(stores, step, hours, optimised)
    by_name = dict(zip(stores.names, in_stores, strict=True))
    behind = _behind_links(network, stores, in_stores)
    own = _of_storage_units(units, step, hours)
    for index, (kind, name) in enumerate(zip(units.kinds, units.names, strict=True)):
        if kind != "StorageUnit":
            own[index] = {"Store": by_name, "Link": behind}.get(kind, {}).get(name, np.nan)
    return np.where(gain > 0, np.maximum(own, 0) * gain, np.nan)


def _of_storage_units(units: Components, step: int, hours: float) -> Floats:
    out, into = (units.series(f"efficiency_{way}", 1)[step] for way in ("dispatch", "store"))
    net = units.over(0, "p")[step]
    given, taken = units.over(net.clip(0), "p_dispatch")[step], units.over((-net).clip(0), "p_store")[step]
    inflow = units.series("inflow", 0)[step] - np.nan_to_num(units.over(0, "spill")[step])
    with np.errstate(all="ignore"):
        drawn = hours * (np.where(given > 0, given / out, 0) - taken * into - inflow)
    initial = np.where(units.static("cyclic_state_of_charge", 0) == 1, np.nan, units.static("state_of_charge_initial"))
    return np.asarray(_at_start(units.over(np.nan, "state_of_charge")[step] + drawn, initial, step) * out)


def _of_stores(stores: Components, step: int, hours: float, optimised: bool) -> Floats:
    level = stores.over(np.nan, "e")[step] + hours * stores.over(0, "p")[step]
    initial = np.where(stores.static("e_cyclic", 0) == 1, np.nan, stores.static("e_initial"))
    floor = stores.series("e_min_pu", 0)[step]
    kept = floor * np.where(floor == 0, 0, stores.nominal("e_nom", optimised))
    return np.asarray(_at_start(level, initial, step) - kept)


def _at_start(from_results: Floats, initial: Floats, step: int) -> Floats:
    return np.where(np.isnan(from_results) & (step == 0), initial, from_results)


def _behind_links(network: Any, stores: Components, energy: Floats) -> dict[str, float]:
    """For each link that alone draws on a bus of stores, their energy. Only the link's other end may charge them."""
    links = Components(network, "Link", "Process")
    others = Components(network, "Generator", "StorageUnit", "Load").text("bus")
    lines = Components(network, "Line", "Transformer")
    shared = {*others, *lines.text("bus0"), *lines.text("bus1")}
    starts, ends = links.text("bus0"), links.text("bus1")
    draws, at = Counter(starts), np.array(stores.text("bus"), dtype=object)
    found = {}
    for name, start, end in zip(links.names, starts, ends, strict=True):
        if draws[start] == 1 and start not in shared and (at == start).any():
            feeders = {source for source, sink in zip(starts, ends, strict=True) if sink == start}
            if feeders <= {end}:
                found[name] = float(energy[at == start].sum())
    return found
