import numpy as np
import pytest

import spinrisk as sr

Error = sr.ForecastError
HISTORY = Error.empirical([100, 100], [110.5, 97])


@pytest.fixture
def file(tmp_path):
    def write(text, name="table.csv", encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding=encoding)
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("forecast_mw,actual_mw\n100,110.5\n100,97\n", "utf-8-sig"),
        ("Load (actual);Load (forecast)\n110,5;100\n97;100\n", "utf-16"),
        ("Load report\n\nForecast time,Day-ahead (kW),Demand\n1,100000,110.5\n2,100000,97\n", "utf-8"),
        ("Forecast,Actual,Unit\n100000,110500,kW\n100,97,MW\n", "utf-8"),
        ("Forecast,Forecast unit,Actual,Currency\n0.1,GW,110.5,EUR\n0.1,GW,97,EUR\n", "utf-8"),
        ("GW forecast,actualkW\n0.1,110500\n0.1,97000\n", "utf-8"),
        ("time,Forecast (MWh),Actual [kWh]\n2030-01-01 00:00,50,55250\n2030-01-01 00:30,50,48500\n", "utf-8"),
        ("forecast,actual,error (%)\n100,110.5,10.5\n100,97,-3\n", "utf-8"),
    ],
)
def test_a_history_however_it_is_headed(file, text, encoding):
    assert sr.read_forecast_error(file(text, encoding=encoding)) == HISTORY


def test_columns_and_kind_may_be_named(file):
    columns = {"b": "forecast_mw", "a": "actual_mw"}
    assert sr.read_forecast_error(file("a,b\n100,110.5\n100,97\n"), kind="generation", columns=columns) == HISTORY


def test_gaps_are_skipped_and_counted(file):
    path = file("forecast,actual\n100,110.5\nMISSING,5\n7,\n100,97\n3,EMPTY\n")
    with pytest.warns(sr.SpinriskWarning, match="table.csv: skipped 3 of 5 steps"):
        assert sr.read_forecast_error(path) == HISTORY


def test_a_repeated_row_counts_once(file):
    path = file("time,forecast,actual\n2030-01-01 00:00,100,110.5\n" + "2030-01-01 01:00,100,97\n" * 2)
    with pytest.warns(sr.SpinriskWarning, match="repeat an earlier one, as row 4"):
        assert sr.read_forecast_error(path) == HISTORY


def test_a_column_of_units_in_a_contingency_table(file):
    table = sr.read_contingencies(file("p,trip,margin,unit\n1,0.5,2,GW\n"))
    assert (table.tripped_mw[0], table.load_margin_mw[0]) == (500, 2000)


def test_a_table_of_errors(file):
    path = file("Error (GW),Probability (%)\n-0.5,25\n2,75\n")
    assert sr.read_forecast_error(path) == Error.discrete([-500, 2000], [0.25, 0.75])
    with pytest.raises(sr.InputError, match="leave out kind"):
        sr.read_forecast_error(path, kind="generation")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("forecast,actual\n", "no rows"),
        ("forecast,actual\n1,MISSING\n", "history is empty"),
        ("forecast,actual\n1,x\ny,2\n", "2 problems"),
        ("forecast,raw load,clean load\n1,2,3\n", "several columns that may be actual_mw"),
        ("error_mw,probability\n1,0.5\n2,0.4\n", "must sum to 1, not 0.9"),
        ("error_mw,probability\n,0.5\n2,0.5\n", "row 2, error_mw: is missing"),
        ("error (%),probability\n1,0.5\n2,0.5\n", "must be in MW"),
        ("forecast,actual,unit\n0.5,0.6,p.u.\n", "unit: holds units of measure"),
        ("forecast (GWh),actual (GWh)\n5,6\n", "is energy"),
        ("forecast ('000 MW),actual\n5,6\n", "headed as a multiple"),
        ("Load in GW\nforecast,actual\n5,6\n", "row 1 speaks of GW"),
        ("time,forecast,actual\n1,5,6\n# 2,5,9\n#2030-01-01,5,9\n", "row 4: starts like a comment"),
        ("time,area,forecast,actual\n2030-01-01 00:00,N,5,6\n2030-01-01 00:00,S,5,7\n", "several areas"),
        ("forecast,actual,unit\n1e308,1,GW\n", "is not from"),
        ("forecast_pu,actual_pu\n0.5,0.6\n", "must be in MW"),
    ],
)
def test_a_bad_error_file_is_refused(file, text, message):
    with pytest.raises(sr.InputError, match=message):
        sr.read_forecast_error(file(text))


HOURLY = "time,north,south\n2020-01-01 00:00,10,1\n2020-01-01 01:00,20,2\n2020-01-01 02:00,30,3\n"


def test_two_files_are_joined_by_interval_and_their_columns_summed(file):
    actual = "time,south,north\n2020-01-01 01:30,0,20\n2020-01-01 00:00,1,15\n2020-01-01 01:00,2,20\n"
    actual += "2020-01-01 03:00,9,9\n"
    # The forecast for 02:00 has no outcome, and the outcome at 03:00 no forecast.
    with pytest.warns(sr.SpinriskWarning, match="skipped 2 of 5 steps"):
        error = sr.read_forecast_error(file(HOURLY), file(actual, "actual.csv"))
    assert error == Error.empirical([22, 11, 22], [20, 16, 22])


def test_two_files_without_times_are_joined_by_row(file):
    assert sr.read_forecast_error(file("plan\n100\n100\n"), file("meter\n110.5\n97\n", "actual.csv")) == HISTORY


@pytest.mark.parametrize(
    ("forecast", "actual", "cause"),
    [
        (HOURLY, HOURLY.replace("2020", "2021"), "no time is in both files"),
        (HOURLY, HOURLY.replace("south", "east"), "the forecasts are of"),
        (HOURLY, HOURLY.replace("02:00", "01:00"), "comes twice"),
        (HOURLY, "north,south\n1,2\n3,4\n5,6\n", "only one of the files has a time column"),
        ("plan\n1\n2\n", "meter\n1\n", "2 forecasts for 1 outcomes"),
    ],
)
def test_a_misaligned_pair_is_refused(file, forecast, actual, cause):
    with pytest.raises(sr.InputError, match=f"misaligned: .*{cause}"):
        sr.read_forecast_error(file(forecast), file(actual, "actual.csv"))


def test_a_contingency_table(file):
    path = file("Contingency;Occurrence Probability;MW tripped;Load margin (MW)\ncalm;0,75;0;inf\n;0,25;70,5;93\n")
    expected = sr.ContingencyTable([0.75, 0.25], [0, 70.5], load_margin_mw=[None, 93], names=["calm", "C2"])
    assert sr.read_contingencies(path) == expected


def test_a_margin_is_never_dropped_in_silence(file):
    path = file("p,trip,headroom\n1,5,80\n")
    with pytest.raises(sr.InputError, match=r"headroom: .* may give load_margin_mw"):
        sr.read_contingencies(path)
    assert sr.read_contingencies(path, columns={"headroom": None}).load_margin_mw == [np.inf]
    assert sr.read_contingencies(path, columns={"headroom": "load_margin_mw"}).load_margin_mw == [80]
    with pytest.warns(sr.SpinriskWarning, match="'spare' is ignored"):
        sr.read_contingencies(file("No.,p,trip,spare,notes\n1,1,5,80,old\n"))
    with pytest.raises(sr.InputError, match="row 3, margin: is missing: give the margin, or inf"):
        sr.read_contingencies(file("p,trip,margin\n0.5,5,80\n0.5,0,\n"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("probability,tripped_mw\n0.01,70\n", "must sum to 1, not 0.01"),
        ("probability,name\n1,x\n", "no column for tripped_mw"),
        ("probability,tripped_mw,load_margin_mw\n2,,-4\n", "3 problems"),
        ("probability,tripped_mw,load margin (%)\n1,5,4\n", "must be in MW"),
    ],
)
def test_a_bad_contingency_table_is_refused(file, text, message):
    with pytest.raises(sr.InputError, match=message):
        sr.read_contingencies(file(text))


def test_a_history_in_two_files_may_have_a_column_of_units(tmp_path):
    for name, gigawatts in (("forecast", (1, 2)), ("actual", (1.1, 2.1))):
        rows = "".join(f"2024-01-01 0{hour}:00,{value},GW\n" for hour, value in enumerate(gigawatts))
        (tmp_path / f"{name}.csv").write_text("time,load,Unit\n" + rows)
    assert sr.read_forecast_error(tmp_path / "forecast.csv", tmp_path / "actual.csv").mean_mw == pytest.approx(100)


@pytest.mark.parametrize(("no", "yes"), [("false", "true"), ("no", "Yes"), ("0", "1")])
def test_an_event_that_always_sheds_is_read_and_fails(file, no, yes):
    table = sr.read_contingencies(file(f"name,probability,tripped_mw,always_sheds\na,0.9,0,{no}\nb,0.1,10,{yes}\n"))
    assert table == sr.ContingencyTable([0.9, 0.1], [0, 10], names=["a", "b"], always_sheds=[False, True])
    assert not sr.size_reserve(table, coverage=0.95).meets_criterion


def test_flags_of_shedding_are_never_guessed_at(file):
    with pytest.raises(sr.InputError, match="row 2, always_sheds"):
        sr.read_contingencies(file("p,trip,always_sheds\n0.9,0,\n0.1,10,yes\n"))
    path = file("p,trip,Sheds load\n0.9,0,no\n0.1,10,yes\n")
    with pytest.raises(sr.InputError, match=r"Sheds load: .* may give always_sheds"):
        sr.read_contingencies(path)
    assert sr.read_contingencies(path, columns={"Sheds load": "always_sheds"}).always_sheds.tolist() == [False, True]
    assert sr.read_contingencies(path, columns={"Sheds load": None}).always_sheds is None


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (sr.read_contingencies, "p,trip,fatal\n0.9,0,0\n0.1,10,1\n", "'fatal' .* may give always_sheds"),
        (sr.read_contingencies, "p,trip,effect\n0.9,0,calm\n0.1,10,town cut off\n", "'effect' is ignored"),
        (sr.read_contingencies, "p,trip,headroom\n0.9,0,plenty\n0.1,10,5\n", "'headroom' is ignored"),
        (sr.read_contingencies, "p,trip,margin,MW shed\n0.9,0,50,0\n0.1,10,50,7\n", "'MW shed' is ignored"),
        (sr.read_forecast_error, "error,p,direction\n5,0.5,over\n9,0.5,under\n", "'direction' .* signs"),
        (sr.read_forecast_error, "forecast,actual,valid\n100,110,yes\n100,100,no\n", "'valid' .* rows that count"),
    ],
)
def test_a_column_of_words_or_flags_is_named(file, read, text, message):
    with pytest.warns(sr.SpinriskWarning, match=message):
        read(file(text))


def test_flags_that_tell_nothing_of_the_errors_are_left_in_peace(file):
    assert sr.read_forecast_error(file("forecast,actual,valid,DSTFlag\n100,110.5,yes,N\n100,97,yes,Y\n")) == HISTORY


@pytest.mark.parametrize(("cells", "gives"), [(("yes", "no"), "the rows that count"), (("U1", "PO"), "kind")])
def test_a_log_names_the_column_that_tells_its_events_apart(file, cells, gives):
    path = file("unit,start,class\nG1,2030-01-15 10:12,{}\nG1,2030-02-15 10:12,{}\n".format(*cells))
    with pytest.warns(sr.SpinriskWarning, match=f"'class' is ignored, but may give {gives}"):
        assert [event.kind for event in sr.read_events(sr.Fleet([400], 0), path)] == ["trip", "trip"]
