import signal
from itertools import count

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spinrisk as sr
from spinrisk.decide.dispatch.problem import DispatchProblem
from support import brute
from support.cheapest import by_every_state, on_a_grid, random_case, unit_cost
from support.strategies import dispatches, examples
from support.systems import rts_copies

RTS = sr.cases.rts79()
PAPER = sr.economic_dispatch(RTS[:13], load_mw=1995)


@pytest.mark.parametrize("seed", range(36))
def test_matches_a_model_of_every_state(seed):
    fleet, committed, load, options = random_case(
        seed, standby=seed % 7 < 3, errors=seed % 11 < 2, charging=seed % 13 < 3
    )
    decision = sr.schedule(fleet, load_mw=load, committed=committed, time_limit_s=None, **options)
    cheapest = by_every_state(fleet, committed, load, safety_mw=0.1, **options)
    without_safety = on_a_grid(fleet, committed, load, **options)
    if not decision.meets_criterion:
        assert decision.status == "impossible"
        assert cheapest == without_safety == np.inf
        return
    assert decision.status == "optimal"
    assert decision.cost_lower_bound <= min(cheapest, without_safety) + 1e-7
    if any("safety_mw" in line for line in decision.assumptions):
        assert decision.cost_per_h <= cheapest * (1 + 1e-4)
    else:
        assert decision.cost_per_h == pytest.approx(cheapest, rel=1e-4)
    chosen, loading = decision.dispatch.fleet, decision.dispatch.loading_mw
    assert set(fleet[committed].names) <= set(chosen.names)
    assert (chosen.min_mw <= loading).all()
    assert (loading <= chosen.capacity_mw).all()
    assert loading.sum() == pytest.approx(load, abs=1e-7)
    running = sum(unit_cost(chosen, unit, mw) for unit, mw in enumerate(loading))
    starts = fleet[decision.started].start_cost.sum() if decision.started else 0
    assert decision.cost_per_h == pytest.approx(running + starts)
    if "forecast_error" not in options:
        assert brute.cgrr(decision.dispatch, ties=options["ties"]) <= options["max_risk"]


@pytest.mark.parametrize("seed", [1, 2, 4, 6, 7, 8])
def test_matches_it_within_ramp_limits(seed):
    fleet, committed, load, options = random_case(seed)
    dispatch = sr.economic_dispatch(fleet, load_mw=load)
    decision = sr.redispatch(dispatch, interval_min=4, time_limit_s=None, **options)
    move = 4 * fleet.ramp_mw_per_min
    limits = (
        np.maximum(fleet.min_mw, dispatch.loading_mw - move),
        np.minimum(fleet.capacity_mw, dispatch.loading_mw + move),
    )
    cheapest = by_every_state(fleet, committed, load, safety_mw=0.1, limits=limits, **options)
    assert (np.abs(decision.dispatch.loading_mw - dispatch.loading_mw) <= move + 1e-9).all()
    assert (decision.cost_per_h if decision.meets_criterion else np.inf) == pytest.approx(cheapest, rel=1e-4)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_a_normal_error_against_a_fine_grid(seed):
    random = np.random.default_rng(seed)
    fleet = sr.Fleet(
        [90, 80, 70], random.uniform(20, 90, 3), ramp_mw_per_min=random.uniform(3, 5, 3), cost_per_mwh=[10, 20, 30]
    )
    error = sr.ForecastError.normal(6)
    first, second = (axis.ravel() for axis in np.meshgrid(np.linspace(0, 90, 91), np.linspace(0, 80, 81)))
    grid = np.column_stack([first, second, 110 - first - second])
    grid = grid[(grid[:, 2] >= 0) & (grid[:, 2] <= 70)]
    risk = sr.Evaluator(fleet, forecast_error=error).cgrr_many(grid)
    max_risk = float(np.quantile(risk, 0.15))
    cheapest = (grid @ fleet.cost_per_mwh)[risk <= max_risk].min()
    dispatch = sr.economic_dispatch(fleet, load_mw=110)
    decision = sr.redispatch(dispatch, max_risk=max_risk, forecast_error=error, safety_mw=0, time_limit_s=None)
    assert sr.cgrr(decision.dispatch, forecast_error=error).upper <= max_risk
    assert dispatch.cost_per_h < decision.cost_lower_bound <= cheapest
    assert decision.cost_per_h <= cheapest * (1 + 1e-4)


@examples(100)
@given(dispatches(max_units=5), st.randoms(use_true_random=False), st.sampled_from([0.999, 0.6, 0.01, 0]))
def test_awkward_systems_keep_the_promises(dispatch, random, share):
    count, pick = len(dispatch.fleet), random.choice
    fleet = dispatch.fleet.replace(
        min_mw=np.minimum(dispatch.loading_mw, 0),
        cost_per_mwh=[pick([0, -5, 10, 30, 9000]) for _ in range(count)],
        cost_per_mw2h=pick([0, 0.02]),
    )
    options = {
        "ties": pick(["fail", "pass"]),
        "forecast_error": pick([None, None, sr.ForecastError.discrete([-30, 4], [0.5, 0.5])]),
    }
    running = slice(pick([count, (count + 1) // 2]))
    present = sr.Dispatch(fleet[running], dispatch.loading_mw[running])
    options |= {"max_risk": share * sr.cgrr(present, **options).value, "interval_min": pick([None, 3])}
    transfer = sr.schedule(fleet, committed=present, method="transfer", step_mw=5, **options)
    optimal = sr.schedule(fleet, committed=present, step_mw=5, time_limit_s=1, **options)
    assert optimal.dispatch.load_mw == pytest.approx(present.load_mw, abs=1e-5)
    truth = brute.cgrr_with_error(optimal.dispatch, options["forecast_error"], options["ties"])
    assert optimal.risk.value == pytest.approx(truth, rel=1e-9, abs=1e-280)
    assert truth <= options["max_risk"] * (1 + 1e-12) or not optimal.meets_criterion
    assert optimal.meets_criterion or not transfer.meets_criterion
    if transfer.meets_criterion:
        bare = sr.schedule(fleet, committed=present, step_mw=5, time_limit_s=1, safety_mw=0, **options)
        assert optimal.cost_lower_bound <= min(optimal.cost_per_h, transfer.cost_per_h + 1e-9)
        assert bare.cost_per_h <= transfer.cost_per_h + 1e-9


def test_the_safety_margin_is_cleared_and_the_bound_does_not_rest_on_it():
    usual, wide = (sr.redispatch(PAPER, max_risk=0.002698, safety_mw=mw, time_limit_s=None) for mw in (0.1, 5))
    assert wide.cost_per_h > usual.cost_per_h + 20
    assert wide.cost_lower_bound <= usual.cost_per_h
    shifted = sr.ForecastError.discrete([4.999], [1])
    assert sr.cgrr(wide.dispatch, forecast_error=shifted).upper <= 0.002698


def sliver(capacity_mw):
    """To survive the loss of the second unit, the first needs more than 100 MW."""
    fleet = sr.Fleet([capacity_mw, 100], [0, 10], ramp_mw_per_min=[2, 10], min_mw=[0, 0], cost_per_mwh=[20, 10])
    return sr.Dispatch(fleet, [0, 100])


def test_a_tie_is_told_from_a_pass():
    assert sr.redispatch(sliver(100), max_risk=1e-4).status == "impossible"
    assert sr.redispatch(sliver(100), max_risk=1e-4, ties="pass").meets_criterion


def test_a_dispatch_that_exists_only_on_a_tie_is_found():
    fleet = sr.Fleet([88, 54, 351], [9, 9, 0], ramp_mw_per_min=[0, 2.5, 0], cost_per_mwh=[10, 30, 90])
    decision = sr.redispatch(sr.Dispatch(fleet, [88, 54, 0]), max_risk=0, ties="pass")
    assert decision.meets_criterion
    assert decision.dispatch.loading_mw == pytest.approx([0, 0, 142], abs=1e-5)


def test_with_no_room_for_the_safety_margin_it_says_so():
    decision = sr.redispatch(sliver(100.05), max_risk=1e-4)
    assert decision.risk.upper == 0
    assert 1799.8 < decision.cost_lower_bound <= 1800.0001 < decision.cost_per_h <= 1800.5 + 1e-9
    assert "less than safety_mw" in decision.assumptions[-1]


@pytest.mark.parametrize("ticks", [1, 3, 10, 40, 80])
def test_out_of_time_it_gives_the_best_so_far_and_a_true_bound(monkeypatch, ticks):
    calls = count()
    monkeypatch.setattr(DispatchProblem, "out_of_time", lambda self: next(calls) >= ticks)
    decision = sr.redispatch(PAPER, max_risk=0.002698, time_limit_s=None)
    assert 19380.9 <= decision.cost_lower_bound <= 19897.70
    assert decision.status in (("feasible", "optimal") if decision.meets_criterion else ("not_found",))
    assert decision.status != "optimal" or decision.cost_per_h == pytest.approx(19897.70, rel=1e-4)


@pytest.mark.parametrize("method", ["optimal", "transfer"])
def test_no_time_at_all_proves_nothing(method):
    decision = sr.redispatch(PAPER, max_risk=0.002698, method=method, time_limit_s=1e-9)
    assert (decision.status, decision.meets_criterion) == ("not_found", False)


@pytest.mark.slow
def test_a_large_fleet_is_never_dearer_than_by_transfer():
    fleet = rts_copies(8)[np.arange(256) % 32 < 14].replace(failure_rate_per_year=90)
    dispatch = sr.economic_dispatch(fleet, load_mw=17800)
    max_risk = sr.cgrr(dispatch).value / 10
    transfer = sr.redispatch(dispatch, max_risk=max_risk, method="transfer", time_limit_s=None)
    optimal = sr.redispatch(dispatch, max_risk=max_risk, time_limit_s=3)
    assert transfer.meets_criterion
    assert sr.cgrr(optimal.dispatch).upper <= max_risk
    assert dispatch.cost_per_h <= optimal.cost_lower_bound <= optimal.cost_per_h <= transfer.cost_per_h


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs interval timers")
def test_ctrl_c_stops_a_search_with_no_limit():
    dispatch = sr.economic_dispatch(RTS[:20], load_mw=2400)
    earlier = signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_REAL, 0.3)
    try:
        with pytest.raises(KeyboardInterrupt):
            sr.redispatch(dispatch, max_risk=2e-5, forecast_error=sr.ForecastError.normal(30), time_limit_s=None)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, earlier)
