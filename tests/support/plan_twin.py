"""The cheapest plan the slow way: one MILP with a binary for every state at every step, and small random cases."""

import itertools
import math
from collections import defaultdict

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import dok_array

import spinrisk as sr
from support.plan_checker import flags
from support.rich_twin import error_levels, factor, field

BIG = 1000.0


class Milp:
    """Variables are keys, and a row is a list of (factor, key)."""

    def __init__(self):
        self.variables, self.rows, self.cost = {}, [], defaultdict(float)

    def new(self, key, lower=0.0, upper=math.inf, whole=False):
        self.variables[key] = lower, upper, whole
        return key

    def holds(self, terms, lower=-math.inf, upper=math.inf):
        self.rows.append((terms, lower, upper))

    def least(self):
        places, matrix = dict(zip(self.variables, itertools.count())), dok_array((len(self.rows), len(self.variables)))
        for row, (terms, *_) in enumerate(self.rows):
            for value, key in terms:
                matrix[row, places[key]] += value
        lower, upper, whole = np.array([*self.variables.values()]).T
        limits = LinearConstraint(matrix.tocsr(), [row[1] for row in self.rows], [row[2] for row in self.rows])
        cost = [self.cost[key] for key in self.variables]
        found = milp(
            cost, constraints=limits, bounds=Bounds(lower, upper), integrality=whole, options={"mip_rel_gap": 1e-7}
        )
        assert found.status in (0, 2)
        return found.fun if found.status == 0 else math.inf


def states(fleet, model):
    """The probability of each mix of unit modes and open branches."""
    found, hours, network = defaultdict(float), model.lead_time_h / 8760, model.network
    for scenario in model.weather or [None]:
        scale, each = hours * factor(scenario, "", []), []
        for unit in range(len(fleet)):
            trip, derate = (
                field(fleet, name, unit, 0) * scale for name in ("failure_rate_per_year", "derate_rate_per_year")
            )
            responds, up = field(fleet, "response_probability", unit, 1), 1 - trip - derate
            modes = {"trip": trip, "derate": derate * responds, "both": derate * (1 - responds)}
            each.append([own for own in (modes | {"silent": up * (1 - responds), "": up * responds}).items() if own[1]])
        rates = [group.rate_per_year for group in model.groups] + [
            *(network.branches.failure_rate_per_year if network else ())
        ]
        each += [[(True, rate * scale), (False, 1 - rate * scale)][int(rate == 0) :] for rate in rates]
        for mix in itertools.product(*each):
            modes, rest = [own[0] for own in mix[: len(fleet)]], [own[0] for own in mix[len(fleet) :]]
            for group in itertools.compress(model.groups, rest):
                modes = ["trip" if name in group.members else own for name, own in zip(fleet.names, modes, strict=True)]
            chance = math.prod(own[1] for own in mix) * (scenario.probability if scenario else 1)
            found[tuple(modes), tuple(rest[len(model.groups) :])] += chance
    return found


def add_unit(m, fleet, j, steps, step_h, model, asked, size, efficiency):
    name, initial, cap, least = fleet.names[j], asked["initial"], fleet.capacity_mw[j], fleet.min_mw[j]
    ramp, was_on = fleet.ramp_mw_per_min[j] * 60 * step_h, name in initial.fleet.names
    was_mw = initial.loading_mw[initial.fleet.names.index(name)] if was_on else 0
    reach, edge = fleet.ramp_mw_per_min[j] * model.response_time_min * fleet.responds[j], max(least, ramp)
    m.new(("on", -1, j), was_on, was_on), m.new(("mw", -1, j), was_mw, was_mw)
    must, out = (flags(asked.get(key), name, steps) for key in ("must_run", "unavailable"))
    for t in range(steps):
        m.new(("on", t, j), must[t], 1 - out[t], True), m.new(("mw", t, j), -BIG), m.new(("margin", t, j), 0, reach)
    for t in range(steps):
        on, mw, margin, ran, was = ("on", t, j), ("mw", t, j), ("margin", t, j), ("on", t - 1, j), ("mw", t - 1, j)
        m.holds([(1, mw), (-least, on)], lower=0), m.holds([(1, mw), (1, margin), (-cap, on)], upper=0)
        m.holds([(1, m.new(("start", t, j))), (-1, on), (1, ran)], lower=0)
        m.cost["start", t, j], m.cost[on] = fleet.start_cost[j], fleet.cost_per_h[j] * step_h
        m.cost[mw] = fleet.cost_per_mwh[j] * step_h
        both = [(BIG, on), (BIG, ran)]
        (
            m.holds([(1, mw), (-1, was), *both], upper=ramp + 2 * BIG),
            m.holds([(-1, mw), (1, was), *both], upper=ramp + 2 * BIG),
        )
        m.holds([(1, mw), (-BIG, ran)], upper=edge), m.holds([(1, was), (-BIG, on)], upper=edge + BIG * out[t])
        share = model.response_time_min / (60 * step_h)
        for own in [t, t - 1][: (1 + (t > 0)) * fleet.responds[j]]:
            m.holds([(1, ("margin", own, j)), (share, mw), (-share, was), *both], upper=reach + 2 * BIG)
        for later in range(t, steps):
            if (later - t) * step_h < fleet.min_up_h[j]:
                m.holds([(1, ("on", later, j)), (-1, on), (1, ran)], lower=0)
            if (later - t) * step_h < fleet.min_down_h[j]:
                m.holds([(1, ("on", later, j)), (-1, on), (1, ran)], upper=1)
        if (
            asked["initial_h"] + t * step_h < (fleet.min_up_h if was_on else fleet.min_down_h)[j]
            and not out[: t + 1].any()
        ):
            m.holds([(1, on)], was_on, was_on)
        pumping, pumps = m.new(("pumping", t, j)), m.new(("pumps", t, j), 0, least < 0, True)
        m.holds([(1, pumping), (-BIG, pumps)], upper=0), m.holds([(1, mw), (1, pumping)], lower=0)
        m.holds([(1, mw), (1, pumping), (BIG, pumps)], upper=BIG)
    if (first := field(fleet, "energy_mwh", j, None)) is not None:
        m.new(("stored", 0, j), first, first)
        for t in range(steps):
            after, now = m.new(("stored", t + 1, j), first * (t == steps - 1), size), ("stored", t, j)
            m.holds(
                [(1, after), (-1, now), (step_h, ("mw", t, j)), (step_h * (1 - efficiency), ("pumping", t, j))], 0, 0
            )
            m.holds([(1, ("mw", t, j)), (1, ("margin", t, j)), (-1 / model.lead_time_h, now)], upper=0)


def gives(m, fleet, t, j, mode):
    """What the unit can put in, less what it pumps."""
    if mode == "trip":
        return [(-1, ("pumping", t, j))]
    terms = [(1, ("mw", t, j))] + [(1, ("margin", t, j))] * (mode in ("", "derate"))
    if mode in ("derate", "both"):
        left = m.new(("left", t, j, mode), -BIG, fleet.derated_mw[j])
        m.holds([*terms, (-1, left)], lower=0)
        return [(1, left)]
    return terms


def add_flows(m, key, network, fleet, injections, load, opened, rating, shed=None):
    """`shed` is a binary that lets every load go."""
    names, branches = network.buses.names, network.branches
    at = [[*injections[j]] for j in range(len(fleet))]
    balance = [[term for j, own in enumerate(at) if fleet.bus[j] == name for term in own] for name in names]
    angles = [m.new((key, "angle", bus), -math.inf) for bus in range(len(names))]
    for line, ends in enumerate(zip(branches.from_bus, branches.to_bus, strict=True)):
        if not opened[line]:
            (start, end), flow = map(names.index, ends), m.new((key, "flow", line), -rating[line], rating[line])
            m.holds([(branches.reactance_pu[line], flow), (-1, angles[start]), (1, angles[end])], 0, 0)
            balance[start].append((-1, flow)), balance[end].append((1, flow))
    for terms, mw in zip(balance, load * network.buses.load_mw / network.buses.load_mw.sum(), strict=True):
        m.holds(terms + ([(mw, shed)] if shed else []), mw, mw)


def cheapest(fleet, clearance_mw, *, size=None, efficiency=1.0, **asked):
    """Infinite if no plan meets every step. A state survives if it is cleared by so much."""
    m, loads, step_h, model, count = Milp(), asked["load_mw"], asked["step_h"], asked["model"], len(fleet)
    for j in range(count):
        add_unit(m, fleet, j, len(loads), step_h, model, asked, size, efficiency)
    for t, load in enumerate(loads):
        m.holds([(1, ("mw", t, j)) for j in range(count)], load, load)
        if network := model.network:
            intact = [[(1, ("mw", t, j))] for j in range(count)]
            add_flows(
                m, t, network, fleet, intact, load, [False] * len(network.branches), network._ratings_mw("normal")
            )
        budget = []
        for ((modes, opened), chance), (error_mw, odds) in itertools.product(
            states(fleet, model).items(), error_levels(model)
        ):
            key, each = (t, modes, opened, error_mw), [gives(m, fleet, t, j, mode) for j, mode in enumerate(modes)]
            terms = [term for own in each for term in own]
            if "lost_load_per_mwh" in asked:
                m.holds([*terms, (1, m.new(key))], lower=load + error_mw)
                m.cost[key] = chance * odds * asked["lost_load_per_mwh"] * step_h
                continue
            budget.append((chance * odds / asked["max_risk"], m.new(key, 0, 1, True)))
            loses = error_mw != 0 or bool({"trip", "derate", "both"} & {*modes})
            m.holds([*terms, (BIG, key)], lower=load + error_mw + clearance_mw * loses)
            if network:
                used = [m.new((key, "used", j)) for j in range(count)]
                for own, terms in zip(used, each, strict=True):
                    m.holds([*terms, (-1, own)], lower=0)
                add_flows(
                    m, key, network, fleet, [[(1, own)] for own in used], load, opened, network._ratings_mw("long"), key
                )
        m.holds(budget, upper=1)
    return m.least()


def random_case(seed, units=4, steps=3, rich=True, network=False):
    """A fleet and the keywords of `plan`, and what the twin and the checker need of its stores."""
    random = np.random.default_rng(seed)

    def sometimes(values, odds=0.3):
        return [own if rich and place < 2 and random.random() < odds else None for place, own in enumerate(values)]

    cap, step_h = random.uniform(60, 140, units).round(1), float(random.choice([0.25, 1, 1, 2]))
    least, rate = (cap * random.uniform(0.1, 0.4, units)).round(1), random.uniform(3, 40, units)
    stored, store = [None] * units, {}
    if rich and seed % 3 == 0:
        least[-1], stored[-1], store = -40, 50, {"size": 120, "efficiency": 0.8}
    fleet = sr.Fleet(
        cap,
        rate,
        min_mw=least,
        ramp_mw_per_min=random.uniform(3, 12, units).round(2) * (0.5 if seed % 5 == 1 else 1),
        cost_per_h=random.uniform(50, 400, units),
        cost_per_mwh=random.uniform(10, 60, units) * (least > 0),
        start_cost=random.uniform(0, 600, units),
        min_up_h=random.integers(0, 4, units) * step_h,
        min_down_h=random.integers(0, 4, units) * step_h,
        energy_mwh=stored,
        response_probability=sometimes([0.97] * units),
        derate_rate_per_year=sometimes(rate * 2),
        derated_mw=cap / 2,
        bus=[f"{unit % 3}" for unit in range(units)],
    )
    model = sr.RiskModel(
        groups=[sr.OutageGroup("pair", members=["G2", "G3"], rate_per_year=0.4)] * (rich and seed % 4 == 1),
        weather=[sr.Weather("calm", probability=0.9), sr.Weather("storm", probability=0.1, rate_factor=5)]
        * (rich and seed % 4 == 2),
        forecast_error=sr.ForecastError.discrete([-8, 0, 12], [0.1, 0.8, 0.1]) if rich and seed % 7 == 3 else None,
        network=triangle(random) if network else None,
    )
    loads = (cap.sum() * random.uniform(0.22, 0.42) * random.uniform(0.8, 1.2, steps)).round(1)
    asked = {
        "load_mw": loads,
        "step_h": step_h,
        "initial": sr.Dispatch(fleet[:3], np.clip(loads[0] / 3, least[:3], cap[:3])),
        "initial_h": float(random.integers(1, 5)) * step_h,
        "must_run": ["G1"] * (seed % 6 == 2),
        "unavailable": {"G2": np.arange(steps) == steps - 1} if seed % 6 == 5 else {},
        "model": model,
        "max_risk": float(10 ** random.uniform(-3.8, -2.2)),
    }
    return fleet, asked, store


def triangle(random):
    rating = random.uniform(35, 90, 3).round()
    branches = sr.Branches(
        ["0", "1", "2"],
        ["1", "2", "0"],
        reactance_pu=random.uniform(0.05, 0.2, 3),
        normal_mw=rating,
        long_mw=1.2 * rating,
        failure_rate_per_year=random.uniform(0.5, 8, 3),
    )
    return sr.Network(sr.Buses(["0", "1", "2"], load_mw=random.uniform(0.2, 1, 3)), branches)
