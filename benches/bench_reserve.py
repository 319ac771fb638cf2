"""A whole curve against one point of it, on 1,000 units with a year of hourly forecast errors."""

import numpy as np
import pytest

import spinrisk as sr
from support.systems import random_dispatch

ERROR = sr.ForecastError.empirical(np.zeros(8760), 300 * np.random.default_rng(0).standard_t(4, 8760))
PRICES = sr.ReservePrices(reserve_per_mwh=10, lost_load_per_mwh=10_000)
POINTS_MW = np.linspace(0, 4000, 1000)


@pytest.mark.parametrize("sizes", ["fractional", "whole"])
def bench_curve(score, sizes):
    fleet = random_dispatch(1000, whole=sizes == "whole").fleet
    options = {"prices": PRICES, "forecast_error": ERROR}
    curve_s = score.time(lambda: sr.reserve_curve(fleet, reserve_mw=POINTS_MW, **options))
    what = f"reserve_curve, 1,000 points, 1,000 units of {sizes} MW, empirical error"
    for baseline, job in (
        ("reserve_risk at one point", lambda: sr.reserve_risk(fleet, reserve_mw=2000, **options)),
        ("a curve of one point", lambda: sr.reserve_curve(fleet, reserve_mw=[2000], **options)),
    ):
        score.within(what, curve_s, baseline, score.seconds(job, budget_s=2), at_most=3)


def bench_size(score):
    fleet = random_dispatch(1000).fleet
    size_s = score.time(lambda: sr.size_reserve(fleet, coverage=0.99, forecast_error=ERROR))
    load_mw = fleet.capacity_mw.sum() - sr.size_reserve(fleet, coverage=0.99, forecast_error=ERROR).reserve_mw
    one_s = score.seconds(lambda: sr.commitment_risk(fleet, load_mw=load_mw, forecast_error=ERROR))
    score.within("size_reserve for 99%, 1,000 units, empirical error", size_s, "one commitment_risk", one_s)
