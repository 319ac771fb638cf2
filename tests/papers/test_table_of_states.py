"""The table of states, against the paper's, against every state, and against the sums of `well_being`."""

import json
from collections import Counter

import numpy as np
import pytest

import spinrisk as sr
from commitment import twins
from support.brute import states
from support.rich_capacity import random_commitment, standing
from support.rich_twin import error_levels

RBTS, CASE = sr.cases.rbts()[:5], {"load_mw": 111, "lead_time_h": 4}
TABLE_2 = """- 160 49 H,
1 120 9 M, 2 140 29 M, 3 120 29 M, 4 120 9 M, 5 120 9 M, 12 100 -11 R, 13 100 -11 R, 14 80 -31 R,
15 80 -31 R, 23 120 9 R, 24 100 -11 R, 25 100 -11 R, 34 100 -11 R, 35 100 -11 R, 45 80 -31 R, 123 60 -31 R,
124 60 -51 R, 125 60 -51 R, 234 80 -31 R, 235 80 -31 R, 245 60 -51 R, 134 60 -51 R, 345 60 -51 R, 135 60 -51 R,
145 40 -71 R, 1234 40 -71 R, 1235 40 -71 R, 2345 40 -71 R, 1245 20 -91 R, 1345 20 -91 R, 12345 0 -111 R"""


def sums(result):
    return [result.healthy, result.marginal, result.at_risk]


def test_the_papers_table_2_but_for_its_three_misprints():
    letters = {"healthy": "H", "marginal": "M", "at_risk": "R"}
    ours = {
        f"{''.join(name[1] for name in s.out) or '-'} {s.capacity_mw:g} {s.reserve_mw:g} {letters[s.condition]}"
        for s in sr.well_being_states(RBTS, **CASE).states
    }
    printed = {row.strip() for row in TABLE_2.split(",")}
    assert printed - ours == {"3 120 29 M", "23 120 9 R", "123 60 -31 R"}
    assert ours - printed == {"3 140 29 M", "23 120 9 M", "123 80 -31 R"}


@pytest.mark.parametrize(("factor", "mf2", "healthy"), [(None, 0.725, 0.9913841910), (0.567, 0.844, 0.9914489206)])
def test_the_papers_factors(factor, mf2, healthy):
    table = sr.well_being_states(RBTS, **CASE, enhancement_factor=factor)
    credited = [s for s in table.states if s.condition == "marginal" and s.healthy_share]
    assert [(s.out, s.mf1, round(s.mf2, 3)) for s in credited] == [(("G2",), 0.25, mf2), (("G3",), 0.25, mf2)]
    assert factor or round(credited[0].probability * credited[0].healthy_share, 6) == 0.000197
    assert (table.healthy, table.left_out) == (pytest.approx(healthy, abs=5e-11), 0)


@pytest.mark.parametrize("seed", range(30))
def test_each_row_against_its_twin(seed):
    random = np.random.default_rng(seed)
    fleet = twins.random_fleet(random, 1 + seed % 6)
    load, (error, levels), ties = (
        twins.random_load(random, fleet),
        twins.random_error(random),
        ["fail", "pass"][seed % 2],
    )
    factors = [{}, {"enhancement_factor": 3 * random.random()}, {"required_reserve_mw": 12}][seed % 3]
    case = {"load_mw": load, "forecast_error": error, "ties": ties, **factors}
    table = sr.well_being_states(fleet, **case)
    rows = {(s.out, round(s.load_mw - load, 6)): s for s in table.states}
    for out, chance in zip(*states(twins.outage(fleet, 1)), strict=True):
        for mw, weight in levels if chance else ():
            row, running = rows.pop((fleet._names_of(out), mw)), fleet.capacity_mw[~out]
            assert (row.probability, row.capacity_mw) == pytest.approx((chance * weight, running.sum()), rel=1e-12)
            assert row.condition == ("healthy", "marginal", "at_risk")[twins.judge(running, load + mw, ties).argmax()]
            shares = twins.judge(running, load + mw, ties, "revised", **factors)[:2]
            assert [row.healthy_share, row.marginal_share] == pytest.approx(shares, abs=1e-12)
    assert (rows, table.left_out) == ({}, 0)
    assert sums(table) == pytest.approx(sums(sr.well_being(fleet, method="revised", **case, rtol=1e-9)), abs=1e-11)


@pytest.mark.parametrize("seed", range(24))
def test_derates_groups_and_weather(seed):
    fleet, model, load = random_commitment(seed, 2 + seed % 3)
    truth = Counter()
    for chance, left in zip(*standing(fleet, model), strict=True):
        for mw, weight in error_levels(model):
            truth[fleet._names_of(left == 0), round(left.sum(), 6), round(mw, 6)] += chance * weight
    for most in (5, 1024):
        table, found = sr.well_being_states(fleet, load_mw=load, model=model, max_states=most), Counter()
        for s in table.states:
            found[s.out, round(s.capacity_mw, 6), round(s.load_mw - load, 6)] += s.probability
        assert sum(sums(table)) + table.left_out == pytest.approx(1, abs=1e-13)
    assert dict(found) == pytest.approx(dict(+truth), rel=1e-10)
    few = sr.well_being_states(fleet, load_mw=load, model=model, max_states=5)
    assert few.states == table.states[:5]
    whole = sr.well_being(fleet, load_mw=load, model=model, method="revised", rtol=1e-8)
    assert sums(table) == pytest.approx(sums(whole), abs=1e-8)


def test_a_large_fleet_names_what_is_left_out():
    fleet = sr.cases.rts79()
    table, whole = sr.well_being_states(fleet, load_mw=2850), sr.well_being(fleet, load_mw=2850, method="revised")
    assert (len(table), table.states[0].out) == (1024, ())
    assert (np.diff([s.probability for s in table.states]) <= 1e-15).all()
    assert 0 < table.left_out < 1e-5
    for name in ("healthy", "marginal", "at_risk"):
        listed = getattr(table, name)
        assert getattr(whole, f"{name}_lower") - table.left_out <= listed <= getattr(whole, f"{name}_upper")
    assert f"{table.left_out:.3g}, are left out" in repr(table)


def test_what_it_cannot_honour_is_named():
    offline = sr.Fleet([9], 0, names=["GT"], start_probability=0.9, start_time_min=5)
    for system, options, field in [
        (sr.Dispatch(RBTS, 20, offline=offline), {}, "offline"),
        (RBTS, {"forecast_error": sr.ForecastError.normal(4)}, "forecast_error"),
        (RBTS, {"model": sr.RiskModel(direction="down")}, "direction"),
        (RBTS, {"max_states": 0}, "max_states"),
        (RBTS, {"enhancement_factor": 1, "required_reserve_mw": 1}, "enhancement_factor"),
    ]:
        with pytest.raises(sr.InputError, match=f"^{field}: "):
            sr.well_being_states(system, **CASE, **options)


def test_the_command(cli):
    words = ("commit", "rbts", "--load", 111, "--lead-time", 4, "--method", "revised", "--enhancement-factor", 0.567)
    answer = json.loads(cli(*words, "--states", 32, "--json").out)
    assert answer["well_being_states"]["healthy"] == pytest.approx(answer["well_being"]["healthy"], abs=1e-12)
    text = cli(*words, "--states", 6).out
    assert "G2 140 29 1.087208e-03 marginal 0.25 0.8441 0.211 0.789" in " ".join(text.split())
    assert "are left out" in text
    assert "--states: must be at least 1" in cli(*words, "--states", 0).err
