"""Pooled rates, their intervals, groups, response, and the lists that a user gives back."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import spinrisk as sr
from spinrisk.history import pooling
from support.metered import fleet_of, made_history

pytestmark = pytest.mark.filterwarnings("ignore::spinrisk.SpinriskWarning")


@pytest.fixture(scope="module")
def made():
    trips = np.tile([30.0, 0.0], 6)
    return made_history(fleet_of(12, kinds=("coal", "hydro")), 90, 600, trips=trips, derates=10, faults=3)


@pytest.fixture(scope="module")
def rates(made):
    return sr.estimate_rates(made.history)


def test_pooling_against_weighted_draws_from_the_prior():
    counts, years, random = np.array([0.0, 1, 7, 0]), np.array([0.5, 0.2, 1, 0]), np.random.default_rng(0)
    mean = random.lognormal(np.log(8.5 / 1.7), pooling._CLASS_SPREAD, (400_000, 1))
    shape = random.choice(pooling._SHAPES, mean.shape)
    drawn = random.gamma(shape, mean / shape, (len(mean), 4))
    weight = stats.poisson.pmf(counts, drawn * years).prod(axis=1)
    kept = drawn[random.choice(len(drawn), 200_000, p=weight / weight.sum())]
    pooled = pooling.Pooled(counts, years, np.zeros(4, dtype=int))
    assert pooled.means == pytest.approx(kept.mean(axis=0), rel=0.02)
    for level in (0.05, 0.95):
        assert (kept < pooled.quantiles(level)).mean(axis=0) == pytest.approx([level] * 4, abs=0.006)


def test_classes_differ_and_no_unit_gets_zero(rates):
    coal, hydro = rates.classes
    assert coal.trips.lower < 30 < coal.trips.upper
    assert 0 < hydro.trips.per_year < 3
    assert all(0 < unit.trips.lower < unit.trips.per_year < unit.trips.upper for unit in rates.units)
    assert rates.fleet.failure_rate_per_year.tolist() == [unit.trips.per_year for unit in rates.units]
    assert (rates.fleet.derated_mw / rates.fleet.capacity_mw).tolist() == pytest.approx([0.48] * 12, abs=0.1)


def test_doubt_widens_the_interval(made, rates):
    doubted = sr.estimate_rates(made.history, events=[replace(event, doubtful=True) for event in rates.events])
    before, after = rates.classes[0].trips, doubted.classes[0].trips
    assert (after.per_year, after.upper) == (before.per_year, before.upper)
    assert after.lower < before.lower / 20
    before, after = rates.classes[0].derates, doubted.classes[0].derates
    assert (after.per_year, after.upper) == (0, before.upper)


def test_outages_that_were_seen_cannot_be_postponed(made):
    history = sr.Schedule.from_arrays(made.fleet.replace(postponable_share=0.5), made.mw, time=made.time)
    assert not sr.estimate_rates(history).fleet.postponable_share.any()


@pytest.mark.parametrize("name", ["table.csv", "table.parquet"])
def test_the_files_read_back(made, rates, tmp_path, name):
    if name.endswith("parquet"):
        pytest.importorskip("pyarrow")
    sr.write_events(rates.events, tmp_path / name)
    assert sr.read_events(made.fleet, tmp_path / name) == rates.events
    assert sr.estimate_rates(made.history, events=tmp_path / name).fleet == rates.fleet
    sr.write_fleet(made.fleet, tmp_path / "fleet.csv")
    sr.write_rates(rates, tmp_path / name)
    assert sr.read_fleet(tmp_path / "fleet.csv", supplement=tmp_path / name) == rates.fleet


def test_a_corrected_list_changes_the_count(made, rates):
    added = sr.HistoryEvent("G2", "2024-02-01 12:00", np.nan)
    events = [*(replace(e, kind="stop") if e.unit == "G1" else e for e in rates.events), added, added]
    with pytest.warns(sr.SpinriskWarning, match="shows no fall near them.*G2 at 2024-02-01 12:00"):
        units = sr.estimate_rates(made.history, events=events).units
    assert (units[0].trips.count, units[1].trips.count) == (0, rates.units[1].trips.count + 1)


def test_an_outage_log_as_an_operator_keeps_it(made, rates, tmp_path):
    first, second = (trip for trip in rates.trips[:2])
    (tmp_path / "log.csv").write_text(
        "Generator;Event Type;Start Date;Start Time;End Time;Available capacity (MW)\n"
        f"{first.unit.lower()};U1;{first.time[:10]};{first.time[11:16]};23:00;\n"
        f"{second.unit};PO;{second.time[:10]};{second.time[11:16]};23:00;\n"
        "G3;D1;2024-02-03;04:05;23:00;50,5\nG3;U1;2019-01-01;00:00;23:00;\n"
    )
    with pytest.warns(sr.SpinriskWarning) as caught:
        logged = sr.estimate_rates(made.history, outage_log=tmp_path / "log.csv")
    assert [(trip.unit, trip.lost_mw) for trip in logged.trips] == [(first.unit, first.lost_mw)]
    assert [(derate.time, derate.left_mw) for derate in logged.derates] == [("2024-02-03 04:05:00", 50.5)]
    assert all(unit.watched_h == unit.running_h for unit in logged.units)
    told = " ".join(str(warning.message) for warning in caught)
    for words in ("left out 1 event outside", "trips that the log lacks", "no event for 'hydro'"):
        assert words in told


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("unit,time\nG99,2024-01-02 03:00", "row 2: 'G99' is not a unit"),
        ("unit,time,kind\nG1,2024-01-02 03:00,oops", "row 2, unit 'G1', kind: 'oops' is not trip"),
        ("unit,time,kind\nG1,2024-01-02 03:00,", "kind: '' is not trip"),
        ("unit,time,kind\nG1,2024-01-02 03:00,derate", "needs lost_mw or left_mw"),
        ("unit,time,lost_mw\nG1,2024-01-02 03:00,-5", "'-5' is not from 0"),
        ("unit,time\nG1,soon", "'soon' is no date"),
        ("unit,time\nG1,2001-01-02 03:00", "has no event within the history"),
        ("unit,kind\nG1,trip", "has no column for time"),
        ("unit,time,spinrisk_format\nG1,2024-01-02 03:00,2", "later version"),
    ],
)
def test_a_bad_log(made, tmp_path, text, words):
    (tmp_path / "log.csv").write_text(text)
    history = sr.Schedule.from_arrays(made.fleet, made.mw[:500], time=made.time[:500])
    with pytest.raises(sr.InputError, match=words):
        sr.estimate_rates(history, outage_log=tmp_path / "log.csv")


def test_units_that_trip_together_are_proposed_as_a_group(made, rates):
    assert rates.groups == ()
    mw = made.mw.copy()
    running = np.flatnonzero((mw[:, [1, 3, 5]] > 0.6 * made.fleet.capacity_mw[[1, 3, 5]]).all(axis=1))
    for step, units in zip(running[[500, 1500, 2500]], ([1, 3, 5], [1, 3, 5], [1, 3]), strict=True):
        mw[step : step + 40, units] = 0
    (found,) = sr.estimate_rates(sr.Schedule.from_arrays(made.fleet, mw, time=made.time)).coincidences
    assert (found.members, len(found.times)) == (("G2", "G4", "G6"), 3)
    assert found.group.rate_per_year == pytest.approx(3 * 365 / 90, rel=0.1)


def test_ramps_and_response():
    """G2 rises at its 3 MW/min after each trip of G1, and G3 stays where it is."""
    cycle = np.tile([400.0, 100, 100], (300, 1))
    cycle[100:200, 0] = 0
    cycle[200:, 0] = np.arange(1, 101) * 4
    cycle[100:, 1] += np.minimum(np.minimum(3 * np.arange(1, 201), 90), np.arange(200)[::-1])
    fleet = sr.Fleet([400, 200, 200], 0, ramp_mw_per_min=[4, 3, 3], min_mw=40)
    history = sr.Schedule.from_arrays(fleet, np.tile(cycle, (8, 1)))
    rates = sr.estimate_rates(history, step_min=1, use_response=True)
    _, willing, idle = rates.units
    assert 2.9 < willing.observed_ramp_mw_per_min <= 3
    assert (willing.response.asked_count, willing.response.met_count, idle.response.met_count) == (8, 8, 0)
    assert (willing.response.delivered_share, idle.response.delivered_share) == pytest.approx((1, 0), abs=0.11)
    assert rates.fleet.response_probability[2] < 0.25 < 0.75 < rates.fleet.response_probability[1]
    assert sr.estimate_rates(history, step_min=1).fleet.response_probability is None
    assert sr.estimate_rates(history, step_min=15).units[1].observed_ramp_mw_per_min is None
    bare = sr.Schedule.from_arrays(fleet.replace(ramp_mw_per_min=None), np.tile(cycle, (8, 1)))
    assert sr.estimate_rates(bare, step_min=1).fleet.ramp_mw_per_min[1] == willing.observed_ramp_mw_per_min
