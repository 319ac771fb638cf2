"""One model for every function and command: given, overridden, refused, stated and stored."""

import inspect
import json
import pickle
import typing
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spinrisk as sr
from spinrisk.cli.main import COMMANDS
from spinrisk.model import risk_model

RTS, RBTS = sr.cases.rts79()[:14], sr.cases.rbts()[:5]
PAPER = sr.economic_dispatch(RTS[:13], load_mw=1995)
DOUBTED = PAPER.fleet.replace(failure_rate_lower_per_year=1, failure_rate_upper_per_year=20)
PRICES = sr.ReservePrices(reserve_per_mwh=10, lost_load_per_mwh=5000)
FIELDS = {
    "lead_time_h": 3,
    "response_time_min": 7,
    "outage_model": "exponential",
    "ties": "pass",
    "forecast_error": sr.ForecastError.seven_steps(9),
}
QUICK = {"max_risk": 0.01, "method": "transfer"}
CALLS = {
    "cgrr": lambda **o: sr.cgrr(PAPER, **o),
    "explain": lambda **o: sr.explain(PAPER, **o),
    "rate_range": lambda **o: sr.rate_range(sr.Dispatch(DOUBTED, PAPER.loading_mw), **o),
    "simulate": lambda **o: sr.simulate(PAPER, samples=20_000, **o),
    "Evaluator": lambda **o: sr.Evaluator(PAPER.fleet, **o).cgrr(PAPER.loading_mw),
    "copt": lambda **o: sr.copt(RBTS, **o),
    "commitment_risk": lambda **o: sr.commitment_risk(RBTS, load_mw=120, **o),
    "area_risk": lambda **o: sr.area_risk(RBTS, load_mw=120, **o),
    "greatest_load_mw": lambda **o: sr.greatest_load_mw(RBTS, max_risk=1e-3, **o),
    "security_function": lambda **o: sr.security_function(RBTS, load_mw=120, **o),
    "frequency_and_duration": lambda **o: sr.frequency_and_duration(RBTS, load_mw=120, **o),
    "well_being": lambda **o: sr.well_being(RBTS, load_mw=120, **o),
    "well_being_states": lambda **o: sr.well_being_states(RBTS, load_mw=120, **o),
    "response_tables": lambda **o: sr.response_tables(PAPER, required_margin_mw=120, **o),
    "commit": lambda **o: sr.commit(RBTS, load_mw=80, max_risk=1e-3, **o),
    "commit_n_minus_1": lambda **o: sr.commit_n_minus_1(RBTS.replace(energy_mwh=45), load_mw=50, **o).capacity_mw.sum(),
    "response_well_being": lambda **o: sr.response_well_being(PAPER, required_margin_mw=120, **o),
    "reload": lambda **o: sr.reload(RTS, load_mw=1995, required_margin_mw=100, max_risk=0.1, **o),
    "reserve_risk": lambda **o: sr.reserve_risk(RBTS, reserve_mw=40, prices=PRICES, **o),
    "reserve_curve": lambda **o: sr.reserve_curve(RBTS, prices=PRICES, **o),
    "reserve_demand_curve": lambda **o: sr.reserve_demand_curve(RBTS, lost_load_per_mwh=1, **o),
    "size_reserve": lambda **o: sr.size_reserve(RBTS, coverage=0.999, **o),
    "economic_dispatch": lambda **o: sr.economic_dispatch(RTS.replace(energy_mwh=900), load_mw=1995, **o).cost_per_h,
    "redispatch": lambda **o: sr.redispatch(PAPER, **QUICK, **o),
    "schedule": lambda **o: sr.schedule(RTS, committed=PAPER, **QUICK, **o),
    "risk_across_load": lambda **o: sr.risk_across_load(RTS, load_mw=[1900, 2000], **o),
    "Monitor": lambda **o: sr.Monitor(RTS, dispatch=PAPER, **QUICK, **o).update(load_mw=2000),
    "plan": lambda **o: sr.plan(RTS, load_mw=[1995], step_h=1, reserve_mw=50, **o),
    "study": lambda **o: sr.study(sr.Schedule.from_arrays(PAPER.fleet, [PAPER.loading_mw]), **o),
}


def keywords_of(name):
    function = getattr(sr, name)
    return {key for key in FIELDS if callable(function) and key in inspect.signature(function).parameters}


def figures(result):
    return result if isinstance(result, float) else {k: v for k, v in result.to_dict().items() if k != "model"}


def test_every_function_with_an_assumption_is_tried_here():
    functions = [name for name in sr.__all__ if inspect.isfunction(getattr(sr, name))]
    functions.remove("check_ac")  # It is tried where pandapower is installed.
    functions.remove("estimate_rates")  # It works out no risk, and only measures response over that time.
    functions.remove("optimize_pypsa")  # It is tried with PyPSA.
    functions.remove("read_conditions")  # Its `forecast_error` is a table of errors over time.
    assert {name for name in functions if keywords_of(name)} == CALLS.keys() - {"Evaluator", "Monitor"}


@pytest.mark.parametrize("name", CALLS)
def test_a_model_is_its_keywords_and_a_keyword_wins(name):
    call, fields = CALLS[name], {key: FIELDS[key] for key in keywords_of(name)}
    model = sr.RiskModel(**fields)
    result = call(model=model)
    assert figures(result) == figures(call(**fields)) != figures(call())
    assert figures(call(model=model, **{key: getattr(sr.RiskModel(), key) for key in fields})) == figures(call())
    if not isinstance(result, float):
        used = model.replace(outage_model="repairable") if name == "frequency_and_duration" else model
        assert result.model == pickle.loads(pickle.dumps(result)).model == used
        assert repr(used).replace("<", "&lt;").replace(">", "&gt;").replace("'", "&#x27;") in result._repr_html_()
        assert isinstance(result, (sr.Risk, sr.WellBeing)) or result.to_dict()["model"] == used.to_dict()


def test_the_frontier_the_margin_and_the_loops_take_it_too():
    model = sr.RiskModel(response_time_min=5)
    frontier = sr.frontier(PAPER, max_risk=[0.01], model=model)
    assert frontier.model == frontier.decisions[0].model == model
    assert PAPER.margin_mw(model=model).sum() == PAPER.margin_mw(response_time_min=5).sum() < 240
    assert sr.Evaluator(RTS, model=model).model == sr.Monitor(RTS, max_risk=0.1, model=model).model == model


@pytest.mark.parametrize("name", CALLS)
def test_an_assumption_that_no_index_claims_is_refused_by_all(name, monkeypatch):
    monkeypatch.setitem(
        risk_model.ASSUMPTIONS, "ties", risk_model.ASSUMPTIONS["ties"]._replace(allowed=risk_model.Index(0))
    )
    with pytest.raises(sr.InputError, match=r"ties: the .* cannot honour it"):
        CALLS[name](model=sr.RiskModel(ties="pass"))


def test_what_an_index_cannot_honour_is_named():
    with pytest.raises(sr.InputError, match="forecast_error: the outage table cannot honour it"):
        sr.copt(RBTS, model=sr.RiskModel(forecast_error=FIELDS["forecast_error"]))
    with pytest.raises(sr.InputError, match=r"outage_model: .* cannot honour 'exponential'"):
        sr.frequency_and_duration(RBTS, load_mw=100, model=sr.RiskModel(outage_model="exponential"))


def test_the_keywords_show_as_ordinary_ones():
    assert inspect.signature(sr.cgrr).parameters["lead_time_h"].default == 1
    assert typing.get_type_hints(sr.cgrr)["forecast_error"] == sr.ForecastError | None


def test_bad_models_and_keywords():
    with pytest.raises(sr.InputError) as raised:
        sr.RiskModel(lead_time_h=-1, ties="draw", forecast_error=5)
    assert [problem.field for problem in raised.value.problems] == ["lead_time_h", "ties", "forecast_error"]
    with pytest.raises(sr.InputError, match="lead_time: is not a field"):
        sr.RiskModel().replace(lead_time=1)
    with pytest.raises(sr.InputError, match="model: must be a RiskModel, not a str"):
        sr.cgrr(PAPER, model="model.toml")
    with pytest.raises(TypeError, match="got an unexpected keyword argument 'ties'"):
        sr.copt(RBTS, ties="pass")
    with pytest.raises(AttributeError):
        sr.RiskModel().lead_time_h = 2


@given(st.integers(0, 10**6))
def test_a_written_model_is_read_back_the_same(tmp_path_factory, seed):
    random, path = np.random.default_rng(seed), tmp_path_factory.getbasetemp() / "model.toml"
    parts = [sr.ForecastError.empirical(*random.normal(0, 50, (2, random.integers(1, 40)))) for _ in range(seed % 3)]
    error = sum(parts, sr.ForecastError.normal(random.random())) if seed % 4 else None
    model = sr.RiskModel(**FIELDS | {"lead_time_h": random.random(), "forecast_error": error})
    sr.write_model(model, path)
    assert sr.read_model(path) == model


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lead_time_h = 2", "version: is missing"),
        ("version = 2", "reads only version 1"),
        ("version = 1\nlead_time = 2", "lead_time: is not known; did you mean lead_time_h"),
        ("version = 1\nlead_time_h = '2'", "lead_time_h: must be a number"),
        ("version = 1\nlead_time_h = nan", "lead_time_h: must be a finite"),
        ("version = 1\nforecast_error = 30", "forecast_error: must be a table"),
        ("version = 1\n[forecast_error]", "forecast_error: needs normal_sd_mw"),
        ("version = 1\n[forecast_error]\nsd_mw = 3", "forecast_error.sd_mw: is not known"),
        ("version = 1\n[forecast_error]\nnormal_sd_mw = 3\nties = 'pass'", "forecast_error.ties: is not known"),
        ("version = 1\n[[forecast_error.source]]\nerror_mw = [1]", "source 1.probability: is missing"),
        ("version = 1\n[[forecast_error.source]]\nerror_mw = [1]\nprobability = [0.5]", "1.probability: must sum to 1"),
        ("version = ", "is not valid TOML"),
    ],
)
def test_a_bad_file_is_refused_with_its_place(tmp_path, text, message):
    (tmp_path / "model.toml").write_text(text)
    with pytest.raises(sr.InputError, match=rf"model\.toml.*{message}"):
        sr.read_model(tmp_path / "model.toml")


LINES = {
    "assess": "rts79 --load 1995",
    "study": "rts79 --generation day.csv",
    "dispatch": "rts79 --load 1995 --max-risk 0.1",
    "watch": "rts79 --load 1995 --max-risk 0.1",
    "simulate": "rts79 --load 1995 --samples 1000",
    "plan": "rts79 --demand day.csv --step-length 1 --reserve 5",
    "copt": "rbts",
    "commit": "rbts --load 111",
    "security": "rbts --load 111",
    "reserve": "rbts",
}


@pytest.mark.parametrize(
    "command", [name for name in COMMANDS if name not in ("rates", "backtest", "serve", "journal")]
)
def test_every_command_takes_a_file_and_a_flag_wins(cli, command, tmp_path, monkeypatch):
    """The first two work out no risk, `serve` has the options of `watch`, and a journal holds its own model."""
    monkeypatch.chdir(tmp_path)
    Path("day.csv").write_text("time,G1,G2\n1,10,10\n")
    Path("update").write_text("{}")
    sr.write_model(sr.RiskModel(lead_time_h=4, outage_model="exponential"), "model.toml")
    words = [command, *LINES.get(command, "rts79").split(), "--model"]
    assert cli(*words, "update").status == 2
    if command == "check":
        assert cli(*words, "model.toml").status == 0
        return
    for flags, hours in (([], 4), (["--lead-time", 1], 1)):
        with open("update") as updates:
            monkeypatch.setattr("sys.stdin", updates)
            stated = json.loads(cli(*words, "model.toml", *flags, "--json").out)["model"]
        assert (stated["lead_time_h"], stated["outage_model"]) == (hours, "exponential")
    assert command == "watch" or "Under RiskModel(lead_time_h=4.0" in cli(*words, "model.toml").out
