"""The case study of doi:10.5829/ije.2022.35.11b.13, and the closed forms against quadrature."""

import math
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import quad

import spinrisk as sr
from support.reserve import PAPER, PRICES, TABLE_2, ledger, outcomes, table_of


def test_the_three_outcomes_at_240_mw():
    risk = sr.reserve_risk(TABLE_2, reserve_mw=240, load_mw=6600, **PAPER)
    passing = sr.reserve_risk(TABLE_2, reserve_mw=240, ties="pass", **PAPER)
    # The reference has no tolerance for ties, so it lies midway between the two rules.
    assert table_of(risk) == pytest.approx(table_of(passing), rel=1e-7)
    probability, impact, benefit = (table_of(risk) + table_of(passing)).T / 2
    assert probability == pytest.approx([0.49983625, 0.46542616, 0.03473759], abs=5e-9)
    assert impact == pytest.approx([1199.607, 691.281, 145.576], abs=5e-4)
    assert benefit == pytest.approx([0, 851.484, 166.395], abs=5e-4)
    assert risk.net_risk == pytest.approx(1018.58, abs=5e-3)
    assert risk.net_risk_per_mwh == pytest.approx(0.154, abs=5e-4)


def test_each_contingency_matches_the_papers_tables():
    rows = sr.reserve_risk(TABLE_2, reserve_mw=240, **PAPER).contingencies
    chances = np.array([table_of(row)[:, 0] for row in rows]).T
    assert chances[0] == pytest.approx([0.5, 0.5, 0.5, 0.298, 0.047], abs=5e-4)
    assert chances[1] == pytest.approx([0.4655, 0.2595, 0.2665, 0.6032, 0.5102], abs=5e-5)
    assert chances[2] == pytest.approx([0.0345, 0.2405, 0.2335, 0.0989, 0.4428], abs=5e-5)
    assert [row.usable_mw for row in rows] == [240, 93, 96, 240, 240]


def test_the_true_minimum_is_below_the_papers():
    curve = sr.reserve_curve(TABLE_2, reserve_mw=[200, 240], **PAPER)
    assert curve.net_risk[0] == pytest.approx(832.2, abs=0.05)
    assert curve.net_risk[1] == pytest.approx(1018.58, abs=5e-3)
    assert (curve.optimum_mw, curve.optimum_net_risk) == pytest.approx((176.35, 797.04), abs=5e-3)
    assert sr.size_reserve(TABLE_2, **PAPER).reserve_mw == curve.optimum_mw


@pytest.mark.parametrize("limit", [5000, 2000, 1018, 800])
def test_sizing_agrees_with_the_stepping_of_figure_12(limit):
    steps = np.arange(0, 240, 0.05)
    first = steps[np.argmax(sr.reserve_curve(TABLE_2, reserve_mw=steps, **PAPER).net_risk <= limit)]
    size = sr.size_reserve(TABLE_2, max_net_risk=limit, **PAPER)
    assert first - 0.05 < size.reserve_mw <= first + 1e-9
    assert size.meets_criterion
    assert size.cost.net_risk_upper <= limit


def integrate(contingencies, error, reserve):
    table, square, sd = np.zeros((3, 3)), 0.0, error.normal_sd_mw
    for centre, margin, chance in zip(*outcomes(contingencies, error), strict=True):

        def weighted(need, part, centre=centre, margin=margin):
            _, impact, benefit = ledger(need, margin, reserve, PRICES)
            density = math.exp(-0.5 * ((need - centre) / sd) ** 2) / (sd * math.sqrt(2 * math.pi))
            return density * (1, impact, benefit, (impact - benefit) ** 2)[part]

        edges = [min(centre - 12 * sd, 0), 0, min(reserve, margin), max(centre, reserve) + 12 * sd]
        for kind, (start, end) in enumerate(pairwise(edges)):
            parts = [chance * quad(weighted, start, end, args=(part,))[0] for part in range(4)]
            table[kind] += parts[:3]
            square += parts[3]
    mean = table[:, 1].sum() - table[:, 2].sum()
    return mean, math.sqrt(square - mean**2), table


@pytest.mark.parametrize("reserve", [0, 50, 176.35, 240, 500])
@pytest.mark.parametrize(
    ("contingencies", "error"),
    [
        (TABLE_2, sr.ForecastError.normal(132)),
        (TABLE_2, sr.ForecastError.normal(60, mean_mw=-15) + sr.ForecastError.discrete([-40, 110.5], [0.8, 0.2])),
        (sr.Fleet([35.3, 80, 210], [900, 300, 100]), sr.ForecastError.normal(45)),
    ],
)
@pytest.mark.slow
def test_closed_forms_match_numerical_integration(contingencies, error, reserve):
    mean, sd, table = integrate(contingencies, error, reserve)
    risk = sr.reserve_risk(contingencies, reserve_mw=reserve, prices=PRICES, forecast_error=error)
    assert (risk.net_risk, risk.net_risk_sd) == pytest.approx((mean, sd), rel=1e-7)
    assert table_of(risk) == pytest.approx(table, rel=1e-6, abs=1e-7)
