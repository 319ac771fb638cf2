"""The outage tables of the response, against every state."""

import json

import numpy as np
import pytest

import spinrisk as sr
from commitment import twins
from outages.test_well_being import response_states
from support.brute import states
from support.rich_twin import every_state, random_rich
from support.systems import table_5

CASE = {"required_margin_mw": 150}


def tabled(left_mw, chance):
    """Each amount that can be left, falling, and its probability."""
    amounts, place = np.unique(-np.round(left_mw[chance > 0], 6), return_inverse=True)
    return -amounts, np.bincount(place, chance[chance > 0])


def assert_table(table, left_mw, chance):
    amounts, chances = tabled(left_mw, chance)
    assert table.step_mw is None
    assert table.left_mw == pytest.approx(amounts, abs=2e-6)
    assert table.probability == pytest.approx(chances, rel=1e-9)
    assert table.cumulative == pytest.approx(np.cumsum(chances[::-1])[::-1], rel=1e-9)


def turbines(count):
    shared = {"kind": "rapid_start", "ready_min": 1, "ramp_mw_per_min": 9, "rates_per_h": {"2>1": 3, "2>3": 1}}
    return [sr.StandbyUnit(f"GT{n}", capacity_mw=0.1 * 2**n, **shared) for n in range(count)]


@pytest.mark.parametrize("seed", range(25))
def test_both_tables_and_equations_57_to_59(seed):
    random = np.random.default_rng(seed)
    fleet = twins.random_fleet(random, all_respond=False)
    dispatch = sr.Dispatch(fleet, np.floor(fleet.capacity_mw * random.random(len(fleet))))
    standby, (error, levels) = twins.random_standby(random, (0, 2, 5, 10, 30)), twins.random_error(random)
    margin = np.minimum(fleet.capacity_mw - dispatch.loading_mw, 10 * fleet.ramp_mw_per_min) * fleet.responds
    required, ties = float(margin @ (random.random(len(fleet)) < 0.7)), ["fail", "pass"][seed % 2]
    found = sr.response_tables(dispatch, required_margin_mw=required, standby=standby, forecast_error=error, ties=ties)

    out, chance = states(twins.outage(fleet, 1 / 6))
    assert_table(found.spinning, ~out @ margin, chance)
    rapid = [unit for unit in standby if getattr(unit, "kind", "") == "rapid_start" and unit.ready_min < 10]
    down, odds = states([0.0, *(twins.down(unit, 1 / 6) for unit in rapid)])
    gives = [0.0, *(min(unit.capacity_mw, 3 * (10 - unit.ready_min)) for unit in rapid)]
    assert_table(found.rapid_start, ~down @ np.array(gives), odds)
    relief = sum(load.load_mw for load in standby if isinstance(load, sr.InterruptibleLoad) and load.ready_min <= 10)
    assert found.interruptible_mw == relief
    given = [
        sum(q * chance[~twins.exceeds(~out @ margin + mw + relief - e, required, ties)].sum() for e, q in levels)
        for mw in found.rapid_start.left_mw
    ]
    assert found.risk_given_rapid_start == pytest.approx(given, rel=1e-9, abs=1e-250)
    truth = twins.response(dispatch, required, standby=standby, ties=ties, levels=levels)[2]
    assert (found.risk.value, found.rapid_start.probability @ given) == pytest.approx([truth] * 2, rel=1e-8, abs=1e-250)


@pytest.mark.parametrize("seed", range(16))
def test_richer_outages(seed):
    dispatch, model = random_rich(seed, 4, "down" if seed % 4 == 0 else "up")
    model = model.replace(lead_time_h=1 / 6)
    found = sr.response_tables(dispatch, required_margin_mw=40, model=model, rtol=1e-9)
    rows = [(margin.sum(axis=1), chance) for chance, _, _, margin, *_ in every_state(dispatch, model)]
    assert_table(found.spinning, *map(np.concatenate, zip(*rows, strict=True)))
    truth = response_states(dispatch, model, 40)[2]
    assert (found.risk.value, *found.risk_given_rapid_start) == pytest.approx([truth] * 2, rel=1e-8, abs=1e-250)


def test_the_risk_of_the_cgrr_papers_table_5_is_read_from_the_table():
    found = sr.response_tables(table_5(), **CASE)
    assert found.spinning.probability[found.spinning.left_mw <= 150].sum() == pytest.approx(1.6857253e-7, abs=5e-15)
    assert found.risk.value == pytest.approx(1.6857253e-7, abs=5e-15)
    assert "rapid" not in repr(found)


def test_many_rapid_start_rows_and_a_step_never_understate():
    case = {"required_margin_mw": 250.05, "standby": turbines(9)}
    exact, rounded = (sr.response_tables(table_5(), **case, step_mw=step) for step in (None, 7))
    spinning = exact.spinning
    truth = np.array([spinning.probability[spinning.left_mw + mw <= 250.05].sum() for mw in exact.rapid_start.left_mw])
    assert len(truth) == 512
    assert (exact.risk_given_rapid_start >= truth * (1 - 1e-12)).all()
    assert exact.rapid_start.probability @ exact.risk_given_rapid_start == pytest.approx(exact.risk.value, rel=2e-3)
    assert rounded.rapid_start.probability @ rounded.risk_given_rapid_start > rounded.risk.upper == exact.risk.upper
    assert "rounded up to steps of 7 MW" in repr(rounded)


def test_the_command(cli):
    words = ("commit", "rts79", "--load", 1995, "--response-tables")
    assert "--response-tables: needs --required-margin" in cli(*words).err
    assert "Response of the spinning units" in cli(*words, "--required-margin", 150).out
    for more in ((), ("--max-response-risk", 1e-7, "--error-sd", 5, "--error-steps", 3), ("--error-sd", 5)):
        answer = json.loads(cli(*words, "--required-margin", 150, *more, "--json").out)
        tables = answer["response_tables"]
        assert tables["risk"]["value"] == pytest.approx(answer["response_well_being"]["at_risk"], rel=1e-3)
        assert (tables["spinning"]["capacity_mw"] > 240.5) == ("--max-response-risk" in more)
