"""Replays a day on the IEEE RTS in steps of 15 minutes, with a 400 MW unit tripping at 14:00.

The plant here does just as it is advised. In a control room, telemetry would take the place of `follow`.
"""

import math

import spinrisk as sr

CRITERION = 0.002698
INTERVAL_MIN = 15
EVENTS = {
    "14:00": ("G5 trips", {"trip": ["G5"]}),
    "17:00": ("G7 is derated to 300 MW", {"derate_mw": {"G7": 300}}),
    "21:00": ("G5 is repaired", {"restore": ["G5"]}),
}


def forecast_mw(hour):
    return 1950 - 300 * math.cos(2 * math.pi * (hour - 4) / 24)


def follow(monitor, decision):
    dispatch = decision.dispatch
    set_points = dict(zip(dispatch.fleet.names, dispatch.loading_mw, strict=True))
    return monitor.update(start=decision.started, loading_mw=set_points)


def main():
    fleet = sr.cases.rts79()
    # The test system has no data on starts. These are made up: the larger the unit, the slower and dearer.
    fleet = fleet.replace(start_time_min=fleet.capacity_mw / 16, start_cost=20 * fleet.capacity_mw)
    midnight = sr.schedule(fleet, load_mw=forecast_mw(0), max_risk=CRITERION).dispatch
    monitor = sr.Monitor(fleet, dispatch=midnight, max_risk=CRITERION, interval_min=INTERVAL_MIN, run_time_h=4)

    steps, unsafe = range(0, 24 * 60, INTERVAL_MIN), 0
    print("time   load MW  risk before  risk after  action")
    for minute in steps:
        clock = f"{minute // 60:02}:{minute % 60:02}"
        news, events = EVENTS.get(clock, ("", {}))
        advice = after = monitor.update(load_mw=forecast_mw(minute / 60), **events)
        action = advice.action
        if advice.decision is not None:
            after = follow(monitor, advice.decision)
            action = " ".join([action, *advice.decision.started])
        unsafe += not after.meets_criterion
        if news or minute % 120 == 0 or advice.action in ("start", "alarm"):
            figures = f"{advice.load_mw:7.0f}  {advice.risk.upper:11.6f}  {after.risk.upper:10.6f}"
            print(f"{clock}  {figures}  {action}" + (f" ({news})" if news else ""))
    print(f"{unsafe} of {len(steps)} intervals ended above the criterion of {CRITERION}")


if __name__ == "__main__":
    main()
