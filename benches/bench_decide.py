"""Re-dispatch on the paper's cases, against a general solver and against plain Python."""

import math
from itertools import combinations

import pytest

import spinrisk as sr

RTS = sr.cases.rts79()
STORMY = RTS.replace(failure_rate_per_year=1.5 * RTS.failure_rate_per_year)
CRITERION = 0.002698


def contingencies(fleet, max_order):
    """Each set of units out, with its probability."""
    chance = (fleet.failure_rate_per_year / 8760).tolist()
    all_up = math.prod(1 - p for p in chance)
    return [
        (out, all_up * math.prod(chance[j] / (1 - chance[j]) for j in out))
        for order in range(1, max_order + 1)
        for out in combinations(range(len(fleet)), order)
    ], all_up


def direct_model(fleet, committed, load_mw, max_risk):
    """One binary for each contingency to order 3, in SCIP. All deeper ones count as failing."""
    from pyscipopt import Model, quicksum

    model, units = Model(), range(len(fleet))
    model.hideOutput()
    model.setParam("limits/gap", 3e-5)
    model.setParam("limits/time", 60)
    on = [model.addVar(vtype="B", lb=j < committed) for j in units]
    loading, weight, cost = ([model.addVar() for _ in units] for _ in range(3))
    for j in units:
        model.addCons(loading[j] >= fleet.min_mw[j] * on[j])
        model.addCons(loading[j] <= fleet.capacity_mw[j] * on[j])
        model.addCons(weight[j] <= fleet.capacity_mw[j] * on[j])
        model.addCons(weight[j] <= loading[j] + 10 * fleet.ramp_mw_per_min[j])
        a, b, c = fleet.cost_per_h[j], fleet.cost_per_mwh[j], fleet.cost_per_mw2h[j]
        model.addCons(cost[j] >= a * on[j] + b * loading[j] + c * loading[j] * loading[j])
    model.addCons(quicksum(loading) == load_mw)
    listed, all_up = contingencies(fleet, 3)
    fails = [model.addVar(vtype="B") for _ in listed]
    for (out, _), fail in zip(listed, fails, strict=True):
        lost = float(fleet.capacity_mw[list(out)].sum())
        model.addCons(quicksum(weight[j] for j in units if j not in out) + (lost + 0.1) * fail >= load_mw + 0.1)
    deeper = 1 - all_up - math.fsum(p for _, p in listed)
    model.addCons(
        quicksum(1e6 * p * fail for (_, p), fail in zip(listed, fails, strict=True)) <= 1e6 * (max_risk - deeper)
    )
    model.setObjective(quicksum(cost))
    model.optimize()
    return model.getObjVal()


@pytest.mark.parametrize(
    ("what", "fleet", "committed", "load_mw"),
    [
        ("13 units at 1995 MW", RTS[:13], 13, 1995),
        ("13 units and one to start", RTS[:14], 13, 1995),
        ("14 units at 2006 MW, rates x 1.5", STORMY[:14], 14, 2006),
    ],
    ids=["13", "13+1", "14"],
)
def bench_optimal(score, what, fleet, committed, load_mw):
    pytest.importorskip("pyscipopt")

    def ours():
        return sr.schedule(fleet, load_mw=load_mw, committed=slice(committed), max_risk=CRITERION)

    costs = []
    baseline_s = score.seconds(lambda: costs.append(direct_model(fleet, committed, load_mw, CRITERION)))
    assert ours().cost_per_h == pytest.approx(costs[0], rel=1e-4)
    score.faster(f"optimal, {what}", score.time(ours), "the direct model in SCIP", baseline_s, at_least=10)


def transfer_in_python(dispatch, max_risk):
    """The paper's steps and its order-4 sum. The contingencies and their probabilities are listed only once."""
    fleet, loading = dispatch.fleet, dispatch.loading_mw.tolist()
    capacity, reach = fleet.capacity_mw.tolist(), (10 * fleet.ramp_mw_per_min).tolist()
    least, b, c = fleet.min_mw.tolist(), fleet.cost_per_mwh.tolist(), fleet.cost_per_mw2h.tolist()
    listed, _ = contingencies(fleet, 4)
    units, steps = range(len(fleet)), 0
    while True:
        margin = [min(reach[j], capacity[j] - loading[j]) for j in units]
        total = sum(margin)
        risk = sum(p for out, p in listed if total - sum(margin[j] for j in out) <= sum(loading[j] for j in out) + 1e-6)
        if risk <= max_risk:
            return steps
        class_a = [j for j in units if capacity[j] - loading[j] < reach[j] and loading[j] > least[j]]
        class_b = [j for j in units if capacity[j] - loading[j] > reach[j]]
        loading[max(class_a, key=lambda j: b[j] + 2 * c[j] * loading[j])] -= 1
        loading[min(class_b, key=lambda j: b[j] + 2 * c[j] * loading[j])] += 1
        steps += 1


def bench_transfer(score):
    dispatch = sr.economic_dispatch(RTS[:13], load_mw=1995)

    def ours():
        return sr.redispatch(dispatch, max_risk=CRITERION, method="transfer")

    assert len(ours().steps) == transfer_in_python(dispatch, CRITERION) == 71
    ours_s, baseline_s = score.in_turns(ours, lambda: transfer_in_python(dispatch, CRITERION), turns=25)
    score.faster("transfer, 71 steps", ours_s, "order 4 in plain Python", baseline_s, at_least=100)
