import pickle

import numpy as np
import pytest

import spinrisk as sr
from support.systems import TABLE_5_MW, random_dispatch, table_5

EVALUATOR = sr.Evaluator(table_5().fleet)
LOADING = np.array(TABLE_5_MW, dtype=float)


def read_only(array):
    array = array.copy()
    array.setflags(write=False)
    return array


def unaligned(array):
    shifted = np.zeros(array.nbytes + 1, dtype=np.uint8)[1:].view(np.float64).reshape(array.shape)
    shifted[...] = array
    return shifted


FORMS = {
    "list": np.ndarray.tolist,
    "read-only": read_only,
    "strided": lambda array: np.repeat(array, 2, axis=-1)[..., ::2],
    "reversed": lambda array: array[..., ::-1].copy()[..., ::-1],
    "fortran": np.asfortranarray,
    "integer": lambda array: array.astype(np.int32),
    "float32": lambda array: array.astype(np.float32),
    "big-endian": lambda array: array.astype(">f8"),
    "unaligned": unaligned,
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_any_array_form_gives_the_same_bits(form):
    expected = sr.cgrr(table_5()).upper
    assert EVALUATOR.cgrr(form(LOADING)) == expected
    assert EVALUATOR.cgrr(LOADING, online=form(np.ones(13))) == expected
    assert sr.cgrr(sr.Dispatch(EVALUATOR.fleet, form(LOADING))).upper == expected
    assert EVALUATOR.cgrr_many(form(np.array([LOADING, LOADING - 1])))[0] == expected
    fleet = EVALUATOR.fleet
    assert fleet.replace(capacity_mw=form(fleet.capacity_mw)) == fleet


def test_many_snapshots_match_one_at_a_time():
    dispatch, random = random_dispatch(45), np.random.default_rng(1)
    loadings = dispatch.loading_mw * random.uniform(0.5, 1, (120, 45))
    online = random.random(loadings.shape) < 0.8
    loadings[~online] = np.nan
    evaluator = sr.Evaluator(dispatch.fleet, lead_time_h=2, response_time_min=5)
    many = evaluator.cgrr_many(loadings, online=online)
    assert many.tolist() == [evaluator.cgrr(row, online=on) for row, on in zip(loadings, online, strict=True)]
    for row, on, upper in zip(loadings, online, many, strict=True):
        risk = sr.cgrr(sr.Dispatch(dispatch.fleet[on], row[on]), lead_time_h=2, response_time_min=5, rtol=1e-5)
        assert risk.lower <= upper <= risk.upper * 1.001


def test_no_snapshots_and_no_units_online():
    assert EVALUATOR.cgrr_many(np.empty((0, 13))).shape == (0,)
    assert EVALUATOR.cgrr(LOADING, online=np.zeros(13, dtype=bool)) == 0


def test_a_small_overload_gives_no_margin_and_one_warning():
    loading = LOADING.copy()
    loading[[0, 10]] = 52.5, 156
    with pytest.warns(sr.SpinriskWarning, match="'G1', 'G11'") as caught:
        upper = EVALUATOR.cgrr(loading)
    assert [warning.filename for warning in caught] == [__file__]
    with pytest.warns(sr.SpinriskWarning):
        dispatch = sr.Dispatch(EVALUATOR.fleet, loading)
    assert dispatch.margin_mw()[[0, 10]].tolist() == [0, 0]
    assert upper == sr.cgrr(dispatch).upper


@pytest.mark.parametrize(("value", "cause"), [(np.nan, "NaN"), (np.inf, "inf"), (-1e300, "at least"), (600.1, "50%")])
def test_a_bad_loading_names_its_unit_and_row(value, cause):
    loading = LOADING.copy()
    loading[4] = value
    with pytest.raises(sr.InputError, match=f"^unit 'G5', loading_mw: .*{cause}"):
        EVALUATOR.cgrr(loading)
    with pytest.raises(sr.InputError, match=f"^row 2, unit 'G5', loading_mw: .*{cause}"):
        EVALUATOR.cgrr_many([LOADING, loading])


def test_a_masked_loading_is_not_read():
    with pytest.raises(sr.InputError, match="unit 'G7'"):
        EVALUATOR.cgrr(np.ma.masked_equal(LOADING, 302))


@pytest.mark.parametrize(
    ("call", "field"),
    [
        (lambda: EVALUATOR.cgrr(LOADING[:12]), "loading_mw"),
        (lambda: EVALUATOR.cgrr("50"), "loading_mw"),
        (lambda: EVALUATOR.cgrr(LOADING, online=np.ones(12, dtype=bool)), "online"),
        (lambda: EVALUATOR.cgrr(LOADING, online=np.arange(13)), "online"),
        (lambda: EVALUATOR.cgrr_many(LOADING), "loadings_mw"),
    ],
)
def test_bad_shapes(call, field):
    with pytest.raises(sr.InputError, match=f"^{field}: "):
        call()


def test_pickling_keeps_the_options():
    evaluator = sr.Evaluator(EVALUATOR.fleet, lead_time_h=3, forecast_error=sr.ForecastError.seven_steps(30))
    assert pickle.loads(pickle.dumps(evaluator)).cgrr(LOADING) == evaluator.cgrr(LOADING) != EVALUATOR.cgrr(LOADING)


@pytest.mark.parametrize("reading", [-5.0, 0.0, 20.0])
def test_a_reading_below_the_minimum_is_taken_as_a_dispatch_takes_it(reading):
    fleet = sr.Fleet([100] * 3, 8.76, min_mw=40, ramp_mw_per_min=5)
    evaluator, loading = sr.Evaluator(fleet), np.array([90, 50, reading])
    running = sr.cgrr(sr.Dispatch(fleet, loading)).upper
    assert evaluator.cgrr(loading) == evaluator.cgrr_many([loading])[0] == pytest.approx(running, rel=1e-12)
    assert evaluator.cgrr(loading, online=[True, True, False]) > 100 * running
