"""A Parquet file is read as the same table in text would be, and the core's parser as Python's."""

import json
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spinrisk as sr
from spinrisk.risk.kernel.runtime import parse_numbers

pd = pytest.importorskip("pandas")
pytest.importorskip("pyarrow")

FLEET = sr.Fleet([100, 200], 9, names=["=A", "B é"], ramp_mw_per_min=5)


def frame(**options):
    mw = np.random.default_rng(0).uniform(20, 100, (3000, 2))
    mw[[5, 2500], [0, 1]] = np.nan
    index = pd.date_range("2024-03-30", periods=len(mw), name="time", **{"freq": "5min"} | options)
    return pd.DataFrame(mw, index, FLEET.names)


def steps(table):
    chunks = list(sr.read_schedule(FLEET, table).chunks(700))
    problems = [(step, found[0].unit) for chunk in chunks for step, found in chunk.problems.items()]
    return (
        [time for chunk in chunks for time in chunk.time],
        np.vstack([c.loading_mw for c in chunks]).tolist(),
        problems,
    )


@pytest.mark.parametrize("options", [{}, {"tz": "Europe/London"}, {"freq": "1500ms"}])
def test_a_wide_schedule(tmp_path, options):
    frame(**options).to_parquet(tmp_path / "wide.parquet", row_group_size=999)
    frame(**options).to_csv(tmp_path / "wide.csv")
    found = steps(tmp_path / "wide.parquet")
    assert found == steps(tmp_path / "wide.csv")
    assert [unit for _, unit in found[2]] == list(FLEET.names)


def test_a_long_schedule(tmp_path):
    long = frame().reset_index().melt("time", var_name="unit", value_name="MW")
    long.astype({"unit": "category"}).to_parquet(tmp_path / "long.parquet")
    assert steps(tmp_path / "long.parquet") == steps(frame())


def test_a_fleet_and_a_dispatch_read_back(tmp_path):
    fleet = FLEET.replace(repair_time_h=[None, 20], kind=[None, "gas"], cost_curve=[None, [(0, 5), (200, 900)]])
    sr.write_fleet(fleet, tmp_path / "fleet.parquet")
    sr.write_dispatch(sr.Dispatch(fleet, [50, 60]), tmp_path / "dispatch.parquet")
    assert sr.read_fleet(tmp_path / "fleet.parquet") == fleet
    assert sr.read_dispatch(tmp_path / "dispatch.parquet") == sr.Dispatch(fleet, [50, 60])


def test_the_steps_of_a_study(tmp_path):
    schedule = sr.read_schedule(FLEET, frame(freq="1h"))
    study = sr.study(schedule, max_risk=0.01, deduct_ramping=True, output=tmp_path / "steps.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "steps.parquet"), pd.DataFrame(study.steps))


def test_a_cut_file_and_a_missing_extra(cli, tmp_path, monkeypatch):
    path = tmp_path / "fleet.parquet"
    sr.write_fleet(FLEET, path)
    assert json.loads(cli("copt", path, "--json").out)
    (tmp_path / "cut.parquet").write_bytes(path.read_bytes()[:-50])
    assert "cut.parquet: is not a readable Parquet file" in cli("copt", tmp_path / "cut.parquet").err
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    assert "install spinrisk with its [parquet] extra" in cli("copt", path).err


DECIMALS = st.from_regex(r"[-+]?[0-9]{0,12}\.?[0-9]{0,12}([eE]-?[0-9]{1,3})?", fullmatch=True)


@given(st.lists(DECIMALS | st.floats().map(repr) | st.text("0.- ex", max_size=4), min_size=2, max_size=2))
def test_the_parser_gives_python_s_own_floats(cells):
    try:
        expected = np.array([float(cell.strip() or "nan") for cell in cells])
    except ValueError:
        expected = np.array([np.inf])
    found = parse_numbers([";x y;".join(cells)], ord(";"), [True, False, True])
    assert found is None if np.isinf(expected).any() else found.tobytes() == expected.tobytes()
    assert parse_numbers([";".join(cells)], ord(";"), [True]) is None
    assert parse_numbers([";".join(cells)], ord(";"), [True] * 3) is None
