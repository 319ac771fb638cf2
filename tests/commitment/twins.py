"""Slow twins that judge every state as the papers word it, and the seeded cases that they are tried on."""

import numpy as np
from scipy.integrate import solve_ivp

import spinrisk as sr
from support.brute import TIE_MW, states

# Test inputs, not published figures.
RAPID_RATES = {"1>2": 0.005, "2>1": 0.0033, "1>4": 0.03, "4>1": 0.015, "2>3": 0.0008, "3>4": 0.025, "4>2": 0.025}
HOT_RATES = {"1>2": 0.024, "1>4": 0.008, "2>1": 0.02, "2>3": 0.00002, "3>4": 0.03, "4>1": 0.035, "4>5": 0.025}
HOT_RATES |= {"5>1": 0.003, "5>2": 0.0025}
RAPID = sr.StandbyUnit("rapid", kind="rapid_start", capacity_mw=20, ready_min=10, rates_per_h=RAPID_RATES)
HOT = sr.StandbyUnit("hot", kind="hot_reserve", capacity_mw=40, ready_min=60, rates_per_h=HOT_RATES)
SMELTER = sr.InterruptibleLoad("smelter", load_mw=15, ready_min=30)


def random_fleet(random, count=None, *, all_respond=True):
    """Rich in ties and equal units, with some that never fail."""
    count = count or random.integers(1, 9)
    capacity = [
        random.integers(1, 6, count) * 10.0,
        random.integers(0, 500, count) / 10,
        random.uniform(1, 60, count),
    ][random.integers(3)]
    return sr.Fleet(
        capacity,
        random.uniform(1, random.choice([10, 1500]), count) * (random.random(count) > 0.1),
        ramp_mw_per_min=random.choice([0.5, 1, 2, 10], count),
        repair_time_h=random.uniform(0.5, 50, count),
        postponable_share=random.choice([0, 0.3], count),
        responds=(random.random(count) > 0.1) | all_respond,
    )


def random_load(random, fleet):
    if random.random() < 0.4:
        return float(fleet.capacity_mw @ (random.random(len(fleet)) < 0.6))
    return float(fleet.capacity_mw.sum() * random.uniform(0.2, 1.03))


def random_standby(random, times_min=(0, 5, 10, 30, 30, 75.5, 200)):
    items = []
    for place in range(random.integers(1, 5)):
        size, ready = float(random.choice([10, 20, 7.3])), float(random.choice(times_min))
        kind, rates = [("rapid_start", RAPID_RATES), ("hot_reserve", HOT_RATES), (None, None)][random.integers(3)]
        if kind is None:
            items.append(sr.InterruptibleLoad(f"S{place}", load_mw=size, ready_min=ready))
        else:
            rates = {move: rate * 10 ** random.uniform(-1, 2) for move, rate in rates.items()}
            fields = {"capacity_mw": size, "ready_min": ready, "rates_per_h": rates, "ramp_mw_per_min": 3}
            items.append(sr.StandbyUnit(f"S{place}", kind=kind, **fields))
    return items


def random_error(random):
    """A discrete error or none, and its levels."""
    if random.random() < 0.5:
        return None, [(0.0, 1.0)]
    mw, chance = random.choice([-10, -3.3, 0, 5, 10, 12.7], 3, replace=False), random.dirichlet(np.ones(3))
    return sr.ForecastError.discrete(mw, chance), list(zip(mw, chance, strict=True))


def outage(fleet, hours):
    return fleet.failure_rate_per_year * (1 - fleet.postponable_share) * hours / 8760


def exceeds(have, need, ties):
    return have - need > TIE_MW if ties == "fail" else have - need > -TIE_MW


def down(unit, hours):
    """By integrating the state equations."""
    rates = unit.rate_matrix_per_h
    fails = rates[1, 2] + (rates[1, 3] if unit.kind == "hot_reserve" else 0)
    state = np.zeros(len(rates))
    state[3] = fails / (fails + rates[1, 0])
    state[0] = 1 - state[3]
    if hours > unit.ready_min / 60:

        def flow(_, p):
            return p @ rates - p * rates.sum(axis=1)

        state = solve_ivp(flow, (unit.ready_min / 60, hours), state, "DOP853", rtol=1e-13, atol=1e-17).y[:, -1]
    return state[2:].sum() / (state[0] + state[2:].sum())


def shortage(fleet, loads, hours, ready=(), ties="fail"):
    """The chance of shortage at one time, for each load."""
    units = [item for item in ready if isinstance(item, sr.StandbyUnit)]
    relief = sum(item.load_mw for item in ready if isinstance(item, sr.InterruptibleLoad))
    out, chance = states([*outage(fleet, hours), *(down(unit, hours) for unit in units)])
    running = ~out @ np.array([*fleet.capacity_mw, *(unit.capacity_mw for unit in units)])
    return ~exceeds(running, np.asarray(loads, dtype=float)[:, None] - relief, ties) @ chance


def growths(fleet, loads, hours, standby, ties="fail"):
    """Equations 15 to 18, by period and load."""
    starts = sorted({0, *(item.ready_min / 60 for item in standby)})
    rows = []
    for start, end in zip(starts, [*starts[1:], hours], strict=True):
        ready = [item for item in standby if item.ready_min / 60 <= start]
        before = shortage(fleet, loads, start, ready, ties) if start else 0
        rows.append(shortage(fleet, loads, end, ready, ties) - before)
    return np.array(rows)


def judge(running, load, ties, method="conventional", enhancement_factor=1, required_reserve_mw=None):
    """The healthy, marginal and at-risk shares of the state in which these capacities run."""
    if not exceeds(running.sum(), load, ties):
        return np.array([0.0, 0.0, 1.0])
    running = running[running > 0]
    safe = exceeds(running.sum() - running, load, ties)
    share = float(safe.all())
    if method == "revised" and safe.any() and not safe.all():
        reserve, largest = running.sum() - load, running.max()
        factor = enhancement_factor if required_reserve_mw is None else required_reserve_mw / max(reserve, 1e-300)
        share = safe.mean() * np.clip(1 - factor * (largest - reserve) / largest, 0, 1)
    return np.array([share, 1 - share, 0.0])


def well_being(fleet, load, hours, ties="fail", **method):
    out, chance = states(outage(fleet, hours))
    return chance @ np.array([judge(fleet.capacity_mw[~row], load, ties, **method) for row in out])


def response(dispatch, required, minutes=10, standby=(), ties="fail", levels=((0.0, 1.0),)):
    """Equations 45 to 70."""
    fleet, loading = dispatch.fleet, np.maximum(dispatch.loading_mw, 0)
    margin = np.minimum(fleet.capacity_mw - dispatch.loading_mw, fleet.ramp_mw_per_min * minutes) * fleet.responds
    rapid = [item for item in standby if getattr(item, "kind", "") == "rapid_start" and item.ready_min < minutes]
    relief = sum(i.load_mw for i in standby if isinstance(i, sr.InterruptibleLoad) and i.ready_min <= minutes)
    extra = [min(unit.capacity_mw, unit.ramp_mw_per_min * (minutes - unit.ready_min)) for unit in rapid]
    out, chance = states([*outage(fleet, minutes / 60), *(down(unit, minutes / 60) for unit in rapid)])
    up, total = ~out[:, : len(fleet)], np.zeros(3)
    for error, weight in levels:
        available = ~out @ np.array([*margin, *extra]) + relief - error
        at_risk = ~exceeds(available, required, ties)
        healthy = exceeds(up @ loading + available, required + loading.sum(), ties)
        healthy &= (exceeds(available[:, None] - margin, loading, ties) | ~up).all(axis=1)
        total += weight * np.array([healthy @ chance, (~healthy & ~at_risk) @ chance, at_risk @ chance])
    return total


def normal_between(edges_mw, sd_mw):
    """A level inside each gap between the edges, with its chance under a centred bell curve."""
    from scipy.stats import norm

    edges = np.unique(np.round(edges_mw, 7))
    inside = np.concatenate([[edges[0] - 1], (edges[1:] + edges[:-1]) / 2, [edges[-1] + 1]])
    low, high = np.append(-np.inf, edges) / sd_mw, np.append(edges, np.inf) / sd_mw
    chance = np.where(low > 0, norm.sf(low) - norm.sf(high), norm.cdf(high) - norm.cdf(low))
    return list(zip(inside, chance, strict=True))


def assert_states(found, truth, rtol=1e-9, noise=1e-11):
    """The bounds hold the truth, up to the twin's own error; they meet the tolerance; and the values sum to 1."""
    assert abs(found.healthy + found.marginal + found.at_risk - 1) < 1e-13
    floors = (0.01, 0.01 * truth[2], 0.0)
    for state, value, floor in zip(("healthy", "marginal", "at_risk"), truth, floors, strict=True):
        lower, middle, upper = (getattr(found, state + end) for end in ("_lower", "", "_upper"))
        assert 0 <= lower <= middle <= upper <= 1, (state, found)
        slack = noise * max(value, floor) + 1e-270
        assert lower - slack <= value <= upper + slack, (state, value, found)
        assert upper - lower <= rtol * max(value, floor) + 1e-270, (state, found)
