import csv
from pathlib import Path

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import spinrisk as sr
from spinrisk.io.tables.cells.text import cell_text, guarded, text_cell
from support.tables import save

VERSION_1 = Path(__file__).parent / "fixtures" / "dispatch-version-1.csv"
AWKWARD = ["=1+1", "'=1", "'s-Hertogenbosch", " x ", "NA", "007", "1,5", "a\r\nb", 'q"', "#1", "# c", "e\u0301", "name"]
AWKWARD += ["a\tb", "Average", "Total", "Max", "Coal total", "a\\x1b"]

amounts = st.floats(0, 1e6) | st.integers(0, 2_000_000).map(lambda n: n / 1000)
names = st.sampled_from(AWKWARD) | st.text(st.characters(codec="utf-8", exclude_categories=["Cc"]), max_size=6)


@st.composite
def dispatches(draw):
    labels = draw(st.lists(names.filter(str.strip), min_size=1, max_size=4, unique=True))

    def each(values):
        return [draw(values) for _ in labels]

    points = st.lists(st.tuples(st.integers(-5, 99), amounts), min_size=1, max_size=3, unique_by=lambda p: p[0])
    curves = each(st.none() | points.map(sorted))
    optional = ("ramp_mw_per_min", "repair_time_h", "start_time_min", "start_cost")
    fleet = sr.Fleet(
        each(amounts),
        each(amounts),
        names=labels,
        min_mw=each(st.floats(-100, 0)),
        responds=each(st.booleans()),
        postponable_share=each(st.floats(0, 1)),
        cost_curve=curves,
        **{field: each(st.none() | amounts) for field in optional},
        **{
            field: [None if curve else draw(st.none() | amounts) for curve in curves]
            for field in ("cost_per_h", "cost_per_mwh", "cost_per_mw2h")
        },
    )
    return sr.Dispatch(fleet, fleet.capacity_mw * each(st.floats(0, 1)))


@given(dispatch=dispatches())
@example(dispatch=sr.Dispatch(sr.Fleet([5, 6], 1, names=["Total", "-"]), [0, 1]))
def test_a_written_model_is_read_back_the_same(tmp_path, dispatch):
    sr.write_dispatch(dispatch, tmp_path / "d.csv")
    assert sr.read_dispatch(tmp_path / "d.csv") == dispatch
    sr.write_fleet(dispatch.fleet, tmp_path / "f.csv")
    assert sr.read_fleet(tmp_path / "f.csv") == dispatch.fleet


@given(dispatches())
def test_a_frame_is_read_back_the_same(dispatch):
    pytest.importorskip("pandas")
    assert sr.from_pandas(sr.to_pandas(dispatch), kind="dispatch") == dispatch
    assert sr.from_pandas(sr.to_pandas(dispatch.fleet)) == dispatch.fleet


@given(st.text("'=+-@ \t\r\n\xa0\ufeffa") | st.text())
def test_a_text_cell_is_never_a_formula(text):
    assert cell_text(guarded(text)) == text
    assert not text_cell(text).lstrip().startswith(("=", "+", "-", "@"))


@pytest.mark.parametrize(("control", "spelled"), [("\x1b", r"\x1b"), ("\x9b", r"\x9b"), ("\r", r"\r"), ("\a", r"\x07")])
def test_no_control_character_is_written(tmp_path, control, spelled):
    assert text_cell(f"a{control}[2J") == f"a{spelled}[2J"
    with pytest.raises(sr.InputError, match="control character"):
        sr.write_fleet(sr.Fleet([5], 1, names=[f"a{control}[2J"]), tmp_path / "f.csv")


def test_awkward_names_in_version_1_stay_units(tmp_path):
    names = ("a\x1b[2J", r"'a\x1b", "Mean", "Max", "'Max")
    text = "name,capacity_mw,failure_rate_per_year,responds,spinrisk_format\n"
    assert sr.read_fleet(save(tmp_path, text + "".join(f"{name},5,1,true,1\n" for name in names))).names == names


def test_the_written_file_is_an_ordinary_csv(tmp_path):
    sr.write_fleet(sr.Fleet([5, 6.5], 1, names=["=1+1", "Süd"]), tmp_path / "f.csv")
    with open(tmp_path / "f.csv", encoding="utf-8-sig", newline="") as file:
        rows = [(row["name"], row["capacity_mw"], row["spinrisk_format"]) for row in csv.DictReader(file)]
    assert rows == [("'=1+1", "5", "1"), ("Süd", "6.5", "1")]


def test_version_1_stays_readable():
    fleet = sr.Fleet(
        [120.5, 40],
        [8, 0.125],
        names=["=North", "South, 2"],
        ramp_mw_per_min=[2, None],
        min_mw=[30, 0],
        repair_time_h=[50, 20],
        postponable_share=[0.3, 0],
        start_time_min=[None, 10],
        start_cost=[900, 0],
        responds=[True, False],
        cost_per_h=[100, None],
        cost_per_mwh=[12.5, None],
        cost_per_mw2h=[0.01, None],
        cost_curve=[None, [(0, 0), (25.5, 300), (40, 600)]],
    )
    assert sr.read_dispatch(VERSION_1) == sr.Dispatch(fleet, [100, 25.5])


def test_a_later_version_is_refused(tmp_path):
    with pytest.raises(sr.InputError, match=r"spinrisk_format: is '3', but .* up to version 2"):
        sr.read_fleet(save(tmp_path, VERSION_1.read_text().replace(",1\n", ",3\n")))


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = save(tmp_path, "old")
    with pytest.raises(sr.InputError, match="cannot be written"):
        sr.write_fleet(sr.Fleet([5], 1, names=["\ud800"]), path)
    with pytest.raises(sr.InputError, match="would be written as CSV"):
        sr.write_fleet(sr.cases.rbts(), tmp_path / "fleet.xlsx")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_frame_is_understood_like_a_file():
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame({"Pmax": [1.125, 20], "Fuel": ["gas", None], "MTTF": [pd.NA, 876]}, index=["a", "b"])
    second = pd.DataFrame({"Failures per year": [4]}, index=pd.Index(["gas"], name="fuel"))
    assert sr.from_pandas(frame, supplement=second) == sr.Fleet([1.125, 20], [4, 10], names=["a", "b"])
    for wrong, cause in [(frame, "unit 'a', failure_rate"), (pd.DataFrame(), "is empty"), ({}, "DataFrame")]:
        with pytest.raises(sr.InputError, match=cause):
            sr.from_pandas(wrong)
