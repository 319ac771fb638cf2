import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spinrisk as sr
from spinrisk.io.formats.matpower.matlab_text import evaluate
from support.tables import save

CASE = """function mpc = small
%% it's a comment; mpc.gen = [
mpc.version = '2';  mpc.note = 'a % and a ] in text';
%{
mpc.gen = [9 9 9];
%}
mpc.gen = [
  1  80 0 Inf -Inf 1 100 1  100   10   0 0 0 0 0 0  9 30 0;  % first
  2, 10, 0, 0, 0, 1, 100, 1, 50 / 3, -2, ... carried on
     0, 0, 0, 0, 0, 0, 2, 0, 0
  3  25 0 0 0 1 100 0  (20 + 10)*2 0   0 0 0 0 0 0  0 0 150;
];
mpc.bus(:, 3) = mpc.bus(:, 3)' / 1e3;
mpc.gencost = [
  2 500 0 3 0.1 5 7 0;
  1 0 0 2 0 0 20 300;
  2 0 0 2 6 8 0 0;
  2 0 0 1 9 0 0 0; 2 0 0 1 9 0 0 0; 2 0 0 1 9 0 0 0
];
mpc.gen_name = {'O''Hare' 'x'; 'B' 'x'; 'C' 'x'};
mpc.genfuel = {
  'coal';
  'ng';
  'ng';
};
"""


def test_a_matpower_case(tmp_path):
    second = save(tmp_path, "fuel,MTTF\ncoal,876\nng,4380\n")
    expected = sr.Fleet(
        [100, 50 / 3, 60],
        [10, 2, 2],
        names=["O'Hare", "B", "C"],
        min_mw=[10, -2, 0],
        ramp_mw_per_min=[3, 2, 5],
        start_cost=[500, 0, 0],
        cost_per_h=[7, None, 8],
        cost_per_mwh=[5, None, 6],
        cost_per_mw2h=[0.1, None, 0],
        cost_curve=[None, [(0, 0), (20, 300)], None],
        bus=[1, 2, 3],
    )
    for name, content in [("a.m", CASE), ("no extension", CASE.replace("\n", "\r\n").encode("utf-16"))]:
        path = save(tmp_path, content, name)
        assert sr.read_fleet(path, supplement=second) == expected
        assert sr.read_dispatch(path, supplement=second) == sr.Dispatch(expected[:2], [80, 10])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CASE + "mpc.gen(mpc.gen(:, 1) == 1, 9) = 0;", "row 26: sets the generator data by code"),
        (CASE + "mpc = ext2int(mpc);", "by code"),
        (CASE + "if x\n mpc.gen = [1];\nend", "by code"),
        ("mpc.gen = [1 0 0 0 0 1 100 1 100 0] * 2;", "by code"),
        (CASE.replace("(20 + 10)*2", "system(1)"), r"row 11, unit 'C', PMAX: 'system\(1\)' is not a number"),
        (CASE.replace("(20 + 10)*2", "9^9^9"), "is not a number"),
        (CASE.replace("(20 + 10)*2", "1/0"), "is not a number"),
        (CASE.replace(" 150;", ";"), "row 11: this row of gen has 18 entries"),
        (CASE.replace("2 0 0 2 6", "2 0 0 9 6"), "row 17, unit 'C', gencost"),
        (CASE[: CASE.index("% first")], "never closed"),
        ("x = 1;", "no matrix mpc.gen"),
    ],
)
def test_a_case_that_cannot_be_taken_literally(tmp_path, text, cause):
    with pytest.raises(sr.InputError, match=cause):
        sr.read_fleet(save(tmp_path, text, "a.m"), failure_rate_per_year=1)


def test_loads_and_cubic_costs_are_left_out_aloud(tmp_path):
    text = "mpc.gen = [1 0 0 0 0 1 100 1 50 0; 1 -5 0 0 0 1 100 1 0 -5];\n"
    text += "mpc.gencost = [2 0 0 4 1 1 1 1; 2 0 0 2 1 0 0 0];"
    with pytest.warns(sr.SpinriskWarning) as caught:
        fleet = sr.read_fleet(save(tmp_path, text, "a.m"), failure_rate_per_year=1)
    assert fleet == sr.Fleet([50], 1, start_cost=0, bus=[1])
    assert ["degree 2" in str(caught[0].message), "as for a load" in str(caught[1].message)] == [True, True]


def _joined(parts):
    (left, x), sign, (right, y) = parts
    return f"({left}{sign}{right})", {"+": x + y, "-": x - y, "*": x * y}[sign]


@given(
    st.recursive(
        st.floats(-1e3, 1e3).map(lambda x: (repr(x), x)),
        lambda inner: st.tuples(inner, st.sampled_from("+-*"), inner).map(_joined),
        max_leaves=6,
    )
)
def test_arithmetic(expression):
    assert evaluate(expression[0]) == expression[1]


def test_powers_and_functions():
    assert [evaluate(text) for text in ("-2^2", "12/sqrt(3)", "2*pi")] == [-4, 12 / math.sqrt(3), 2 * math.pi]


def uc_case(**changes):
    unit = {
        "power_output_minimum": 10,
        "power_output_maximum": 50.5,
        "ramp_up_limit": 120,
        "power_output_t0": 10,
        "startup": [{"lag": 1, "cost": 5}, {"lag": 4, "cost": 9}],
        "piecewise_production": [{"mw": 10, "cost": 100}, {"mw": 50.5, "cost": 700}],
    }
    return json.dumps({"thermal_generators": {"A": unit | changes}, "renewable_generators": {"W": {}}})


def test_a_pglib_uc_case(tmp_path):
    path = save(tmp_path, uc_case(), "a.json")
    fleet = sr.read_fleet(path, failure_rate_per_year=3)
    assert (fleet.names, fleet.ramp_mw_per_min[0], fleet.start_cost[0]) == (("A",), 2, 9)
    np.testing.assert_array_equal(fleet.cost_curve[0], [[10, 100], [50.5, 700]])
    with pytest.raises(sr.InputError, match="has no loadings"):
        sr.read_dispatch(path, failure_rate_per_year=3)


def test_keys_that_pglib_uc_does_not_define_are_named(tmp_path):
    text = uc_case(reserve_maximum=5, must_run=1).replace("{", '{"storage_units": {"S": {}}, "author": "x", ', 1)
    with pytest.warns(sr.SpinriskWarning, match="does not define 'storage_units', 'reserve_maximum', so"):
        sr.read_fleet(save(tmp_path, text, "a.json"), failure_rate_per_year=3)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (uc_case(power_output_maximum=True), "unit 'A', power_output_maximum: 'true' is not a number"),
        (uc_case(startup=5), "startup: must be a list"),
        (uc_case(ramp_up_limit=-1), "must not be negative"),
        ('{"thermal_generators": {"A": {}, "A": {}}}', "the key 'A' twice"),
        ('{"thermal_generators": {}}', "has 0 units"),
        ('{"buses": []}', "not a pglib-uc case"),
        ('{\n"a": }', "row 2: is not valid JSON"),
    ],
)
def test_a_faulty_pglib_uc_case(tmp_path, text, cause):
    with pytest.raises(sr.InputError, match=cause):
        sr.read_fleet(save(tmp_path, text, "a.json"), failure_rate_per_year=1)
