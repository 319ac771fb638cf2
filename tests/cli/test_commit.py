import json

import pytest

import spinrisk as sr
from commitment import twins

RBTS = ("commit", "rbts", "--load", 111, "--lead-time", 4)


@pytest.fixture
def answer(cli):
    def run(*words, status=0):
        done = cli(*words, "--json")
        assert (done.status, done.err) == (status, "")
        return json.loads(done.out)

    return run


@pytest.fixture
def standby(tmp_path):
    lines = ["version = 1", "[[interruptible_load]]", 'name = "smelter"', "load_mw = 15", "ready_min = 30"]
    for unit in (twins.RAPID, twins.HOT):
        rates = ", ".join(f'"{move}" = {rate}' for move, rate in unit.to_dict()["rates_per_h"].items())
        lines += [f"[[{unit.kind}]]", f'name = "{unit.name}"', f"rates_per_h = {{ {rates} }}"]
        lines += [f"capacity_mw = {unit.capacity_mw}", f"ready_min = {unit.ready_min}"]
    path = tmp_path / "standby.toml"
    path.write_text("\n".join(lines))
    return path


def test_commits_to_both_criteria_and_shows_each_step(cli, answer):
    words = (*RBTS, "--max-risk", 0.01, "--min-healthy", 0.9)
    found = answer(*words)
    assert (found["committed"], found["meets_criterion"]) == (["G1", "G2", "G3", "G4", "G5"], True)
    assert [step["meets_criterion"] for step in found["commitment"]["steps"]] == [False, True]
    text = cli(*words).out
    assert "0.9937126" in text
    assert "healthy at least 0.9: met" in text


@pytest.mark.parametrize(
    ("flags", "healthy"),
    [
        ((), 0.9909900781),
        (("--method", "revised"), 0.9913841910),
        (("--method", "revised", "--enhancement-factor", 0.567), 0.9914489206),
        (("--method", "revised", "--required-reserve", 18.5), 0.9914383171),
        (("--postponable-share", 0.3), 0.9936865157),
        (("--error-sd", 4.44, "--error-steps", "classic"), 0.985057184),
    ],
)
def test_each_kind_of_well_being(answer, flags, healthy):
    found = answer(*RBTS, *flags)
    assert found["well_being"]["healthy"] == pytest.approx(healthy, abs=5e-10)
    assert found["meets_criterion"] is None


@pytest.mark.parametrize("flags", [("--max-risk", 1e-30), ("--units", 4, "--min-healthy", 0.5)])
def test_a_criterion_that_is_not_met_exits_3(cli, answer, flags):
    assert answer(*RBTS, *flags, status=3)["meets_criterion"] is False
    assert "NOT MET" in cli(*RBTS, *flags).out


def test_standby_gives_the_area_risk(cli, answer, standby):
    found = answer(*RBTS, "--units", 4, "--standby", standby)
    assert found["area_risk"]["risk"]["value"] == pytest.approx(7.8149221e-4)
    assert found["well_being"]["at_risk"] == pytest.approx(7.8149221e-4)
    late = cli(*RBTS[:4], "--lead-time", 0.75, "--standby", standby, "--security")
    assert (late.status, late.err.count("not ready before the lead time")) == (0, 1)


def test_the_extras(cli, answer):
    words = (*RBTS, "--units", 7, "--max-risk", 1e-3, "--security", "--frequency", "--greatest-load")
    found, fleet = answer(*words), sr.cases.rbts()[:7]
    assert (found["security_function"]["advice"], found["security_function"]["units"]) == ("release", ["G6", "G7"])
    assert found["frequency_and_duration"] == sr.frequency_and_duration(fleet, load_mw=111, lead_time_h=4).to_dict()
    assert found["greatest_load_mw"] == 149.999
    text = cli(*words).out
    assert all(part in text for part in ("release G6, G7", "interval frequency", "149.999 MW"))


def test_response_and_reloading(cli, answer):
    words = ("commit", "rts79", "--load", 2035, "--required-margin", 300)
    before = answer(*words, "--units", 13)
    assert (before["response_well_being"]["at_risk"], before["reloading"]) == (1, None)
    criteria = ("--max-response-risk", 1e-4, "--min-response-healthy", 0.99, "--step", 5)
    after = answer(*words, *criteria)
    assert after["response_well_being"]["healthy_lower"] >= 0.99
    assert len(after["reloading"]["dispatch"]["names"]) == 14
    assert answer(*words, *criteria, "--units", 13, status=3)["meets_criterion"] is False
    assert "Reloading" in cli(*words, *criteria).out


def test_the_loadings_of_a_file_are_judged_as_they_are(answer, tmp_path):
    path = tmp_path / "units.csv"
    rows = ["name,capacity_mw,failure_rate_per_year,ramp_mw_per_min,loading_mw,online"]
    path.write_text("\n".join([*rows, "A,100,5,5,40,1", "B,100,5,5,0,0", "C,100,5,9,5,1"]))
    found = answer("commit", path, "--required-margin", 20)
    dispatch = sr.Dispatch(sr.Fleet([100, 100], 5, ramp_mw_per_min=[5, 9]), [40, 5])
    assert (found["committed"], found["load_mw"]) == (["A", "C"], 45)
    assert found["response_well_being"] == sr.response_well_being(dispatch, required_margin_mw=20).to_dict()


@pytest.mark.parametrize("flags", [(), ("--security",), ("--max-risk", 0.01), ("--standby",)])
@pytest.mark.slow
def test_plots(cli, tmp_path, standby, flags):
    pytest.importorskip("matplotlib")
    flags += (standby,) if flags == ("--standby",) else ()
    assert cli(*RBTS, *flags, "--plot", tmp_path / "out.png").status == 0
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--greatest-load",), "needs --max-risk"),
        (("--min-healthy", 2), "--min-healthy: must be at most 1"),
        (("--enhancement-factor", 0.5), "needs --method revised"),
        (("--max-response-risk", 0.1), "needs --required-margin"),
        (("--required-margin", 10), "no costs"),
        (("--standby", "absent.toml"), "absent.toml: cannot be read"),
        (("--method", "best"), "must be one of"),
    ],
)
def test_bad_input_exits_2(cli, flags, words):
    done = cli(*RBTS, *flags)
    assert (done.status, done.out) == (2, "")
    assert words in done.err


@pytest.mark.parametrize("outage_model", ["exponential", "linear"])
def test_frequency_names_the_outage_model_that_it_cannot_honour(cli, outage_model):
    done = cli(*RBTS, "--frequency", "--outage-model", outage_model)
    assert done.status == 0
    assert f"under the outage model 'repairable'; '{outage_model}' holds for the others alone" in done.err
    assert cli(*RBTS, "--frequency").err == cli(*RBTS, "--frequency", "--outage-model", "repairable").err == ""
