import pickle
import runpy
from pathlib import Path

import numpy as np
import pytest

import spinrisk as sr
from support import brute

RTS = sr.cases.rts79()[:20]
PAPER = sr.economic_dispatch(RTS[:13], load_mw=1995)


def monitor(max_risk=0.003, **options):
    return sr.Monitor(RTS, dispatch=PAPER, max_risk=max_risk, time_limit_s=None, **options)


def test_safe_loadings_are_held():
    advice = monitor().update()
    assert (advice.action, advice.decision, advice.meets_criterion) == ("hold", None, True)
    assert advice.risk.upper == pytest.approx(sr.cgrr(PAPER).upper, rel=1e-12)


def test_a_new_forecast_gives_the_economic_dispatch_if_that_is_safe():
    advice = monitor().update(load_mw=1950)
    assert advice.action == "redispatch"
    assert advice.decision.dispatch.loading_mw == pytest.approx(sr.economic_dispatch(RTS[:13], load_mw=1950).loading_mw)


@pytest.mark.parametrize("method", ["optimal", "transfer"])
def test_otherwise_it_is_the_decision_of_schedule(method):
    options = {"max_risk": 0.001, "method": method, "forecast_error": sr.ForecastError.seven_steps(10)}
    advice = monitor(**options, cushion_mw=0, interval_min=30).update(load_mw=2006)
    assert advice.action == "start"
    alone = sr.schedule(RTS, committed=PAPER, load_mw=2006, time_limit_s=None, interval_min=30, **options)
    assert advice.decision == alone


def test_load_not_yet_covered_uses_up_margin():
    advice = monitor().update(load_mw=2095)
    _, chance, shortfall, _ = brute.response_states(PAPER)
    assert advice.shortfall_mw == pytest.approx(100)
    brute.assert_holds(advice.risk, chance[shortfall + 100 >= -1e-6].sum())


def test_a_trip_is_followed_through():
    loop = monitor()
    advice = loop.update(trip=["G5"])
    assert (advice.risk.lower, advice.load_mw, advice.action) == (1, pytest.approx(1995), "start")
    assert loop.tripped == ("G5",)
    dispatch = advice.decision.dispatch
    assert "G5" not in dispatch.fleet.names
    settled = loop.update(loading_mw=dict(zip(dispatch.fleet.names, dispatch.loading_mw, strict=True)))
    assert settled.action == "hold"
    assert settled.risk.upper == pytest.approx(advice.decision.risk.upper)
    assert "G5" not in loop.update(load_mw=2500).decision.started
    assert "G5" in loop.update(restore="G5").decision.started


def test_a_derate_takes_output_away_until_it_is_lifted():
    loop = monitor()
    advice = loop.update(derate_mw={"G5": 150})
    assert advice.shortfall_mw == pytest.approx(250)
    assert advice.decision.dispatch.loading_mw[4] == 150
    assert loop.update(derate_mw={"G5": 400}).action == "hold"


def test_start_stop_and_a_list_of_loadings():
    loop = monitor()
    assert loop.update(start=["G14"]).margin_mw == pytest.approx(290)
    assert loop.update(stop=["G14"]).margin_mw == pytest.approx(240)
    loadings = np.append(sr.economic_dispatch(RTS[:15], load_mw=2100).loading_mw, np.zeros(5))
    assert loop.update(loading_mw=loadings).load_mw == pytest.approx(2100)
    assert tuple(loop.loading_mw) == RTS.names[:15]


def test_what_cannot_be_done_is_an_alarm():
    beyond = monitor(interval_min=1).update(load_mw=2900)
    assert (beyond.action, beyond.decision) == ("alarm", None)
    assert "within 1 minutes" in beyond.message
    strict = monitor(max_risk=1e-15).update()
    assert (strict.action, strict.decision.status) == ("alarm", "impossible")
    assert monitor().update(trip=RTS.names).message == "every unit has tripped"
    assert "alarm" in repr(beyond)


def test_from_a_cold_start():
    loop = sr.Monitor(RTS, max_risk=0.003)
    with pytest.raises(sr.InputError, match="no forecast yet"):
        loop.update()
    advice = loop.update(load_mw=1000)
    assert (advice.risk.lower, advice.action) == (1, "start")


@pytest.mark.parametrize(
    ("events", "message"),
    [
        ({"load_mw": float("nan")}, "finite"),
        ({"trip": ["G99"]}, "not in the fleet"),
        ({"trip": [3]}, "as text"),
        ({"trip": "G1", "start": "G1"}, "both taken out and brought in"),
        ({"start": "G2"}, "must be restored"),
        ({"loading_mw": {"G2": 10}}, "has tripped"),
        ({"stop": "G3", "loading_mw": {"G3": 10}}, "stops it"),
        ({"loading_mw": {"G1": 80}}, "above the capacity"),
        ({"loading_mw": {"G1": None}}, "must be a number"),
        ({"loading_mw": [1, 2]}, "2 values for 20 units"),
        ({"loading_mw": 5}, "by unit name"),
        ({"derate_mw": {"G1": 51}}, "above the rated capacity"),
        ({"derate_mw": [1]}, "by unit name"),
    ],
)
def test_a_bad_update_changes_nothing(events, message):
    loop = monitor(method="transfer")
    before = loop.update(trip="G2")
    with pytest.raises(sr.InputError, match=message):
        loop.update(**{"load_mw": 1500, "trip": "G4", "derate_mw": {"G7": 300}} | events)
    assert loop.update() == before


def test_it_survives_pickling():
    loop = monitor(method="transfer")
    advice = loop.update(trip="G7")
    assert pickle.loads(pickle.dumps(loop)).update() == advice


@pytest.mark.slow
def test_the_example_rides_through_its_trip(capsys):
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "ems_day.py"), run_name="__main__")
    shown = capsys.readouterr().out
    assert "G5 trips" in shown
    assert "0 of 96 intervals ended above the criterion" in shown
