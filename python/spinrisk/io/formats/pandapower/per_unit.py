"""Impedances, taps and shunts in per unit, as pandapower itself works them out."""

from __future__ import annotations

import copy
from typing import Any, NamedTuple

import numpy as np

from spinrisk.base.checks import Floats
from spinrisk.base.errors import bad, import_extra

_KEPT = ("bus", "line", "trafo", "trafo3w", "impedance", "shunt")
# Columns of the PYPOWER case format.
_SHUNT_MW, _SHUNT_MVAR = 4, 5
_R, _X, _B, _TAP, _SHIFT = 2, 3, 4, 8, 9


class PerUnit(NamedTuple):
    branches: dict[str, Floats]
    """Fields of `Branches` for the lines, the transformers, the hv, mv and lv windings, then the impedances."""
    shunt_mw: Floats
    shunt_mvar: Floats


def per_unit(net: Any) -> PerUnit:
    """pandapower's converter drops what is switched out, so it is given a copy with all in service and no switch."""
    pandapower = import_extra("pandapower", "pandapower")
    bare = pandapower.create_empty_network(f_hz=net.f_hz, sn_mva=net.sn_mva, add_stdtypes=False)
    for table in net:
        if table in _KEPT or "characteristic" in table:
            bare[table] = copy.deepcopy(net[table])
    for table in _KEPT[:-1]:
        bare[table]["in_service"] = True
    # It also drops a bus with neither a branch nor a slack.
    pandapower.create_gens(bare, bare.bus.index, 0.0, slack=True)
    convert = import_extra("pandapower.converter.pypower", "pandapower").to_ppc
    try:
        case = convert(bare, check_connectivity=False, init="flat", mode="pf")
    except (UserWarning, ArithmeticError, LookupError, ValueError) as error:
        raise bad("net", f"pandapower cannot work out its impedances: {error}") from error
    branch, bus = np.real(case["branch"]), case["bus"][: len(net.bus)]
    fields = {
        "reactance_pu": branch[:, _X] * branch[:, _TAP],
        "resistance_pu": branch[:, _R],
        "charging_pu": branch[:, _B],
        "tap": branch[:, _TAP],
        "shift_deg": branch[:, _SHIFT],
    }
    return PerUnit(fields, bus[:, _SHUNT_MW], bus[:, _SHUNT_MVAR])
