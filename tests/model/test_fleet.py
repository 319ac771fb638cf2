import copy
import json
import pickle

import numpy as np
import pytest

import spinrisk as sr
from support.systems import table_5


def mixed():
    return sr.Fleet(
        [20, 36, 50],
        [1, 2, 0],
        names=["a", "b", "c"],
        ramp_mw_per_min=[2, 1, None],
        responds=[True, True, False],
        cost_per_mwh=[10, None, None],
        cost_curve=[None, [(0, 5), (36, 400)], None],
    )


def test_the_built_in_cases():
    assert [(len(f), f.capacity_mw.sum()) for f in (sr.cases.rts79(), sr.cases.rbts())] == [(32, 3405), (11, 240)]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"capacity_mw": [20, np.nan]}, "unit 'G2', capacity_mw: must be a finite number, not NaN"),
        ({"capacity_mw": [-1, 36]}, "unit 'G1', capacity_mw: must not be negative"),
        ({"capacity_mw": [1e300, 36]}, r"unit 'G1', capacity_mw: must be at most 1e\+09"),
        ({"capacity_mw": [20, "36 MW"]}, "unit 'G2', capacity_mw: must be a number, not '36 MW'"),
        ({"capacity_mw": []}, "capacity_mw: a fleet needs at least one unit"),
        ({"capacity_mw": 20}, "capacity_mw: must be a list"),
        ({"capacity_mw": [[20, 1], [36, 1]]}, r"capacity_mw: has shape \(2, 2\)"),
        ({"capacity_mw": np.ones(50_001)}, "capacity_mw: has 50,001 units; the limit is 50,000"),
        ({"failure_rate_per_year": [1, None]}, "unit 'G2', failure_rate_per_year: is missing"),
        ({"failure_rate_per_year": None}, "failure_rate_per_year: is required"),
        ({"failure_rate_per_year": [1, 2, 3]}, "failure_rate_per_year: has 3 values for 2 units"),
        ({"ramp_mw_per_min": [np.nan, 1]}, "unit 'G1', ramp_mw_per_min: must be a finite number"),
        ({"min_mw": [0, 40]}, "unit 'G2', min_mw: 40 MW is above the unit's capacity_mw of 36"),
        ({"postponable_share": [30, 0]}, "unit 'G1', postponable_share: must be at most 1"),
        ({"responds": ["no", True]}, "unit 'G1', responds: must be"),
        ({"responds": [1, 2]}, "unit 'G2', responds: must be true or false"),
        ({"names": ["x", "x"]}, "unit 'x', names: duplicate name"),
        ({"names": ["x", " "]}, "names: entry 2 must be text"),
        ({"names": "xy"}, "names: must be a list"),
        ({"cost_curve": [[(5, 1), (5, 2)], None]}, "unit 'G1', cost_curve: the MW of its points must rise"),
        ({"cost_curve": [[(5, 1)], None], "cost_per_h": 1}, "unit 'G1', cost_curve: .*also has a quadratic"),
    ],
)
def test_bad_input_names_the_unit_and_the_field(fields, message):
    with pytest.raises(sr.InputError, match=f"^{message}"):
        sr.Fleet(**{"capacity_mw": [20, 36], "failure_rate_per_year": [1, 2]} | fields)


def test_all_problems_come_at_once_and_survive_pickling():
    with pytest.raises(sr.InputError) as caught:
        sr.Fleet([-1, 5], [1, np.nan], min_mw=[0, 6])
    error = pickle.loads(pickle.dumps(caught.value))
    assert isinstance(error, ValueError)
    places = [(problem.unit, problem.field) for problem in error.problems]
    assert places == [("G1", "capacity_mw"), ("G2", "failure_rate_per_year"), ("G2", "min_mw")]


@pytest.mark.parametrize("units", [slice(0, 3, 2), [True, False, True], ["a", "c"], [0, -1], np.array([0, 2])])
def test_selection(units):
    chosen = mixed()[units]
    assert chosen.names == ("a", "c")
    assert chosen.capacity_mw.tolist() == [20, 50]


@pytest.mark.parametrize(
    ("units", "cause"),
    [(["a", "z"], "'z'.*not in the fleet"), ([True], "mask has 1"), (["a", "a"], "twice"), (slice(0), "no unit")],
)
def test_bad_selection(units, cause):
    with pytest.raises(sr.InputError, match=cause):
        mixed()[units]


def test_replace_checks_again_and_keeps_gaps():
    fleet = mixed()
    faster = fleet.replace(ramp_mw_per_min=2 * fleet.ramp_mw_per_min)
    assert faster.to_dict()["ramp_mw_per_min"] == [4, 2, None]
    assert faster != fleet == fleet.replace()
    with pytest.raises(sr.InputError, match="unit 'a', ramp_mw_per_min"):
        fleet.replace(ramp_mw_per_min=np.nan * fleet.ramp_mw_per_min)
    with pytest.raises(sr.InputError, match="capacity: is not a field"):
        fleet.replace(capacity=1)


@pytest.mark.parametrize("clone", [lambda x: x, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_models_cannot_be_changed(clone):
    dispatch = clone(sr.Dispatch(mixed(), [1, 2, 3]))
    assert dispatch == sr.Dispatch(mixed(), [1, 2, 3])
    for array in (dispatch.loading_mw, dispatch.fleet.capacity_mw, dispatch.fleet.cost_curve[1]):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1
    with pytest.raises(AttributeError):
        dispatch.fleet.names = ()


def test_the_callers_array_is_copied():
    capacity = np.array([20.0, 36.0])
    fleet = sr.Fleet(capacity, 1)
    capacity[0] = 0
    assert fleet.capacity_mw[0] == 20


def test_to_dict_loses_nothing():
    assert sr.Fleet(**json.loads(json.dumps(mixed().to_dict()))) == mixed()


def test_a_cost_is_never_invented():
    dispatch = sr.Dispatch(mixed(), [1, 2, 3])
    assert dispatch.to_dict()["cost_per_h"] is None
    with pytest.raises(sr.InputError, match="unit 'c', cost_per_mwh: has no cost"):
        _ = dispatch.cost_per_h


def test_results_print_and_keep_names_as_text():
    names = ["<script>x</script>", "\x1b[2Jwipe", *map(str, range(11))]
    dispatch = sr.Dispatch(table_5().fleet.replace(names=names[::-1]), table_5().loading_mw)
    for result in (dispatch.fleet, dispatch, sr.explain(dispatch, top=40)):
        assert "\x1b" not in str(result)
        assert "\\x1b[2Jwipe" in str(result)
        assert "&lt;script&gt;x" in result._repr_html_()
        assert "<script>" not in result._repr_html_()
        assert json.loads(json.dumps(result.to_dict())) == result.to_dict()


def test_a_risk_prints_its_bounds_unless_it_is_exact():
    assert str(sr.cgrr(table_5())) == "0.002701183169"
    assert str(sr.Risk(0.0012345, 0.001234, 0.001235)) == "0.0012345 (from 0.001234 to 0.001235)"
    assert f"{sr.cgrr(table_5()):.2e}" == "2.70e-03"
