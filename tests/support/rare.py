"""Systems whose risk is rare in ways that trouble an importance sampler."""

import numpy as np

import spinrisk as sr
from support.systems import random_dispatch


def backed(loading_mw, rate_per_year, margin_mw, *, ramp_mw_per_min=1e6):
    """Fully loaded units, and one idle unit that never fails and holds all the margin."""
    count = len(loading_mw)
    fleet = sr.Fleet(
        [*loading_mw, margin_mw],
        [*np.broadcast_to(rate_per_year, count), 0],
        ramp_mw_per_min=[0] * count + [ramp_mw_per_min],
    )
    return sr.Dispatch(fleet, [*loading_mw, 0])


def hard_cases():
    """By name: a dispatch, and options for `cgrr` or `simulate`."""
    random, error = np.random.default_rng(0), sr.ForecastError
    history = error.empirical(np.zeros(5000), 60 * random.standard_t(3, 5000))
    return {
        "five units out": (backed([100] * 60, 9, 450), {}),
        "five out, four short by a megawatt": (backed([100] * 60, 9, 401), {}),
        "nineteen units out": (backed([100] * 60, 9, 1850), {}),
        "one unit dominates": (backed([1000] + [50] * 200, [1e-4] + [9] * 200, 900), {}),
        "one large unit or six small": (backed([1000] + [100] * 60, [1e-5] + [9] * 60, 550), {}),
        "a large unit and ten tiny": (backed([1000, 990] + [1] * 3000, [0.01] * 2 + [9] * 3000, 1010), {}),
        "many large units that seldom fail": (backed([1000] * 300 + [10] * 1000, [1e-7] * 300 + [9] * 1000, 125), {}),
        "sizes and rates over four decades": (
            backed(10 ** random.uniform(-1, 3, 500), 10 ** random.uniform(-4, 1.5, 500), 2500),
            {},
        ),
        "1,000 mixed units": (random_dispatch(1000, margin_in_largest=2.5), {}),
        "a day ahead": (random_dispatch(300, margin_in_largest=6), {"lead_time_h": 24}),
        "normal error": (random_dispatch(200, margin_in_largest=3.5), {"forecast_error": error.normal(200)}),
        "a slight error beside a tie": (backed([100] * 60, 9, 401), {"forecast_error": error.normal(0.5)}),
        "three sources of error": (
            random_dispatch(200, margin_in_largest=4),
            {"forecast_error": history + error.seven_steps(50) + error.normal(30)},
        ),
        "a rare great error": (
            backed([100] * 60, 9, 550),
            {"forecast_error": error.discrete([0, 300, 600], [1 - 1e-5 - 1e-9, 1e-5, 1e-9])},
        ),
    }


def assert_agrees(result, truth, *, relative_error=None):
    """Within four standard errors, which chance misses once in 16,000 times; and, if asked, that sharp."""
    assert abs(result.value - truth) <= 4 * result.std_error + 1e-12 * truth, (result, truth)
    assert 0 <= result.lower <= result.value <= result.upper <= 1
    if relative_error is not None:
        assert result.std_error <= relative_error * truth
