"""`explain` with derates, failures to respond, groups, weather, stores, offline units and the downward direction."""

import itertools
import json
import math
import sys

import numpy as np
import pytest

import spinrisk as sr
from spinrisk.risk.response import cause_search, reductions
from support.rich_systems import base, battery, derating, downward, grouped, large, quick_start
from support.rich_twin import every_state, factor, random_rich, response_fails, rich_risk, unit_states

CASES = [(seed, "up") for seed in range(30)] + [(seed, "down") for seed in range(10)]


def changed(dispatch, units=None, **values):
    """With these fields of the units of these names, or of all units, set to these values."""

    def of(fleet):
        chosen = np.isin(fleet.names, fleet.names if units is None else units)
        known = {name: value for name, value in values.items() if getattr(fleet, name) is not None}
        return fleet.replace(**{name: np.where(chosen, value, getattr(fleet, name)) for name, value in known.items()})

    return sr.Dispatch(of(dispatch.fleet), dispatch.loading_mw, offline=dispatch.offline and of(dispatch.offline))


def check_fall(found, whole, left):
    slack = 1e-10 * whole
    assert found.reduction_lower - slack <= whole - left <= found.reduction_upper + slack
    assert found.reduction_lower <= found.reduction <= found.reduction_upper


def without_weather_keys(model):
    """A group takes its factor from its members, so with factors by kind a change of members would change it."""
    return model.replace(weather=[own for own in model.weather if not isinstance(model.weather[1].rate_factor, dict)])


@pytest.fixture
def no_shortfall(monkeypatch):
    """At a narrow rtol it takes most of the time."""
    monkeypatch.setattr(sys.modules[sr.explain.__module__], "shortfall_bounds", lambda *_: (0.0, 0.0))


@pytest.mark.usefixtures("no_shortfall")
@pytest.mark.parametrize("screened", [False, True])
@pytest.mark.parametrize(("seed", "direction"), CASES[::2] + CASES[1::6])
def test_reductions(seed, direction, screened, monkeypatch):
    if screened:
        monkeypatch.setattr(reductions, "_ALL_UP_TO", 0)
        monkeypatch.setattr(reductions, "_LEADING", 0)
    dispatch, model = random_rich(seed, 4, direction)
    model = without_weather_keys(model)
    found, whole = sr.explain(dispatch, model=model, rtol=1e-8), rich_risk(dispatch, model)
    perfect = {"failure_rate_per_year": 0, "derate_rate_per_year": 0, "response_probability": 1, "start_probability": 1}
    for unit in found.units:
        left = [(group, set(group.members) - {unit.name}) for group in model.groups]
        groups = [sr.OutageGroup(g.name, members=own, rate_per_year=g.rate_per_year) for g, own in left if own]
        check_fall(unit, whole, rich_risk(changed(dispatch, [unit.name], **perfect), model.replace(groups=groups)))
    assert {group.name for group in found.groups} == {group.name for group in model.groups}
    for group in found.groups:
        others = [own for own in model.groups if own.name != group.name]
        check_fall(group, whole, rich_risk(dispatch, model.replace(groups=others)))
    kinds = dict(zip(["trips", "derates", "failures to respond", "failures to start"], perfect, strict=True))
    for kind in found.kinds:
        if kind.name == "group trips":
            check_fall(kind, whole, rich_risk(dispatch, model.replace(groups=())))
        elif kind.name != "stores running out":
            name = kinds.get(kind.name, "failure_rate_per_year")
            check_fall(kind, whole, rich_risk(changed(dispatch, **{name: perfect[name]}), model))
    if not screened:
        assert all(
            own.reduction_upper - own.reduction_lower < 1e-6 * whole + 1e-20 for own in found.units + found.groups
        )


def named_states(dispatch, model):
    """Each state as its events, its probability, whether it fails, and its shortfall."""
    fleet, loading, online = dispatch._whole
    running = np.ones(len(fleet), bool) if online is None else online
    words = {"trips": "trips" if model.direction == "up" else "drops off", "derates": "derates"}
    words |= {"silent": "fails to respond", "start": "fails to start"}
    for chances, at_stake, kept, margin, tripped, scenario in every_state(dispatch, model):
        keys = [[*fleet.kind[u].split(", "), fleet.area[u]] for u in range(len(fleet))]
        units = [
            unit_states(fleet, u, loading[u], running[u], model, factor(scenario, name, keys[u]))[1]
            for u, name in enumerate(fleet.names)
        ]
        labels = [
            [{(name, words[w]) for w in state[0].split() if w in words} for state in own if state[1] > 0]
            for name, own in zip(fleet.names, units, strict=True)
        ]
        groups = {(group.name, "group") for group in itertools.compress(model.groups, tripped)}
        lost, left = (at_stake - kept).sum(axis=1), margin.sum(axis=1)
        events = (frozenset(groups.union(*own)) for own in itertools.product(*labels))
        yield from zip(events, chances, response_fails(lost, left, 0, model), lost - left, strict=True)


@pytest.mark.parametrize(("seed", "direction"), CASES)
def test_causes_orders_and_shortfall(seed, direction):
    dispatch, model = random_rich(seed, 4, direction)
    model = model.replace(forecast_error=None)
    found, states = sr.explain(dispatch, model=model, rtol=5e-4, top=8), list(named_states(dispatch, model))
    failing = {events: short for events, _, fails, short in states if fails}
    shortfall = sum(chance * max(short, 0) for _, chance, _, short in states)
    assert found.expected_shortfall_lower_mw * (1 - 1e-9) <= shortfall <= found.expected_shortfall_upper_mw * (1 + 1e-9)
    assert found.expected_shortfall_mw == pytest.approx(shortfall, rel=1e-3, abs=1e-12)
    total = sum(found.risk_by_order) + found.risk_of_higher_orders + found.risk_with_groups
    assert total == pytest.approx(found.risk.value, rel=1e-6)
    if not found.contingencies or not found.contingencies[0].minimal:
        return
    minimal = [events for events in failing if not any(events - {event} in failing for event in events)]
    right = {cause: sum(chance for events, chance, *_ in states if cause <= events) for cause in minimal}
    likeliest = sorted(right.values(), reverse=True)[:8]
    assert [cause.probability for cause in found.contingencies] == pytest.approx(likeliest, rel=1e-9)
    for cause in found.contingencies:
        events = frozenset((event.name, event.kind) for event in cause.events)
        assert (cause.probability, cause.shortfall_mw) == pytest.approx((right[events], failing[events]), rel=1e-9)


@pytest.mark.usefixtures("no_shortfall")
@pytest.mark.parametrize("seed", range(25))
def test_orders(seed):
    dispatch, model = random_rich(seed, 4)
    model = model.replace(forecast_error=None, weather=[sr.Weather("any", probability=1, rate_factor=2)])
    dispatch = changed(dispatch, derated_mw=0.5)
    right, found = np.zeros(7), sr.explain(dispatch, model=model, rtol=1e-7)
    for events, chance, fails, _ in named_states(dispatch, model):
        kinds = [kind for _, kind in events]
        right[-1 if "group" in kinds else kinds.count("trips") + kinds.count("derates")] += chance * fails
    listed = len(found.risk_by_order)
    parts = [*found.risk_by_order, found.risk_of_higher_orders, found.risk_with_groups]
    assert parts == pytest.approx([*right[:listed], right[listed:-1].sum(), right[-1]], abs=1e-6 * right.sum())


def test_losing_all_of_the_margin_and_no_loading_is_no_cause():
    fleet = sr.Fleet([100, 100], [8.76, 87.6], ramp_mw_per_min=20, response_probability=0.9)
    found = sr.explain(sr.Dispatch(fleet.replace(capacity_mw=[50, 100]), [50, 0]), rtol=1e-8)
    assert list(map(str, found.contingencies)) == ["G1 trips and G2 fails to respond", "G1 and G2 trip"]
    assert found.risk_by_order == pytest.approx([0, 1e-3 * 0.99 * 0.1, 1e-5], abs=1e-12)


@pytest.mark.parametrize(
    ("case", "words"),
    [
        (lambda: base({"response_probability": 0.95}), "G5 trips and G7 fails to respond"),
        (derating, "G5 trips and G6 derates"),
        (grouped, "b"),
        (lambda: quick_start(50), "G5 and G8 trip, and peaker fails to start"),
        (downward, "smelter and pump drop off"),
    ],
)
def test_words(case, words):
    dispatch, model = case()
    found = sr.explain(dispatch, model=model, top=60)
    causes = [cause["cause"] for cause in json.loads(json.dumps(found.to_dict()))["contingencies"]]
    assert words in causes


def test_weather_offline_units_and_stores():
    stormy = [sr.Weather("calm", probability=0.9), sr.Weather("storm", probability=0.1, rate_factor=10)]
    calm, storm = sr.explain(base()[0], model=sr.RiskModel(weather=stormy), rtol=1e-8).weather
    assert calm.risk.value == pytest.approx(25.6691966e-6)
    assert storm.share == pytest.approx(1 - 0.9 * 25.6691966 / 271.5583832)
    found = sr.explain(quick_start(5)[0], rtol=1e-8)
    assert (found.margin_mw, found.offline_margin_mw) == (402, 55)
    assert found.risk_without_offline.value == pytest.approx(25.6691966e-6)
    found = sr.explain(battery(30, 80)[0], rtol=1e-8)
    assert found.energy_gap_mw == 50
    assert (found.contingencies[0].lost_loading_mw, found.contingencies[0].shortfall_mw) == (450, 48)
    stores = next(kind for kind in found.kinds if kind.name == "stores running out")
    assert found.risk.value - stores.reduction == pytest.approx(sr.cgrr(battery(30, 30)[0], rtol=1e-8).value)


def test_a_gap_beyond_the_margin_needs_no_outage():
    fleet = sr.Fleet([100, 100], 5, ramp_mw_per_min=2, energy_mwh=[10, None], response_probability=0.9)
    found = sr.explain(sr.Dispatch(fleet, [90, 50]))
    assert [(str(cause), cause.probability) for cause in found.contingencies] == [("no outage", 1)]
    assert found.expected_shortfall_mw == pytest.approx(62, rel=2e-3)


def test_all_states_and_max_order():
    dispatch, model = base({"response_probability": 0.95})
    with pytest.raises(sr.InputError, match=r"all_states.*failures to respond"):
        sr.explain(dispatch, all_states=True)
    with pytest.raises(sr.InputError, match=r"max_order.*failures to respond"):
        sr.cgrr(dispatch, max_order=2)
    dispatch, model = downward()
    states = sr.explain(dispatch, model=model, all_states=True).contingencies
    assert len(states) == 8
    assert math.fsum(state.probability for state in states if state.fails) == pytest.approx(0.3126470e-6)


def test_a_search_that_runs_out_still_gives_minimal_causes(monkeypatch):
    dispatch, model = large(20, groups=4, overlap=True, whole=True)
    every = {cause.events: cause for cause in sr.explain(dispatch, model=model, rtol=0.1, top=500).contingencies}
    monkeypatch.setattr(cause_search, "_MOST_WORK", 0)
    found = sr.explain(dispatch, model=model, rtol=0.1, top=3).contingencies
    assert len(found) == 3
    assert all(every[cause.events] == cause for cause in found)
