import json
import pickle

import numpy as np
import pytest

import spinrisk as sr
from spinrisk.decide.dispatch import transfer_rule
from support import brute
from support.cheapest import random_case, unit_cost

RTS = sr.cases.rts79()
PAPER = sr.economic_dispatch(RTS[:13], load_mw=1995)
METHODS = pytest.mark.parametrize("method", ["optimal", "transfer"])


def by_the_book(dispatch, max_risk, step_mw, ties):
    """The rule as the paper words it, with every unit looked at afresh at every step."""
    fleet, loading, steps = dispatch.fleet, dispatch.loading_mw.copy(), []
    knee, units = fleet.capacity_mw - 10 * fleet.ramp_mw_per_min, range(len(fleet))

    def slope(unit, way):
        return round((unit_cost(fleet, unit, loading[unit] + way) - unit_cost(fleet, unit, loading[unit])) / way, 4)

    while brute.cgrr(sr.Dispatch(fleet, loading), ties=ties) > max_risk:
        spare, room = loading - np.maximum(knee, fleet.min_mw), knee - loading
        class_a, class_b = ([unit for unit in units if side[unit] > 1e-6] for side in (spare, room))
        if not class_a or not class_b:
            break
        source, sink = max(class_a, key=lambda u: slope(u, -1e-4)), min(class_b, key=lambda u: slope(u, 1e-4))
        amount = min(step_mw, spare[source], room[sink])
        loading[[source, sink]] += -amount, amount
        steps.append((fleet.names[source], fleet.names[sink], pytest.approx(amount)))
    return steps, loading


@pytest.mark.parametrize("every_step", [True, False])
def test_transfer_follows_the_rule(monkeypatch, every_step):
    monkeypatch.setattr(transfer_rule, "_EVERY_STEP_UNITS", 200 * every_step)
    moved = 0
    for seed in range(40):
        fleet, _, load, options = random_case(seed)
        # Economic dispatch makes incremental costs equal, which leaves the first choice open.
        span = fleet.capacity_mw - fleet.min_mw
        even = fleet.min_mw + span * (load - fleet.min_mw.sum()) / span.sum()
        dispatch = sr.Dispatch(fleet, 0.97 * sr.economic_dispatch(fleet, load_mw=load).loading_mw + 0.03 * even)
        step_mw = (0.7, 5)[seed % 2]
        steps, loading = by_the_book(dispatch, options["max_risk"], step_mw, options["ties"])
        decision = sr.redispatch(dispatch, method="transfer", step_mw=step_mw, **options)
        assert [step[:3] for step in decision.steps] == steps
        assert decision.dispatch.loading_mw == pytest.approx(loading)
        assert decision.status == ("feasible" if decision.meets_criterion else "stalled")
        moved += len(steps)
    assert moved > 100


def test_a_safe_dispatch_is_left_by_transfer_and_made_cheapest_by_optimal():
    safe = sr.redispatch(PAPER, max_risk=0.002, method="transfer").dispatch
    assert sr.redispatch(safe, max_risk=0.01, method="transfer").dispatch == safe
    optimal = sr.redispatch(safe, max_risk=0.01)
    assert optimal.cost_per_h == optimal.cost_lower_bound == pytest.approx(PAPER.cost_per_h)


@METHODS
def test_no_unit_moves_faster_than_it_can_ramp(method):
    slow, quick = (sr.redispatch(PAPER, max_risk=0.002, method=method, interval_min=m) for m in (2, 10))
    assert (slow.meets_criterion, quick.meets_criterion) == (False, True)
    for decision, minutes in ((slow, 2), (quick, 10)):
        moved = np.abs(decision.dispatch.loading_mw - PAPER.loading_mw)
        assert (moved <= minutes * PAPER.fleet.ramp_mw_per_min + 1e-9).all()
    frozen = sr.redispatch(PAPER, max_risk=0.002, method=method, interval_min=0)
    assert frozen.dispatch == PAPER
    assert frozen.status == {"optimal": "impossible", "transfer": "stalled"}[method]


@METHODS
def test_units_that_do_not_respond_stay(method):
    fleet = RTS[:14].replace(responds=np.arange(14) != 10)
    dispatch = sr.economic_dispatch(fleet, load_mw=1995)
    decision = sr.redispatch(dispatch, max_risk=0.002, method=method)
    assert decision.meets_criterion
    assert decision.dispatch.loading_mw[10] == dispatch.loading_mw[10]
    assert decision.assumptions[0] == "Units that do not respond keep their loadings (1 unit)."


@METHODS
def test_telemetry_outside_the_limits(method):
    loading = PAPER.loading_mw.copy()
    loading[[4, 7]] = 404, 60
    with pytest.warns(sr.SpinriskWarning, match="above capacity"):
        dispatch = sr.Dispatch(PAPER.fleet, loading)
    decision = sr.redispatch(dispatch, max_risk=0.002, method=method)
    assert decision.meets_criterion
    assert decision.dispatch.load_mw == pytest.approx(dispatch.load_mw)
    assert (decision.dispatch.loading_mw <= PAPER.fleet.capacity_mw).all()
    assert decision.dispatch.loading_mw[7] >= 60


@METHODS
@pytest.mark.parametrize(
    "options",
    [
        {"forecast_error": sr.ForecastError.normal(25)},
        {"forecast_error": sr.ForecastError.seven_steps(25) + sr.ForecastError.discrete([0, 12.5], [0.9, 0.1])},
        {"lead_time_h": 0.9, "response_time_min": 8, "outage_model": "exponential", "ties": "pass"},
    ],
)
def test_the_options_of_the_risk_count(method, options):
    dispatch = sr.economic_dispatch(RTS[:14], load_mw=1995)
    decision = sr.redispatch(dispatch, max_risk=5e-4, method=method, **options)
    assert decision.risk == sr.cgrr(decision.dispatch, **options)
    assert decision.risk_before == sr.cgrr(dispatch, **options)
    assert decision.risk.upper <= 5e-4 < decision.risk_before.lower


@METHODS
def test_the_extreme_criteria(method):
    assert sr.redispatch(PAPER, max_risk=1, method=method).cost_per_h == pytest.approx(PAPER.cost_per_h)
    assert sr.redispatch(PAPER, max_risk=0, method=method).status in ("impossible", "stalled")
    alone = sr.Dispatch(RTS[:1], [30])
    assert sr.redispatch(alone, max_risk=1e-6, method=method).status in ("impossible", "stalled")


def test_all_bad_options_are_listed_at_once():
    with pytest.raises(sr.InputError) as caught:
        sr.redispatch(PAPER, max_risk=2, method="best", step_mw=0, time_limit_s=-1, interval_min="5", ties="x")
    fields = [problem.field for problem in caught.value.problems]
    assert fields == ["max_risk", "method", "step_mw", "time_limit_s", "interval_min", "ties"]


def test_what_the_fleet_lacks_is_named():
    with pytest.raises(sr.InputError, match="must be a Dispatch"):
        sr.redispatch(RTS, max_risk=0.1)
    with pytest.raises(sr.InputError, match="no costs"):
        sr.redispatch(sr.Dispatch(sr.Fleet([9, 9], 1, ramp_mw_per_min=1), [1, 1]), max_risk=0.1)
    concave = sr.Fleet([9], 1, ramp_mw_per_min=1, cost_curve=[[(0, 0), (4, 40), (9, 50)]])
    with pytest.raises(sr.InputError, match="convex"):
        sr.redispatch(sr.Dispatch(concave, [1]), max_risk=0.1)


def test_a_decision_prints_and_travels():
    decision = sr.schedule(RTS, load_mw=2006, max_risk=0.001, method="transfer")
    plain = json.loads(json.dumps(decision.to_dict(), allow_nan=False))
    assert set(plain["steps"][0]) == {"from_unit", "to_unit", "amount_mw", "risk"}
    assert plain["stages"][2]["started"] == plain["started"] == ["G14"]
    assert pickle.loads(pickle.dumps(decision)) == decision
    assert "G14" in decision._repr_html_()
