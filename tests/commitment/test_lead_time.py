"""Area risk, the greatest load, the security function, and frequency and duration."""

import json

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import norm

import spinrisk as sr
from commitment import twins
from support.brute import states
from support.systems import random_dispatch

RBTS = sr.cases.rbts()
CASE = {"load_mw": 111, "lead_time_h": 4}


def case(seed):
    random = np.random.default_rng(seed)
    fleet, ties = twins.random_fleet(random), random.choice(["fail", "pass"])
    load, (error, levels) = twins.random_load(random, fleet), twins.random_error(random)
    errors, chances = np.array(levels).T
    options = {"load_mw": load, "lead_time_h": 4, "ties": ties, "forecast_error": error}
    return fleet, twins.random_standby(random), options, load + errors, chances


@pytest.mark.parametrize("seed", range(60))
def test_area_risk_against_every_state(seed):
    fleet, standby, options, loads, chances = case(seed)
    parts = np.maximum(twins.growths(fleet, loads, 4, standby, options["ties"]) @ chances, 0)
    found = sr.area_risk(fleet, standby=standby, **options)
    total = min(parts.sum(), 1)
    assert [p.partial_risk.value for p in found.periods] == pytest.approx(parts, rel=1e-9, abs=1e-11 * total + 1e-270)
    assert found.risk.value == pytest.approx(total, rel=1e-9, abs=1e-270)
    backwards = sr.commitment_risk(fleet, standby=reversed(standby), **options)
    assert backwards.value == pytest.approx(found.risk.value, rel=1e-12, abs=0)
    alone = twins.shortage(fleet, loads, 4, ties=options["ties"]) @ chances
    assert found.risk_without_standby == sr.commitment_risk(fleet, **options)
    assert found.risk_without_standby.value == pytest.approx(alone, rel=1e-12, abs=1e-270)


@pytest.mark.parametrize("steps", [1, 3, 7, 49, None])
def test_a_normal_error_in_steps(steps):
    fleet, error = RBTS[:5], sr.ForecastError.normal(4.44, steps=steps)
    if steps is None:
        out, chance = states(twins.outage(fleet, 4))
        truth = chance @ norm.sf((~out @ fleet.capacity_mw - 111 - 1e-6) / 4.44)
    else:
        truth = twins.shortage(fleet, 111 + error.sources[0][0], 4) @ error.sources[0][1]
    assert sr.commitment_risk(fleet, **CASE, forecast_error=error).value == pytest.approx(truth, rel=1e-9)


def test_repairs_of_a_standby_unit_earn_no_negative_risk():
    rates = {"2>1": 1, "2>3": 1, "4>1": 5}
    unit = sr.StandbyUnit("GT", kind="rapid_start", capacity_mw=40, ready_min=60, rates_per_h=rates)
    assert twins.growths(RBTS[:4], [111], 4, [unit])[1, 0] < -5e-4
    found = sr.area_risk(RBTS[:4], **CASE, standby=[unit])
    assert found.periods[1].partial_risk.upper == 0
    assert found.risk.value == pytest.approx(sr.commitment_risk(RBTS[:4], load_mw=111, lead_time_h=1).value)


@pytest.mark.parametrize("lead_time_h", [0.75, 1])
def test_help_that_comes_too_late_is_named_and_left_out(lead_time_h):
    options = {"load_mw": 111, "lead_time_h": lead_time_h}
    with pytest.warns(sr.SpinriskWarning, match="not ready before the lead time .*: hot"):
        found = sr.area_risk(RBTS[:4], standby=[twins.HOT, twins.RAPID], **options)
    assert found.too_late == ("hot",)
    assert found.risk == sr.commitment_risk(RBTS[:4], standby=[twins.RAPID], **options)
    assert "hot" in repr(found)
    assert json.loads(json.dumps(found.to_dict()))["periods"][1]["joining"] == ["rapid"]


def test_area_risk_of_a_large_fleet_meets_rtol():
    fleet = random_dispatch(100).fleet
    options = CASE | {"load_mw": fleet.capacity_mw.sum() - 1500, "standby": [twins.RAPID, twins.HOT, twins.SMELTER]}
    rough, fine = (sr.commitment_risk(fleet, **options, rtol=rtol) for rtol in (0.1, 1e-3))
    assert rough.lower <= fine.upper
    assert fine.lower <= rough.upper
    assert 0 < fine.upper - fine.lower <= 1e-3 * fine.lower


@pytest.mark.parametrize("seed", range(40))
def test_the_greatest_load_is_the_last_that_passes(seed):
    fleet, standby, options, loads, chances = case(seed)
    errors, standby, limit = loads - options.pop("load_mw"), standby if seed % 2 else [], 10.0 ** -(1 + seed % 5) * 1.1

    def risk(load):
        return np.maximum(twins.growths(fleet, load + errors, 4, standby, options["ties"]) @ chances, 0).sum()

    found = sr.greatest_load_mw(fleet, max_risk=limit, standby=standby, **options)
    assert risk(0) > limit if found is None else risk(found) <= limit < risk(found + 0.001)


def test_the_greatest_load_stops_short_of_a_failing_tie():
    options = {"max_risk": 1e-3, "lead_time_h": 4}
    assert sr.greatest_load_mw(RBTS[:5], **options) == 119.999
    assert sr.greatest_load_mw(RBTS[:5], **options, ties="pass") == 120
    assert sr.greatest_load_mw(RBTS[:1], **options) is None
    with pytest.raises(sr.InputError, match="below 1"):
        sr.greatest_load_mw(RBTS, max_risk=1)


@pytest.mark.parametrize("seed", range(25))
def test_security_function_against_every_state(seed):
    fleet, standby, options, loads, chances = case(seed)

    def truth(hours):
        ready = [item for item in standby if item.ready_min / 60 <= hours]
        return twins.shortage(fleet, loads, hours, ready, options["ties"]) @ chances

    times = [0, 0.1, 0.5, 4, 1.7]
    expected = np.array([truth(hours) for hours in times])
    limit = 0.77 * expected.max() + 1e-200
    found = sr.security_function(fleet, standby=standby, times_h=times, max_risk=limit, **options)
    assert found.risk == pytest.approx(expected, rel=1e-9, abs=1e-270)
    if expected.max() == 0:
        return
    assert truth(found.first_breach_h + 1e-6) > limit
    assert all(truth(hours) <= limit for hours in np.linspace(0, found.first_breach_h, 9)[:-1] if hours)
    assert (found.advice, found.units) == ("start", ())


def test_a_breach_between_the_ends_of_a_period_is_found():
    rates = {"2>1": 20, "2>3": 20, "4>1": 2}
    unit = sr.StandbyUnit("GT", kind="rapid_start", capacity_mw=40, ready_min=0, rates_per_h=rates)
    found = sr.security_function(RBTS[:4], **CASE, standby=[unit], max_risk=1.3e-4, times_h=[0, 4])
    assert found.upper.max() < 1.3e-4
    assert twins.shortage(RBTS[:4], [111], found.first_breach_h, [unit])[0] == pytest.approx(1.3e-4, rel=1e-4)


@pytest.mark.parametrize(
    ("running", "limit", "advice", "units"),
    [
        (4, 1e-3, "start", ("G5",)),
        (4, 2e-5, "start", ("G5", "G6")),
        (5, 1e-3, "hold", ()),
        (8, 1e-3, "release", ("G6", "G7", "G8")),
        (5, 1e-15, "start", ()),
    ],
)
def test_advice(running, limit, advice, units):
    found = sr.security_function(RBTS, **CASE, committed=slice(running), max_risk=limit)
    assert (found.advice, found.units) == (advice, units)
    assert (found.first_breach_h is None) == (advice != "start")
    assert advice in repr(found)
    if units:
        after = running + len(units) * (1 if advice == "start" else -1)
        assert twins.shortage(RBTS[:after], [111], 4) <= limit < twins.shortage(RBTS[: after - 1], [111], 4)


def test_the_default_times_show_both_sides_of_each_arrival():
    found = sr.security_function(RBTS[:4], **CASE, standby=[twins.SMELTER])
    before, after = found.risk[found.times_h == 0.5]
    assert before > after > 0
    assert (found.times_h[0], found.times_h[-1], found.advice) == (0, 4, None)
    with pytest.raises(sr.InputError, match="times_h: entry 1 is 5"):
        sr.security_function(RBTS, **CASE, times_h=[5])


def markov(fleet, load, hours, ties):
    """Probability, frequency and duration from the chain over all states."""
    out, _ = states(np.zeros(len(fleet)))
    count, fails = len(out), twins.outage(fleet, 1)
    rates = np.zeros((count, count))
    for state, row in enumerate(out):
        for unit, is_out in enumerate(row):
            other = state ^ (1 << (len(fleet) - 1 - unit))
            rates[state, other] = 1 / fleet.repair_time_h[unit] if is_out else fails[unit]
    short = ~twins.exceeds(~out @ fleet.capacity_mw, load, ties)
    block = np.zeros((count + 2, count + 2))
    block[:count] = np.column_stack([rates - np.diag(rates.sum(axis=1)), ~short * (rates @ short), short / hours])
    end = expm(block * hours)[0]
    return np.array([end[:count] @ short, *end[count:]])


@pytest.mark.parametrize("seed", range(30))
def test_frequency_and_duration_against_the_whole_chain(seed):
    random = np.random.default_rng(seed)
    fleet, ties = twins.random_fleet(random, 1 + seed % 6), random.choice(["fail", "pass"])
    load, (error, levels) = twins.random_load(random, fleet), twins.random_error(random)
    hours = [0.5, 4, 2000][seed % 3]
    truth = sum(chance * markov(fleet, load + mw, hours, ties) for mw, chance in levels)
    found = sr.frequency_and_duration(fleet, load_mw=load, lead_time_h=hours, ties=ties, forecast_error=error)
    for figure, value in zip(vars(found).values(), truth, strict=True):
        assert figure.value == pytest.approx(value, rel=1e-8, abs=1e-13)


def test_frequency_of_a_large_fleet_without_repair_is_its_probability():
    fleet = random_dispatch(40).fleet.replace(repair_time_h=1e12)
    found = sr.frequency_and_duration(fleet, load_mw=fleet.capacity_mw.sum() - 900, lead_time_h=4)
    assert found.interval_frequency.lower <= found.probability.upper
    assert found.probability.lower <= found.interval_frequency.upper <= 1.001 * found.interval_frequency.lower


def test_frequency_needs_repair_times_and_some_time():
    with pytest.raises(sr.InputError, match=r"repair_time_h: .* frequency and duration needs it"):
        sr.frequency_and_duration(sr.Fleet([10], 1), load_mw=5)
    with pytest.raises(sr.InputError, match="lead_time_h: must be above 0"):
        sr.frequency_and_duration(RBTS, load_mw=5, lead_time_h=0)
