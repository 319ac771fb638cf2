"""Pickles one of everything. Run it in this folder under a release: `python make_pickles.py RELEASE.pickle`."""

import pickle
import sys
from pathlib import Path

import spinrisk as sr


def one_of_everything():
    rts, rbts = sr.cases.rts79()[:14], sr.cases.rbts()[:5]
    dispatch, error = sr.economic_dispatch(rts[:13], load_mw=1995), sr.ForecastError.seven_steps(4)
    standby = [
        sr.StandbyUnit("GT", kind="rapid_start", capacity_mw=20, ready_min=5, rates_per_h={"2>1": 9, "2>3": 1}),
        sr.InterruptibleLoad("mill", load_mw=10, ready_min=15),
    ]
    prices = sr.ReservePrices(reserve_per_mwh=10, lost_load_per_mwh=500)
    table, case = sr.ContingencyTable([0.99, 0.01], [0, 50]), {"load_mw": 111, "lead_time_h": 4}
    schedule = sr.Schedule.from_arrays(dispatch.fleet, [dispatch.loading_mw, 3 * dispatch.loading_mw])
    monitor = sr.Monitor(rts, dispatch=dispatch, max_risk=0.003, lead_time_h=0.5, method="transfer")
    try:
        sr.Fleet([-1], [1])
    except sr.InputError as raised:
        refusal = raised
    return {
        "fleet": rts,
        "dispatch": dispatch,
        "error": error + sr.ForecastError.normal(3),
        "standby unit": standby[0],
        "interruptible load": standby[1],
        "prices": prices,
        "contingencies": table,
        "risk": sr.cgrr(dispatch),
        "explanation": sr.explain(dispatch, top=2),
        "outage table": sr.copt(rbts),
        "simulation": sr.simulate(dispatch, samples=2000),
        "area risk": sr.area_risk(rbts, **case, standby=standby),
        "security": sr.security_function(rbts, **case, times_h=[1, 2], max_risk=1e-5),
        "frequency": sr.frequency_and_duration(rbts, **case),
        "well-being": sr.well_being(rbts, **case),
        "commitment": sr.commit(rbts, **case, max_risk=0.001),
        "reloading": sr.reload(rts, load_mw=1995, required_margin_mw=100, max_risk=1e-3, committed=slice(13)),
        "reserve size": sr.size_reserve(table, prices=prices),
        "reserve curve": sr.reserve_curve(table, prices=prices, reserve_mw=[0, 60]),
        "demand curve": sr.reserve_demand_curve(table, lost_load_per_mwh=500, reserve_mw=[0, 60]),
        "frontier": sr.frontier(dispatch, max_risk=[0.0027], method="transfer", step_mw=20),
        "decision": sr.schedule(rts, committed=dispatch, max_risk=0.001, method="transfer", step_mw=50),
        "practice": sr.risk_across_load(rts, load_mw=[1800, 1900]),
        "study": sr.study(schedule, max_risk=0.003, commitment_risk=True),
        "schedule": schedule,
        "file schedule": sr.read_schedule(rts[:2], "schedule.csv", columns={"First": "G1", "Price": None}),
        "evaluator": sr.Evaluator(dispatch.fleet, lead_time_h=2, forecast_error=error),
        "advice": monitor.update(load_mw=1900, trip="G1", derate_mw={"G7": 320}),
        "monitor": monitor,
        "refusal": refusal,
    }


if __name__ == "__main__":
    made = one_of_everything()
    # The folder that this runs in is of no use to whoever loads it.
    made["file schedule"]._loadings._stream.source._path = "schedule.csv"
    Path(sys.argv[1]).write_bytes(pickle.dumps(made, protocol=4))
