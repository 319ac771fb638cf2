import tracemalloc
import warnings
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spinrisk as sr
from spinrisk.io.schedule import long as schedule_long
from spinrisk.io.schedule import wide as schedule_wide
from spinrisk.io.schedule.wide import WideGrid
from spinrisk.io.tables.delimited import TextRows
from support.strategies import examples
from support.tables import RESAVED, fleet_of, save, whole

FLEET = fleet_of("A", "B", "C c").replace(responds=False)  # So that no small loading is taken as noise.
TIMES = ["2020-07-05 00:00:00", "2020-07-05 01:00:00", "2020-07-05 02:00:00"]
LOADINGS = [[1100.5, 0, 3], [900, 20.25, -4], [0, 1200, 0]]
ONLINE = [[1, 1, 1], [1, 1, 1], [0, 1, 0]]


def wide(values):
    return [["time", "B", "C c", "A"], *([t, b, c, a] for t, (a, b, c) in zip(TIMES, values, strict=False))]


def long(order=lambda rows: rows):
    rows = [[t, name, LOADINGS[i][j], ONLINE[i][j]] for i, t in enumerate(TIMES) for j, name in enumerate(FLEET.names)]
    return [["time", "unit", "MW", "online"], *order(rows)]


def assert_standard(schedule):
    for steps in (1, 2, 1000):
        time, loading, online, problems = whole(schedule, steps)
        assert (time, loading.tolist(), online.tolist(), problems) == (TIMES, LOADINGS, ONLINE, {})


@pytest.fixture
def read(tmp_path):
    def read_schedule(*tables, **options):
        paths = [save(tmp_path, table, name) for table, name in zip(tables, ("gen.csv", "com.csv"), strict=False)]
        return sr.read_schedule(FLEET, *paths, **options)

    return read_schedule


@pytest.mark.parametrize("how", RESAVED)
def test_resaved_schedules_read_the_same(read, how):
    assert_standard(read(RESAVED[how](wide(LOADINGS)), RESAVED[how](wide(ONLINE))))
    assert_standard(read(RESAVED[how](long())))


@given(order=st.permutations(range(9)))
@examples(20)
def test_long_rows_may_come_in_any_order(read, order):
    with mock.patch.object(schedule_long, "_ROWS_AT_ONCE", 2):
        assert_standard(read(long(lambda rows: [rows[i] for i in order])))


def test_wide_and_long_can_be_mixed(read):
    assert_standard(read(wide(LOADINGS), [row[:2] + row[3:] for row in long()]))
    assert_standard(read([row[:3] for row in long()], wide(ONLINE)))


def test_frames_and_arrays():
    pd = pytest.importorskip("pandas")
    loading, online = (pd.DataFrame(v, pd.to_datetime(TIMES), FLEET.names) for v in (LOADINGS, ONLINE))
    assert_standard(sr.read_schedule(FLEET, loading.iloc[:, ::-1], online == 1))
    assert_standard(sr.read_schedule(FLEET, pd.DataFrame(long()[1:], columns=long()[0]).set_index(["time", "unit"])))
    assert_standard(sr.Schedule.from_arrays(FLEET, LOADINGS, online=ONLINE, time=TIMES))
    with pytest.raises(sr.InputError, match="joins by name"):
        sr.Schedule.from_arrays(FLEET, loading.iloc[:, ::-1])
    loading.iloc[1, 0] = np.nan
    for schedule in (sr.read_schedule(FLEET, loading), sr.Schedule.from_arrays(FLEET, loading)):
        assert [(step, found[0].unit) for step, found in whole(schedule)[3].items()] == [(1, "A")]


@pytest.mark.parametrize(
    "options", [{"loading_mw": [1, 2, 3]}, {"online": [[1, 1, 1]]}, {"online": np.full((3, 3), 2)}, {"time": [1]}]
)
def test_arrays_that_do_not_fit(options):
    with pytest.raises(sr.InputError, match=f"^{next(iter(options))}:"):
        sr.Schedule.from_arrays(FLEET, **{"loading_mw": LOADINGS, **options})


def test_without_a_commitment_a_loaded_unit_is_online(read):
    assert whole(read(wide(LOADINGS)))[2].tolist() == (np.array(LOADINGS) != 0).tolist()


def test_units_that_a_table_lacks(read):
    with pytest.warns(sr.SpinriskWarning, match="taken as offline: 'A'") as caught:
        schedule = read([row[:3] for row in wide(LOADINGS)])
    assert len(caught) == 1
    assert not whole(schedule)[2][:, 0].any()
    with pytest.warns(sr.SpinriskWarning, match="whenever they are loaded: 'A'"):
        assert_standard(read(wide(LOADINGS), [row[:3] for row in wide(ONLINE)]))
    with pytest.warns(sr.SpinriskWarning, match="taken as offline"):
        problems = whole(read([row[:3] for row in wide(LOADINGS)], wide(ONLINE)))[3]
    assert {step: found[0].unit for step, found in problems.items()} == {0: "A", 1: "A"}
    with pytest.warns(sr.SpinriskWarning, match="no row for a unit at a step in 2 cases"):
        assert_standard(read(long(lambda rows: [row for row in rows if row[3]])))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,A,B,C c,Z\n1,1,1,1,1\n", "row 1: the column 'Z' is not a unit of the fleet"),
        ("Z,A,B,C c\n1,1,1,1\n", "the column 'Z' is not a unit"),
        ("time,A,B,C c,a\n1,1,1,1,1\n", "unit 'A': has two columns"),
        ("time,A,B,,C c\n1,1,1,1,1\n", "column 4 has values but no heading"),
        ("time,A,B,C c\n", "has no rows"),
        ("time,unit,MW\n1,A,1\n1,Z,1\n", "row 3: 'Z' is not a unit"),
        ("time,unit,Generation (MWh)\n1,A,1\n", "MWh, which is not power"),
        ("time,name,value,units\n1,A,1,MW\n1,B,1,MWh\n", "row 3, unit 'B', loading_mw: is in 'MWh'"),
        ("time,unit,Output (planned),Output (metered)\n1,A,1,2\n", "may each give it"),
        ("unit,1,2,3\nA,1,1,1\n", "transpose it"),
        ("time,unit,Output (MVAr)\n1,A,1\n", "MVAr, which is not power"),
        ("unit,MW\nA,1\n", "needs a time column"),
        ("time,A,B,C c\n03/04/2020 00:00,1,1,1\n", "--date-order"),
        ("time;A;B;C c\n1;1,200;1;1\n", "--decimal"),
    ],
)
def test_a_schedule_that_cannot_be_joined(read, text, cause):
    with pytest.raises(sr.InputError, match=cause):
        read(text)


def test_headings_with_units_and_a_mapping(read):
    schedule = read("Stunde,a (kW),B,c_c,Load\n7,1500,2,3,6.5\n", columns={"Stunde": "time", "Load": None})
    assert (whole(schedule)[0], whole(schedule)[1].tolist()) == (["7"], [[1.5, 2, 3]])


def test_each_row_of_a_long_table_has_its_own_unit_of_measure(read):
    schedule = read("time,name,value,UoM\n1,A,1500,kW\n1,B,2,MW\n1,C c,0.5,GW\n")
    assert whole(schedule)[1].tolist() == [[1.5, 2, 500]]


def test_joined_files_whose_columns_differ_are_refused(read):
    with pytest.raises(sr.InputError, match="row 3: is a second header"):
        whole(read("time,A,B,C c\n1,1,2,3\ntime,B,A,C c\n2,2,1,3\n"))


def test_evidence_late_in_the_file_settles_the_start(read):
    rows = "03/04/2020 00:00;1,200;0;0\n" * 3000 + "13/04/2020 00:00;0,5;0;0\n"
    time, loading, _, _ = whole(read("time;A;B;C c\n" + rows))
    assert (time[0], loading[0, 0]) == ("2020-04-03 00:00:00", 1.2)


@pytest.mark.parametrize("cells", ["x,1,1", ",1,1", "nan,1,1", "inf,1,1", "1,1", "1,1,1,1", '"1,1,1'])
def test_a_bad_row_spoils_only_its_step(read, cells):
    time, loading, _, problems = whole(read(f"time,A,B,C c\n1,1,2,3\n\n2,{cells}\n3,4,5,6\n"), 2)
    assert (time, loading[[0, 2]].tolist()) == (["1", "2", "3"], [[1, 2, 3], [4, 5, 6]])
    assert {step: found[0].row for step, found in problems.items()} == {1: 4}


def test_long_rows_that_are_bad_or_repeated_spoil_their_step(read):
    rows = long()
    rows[1][2] = "x"
    problems = whole(read([*rows, rows[-1]]))[3]
    assert {step: [(p.row, p.unit) for p in found] for step, found in problems.items()} == {
        0: [(2, "A")],
        2: [(11, "C c")],
    }


def test_a_commitment_that_does_not_fit(read):
    def causes(commitment):
        return {step: found[0].message for step, found in whole(read(wide(LOADINGS), commitment), 2)[3].items()}

    shifted = wide(ONLINE)
    shifted[2][0] = "2020-07-06 01:00"
    assert causes(shifted)[1].startswith("the time is 2020-07-06 01:00:00, where")
    assert causes(wide(ONLINE[:2])) == {2: f"ends before {TIMES[2]}"}
    assert causes(wide([[0, 1, 1], *ONLINE[1:]])) == {0: "is 1100.5 MW, but the commitment has the unit offline"}
    assert "neither yes" in causes(wide([[2, 1, 1], *ONLINE[1:]]))[0]
    assert causes(wide([[0.9999999, "yes", "TRUE"], *ONLINE[1:]])) == {}
    with pytest.warns(sr.SpinriskWarning, match="goes on after the last step"):
        causes([*wide(ONLINE), ["2020-07-05 03:00", 1, 1, 1]])
    with pytest.raises(sr.InputError, match=r"com\.csv, row 2: the time is 2020-07-05 01:00:00"):
        causes([wide(ONLINE)[0], *wide(ONLINE)[2:]])


ODD = ["", " ", " 1", "+1", "1.", ".5", "1e2", "1E", "1_0", "0x1", "nan", "-inf", "1e999", "1.200", "1,200", "1,5"]
ODD += ["1.5", '"1"', '"', "yes", "2", "1.0", "1 2", "1\x1c", "\x0b1", "1\x00", "\u0661", "#", "--1", "1-", "-0", "A"]


def outcome(read, *tables):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", sr.SpinriskWarning)
        try:
            time, loading, online, problems = whole(read(*tables), 3)
        except sr.InputError as error:
            return str(error)
    return time, loading.tolist(), online.tolist(), problems


@given(data=st.data())
@examples(300)
def test_the_quick_path_equals_the_careful_one(read, data):
    delimiter = data.draw(st.sampled_from(",;\t"))
    mark = data.draw(st.sampled_from(".," if delimiter != "," else "."))
    lead = data.draw(st.sampled_from([[], ["time"], ["", "time"]]))
    tail = data.draw(st.sampled_from([[], [""], ["notes"]]))
    times = st.sampled_from(["1", "2", TIMES[0], f'"{TIMES[1]}"', "5.7.2020 03:00", "peak", "Total", "", "2020-13-01"])
    numbers = st.sampled_from("01") | st.floats(-50, 2000).map(lambda x: str(round(x, 3)).replace(".", mark))

    def table(cell):
        rows = [[*lead, "B (kW)", "A", "C c", *tail]]
        for _ in range(data.draw(st.integers(1, 5))):
            rows.append([*(data.draw(times) for _ in lead), *(data.draw(cell) for _ in range(3)), *tail])
        for _ in range(data.draw(st.integers(0, 2))):
            row = data.draw(st.sampled_from(rows[1:]))
            at = data.draw(st.integers(0, len(row)))
            row[at : at + data.draw(st.integers(0, 1))] = data.draw(st.lists(st.sampled_from(ODD), max_size=1))
        return "".join(delimiter.join(row) + "\n" for row in rows)

    tables = [table(numbers), table(st.sampled_from("01"))][: data.draw(st.integers(1, 2))]

    with mock.patch.object(schedule_wide, "_CELLS_AT_ONCE", data.draw(st.sampled_from([1, 12, 1000]))):
        quick = outcome(read, *tables)
    with mock.patch.object(WideGrid, "_quickly", return_value=None):
        assert outcome(read, *tables) == quick


@given(data=st.data())
@examples(150)
def test_the_quick_path_of_a_long_table_equals_the_careful_one(read, data):
    delimiter, end = data.draw(st.sampled_from(",;\t")), data.draw(st.sampled_from(["\n", "\r\n", "\r"]))
    mark = data.draw(st.sampled_from(".," if delimiter != "," else "."))
    numbers = st.floats(-50, 2000).map(lambda x: str(round(x, 3)).replace(".", mark))
    rows = [[time, name, data.draw(numbers)] for time in ("1", '"2"') for name in ("A", '"B"', "C c")]
    for _ in range(data.draw(st.integers(0, 2))):
        row, at = data.draw(st.sampled_from(rows)), data.draw(st.sampled_from([0, 1, 2, 2, 2, 3]))
        row[at : at + 1] = data.draw(st.lists(st.sampled_from([*ODD, "Total"]), max_size=1))
    table = end.join(delimiter.join(row) for row in [["time", "unit", "kW"], *rows])
    with mock.patch.object(schedule_long, "_ROWS_AT_ONCE", data.draw(st.sampled_from([1, 4, 1000]))):
        quick = outcome(read, table)
        with (
            mock.patch.object(TextRows, "_plain_columns", return_value=None),
            mock.patch.object(schedule_long.LongRows, "_plain_loadings", return_value=None),
        ):
            assert outcome(read, table) == quick


@pytest.mark.parametrize("how", ["semicolons", "decimal commas", "utf-16 and tabs", "capitals"])
def test_ordinary_files_take_the_quick_path(read, how):
    with mock.patch.object(WideGrid, "_carefully", side_effect=AssertionError):
        assert_standard(read(RESAVED[how](wide(LOADINGS)), RESAVED[how](wide(ONLINE))))


@pytest.mark.slow
def test_memory_does_not_grow_with_length(read):
    def peak(steps):
        schedule = read("time,A,B,C c\n" + f"{TIMES[0]},1.5,2,3\n" * steps)
        tracemalloc.start()
        shares = [chunk.share_read for chunk in schedule.chunks(500)]
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert (shares, shares[-1]) == (sorted(shares), 1)
        return most

    assert peak(20_000) < 1.5 * peak(2_000)


@pytest.mark.parametrize("label", ["Average", "MAX", "Min."])
def test_a_summary_row_is_no_step(read, label):
    rows = [*wide(LOADINGS), [label, 1, 2, 3]]
    with pytest.warns(sr.SpinriskWarning, match="sum up the rest, and are left out"):
        assert whole(read(rows))[0] == TIMES
    *_, problems = whole(read([row[::-1] for row in rows]))
    assert list(problems) == [3]
    assert "sum up the other rows" in str(problems[3])


def test_steps_may_all_be_named(read):
    time, *_, problems = whole(read([["time", "B", "C c", "A"], ["min", 1, 2, 3], ["peak", 4, 5, 6]]), 1000)
    assert (time, problems) == (["min", "peak"], {})
