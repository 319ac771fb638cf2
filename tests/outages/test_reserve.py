"""Reserve with the richer outages, with reserve that fails to respond, and downward."""

import itertools

import numpy as np
import pytest

import spinrisk as sr
from support.rich_capacity import holds, is_short, random_commitment, standing
from support.rich_systems import STORMY, downward, large
from support.rich_twin import TIE, error_levels

PRICES = sr.ReservePrices(reserve_per_mwh=10, served_per_mwh=20, lost_load_per_mwh=900)
DOWN = sr.RiskModel(direction="down")


def needs(fleet, model):
    chance, left = standing(fleet, model)
    lost, levels = left.max(axis=0).sum() - left.sum(axis=1), error_levels(model)
    return np.concatenate([lost + mw for mw, _ in levels]), np.concatenate([chance * q for _, q in levels])


def figures(need, chance, reserve_mw, model, shares=((1, 1),)):
    """The loss-of-load probability, and the mean and deviation of the cost."""
    short = mean = square = 0
    for share, q in shares:
        usable = share * reserve_mw
        used = np.clip(need, 0, usable)
        cost = 10 * (reserve_mw - used) - 20 * used + 900 * np.maximum(need - usable, 0)
        short += q * chance[(need > TIE) & is_short(usable, need, model)].sum()
        mean, square = mean + q * chance @ cost, square + q * chance @ cost**2
    return short, mean, np.sqrt(square - mean**2)


def assert_right(fleet, model, reserve_mw, shares=((1, 1),)):
    truth = needs(fleet, model)
    short, mean, sd = figures(*truth, reserve_mw, model, shares)
    risk = sr.reserve_risk(fleet, reserve_mw=reserve_mw, prices=PRICES, model=model)
    assert holds(short, risk.loss_of_load.lower, risk.loss_of_load.upper)
    assert risk.net_risk_lower <= mean <= risk.net_risk_upper
    outcomes = risk.not_effective, risk.partly_effective, risk.not_meeting_load
    assert (sum(own.impact - own.benefit for own in outcomes), risk.net_risk_sd) == pytest.approx((mean, sd), 1e-5)
    size = sr.size_reserve(fleet, coverage=0.99, model=model)
    assert size.meets_criterion
    assert figures(*truth, size.reserve_mw, model, shares)[0] <= 0.01
    assert size.reserve_mw == 0 or figures(*truth, size.reserve_mw - 0.001, model, shares)[0] > 0.01
    best = sr.size_reserve(fleet, prices=PRICES, model=model).reserve_mw
    costs = [figures(*truth, max(best + step, 0), model, shares)[1] for step in (0, -0.5, 0.5, -40, 40)]
    assert costs[0] == min(costs)


@pytest.mark.parametrize("seed", range(30))
def test_against_every_state(seed):
    fleet, model, load = random_commitment(seed, 2 + seed % 5)
    assert_right(fleet.replace(response_probability=None), model, 0.5 * load)


@pytest.mark.parametrize("seed", range(8))
def test_reserve_that_fails_to_respond(seed):
    fleet, model, _ = random_commitment(seed, 4)
    responds, blocks = [0.9, 0.8, 1, 0.7], np.array([0.5, 0.2, 0.3, 0])
    fleet = fleet.replace(
        capacity_mw=[110, 40, 60, 33],
        min_mw=[10, 0, 0, 0],
        responds=[True, True, True, False],
        response_probability=responds,
        available_mw=[None, None, None, 20],
        energy_mwh=None,
    )
    shares = [
        (blocks @ own, np.where(own, responds, 1 - np.array(responds)).prod())
        for own in itertools.product([True, False], repeat=4)
    ]
    assert_right(fleet, model, 130, shares)


def test_one_unit_that_holds_it_all_limits_the_coverage():
    fleet, error = sr.Fleet([100], 0, response_probability=0.9), sr.ForecastError.discrete([0, 10], [0.5, 0.5])
    size = sr.size_reserve(fleet, coverage=0.99, forecast_error=error)
    assert (size.meets_criterion, size.reserve_mw, size.loss_of_load.value) == (False, 10.001, pytest.approx(0.05))
    assert sr.reserve_demand_curve(fleet, lost_load_per_mwh=1, forecast_error=error).reserve_mw.max() < 200


def test_the_contingencies_are_each_trip_group_and_derate_alone():
    fleet = sr.Fleet([100, 50], 876, derate_rate_per_year=[438, 0], derated_mw=70, response_probability=[None, 0.5])
    model = sr.RiskModel(groups=[sr.OutageGroup("dam", members=["G1", "G2"], rate_per_year=87.6)])
    rows = sr.reserve_risk(fleet, reserve_mw=60, prices=PRICES, model=model).contingencies
    names = [("no outage", 0), ("G1", 100), ("G2", 50), ("dam", 150), ("G1 derates", 30)]
    assert [(row.name, row.tripped_mw) for row in rows] == names
    each = [[0.85, 0.9, 0.99], [0.1, 0.9, 0.99], [0.85, 0.1, 0.99], [0.85, 0.9, 0.01], [0.05, 0.9, 0.99]]
    assert [row.probability for row in rows] == pytest.approx(np.prod(each, axis=1))
    assert [row.not_meeting_load.probability for row in rows] == pytest.approx([0, 1, 0.5, 1, 0])


def test_a_fleet_too_large_to_list_agrees_with_the_commitment_risk():
    dispatch, model = large(25, groups=5, weather=True)
    fleet = dispatch.fleet.replace(response_probability=None)
    size = sr.size_reserve(fleet, coverage=0.999, prices=PRICES, model=model, rtol=0.01)
    load = fleet.capacity_mw.sum() - size.reserve_mw
    risk, with_less = (sr.commitment_risk(fleet, load_mw=load + mw, model=model) for mw in (0, 0.5))
    assert risk.lower <= size.loss_of_load.upper <= 1e-3 < with_less.lower


def test_downward_the_consumers_drop_off_and_the_error_turns():
    error = sr.ForecastError.discrete([-30, 0, 80], [0.1, 0.8, 0.1])
    dispatch, _ = downward()
    model = DOWN.replace(forecast_error=error, weather=STORMY)
    mirror = sr.Fleet([400, 150, 150], [2, 6, 6], names=["smelter", "pump", "export"])
    mirrored = sr.RiskModel(forecast_error=sr.ForecastError.discrete([30, 0, -80], [0.1, 0.8, 0.1]), weather=STORMY)
    case = {"coverage": 0.9999, "prices": PRICES}
    truth = sr.size_reserve(mirror, model=mirrored, **case)
    for units in (dispatch, dispatch.fleet):
        found = sr.size_reserve(units, model=model, **case)
        assert (found.reserve_mw, found.cost.net_risk) == pytest.approx((truth.reserve_mw, truth.cost.net_risk))
        assert [row.name for row in found.cost.contingencies] == ["no outage", *mirror.names]
    assert sr.size_reserve(coverage=0.95, model=DOWN, forecast_error=error).reserve_mw == 30.001


def test_a_pump_takes_its_own_room_with_it_and_only_while_it_draws():
    fleet = sr.Fleet([100, 80, 60], 876, min_mw=[0, -80, -60], energy_mwh=[None, None, 10])
    largest = {"coverage": 0.5, "at_least_largest": True, "model": DOWN}
    assert sr.size_reserve(sr.Dispatch(fleet, [50, -20, -30]), **largest).reserve_mw == 80
    assert sr.size_reserve(sr.Dispatch(fleet, [50, 20, -30]), **largest).reserve_mw == 30
    with pytest.warns(sr.SpinriskWarning, match="drawing all that they can.*G2"):
        assert sr.size_reserve(fleet, **largest).reserve_mw == 80
    with pytest.raises(sr.InputError, match="direction: nothing needs downward reserve"):
        sr.size_reserve(sr.Dispatch(fleet, 5), **largest)


def test_a_table_downward_counts_the_load_that_is_lost():
    table, error = sr.ContingencyTable([0.9, 0.05, 0.05], [0, 400, -70]), sr.ForecastError.discrete([-5], [1])
    curve = sr.reserve_demand_curve(
        table, lost_load_per_mwh=1, reserve_mw=[4, 74, 76], model=DOWN, forecast_error=error
    )
    assert curve.price_per_mwh == pytest.approx([1, 0.05, 0])
    with pytest.raises(sr.InputError, match=r"direction: .*load_margin_mw"):
        sr.size_reserve(sr.ContingencyTable([1], [-70], load_margin_mw=50), coverage=0.9, model=DOWN)
    with pytest.raises(sr.InputError, match="weather: bears on the outages of a fleet"):
        sr.size_reserve(table, coverage=0.9, model=sr.RiskModel(weather=STORMY))
