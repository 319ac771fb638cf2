import math

import numpy as np
import pytest

import spinrisk as sr
from spinrisk.decide.dispatch.optimal.free_units import Box
from spinrisk.decide.dispatch.optimal.rich_cuts import least_losses
from spinrisk.decide.dispatch.optimal.rich_units import RichUnits
from spinrisk.decide.dispatch.problem import DispatchProblem
from spinrisk.decide.dispatch.settings import Settings
from spinrisk.risk.kernel.outages import Outages
from support.rich_cheapest import FEATURES, cheapest, limits, rich_case
from support.rich_twin import rich_risk

CASES = [
    (12, ["response"], "up"),
    (1, ["derates"], "up"),
    (25, ["derates"], "up"),
    (26, ["groups"], "up"),
    (14, ["groups"], "up"),
    (15, ["weather"], "up"),
    (16, ["limits"], "up"),
    (17, ["on call"], "up"),
    (23, ["on call", "response"], "up"),
    (19, ["derates", "error"], "up"),
    (7, ["derates", "groups", "on call", "response", "weather"], "up"),
    (10, ["derates", "groups", "limits", "response", "weather"], "up"),
    (6, ["error", "groups", "response"], "down"),
    (20, ["error", "groups", "limits", "response"], "down"),
]


@pytest.mark.parametrize(("seed", "features", "direction"), CASES)
def test_both_methods_against_a_model_of_every_state(seed, features, direction):
    fleet, committed, load, model, max_risk = case = rich_case(seed, features, direction)
    options = {"load_mw": load, "committed": committed, "model": model, "max_risk": max_risk, "time_limit_s": None}
    best, rule = sr.schedule(fleet, **options), sr.schedule(fleet, method="transfer", step_mw=3, **options)
    for decision in (best, rule):
        places = fleet._select(decision.dispatch.fleet.names)
        low, high = (edge[places] for edge in limits(fleet, model))
        assert (decision.dispatch.loading_mw.clip(low, high) == decision.dispatch.loading_mw).all()
        assert decision.dispatch.load_mw == pytest.approx(load)
        assert decision.risk.value == pytest.approx(rich_risk(decision.dispatch, model), rel=1e-4)
    assert rule.risk.upper <= rule.risk_before.upper * 1.001
    bare = cheapest(*case, 1e-3)
    if bare == math.inf:
        assert (best.status, rule.status) == ("impossible", "stalled")
        return
    safe = cheapest(*case, 0.1)
    assert best.status == "optimal"
    assert bare * (1 - 1e-3) <= best.cost_lower_bound <= bare + 1e-6
    assert bare - 0.1 <= best.cost_per_h <= safe * (1 + 1e-4)
    assert not rule.meets_criterion or best.cost_per_h <= rule.cost_per_h + 1e-9


@pytest.mark.parametrize("seed", range(8))
def test_a_cut_with_any_shares_holds_all_over_its_box(seed):
    random = np.random.default_rng(seed)
    fleet, committed, load, model, _ = rich_case(seed, FEATURES, "down" if seed == 7 else "up")
    settings = Settings(1e-6, "optimal", None, 1, 0.1, None, 1e-4)
    free = RichUnits(DispatchProblem(Outages(fleet, model), committed, None, load, settings), 1.0)
    low, high = np.sort(random.uniform(free.root.low_mw, free.root.high_mw, (2, len(free.units))), axis=0)
    box, shares = Box(low, high, free.root.must, free.root.may), random.random(len(free.can_fail))
    table, most = least_losses(free, box, free.weights_in(box), shares)
    quantiles = free.quantiles(math.inf)
    for _ in range(12):
        running = box.must | (random.random(len(low)) < 0.5)
        loading = random.uniform(low, high) * running
        weights, margin = free.at(loading, running)
        lost, whole = free.all_weights(weights), free.whole(loading, running)
        states = (np.arange(len(table)), random.integers(0, table.shape[1], (200, len(table))))
        assert (lost[states].sum(axis=1) >= table[states].sum(axis=1) - most + shares @ weights - 1e-9).all()
        lower, upper, _ = free.exactly(quantiles, weights).tail(lost, margin - 1e-6, 1e-6)
        assert lower - 1e-9 <= rich_risk(free.problem.dispatch(*whole), model) <= upper + 1e-9


def test_a_sole_reserve_that_fails_to_respond_is_no_failure():
    # The battery is silent one time in ten, far above the criterion, but that matters only if something trips.
    fleet = sr.Fleet(
        [100, 100, 120],
        [5, 5, 0],
        ramp_mw_per_min=[0, 0, 12],
        response_probability=[None, None, 0.9],
        cost_per_mwh=[10, 20, 5],
    )
    decision = sr.schedule(fleet, load_mw=150, committed=slice(3), max_risk=2e-4)
    # The margin, 120 less the battery's loading, must pass the larger of two equal loadings.
    assert decision.status == "optimal"
    assert decision.dispatch.loading_mw == pytest.approx([30.1, 30.1, 89.8], abs=0.01)
    assert rich_risk(decision.dispatch, sr.RiskModel()) <= 2e-4


def test_like_units_in_different_groups_are_not_exchanged():
    fleet = sr.Fleet([100] * 3, 0, ramp_mw_per_min=2, cost_per_mwh=10)
    for name in fleet.names:
        model = sr.RiskModel(groups=[sr.OutageGroup("line", members=[name], rate_per_year=50)])
        decision = sr.redispatch(
            sr.Dispatch(fleet, [95, 95, 5] if name != "G3" else [5, 95, 95]), max_risk=1e-3, model=model
        )
        assert decision.status == "optimal"
        problem = DispatchProblem(
            Outages(fleet, model), np.ones(3, bool), None, 195, Settings(0, "optimal", None, 1, 0, 1, 0.1)
        )
        assert fleet.names.index(name) not in RichUnits(problem, 1.0)._twins


def with_an_interruptible_load():
    return sr.Fleet(
        [100, 100, 60, 50],
        [20, 20, 0, 0],
        names=["A", "B", "peaker", "smelter"],
        min_mw=[0, 0, 10, 50],
        ramp_mw_per_min=[3, 3, 5, 0],
        start_time_min=[0, 0, 4, 2],
        start_probability=[None, None, 0.9, 0.98],
        cost_per_h=[0, 0, 500, None],
        cost_per_mwh=[10, 12, 80, None],
    )


@pytest.mark.parametrize("method", ["optimal", "transfer"])
def test_units_on_call_count_until_they_are_started(method):
    fleet = with_an_interruptible_load()
    present = sr.Dispatch(fleet[:2], [90, 60], offline=fleet[2:])
    for decision in (
        sr.redispatch(present, max_risk=1e-3, method=method),
        sr.schedule(fleet, committed=present, max_risk=1e-3, method=method),
        sr.schedule(fleet[:2], committed=present, max_risk=1e-3, method=method),
    ):
        assert decision.meets_criterion
        assert decision.dispatch.offline.names == decision.before.offline.names == ("peaker", "smelter")
        assert decision.risk.value == pytest.approx(sr.cgrr(decision.dispatch).value)
    assert not sr.redispatch(sr.Dispatch(fleet[:2], [90, 60]), max_risk=1e-3, method=method).meets_criterion

    stricter = sr.schedule(fleet, committed=present, max_risk=2e-4, method=method)
    assert (stricter.started, stricter.dispatch.offline.names) == (("peaker",), ("smelter",))
    assert "may fail to start" in str(stricter.assumptions)
    assert sr.redispatch(present, max_risk=2e-4, method=method).started == ()
    frontier = sr.frontier(present, max_risk=[1e-2, 1e-3], method=method)
    assert all(decision.dispatch.offline for decision in frontier.decisions)


def test_an_interruptible_load_carries_load_only_at_a_price():
    fleet = with_an_interruptible_load()
    with pytest.raises(sr.InputError, match="more than the 260 MW"):
        sr.schedule(fleet, load_mw=280, committed=["A", "B"], max_risk=1)
    assert sr.economic_dispatch(fleet, load_mw=100).offline.names == ("smelter",)
    assert sr.schedule(fleet, load_mw=100, max_risk=1).dispatch.fleet.names == ("A", "B")
    priced = fleet.replace(cost_per_mwh=[10, 12, 80, 300])
    assert "smelter" in sr.schedule(priced, load_mw=280, committed=["A", "B"], max_risk=1).started


def test_loadings_keep_to_what_is_available_and_stored():
    fleet = sr.Fleet(
        [100, 100, 200, 200],
        2,
        ramp_mw_per_min=[1, 50, 10, 10],
        cost_per_mwh=[0, 1, 30, 40],
        available_mw=[40, None, None, None],
        energy_mwh=[None, 60, None, None],
    )
    slow = sr.RiskModel(lead_time_h=2)
    assert sr.economic_dispatch(fleet, load_mw=150).loading_mw == pytest.approx([40, 60, 50, 0])
    assert sr.economic_dispatch(fleet, load_mw=150, model=slow).loading_mw == pytest.approx([40, 30, 80, 0])
    for method in ("optimal", "transfer"):
        present = sr.Dispatch(fleet, [80, 60, 10, 0])
        decision = sr.redispatch(present, max_risk=1, interval_min=10, method=method, model=slow)
        assert decision.dispatch.loading_mw == pytest.approx([40, 30, 80, 0])
    practice = sr.risk_across_load(fleet, load_mw=[150], model=slow)
    expected = sr.economic_dispatch(fleet, load_mw=150, model=slow)
    assert (practice.units[0], practice.cost_per_h[0]) == (4, pytest.approx(expected.cost_per_h))
    assert practice.risk[0] == pytest.approx(rich_risk(expected, slow), rel=1e-4)


def test_past_practice_counts_the_units_on_call():
    fleet = with_an_interruptible_load()[["smelter", "A", "B", "peaker"]]
    practice = sr.risk_across_load(fleet, load_mw=[90])
    expected = sr.Dispatch(fleet[1:3], [90, 0], offline=fleet[[0, 3]])
    assert practice.risk[0] == pytest.approx(rich_risk(expected, sr.RiskModel()), rel=1e-4)
