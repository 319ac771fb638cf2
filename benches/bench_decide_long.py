"""Decisions on real schedules and large fleets, and the real-time loop over a long run. About four minutes."""

import json
import math
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pytest

import spinrisk as sr

CRITERION = 1e-3
WATCHED_LINES = 100_000


@pytest.fixture(scope="module")
def risky_hours(data):
    folder = data / "rts-gmlc"
    tables = (folder / f"PLEXOS/allTX/PLEXOS_DA_solution_{name}.csv" for name in ("generation", "commitment"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sr.SpinriskWarning)
        fleet = sr.read_fleet(folder / "SourceData/gen.csv")
        hours = next(sr.read_schedule(fleet, *tables).chunks(336))
    risky = sr.Evaluator(fleet).cgrr_many(hours.loading_mw, online=hours.online) > CRITERION
    assert risky.sum() == 96
    pairs = zip(hours.loading_mw[risky], hours.online[risky], strict=True)
    return fleet, [sr.Dispatch(fleet[online], loading[online]) for loading, online in pairs]


@pytest.mark.parametrize("starts", [False, True], ids=["redispatch", "schedule"])
def bench_rts_gmlc(score, risky_hours, starts):
    fleet, dispatches = risky_hours
    costs = {}
    for method in ("transfer", "optimal"):
        options, began = {"max_risk": CRITERION, "method": method, "time_limit_s": 1}, time.perf_counter()
        decisions = [
            sr.schedule(fleet, committed=hour, **options) if starts else sr.redispatch(hour, **options)
            for hour in dispatches
        ]
        each_s = (time.perf_counter() - began) / len(decisions)
        repaired = [decision for decision in decisions if decision.meets_criterion]
        assert all(sr.cgrr(decision.dispatch).upper <= CRITERION for decision in repaired)
        costs[method] = np.array([d.cost_per_h if d.meets_criterion else math.inf for d in decisions])
        extra = sum(decision.cost_per_h - decision.before.cost_per_h for decision in repaired)
        share = extra / sum(decision.before.cost_per_h for decision in repaired)
        figure = (
            f"{len(repaired)} of 96 repaired for ${extra:,.0f} more ({share:.2%}), {score.show_time(each_s)} an hour"
        )
        if method == "optimal":
            gaps, statuses = [decision.gap for decision in repaired], [decision.status for decision in decisions]
            figure += (
                f"; {statuses.count('optimal')} proved cheapest, {statuses.count('impossible')} proved impossible"
                f"; gap median {np.median(gaps):.3%}, worst {max(gaps):.3%}"
            )
        score.row(f"RTS-GMLC hours above 1e-3, {'with' if starts else 'no'} starts, {method}", figure)
    # The transfer keeps no safety, so it may be cheaper. It can neither beat the bound nor succeed alone.
    assert all(
        d.cost_lower_bound <= cost + 1e-6
        for d, cost in zip(decisions, costs["transfer"], strict=True)
        if cost < math.inf
    )
    assert np.isfinite(costs["optimal"][np.isfinite(costs["transfer"])]).all()
    dearer = costs["optimal"] > costs["transfer"] + 1e-6
    most = (costs["optimal"][dearer] / costs["transfer"][dearer] - 1).max(initial=0)
    score.row("the same: hours dearer than the transfer", f"{dearer.sum()}, by at most {most:.2%}")


@pytest.mark.parametrize("starts", [False, True], ids=["redispatch", "schedule"])
def bench_978_units(score, data, starts):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sr.SpinriskWarning)
        fleet = sr.read_fleet(data / "pglib-uc/ferc/2015-07-01_hw.json", failure_rate_per_year=8.76)
    running = fleet[:900] if starts else fleet
    dispatch = sr.economic_dispatch(running, load_mw=0.97 * running.capacity_mw.sum())

    def decide(method):
        options = {"max_risk": CRITERION, "method": method, "time_limit_s": 10}
        return sr.schedule(fleet, committed=dispatch, **options) if starts else sr.redispatch(dispatch, **options)

    transfer, began = decide("transfer"), time.perf_counter()
    optimal = decide("optimal")
    took_s = time.perf_counter() - began
    assert optimal.risk_before.lower > CRITERION
    met = sr.cgrr(optimal.dispatch).upper <= CRITERION
    score.row(
        f"optimal, {len(running)} units running of 978, risk {optimal.risk_before.value:.2g} to 1e-3, 10 s limit",
        f"{score.show_time(took_s)}, ${optimal.cost_per_h:,.0f} an hour" + (f", gap {optimal.gap:.3%}" if met else ""),
        f"transfer: ${transfer.cost_per_h:,.0f} an hour ({transfer.status})",
        target="meets the criterion",
        met=met,
    )


def resident_mb(process):
    pages = int(Path(f"/proc/{process.pid}/statm").read_text().split()[1])
    return pages * 4096 / 1e6


@pytest.mark.skipif(sys.platform != "linux", reason="reads the memory in use from /proc")
def bench_watch(score):
    """Telemetry on every line, a new forecast on every 20th, and a trip or a return on every 2,000th.

    The plant follows the advice, and stops the units that it started when the tripped one is back.
    """
    words = [sys.executable, "-m", "spinrisk", "watch", "rts79", "--load", "1900", "--max-risk", "0.002698"]
    base = sr.economic_dispatch(sr.cases.rts79()[:13], load_mw=1900)
    loading = dict(zip(base.fleet.names, base.loading_mw.tolist(), strict=True))
    latency, decided, memory = np.empty(WATCHED_LINES), np.empty(WATCHED_LINES, bool), []
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        for line in range(WATCHED_LINES):
            update = {}
            if line % 20 == 0:
                update["load_mw"] = 1900 + 90 * math.sin(line / 700)
            if line % 4000 == 1000:
                update["trip"] = ["G7"]
                del loading["G7"]
            elif line % 4000 == 3000:
                update |= {"restore": ["G7"], "stop": [name for name in loading if name not in base.fleet.names]}
                loading = dict(zip(base.fleet.names, base.loading_mw.tolist(), strict=True))
            text = json.dumps(update | {"loading_mw": loading}).encode() + b"\n"
            began = time.perf_counter()
            process.stdin.write(text)
            process.stdin.flush()
            reply = process.stdout.readline()
            latency[line] = time.perf_counter() - began
            decision = json.loads(reply)["decision"]
            decided[line] = decision is not None
            loading = decision["loading_mw"] if decision else loading
            if (line + 1) % (WATCHED_LINES // 10) == 0:
                memory.append(resident_mb(process))
        process.stdin.close()
    for what, times in (
        (f"{WATCHED_LINES:,} lines", latency),
        (f"the {decided.sum():,} with a decision", latency[decided]),
    ):
        median, tail = (score.show_time(figure) for figure in np.quantile(times, [0.5, 0.99]))
        score.row(f"watch, round trip, {what}", f"median {median}, 99th percentile {tail}")
    figure = f"{memory[0]:.1f} MB after a tenth of the lines, {memory[-1]:.1f} MB at the end"
    score.row("watch, memory", figure, target="grows by under 5%", met=max(memory) < 1.05 * memory[0])
