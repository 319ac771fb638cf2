"""The cheapest dispatch on a network the slow way: one MILP, with a power flow and a binary for every state."""

import itertools
import math

import highspy
import numpy as np

import spinrisk as sr
from support.network_twin import LeastShed, random_system


def priced_system(seed, events=5, odd=False):
    """A fleet with costs, minima and some standby units; the dispatch of the others; and a model."""
    dispatch, network = random_system(seed, events, odd)
    random, count, loading = np.random.default_rng([seed, 1]), len(dispatch.fleet), dispatch.loading_mw
    fleet = dispatch.fleet.replace(
        min_mw=np.where(loading < 0, 3 * loading, loading * random.uniform(0, 0.6, count)),
        cost_per_mwh=random.uniform(10, 60, count),
        cost_per_h=random.uniform(0, 200, count),
        start_cost=random.uniform(0, 300, count),
    )
    running = (np.arange(count) < 2) | (loading < 0) | (random.random(count) < 0.6)
    lines = network.branches
    network = network.replace(branches=lines.replace(long_mw=lines.normal_mw * random.choice([1, 1.2])))
    return fleet, sr.Dispatch(fleet[running], loading[running]), sr.RiskModel(network=network)


def direct(fleet, committed, load_mw, model, max_risk, clearance_mw):
    """The least cost, which is infinite if nothing meets the criterion. Costs are linear, and no unit pumps."""
    highs, network, units = highspy.Highs(), model.network, range(len(fleet))
    for option, value in {"output_flag": False, "mip_rel_gap": 1e-7, "mip_feasibility_tolerance": 1e-8}.items():
        highs.setOptionValue(option, value)
    on = [highs.addIntegral(lb=int(name in committed), ub=1) for name in fleet.names]
    loading, ceiling = ([highs.addVariable() for _ in units] for _ in range(2))
    for j in units:
        highs.addConstr(loading[j] >= fleet.min_mw[j] * on[j])
        highs.addConstr(loading[j] <= fleet.capacity_mw[j] * on[j])
        highs.addConstr(ceiling[j] <= fleet.capacity_mw[j] * on[j])
        highs.addConstr(ceiling[j] <= loading[j] + model.response_time_min * fleet.ramp_mw_per_min[j])
    share = dict(zip(network.buses.names, network.buses.load_mw / network.buses.load_mw.sum(), strict=True))
    branches, links = network.branches, network.links
    ends = list(zip(branches.from_bus + links.from_bus, branches.to_bus + links.to_bus, strict=True))

    def carries(output, demand, out, rating):
        limits, nothing = LeastShed(network.replace(rating=rating), fleet.bus), highs.addVariable(ub=0)
        angle = {bus: highs.addVariable(lb=-math.inf) for bus in share}
        net = {bus: nothing - demand[bus] for bus in share}
        for bus, mw in zip(fleet.bus, output, strict=True):
            net[bus] = net[bus] + mw
        for line, (start, end) in enumerate(ends):
            if line not in out and line not in limits.idle:
                flow = highs.addVariable(limits.least[line], limits.most[line])
                net[start], net[end] = net[start] - flow, net[end] + flow
                if line < len(branches) and start != end:
                    highs.addConstr(
                        branches.reactance_pu[line] * flow - angle[start] + angle[end] == limits.shift[line]
                    )
        for balance in net.values():
            highs.addConstr(balance == 0)

    carries(loading, {bus: load_mw * own for bus, own in share.items()}, (), "normal")
    rates = [
        fleet.failure_rate_per_year,
        *(p.failure_rate_per_year * p.in_service for p in (branches, links) if len(p)),
    ]
    chances, risk, error = np.concatenate(rates) / 8760, [], model.forecast_error
    events, levels = (
        np.flatnonzero(chances).tolist(),
        [(0, 1)] if error is None else [*zip(*error.sources[0], strict=True)],
    )
    for happened, (error_mw, weight) in itertools.product(itertools.product((0, 1), repeat=len(events)), levels):
        out, fails, mw = {*itertools.compress(events, happened)}, highs.addBinary(), load_mw + error_mw
        chance = weight * math.prod(chances[e] if e in out else 1 - chances[e] for e in events)
        risk.append(min(max(1e3 * chance / max_risk, 1e-8), 2e3) * fails)
        highs.addConstr(sum(ceiling[j] for j in units if j not in out) + (mw + 1) * fails >= mw + clearance_mw)
        output = [highs.addVariable(ub=0 if j in out else math.inf) for j in units]
        for j in units:
            highs.addConstr(output[j] <= ceiling[j])
        shed = {bus: highs.addVariable(min(mw * own, 0), max(mw * own, 0)) for bus, own in share.items()}
        counted = sum(shed[bus] for bus in share if share[bus] > 0)
        highs.addConstr(counted <= max(model.min_shed_mw, 1e-4) + 2 * mw * fails)
        demand = {bus: mw * own - shed[bus] for bus, own in share.items()}
        carries(output, demand, [event - len(fleet) for event in out], network.rating)
    highs.addConstr(sum(risk) <= 1e3)
    fixed = fleet.cost_per_h + fleet.start_cost * ~np.isin(fleet.names, committed)
    highs.minimize(sum(fixed[j] * on[j] + fleet.cost_per_mwh[j] * loading[j] for j in units))
    if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return math.inf
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue()
