"""Inputs over time: how they are read, joined to a schedule, and refused."""

import json
import pickle
import tracemalloc
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

import spinrisk as sr
from spinrisk.studies.by_time import Join
from support.two_areas import FLEET as AREAS
from support.two_areas import two_areas

pytestmark = pytest.mark.filterwarnings("ignore::spinrisk.SpinriskWarning")
HOURS = [f"2025-01-15 {hour:02}:00:00" for hour in range(24)]
ONE, TWO = HOURS[:2]
FLEET = sr.Fleet(
    [100, 100, 80],
    [8.76, 8.76, 0],
    names=["coal", "gas 1", "sun"],
    ramp_mw_per_min=[0, 0, 80],
    responds=[True, True, False],
    kind=["steam", "CT, gas", "solar"],
    area=["north", "south", "south"],
)
SCHEDULE = sr.Schedule.from_arrays(FLEET, [[40, 30, 10]] * 2, time=[ONE, TWO])


@pytest.fixture
def file(tmp_path):
    def write(text, name="series.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    "text",
    [
        f"time,sun\n{TWO},10\n2025-01-15T00:00,60\n2025-01-15 02:00,oops\n",
        "Year,Month,Day,Period,SUN\n" + "".join(f"2025,1,15,{h},{60 if h == 1 else 10}\n" for h in range(1, 25)),
        f"time;sun (GW)\n{ONE};0,06\n{TWO};0,01\n",
        f"time,unit,available_kw\n{ONE},sun,60000\n{TWO},sun,10000\n",
    ],
)
def test_a_curtailed_plant_holds_what_is_available(file, text):
    steps = sr.study(SCHEDULE, conditions=sr.read_conditions(available_mw=file(text))).steps
    assert steps["margin_mw"].tolist() == [50, 0]
    assert steps["cgrr"] == pytest.approx([1e-6, 1 - 0.999**2])


def test_frames_several_tables_and_pickles():
    frames = [pd.DataFrame({name: [60, 5]}, index=pd.to_datetime([ONE, TWO])) for name in ("sun", "coal")]
    study = sr.study(SCHEDULE, conditions=pickle.loads(pickle.dumps(sr.read_conditions(available_mw=frames))))
    assert study.steps["margin_mw"].tolist() == [50, 0]
    assert any("no ramp rate" in text and "'coal'" in text for text in study.warnings)
    assert any("above what is available" in text and TWO in text for text in study.warnings)
    with pytest.raises(sr.InputError, match="gives 'sun' a second time"):
        sr.study(SCHEDULE, conditions=sr.read_conditions(available_mw=frames[:1] * 2))


@pytest.mark.parametrize(
    ("field", "rows", "reason"),
    [
        ("available_mw", "", f"has no row for {TWO}"),
        ("available_mw", f"{TWO},\n", "row 3, sun: is missing"),
        ("available_mw", f"{TWO},50%\n", "not a number of MW"),
        ("available_mw", f"{TWO},-1\n", "which is below 0"),
        ("energy_mwh", f"{TWO},5 MW\n", "not a number of MWh"),
        ("rate_factor", f"{TWO},1\n{TWO},2\n", "has 2 rows"),
        ("rate_factor", f"{TWO},inf\n", "which is above"),
        ("rate_factor", f"{TWO},1,2\n", "has 3 cells"),
    ],
)
def test_a_step_that_lacks_a_value_is_bad(file, field, rows, reason):
    conditions = sr.read_conditions(**{field: file(f"time,sun\n{ONE},60\n{rows}")})
    study = sr.study(SCHEDULE, conditions=conditions, max_risk=1)
    assert [step.step for step in study.bad_steps] == [2]
    assert reason in study.steps["problem"][1]
    assert np.isnan(study.steps["cgrr"]).tolist() == [False, True]
    assert study.meets_criterion is False


@pytest.mark.parametrize(
    ("field", "text", "reason"),
    [
        ("available_mw", f"time,moon\n{ONE},1\n", "no unit named 'moon'"),
        ("available_mw", f"time,sun (%)\n{ONE},1\n", "must be in MW"),
        ("available_mw", f"time,sun,sun_mw\n{ONE},1,1\n", "two columns"),
        ("available_mw", f"time,sun\n{ONE},high\n", "holds no number for 'sun'"),
        ("energy_mwh", f"time,sun (MW)\n{ONE},1\n", "must be in MWh"),
        ("rate_factor", f"time,nuclear\n{ONE},1\n", "name, kind or area 'nuclear'"),
        ("rate_factor", "time,all\n", "no rows"),
        ("forecast_error", f"time,load\n{ONE},1\n", "but not 'load'"),
        ("forecast_error", f"time,scale\n{ONE},1\n", "no forecast error to scale"),
        ("temperature", f"time,all\n{ONE},1\n", "temperature_factors: is missing"),
    ],
)
def test_a_fault_of_a_whole_table_stops_the_study(file, field, text, reason):
    with pytest.raises(sr.InputError, match=reason):
        sr.study(SCHEDULE, conditions=sr.read_conditions(**{field: file(text)}))


def risks(*factors):
    """With no margin, any trip fails."""
    return pytest.approx([1 - (1 - 1e-3 * coal) * (1 - 1e-3 * gas) for coal, gas in factors])


@pytest.mark.parametrize(
    ("given", "factors"),
    [
        ([2, 0], [(2, 2), (0, 0)]),
        ({"gas": [3, 4]}, [(1, 3), (1, 4)]),
        ({"gas": [3, 4], "south": [5, 1], "*": [2, 2]}, [(2, 5), (2, 4)]),
        ({"gas 1": [0.5, 1], "south": [5, 5]}, [(1, 0.5), (1, 1)]),
    ],
)
def test_factors_go_by_name_kind_or_area(given, factors):
    steps = sr.study(SCHEDULE, conditions=sr.Conditions(time=[ONE, TWO], rate_factor=given)).steps
    assert steps["cgrr"] == risks(*factors)


def test_a_factor_that_leaves_no_probability_spoils_its_step():
    study = sr.study(SCHEDULE, conditions=sr.Conditions(time=[ONE, TWO], rate_factor=[1, 5000]))
    assert ["no probability" in text for text in study.steps["problem"]] == [False, True]


def test_factors_reach_the_branches():
    schedule, network = sr.Schedule.from_arrays(AREAS, [[150, 50]] * 2), two_areas()
    conditions = sr.Conditions(rate_factor={"L1": [1, 7], "E1": [1, 2]})
    steps = sr.study(schedule, conditions=conditions, model=sr.RiskModel(network=network), rtol=1e-6).steps
    stormy = network.replace(branches=network.branches.replace(failure_rate_per_year=[7 * 8.76, 8.76]))
    for step, (rates, own) in enumerate([(8.76, network), ([8.76, 17.52], stormy)]):
        dispatch = sr.Dispatch(AREAS.replace(failure_rate_per_year=rates), [150, 50])
        assert steps["cgrr"][step] == pytest.approx(sr.cgrr(dispatch, model=sr.RiskModel(network=own), rtol=1e-6).value)
    assert steps["cgrr"][1] > 2 * steps["cgrr"][0]


def test_temperature_goes_through_the_table(file):
    table = file("Temperature (°C),gas,steam\n10,1,1\n-20,7,2\n0,3,\n", "factors.csv")

    def study(text, **more):
        return sr.study(
            SCHEDULE, conditions=sr.read_conditions(temperature=file(text), temperature_factors=table, **more)
        )

    assert study(f"time,temperature\n{ONE},-5\n{TWO},10\n").steps["cgrr"] == risks((1.5, 4), (1, 1))
    twice = file(f"time,factor\n{ONE},2\n{TWO},1\n", "twice.csv")
    by_area = study(f"time,north (°C),south (°C)\n{ONE},-20,5\n{TWO},10,-10\n", rate_factor=twice)
    assert by_area.steps["cgrr"] == risks((4, 4), (1, 5))
    cold = study(f"time,temperature\n{ONE},0\n{TWO},-21\n")
    assert [step.step for step in cold.bad_steps] == [2]
    assert "only from -20 to 10" in cold.steps["problem"][1]
    with pytest.raises(sr.InputError, match="has no temperature for 'coal'"):
        study(f"time,south\n{ONE},0\n")
    with pytest.raises(sr.InputError, match="different scales"):
        study(f"time,temperature (F)\n{ONE},0\n")


def test_forecast_error_adds_to_the_models(file):
    fleet, own = FLEET.replace(ramp_mw_per_min=5), sr.ForecastError.normal(12)
    conditions = sr.read_conditions(forecast_error=file(f"time,SD (MW),mean_mw\n{ONE},16,0\n{TWO},0,30\n"))
    schedule = sr.Schedule.from_arrays(fleet, [[40, 30, 10]] * 2, time=[ONE, TWO])
    steps = sr.study(schedule, conditions=conditions, forecast_error=own).steps
    errors = sr.ForecastError.normal(20), sr.ForecastError.normal(12, mean_mw=30)
    right = [sr.cgrr(sr.Dispatch(fleet, [40, 30, 10]), forecast_error=error).value for error in errors]
    assert steps["cgrr"] == pytest.approx(right, rel=2e-3)
    assert steps["forecast_sd_mw"].tolist() == [20, 12]


STORE = sr.Fleet(
    [300, 50], [8.76, 0], names=["G", "B"], ramp_mw_per_min=[0, 50], min_mw=[0, -50], energy_mwh=[None, 60]
)


def stored(loadings, time=HOURS, **given):
    rows = [[100, loading] for loading in loadings]
    schedule = sr.Schedule.from_arrays(STORE, rows, online=np.ones((len(rows), 2)), time=time and time[: len(rows)])
    study = sr.study(schedule, conditions=sr.Conditions(**given))
    return study.steps, " ".join(study.warnings)


def test_a_store_follows_the_schedule():
    steps, warned = stored([40, 0, -50, -50, 0], storage_mwh=90, charge_efficiency={"B": 0.8})
    assert steps["stored_mwh"].tolist() == [60, 20, 20, 60, 90]
    assert steps["margin_mw"].tolist() == [10, 20, 70, 100, 50]
    assert "beyond the size" in warned
    assert "assumed" not in warned
    assert stored([30] * 3, time=["2025-01-15 00:00", "2025-01-15 00:20", "2025-01-15 01:20"])[0][
        "stored_mwh"
    ].tolist() == [60, 50, 20]


def test_a_store_of_unknown_size_does_not_fill_without_end():
    steps, warned = stored([20, -40, -40] * 8)
    assert steps["stored_mwh"][:5].tolist() == [60, 40, 60, 68, 48]
    assert steps["stored_mwh"].max() == 68
    assert "85% is assumed for 'B'" in warned
    assert "size of 'B' is not known" in warned


def test_output_that_is_not_stored_is_lost():
    steps, warned = stored([40, 40, 0])
    assert steps["cgrr"][1] == 1
    assert f"than is stored, first at {TWO}" in warned


def test_doubt_never_adds_energy():
    assert stored([0, np.nan, 0])[0]["stored_mwh"][2] == 10
    assert stored([0, 0], time=None)[0]["stored_mwh"].tolist() == [60, 60]
    with pytest.raises(sr.InputError, match="needs dates and times that rise"):
        stored([10, 0], time=None)
    with pytest.raises(sr.InputError, match="less than the fleet's energy_mwh"):
        stored([0], storage_mwh=50)
    with pytest.raises(sr.InputError, match="'G' is no store"):
        stored([0], storage_mwh={"G": 50})


def test_the_hour_that_comes_twice_is_taken_in_turn():
    time = [f"2025-10-26 0{hour}:00:00" for hour in (1, 2, 2, 3)]
    assert stored([10] * 4, time=time)[0]["stored_mwh"].tolist() == [60, 50, 40, 30]
    schedule = sr.Schedule.from_arrays(FLEET, [[40, 30, 10]] * 4, time=time)
    steps = sr.study(schedule, conditions=sr.Conditions(time=time, rate_factor=[1, 2, 3, 4])).steps
    assert steps["highest_rate_factor"].tolist() == [1, 2, 3, 4]


def minutes(count):
    return [str(datetime(2025, 1, 1) + timedelta(minutes=minute)) for minute in range(count)]


@pytest.mark.parametrize("shuffled", ["neither", "file", "schedule"])
def test_long_series_are_joined_in_any_order(file, shuffled):
    time, mixed = minutes(3500), np.random.default_rng(0).permutation(3500)
    rows = mixed if shuffled == "file" else range(3500)
    steps = np.arange(3500)[::-1] if shuffled == "schedule" else np.arange(3500)
    series = sr.read_conditions(rate_factor=file("time,all\n" + "".join(f"{time[i]},{i}\n" for i in rows))).rate_factor
    join, problems = Join(series, 0, 1e9), {}
    found = [join.at([time[i] for i in part], problems) for part in np.array_split(steps, 27)]
    assert np.concatenate(found)[:, 0].tolist() == steps.tolist()
    assert not problems


def test_memory_does_not_grow_with_a_series(file):
    def peak(count):
        time = minutes(count)
        path = file("time,all\n" + "".join(f"{label},1\n" for label in time))
        series = sr.read_conditions(rate_factor=path).rate_factor
        tracemalloc.start()
        join = Join(series, 0, 1e9)
        for start in range(0, count, 128):
            join.at(time[start : start + 128], {})
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(9_000) < 1.3 * peak(3_500)


def test_the_command(cli, file, tmp_path):
    units = file(
        "name,capacity_mw,min_mw,ramp_mw_per_min,failure_rate_per_year,energy_mwh\n"
        "G,100,0,0,8.76,\nW,80,0,80,0,\nB,50,-50,50,0,30\n",
        "units.csv",
    )
    wind = file(f"time,W,other\n{ONE},70,1\n{TWO},20,1\n", "wind.csv")
    words = (
        "study",
        units,
        "--generation",
        file(f"time,G,W\n{ONE},60,20\n{TWO},60,20\n", "day.csv"),
        "--available",
        wind,
    )
    words += "--condition-column", "other=", "--json"
    without, standing = cli(*words), cli(*words, "--always-online", "B", "--storage-size", "B=40")
    assert "--always-online" in without.err
    assert not standing.err
    assert [json.loads(run.out)["mean_cgrr"] for run in (without, standing)] == pytest.approx([1e-3, 5e-4])
    assert json.loads(standing.out)["conditions"]["available output over time"] == "'W', from wind.csv"
    for more, reason in (
        (("--output", wind), "--available"),
        (("--always-online", "C"), "not in the fleet"),
        (("--storage-size", "big"), "must be a number"),
        (("--temperature", wind), "needs --temperature-factors"),
    ):
        refused = cli(*words, *more)
        assert refused.status == 2
        assert reason in refused.err
