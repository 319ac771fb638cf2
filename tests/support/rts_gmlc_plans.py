"""Plans for the hours of the published RTS-GMLC schedule, each put through the checker."""

import spinrisk as sr
from support.plan_checker import checked
from support.schedules import rts_gmlc_files


def published(data, hours=slice(None)):
    units, *tables = rts_gmlc_files(data)
    fleet = sr.read_fleet(units)
    given = next(sr.read_schedule(fleet, *tables).chunks(336))
    return sr.Schedule.from_arrays(fleet, given.loading_mw[hours], online=given.online[hours], time=given.time[hours])


def checked_plan(schedule, **asked):
    fleet, first = schedule.fleet, next(schedule.chunks(1))
    initial = sr.Dispatch(fleet[first.online[0]], first.loading_mw[0, first.online[0]])
    kept = [*fleet._names_of(~fleet.responds), "212_CSP_1"]
    return checked(sr.plan(schedule, **asked), kept=kept, initial=initial, **asked)
