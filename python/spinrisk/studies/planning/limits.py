"""Makes the horizon that is planned, and puts in words what it had to assume."""

from __future__ import annotations

import re

import numpy as np

from spinrisk.base.checks import TIE_MW, Flags, Floats, Indices
from spinrisk.base.errors import bad, warn
from spinrisk.base.printing import some_of
from spinrisk.decide.plan.horizon import Before, Horizon, Movement, Stores
from spinrisk.model.capability import start_min
from spinrisk.model.conditions import Conditions
from spinrisk.model.fleet import Fleet
from spinrisk.model.risk_model import RiskModel
from spinrisk.model.schedule import StepInputs
from spinrisk.model.wind_and_sun import unknown_supply
from spinrisk.risk.kernel.outages import Outages
from spinrisk.studies.inputs import Inputs, by_store, with_values
from spinrisk.studies.planning.orders import Orders, for_units, over_time
from spinrisk.studies.planning.steps import Steps, refuse
from spinrisk.studies.step_model import with_inputs
from spinrisk.studies.storage import ASSUMED_EFFICIENCY

_WATER = re.compile(r"\b(hydro|ror)\b", re.IGNORECASE)


class Limits:
    """`horizon` is made step by step from the fleet, and `assumed` has a line for each gap that it filled."""

    def __init__(
        self, fleet: Fleet, steps: Steps, orders: Orders, conditions: Conditions, model: RiskModel, reserve_mw: Floats
    ) -> None:
        if conditions.energy_mwh is not None:
            raise bad("energy_mwh", "over time is what a plan decides: give each store's first energy in the fleet")
        inputs = Inputs(conditions, fleet, model)
        (chunk,) = inputs.joined_to(iter([steps.blank(len(fleet))]))
        refuse(steps.time, chunk.input_problems)
        self.assumed: dict[str, str] = conditions._words()
        self.fleet, self._steps, self._orders = inputs.fleet, steps, orders
        each = chunk.inputs or StepInputs()
        stated = self._column("available_mw") if each.available_mw is None else each.available_mw
        self._most = np.fmin(np.zeros((len(steps.time), 1)) + fleet.capacity_mw, stated)
        self._least = over_time("minimum_mw", orders.minimum_mw, fleet, len(steps.time))
        self._must, out = (orders.flags(name, fleet, len(steps.time)) for name in ("must_run", "unavailable"))
        self._may = ~out
        self._follows = ~np.isnan(self._least[0])
        """It follows a series, whatever its ramps, and holds no margin."""
        self._keep_given() if steps.given else self._leave_out_unknown_supply()
        fleet = self.fleet = self.fleet.replace(responds=self.fleet.responds & ~self._follows)
        self._may &= self._most >= fleet.min_mw - TIE_MW
        self._must |= self._least > TIE_MW
        least = np.minimum(np.fmax(self._least, fleet.min_mw), np.maximum(self._most, fleet.min_mw))
        movement, stores = self._movement(), self._stores(conditions)
        before = self._before()
        self._not_on_call_while_down(movement.down_steps)
        self.fleet._costs.require_convex()
        limits = reserve_mw, least, self._most, self._must, self._may, movement, stores, before
        outages = self._outages(model, each, stores)
        self.horizon = Horizon(self.fleet, steps.step_h, outages, steps.load_mw, steps.bus_load_mw, *limits)
        overruled = np.asarray((self._must & ~self.horizon.held[0]).any(axis=0))
        self._note(
            "not run at every step at which they must",
            overruled,
            "an outage, a start or a down time is in the way",
            warns=True,
        )

    def _column(self, field: str) -> Floats:
        given: Floats | None = getattr(self.fleet, field)
        return np.full(len(self.fleet), np.nan) if given is None else given

    def _note(self, what: str, units: Flags, why: str = "", *, warns: bool = False) -> None:
        if names := self.fleet._names_of(units):
            which = "all units" if units.all() and len(units) > 1 else some_of(names)
            self.assumed[what] = which + (f": {why}" if why else "")
            if warns:
                warn(f"{what}: {self.assumed[what]}")

    def _leave_out_unknown_supply(self) -> None:
        way_out = "give what is available at each step with --available (Conditions in Python)"
        unknown = unknown_supply(self.fleet) & ~self._follows & self._may.any(axis=0)
        self._may &= ~unknown
        self._note("not run, since their wind or sun is not known", unknown, way_out, warns=True)
        water = np.array([bool(_WATER.search(kind or "")) for kind in self.fleet.kind or [None] * len(self.fleet)])
        water &= np.isnan(self._column("available_mw")) & np.isnan(self._column("energy_mwh")) & self._may.any(axis=0)
        self._note("taken to have water for full output throughout", water & ~self._follows, way_out, warns=True)

    def _keep_given(self) -> None:
        """In a repair, nothing says what these units could have done other than what they did."""
        assert self._steps.given is not None
        fleet, (online, loading) = self.fleet, self._steps.given
        kept = (~fleet.responds & np.isnan(self._column("available_mw"))) | unknown_supply(fleet)
        self._follows |= kept
        self._least[:, kept] = self._most[:, kept] = loading[:, kept]
        self._must[:, kept] = self._may[:, kept] = online[:, kept]
        self.fleet = fleet.replace(
            min_mw=np.where(
                kept, np.minimum(fleet.min_mw, np.where(online, loading, np.inf).min(axis=0)), fleet.min_mw
            ),
            capacity_mw=np.where(kept, np.maximum(fleet.capacity_mw, loading.max(axis=0)), fleet.capacity_mw),
            energy_mwh=with_values(fleet.energy_mwh, kept, np.nan),
        )
        self._note(
            "kept as scheduled", kept & online.any(axis=0), "they do not respond, or their wind or sun is not known"
        )

    def _movement(self) -> Movement:
        fleet, minutes, given = self.fleet, 60 * self._steps.step_h, self._orders.transitions
        down, start, stop = (for_units(name, own, fleet) for name, own in given.to_dict().items())
        ramp, chosen = self._column("ramp_mw_per_min"), ~self._follows & self._may.any(axis=0) & (fleet.capacity_mw > 0)
        # Wind and sun fall as fast as they like.
        free_fall = self._follows | ~np.isnan(self._column("available_mw"))
        rise = np.where(self._follows | np.isnan(ramp), np.inf, ramp * minutes)
        fall = np.where(free_fall, np.inf, np.where(np.isnan(down), rise, down * minutes))
        start, stop = (
            np.where(np.isnan(own) | free, ramps, own)
            for own, free, ramps in ((start, self._follows, rise), (stop, free_fall, fall))
        )
        self._note("no limit on ramping", chosen & np.isnan(ramp))
        starts = chosen & (fleet.min_mw > 0)
        self._note("no start cost", starts & np.isnan(self._column("start_cost")))
        up_h, down_h = self._column("min_up_h"), self._column("min_down_h")
        self._note("no minimum up or down time", starts & np.isnan(up_h) & np.isnan(down_h))
        times = np.nan_to_num(up_h), np.fmax(down_h, start_min(fleet) / 60)
        up, down_steps = (np.where(self._follows, 1, self._whole_steps(hours)) for hours in times)
        return Movement(rise, fall, np.maximum(start, fleet.min_mw), np.maximum(stop, fleet.min_mw), up, down_steps)

    def _whole_steps(self, hours: Floats) -> Indices:
        return np.ceil(hours / self._steps.step_h - 1e-9).clip(1, 1e9).astype(np.intp)

    def _before(self) -> Before | None:
        fleet, steps, state = self.fleet, self._steps, self._orders.state(self.fleet)
        if state is None and steps.given:
            state = steps.given[0][0], steps.given[1][0]
            self.assumed["initial state"] = "that of the schedule's first step"
        if state is None:
            self.assumed["initial state"] = "none, so the first step has whichever units suit it, with no start"
            return None
        hours, (online, loading) = self._orders.hours(fleet), state
        binds = np.where(online, self._column("min_up_h"), self._column("min_down_h")) > steps.step_h
        self._note(
            "free to start or stop at once",
            np.isnan(hours) & binds & ~self._follows,
            "their time on or off is not given",
        )
        wait = np.floor(start_min(fleet) / (60 * steps.step_h) + 1e-9) * (~online & ~self._follows)
        self._may &= np.arange(len(steps.time))[:, np.newaxis] >= wait
        outside = online & ~self._follows & ((loading < fleet.min_mw - 1e-3) | (loading > fleet.capacity_mw + 1e-3))
        self._note("taken to ramp from their nearest limit", outside, "the initial loading is outside their range")
        steps_so_far = np.where(np.isnan(hours), np.inf, np.floor(hours / steps.step_h + 1e-9))
        loading = loading.clip(fleet.min_mw, fleet.capacity_mw) * online
        return Before(online, loading, steps_so_far, np.full(len(fleet), np.inf))

    def _stores(self, conditions: Conditions) -> Stores:
        fleet, first = self.fleet, self._column("energy_mwh")
        stores, charges = ~np.isnan(first), fleet.min_mw < 0
        size, efficiency = (by_store(fleet, getattr(conditions, name)) for name in ("storage_mwh", "charge_efficiency"))
        way_out = "give it with {} (Conditions in Python)".format
        self._note("stores that end as full as they began", stores)
        self._note("stores that cannot charge", stores & ~charges, "their min_mw is not below 0")
        unsized, unrated = (stores & charges & np.isnan(own) for own in (size, efficiency))
        self._note("stores no larger than their first energy", unsized, way_out("--storage-size"), warns=True)
        what = f"stores with a round trip of {ASSUMED_EFFICIENCY:.0%}"
        self._note(what, unrated, way_out("--charge-efficiency"), warns=True)
        self._note(
            "pumps with no limit on their energy", charges & ~stores & ~self._follows, "give energy_mwh", warns=True
        )
        size, efficiency = np.where(np.isnan(size), first, size), np.nan_to_num(efficiency, nan=ASSUMED_EFFICIENCY)
        return Stores(np.flatnonzero(stores), size[stores], efficiency[stores], first[stores], first[stores])

    def _not_on_call_while_down(self, down_steps: Indices) -> None:
        """A unit that has just stopped, or a store that has run low, could not answer the call."""
        barred = (self._column("start_probability") > 0) & ((down_steps > 1) | ~np.isnan(self._column("energy_mwh")))
        if barred.any():
            self.fleet = self.fleet.replace(start_probability=with_values(self.fleet.start_probability, barred, 0.0))
            self._note("no margin while off", barred, "they are stores, or must stay off for more than a step")

    def _outages(self, model: RiskModel, each: StepInputs, stores: Stores) -> list[Outages]:
        whole, energy = Outages(self.fleet, model), np.full(len(self.fleet), np.nan)
        whole.prepared_response(1e-3)
        energy[stores.units] = stores.size_mwh
        available = np.where(self._may, np.maximum(self._most, 0.0), 0.0)
        limited = (available < self.fleet.capacity_mw) & (self.fleet.responds | (self._column("start_probability") > 0))
        each = each._replace(
            available_mw=np.where(limited, available, np.nan)
            if limited.any() or self.fleet.available_mw is not None
            else None,
            energy_mwh=np.tile(energy, (len(available), 1)) if len(stores.units) else None,
        )
        is_steady = all(rows is None or np.array_equal(rows[1:], rows[:-1], equal_nan=True) for rows in each)
        if is_steady:
            return [with_inputs(whole, each.row(0))] * len(available)
        return [with_inputs(whole, each.row(step)) for step in range(len(available))]
