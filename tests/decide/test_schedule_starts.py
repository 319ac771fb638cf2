import numpy as np
import pytest

import spinrisk as sr

RTS = sr.cases.rts79()
CASE = {"load_mw": 1995, "max_risk": 0.002698, "committed": RTS.names[:13]}
METHODS = pytest.mark.parametrize("method", ["optimal", "transfer"])


def test_a_start_is_weighed_against_redispatch():
    # Starting G14 saves 435.50 an hour over the cheapest re-dispatch.
    cheap, dear = (sr.schedule(RTS[:14].replace(start_cost=cost), **CASE) for cost in (400, 470))
    assert (cheap.started, cheap.start_cost, dear.started, dear.start_cost) == (("G14",), 400, (), 0)
    assert cheap.cost_per_h == pytest.approx(19462.20 + 400, abs=0.01)
    assert cheap.dispatch.cost_per_h == pytest.approx(19462.20, abs=0.01)
    longer = sr.schedule(RTS[:14].replace(start_cost=470), run_time_h=2, **CASE)
    assert longer.cost_per_h == pytest.approx(19462.20 + 235, abs=0.01)


@METHODS
def test_a_unit_that_starts_too_slowly_is_passed_over(method):
    fleet = RTS[:15].replace(start_time_min=[0] * 13 + [61, 60])
    decision = sr.schedule(fleet, load_mw=2006, max_risk=0.001, committed=slice(13), method=method)
    assert decision.started == ("G15",)
    assert "Standby units that need more than 60 minutes are not started (1 unit)." in decision.assumptions


@METHODS
def test_a_started_unit_ramps_in_what_is_left_of_the_interval(method):
    fleet = RTS[:14].replace(start_time_min=6)
    present = sr.economic_dispatch(fleet[:13], load_mw=1995)
    decision = sr.schedule(fleet, committed=present, load_mw=2006, max_risk=0.001, interval_min=10, method=method)
    assert decision.meets_criterion
    assert decision.dispatch.loading_mw[13] == pytest.approx(60 + 5 * 4)
    assert decision.before == present
    late = sr.schedule(fleet, committed=present, load_mw=2006, max_risk=0.001, interval_min=5, method=method)
    assert (late.started, late.meets_criterion) == ((), False)


def test_missing_start_data_is_stated():
    assert sr.schedule(RTS[:14], **CASE).assumptions == (
        "Standby units with no start_cost are taken to start at no cost (1 unit).",
        "Standby units with no start_time_min are taken to start at once (1 unit).",
    )
    assert sr.schedule(RTS[:14].replace(start_cost=0, start_time_min=0), **CASE).assumptions == ()


@METHODS
def test_no_committed_unit_stops(method):
    decision = sr.schedule(RTS, load_mw=1500, max_risk=0.01, committed=slice(30), method=method)
    assert set(RTS.names[:30]) <= set(decision.dispatch.fleet.names)


@METHODS
def test_units_start_to_carry_the_load(method):
    decision = sr.schedule(RTS, load_mw=1995, max_risk=0.002, committed=["G5"], method=method)
    assert decision.meets_criterion
    assert decision.dispatch.load_mw == pytest.approx(1995)
    assert decision.started == tuple(name for name in decision.dispatch.fleet.names if name != "G5")
    assert "off" in repr(decision) or decision.before.fleet == decision.dispatch.fleet


def test_the_rule_skips_a_unit_whose_minimum_does_not_fit():
    fleet = sr.Fleet([60, 100, 60], 9, min_mw=[20, 45, 5], ramp_mw_per_min=10, cost_per_mwh=[10, 20, 30])
    assert sr.schedule(fleet, load_mw=50, max_risk=1e-5, committed=[0], method="transfer").started == ("G3",)


def test_every_way_to_say_what_is_committed():
    ways = (
        None,
        slice(13),
        np.arange(14) < 13,
        list(range(13)),
        RTS[:13],
        sr.economic_dispatch(RTS[:13], load_mw=1995),
    )
    costs = [sr.schedule(RTS[:14], **CASE | {"committed": way}).cost_per_h for way in ways]
    assert costs == pytest.approx([19462.20] * len(ways), abs=0.01)


@METHODS
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"load_mw": 4000}, "more than the 3405 MW"),
        ({"load_mw": 100}, "less than the 970 MW"),
        ({"load_mw": None}, "load_mw: is needed"),
        ({"committed": ["G99"]}, "'G99', committed: is not in the fleet"),
        ({"interval_min": 5}, "needs the present loadings"),
        ({"run_time_h": 0}, "run_time_h"),
    ],
)
def test_bad_input(method, changes, message):
    with pytest.raises(sr.InputError, match=message):
        sr.schedule(RTS, method=method, **CASE | changes)


def test_an_unknown_start_time_is_no_shorter_than_the_known():
    assert sr.schedule(RTS[:15].replace(start_time_min=[0] * 13 + [None, 90]), **CASE).started == ()
    decision = sr.schedule(RTS[:15].replace(start_time_min=[0] * 13 + [None, 30]), **CASE)
    assert any("the longest that is given, 30 minutes (1 unit)" in line for line in decision.assumptions)
