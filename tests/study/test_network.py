"""A study on the network, against sums over all states."""

import json
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import spinrisk as sr
from spinrisk.risk.network import snapshot
from support.network_twin import Twin, random_system
from support.schedules import read_rows, rts_gmlc_files, times
from support.two_areas import FLEET, save, two_areas

MODEL = sr.RiskModel(network=two_areas())
P, Q = 1e-3, 1 - 1e-3


def hours(*loadings):
    return sr.Schedule.from_arrays(FLEET, loadings, time=times(len(loadings), 60))


def varied(seed, count):
    """A random system's model, and a schedule and a demand by bus that move about its own."""
    (dispatch, network), random = random_system(seed, events=6, odd=False), np.random.default_rng(seed)
    loading = dispatch.loading_mw * random.uniform(0.6, 1.1, (count, len(dispatch.fleet)))
    loading[1::2, -1] = 0
    load = random.uniform(1, 10, (count, len(network.buses)))
    demand = sr.Demand(network.buses.names, load * (loading.sum(axis=1) / load.sum(axis=1))[:, np.newaxis])
    return sr.RiskModel(network=network), dispatch.fleet, loading, demand


@pytest.mark.filterwarnings("ignore:the intact network")
@pytest.mark.parametrize("seed", range(8))
def test_each_step_and_each_branch_agree_with_all_states(seed):
    model, fleet, loading, demand = varied(seed, 5)
    study = sr.study(sr.Schedule.from_arrays(fleet, loading), demand=demand, model=model, rtol=1e-6)
    steps, when_out = study.steps, dict.fromkeys(model.network.branches.names, 0.0)
    for step, (mw, load) in enumerate(zip(loading, demand.load_mw, strict=True)):
        dispatch = sr.Dispatch(fleet[mw > 0], mw[mw > 0])
        twin = Twin(dispatch, model.replace(network=model.network.replace(buses=sr.Buses(demand.names, load))))
        assert steps["cgrr_lower"][step] * (1 - 1e-9) <= twin.risk() <= steps["cgrr_upper"][step] * (1 + 1e-9)
        assert steps["cgrr_upper"][step] <= steps["cgrr_lower"][step] * (1 + 1e-6)
        assert steps["cgrr_one_bus"][step] == pytest.approx(sr.cgrr(dispatch, rtol=1e-9).value, rel=1e-6)
        for out, chance in twin.states():
            if twin.fails(out) and not twin.fails_on_one_bus(out):
                for event in (event for event in out if event >= twin.units):
                    when_out[twin.names[event]] += chance / len(loading)
    found = dict.fromkeys(when_out, 0.0) | {branch.name: branch.when_out for branch in study.network.branches}
    for name, chance in when_out.items():
        untraced = (1 - study.network.traced_share) * (study.mean_cgrr - study.network.mean_one_bus)
        assert chance - untraced - 1e-6 * study.mean_cgrr <= found[name] <= chance * (1 + 1e-9)
    assert study.network.traced_share > 0.9


def test_the_causes_in_two_areas():
    study = sr.study(hours([100, 100], [40, 30]), model=MODEL, rtol=1e-9, max_risk=1.5e-3)
    steps, worst = study.steps, study.worst_steps[0]
    assert steps["cgrr"][0] == pytest.approx(1.999998001e-3, rel=1e-8)
    assert steps["cgrr_one_bus"][0] == pytest.approx(P)
    assert steps["largest_shed_mw"].tolist() == [40, 0]
    assert steps["largest_shed_outage"].tolist() == ["E1", ""]
    assert steps["meets_criterion"].tolist() == [False, True]
    assert (worst.step, worst.contingencies[0].units) == (1, ("W1",))
    first = worst.network_contingencies[0]
    assert (first.name, first.probability) == ("E1", pytest.approx(P * Q**3))
    assert set() < set(first.limits) <= {"L1", "L2"}
    (single,) = study.network.single_outages
    assert (single.name, single.step_count, single.worst_time) == ("E1", 1, "2021-01-01 00:00:00")
    assert single.probability == pytest.approx(P * Q**3 / 2)
    assert study.network.buses[0].name == "East"
    assert pickle.loads(pickle.dumps(study)).to_dict() == json.loads(json.dumps(study.to_dict()))


def test_the_shares_of_units_are_those_on_one_bus_and_say_so():
    schedule = hours([100, 100], [150, 20], [40, 30])
    study, plain = sr.study(schedule, model=MODEL), sr.study(schedule)
    assert {u.name: u.share for u in study.units} == pytest.approx({u.name: u.share for u in plain.units}, rel=1e-3)
    assert "risk on one bus falls by" in str(study)
    assert plain.network is None
    assert "network" not in plain.to_dict()
    assert "cgrr_one_bus" not in plain.steps


def test_deducted_ramp_reaches_the_network():
    # East climbs 4 of its 5 MW a minute, so with a line out it can give 110 + 80 of the 200 MW.
    schedule = sr.Schedule.from_arrays(FLEET, [[100, 100], [80, 120]], time=times(2, 5))
    study = sr.study(schedule, model=MODEL, deduct_ramping=True)
    sheds = {single.name: single.most_shed_mw for single in study.network.single_outages}
    assert sheds == pytest.approx({"E1": 40, "L1": 10, "L2": 10}, abs=1e-3)


def test_one_warning_of_each_kind():
    network = two_areas()
    spur = sr.Branches(["West", "West"], ["East", "Spur"], 0.1, normal_mw=[30, None], failure_rate_per_year=1)
    model = sr.RiskModel(network=network.replace(buses=sr.Buses(["West", "East", "Spur"], [0, 200, 0]), branches=spur))
    demand = sr.Demand(["East"], [[200]] * 7 + [[0.2], [170]], time=times(9, 60))
    with pytest.warns(sr.SpinriskWarning) as caught:
        study = sr.study(hours(*[[100, 100]] * 8, [110, 100]), model=model, demand=demand)
    unlimited, intact, far = study.warnings
    assert [str(warning.message) for warning in caught] == list(study.warnings)
    assert "no rating" in unlimited
    assert "in 9 of 9 steps: up to 30 MW, at 2021-01-01 08:00:00" in intact
    assert "in 2 of 9 steps, as with 0.2 MW against 200.0 MW at 2021-01-01 07:00:00" in far
    assert study.steps["intact_shed_mw"] == pytest.approx([20] * 8 + [30], abs=1e-3)
    assert study._verdict().startswith("The intact network already sheds load")


def test_a_confidence_judges_sampled_steps(monkeypatch):
    monkeypatch.setattr(snapshot, "WALK_S", 0.0)
    monkeypatch.setattr(snapshot, "SCREEN_S", 0.0)
    monkeypatch.setattr(snapshot, "SAMPLE_S", 0.01)
    model = sr.RiskModel(network=two_areas(rating_mw=120), lead_time_h=50)
    with pytest.warns(sr.SpinriskWarning, match="wider than rtol=0.01"):
        steps = sr.study(hours([100, 100]), model=model.replace(confidence=0.99)).steps
    value, limit, upper = (steps[name][0] for name in ("cgrr", "cgrr_at_confidence", "cgrr_upper"))
    assert value + 2 * steps["cgrr_std_error"][0] < limit < upper
    with pytest.warns(sr.SpinriskWarning):
        proven, likely = (
            sr.study(hours([100, 100]), model=model.replace(confidence=level), max_risk=(limit + upper) / 2)
            for level in (None, 0.99)
        )
    assert (proven.violation_count, likely.violation_count) == (1, 0)
    assert (proven.steps["meets_criterion"][0], likely.steps["meets_criterion"][0]) == (False, True)
    assert "proven upper bounds" in proven._verdict()
    assert f"peaks at {limit:.4g}" in likely._verdict()
    assert "99% confidence" in likely._verdict()


@pytest.mark.parametrize("option", [{"commitment_risk": True}, {"well_being": True}])
def test_what_cannot_honour_a_network_refuses_it(option):
    with pytest.raises(sr.InputError, match=f"^{next(iter(option))}: cannot honour a network"):
        sr.study(hours([100, 100]), model=MODEL, max_risk=0.1, **option)


@pytest.mark.filterwarnings("ignore:the intact network")
@pytest.mark.parametrize("kind", ["threads", pytest.param("processes", marks=pytest.mark.slow)])
def test_executors_give_the_same_bits(kind, tmp_path):
    model, fleet, loading, demand = varied(3, 14)
    model, shares = model.replace(forecast_error=sr.ForecastError.normal(sd_mw=3)), []

    def run(name, **options):
        schedule = sr.Schedule.from_arrays(fleet, loading)
        study = sr.study(schedule, demand=demand, model=model, output=tmp_path / name, **options)
        return study.to_dict(), (tmp_path / name).read_bytes()

    spawn = multiprocessing.get_context("spawn")
    with ThreadPoolExecutor(2) if kind == "threads" else ProcessPoolExecutor(1, spawn) as executor:
        spread = run("spread.csv", executor=executor)
    assert spread == run("here.csv", progress=shares.append)
    assert len(shares) == 4


def test_the_command(cli, tmp_path):
    files, out = save(tmp_path), tmp_path / "out.csv"
    (tmp_path / "day.csv").write_text("hour,W1,E1\n1,100,100\n2,100,100\n3,100,100\n")
    (tmp_path / "load.csv").write_text("hour,West,East,Total\n2,100,100,200\n1,0,200,200\n")
    day, demand = ("--generation", tmp_path / "day.csv"), ("--demand", tmp_path / "load.csv")
    run = cli("study", *files, *day, *demand, "--demand-column", "Total=", "--output", out, "--json")
    assert [row["largest_shed_mw"] for row in read_rows(out)] == ["40.0", "0.0", ""]
    assert (run.status, json.loads(run.out)["network"]["single_outages"][0]["name"]) == (2, "E1")
    assert "has no load for step 3" in run.err

    assert cli("study", *files, *day, "--max-risk", 1.5e-3).status == 3
    assert cli("study", *files, *day, "--max-risk", 1.5e-3, "--min-shed", 45).status == 0
    assert "--demand: needs --network" in cli("study", files[0], *day, *demand).err
    assert "no bus or area named 'Total'" in cli("study", *files, *day, *demand).err
    assert cli("study", *files, *day, *demand, "--demand-column", "Total=", "--output", demand[1]).status == 2
    assert demand[1].read_text().startswith("hour,West")


@pytest.mark.parametrize("rating", ["long", "normal"])
def test_a_spread_of_the_published_rts_gmlc_hours(cli, data, tmp_path, rating):
    fleet, *schedule = rts_gmlc_files(data)
    for path, name in zip(schedule, ("generation.csv", "commitment.csv"), strict=True):
        header, *lines = path.read_text().splitlines(keepends=True)
        (tmp_path / name).write_text("".join([header, *lines[::19]]))
    files = "--generation", tmp_path / "generation.csv", "--commitment", tmp_path / "commitment.csv"
    network = "--network", fleet.parent, "--rating", rating
    demand = data / "rts-gmlc/timeseries/Load/DAY_AHEAD_regional_Load.csv"
    run = cli("study", fleet, *files, *network, "--demand", demand, "--output", tmp_path / "out.csv", "--json")
    expected = [row for row in read_rows(data / "rts-gmlc-expected-network.csv") if row["rating"] == rating][::19]
    sheds = {}
    for row, reference in zip(read_rows(tmp_path / "out.csv"), expected, strict=True):
        lower, upper = float(row["cgrr_lower"]), float(row["cgrr_upper"])
        assert row["time"] == reference["time"]
        # The reference is printed to 7 digits.
        assert lower <= float(reference["upper"]) * (1 + 1e-6)
        assert float(reference["lower"]) * (1 - 1e-6) <= upper <= 1.01 * lower
        assert float(row["cgrr_one_bus"]) == pytest.approx(float(reference["one_bus"]), rel=1e-3)
        for name, mw in (single.split("=") for single in reference["single_outages_shed_mw"].split()):
            sheds.setdefault(name, []).append(float(mw))
    singles = json.loads(run.out)["network"]["single_outages"]
    assert {single["name"]: (single["step_count"], single["most_shed_mw"]) for single in singles} == {
        name: (len(mw), pytest.approx(max(mw), abs=2e-3)) for name, mw in sheds.items()
    }
    assert (run.status, "the demand" in run.err) == (0, False)
