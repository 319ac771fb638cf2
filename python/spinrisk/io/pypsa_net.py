"""The generators and storage units of a PyPSA network."""

from __future__ import annotations

import re
from typing import Any, Literal, overload

import numpy as np

from spinrisk.io.completion import Additions, FleetState, as_dispatch, complete
from spinrisk.io.draft import Draft
from spinrisk.io.grid import some_of
from spinrisk.model import checks
from spinrisk.model.checks import TIE_MW, Floats
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.errors import bad, import_extra, warn
from spinrisk.model.fleet import Fleet
from spinrisk.model.schedule import Schedule

_SHEDDING = re.compile(r"load[ _-]?shed|lost[ _-]load|unserved|voll\b", re.IGNORECASE)
_COMPONENTS = {"Generator": "generators", "StorageUnit": "storage_units"}


@overload
def from_pypsa(network: Any, *, kind: Literal["fleet"] = "fleet", **options: Any) -> Fleet: ...
@overload
def from_pypsa(network: Any, *, kind: Literal["dispatch"], **options: Any) -> Dispatch: ...
@overload
def from_pypsa(network: Any, *, kind: Literal["schedule"], **options: Any) -> Schedule: ...
def from_pypsa(  # type: ignore[misc]
    network: Any,
    *,
    kind: str = "fleet",
    snapshot: Any = None,
    supplement: Any = None,
    failure_rate_per_year: float | None = None,
    ramp_mw_per_min: float | None = None,
) -> Fleet | Dispatch | Schedule:
    """The active units; or, of a solved network, the `"dispatch"` at a snapshot or the whole `"schedule"`.

    PyPSA has no failure rates, and its ramps are optional: give them as for `read_fleet`. A unit's classes
    are its carrier and its component. With `snapshot`, limits and costs are those of that snapshot.
    """
    checks.choice("kind", kind, ("fleet", "dispatch", "schedule"))
    checks.instance("network", network, import_extra("pypsa", "pypsa").Network)
    if getattr(network, "has_scenarios", False):
        raise bad("network", "is stochastic: pass one scenario, from network.get_scenario(name)")
    additions = Additions(supplement, failure_rate_per_year, ramp_mw_per_min)
    units = _Units(network)
    steps = _steps(network, kind, snapshot)
    draft = units.draft(steps)
    units.doubt(draft)
    if kind == "fleet":
        if network.snapshots.nlevels > 1:
            warn("the network has investment periods, and the fleet holds the units of all of them")
        return complete(draft, additions).fleet
    loading, online = units.results()
    fleet = complete(draft, additions).fleet
    if kind == "dispatch":
        return as_dispatch(FleetState(fleet, loading[steps][0], online[steps][0]), draft.file)
    time = [" ".join(map(str, s)) if isinstance(s, tuple) else s for s in network.snapshots]
    return Schedule.from_arrays(fleet, loading, online=online, time=time)


def _steps(network: Any, kind: str, snapshot: Any) -> slice:
    if snapshot is None:
        if kind == "dispatch" and len(network.snapshots) > 1:
            raise bad("snapshot", f"is needed for a dispatch: the network has {len(network.snapshots):,}")
        return slice(None)
    if kind == "schedule":
        raise bad("snapshot", "does not apply to a schedule, which has them all")
    try:
        places = np.atleast_1d(np.arange(len(network.snapshots))[network.snapshots.get_loc(snapshot)])
    except Exception:
        # pandas raises errors of several types, some its own, for a key that is not there.
        places = np.arange(0)
    if len(places) != 1:
        raise bad("snapshot", f"{snapshot!r} is not one of the network's snapshots")
    return slice(places[0], places[0] + 1)


class _Units:
    """Each attribute as one array over both components. A generator with a negative sign is a load."""

    def __init__(self, network: Any) -> None:
        self._network = network
        self._parts = {}
        for component, name in _COMPONENTS.items():
            static = getattr(network, name)
            kept = static[static["active"].astype(bool) & (static["sign"] > 0)]
            self._parts[component] = kept, getattr(network, f"{name}_t")
        self._sign = self.static("sign")
        self._solved = any(len(series["p"].columns) for _, series in self._parts.values())

    def static(self, attribute: str, default: float = np.nan) -> Floats:
        parts = [static.get(attribute, [default] * len(static)) for static, _ in self._parts.values()]
        return np.concatenate([np.asarray(part, dtype=np.float64) for part in parts])

    def series(self, attribute: str, default: float = np.nan) -> Floats:
        """Snapshots x units, from the time series where a unit has one and else from the static value."""
        snapshots = self._network.snapshots
        values = np.tile(self.static(attribute, default), (len(snapshots), 1))
        start = 0
        for static, series in self._parts.values():
            if attribute in series and len(names := series[attribute].columns.intersection(static.index)):
                given = series[attribute][names].reindex(snapshots)
                values[:, start + static.index.get_indexer(names)] = given.to_numpy(dtype=np.float64)
            start += len(static)
        return values

    def draft(self, steps: slice) -> Draft:
        generators = self._parts["Generator"][0].index
        draft = Draft(
            "the PyPSA network",
            [
                f"{component} {name}" if component != "Generator" and name in generators else str(name)
                for component, (static, _) in self._parts.items()
                for name in static.index
            ],
        )
        draft.classes = [
            [*filter(None, [str(carrier)]), component]
            for component, (static, _) in self._parts.items()
            for carrier in static["carrier"]
        ]
        extended = (self.static("p_nom_extendable") == 1) & self._solved
        nominal = np.where(extended, self.static("p_nom_opt"), self.static("p_nom")) * self._sign
        available = self.series("p_max_pu")
        committable = self.static("committable", 0) == 1
        modular = committable & (self.static("p_nom_mod", 0) > 0)
        with np.errstate(invalid="ignore"):
            draft["capacity_mw"] = np.where(np.isinf(nominal), np.inf, nominal * available[steps].max(axis=0).clip(0))
            least = nominal * self.series("p_min_pu")[steps].min(axis=0)
            ramp = nominal * np.fmin.reduce(self.series("ramp_limit_up")[steps]) / self._minutes()
        draft["min_mw"] = np.where(np.isfinite(least) & ~modular, least, np.nan)
        draft["ramp_mw_per_min"] = np.where(np.isfinite(ramp), ramp, np.nan)
        # A fleet has one capacity for a unit, so headroom that comes and goes cannot be counted on.
        steady = (available == available[0]).all(axis=0)
        draft["responds"] = steady & ~modular & (np.arange(len(draft)) < len(generators))
        draft["cost_per_h"] = np.where(committable, self.series("stand_by_cost", 0)[steps].mean(axis=0), 0)
        draft["cost_per_mwh"] = self.series("marginal_cost")[steps].mean(axis=0) / self._sign
        draft["cost_per_mw2h"] = self.series("marginal_cost_quadratic", 0)[steps].mean(axis=0) / self._sign**2
        draft["start_cost"] = np.where(committable, self.static("start_up_cost"), np.nan)
        return draft

    def doubt(self, draft: Draft) -> None:
        """PyPSA also uses generators for fuel supply and for load shedding."""
        buses = [bus for static, _ in self._parts.values() for bus in static["bus"]]
        carriers = sorted(set(self._network.buses["carrier"].reindex(buses).dropna()) - {"DC", ""})
        if len(carriers) > 1:
            warn(
                f"{draft.file} has units on buses of the carriers {some_of(carriers)}, and all are read as "
                "electric: set active=False on those that are not"
            )
        shedding = [
            labels[0].casefold() == "load" or _SHEDDING.search(f"{name} {labels[0]}") is not None
            for name, labels in zip(draft.names, draft.classes, strict=True)
        ]
        draft.warn_for(
            np.array(shedding, dtype=bool),
            "load shedding seems to be meant, yet they are read as units: set active=False to leave them out",
        )

    def results(self) -> tuple[Floats, Any]:
        """A unit that is not committable has no status, and is online when it is loaded."""
        if not self._solved:
            raise bad("network", "has no results: solve it first, with network.optimize()")
        loading = self.series("p", 0) * self._sign
        status = (self.static("committable", 0) == 1) & (self.series("status") > 0.5)
        return loading, status | (np.abs(loading) > TIE_MW)

    def _minutes(self) -> float:
        """The length of a snapshot, which is what a ramp limit refers to."""
        times = self._network.snapshots.get_level_values(-1)
        if times.dtype.kind == "M" and len(times) > 1:
            gaps = np.asarray((times[1:] - times[:-1]).total_seconds()) / 60
            if (gaps > 0).any():
                return float(np.median(gaps[gaps > 0]))
        return 60 * float(self._network.snapshot_weightings["stores"].max()) or np.nan
