"""Decisions on a network, against the same on one bus and against a direct MILP. About two and a half minutes."""

import math
import time

import numpy as np
import pytest

import spinrisk as sr
from support.network_cheapest import direct, priced_system
from support.real_networks import at_hour, quietly, rts_gmlc_hours


def timed(job, *arguments, **keywords):
    start = time.perf_counter()
    result = job(*arguments, **keywords)
    return time.perf_counter() - start, result


@pytest.mark.parametrize(
    ("max_risk", "starts", "every"), [(1e-3, False, 3), (1e-3, True, 1), (1e-4, True, 5)], ids=lambda value: str(value)
)
def bench_rts_gmlc_hours(score, data, max_risk, starts, every):
    network, fleet, hours = rts_gmlc_hours(data)

    def decide(present, model):
        options = {"max_risk": max_risk, "time_limit_s": 1, "model": model}
        with quietly():
            return sr.schedule(fleet, committed=present, **options) if starts else sr.redispatch(present, **options)

    cases = [at_hour(network, fleet, hour) for hour in hours[::every]]
    score.time(lambda: decide(*cases[0]))
    took, decisions = zip(*(timed(decide, *case) for case in cases), strict=True)
    one_bus_s = np.mean([timed(decide, present, None)[0] for present, _ in cases[::3]])
    met, statuses = [decision for decision in decisions if decision.meets_criterion], [d.status for d in decisions]
    assert all(sr.cgrr(decision.dispatch, model=decision.model).upper <= max_risk for decision in met)
    what = f"{len(cases)} RTS-GMLC hours on the network, {max_risk:.0e}, {'with' if starts else 'no'} starts"
    score.within(f"{what}: mean", np.mean(took), "on one bus", one_bus_s)
    settled, gaps = statuses.count("optimal") + statuses.count("impossible"), [decision.gap for decision in met]
    score.row(
        f"{what}: outcome",
        f"{len(met)} met, {statuses.count('optimal')} proved cheapest, {statuses.count('impossible')} proved impossible"
        f"; worst gap {max(gaps):.2%}; median {score.show_time(np.median(took))}, slowest {score.show_time(max(took))}",
        target="each settled in 1 s",
        met=settled == len(cases),
    )


def bench_small_networks(score):
    ours_s, theirs_s, worst = [], [], 0.0
    for seed in range(30):
        fleet, present, model = priced_system(seed, events=7)
        options = {"committed": present, "model": model, "rtol": 1e-7, "safety_mw": 1e-3}
        with quietly():
            most, least = (sr.schedule(fleet, max_risk=risk, **options).risk.upper for risk in (1, 1e-12))
        if most > 1.01 * least + 1e-9:
            max_risk = least + 0.4 * (most - least)
            took, decision = timed(sr.schedule, fleet, max_risk=max_risk, **options)
            direct_s, cheapest = timed(direct, fleet, present.fleet.names, present.load_mw, model, max_risk, 1e-3)
            assert decision.meets_criterion == (cheapest < math.inf)
            ours_s, theirs_s = [*ours_s, took], [*theirs_s, direct_s]
            worst = max(worst, abs(decision.cost_per_h / cheapest - 1) if decision.meets_criterion else 0.0)
    what = f"{len(ours_s)} small networks of 128 states"
    score.faster(f"{what}: mean", np.mean(ours_s), "a direct MILP in HiGHS", np.mean(theirs_s))
    score.row(f"{what}: cost against the MILP's", f"within {worst:.4%}", target="0.01%", met=worst <= 1e-4)
