"""The cheapest dispatch under richer outages, from a model with one binary for each state; and fleets to try it on."""

import math
from collections import defaultdict
from itertools import compress, product

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

import spinrisk as sr
from support.rich_twin import error_levels, factor, field

FEATURES = ("response", "derates", "groups", "weather", "limits", "on call", "error", "charging")


def rich_case(seed, features, direction="up", units=4):
    """(fleet, committed, load, model, max_risk), with a criterion that the economic dispatch tends to fail."""
    random = np.random.default_rng(seed)
    kinds, places = (np.arange(units) // 2 if seed % 3 == 0 else np.arange(units)), 0 if seed % 2 else 2

    def each(low, high, digits=places):
        return random.uniform(low, high, units).round(digits)[kinds]

    def some(feature, values, count):
        chosen = random.permutation(units) < count
        return (
            [v if on else None for v, on in zip(values.tolist(), chosen, strict=True)] if feature in features else None
        )

    capacity = each(50, 100)
    least = (capacity * each(-0.1, 0.3, 3)).clip(0).round(places)
    if "charging" in features or direction == "down":
        least[1] = -round(0.6 * capacity[1])
    if direction == "down":
        capacity[1], least[2], capacity[2] = 0, -round(0.4 * capacity[2]), 0
    standby = "on call" in features
    fleet = sr.Fleet(
        capacity,
        each(10, 150),
        min_mw=least,
        ramp_mw_per_min=each(2, 6),
        cost_per_h=20,
        cost_per_mwh=each(5, 40, 2),
        start_cost=each(0, 200),
        start_time_min=each(0, 9, 0),
        start_probability=each(0.7, 1, 2) if standby else None,
        response_probability=some("response", each(0.85, 0.99, 2), 3),
        derate_rate_per_year=some("derates", each(50, 300), 2),
        derated_mw=(capacity * each(0.2, 0.8, 2)).round(places),
        available_mw=some("limits", (capacity * each(0.6, 1, 2)).round(places), 1),
        energy_mwh=some("limits", (capacity * each(0.6, 1, 2)).round(places), 1) if direction == "up" else None,
    )
    groups = [sr.OutageGroup(f"g{n}", members=random.choice(fleet.names, 2, False), rate_per_year=30) for n in range(2)]
    storm = sr.Weather("storm", probability=0.2, rate_factor={"G1": 8, "*": 3} if seed % 2 else 5)
    model = sr.RiskModel(
        groups=groups if "groups" in features else (),
        weather=[sr.Weather("calm", probability=0.8), storm] if "weather" in features else (),
        forecast_error=sr.ForecastError.discrete([-6, 0, 9.5], [0.2, 0.7, 0.1]) if "error" in features else None,
        ties="pass" if seed % 5 == 4 else "fail",
        direction=direction,
    )
    committed = np.arange(units) < units - standby
    low, high = (edge[committed].sum() for edge in limits(fleet, model))
    load = round(max(low, 0) + random.uniform(0.25, 0.65) * (high - max(low, 0)), places)
    given = {"load_mw": load, "committed": committed, "model": model, "method": "transfer", "step_mw": 5}
    walk = sr.schedule(fleet, max_risk=0, **given)
    ends = np.log([0.5 * walk.risk.upper + 1e-7, walk.risk_before.upper + 1e-7])
    return fleet, committed, load, model, min(float(np.exp(random.uniform(*ends))), 0.9)


def limits(fleet, model):
    """Downward, a unit that can only consume goes on doing so."""
    stored = [field(fleet, "energy_mwh", j, math.inf) / model.lead_time_h for j in range(len(fleet))]
    most = np.min(
        [fleet.capacity_mw, stored, [field(fleet, "available_mw", j, math.inf) for j in range(len(fleet))]], 0
    )
    return fleet.min_mw, np.where((most == 0) & (model.direction == "down"), -1e-3, most)


def states(fleet, committed, model):
    """For each unit (what befalls it if it runs, whether it starts if it does not), with the state's probability."""
    found, down = defaultdict(float), model.direction == "down"
    for scenario in model.weather or [None]:
        units = []
        for j, name in enumerate(fleet.names):
            scale = factor(scenario, name, []) / 8760
            trips = fleet.failure_rate_per_year[j] * scale * (not down or fleet.min_mw[j] < 0)
            derates = field(fleet, "derate_rate_per_year", j, 0) * scale * (not down)
            responds = field(fleet, "response_probability", j, 1)
            starts = 0 if committed[j] or down else field(fleet, "start_probability", j, 0)
            own = {"out": trips, "derated": derates * responds, "both": derates * (1 - responds)}
            own |= {"whole": (1 - trips - derates) * responds, "silent": (1 - trips - derates) * (1 - responds)}
            pairs = product(own.items(), [(True, starts), (False, 1 - starts)])
            units.append([((kind, start), p * q) for (kind, p), (start, q) in pairs if p * q > 0])
        odds = [group.rate_per_year * factor(scenario, group.name, []) / 8760 for group in model.groups]
        for tripped in product([False, True], repeat=len(odds)):
            names = {name for group in compress(model.groups, tripped) for name in group.members}
            out = [name in names and (not down or fleet.min_mw[j] < 0) for j, name in enumerate(fleet.names)]
            weight = math.prod(p if hit else 1 - p for p, hit in zip(odds, tripped, strict=True))
            for state in product(*units):
                key = tuple(("out", False) if hit else own[0] for own, hit in zip(state, out, strict=True))
                found[key] += weight * math.prod(own[1] for own in state) * (scenario.probability if scenario else 1)
    return found


def cheapest(fleet, committed, load, model, max_risk, clearance_mw):
    """The least cost, or infinity. A state with no trip, derate or forecast error needs no clearance."""
    best = math.inf
    every, sign = states(fleet, committed, model), 1 if model.direction == "up" else -1
    for online in product(*([True] if on else [False, True] for on in committed)):
        merged = defaultdict(float)
        for (state, chance), (error, share) in product(every.items(), error_levels(model)):
            merged[tuple(own[0] if on else own[1] for own, on in zip(state, online, strict=True)), sign * error] += (
                chance * share
            )
        fixed = (fleet.cost_per_h + fleet.start_cost * ~committed) @ np.array(online)
        best = min(best, fixed + _loaded(fleet, np.array(online), load, model, max_risk, clearance_mw, merged))
    return best


def _loaded(fleet, online, load, model, max_risk, clearance_mw, merged):
    n, (low, high), reach = len(fleet), limits(fleet, model), 10 * fleet.ramp_mw_per_min
    # States that are too rare to matter all together are left to fail, and those too likely must be survived.
    kept = [(key, chance) for key, chance in merged.items() if chance > 1e-6 * max_risk]
    eye = np.eye(5 * n + len(kept))
    loading, margin, out, derated, both = (eye[k * n : (k + 1) * n] for k in range(5))
    sign, left = (1, fleet.derated_mw) if model.direction == "up" else (-1, np.full(n, 1e4))
    top = high if sign > 0 else -fleet.min_mw
    gives = {"whole": margin, "silent": 0 * margin, "out": out, "derated": derated, "both": both}
    on_call = np.minimum(fleet.min_mw.clip(0) + fleet.ramp_mw_per_min * (10 - fleet.start_time_min), high)
    rows, least = [], []
    for ((state, error), _), fails in zip(kept, eye[5 * n :], strict=True):
        rows.append(sum(gives[own][j] for j, own in enumerate(state) if online[j]) + 500 * fails)
        calm = not error and not {"out", "derated", "both"} & set(state)
        least.append(
            error + (-1 if calm else clearance_mw) - sum(on_call[j] for j, own in enumerate(state) if own is True)
        )
    chances = np.array([chance for _, chance in kept])
    free = np.full(n, -np.inf)
    found = milp(
        fleet.cost_per_mwh @ loading,
        constraints=[
            LinearConstraint(np.array(rows), least),
            LinearConstraint(loading.sum(axis=0), load, load),
            LinearConstraint(
                np.vstack([margin, out, derated, both]) + sign * np.tile(loading, (4, 1)),
                ub=np.concatenate([top.clip(None if sign < 0 else 0), np.zeros(n), left, left])
                + 1e4 * np.tile(~online, 4),
            ),
            LinearConstraint(derated - margin, ub=0),
            LinearConstraint(1e3 * chances / max_risk @ eye[5 * n :], ub=1e3),
        ],
        integrality=np.arange(len(eye)) >= 5 * n,
        bounds=Bounds(
            np.concatenate([low * online, free, free, free, free, np.zeros(len(kept))]),
            np.concatenate([high * online, reach, np.zeros(n), reach, np.zeros(n), chances <= max_risk]),
        ),
        options={"mip_rel_gap": 1e-7},
    )
    assert found.status in (0, 2), found.message
    return math.inf if found.status else found.fun
