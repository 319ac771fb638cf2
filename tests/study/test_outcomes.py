"""Studies of fleets and models that are not plain, against every state of each step."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

import spinrisk as sr
from support.rich_twin import random_rich, rich_risk

HOURS = [f"2025-01-15 {hour:02}:00:00" for hour in range(24)]
pytestmark = pytest.mark.filterwarnings("ignore::spinrisk.SpinriskWarning")


def dispatch_of(fleet, loading, online):
    return sr.Dispatch(fleet[online], loading[online], offline=None if online.all() else fleet[~online])


def scaled(dispatch, model, factors):
    """With the rates of units and of groups multiplied, by name."""
    fleet = dispatch._whole[0]
    by_unit = np.array([factors[name] for name in fleet.names])
    rates = {
        n: r * by_unit
        for n in ("failure_rate_per_year", "derate_rate_per_year")
        if (r := getattr(fleet, n)) is not None
    }
    groups = [
        sr.OutageGroup(own.name, members=own.members, rate_per_year=own.rate_per_year * factors[own.name])
        for own in model.groups
    ]
    return fleet.replace(**rates), model.replace(groups=groups)


@pytest.mark.parametrize("direction", ["up", "down"])
@pytest.mark.parametrize("seed", range(12))
def test_each_step_is_the_sum_of_its_states(seed, direction):
    dispatch, model = random_rich(seed, units=5, direction=direction)
    (fleet, loading, online), random = dispatch._whole, np.random.default_rng(seed)
    online = np.ones(len(fleet), bool) if online is None else online
    loadings = loading * random.uniform(0.5, 1.2, (3, len(fleet)))
    names = [*fleet.names, *(group.name for group in model.groups)]
    factors = {name: random.uniform(0.2, 3, 3) for name in names}
    available, energy = random.uniform(0, 1, (2, 3)) * fleet.capacity_mw[:2, None]
    stores = {name: random.uniform(0, 200, 3) for name in fleet.names[1:]} | {fleet.names[1]: energy}
    scale = random.uniform(0.5, 2, 3)
    conditions = sr.Conditions(
        available_mw={fleet.names[0]: available},
        energy_mwh=stores,
        rate_factor=factors,
        forecast_error=model.forecast_error and {"scale": scale, "mean_mw": [3, -4, 0]},
    )
    schedule = sr.Schedule.from_arrays(fleet.replace(energy_mwh=None), loadings, online=[online] * 3)
    steps = sr.study(schedule, conditions=conditions, model=model).steps
    for step in range(3):
        own, now = scaled(dispatch, model, {name: values[step] for name, values in factors.items()})
        limits = [
            available[step],
            *([None] * len(fleet) if own.available_mw is None else own.to_dict()["available_mw"])[1:],
        ]
        own = own.replace(available_mw=limits, energy_mwh=[None, *(values[step] for values in stores.values())])
        if model.forecast_error:
            errors, chances = model.forecast_error.sources[0]
            now = now.replace(
                forecast_error=sr.ForecastError.discrete(errors * scale[step] + [3, -4, 0][step], chances)
            )
        right = rich_risk(dispatch_of(own, loadings[step], online), now)
        assert steps["cgrr_lower"][step] * (1 - 1e-9) <= right <= steps["cgrr_upper"][step] * (1 + 1e-9) + 1e-300
        assert steps["cgrr"][step] == pytest.approx(right, rel=2e-3)


def perfect(dispatch, model, name):
    fleet, loading, online = dispatch._whole
    fields, unit = fleet.to_dict(), fleet.names.index(name)
    for field, sound in (("failure_rate_per_year", 0), ("derate_rate_per_year", 0), ("response_probability", 1)):
        fields.get(field, [0] * len(fleet))[unit] = sound
    if fields.get("start_probability", [None] * len(fleet))[unit]:
        fields["start_probability"][unit] = 1
    groups = [
        sr.OutageGroup(own.name, members=rest, rate_per_year=own.rate_per_year)
        for own in model.groups
        if (rest := [member for member in own.members if member != name])
    ]
    online = np.ones(len(fleet), bool) if online is None else online
    return dispatch_of(sr.Fleet(**fields), loading, online), model.replace(groups=groups)


@pytest.mark.parametrize("seed", range(0, 16, 2))
def test_shares_and_causes_are_those_of_the_step(seed):
    dispatch, model = random_rich(seed, units=5)
    fleet, loading, online = dispatch._whole
    online = [True] * len(fleet) if online is None else online
    study = sr.study(sr.Schedule.from_arrays(fleet, [loading], online=[online]), model=model)
    whole, shares = rich_risk(dispatch, model), {unit.name: unit.share for unit in study.units}
    for name in fleet.names:
        assert shares.get(name, 0) == pytest.approx(1 - rich_risk(*perfect(dispatch, model, name)) / whole, abs=5e-3)
    causes = sr.explain(dispatch, model=model, top=3).contingencies
    assert [state.cause for state in study.worst_steps[0].contingencies] == [state.cause for state in causes]


def station():
    return sr.Fleet(
        [100, 100, 200, 60],
        8.76,
        names=["A1", "A2", "B", "peaker"],
        ramp_mw_per_min=[2, 2, 10, 10],
        min_mw=[0, 0, 0, 10],
        start_time_min=[None, None, None, 6],
        start_probability=[None, None, None, 0.9],
        cost_per_mwh=[10, 11, 30, 90],
    )


GROUPED = sr.RiskModel(groups=[sr.OutageGroup("station A", members=["A1", "A2"], rate_per_year=20)])


def test_the_largest_loss_may_be_a_group_and_offline_units_add_margin(tmp_path):
    schedule = sr.Schedule.from_arrays(station(), [[80, 80, 20, 0], [80, 0, 20, 30]], time=HOURS[:2])
    study = sr.study(schedule, model=GROUPED, report=tmp_path / "study.html")
    assert study.steps["margin_mw"].tolist() == [20 + 20 + 100 + 50, 20 + 100 + 30]
    assert study.steps["offline_margin_mw"].tolist() == [50, 0]
    assert study.steps["largest_loss_mw"].tolist() == [200, 120]
    assert "station A" in repr(study).split("The worst steps")[1].split("If one unit")[0]
    page = (tmp_path / "study.html").read_text()
    assert all(words in page for words in ("offline units give", "of a unit or a group", "station A"))


def test_downward_ramping_is_the_fall(tmp_path):
    fleet = sr.Fleet([200, 0], 8.76, names=["G", "pump"], ramp_mw_per_min=[3, 0], min_mw=[0, -25])
    schedule = sr.Schedule.from_arrays(fleet, [[180, -25], [120, -25], [120, -25], [180, -25]], time=HOURS[:4])
    down = sr.RiskModel(direction="down")
    steps = sr.study(schedule, model=down, deduct_ramping=True, report=tmp_path / "down.html").steps
    assert steps["margin_mw"].tolist() == [20, 20, 30, 30]
    assert steps["largest_loss_mw"].tolist() == [25] * 4
    assert steps["cgrr"] == pytest.approx([1e-3, 1e-3, 0, 0])
    page = (tmp_path / "down.html").read_text()
    assert "can give up" in page
    assert "MW surplus" in page
    assert "MW short" not in page


def test_workers_give_the_same_bits():
    random, count = np.random.default_rng(0), 140
    fleet = station().replace(energy_mwh=[None, None, 900, None], response_probability=0.95)
    time = [f"2025-01-15 {minute // 60:02}:{minute % 60:02}" for minute in range(count)]
    schedule = sr.Schedule.from_arrays(fleet, random.integers(30, 80, (count, 4)) * [1, 1, 1, 0], time=time)
    options = {"model": GROUPED, "conditions": sr.Conditions(time=time, rate_factor=random.uniform(1, 3, count))}
    with ProcessPoolExecutor(1) as executor:
        spread = sr.study(schedule, executor=executor, **options)
    here = sr.study(schedule, **options)
    assert spread.to_dict() == here.to_dict()
    assert all(np.array_equal(spread.steps[name], column) for name, column in here.steps.items())


@pytest.mark.parametrize("how", ["redispatch", "schedule"])
def test_repair_has_the_steps_own_rates_and_offline_units(how):
    loading, fleet = np.array([10.0, 10, 120, 0]), station().replace(kind=["coal", "coal", "gas", "gas"])
    model = sr.RiskModel(
        groups=[sr.OutageGroup("site", members=["A1", "peaker"], rate_per_year=2)],
        weather=[sr.Weather("cold", probability=1, rate_factor={"gas": 2, "peaker": 3})],
    )
    schedule, conditions = sr.Schedule.from_arrays(fleet, [loading]), sr.Conditions(rate_factor={"*": [2]})
    study = sr.study(schedule, conditions=conditions, model=model, max_risk=1e-3, repair=how)
    dispatch = dispatch_of(fleet, loading, loading > 0)
    fleet, model = scaled(dispatch, model, dict.fromkeys([*fleet.names, "site"], 2))
    dispatch, options = dispatch_of(fleet, loading, loading > 0), {"model": model, "max_risk": 1e-3}
    right = (
        sr.redispatch(dispatch, **options) if how == "redispatch" else sr.schedule(fleet, committed=dispatch, **options)
    )
    assert study.steps["repair_status"].tolist() == [right.status]
    assert not study.warnings
    assert study.steps["repair_cgrr_upper"][0] == pytest.approx(right.risk.upper)


@pytest.mark.parametrize("seed", range(8))
def test_commitment_risk_and_well_being_are_those_of_the_step(seed):
    dispatch, model = random_rich(seed, units=5)
    (fleet, loading, online), model = dispatch._whole, model.replace(weather=model.weather * (seed % 2 == 0))
    online, loading = np.ones(len(fleet), bool) if online is None else online, np.abs(loading)
    schedule, conditions = sr.Schedule.from_arrays(fleet, [loading], online=[online]), sr.Conditions(rate_factor=[3])
    steps = sr.study(schedule, conditions=conditions, model=model, commitment_risk=True, well_being=True).steps
    own, model = scaled(dispatch, model, dict.fromkeys([*fleet.names, *(group.name for group in model.groups)], 3))
    given = {"load_mw": loading.sum(), "model": model}
    assert steps["commitment_risk"][0] == pytest.approx(sr.commitment_risk(own[online], **given).upper, rel=2e-3)
    assert steps["healthy"][0] == pytest.approx(sr.well_being(own[online], **given).healthy, rel=2e-3)


def test_commitment_risk_has_no_downward_meaning():
    with pytest.raises(sr.InputError, match="direction: the commitment risk cannot honour it"):
        sr.study(sr.Schedule.from_arrays(station(), [[10] * 4]), model=sr.RiskModel(direction="down"), well_being=True)
