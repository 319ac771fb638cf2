"""The paper's cases, against values that were worked out independently."""

import numpy as np
import pytest

import spinrisk as sr
from support import brute

RTS = sr.cases.rts79()
STORMY = RTS.replace(failure_rate_per_year=1.5 * RTS.failure_rate_per_year)

# fleet, load, criterion, economic cost, cost by transfer, cheapest cost
ROWS = [
    (RTS[:13], 1995, 0.002698, 19380.97, 20047.58, 19897.70),
    (RTS[:13], 1995, 0.002, 19380.97, 20433.88, 20425.10),
    (RTS[:10], 1497, 0.0019, 13604.89, 15202.54, 14371.91),
    (STORMY[:14], 2006, 0.002698, 19582.60, 19736.95, 19736.96),
]


@pytest.mark.parametrize(("fleet", "load", "max_risk", "economic", "by_transfer", "cheapest"), ROWS)
def test_both_methods(fleet, load, max_risk, economic, by_transfer, cheapest):
    dispatch = sr.economic_dispatch(fleet, load_mw=load)
    transfer = sr.redispatch(dispatch, max_risk=max_risk, method="transfer")
    optimal = sr.redispatch(dispatch, max_risk=max_risk, time_limit_s=None)
    assert transfer.before.cost_per_h == pytest.approx(economic, abs=0.005)
    assert transfer.cost_per_h == pytest.approx(by_transfer, abs=2)
    assert optimal.cost_per_h == pytest.approx(cheapest, rel=1e-4)
    assert optimal.cost_lower_bound <= min(cheapest, optimal.cost_per_h)
    if sr.cgrr(transfer.dispatch, forecast_error=sr.ForecastError.discrete([0.1], [1])).upper <= max_risk:
        assert optimal.cost_per_h <= transfer.cost_per_h
    assert sr.redispatch(dispatch, max_risk=max_risk, safety_mw=0).cost_per_h <= transfer.cost_per_h
    assert (transfer.status, optimal.status) == ("feasible", "optimal")
    assert optimal.gap < 1e-4
    for decision in (transfer, optimal):
        assert decision.meets_criterion
        assert brute.cgrr(decision.dispatch) <= decision.risk.upper <= max_risk
        assert decision.dispatch.load_mw == pytest.approx(load, abs=1e-9)


def test_the_71_steps_are_table_7():
    decision = sr.redispatch(sr.economic_dispatch(RTS[:13], load_mw=1995), max_risk=0.002698, method="transfer")
    assert len(decision.steps) == 71
    assert decision.cost_per_h == pytest.approx(20047.58, abs=0.005)
    assert decision.risk.value == pytest.approx(2697.943781e-6, rel=1e-9)
    assert decision.steps[-2].risk > 0.002698 >= decision.steps[-1].risk
    assert decision.dispatch.margin_mw().sum() == pytest.approx(311)
    assert np.allclose(decision.dispatch.loading_mw[6:], [276, 104, 104, 104, 135, 136, 136], atol=1.05)


def test_starting_the_14th_unit_is_cheaper_than_the_rule_can_see():
    case = {"load_mw": 1995, "max_risk": 0.002698, "committed": RTS.names[:13]}
    transfer, optimal = (sr.schedule(RTS[:14], method=method, **case) for method in ("transfer", "optimal"))
    assert (transfer.started, optimal.started) == ((), ("G14",))
    assert transfer.cost_per_h == pytest.approx(20047.58, abs=0.005)
    assert optimal.cost_per_h == pytest.approx(19462.20, abs=0.005)
    assert optimal.cost_lower_bound <= 19462.20


def test_13_stormy_units_cannot_meet_the_criterion():
    dispatch = sr.economic_dispatch(STORMY[:13], load_mw=2006)
    transfer, optimal = (sr.redispatch(dispatch, max_risk=0.002698, method=m) for m in ("transfer", "optimal"))
    assert dispatch.cost_per_h == pytest.approx(19505.28, abs=0.005)
    assert (transfer.status, optimal.status) == ("stalled", "impossible")
    for decision in (transfer, optimal):
        assert not decision.meets_criterion
        assert decision.risk.value == pytest.approx(2740.451296e-6, rel=1e-9)
        assert decision.cost_lower_bound is decision.gap is None


def test_the_stages_are_table_9():
    decision = sr.schedule(STORMY, load_mw=2006, max_risk=0.002698, method="transfer")
    assert [stage[:3] for stage in decision.stages] == [
        ("economic", 13, ()),
        ("transfer", 13, ()),
        ("economic", 14, ("G14",)),
        ("transfer", 14, ()),
    ]
    risks = [stage.risk * 1e6 for stage in decision.stages]
    assert risks[:3] == pytest.approx([4062.161710, 2740.451296, 2742.428952], rel=1e-9)
    assert risks[3] == pytest.approx(57.65, abs=0.005)
    assert [decision.stages[k].cost_per_h for k in (0, 2, 3)] == pytest.approx(
        [19505.28, 19582.60, 19736.95], abs=0.005
    )
    assert "Stages" in repr(decision)


def test_figure_3():
    practice = sr.risk_across_load(RTS, load_mw=np.linspace(901, 2850, 60), typical_load_mw=1900)
    assert practice.criterion == pytest.approx(0.002698, abs=1e-6)
    assert (practice.limit_risk.min(), practice.limit_risk.max()) == pytest.approx((0.002686, 0.002734), abs=5e-7)
