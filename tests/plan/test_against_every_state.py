"""Small plans against one MILP over all states, and against the checker."""

import math

import pytest

import spinrisk as sr
from support.plan_checker import checked
from support.plan_twin import cheapest, random_case

pytestmark = pytest.mark.filterwarnings("ignore::spinrisk.SpinriskWarning")
SAFETY_MW = 0.01


def compare(fleet, asked, store, gap=1e-5):
    conditions = sr.Conditions(storage_mwh=store.get("size"), charge_efficiency=store.get("efficiency"))
    plan = sr.plan(fleet, **asked, conditions=conditions, gap=gap, safety_mw=SAFETY_MW, time_limit_s=None)
    checked(plan, exact=True, **asked, **store)
    best = cheapest(fleet, SAFETY_MW, **asked, **store)
    if best == math.inf:
        assert plan.status == "impossible" or "stores that had to end lower than they began" in plan.assumptions
        return
    assert plan.meets_criterion
    assert plan.cost_lower_bound <= best * (1 + 1e-7)
    assert plan.cost == pytest.approx(best, rel=1e-4)
    assert plan.cost_lower_bound == pytest.approx(best, rel=2e-4)


@pytest.mark.parametrize("seed", range(8))
def test_a_plan_is_the_cheapest_that_meets_the_criterion(seed):
    compare(*random_case(seed, rich=False))


@pytest.mark.parametrize("seed", range(12))
def test_so_it_is_with_stores_derates_groups_weather_and_error(seed):
    compare(*random_case(seed))


@pytest.mark.parametrize("seed", range(6))
def test_so_it_is_on_a_network(seed):
    compare(*random_case(seed, steps=2, rich=False, network=True))


@pytest.mark.parametrize("seed", range(8))
def test_with_a_value_of_lost_load_the_total_is_least(seed):
    fleet, asked, store = random_case(seed)
    del asked["max_risk"]
    compare(fleet, asked | {"lost_load_per_mwh": 3000.0 * (1 + seed), "rtol": 1e-4}, store)
