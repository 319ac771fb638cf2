"""The lines and transformers of a PyPSA network, as branches."""

from __future__ import annotations

from typing import Any

import numpy as np

from spinrisk.base.checks import Floats
from spinrisk.base.errors import bad, import_extra
from spinrisk.base.printing import some_of
from spinrisk.io.formats.circuits import Row, circuits, warn_of
from spinrisk.io.formats.islands import Island
from spinrisk.io.formats.pypsa.components import Components
from spinrisk.io.formats.pypsa.units import FILE, is_optimised
from spinrisk.model.network_parts import LEAST_RATING_MW

BASE_MVA = 100.0
"""PyPSA's own per-unit values are on 1 MVA."""
_KINDS = ("Line", "Transformer")


def branch_rows(network: Any, step: int, electric: Island) -> list[Row]:
    """Those between electric buses, active or not."""
    given, buses = Components(network, *_KINDS, inactive=True), Components(network, "Bus")
    if not len(given):
        return []
    if unknown := sorted({*given.text("bus0"), *given.text("bus1")}.difference(buses.names)):
        raise bad("network", f"has a line or a transformer at bus {some_of(unknown)}, which it lacks")
    inside = electric.holds(given.text("bus0")) & electric.holds(given.text("bus1"))
    warn_of(FILE, given[~inside].names, "a bus is not electric, so the branch is left out")
    worked = Components(_with_impedances(network), *_KINDS, inactive=True)
    built = np.isfinite(worked.static("x_pu_eff"))
    warn_of(FILE, given[inside & ~built].names, "the reactance is not finite, so the branch is left out")
    given, worked = given[inside & built], worked[inside & built]
    names, optimised = np.array(given.unique_names(), dtype=object), is_optimised(network)
    size = worked.nominal("s_nom", optimised)
    limit = np.where(size > 0, size * given.series("s_max_pu", 1)[step], 0)
    closed = (given.static("active", 1) == 1) & given.exist()[step]
    # A power flow takes no notice of s_nom, but the optimiser sends nothing over a line without it.
    shut = closed & (limit < LEAST_RATING_MW) & (optimised | (size > 0))
    warn_of(FILE, names[shut], "there is no capacity, so the branch is out of service")
    closed &= ~shut
    rated = (limit >= LEAST_RATING_MW) & np.isfinite(limit)
    warn_of(FILE, names[closed & ~rated], "there is no rating")
    angles = np.isfinite(given.static("v_ang_min", -np.inf)) | np.isfinite(given.static("v_ang_max", np.inf))
    warn_of(FILE, names[closed & angles], "v_ang_min and v_ang_max are not kept to")
    # PyPSA reads num_parallel only with a type.
    typed = np.array([bool(name) for name in given.text("type")], dtype=bool)
    parallel = np.where(typed, given.static("num_parallel", 1), 1)
    whole = parallel == parallel.round()
    warn_of(FILE, names[closed & ~whole & (parallel > 1)], "num_parallel is not whole, so all circuits fail as one")
    shift = np.where(typed, worked.static("phase_shift", 0), given.series("phase_shift", 0)[step])
    steered = given.static("phase_shift_min", 0) < given.static("phase_shift_max", 0)
    warn_of(FILE, names[closed & steered], "the phase shift stays as it is at the snapshot")
    length = given.static("length")
    fields = {
        "names": names,
        "from_bus": given.text("bus0"),
        "to_bus": given.text("bus1"),
        "in_service": closed,
        "normal_mw": np.where(rated, limit, np.nan),
        "shift_deg": np.where(steered & optimised, given.over(shift, "phase_shift_opt")[step], shift),
        "length_km": np.where(length > 0, length, np.nan),
        "kind": _kinds(given, buses),
        **_impedances(worked, buses),
    }
    rows = [{key: values[place] for key, values in fields.items()} for place in range(len(given))]
    return [one for row, count in zip(rows, parallel * whole, strict=True) for one in circuits(row, int(count))]


def _with_impedances(network: Any) -> Any:
    """PyPSA applies its standard types in place, so it does that on a copy of the tables."""
    bare = import_extra("pypsa", "pypsa").Network()
    for kind in ("Bus", *_KINDS, "LineType", "TransformerType"):
        bare.components[kind].static = network.components[kind].static.copy()
    try:
        bare.calculate_dependent_values()
    except ValueError as error:
        raise bad("network", f"PyPSA cannot work out its impedances: {error}") from error
    return bare


def _impedances(worked: Components, buses: Components) -> dict[str, Floats]:
    """A tap on the side of bus1 is moved to that of bus0. Between DC buses the resistance shares out the flow."""
    carriers = dict(zip(buses.names, buses.text("carrier"), strict=True))
    direct = np.array([carriers[bus] == "DC" for bus in worked.text("bus0")], dtype=bool)
    ratio = worked.static("tap_ratio", 1)
    moved = np.where(worked.static("tap_side", 0) == 1, ratio**2, 1)
    return {
        "reactance_pu": np.where(direct, worked.static("r_pu_eff"), worked.static("x_pu_eff")) * BASE_MVA,
        "resistance_pu": np.where(direct, np.nan, worked.static("r_pu") * moved * BASE_MVA),
        "charging_pu": worked.static("b_pu") / moved / BASE_MVA,
        "tap": ratio / moved,
    }


def _kinds(branches: Components, buses: Components) -> list[str]:
    kv = dict(zip(buses.names, buses.static("v_nom").tolist(), strict=True))
    return [
        f"{kv[start]:g} kV line"
        if kind == "Line"
        else "{:g}/{:g} kV transformer".format(*sorted([kv[start], kv[end]])[::-1])
        for kind, start, end in zip(branches.kinds, branches.text("bus0"), branches.text("bus1"), strict=True)
    ]
