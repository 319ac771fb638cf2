"""Well-being, and frequency and duration, at scale."""

import pytest

import spinrisk as sr
from support.systems import random_dispatch

RTOL = 1e-3
SIZES = pytest.mark.parametrize("whole", [True, False], ids=["whole MW", "real MW"])


def kind(whole):
    return "whole MW" if whole else "real-valued MW"


def load_mw(fleet, reserve_in_largest):
    return fleet.capacity_mw.sum() - reserve_in_largest * fleet.capacity_mw.max()


def width_row(score, what, lower, upper):
    width = (upper - lower) / lower
    score.row(f"{what}: width of the bounds", f"{width:.2g}", target=f"<= {RTOL:g}", met=width <= RTOL)


@SIZES
@pytest.mark.parametrize("reserve", [2, 4])
def bench_conventional(score, whole, reserve):
    fleet = random_dispatch(1000, whole=whole).fleet
    load = load_mw(fleet, reserve)
    score.within(
        f"well-being, 1,000 units, {kind(whole)}, reserve of {reserve} x the largest",
        score.time(lambda: sr.well_being(fleet, load_mw=load)),
        "commitment_risk",
        score.seconds(lambda: sr.commitment_risk(fleet, load_mw=load)),
        at_most=3,
    )


@pytest.mark.parametrize(
    ("size", "whole", "reserve"),
    [(200, False, 2), (200, False, 4), (1000, True, 2), (1000, False, 2), (1000, False, 4)],
)
def bench_revised(score, size, whole, reserve):
    fleet = random_dispatch(size, whole=whole).fleet
    load = load_mw(fleet, reserve)
    what = f"revised well-being, {size:,} units, {kind(whole)}, reserve of {reserve} x the largest"
    ours = score.time(lambda: sr.well_being(fleet, load_mw=load, method="revised"))
    score.within(what, ours, "conventional", score.seconds(lambda: sr.well_being(fleet, load_mw=load)), at_most=200)
    found = sr.well_being(fleet, load_mw=load, method="revised")
    width_row(score, what, found.marginal_lower, found.marginal_upper)


def bench_response(score):
    dispatch, what = random_dispatch(100), "response well-being, 100 units"
    required = 0.4 * dispatch.margin_mw().sum()
    ours = score.time(lambda: sr.response_well_being(dispatch, required_margin_mw=required))
    score.within(what, ours, "cgrr", score.seconds(lambda: sr.cgrr(dispatch)))
    found = sr.response_well_being(dispatch, required_margin_mw=required)
    width_row(score, what, found.marginal_lower, found.marginal_upper)


@SIZES
def bench_frequency_and_duration(score, whole):
    fleet = random_dispatch(200, whole=whole).fleet.replace(repair_time_h=50)
    options = {"load_mw": load_mw(fleet, 2), "lead_time_h": 4}
    what = f"frequency and duration, 200 units, {kind(whole)}"
    ours = score.time(lambda: sr.frequency_and_duration(fleet, **options))
    score.within(what, ours, "commitment_risk", score.seconds(lambda: sr.commitment_risk(fleet, **options)))
    found = sr.frequency_and_duration(fleet, **options).interval_frequency
    width_row(score, what, found.lower, found.upper)
