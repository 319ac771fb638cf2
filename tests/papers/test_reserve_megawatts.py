"""The MW columns of Tables 3 to 5 of doi:10.5829/ije.2022.35.11b.13."""

import json

import numpy as np
import pytest
from scipy.stats import truncnorm

import spinrisk as sr
from support import reserve as twin
from support.reserve import PAPER, PRICES, TABLE_2
from support.systems import random_dispatch


def megawatts(risk):
    parts = (risk.not_effective, risk.partly_effective, risk.not_meeting_load)
    return np.array([[part.unused_mw, part.served_mw, part.shed_mw] for part in parts], dtype=float)


def test_the_papers_columns():
    rows = sr.reserve_risk(TABLE_2, reserve_mw=240, **PAPER).contingencies
    found = np.array([megawatts(row) for row in rows])
    assert found[:, 0].tolist() == [[240, 0, 0]] * 5
    assert found[:, 2, 1] == pytest.approx([240, 93, 96, 240, 240])
    for row, own in zip(rows, found, strict=True):
        start, end = -row.tripped_mw / 132, (row.usable_mw - row.tripped_mw) / 132
        served, need = (truncnorm.mean(*ends, row.tripped_mw, 132) for ends in ((start, end), (end, np.inf)))
        assert (*own[1], own[2, 2]) == pytest.approx((240 - served, served, 0, need - row.usable_mw), abs=1e-4)
    # The paper integrated coarsely.
    assert found[:, 1, 1] == pytest.approx([91.2, 44.5, 45.9, 107.5, 144.5], abs=0.3)
    assert found[:, 2, 2] == pytest.approx([51.0, 77.2, 76.5, 61.9, 98.2], abs=1.2)
    # Its 149.8 MW unused and 91.2 MW served do not sum to 240. Its equation 30 has 148.8.
    assert found[:, 1, 0] == pytest.approx([148.8, 195.5, 194.1, 132.5, 95.5], abs=0.3)


@pytest.mark.parametrize("seed", range(30))
def test_against_every_outcome(seed):
    random = np.random.default_rng(seed)
    amounts, reserve, ties = 10.0 * random.integers(0, 20, 4), 10.0 * random.integers(0, 20), ["fail", "pass"][seed % 2]
    error = sr.ForecastError.discrete([-30, 0, 41.5], random.dirichlet(np.ones(3))) if seed % 5 else None
    system = sr.Fleet(amounts, random.uniform(5, 900, 4))
    if seed % 3:
        system = sr.ContingencyTable(random.dirichlet(np.ones(4)), amounts - 20, load_margin_mw=[None, 50, 90.5, 0])
    need, margin, chance = twin.outcomes(system, error)
    kind, served = twin.ledger(need, margin, reserve, PRICES, ties=ties)[0], need.clip(0, np.minimum(reserve, margin))
    columns = np.array([reserve - served, served, (need - served).clip(0)])
    truth = [
        np.average(columns[:, own], axis=1, weights=chance[own]) if own.any() else [np.nan] * 3
        for own in (kind == 0, kind == 1, kind == 2)
    ]
    # Free reserve must tell its megawatts too.
    prices = PRICES if seed % 4 else sr.ReservePrices(reserve_per_mwh=0, lost_load_per_mwh=0)
    found = sr.reserve_risk(system, reserve_mw=reserve, prices=prices, forecast_error=error, ties=ties)
    assert megawatts(found) == pytest.approx(np.array(truth), abs=1e-7, nan_ok=True)


def test_reserve_that_fails_to_respond_is_unused():
    fleet, error = sr.Fleet([100], 0, response_probability=0.75), sr.ForecastError.discrete([30], [1])
    found = megawatts(sr.reserve_risk(fleet, reserve_mw=50, prices=PRICES, forecast_error=error))
    assert found[1:] == pytest.approx(np.array([[20, 30, 0], [50, 0, 30]]))


def test_a_mean_that_the_bounds_cannot_tell_is_none():
    fleet = random_dispatch(40, seed=1).fleet
    fleet, told = fleet.replace(capacity_mw=np.round(fleet.capacity_mw, 1)), []
    table = sr.copt(fleet)
    for reserve in fleet.capacity_mw.max() * np.array([0.5, 1.3, 2, 4, 8]) + 0.05:
        shed = sr.reserve_risk(fleet, reserve_mw=reserve, prices=PRICES).not_meeting_load.shed_mw
        beyond = table.outage_mw > reserve
        truth = np.average(table.outage_mw[beyond] - reserve, weights=table.probability[beyond])
        assert shed is None or shed == pytest.approx(truth, rel=0.05)
        told.append(shed is not None)
    assert told[:2] == [True, True]


def test_the_command(cli, tmp_path):
    (tmp_path / "events.csv").write_text("name,probability,tripped_mw\nnone,0.999,0\nHPOW-5,0.001,221\n")
    words = ["reserve", "--contingencies", tmp_path / "events.csv", "--error-sd", 132, "--reserve", 240]
    words += ["--reserve-price", 10, "--lost-load-price", 20]
    row = json.loads(cli(*words, "--json").out)["cost"]["contingencies"][1]
    assert row["not_meeting_load"]["shed_mw"] == pytest.approx(98.7, abs=0.05)
    assert "HPOW-5 95.7 144.3 240.0 98.7" in " ".join(cli(*words).out.split())
