"""The criterion inside PyPSA's own optimisation."""

import logging

import numpy as np
import pandas as pd
import pytest

import spinrisk as sr
from support.rich_twin import rich_risk

pypsa = pytest.importorskip("pypsa")
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]
DATA = {"failure_rate_per_year": 12, "ramp_mw_per_min": "5%"}
QUIET = {"log_to_console": False}


@pytest.fixture(autouse=True)
def quiet(caplog):
    caplog.set_level(logging.ERROR)


def system(loads, **kind):
    network = pypsa.Network(snapshots=pd.date_range("2030-01-01", periods=len(loads), freq="h"))
    network.add("Bus", ["north", "south"])
    network.add("Line", "tie", bus0="north", bus1="south", x=0.1, s_nom=1000)
    network.add("Load", "town", bus="south", p_set=pd.Series(loads, network.snapshots, float))
    sizes, costs = [200, 150, 150, 120, 100, 100], [10, 20, 25, 40, 60, 80]
    network.add("Generator", list("ABCDEF"), bus=["north", "south"] * 3, p_nom=sizes, marginal_cost=costs, **kind)
    return network


def risks(network):
    (chunk,) = (schedule := sr.from_pypsa(network, kind="schedule", **DATA)).chunks(100)
    steps = zip(chunk.loading_mw, chunk.online, strict=True)
    return np.array([rich_risk(sr.Dispatch(schedule.fleet[on], mw[on]), sr.RiskModel()) for mw, on in steps])


def test_a_unit_commitment_meets_the_criterion_at_the_cost_of_our_own_plan():
    loads = [250, 380, 450]
    network = system(loads, committable=True, p_min_pu=0.2, stand_by_cost=150, up_time_before=1)
    result = sr.optimize_pypsa(network, max_risk=5e-4, options=QUIET, **DATA)
    assert result.meets_criterion
    assert risks(network).max() <= 5e-4
    fleet = sr.from_pypsa(network, **DATA)
    least = sum(sr.plan(fleet, load_mw=[load], step_h=1, max_risk=5e-4, gap=1e-5).cost for load in loads)
    assert least * (1 - 1e-4) <= network.objective <= 1.01 * least


def test_a_linear_model_with_wind_a_store_growth_and_the_users_own_constraint():
    network = system([250, 380, 450])
    network.add("Generator", "wind", bus="north", p_nom=150, p_max_pu=pd.Series([0.9, 0.2, 0.5], network.snapshots))
    network.add("StorageUnit", "store", bus="south", p_nom=40, max_hours=2, cyclic_state_of_charge=True)
    network.add("Generator", "new", bus="south", p_nom_extendable=True, p_nom_max=60, capital_cost=5, marginal_cost=12)

    def cap_a(own, snapshots):
        own.model.add_constraints(own.model["Generator-p"].loc[:, "A"] <= 120, name="cap")

    network.optimize(**QUIET)
    assert risks(network).max() > 1e-3
    result = sr.optimize_pypsa(network, max_risk=6e-6, options=QUIET | {"extra_functionality": cap_a}, **DATA)
    assert result.meets_criterion
    assert risks(network).max() <= 6e-6
    assert network.generators_t.p["A"].max() <= 120 + 1e-6


def test_a_snapshot_out_of_reach_is_named_and_the_others_are_met():
    network = system([300, 800])
    result = sr.optimize_pypsa(network, max_risk=5e-4, options=QUIET, **DATA)
    assert result.steps["meets_criterion"].tolist() == [True, False]


def test_a_model_with_no_solution_and_missing_rates_are_errors():
    with pytest.raises(sr.InputError, match="has no solution, even without the criterion"):
        sr.optimize_pypsa(system([900]), max_risk=1e-3, options=QUIET, **DATA)
    with pytest.raises(sr.InputError, match="failure"):
        sr.optimize_pypsa(system([100]), max_risk=1e-3, options=QUIET)
