"""Numbered hours, times that mark an interval's end, and the days on which the clocks change."""

from datetime import date, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import pytest

import spinrisk as sr
from support.tables import fleet_of, save, whole

FLEET = fleet_of("Oak", "Elm")
BERLIN, CHICAGO, LONDON = "Europe/Berlin", "America/Chicago", "Europe/London"


def local_times(zone, day, minutes=60):
    """The start of each interval of a day and the next, on the zone's clocks."""
    midnight = datetime.fromisoformat(day).replace(tzinfo=ZoneInfo(zone))
    starts = (midnight.astimezone(timezone.utc) + timedelta(minutes=m) for m in range(0, 49 * 60, minutes))
    local = (start.astimezone(midnight.tzinfo).replace(tzinfo=None) for start in starts)
    return [time for time in local if (time.date() - date.fromisoformat(day)).days < 2]


def numbered(times, form="{}"):
    days = [time.date() for time in times]
    return [f"{day},{form.format(place - days.index(day) + 1)}" for place, day in enumerate(days)]


def wide(heading, times):
    return f"{heading},Oak,Elm\n" + "".join(f"{time},{100 + step},{500 + step}\n" for step, time in enumerate(times))


def long(heading, times):
    units = ("Elm", 500), ("Oak", 100)
    rows = (f"{time},{unit},{mw + step}\n" for unit, mw in units for step, time in enumerate(times))
    return f"{heading},unit,MW\n" + "".join(rows)


def assert_read(tmp_path, text, times):
    schedule = sr.read_schedule(FLEET, save(tmp_path, text))
    time, loading, _, problems = whole(schedule, 7)
    assert (time, problems) == (list(map(str, times)), {})
    assert loading.tolist() == [[100 + step, 500 + step] for step in range(len(times))]
    return schedule


@pytest.mark.parametrize("layout", [wide, long])
@pytest.mark.parametrize(
    ("zone", "day", "minutes", "heading", "form"),
    [
        (BERLIN, "2023-06-13", 60, "Date,Hour", "HE{:02}"),
        (BERLIN, "2023-10-29", 60, "Date,Hour", "{}"),
        (BERLIN, "2023-03-26", 60, "Date,Hour", "H{}"),
        (BERLIN, "2023-10-29", 15, "Date,Period", "{}"),
        (CHICAGO, "2023-11-05", 60, "Operating Day,Hour Ending", "{:02}:00"),
        (CHICAGO, "2023-03-12", 60, "Date,HE", "HE {}"),
        (LONDON, "2023-10-29", 30, "Settlement Date,Settlement Period", "{}"),
        (LONDON, "2023-03-26", 30, "Settlement Date,Settlement Period", "{}"),
    ],
)
def test_numbered_hours_and_local_times(tmp_path, layout, zone, day, minutes, heading, form):
    times = local_times(zone, day, minutes)
    assert_read(tmp_path, layout(heading, numbered(times, form)), times)
    assert sr.study(assert_read(tmp_path, layout("time", times), times)).step_h == minutes / 60


@pytest.mark.parametrize("layout", [wide, long])
def test_hours_that_keep_their_number_when_the_clocks_change(tmp_path, layout):
    spring, autumn = local_times(CHICAGO, "2023-03-12"), local_times(CHICAGO, "2023-11-05")
    for times in (spring, autumn):
        starred = [f"{time.date()},{time.hour + 1:02}{'X' * time.fold}" for time in times]
        assert_read(tmp_path, layout("Date,Hour", starred), times)
    quarters = local_times(CHICAGO, "2023-11-05", 15)
    flagged = [f"{time.date()},{time.hour + 1},{time.minute // 15 + 1},{'NY'[time.fold]}" for time in quarters]
    assert_read(tmp_path, layout("DeliveryDate,DeliveryHour,DeliveryInterval,DSTFlag", flagged), quarters)


def test_a_workbooks_midnights_are_dates_beside_a_period(tmp_path):
    times = local_times(LONDON, "2023-06-13", 30)
    cells = [cell.replace(",", " 00:00:00,") for cell in numbered(times)]
    assert_read(tmp_path, wide("Settlement Date,Settlement Period", cells), times)


def test_periods_too_few_to_show_their_length_are_sorted_by_number(tmp_path):
    labels = [f"2023-06-13,{period}" for period in range(24, 0, -1)]
    schedule = sr.read_schedule(FLEET, save(tmp_path, long("Settlement Date,Settlement Period", labels)))
    assert whole(schedule)[0] == [f"2023-06-13 {period}" for period in range(1, 25)]


@pytest.mark.parametrize(
    ("day", "again", "bad_steps"),
    [
        ("2023-10-29", ["02:00,Oak"], [2]),
        ("2023-10-29", ["01:00,Oak", "01:00,Elm", "02:00,Oak", "02:00,Elm"], [1, 2]),
        ("2023-10-25", ["02:00,Oak", "02:00,Elm"], [2]),
    ],
)
def test_a_repeated_row_is_no_change_of_the_clocks(tmp_path, day, again, bad_steps):
    text = long("time", [f"{day} 0{hour}:00" for hour in range(4)]) + "".join(f"{day} {row},70\n" for row in again)
    time, _, _, problems = whole(sr.read_schedule(FLEET, save(tmp_path, text)))
    assert (len(time), sorted(problems)) == (4, bad_steps)


def history(tmp_path, forecast, actual):
    """Each side is a heading, its times, and its steps to the hour. The load rises by 100 MW each hour."""
    texts = (
        f"{heading},load\n" + "".join(f"{time},{100 * (step // an_hour)}\n" for step, time in enumerate(times))
        for heading, times, an_hour in (forecast, actual)
    )
    return sr.read_forecast_error(*(save(tmp_path, text, name) for text, name in zip(texts, "fa", strict=True)))


def perfect(count):
    return sr.ForecastError.empirical([0] * count, [0] * count)


@pytest.mark.parametrize("hourly", ["Hour Ending", "UTC Time at End of Hour", "time"])
@pytest.mark.parametrize("finer", ["Interval Ending", "SETTLEMENTDATE", "Interval Start"])
def test_a_history_joins_intervals_whichever_end_marks_them(tmp_path, hourly, finer):
    def side(heading, minutes):
        lag = timedelta(minutes=0 if heading in ("time", "Interval Start") else minutes)
        return heading, [time + lag for time in local_times(BERLIN, "2023-06-13", minutes)], 60 // minutes

    assert history(tmp_path, side(hourly, 60), side(finer, 15)) == perfect(192)


def test_a_history_whose_other_file_may_mark_ends_too(tmp_path):
    times = local_times(BERLIN, "2023-06-13")
    with pytest.warns(sr.SpinriskWarning) as caught:
        history(tmp_path, ("Hour Ending", times, 1), ("time", times, 1))
    assert "head them 'Interval Ending'" in str(caught[0].message)


@pytest.mark.parametrize(("zone", "day"), [(BERLIN, "2023-10-29"), (CHICAGO, "2023-11-05"), (BERLIN, "2023-03-26")])
def test_a_history_across_a_change_of_the_clocks(tmp_path, zone, day):
    hours, quarters = local_times(zone, day), local_times(zone, day, 15)
    for forecast in (("Date,Hour", numbered(hours), 1), ("time", hours, 1)):
        assert history(tmp_path, forecast, ("time", quarters, 4)) == perfect(len(quarters))


def test_a_repeated_hour_that_only_one_file_has_is_a_gap(tmp_path):
    times = local_times(BERLIN, "2023-10-29")
    rows = [f"{time},{time.hour + 900 * time.fold}\n" for time in times]
    forecast = save(tmp_path, "time,load\n" + "".join(rows[:3] + rows[4:]), "f.csv")
    with pytest.warns(sr.SpinriskWarning, match="skipped 1 of 49 steps"):
        assert sr.read_forecast_error(forecast, save(tmp_path, "time,load\n" + "".join(rows[::-1]))) == perfect(48)
