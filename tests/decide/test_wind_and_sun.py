"""No decision starts or raises a unit whose wind, sun or heat is not known."""

import json

import pytest

import spinrisk as sr


def units(kind="CSP", **more):
    """The third is free to run, and so tempts any decision."""
    costs, kinds = [20, 30, 0, 90], ["STEAM", "CT", kind, "CT"]
    return sr.Fleet([100] * 4, 8.76, ramp_mw_per_min=8, cost_per_mwh=costs, kind=kinds, **more)


@pytest.mark.parametrize("method", ["optimal", "transfer"])
@pytest.mark.parametrize("kind", ["CSP", "Solar thermal", "U2, WIND", "PV"])
def test_it_is_not_started_unless_its_supply_is_stated(kind, method):
    def decided(fleet):
        return sr.schedule(fleet, committed=sr.Dispatch(fleet[:2], [80, 60]), max_risk=1e-4, method=method)

    blind = decided(units(kind))
    assert (blind.started, blind.meets_criterion) == (("G4",), True)
    assert "Wind, sun and solar thermal units with no available_mw are not started (1 unit)." in blind.assumptions
    for field in ("available_mw", "energy_mwh"):
        assert "G3" in decided(units(kind, **{field: [None, None, 90, None]})).started


@pytest.mark.parametrize("method", ["optimal", "transfer"])
def test_it_is_not_raised(method):
    decisions = [
        sr.redispatch(sr.Dispatch(units(kind)[:3], [100, 85, 5]), max_risk=1e-4, method=method)
        for kind in ("CSP", "Gas")
    ]
    assert decisions[0].dispatch.loading_mw[2] <= 5 < decisions[1].dispatch.loading_mw[2]
    assert any("are not raised (1 unit)" in line for line in decisions[0].assumptions)


def test_it_is_not_committed_by_default():
    assert "G3" not in sr.schedule(units(), load_mw=150, max_risk=1e-4).dispatch.fleet.names


def test_the_monitor_waits_to_be_told():
    fleet = units()
    monitor = sr.Monitor(fleet, dispatch=sr.Dispatch(fleet[:2], [80, 60]), max_risk=1e-4, cushion_mw=0)
    assert monitor.update().decision.started == ("G4",)
    assert "G3" in monitor.update(available_mw={"G3": 90}).decision.started


def test_a_study_says_so():
    schedule = sr.Schedule.from_arrays(units(), [[80, 60, 0, 0]])
    with pytest.warns(sr.SpinriskWarning, match="neither starts nor raises .*'G3'"):
        study = sr.study(schedule, max_risk=1e-4, repair="schedule")
    assert study.steps["repair_started"].tolist() == ["G4"]


def test_a_new_load_on_the_command_line_brings_no_sun(cli, tmp_path):
    sr.write_dispatch(sr.Dispatch(units(), [80, 60, 5, 5]), tmp_path / "units.csv")
    run = cli("dispatch", tmp_path / "units.csv", "--load", 150, "--max-risk", 1e-4, "--json")
    assert json.loads(run.out)["dispatch"]["loading_mw"][2] == 5
    assert "keep their output: 'G3'" in run.err
    sr.write_fleet(units(), tmp_path / "bare.csv")
    run = cli("dispatch", tmp_path / "bare.csv", "--load", 150, "--max-risk", 1e-4, "--json")
    assert (run.status, "G3" in run.out, "are left out: 'G3'" in run.err) == (0, False, True)
