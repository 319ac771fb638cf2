import pickle

import numpy as np
import pytest

import spinrisk as sr
from commitment import twins

FILE = """version = 1
[[interruptible_load]]
name = "smelter"
load_mw = 15
ready_min = 30

[[rapid_start]]
name = "GT"
capacity_mw = 20
ready_min = 10
rates_per_h = { "ready>in_service" = 0.9, "2 > 3" = 0.1 }
"""


def read(tmp_path, content):
    path = tmp_path / "standby.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return sr.read_standby(path)


@pytest.mark.parametrize("seed", range(20))
def test_down_probability_against_the_state_equations(seed):
    random = np.random.default_rng(seed)
    kind, count = [("rapid_start", 4), ("hot_reserve", 5)][seed % 2]
    moves = [(i, j) for i in range(1, count + 1) for j in range(1, count + 1) if i != j]
    rates = {move: 10 ** random.uniform(-4, 0.5) for move in moves}
    unit = sr.StandbyUnit("U", kind=kind, capacity_mw=5, ready_min=20, rates_per_h=rates)
    assert unit.down_probability(0.3) == 1
    for hours in (20 / 60, 1, 9):
        assert unit.down_probability(hours) == pytest.approx(twins.down(unit, hours), rel=1e-10)


def test_a_unit_that_has_surely_left_service_counts_as_down():
    unit = sr.StandbyUnit("U", kind="rapid_start", capacity_mw=5, ready_min=0, rates_per_h={"2>1": 1e-20, "1>2": 1e3})
    assert (unit.down_probability(0), unit.down_probability(100)) == (0, 1)


@pytest.mark.parametrize("item", [twins.HOT, twins.SMELTER])
def test_models_are_values(item):
    assert pickle.loads(pickle.dumps(item)) == item == type(item)(**item.to_dict())
    assert item.name in repr(item)
    with pytest.raises(AttributeError):
        item.ready_min = 0


def test_every_problem_of_a_unit_is_listed():
    rates = {"2>1": -1, "2>5": 1, "3>3": 1, "x": 1, "1>4": 1, (1, 4): 2, "4>1": "fast"}
    with pytest.raises(sr.InputError) as caught:
        sr.StandbyUnit("GT", kind="rapid_start", capacity_mw=-1, ready_min=float("inf"), rates_per_h=rates)
    causes = ["at least 0", "finite", "at least 0", "unknown state '5'", "different", "two states", "twice", "number"]
    for problem, cause in zip(caught.value.problems, causes, strict=True):
        assert (problem.unit, cause in problem.message) == ("GT", True), problem


def test_a_file_reads_as_the_models(tmp_path):
    rates = {"2>1": 0.9, "2>3": 0.1}
    unit = sr.StandbyUnit("GT", kind="rapid_start", capacity_mw=20, ready_min=10, rates_per_h=rates)
    assert read(tmp_path, FILE) == read(tmp_path, FILE.encode("utf-8-sig")) == (twins.SMELTER, unit)
    assert read(tmp_path, "version = 1") == ()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (FILE.replace("version = 1", ""), "version: is missing"),
        (FILE.replace("version = 1", "version = 2"), "reads only version 1"),
        (FILE.replace("version = 1", "version = true"), "reads only version 1"),
        (FILE.replace("[[rapid_start]]", "[rapid_start]"), r"must be written \[\[rapid_start\]\]"),
        (FILE.replace("rapid_start", "rapid"), "rapid: is not known"),
        (FILE.replace("capacity_mw", "capacity"), "(?s)did you mean capacity_mw.*'GT', capacity_mw: is missing"),
        (FILE.replace("0.1", "-0.1"), r"unit 'GT', rates_per_h\['2 > 3'\]: must be at least 0"),
        (FILE.replace("ready>", "cold>"), "unknown state 'cold'"),
        (FILE.replace("0.9", "0").replace("0.1", "0"), "chance of failing to start"),
        (FILE.replace('"GT"', '"smelter"'), "duplicate name"),
        (FILE.replace('"GT"', "7"), "'rapid_start 1', name: must be text"),
        (FILE.replace("15", '"15"').replace("20", "nan"), "2 problems"),
        (FILE.replace("= 30", "= 00:30:00"), "ready_min: must be a number"),
        (FILE + "oops", "not valid TOML"),
        pytest.param("a = " + "[" * 100_000, "nested too deeply", id="nested"),
        pytest.param("#" * 1_000_001, "larger than the limit", id="large"),
        (b"\xff\xfe", "not UTF-8"),
    ],
)
def test_a_bad_file_is_named_with_the_cause(tmp_path, content, words):
    with pytest.raises(sr.InputError, match=words) as caught:
        read(tmp_path, content)
    assert all(problem.file.endswith("standby.toml") for problem in caught.value.problems)


@pytest.mark.parametrize(
    "index",
    [
        lambda fleet, **given: sr.commit(fleet, max_risk=0.01, **given),
        lambda fleet, **given: sr.security_function(fleet, committed=["G1", "G2"], max_risk=1e-9, **given),
    ],
)
def test_a_unit_that_is_left_out_and_too_slow_is_named_once_with_the_late_standby(index):
    fleet = sr.Fleet([100] * 4, 8.76, start_probability=0.9, start_time_min=[600, 600, 10, 240])
    with pytest.warns(sr.SpinriskWarning) as caught:
        index(fleet, load_mw=150, standby=[sr.InterruptibleLoad("mill", load_mw=5, ready_min=90)])
    assert [str(one.message) for one in caught] == [
        "left out, as not ready before the lead time of 1 h is over: mill, G4"
    ]
