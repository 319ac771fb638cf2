"""The kernel's own check of every step of a plan, and the result that is made from it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from spinrisk.base.checks import Floats
from spinrisk.base.errors import kept_warnings
from spinrisk.base.printing import show_mw
from spinrisk.decide.plan.aims.aim import Aim, Goal
from spinrisk.decide.plan.aims.lost_load import LostLoad
from spinrisk.decide.plan.aims.slopes import needed_mw
from spinrisk.decide.plan.point import NOISE_MW, Point
from spinrisk.decide.plan.rolling import Planned
from spinrisk.model.fleet import Fleet
from spinrisk.results.plan import Plan, Status, UnmetStep
from spinrisk.studies.settings import Columns
from spinrisk.studies.step_by_step import largest_loss_mw


def checked_plan(fleet: Fleet, time: list[str], planned: Planned, goal: Goal, assumed: dict[str, str]) -> Plan:
    point, horizon = planned.point, planned.point.horizon
    judge = (Aim if goal.lost_load_per_mwh is None else LostLoad)(horizon, goal)
    columns = _figures(time, planned, judge)
    judged = columns.pop("judged")
    causes = [_causes(columns, judged[step], planned, goal, step) for step in range(len(time))]
    unmet = tuple(UnmetStep(step + 1, time[step], "; ".join(own)) for step, own in enumerate(causes) if own)
    columns["meets_criterion"] = np.array([not own for own in causes])
    for name in ("energy_price_per_mwh", "reserve_price_per_mwh", "risk_price_per_h"):
        columns[name] = np.where(columns["meets_criterion"], columns[name], np.nan)
    if lacking := np.flatnonzero(point.stored_mwh[-1] < horizon.stores.last_mwh - 1e-2).tolist():
        names = ", ".join(fleet.names[unit] for unit in horizon.stores.units[lacking])
        assumed = assumed | {"stores that had to end lower than they began": names}
    lost = float(columns["lost_load_cost"].sum()) if "lost_load_cost" in columns else 0.0
    costs = float(point.running_cost.sum()), float(point.start_cost.sum()), lost
    gap = None if unmet else planned.gap
    bound = None if gap is None or planned.bound is None else min(planned.bound, sum(costs))
    status: Status = "optimal" if bound is not None and gap is not None and gap <= goal.gap + 1e-9 else "feasible"
    if unmet:
        floor = 0.0 if goal.avoidable_only else columns.get("unavoidable_risk", np.zeros(1)).max()
        status = "impossible" if planned.bound == math.inf or floor > (goal.max_risk or 1.0) else "not_found"
    before, first = horizon.before, point.online[0]
    hours = np.inf + 0 * first if before is None else np.where(before.online == first, before.steps * horizon.step_h, 0)
    about = bound, gap, goal.max_risk, horizon.step_h, unmet, assumed, kept_warnings()
    tables = columns, fleet, point.loading_mw, point.online, hours
    return Plan(status, sum(costs), costs[0], costs[1], lost, *about, *tables)


def _figures(time: list[str], planned: Planned, judge: Aim) -> Columns:
    point, horizon, goal = planned.point, judge.horizon, judge.goal
    every, names = range(len(time)), horizon.fleet._names_of
    # For wind and the like, to start or stop means nothing.
    counts = (
        (horizon.fleet.min_mw > 0)
        | (horizon.start_cost > 0)
        | (horizon.fleet._costs.per_unit(0 * horizon.start_cost) > 0)
    )
    risks = [judge.risk(point, step) for step in every]
    lower, upper, value = (np.array([getattr(own, name) for own in risks]) for name in ("lower", "upper", "value"))
    columns: dict[str, Any] = {
        "time": np.array(time, dtype=object),
        "load_mw": horizon.load_mw,
        "unserved_mw": point.unserved_mw,
        "margin_mw": point.margin_mw.round(6),
        "largest_loss_mw": np.array(list(map(largest_loss_mw, horizon.outages, point.stakes))).round(6),
        "cgrr": value,
        "cgrr_lower": lower,
        "cgrr_upper": upper,
        "judged": np.array([risk.upper_at(horizon.model.confidence) for risk in risks]),
        "cost": point.running_cost + point.start_cost,
        "energy_price_per_mwh": planned.energy_price,
        "reserve_price_per_mwh": planned.reserve_price,
        "risk_price_per_h": _risk_price(point, judge, planned.reserve_price, upper),
        "starts": (point.starts & counts).sum(axis=1),
        "started": np.array([" + ".join(names(own)) for own in point.starts & counts], dtype=object),
        "stopped": np.array([" + ".join(names(own)) for own in point.stops & counts], dtype=object),
    }
    if judge.moments:
        columns["unavoidable_risk"] = np.array([judge.unavoidable(step).lower for step in every])
        columns["judged"] -= goal.avoidable_only * columns["unavoidable_risk"]
    if goal.lost_load_per_mwh is not None:
        columns["lost_load_cost"] = judge.judge(point, 0 * upper).lost_cost
    if len(horizon.stores.units):
        columns["stored_mwh"] = point.stored_mwh[:-1].sum(axis=1).round(6)
    return columns


def _risk_price(point: Point, judge: Aim, reserve_price: Floats, upper: Floats) -> Floats:
    """The margin that would halve the risk on one bus, at the price of reserve, for each unit of risk taken off."""
    prices = np.zeros(len(upper))
    for step in np.flatnonzero((reserve_price > 1e-9) & (upper > 0)).tolist():
        losses = judge.buses[step].losses(point)
        if risk := losses.bounds(0.01)[1]:
            more_mw = needed_mw(losses, risk / 2, 0.01)[0] - point.margin_mw[step]
            prices[step] = reserve_price[step] * max(more_mw, 0.0) / (risk / 2)
    return prices


def _causes(columns: Columns, judged: float, planned: Planned, goal: Goal, step: int) -> list[str]:
    causes, unserved_mw, margin_mw = [], columns["unserved_mw"][step], columns["margin_mw"][step]
    if unserved_mw > 0:
        causes.append(f"{show_mw(unserved_mw)} MW of the load cannot be served")
    elif unserved_mw < 0:
        causes.append(f"the units that must run give {show_mw(-unserved_mw)} MW more than the load")
    if planned.overload_mw[step]:
        causes.append(f"a branch is {show_mw(planned.overload_mw[step])} MW above its normal rating")
    if planned.unbalanced_mw[step] and not unserved_mw:
        causes.append(f"an island is {show_mw(planned.unbalanced_mw[step])} MW out of balance")
    if goal.max_risk is not None and judged > goal.max_risk:
        floor = 0.0 if goal.avoidable_only or "unavoidable_risk" not in columns else columns["unavoidable_risk"][step]
        apart = f", of which no dispatch can remove {floor:.4g}" if floor > 0.01 * judged else ""
        causes.append(f"the risk is {judged:.4g}{apart}")
    asked_mw = planned.point.horizon.reserve_mw[step]
    if goal.covers_largest:
        stakes, outages = planned.point.stakes[step], planned.point.horizon.outages[step]
        asked_mw = max(asked_mw, (stakes.ceiling_mw * stakes.can_trip * (outages.probability > 0)).max())
    if margin_mw < asked_mw - 10 * NOISE_MW:
        causes.append(f"the margin is {show_mw(margin_mw)} of {show_mw(asked_mw)} MW")
    return causes
