"""Every limit of a plan, checked one unit and one step at a time, with nothing from the planner."""

import itertools
import math

import numpy as np
import pytest

import spinrisk as sr
from support.dc_flow import dc_flow_mw, injections_mw
from support.rich_twin import field, rich_risk

MW = 1e-3


def cost_per_h(fleet, unit, mw):
    if fleet.cost_curve and fleet.cost_curve[unit] is not None:
        points = fleet.cost_curve[unit]
        if len(points) == 1:
            return points[0, 1]
        (x0, y0), (x1, y1) = points[min(max(np.searchsorted(points[:, 0], mw) - 1, 0), len(points) - 2) :][:2]
        return y0 + (y1 - y0) * (mw - x0) / (x1 - x0)
    a, b, c = (field(fleet, name, unit, 0) for name in ("cost_per_h", "cost_per_mwh", "cost_per_mw2h"))
    return a + b * mw + c * mw * mw


def flags(given, name, steps):
    if isinstance(given, dict):
        return np.broadcast_to(given.get(name, False), steps)
    return np.full(steps, name in (given or ()))


class Checker:
    """Takes the keywords of `plan`, with its `Conditions` as plain values. `kept` units follow a schedule."""

    def __init__(self, plan, *, available=None, size=None, efficiency=1.0, kept=(), **asked):
        self.plan, self.fleet, self.asked, self.model = plan, plan.fleet, asked, plan.model
        self.available, self.size, self.efficiency = available or {}, size, efficiency
        self.kept = {*kept, *asked.get("minimum_mw", ())}
        self.steps, self.hours = len(plan.online), plan.step_h
        self.rise = np.zeros((self.steps + 1, len(self.fleet)))
        self.stored = np.full(plan.loading_mw.shape, np.nan)

    def check(self, exact=False):
        """With `exact`, risks are summed over every state. Gives the risks."""
        cost = sum(self.unit(unit, name) for unit, name in enumerate(self.fleet.names))
        assert cost + self.plan.lost_load_cost == pytest.approx(self.plan.cost, rel=1e-9, abs=1e-6)
        unmet, risks = {own.step - 1 for own in self.plan.unmet_steps}, []
        for step in range(self.steps):
            served = self.plan.loading_mw[step].sum() + self.plan.steps["unserved_mw"][step]
            assert served == pytest.approx(self.asked.get("load_mw", self.plan.steps["load_mw"])[step], abs=MW)
            if self.plan.steps["unserved_mw"][step]:
                assert step in unmet
            else:
                risks.append(self.step(step, exact, step in unmet))
        return risks

    def before(self, name):
        """Whether it ran, at what, and for how long it had been so. None with no initial state."""
        if (initial := self.asked.get("initial")) is None:
            return None
        hours = self.asked.get("initial_h", math.inf)
        hours = hours.get(name, math.inf) if isinstance(hours, dict) else hours
        ran = name in initial.fleet.names
        return ran, initial.loading_mw[initial.fleet.names.index(name)] if ran else 0.0, hours

    def unit(self, unit, name):
        fleet, on, mw = self.fleet, self.plan.online[:, unit].tolist(), self.plan.loading_mw[:, unit].tolist()
        out, must = (flags(self.asked.get(key), name, self.steps) for key in ("unavailable", "must_run"))
        for step in range(self.steps):
            assert not (on[step] and out[step]), f"{name} runs while it is unavailable"
            assert on[step] or not must[step] or name in str(self.plan.warnings), f"{name} must run"
            assert on[step] or mw[step] == 0
            if on[step] and name not in self.kept:
                assert fleet.min_mw[unit] - MW <= mw[step] <= fleet.capacity_mw[unit] + MW
            assert mw[step] <= self.available.get(name, mw)[step] + MW
            assert mw[step] >= self.asked.get("minimum_mw", {}).get(name, mw)[step] - MW
        before = self.before(name)
        ran, was_mw = ([on[0], *on], [mw[0], *mw]) if before is None else ([before[0], *on], [before[1], *mw])
        if name not in self.kept:
            self.ramps(unit, name, ran, was_mw, out)
            self.spells(unit, name, ran, before, out, must)
        if not math.isnan(held := field(fleet, "energy_mwh", unit, math.nan)) and name not in self.kept:
            self.store(unit, held, mw)
        running = sum(cost_per_h(fleet, unit, own) for own, runs in zip(mw, on, strict=True) if runs)
        starts = sum(now and not then for then, now in itertools.pairwise(ran))
        return running * self.hours + starts * field(fleet, "start_cost", unit, 0)

    def ramps(self, unit, name, ran, mw, out):
        given, least = self.asked.get("transitions") or sr.Transitions(), self.fleet.min_mw[unit]
        up = field(self.fleet, "ramp_mw_per_min", unit, math.inf) * 60 * self.hours
        down = given.ramp_down_mw_per_min.get(name, up / 60 / self.hours) * 60 * self.hours
        falls_freely = name in self.available
        for step in range(self.steps):
            was, now = mw[step], mw[step + 1]
            if ran[step] and ran[step + 1]:
                self.rise[step, unit] = max(now - was, 0)
                assert now - was <= up + MW, f"{name} rises too fast into step {step}"
                assert falls_freely or was - now <= down + MW, f"{name} falls too fast into step {step}"
            elif ran[step + 1]:
                assert now <= max(given.start_mw.get(name, up), least) + MW, f"{name} starts too high"
            elif ran[step] and not (out[step] or falls_freely):
                assert was <= max(given.stop_mw.get(name, down), least) + MW, f"{name} stops from too high"

    def spells(self, unit, name, ran, before, out, must):
        start_h, first = field(self.fleet, "start_time_min", unit, 0) / 60, 0
        for runs, spell in itertools.groupby(ran):
            count = len([*spell])
            hours, end = count * self.hours, first + count - 1
            if first == 0:
                hours += (math.inf if before is None else before[2]) - self.hours
                assert runs or before is None or end == self.steps or count * self.hours >= start_h
            if end < self.steps and runs and not (out[end] and (first == 0 or must[first - 1])):
                assert hours >= field(self.fleet, "min_up_h", unit, 0) - 1e-9, f"{name} runs too briefly"
            if end < self.steps and not runs:
                assert hours >= field(self.fleet, "min_down_h", unit, 0) - 1e-9, f"{name} rests too briefly"
            first += count

    def store(self, unit, held, mw):
        first = held
        for step in range(self.steps):
            self.stored[step, unit] = max(held, 0)
            assert mw[step] * self.model.lead_time_h <= held + MW
            held -= mw[step] * self.hours * (self.efficiency if mw[step] < 0 else 1)
            assert -MW <= held <= (first if self.size is None else self.size) + MW
        assert held >= first - 0.02 or "stores that had to end lower than they began" in self.plan.assumptions

    def dispatch(self, step):
        """With the ramp that the plan leaves, and what is available and stored."""
        fleet, on, count = self.fleet, self.plan.online[step], len(self.fleet)
        ramp = np.array([field(fleet, "ramp_mw_per_min", unit, 0) for unit in range(count)])
        out = [bool(flags(self.asked.get("unavailable"), name, self.steps)[step]) for name in fleet.names]
        most = [
            self.available.get(name, {step: field(fleet, "available_mw", u, None)})[step]
            for u, name in enumerate(fleet.names)
        ]
        fleet = fleet.replace(
            ramp_mw_per_min=np.maximum(ramp - self.rise[step : step + 2].max(axis=0) * on / (60 * self.hours), 0),
            responds=[
                (own or name in self.available) and name not in self.kept
                for name, own in zip(fleet.names, fleet.responds, strict=True)
            ],
            available_mw=[0 if is_out else own for own, is_out in zip(most, out, strict=True)],
            energy_mwh=[None if math.isnan(own) else own for own in self.stored[step]],
        )
        off = ~on & ~np.array(out)
        return sr.Dispatch(fleet[on], self.plan.loading_mw[step, on], offline=fleet[off] if off.any() else None)

    def step(self, step, exact, is_unmet):
        dispatch, model, figures = self.dispatch(step), self.model, self.plan.steps
        if exact and model.network is None:
            lower = upper = rich_risk(dispatch, model)
        else:
            lower, upper = (risk := sr.cgrr(dispatch, model=model)).lower, risk.upper
        assert upper >= figures["cgrr_lower"][step] * (1 - 1e-7) - 1e-15
        assert lower <= figures["cgrr_upper"][step] * (1 + 1e-7) + 1e-15
        if is_unmet:
            return upper
        if self.plan.max_risk is not None:
            apart = figures["unavoidable_risk"][step] if self.asked.get("avoidable_only") else 0
            assert upper - apart <= self.plan.max_risk * (1 + 1e-9)
        if isinstance(reserve := self.asked.get("reserve_mw"), str):
            assert figures["margin_mw"][step] > figures["largest_loss_mw"][step]
        elif reserve is not None:
            assert dispatch.margin_mw(model=model).sum() >= np.broadcast_to(reserve, self.steps)[step] - 10 * MW
        if model.network is not None and not len(model.network.links):
            flow = dc_flow_mw(model.network, injections_mw(model.network, dispatch))
            assert (np.abs(flow) <= model.network._ratings_mw("normal") + 10 * MW).all()
        return upper


def checked(plan, exact=False, **asked):
    Checker(plan, **asked).check(exact)
    return plan
