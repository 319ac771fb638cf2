"""Well-being, response well-being and reloading with the richer outages."""

import numpy as np
import pytest

import spinrisk as sr
from support.rich_capacity import holds, is_short, random_commitment, standing
from support.rich_systems import STORMY
from support.rich_twin import error_levels, every_state, random_rich

STATES = ("healthy", "marginal", "at_risk")


def assert_holds(found, truth, rtol, number):
    for state, own, floor in zip(STATES, truth, (0.01, 0.01 * truth[2], 0), strict=True):
        lower, upper = getattr(found, f"{state}_lower"), getattr(found, f"{state}_upper")
        assert holds(own, lower, upper, rtol, max(floor, 1e-9)), (number, state, own, lower, upper)


def capacity_states(fleet, model, load_mw, revised=False):
    chance, left = standing(fleet, model)
    total, largest, running = left.sum(axis=1), left.max(axis=1), (left > 0).sum(axis=1)
    truth = np.zeros(3)
    for mw, q in error_levels(model):
        at_risk = is_short(total, load_mw + mw, model)
        vital = (is_short(total[:, np.newaxis] - left, load_mw + mw, model) & (left > 0)).sum(axis=1)
        marginal = 1.0 * (~at_risk & (vital > 0))
        if revised:
            nearness = np.clip((total - load_mw - mw) / np.maximum(largest, 1e-9), 0, 1)
            marginal *= 1 - (1 - vital / np.maximum(running, 1)) * nearness
        truth += q * np.array([~at_risk - marginal, marginal, at_risk]) @ chance
    return truth


@pytest.mark.parametrize("method", ["conventional", "revised"])
@pytest.mark.parametrize("seed", range(4))
def test_well_being_against_every_state(seed, method):
    for number in range(12 * seed, 12 * seed + 12):
        fleet, model, load = random_commitment(number, 2 + number % 5)
        rtol = 1e-7 if number % 2 else 1e-2
        found = sr.well_being(fleet, load_mw=0.8 * load, model=model, method=method, rtol=rtol)
        assert_holds(found, capacity_states(fleet, model, 0.8 * load, method == "revised"), rtol, number)


@pytest.mark.parametrize("seed", range(8))
def test_standby_scales_the_marginal_state(seed):
    fleet, model, load = random_commitment(seed, 5)
    model, load = model.replace(forecast_error=None), 0.8 * load
    case = {"load_mw": load, "model": model, "standby": [sr.InterruptibleLoad("mill", load_mw=40, ready_min=15)]}
    (_, marginal, alone), risk = capacity_states(fleet, model, load), sr.area_risk(fleet, **case, rtol=1e-9).risk.value
    marginal *= 1 + alone - risk
    assert_holds(sr.well_being(fleet, **case, rtol=1e-6), (1 - marginal - risk, marginal, risk), 1e-6, seed)


def response_states(dispatch, model, required_mw):
    """The units fail for the response time alone, so the twin gets their rates in that proportion."""
    share, (fleet, loading, online) = model.response_time_min / 60 / model.lead_time_h, dispatch._whole
    rates = {n: getattr(fleet, n) for n in ("failure_rate_per_year", "derate_rate_per_year")}
    fleet, count = fleet.replace(**{n: share * own for n, own in rates.items() if own is not None}), len(dispatch.fleet)
    slow = sr.Dispatch(fleet[:count], loading[:count], offline=None if online is None else fleet[count:])
    groups = [sr.OutageGroup(g.name, members=g.members, rate_per_year=share * g.rate_per_year) for g in model.groups]
    can_go = np.arange(len(fleet)) < count if model.direction == "up" else loading < 0
    truth = np.zeros(3)
    for chance, at_stake, kept, margin, *_ in every_state(slow, model.replace(groups=groups)):
        largest = ((kept + margin) * can_go).max(axis=1)
        for mw, q in error_levels(model):
            left = margin.sum(axis=1) - (mw if model.direction == "up" else -mw)
            at_risk = is_short(left, required_mw, model)
            unwell = is_short(left, required_mw + (at_stake - kept).sum(axis=1), model) | is_short(left, largest, model)
            truth += q * np.array([~unwell, unwell & ~at_risk, at_risk]) @ chance
    return truth


@pytest.mark.parametrize("seed", range(4))
def test_response_well_being_against_every_state(seed):
    for number in range(20 * seed, 20 * seed + 20):
        dispatch, model = random_rich(number, 3 + number % 5, "down" if number % 6 == 0 else "up")
        required, rtol = 5.0 * (1 + number % 23), 1e-7 if number % 2 else 1e-2
        found = sr.response_well_being(dispatch, required_margin_mw=required, model=model, rtol=rtol)
        assert_holds(found, response_states(dispatch, model, required), rtol, number)


def test_a_rapid_start_unit_responds_as_an_offline_one_does():
    dispatch = sr.economic_dispatch(sr.cases.rts79()[:13].replace(response_probability=0.95), load_mw=1995)
    rates, case = {"2>1": 9, "2>3": 1}, {"required_margin_mw": 230, "model": sr.RiskModel(weather=STORMY), "rtol": 1e-6}
    rapid = sr.StandbyUnit(
        "GT", kind="rapid_start", capacity_mw=300, ready_min=4, ramp_mw_per_min=45, rates_per_h=rates
    )
    offline = sr.Fleet([300], 0, names=["GT"], ramp_mw_per_min=45, start_time_min=4, start_probability=0.9)
    one = sr.response_well_being(dispatch, standby=[rapid], **case)
    other = sr.response_well_being(sr.Dispatch(dispatch.fleet, dispatch.loading_mw, offline=offline), **case)
    assert one.to_dict() == pytest.approx(other.to_dict(), rel=1e-5)
    assert one.healthy > 0.5
    with pytest.raises(sr.InputError, match="standby: gives no downward response"):
        sr.response_well_being(dispatch, required_margin_mw=9, standby=[rapid], model=sr.RiskModel(direction="down"))


def three_units(**more):
    """The first two are cheap and full. Unloading them loads the third, which a derate leaves with 60 MW."""
    return sr.Fleet([100, 100, 300], 10, ramp_mw_per_min=[2, 2, 4], cost_per_mwh=[1, 2, 3], **more)


@pytest.mark.parametrize("criteria", [{"max_risk": 1e-3}, {"max_risk": 0.1}, {"max_risk": 0.5, "min_healthy": 0.5}])
@pytest.mark.parametrize(
    "more",
    [
        {"response_probability": [0.99, 0.99, 0.95]},
        {"derate_rate_per_year": [0, 0, 900], "derated_mw": 60},
        {"available_mw": [90, None, None], "energy_mwh": [None, 80, None]},
    ],
)
def test_reloading_stops_at_the_first_step_that_meets_the_criteria(more, criteria):
    fleet, model = three_units(**more), sr.RiskModel(weather=STORMY)
    result = sr.reload(fleet, load_mw=210, required_margin_mw=45, committed=fleet.names, model=model, **criteria)
    top = np.array([90, 80] if "available_mw" in more else [100, 100])
    for moved in range(41):
        cheap = top - [max(moved - 20, 0), min(moved, 20)]
        healthy, _, risk = response_states(sr.Dispatch(fleet, [*cheap, 210 - cheap.sum()]), model, 45)
        if met := (risk <= criteria["max_risk"] and healthy >= criteria.get("min_healthy", 0)):
            break
    assert result.meets_criterion == met
    assert result.dispatch.loading_mw[:2] == pytest.approx(cheap)


def test_reloading_finds_a_safe_step_though_derates_make_the_last_one_unsafe():
    fleet = sr.Fleet(
        [100, 300, 30],
        0,
        ramp_mw_per_min=[4, 4, 1],
        cost_per_mwh=[1, 2, 3],
        derate_rate_per_year=[0, 900, 0],
        derated_mw=60,
        response_probability=[0.5, 1, 1],
    )
    model, case = sr.RiskModel(), {"load_mw": 100, "required_margin_mw": 35, "committed": fleet.names}
    assert response_states(sr.Dispatch(fleet, [60, 40, 0]), model, 35)[2] > 1e-3
    result = sr.reload(fleet, max_risk=1e-3, **case)
    assert (result.meets_criterion, result.steps[0].moved_mw) == (True, 0)


def test_reloading_counts_the_units_left_on_call():
    fleet = three_units(start_probability=[None, None, 0.99], start_time_min=2)
    result = sr.reload(fleet, load_mw=195, required_margin_mw=30, max_risk=0.02)
    assert (result.dispatch.fleet.names, result.dispatch.offline.names) == (("G1", "G2"), ("G3",))
    assert (result.well_being.at_risk, result.response_mw) == pytest.approx((0.01, 5 + 0.99 * 32))
