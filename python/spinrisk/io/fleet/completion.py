"""Turns a Draft, and what the user adds to it, into a Fleet and its state."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import TIE_MW, Flags, Floats
from spinrisk.base.errors import InputError, Problem, bad
from spinrisk.base.printing import some_of
from spinrisk.io.fleet.buses import check_buses
from spinrisk.io.fleet.draft import CAP_HOLDS_MIN, Draft
from spinrisk.io.fleet.failure_data import SUPPLY, disagree, note_fallback, settle_failure_rate
from spinrisk.io.fleet.labels import in_one_spelling, kinds_of
from spinrisk.io.fleet.outcomes import settle_outcomes
from spinrisk.io.fleet.response import settle_response
from spinrisk.io.fleet.supplement import apply_supplement
from spinrisk.io.fleet.table import hold_fleet_table, open_fleet_table, read_units
from spinrisk.io.source import Source
from spinrisk.io.tables.column_map import MAP_OPTION, ColumnMap
from spinrisk.io.tables.frames import FrameRows, is_frame
from spinrisk.io.tables.options import TableFormat
from spinrisk.io.tables.table import InputTable
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.fields import FIELDS
from spinrisk.model.fleet import MAX_UNITS, Fleet
from spinrisk.model.network import Network
from spinrisk.model.schedule import is_idle


@dataclass(frozen=True)
class FleetState:
    """Every unit of a file, with the loadings and the commitment if the file gives them."""

    fleet: Fleet
    loading_mw: Floats | None = None
    online: Flags | None = None
    no_dispatch: Problem | None = None
    reserve_cap_mw: Floats | None = None

    def loaded(self, units: Fleet, loading_mw: Floats) -> Dispatch:
        """Some of the units at the file's loadings, with no more headroom than the file lets them offer."""
        if self.reserve_cap_mw is not None:
            ceiling = np.maximum(loading_mw + self.reserve_cap_mw[self.fleet._select(units.names)], 0)
            capacity = np.fmin(units.capacity_mw, ceiling)
            units = units.replace(capacity_mw=capacity, min_mw=np.minimum(units.min_mw, capacity))
        return Dispatch(units, loading_mw, offline=self.on_call(units))

    def with_offline(self, dispatch: Dispatch) -> Dispatch:
        """A dispatch of some of the units, with the others on call."""
        return Dispatch._unchecked(dispatch.fleet, dispatch.loading_mw, self.on_call(dispatch.fleet))

    def on_call(self, running: Fleet) -> Fleet | None:
        """The other units that have a chance of starting."""
        if self.fleet.start_probability is None:
            return None
        waiting = self.fleet.start_probability > 0
        waiting[self.fleet._select(running.names)] = False
        return self.fleet[waiting] if waiting.any() else None


class Additions:
    """The keywords that every reader of fleets takes."""

    def __init__(
        self,
        supplement: Any = None,
        failure_rate_per_year: float | None = None,
        ramp_mw_per_min: float | str | None = None,
        columns: Any = None,
        table_format: TableFormat | None = None,
        network: Network | None = None,
        response_probability: float | None = None,
    ) -> None:
        self.response_probability = (
            None if response_probability is None else checks.probability("response_probability", response_probability)
        )
        self.supplement = supplement
        self.network = None if network is None else checks.instance("network", network, Network)
        self.ramp_share = None
        """Of capacity, each minute."""
        if isinstance(ramp_mw_per_min, str):
            self.ramp_share, ramp_mw_per_min = _percentage("ramp_mw_per_min", ramp_mw_per_min), None
        self.failure_rate, self.ramp = (
            None if value is None else checks.number(name, value, at_least=0, at_most=FIELDS[name].at_most)
            for name, value in (
                ("failure_rate_per_year", failure_rate_per_year),
                ("ramp_mw_per_min", ramp_mw_per_min),
            )
        )
        self.mapping = ColumnMap(columns)
        self.format = table_format or TableFormat()
        self.needs_failure_data = True
        """If not, a unit that has none gets a rate of 0."""
        self.second: Draft | None = None
        """The supplement, once it is read."""


def _percentage(field: str, text: str) -> float:
    match = re.fullmatch(r"\s*([0-9]{1,9}(?:\.[0-9]*)?|\.[0-9]+)\s*%(?:/min)?\s*", text)
    if match is None:
        raise bad(field, f"must be a number, or a share of capacity a minute such as '2%', not {text!r}")
    return float(match[1]) / 100


def frame_table(frame: Any, label: str, table_format: TableFormat) -> InputTable:
    """An index of text serves as the names if no column does."""
    index_heading = None if frame.index.dtype.kind in "iu" else "label"
    return hold_fleet_table(FrameRows(frame, label, table_format, index_heading))


def complete(draft: Draft, additions: Additions) -> FleetState:
    """Raises every problem at once, each with its row."""
    if not 0 < len(draft) <= MAX_UNITS:
        draft.add(f"has {len(draft):,} units; a fleet has from 1 to {MAX_UNITS:,}")
        raise InputError(draft.problems)
    if additions.supplement is not None:
        if is_frame(additions.supplement):
            table = frame_table(additions.supplement, "the supplement", additions.format)
        else:
            table = open_fleet_table(Source(additions.supplement), additions.format, additions.mapping)
        additions.second = read_units(table, additions.mapping, state=False, supplement=True)
        apply_supplement(draft, additions.second)
    for heading in additions.mapping.unused():
        draft.add(f"has no column {heading!r}, which {MAP_OPTION} names")
    _check_capacity(draft)
    settle_failure_rate(draft, additions.failure_rate, needed=additions.needs_failure_data)
    with np.errstate(all="ignore"):
        capacity = np.where(np.isfinite(draft["capacity_mw"]), draft["capacity_mw"], np.nan)
        for field, share, warier, word in (
            ("ramp_mw_per_min", "ramp_share_per_min", np.fmin, "lower"),
            ("min_mw", "min_share", np.fmax, "higher"),
        ):
            from_share = draft[share] * capacity
            apart = disagree(abs(draft[field]), abs(from_share))
            draft.warn_for(apart, f"{field} disagrees with the same given as a share of capacity; the {word} is used")
            draft.fill(field, from_share)
            draft[field] = np.where(apart, warier(draft[field], from_share), draft[field])
    ramp = additions.ramp if additions.ramp_share is None else additions.ramp_share * np.maximum(capacity, 0)
    if ramp is not None:
        note_fallback(draft, ~draft.has("ramp_mw_per_min"), "ramp rate")
        draft.fill("ramp_mw_per_min", ramp)
    if "reserve_cap_mw" in draft.values:
        most = draft["reserve_cap_mw"] / CAP_HOLDS_MIN
        draft["ramp_mw_per_min"] = np.where(draft["ramp_mw_per_min"] > most, most, draft["ramp_mw_per_min"])
    settle_outcomes(draft, additions.response_probability)
    settle_response(draft)
    if additions.network is not None:
        check_buses(draft, additions.network)
    return _with_state(draft, _fleet(draft))


def as_dispatch(state: FleetState, file: str) -> Dispatch:
    """The units that are online."""
    if state.loading_mw is None:
        raise InputError(state.no_dispatch or Problem("has no loadings", file, field="loading_mw"))
    online = np.ones(len(state.fleet), dtype=bool) if state.online is None else state.online
    if not online.any():
        raise InputError(Problem("no unit is online", file, field="online"))
    try:
        return state.loaded(state.fleet[online], state.loading_mw[online])
    except InputError as error:
        raise InputError(replace(problem, file=file) for problem in error.problems) from None


def _check_capacity(draft: Draft) -> None:
    if "capacity_mw" not in draft.values and "capacity_mw" not in draft.spoiled:
        headings = some_of(use.heading for use in draft.columns if use.heading)
        draft.add(f"no column gives it, among {headings}: name one with {MAP_OPTION}", field="capacity_mw")
        return
    capacity = draft["capacity_mw"]
    draft.add_for(np.isinf(capacity), "capacity_mw", f"there is no finite capacity: give one in {SUPPLY}")
    draft.add_for(np.isnan(capacity) & ~draft.is_spoiled(["capacity_mw"]), "capacity_mw", "is missing")


def _fleet(draft: Draft) -> Fleet:
    """Stand-ins take the place of what is already reported, so that Fleet can find the rest."""
    fields: dict[str, Any] = {
        name: np.where(draft.has(name), draft[name], np.array(None)) for name in FIELDS if name in draft.values
    }
    capacity = draft["capacity_mw"]
    fields["capacity_mw"] = np.where(np.isfinite(capacity), capacity, checks.MAX_MW)
    fields["failure_rate_per_year"] = np.where(draft.has("failure_rate_per_year"), draft["failure_rate_per_year"], 0)
    for index, name in enumerate(draft.names):
        if not name.strip():
            draft.add("is missing", index, "name")
    names = [name if name.strip() else f"(row {index + 1})" for index, name in enumerate(draft.names)]
    fields |= {"bus": draft.buses, "kind": kinds_of(draft), "area": in_one_spelling(draft.areas)}
    try:
        fleet = Fleet(**fields, names=names, responds=draft["responds"] != 0, cost_curve=draft.curves)
    except InputError as error:
        lines = dict(zip(names, draft.lines, strict=True))
        draft.problems += [replace(p, file=draft.file, row=lines.get(p.unit or "")) for p in error.problems]
    if draft.problems:
        raise InputError(sorted(draft.problems, key=lambda p: (p.file != draft.file, p.row or 0)))
    return fleet


def _with_state(draft: Draft, fleet: Fleet) -> FleetState:
    online = draft["online"] == 1 if "online" in draft.values else None
    if "loading_mw" not in draft.values:
        return FleetState(fleet, None, online)
    if draft.no_dispatch:
        cause = f"{draft.no_dispatch}: solve the case, or give --load MW (read_fleet and economic_dispatch in Python)"
        return FleetState(fleet, None, online, Problem(cause, draft.file))
    loading = draft["loading_mw"]
    if online is None:
        idle = is_idle(loading, fleet) & fleet.responds & (fleet.capacity_mw > 0)
        draft.warn_for(
            idle, "the loading is at or near 0, so they count as offline; if they hold margin, add an 'online' column"
        )
        return FleetState(fleet, np.where(idle, 0.0, loading), ~idle if idle.any() else None)
    draft.warn_for(~online & (np.abs(loading) > TIE_MW), "there is a loading although offline; it is not used")
    return FleetState(fleet, np.where(online, loading, 0.0), online, None, draft.values.get("reserve_cap_mw"))
