import json
from dataclasses import replace

import numpy as np
import pytest

import spinrisk as sr
from spinrisk.decide.dispatch.frontier import _no_dearer

RTS = sr.cases.rts79()
PAPER = sr.economic_dispatch(RTS[:13], load_mw=1995)


def test_the_frontier_at_given_criteria():
    frontier = sr.frontier(PAPER, max_risk=[0.002, 1e-6, 0.01, 0.002698], time_limit_s=None)
    assert frontier.max_risk.tolist() == [0.01, 0.002698, 0.002, 1e-6]
    assert frontier.cost_per_h == pytest.approx([19380.97, 19897.70, 20425.10, np.nan], rel=1e-4, nan_ok=True)
    assert (frontier.risk[:3] <= frontier.max_risk[:3]).all()
    assert "impossible" in repr(frontier)
    assert len(json.loads(json.dumps(frontier.to_dict(), allow_nan=False))["decisions"]) == 4


@pytest.mark.parametrize("method", ["optimal", "transfer"])
def test_the_default_criteria_span_what_can_be_reached(method):
    frontier = sr.frontier(PAPER, points=4, method=method, time_limit_s=None)
    assert len(frontier.decisions) == 4
    assert frontier.cost_per_h[0] == pytest.approx(PAPER.cost_per_h)
    assert (np.diff(frontier.cost_per_h) >= 0).all()
    assert frontier.risk[-1] == pytest.approx(22.884438e-6, rel=1e-3)


def test_a_fleet_may_start_units():
    frontier = sr.frontier(RTS[:14], load_mw=1995, committed=slice(13), max_risk=[0.01, 0.002698])
    assert [decision.started for decision in frontier.decisions] == [(), ("G14",)]


def test_a_search_cut_short_takes_the_stricter_answer():
    stricter = sr.redispatch(PAPER, max_risk=0.002)
    cut_short = sr.redispatch(PAPER, max_risk=0.002698, time_limit_s=1e-9)
    mended = _no_dearer(cut_short, stricter)
    assert mended == replace(
        stricter, max_risk=0.002698, status="feasible", cost_lower_bound=cut_short.cost_lower_bound
    )


def test_risk_across_load_is_n_minus_1_and_economic_dispatch():
    loads, error = [2400, 900.5, 1995, 1995, 1400], sr.ForecastError.seven_steps(20)
    practice = sr.risk_across_load(RTS, load_mw=loads, forecast_error=error, response_time_min=8)
    for place, load in enumerate(loads):
        dispatch = sr.economic_dispatch(sr.commit_n_minus_1(RTS, load_mw=load), load_mw=load)
        assert practice.units[place] == len(dispatch.fleet)
        assert practice.risk[place] == pytest.approx(sr.cgrr(dispatch, forecast_error=error, response_time_min=8).upper)
        assert practice.cost_per_h[place] == pytest.approx(dispatch.cost_per_h)
        assert practice.margin_mw[place] == pytest.approx(dispatch.margin_mw(response_time_min=8).sum())
    assert practice.typical_load_mw == pytest.approx(np.mean(loads))
    assert practice.to_dict()["share_above"] == np.mean(practice.risk > practice.criterion)


def test_bad_input():
    with pytest.raises(sr.InputError, match="Dispatch or a Fleet"):
        sr.frontier([1, 2])
    with pytest.raises(sr.InputError, match="max_risk"):
        sr.frontier(PAPER, max_risk=[0.1, 2])
    with pytest.raises(sr.InputError) as caught:
        sr.risk_across_load(RTS, load_mw=[3200, 1000, 350], typical_load_mw=5)
    assert [problem.message[:7] for problem in caught.value.problems] == ["entry 1", "entry 3", "must li"]
    with pytest.raises(sr.InputError, match="no load that it can carry"):
        sr.risk_across_load(RTS[:1])
