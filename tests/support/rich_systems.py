"""The first 14 units of the RTS-79 with a margin of 402 MW, and changes to them whose risks were summed apart."""

import numpy as np

import spinrisk as sr
from support.systems import random_dispatch

LOADING = [50] * 4 + [400, 400, 260] + [86] * 3 + [122] * 4


def base(fleet=None, **model):
    units = sr.cases.rts79()[:14]
    return sr.Dispatch(units.replace(**fleet or {}), LOADING), sr.RiskModel(**model)


def beside(fleet, loading, **model):
    return sr.Dispatch(base()[0].fleet._joined(fleet), [*LOADING, *loading]), sr.RiskModel(**model)


def derating():
    some = [unit in (4, 5, 6) for unit in range(14)]
    return base({"derate_rate_per_year": 10 * np.array(some), "derated_mw": base()[0].fleet.capacity_mw / 2})


def grouped():
    groups = {"a": (["G5", "G6"], 0.05), "b": (["G8", "G9", "G10"], 0.2), "c": (["G6", "G7"], 0.1)}
    return base(groups=[sr.OutageGroup(name, members=own, rate_per_year=rate) for name, (own, rate) in groups.items()])


def battery(mwh, loading=0):
    return beside(sr.Fleet([200], 2, names=["battery"], ramp_mw_per_min=200, min_mw=-200, energy_mwh=mwh), [loading])


def quick_start(ramp):
    unit = sr.Fleet(
        [200], 5, names=["peaker"], min_mw=25, ramp_mw_per_min=ramp, start_time_min=4, start_probability=0.9
    )
    return sr.Dispatch(base()[0].fleet, LOADING, offline=unit), sr.RiskModel()


def downward():
    loads = sr.Fleet([0] * 3, [2, 6, 6], names=["smelter", "pump", "export"], min_mw=[-400, -150, -150], responds=False)
    return beside(loads, loads.min_mw, direction="down")


STORMY = [sr.Weather("calm", probability=0.9), sr.Weather("storm", probability=0.1, rate_factor=10)]

REFERENCE = {
    "none": (base, 25.6691966),
    "95% response": (lambda: base({"response_probability": 0.95}), 764.6149621),
    "derates": (derating, 31.8772193),
    "groups": (grouped, 65.6220528),
    "weather": (lambda: base(weather=STORMY), 271.5583832),
    "the same mean rate": (lambda: base(weather=[sr.Weather("mean", probability=1, rate_factor=1.9)]), 92.3643790),
    "battery of 200 MWh": (lambda: battery(200), 2.4870966),
    "battery of 150 MWh": (lambda: battery(150), 10.0045273),
    "battery of 30 MWh": (lambda: battery(30), 25.6691867),
    "battery charging": (lambda: battery(30, -120), 10.0045273),
    "offline, 200 MW": (lambda: quick_start(50), 4.8005420),
    "offline, 55 MW": (lambda: quick_start(5), 22.3700248),
    "downward": (downward, 0.3126470),
}


def large(count, *, groups=0, weather=False, overlap=False, seed=0, **how):
    """Units that respond 95% of the time and derate to half, in stations or in groups that overlap at random."""
    dispatch, random = random_dispatch(count, seed=seed, **how), np.random.default_rng(seed)
    fleet, left = dispatch.fleet, np.floor(dispatch.fleet.capacity_mw / 2)
    fleet = fleet.replace(response_probability=0.95, derate_rate_per_year=10, derated_mw=left)
    members = [random.choice(fleet.names, 4) if overlap else fleet.names[n::groups] for n in range(groups)]
    scenarios = [("calm", 0.85, 1), ("wind", 0.12, 3), ("storm", 0.03, 10)] * weather
    return sr.Dispatch(fleet, dispatch.loading_mw), sr.RiskModel(
        groups=[sr.OutageGroup(f"station {n}", members=own, rate_per_year=0.1) for n, own in enumerate(members)],
        weather=[sr.Weather(name, probability=chance, rate_factor=factor) for name, chance, factor in scenarios],
    )
