"""What each component of a PyPSA network can bring into one island, and what it brings in the results."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import Any

import numpy as np

from spinrisk.base.checks import TIE_MW, Flags, Floats
from spinrisk.base.errors import warn
from spinrisk.io.fleet.draft import Draft
from spinrisk.io.fleet.response import follow_weather, hold_until_limited
from spinrisk.io.formats.islands import Island
from spinrisk.io.formats.pypsa.components import Components
from spinrisk.io.formats.pypsa.stores import energy_mwh

SOURCES = ("Generator", "StorageUnit", "Link", "Process", "Store")
FILE = "the PyPSA network"

_SHEDDING = re.compile(r"load[ _-]?shed|lost[ _-]load|unserved|voll\b", re.IGNORECASE)
# The inputs of a generator that are read, then those that do not bear on what a running unit can add.
_UNDERSTOOD = re.compile(
    r"bus|carrier|sign|active|committable|build_year|lifetime|p_nom\w*|p_(min|max)_pu|p_set|e_sum_max|ramp_limit_up"
    r"|maintainable|maintenance_(pu|duration|events)|\w+_cost|marginal_cost_quadratic"
    r"|name|type|control|weight|q_set|p_init|e_sum_min|efficiency|discount_rate|min_(up|down)_time"
    r"|(up|down)_time_before|ramp_limit_(down|start_up|shut_down)"
    # Of stores, and of the links that discharge them.
    r"|bus\d+|efficiency(\d+|_store|_dispatch)|max_hours|inflow|standing_loss|length|terrain_factor"
    r"|(state_of_charge_initial|cyclic_state_of_charge|e_initial|e_cyclic)(_per_period)?|e_nom\w*|e_(min|max)_pu"
    r"|marginal_cost_storage"
)
_DAY_MIN = 24 * 60


def is_optimised(network: Any) -> bool:
    """A power flow alone sets neither the objective nor p_nom_opt."""
    objective = vars(network).get("_objective", vars(network).get("objective"))
    return objective is not None or bool((Components(network, *SOURCES).static("p_nom_opt", 0) > 0).any())


class Units:
    """The components that can feed the island. Arrays are snapshots x units, in MW as the island sees them."""

    def __init__(self, network: Any, island: Island, links: Collection[str] = ()) -> None:
        """`links` are those that a Network has."""
        self._network, self._island, self._optimised = network, island, is_optimised(network)
        parts = Components(network, *SOURCES)
        self.solved = any(not np.isnan(parts.over(np.nan, name)).all() for name in ("p", "p0"))
        ends = [parts.text(f"bus{port}") for port in parts.ports]
        inside = np.sum([island.holds(buses) for buses in ends], axis=0)
        # A link with every end in the island is a branch like any other.
        branches = (inside > 1) & (inside == np.sum([np.array(buses) != "" for buses in ends], axis=0))
        branches |= parts.are("Link") & np.array([name in links for name in parts.names], dtype=bool)
        self._read(parts[(inside > 0) & ~branches])
        plant = (self._parts.are("Generator") | self._parts.are("StorageUnit")) & (self.gain > 0).all(axis=0)
        self._read(self._parts[plant | (np.fmax(self._most, self.loading) > TIE_MW).any(axis=0)])

    def _read(self, parts: Components) -> None:
        self._parts, self._nominal = parts, parts.nominal("p_nom", self._optimised)
        self.gain: Floats = np.zeros((len(self._network.snapshots), len(parts)))
        self.loading: Floats = np.zeros_like(self.gain)
        top = parts.series("p_max_pu", 1)
        self.places = list(zip(parts.kinds, parts.names, strict=True))
        self.buses = [""] * len(parts)
        """Of its buses in the island, the one to which each unit brings the most."""
        greatest = np.full(len(parts), -np.inf)
        for port in parts.ports:
            if (inside := self._island.holds(parts.text(f"bus{port}"))).any():
                gain = self._port_gain(port)
                share = np.nan_to_num(gain).max(axis=0)
                better = inside & (share > greatest)
                self.buses = np.where(better, parts.text(f"bus{port}"), self.buses).tolist()
                greatest = np.where(better, share, greatest)
                self.gain += np.where(inside, gain, 0)
                self.loading += np.where(inside, parts.over(0, f"p{port}") * (-1 if port else gain), 0)
        self._steady: Flags = np.asarray((top == top[0]).all(axis=0))
        bottom = np.where(parts.are("Store"), -1, parts.series("p_min_pu", 0))
        limits = np.where(self.gain > 0, [bottom, top], [top, bottom]) * self.gain
        self._least, self._most = limits * np.where(limits == 0, 0, self._nominal)
        self._committable = parts.static("committable", 0) == 1
        self._modular = self._committable & (parts.static("p_nom_mod", 0) > 0)
        # A saved network omits a status that is 1 throughout, and a power flow gives none.
        self._status = np.where(self._committable, parts.over(self._optimised, "status").round(6), 0)
        self._maintained = np.nan_to_num(parts.over(0, "maintenance")).round(6)

    def _port_gain(self, port: str) -> Floats:
        """The MW that reach this port's bus for each unit of the component's `p`."""
        parts = self._parts
        if not port:
            return parts.series("sign", 0)
        efficiency, rate = "efficiency" + ("" if port == "1" else port), f"rate{port}"
        gain = np.where(parts.are("Link"), -1 if port == "0" else parts.series(efficiency, 1), parts.series(rate, 0))
        for index, _, values in (*parts.breakpoints(efficiency), *parts.breakpoints(rate)):
            gain[:, index] = values[-1]
        return gain

    @property
    def online(self) -> Flags:
        """A unit that is not committable has no status, and is online when it is loaded."""
        there = self._parts.exist() & (self._share(np.ones_like(self._status)) > 0)
        return np.asarray((there & (self._status > 0.5)) | (np.abs(self.loading) > TIE_MW))

    def _share(self, status: Floats) -> Floats:
        """How much of each unit is there: maintenance takes part of it, and a linearised status is a fraction."""
        return np.asarray(status - self._parts.static("maintenance_pu", 1) * np.minimum(self._maintained, status))

    def draft(self, steps: slice, *, as_run: bool, step: int | None) -> Draft:
        """The units over these snapshots: as the results run them, or as they could be run.

        `step` is the one snapshot, if there is one, whose weather and state of charge apply.
        """
        parts, draft = self._parts, self._named()
        online = self.online | (not as_run)
        scaled = as_run & online & (self._status > 0) & ~self._modular
        share = self._share(np.where(scaled, self._status, 1))[steps]
        if steps != slice(None):
            share = share * parts.exist()[steps]
        with np.errstate(invalid="ignore"):
            most = np.where(share > 0, self._most[steps] * share, 0).max(axis=0)
            least = (self._least[steps] * share).min(axis=0)
        # A store has no limit on its power, and a link need have none.
        unlimited = np.isinf(most) & ~parts.are("Generator") & ~parts.are("StorageUnit")
        draft.warn_for(unlimited & (not self.solved), "only the results can show the power, so the capacity is 0")
        draft["capacity_mw"] = np.where(unlimited, np.fmax.reduce(self.loading, initial=0), most.clip(0))
        draft["min_mw"] = np.where(np.isfinite(least) & ~self._modular, np.minimum(least, draft["capacity_mw"]), np.nan)
        draft["ramp_mw_per_min"] = self._ramp(steps) * share.max(axis=0)
        limited = np.zeros(len(parts), dtype=bool) if step is None else self._read_limits(draft, step)
        responds = (parts.are("Generator") & self._steady) | limited
        responds &= ~self._modular & (self.gain[0] > 0) & (most >= 0)
        responds &= ~self._held(draft, steps) & ~self._doubted(draft, limited)
        # A fleet has one capacity for a unit, so headroom that comes and goes cannot be counted on.
        uneven = responds & np.any(online[steps] & (share < share.max(axis=0)), axis=0)
        draft.warn_for(
            uneven,
            "maintenance or a fractional status changes the capacity over time, so no margin is counted; "
            "kind='dispatch' counts it at one snapshot",
        )
        draft["responds"] = np.where(responds & ~uneven, np.nan, 0)
        self._read_costs(draft, steps)
        return draft

    def _read_limits(self, draft: Draft, step: int) -> Flags:
        """Returns the units that have an available output or a stored energy."""
        parts = self._parts
        below = parts.series("p_max_pu", 1)[step] < 1
        by_weather = ~self._steady | np.logical_or(*follow_weather(draft, below))
        draft["available_mw"] = np.where(parts.are("Generator") & by_weather, draft["capacity_mw"], np.nan)
        draft["energy_mwh"] = energy_mwh(self._network, parts, self.gain[step], step, optimised=self._optimised)
        limited = draft.has("available_mw") | draft.has("energy_mwh")
        hold_until_limited(draft, limited)
        return limited

    def _named(self) -> Draft:
        parts = self._parts
        classes = [list(filter(None, pair)) for pair in zip(parts.text("carrier"), parts.kinds, strict=True)]
        return Draft(FILE, parts.unique_names(), classes=classes, buses=list(self.buses))

    def _held(self, draft: Draft, steps: slice) -> Flags:
        """The units that the optimiser may not move up. To a power flow alone, p_set is just the loading."""
        parts = self._parts
        flow = not self._optimised and len(self._network.components["Bus"].dynamic["v_ang"].columns) > 0
        # Before PyPSA 1.0 the static p_set is 0 by default, and pins nothing.
        fixed = np.nan if parts.default("p_set") == 0 else parts.static("p_set")
        pinned = np.asarray(~np.isnan(parts.over(fixed, "p_set")[steps]).all(axis=0) & (not flow))
        if (generators := pinned[parts.are("Generator")]).size and generators.all():
            warn(
                f"{FILE}: p_set pins every generator, so none holds margin. If it is there only for a power flow, "
                "say yes in a supplement's 'responds' column"
            )
        hours = self._network.snapshot_weightings["generators"].to_numpy()
        spent = hours @ np.nan_to_num(parts.over(0, "p")) >= parts.static("e_sum_max", np.inf) * (1 - 1e-6) - TIE_MW
        return np.asarray(pinned | spent)

    def _doubted(self, draft: Draft, limited: Flags) -> Flags:
        """Generators that may be no power stations, and units with a limit that is not understood."""
        generators = self._parts.are("Generator")
        shedding = [
            labels[0].casefold() == "load" or _SHEDDING.search(f"{name} {labels[0]}") is not None
            for name, labels in zip(draft.names, draft.classes, strict=True)
        ]
        doubted = generators & np.array(shedding, dtype=bool)
        draft.warn_for(
            doubted,
            "load shedding seems to be meant, so no margin is counted, yet they are read as units: "
            "set active=False to leave them out",
        )
        for attribute, changed in self._parts.changed(_UNDERSTOOD):
            draft.warn_for(
                (generators | limited) & changed, f"{attribute} is set and is not understood, so no margin is counted"
            )
            doubted |= changed
        return np.asarray(doubted)

    def _ramp(self, steps: slice) -> Floats:
        """The slowest rate into or out of these snapshots. A limit is on the change from the snapshot before."""
        with np.errstate(all="ignore"):
            rates = self._parts.series("ramp_limit_up") * self._nominal * self.gain / self._minutes()[:, None]
        rates = np.where(np.isfinite(rates) & (self.gain > 0), rates, np.nan)
        return np.asarray(np.fmin.reduce(rates[steps.start : steps.stop and steps.stop + 1]))

    def _minutes(self) -> Floats:
        """The time from the snapshot before to each snapshot."""
        times = self._network.snapshots.get_level_values(-1)
        lengths = 60 * self._network.snapshot_weightings["stores"].to_numpy(dtype=np.float64)
        lengths = np.maximum(lengths, np.r_[0, lengths[:-1]])
        if times.dtype.kind != "M":
            return np.asarray(lengths)
        gaps = np.r_[0, np.asarray((times[1:] - times[:-1]).total_seconds()) / 60]
        # Time runs back between investment periods, and leaps between sample days.
        regular = (gaps > 0) & (gaps <= np.maximum(lengths, _DAY_MIN))
        known = regular if regular.any() else gaps > 0
        if not known.any():
            return np.asarray(lengths)
        following = np.minimum(np.searchsorted(np.flatnonzero(known), np.arange(len(gaps))), known.sum() - 1)
        return np.asarray(gaps[known][following])

    def _read_costs(self, draft: Draft, steps: slice) -> None:
        """What a link delivers is paid for beyond it, so its cost is not known."""
        parts = self._parts
        sign = np.where(parts.static("sign") > 0, parts.static("sign"), np.nan)
        standing, linear, quadratic, start = (
            parts.series(name, 0)[steps].mean(axis=0)
            for name in ("stand_by_cost", "marginal_cost", "marginal_cost_quadratic", "start_up_cost")
        )
        standing = np.where(self._committable, standing, 0)
        terms = np.where(np.isnan(sign), np.nan, [standing, linear / sign, quadratic / sign**2])
        for index, shares, prices in parts.breakpoints("marginal_cost"):
            if not np.isnan(sign[index]):
                # A price holds up to its breakpoint, so the first is not used.
                output = shares * self._nominal[index]
                cost = (
                    standing[index] + quadratic[index] * output**2 + np.r_[0, np.cumsum(prices[1:] * np.diff(output))]
                )
                draft.curves[index], terms[:, index] = np.c_[output * sign[index], cost], np.nan
        draft["cost_per_h"], draft["cost_per_mwh"], draft["cost_per_mw2h"] = terms
        draft["start_cost"] = np.where(self._committable, start, np.nan)
