"""Commitment risk and the outage table with storage, availability, derates, offline units, groups and weather."""

import numpy as np
import pytest

import spinrisk as sr
from support.rich_capacity import holds, is_short, random_commitment, standing
from support.rich_systems import STORMY, large
from support.rich_twin import error_levels

RBTS = sr.cases.rbts()


def shortage(fleet, model, load_mw):
    chance, left = standing(fleet, model)
    return sum(q * chance[is_short(left.sum(axis=1), load_mw + mw, model)].sum() for mw, q in error_levels(model))


@pytest.mark.parametrize("seed", range(4))
def test_commitment_risk_against_every_state(seed):
    for number in range(10 * seed, 10 * seed + 10):
        fleet, model, load = random_commitment(number, 2 + number % 5)
        risk = sr.commitment_risk(fleet, load_mw=load, model=model, rtol=1e-9)
        assert holds(shortage(fleet, model, load), risk.lower, risk.upper), number
        greatest = sr.greatest_load_mw(fleet, max_risk=0.3, model=model, rtol=1e-9)
        assert shortage(fleet, model, greatest) <= 0.3 < shortage(fleet, model, greatest + 0.001), number


@pytest.mark.parametrize("seed", range(4))
def test_the_outage_table_against_every_state(seed):
    for number in range(10 * seed, 10 * seed + 10):
        fleet, model, _ = random_commitment(number, 2 + number % 5)
        model = model.replace(forecast_error=None)
        chance, left = standing(fleet, model)
        exact, rounded = sr.copt(fleet, model=model), sr.copt(fleet, model=model, step_mw=7)
        out = exact.capacity_mw - left.sum(axis=1)
        assert exact.probability == pytest.approx([chance[abs(out - mw) < 1e-9].sum() for mw in exact.outage_mw], 1e-11)
        assert exact.cumulative[0] == pytest.approx(1, 1e-12)
        truth = np.array([chance[out >= mw - 1e-9].sum() for mw in rounded.outage_mw])
        assert (rounded.cumulative_lower * (1 - 1e-11) <= truth).all()
        assert (truth <= rounded.cumulative * (1 + 1e-11)).all()


def test_a_table_with_a_derated_state():
    fleet = sr.Fleet([25, 25, 50], 175.2, derate_rate_per_year=[0, 0, 87.6], derated_mw=30)
    table = sr.copt(fleet)
    assert table.outage_mw.tolist() == [0, 20, 25, 45, 50, 70, 75, 100]
    assert table.probability[:3] == pytest.approx([0.98**2 * 0.97, 0.98**2 * 0.01, 2 * 0.98 * 0.02 * 0.97])
    with pytest.raises(sr.InputError, match="derate_rate_per_year: goes by rates"):
        sr.copt(fleet, outage_probability=0.02)
    assert sr.copt(sr.Fleet([25, 25], 1, available_mw=[10, None]), outage_probability=0.02).capacity_mw == 35


def test_a_table_with_too_many_sets_of_groups_keeps_their_chance_in_its_bound():
    dispatch, model = large(14, groups=24, overlap=True)
    fleet = dispatch.fleet.replace(capacity_mw=np.full(14, 10.0), min_mw=0, derated_mw=5)
    with pytest.warns(sr.SpinriskWarning, match="too large"):
        table = sr.copt(fleet, model=model)
    risk = sr.commitment_risk(fleet, load_mw=100, model=model, rtol=1e-6)
    row = np.searchsorted(table.outage_mw, 40)
    assert risk.lower * 0.999 < table.cumulative_lower[row] <= risk.upper
    assert risk.lower <= table.cumulative[row] < risk.upper * 1.001


@pytest.mark.parametrize("seed", range(12))
def test_offline_units_and_standby_arrive_as_help(seed):
    fleet, model, load = random_commitment(seed, 5)
    fleet = fleet.replace(energy_mwh=None, start_probability=0.8, start_time_min=30)
    model, load = model.replace(weather=STORMY if model.weather else ()), 0.8 * load
    turbine = sr.StandbyUnit("GT", kind="rapid_start", capacity_mw=21, ready_min=30, rates_per_h={"2>1": 9, "2>3": 1})

    def short(hours, helped):
        then = model.replace(lead_time_h=hours)
        if not helped:
            return shortage(fleet[:4], then, load)
        starts, turns = ((fleet, 0.8), (fleet[:4], 0.2)), ((21, 0.9), (0, 0.1))
        return sum(p * q * shortage(units, then, load - mw) for units, p in starts for mw, q in turns)

    case = {"load_mw": load, "model": model, "standby": [turbine], "rtol": 1e-8}
    area = sr.area_risk(sr.Dispatch(fleet[:4], 0, offline=fleet[4:]), **case)
    assert [period.joining for period in area.periods] == [(), ("GT", fleet.names[4])]
    assert holds(min(short(0.5, False) + short(1, True) - short(0.5, True), 1), area.risk.lower, area.risk.upper)
    assert area.risk_without_standby.value == pytest.approx(short(1, False))
    security = sr.security_function(fleet, committed=fleet.names[:4], times_h=[0.25, 0.75], **case)
    assert security.upper == pytest.approx([short(0.25, False), short(0.75, True)])


def test_a_unit_with_less_than_its_minimum_available_does_not_start():
    hydro = sr.Fleet([50], 0, names=["hydro"], min_mw=20, start_probability=1, start_time_min=5)
    for available, periods in ((19, 1), (20, 2)):
        dispatch = sr.Dispatch(RBTS[:4], 0, offline=hydro.replace(available_mw=available))
        assert len(sr.area_risk(dispatch, load_mw=111).periods) == periods


def test_the_first_breach_comes_sooner_with_a_group():
    model = sr.RiskModel(lead_time_h=4, groups=[sr.OutageGroup("dam", members=["G1", "G4"], rate_per_year=8.76)])
    security = sr.security_function(RBTS, committed=RBTS.names[:5], load_mw=111, max_risk=1e-3, model=model)
    assert shortage(RBTS[:5], model.replace(lead_time_h=security.first_breach_h), 111) == pytest.approx(1e-3, 2e-3)
    assert security.advice == "start"


def test_commitment_counts_what_is_available_and_stored():
    fleet = sr.Fleet([100] * 5, 1, available_mw=[0, None, None, None, None], energy_mwh=[None, 100, None, None, None])
    assert len(sr.commit_n_minus_1(fleet, load_mw=190)) == 4
    assert len(sr.commit_n_minus_1(fleet, load_mw=190, lead_time_h=4)) == 5
    plan = sr.commit(fleet, load_mw=190, max_risk=1e-5, lead_time_h=4)
    assert (len(plan.fleet), plan.reserve_mw) == (5, 135)


def test_a_failure_to_respond_has_no_bearing_on_capacity():
    doubtful = RBTS.replace(response_probability=0.5)
    assert sr.well_being(doubtful, load_mw=190) == sr.well_being(RBTS, load_mw=190)


def test_frequency_and_duration_are_the_means_over_the_weather():
    fleet = RBTS[:5].replace(available_mw=[30, *[None] * 4])
    found = sr.frequency_and_duration(fleet, load_mw=105, lead_time_h=40, model=sr.RiskModel(weather=STORMY), rtol=1e-6)
    plain = RBTS[:5].replace(capacity_mw=[30, *RBTS.capacity_mw[1:5]])
    calm, storm = (
        sr.frequency_and_duration(
            plain.replace(failure_rate_per_year=factor * plain.failure_rate_per_year), load_mw=105, lead_time_h=40
        )
        for factor in (1, 10)
    )
    for name, risk in vars(found).items():
        own = getattr(calm, name), getattr(storm, name)
        assert 0.9 * own[0].lower + 0.1 * own[1].lower <= risk.upper
        assert risk.lower <= 0.9 * own[0].upper + 0.1 * own[1].upper


def test_what_has_no_meaning_is_refused_by_name():
    groups = sr.RiskModel(groups=[sr.OutageGroup("dam", members=["G1"], rate_per_year=1)])
    waiting = sr.Dispatch(RBTS[:5], 0, offline=RBTS[5:].replace(start_probability=1, start_time_min=5))
    for name, units, model in [
        ("groups", RBTS, groups),
        ("derate_rate_per_year", RBTS.replace(derate_rate_per_year=1, derated_mw=5), None),
        ("offline", waiting, None),
    ]:
        with pytest.raises(sr.InputError, match=f"^{name}: "):
            sr.frequency_and_duration(units, load_mw=100, model=model)
    down = {"load_mw": 100, "model": sr.RiskModel(direction="down")}
    for call in (sr.commitment_risk, sr.well_being, sr.commit_n_minus_1, sr.frequency_and_duration):
        with pytest.raises(sr.InputError, match=r"^direction: "):
            call(RBTS, **down)
    with pytest.raises(sr.InputError, match=r"^direction: "):
        sr.reload(RBTS, required_margin_mw=10, max_risk=0.1, **down)
