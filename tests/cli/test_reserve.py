import csv
import json

import pytest

import spinrisk as sr
from support.reserve import PAPER, TABLE_2

PRICES = ["--reserve-price", 10, "--served-price", 20, "--lost-load-price", 20, "--interruption", 4]


@pytest.fixture
def paper(tmp_path):
    path = tmp_path / "events.csv"
    rows = zip(TABLE_2.probability, TABLE_2.tripped_mw, TABLE_2.load_margin_mw, strict=True)
    path.write_text("probability,tripped_mw,load_margin_mw\n" + "".join(f"{p},{t},{m}\n" for p, t, m in rows))
    return ["reserve", "--contingencies", path, "--load", 6600, "--error-sd", 132, *PRICES]


def test_the_usual_rules_stand_beside_the_optimum(cli, paper):
    run = cli(*paper, "--load-percent", 3, "--json")
    answer = json.loads(run.out)
    rules = {rule["rule"]: rule for rule in answer["rules"]}
    assert (run.status, run.err, answer["meets_criterion"]) == (0, "", None)
    assert list(rules) == ["optimum", "coverage", "largest_unit", "load_percent"]
    assert answer["reserve_mw"] == rules["optimum"]["reserve_mw"] == pytest.approx(176.35, abs=5e-3)
    assert (rules["largest_unit"]["reserve_mw"], rules["load_percent"]["reserve_mw"]) == (221, 198)
    assert "out of reach" in rules["coverage"]["label"]
    for rule in rules.values():
        risk = sr.reserve_risk(TABLE_2, reserve_mw=rule["reserve_mw"], load_mw=6600, **PAPER)
        assert rule["loss_of_load"] == pytest.approx(risk.loss_of_load.to_dict())
        assert rule["holding_cost"] == pytest.approx(10 * rule["reserve_mw"])
        for key in ("net_risk", "net_risk_upper", "net_risk_sd", "net_risk_per_mwh"):
            assert rule[key] == pytest.approx(getattr(risk, key))


def test_the_tables_break_down_a_given_reserve(cli, paper):
    run = cli(*paper, "--reserve", 240)
    for text in ("Reserve: 240 MW", "1,018.58", "797.04", "1,199.61", "5% of load", "C5", "Reserve demand curve"):
        assert text in run.out


@pytest.mark.parametrize(
    ("words", "status"),
    [
        (["--max-net-risk", 900], 0),
        (["--max-net-risk", 700], 3),
        (["--coverage", 0.95], 0),
        (["--coverage", 0.99], 3),
        (["--coverage", 0.95, "--reserve", 100], 3),
        (["--at-least-largest", "--reserve", 221], 0),
        (["--at-least-largest", "--reserve", 220], 3),
    ],
)
def test_the_exit_status_tells_whether_the_criterion_is_met(cli, paper, words, status):
    run = cli(*paper, *words)
    assert run.status == status
    assert ("does NOT meet" in run.out) == bool(status)


def test_a_fleet_needs_no_prices(cli):
    answer = json.loads(cli("reserve", "rts79", "--load", 1995, "--coverage", 0.999, "--json").out)
    online = sr.cases.rts79()[:13]
    assert answer["reserve_mw"] == sr.size_reserve(online, coverage=0.999).reserve_mw == 400.001
    assert (answer["cost"], answer["curve"], answer["demand_curve"]) == (None, None, None)
    committed = answer["rules"][-1]
    assert (committed["rule"], committed["reserve_mw"]) == ("committed", 411)
    assert committed["loss_of_load"]["value"] == pytest.approx(sr.commitment_risk(online, load_mw=1995).value)


def test_every_kind_of_error_adds_up(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in {
        "load,1.csv": "forecast,meter\n100,130\n100,90\n5,MISSING\n",
        "plan.csv": "wind\n50\n50\n",
        "blew.csv": "wind\n10\n55\n",
        "steps.csv": "error_mw,probability\n0,0.9\n25,0.1\n",
    }.items():
        (tmp_path / name).write_text(text)
    words = "--load-history load,1.csv --error-column meter=actual_mw --generation-history plan.csv,blew.csv"
    words += " --error-table steps.csv --error-sd 3 --error-sd 4 --error-steps classic --json"
    run = cli("reserve", *words.split())
    error = sr.ForecastError.seven_steps(5) + sr.ForecastError.discrete([0, 25], [0.9, 0.1])
    error += sr.ForecastError.discrete([30, -10], [0.5, 0.5]) + sr.ForecastError.discrete([40, -5], [0.5, 0.5])
    assert json.loads(run.out)["reserve_mw"] == sr.size_reserve(coverage=0.99, forecast_error=error).reserve_mw
    assert run.err == "warning: load,1.csv: skipped 1 of 3 steps of the history, which have gaps\n"


def test_the_curves_are_written_and_drawn(cli, paper, tmp_path):
    pytest.importorskip("matplotlib")
    assert cli(*paper, "--output", tmp_path / "curve.csv", "--plot", tmp_path / "curve.svg").status == 0
    with open(tmp_path / "curve.csv", newline="") as file:
        row = next(row for row in csv.DictReader(file) if float(row["reserve_mw"]) == 240)
    assert float(row["net_risk"]) == pytest.approx(1018.58, abs=5e-3)
    assert float(row["price_per_mwh"]) == pytest.approx(20 * 0.03473759)
    assert "least, at 176.3 MW" in (tmp_path / "curve.svg").read_text()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "nothing needs reserve"),
        ("rbts --contingencies x.csv", "one or the other"),
        ("--contingencies absent.csv", "absent.csv"),
        ("--error-sd 5 --units 3", "--units: needs a FLEET"),
        ("rbts --reserve-price -1 --lost-load-price -2", "--lost-load-price: must be at least 0"),
        ("rbts --reserve-price nan --lost-load-price 2", "--reserve-price: must be a finite number"),
        ("rbts --reserve-price 1", "needs both"),
        ("rbts --coverage 99", "such as 0.99"),
        ("rbts --max-net-risk 5", "needs prices"),
        ("rbts --load-percent 5", "needs --load"),
        ("rbts --plot x.png", "--plot"),
        ("rbts --output x.csv", "--output"),
        ("rbts --reserve -3", "--reserve: must be at least 0"),
        ("rbts --lead-time 0", "lead_time_h"),
        ("rbts --error-steps 7", "needs --error-sd"),
        ("rbts --error-sd 5 --error-steps 4", "odd number"),
        ("rbts --error-column a=actual_mw", "needs --error-table"),
    ],
)
def test_bad_input_exits_with_2_and_its_cause(cli, words, message):
    run = cli("reserve", *words.split())
    assert (run.status, run.out) == (2, "")
    assert message in run.err
