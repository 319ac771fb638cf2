"""`simulate` with derates, failures to respond, groups, weather, stores, offline units and the downward direction."""

import numpy as np
import pytest

import spinrisk as sr
from support.rich_systems import REFERENCE, battery, large, quick_start
from support.rich_twin import random_rich, rich_risk


@pytest.mark.parametrize("name", REFERENCE)
def test_reference_values(name):
    build, per_million = REFERENCE[name]
    dispatch, model = build()
    found = sr.simulate(dispatch, model=model, samples=100_000)
    assert abs(found.value - per_million * 1e-6) < 4 * found.std_error < 0.08 * found.value


@pytest.mark.parametrize("direction", ["up", "down"])
@pytest.mark.parametrize("method", ["plain", "importance"])
def test_against_every_state(method, direction):
    deviations = []
    for seed in range(40):
        dispatch, model = random_rich(seed, 5, direction)
        found = sr.simulate(dispatch, model=model, method=method, samples=100_000, seed=seed)
        deviations.append((found.value - rich_risk(dispatch, model)) / (found.std_error or 1e-15))
    assert np.abs(deviations).max() < 4
    assert abs(np.mean(deviations)) < 0.5


@pytest.mark.parametrize("method", ["plain", "importance"])
def test_intervals_cover(method):
    covered = []
    for case in range(10):
        dispatch, model = random_rich(case, 4)
        right = rich_risk(dispatch, model)
        runs = (sr.simulate(dispatch, model=model, method=method, samples=2000, seed=30 * case + n) for n in range(30))
        covered += [run.lower <= right * (1 + 1e-12) and right <= run.upper * (1 + 1e-12) for run in runs]
    assert np.mean(covered) > 0.92


def test_a_rare_risk_is_cheap_where_events_overlap():
    """A big unit's trip and its failure to respond would fail if they added up, and so would two groups."""
    fleet = sr.Fleet([600, 300, 300, 300], 0.2, ramp_mw_per_min=[30, 20, 20, 20], response_probability=[0.9, 1, 1, 1])
    groups = [sr.OutageGroup(name, members=["G1"], rate_per_year=0.2) for name in "ab"]
    weather = [sr.Weather("calm", probability=0.99), sr.Weather("storm", probability=0.01, rate_factor=10)]
    dispatch, model = sr.Dispatch(fleet, [300, 100, 100, 100]), sr.RiskModel(groups=groups, weather=weather)
    found, right = sr.simulate(dispatch, model=model, relative_error=0.01), rich_risk(dispatch, model)
    assert right < 2e-8
    assert found.samples < 300_000
    assert abs(found.value - right) < 4 * found.std_error


def test_losing_all_of_the_margin_and_no_loading_is_no_failure():
    fleet = sr.Fleet([100, 100], [1e-4, 0], ramp_mw_per_min=10, response_probability=0.9)
    found = sr.simulate(sr.Dispatch(fleet, [100, 0]), relative_error=0.01)
    assert found.samples < 300_000
    assert abs(found.value - 1e-4 / 8760) < 4 * found.std_error


@pytest.mark.parametrize("method", ["plain", "importance"])
def test_the_same_bits_on_any_number_of_threads(method):
    dispatch, model = large(60, groups=8, weather=True, overlap=True)
    before, found = sr.get_threads(), set()
    try:
        for threads in (1, 3):
            sr.set_threads(threads)
            run = sr.simulate(dispatch, model=model, lead_time_h=20, method=method, samples=100_000)
            found.add((run.value, run.std_error, run.hits))
    finally:
        sr.set_threads(before)
    assert len(found) == 1
    assert run.hits > 0


def played(dispatch, model, runs, random):
    """The share of runs that fail with recovery, each played in full."""
    fleet, minutes, failed = dispatch.fleet, model.response_time_min, 0
    units, hours = len(fleet), model.lead_time_h / 8760
    for _ in range(runs):
        scale = random.choice([w.rate_factor for w in model.weather], p=[w.probability for w in model.weather]) * hours
        ramp = fleet.ramp_mw_per_min * (random.random(units) < fleet.response_probability)
        loading, top, draw = dispatch.loading_mw.copy(), fleet.capacity_mw.copy(), random.random(units) / scale
        trips = draw < fleet.failure_rate_per_year
        derates = ~trips & (draw < fleet.failure_rate_per_year + fleet.derate_rate_per_year)
        events = [([u], 0 if trips[u] else fleet.derated_mw[u]) for u in np.flatnonzero(trips | derates)]
        for group in model.groups:
            events += [([fleet.names.index(n) for n in group.members], 0)] * int(
                random.random() < group.rate_per_year * scale
            )
        times, owed, now = random.random(len(events)) * 60 * model.lead_time_h, 0.0, 0.0
        for place in np.argsort(times):
            margin = np.minimum(top - loading, ramp * minutes)
            step = np.minimum(margin * owed / (margin.sum() or 1), ramp * (times[place] - now))
            struck, left = events[place]
            top[struck] = np.minimum(top[struck], left)
            owed += loading.sum() - (loading := np.minimum(loading + step, top)).sum()
            now = times[place]
            if owed > 1e-6 and owed >= np.minimum(top - loading, ramp * minutes).sum():
                failed += 1
                break
    return failed / runs


def test_recovery_against_playing_each_run():
    more = {"response_probability": 0.9, "derate_rate_per_year": 900, "derated_mw": 21.3}
    dispatch = sr.Dispatch(sr.Fleet([200] * 6, 500, ramp_mw_per_min=3.1, **more), [61, 52, 47, 43, 38, 33])
    weather = [sr.Weather("calm", probability=0.6), sr.Weather("storm", probability=0.4, rate_factor=2)]
    model = sr.RiskModel(groups=[sr.OutageGroup("pair", members=["G5", "G6"], rate_per_year=1000)], weather=weather)
    right = played(dispatch, model, 4000, np.random.default_rng(0))
    for method in ("plain", "importance"):
        found = sr.simulate(dispatch, model=model, recovery=True, method=method, samples=200_000)
        assert abs(found.value - right) < 4 * np.sqrt(right * (1 - right) / 4000 + found.std_error**2)
    assert right < 0.7 * sr.cgrr(dispatch, model=model).value


@pytest.mark.parametrize("outage_model", ["linear", "exponential", "repairable"])
def test_recovery_downward_mirrors_recovery_upward(outage_model):
    how = {"recovery": True, "samples": 400_000, "outage_model": outage_model}
    units = {"failure_rate_per_year": [3000] * 3 + [0], "ramp_mw_per_min": [0, 0, 0, 5], "repair_time_h": 0.5}
    up = sr.simulate(sr.Dispatch(sr.Fleet([40, 40, 40, 300], **units), [40, 40, 40, 0]), **how)
    loads = sr.Fleet([0, 0, 0, 300], min_mw=[-40, -40, -40, 0], **units)
    down = sr.simulate(sr.Dispatch(loads, [-40, -40, -40, 300]), model=sr.RiskModel(direction="down"), seed=1, **how)
    assert abs(up.value - down.value) < 4 * np.hypot(up.std_error, down.std_error) < 0.15 * up.value


@pytest.mark.parametrize(("case", "name"), [(battery(30), "energy_mwh"), (quick_start(50), "start_probability")])
def test_recovery_is_refused_by_name(case, name):
    with pytest.raises(sr.InputError, match=f"recovery.*{name}"):
        sr.simulate(case[0], recovery=True)
