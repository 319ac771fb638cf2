"""A large job for each public call that can run long. Each entry does its setting up, and returns the call."""

from functools import partial
from importlib import import_module

import numpy as np

import spinrisk as sr
from support.schedules import times
from support.systems import random_dispatch, table_5

PRICES = {"reserve_per_mwh": 10, "lost_load_per_mwh": 1000}


def on_dispatch(name, units, largest=6, **options):
    return lambda: partial(getattr(sr, name), random_dispatch(units, margin_in_largest=largest), **options)


def on_fleet(name, units, spare_mw=None, **options):
    def prepare():
        fleet = random_dispatch(units).fleet
        load = {} if spare_mw is None else {"load_mw": fleet.capacity_mw.sum() - spare_mw}
        return partial(getattr(sr, name), fleet, **load, **options)

    return prepare


def snapshots(count, units):
    dispatch = random_dispatch(units)
    return dispatch.fleet, dispatch.loading_mw * np.random.default_rng(0).uniform(0.9, 1, (count, units))


def by_order():
    fleet = sr.Fleet(np.linspace(100, 200, 2000), 9, ramp_mw_per_min=0.03)
    return partial(sr.cgrr, sr.Dispatch(fleet, fleet.capacity_mw - 10), max_order=4)


def one_snapshot():
    dispatch = random_dispatch(5000, margin_in_largest=6)
    return partial(sr.Evaluator(dispatch.fleet, rtol=1e-9).cgrr, dispatch.loading_mw)


def many_snapshots():
    fleet, loadings = snapshots(5000, 500)
    return partial(sr.Evaluator(fleet, rtol=1e-4).cgrr_many, loadings)


def study():
    fleet, loadings = snapshots(5000, 500)
    return partial(sr.study, sr.Schedule.from_arrays(fleet, loadings, time=times(5000)), rtol=1e-4)


def unlike_units(count):
    """With costs, and no two alike, which is what makes a decision hard."""
    random, fleet = np.random.default_rng(0), random_dispatch(count).fleet
    return fleet.replace(
        ramp_mw_per_min=fleet.capacity_mw * random.uniform(0.01, 0.04, count),
        min_mw=0.2 * fleet.capacity_mw,
        cost_per_h=random.uniform(100, 400, count),
        cost_per_mwh=random.uniform(10, 40, count),
        cost_per_mw2h=random.uniform(0.001, 0.01, count),
    )


def hard_dispatch():
    fleet = unlike_units(150)
    return sr.economic_dispatch(fleet, load_mw=0.6 * fleet.capacity_mw.sum())


def redispatch(**options):
    return partial(sr.redispatch, hard_dispatch(), max_risk=1e-25, time_limit_s=600, **options)


def on_a_network():
    """Nothing can fail but the units, so the time goes to the search."""
    dispatch = hard_dispatch()
    line = sr.Branches(["a"], ["b"], 0.1, normal_mw=1e5, failure_rate_per_year=0)
    model = sr.RiskModel(network=sr.Network(sr.Buses(["a", "b"], [1, 1]), line))
    import_module("spinrisk.decide.dispatch.on_network.decision")
    placed = sr.Dispatch(dispatch.fleet.replace(bus="a"), dispatch.loading_mw)
    return partial(sr.redispatch, placed, max_risk=1e-25, time_limit_s=600, model=model)


def monitor():
    dispatch = hard_dispatch()
    watching = sr.Monitor(dispatch.fleet, max_risk=1e-25, dispatch=dispatch, time_limit_s=600)
    return partial(watching.update, load_mw=dispatch.load_mw + 10)


def priced(name, **options):
    return lambda: on_fleet(name, 5000, prices=sr.ReservePrices(**PRICES), rtol=1e-9, **options)()


LONG_CALLS = {
    "cgrr": on_dispatch("cgrr", 5000, rtol=1e-9),
    "cgrr, max_order": by_order,
    "cgrr, forecast error": on_dispatch("cgrr", 5000, rtol=1e-9, forecast_error=sr.ForecastError.seven_steps(33.3)),
    "Evaluator.cgrr": one_snapshot,
    "Evaluator.cgrr_many": many_snapshots,
    "explain": on_dispatch("explain", 3000, rtol=1e-6),
    "copt": on_fleet("copt", 2000, step_mw=0.035),
    "commitment_risk": on_fleet("commitment_risk", 5000, 8000, rtol=1e-9),
    "area_risk": on_fleet("area_risk", 5000, 8000, rtol=1e-9),
    "greatest_load_mw": on_fleet("greatest_load_mw", 5000, max_risk=1e-6, rtol=1e-9),
    "security_function": on_fleet("security_function", 5000, 8000, rtol=1e-9),
    "well_being": on_fleet("well_being", 5000, 8000, rtol=1e-9),
    "well_being, revised": on_fleet("well_being", 5000, 8000, method="revised", rtol=1e-9),
    "response_well_being": on_dispatch(
        "response_well_being", 5000, required_margin_mw=6000, response_time_min=60, rtol=1e-9
    ),
    "frequency_and_duration": lambda: partial(
        sr.frequency_and_duration,
        (fleet := random_dispatch(2000).fleet).replace(repair_time_h=50),
        load_mw=fleet.capacity_mw.sum() - 5000,
        rtol=1e-6,
    ),
    "commit": on_fleet("commit", 5000, 20_000, max_risk=1e-6, rtol=1e-9),
    "reload": lambda: partial(
        sr.reload, unlike_units(120), load_mw=12_000, required_margin_mw=1200, max_risk=1e-12, step_mw=0.01
    ),
    "reserve_risk": priced("reserve_risk", reserve_mw=5000),
    "reserve_curve": priced("reserve_curve"),
    "reserve_demand_curve": on_fleet("reserve_demand_curve", 5000, lost_load_per_mwh=1000, rtol=1e-9),
    "size_reserve": on_fleet("size_reserve", 5000, coverage=0.999999, rtol=1e-9),
    "redispatch": redispatch,
    "redispatch, transfer": partial(redispatch, method="transfer", step_mw=0.01),
    "redispatch, network": on_a_network,
    "schedule": lambda: partial(sr.schedule, unlike_units(150), load_mw=12_000, max_risk=1e-25, time_limit_s=600),
    "frontier": lambda: partial(sr.frontier, hard_dispatch(), max_risk=[1e-24, 1e-25, 1e-26], time_limit_s=600),
    "Monitor.update": monitor,
    "risk_across_load": lambda: partial(sr.risk_across_load, unlike_units(2000), rtol=1e-9),
    "study": study,
    "simulate, plain": lambda: partial(sr.simulate, table_5(), samples=10**15, method="plain"),
    "simulate, recovery": on_dispatch("simulate", 5000, samples=10**15, recovery=True),
}


def load_solvers():
    """So that a test of a call is not a test of an import."""
    for module in ("highspy", "scipy.special"):
        import_module(module)
