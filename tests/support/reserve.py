"""The cost-based index, outcome by outcome, and the system of the paper that defines it."""

import math

import numpy as np

import spinrisk as sr
from support import brute

PRICES = sr.ReservePrices(reserve_per_mwh=10, served_per_mwh=20, lost_load_per_mwh=20, interruption_h=4)
TABLE_2 = sr.ContingencyTable([0.999, *[2.5e-4] * 4], [0, 0, 0, 70, 221], load_margin_mw=[240, 93, 96, 240, 240])
PAPER = {"prices": PRICES, "forecast_error": sr.ForecastError.normal(132)}


def outcomes(contingencies, error, lead_time_h=1):
    """Every joint outcome of a discrete error and the contingencies: need, load margin and probability."""
    if isinstance(contingencies, sr.Fleet):
        out, chance = brute.states(contingencies.failure_rate_per_year * lead_time_h / 8760)
        need, margin = out @ contingencies.capacity_mw, np.full(len(chance), np.inf)
    else:
        need, margin, chance = contingencies.tripped_mw, contingencies.load_margin_mw, contingencies.probability
    for amounts, chances in error.sources if error else ():
        need, chance = np.add.outer(need, amounts).ravel(), np.outer(chance, chances).ravel()
        margin = np.repeat(margin, len(amounts))
    return need, margin, chance


def ledger(need, margin, reserve, prices, lead_time_h=1, ties="fail"):
    """For each need: which of the three outcomes it is, its impact and its benefit."""
    usable = np.minimum(reserve, margin)
    short = need >= usable - brute.TIE_MW if ties == "fail" else need > usable + brute.TIE_MW
    kind = np.where(need < brute.TIE_MW, 0, np.where(short, 2, 1))
    idle, served = prices.reserve_per_mwh * lead_time_h, prices.served_per_mwh * lead_time_h
    lost = prices.lost_load_per_mwh * prices.interruption_h
    impact = np.choose(kind, [idle * reserve, idle * (reserve - need), lost * np.maximum(need - usable, 0)])
    return kind, impact, np.choose(kind, [0, served * need, served * usable])


def assess(states, reserve, prices, **options):
    """The net risk, its deviation, and a row of probability, impact and benefit for each outcome."""
    need, margin, chance = states
    kind, impact, benefit = ledger(need, margin, reserve, prices, **options)
    mean = math.fsum(chance * (impact - benefit))
    table = [[math.fsum((chance * part)[kind == which]) for part in (1, impact, benefit)] for which in range(3)]
    return mean, math.sqrt(chance @ (impact - benefit - mean) ** 2), np.array(table)


def table_of(risk):
    parts = (risk.not_effective, risk.partly_effective, risk.not_meeting_load)
    return np.array([[part.probability, part.impact, part.benefit] for part in parts])
