"""The security function for each kind of breach, against every state."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest

import spinrisk as sr
from commitment import twins
from support import two_areas
from support.brute import states
from support.network_twin import Twin, random_system
from support.rich_capacity import holds, is_short, random_commitment, standing
from support.rich_twin import error_levels, random_rich, rich_risk

RBTS, CASE = sr.cases.rbts(), {"load_mw": 111, "lead_time_h": 4}


def is_short_of_capacity(state):
    return state.reserve_mw <= 1e-6


def lacks_n_minus_1(state):
    return state.reserve_mw - max(state.available_mw.values()) <= 1e-6


def graded(reserve_mw, time_h):
    return np.exp(-np.maximum(reserve_mw, 0) / (5 + 10 * time_h))


def slowed(fleet, model, share):
    """With all rates times a share, which gives the chances of that share of the lead time."""
    rates = {name: getattr(fleet, name) for name in ("failure_rate_per_year", "derate_rate_per_year")}
    groups = [sr.OutageGroup(g.name, members=g.members, rate_per_year=share * g.rate_per_year) for g in model.groups]
    fleet = fleet.replace(**{name: share * own for name, own in rates.items() if own is not None})
    return fleet, model.replace(groups=groups)


def assert_holds(found, truth, rtol=1e-6):
    for row in zip(truth, found.lower, found.upper, strict=True):
        assert holds(*row, rtol), row


@pytest.mark.parametrize("breach", ["capacity", is_short_of_capacity])
def test_the_reference_values(breach):
    found = sr.security_function(RBTS[:5], **CASE, breach=breach, times_h=[1, 2, 3, 4], rtol=1e-9)
    assert found.risk == pytest.approx([1.8750470e-6, 7.4942805e-6, 1.6848847e-5, 2.9929901e-5], rel=3e-8)


@pytest.mark.parametrize("seed", range(16))
def test_with_standby_against_every_state(seed):
    random = np.random.default_rng(seed)
    fleet = twins.random_fleet(random, 1 + seed % 5)
    load, (error, levels), times = twins.random_load(random, fleet), twins.random_error(random), [0, 0.3, 1.7, 4]
    standby, truth = twins.random_standby(random), []
    for time_h in times:
        ready = [item for item in standby if item.ready_min / 60 <= time_h]
        units = [item for item in ready if isinstance(item, sr.StandbyUnit)]
        need = load - sum(item.load_mw for item in ready if item not in units)
        out, chance = states([*twins.outage(fleet, time_h), *(twins.down(unit, time_h) for unit in units)])
        left = ~out * np.array([*fleet.capacity_mw, *(unit.capacity_mw for unit in units)])
        reserves = [(left.sum(axis=1) - need - mw, weight) for mw, weight in levels]
        unsafe = sum(weight * chance[mw - left.max(axis=1) <= 1e-6].sum() for mw, weight in reserves)
        truth.append((unsafe, sum(weight * chance @ graded(mw, time_h) for mw, weight in reserves)))
    case = {"load_mw": load, "lead_time_h": 4, "forecast_error": error, "standby": standby, "times_h": times}
    for breach, column in [("n-1", 0), (lacks_n_minus_1, 0), (lambda s, time_h: graded(s.reserve_mw, time_h), 1)]:
        assert_holds(sr.security_function(fleet, **case, breach=breach, rtol=1e-6), np.array(truth)[:, column])


@pytest.mark.parametrize("seed", range(16))
def test_richer_outages_against_every_state(seed):
    fleet, model, load = random_commitment(seed, 2 + seed % 3)
    model, load, truth = model.replace(ties="fail"), 0.7 * load, []
    for share in (0.4, 1):
        chance, left = standing(*slowed(fleet, model, share))
        firm = left.sum(axis=1) - left.max(axis=1)
        truth.append(sum(q * chance[is_short(firm, load + mw, model)].sum() for mw, q in error_levels(model)))
    for breach in ("n-1", lacks_n_minus_1):
        found = sr.security_function(fleet, load_mw=load, breach=breach, times_h=[0.4, 1], model=model, rtol=1e-6)
        assert_holds(found, truth)


@pytest.mark.parametrize(("named", "own"), [("capacity", is_short_of_capacity), ("n-1", lacks_n_minus_1)])
@pytest.mark.parametrize(("running", "limit"), [(4, 1e-3), (5, 1e-4), (7, 2e-2)])
def test_a_test_of_ones_own_gives_the_same_breach_and_advice_with_units_on_call(named, own, running, limit):
    late = [None] * 5 + [30, 90, None]
    fleet = RBTS[:8].replace(start_time_min=late, start_probability=[start and 0.9 for start in late])
    case = CASE | {"committed": fleet.names[:running], "max_risk": limit, "rtol": 1e-7, "times_h": [0.2, 1, 4]}
    one, other = (sr.security_function(fleet, **case, breach=breach) for breach in (named, own))
    assert (one.advice, one.units, one.breach, other.breach) == (other.advice, other.units, named, "own")
    assert one.risk == pytest.approx(other.risk, rel=1e-6, abs=1e-250)
    assert one.first_breach_h == pytest.approx(other.first_breach_h, abs=1e-6)


def test_a_breach_that_passes_is_found_though_the_listed_times_miss_it():
    found = sr.security_function(RBTS, **CASE, breach=lambda _, time_h: 1.3 < time_h < 1.5, max_risk=0.5, times_h=[4])
    assert 1.3 - 1e-6 < found.first_breach_h <= 1.3
    assert (found.lower[0], found.advice, found.units) == (0, "start", ())


def test_states_that_are_not_tested_count_in_the_upper_bound():
    fleet, asked = sr.cases.rts79(), []

    def counting(state):
        asked.append(state.out)
        return is_short_of_capacity(state)

    truth = sr.security_function(fleet, load_mw=2850, rtol=1e-9).risk
    with pytest.warns(sr.SpinriskWarning, match="states that were not tested"):
        found = sr.security_function(fleet, load_mw=2850, breach=counting, max_states=40)
    assert len(asked) == len(set(asked)) == 40
    assert ((found.lower <= truth) & (truth <= found.upper + 1e-250)).all()
    assert found.upper[-1] > 2 * truth[-1]
    assert_holds(sr.security_function(fleet, load_mw=2850, breach=counting, times_h=[0.5, 1]), truth[[24, 48]], 1e-3)


def test_what_a_state_tells():
    fleet = two_areas.FLEET.replace(derate_rate_per_year=[0, 8.76], derated_mw=60)
    network = two_areas.two_areas(lines=("L1", "L2"))
    model = sr.RiskModel(
        network=network.replace(branches=network.branches.replace(in_service=[True, False])),
        groups=[sr.OutageGroup("yard", members=["W1", "L1"], rate_per_year=87.6)],
        weather=[sr.Weather("calm", probability=0.75), sr.Weather("storm", probability=0.25, rate_factor=2)],
    )
    wanted = sr.SystemState({"W1": 0, "E1": 60}, 200, ("W1",), ("E1",), ("L1", "L2"), "storm")
    found = sr.security_function(fleet, load_mw=200, breach=wanted.__eq__, times_h=[1], model=model, rtol=1e-9)
    assert_holds(found, [0.25 * 0.002 * (0.02 + 0.98 * 0.002**2)])


@pytest.mark.parametrize("seed", range(12))
def test_the_response_against_every_state(seed):
    dispatch, model = random_rich(seed, 4, "down" if seed % 4 == 0 else "up")
    (fleet, loading, online), count, truth = dispatch._whole, len(dispatch.fleet), []
    for share in (0, 0.3, 1):
        slow, under = slowed(fleet, model, share)
        offline = None if online is None else slow[count:]
        truth.append(rich_risk(sr.Dispatch(slow[:count], loading[:count], offline=offline), under))
    case = {"load_mw": dispatch.load_mw, "breach": "response", "times_h": [0, 0.3, 1], "model": model, "rtol": 1e-7}
    assert_holds(sr.security_function(dispatch, **case), truth)


@pytest.mark.parametrize("seed", range(6))
def test_the_network_against_every_state(seed):
    dispatch, network = random_system(seed, events=5, odd=False)
    model, twin = sr.RiskModel(network=network), Twin(dispatch, sr.RiskModel(network=network))
    truth = [Twin(dispatch, model.replace(lead_time_h=hours)).risk() for hours in (0, 0.3, 1)]

    def by_program(state):
        return twin.fails([twin.names.index(name) for name in (*state.out, *state.branches_out)])

    for breach in ("network", by_program):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "the intact network")
            case = {"load_mw": dispatch.load_mw, "times_h": [0, 0.3, 1], "model": model, "rtol": 1e-6}
            assert_holds(sr.security_function(dispatch, breach=breach, **case), truth)


def test_when_the_network_passes_a_limit():
    dispatch, model = sr.Dispatch(two_areas.FLEET, 100), sr.RiskModel(network=two_areas.two_areas())
    found = sr.security_function(dispatch, load_mw=200, breach="network", max_risk=1.1e-3, model=model, rtol=1e-6)
    assert found.risk[-1] == pytest.approx(1.999998001e-3, rel=1e-6)
    assert (0.549 < found.first_breach_h < 0.5500001, found.advice) == (True, "redispatch")
    one_bus = sr.security_function(dispatch, load_mw=200, breach="response", max_risk=1.1e-3)
    assert (one_bus.first_breach_h, one_bus.advice) == (None, "hold")
    assert sr.plot.security_function(found).get_ylabel() == "chance of failing on the network"


NETWORK, DOWN = sr.RiskModel(network=two_areas.two_areas()), sr.RiskModel(direction="down")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"breach": "N-2"}, "breach: must be one of"),
        ({"breach": "network"}, "breach: 'network' needs a network"),
        *(({"breach": b, "model": NETWORK}, "network: .* cannot honour it") for b in ("capacity", "n-1", "response")),
        *(({"breach": b, "model": DOWN}, "direction: .* cannot honour it") for b in ("capacity", "n-1", bool)),
        ({"breach": "response", "fleet": two_areas.FLEET}, "fleet: .* needs a Dispatch"),
        ({"breach": "response", "load_mw": 190}, "load_mw: must be the 200 MW"),
        ({"breach": "response", "committed": ["W1"]}, "committed: "),
        ({"breach": "response", "standby": [twins.SMELTER]}, "standby: .* cannot honour it"),
        ({"max_states": 9}, "max_states: belongs to a test of your own"),
        ({"breach": bool, "forecast_error": sr.ForecastError.normal(5)}, "forecast_error: .* in steps"),
        ({"breach": lambda state, hours: 0}, r"breach: must take \(state\) or"),
        *(({"breach": lambda _, w=w: w}, "breach: must give .* with nothing out") for w in (None, -1, 2, np.nan, "1")),
    ],
)
def test_refusals(options, message):
    with pytest.raises(sr.InputError, match=f"^{message}"):
        sr.security_function(**{"fleet": sr.Dispatch(two_areas.FLEET, 100), "load_mw": 200} | options)


def test_the_command(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    words = ("security", "rbts", "--load", 111, "--lead-time", 4, "--max-risk", 0.005, "--breach")
    Path("rules.py").write_text(
        "def thin(state, time_h):\n    print('asked')\n"
        "    return state.reserve_mw <= max(state.available_mw.values())\n"
        "def broken(state):\n    return state.available_mw['G99']\n"
    )
    for breach in ("n-1", "rules.py:thin"):
        run = cli(*words, breach, "--time", 4, "--json")
        answer = json.loads(run.out)
        assert (run.status, answer["advice"], answer["units"]) == (3, "start", ["G6", "G7", "G8"])
        assert answer["risk"] == pytest.approx([1 - 0.9909900781], rel=1e-3)
    assert "Security function for losing N-1" in cli(*words, "n-1").out
    for breach, message in [
        ("rules.py:broken", "rules.py, line 5: KeyError: 'G99'"),
        ("rules.py:other", "has no function 'other'"),
        ("none.py:thin", "there is no file none.py"),
        ("n-2", "must be one of capacity, n-1"),
    ]:
        run = cli(*words, breach)
        assert (run.status, message in run.err) == (2, True), run.err
    run = cli("security", *two_areas.save(tmp_path), "--json")
    assert (run.status, json.loads(run.out)["risk"][-1]) == (0, pytest.approx(1.999998001e-3, rel=1e-2))
