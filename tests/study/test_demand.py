"""Load by area or by bus: how it is read, placed on the buses, and joined to a schedule."""

import pickle

import numpy as np
import pytest

import spinrisk as sr
from spinrisk.studies.demand import with_demand
from support.two_areas import FLEET, two_areas

ONE, TWO = "2020-07-05 00:00:00", "2020-07-05 01:00:00"
NETWORK = sr.Network(sr.Buses([1, 2, 3, 4], [10, 30, 50, 0], area=["N", "N", "S", "S"]))
PLACED = [[25, 75, 60, 0], [50, 150, 70, 0]]


def joined(demand, time=(ONE, TWO), network=NETWORK):
    """The loads of the buses, and the problems by step."""
    schedule = sr.Schedule.from_arrays(FLEET, np.full((len(time), 2), 100), time=time)
    chunks = list(with_demand(demand, demand._shares(network), schedule.chunks(1)))
    problems = {step: str(chunk.problems[0][0]) for step, chunk in enumerate(chunks) if chunk.problems}
    return [chunk.bus_load_mw[0].tolist() for chunk in chunks], problems


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "load.csv").write_text(text)
        return sr.read_demand(tmp_path / "load.csv", **options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "Year,Month,Day,Period,S,N\n" + "".join(f"2020,7,5,{h},{50 + 10 * h},{100 * h}\n" for h in range(1, 25)),
        f"time,N,S\n{TWO},200,70\n2020-07-05T00:00,100,60\n",
        f"time;Area N (GW);bus 3 (kW)\n{ONE};0,1;60000\n{TWO};0,2;70000\n",
        f"time,3,2,1\n{ONE},60,75,25\n{TWO},70,150,50\n",
        f"time,region,MW\n{ONE},N,100\n{TWO},N,200\n{ONE},S,60\n{TWO},S,70\n",
    ],
)
def test_layouts_that_say_the_same(read, text):
    demand = read(text)
    assert joined(demand) == (PLACED, {})
    assert joined(pickle.loads(pickle.dumps(demand))) == (PLACED, {})


def test_a_frame_and_arrays():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame({"N": [100, 200], "S": [60, 70]}, index=pandas.to_datetime([ONE, TWO]))
    assert sr.read_demand(frame) == sr.Demand(["N", "S"], [[100, 60], [200, 70]], time=[ONE, TWO])
    with pytest.raises(sr.InputError, match="columns other than the names"):
        sr.Demand(["S", "N"], frame)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("", "has no load for 2020-07-05 01:00:00"),
        ("2020-07-05 01:00+00:00,200,70", "has no load for"),
        (f"{TWO},200,", "row 3, S: is missing"),
        (f"{TWO},lots,70", "row 3, N: 'lots'"),
        (f"{TWO},0,0", "sums to 0 MW"),
        (f"{TWO},1e300,1", "no usable load for 'N'"),
        (f"{TWO},200,70\n{TWO},210,70", "has 2 rows for"),
    ],
)
def test_a_step_with_no_one_demand_is_bad(read, rows, cause):
    load, problems = joined(read(f"time,N,S\n{ONE},100,60\n{rows}\n"))
    assert (load[0], list(problems)) == (PLACED[0], [1])
    assert "load.csv" in problems[1]
    assert cause in problems[1]


@pytest.mark.parametrize(("rows", "cause"), [("", "for 'area S'"), (f"{TWO},S,7\n{TWO},S,8", "a second time")])
def test_a_long_table_with_a_row_too_few_or_too_many(read, rows, cause):
    _, problems = joined(read(f"time,area,MW\n{ONE},N,100\n{ONE},S,60\n{TWO},N,200\n{rows}\n"))
    assert list(problems) == [1]
    assert cause in problems[1]


def test_the_hour_that_comes_twice_is_matched_in_order():
    time = ["2020-11-01 01:00:00"] * 2
    assert joined(sr.Demand(["N", "S"], [[100, 60], [200, 70]], time=time), time) == (PLACED, {})


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        (["N"], "no column for the load in area 'S'"),
        ([1, 3], "no column for the load at bus '2'"),
        (["N", "S", "W"], "no bus or area named 'W'"),
        (["N", "S", 2], "'N' and '2' both give"),
    ],
)
def test_nothing_is_left_out_or_given_twice(names, cause):
    with pytest.raises(sr.InputError, match=cause):
        joined(sr.Demand(names, [[1] * len(names)]))


def test_names_that_fit_both_buses_and_areas():
    network = sr.Network(sr.Buses([1, 2, 3], [10, 30, 0], area=[2, 1, 1]))
    with pytest.raises(sr.InputError, match="write 'bus 1' or 'area 1'"):
        joined(sr.Demand([1, 2], [[5, 7]]), [1], network)
    assert joined(sr.Demand(["area 1", "area 2"], [[5, 7]]), [1], network)[0] == [[7, 5, 0]]
    assert joined(sr.Demand(["bus 1", "bus 2"], [[5, 7]]), [1], network)[0] == [[5, 7, 0]]
    assert joined(sr.Demand([1, 2, 3], [[5, 7, 9]]), [1], network)[0] == [[5, 7, 9]]


def test_an_area_with_no_shares_to_go_by():
    network = sr.Network(sr.Buses([1, 2, 3], [10, 0, 0], area=["N", "S", "S"]))
    assert joined(sr.Demand(["N", "S"], [[5, 0]]), [1], network)[0] == [[5, 0, 0]]
    with pytest.raises(sr.InputError, match="give that area by bus"):
        joined(sr.Demand(["N", "S"], [[5, 7]]), [1], network)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"time,N,N (MW)\n{ONE},1,2\n", "two columns for 'N'"),
        (f"time,N,Note\n{ONE},1,mild\n", "'Note' holds no load"),
        (f"time,area,forecast,actual\n{ONE},N,1,2\n", "just one column of load"),
        (f"time,N\n{ONE},1\n2020-07-45 01:00,2\n", "row 3, time"),
    ],
)
def test_a_fault_in_the_whole_file(read, text, cause):
    with pytest.raises(sr.InputError, match=cause):
        read(text)


def test_a_study_guards_its_demand(read, tmp_path):
    schedule, demand = sr.Schedule.from_arrays(FLEET, [[100, 100]] * 2), read("step,East\n1,200\n")
    model = sr.RiskModel(network=two_areas())
    with pytest.raises(sr.InputError, match="demand: places the load on a network"):
        sr.study(schedule, demand=demand)
    with pytest.raises(sr.InputError, match="the demand"):
        sr.study(schedule, demand=demand, model=model, output=tmp_path / "load.csv")
    study = sr.study(schedule, demand=demand, model=model, max_risk=0.5)
    assert (study.meets_criterion, study.violation_count, study.bad_steps[0].step) == (False, 0, 2)
    assert np.isnan([study.steps[name][1] for name in ("cgrr_upper", "cgrr_one_bus", "demand_mw")]).all()
    assert sr.study(schedule, demand=sr.Demand(["East"], [[200]], time=[9]), model=model).network.mean_one_bus is None
