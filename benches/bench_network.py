"""The risk on a network, against an LP for each state and against plain SciPy."""

import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sparse
from scipy.sparse.linalg import splu

import spinrisk as sr
from spinrisk.risk.kernel.outages import Outages
from spinrisk.risk.network.response import NetworkResponse
from support.network_twin import Twin
from support.real_networks import at_hour, matpower_case, quietly, rts_gmlc_hours

TEXAS = "case_ACTIVSg2000"


def timed(job):
    start = time.perf_counter()
    result = job()
    return time.perf_counter() - start, result


def solver_seconds(dispatch, model, order):
    """The time inside HiGHS alone, warm-started from state to state, for those that one bus survives."""
    twin = Twin(dispatch, model)
    twin.shed(())
    start = twin.least_shed.highs.getRunTime()
    for out, _ in twin.states(order):
        twin.fails(out)
    return twin.least_shed.highs.getRunTime() - start


@pytest.mark.parametrize("error_mw", [0, 40])
def bench_rts_gmlc_hours(score, data, error_mw):
    network, fleet, hours = rts_gmlc_hours(data)
    model = sr.RiskModel(network=network, forecast_error=sr.ForecastError.normal(error_mw) if error_mw else None)
    evaluator = sr.Evaluator(fleet, model=model)
    score.time(lambda: evaluator.cgrr(hours[0][1], online=hours[0][2]))
    took = [timed(lambda h=h: evaluator.cgrr(h[1], online=h[2], bus_load_mw=h[3]))[0] for h in hours]
    what = "an RTS-GMLC hour to 1%" + (f", forecast error of {error_mw} MW" if error_mw else "")
    if error_mw:
        score.row(f"{what}: mean and slowest", f"{score.show_time(np.mean(took))}, {score.show_time(max(took))}")
        return
    theirs = np.mean([solver_seconds(*at_hour(network, fleet, hour), 2) for hour in hours[::84]])
    score.faster(f"{what}: mean of 336", np.mean(took), "an LP for each state to order 2", theirs, at_least=50)
    score.row(f"{what}: the slowest", score.show_time(max(took)), target="<= 1 s", met=max(took) <= 1)


def bench_single_outages(score, data):
    dispatch, model = matpower_case(data, TEXAS)
    response = NetworkResponse(Outages(dispatch.fleet, model))

    def singles():
        snapshot = response.at(dispatch.loading_mw)
        return snapshot.failing(snapshot.singles())

    assert len(singles()) == 5
    what = "2,000 buses: every single outage, with corrective action"
    score.faster(what, score.time(singles), "an LP for each", solver_seconds(dispatch, model, 1), at_least=100)


def scipy_flows(start, end, gain, injection):
    count, buses = len(gain), len(injection)
    rows, signs = np.tile(np.arange(count), 2), np.repeat([1.0, -1.0], count)
    incidence = sparse.csr_array((signs, (rows, np.concatenate([start, end]))), shape=(count, buses))[:, 1:]
    weighted = sparse.diags_array(gain) @ incidence
    factors = weighted @ splu((incidence.T @ weighted).tocsc(), permc_spec="MMD_AT_PLUS_A").solve(np.eye(buses - 1))
    flow, transfer = factors @ injection[1:], incidence @ factors.T
    with np.errstate(all="ignore"):
        transfer *= (flow / (1 - transfer.diagonal()))[:, np.newaxis]
    transfer += flow
    np.fill_diagonal(transfer, 0)
    return transfer


def bench_flows_after_each_outage(score, data):
    dispatch, model = matpower_case(data, TEXAS)
    network, load = model.network, model.network.buses.load_mw
    injection = np.bincount(network._buses_of(dispatch.fleet), dispatch.loading_mw, len(load))
    injection -= load * dispatch.load_mw / load.sum()

    def ours():
        return sr.power_flow(dispatch, network.replace(), outages=True).after_outage_mw

    def theirs():
        return scipy_flows(*network._ends, 1 / network.branches.reactance_pu, injection)

    found = ours()
    assert np.nanmax(np.abs(found - theirs())) < 1e-5
    score.time(ours)
    ours_s, theirs_s = score.in_turns(ours, theirs, budget_s=3)
    score.faster("2,000 buses: flows after every line outage, from cold", ours_s, "SciPy", theirs_s, at_least=1)


def tiled(dispatch, network, copies):
    """Copies of a case in a ring, each joined to the next by ten lines."""

    def repeated(part, *labels):
        fields = {name: values * copies for name, values in part.to_dict().items()}
        return fields | {key: [f"{n}/{own}" for n in range(copies) for own in getattr(part, key)] for key in labels}

    branches = repeated(network.branches, "names", "from_bus", "to_bus")
    for row in np.argsort(-network.branches.normal_mw, kind="stable")[:10].tolist():
        for n in range(copies):
            bus = network.branches.from_bus[row]
            tie = {"names": f"tie {n}/{row}", "from_bus": f"{n}/{bus}", "to_bus": f"{(n + 1) % copies}/{bus}"}
            for name, values in branches.items():
                values.append(tie.get(name, values[row]))
    fleet = sr.Fleet(**repeated(dispatch.fleet, "names", "bus"))
    whole = sr.Network(sr.Buses(**repeated(network.buses, "names")), sr.Branches(**branches))
    return sr.Dispatch(fleet, np.tile(dispatch.loading_mw, copies)), whole


def all_orders(data, copies):
    dispatch, model = matpower_case(data, TEXAS)
    if copies > 1:
        dispatch, network = tiled(dispatch, model.network, copies)
        model = model.replace(network=network)
    with quietly():
        took, risk = timed(lambda: sr.cgrr(dispatch, model=model))
    with open("/proc/self/status") as status:
        return took, risk, int(status.read().split("VmHWM:")[1].split()[0]) / 1024


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("copies", [1, 5])
def bench_all_orders(score, data, copies):
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as fresh:
        took, risk, peak_mb = fresh.submit(all_orders, data, copies).result()
    what, share = f"{2000 * copies:,} buses, all orders, from cold", risk.std_error / risk.value
    figure = f"{score.show_time(took)}, {peak_mb:,.0f} MB"
    found = f"{risk.value:.3g} +/- {share:.1%}, proven from {risk.lower:.3g} to {risk.upper:.3g}"
    if copies == 1:
        score.row(what, figure, found, target="3%, 10 s, 1 GB", met=share <= 0.03 and took <= 10 and peak_mb < 1024)
    else:
        score.row(what, figure, found, target="< 4 GB", met=peak_mb < 4096)
