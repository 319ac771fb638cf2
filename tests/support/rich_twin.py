"""Units with several outcomes, groups and weather the slow way: every state, written out in loadings and margins."""

import itertools
import math

import numpy as np

import spinrisk as sr
from support.network_twin import random_system

TIE = 1e-6


def field(fleet, name, unit, default):
    column = getattr(fleet, name)
    return default if column is None or math.isnan(column[unit]) else float(column[unit])


def factor(scenario, name, keys):
    given = 1.0 if scenario is None else scenario.rate_factor
    if not isinstance(given, dict):
        return given
    return given.get(name, max((given[key] for key in keys if key in given), default=given.get("*", 1.0)))


def unit_states(fleet, unit, loading, running, model, scale):
    """The loading that is at stake; and each state as (words, probability, loading kept, margin kept)."""
    hours, minutes = model.lead_time_h, model.response_time_min
    ramp = field(fleet, "ramp_mw_per_min", unit, 0) * fleet.responds[unit]
    stored, least = field(fleet, "energy_mwh", unit, math.inf) / hours, fleet.min_mw[unit]
    most = min(fleet.capacity_mw[unit], field(fleet, "available_mw", unit, math.inf), stored)
    if not running:
        left, starts = (
            minutes - field(fleet, "start_time_min", unit, math.inf),
            field(fleet, "start_probability", unit, 0),
        )
        gives = min(max(least, 0) + ramp * left, most) if left >= 0 and least <= most and model.direction == "up" else 0
        return 0, [("", starts, 0, gives), ("fails to start", 1 - starts, 0, 0)]
    trips = fleet.failure_rate_per_year[unit] * scale * hours / 8760
    derates = field(fleet, "derate_rate_per_year", unit, 0) * scale * hours / 8760
    responds = field(fleet, "response_probability", unit, 1)
    if model.direction == "down":
        at_stake, trips = max(-loading, 0), trips * (loading < 0)
        margin = max(min(loading - (least if stored == math.inf else max(least, 0)), ramp * minutes), 0)
        levels = [("", 1 - trips, at_stake, margin)]
    else:
        at_stake, levels = max(loading, 0), []
        for words, chance, top in [
            ("", 1 - trips - derates, math.inf),
            ("derates", derates, field(fleet, "derated_mw", unit, 0)),
        ]:
            margin = max(min(min(most, top) - loading, ramp * minutes), 0)
            levels.append((words, chance, min(at_stake, stored, top), margin))
    states = [("trips", trips, 0, 0)]
    for words, chance, kept, margin in levels:
        states += [
            (words, chance * responds, kept, margin),
            (f"{words} silent".strip(), chance * (1 - responds), kept, 0),
        ]
    return at_stake, states


def every_state(dispatch, model):
    """Each as (probability, loading at stake, loading kept, margin kept, groups out, scenario), by unit."""
    fleet, loading, online = dispatch._whole
    online = np.ones(len(fleet), bool) if online is None else online
    keys = [
        [*(fleet.kind[u].split(", ") if fleet.kind and fleet.kind[u] else []), *([fleet.area[u]] if fleet.area else [])]
        for u in range(len(fleet))
    ]
    for scenario in model.weather or [None]:
        units = [
            unit_states(fleet, u, loading[u], online[u], model, factor(scenario, name, keys[u]))
            for u, name in enumerate(fleet.names)
        ]
        at_stake = np.array([unit[0] for unit in units])
        combined = list(itertools.product(*([state[1:] for state in unit[1] if state[1] > 0] for unit in units)))
        chance, kept, margin = np.moveaxis(np.array(combined), 2, 0)
        members = [[fleet.names.index(n) for n in group.members if n in fleet.names] for group in model.groups]
        odds = [
            g.rate_per_year * model.lead_time_h / 8760 * factor(scenario, g.name, [k for u in own for k in keys[u]])
            for g, own in zip(model.groups, members, strict=True)
        ]
        for tripped in itertools.product([False, True], repeat=len(odds)):
            up = np.ones(len(fleet), bool)
            for own in itertools.compress(members, tripped):
                up[[u for u in own if model.direction == "up" or loading[u] < 0]] = False
            weight = math.prod(p if out else 1 - p for p, out in zip(odds, tripped, strict=True))
            weight *= 1 if scenario is None else scenario.probability
            yield weight * chance.prod(axis=1), at_stake, kept * up, margin * up, tripped, scenario


def response_fails(lost, margin_left, error_mw, model):
    """Some loading is lost, and the margin that is left does not exceed it."""
    need = lost + (error_mw if model.direction == "up" else -error_mw)
    return (need > TIE) & (margin_left <= need + (TIE if model.ties == "fail" else -TIE))


def error_levels(model):
    return [(0.0, 1.0)] if model.forecast_error is None else list(zip(*model.forecast_error.sources[0], strict=True))


def rich_risk(dispatch, model):
    return math.fsum(
        q * chance[response_fails((at_stake - kept).sum(axis=1), margin.sum(axis=1), mw, model)].sum()
        for chance, at_stake, kept, margin, *_ in every_state(dispatch, model)
        for mw, q in error_levels(model)
    )


def random_rich(seed, units=6, direction="up"):
    """A dispatch and a model, with each feature in about half of the seeds. The first two units generate."""
    random = np.random.default_rng(seed)
    whole = random.random() < 0.4

    def mw(values):
        return np.ceil(values / 5) * 5 if whole else values

    def sometimes(values, share=0.6):
        chosen = (random.random(units) < share) & (random.random() < 0.6)
        return [value if is_chosen else None for value, is_chosen in zip(values.tolist(), chosen, strict=True)]

    capacity = mw(random.uniform(40, 200, units))
    loading = mw(capacity * random.uniform(0.1, 0.7, units))
    pumps = (random.random(units) < (0.1 if direction == "up" else 0.4)) & (np.arange(units) > 1)
    loading = np.where(pumps, -loading, loading)
    fleet = sr.Fleet(
        capacity,
        10 ** random.uniform(0.5, 2.3, units),
        ramp_mw_per_min=random.integers(2, 15, units) if whole else random.uniform(2, 15, units),
        min_mw=np.where(pumps, -capacity, mw(0.05 * capacity)),
        response_probability=sometimes(random.uniform(0.7, 0.99, units), 0.9),
        derate_rate_per_year=sometimes(random.uniform(10, 200, units), 0.4),
        derated_mw=mw(capacity * random.uniform(0.1, 0.9, units)),
        available_mw=sometimes(mw(capacity * random.uniform(0.6, 1.1, units)), 0.3),
        energy_mwh=sometimes(mw(capacity * random.uniform(0.3, 1.5, units)), 0.3),
        start_time_min=random.integers(0, 13, units),
        start_probability=sometimes(random.uniform(0.6, 1, units), 0.9),
        kind=random.choice(["CT, gas", "CC, gas", "hydro"], units).tolist(),
        area=random.choice(["north", "south"], units).tolist(),
    )
    online = (random.random(units) < 0.8) | (np.arange(units) < 2)
    dispatch = sr.Dispatch(fleet[online], loading[online], offline=None if online.all() else fleet[~online])
    names = dispatch._whole[0].names
    groups = [
        sr.OutageGroup(
            f"group {index}",
            members=[names[index % 2], *random.choice(names, random.integers(1, 4)).tolist()],
            rate_per_year=10 ** random.uniform(0, 2),
        )
        for index in range(random.choice([0, 0, 1, 2, 4]))
    ]
    keyed = {fleet.kind[0].split(", ")[-1]: 6, fleet.area[1]: 3, names[0]: 0.5, "*": 2}
    weather = [
        sr.Weather("calm", probability=0.8),
        sr.Weather("storm", probability=0.2, rate_factor=[8, keyed][seed % 2]),
    ]
    model = sr.RiskModel(
        groups=groups,
        weather=weather if random.random() < 0.5 else (),
        ties="pass" if random.random() < 0.2 else "fail",
        forecast_error=sr.ForecastError.discrete([-17.3, 0, 25], [0.2, 0.7, 0.1]) if random.random() < 0.3 else None,
        direction=direction,
    )
    return dispatch, model


def on_a_network(seed):
    """Two lines can fail alone, and some groups take lines too."""
    (dispatch, model), random = random_rich(seed, units=2 + seed % 3), np.random.default_rng(seed)
    other, network = random_system(seed, odd=False)
    branches, count = network.branches, len(network.branches)
    ratings = branches.normal_mw * max(dispatch.load_mw, 20) / other.load_mw
    network = network.replace(
        branches=branches.replace(normal_mw=ratings, failure_rate_per_year=100.0 * (random.permutation(count) < 2))
    )

    def placed(fleet):
        return fleet and fleet.replace(bus=random.choice(network.buses.names, len(fleet)).tolist())

    groups = [
        sr.OutageGroup(g.name, members=[*g.members, *random.choice(branches.names, n % 3).tolist()], rate_per_year=40)
        for n, g in enumerate(model.groups[:2], seed)
    ]
    groups += [sr.OutageGroup("tower", members=branches.names[:2], rate_per_year=20)] * (seed % 2)
    dispatch = sr.Dispatch(placed(dispatch.fleet), dispatch.loading_mw, offline=placed(dispatch.offline))
    return dispatch, model.replace(network=network, groups=groups)
