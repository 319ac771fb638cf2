"""A decision keeps to its time limit, however long the exact risk would take, and leaves HiGHS to the host."""

import subprocess
import sys
import time

import numpy as np
import pytest

import spinrisk as sr
from spinrisk.base.errors import OutOfTimeError
from spinrisk.risk.kernel.runtime import until
from support.systems import response_losses

RANDOM = np.random.default_rng(0)
CAPACITY = RANDOM.uniform(20, 600, 100)
FLEET = sr.Fleet(CAPACITY, 8, ramp_mw_per_min=0.01 * CAPACITY, cost_per_mwh=RANDOM.uniform(10, 60, 100))
PRESENT = sr.economic_dispatch(FLEET[:80], load_mw=0.9 * CAPACITY[:80].sum())
HISTORY = sr.ForecastError.discrete(RANDOM.normal(0, 80, 3000), np.full(3000, 1 / 3000))
# One risk to this tolerance takes many seconds.
ENDLESS = {"forecast_error": HISTORY + HISTORY + sr.ForecastError.normal(30), "rtol": 1e-6}
DECISIONS = {
    "optimal": lambda **options: sr.redispatch(PRESENT, **options),
    "transfer": lambda **options: sr.redispatch(PRESENT, method="transfer", **options),
    "schedule": lambda **options: sr.schedule(FLEET, committed=PRESENT, **options),
    "monitor": lambda **options: sr.Monitor(FLEET, dispatch=PRESENT, **options).update(trip="G1").decision,
}


@pytest.mark.parametrize("decide", DECISIONS.values(), ids=DECISIONS)
def test_bounds_that_would_take_too_long_are_left_wider_and_still_hold(decide):
    with pytest.warns(sr.SpinriskWarning, match="wider than rtol"):
        decision = decide(max_risk=0.02, time_limit_s=0.2, **ENDLESS)
    truth = sr.cgrr(decision.dispatch, **ENDLESS | {"rtol": 0.05})
    assert max(decision.risk.lower, truth.lower) <= min(decision.risk.upper, truth.upper)
    assert decision.meets_criterion == (decision.risk.upper <= 0.02)


def test_the_core_stops_at_a_deadline_and_is_free_of_it_afterwards():
    losses = response_losses(PRESENT, forecast_error=ENDLESS["forecast_error"])
    with pytest.raises(OutOfTimeError), until(time.perf_counter()):
        losses.risk(1e-6)
    assert losses.risk(0.02).upper < 1


HOST = """
import highspy, spinrisk as sr

def solve():
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 3)
    highs.addVar(0, 1)
    assert highs.run() == highspy.HighsStatus.kOk

for _ in range(2):
    assert sr.redispatch(sr.economic_dispatch(sr.cases.rts79()[:13], load_mw=1995), max_risk=0.002698).gap < 1e-3
    solve()
"""


@pytest.mark.slow
def test_the_host_may_still_choose_its_threads_for_highs():
    subprocess.run([sys.executable, "-c", HOST], check=True)
