import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spinrisk as sr
from support import brute
from support.strategies import dispatches
from support.systems import random_dispatch, rts_copies

FLEETS = dispatches(max_units=7).map(lambda dispatch: dispatch.fleet)


def chances(fleet):
    return fleet.failure_rate_per_year * (1 - fleet.postponable_share) / 8760


def true_tails(fleet, outage_mw):
    return np.array([brute.tail(fleet.capacity_mw, chances(fleet), mw - 1e-10) for mw in outage_mw])


@pytest.mark.filterwarnings("ignore:the whole capacity")
@given(FLEETS)
def test_the_table_is_exact(fleet):
    table = sr.copt(fleet)
    assert table.step_mw is None
    assert table.cumulative == pytest.approx(true_tails(fleet, table.outage_mw), rel=1e-12, abs=1e-280)
    assert table.probability.sum() == pytest.approx(1, rel=1e-14)


@pytest.mark.filterwarnings("ignore:the whole capacity")
@given(FLEETS, st.sampled_from([0.1, 7, 50]))
def test_a_rounded_table_bounds_the_truth(fleet, step_mw):
    table = sr.copt(fleet, step_mw=step_mw)
    truth = true_tails(fleet, table.outage_mw)
    assert (table.cumulative_lower <= truth * (1 + 1e-12)).all()
    assert (truth <= table.cumulative * (1 + 1e-12)).all()


@pytest.mark.filterwarnings("ignore:the whole capacity")
@given(FLEETS, st.floats(0, 1.2), st.sampled_from(["fail", "pass"]))
def test_commitment_risk_against_brute_force(fleet, share, ties):
    load = float(round(share * fleet.capacity_mw.sum()))
    out, chance = brute.states(chances(fleet))
    spare = ~out @ fleet.capacity_mw - load
    truth = chance[spare <= 1e-6 if ties == "fail" else spare < -1e-6].sum()
    brute.assert_holds(sr.commitment_risk(fleet, load_mw=load, ties=ties), truth, rtol=1e-12)


def test_commitment_risk_at_full_capacity_is_one():
    assert sr.commitment_risk(sr.cases.rbts(), load_mw=240) == sr.Risk(1, 1, 1)


def test_a_large_table_has_the_right_moments_and_tail():
    fleet = rts_copies(31)
    table, p = sr.copt(fleet), chances(fleet)
    mean = table.outage_mw @ table.probability
    assert mean == pytest.approx(p @ fleet.capacity_mw, rel=1e-12)
    assert (table.outage_mw - mean) ** 2 @ table.probability == pytest.approx(p * (1 - p) @ fleet.capacity_mw**2)
    risk = sr.commitment_risk(fleet, load_mw=fleet.capacity_mw.sum() - 1500)
    assert risk.lower <= table.cumulative[table.outage_mw == 1500].item() <= risk.upper
    assert table.probability.min() > np.finfo(float).tiny


def test_a_table_too_large_to_be_exact_is_rounded_with_a_warning():
    with pytest.warns(sr.SpinriskWarning, match="rounded to steps of 0.01 MW"):
        table = sr.copt(random_dispatch(60).fleet)
    assert table.step_mw == 0.01
    assert "rounded up" in str(table)


def test_outage_probabilities_given_directly():
    fleet = sr.Fleet([10, 20], 0)
    assert sr.copt(fleet, outage_probability=[0.1, 0.2]).probability == pytest.approx([0.72, 0.08, 0.18, 0.02])
    with pytest.raises(sr.InputError, match="unit 'G2', outage_probability: must be at most 1"):
        sr.copt(fleet, outage_probability=[0.1, 2])
