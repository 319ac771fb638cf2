"""Every function and command that takes a model either honours its network or refuses it by name."""

import inspect
import io
import json
import sys

import pytest
import typer

import spinrisk as sr
from spinrisk.cli import main

FLEET = sr.Fleet([200] * 3, 4, bus="a", ramp_mw_per_min=20, cost_per_mwh=[1, 2, 3], repair_time_h=20)
DISPATCH = sr.Dispatch(FLEET, [50] * 3)
DOUBTED = sr.Dispatch(FLEET.replace(failure_rate_lower_per_year=1, failure_rate_upper_per_year=9), [50] * 3)
LINE = sr.Branches(["a"], ["b"], 0.1, normal_mw=900, failure_rate_per_year=876)
MODEL = sr.RiskModel(network=sr.Network(sr.Buses(["a", "b"], [1, 1]), LINE))
PRICES = sr.ReservePrices(reserve_per_mwh=1, lost_load_per_mwh=1)
ARGUMENTS = {"fleet": FLEET, "dispatch": DISPATCH, "system": DISPATCH}
ARGUMENTS |= {"load_mw": 150, "max_risk": 0.5, "required_margin_mw": 10, "network": None}


def monitored(model):
    return sr.Monitor(FLEET, dispatch=DISPATCH, max_risk=0.5, model=model).update().risk.value


def studied(model):
    return sr.study(sr.Schedule.from_arrays(FLEET, [[50] * 3]), model=model).mean_cgrr


def demanded(model):
    return sr.reserve_demand_curve(DISPATCH, lost_load_per_mwh=1, reserve_mw=[500], model=model).price_per_mwh[0]


def curved(model):
    """In place of the 500 that idle reserve costs, the line's loss costs the 75 MW that it sheds."""
    return (500 - sr.reserve_curve(DISPATCH, prices=PRICES, reserve_mw=[500], model=model).net_risk[0]) / (500 - 75)


HONOUR = {
    "cgrr": lambda model: sr.cgrr(DISPATCH, model=model).value,
    "explain": lambda model: sr.explain(DISPATCH, model=model).risk.value,
    "rate_range": lambda model: sr.rate_range(DOUBTED, model=model).high.value,
    "simulate": lambda model: sr.simulate(DISPATCH, seed=1, model=model).value,
    "Evaluator": lambda model: sr.Evaluator(FLEET, model=model).cgrr(DISPATCH.loading_mw),
    "Monitor": monitored,
    "study": studied,
    "redispatch": lambda model: sr.redispatch(DISPATCH, max_risk=0.5, model=model).risk.value,
    "schedule": lambda model: sr.schedule(FLEET, committed=DISPATCH, max_risk=0.5, model=model).risk.value,
    "plan": lambda model: sr.plan(FLEET, load_mw=[150], step_h=1, max_risk=0.5, model=model).steps["cgrr"][0],
    "frontier": lambda model: sr.frontier(DISPATCH, max_risk=[0.5], model=model).risk[0],
    "risk_across_load": lambda model: sr.risk_across_load(FLEET, load_mw=[150], model=model).risk[0],
    "network_contingencies": lambda model: sr.network_contingencies(DISPATCH, model=model).probability[4],
    "reserve_risk": lambda model: sr.reserve_risk(DISPATCH, reserve_mw=500, prices=PRICES, model=model).loss_of_load,
    "size_reserve": lambda model: sr.size_reserve(DISPATCH, coverage=0.99, model=model).loss_of_load,
    "reserve_demand_curve": demanded,
    "reserve_curve": curved,
}
"""Each gives the chance that the line fails, which is 0.1. On one bus it would give less than 0.001."""
NO_RISK = {"Dispatch.margin_mw", "plot.loading", "write_model", "to_pandas", "check_ac", "read_plan_case"}
"""A unit's margin is its own by definition, `check_ac` needs a network, and the rest take other models or options."""


def takers():
    for prefix, module in (("", sr), ("plot.", sr.plot)):
        for name in module.__all__:
            thing = getattr(module, name)
            methods = inspect.getmembers(thing, inspect.isfunction) if inspect.isclass(thing) else []
            for label, function in [(name, thing), *((f"{name}.{m}", f) for m, f in methods if m[0] != "_")]:
                if not callable(function) or (inspect.isclass(function) and issubclass(function, Exception)):
                    continue
                if {"model", "options"} & {*inspect.signature(function).parameters}:
                    yield prefix + label, function


TAKERS = dict(takers())


def test_the_lists_name_only_what_takes_a_model():
    assert {*HONOUR, *NO_RISK} < {*TAKERS}


@pytest.mark.parametrize("name", sorted({*TAKERS} - NO_RISK))
def test_a_function_honours_or_refuses(name):
    if name in HONOUR:
        assert float(HONOUR[name](MODEL)) == pytest.approx(0.1, rel=0.1)
        return
    needed = [p.name for p in inspect.signature(TAKERS[name]).parameters.values() if p.default is p.empty]
    with pytest.raises(sr.InputError, match=r"^network: .* cannot honour it"):
        TAKERS[name](**{key: ARGUMENTS[key] for key in needed if key != "options"}, model=MODEL)


COMMANDS = {
    "assess": ((), lambda answer: answer["cgrr"]["value"]),
    "simulate": (("--seed", 1), lambda answer: answer["value"]),
    "study": (("--generation", "steps.csv"), lambda answer: answer["mean_cgrr"]),
    "watch": (("--max-risk", 0.5), lambda answer: answer["risk"]["value"]),
    "reserve": (("--reserve", 500), lambda answer: answer["rules"][0]["loss_of_load"]["value"]),
    "dispatch": (("--max-risk", 0.5), lambda answer: answer["risk"]["value"]),
    "plan": (("--demand", "load.csv", "--max-risk", 0.5), lambda answer: answer["steps"]["cgrr"][0]),
    "commit": (("--load", 150, "--max-risk", 0.5), None),
    "security": ((), lambda answer: answer["risk"][-1]),
    "copt": ((), None),
}


def commands():
    for name, command in typer.main.get_command(main.build_app()).commands.items():
        if any("--model" in parameter.opts for parameter in command.params):
            yield name


@pytest.mark.parametrize("name", sorted({*commands(), *COMMANDS} - {"check", "serve"}))
def test_a_command_honours_or_refuses(name, cli, tmp_path, monkeypatch):
    """`check` works out no risk, and `serve` is tried on a network in its own tests."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"{}")))
    sr.write_dispatch(DISPATCH, "fleet.csv")
    sr.write_model(MODEL, "model.toml")
    (tmp_path / "steps.csv").write_text("time,G1,G2,G3\n2020-01-01 00:00,50,50,50\n2020-01-01 01:00,50,50,50\n")
    (tmp_path / "load.csv").write_text("time,a,b\n2020-01-01 00:00,75,75\n2020-01-01 01:00,75,75\n")
    words, risk_in = COMMANDS[name]
    run = cli(name, "fleet.csv", "--model", "model.toml", "--json", *words)
    if risk_in is None:
        assert run.status == 2
        assert "network: " in run.out + run.err
    else:
        assert risk_in(json.loads(run.out)) == pytest.approx(0.1, rel=0.1)
