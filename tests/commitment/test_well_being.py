import json
import math
import pickle

import numpy as np
import pytest

import spinrisk as sr
from commitment import twins
from support.brute import states
from support.systems import random_dispatch

METHODS = [
    {},
    {"method": "revised"},
    {"method": "revised", "enhancement_factor": 2.5},
    {"method": "revised", "required_reserve_mw": 12},
]


def with_standby(fleet, levels, load, standby, ties, method):
    """Equations 20 to 36 at each level, then 40 to 43. Where shortage is the rule, standby adds no health."""
    errors, chances = np.array(levels).T
    growths = twins.growths(fleet, load + errors, 4, standby, ties)
    _, marginal, alone = np.array([twins.well_being(fleet, load + e, 4, ties, **method) for e in errors]).T
    risk = min(np.maximum(growths @ chances, 0).sum(), 1)
    saved = alone - np.maximum(growths, 0).sum(axis=0)
    marginal = np.clip(chances @ (marginal + (marginal + alone * (alone > 0.5)) * saved), 0, 1 - risk)
    return 1 - marginal - risk, marginal, risk


def padded(fleet):
    """The same capacities, among enough idle units to take the path of a large fleet."""
    return sr.Fleet([*fleet.capacity_mw, *[0] * 21], [*(twins.outage(fleet, 8760)), *[0] * 21])


@pytest.mark.parametrize("seed", range(240))
def test_against_every_state(seed):
    random = np.random.default_rng(seed)
    fleet, method, ties = twins.random_fleet(random), METHODS[seed % 4], random.choice(["fail", "pass"])
    load, (error, levels) = twins.random_load(random, fleet), twins.random_error(random)
    truth = sum(chance * twins.well_being(fleet, load + mw, 4, ties, **method) for mw, chance in levels)
    found = sr.well_being(fleet, load_mw=load, lead_time_h=4, ties=ties, forecast_error=error, **method)
    twins.assert_states(found, truth)


@pytest.mark.parametrize("seed", range(80))
def test_the_path_of_large_fleets_against_every_state(seed):
    random = np.random.default_rng(seed)
    fleet, method = padded(twins.random_fleet(random)), METHODS[seed % 4]
    load, (error, levels) = fleet.capacity_mw.sum() * random.uniform(0.2, 0.9), twins.random_error(random)
    out, chance = states(twins.outage(fleet[:-21], 4))
    truth = np.zeros(3)
    for units_out, weight in zip(out, chance, strict=True):
        survivors = fleet[[*~units_out, *[True] * 21]]
        for mw, share in levels:
            truth += weight * share * twins.judge(survivors.capacity_mw, load + mw, "fail", **method)
    found = sr.well_being(fleet, load_mw=load, lead_time_h=4, forecast_error=error, **method)
    twins.assert_states(found, truth, 1e-3)


@pytest.mark.filterwarnings("ignore:the running units alone")
@pytest.mark.parametrize("seed", range(60))
def test_with_standby_against_every_state(seed):
    random = np.random.default_rng(seed)
    fleet, method, ties = twins.random_fleet(random), METHODS[seed % 4], random.choice(["fail", "pass"])
    load, (error, levels) = twins.random_load(random, fleet), twins.random_error(random)
    standby = twins.random_standby(random)
    options = {"load_mw": load, "lead_time_h": 4, "ties": ties, "forecast_error": error, "standby": standby}
    found = sr.well_being(fleet, **options, **method)
    twins.assert_states(found, with_standby(fleet, levels, load, standby, ties, method), noise=1e-9)
    assert found.at_risk == pytest.approx(sr.commitment_risk(fleet, **options).value, rel=1e-12)


def test_health_that_rests_on_standby_alone_comes_with_a_warning():
    with pytest.warns(sr.SpinriskWarning, match="running units alone do not cover the load"):
        sr.well_being(sr.cases.rbts()[:5], load_mw=160, standby=[twins.SMELTER])


def test_an_impossible_state_has_probability_zero():
    assert sr.well_being(sr.cases.rbts(), load_mw=111, lead_time_h=0).marginal == 0


def test_equations_35_and_36_as_printed():
    options = {"fleet": sr.cases.rbts()[:5], "load_mw": 111, "lead_time_h": 4}
    alone, helped = sr.well_being(**options), sr.well_being(**options, standby=[twins.RAPID, twins.HOT])
    decrease = alone.at_risk - helped.at_risk
    assert decrease > 2e-5
    assert helped.healthy == pytest.approx(alone.healthy * (1 + decrease) + alone.at_risk * decrease, rel=1e-13)
    assert helped.marginal == pytest.approx(alone.marginal * (1 + decrease), rel=1e-12)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_a_continuous_error(seed):
    random = np.random.default_rng(seed)
    fleet = sr.Fleet(random.integers(1, 6, 5) * 10, random.uniform(5, 200, 5))
    load, sd = fleet.capacity_mw.sum() * random.uniform(0.3, 0.8), random.uniform(1, 8)
    standby = [twins.RAPID, twins.HOT, twins.SMELTER] if seed % 2 else None
    # Conventional states change only at multiples of 5 MW. The revised share also drifts between them.
    method, gap, noise = (METHODS[1], 0.25, 1e-4) if seed % 4 > 1 else ({}, 5, 1e-5)
    edges = np.arange(5 * ((load - 9 * sd) // 5), load + 9 * sd, gap)
    levels = twins.normal_between(edges - load, sd)
    truth = with_standby(fleet, levels, load, standby or [], "fail", method)
    error = sr.ForecastError.normal(sd)
    found = sr.well_being(fleet, load_mw=load, lead_time_h=4, standby=standby, forecast_error=error, **method)
    twins.assert_states(found, truth, 1e-3, noise)


def test_an_error_with_many_outcomes():
    random = np.random.default_rng(1)
    fleet, errors = sr.cases.rbts()[:5], random.normal(0, 6, 300)
    error, levels = sr.ForecastError.empirical(np.zeros(300), errors), [(mw, 1 / 300) for mw in errors]
    for method in METHODS[:2]:
        found = sr.well_being(fleet, load_mw=111, lead_time_h=4, standby=[twins.HOT], forecast_error=error, **method)
        twins.assert_states(found, with_standby(fleet, levels, 111, [twins.HOT], "fail", method), 1e-3, 1e-9)


@pytest.mark.parametrize("whole", [True, False])
@pytest.mark.parametrize("method", METHODS[:2])
@pytest.mark.slow
def test_sixty_units_against_sampling(method, whole):
    fleet = random_dispatch(60, whole=whole).fleet
    fleet = fleet.replace(failure_rate_per_year=8 * fleet.failure_rate_per_year)
    load = fleet.capacity_mw.sum() - 1.6 * fleet.capacity_mw.max()
    found = sr.well_being(fleet, load_mw=load, lead_time_h=4, **method)
    up = np.random.default_rng(0).random((10_000, 60)) > twins.outage(fleet, 4)
    sampled = np.mean([twins.judge(fleet.capacity_mw[row], load, "fail", **method) for row in up], axis=0)
    values = np.array([found.healthy, found.marginal, found.at_risk])
    assert values.min() > 0.005
    assert (np.abs(values - sampled) < 4 * np.sqrt(values * (1 - values) / len(up))).all()
    assert found.marginal_upper - found.marginal_lower <= 1e-3 * found.marginal


def test_a_tiny_marginal_probability_keeps_its_digits():
    found = sr.well_being(sr.Fleet([10] * 30, 8.76), load_mw=185)
    exactly_11_out = 54627300 * 1e-3**11 * 0.999**19
    assert found.marginal == pytest.approx(exactly_11_out, rel=1e-9, abs=0)


def by_kinds(sizes, counts, chance, load, method):
    """The three states of a fleet with so many units of each size, from how many of each are out."""
    truth = np.zeros(3)
    for out in np.ndindex(*np.minimum(counts, 20) + 1):
        ways = [math.comb(n, k) * chance**k * (1 - chance) ** (n - k) for n, k in zip(counts, out, strict=True)]
        truth += np.prod(ways) * twins.judge(np.repeat(sizes, np.subtract(counts, out)), load, "fail", **method)
    return truth


@pytest.mark.slow
def test_an_unreachable_tolerance_warns_and_still_bounds():
    sizes, counts = np.sqrt([2, 3]) * 10, (20, 20)
    with pytest.warns(sr.SpinriskWarning, match="wider than rtol"):
        found = sr.well_being(sr.Fleet(np.repeat(sizes, counts), 0.2 * 8760), load_mw=480, method="revised", rtol=0)
    twins.assert_states(found, by_kinds(sizes, counts, 0.2, 480, METHODS[1]), 1e-2)


def test_the_result_prints_pickles_and_is_json():
    found = sr.well_being(sr.cases.rbts()[:5], load_mw=111, lead_time_h=4)
    assert "0.9909900781" in repr(found)
    assert "<table>" in found._repr_html_()
    assert pickle.loads(pickle.dumps(found)) == found == sr.WellBeing(**json.loads(json.dumps(found.to_dict())))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "new"}, "method: must be one of"),
        ({"enhancement_factor": 0.5}, 'belongs to method="revised"'),
        ({"method": "revised", "enhancement_factor": -1}, "at least 0"),
        ({"method": "revised", "enhancement_factor": 1, "required_reserve_mw": 1}, "give this or"),
        ({"load_mw": float("nan")}, "load_mw"),
        ({"rtol": -1}, "rtol"),
        ({"forecast_error": 4}, "must be a ForecastError"),
        ({"standby": "standby.toml"}, "read_standby"),
        ({"standby": [twins.HOT, twins.HOT, 3]}, "2 problems"),
        ({"standby": [sr.StandbyUnit(**twins.HOT.to_dict() | {"name": "G1"})]}, "count twice"),
    ],
)
def test_bad_input(options, words):
    with pytest.raises(sr.InputError, match=words):
        sr.well_being(sr.cases.rbts(), **{"load_mw": 100, "lead_time_h": 4} | options)


@pytest.mark.parametrize("idle", [3, 30])
def test_units_of_no_capacity_add_no_health(idle):
    fleet = sr.cases.rbts()[:5]
    dark = sr.Fleet([*fleet.capacity_mw, *[0] * idle], [*fleet.failure_rate_per_year, *[2] * idle])
    found = sr.well_being(dark, load_mw=111, lead_time_h=4, method="revised")
    assert found.healthy == pytest.approx(0.9913841910, abs=1e-10)


@pytest.mark.parametrize("method", METHODS[1:])
def test_a_large_fleet_on_a_tie_against_counts_of_its_kinds(method):
    sizes, counts, chance = np.array([1000, 290, 50]) / 3, (4, 30, 166), 1e-3
    fleet = sr.Fleet(np.repeat(sizes, counts), 8760 * chance)
    load = fleet.capacity_mw.sum() - 2 * sizes[0]
    found = sr.well_being(fleet, load_mw=load, **method)
    twins.assert_states(found, by_kinds(sizes, counts, chance, load, method), 1e-3)
