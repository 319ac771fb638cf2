"""The index, its curve and the sizing against a sum over every outcome."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom

import spinrisk as sr
from spinrisk.risk.kernel import moments
from spinrisk.risk.kernel.loss_model import LossModel
from support import reserve as twin
from support.reserve import PRICES, TABLE_2, table_of
from support.strategies import examples
from support.systems import random_dispatch

ROUND = st.integers(0, 30).map(lambda tens: 10.0 * tens)
AMOUNTS = st.one_of(ROUND, st.integers(1, 2100).map(lambda sevenths: sevenths / 7))
TIES = st.sampled_from(["fail", "pass"])
PRICE = st.sampled_from([0, 1, 12.5, 300, 10_000])
ALL_PRICES = st.builds(
    sr.ReservePrices,
    reserve_per_mwh=PRICE,
    lost_load_per_mwh=PRICE,
    served_per_mwh=PRICE,
    interruption_h=st.sampled_from([0.5, 4]),
)


@st.composite
def systems(draw):
    def each(strategy, count):
        return np.array(draw(st.lists(strategy, min_size=count, max_size=count)))

    def chances(count):
        weights = each(st.sampled_from([1.0, 3, 1000]), count)
        return weights / weights.sum()

    error = None
    for count in draw(st.lists(st.integers(1, 5), max_size=2)):
        source = sr.ForecastError.discrete(each(AMOUNTS, count) - 150, chances(count))
        error = source if error is None else error + source
    count = draw(st.integers(1, 6))
    if draw(st.booleans()):
        return sr.Fleet(each(AMOUNTS, count), each(st.sampled_from([0, 5, 400, 4380]), count)), error
    margins = each(st.one_of(st.just(np.inf), AMOUNTS), count)
    return sr.ContingencyTable(chances(count), each(AMOUNTS, count) - 20, load_margin_mw=margins), error


@examples(200)
@given(systems(), AMOUNTS, ALL_PRICES, TIES, st.sampled_from([0.25, 1, 2]))
def test_every_figure_of_the_index(system, reserve, prices, ties, hours):
    contingencies, error = system
    options = {"ties": ties, "lead_time_h": hours}
    mean, sd, table = twin.assess(twin.outcomes(contingencies, error, hours), reserve, prices, **options)
    risk = sr.reserve_risk(
        contingencies, reserve_mw=reserve, prices=prices, forecast_error=error, load_mw=50, **options
    )
    scale = 1 + 300 * max(prices.to_dict().values())
    assert risk.net_risk == pytest.approx(mean, abs=1e-12 * scale)
    assert risk.net_risk_lower - 1e-15 * scale <= mean <= risk.net_risk_upper + 1e-15 * scale
    assert risk.net_risk_sd**2 == pytest.approx(sd**2, abs=1e-12 * scale**2)
    assert risk.net_risk_per_mwh == pytest.approx(risk.net_risk / (50 * hours))
    assert table_of(risk)[:, 0] == pytest.approx(table[:, 0], abs=1e-14)
    assert table_of(risk) == pytest.approx(table, abs=1e-12 * scale)
    assert risk.loss_of_load.lower <= min(table[2, 0], 1) <= risk.loss_of_load.upper
    for row in risk.contingencies:
        margin = np.inf if row.usable_mw == reserve else row.usable_mw
        alone = twin.outcomes(sr.ContingencyTable([1], [row.tripped_mw], load_margin_mw=margin), error)
        mean, _, table = twin.assess(alone, reserve, prices, **options)
        assert row.net_risk == pytest.approx(mean, abs=1e-12 * scale)
        assert table_of(row) == pytest.approx(table, abs=1e-12 * scale)


@given(systems(), ALL_PRICES, TIES)
def test_no_reserve_beats_the_optimum(system, prices, ties):
    contingencies, error = system
    states = twin.outcomes(contingencies, error)
    corners = np.unique(np.concatenate([[0], *states[:2]]))
    corners = corners[(corners >= 0) & (corners < np.inf)][:200]
    curve = sr.reserve_curve(contingencies, prices=prices, reserve_mw=corners, forecast_error=error, ties=ties)
    truth = np.array([twin.assess(states, mw, prices, ties=ties)[0] for mw in corners])
    steepest = 1 + 6 * max(prices.to_dict().values())
    assert curve.net_risk == pytest.approx(truth, abs=1e-9 * steepest)
    at_optimum = twin.assess(states, curve.optimum_mw, prices, ties=ties)[0]
    assert curve.optimum_net_risk == pytest.approx(at_optimum, abs=1e-9 * steepest)
    assert at_optimum <= truth.min() + 1e-3 * min(prices.reserve_per_mwh, steepest) + 1e-9 * steepest


@given(systems(), st.sampled_from([0.4321, 0.9, 0.99, 0.99999]), TIES)
def test_the_coverage_is_met_and_a_kilowatt_less_would_miss_it(system, coverage, ties):
    contingencies, error = system
    states = twin.outcomes(contingencies, error)

    def misses(mw):
        return twin.assess(states, mw, PRICES, ties=ties)[2][2, 0] > (1 - coverage) * (1 + 1e-9)

    size = sr.size_reserve(contingencies, coverage=coverage, forecast_error=error, ties=ties)
    assert size.meets_criterion == (not misses(size.reserve_mw)) == (not misses(1e6))
    assert size.reserve_mw == 0 or misses(size.reserve_mw - 1e-3)


@given(systems(), st.lists(AMOUNTS, min_size=1, max_size=12), TIES)
def test_the_demand_curve(system, reserves, ties):
    contingencies, error = system
    states = twin.outcomes(contingencies, error)
    truth = np.array([twin.assess(states, mw, PRICES, ties=ties)[2][2, 0] for mw in reserves])
    curve = sr.reserve_demand_curve(
        contingencies, lost_load_per_mwh=9000, reserve_mw=reserves, forecast_error=error, ties=ties
    )
    assert curve.price_per_mwh == pytest.approx(9000 * truth, rel=1e-11, abs=0)
    assert (curve.loss_of_load_lower <= np.minimum(truth, 1)).all()
    assert (np.minimum(truth, 1) <= curve.loss_of_load_upper).all()


def history(count, seed):
    return sr.ForecastError.empirical(np.zeros(count), 40 * np.random.default_rng(seed).standard_t(3, count))


DEAR = sr.ReservePrices(reserve_per_mwh=10, lost_load_per_mwh=5000, served_per_mwh=30)
FLEET = random_dispatch(9, seed=3).fleet


@pytest.mark.parametrize("ties", ["fail", "pass"])
@pytest.mark.parametrize(
    ("contingencies", "error"),
    [
        (FLEET, None),
        (FLEET.replace(failure_rate_per_year=1e-3), None),
        (FLEET, history(200, 0)),
        (FLEET, history(200, 0) + sr.ForecastError.normal(25)),
        (FLEET[:3], sr.ForecastError.normal(20, mean_mw=-80)),
        (sr.cases.rbts(), sr.ForecastError.seven_steps(5)),
        (TABLE_2, history(60, 1) + history(50, 2)),
    ],
)
@pytest.mark.slow
def test_the_grid_brackets_the_closed_forms(contingencies, error, ties, monkeypatch):
    options = {"forecast_error": error, "ties": ties}
    points = [0, 40, 95.5, float(FLEET.capacity_mw.max()), 400, 700]

    def answers():
        return (
            sr.reserve_curve(contingencies, prices=DEAR, reserve_mw=points, **options),
            sr.reserve_demand_curve(contingencies, lost_load_per_mwh=1, reserve_mw=points, **options),
            sr.reserve_risk(contingencies, prices=DEAR, reserve_mw=40, **options),
            sr.size_reserve(contingencies, coverage=0.9985, **options),
        )

    monkeypatch.setattr(moments, "_LISTED_OUTCOMES_WITH_NORMAL", 1 << 17)
    monkeypatch.setattr(moments, "_bracketed", None)
    exact_curve, exact_demand, exact_risk, exact_size = answers()
    monkeypatch.undo()
    monkeypatch.setattr(LossModel, "listed_moments", lambda losses, room: None)
    curve, demand, risk, size = answers()

    assert (curve.net_risk_lower <= exact_curve.net_risk_upper).all()
    assert (exact_curve.net_risk_lower <= curve.net_risk_upper).all()
    assert (curve.net_risk_upper - curve.net_risk_lower <= 1e-3 * np.abs(curve.net_risk)).all()
    assert curve.net_risk_sd == pytest.approx(exact_curve.net_risk_sd, rel=5e-3)
    assert curve.optimum_net_risk == pytest.approx(exact_curve.optimum_net_risk, rel=1e-3)
    assert (demand.loss_of_load_lower <= exact_demand.loss_of_load_upper).all()
    assert (exact_demand.loss_of_load_lower <= demand.loss_of_load_upper).all()
    assert demand.loss_of_load == pytest.approx(exact_demand.loss_of_load, rel=1e-3, abs=1e-200)
    assert table_of(risk) == pytest.approx(table_of(exact_risk), rel=5e-3, abs=1e-6)
    assert size.meets_criterion == exact_size.meets_criterion
    assert exact_size.reserve_mw <= size.reserve_mw <= exact_size.reserve_mw + 1


@pytest.mark.parametrize("count", [30, 1000])
@pytest.mark.slow
def test_a_large_fleet_of_equal_units_is_binomial(count):
    fleet, out = sr.Fleet([100 / 3] * count, 8.76), np.arange(count + 1)
    states = (out * 100 / 3, np.full(count + 1, np.inf), binom.pmf(out, count, 1e-3))
    for reserve in (0, 100 / 3, 100, 150):
        mean, _, table = twin.assess(states, reserve, DEAR)
        risk = sr.reserve_risk(fleet, reserve_mw=reserve, prices=DEAR)
        assert risk.net_risk_lower <= mean <= risk.net_risk_upper
        assert risk.net_risk == pytest.approx(mean, rel=1e-3)
        assert risk.loss_of_load.value == pytest.approx(table[2, 0], rel=1e-3)
    listed = [row.probability for row in risk.contingencies]
    assert (listed[0], sum(listed[1:])) == pytest.approx(states[2][:2], rel=1e-10)


def test_a_long_table_is_worked_in_batches():
    random = np.random.default_rng(5)
    table = sr.ContingencyTable(
        random.dirichlet(np.ones(3000)), random.uniform(0, 300, 3000), load_margin_mw=random.uniform(50, 500, 3000)
    )
    points, states = np.linspace(0, 400, 100), twin.outcomes(table, None)
    truth = [twin.assess(states, mw, DEAR) for mw in points]
    assert sr.reserve_curve(table, prices=DEAR, reserve_mw=points).net_risk == pytest.approx([t[0] for t in truth])
    demand = sr.reserve_demand_curve(table, lost_load_per_mwh=1, reserve_mw=points)
    assert demand.loss_of_load == pytest.approx([t[2][2, 0] for t in truth])
