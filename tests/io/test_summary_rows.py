"""One rule leaves totals, averages and the like out of every kind of table."""

import pytest

import spinrisk as sr
from support.tables import fleet_of, save, whole

FLEET = "Name,Pmax,MTTF\nA,100,800\nB,200,900\nC,600,1300\n"
HISTORY = "time,forecast,actual\n2030-01-01 00:00,100,110\n2030-01-01 01:00,200,197\n2030-01-01 02:00,600,650\n"
STEPS = ["2030-01-01 00:00,100,200\n", "2030-01-01 01:00,300,400\n"]


def left_out():
    return pytest.warns(sr.SpinriskWarning, match="sum up the rest, and are left out")


@pytest.mark.parametrize(
    "row",
    [
        *("Average,300,1000", "Fleet average,300,", "Median,200,900", "MAX,600,1300", "Count,3,3"),
        *("Std dev,264.6,265", "Total (MW),900,1000", "Gesamt,900,", ",900,3000", ",300,1000"),
        "Min,100,800\nMax,600,1300",
    ],
)
def test_in_a_fleet(tmp_path, row):
    with left_out():
        assert sr.read_fleet(save(tmp_path, f"{FLEET}{row}\n")).names == ("A", "B", "C")


def test_subtotals(tmp_path):
    with left_out():
        fleet = sr.read_fleet(save(tmp_path, f"{FLEET}Coal total,900,\nD,5,9\nE,7,9\nTotal gas,12,\n"))
    assert fleet.names == tuple("ABCDE")


@pytest.mark.parametrize("row", ["Total Donges,600,1300", "Max,150,900", "Peak,600,1300", "Mean Creek,300,1000"])
def test_a_unit_may_have_such_a_name(tmp_path, row):
    assert len(sr.read_fleet(save(tmp_path, f"{FLEET}{row}\n"))) == 4


@pytest.mark.parametrize("row", ["Mean,1,2", "Daily max:,1,2", ",900,957", ",300,319", "Итого,900,957"])
def test_in_a_history(tmp_path, row):
    with left_out():
        error = sr.read_forecast_error(save(tmp_path, f"{HISTORY}{row}\n"))
    assert error == sr.ForecastError.empirical([100, 200, 600], [110, 197, 650])


def test_in_a_history_of_bare_numbers(tmp_path):
    with left_out():
        error = sr.read_forecast_error(save(tmp_path, "forecast,actual\n100,110\n200,197\n600,650\n900,957\n"))
    assert error == sr.ForecastError.empirical([100, 200, 600], [110, 197, 650])


def test_a_step_that_lacks_only_its_time_stays(tmp_path):
    error = sr.read_forecast_error(save(tmp_path, f"{HISTORY},500,900\n"))
    assert error == sr.ForecastError.empirical([100, 200, 600, 500], [110, 197, 650, 900])


def test_in_a_contingency_table(tmp_path):
    with left_out():
        assert len(sr.read_contingencies(save(tmp_path, "name,p,trip\na,0.75,10\nb,0.25,90\n,1,100\n")).names) == 2


@pytest.mark.parametrize("label", ["Pmax", "Capacity (MW)", "Average", "count", "Std"])
@pytest.mark.parametrize("place", [0, 2])
def test_in_a_schedule(tmp_path, label, place):
    path = save(tmp_path, "".join(["time,A,B\n", *STEPS[:place], f"{label},2000,2000\n", *STEPS[place:]]))
    with left_out():
        _, loading, _, problems = whole(sr.read_schedule(fleet_of("A", "B"), path))
    assert (loading.tolist(), problems) == ([[100, 200], [300, 400]], {})


def test_a_schedule_whose_title_says_kilowatts_is_refused(tmp_path):
    with pytest.raises(sr.InputError, match="row 1: speaks of kW"):
        whole(sr.read_schedule(fleet_of("A", "B"), save(tmp_path, "".join(["Output in kW\ntime,A,B\n", *STEPS]))))
