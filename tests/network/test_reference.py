"""Values that were worked out apart from spinrisk, with one LP for each state."""

import csv
import itertools
import math

import numpy as np
import pytest

import spinrisk as sr
from support.real_networks import at_hour, matpower_case, quietly, rts_gmlc_hours

RATE = 8.76


def two_buses(**branches):
    fleet = sr.Fleet([300, 150], RATE, ramp_mw_per_min=[20, 5], names=["W", "E"], bus=["west", "east"])
    lines = sr.Branches(["west"] * 2, "east", 0.1, **{"normal_mw": 80, "failure_rate_per_year": RATE} | branches)
    return sr.Dispatch(fleet, [100, 100]), sr.Network(sr.Buses(["west", "east"], [0, 200]), lines)


def triangle():
    fleet = sr.Fleet([200], 0, ramp_mw_per_min=5, bus=[1])
    lines = sr.Branches(
        [1, 1, 1, 2], [3, 3, 2, 3], [0.2, 1, 1, 1], normal_mw=[200, 50, 200, 200], failure_rate_per_year=RATE
    )
    return sr.Dispatch(fleet, [150]), sr.Network(sr.Buses([1, 2, 3], [0, 0, 150]), lines)


@pytest.mark.parametrize(
    ("system", "risk", "shed_mw", "one_bus"),
    [(two_buses, 1.999998001e-3, 0.090319740, 1e-3), (triangle, 9.99001999e-4, 0.074975225, 0)],
)
def test_small_cases(system, risk, shed_mw, one_bus):
    dispatch, network = system()
    found = sr.explain(dispatch, model=sr.RiskModel(network=network), rtol=1e-9)
    assert (found.risk.lower, found.risk.upper) == pytest.approx((risk, risk), rel=2e-9)
    assert found.network.one_bus.value == pytest.approx(one_bus, rel=1e-9)
    assert found.network.expected_shed_mw == pytest.approx(shed_mw, abs=5e-10)
    assert sum(bus.expected_shed_mw for bus in found.network.buses) == pytest.approx(shed_mw, abs=5e-10)


def test_a_second_outage_cures_the_first():
    dispatch, network = triangle()
    found = sr.explain(dispatch, model=sr.RiskModel(network=network), top=100).network
    failing = {state.branches for state in found.outages}
    assert ("B1",) in failing
    assert ("B1", "B2") not in failing
    (first,) = found.single_outages
    assert (first.limits, first.shed_by_bus_mw) == (("B2",), {"3": pytest.approx(75)})
    assert (first.shed_mw, first.stranded_mw) == pytest.approx((75, 125))


def test_the_limits_that_bind_and_the_reserve_behind_them():
    dispatch, network = two_buses()
    (state,) = sr.explain(dispatch, model=sr.RiskModel(network=network)).network.single_outages
    assert (state.name, state.shed_mw, state.stranded_mw) == ("E", pytest.approx(40), pytest.approx(140))
    assert set(state.limits) == {"B1", "B2"}


@pytest.mark.parametrize(("rating", "fails"), [("normal", True), ("long", True), ("short", False)])
def test_each_rating(rating, fails):
    dispatch, network = two_buses(long_mw=[None, 90], short_mw=100)
    found = sr.explain(dispatch, model=sr.RiskModel(network=network.replace(rating=rating))).network
    assert [state.name for state in found.single_outages] == ["E"] * fails


@pytest.mark.parametrize("seed", range(6))
def test_two_areas_against_a_sum_over_all_states(seed):
    random = np.random.default_rng(seed)
    capacity, area = random.uniform(30, 120, 10), np.repeat([0, 1], 5)
    chance, tie_mw = random.uniform(0.001, 0.05, 12), random.uniform(10, 60, 2)
    loading = capacity * random.uniform(0.5, 0.8, 10)
    load = np.array([0.45, 0.55]) * loading.sum()
    fleet = sr.Fleet(capacity, 8760 * chance[:10], ramp_mw_per_min=100, bus=area)
    links = sr.Links([0, 0], [1, 1], tie_mw, failure_rate_per_year=8760 * chance[10:])
    expected = 0.0
    for up in map(np.array, itertools.product([1, 0], repeat=12)):
        spare = np.bincount(area, capacity * up[:10]) - load
        if spare.sum() <= 0 or spare.min() + tie_mw @ up[10:] < -1e-4:
            expected += math.prod(np.where(up, 1 - chance, chance))
    model = sr.RiskModel(network=sr.Network(sr.Buses([0, 1], load), links=links))
    with quietly():
        risk = sr.cgrr(sr.Dispatch(fleet, loading), model=model, rtol=1e-9)
    assert (risk.lower, risk.upper) == pytest.approx((expected, expected), rel=2e-9)


@pytest.mark.parametrize("rating", ["long", "normal"])
def test_rts_gmlc_hours(data, rating):
    with (data / "rts-gmlc-expected-network.csv").open() as file:
        rows = {row["time"]: row for row in csv.DictReader(file) if row["rating"] == rating}
    network, fleet, hours = rts_gmlc_hours(data, rating)
    for hour in hours[::104]:
        (dispatch, model), row = at_hour(network, fleet, hour), rows[hour[0]]
        found = sr.explain(dispatch, model=model)
        assert found.risk.upper <= 1.01 * found.risk.lower
        assert found.risk.lower <= float(row["upper"]) * (1 + 1e-6)
        assert found.risk.upper >= float(row["lower"]) * (1 - 1e-6)
        expected = {name: float(mw) for name, mw in (pair.split("=") for pair in row["single_outages_shed_mw"].split())}
        assert {s.name: s.shed_mw for s in found.network.single_outages} == pytest.approx(expected, abs=6e-4)


@pytest.mark.parametrize(
    ("name", "lower", "upper"), [("case_ACTIVSg200", 1.50568e-3, 1.51164e-3), ("case_ACTIVSg2000", 1.14278e-4, 1)]
)
def test_matpower_cases(data, work, name, lower, upper):
    with (data / "matpower-expected-network.csv").open() as file:
        expected = {int(r["branch_row"]): float(r["shed_mw"]) for r in csv.DictReader(file) if r["case"] == name}
    dispatch, model = matpower_case(data, name)
    work(walk=0.3, screen=0.1, sample=0.1)
    with quietly():
        found = sr.explain(dispatch, model=model)
    assert found.risk.lower <= upper
    assert found.risk.upper >= lower
    assert found.risk.lower >= 0.99 * lower
    shed = {model.network.branches.names.index(s.name) + 1: s.shed_mw for s in found.network.single_outages}
    assert shed == pytest.approx(expected, abs=6e-4)
