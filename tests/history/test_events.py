"""Falls of output get the right verdict, on drawn shapes, on made-up histories and on Australia's."""

from datetime import datetime, timedelta
from unittest import mock

import numpy as np
import pytest

import spinrisk as sr
from spinrisk.history import meter
from support.metered import fleet_of, made_history

pytestmark = pytest.mark.filterwarnings("ignore::spinrisk.SpinriskWarning")
GAP = np.nan


def history(*shares, step_min=30, start="2024-01-01", ramp=0.5, **fields):
    """Units of 100 MW, each steady before and after what is given."""
    fleet = sr.Fleet([100] * len(shares), 0, **{"min_mw": 40, "ramp_mw_per_min": ramp} | fields)
    mw = 100 * np.array([[own[0]] * 30 + list(own) + [own[-1]] * (60 - len(own)) for own in shares]).T
    first = datetime.fromisoformat(start)
    return sr.Schedule.from_arrays(fleet, mw, time=[first + timedelta(minutes=step_min * i) for i in range(len(mw))])


def verdicts(*shares, **options):
    values = options.pop("values", None)
    events = sr.estimate_rates(history(*shares, **options), values=values).events
    return ["doubtful " * event.doubtful + event.kind for event in events]


@pytest.mark.parametrize(
    ("shares", "verdict"),
    [
        ([0.9, 0], ["trip"]),
        ([0.9, 0.5, 0], ["trip"]),
        ([0.9, 0.6, 0.03, 0], ["trip"]),
        ([0.9, 0.75, 0.6, 0.45, 0.2, 0], ["stop"]),
        ([0.9, 0.75, 0.6, 0.45, 0.4, 0], ["stop"]),
        ([0.1, 0], []),
        ([0.4, 0.2, 0], ["doubtful trip"]),
        ([0.9, GAP, GAP, 0], ["doubtful trip"]),
        ([0.9, GAP, GAP, 0.9], []),
        ([0.9, 0, 0.9], ["glitch"]),
        ([0.9, 0, 0, 0.9], ["doubtful trip"]),
        ([0.9, 0, 0, 0.15, 0.3, 0.45], ["trip"]),
        ([0.9, 3, 0.9], []),
        ([0.9, 0.5], ["derate"]),
        ([0.9, 0.65], ["doubtful derate"]),
        ([0.9, 0.5, 0.9], []),
        ([0.9, 0.75, 0.6, 0.45], []),
    ],
)
def test_shapes(shares, verdict):
    assert verdicts(shares, [0.7], [0.7]) == verdict


def test_a_trip_has_its_size_and_the_first_time_at_zero():
    (trip,) = sr.estimate_rates(history([0.9, 0.6, 0.03, 0])).trips
    assert (trip.unit, trip.time) == ("G1", "2024-01-01 16:30:00")
    assert sr.estimate_rates(history([0.9, 0.6, 0])).trips[0].lost_mw == 90


def test_a_steady_run_down_below_the_minimum_is_planned():
    assert verdicts([0.8, 0.6, 0.4, 0.2, 0], min_mw=10) == ["stop"]


def test_an_instant_shows_a_run_down_that_a_mean_hides():
    assert verdicts([0.9, 0.5, 0], values="means") == ["trip"]
    assert verdicts([0.9, 0.5, 0], values="instants") == ["stop"]


def test_many_units_at_zero():
    assert verdicts(*[[0.9, 0, 0.9]] * 4) == ["glitch"] * 4
    assert verdicts(*[[0.9, *[0] * 20, 0.8]] * 4) == ["glitch"] * 4
    assert verdicts(*[[0.9, 0]] * 4) == ["glitch"] * 4
    assert verdicts(*[[0.9, 0, 0, 0, 0.1, 0.2, 0.3, 0.45]] * 4) == ["doubtful trip"] * 4
    assert verdicts(*[[0.9, 0]] * 3, *[[0.9]] * 4) == ["trip"] * 3


def test_the_wind_drops_without_tripping():
    assert verdicts([0.25, 0.1, 0], responds=False, min_mw=0) == ["stop"]
    assert verdicts([0.8, 0], responds=False, min_mw=0) == ["trip"]


def test_a_peaker_s_daily_stops_are_no_trips():
    day = [0] * 40 + [0.5] + [0.9] * 6 + [0.4]
    mw = 100 * np.array([day * 20, [0.9] * 900 + [0] * 60]).T
    fleet = sr.Fleet([100, 100], [7, 0], ramp_mw_per_min=[10, 0.5], kind=["gas", "coal"])
    with pytest.warns(sr.SpinriskWarning, match="planned stops look just like trips for 'G1'"):
        rates = sr.estimate_rates(sr.Schedule.from_arrays(fleet, mw), step_min=30)
    assert [trip.unit for trip in rates.trips] == ["G2"]
    assert [(unit.basis, unit.watched_h > 0) for unit in rates.units] == [("given", False), ("unit", True)]
    assert rates.fleet.failure_rate_per_year[0] == 7
    with pytest.warns(sr.SpinriskWarning, match="each counts as a doubtful trip"):
        alone = sr.estimate_rates(sr.Schedule.from_arrays(fleet[:1], mw[:, :1]), step_min=30)
    assert [trip.doubtful for trip in alone.trips] == [True] * 19


@pytest.mark.parametrize("seed", range(4))
def test_the_verdicts_do_not_hang_on_the_chunks(seed):
    step_s = (5, 60, 300, 1800)[seed]
    made = made_history(fleet_of(5), step_s / 30, step_s, trips=3e4 / step_s, derates=3e4 / step_s, faults=9, seed=seed)
    whole = sr.estimate_rates(made.history)
    with mock.patch.object(meter, "_CELLS_AT_ONCE", 1):
        chunked = sr.estimate_rates(made.history)
    assert whole.trips
    assert (chunked.events, chunked.units) == (whole.events, whole.units)


@pytest.mark.parametrize("seed", range(3))
def test_the_stops_and_the_hours_are_those_of_a_plain_loop(seed):
    made = made_history(fleet_of(4), 20, 300, trips=100, stops=100, faults=30, seed=seed)
    stops, hours = [], []
    for name, capacity, readings in zip(made.fleet.names, made.fleet.capacity_mw, made.mw.T, strict=True):
        held, last = [GAP] * 14, -99
        for step, mw in enumerate((readings / capacity).tolist()):
            held.append(held[-1] if np.isnan(mw) else mw)
            if held[-1] <= 0.05 < min(held[-3:-1]) and np.nanmax(held[-15:-1]) >= 0.15:
                stops += [(name, step)] * (step - last > 12 or max(held[-3:-1]) >= 0.15)
                last = step
        hours.append((readings > 0.01 * capacity + 1e-6).sum() / 12)
    rates, steps = sr.estimate_rates(made.history), {time: step for step, time in enumerate(made.time)}
    found = sorted((event.unit, steps[event.time]) for event in rates.events if event.kind != "derate")
    assert [name for name, _ in found] == [name for name, _ in stops]
    assert [step for _, step in found] == pytest.approx([step for _, step in stops], abs=1)
    assert [unit.running_h for unit in rates.units] == pytest.approx(hours, abs=1e-3)


def test_skipped_and_repeated_rows_and_the_clocks():
    fleet, time = sr.Fleet([100], 0), [f"2024-10-27 0{hour}:00" for hour in (0, 1, 2, 2, 3, 7, 8, 9)]
    with pytest.warns(sr.SpinriskWarning, match="lacks 3 whole steps"):
        assert sr.estimate_rates(sr.Schedule.from_arrays(fleet, [[90]] * 8, time=time)).units[0].running_h == 8
    time = [text.replace("10-27", "07-01") for text in time]
    with pytest.warns(sr.SpinriskWarning, match="left out 1 row"):
        assert sr.estimate_rates(sr.Schedule.from_arrays(fleet, [[90]] * 8, time=time)).units[0].running_h == 7


def test_a_stop_in_a_long_gap_of_the_whole_history_does_not_count():
    time = [datetime(2024, 1, day, hour) for day in (1, 20) for hour in range(24)]
    mw = [[90, 90]] * 24 + [[0, 90]] * 24
    (event,) = sr.estimate_rates(sr.Schedule.from_arrays(sr.Fleet([100, 100], 0), mw, time=time)).events
    assert (event.kind, event.time) == ("glitch", "2024-01-20 00:00:00")


@pytest.mark.parametrize(
    ("minutes", "options", "words"),
    [
        ([0, 120, 240], {}, "up to an hour"),
        ([20, 10, 0], {}, "runs backwards"),
        ([0, 10, 20, 5, 30], {}, "goes back in time at 2024-01-01 00:05"),
        ([0], {}, "at least two steps"),
        ([0, 10, 20], {"step_min": 5}, "10 minutes apart"),
        ([*range(9000), *range(9000, 70_000, 5)], {}, "give each part on its own"),
        (None, {}, "step_min: is needed"),
        ([0, 5], {"values": "sums"}, "values: must be one of"),
        ([0, 5], {"confidence": 90}, "confidence: must be at most"),
        ([0, 5], {"classes": ["a", "b"]}, "classes: has 2 values for 1 units"),
    ],
)
def test_what_is_refused(minutes, options, words):
    time = minutes and [datetime(2024, 1, 1) + timedelta(minutes=minute) for minute in minutes]
    with pytest.raises(sr.InputError, match=words):
        sr.estimate_rates(sr.Schedule.from_arrays(sr.Fleet([100], 0), [[90]] * len(time or "ab"), time=time), **options)


def test_a_history_in_which_nothing_runs_is_refused():
    with pytest.raises(sr.InputError, match="shows no unit running"):
        sr.estimate_rates(history([0]))


@pytest.mark.parametrize("columns", [{"RR_UP": "ramp MW/h"}, {}])
def test_the_model_labelled_events_of_australia(data, columns):
    fleet = sr.read_fleet(data / "nem/generators.csv", failure_rate_per_year=0, columns=columns)
    rates = sr.estimate_rates(sr.read_schedule(fleet, data / "nem/signals_dispatch.csv", skip_unknown_units=True))
    found = {(event.unit, event.time[:16]): (event.kind, event.doubtful) for event in rates.events}
    assert found["ER02", "2017-06-12 22:00"] == found["TARONG#1", "2017-06-10 12:00"] == ("trip", False)
    assert found["MP2", "2017-06-03 00:00"] == found["YWPS2", "2017-06-10 01:00"] == ("stop", False)
    assert sum(unit.running_h for unit in rates.units if "coal," in unit.kind) / 8760 == pytest.approx(3.63, abs=0.005)
    assert rates.fleet.failure_rate_per_year.min() > 0
