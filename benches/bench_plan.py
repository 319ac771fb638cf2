"""Plans: a day of RTS-GMLC against the same MILP with a fixed reserve, and 610 units over two days."""

import statistics
import time

import pytest

import spinrisk as sr
from support.plan_checker import checked
from support.rts_gmlc_plans import checked_plan, published

pytestmark = pytest.mark.filterwarnings("ignore::spinrisk.SpinriskWarning")
DAYS = range(0, 14, 2)
FIXED_RESERVE_MW = {1e-3: 400.1, 1e-4: 550}
"""Each meets its criterion."""


def timed(job, *arguments, **keywords):
    start = time.perf_counter()
    return job(*arguments, **keywords), time.perf_counter() - start


@pytest.mark.parametrize("max_risk", FIXED_RESERVE_MW)
def bench_a_day(score, data, max_risk):
    days = [published(data, slice(24 * day, 24 * day + 24)) for day in DAYS]
    ours, fixed = (
        [timed(checked_plan, day, time_limit_s=30, **aim) for day in days]
        for aim in ({"max_risk": max_risk}, {"reserve_mw": FIXED_RESERVE_MW[max_risk]})
    )
    what = f"24 hours of RTS-GMLC to {max_risk:g}, {len(days)} days"

    def gaps(runs):
        each = [plan.gap for plan, _ in runs]
        within = sum(gap <= 0.005 for gap in each)
        return f"{within} within 0.5%; median {statistics.median(each):.2%}, worst {max(each):.2%}"

    met = all(plan.status == "optimal" for plan, _ in ours)
    score.row(f"{what}: gap after 30 s", gaps(ours), f"fixed reserve: {gaps(fixed)}", target="all", met=met)
    ours_s, fixed_s = (statistics.mean(seconds for _, seconds in runs) for runs in (ours, fixed))
    score.within("the same: mean time", ours_s, "fixed reserve", fixed_s, at_most=3)


@pytest.mark.parametrize("max_risk", [1e-3, 1e-4])
def bench_610_units(score, data, max_risk):
    asked = sr.read_plan_case(data / "pglib-uc" / "ca" / "2014-09-01_reserves_3.json", failure_rate_per_year=6)
    asked |= {"reserve_mw": None, "max_risk": max_risk, "gap": 0.01}
    plan, seconds = timed(sr.plan, asked.pop("fleet"), **asked, time_limit_s=570)
    checked(plan, **asked)
    figure = f"{score.show_time(seconds)}, gap {plan.gap:.2%}"
    met = plan.meets_criterion and seconds <= 600
    score.row(f"610 units, 48 hours, to {max_risk:g}", figure, target="meets it in 10 min", met=met)
