"""A request past a limit gets a refusal, or wider bounds with a warning: no abort, no panic, no hang."""

import sys

import pytest

from support.child import run_child

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs caps that the system enforces")

CAPPED = """
import resource, warnings
resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))
resource.setrlimit(resource.RLIMIT_CPU, ({seconds}, {seconds}))
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))

def fleet_of(capacity_mw):
    return sr.Fleet(capacity_mw, 9, ramp_mw_per_min=1)

vast = fleet_of(np.random.default_rng(0).integers(10**8, 10**9, 2000))  # whole MW, 1e12 in all
large = random_dispatch(5000, margin_in_largest=6)
with warnings.catch_warnings(record=True) as caught:
    try:
        result = {call}
    except sr.InputError as error:
        print("refused:", error)
    else:
        assert {check}, result
        print("answered:", *(warning.message for warning in caught if warning.category is sr.SpinriskWarning))
"""


def capped(call, *, check="True", seconds):
    child = run_child(CAPPED.format(call=call, check=check, seconds=seconds), SPINRISK_THREADS="2")
    assert child.stderr == ""
    return child.stdout


@pytest.mark.parametrize(
    ("call", "named"),
    [
        ("sr.copt(vast, step_mw=1)", "step_mw"),
        ("sr.copt(large.fleet, step_mw=1e-6)", "step_mw"),
        ("sr.cgrr(large, max_order=10)", "order"),
        ("sr.cgrr(large, max_order=4999)", "order"),
        ("sr.explain(large, all_states=True)", "all_states"),
        ("sr.explain(large, top=10**12)", "top"),
        ("fleet_of([1e300, 1e300])", "capacity_mw"),
        ("sr.Dispatch(fleet_of([10]), [-1e300])", "loading_mw"),
        ("sr.Evaluator(fleet_of([10])).cgrr(np.array([1e300]))", "loading_mw"),
        ("sr.cgrr(large, lead_time_h=1e300)", "lead_time_h"),
        ("sr.commitment_risk(vast, load_mw=1e300)", "load_mw"),
        ("sr.ForecastError.normal(1e300)", "sd_mw"),
        ("sr.ForecastError.normal(1, steps=10**12 + 1)", "steps"),
        ("sr.simulate(large, samples=1e300)", "samples"),
    ],
)
def test_a_quick_refusal(call, named):
    outcome = capped(call, seconds=10)
    assert outcome.startswith("refused:")
    assert named in outcome


@pytest.mark.parametrize(
    ("call", "check", "warning"),
    [
        ("sr.copt(vast)", "abs(result.probability.sum() - 1) < 1e-9", "rounded"),
        (
            "sr.cgrr(large, rtol=0)",
            "result.lower <= sr.cgrr(large).upper and sr.cgrr(large).lower <= result.upper < 1.01 * result.lower",
            "wider than rtol",
        ),
    ],
)
def test_wider_bounds_with_a_warning(call, check, warning):
    outcome = capped(call, check=check, seconds=120)
    assert outcome.startswith("answered:")
    assert warning in outcome


@pytest.mark.parametrize(
    "call",
    [
        "sr.cgrr(sr.Dispatch(vast.replace(ramp_mw_per_min=2.5e5), vast.capacity_mw - 1e7))",
        "sr.cgrr(sr.Dispatch(fleet_of([1e9, *[1e-3] * 5000]), [1e9, *[5e-4] * 5000]))",
        "sr.cgrr(large, forecast_error=sr.ForecastError.seven_steps(1e8))",
    ],
)
def test_great_amounts_need_no_great_table(call):
    assert capped(call, check="0 < result.upper <= 1.001 * result.lower", seconds=30) == "answered:\n"
