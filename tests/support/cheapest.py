"""Slow, obvious twins of the optimal method, and the random fleets to try them on."""

from itertools import product

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

import spinrisk as sr
from support.brute import TIE_MW, states


def random_case(seed, *, standby=False, errors=False, charging=False):
    """Up to six units, and a criterion that economic dispatch tends to fail: (fleet, committed, load, options)."""
    random = np.random.default_rng(seed)
    count = int(random.integers(3, 7))
    kinds = np.sort(random.integers(0, count, count)) if seed % 3 == 0 else np.arange(count)
    places = 0 if seed % 2 else 3

    def each(low, high, digits=places):
        return random.uniform(low, high, count).round(digits)[kinds]

    capacity = each(20, 100)
    least = (capacity * each(-0.5 if charging else 0, 0.3, 3)).round(places)
    slope, bend = each(5, 40, 2), each(0, 0.1, 4)
    knots = np.linspace(least, capacity, 4).T
    curves = [np.column_stack([mw, 50 + b * mw + c * mw**2]) for mw, b, c in zip(knots, slope, bend, strict=True)]
    costs = {"cost_curve": curves} if seed % 4 < 2 else {"cost_per_h": 50, "cost_per_mwh": slope, "cost_per_mw2h": bend}
    fleet = sr.Fleet(
        capacity,
        each(5, 200),
        min_mw=least,
        ramp_mw_per_min=each(1, 6),
        start_cost=each(0, 400),
        start_time_min=0,
        **costs,
    )
    committed = np.arange(count) < (int(random.integers(2, count)) if standby else count)
    low, high = max(least[committed].sum(), 0), capacity[committed].sum()
    load = round(low + random.uniform(0.2, 0.8 if standby else 0.6) * (high - low), places)
    options = {"ties": "pass" if seed % 5 == 0 else "fail"}
    if errors:
        options["forecast_error"] = sr.ForecastError.discrete([-8, 0, 11.5], [0.2, 0.7, 0.1])
    economic = sr.economic_dispatch(fleet[committed], load_mw=load)
    safest = sr.schedule(fleet, load_mw=load, committed=committed, max_risk=0, method="transfer", **options).risk.upper
    risk = sr.cgrr(economic, **options).upper
    options["max_risk"] = float(np.exp(random.uniform(np.log(0.7 * safest + 1e-12), np.log(risk + 1e-12))))
    return fleet, committed, load, options


def outcomes(fleet, forecast_error):
    """Every state with every error: the units out, the error, and the probability."""
    out, chance = states(fleet.failure_rate_per_year / 8760)
    errors, chances = forecast_error.sources[0] if forecast_error else ([0.0], [1.0])
    return np.repeat(out, len(errors), axis=0), np.tile(errors, len(out)), np.outer(chance, chances).ravel()


def unit_cost(fleet, unit, loading):
    if fleet.cost_curve:
        return np.interp(loading, *fleet.cost_curve[unit].T)
    return fleet.cost_per_h[unit] + fleet.cost_per_mwh[unit] * loading + fleet.cost_per_mw2h[unit] * loading**2


def on_a_grid(fleet, committed, load, *, max_risk, ties="fail", forecast_error=None, points=4000):
    """The least cost over every commitment and a grid of loadings, judged as the paper words it; or infinity."""
    out, error, chance = outcomes(fleet, forecast_error)
    best = np.inf
    for online in product(*([True] if on else [False, True] for on in committed)):
        *others, last = np.flatnonzero(online)
        levels = [np.linspace(fleet.min_mw[j], fleet.capacity_mw[j], int(points ** (1 / len(others)))) for j in others]
        loading = np.zeros((np.prod([len(level) for level in levels]), len(fleet)))
        loading[:, others] = list(product(*levels))
        loading[:, last] = load - loading.sum(axis=1)
        loading = loading[(loading[:, last] >= fleet.min_mw[last]) & (loading[:, last] <= fleet.capacity_mw[last])]
        margin = np.minimum(10 * fleet.ramp_mw_per_min, fleet.capacity_mw - loading) * online
        shortfall = loading.clip(0) @ out.T + error - margin @ ~out.T
        meets = (shortfall >= -TIE_MW if ties == "fail" else shortfall > TIE_MW) @ chance <= max_risk
        cost = sum(unit_cost(fleet, j, loading[:, j]) for j in np.flatnonzero(online))
        best = min(best, cost[meets].min(initial=np.inf) + fleet.start_cost[online & ~committed].sum())
    return best


def by_every_state(fleet, committed, load, *, max_risk, safety_mw, forecast_error=None, limits=None, **_):
    """The least cost, from a model with one binary for each state; or infinity."""
    out, error, chance = outcomes(fleet, forecast_error)
    n, size = len(fleet), 5 * len(fleet) + len(out)
    loading, margin, lost, on, cost = (np.eye(size)[k * n : (k + 1) * n] for k in range(5))
    fails = np.eye(size)[5 * n :]
    low, high = limits or (fleet.min_mw, fleet.capacity_mw)
    at_least_zero = [
        loading - low[:, None] * on,
        high[:, None] * on - loading,
        10 * fleet.ramp_mw_per_min[:, None] * on - margin,
        fleet.capacity_mw[:, None] * on - loading - margin,
        lost - loading,
    ]
    for j in range(n):
        mw = fleet.cost_curve[j][:, 0] if fleet.cost_curve else np.linspace(fleet.min_mw[j], fleet.capacity_mw[j], 150)
        money = unit_cost(fleet, j, mw)
        slope = np.diff(money) / np.diff(mw)
        at_least_zero.append(cost[j] - np.outer(slope, loading[j]) - np.outer(money[:-1] - slope * mw[:-1], on[j]))
    big = out @ fleet.capacity_mw + error.clip(0) + safety_mw
    constraints = [
        LinearConstraint(np.vstack(at_least_zero), 0),
        LinearConstraint(loading.sum(axis=0), load, load),
        LinearConstraint(~out @ margin - out @ lost + big[:, None] * fails, error + safety_mw),
        LinearConstraint(1e3 * chance / max_risk @ fails, ub=1e3),
    ]
    whole = (on.sum(axis=0) + fails.sum(axis=0)).astype(bool)
    lower = np.concatenate([np.full(n, -np.inf), np.zeros(2 * n), committed, np.full(n, -np.inf), np.zeros(len(out))])
    found = milp(
        cost.sum(axis=0) + (fleet.start_cost * ~committed) @ on,
        constraints=constraints,
        integrality=whole,
        bounds=Bounds(lower, np.where(whole, 1, np.inf)),
        options={"mip_rel_gap": 1e-7},
    )
    assert found.status in (0, 2), found.message
    return np.inf if found.status else found.fun
