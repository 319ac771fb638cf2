"""The sources of a pandapower network: its gen, sgen, ext_grid and storage tables, in that order."""

from __future__ import annotations

from collections import Counter
from typing import Any, Literal, overload

import numpy as np

from spinrisk.io.completion import Additions, as_dispatch, complete
from spinrisk.io.draft import Draft
from spinrisk.model import checks
from spinrisk.model.checks import MAX_MW, Floats
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.errors import bad, import_extra
from spinrisk.model.fleet import Fleet

_TABLES = ("gen", "sgen", "ext_grid", "storage")
_TERMS = {"cp0_eur": "cost_per_h", "cp1_eur_per_mw": "cost_per_mwh", "cp2_eur_per_mw2": "cost_per_mw2h"}


@overload
def from_pandapower(net: Any, *, kind: Literal["fleet"] = "fleet", **options: Any) -> Fleet: ...
@overload
def from_pandapower(net: Any, *, kind: Literal["dispatch"], **options: Any) -> Dispatch: ...
def from_pandapower(  # type: ignore[misc]
    net: Any,
    *,
    kind: str = "fleet",
    supplement: Any = None,
    failure_rate_per_year: float | None = None,
    ramp_mw_per_min: float | None = None,
) -> Fleet | Dispatch:
    """The units in service, or with `kind="dispatch"` their loadings in the last power flow or OPF.

    pandapower has no failure rates or ramps: give them as for `read_fleet`. A unit's classes are its table
    and its `type`. One without a name of its own is named after its place, as in 'gen 3'.
    """
    checks.choice("kind", kind, ("fleet", "dispatch"))
    checks.instance("net", net, import_extra("pandapower", "pandapower").pandapowerNet)
    additions = Additions(supplement, failure_rate_per_year, ramp_mw_per_min)
    places = [(table, index) for table in _TABLES for index in net[table].index]
    draft = Draft("the pandapower network", _names(net, places))
    kinds = [_text(value) for table in _TABLES for value in net[table].get("type", [None] * len(net[table]))]
    draft.classes = [[table, *filter(None, [label])] for (table, _), label in zip(places, kinds, strict=True)]
    limits = np.hstack([_limits(net[table], table) for table in _TABLES])
    draft["min_mw"], draft["capacity_mw"], draft["responds"] = limits
    _read_costs(net, draft, places)
    if kind == "dispatch":
        draft["loading_mw"], draft["online"] = np.hstack([_results(net, table) for table in _TABLES])
    draft.take(np.flatnonzero(np.hstack([_in_service(net, table) for table in _TABLES])))
    state = complete(draft, additions)
    return state.fleet if kind == "fleet" else as_dispatch(state, draft.file)


def _text(value: object) -> str:
    """A missing entry may be None, NaN or pandas' NA."""
    return str(value).strip() if isinstance(value, (str, int, np.integer)) else ""


def _names(net: Any, places: list[tuple[str, int]]) -> list[str]:
    given = [_text(name) for table in _TABLES for name in net[table]["name"]]
    counts = Counter(given)
    return [
        name if name and counts[name] == 1 else f"{table} {index}"
        for name, (table, index) in zip(given, places, strict=True)
    ]


def _column(frame: Any, name: str, default: float = np.nan) -> Floats:
    if name not in frame:
        return np.full(len(frame), default)
    values = frame[name].astype("Float64").to_numpy(dtype=np.float64, na_value=np.nan)
    return np.where(np.isnan(values), default, values)


def _in_service(net: Any, table: str) -> Any:
    buses = net.bus.reindex(net[table]["bus"])
    return (_column(net[table], "in_service", 1) == 1) & (_column(buses, "in_service", 0) == 1)


def _limits(frame: Any, table: str) -> Floats:
    """The least and the greatest output, and whether the unit responds."""
    least, most = _column(frame, "min_p_mw"), _column(frame, "max_p_mw")
    set_point = _column(frame, "p_mw") * _column(frame, "scaling", 1)
    responds = (_column(frame, "controllable", table == "gen") == 1) | (table == "ext_grid")
    if table == "storage":
        # Storage counts charging as positive. How long it could hold an output is not known.
        least, most, set_point, responds = -most, -least, -set_point, np.zeros(len(frame), dtype=bool)
    # pandapower's converters write 1e9 for 'no limit'.
    least, most = np.where(least <= -MAX_MW, np.nan, least), np.where(most >= MAX_MW, np.inf, most)
    fixed = ~responds & ~np.isfinite(most)
    most = np.where(fixed, np.maximum(set_point, 0), np.where(np.isnan(most), np.inf, most))
    least = np.where(fixed, np.minimum(set_point, 0), least)
    return np.array([least, np.maximum(most, 0), responds], dtype=np.float64)


def _results(net: Any, table: str) -> Floats:
    """Loadings and commitment. A unit on a bus that the solution left without supply is offline."""
    frame, results = net[table], net[f"res_{table}"]
    if not (net.get("converged") or net.get("OPF_converged")) or not frame.index.isin(results.index).all():
        raise bad("net", "has no results for its units: solve it first, with runpp or runopp")
    loading = _column(results.reindex(frame.index), "p_mw") * (-1 if table == "storage" else 1)
    online = ~np.isnan(_column(net.res_bus.reindex(frame["bus"]), "va_degree"))
    return np.array([np.where(online, loading, 0.0), online], dtype=np.float64)


def _read_costs(net: Any, draft: Draft, places: list[tuple[str, int]]) -> None:
    at = {place: index for index, place in enumerate(places) if place[0] != "storage"}
    for field in _TERMS.values():
        draft[field] = np.nan
    for row in net.poly_cost.itertuples():
        if (index := at.get((row.et, row.element))) is not None:
            for term, field in _TERMS.items():
                draft[field][index] = getattr(row, term)
    for row in net.pwl_cost.itertuples():
        if row.power_type != "p" or (index := at.get((row.et, row.element))) is None or not len(row.points):
            continue
        # Each area is (from MW, to MW, cost per MWh), and the first is priced from no output.
        curve = [[row.points[0][0], row.points[0][0] * row.points[0][2]]]
        for low, high, slope in row.points:
            if low != curve[-1][0]:
                draft.add("its areas do not follow on from each other", index, "pwl_cost")
            curve.append([high, curve[-1][1] + (high - low) * slope])
        draft.curves[index] = curve
